import math
import pickle

import numpy as np
import pygmo
import pytest
from hypothesis import given
from hypothesis import strategies as st

from islands import problems
from islands.problems.errors import InputError
from islands.problems.suites.classic import FUNCTIONS
from islands.problems.suites.parts import trigonometry
from islands.problems.suites.parts.instructions import STRIP
from islands.problems.suites.parts.rotation import in_strips, random_rotation, rotate


def wall(x, edge):
    return 100 * np.sum(np.maximum(0, abs(x) - edge) ** 4)


def penalized_1(x):
    y = 1 + (x + 1) / 4
    ripples = 10 * np.sin(np.pi * y) ** 2
    inner = np.sum((y[:-1] - 1) ** 2 * (1 + ripples[1:]))
    return np.pi / len(x) * (ripples[0] + inner + (y[-1] - 1) ** 2) + wall(x, 10)


def penalized_2(x):
    ripples = np.sin(3 * np.pi * x) ** 2
    inner = np.sum((x[:-1] - 1) ** 2 * (1 + ripples[1:]))
    last = (x[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * x[-1]) ** 2)
    return 0.1 * (ripples[0] + inner + last) + wall(x, 5)


def from_pygmo(kind):
    return lambda x: pygmo.problem(kind(len(x))).fitness(x)[0]


ORACLES = {
    "sphere": lambda x: x @ x,
    "rastrigin": from_pygmo(pygmo.rastrigin),
    "rosenbrock": from_pygmo(pygmo.rosenbrock),
    "ackley": from_pygmo(pygmo.ackley),
    "griewank": from_pygmo(pygmo.griewank),
    "schwefel": lambda x: from_pygmo(pygmo.schwefel)(x) - 418.9828872724338 * len(x),
    "schwefel-1.2": lambda x: np.sum(np.cumsum(x) ** 2),
    "schwefel-2.21": lambda x: abs(x).max(),
    "schwefel-2.22": lambda x: abs(x).sum() + abs(x).prod(),
    "penalized-1": penalized_1,
    "penalized-2": penalized_2,
    "michalewicz": lambda x: -np.sin(x) @ np.sin(np.arange(1, len(x) + 1) * x**2 / np.pi) ** 20,
    "styblinski-tang": lambda x: np.mean(x**4 - 16 * x**2 + 5 * x),
}


def points(problem, count=9):
    space = problem.space
    return np.random.default_rng(0).uniform(space.lower, space.upper, (count, space.dim))


def f(problem, x):
    return problem.evaluate(np.atleast_2d(x)).f[:, 0]


@pytest.mark.parametrize("name", ORACLES)
def test_values_agree_with_an_oracle_inside_and_outside_the_box(name):
    for dim, scale in [(2, 1), (30, 1), (30, 0.01), (30, 20), (101, 1)]:
        problem = problems.get(name, dim)
        x = scale * points(problem)
        assert f(problem, x) == pytest.approx(list(map(ORACLES[name], x)), rel=1e-10, abs=1e-10)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_row_does_not_depend_on_its_batch_and_nan_fails_alone(name):
    for moved in (False, True):
        problem = problems.get(name, 67, shift=moved, rotate=moved)
        x = points(problem)
        x[4, 11] = math.nan
        assert np.array_equal(f(problem, x), [f(problem, row)[0] for row in x])
        assert np.flatnonzero(problem.evaluate(x).failed).tolist() == [4]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_minimum_is_reached_in_the_box_and_nothing_beats_it(name):
    noise = name == "quartic"
    for moved in (False, True):
        problem = problems.get(name, 7, shift=moved, rotate=moved)
        optimum = problem.data[2:9] if moved else FUNCTIONS[name].optimum(7).x
        assert np.all((problem.space.lower <= optimum) & (optimum <= problem.space.upper))
        assert f(problem, optimum)[0] == pytest.approx(problem.minimum, abs=noise + 1e-9)
        nearby = optimum + 1e-4 * np.random.default_rng(1).standard_normal((200, 7))
        assert f(problem, np.vstack([nearby, points(problem, 500)])).min() >= problem.minimum


@pytest.mark.parametrize(
    ("dim", "published"), [(2, -1.8013034), (5, -4.687658), (10, -9.660152), (100, -99.62019)]
)
def test_michalewicz_has_its_published_minimum(dim, published):
    assert problems.get("michalewicz", dim).minimum == pytest.approx(published, abs=2e-5)


def test_moving_schwefel_brings_in_none_of_its_deeper_valleys():
    for instance in range(10):
        problem = problems.get("schwefel", 2, shift=True, rotate=True, instance=instance)
        assert f(problem, points(problem, 20_000)).min() >= problem.minimum


