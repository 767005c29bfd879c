import math
from itertools import combinations

import numpy as np
import pytest

from islands import problems
from islands.algorithms import Solutions
from islands.algorithms.config import AlgorithmConfig
from islands.algorithms.conformance import check_algorithm
from islands.algorithms.core.policies import replace_worst
from islands.algorithms.optimisers import coea_oed
from islands.algorithms.optimisers.coea_oed import donor_table, ranking_keys


def build(problem, budget=240_000, seed=1, size=None, **options):
    return AlgorithmConfig.of("coea-oed", problem.space, budget, size, options).build((seed,))


def evaluate(problem, x):
    x = np.array(x, float)
    return Solutions(x, problem.evaluate(x).values, 1)


def generation(algorithm, problem):
    """The batches of one generation."""
    batches = []
    while not (batches and algorithm.between_generations):
        batches.append(evaluate(problem, algorithm.ask()))
        algorithm.tell(batches[-1].copy())
    return batches


def error(name, evals=240_000, **options):
    problem = problems.get(name)
    algorithm, best = build(problem, evals, **options), math.inf
    while evals > 0:
        seen = Solutions.join(generation(algorithm, problem))
        best = seen.f[seen.violation == 0].min(initial=best)
        evals -= len(seen)
    return best - problem.minimum


def keys(*points):
    """The keys of one set of (f, violation) pairs."""
    values = np.array([[f, violation, 0] for f, violation in points], float)
    found = np.empty((1, len(points)))
    ranking_keys(values, np.arange(len(points))[None], found)
    return found[0].tolist()


def test_five_variables_cross_by_the_papers_array_with_the_first_two_together():
    rows = ["0000", "0111", "0222", "1012", "1120", "1201", "2021", "2102", "2210"]
    assert ["".join(map(str, row)) for row in donor_table(5)] == [row[0] + row for row in rows]


@pytest.mark.parametrize(
    ("dim", "children"), [(3, 9), (5, 9), (6, 27), (14, 27), (15, 81), (41, 81), (1500, 2187)]
)
def test_the_number_of_orthogonal_children(dim, children):
    assert donor_table(dim).shape == (children, dim)


def test_any_two_factors_take_every_pair_of_parents_equally_often():
    for a, b in combinations(donor_table(14).T[1:], 2):
        assert np.bincount(3 * a + b).tolist() == [3] * 9


def test_a_set_of_one_kind_ranks_by_value_or_by_violation():
    assert keys((3, 0), (1, 0)) == [3, 1]
    assert keys((3, 0.5), (1, 2)) == [0.5, 2]


def test_a_mixed_set_lifts_infeasible_points_and_spares_the_nearest_its_penalty():
    # 3 of 5 are infeasible, so the level is 10 + 0.6 (20 − 10) = 16.
    assert keys((10, 0), (20, 0), (0, 2), (5, 1), (30, 1)) == [10, 20, 18, 16, 31]


def test_a_failed_point_ranks_last_and_moves_no_other():
    assert keys((math.inf, math.inf), (10, 0), (20, 0), (0, 2), (0, 3)) == [
        math.inf,
        *keys((10, 0), (20, 0), (0, 2), (0, 3)),
    ]
    assert max(keys((-1e308, 0), (1e308, 0), (0, 1))) < math.inf


@pytest.mark.parametrize(("name", "cost"), [("g06", 274), ("g04", 304), ("g01", 363), ("g02", 541)])
def test_a_generation_costs_what_its_rates_imply(name, cost):
    problem = problems.get(name)
    algorithm = build(problem)
    generation(algorithm, problem)
    spent = sum(len(batch) for _ in range(300) for batch in generation(algorithm, problem))
    assert spent / 300 == pytest.approx(cost, rel=0.05)


def test_the_slack_follows_the_paper_and_hurries_on_a_short_budget():
    problem = problems.get("g11")
    for settings, decay in [
        ({}, 1.0165),
        ({"budget": 10**7}, 1.0165),
        ({"budget": 60_000}, 1.0165**4),
        ({"budget": 60_000, "decay": 1.5}, 1.5),
    ]:
        algorithm = build(problem, **settings)
        for _ in range(1 + 5):
            generation(algorithm, problem)
        assert algorithm.slack == pytest.approx(2 / decay**5)


@pytest.mark.parametrize(("slack", "welcome"), [(2, True), (0, False)])
def test_an_immigrant_is_judged_by_the_hosts_slack_and_keeps_its_true_values(slack, welcome):
    problem = problems.get("g11")
    host = build(problem, size=3, slack=slack)
    host.begin(evaluate(problem, [[0, 0], [0.1, 0.01], [0.2, 0.1]]))
    migrant = evaluate(problem, [[0, 1]])  # the least value of all, but h = 1
    assert host.immigrate(migrant, replace_worst).tolist() == [welcome]
    for held in (host.population, migrant):
        np.testing.assert_array_equal(held.values, problem.evaluate(held.x).values)


def test_large_rounds_are_split_without_changing_the_search(monkeypatch):
    problem = problems.get("g02")

    def points():
        algorithm = build(problem, orthogonal=0.5)
        return [batch.x for _ in range(4) for batch in generation(algorithm, problem)]

    whole = points()
    monkeypatch.setattr(coea_oed, "BATCH_NUMBERS", 2000)
    split = points()
    assert max(x.size for x in split) <= 2000 < max(x.size for x in whole)
    np.testing.assert_array_equal(np.concatenate(split), np.concatenate(whole))


def test_the_smallest_and_idlest_settings_conform():
    check_algorithm("coea-oed", 4, {"orthogonal": 0.5, "simplex": 0, "mutation": 1e-9})


@pytest.mark.parametrize(("name", "within"), [("g01", 1e-5), ("g06", 1e-5), ("g13", 1e-4)])
def test_solves_the_papers_problems(name, within):
    assert -1e-9 < error(name) < within


def test_orthogonal_crossover_and_the_slack_both_matter():
    assert error("g01", orthogonal=0) > 1e-3
    assert error("g13", slack=0) > 1e-3
