"""Ask and tell, against `minimize` as the oracle."""

import pickle
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import islands
from benchmarks.rig import differences, tables
from islands import InputError, Search, minimize
from islands.algorithms.optimisers.surrogate.cmaes import SurrogateCMAES

BOX = [(-5, 5)] * 3
RECORDED = {"record.evaluations": True}
ASYNC = {"migration.mode": "async"} | RECORDED
SMALL = {"algorithm": "de", "islands": 2, "population": 8, "interval": 20, "seed": 1}


def bowl(x):
    if x[0] > 4:
        raise ValueError("out of range")
    return np.nan if x[1] > 4 else float(x @ x)


def limited(x):
    return {"f": bowl(x), "constraints": [1 - x[0] - x[1]]}


def two(x):
    return [bowl(x), bowl(x - 1)]


def attempt(function, *point, **by_name):
    try:
        return function(*point, **by_name)
    except ValueError as error:
        return error


FAMILIES = {
    "auto": (bowl, {"islands": 4}),
    "auto to a target": (bowl, {"target": 1e-2}),
    "modelled": (bowl, {"algorithm": ["surrogate-cma-es", "surrogate-de"], "population": 24}),
    "differential": (
        bowl,
        {"algorithm": ["de", "l-shade", "sansde"], "x0": [[1, 1, 1], [2, 0, 0]]},
    ),
    "local": (bowl, {"algorithm": ["cma-es", "local-search", "mts-ls1"], "target": 1e-6}),
    "genetic": (bowl, {"algorithm": ["hsoga", "eacsc", "binary-ga"], "population": 12}),
    "constrained": (limited, {"algorithm": ["coea-oed", "de"], "constraints": 1, "population": 12}),
    "fronts": (two, {"algorithm": ["gde3", "nsde", "mode-d"], "objectives": 2, "population": 12}),
    "vede": (two, {"algorithm": "vede", "objectives": 2, "population": 8}),
}


def shuffled(search, function, rng, folder=None):
    """Ask and tell at random, and with a folder go on from that now and then."""
    while not search.done:
        search.ask(rng.randint(0, 40))
        pending = search.pending
        if folder and rng.random() < 0.1:
            before = {trial.id: trial.x.tolist() for trial in pending}
            search = Search.open(folder)
            assert {trial.id: trial.x.tolist() for trial in search.pending} == before
        for trial in rng.sample(pending, rng.randint(0, len(pending))):
            search.tell(rng.choice([trial, trial.id]), attempt(function, trial.x))
        if rng.random() < 0.05:
            search.result()
    return search.result()


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=2, phases=[Phase.generate])
@given(seed=st.integers(0, 2**31), lag=st.integers(0, 1))
def test_any_order_of_tells_and_any_reopening_give_minimizes_tables(
    tmp_path_factory, family, seed, lag
):
    function, keywords = FAMILIES[family]
    keywords = keywords | {"seed": seed, "evals": 250, "set": RECORDED}
    if family != "vede":
        keywords |= {"interval": 25, "set": RECORDED | {"migration.lag": lag}}
    folder = tmp_path_factory.mktemp("search")
    told = shuffled(Search(BOX, out=folder, **keywords), function, random.Random(seed), folder)
    expected = minimize(function, BOX, workers=0, **keywords)
    assert not differences(told, expected)
    assert not differences(islands.load(folder), expected)
    assert (told.stopped_by, told.evals) == (expected.stopped_by, expected.evals)


def test_named_variables_and_maximizing():
    def score(rate, kernel):
        return -((np.log10(rate) + 3) ** 2) - (kernel != "rbf")

    variables = {"rate": {"low": 1e-5, "high": 1, "log": True}, "kernel": {"choices": ["p", "rbf"]}}
    keywords = SMALL | {"variables": variables, "maximize": True, "evals": 100}
    search = Search(**keywords)
    while not search.done:
        for trial in search.ask(7):
            assert trial.x[0] == trial.params["rate"]
            search.tell(trial, score(**trial.params))
    assert not differences(search.result(), minimize(score, workers=0, **keywords))


def test_a_bad_tell_changes_nothing():
    search, other = (Search(BOX, evals=60, **SMALL | {"seed": seed}) for seed in (1, 2))
    first, second, *rest = search.ask(16)
    search.tell(first, attempt(bowl, first.x))
    for trial, value, complaint in [
        (first, 1.0, "told already"),
        (10**6, 1.0, "never asked"),
        (-1, 1.0, "never asked"),
        ("3", 1.0, "a trial or its id"),
        (3.5, 1.0, "a trial or its id"),
        (float(first.id), 1.0, "told already"),
        (other.ask(2)[1], 1.0, "another search"),
        (second, [1.0, 2.0], "expected one number"),
        (second, None, "None"),
        (second, "1.0", "expected one number"),
    ]:
        with pytest.raises(InputError, match=complaint):
            search.tell(trial, value)
    assert search.pending == [second, *rest]
    told = shuffled(search, bowl, random.Random(0))
    assert not differences(told, minimize(bowl, BOX, evals=60, workers=0, **SMALL))


