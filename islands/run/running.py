"""A run under way, whoever evaluates. It carries the coordinator's instructions out."""

import logging
import math
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from islands.algorithms.core.archive import Reused
from islands.algorithms.core.ordering import merit
from islands.algorithms.core.solutions import Solutions
from islands.engine import events
from islands.engine.coordinator import Coordinator
from islands.engine.factory import IslandFactory
from islands.engine.host import Host
from islands.engine.outputs import key
from islands.engine.trials import Finished, Trials
from islands.problems.errors import RunError
from islands.problems.kernels import Floats, Ints
from islands.results.result import Result
from islands.results.view import IslandView, RunView
from islands.run.lengths import OutputLengths
from islands.run.steering import Steering
from islands.spec.plan import ENDLESS, Plan
from islands.store import findings
from islands.store.clock import Clock
from islands.store.layout import trial_id
from islands.store.same_spec import described
from islands.store.writer import Entry, Summary, Writer

DURATIONS = 1000  # of the latest evaluations, which the view has

log = logging.getLogger("islands")


class Progress(NamedTuple):
    """What a callback is shown: the best so far, as `Result` gives it."""

    x: Floats
    f: Any
    params: Any
    evals: int
    epoch: int


Callback = Callable[[Progress], object]


class Callbacks(NamedTuple):
    each_epoch: Callback | None = None
    each_generation: Callback | None = None


NO_CALLBACKS = Callbacks()


class Failed(RunError):
    """The run could not go on, and what it had found is saved."""

    def __init__(self, result: Result) -> None:
        super().__init__(result.message)
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        return RunError, self.args


class Interrupted(KeyboardInterrupt):
    """A signal stopped the run, and what it had found is saved."""

    def __init__(self, result: Result) -> None:
        best = "" if result.f is None else f"the best so far is {result.headline()}. "
        place = "".join(f", {k}={it!r}" for k, it in result.info.get("placement", {}).items())
        resume = f"; islands.resume({str(result.out)!r}{place}) goes on" if result.out else ""
        super().__init__(
            f"{best}This exception's `result` holds the run so far "
            f"(in a notebook, sys.last_value.result){resume}"
        )
        self.result = result


