"""An evaluator that fans trials out as Ray tasks, to whichever CPUs are free."""

import math
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from time import perf_counter, sleep
from typing import Any

from islands.cluster.process import Threads
from islands.cluster.ray.capacity import this_node, usable_nodes
from islands.cluster.request import Placement
from islands.engine.evaluator import CHUNK, Evaluator, InProcess, this_worker
from islands.engine.failures import GIVE_UP_AFTER, FailurePolicy, Verdict
from islands.engine.trials import Cancel, Finished, Trials
from islands.executors.payload import Payload
from islands.executors.ray.allocation import Allocation
from islands.executors.ray.heartbeat import Board, Heartbeat
from islands.executors.ray.nodes import NodeHealth
from islands.executors.ray.tasks import Lost, Tasks
from islands.problems.errors import RunError
from islands.problems.problem import SLOW, Problem

ROLL_CALL = 0.3  # seconds for which a process is held, so that the next call goes to another


class Task:
    """What each task calls."""

    def __init__(self, problem: Problem, threads: int, board: Board) -> None:
        self._problem, self._threads, self._board = problem, threads, board
        self._evaluator: InProcess | None = None
        self._isolated = False

    def __call__(self, trials: Trials | None, isolate: bool) -> Any:
        """Gives its node, and the fields of `Finished` after the trials; without any, its name."""
        if trials is None:
            sleep(ROLL_CALL)
            return this_worker()
        if self._evaluator is None:
            self._for_life = ExitStack()
            self._for_life.enter_context(Threads().limit(self._threads))
            self._evaluator = InProcess(self._problem)
            Heartbeat(self._board, self._evaluator, None)
        if isolate and not self._isolated:
            self._isolated = True
            self._evaluator.isolate()
        return this_node(), *self._evaluator.evaluate(trials)[1:]


class FanOut(Evaluator):
    """Tasks outlive an order, so the CPUs stay busy while the host talks to the driver."""

    def __init__(
        self, here: InProcess, task: Payload, placement: Placement, failures: FailurePolicy
    ) -> None:
        """`here` gets the points that are too quick for a task."""
        super().__init__(here.problem)
        self.allocation = Allocation(1, True, 1, 1, 1)
        self._tasks: Tasks[Trials] = Tasks(task, placement)
        self.nodes = NodeHealth(partial(usable_nodes, placement))
        self._failures = failures
        self._here = here if placement.needs == {"CPU": 1} else None  # it has reserved nothing
        self._isolate = False

    @property
    def tasks(self) -> int:
        return len(self._tasks.running)

    def capacity(self) -> int:
        if self._here and not self._here.capacity():
            return 0
        return self._points(self.allocation.width)

    def idle(self) -> int:
        return min(
            self.capacity(), self._points(math.ceil(self.allocation.slots / self.allocation.hosts))
        )

    def submit(self, trials: Trials) -> None:
        rows = len(trials.x)
        seconds = math.inf if self.pace is None else rows * self.pace
        if self._here and seconds < SLOW and not self.slow:
            self._here.submit(trials)
            return
        parts = max(
            min(self.allocation.share, seconds // SLOW + 1), math.ceil(rows / self._per_task())
        )
        parts = int(min(parts, rows, self.allocation.width - len(self._tasks.running)))
        for part in range(parts):
            self._submit(trials.take(range(part, rows, parts)))

    def finished(self, deadline: float) -> Iterator[Finished] | None:
        here = self._here.finished(deadline) if self._here else None
        if not (here or self._tasks.running):
            return None
        return self._collect(list(here or ()), 0 if here else deadline - perf_counter())

    def isolate(self) -> None:
        self._isolate, self._here = True, None

    def withdraw(self, cancel: Cancel) -> Trials | None:
        for call, trials in self._tasks.running.items():
            if trials.island == cancel.island and cancel.number in trials.numbers:
                return self._tasks.kill(call)
        return None

    def _collect(self, found: list[Finished], seconds: float) -> Iterator[Finished]:
        error = None
        for trials, result in self._tasks.finished(seconds) if self._tasks.running else ():
            suspect = trials.island, trials.numbers[0]
            if isinstance(result, Lost):
                error = self._try_again(trials, self._failures.died(suspect)) or error
            elif isinstance(result, RunError):
                error = result
            else:
                self._failures.survived(suspect)
                finished = Finished(trials, *result[1:])
                if avoid := self.nodes.second_try(result[0], finished):
                    self._tasks.submit(trials, trials, self._isolate, avoid=avoid)
                else:
                    found.append(finished)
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

    def _try_again(self, trials: Trials, verdict: Verdict) -> RunError | None:
        if verdict is Verdict.GIVE_UP:
            x = self.problem.decode(trials.x).tolist()
            return RunError(f"{GIVE_UP_AFTER} workers in a row died at {x!r:.400}")
        if verdict is Verdict.ISOLATE:
            self.isolate()
        self._submit(trials)
        return None

    def _submit(self, trials: Trials) -> None:
        self._tasks.submit(trials, trials, self._isolate, avoid=self.nodes.left_out)