def test_a_result_at_any_time_counts_what_was_told_and_stays_as_it_is(tmp_path):
    search = Search(BOX, evals=100, out=tmp_path, set=RECORDED, **SMALL)
    assert search.result().f is None
    for value, trial in enumerate(search.ask(5), 7):
        search.tell(trial, value)
    early = search.result()
    before = tables(early)
    assert (early.evals, early.f, early.status, early.success) == (5, 7, "waiting", False)
    assert islands.load(tmp_path).status == "waiting"
    assert shuffled(search, bowl, random.Random(0)).success
    assert (tables(early), early.info["evals"]) == (before, 5)
    assert search.ask(3) == []


def test_another_process_tells_and_the_first_goes_on(tmp_path):
    search = Search(BOX, evals=40, out=tmp_path, **SMALL)
    trials = search.ask(6)
    script = (
        "import islands, os, pickle, sys; trial = pickle.load(sys.stdin.buffer);"
        "islands.Search.open(sys.argv[1]).tell(trial, -1.0); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], input=pickle.dumps(trials[0]))
    assert {trial.id for trial in search.pending} == {trial.id for trial in trials[1:]}
    assert shuffled(search, bowl, random.Random(0)).f == -1
    with pytest.raises(InputError, match="told already"):
        search.tell(trials[0], 0.0)


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_writers_that_take_turns_make_one_search(tmp_path, mode):
    keywords = {"evals": 80, "parallel": 8, "seed": 1, "set": {"migration.mode": mode}}
    writers = [Search(BOX, out=tmp_path, resume=True, **keywords) for _ in range(2)]
    rng, running, told = random.Random(0), [], []
    while running := running + rng.choice(writers).ask(8 - len(running)):
        for _ in range(rng.randint(1, len(running))):
            trial = running.pop(rng.randrange(len(running)))
            rng.choice(writers).tell(trial, attempt(bowl, trial.x))
            told.append(tuple(trial.x))
    result = writers[0].result()
    assert sorted(map(tuple, result.evaluations["x"].to_pylist())) == sorted(set(told))
    assert mode == "async" or not differences(result, minimize(bowl, BOX, workers=0, **keywords))
    assert writers[1].done and len(told) == 80


def test_a_stored_search_can_be_made_again_or_pickled(tmp_path):
    make = partial(Search, BOX, evals=40, out=tmp_path, resume=True)
    trials = make().ask(2)
    assert pickle.loads(pickle.dumps(make())).pending == trials
    with pytest.raises(InputError, match="another spec"):
        make(maximize=True)
    with pytest.raises(TypeError, match="out="):
        pickle.dumps(Search(BOX))


@pytest.mark.parametrize(
    "edit",
    [
        lambda trial: trial.params.update(dose=round(trial.params["dose"])),
        lambda trial: trial.params.update(kind={"a": "b", "b": "a"}[trial.params["kind"]]),
        lambda trial: trial.params["mix"].fill(0),
        lambda trial: np.round(trial.x, out=trial.x),
    ],
)
def test_the_value_of_an_edited_trial_is_refused(edit):
    mix = {"low": 0, "high": 1, "size": 2}
    search = Search(
        variables={"dose": [0, 9], "kind": {"choices": ["a", "b"]}, "mix": mix}, **SMALL
    )
    first, second, third = search.ask(3)
    for trial, named in [(first, first), (second, second.id)]:
        edit(trial)
        with pytest.raises(InputError, match="was edited"):
            search.tell(named, 1.0)
        search.tell(trial.id, 1.0)
    third.params.update(kind=object(), mix=list(third.params["mix"]), note=third.params.pop("dose"))
    search.tell(third, 1.0)
    assert search.result().evals == 3


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_a_users_own_points_are_stored_and_inform_the_search(tmp_path, mode):
    def needle(x):
        return min(0.0, float(np.sum((x - 3) ** 2)) - 0.25) + 1e-3 * x[0]

    search = Search(BOX, evals=150, out=tmp_path, set={"migration.mode": mode}, **SMALL)
    search.ask(3)
    search.add([3, 3, 3.4], value=needle(np.array([3, 3, 3.4])))
    search.add([1, 2, 3])
    search.add(np.array([0, 0, 0.5]))
    for point, value, complaint in [
        ([9, 0, 0], None, "outside"),
        ([0, 0, 0], [1, 2], "one number"),
    ]:
        with pytest.raises(InputError, match=complaint):
            search.add(point, value)
    search = Search.open(tmp_path)
    assert (search.result().evals, list(search.result().x)) == (1, [3, 3, 3.4])
    assert sorted(trial.x.tolist() for trial in search.ask(2)) == [[0, 0, 0.5], [1, 2, 3]]
    result = shuffled(search, needle, random.Random(0))
    assert [3, 3, 3.4] in result.population["x"].to_pylist() or result.f < -0.1
    with pytest.raises(InputError, match="has ended"):
        search.add([0, 0, 0])


def test_only_who_speaks_of_migration_hears_that_none_will_arrive(caplog):
    Search(BOX, algorithm="de", evals=40)
    assert not caplog.text
    Search(BOX, algorithm="de", evals=40, topology="ring")
    assert "before any migrant arrives" in caplog.text


@pytest.mark.parametrize(
    "keywords",
    [{"noisy": True}, {"set": {"islands.restart": True}}, {"set": {"islands.start": "gauss"}}],
)
def test_async_tells_a_wrapped_model_no_failure_that_was_none(keywords, monkeypatch):
    told, tell = [], SurrogateCMAES.tell
    monkeypatch.setattr(
        SurrogateCMAES, "tell", lambda it, batch: tell(it, told.append(batch) or batch)
    )
    keywords = keywords | {"set": ASYNC | keywords.get("set", {})}
    search = Search(
        BOX, algorithm="surrogate-cma-es", islands=1, parallel=8, evals=120, seed=1, **keywords
    )
    running = search.ask(8)
    while running:
        trial = running.pop(0)
        search.tell(trial, float(trial.x @ trial.x))
        running += search.ask(8 - len(running))
    assert told and not any(batch.failed.any() for batch in told)
    assert search.done and search.result().f < 1


def test_threads_may_tell():
    search = Search(BOX, evals=200, **SMALL)
    with ThreadPoolExecutor(4) as pool:
        while not search.done:
            list(pool.map(lambda trial: search.tell(trial, attempt(bowl, trial.x)), search.ask(16)))
    assert not differences(search.result(), minimize(bowl, BOX, evals=200, workers=0, **SMALL))


def test_a_finished_search_can_be_extended(tmp_path):
    shuffled(Search(BOX, evals=50, out=tmp_path, **SMALL), bowl, random.Random(0))
    assert Search.open(tmp_path).done
    longer = shuffled(Search.open(tmp_path, evals=90), bowl, random.Random(0))
    assert not differences(longer, minimize(bowl, BOX, evals=90, workers=0, **SMALL))


def test_a_search_of_nothing_but_failures_is_no_success():
    result = shuffled(Search(BOX, **SMALL), lambda x: np.nan, random.Random(0))
    assert (result.status, result.success, result.evals) == ("failed", False, 200)


def test_a_search_and_a_run_are_not_taken_for_each_other(tmp_path):
    Search(BOX, out=tmp_path / "search")
    with pytest.raises(InputError, match=r"Search\.open"):
        islands.resume(tmp_path / "search")
    minimize("sphere", dim=2, evals=50, out=tmp_path / "run", **SMALL)
    with pytest.raises(InputError, match=r"islands\.resume"):
        Search.open(tmp_path / "run")
    with pytest.raises(InputError, match="takes no workers"):
        Search(BOX, workers=2)


@pytest.mark.parametrize("algorithm", ["de", "cma-es"])
def test_async_waits_for_no_slow_trial(algorithm):
    search = Search(
        BOX, algorithm=algorithm, islands=1, population=8, evals=1200, set=ASYNC, seed=1
    )
    slow, *running = search.ask(12)
    assert len(running) == 11
    while running:
        trial = running.pop(0)
        search.tell(trial, float(trial.x @ trial.x))
        running += (more := search.ask(1))
        assert more or search.result().evals >= 1200 - 12
    assert search.pending == [slow]
    assert search.result().f < 1e-2
    search.tell(slow, -1.0)
    assert (search.done, search.result().evals, search.result().f) == (True, 1200, -1)


@settings(max_examples=2, phases=[Phase.generate])
@given(st.integers(0, 2**31))
def test_async_keeps_every_told_value_when_reopened(tmp_path_factory, seed):
    folder, seen = tmp_path_factory.mktemp("search"), []

    def noting(x):
        seen.append(x.tolist())
        return bowl(x)

    search = Search(BOX, evals=150, out=folder, set=ASYNC, **SMALL)
    result = shuffled(search, noting, random.Random(seed), folder)
    assert sorted(result.evaluations["x"].to_pylist()) == sorted(seen)
    assert len(seen) == result.evals == 150
