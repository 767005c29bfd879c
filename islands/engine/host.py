"""A host runs some islands in one process, as far as their mail and an order allow.

Islands of one host hand their parcels to each other directly, so a single order can cover many
epochs. In this process and on Ray, the same code runs.
"""

import math
import sys
from collections import deque
from time import perf_counter
from typing import Any

from islands.algorithms.core.algorithm import CompiledSteps
from islands.algorithms.core.solutions import Solutions
from islands.engine.blueprint import Blueprint
from islands.engine.compiled_loop import CompiledLoop
from islands.engine.island import Island
from islands.engine.messages import Order, Reply, Report, Stamp
from islands.problems.errors import RunError
from islands.problems.kernels import Floats
from islands.problems.problem import Evaluation, Problem

MAIL_DELAY = 0.2  # the part of an order's time for which a parcel may be held back


class Host:
    def __init__(self, blueprint: Blueprint, problem: Problem) -> None:
        self.blueprint = blueprint
        self.problem = problem
        self.islands: dict[int, Island] = {}
        self.pace: float | None = None  # seconds an evaluation, once that is known
        self._in_objective = self._interrupted = False
        self._single = problem.space.objectives == 1
        self._compiled = problem.compiled() is not None
        self._loops: dict[Any, CompiledLoop] = {}
        self._turns: deque[int] = deque()
        self._reports: list[Report] = []
        self._outbox: list[tuple[Stamp, list[int], Solutions]] = []
        self._changed: set[int] = set()
        self._started = self._deadline = self._evaluating = 0.0

    def adopt(self, island: Island) -> None:
        self.islands[island.index] = island
        self._turns.append(island.index)

    def release(self, index: int) -> None:
        del self.islands[index]
        self._turns.remove(index)

    def isolate(self) -> None:
        """From now on, evaluate so that a crash of the objective cannot end this process."""
        self.problem = self.problem.isolated()
        self._compiled = self.problem.compiled() is not None

    def interrupt(self) -> None:
        """For a signal handler: abandon the evaluation that is under way, if there is one."""
        if self._in_objective:
            self._interrupted = True
            raise KeyboardInterrupt

    def advance(self, order: Order) -> Reply:
        """Give the islands turns until none can go on, or the order's time is up."""
        self._started = perf_counter()
        self._deadline = self._started + order.seconds
        self._reports, self._outbox, self._evaluating = [], [], 0.0
        self._changed = set(order.mail)
        for index, mail in order.mail.items():
            self.islands[index].post.update(mail)
        error = None
        try:
            self._take_turns(order)
        except RunError as stopped:
            error = str(stopped)
        except KeyboardInterrupt:
            if not self._in_objective:
                raise
            error = ""
        self._in_objective = False
        for index in list(self._changed):  # the last values may have come in after its turn
            if (island := self.islands[index]).in_epoch and island.evals >= island.mark:
                self._close(island, order)
        standings = {i: self.blueprint.standing(self.islands[i]) for i in self._changed}
        return Reply(self._reports, self._outbox, standings, self._evaluating, error)

    def _take_turns(self, order: Order) -> None:
        blocked = 0
        while True:
            island = self.islands[self._turns[0]]
            self._turns.rotate(-1)
            blocked = 0 if self._turn(island, order) else blocked + 1
            if blocked == len(self._turns):
                if not self._wait():
                    return
                blocked = 0
            if not blocked and perf_counter() >= self._deadline:
                return

    def _turn(self, island: Island, order: Order) -> bool:
        """Work on the island's current epoch, and say whether it got anywhere."""
        before, limit = island.evals, order.limits[island.index]
        if not island.in_epoch and (before >= limit or not self._open(island, order)):
            return False
        began = perf_counter()
        while island.evals < (stop := min(island.mark, limit)):
            if order.trial is not None and island.evals == island.failures:
                stop = min(stop, order.trial)
            if island.evals >= stop or not self._search(island, stop, order.seconds):
                break
            if perf_counter() >= self._deadline:
                break
        island.seconds += perf_counter() - began
        if island.evals < island.mark:
            return island.evals > before
        self._close(island, order)
        return True

    def _open(self, island: Island, order: Order) -> bool:
        due = self.blueprint.due(island)
        for stamp in due:
            if stamp not in island.post:
                return False
        epoch = island.epoch + 1
        if order.marks:
            island.open_epoch(order.marks[epoch].item(island.index), due)
        else:
            island.open_epoch(epoch * self.blueprint.lengths[island.index], due)
        self._changed.add(island.index)
        return True

    def _close(self, island: Island, order: Order) -> None:
        report, parcel = island.close_epoch()
        self._reports.append(report)
        self._changed.add(island.index)
        stamp, elsewhere = (island.epoch, island.index), []
        for target in self.blueprint.targets(*stamp):
            if target in self.islands:
                self.islands[target].post[stamp] = parcel
                self._changed.add(target)
            else:
                elsewhere.append(target)
        if elsewhere:
            self._outbox.append((stamp, elsewhere, parcel))
        # Parcels wait a moment for others, and longer while `lag` keeps their targets busy.
        if self._outbox and len(self._reports) >= self.blueprint.migration.lag * len(self.islands):
            self._deadline = min(self._deadline, self._started + MAIL_DELAY * order.seconds)

    def _search(self, island: Island, stop: int, seconds: float) -> bool:
        """Spend some evaluations, in about half of `seconds` at most. False if it must wait."""
        self._changed.add(island.index)
        most = math.ceil(seconds / 2 / self.pace) if self.pace else 1
        before, began = island.evals, perf_counter()
        evals = min(stop - before, most)
        if self._single and (steps := island.steps(evals)):
            # After a failure the problem's own `evaluate` takes over, with its retries and reasons.
            if self._compiled and not island.failures:
                island.sprint(steps, evals, self._loop(steps))
            else:
                island.stride(steps, evals, self._evaluate, self._deadline)
            self._clock(perf_counter() - began, island.evals - before)
            return True
        rows = island.wanted(stop)[: sys.maxsize if self.problem.vectorized else most]
        points = island.points(rows)
        began = perf_counter()
        evaluation = self._evaluate(points)
        self._clock(perf_counter() - began, len(rows))
        island.absorb(rows, evaluation)
        return True

    def _evaluate(self, x: Floats) -> Evaluation:
        self._in_objective = True
        evaluation = self.problem.evaluate(x)
        if self._interrupted:  # the objective has swallowed it, so its values cannot be trusted
            raise KeyboardInterrupt
        self._in_objective = False
        return evaluation

    def _loop(self, steps: CompiledSteps) -> CompiledLoop:
        if (key := (steps.ask, steps.tell, steps.rows)) not in self._loops:
            self._loops[key] = CompiledLoop(steps, self.problem)
        return self._loops[key]

    def _wait(self) -> bool:
        """Wait for evaluations that run elsewhere, if there are any."""
        return False

    def _clock(self, seconds: float, evals: int) -> None:
        # One quick evaluation among slow ones must not make the next chunk huge.
        self._evaluating += seconds
        self.pace = max(seconds / max(evals, 1), (self.pace or 0) / 8, 1e-9)
