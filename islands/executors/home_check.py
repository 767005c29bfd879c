"""Does a function give the same value in the user's process as where the run calls it?

Not all that a script has set can be carried to another process, so one point is tried in both.
"""

import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, NoReturn

import numpy as np

from islands.cluster.process import Threads
from islands.cluster.request import Placement, ray_is_running
from islands.engine.coordinator import Coordinator
from islands.problems.problem import VIOLATION, Problem
from islands.problems.sources import FileObject
from islands.problems.user.code.functions import Function
from islands.problems.user.problem import Policy, UserProblem
from islands.spec.plan import Plan

CHEAP = 0.25  # seconds for an evaluation
FIRST = 100  # evaluations, among which a cheap one must be; a process's first is slow
PATIENCE = 5.0
TRIES = 8  # that must agree with each other, or the difference is noise
ROUNDING = 1e-9  # of another CPU; single precision must show
_EFFECTS = {
    "os.mkdir", "os.remove", "os.rename", "os.link", "os.symlink", "os.system", "os.posix_spawn",
    "os.kill", "subprocess.Popen", "socket.connect", "sqlite3.connect",
}  # fmt: skip

log = logging.getLogger("islands")


class HomeCheck:
    """A fork, made before Ray starts, waits for the point. No crash or hang there is the run's."""

    def __init__(self, plan: Plan, placement: Placement, evals: int) -> None:
        """Only a run with no `evals` so far, and no reused values, is checked."""
        self._pid, problem = 0, plan.problem
        fresh = not evals and plan.spec.problem.reuse is None
        if not (fresh and isinstance(problem, UserProblem) and _applies(problem, placement)):
            return
        self._problem = problem
        self._pipe, theirs = Pipe()
        with theirs, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self._pid = os.fork()
            if not self._pid:
                self._pipe.close()
                _serve(theirs, replace(problem, policy=Policy()), placement.threads)

    def compare(self, coordinator: Coordinator, durations: Iterable[float]) -> None:
        """Once, as soon as the run has a value and has shown that those are cheap."""
        if not (self._pid and (evals := coordinator.evals)):
            return
        point = coordinator.best()
        here, there = None, point.values[:1, :VIOLATION]
        cheap = min([coordinator.busy / evals, *durations]) < CHEAP
        if cheap and there.size and np.isfinite(there).all():
            with suppress(EOFError, OSError):
                self._pipe.send((point.x[:1], there))
                here = self._pipe.recv() if self._pipe.poll(PATIENCE) else None
                log.info("One point was evaluated in this process too, outside the budget.")
        elif evals < FIRST:
            return
        self.close()
        if here is not None:
            column = int(np.argmax(~np.isclose(here, there, ROUNDING, 0)))
            sign = self._problem.signs[column] if column < point.objectives else 1
            log.warning(
                "%s gives another value in this process than in the one that evaluates it: %.12g "
                "and not %.12g, at %s. A setting that your script made has not reached it. Make "
                "it inside the function, or run with workers=0 and no timeout.",
                self._problem.name, sign * here[0, column], sign * there[0, column],
                self._problem.describe(point.x[:1]),
            )  # fmt: skip

    def close(self) -> None:
        if pid := self._pid:
            self._pid = 0
            self._pipe.close()
            for kill in (os.kill, os.killpg):
                with suppress(OSError):
                    kill(pid, signal.SIGKILL)
            with suppress(OSError):
                os.waitpid(pid, 0)


def _applies(problem: UserProblem, placement: Placement) -> bool:
    """A fork cannot use the threads of Ray or jax, and has no share of any `resources`."""
    elsewhere = placement.starts_on_ray or problem.policy.isolate or problem.policy.timeout
    unfit = sys.platform != "linux" or "jax" in sys.modules or ray_is_running()
    exempt = problem.space.noisy or placement.resources or not _in_memory(problem)
    return bool(elsewhere) and not (unfit or exempt)


def _in_memory(problem: UserProblem) -> bool:
    """A program, or a function that is named by its file, belongs to no process."""
    codes = [getattr(part.code, "function", part.code) for part in problem.model.parts]
    return all(isinstance(it, Function) and not isinstance(it.source, FileObject) for it in codes)


def _serve(pipe: Connection, problem: Problem, threads: int) -> NoReturn:
    try:
        os.setsid()
        x, there = pipe.recv()
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(int(2 * PATIENCE))  # the driver may be killed meanwhile
        with Threads().limit(threads):
            sys.dont_write_bytecode = True
            sys.addaudithook(_leave_no_trace)
            tries = (problem.evaluate(x).values[:, :VIOLATION] for _ in range(TRIES))
            here = next(tries)
            differs = np.isfinite(here).all() and not np.allclose(here, there, ROUNDING, 1e-300)
            pipe.send(here if differs and all((it == here).all() for it in tries) else None)
    finally:
        os._exit(0)


def _leave_no_trace(event: str, arguments: tuple[Any, ...]) -> None:
    """A function that writes a log or starts a solver is not called more often than it is told."""
    if event in _EFFECTS or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)):
        os._exit(0)
