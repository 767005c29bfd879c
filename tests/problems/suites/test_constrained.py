import numpy as np
import pytest

from islands import problems
from islands.problems.errors import InputError

pygmo = pytest.importorskip("pygmo")
each_problem = pytest.mark.parametrize("number", range(1, 14))


@each_problem
def test_agrees_with_pygmo_at_random_points(number):
    ours, theirs = problems.get(f"g{number:02}"), pygmo.problem(pygmo.cec2006(number))
    space = ours.space
    np.testing.assert_array_equal([space.lower, space.upper], theirs.get_bounds())
    assert (space.inequalities, space.equalities) == (theirs.get_nic(), theirs.get_nec())

    x = np.random.default_rng(number).uniform(space.lower, space.upper, (300, space.dim))
    f, h, g = np.hsplit(np.array([theirs.fitness(row) for row in x]), [1, 1 + space.equalities])
    found = ours.evaluate(x)
    np.testing.assert_allclose(found.f, f, rtol=1e-9)
    np.testing.assert_allclose(found.constraints, np.hstack([g, h]), rtol=1e-9)
    violation = np.maximum(np.hstack([g, abs(h) - 1e-4]), 0).sum(axis=1)
    np.testing.assert_allclose(found.violation, violation, rtol=1e-9)


@each_problem
def test_the_best_known_point_has_the_stated_minimum(number):
    problem = problems.get(f"g{number:02}")
    found = problem.evaluate([pygmo.cec2006(number).best_known()])
    assert found.f[0, 0] == pytest.approx(problem.minimum, rel=1e-12)
    assert found.violation[0] < 1e-9  # it lies on the boundary, within rounding


@pytest.mark.parametrize("name", ["g02", "g08"])
def test_a_division_by_zero_is_a_failed_point(name):
    problem = problems.get(name)
    assert problem.evaluate(np.zeros((1, problem.dim))).failed.all()


def test_the_size_is_fixed():
    assert problems.get("g06", dim=2).dim == 2
    with pytest.raises(InputError, match="g06 has 2 variables, got dim = 30"):
        problems.get("g06", dim=30)
