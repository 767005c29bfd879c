from collections import defaultdict
from itertools import permutations
from typing import get_args

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from islands.algorithms import Solutions
from islands.algorithms.config import AlgorithmConfig
from islands.algorithms.conformance import CHECKS, Subject
from islands.algorithms.core.policies import REPLACEMENTS, SELECTIONS, replace_worst, select_best
from islands.algorithms.fronts.archive import keep_best
from islands.algorithms.fronts.indicators import igd
from islands.algorithms.optimisers.multiobjective.options import STRATEGIES, EngineOptions
from islands.algorithms.optimisers.multiobjective.presets import PRESETS
from islands.problems.catalog import build
from islands.problems.errors import InputError

ZDT1 = build("zdt1", 8, {})


def make(name, problem, budget, index=0, **settings):
    return AlgorithmConfig.of(name, problem.space, budget, **settings).build((1,), index)


def evaluate(problem, x):
    return Solutions(x.copy(), problem.evaluate(x).values, problem.space.objectives)


def run(algorithm, problem, evals):
    seen = []
    while evals > 0 or not algorithm.between_generations:
        seen.append(evaluate(problem, algorithm.ask()))
        algorithm.tell(seen[-1].copy())
        evals -= len(seen[-1])
    return Solutions.join(seen)


def test_no_two_presets_search_alike():
    """Even without constraints or ties, and at one size."""
    names_by_search = defaultdict(list)
    for name in PRESETS:
        search = run(make(name, ZDT1, 600, size=20), ZDT1, 600).x[:600]
        names_by_search[search.tobytes()].append(name)
    assert [names for names in names_by_search.values() if len(names) > 1] == []


@pytest.mark.parametrize("name", sorted(PRESETS.keys() - {"vede", "mohde", "modema"}))
def test_every_preset_approaches_the_front(name):
    """Random search with this budget reaches 0.7. VEDE needs its ring, and the other two orders."""
    limit = {"vega": 0.5, "mode-1": 0.5, "mode-2": 0.5, "weighted-sum": 0.3}.get(name, 0.05)
    seen = run(make(name, ZDT1, 4000, size=40), ZDT1, 4000)
    assert igd(keep_best(seen.take([]), seen, 100).f, ZDT1.front()) < limit


@pytest.mark.parametrize(("name", "first"), [("mohde", "largest"), ("modema", "smallest")])
def test_random_keys_find_the_whole_front_of_a_flow_shop(name, first):
    """Random search with this budget finds half of it."""
    shop = build("flowshop", 8, {"first": first})
    every_order = evaluate(shop, np.array(list(permutations(np.linspace(0, 1, 8)))))
    seen = run(make(name, shop, 25_000), shop, 25_000)
    true, found = (keep_best(seen.take([]), points, 100).f for points in (every_order, seen))
    assert len(true) > 3
    assert sorted(found.tolist()) == sorted(true.tolist())


def test_sansde_solves_one_objective():
    problem = build("rastrigin", 5, {"shift": True})
    seen = run(make("sansde", problem, 10_000, size=30), problem, 10_000)
    assert seen.f.min() - problem.minimum < 1e-6


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
def test_sansde_conforms_with_one_objective(check):
    subject = Subject("de", size=60)
    subject.name = "sansde"
    check(subject)


@pytest.mark.parametrize("index", range(4))
def test_a_vede_island_sends_its_best_in_its_own_objective(index):
    island = make("vede", ZDT1, 1000, index)
    run(island, ZDT1, 100)
    own = np.sort(island.population.f[:, index % 2])
    assert island.emigrants(2, select_best).f[:, index % 2].tolist() == own[:2].tolist()


