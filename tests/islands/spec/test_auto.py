import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import islands
from islands.algorithms.config import AlgorithmConfig
from islands.problems.problem import Space
from islands.spec.auto import NUMBERS, Task, choose
from islands.spec.model import IslandGroup, Migration


def run(problem, evals, out=None, **tables):
    spec = {"seed": 1, "problem": problem, "stop": {"evals": evals}} | tables
    return islands.launch(spec, out, workers=0)


def shares(result):
    history = result.history.to_pydict()
    spent = dict(zip(history["algorithm"], history["evals"], strict=True))
    return {name: evals / result.evals for name, evals in spent.items()}


@given(
    dim=st.sampled_from([1, 2, 10, 100, 101, 100_000]),
    evals=st.sampled_from([1, 7, 300, 10_000, 10**6, 10**12]),
    count=st.none() | st.integers(1, 9) | st.just(1024),
    objectives=st.integers(1, 3),
    constraints=st.integers(0, 1),
    integers=st.sampled_from([0, 1, 100_000]),
)
@example(dim=100_000, evals=10**12, count=1024, objectives=1, constraints=0, integers=1)
def test_every_problem_gets_a_valid_mix(dim, evals, count, objectives, constraints, integers):
    discrete = np.arange(dim) < integers
    space = Space(np.zeros(dim), np.ones(dim), objectives, constraints, discrete=discrete)
    choice = choose(Task(space, evals, count=count, wired=True))
    total = sum(group.count for group in choice.islands)
    assert total == count or (count is None and 2 <= total <= 5)
    for group in choice.islands:
        IslandGroup.parse(group.model_dump())
        AlgorithmConfig.of(group.algorithm, space, evals, group.population, group.options)
    members = sum(group.count * group.population for group in choice.islands)
    assert members <= max(NUMBERS // dim + total, 8 * total)
    edges = Migration.parse(choice.migration).edges
    assert len(edges) <= 5 * total
    assert {island for edge in edges for island in edge} == set(range(total) if total > 1 else ())


def test_the_budget_goes_to_the_member_that_suits_the_problem():
    options = {"shift": True}
    valley = run({"name": "rosenbrock", "dim": 30, "options": options}, 8000)
    grid = run({"name": "rastrigin", "dim": 30, "options": options}, 8000)
    assert shares(valley)["local-search"] > 0.55 > shares(grid)["local-search"]
    assert shares(grid)["mts-ls1"] > 2 * shares(valley)["mts-ls1"]
    assert min(shares(valley).values()) > 0.02


def test_it_fits_a_sum_of_decays():
    times = np.linspace(0, 5, 30)

    def curve(p):
        return p[:, :1] * np.exp(-p[:, 1:2] * times) + p[:, 2:3] * np.exp(-p[:, 3:] * times)

    data = curve(np.array([[900, 3, 0.5, 0.2]]))
    problem = {
        "function": lambda p: np.square(curve(p) - data).sum(axis=1),
        "vectorized": True,
        "bounds": [(0, 1e4), (0, 50)] * 2,
    }
    assert run(problem, 10_000).f < 1e-8


def test_it_meets_equalities():
    result = run({"name": "g05"}, 3000)
    assert result.feasible
    assert result.f == pytest.approx(5126.4967, rel=1e-6)


def test_it_sorts_a_permutation():
    problem = {
        "function": lambda orders: np.abs(orders - np.arange(10)).sum(axis=1),
        "vectorized": True,
        "variables": [{"type": "permutation", "size": 10}],
    }
    assert run(problem, 4000).f == 0


@pytest.mark.parametrize(("dim", "evals", "count"), [(1, 1, None), (3, 50, 7), (20_000, 60, None)])
def test_a_tiny_budget_is_spent_exactly(dim, evals, count):
    result = run({"name": "sphere", "dim": dim}, evals, islands=[{"count": count}])
    assert result.evals == evals


def test_the_recorded_choice_repeats_the_run_and_an_extension_resumes_it(tmp_path):
    problem = {"name": "rastrigin", "dim": 3, "options": {"shift": True}}
    first = run(problem, 2000, tmp_path / "a")
    assert len({group["algorithm"] for group in first.spec["islands"]}) == 5
    islands.launch(first.spec, tmp_path / "b", workers=0)
    islands.resume(tmp_path / "b", 3111, workers=0)
    whole, pieces = (islands.resume(tmp_path / name, 6000, workers=0) for name in "ab")
    assert whole.population.equals(pieces.population)
    assert whole.migrations.equals(pieces.migrations)
