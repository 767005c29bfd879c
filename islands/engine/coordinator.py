"""The driver's side of a run: it hands out budget, routes migrants and decides when to stop.

A reply is taken whole or not at all, and migrants stay here until the reply to the order that
carried them. So the state is consistent between two replies, and a lost order can be sent again.

A decision uses only what every island has finished, so it never depends on when replies arrive.
It follows an epoch, and takes effect `lag` epochs later. Where evaluations are dear, a stop cannot
wait so long: the islands then go in steps of about a generation, and it follows a step.
"""

import copy
import logging
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from islands.algorithms.core.ordering import merit
from islands.algorithms.core.solutions import Solutions
from islands.algorithms.fronts.archive import keep_best
from islands.engine.asynchronous import AsyncIsland
from islands.engine.blueprint import Blueprint
from islands.engine.budget import budget_of
from islands.engine.first_tries import FirstTries, shown
from islands.engine.history import Epoch, History, best_estimate
from islands.engine.messages import Migrants, Order, Reply, Report
from islands.engine.reuse import Reused
from islands.engine.routes import Routes
from islands.engine.trials import Finished, Trials
from islands.problems.errors import RunError
from islands.problems.kernels import Floats, Ints
from islands.problems.problem import Problem
from islands.spec.plan import Plan

if TYPE_CHECKING:
    from islands.migration.past import Past

Watch = Callable[[Solutions, int, int], object]
"""`watch(best, evals, epochs)` stops the run by returning true."""


class Summary(NamedTuple):
    """What the run's files show if it ends now."""

    history: History
    unfinished: list[Epoch]  # that not every island has ended
    members: list[Solutions]