def test_a_vede_immigrant_replaces_nobody_and_is_the_base_of_every_mutant():
    island = make("vede", ZDT1, 1000, index=1, options={"crossover": 1, "scale": 1e-9})
    before = run(island, ZDT1, 1)
    migrants = evaluate(ZDT1, np.array([np.full(8, 0.2), [0.9, *[0.1] * 7]]))
    assert island.immigrate(migrants, replace_worst).tolist() == [False, True]
    assert np.array_equal(island.population.x, before.x)
    np.testing.assert_allclose(run(island, ZDT1, 32).x, np.tile(migrants.x[1], (32, 1)), atol=1e-8)


def test_a_non_dominated_immigrant_enters_a_full_front_once():
    island, x = make("gde3", ZDT1, 1000, size=5), np.zeros((7, 8))
    x[:, 0] = [0, 0.01, 0.02, 0.03, 1, 0.5, 0.5]
    island.begin(evaluate(ZDT1, x[:5]))
    assert island.immigrate(evaluate(ZDT1, x[4:]), replace_worst).tolist() == [False, True, False]
    assert len(island.population) == 5


def test_emigrants_come_from_all_over_the_front():
    island = make("gde3", ZDT1, 3000, size=20)
    run(island, ZDT1, 3000)
    assert len({island.emigrants(1, select_best).f[0, 0] for _ in range(60)}) > 15


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("vede", {"strategy": "rand/1/bin"}, "would ignore the guide"),
        ("gde3", {"strategy": "rand/1/bn"}, "did you mean 'rand/1/bin'"),
        ("gde3", {"replacement": "refill"}, "needs parents 'front'"),
        ("gde3", {"parents": "neighbours"}, "needs replacement 'scalar' or 'neighbours'"),
        ("gde3", {"step": "redraw"}, "needs cull"),
        ("mode-d", {"cull": True}, "a weight for good"),
    ],
)
def test_parts_that_do_not_fit_are_refused(name, options, message):
    with pytest.raises(InputError, match=message):
        make(name, ZDT1, 1000, options=options)


PARTS = {
    key: st.sampled_from(get_args(field.annotation))
    for key, field in EngineOptions.model_fields.items()
    if isinstance(field.default, str) and key != "strategy"
} | {
    "strategy": st.sampled_from(STRATEGIES),
    "genetic": st.sampled_from([0, 0.3, 1]),
    "round": st.sampled_from([None, 1, 3]),
    "cull": st.booleans(),
    "guide": st.booleans(),
}


@pytest.mark.filterwarnings("error")
@settings(max_examples=80)
@given(
    name=st.sampled_from(sorted(PRESETS)),
    options=st.fixed_dictionaries({}, optional=PARTS),
    problem=st.sampled_from([ZDT1, build("osy", None, {}), build("dtlz2", 6, {"objectives": 5})]),
    size=st.sampled_from([4, 5, 7, 23]),
    failing=st.sampled_from([0, 0.3, 1]),
    select=st.sampled_from(list(SELECTIONS.values())),
    replace=st.sampled_from(list(REPLACEMENTS.values())),
)
def test_any_parts_that_are_accepted_work_together(
    name, options, problem, size, failing, select, replace
):
    try:
        config = AlgorithmConfig.of(name, problem.space, 6 * size, size, options)
    except InputError:
        assume(False)
    algorithm, rng, space = config.build((1,)), np.random.default_rng(1), problem.space
    for _ in range(16):
        x = algorithm.ask()
        assert len(x) and x.flags.c_contiguous and ((space.lower <= x) & (x <= space.upper)).all()
        state, algorithm = algorithm.save(), config.build((1,))
        algorithm.restore(state)
        batch = evaluate(problem, x)
        batch.values[rng.random(len(x)) < failing, :-1] = np.inf
        algorithm.tell(batch)
        if algorithm.between_generations:
            assert len(algorithm.population) <= 1.2 * size
            algorithm.immigrate(evaluate(problem, algorithm.sample(rng.integers(3))), replace)
        leaving = algorithm.emigrants(3, select)
        assert np.array_equal(leaving.values, evaluate(problem, leaving.x).values)