def test_the_noise_is_uniform_and_belongs_to_the_point():
    problem = problems.get("quartic", 5)
    x = np.zeros((4000, 5))
    x[:, 2] = 1 + np.arange(4000) * 2.0**-52
    noise = f(problem, x) - np.sum(x**4, axis=1)
    assert abs(np.sort(noise) - np.linspace(0, 1, 4000)).max() < 0.03
    assert abs(np.corrcoef(noise[1:], noise[:-1])[0, 1]) < 0.05
    assert np.array_equal(f(pickle.loads(pickle.dumps(problem)), x), f(problem, x))


def test_a_product_that_overflows_stays_finite_and_ordered():
    x = np.repeat([[1.9], [2.0], [5.0], [10.0], [10.0]], 1000, axis=1)
    x[-1, -1] = 0
    values = f(problems.get("schwefel-2.22", 1000), x)
    assert values[0] == pytest.approx(1.9**1000)
    assert values[0] < values[1] < values[2] < values[3] < math.inf
    assert values[4] == 9990


def test_a_rotation_keeps_distances_and_couples_variables():
    x = points(problems.get("rastrigin", 60))
    plain, turned = (f(problems.get("sphere", 60, rotate=on), x) for on in (False, True))
    assert turned == pytest.approx(plain, rel=1e-12)
    plain, turned = (f(problems.get("rastrigin", 60, rotate=on), x) for on in (False, True))
    assert not np.isclose(plain, turned).any()


@pytest.mark.parametrize("n", [1, 3, STRIP, STRIP + 1, 130])
def test_rotations_are_the_q_of_a_qr_decomposition(n):
    matrix = random_rotation(np.random.default_rng(n), n)
    q, r = np.linalg.qr(np.random.default_rng(n).standard_normal((n, n)))
    assert matrix == pytest.approx(q * np.sign(np.diag(r)), abs=1e-10)
    vector, out = np.arange(1.0, n + 1), np.zeros(n + STRIP)
    rotate(vector, in_strips(matrix), out)
    assert out[:n] == pytest.approx(vector @ matrix, abs=1e-11)


def test_the_instance_alone_decides_the_shift():
    first, again, other = (problems.get("ackley", shift=True, instance=k).data for k in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_bounds_replace_the_box_and_may_hide_the_minimum():
    assert problems.get("sphere", 3, bounds=(-1, 2)).space.upper.tolist() == [2, 2, 2]
    assert problems.get("sphere", bounds=np.array([[-1, 2], [0, 3]])).minimum == 0
    assert problems.get("sphere", 3, bounds=[1, 2]).minimum is None
    assert problems.get("schwefel", 3, bounds=[-1000, 1000]).minimum is None


@pytest.mark.parametrize(
    ("name", "dim", "options", "message"),
    [
        ("sphere", 3, {"bounds": [2, 1]}, "low 2 is above high 1"),
        ("sphere", 3, {"bounds": [1, 2, 3]}, r"should be \[low, high\]"),
        ("sphere", 3, {"bounds": "wide"}, r"should be \[low, high\]"),
        ("sphere", 3, {"bounds": [0, math.inf]}, "needs a finite range"),
        ("sphere", 3, {"bounds": [[0, 1], [0, 1]]}, "dim 3, but bounds for 2"),
        ("sphere", 3, {"shifted": True}, "did you mean 'shift'"),
        ("sphere", 5000, {"rotate": True}, "up to 2000 variables, got 5000"),
        ("rosenbrock", 1, {}, "at least 2 variables, got 1"),
    ],
)
def test_bad_settings_are_refused(name, dim, options, message):
    with pytest.raises(InputError, match=message):
        problems.get(name, dim, **options)


@given(st.floats(-1, 1), st.integers(-3, 16))
def test_the_polynomials_agree_with_the_library(fraction, exponent):
    for x in np.linspace(0.5, 1, 40) * fraction * 10.0**exponent:
        assert trigonometry.sin(x) == pytest.approx(math.sin(x), abs=4e-15)
        assert trigonometry.cos(x) == pytest.approx(math.cos(x), abs=4e-15)
        exact = math.sin(math.pi * math.remainder(x, 1)) ** 2
        assert trigonometry.sin_pi_squared(x) == pytest.approx(exact, abs=4e-15)


@pytest.mark.parametrize("name", ["sin", "cos", "sin_pi_squared"])
def test_the_polynomials_stay_bounded_and_pass_on_nan(name):
    function = getattr(trigonometry, name)
    assert all(abs(function(10.0**exponent)) <= 1 + 1e-15 for exponent in range(308))
    assert math.isnan(function(math.inf))
    assert math.isnan(function(math.nan))
