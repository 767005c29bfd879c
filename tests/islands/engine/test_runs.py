"""Budgets, stops and repeatability, in this process."""

import itertools
import os
import signal
import threading
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import islands
from benchmarks.rig import differences
from islands.engine.budget import fill_evenly
from islands.engine.evaluator import InProcess
from tests.support import small

MIXED = [
    {"algorithm": "hsoga", "population": 20},
    {"algorithm": "eacsc"},
    {"algorithm": "de", "count": 2, "population": 9},
]


def run(spec, out=None, **options):
    return islands.launch(spec, out, workers=0, **options)


@settings(max_examples=40)
@given(
    evals=st.integers(1, 900),
    count=st.integers(1, 7),
    interval=st.integers(1, 120),
    lag=st.integers(0, 3),
    way=st.sampled_from([{}, {"shares": "adaptive"}, {"mode": "async"}]),
)
def test_the_budget_is_used_to_the_last_evaluation(evals, count, interval, lag, way):
    calls = []
    problem = {"function": lambda x: calls.append(1) or float(x @ x)}
    groups = [{"algorithm": "de", "count": count, "population": 8}]
    migration = {"interval": interval, "lag": lag} | way
    result = run(small(problem, evals, islands=groups, migration=migration))
    assert len(calls) == result.evals == evals
    spent = result.history.group_by("island").aggregate([("evals", "max")])["evals_max"]
    assert sum(spent.to_pylist()) == evals


@given(st.lists(st.integers(0, 30), min_size=1, max_size=8), st.data())
def test_a_larger_budget_takes_nothing_from_any_island(capacities, data):
    total = data.draw(st.integers(0, max(sum(capacities) - 1, 0)))
    less, more = (fill_evenly(np.array(capacities), n) for n in (total, total + 1))
    assert less.sum() == total
    assert (less <= more).all()
    assert (more <= capacities).all()


def test_the_answer_is_the_best_point_evaluated():
    result = run(
        small({"name": "sphere", "dim": 5}, 3001, islands=MIXED, record={"evaluations": True})
    )
    values = np.array(result.evaluations["f"].to_pylist())[:, 0]
    assert len(values) == 3001
    assert result.f == values.min() == pytest.approx(result.x @ result.x)


@pytest.mark.parametrize(
    "problem", [{"name": "rastrigin"}, {"function": lambda x: x @ x if x[0] < 4 else np.nan}]
)
def test_the_quick_loops_change_no_result(problem, monkeypatch):
    spec = small(problem | {"dim": 7}, 9000, islands=MIXED, record={"evaluations": True})
    quick, unrecorded = run(spec), run(spec | {"record": {"evaluations": False}})
    monkeypatch.setattr(InProcess, "shortcut", lambda *_: None)
    assert not differences(quick, run(spec))
    assert differences(quick, unrecorded) == ["best", "evaluations", "population"]  # by their ids
    assert quick.population.drop("id").equals(unrecorded.population.drop("id"))


def test_a_seed_is_drawn_and_recorded():
    unseeded = {key: value for key, value in small().items() if key != "seed"}
    first = run(unseeded)
    assert not differences(first, run(unseeded | {"seed": first.seed}))
    assert differences(first, run(unseeded | {"seed": first.seed + 1}))


def test_elites_pass_between_algorithms_along_edges_only():
    result = run(small({"name": "rastrigin", "dim": 10}, 20_000, islands=MIXED))
    rows, kinds = result.migrations.to_pylist(), result.info["islands"]
    assert {(row["source"], row["target"]) for row in rows} == {(0, 1), (1, 2), (2, 3), (3, 0)}
    crossings = {(kinds[row["source"]], kinds[row["target"]]) for row in rows if row["accepted"]}
    assert crossings >= {("hsoga", "eacsc"), ("eacsc", "de"), ("de", "hsoga")}


@pytest.mark.parametrize("lag", [0, 1, 3])
def test_a_migrant_spends_lag_epochs_on_its_way(lag):
    alone = run(small(migration={"topology": "none"})).history.to_pylist()
    joined = run(small(migration={"lag": lag, "replace": "random"})).history.to_pylist()
    pairs = zip(alone, joined, strict=True)
    assert next(a["epoch"] for a, b in pairs if a["diversity"] != b["diversity"]) == lag + 2


