"""Who gives trials their values, and the one loop that runs between a host and an evaluator."""

import math
import os
import socket
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from time import perf_counter, time

import numpy as np

from islands.engine.compiled_loop import CompiledLoop, Timer, timed
from islands.engine.host import Host
from islands.engine.messages import Order, Reply
from islands.engine.trials import Cancel, Finished, Running, Trials
from islands.problems.errors import RunError
from islands.problems.kernels import Floats
from islands.problems.problem import SLOW, Evaluation, Problem

CHUNK = 0.1  # seconds of quicker evaluations that are made in one go
MIGRANT_DELAY = 0.2  # the part of an order's time for which migrants may be held back
INTERRUPTED = ""  # a reply's error when an evaluation was abandoned

Journal = Callable[[Sequence[Finished]], None]


class Evaluator(ABC):
    """Takes trials while it has `capacity`, and gives them back when they have `finished`."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.pace: float | None = None  # seconds that the latest evaluations took each
        self.slow = True  # until a call is seen to take under `SLOW` on average
        self.busy, self._calls = 0.0, 0  # seconds spent in the objective, and its calls

    @abstractmethod
    def capacity(self) -> int:
        """How many trials it takes now."""

    def idle(self) -> int:
        """How many of those would start at once."""
        return self.capacity()

    @abstractmethod
    def submit(self, trials: Trials) -> None: ...

    @abstractmethod
    def finished(self, deadline: float) -> Iterable[Finished] | None:
        """Wait for values, but not past `deadline`. None if nothing is under way."""

    @abstractmethod
    def isolate(self) -> None:
        """From now on, evaluate so that a crash of the objective cannot end a worker."""

    def shortcut(self, host: Host, deadline: float) -> Iterable[Finished] | None:
        """Run the compiled loop, and give what it has left to be told. None if it is not open."""
        return None

    def next_seconds(self) -> float:
        """For how long its next call may keep this process from answering."""
        return 0.0

    def interrupt(self) -> None:
        """For a signal handler: abandon the evaluation that is under way, if that can be done."""

    def running(self) -> list[Running]:
        """What this process itself is evaluating. Any thread may ask."""
        return []

    def withdraw(self, cancel: Cancel) -> Trials | None:
        """Give up on a trial that is under way elsewhere, and on these that went out with it."""
        return None

    def clock(self, seconds: float, evals: int, batches: int = 1) -> None:
        # One quick evaluation among slow ones must not make the next chunk huge.
        self.pace = max(seconds / evals, (self.pace or 0) / 8, 1e-9)
        self.busy += seconds
        self._calls += batches if self.problem.vectorized else evals
        self.slow = self.problem.always_slow or self.busy > SLOW * self._calls


class InProcess(Evaluator):
    """Evaluates here: slow points one at a time, so that none that has finished is kept back."""

    def __init__(self, problem: Problem, timer: Timer = timed) -> None:
        super().__init__(problem)
        self._timer, self._worker = timer, this_worker()
        self._loop = CompiledLoop(problem, self.evaluate, timer, self._worker)
        self._trials: Trials | None = None
        self._in_objective: tuple[Trials, float] | None = None  # since when
        self._interrupts = 0
        self.on_start: Callable[[float | None], None] | None = None  # is given the pace

    def capacity(self) -> int:
        if self._trials:
            return 0
        if self.problem.vectorized:
            return sys.maxsize
        return 1 if self.slow or not self.pace else math.ceil(CHUNK / self.pace)

    def submit(self, trials: Trials) -> None:
        self._trials = trials

    def finished(self, deadline: float) -> Iterable[Finished] | None:
        trials, self._trials = self._trials, None
        return (self.evaluate(trials),) if trials else None

    def shortcut(self, host: Host, deadline: float) -> Iterable[Finished] | None:
        if self.slow or not self.pace:
            return None
        self._loop.deadline = deadline
        if not (done := host.run_compiled(self._loop, math.ceil(CHUNK / self.pace))):
            return None
        if done.calls:
            self.clock(done.seconds, done.evals, done.calls)
        return (done.paid,) if done.paid else ()

    def next_seconds(self) -> float:
        return self.busy / self._calls if self._calls else 0.0

    def isolate(self) -> None:
        self.problem = self.problem.isolated()
        self._loop = CompiledLoop(self.problem, self.evaluate, self._timer, self._worker)

    def interrupt(self) -> None:
        if self._in_objective:
            self._interrupts += 1
            raise KeyboardInterrupt

    def running(self) -> list[Running]:
        if not (current := self._in_objective):
            return []
        (island, numbers, x), start = current
        row, folder, line = self.problem.progress(len(x))
        rows = range(len(x)) if row is None else [row]
        return [
            Running(island, numbers[it], x[it].copy(), self._worker, start, folder, line)
            for it in rows
        ]

    def evaluate(self, trials: Trials) -> Finished:
        """After a `halt` there may be fewer values than trials."""
        x, start = trials.x, time()
        try:
            self._in_objective = trials, start
            if self.on_start:
                self.on_start(self.pace)
            evaluation, seconds = self._timer(len(x), self.problem.attempt, x)
            self._in_objective = None
        except (KeyboardInterrupt, RunError) as halt:
            self._in_objective = None
            return self._abandoned(trials, halt)
        interrupts, self._interrupts = self._interrupts, 0
        if interrupts > isinstance(evaluation.halt, KeyboardInterrupt):
            return self._abandoned(trials, KeyboardInterrupt())  # swallowed: trust no value
        self.clock(seconds, len(x))
        return Finished(trials, evaluation, seconds, self._worker, start)

    def _abandoned(self, trials: Trials, halt: RunError | KeyboardInterrupt) -> Finished:
        space, self._interrupts = self.problem.space, 0
        evaluation = Evaluation(np.empty((0, space.width)), space.objectives)
        evaluation.halt = halt
        return Finished(trials, evaluation, 0.0)


def this_worker() -> str:
    return f"{socket.gethostname()}:{os.getpid()}"


class Loop:
    """Asks, evaluates and tells. In the driver and in an actor, the same code runs."""

    def __init__(self, host: Host, evaluator: Evaluator, journal: Journal) -> None:
        self.host, self.evaluator, self._journal = host, evaluator, journal
        self._failures = host.factory.failure_policy()
        self._has_a_value = False

    def run(self, order: Order, seconds: float) -> Reply:
        """Work until no island can go on, or for about so many seconds."""
        before, error = self.evaluator.busy, None
        try:
            self._withdraw(order)
            self.host.begin(order)
            if not order.requests:
                self._work(seconds)
        except RunError as halt:
            error = str(halt)
        return self.host.reply(self.evaluator.busy - before, error)

    def interrupt(self) -> None:
        """For a signal handler: may raise `KeyboardInterrupt`, to end `run` sooner."""
        self.evaluator.interrupt()

    def _withdraw(self, order: Order) -> None:
        for request in chain.from_iterable(order.requests.values()):
            if isinstance(request, Cancel) and (trials := self.evaluator.withdraw(request)):
                self.host.lose(trials)

    def _work(self, seconds: float) -> None:
        host, evaluator, started = self.host, self.evaluator, perf_counter()
        deadline = started + seconds
        while self._advance(deadline):
            if not self._has_a_value and any(it.trials.valued for it in host.islands.values()):
                self._has_a_value = True
                return  # that lifts the coordinator's first limits, which would split a batch
            if host.keeps_others_waiting:
                deadline = min(deadline, started + MIGRANT_DELAY * seconds)
            if perf_counter() + evaluator.next_seconds() >= deadline:
                return

    def _advance(self, deadline: float) -> bool:
        """Ask, evaluate and tell once. False if no island has a trial, and none is under way."""
        evaluator = self.evaluator
        found = None if self._failures.failing else evaluator.shortcut(self.host, deadline)
        if found is None:
            while (capacity := evaluator.capacity()) and (trials := self._ask(capacity)):
                evaluator.submit(trials)
            if (found := evaluator.finished(deadline)) is None:
                return False
        self._tell(found)
        return True

    def _tell(self, found: Iterable[Finished]) -> None:
        """All that has finished is kept, also when the run must halt."""
        halt, host, failures = None, self.host, self._failures
        for finished in found:
            if finished.evaluation.halt:
                halt, count = finished.evaluation.halt, len(finished.evaluation)
                host.lose(finished.trials.take(range(count, len(finished.trials.x))))
                if not count:
                    continue
                finished = finished.take(range(count))
            stopped = isinstance(halt, RunError) and not failures.suspects_outage
            for certain in (finished,) if stopped else failures.sift(finished, self._good_point):
                if self.evaluator.slow:
                    self._journal([certain])
                host.tell(certain)
        if halt:
            raise halt if isinstance(halt, RunError) else RunError(INTERRUPTED)

    def _good_point(self) -> Floats | None:
        return next(filter(len, (it.best().x[:1] for it in self.host.islands.values())), None)

    def _ask(self, most: int) -> Trials | None:
        if self._failures.suspects_outage:
            return self._failures.probe()
        return self.host.ask(most) or self.host.ask_ahead(self.evaluator.idle())
