from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from islands.algorithms.operators.orthogonal import least_prime, orthogonal_array, row_count
from islands.algorithms.operators.simplex import cross_simplex


def test_the_array_of_the_papers_equation_2():
    rows = ["".join(map(str, row)) for row in orthogonal_array(3, 4) + 1]
    assert rows == ["1111", "1222", "1333", "2123", "2231", "2312", "3132", "3213", "3321"]


@given(st.sampled_from([2, 3, 5, 7]), st.integers(1, 20))
def test_any_two_columns_hold_each_pair_of_levels_equally_often(levels, factors):
    array = orthogonal_array(levels, factors)
    assert array.shape == (row_count(levels, factors), factors)
    for a, b in combinations(array.T, 2):
        assert set(np.bincount(a * levels + b, minlength=levels**2)) == {len(array) // levels**2}


def test_rows_of_a_huge_array_come_alone():
    levels, a, b = least_prime(99_999), 77_777, 12_345
    (row,) = orthogonal_array(levels, 100_000, np.array([a * levels + b]))
    assert levels == 100_003
    assert np.array_equal(row, [a, *(np.arange(99_999) * a + b) % levels])


def test_levels_must_be_prime():
    with pytest.raises(ValueError, match="prime number of levels, got 99"):
        orthogonal_array(99, 100)


def simplex_children(expansion, edge):
    children, box = np.empty((20_000, 3)), np.full(3, edge)
    parents = np.tile([0, 1, 2], (len(children), 1))
    cross_simplex(np.ones(1, np.uint64), np.eye(3), parents, expansion, -box, box, children)
    return children


@pytest.mark.parametrize("expansion", [0.0, 6.0])
def test_simplex_children_are_uniform_on_the_grown_triangle(expansion):
    weights = (simplex_children(expansion, 100.0) - 1 / 3) / (1 + expansion) + 1 / 3
    assert weights.sum(axis=1) == pytest.approx(1)
    assert weights.min() >= 0
    for cut in (0.1, 0.5, 0.8):
        assert np.mean(weights > cut, axis=0) == pytest.approx((1 - cut) ** 2, abs=0.012)


def test_what_leaves_the_box_is_drawn_anew_in_it():
    free, boxed = simplex_children(100.0, 1000.0), simplex_children(100.0, 1.0)
    assert np.mean(abs(free) > 1) > 0.95
    assert abs(boxed).max() < 1
    assert np.quantile(boxed, [0.25, 0.5, 0.75]) == pytest.approx([-0.5, 0, 0.5], abs=0.02)