@pytest.mark.parametrize(
    ("stop", "reason"),
    [({"target": 1e-3}, "target"), ({"stall": 2}, "stall"), ({"seconds": 0.2}, "seconds")],
)
def test_a_run_says_why_it_stopped(stop, reason):
    result = run(small({"name": "rastrigin"}, 10**9, stop=stop))
    assert (result.status, result.stopped_by) == ("done", reason)
    assert 0 < result.evals < 10**9
    assert result.f <= stop.get("target", np.inf)


def test_a_callback_sees_each_epoch_and_can_stop():
    seen = []
    result = run(small(), callback=lambda now: seen.append(now) or now.epoch == 3)
    assert [now.evals for now in seen] == [200, 400, 600]
    assert (result.stopped_by, result.evals, result.f) == ("callback", 600, seen[-1].f)


def test_a_callbacks_exception_leaves_a_run_that_resumes(tmp_path):
    with pytest.raises(ZeroDivisionError):
        run(small(), tmp_path, callback=lambda now: 1 // (3 - now.epoch) > 1)
    assert not differences(islands.resume(tmp_path, workers=0), run(small()))


def test_a_run_whose_first_evaluations_all_failed_tries_again(tmp_path):
    with pytest.raises(islands.RunError, match="all of the first 200"):
        run(small({"function": lambda x: np.nan}), tmp_path)
    with pytest.raises(islands.RunError, match="ZeroDivisionError"):
        islands.resume(tmp_path, problem={"function": lambda x: 1 // 0}, workers=0)
    mended = islands.resume(tmp_path, problem={"function": lambda x: x @ x}, workers=0)
    assert (mended.evals, mended.failures) == (2000, 400)


def test_an_objective_that_swallows_the_interrupt_spoils_nothing(tmp_path):
    calls = itertools.count()

    def careless(x):
        try:
            if next(calls) == 700:
                signal.raise_signal(signal.SIGINT)
            return x @ x
        except BaseException:
            return -1.0

    with pytest.raises(KeyboardInterrupt):
        run(small({"function": careless}), tmp_path)
    resumed = islands.resume(tmp_path, problem={"function": careless}, workers=0)
    assert not differences(resumed, run(small({"function": lambda x: x @ x})))


def test_an_objective_can_end_its_own_forks():
    def forking(x):
        begun, begins = os.pipe()
        if not (child := os.fork()):
            os.write(begins, b".")
            time.sleep(60)
            os._exit(0)
        os.read(begun, 1)
        os.kill(child, signal.SIGTERM)
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])

    assert run(small({"function": forking}, 1)).f == -signal.SIGTERM


def test_libraries_that_load_late_get_one_thread_unless_the_user_says(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    problem = {"function": lambda x: int(os.environ["OPENBLAS_NUM_THREADS"])}
    assert run(small(problem, 1)).f == 1
    assert "OPENBLAS_NUM_THREADS" not in os.environ
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "3")
    assert run(small(problem, 1)).f == 3


def test_a_users_function_is_never_called_in_parallel_unasked(monkeypatch, caplog):
    monkeypatch.setattr("islands.run.driver.WORTH_RAY", 0)
    monkeypatch.setattr("islands.run.driver.usable_cpus", lambda: 2)
    callers = set()

    def slow(x):
        time.sleep(0.04)
        callers.add((os.getpid(), threading.get_ident()))
        return x @ x

    result = islands.launch(small({"function": slow}, 40), progress=False)
    assert callers == {(os.getpid(), threading.get_ident())} and not result.workers
    assert caplog.text.count("--workers all") == 1


def test_async_says_that_it_does_not_repeat(caplog):
    run(small(migration={"mode": "async"}))
    assert "will not repeat" in caplog.text


def test_a_thousand_islands_run():
    groups = [{"algorithm": "de", "count": 1024, "population": 4}]
    result = run(small(evals=1024 * 24, islands=groups, migration={"interval": 8}))
    assert len(result.history) == 1024 * 3