class Run:
    """It owns the islands, the clock and the status. `start` or `restore` comes first."""

    def __init__(
        self,
        plan: Plan,
        starting_points: Floats,
        writer: Writer,
        callbacks: Callbacks,
        reused: Reused | None = None,
    ) -> None:
        """Raises `InputError` for what only building the islands can show."""
        self.plan, self.writer, self._callbacks = plan, writer, callbacks
        self.factory = IslandFactory(plan, starting_points, reused)
        self.islands = [self.factory.island(index) for index in range(len(plan.configs))]
        """Where the hosts are elsewhere, these are brought up to date only to be saved."""
        self.coordinator = Coordinator(plan, *(it is not None for it in callbacks))
        self.steering = Steering(writer.folder, plan.problem, len(self.islands))
        self.status, self.workers = "running", 0
        self.placement: dict[str, Any] = {}  # the keywords of this launch
        self.unsaved = False
        """Is a checkpoint due before the next order?"""
        self.seconds = 0.0  # of search, in this launch
        self.clock, self._allowed = Clock(), plan.spec.stop.seconds or math.inf
        self.durations: deque[float] = deque(maxlen=DURATIONS)
        self._lengths = OutputLengths(plan.spec.problem.outputs)
        self._under_way = 0
        self._epoch_tables = plan.topology.new_tables() if plan.topology.new_tables else None
        self._called_off = False
        self._callbacks_error: Exception | None = None

    def start(self) -> "Run":
        statuses = list(map(self.factory.status, self.islands))
        self.handle(events.Started(statuses, self.islands[0].notes))
        return self

    def restore(self, saved: dict[str, Any], journal: Sequence[Entry]) -> None:
        """`journal` has what was handed out and what finished after the checkpoint."""
        self.clock = clock = Clock(**saved["clock"])
        self._allowed -= clock.search_seconds % self._allowed  # once ended, it gets as much again
        self._remember(self._rows_of_this_stage)
        entries, reached = defaultdict[int, list[Entry]](list), []
        for entry in journal:
            entries[(entry.trials if isinstance(entry, Finished) else entry).island].append(entry)
        for island, state in zip(self.islands, saved["islands"], strict=True):
            own = entries[island.index]
            asked = [it.trials if isinstance(it, Finished) else it for it in own]
            island.restore(state)
            reached.append(island.recover(asked, [it for it in own if isinstance(it, Finished)]))
        statuses = list(map(self.factory.status, self.islands))
        self.handle(events.Restored(saved["coordinator"], statuses, reached))
        self.steering.restore(saved.get("steering", {}))
        budget = self.steering.budget(after=self.plan.earlier.overruled)
        if budget > self.plan.spec.stop.evals:  # `run.json` follows the checkpoint
            self._steer(events.Steered(self.factory.starting_points[:0], evals=budget))
        if not any(it.valued for it in statuses) and self.coordinator.can_go_on():
            for island in self.islands:  # its cause may have been mended
                island.trials.first_failure = None

    def handle(self, event: events.Event) -> None:
        queue = deque([event])
        while queue:
            for instruction in self.coordinator.handle(queue.popleft()):
                match instruction:
                    case events.Record(epoch):
                        self.writer.record(epoch)
                        self._remember(lambda name: [self.writer.newest(name)])
                    case events.DrawEdges(epoch, seen):
                        queue.append(events.EdgesDrawn(epoch, self._edges(epoch, seen)))
                    case events.CallBack() if not self._called_off:
                        if called_off := self._call_back(*instruction):
                            queue.append(events.CallbackStopped(instruction.epochs))
                        self._called_off = called_off
                    case events.Warn(text):
                        log.warning("%s", text)
                    case events.Save():
                        self.unsaved = True

    def take_requests(self, held_up: Collection[int] = ()) -> None:
        """The user's points go to other islands than those that are `held_up`."""
        free = [it.index for it in self.islands if it.index not in held_up]
        for event in self.steering.take(free):
            self._steer(event)

    def catch_up(self) -> None:
        """Before any host has the islands: take the journal's values, and then the requests that
        have waited. So those fall at the same place whatever the workers."""
        if not (self.steering.peek() or self.coordinator.has_requests):
            return
        host = Host(self.factory, self.islands)
        for step in (self.take_requests, None):
            before = None
            while before != (before := self.coordinator.evals):
                host.begin(order := self.coordinator.order(host.islands))
                self.handle(events.Replied(order, host.reply()))
            if step:
                step()

    def journal(self, entries: Sequence[Entry], wait: bool = False) -> None:
        self.writer.journal(entries, wait)
        for it in entries:
            if isinstance(it, Finished) and it.seconds >= 0:
                self.durations.append(it.seconds / len(it.evaluation))
                self._lengths.check(it.evaluation)
                for row in self.steering.answered(it.trials.x):
                    self._announce(it.take([row]))

    @property
    def seconds_left(self) -> float:
        return self._allowed - self.seconds

    @property
    def has_an_answer(self) -> bool:
        """Has the objective given a value, if only +inf?"""
        return any(it.valued or it.rejected for it in self.coordinator.statuses)

    @property
    def out_of_time(self) -> bool:
        return self.seconds_left <= 0 and self.has_an_answer

    def note_time(self, seconds: float, workers: int, under_way: int) -> None:
        """This launch has now searched for so many seconds, lately with so many workers."""
        violation, best = min(merit(status.elite) for status in self.coordinator.statuses)
        signs = self.plan.problem.signs
        best = best * signs.item() if not violation and len(signs) == 1 else math.nan
        self.clock.advance(seconds - self.seconds, workers, under_way, best)
        self.seconds, self._under_way = max(seconds, self.seconds), under_way

    def view(self) -> RunView:
        plan, coordinator, stop = self.plan, self.coordinator, self.plan.spec.stop
        islands = [
            IslandView(config.name, status.evals, merit(status.elite))
            for config, status in zip(plan.configs, coordinator.statuses, strict=True)
        ]
        return RunView(
            coordinator.evals, math.inf if stop.evals == ENDLESS else stop.evals,
            coordinator.failures, islands, plan.problem.signs.tolist(),
            coordinator.history.quality.size, self.seconds, self.seconds_left,
            stop.seconds or math.inf, self.workers, self._under_way, coordinator.busy,
            self.clock.share(coordinator.busy), self.durations, plan.parallel,
            self.factory.asynchronous, self.clock.search_seconds - self.seconds,
        )  # fmt: skip

    def result(self) -> Result:
        """The run so far. It can go on."""
        return Result(*self.writer.so_far(self._summary()), self.writer.out)

    def conclude(self) -> Result:
        """The run with every value that its journal had. These islands cannot go on."""
        for island in self.islands:
            island.take_journalled()
            self.coordinator.statuses[island.index] = self.factory.status(island)
        return self.result()

    def checkpoint(self, pending: Sequence[Trials] = ()) -> None:
        if self.writer.out:
            journalled = [it for island in self.islands for it in island.trials.journalled.values()]
            self.writer.checkpoint(self._state(pending), self._summary(), journalled)
        self.unsaved = False
        if not self.coordinator.has_requests:
            self.steering.acknowledge(ended=False)

    def finish(self, stopped_by: str | None = None, error: RunError | None = None) -> Result:
        """Store the run as ended. Without a reason, it has ended because no island can go on."""
        summary, tables = self._summary(), [island.trials for island in self.islands]
        if stopped_by == "seconds" and not any(table.valued for table in tables):
            stopped_by = None  # without a finite value, the verdict is a failure
        if not (stopped_by or error):
            first = next(filter(None, (table.first_failure for table in tables)), None)
            try:
                failure = first and f"{self.shown(first[0])}: {first[1]}"
                stopped_by = self.coordinator.verdict(summary.best, failure or None)
            except RunError as verdict:
                error = verdict
        self.status = "failed" if error else "interrupted" if stopped_by == "interrupt" else "done"
        summary.info.update({"error": str(error)} if error else {})
        summary.info.update(status=self.status, stopped_by=stopped_by)
        if unbounded := [it.unbounded for it in tables if it.unbounded is not None]:
            summary.info["unbounded_at"] = self.shown(unbounded[0])
        stored = self.writer.finish(self._state() if self.writer.out else {}, summary)
        self.steering.acknowledge(ended=True)
        if self._callbacks_error:
            raise self._callbacks_error
        return Result(*stored, self.writer.out)

    def _announce(self, finished: Finished) -> None:
        """The value of a user's own point."""
        (island, (number,), x), it = finished.trials, finished.evaluation
        values = ", ".join(f"{value:.7g}" for value in it.f[0] * self.plan.problem.signs)
        outcome = f"f = {values}{', infeasible' * bool(it.violation[0])}"
        outcome = f"it failed, as {it.failures[0].reason}" if it.failures else outcome
        key = trial_id(number, island, len(self.islands))
        log.info("Your point %s is evaluation %d: %s.", self.shown(x[0]), key, outcome)

    def _steer(self, event: events.Steered) -> None:
        spec = self.plan.spec
        if event.evals and event.evals > spec.stop.evals:
            stop = spec.stop.raised_to(event.evals)
            self.plan = replace(self.plan, spec=spec.model_copy(update={"stop": stop}))
        self.handle(event)

    def _state(self, pending: Sequence[Trials] = ()) -> dict[str, Any]:
        return {
            "starting_points": self.factory.starting_points,
            "reused": (reused := self.factory.reused) and reused.save(),
            "clock": asdict(self.clock),
            "islands": [island.save() for island in self.islands],
            "coordinator": self.coordinator.save(),
            "pending": list(pending),
            "steering": self.steering.save(),
        }

    def _summary(self) -> Summary:
        problem, coordinator, earlier = self.plan.problem, self.coordinator, self.plan.earlier
        reused = None if earlier.changes else self.factory.reused  # a later stage reuses its own
        begun = [island.report() for island in self.islands if island.evals > island.began]
        history, unfinished = coordinator.as_if_ended(begun)
        best = history.best.take(np.lexsort((history.best.f * problem.signs).T[::-1]))
        params = problem.params(best.x)
        info = {
            "status": self.status,
            "stopped_by": None,
            "workers": self.workers,
            "placement": self.placement,
            "evals": coordinator.evals,
            "epochs": earlier.epochs + history.epochs,
            "evals_to_target": history.evals_to_target,
            "failures": coordinator.failures,
            "retries": earlier.retries + sum(status.retries for status in coordinator.statuses),
            "busy": self.clock.share(coordinator.busy),
            **asdict(self.clock),
            "params": (params if best.objectives > 1 else params[0]) if params else None,
            **findings.of(problem, best, self.islands),
        }
        if problem.space.noisy:
            info["f_error"] = history.error
        if history.reference is not None:
            info["reference_point"] = (history.reference * problem.signs).tolist()
        if count := len(reused.points) if reused else earlier.reused:
            info["reused"] = count
        if taken := list(self.steering.taken.values()):
            info |= {"steering": len(taken), "spec": described(self.plan.spec)}
        outputs = [history.notes.get(key(x)) for x in best.x]
        members = [island.members() for island in self.islands]
        return Summary(info, best, outputs, members, unfinished, reused, taken)

    def _remember(self, rows: Callable[[str], Iterable[Any]]) -> None:
        """For a topology that sees the search."""
        if self._epoch_tables:
            for name in self._epoch_tables.names:
                for batch in rows(name):
                    self._epoch_tables.add(name, batch)

    def _rows_of_this_stage(self, name: str) -> Iterator[Any]:
        earlier = self.plan.earlier.rows.get(name, 0)
        for batch in self.writer.stored(name):
            yield batch.slice(min(earlier, len(batch)))
            earlier = max(0, earlier - len(batch))

    def _edges(self, epoch: int, seen: int | None) -> Ints | str:
        ended, lag = self._epoch_tables, self.plan.spec.migration.lag
        assert ended is not None
        lag -= self.plan.earlier.epochs  # the rows count those too
        tables = ended.tables() if seen is None else ended.until(seen, lag)
        try:
            return self.plan.topology.drawn(epoch, tables).pairs
        except RunError as error:
            return str(error)

    def _call_back(self, each_step: bool, best: Solutions, evals: int, epoch: int) -> bool:
        """A callback's exception stops the run, and waits until that is saved."""
        problem, callback = self.plan.problem, self._callbacks[each_step]
        assert callback is not None
        x, f, params = problem.decode(best.x).copy(), best.f * problem.signs, problem.params(best.x)
        progress = Progress(x, f, params, evals, self.plan.earlier.epochs + epoch)
        if best.objectives == 1:
            progress = progress._replace(x=x[0], f=f.item(), params=params[0] if params else None)
        try:
            return bool(callback(progress))
        except Exception as error:
            self._callbacks_error = error
            return True

    def shown(self, x: Floats) -> str:
        """A point as its user knows it."""
        problem = self.plan.problem
        return f"{(problem.params(x[None]) or problem.decode(x[None]).tolist())[0]!r:.400}"
