"""What surrounds a user's function: its forks, its process's settings, its machine's memory."""

import os
import signal
import time

import numpy as np
import psutil
import pytest

import islands
from islands.cluster import signals
from islands.problems.user.processes import memory


def test_a_fork_that_is_ended_at_once_ends():
    with signals.handling(lambda number: None, signal.SIGTERM):
        for _ in range(20):
            if not (child := os.fork()):
                time.sleep(0.5)
                os._exit(0)
            os.kill(child, signal.SIGTERM)
            assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGTERM
        assert signal.SIGTERM not in signal.pthread_sigmask(signal.SIG_BLOCK, [])


@pytest.mark.parametrize(("digits", "noise", "warns"), [(2, 0, True), (8, 0, False), (2, 1, False)])
def test_a_setting_that_does_not_arrive_is_noticed(caplog, digits, noise, warns):
    def rounded(x):
        return float(np.array2string(x)[1:-1]) + noise * np.random.default_rng().normal()

    with np.printoptions(precision=digits):
        islands.minimize(rounded, [(1, 2)], algorithm="de", evals=4, seed=1, timeout=60)
    assert ("rounded gives another value in this process" in caplog.text) == warns


def test_the_point_that_fills_a_workers_machine_fails(build, monkeypatch):
    def greedy(x):
        held = np.ones(int(x[0]))
        time.sleep(30 * bool(x[0]))
        return len(held)

    sizes = [it.info["memory_info"] for it in psutil.process_iter(["memory_info"])]
    largest = max(it.rss for it in sizes if it)
    if largest > 2**31:
        pytest.skip("another process is too large to outgrow")
    used, total = memory._usage()
    monkeypatch.setenv("ISLANDS_IN_WORKER", "1")
    monkeypatch.setenv("RAY_memory_usage_threshold", str(used / total))
    problem = build(greedy, isolate=True)
    found = problem.evaluate(np.array([[largest / 6, 0], [0, 0]]))
    assert [(it.row, it.reason[:20]) for it in found.failures] == [(0, "it ran out of memory")]


class Tensor:
    """As torch's, when it has a gradient."""

    requires_grad = True

    def __array__(self, *args, **keywords):
        raise RuntimeError("detach it")

    def tolist(self):
        return 2.5


def test_a_tensor_with_a_gradient_is_a_number(build):
    problem = build(lambda x: {"f": Tensor(), "constraints": [Tensor()]}, constraints=1)
    assert problem.evaluate(np.zeros((1, 2))).values[0, :2].tolist() == [2.5, 2.5]
