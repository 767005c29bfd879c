import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from islands import problems
from islands.algorithms.config import AlgorithmConfig
from islands.algorithms.conformance import check_algorithm
from islands.algorithms.core.policies import select_best
from islands.algorithms.core.solutions import Solutions
from islands.algorithms.operators.orthogonal import orthogonal_array
from islands.algorithms.optimisers.hsoga import search
from islands.algorithms.optimisers.hsoga.clusters import cluster
from islands.algorithms.optimisers.hsoga.crossover import OrthogonalCrossover
from islands.problems.errors import InputError

WHOLE = {"start_points": 100_000}


def build(problem, seed=1, size=None, **options):
    return AlgorithmConfig.of("hsoga", problem.space, 100_000, size, options).build((seed,))


def step(hsoga, problem):
    x = hsoga.ask().copy()
    batch = Solutions(x, problem.evaluate(x).values, 1)
    hsoga.tell(batch)
    return batch


def run(hsoga, problem, generations):
    """Every value up to the end of that generation."""
    seen = []
    while hsoga.generation <= generations:
        seen.append(step(hsoga, problem).f[:, 0])
    return np.concatenate(seen)


def children_of(p, q, levels, first=0):
    crossover = OrthogonalCrossover(levels, np.full(len(p), 0.05))
    children = np.empty((crossover.count(p, q) - first, len(p)))
    crossover.fill(p, q, first, children)
    return children


def test_the_crossover_of_the_papers_equation_14():
    children = children_of(np.array([2.0, 1, 6, 4, 2, 2]), np.array([0.0, 3, 8, 4, 2, 2]), 3)
    assert ["".join(f"{gene:g}" for gene in child) for child in children] == [
        "016422", "027422", "038422", "117422", "128422", "136422", "218422", "226422", "237422",
    ]  # fmt: skip


@given(st.sampled_from([2, 3, 5, 13]), st.integers(1, 70), st.integers(0, 999))
def test_the_crossover_follows_the_array_from_any_row(levels, dim, seed):
    rng = np.random.default_rng(seed)
    p, q = rng.uniform(0, 0.15, (2, dim))
    q[seed % dim] = 1
    wide = abs(p - q) > 0.05
    factor = np.minimum(np.cumsum(wide) - wide, wide.sum() - 1)
    share = orthogonal_array(levels, wide.sum())[:, factor] / (levels - 1)
    expected = np.minimum(p, q) + share * abs(p - q)
    first = int(rng.integers(len(expected)))
    assert np.allclose(children_of(p, q, levels, first), expected[first:], rtol=0, atol=1e-15)


def test_similar_parents_have_no_children():
    assert OrthogonalCrossover(2, np.full(4, 0.05)).count(np.zeros(4), np.full(4, 0.05)) == 0


def test_clusters_grow_from_the_point_nearest_to_the_reference():
    x = np.array([[9.0], [0], [20], [4], [5], [11], [1.5], [40]])
    assert cluster(x, np.array([10.9])).tolist() == [[5, 0, 4], [3, 6, 1]]


@pytest.mark.parametrize(
    ("dim", "options", "count"),
    [(30, {}, 4205), (100, WHOLE, 51_005), (100, {"start_points": 503}, 503), (2, {}, 200)],
)
def test_the_size_of_the_start(dim, options, count):
    problem = problems.get("sphere", dim)
    hsoga = build(problem, **options)
    assert len(run(hsoga, problem, 0)) == count
    assert len(hsoga.population) == 200


@pytest.mark.parametrize(("dim", "levels"), [(1, 3), (2, 3), (4, 3), (9, 11), (12, 11)])
def test_the_start_is_the_array_in_each_slice_of_the_widest_variable(dim, levels):
    problem = problems.get("sphere", bounds=[[0, 1]] * (dim - 1) + [[0, 5]])
    expected = np.repeat(orthogonal_array(levels, dim) / (levels - 1), 5, axis=0)
    expected[:, -1] += np.arange(len(expected)) % 5
    assert build(problem).ask() == pytest.approx(expected)


@pytest.mark.parametrize(("slices", "best"), [(5, 400), (10, 0)])
def test_ten_slices_hit_the_centre_of_the_box(slices, best):
    problem = problems.get("sphere", 30)
    assert run(build(problem, slices=slices, **WHOLE), problem, 0).min() == pytest.approx(best)


@pytest.mark.parametrize(
    ("name", "dim", "shift", "threshold"),
    [("michalewicz", 100, False, -94.5), ("rastrigin", 30, True, 10), ("sphere", 30, True, 0.02)],
)
def test_120_generations_solve_what_needs_the_crossover(name, dim, shift, threshold):
    def best(seed):
        problem = problems.get(name, dim, shift=shift, instance=seed)
        return run(build(problem, seed, **WHOLE), problem, 120).min()

    assert np.median([best(seed) for seed in range(1, 6)]) < threshold


def test_small_rounds_keep_the_same_children(monkeypatch):
    problem = problems.get("rastrigin", 20, shift=True)
    whole = build(problem, size=30, mutation=0)
    start = step(build(problem, start_points=30), problem)
    monkeypatch.setattr(search, "ROUND_NUMBERS", 20 * 11)
    split = build(problem, size=30, mutation=0)
    for hsoga in (whole, split):
        hsoga.begin(start.copy())
    assert np.array_equal(run(whole, problem, 4), run(split, problem, 4))
    assert np.array_equal(whole.population.x, split.population.x)


@pytest.mark.parametrize("options", [{}, {"levels": 3, "similar": 0, "elite": 1}])
def test_it_conforms_when_generations_take_many_rounds(monkeypatch, options):
    monkeypatch.setattr(search, "ROUND_NUMBERS", 6 * 37)
    check_algorithm("hsoga", population=15, options=options)


def test_the_best_child_can_emigrate_before_its_generation_ends():
    problem = problems.get("sphere", 1000, shift=True)
    hsoga = build(problem, size=20, start_points=20, crossover=1)
    start = run(hsoga, problem, 0).min()
    best = min(step(hsoga, problem).f.min() for _ in range(10))
    assert hsoga.generation == 1
    assert hsoga.emigrants(1, select_best).f[0, 0] == best < start


def test_a_population_with_nothing_to_cross_goes_on():
    problem = problems.get("sphere", 3, bounds=[1, 1])
    hsoga = build(problem, size=4, crossover=1e-9, mutation=0)
    assert set(run(hsoga, problem, 5)) == {3}


@pytest.mark.parametrize("dim", [1000, 100_000])
def test_memory_stays_small(dim):
    problem = problems.get("sphere", dim, shift=True)
    run(build(small := problems.get("sphere")), small, 1)  # compiling is not to be counted
    tracemalloc.start()
    hsoga = build(problem, start_points=100)
    run(hsoga, problem, 0)
    for _ in range(5):
        step(hsoga, problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < {1000: 25e6, 100_000: 110e6}[dim]


def test_levels_must_be_prime():
    with pytest.raises(InputError, match="levels: must be a prime, got 4"):
        build(problems.get("sphere"), levels=4)
