import math

import numpy as np
import pygmo
import pytest

from islands.algorithms.fronts.indicators import (
    convergence,
    general_spread,
    hypervolume,
    igd,
    spread,
)

LINE = np.column_stack([np.linspace(0, 3, 13), np.linspace(4, 0, 13)])


@pytest.mark.parametrize(
    ("objectives", "points", "error"),
    [(2, 50, 1e-12), (4, 50, 1e-12), (7, 40, 0.02), (10, 25, 0.05)],
)
def test_hypervolume_agrees_with_pygmo(objectives, points, error):
    f = np.abs(np.random.default_rng(1).normal(size=(points, objectives)))
    units = 10.0 ** np.arange(objectives)
    f, reference = f / np.linalg.norm(f, axis=1, keepdims=True) * units, 1.1 * units
    expected = pygmo.hypervolume(f).compute(reference)
    assert hypervolume(f, reference) == pytest.approx(expected, rel=error)
    assert hypervolume(f, reference) == hypervolume(f.copy(), reference)


def test_points_beyond_the_reference_add_nothing():
    reference = np.array([3.0, 3.0])
    assert hypervolume(np.array([[1, 2], [2, 1], [0, 5.0]]), reference) == 3
    assert hypervolume(np.array([[0, 5.0]]), reference) == 0


def test_igd_sees_gaps_and_gamma_does_not():
    assert convergence(LINE[:1], LINE) == 0
    assert igd(LINE[:1], LINE) == pytest.approx(2.5)
    assert convergence(np.array([[0, 5], [6, 0.0]]), LINE) == pytest.approx(2)


@pytest.mark.parametrize("delta", [spread, general_spread])
def test_an_even_front_with_both_ends_has_no_spread(delta):
    assert delta(LINE[::-3], LINE) == pytest.approx(0, abs=1e-12)
    assert math.isnan(delta(LINE[:1], LINE))


def test_spreads_by_hand():
    front = LINE[[0, 2, 8]]  # in twelfths of the line: gaps of 2 and 6, and 4 short of one end
    assert spread(front, LINE) == pytest.approx((4 + 2 + 2) / (4 + 8))
    assert general_spread(front, LINE) == pytest.approx((4 + 16 / 3) / (4 + 10))


def test_an_empty_front():
    assert hypervolume(LINE[:0], np.ones(2)) == 0
    assert igd(LINE[:0], LINE) == math.inf
    assert math.isnan(convergence(LINE[:0], LINE))
