import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import islands
from islands.run.launching import plan_of
from islands.spec.plan import resolve

SPHERE = {"problem": {"name": "sphere", "dim": 3}, "stop": {"evals": 200}}


def test_it_is_one_unless_set_and_is_recorded():
    assert plan_of(SPHERE).parallel == 1
    assert islands.launch(SPHERE | {"parallel": 8}, workers=0).spec["parallel"] == 8


@pytest.mark.parametrize("width", [0, -1, 2.5, True, "many", 10**7])
def test_a_bad_width_is_refused(width):
    with pytest.raises(islands.InputError, match="parallel"):
        plan_of(SPHERE | {"parallel": width})


def members(parallel, evals, problem=SPHERE["problem"], **tables):
    spec = {"parallel": parallel, "problem": problem, "stop": {"evals": evals}} | tables
    return {group.algorithm: group for group in plan_of(spec).spec.islands}


def test_few_rounds_get_a_model_and_many_slots_get_islands_that_share():
    assert members(1, 200).keys() == members(4, 1000).keys() == {"surrogate-cma-es"}
    assert members(64, 1920, {"name": "zdt1"}).keys() == {"surrogate-de"}
    assert members(1, 10**5).keys() == members(2, 10**5).keys()
    assert "surrogate-cma-es" not in members(1, 2000)
    sharing = {"sharing-cma-es", "descents", "screened-moves"}
    assert members(8, 10**5).keys() == members(4096, 10**4).keys() == sharing
    assert members(64, 10**6)["sharing-cma-es"].options["rounds"] == 300


@pytest.mark.parametrize("evals", [200, 1920, 10**6])
@pytest.mark.parametrize("parallel", [1, 3, 64])
def test_a_fit_keeps_gauss_newton(parallel, evals):
    problem = {"function": lambda x: x, "bounds": [(0, 1)] * 3, "residuals": True}
    assert {"gauss-newton", "fitting-descents"} & members(parallel, evals, problem).keys()


@pytest.mark.parametrize("parallel", [1, 64])
def test_given_edges_find_the_usual_islands(parallel):
    found = members(parallel, 200, migration={"edges": [[0, 2]], "size": 2})
    assert sum(group.count for group in found.values()) == 3


def test_a_named_algorithm_keeps_the_sizes_that_are_set():
    def sizes(**given):
        group = members(1000, 10**5, islands=[{"algorithm": "de"} | given])["de"]
        return group.count, group.population

    assert sizes() == (4, 250)
    assert sizes(count=2) == (2, 500)
    assert sizes(population=10) == (100, 10)
    assert sizes(count=2, population=10) == (2, 10)


KINDS = {
    "floats": {},
    "constraints": {"constraints": 1},
    "front": {"objectives": 2},
    "fit": {"residuals": True},
    "noise": {"noisy": True},
    "integers": {"integrality": True},
}


@given(
    kind=st.sampled_from(list(KINDS)),
    dim=st.sampled_from([1, 2, 10, 101, 3000]),
    parallel=st.sampled_from([2, 5, 16, 64, 1000, 20_000]),
    rounds=st.sampled_from([0, 1, 30, 301, 10**6]),
    count=st.sampled_from([None, None, 1, 7]),
)
def test_any_width_gives_a_plan_that_is_its_own_record(kind, dim, parallel, rounds, count):
    assume(dim * parallel < 10**6)
    problem = {"function": lambda x: x, "bounds": [(-9, 9)] * dim} | KINDS[kind]
    if kind == "integers":
        problem["integrality"] = [True] * dim
    spec = {"parallel": parallel, "problem": problem, "islands": [{"count": count}]}
    plan = plan_of(spec | {"stop": {"evals": 1 + parallel * rounds}})
    assert len(plan.configs) == (count or len(plan.configs))
    again = resolve(plan.spec)
    assert again.spec == plan.spec
    assert [it.slots for it in again.configs] == [it.slots for it in plan.configs]


@pytest.mark.parametrize(
    ("keywords", "mode"),
    [
        ({"evals": 600}, "sync"),
        ({"evals": 600, "x0": [5, 0, 0, 0]}, "sync"),
        ({"evals": 700}, "async"),
        ({"evals": 10**5}, "sync"),
        ({"evals": 10**5}, "async"),
        ({"evals": 600, "algorithm": "l-shade"}, "sync"),
        ({"evals": 600, "algorithm": "local-search"}, "sync"),
    ],
)
def test_the_slots_stay_full(keywords, mode):
    search = islands.Search(
        [(-5, 5)] * 4, parallel=40, seed=1, set={"migration.mode": mode}, **keywords
    )
    full = []
    for _ in range(14):
        search.ask(40 - len(search.pending))
        full.append(len(search.pending) / 40)
        for trial in search.pending[:: 1 if mode == "sync" else 3]:
            search.tell(trial, float(np.abs(trial.x - 1).sum()))
    assert np.mean(full) >= (1 if mode == "async" else 0.9)