class Coordinator:
    """`record` gets each epoch that all islands have ended, as does `each_epoch`.

    For a topology that sees the search, `record` adds the epoch's rows to `past`.
    """

    def __init__(
        self,
        plan: Plan,
        starting_points: Floats,
        record: Callable[[Epoch], None],
        each_epoch: Watch | None = None,
        each_step: Watch | None = None,
        reused: Reused | None = None,
        past: "Past | None" = None,
    ) -> None:
        self.plan, spec = plan, plan.spec
        self._record, self._each_epoch, self._each_step = record, each_epoch, each_step
        target = None if spec.stop.target is None else spec.stop.target * plan.problem.signs[0]
        self._plan_stops(prompt=plan.problem.compiled() is None)
        self._routes = Routes(plan.topology, spec.migration.lag, past) if past else None
        self.blueprint = Blueprint(
            plan.seed, plan.recipes, None if past else plan.topology, spec.migration, spec.record,
            self.budget.lengths, starting_points, target, plan.parallel, plan.caching,
            reused,
        )  # fmt: skip
        self.islands = [self.blueprint.island(index) for index in range(len(plan.recipes))]
        """Where the hosts are elsewhere, these are brought up to date only to be saved."""
        self.statuses = [self.blueprint.status(island) for island in self.islands]
        self.history = History(plan.problem, spec.record.front, spec.migration.lag)
        self.stopped_by: str | None = None
        self.busy = 0.0  # seconds spent in the objective
        self._migrants: list[Migrants] = [{} for _ in self.islands]
        self._reports: defaultdict[int, list[Report]] = defaultdict(list)
        self._last_epoch: int | None = None
        self._step, self._watched_at = 1, 0
        self._noise_seen = False
        self._first_tries = FirstTries(plan)
        self._bounds: tuple[list[int], list[int] | None] | None = None
        if reused:
            self.history.inherit(self.islands[0].elite, self.islands[0].notes)
            if self._on_target(self.history.best):
                self._first_tries.over, self.history.evals_to_target = True, 0
                self._stop("target", 0)

    @property
    def evals(self) -> int:
        return sum(status.evals for status in self.statuses)

    @property
    def failures(self) -> int:
        return sum(status.failures for status in self.statuses)

    @property
    def has_answers(self) -> bool:
        """Has the objective given a value, if only +inf?"""
        return any(it.evals + it.rejected > it.failures for it in self.statuses)

    def unbounded_at(self) -> str | None:
        """A point at which the objective gave −inf. Needs `islands` to be up to date."""
        x = next((it.unbounded for it in self.islands if it.unbounded is not None), None)
        return None if x is None else shown(x, self.plan.problem)

    def can_run(self, index: int) -> bool:
        status, (limits, pauses) = self.statuses[index], self._limits_and_pauses()
        if status.evals >= limits[index] or (status.used_up and not status.under_way):
            return False
        if pauses and status.evals >= pauses[index] and not status.in_batch:
            return False
        return all(stamp in self._migrants[index] for stamp in status.awaits)

    def can_go_on(self) -> bool:
        return any(map(self.can_run, range(len(self.islands))))

    def order(self, indices: Iterable[int], after: Order | None = None) -> Order:
        """It may follow an order that is still under way, and then omits that one's migrants."""
        (limits, pauses), sent = self._limits_and_pauses(), after.migrants if after else {}
        own = {index: limits[index] for index in indices}
        migrants = {
            index: {stamp: it for stamp, it in box.items() if stamp not in sent.get(index, ())}
            for index in own
            if len(box := self._migrants[index]) > len(sent.get(index, ()))
        }
        return Order(own, pauses, self.budget.marks(), migrants)

    def accept(self, order: Order, reply: Reply) -> None:
        for index, migrants in order.migrants.items():
            for stamp in migrants:
                del self._migrants[index][stamp]
        for stamp, targets, group in reply.emigrants:
            for target in targets or self._targets(*stamp):
                self._migrants[target][stamp] = group
        for index, status in reply.statuses.items():
            self.statuses[index] = status
            if not self._first_tries.over:
                self._first_tries.note(status)
                self._bounds = None
            if status.change and not self._noise_seen:
                self._noise_seen = True
                _warn_of_noise(status.change, self.plan.problem)
        self.busy += reply.busy
        for report in reply.reports:
            self._file(report)
        if self.blueprint.asynchronous:
            self._bounds = None
        if self._stepping and self.stopped_by is None:
            self._end_step()

    def best(self) -> Solutions:
        """Of all that the islands have told of, also in unfinished epochs."""
        if measured := [(it.estimate, it.elite) for it in self.statuses if it.estimate]:
            return best_estimate(measured)[1]
        elites = Solutions.join([status.elite for status in self.statuses])
        return keep_best(self.history.best, elites, self.plan.spec.record.front)

    def summary(self) -> Summary:
        """Needs `islands` to be up to date, as `save` does. It changes nothing."""
        history, epochs = copy.copy(self.history), defaultdict(list)
        unfinished = [island.report() for island in self.islands if island.evals > island.began]
        for reports in (*self._reports.values(), unfinished):
            for report in reports:
                epochs[report.epoch].append(report)
        entered = [history.enter(sorted(epochs[epoch], key=_place)) for epoch in sorted(epochs)]
        return Summary(history, entered, [island.members() for island in self.islands])

    def verdict(self, summary: Summary) -> str:
        """Why a run has ended in which no island can go on."""
        if not self._first_tries.over:
            raise RunError(self._first_tries.why_in_vain(self.islands))
        used_up = any(status.used_up for status in self.statuses)
        if self.stopped_by is None and self.evals < self.plan.spec.stop.evals and not used_up:
            if self._routes and self._routes.failure:
                raise self._routes.failure
            raise RunError("no island can go on, though there is budget left: a fault of ours")
        reason = "exhausted" if used_up else "evals"
        return self.stopped_by or ("target" if self._on_target(summary.history.best) else reason)

    def save(self) -> dict[str, Any]:
        decided = self.stopped_by != "callback"  # a callback's word holds for its own launch only
        return {
            "islands": [island.save() for island in self.islands],
            "migrants": self._migrants,
            "reports": dict(self._reports),
            "history": self.history.save(),
            "budget": self.budget.save(),
            "stop": (self.stopped_by, self._last_epoch) if decided else (None, None),
            "prompt": self._prompt,
            "step": self._step,
            "busy": self.busy,
            "routes": self._routes.save() if self._routes else {},
        }

    def restore(self, state: dict[str, Any], journal: Sequence[Finished | Trials] = ()) -> None:
        """`journal` has what was handed out and what finished after the state was saved."""
        self._plan_stops(state["prompt"])
        for island, saved in zip(self.islands, state["islands"], strict=True):
            island.restore(saved)
        self._migrants, self._reports = state["migrants"], defaultdict(list, state["reports"])
        self.history.restore(state["history"])
        self.budget.restore(state["budget"])
        if self._routes:
            self._routes.restore(state.get("routes", {}), self.history.epochs)
        self.stopped_by, self._last_epoch = state["stop"]
        self._step, self.busy, self._bounds = state["step"], state["busy"], None
        self._learn(journal)
        self.statuses = [self.blueprint.status(island) for island in self.islands]
        self._watched_at = self.evals
        self._first_tries.resume(self.statuses)
        if not self._first_tries.over and self.evals < self.plan.spec.stop.evals:
            for island in self.islands if state["stop"][0] is None else ():
                island.first_failure = None
        if self._stepping and self.stopped_by is None:
            self._end_step()

    def _learn(self, journal: Sequence[Finished | Trials]) -> None:
        asked = [it.trials if isinstance(it, Finished) else it for it in journal]
        for island in self.islands:
            if isinstance(island, AsyncIsland):
                island.expect([trials for trials in asked if trials.island == island.index])
        for finished in (it for it in journal if isinstance(it, Finished)):
            for row, number in enumerate(finished.trials.numbers):
                if (island := self.islands[finished.trials.island]).lacks(number):
                    island.known[number] = finished.take([row])
        granted = [island.evals for island in self.islands]
        for index, number in {(trials.island, n) for trials in asked for n in trials.numbers}:
            granted[index] += self.islands[index].lacks(number)
        self.budget.cover(granted)

    def _plan_stops(self, prompt: bool) -> None:
        """`prompt` says whether a target and a callback's stop take effect at once."""
        watched = bool(self._each_epoch or self._each_step)
        self._prompt = prompt
        self._stepping = bool(self._each_step) or (
            prompt and self.plan.spec.stop.target is not None
        )
        self._in_step = self._stepping or (prompt and watched)
        self.budget = budget_of(self.plan, self._in_step, watched)

    def _limits_and_pauses(self) -> tuple[list[int], list[int] | None]:
        if self._bounds is None:
            ended, budget = self.history.epochs, self.budget
            last = self._last_epoch
            if (routes := self._routes) and routes.failure:
                last = routes.drawn if last is None else min(last, routes.drawn)
            limits = budget.limits(ended, last, self.statuses)
            limits = self._first_tries.cap(limits, self.statuses)
            stepping = self._stepping and self.stopped_by is None
            self._bounds = (
                limits,
                budget.pauses(ended, self._step, self.statuses) if stepping else None,
            )
        return self._bounds

    def _file(self, report: Report) -> None:
        # Without common epochs, any so many reports make one.
        number = 0 if self.blueprint.asynchronous else report.epoch
        reports, history = self._reports[number], self.history
        reports.append(report)
        if len(reports) < len(self.islands):
            return
        del self._reports[number]
        epoch = history.enter(sorted(reports, key=_place))
        self.budget.observe(epoch)
        if (pairs := self._changing_edges(history.epochs)) is not None:
            epoch = epoch._replace(edges=(history.epochs, pairs))
        self._record(epoch)
        if self._routes:
            self._routes.follow(history.epochs)
        self._step, self._bounds = 1, None
        stall = self.plan.spec.stop.stall
        self._decide(history.best, self._each_epoch, history.evals)
        if self._each_step and not self.blueprint.asynchronous and self._is_news(1):
            self._decide(history.best, self._each_step)
        if stall and history.judged - history.improved >= stall:
            self._stop("stall", self.plan.spec.migration.lag)

    def _targets(self, epoch: int, source: int) -> tuple[int, ...]:
        if not (self._routes and self.plan.spec.migration.size):
            return ()
        current = self.history.epochs + 1 if self.blueprint.asynchronous else epoch
        return self._routes.targets(current, source)

    def _changing_edges(self, epoch: int) -> Ints | None:
        if self.plan.topology.static or not self.plan.spec.migration.size:
            return None
        return self._routes.pairs(epoch) if self._routes else self.plan.topology.pairs(epoch)

    def _end_step(self) -> None:
        """Decide, once every island has paused, and let them go on to the next pause."""
        if self.blueprint.asynchronous:
            generation = sum(recipe.size for recipe in self.plan.recipes)
            self._decide(self.best(), self._each_step if self._is_news(generation) else None)
        elif not self.can_go_on():
            self._decide(self.best(), self._each_step if self._is_news(1) else None)
            steps = range(self._step, self.budget.steps + 1)
            first = bisect_left(steps, True, key=self._can_go_on_at)
            self._can_go_on_at(steps[first if first < len(steps) else 0])

    def _can_go_on_at(self, step: int) -> bool:
        self._step, self._bounds = step, None
        return self.can_go_on()

    def _is_news(self, evals: int) -> bool:
        """Have so many evaluations finished since `each_step` was last called?"""
        if news := self.evals >= self._watched_at + evals:
            self._watched_at = self.evals
        return news

    def _decide(self, best: Solutions, watch: Watch | None, evals: int | None = None) -> None:
        epochs, lag = self.history.epochs, 0 if self._in_step else self.plan.spec.migration.lag
        if watch and not self.stopped_by and len(best) and watch(best, evals or self.evals, epochs):
            self._stop("callback", lag)
        elif self._on_target(best):
            self._stop("target", lag)

    def _stop(self, reason: str, lag: int) -> None:
        if self.stopped_by is None:
            self.stopped_by, self._last_epoch = reason, self.history.epochs + lag
            self._bounds = None

    def _on_target(self, best: Solutions) -> bool:
        target = self.blueprint.target
        if target is None or merit(best) > (0, target):
            return False
        # With noise, one lucky value does not count.
        return not self.plan.problem.space.noisy or any(
            it.estimate and merit(it.elite) <= (0, target) for it in self.statuses
        )


def _warn_of_noise(change: tuple[float, float], problem: Problem) -> None:
    advice = "; set noisy = true for a search that allows for it, and an honest `f`"
    logging.getLogger("islands").warning(
        "the same point gave %.8g and then %.8g, so the objective is noisy, and the best values "
        "found are partly luck%s",
        *(value * problem.signs[0] for value in change),
        advice if problem.space.objectives == 1 else "",
    )


def _place(report: Report) -> tuple[int, int]:
    return report.epoch, report.island
