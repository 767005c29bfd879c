"""A run under way: its coordinator, its records and its callbacks, whoever evaluates."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from islands.algorithms.core.ordering import merit
from islands.algorithms.core.solutions import Solutions
from islands.engine.coordinator import Coordinator
from islands.engine.reuse import Reused
from islands.engine.trials import Trials
from islands.problems.errors import RunError
from islands.problems.kernels import Floats
from islands.results.result import Result
from islands.spec.plan import Plan
from islands.store.clock import Clock
from islands.store.journal import Entry
from islands.store.writer import Writer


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
        resume = f"; islands.resume({str(result.out)!r}) goes on" if result.out else ""
        super().__init__(
            f"{best}This exception's `result` holds the run so far "
            f"(in a notebook, sys.last_value.result){resume}"
        )
        self.result = result


class Run:
    def __init__(
        self,
        plan: Plan,
        starting_points: Floats,
        writer: Writer,
        callbacks: Callbacks,
        reused: Reused | None = None,
    ) -> None:
        """Raises `InputError` for what only building the islands can show."""
        self.plan, self.writer = plan, writer
        each_epoch, each_step = (
            callback and partial(self._call_back, callback) for callback in callbacks
        )
        self.coordinator = Coordinator(
            plan,
            starting_points,
            writer.record,
            each_epoch,
            each_step,
            reused,
            writer.past,
        )
        self.seconds = 0.0  # of search, in this launch
        self._allowed = plan.spec.stop.seconds or math.inf
        self._callbacks_error: Exception | None = None

    @property
    def seconds_left(self) -> float:
        return self._allowed - self.seconds

    @property
    def out_of_time(self) -> bool:
        """The clock ends no run before it has an answer."""
        return self.seconds_left <= 0 and self.coordinator.has_answers

    @property
    def busy(self) -> float | None:
        return self.writer.clock.share(self.coordinator.busy)

    def restore(self, saved: dict[str, Any], journal: Sequence[Entry]) -> None:
        self.writer.recall(saved["rows"])
        self.coordinator.restore(saved["engine"], journal)
        self.writer.clock = clock = Clock(**saved["clock"])
        self._allowed -= clock.search_seconds % self._allowed  # once ended, it gets as much again

    def note_time(self, seconds: float, workers: int, under_way: int) -> None:
        """This launch has now searched for so many seconds, lately with so many workers."""
        violation, best = min(merit(status.elite) for status in self.coordinator.statuses)
        signs = self.plan.problem.signs
        best = best * signs.item() if not violation and len(signs) == 1 else math.nan
        self.writer.clock.advance(seconds - self.seconds, workers, under_way, best)
        self.seconds = max(seconds, self.seconds)

    def checkpoint(self, pending: Sequence[Trials] = ()) -> None:
        self.writer.checkpoint(self.coordinator, pending)

    def finish(self, stopped_by: str | None = None, error: RunError | None = None) -> Result:
        """Store the run as ended. Without a reason, it has ended because no island can go on."""
        summary = self.coordinator.summary()
        try:
            if stopped_by == "seconds" and self.coordinator.evals == self.coordinator.failures:
                stopped_by = None  # without a finite value, the verdict is a failure
            stopped_by = stopped_by or (None if error else self.coordinator.verdict(summary))
        except RunError as failure:
            error = failure
        status = "failed" if error else "interrupted" if stopped_by == "interrupt" else "done"
        self.writer.info |= {"status": status, "stopped_by": stopped_by}
        self.writer.info |= {"error": str(error)} if error else {}
        if point := self.coordinator.unbounded_at():
            self.writer.info["unbounded_at"] = point
        result = self.writer.finish(self.coordinator, summary)
        if self._callbacks_error:
            raise self._callbacks_error
        return result

    def _call_back(self, callback: Callback, best: Solutions, evals: int, epoch: int) -> bool:
        """A callback's exception waits until the run is saved, as a reply is being taken now."""
        problem = self.plan.problem
        x, f, params = problem.decode(best.x).copy(), best.f * problem.signs, problem.params(best.x)
        progress = Progress(x, f, params, evals, epoch)
        if best.objectives == 1:
            progress = progress._replace(x=x[0], f=f.item(), params=params[0] if params else None)
        try:
            return bool(callback(progress))
        except Exception as error:
            self._callbacks_error = error
            return True
