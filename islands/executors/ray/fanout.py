"""An evaluator that fans trials out as Ray tasks, to whichever CPUs are free."""

import math
import os
import socket
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from time import perf_counter, sleep
from typing import Any

from islands.cluster.process import Threads
from islands.engine.evaluator import CHUNK, SLOW, Evaluator, InProcess
from islands.engine.trials import Finished, Trials
from islands.executors.payload import Payload
from islands.executors.ray.layout import Layout
from islands.executors.ray.tasks import Lost, Tasks
from islands.problems.errors import RunError
from islands.problems.kernels import Floats
from islands.problems.problem import Problem

ISOLATE_AFTER = 2  # deaths in a row, from which the objective is suspected of causing them
GIVE_UP_AFTER = 6
ROLL_CALL = 0.3  # seconds for which a process is held, so that the next call goes to another


class Task:
    """What each task calls."""

    def __init__(self, problem: Problem, threads: int) -> None:
        self._problem, self._threads = problem, threads
        self._isolated: Problem | None = None
        self._for_life: ExitStack | None = None

    def __call__(self, x: Floats | None, isolate: bool) -> Any:
        """Gives an evaluation and its seconds. Without points it only names its process."""
        if x is None:
            sleep(ROLL_CALL)
            return socket.gethostname(), os.getpid()
        if self._for_life is None:
            self._for_life = ExitStack()
            self._for_life.enter_context(Threads().limit(self._threads))
        if isolate:
            self._isolated = self._isolated or self._problem.isolated()
        began = perf_counter()
        evaluation = (self._isolated or self._problem).attempt(x)
        return evaluation, perf_counter() - began


class FanOut(Evaluator):
    """Tasks outlive an order, so the CPUs stay busy while the host talks to the driver."""

    def __init__(self, problem: Problem, task: Payload, needs: Mapping[str, float]) -> None:
        super().__init__(problem)
        self.layout = Layout(1, True, 1, 1, 1)
        self._tasks: Tasks[tuple[Trials, int]] = Tasks(task, needs)  # with their workers' deaths
        self._here = InProcess(problem) if needs == {"CPU": 1} else None  # it has reserved nothing
        self._isolate = False

    @property
    def tasks(self) -> int:
        return len(self._tasks.running)

    def room(self) -> int:
        if self._here and not self._here.room():
            return 0
        return self._points(self.layout.width)

    def idle(self) -> int:
        return min(self.room(), self._points(math.ceil(self.layout.slots / self.layout.hosts)))

    def submit(self, trials: Trials) -> None:
        rows = len(trials.x)
        seconds = math.inf if self.pace is None else rows * self.pace
        if self._here and seconds < SLOW and not self.slow:
            self._here.submit(trials)
            return
        parts = max(min(self.layout.share, seconds // SLOW + 1), math.ceil(rows / self._per_task()))
        parts = int(min(parts, rows, self.layout.width - len(self._tasks.running)))
        for part in range(parts):
            self._submit(trials.take(range(part, rows, parts)), 0)

    def finished(self, deadline: float) -> Iterator[Finished] | None:
        here = self._here.finished(deadline) if self._here else None
        if not (here or self._tasks.running):
            return None
        return self._collect(list(here or ()), 0 if here else deadline - perf_counter())

    def isolate(self) -> None:
        self._isolate, self._here = True, None

    def _collect(self, found: list[Finished], seconds: float) -> Iterator[Finished]:
        error = None
        for (trials, deaths), result in (
            self._tasks.finished(seconds) if self._tasks.running else ()
        ):
            if isinstance(result, Lost) and deaths + 1 < GIVE_UP_AFTER:
                self._submit(trials, deaths + 1)
            elif isinstance(result, Lost):
                x = self.problem.decode(trials.x).tolist()
                error = RunError(f"{deaths + 1} workers in a row died at {x!r:.400}")
            elif isinstance(result, RunError):
                error = result
            else:
                found.append(Finished(trials, *result))
        for finished in found:
            self.clock(finished.seconds, len(finished.evaluation) or 1)
            yield finished
        if error:
            raise error

    def _points(self, tasks: int) -> int:
        """How many more may go out, if so many tasks may be under way."""
        return max(tasks - len(self._tasks.running), 0) * self._per_task()

    def _per_task(self) -> int:
        if self.problem.vectorized:
            return sys.maxsize
        return max(1, int(CHUNK / self.pace)) if self.pace else 1

    def _submit(self, trials: Trials, deaths: int) -> None:
        if deaths >= ISOLATE_AFTER:
            self.isolate()
        self._tasks.submit((trials, deaths), trials.x, self._isolate)
