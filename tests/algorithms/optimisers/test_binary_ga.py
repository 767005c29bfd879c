import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from islands import problems
from islands.algorithms import Solutions
from islands.algorithms.config import AlgorithmConfig
from islands.algorithms.conformance import check_algorithm
from islands.algorithms.core.policies import replace_worst
from islands.algorithms.optimisers.binary_ga import scale, strings
from islands.algorithms.optimisers.binary_ga.search import roulette_weights
from islands.problems.errors import InputError
from islands.problems.problem import Space

PAPER = {"code": "binary", "selection": "roulette", "survival": "elite", "mutation": 0.03}
STRATEGIES = ["fixed", "uniform", "phased", "normal", "adaptive"]


def stream(seed=1):
    return np.array([seed], np.uint64)


def code_for(spans, bits=None, gray=False):
    return strings.make_code(Space(np.zeros(len(spans)), spans), bits, gray)


def bits_of(code, rows):
    return (rows[:, code.gene] & code.bit > 0).astype(int)


def cross(code, first, second, scales):
    children = np.tile([first, second], (len(scales), 1))
    strings.cross_at_cuts(stream(), code, np.array(scales), children, np.zeros_like(code.ones))
    return children


def build(problem, budget=10_000, size=None, **options):
    return AlgorithmConfig.of("binary-ga", problem.space, budget, size, options).build((1,))


def evaluate(problem, x):
    return Solutions(x, problem.evaluate(x).values, 1)


def step(algorithm, problem):
    batch = evaluate(problem, algorithm.ask())
    algorithm.tell(batch.copy())
    return batch


def test_genes_have_the_papers_lengths():
    code = code_for([1000, 10.24, 64, 1200, 200, 20])
    assert np.bincount(code.gene).tolist() == [20, 14, 16, 21, 18, 15]


def test_fixed_narrow_and_huge_ranges_get_sensible_genes():
    assert np.bincount(code_for([0, 1e-6, 1e300]).gene).tolist() == [0, 10, 52]


@given(st.floats(-1e3, 1e3), st.floats(1e-2, 1e4), st.integers(1, 30), st.booleans())
def test_a_point_is_coded_by_its_nearest_grid_point(low, span, bits, gray):
    code = strings.make_code(Space([low], [low + span]), bits, gray)
    x = low + span * np.linspace(0, 1, 37)[:, None]
    coded, again, rounded = np.empty(x.shape, int), np.empty(x.shape, int), np.empty(x.shape)
    strings.encode(code, x, coded)
    strings.decode(code, coded, rounded)
    strings.encode(code, rounded, again)
    assert abs(rounded - x).max() <= 0.51 * span / (2**bits - 1)
    assert low == rounded.min() <= rounded.max() <= low + span
    np.testing.assert_array_equal(coded, again)


@pytest.mark.parametrize(
    ("gray", "expected"), [(False, [0, 1, 2, 3, 4, 5, 6, 7]), (True, [0, 1, 3, 2, 6, 7, 5, 4])]
)
def test_the_two_codes(gray, expected):
    coded = np.empty((8, 1), int)
    strings.encode(code_for([7], 3, gray), np.arange(8.0)[:, None], coded)
    assert coded.ravel().tolist() == expected


def test_zeros_and_ones_give_complementary_children_with_k_changes():
    code = code_for([1, 0, 1e300, 64])
    scales = np.arange(len(code.gene))  # from no cut to a cut at every place
    children = bits_of(code, cross(code, 0 * code.ones, code.ones, scales))
    assert (children[::2] + children[1::2] == 1).all()
    assert not children[::2, 0].any()
    np.testing.assert_array_equal(abs(np.diff(children[::2])).sum(axis=1), scales)


def test_every_place_is_cut_equally_often():
    code = code_for([1, 1], bits=5)
    children = bits_of(code, cross(code, 0 * code.ones, code.ones, [3] * 20_000))
    np.testing.assert_allclose(abs(np.diff(children[::2])).mean(axis=0), 3 / 9, atol=0.015)


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize("d", [2, 5, 8])
def test_how_many_strings_parents_d_bits_apart_can_yield(d, k):
    code = code_for([1, 1], bits=5)
    other = np.array(divmod(2**d - 1 << 1, 32))
    children = cross(code, 0 * other, other, list(range(k + 1)) * 2000)
    assert len(np.unique(children, axis=0)) == 2 * sum(math.comb(d - 1, j) for j in range(k + 1))


def test_uniform_crossover_swaps_half_the_bits_of_crossing_pairs():
    code = code_for([1, 1e300])
    children = np.tile([0 * code.ones, code.ones], (4000, 1))
    strings.cross_uniformly(stream(), np.arange(4000) % 2, children)
    assert (children[::2] ^ children[1::2] == code.ones).all()
    assert not children[::4].any()
    np.testing.assert_allclose(bits_of(code, children[2::4]).mean(axis=0), 0.5, atol=0.05)


@pytest.mark.parametrize("rate", [0.0, 5e-324, 0.03, 0.5, 1.0])
def test_each_bit_flips_at_the_mutation_rate(rate):
    code = code_for([1, 0, 64])
    rows = np.zeros((20_000, 3), int)
    strings.flip_bits(stream(), code, rate, rows)
    error = 4 * math.sqrt(rate * (1 - rate) / len(rows)) + 1e-12
    np.testing.assert_allclose(bits_of(code, rows).mean(axis=0), rate, atol=error)


