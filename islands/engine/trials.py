"""Trials, their values, and the one table that says where each of an island's trials stands."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from islands.problems.kernels import Floats
from islands.problems.problem import ORIGIN, REJECTED, UNBOUNDED, Evaluation, Failure, Space
from islands.problems.user.calling.further import RESIDUALS

CANCELLED = "cancelled"

State = Literal["unasked", "waiting", "running", "finished", "cancelled"]
OPEN = "waiting", "running"


class Trials(NamedTuple):
    """Points whose values one island waits for."""

    island: int
    numbers: Sequence[int]  # an island counts its trials from 0
    x: Floats

    @classmethod
    def join(cls, parts: Sequence["Trials"]) -> "Trials":
        numbers = [number for part in parts for number in part.numbers]
        return cls(parts[0].island, numbers, np.concatenate([part.x for part in parts]))

    def take(self, rows: Sequence[int]) -> "Trials":
        return Trials(self.island, [self.numbers[row] for row in rows], self.x.take(rows, 0))


class Running(NamedTuple):
    """A trial that a worker is evaluating."""

    island: int
    number: int
    x: Floats
    worker: str
    start: float  # by the worker's wall clock
    folder: str | None = None  # of a program, like the last line that it has printed
    last_line: str | None = None


class Cancel(NamedTuple):
    """Which trial, and what `Finished` has after its values."""

    number: int
    island: int
    seconds: float
    worker: str
    start: float


class Finished(NamedTuple):
    """Trials with their values."""

    trials: Trials
    evaluation: Evaluation
    seconds: float  # that the objective took for all of them
    worker: str = ""
    start: float = math.nan  # by the worker's wall clock

    @classmethod
    def cancelled(cls, cancel: Cancel, x: Floats, space: Space) -> "Finished":
        values, why = np.full((1, space.width), math.inf), Failure(0, CANCELLED, CANCELLED)
        trials = Trials(cancel.island, [cancel.number], x[None])
        return cls(trials, Evaluation(values, space.objectives, [why]), *cancel[2:])

    def take(self, rows: Sequence[int]) -> "Finished":
        """The further tries of all go with the first row."""
        whole, places = self.evaluation, {row: place for place, row in enumerate(rows)}
        part = Evaluation(
            whole.values.take(rows, 0),
            whole.objectives,
            [it._replace(row=places[it.row]) for it in whole.failures if it.row in places],
            whole.retries if 0 in places else 0,
            whole.outputs and [whole.outputs[row] for row in rows],
        )
        if whole.artifacts:
            part.artifacts = {
                places[row]: it for row, it in whole.artifacts.items() if row in places
            }
        each = self.seconds / len(whole)
        start = self.start + each * rows[0]
        return Finished(self.trials.take(rows), part, each * len(rows), self.worker, start)


class TrialTable:
    """A trial waits, runs, and then ends: with a value, as a failure, or cancelled.

    One that is lost with its worker waits again. Of those that have ended the table keeps the
    counts, and the rows until an epoch's report takes them. It has no clock: times are given to it.
    """

    def __init__(self, island: int, recording: bool, first: int = 0) -> None:
        """Without `recording`, only failed trials leave a row."""
        self.asked = first  # the next number
        self.evals = self.valued = self.failures = self.retries = 0  # `evals` have ended
        self.rejected = 0  # of the failures: points that the objective ruled out with +inf
        self.faults = 0  # and those that look like faults of the set-up
        self.unbounded: Floats | None = None  # the first point at which it gave −inf
        self.first_failure: tuple[Floats, str] | None = None
        self.ended: list[Finished] = []
        self.journalled: dict[int, Finished] = {}  # values of trials that will be asked again
        self.cancelled: dict[int, Cancel] = {}  # also those that end so when their turn comes
        self.urgent: list[int] = []  # the user's own points, until they have ended
        self._island, self._recording = island, recording
        self._open: dict[int, float | None] = {}  # since when each runs; None while it waits
        self._waiting: Sequence[int] = ()  # in turn
        # The points that were added last stay in one array, as they mostly go out together.
        self._first, self._latest = 0, np.empty((0, 0))
        self._earlier: dict[int, Floats] = {}

    @property
    def waiting(self) -> Sequence[int]:
        return self._waiting

    @property
    def running(self) -> dict[int, float]:
        """Since when."""
        return {number: since for number, since in self._open.items() if since is not None}

    @property
    def under_way(self) -> int:
        return len(self._open) - len(self._waiting)

    @property
    def cancels_ahead(self) -> bool:
        """Is a trial cancelled that a lost process had made, and that has yet to be made again?"""
        return max(self.cancelled, default=-1) >= self.asked

    @property
    def overdue(self) -> int:
        """How many of those that wait must start, for every urgent one to be running."""
        waiting = [number for number in self.urgent if self._open[number] is None]
        return max(map(self._waiting.index, waiting), default=-1) + 1

    def state(self, number: int) -> State:
        if number in self._open:
            return "waiting" if self._open[number] is None else "running"
        if not 0 <= number < self.asked:
            return "unasked"
        return "cancelled" if number in self.cancelled else "finished"

    def since(self, number: int) -> float | None:
        """None unless the trial is running."""
        return self._open.get(number)

    def lacks(self, number: int) -> bool:
        """Is this trial's value still to come?"""
        return number >= self.asked or number in self._open

    def point(self, number: int) -> Floats:
        """Of a trial that waits or runs."""
        return self._earlier[number] if number < self._first else self._latest[number - self._first]

    def trials(self, numbers: Sequence[int]) -> Trials:
        if type(numbers) is range and numbers.start >= self._first:
            x = self._latest[numbers.start - self._first : numbers.stop - self._first]
        else:
            x = np.array([self.point(number) for number in numbers])
        return Trials(self._island, numbers, x)

    def add(self, x: Floats, urgent: bool = False) -> range:
        """New trials wait behind the others, or before them."""
        numbers = self._add(self.asked, x.copy(), urgent)
        self.urgent += numbers if urgent else ()
        return numbers

    def adopt(self, trials: Iterable[Trials]) -> None:
        """Add those that an earlier process numbered after this state was saved."""
        points = {n: x for it in trials for n, x in zip(it.numbers, it.x, strict=True)}
        for number in sorted(points):
            if number >= self.asked:
                self._add(number, points[number][None], False)

    def start(self, most: int, now: float) -> Trials | None:
        """Hand out at most so many of those that wait."""
        numbers, self._waiting = self._waiting[:most], self._waiting[most:]
        self._open.update(dict.fromkeys(numbers, now))
        return self.trials(numbers) if numbers else None

    def start_again(self, trial: Trials, now: float) -> bool:
        """Hand out this one trial, which an earlier process had, if it waits."""
        number = trial.numbers[0]
        # The search may have taken another way since, as after an upgrade.
        if self.state(number) != "waiting" or not np.array_equal(self.point(number), trial.x[0]):
            return False
        self._waiting = [other for other in self._waiting if other != number]
        self._open[number] = now
        return True

    def lose(self, numbers: Iterable[int]) -> None:
        """No value will come for those of them that run, so they are next in turn."""
        lost = sorted(number for number in set(numbers) if self.since(number) is not None)
        self._open.update(dict.fromkeys(lost))
        self._waiting = [*lost, *self._waiting]

    def cancel(self, cancel: Cancel) -> None:
        """It is to end without a value. Too late if it has one."""
        if self.lacks(cancel.number) and cancel.number not in self.journalled:
            self.cancelled.setdefault(cancel.number, cancel)

    def finish(self, finished: Finished) -> None:
        """End trials that are running, or one that waits and is cancelled."""
        numbers = finished.trials.numbers
        for number in numbers:
            if self._open.pop(number) is None:
                self._waiting = [other for other in self._waiting if other != number]
        if self.urgent:
            self.urgent = [number for number in self.urgent if number in self._open]
        if self._earlier:
            for number in numbers:
                self._earlier.pop(number, None)
        self._count(finished)

    def add_finished(self, count: int, finished: Finished | None) -> None:
        """So many trials were made and given a value elsewhere; `finished` has their rows."""
        self.asked += count
        self.evals += count
        self.valued += count
        self.ended += [finished] if finished else []

    def save(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        numbers = [*sorted(self.running), *self._waiting]
        return state | {"open": self.trials(numbers)}

    def restore(self, state: dict[str, Any]) -> None:
        """Trials that were running wait again."""
        vars(self).update({name: value for name, value in state.items() if name != "open"})
        _, self._waiting, x = state["open"]
        self._open = dict.fromkeys(self._waiting)
        self._earlier = dict(zip(self._waiting, x, strict=True))
        self._first, self._latest = self.asked, x[:0]

    def _add(self, first: int, x: Floats, urgent: bool) -> range:
        for number, point in enumerate(self._latest, self._first) if self._open else ():
            if number in self._open:
                self._earlier[number] = point
        self._first, self._latest, self.asked = first, x, first + len(x)
        numbers, others = range(first, self.asked), self._waiting
        self._open.update(dict.fromkeys(numbers))
        if others:
            self._waiting = [*numbers, *others] if urgent else [*others, *numbers]
        else:
            self._waiting = numbers
        return numbers

    def _count(self, finished: Finished) -> None:
        x, evaluation = finished.trials.x, finished.evaluation
        evaluation.values[:, ORIGIN] = self._island
        self.evals += len(x)
        self.valued += len(x) - len(evaluation.failures)
        self.retries += evaluation.retries
        failures = [it for it in evaluation.failures if it.status != CANCELLED]
        for failure in failures:
            self.failures += 1
            self.faults += failure.setup
            if failure.reason == UNBOUNDED and self.unbounded is None:
                self.unbounded = x[failure.row].copy()
            if failure.reason == REJECTED:
                self.rejected += 1
            elif self.first_failure is None:
                why = f"{failure.reason}\n{failure.details}".strip()
                self.first_failure = x[failure.row].copy(), why
        if self._recording:
            self.ended.append(as_row(finished))
        elif failures:
            self.ended.append(as_row(finished.take([it.row for it in failures])))


def as_row(finished: Finished) -> Finished:
    """A copy that no algorithm changes, without what is too large to keep for every point."""
    trials, it, seconds, worker, start = finished
    outputs = it.outputs and [
        {name: value for name, value in found.items() if name != RESIDUALS}
        if found and type(found.get(RESIDUALS)) is np.ndarray
        else found
        for found in it.outputs
    ]
    evaluation = Evaluation(it.values.copy(), it.objectives, it.failures, 0, outputs)
    return Finished(trials, evaluation, seconds, worker, start)
