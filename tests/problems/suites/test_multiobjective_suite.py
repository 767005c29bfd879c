from itertools import permutations

import cloudpickle
import moocore
import numpy as np
import pygmo
import pytest
from pymoo.problems import get_problem

from islands.problems.catalog import build
from islands.problems.errors import InputError
from islands.problems.suites.multiobjective import PROBLEMS


def points(problem, count=200):
    space = problem.space
    return np.random.default_rng(1).uniform(space.lower, space.upper, (count, space.dim))


@pytest.mark.parametrize("name", PROBLEMS)
def test_it_agrees_with_pymoo(name):
    problem = build(name, None, {})
    oracle = get_problem(name, **({"n_var": problem.dim} if name.startswith("dtlz") else {}))
    x = points(problem)
    f, g = oracle.evaluate(x, return_values_of=["F", "G"])
    results = problem.evaluate(x)
    np.testing.assert_allclose([problem.space.lower, problem.space.upper], oracle.bounds(), 0, 1e-9)
    np.testing.assert_allclose(results.f, f, rtol=1e-9)
    if problem.space.constraints:  # pymoo scales some, each by a positive constant
        ratio = results.constraints / g
        np.testing.assert_allclose(ratio, np.broadcast_to(np.abs(ratio[0]), g.shape), rtol=1e-9)


@pytest.mark.parametrize("objectives", [2, 10])
@pytest.mark.parametrize("number", range(1, 8))
def test_dtlz_agrees_with_pygmo_at_other_sizes(number, objectives):
    problem = build(f"dtlz{number}", 15, {"objectives": objectives})
    oracle = pygmo.problem(pygmo.dtlz(number, 15, objectives))
    x = points(problem, 20)
    np.testing.assert_allclose(problem.evaluate(x).f, [oracle.fitness(row) for row in x], rtol=1e-9)


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_front_is_reached_and_not_beaten(name):
    """By many points with the variables that only measure distance at their best values."""
    problem = cloudpickle.loads(cloudpickle.dumps(build(name, None, {})))
    front, x = problem.front(), points(problem, 100_000 if problem.space.constraints else 10_000)
    if name == "osy":
        x[:, [3, 5]], x[:, 4] = 0, np.where(x[:, 4] < 3, 1, 5)
        x[::2, :2], x[1::2, 2] = np.where(x[::2, :1] < 5, [5, 1], [0, 2]), 1
    elif not problem.space.constraints:
        centred = name in ("dtlz1", "dtlz2", "dtlz3", "dtlz4", "dtlz5")
        x[:, problem.space.objectives - 1 :] = 0.5 if centred else 0
        x[:, :2] **= 0.01 if name == "dtlz4" else 1
    results = problem.evaluate(x)
    found, scale = moocore.filter_dominated(results.f[results.violation == 0]), np.ptp(front, 0)
    assert len(front) >= 900
    assert moocore.is_nondominated(front).all()
    assert moocore.igd(found / scale, front / scale) < 0.02
    gap = moocore.epsilon_additive(front / scale, ref=found / scale)
    assert gap < (0.002 if problem.space.objectives == 2 else 0.03)


@pytest.mark.parametrize("objectives", [2, 5, 10])
@pytest.mark.parametrize("number", [1, 2, 5, 7])
def test_dtlz_fronts_at_other_sizes(number, objectives):
    front = build(f"dtlz{number}", None, {"objectives": objectives}).front()
    assert front.shape[1] == objectives
    assert moocore.is_nondominated(front).all()
    if number != 7:
        radius = front.sum(axis=1) * 2 if number == 1 else np.linalg.norm(front, axis=1)
        np.testing.assert_allclose(radius, 1)


def test_a_flow_shop_by_hand():
    times = [[3, 2], [1, 4], [2, 2]]
    keys = np.array([[0.5, 0.9, 0.1], [0.3, 0.3, 0.3]])
    largest = build("flowshop", None, {"times": times})
    assert largest.evaluate(keys).f.tolist() == [[9, 5 + 7 + 9], [11, 5 + 9 + 11]]
    assert largest.params(keys)[0] == {"job0": 1, "job1": 0, "job2": 2}
    smallest = build("flowshop", None, {"times": times, "first": "smallest"})
    assert smallest.evaluate(keys).f.tolist() == [[11, 4 + 7 + 11], [11, 5 + 9 + 11]]


def test_every_order_of_a_flow_shop_follows_the_recurrence():
    shop = build("flowshop", 5, {"machines": 3})
    for order in permutations(range(5)):
        done = np.zeros((6, 4))
        for place, machine in np.ndindex(5, 3):
            ready = max(done[place, machine + 1], done[place + 1, machine])
            done[place + 1, machine + 1] = ready + shop.times[order[place], machine]
        keys = 1 - np.argsort(order) / 5
        assert shop.evaluate([keys]).f.tolist() == [[done[-1, -1], done[:, -1].sum()]]


@pytest.mark.parametrize(
    ("name", "dim", "options", "message"),
    [
        ("zdt1", 1, {}, "at least 2 variables"),
        ("dtlz2", 4, {"objectives": 5}, "its 5 objectives"),
        ("dtlz2", None, {"objectives": 1}, "objectives"),
        ("tnk", 3, {}, "has 2 variables"),
        ("flowshop", None, {"times": [[1, 2], [3]]}, "one time for each machine"),
        ("flowshop", None, {"times": []}, "a row for each job"),
        ("flowshop", 3, {"times": [[1], [3]]}, "times for 2 jobs"),
    ],
)
def test_bad_settings_are_refused(name, dim, options, message):
    with pytest.raises(InputError, match=message):
        build(name, dim, options)
