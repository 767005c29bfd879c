from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from islands.algorithms import Solutions, catalog
from islands.algorithms.config import AlgorithmConfig
from islands.algorithms.conformance import CHECKS, Subject
from islands.algorithms.wrappers import starts
from islands.problems.catalog import build
from islands.problems.errors import InputError


def seen_until_started(algorithm, problem):
    seen = []
    while not algorithm.started:
        x = algorithm.ask()
        seen.append(Solutions(x.copy(), problem.evaluate(x).values, problem.space.objectives))
        algorithm.tell(seen[-1].copy())
    return Solutions.join(seen)


def first_population(name, problem, budget, start, size=20):
    algorithm = AlgorithmConfig.of(name, problem.space, budget, size, start=start).build((1,))
    seen = seen_until_started(algorithm, problem)
    return algorithm.population, seen


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
@pytest.mark.parametrize(("name", "start"), [("de", "orthogonal"), ("gde3", "descent")])
def test_a_started_algorithm_conforms(name, start, check):
    check(Subject(name, size=60, start=start))


@pytest.mark.parametrize("start", starts.DESIGNS)
@pytest.mark.parametrize("name", catalog.BUILT_IN)
def test_every_algorithm_takes_every_start(name, start):
    subject = Subject(name, start=start)
    algorithm, space = subject.build(), subject.bowl.space
    first = seen_until_started(algorithm, subject.bowl)
    members = {*map(tuple, algorithm.population.x)}
    assert members and members <= {*map(tuple, first.x)}
    x = np.vstack([first.x, subject.run(algorithm, 1).x])
    assert ((space.lower <= x) & (x <= space.upper)).all()
    assert np.array_equal(subject.evaluate(algorithm.population.x).f, algorithm.population.f)


def test_the_orthogonal_design_holds_every_pair_of_levels_once():
    design = starts.orthogonal(np.random.default_rng(1), 30, 8)
    assert design.shape == (49, 8)
    assert all(len(np.unique(design[:, pair], axis=0)) == 49 for pair in combinations(range(8), 2))
    assert np.ptp(design, axis=1).min() > 0  # no row lies on the diagonal, where optima often do


def test_the_orthogonal_start_keeps_the_best_rows():
    population, seen = first_population("de", build("sphere", 8, {}), 1000, "orthogonal")
    assert sorted(population.f[:, 0]) == sorted(seen.f[:, 0])[:20]


@pytest.mark.parametrize(
    ("dim", "budget", "message"), [(30, 800, "841 points.*800 eval"), (1000, 10**7, "to hold")]
)
def test_an_orthogonal_start_that_is_too_large_is_refused(dim, budget, message):
    with pytest.raises(InputError, match=message):
        first_population("de", build("sphere", dim, {}), budget, "orthogonal")


def test_gauss_and_entropy_shape_the_population():
    rng = np.random.default_rng(1)
    sample = starts.gauss(rng, 1000, 10)
    assert (sample.mean(), sample.std()) == pytest.approx((0.5, 0.15), abs=0.005)
    assert pdist(starts.entropy(rng, 100, 10)).mean() > 1.05 * pdist(rng.random((100, 10))).mean()


def test_descent_reaches_a_bowls_bottom_within_a_tenth_of_the_budget():
    problem = build("sphere", 10, {"shift": True})
    population, seen = first_population("de", problem, 2000, "descent")
    assert len(population) == 20
    assert len(seen) - 20 <= 200
    assert population.f[0, 0] - problem.minimum < 1e-4 * (seen.f[0, 0] - problem.minimum)


def test_descent_finds_both_ends_and_the_middle_of_a_front():
    population, _ = first_population("gde3", build("zdt1", None, {}), 25_000, "descent")
    first, second = population.f[:3].T
    assert first[0] < first[2] < first[1]
    np.testing.assert_allclose(second[1:], 1 - np.sqrt(first[1:]), atol=0.01)


def test_descent_makes_for_the_feasible_region_first():
    population, seen = first_population("gde3", build("osy", None, {}), 10_000, "descent")
    assert seen.violation[:3].all()
    assert not population.violation[:3].any()
