"""The driver's side of a run: it hands out budget, routes migrants and decides when to stop.

Only `handle` changes it. That takes an event and returns instructions, and touches no network,
clock, disk or user's code, so a list of events replays a run.

A reply is taken whole or not at all, and migrants stay here until the reply to the order that
carried them. So the state is consistent between two events, and a lost order can be sent again.
A decision uses only what every island has finished, so it never depends on when replies arrive.
"""

import copy
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from operator import add
from typing import Any

import numpy as np

from islands.algorithms.core.solutions import Solutions
from islands.algorithms.fronts.archive import keep_best
from islands.engine import events
from islands.engine.budget import budget_of
from islands.engine.failures import FailurePolicy
from islands.engine.history import Epoch, History, best_estimate
from islands.engine.messages import Migrants, Order, Reply, Report, Request, Status
from islands.engine.outputs import Notes
from islands.engine.stopping import Stopping
from islands.migration.topology import Graph
from islands.problems.errors import RunError
from islands.problems.kernels import Floats, Ints
from islands.problems.problem import Problem
from islands.spec.plan import Plan


class Coordinator:
    """Its first event is `Started` or `Restored`."""

    def __init__(self, plan: Plan, each_epoch: bool = False, each_step: bool = False) -> None:
        """`each_epoch` and `each_step` say which callbacks there are."""
        self._plan, self._migration = plan, plan.spec.migration
        self._asynchronous = self._migration.mode == "async"
        self._callbacks = each_epoch, each_step
        self._failures = FailurePolicy(plan)
        self._plan_stops(prompt=plan.problem.compiled() is None)
        self.statuses: list[Status] = []
        self.history = History(plan.problem, plan.spec.record.front, self._migration.lag)
        self.history.evals = plan.earlier.evals
        self.busy = plan.earlier.busy  # seconds spent in the objective
        self._migrants: list[Migrants] = [{} for _ in plan.configs]
        self._requests: dict[int, list[Request]] = {}  # like migrants, until the reply
        self._total = plan.spec.stop.evals
        self._reports: defaultdict[int, list[Report]] = defaultdict(list)
        self._step, self._called_at = 1, 0
        self._noise_seen = False
        # A topology that sees the search: the edges of the epochs under way, the last epoch that
        # they were asked for and have come for, and the topology's error in the one after that.
        self._seeing = plan.topology.new_tables is not None
        self._graphs: dict[int, Graph] = {}
        self._due = self._drawn = 0
        self._topology_error: str | None = None
        self._limits: list[int] = []
        self._pauses: list[int] | None = None
        self._stale = True  # are those two out of date?
        self._instructions: list[events.Instruction] = []

    def handle(self, event: events.Event) -> list[events.Instruction]:
        match event:
            case events.Replied(order, reply):
                self._accept(order, reply)
            case events.Started(statuses, notes):
                self._start(statuses, notes)
            case events.Restored(state, statuses, reached):
                self._restore(state, statuses, reached)
            case events.TrialsLost(islands):
                for index in islands:
                    self.statuses[index] = self.statuses[index]._replace(under_way=0, used_up=False)
            case events.EdgesDrawn(epoch, pairs):
                self._take_edges(epoch, pairs)
            case events.CallbackStopped(epochs):  # it came before any stop that was decided since
                self._stopping.stop("callback", epochs)
            case events.Steered():
                self._steer(event)
        self._ask_for_edges()
        if self._stale or self._asynchronous or not isinstance(event, events.Replied):
            self._set_limits()
        if self._stopping.stepping:
            self._end_step()
        instructions, self._instructions = self._instructions, []
        return instructions

    @property
    def evals(self) -> int:
        return self._plan.earlier.evals + sum(status.evals for status in self.statuses)

    @property
    def failures(self) -> int:
        return self._plan.earlier.failures + sum(status.failures for status in self.statuses)

    @property
    def lead(self) -> int:
        """The epochs by which an island may be ahead of the slowest."""
        return self._budget.lead

    @property
    def has_requests(self) -> bool:
        return bool(self._requests)

    @property
    def undelivered(self) -> list[Floats]:
        """The user's points that no island has yet."""
        return [it for box in self._requests.values() for it in box if isinstance(it, np.ndarray)]

    def can_run(self, index: int) -> bool:
        status, pauses = self.statuses[index], self._pauses
        if status.urgent or index in self._requests:
            return True
        if status.evals >= self._limits[index] or (status.used_up and not status.under_way):
            return False
        if pauses and status.evals >= pauses[index] and not status.in_batch:
            return False
        return all(stamp in self._migrants[index] for stamp in status.awaits)

    def can_go_on(self) -> bool:
        return any(map(self.can_run, range(len(self.statuses))))

    def order(self, indices: Iterable[int], after: Order | None = None) -> Order:
        """It may follow an order that is still under way, and then omits that one's migrants."""
        own, sent = {i: self._limits[i] for i in indices}, after.migrants if after else {}
        migrants = {
            index: {stamp: it for stamp, it in box.items() if stamp not in sent.get(index, ())}
            for index in own
            if len(box := self._migrants[index]) > len(sent.get(index, ()))
        }
        requests = {index: list(it) for index, it in self._requests.items() if index in own}
        budget = self._budget
        return Order(own, self._pauses, budget.marks(), migrants, requests, budget.lengths())

    def best(self) -> Solutions:
        """Of all that the islands have told of, also in unfinished epochs."""
        if measured := [(it.estimate, it.elite) for it in self.statuses if it.estimate]:
            return best_estimate(measured)[1]
        elites = Solutions.join([status.elite for status in self.statuses])
        return keep_best(self.history.best, elites, self._plan.spec.record.front)

    def as_if_ended(self, unfinished: Iterable[Report]) -> tuple[History, list[Epoch]]:
        """The history with these reports too, and the epochs that not every island has ended."""
        history, epochs = copy.copy(self.history), defaultdict(list)
        for reports in (*self._reports.values(), unfinished):
            for report in reports:
                epochs[report.epoch].append(report)
        return history, [history.enter(sorted(epochs[it], key=_place)) for it in sorted(epochs)]

    def verdict(self, best: Solutions, first_failure: str | None) -> str:
        """Why a run has ended in which no island can go on. Raises `RunError` if it has failed."""
        if not self._failures.has_worked:
            raise RunError(self._failures.why_in_vain(self.evals, first_failure))
        if self._stopping.reason:
            return self._stopping.reason
        used_up = any(status.used_up for status in self.statuses)
        if self.evals < self._total and not used_up:
            ours = "no island can go on, though there is budget left: a fault of ours"
            raise RunError(self._topology_error or ours)
        if self._stopping.on_target(best, self.statuses):
            return "target"
        return "exhausted" if used_up else "evals"

    def save(self) -> dict[str, Any]:
        return self._stopping.save() | {
            "migrants": self._migrants,
            "requests": self._requests,
            "reports": dict(self._reports),
            "history": self.history.save(),
            "budget": self._budget.save(),
            "step": self._step,
            "busy": self.busy,
            "routes": {epoch: graph.pairs for epoch, graph in self._graphs.items()},
        }

    def _start(self, statuses: Sequence[Status], notes: Notes) -> None:
        self.statuses = list(statuses)
        if len(reused := statuses[0].elite):
            self.history.inherit(reused, notes)
            if self._stopping.on_target(reused, self.statuses):
                self._failures.has_worked, self.history.evals_to_target = True, 0
                self._stopping.reason, self._stopping.last_epoch = "target", 0

    def _restore(
        self, state: dict[str, Any], statuses: Sequence[Status], reached: list[int]
    ) -> None:
        self._plan_stops(state["prompt"])
        self._stopping.restore(state)
        self._requests = state.get("requests", {})
        self.statuses, self._step, self.busy = list(statuses), state["step"], state["busy"]
        self._migrants, self._reports = state["migrants"], defaultdict(list, state["reports"])
        self.history.restore(state["history"])
        self._budget.restore(state["budget"])
        self._budget.cover([evals - it.added for evals, it in zip(reached, statuses, strict=True)])
        self._graphs = {k: Graph(it, len(statuses)) for k, it in state["routes"].items()}
        self._due = self._drawn = max(self._graphs, default=self.history.epochs)
        self._called_at = self.evals
        self._failures.resume(statuses)
        self._failures.has_worked |= self._stopping.reason == "target"
        self._failures.has_worked |= bool(self._plan.earlier.evals and len(self.history.best))

    def _plan_stops(self, prompt: bool) -> None:
        self._stopping = stopping = Stopping(self._plan, *self._callbacks, prompt)
        self._budget = budget_of(self._plan, stopping.in_step, stopping.watched)

    def _steer(self, event: events.Steered) -> None:
        self._total = max(self._total, event.evals or 0)
        for cancel in event.cancels:
            self._requests.setdefault(cancel.island, []).append(cancel)
        islands = event.islands or range(len(self.statuses))
        turns = sorted(islands, key=lambda index: self.statuses[index].added)
        for first, index in enumerate(turns[: len(event.points)]):
            self._requests.setdefault(index, []).append(event.points[first :: len(turns)])
        self._instructions.append(events.Save())

    def _accept(self, order: Order, reply: Reply) -> None:
        for index, done in order.requests.items():
            if later := self._requests.pop(index)[len(done) :]:
                self._requests[index] = later
        if order.requests:
            self._instructions.append(events.Save())
        for index, migrants in order.migrants.items():
            for stamp in migrants:
                del self._migrants[index][stamp]
        for stamp, targets, group in reply.emigrants:
            for target in targets or self._targets(*stamp):
                self._migrants[target][stamp] = group
        for index, status in reply.statuses.items():
            self._stale |= status.added != self.statuses[index].added
            self.statuses[index] = status
            if not self._failures.has_worked:
                self._failures.note(status)
                self._stale = True
            if status.change and not self._noise_seen:
                self._noise_seen = True
                self._instructions.append(_noise_warning(status.change, self._plan.problem))
        self.busy += reply.busy
        for report in reply.reports:
            # Without common epochs, any so many reports make one.
            number = 0 if self._asynchronous else report.epoch
            self._reports[number].append(report)
            if len(self._reports[number]) == len(self.statuses):
                self._end_epoch(self._reports.pop(number))

    def _end_epoch(self, reports: list[Report]) -> None:
        history = self.history
        epoch = history.enter(sorted(reports, key=_place))
        self._budget.observe(epoch)
        if (pairs := self._changing_edges(history.epochs)) is not None:
            epoch = epoch._replace(edges=(history.epochs, pairs))
        self._instructions.append(events.Record(epoch))
        self._ask_for_edges()
        self._step, self._stale = 1, True
        self._call_back(False, history.best, history.evals)
        self._stopping.check_target(history.best, self.statuses, history.epochs)
        if not self._asynchronous and self._is_news(1):
            self._call_back(True, history.best, self.evals)
        self._stopping.check_progress(history)

    def _end_step(self) -> None:
        """Decide, once every island has paused, and let them go on to the next pause."""
        if not self._asynchronous and self.can_go_on():
            return
        best, generation = self.best(), sum(config.size for config in self._plan.configs)
        if self._is_news(generation if self._asynchronous else 1):
            self._call_back(True, best, self.evals)
        self._stopping.check_target(best, self.statuses, self.history.epochs)
        steps = range(self._step, self._budget.steps + 1)
        first = 0 if self._asynchronous else bisect_left(steps, True, key=self._can_go_on_at)
        self._can_go_on_at(steps[first if first < len(steps) else 0])

    def _can_go_on_at(self, step: int) -> bool:
        self._step = step
        self._set_limits()
        return self.can_go_on()

    def _set_limits(self) -> None:
        ended, last, budget = self.history.epochs, self._stopping.last_epoch, self._budget
        if self._topology_error:
            last = self._drawn if last is None else min(last, self._drawn)
        # The user's points come on top of an island's epochs, and out of the end of the budget.
        added = [status.added for status in self.statuses]
        own = self._total - self._plan.earlier.evals - sum(added)
        budget.total = max(own, budget.spent_by(ended))
        limits = list(map(add, budget.limits(ended, last, self.statuses), added))
        self._limits, self._stale = self._failures.cap(limits, self.statuses), False
        self._pauses = None
        if self._stopping.stepping:
            self._pauses = list(map(add, budget.pauses(ended, self._step, self.statuses), added))

    def _is_news(self, evals: int) -> bool:
        """Have so many evaluations finished since the callback for each step was last due?"""
        if news := self.evals >= self._called_at + evals:
            self._called_at = self.evals
        return news

    def _call_back(self, each_step: bool, best: Solutions, evals: int) -> None:
        if self._callbacks[each_step] and not self._stopping.reason and len(best):
            self._instructions.append(events.CallBack(each_step, best, evals, self.history.epochs))

    def _ask_for_edges(self) -> None:
        """Those of epoch k are drawn when epoch k − `lag` − 1 has ended."""
        ahead = self._migration.lag + 1
        while self._seeing and not self._topology_error and self._due < self.history.epochs + ahead:
            self._due += 1
            # Several are due at once only at the start, and on a resume after a failure.
            seen = None if self._due - ahead == self.history.epochs else self._due - ahead
            self._instructions.append(events.DrawEdges(self._due, seen))

    def _take_edges(self, epoch: int, pairs: Ints | str) -> None:
        if self._topology_error or isinstance(pairs, str):
            self._topology_error = self._topology_error or str(pairs)
            return
        self._graphs = {k: it for k, it in self._graphs.items() if k > self.history.epochs}
        self._graphs[epoch], self._drawn = Graph(pairs, len(self.statuses)), epoch

    def _targets(self, epoch: int, source: int) -> tuple[int, ...]:
        graph = self._graphs.get(self.history.epochs + 1 if self._asynchronous else epoch)
        return graph.targets[source] if graph and self._migration.sends else ()

    def _changing_edges(self, epoch: int) -> Ints | None:
        if self._plan.topology.static or not self._migration.sends:
            return None
        if not self._seeing:
            return self._plan.topology.pairs(epoch)
        graph = self._graphs.get(min(epoch, self._drawn))
        return graph.pairs if graph else None


def _noise_warning(change: tuple[float, float], problem: Problem) -> events.Warn:
    first, second = (value * problem.signs[0] for value in change)
    advice = "; set noisy = true for a search that allows for it, and an honest `f`"
    return events.Warn(
        f"the same point gave {first:.8g} and then {second:.8g}, so the objective is noisy, and "
        f"the best values found are partly luck{advice * (problem.space.objectives == 1)}"
    )


def _place(report: Report) -> tuple[int, int]:
    return report.epoch, report.island
