"""Calling a user's code in this process: one try at each point, always on copies."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from math import isfinite
from operator import length_hint
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from islands.problems.sources import users_traceback
from islands.problems.user.calling.further import Outputs
from islands.problems.user.calling.returns import NUMBERS, ResultColumns, WrongReturn
from islands.problems.user.encoding import Encoding
from islands.problems.user.packing import pack

if TYPE_CHECKING:
    from islands.problems.kernels import Bools, Floats

# Statuses of a `FailedTry` that never become those of a failure:
INVALID = "invalid"  # a wrong return, which ends the run
MACHINE = "machine"  # a fault of the machine, which does too
INTERRUPTED = "interrupted"
REPEATED = "repeated"  # the try was lost with its batch, and the row gets another

_CAUGHT = (Exception, SystemExit, KeyboardInterrupt)


class FailedTry(NamedTuple):
    """One failed try at a row."""

    row: int
    status: str
    reason: str
    details: str = ""
    stdout: str = ""
    setup: bool = False  # does it look like a fault of the set-up, and not of this point?


class RowOutputs(NamedTuple):
    """Further outputs of a row."""

    row: int
    outputs: Outputs


class RowWorkspace(NamedTuple):
    """Where a program ran for a row."""

    row: int
    workspace: Any  # a `Workspace`


Note = FailedTry | RowOutputs | RowWorkspace


class PointFailed(Exception):
    """Raised in place of a result, with the fields of a `FailedTry` after its row."""


class Code(Protocol):
    """Something to call, that can travel to another process."""

    @property
    def name(self) -> str: ...

    def load(self) -> Callable[..., Any]:
        """Set it up, with its fixed arguments bound."""

    def fingerprint(self) -> dict[str, str]: ...


class Gate(NamedTuple):
    """Keeps an objective from the points at which the parts before it found a violation."""

    inequalities: slice
    equalities: slice
    tolerance: float
    columns: list[int]  # the objectives and inequalities that it would have filled
    stand_ins: list[float]

    def admit(self, values: Floats) -> Bools:
        """Say which rows are feasible, and give the others stand-ins for its results."""
        feasible: Any = (values[:, self.inequalities] <= 0).all(axis=1)
        feasible &= (np.abs(values[:, self.equalities]) <= self.tolerance).all(axis=1)
        values[np.ix_(~feasible, self.columns)] = self.stand_ins
        return feasible


@dataclass(frozen=True)
class Part:
    code: Code
    layout: ResultColumns
    gate: Gate | None = None


class Model:
    """The objective and the constraint functions, which are called in turn on each point."""

    def __init__(self, parts: Sequence[Part], encoding: Encoding, vectorized: bool) -> None:
        self.parts = parts
        self.encoding = encoding
        self.vectorized = vectorized
        counts = [len(columns) for part in parts for columns in part.layout.columns.values()]
        self._one_number = counts == [1] and parts[0].layout.plain
        # In a square batch, rows cannot be told from columns, so such batches are cut.
        self._square = {*counts, len(encoding.lower)} - {1}
        self._square_results = set(counts) - {1}
        self._rows = 0, iter(range(0))  # of the latest call: how many, and those to come

    def __getstate__(self) -> dict[str, Any]:
        return {"parts": pack(self.parts), "encoding": self.encoding, "vectorized": self.vectorized}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Model.__init__(self, state["parts"].unpack(), state["encoding"], state["vectorized"])

    @cached_property
    def functions(self) -> list[Callable[..., Any]]:
        """Loaded on first use, so costly set-up runs only in processes that evaluate."""
        return [part.code.load() for part in self.parts]

    def prepare(self) -> None:
        """Do now what the first call would, so that no time-out counts it."""
        self.functions  # noqa: B018 (cached)

    def fill(self, x: Floats, values: Floats) -> Iterable[Note]:
        """Write the results into `values`, which holds zeros, and give the failures and outputs.

        Failures come in the order of the rows, each before the next point is tried, so that the
        caller may stop at one and keep all rows before it.
        """
        if self.vectorized:
            return self._fill_batch(x, values)
        if self._one_number:
            return self._fill_numbers(x, values)
        return self._fill_points(x, values)

    def row(self, rows: int) -> int | None:
        """The one that a call on so many is at, if it takes them in turn."""
        count, later = self._rows
        return min(max(rows - 1 - length_hint(later), 0), rows - 1) if count == rows else None

    def arguments(self, x: Floats) -> Any:
        """What one function gets for the points `x`: nothing that another or the search holds."""
        encoding = self.encoding
        if not encoding.named:
            return encoding.array(x)
        return encoding.columns(x) if self.vectorized else encoding.keywords(x, arrays=True)

    def _fill_numbers(self, x: Floats, values: Floats) -> Iterator[Note]:
        """`_fill_points` for the commonest case, where every 100 ns a point shows."""
        function, part, named = self.functions[0], self.parts[0], self.encoding.named
        column = values[:, 0].data
        self._rows = len(x), (rows := iter(range(len(x))))
        for point, row in zip(self.arguments(x), rows):  # noqa: B905 (a hot path)
            try:
                result = function(**point) if named else function(point)
                if type(result) in NUMBERS:
                    column[row] = result
                    if isfinite(result):
                        continue
                elif outputs := part.layout.write_point(result, values[row]):
                    yield RowOutputs(row, outputs)
            except _CAUGHT as error:
                yield _caught(row, part, error)
            else:
                if not isfinite(sum(values[row].data)):
                    yield from not_finite(values[row : row + 1], row)

    def _fill_points(self, x: Floats, values: Floats) -> Iterator[Note]:
        named = self.encoding.named
        calls = [
            (function, self.arguments(x), part)
            for function, part in zip(self.functions, self.parts, strict=True)
        ]
        self._rows = len(x), (rows := iter(range(len(x))))
        for row, results in zip(rows, values, strict=True):
            try:
                for function, points, part in calls:
                    if part.gate and not part.gate.admit(results[None])[0]:
                        continue
                    result = function(**points[row]) if named else function(points[row])
                    if outputs := part.layout.write_point(result, results):
                        yield RowOutputs(row, outputs)
            except _CAUGHT as error:
                yield _caught(row, part, error)
            else:
                if not isfinite(sum(results.data)):
                    yield from not_finite(results[None], row)

    def _fill_batch(self, x: Floats, values: Floats) -> Iterable[Note]:
        rows = len(x)
        if rows in self._square:
            first = list(self._fill_batch(x[:-1], values[:-1]))
            if any(map(ends_batch, first)):
                return first
            return chain(first, shifted(self._fill_batch(x[-1:], values[-1:]), rows - 1))
        functions, named = self.functions, self.encoding.named
        notes: list[Note] = []
        try:
            for function, part in zip(functions, self.parts):  # noqa: B905 (a hot path)
                if part.gate:
                    admitted = np.flatnonzero(part.gate.admit(values)).tolist()
                    notes += self._fill_some(function, part, x, values, admitted)
                    continue
                result = function(**self.arguments(x)) if named else function(self.arguments(x))
                if outputs := part.layout.write_batch(result, values):
                    notes += map(RowOutputs, range(rows), outputs)
        except _CAUGHT as error:
            fault = _caught(0, part, error)
            return [fault] if rows == 1 or ends_batch(fault) else again(self._fill_batch, x, values)
        if not part.gate:  # it has shown that it takes a point in each row
            self._square = self._square_results
        return [*notes, *not_finite(values)] if notes else not_finite(values)

    def _fill_some(
        self, function: Callable[..., Any], part: Part, x: Floats, values: Floats, rows: list[int]
    ) -> Iterator[RowOutputs]:
        """Call one vectorised function on these rows of a batch."""
        while rows:
            count = next(n for n in range(len(rows), 0, -1) if n not in self._square)
            some, rows = rows[:count], rows[count:]
            points, results = self.arguments(x[some]), values[some]
            result = function(**points) if self.encoding.named else function(points)
            yield from map(RowOutputs, some, part.layout.write_batch(result, results) or ())
            values[some] = results


Fill = Callable[["Floats", "Floats"], Iterable[Note]]


def ends_batch(note: Note) -> bool:
    return isinstance(note, FailedTry) and note.status in (INVALID, MACHINE, INTERRUPTED)


def one_by_one(fill: Fill, x: Floats, values: Floats) -> Iterator[Note]:
    """Try each row alone, so that a bad point never takes its batch with it."""
    values[:] = 0
    for row in range(len(x)):
        try:
            notes = list(fill(x[row : row + 1], values[row : row + 1]))
        except KeyboardInterrupt:
            notes = [FailedTry(0, INTERRUPTED, "")]
        yield from shifted(notes, row)
        if any(map(ends_batch, notes)):
            return


def again(fill: Fill, x: Floats, values: Floats) -> Iterator[Note]:
    """`one_by_one` after a call on the whole batch has failed."""
    return one_by_one(lambda *row: [FailedTry(0, REPEATED, ""), *fill(*row)], x, values)


def shifted(notes: Iterable[Note], rows: int) -> Iterator[Note]:
    return (note._replace(row=note.row + rows) for note in notes)


def _caught(row: int, part: Part, error: BaseException) -> FailedTry:
    if isinstance(error, KeyboardInterrupt):
        return FailedTry(row, INTERRUPTED, "")
    if isinstance(error, WrongReturn):
        return FailedTry(row, INVALID, f"{part.code.name} {error}")
    if isinstance(error, PointFailed):
        return FailedTry(row, *error.args)
    return raised(row, error)


def raised(row: int, error: BaseException) -> FailedTry:
    try:
        message = " ".join(str(error).split())
    except Exception:
        message = ""
    reason = f"{type(error).__name__}: {message:.300}".removesuffix(": ")
    details = _printable(users_traceback(error))
    setup = isinstance(error, ImportError) or type(error) is NameError
    return FailedTry(row, "error", _printable(reason), details, setup=setup)


def _printable(text: str) -> str:
    """Arrow and JSON refuse the lone surrogates that stand for undecodable bytes."""
    return text.encode(errors="backslashreplace").decode()


def not_finite(values: Floats, first: int = 0) -> Sequence[FailedTry]:
    """The rows that need a closer look, counted from `first`. Some infinities are no failure."""
    finite = np.isfinite(values)
    if 0 not in finite.tobytes():  # several times quicker than `all` on a small batch
        return ()
    rows = np.flatnonzero(~finite.all(axis=1)).tolist()
    return [FailedTry(first + row, "nan", "") for row in rows]
