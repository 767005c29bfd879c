"""Who gives trials their values, and the one loop that runs between a host and an evaluator."""

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from time import perf_counter

import numpy as np

from islands.engine.compiled_loop import CompiledLoop, Timer, timed
from islands.engine.host import Host
from islands.engine.messages import Order, Reply
from islands.engine.outage import OutageCheck
from islands.engine.trials import Finished, Trials
from islands.problems.errors import RunError
from islands.problems.kernels import Floats
from islands.problems.problem import Evaluation, Problem

SLOW = 0.005  # seconds a call, from which a journal's record or a Ray task is cheap beside it
CHUNK = 0.1  # seconds of quicker evaluations that are made in one go
MIGRANT_DELAY = 0.2  # the part of an order's time for which migrants may be held back
INTERRUPTED = ""  # a reply's error when an evaluation was abandoned

Journal = Callable[[Finished], None]


class Evaluator(ABC):
    """Takes trials while it has `room`, and gives them back when they have `finished`."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.pace: float | None = None  # seconds that the latest evaluations took each
        self.slow = True  # until a call is seen to take under `SLOW` on average
        self.busy, self._calls = 0.0, 0  # seconds spent in the objective, and its calls

    @abstractmethod
    def room(self) -> int:
        """How many trials it takes now."""

    def idle(self) -> int:
        """How many of those would start at once."""
        return self.room()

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

    def clock(self, seconds: float, evals: int, batches: int = 1) -> None:
        # One quick evaluation among slow ones must not make the next chunk huge.
        self.pace = max(seconds / evals, (self.pace or 0) / 8, 1e-9)
        self.busy += seconds
        self._calls += batches if self.problem.vectorized else evals
        self.slow = self.busy > SLOW * self._calls


class InProcess(Evaluator):
    """Evaluates here: slow points one at a time, so that none that has finished is kept back."""

    def __init__(self, problem: Problem, timer: Timer = timed) -> None:
        super().__init__(problem)
        self._timer, self._seconds = timer, 0.0  # of the latest call
        self._loop = CompiledLoop(problem, self._evaluate, timer)
        self._trials: Trials | None = None
        self._in_objective = False
        self._interrupts = 0

    def room(self) -> int:
        if self._trials:
            return 0
        if self.problem.vectorized:
            return sys.maxsize
        return 1 if self.slow or not self.pace else math.ceil(CHUNK / self.pace)

    def submit(self, trials: Trials) -> None:
        self._trials = trials

    def finished(self, deadline: float) -> Iterable[Finished] | None:
        trials, self._trials = self._trials, None
        if not trials:
            return None
        return (Finished(trials, self._evaluate(trials.x), self._seconds),)

    def shortcut(self, host: Host, deadline: float) -> Iterable[Finished] | None:
        if self.slow or not self.pace:
            return None
        self._loop.deadline = deadline
        if not (ran := host.run_compiled(self._loop, math.ceil(CHUNK / self.pace))):
            return None
        told, trials = ran
        if told.calls:
            self.clock(told.seconds, told.evals, told.calls)
        if trials and told.evaluation is not None:
            return (Finished(trials, told.evaluation, self._seconds),)
        return ()

    def next_seconds(self) -> float:
        return self.busy / self._calls if self._calls else 0.0

    def isolate(self) -> None:
        self.problem = self.problem.isolated()
        self._loop = CompiledLoop(self.problem, self._evaluate, self._timer)

    def interrupt(self) -> None:
        if self._in_objective:
            self._interrupts += 1
            raise KeyboardInterrupt

    def _evaluate(self, x: Floats) -> Evaluation:
        evaluation: Evaluation
        try:
            self._in_objective = True
            evaluation, self._seconds = self._timer(len(x), self.problem.attempt, x)
            self._in_objective = False
        except (KeyboardInterrupt, RunError) as halt:
            self._in_objective = False
            return self._abandoned(halt)
        if self._interrupts and self._interrupts > isinstance(evaluation.halt, KeyboardInterrupt):
            return self._abandoned(KeyboardInterrupt())  # swallowed, so no value can be trusted
        self.clock(self._seconds, len(x))
        return evaluation

    def _abandoned(self, halt: RunError | KeyboardInterrupt) -> Evaluation:
        space = self.problem.space
        evaluation = Evaluation(np.empty((0, space.width)), space.objectives)
        evaluation.halt = halt
        return evaluation


class Loop:
    """Asks, evaluates and tells. In the driver and in an actor, the same code runs."""

    def __init__(self, host: Host, evaluator: Evaluator, journal: Journal) -> None:
        self.host, self.evaluator, self._journal = host, evaluator, journal
        self._outage = OutageCheck(host)
        self._has_a_value = False

    def run(self, order: Order, seconds: float) -> Reply:
        """Work until no island can go on, or for about so many seconds."""
        before, error = self.evaluator.busy, None
        try:
            self.host.begin(order)
            self._work(seconds)
        except RunError as halt:
            error = str(halt)
        return self.host.reply(self.evaluator.busy - before, error)

    def interrupt(self) -> None:
        """For a signal handler: may raise `KeyboardInterrupt`, to end `run` sooner."""
        self.evaluator.interrupt()

    def _work(self, seconds: float) -> None:
        host, evaluator, started = self.host, self.evaluator, perf_counter()
        deadline = started + seconds
        while self._advance(deadline):
            if not self._has_a_value and any(
                it.evals > it.failures for it in host.islands.values()
            ):
                self._has_a_value = True
                return  # that lifts the coordinator's first limits, which would split a batch
            if host.keeps_others_waiting:
                deadline = min(deadline, started + MIGRANT_DELAY * seconds)
            if perf_counter() + evaluator.next_seconds() >= deadline:
                return

    def _advance(self, deadline: float) -> bool:
        """Ask, evaluate and tell once. False if no island has a trial, and none is under way."""
        evaluator = self.evaluator
        found = None if self._outage.failing else evaluator.shortcut(self.host, deadline)
        if found is None:
            while (room := evaluator.room()) and (trials := self._ask(room)):
                evaluator.submit(trials)
            if (found := evaluator.finished(deadline)) is None:
                return False
        self._tell(found)
        return True

    def _tell(self, found: Iterable[Finished]) -> None:
        """All that has finished is kept, also when the run must halt."""
        halt = None
        for finished in found:
            if finished.evaluation.halt:
                halt, rows = finished.evaluation.halt, range(len(finished.evaluation))
                if not rows:
                    continue
                finished = finished.take(rows)
            stopped = isinstance(halt, RunError) and not self._outage.suspected
            for certain in (finished,) if stopped else self._outage.sift(finished):
                if self.evaluator.slow or certain.evaluation.artifacts:
                    self._journal(certain)
                self.host.tell(certain)
        if halt:
            raise halt if isinstance(halt, RunError) else RunError(INTERRUPTED)

    def _ask(self, room: int) -> Trials | None:
        if self._outage.suspected:
            return self._outage.probe()
        return self.host.ask(room) or self.host.ask_ahead(self.evaluator.idle())