def test_normal_scales_form_a_symmetric_bell_within_the_spread():
    scales = np.empty(100_000, int)
    scale.draw_scales(stream(), 0.7, 15, 3, 100, scales)
    assert np.unique(scales).tolist() == [0, *range(12, 19)]
    assert np.mean(scales > 0) == pytest.approx(0.7, abs=0.01)
    edges = [math.erf(sigmas / math.sqrt(2)) for sigmas in np.linspace(-3, 3, 8)]
    shares = np.bincount(scales)[12:] / np.count_nonzero(scales)
    np.testing.assert_allclose(shares, np.diff(edges) / np.ptp(edges), atol=0.006)


def test_scales_are_clipped_to_the_string():
    scales = np.empty(1000, int)
    scale.draw_scales(stream(), 1.0, 2, 5, 3, scales)
    assert np.unique(scales).tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("scored", "expected"),
    [
        ([(9, 1), (10, 2), (11, 3), (12, 5)], 12),
        ([(8, 4), (9, 6), (10, 2), (11, 3)], 9),
        ([(9, 1), (10, 5), (11, 9), (12, 0)], 10),  # the side's mean counts, not its best
        ([(10, 3), (11, 0), (11, 0), (11, 0), (12, 7)], 12),  # each scale weighs the same
        ([(9, 4), (10, 1), (11, 4)], 10),
        ([(11, -50)], 11),
        ([], 10),
    ],
)
def test_the_centre_moves_to_the_best_scale_of_a_winning_side(scored, expected):
    scales, scores = np.reshape(scored, (-1, 2)).T
    assert scale.adapt(10, scales.astype(int), scores.astype(float)) == expected


def test_a_crossing_scores_by_its_better_child():
    problem = problems.get("sphere", 5)
    algorithm = build(problem, size=6, strategy="adaptive")
    step(algorithm, problem)
    children = evaluate(problem, algorithm.ask())
    algorithm.scales[:] = [14, 17, 0]  # the last pair was only copied
    children.values[:, 0] = [2, 2, 9, 1, 0, 0]
    algorithm.tell(children)
    assert algorithm.centre == 17


def test_phases_share_the_budget_and_the_last_one_goes_on():
    problem = problems.get("sphere", 5)
    algorithm = build(problem, 60, size=10, strategy="phased", schedule=[2, 9, 5], crossover=1)
    step(algorithm, problem)
    used = []
    for _ in range(7):
        step(algorithm, problem)
        used += np.unique(algorithm.scales).tolist()
    assert used == [2, 9, 9, 5, 5, 5, 5]


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        ([(-3, 0), (-1, 0), (1, 0), (math.inf, math.inf)], [1, 0.5, 0, 0]),
        ([(2, 0), (2, 0), (math.inf, math.inf)], [1, 1, 0]),
        ([(9, 0), (0, 5), (1, 2)], [1, 0, 0.5]),
        ([(-1e308, 0), (1e308, 0)], [1, 0]),
    ],
)
def test_roulette_weights(points, expected):
    values = np.array([[f, violation, 0] for f, violation in points], float)
    assert roulette_weights(Solutions(np.zeros((len(points), 1)), values, 1)).tolist() == expected


@pytest.mark.parametrize("survival", ["plus", "elite"])
def test_the_best_is_never_lost(survival):
    problem = problems.get("rastrigin", 5)
    algorithm = build(problem, size=7, survival=survival, mutation=0.2)
    seen = math.inf
    for _ in range(50):
        seen = min(seen, step(algorithm, problem).f.min())
        assert (len(algorithm.population), algorithm.population.f.min()) == (7, seen)


def test_an_immigrant_keeps_its_exact_point_and_its_children_lie_on_the_grid():
    problem = problems.get("sphere", 3)
    host = build(problem, size=10, bits=3, mutation=0, crossover=0)
    step(host, problem)
    migrant = evaluate(problem, np.array([[1.0, -2.0, 3.0]]))
    assert host.immigrate(migrant, replace_worst).all()
    children = np.concatenate([step(host, problem).x for _ in range(5)])
    assert np.isclose(children, np.array([1, -1, 1]) * 100 / 7).all(axis=1).any()
    assert np.isclose(np.unique(children)[:, None], np.linspace(-100, 100, 8)).any(axis=1).all()
    assert host.population.x[0].tolist() == [1, -2, 3]
    np.testing.assert_array_equal(host.population.f, problem.evaluate(host.population.x).f)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_the_papers_settings_conform(strategy):
    check_algorithm("binary-ga", 41, PAPER | {"strategy": strategy})


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_string_too_short_to_cut_still_searches(strategy):
    problem = problems.get("sphere", 1, bounds=[-1, 2])
    algorithm = build(problem, size=2, bits=1, strategy=strategy)
    assert {x for _ in range(20) for x in step(algorithm, problem).x.flat} == {-1, 2}


def test_each_strategy_is_another_search():
    problem = problems.get("sphere", 10)
    ends = []
    for strategy in STRATEGIES:
        algorithm = build(problem, strategy=strategy)
        ends.append([step(algorithm, problem).f.sum() for _ in range(5)][-1])
    assert all(a < b for a, b in pairwise(sorted(ends)))


def test_the_defaults_reach_the_floor_of_the_grid():
    problem = problems.get("sphere", 10)
    algorithm = build(problem)
    best = min(step(algorithm, problem).f.min() for _ in range(500))
    assert best == pytest.approx(10 * (100 / (2**18 - 1)) ** 2)


@pytest.mark.parametrize("options", [{"schedule": []}, {"schedule": [3, 0]}, {"bits": 53}])
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=f"options of binary-ga.{next(iter(options))}"):
        build(problems.get("sphere"), **options)
