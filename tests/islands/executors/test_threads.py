import ctypes
import ctypes.util
import signal
import threading

import numba
import numpy as np
import pytest

import islands
from benchmarks.rig import differences
from islands.executors import local, threads
from islands.run.launching import plan_of
from tests.support import small

COSINE = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(
    ("cos", ctypes.CDLL(ctypes.util.find_library("m")))
)


@numba.njit
def raises_in_places(x):
    if x[0] > 4:
        raise ValueError("too far")
    return np.exp(x[0]) + np.cos(x[1]) ** 2.5 if abs(x[1]) < 1 else x[1] ** 2


@numba.njit
def calls_c(x):
    return COSINE(x[0])


@numba.njit
def calls_python(x):
    with numba.objmode(value="float64"):
        value = float(x[0])
    return value + x[1]


@numba.njit
def draws(x):
    return x[0] + np.random.random()


@pytest.fixture
def names(monkeypatch):
    """Four threads that change turns at every call, and the names of those that computed."""
    seen, timed = set(), threads.timed

    def noted(*arguments):
        seen.add(threading.current_thread().name)
        return timed(*arguments)

    monkeypatch.setattr(local, "usable_cpus", lambda: 4)
    monkeypatch.setattr(threads, "WORTH_A_THREAD", 0)
    monkeypatch.setattr(threads, "timed", noted)
    return seen


@pytest.mark.parametrize(
    "spec",
    [
        small({"name": "rastrigin", "dim": 200}, 40_000),
        small({"name": "rastrigin", "dim": 50}, 40_000, migration={"lag": 0, "interval": 64}),
        small({"name": "sphere", "dim": 50}, 80_000, stop={"target": 150}),
        small({"name": "ackley", "dim": 200}, 10_000, record={"evaluations": True}),
        small({"name": "rosenbrock", "dim": 30}, 10_000) | {"islands": [{"algorithm": "auto"}]},
        small({"function": raises_in_places}, 10_000),
    ],
)
def test_threads_give_the_tables_of_one(spec, names):
    result = islands.launch(spec)
    assert len(names) > 1
    assert result.workers == 0
    assert not differences(result, islands.launch(spec, workers=0))


def test_threads_spend_exactly_the_budget_in_async_mode(names):
    spec = small({"name": "rastrigin", "dim": 200}, 30_001, migration={"mode": "async"})
    assert islands.launch(spec).evals == 30_001
    assert len(names) > 1


@pytest.mark.parametrize("function", [calls_c, calls_python, draws, lambda x: x[0]])
def test_code_that_may_share_state_gets_no_threads(function):
    assert not plan_of(small({"function": function})).problem.self_contained()


def test_ctrl_c_stops_threads_and_the_run_resumes(tmp_path, names):
    spec = small({"name": "rastrigin", "dim": 300}, 20_000)

    def interrupt(progress):
        if progress.epoch == 20:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt) as stopped:
        islands.launch(spec, tmp_path, callback=interrupt)
    assert stopped.value.result.evals < 20_000
    assert not differences(islands.resume(tmp_path), islands.launch(spec, workers=0))
