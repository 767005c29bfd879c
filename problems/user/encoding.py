"""The one encoding: algorithms search a box of floats, and users see their own types.

A log-scaled variable is searched by its logarithm. Integers, steps and choices own equal stretches
of a coordinate and are rounded. A permutation is the order that sorts its coordinates (J. Bean,
"Genetic Algorithms and Random Keys for Sequencing and Optimization").
"""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from islands.problems.levels import Levels

if TYPE_CHECKING:  # an evaluating child process needs neither Numba nor pydantic
    from islands.problems.kernels import Bools, Floats
    from islands.problems.rounding import Grids
    from islands.problems.user.variables import Variable


class Slot(NamedTuple):
    """Where one declared variable lies among the coordinates."""

    name: str
    type: str
    start: int
    stop: int
    scalar: bool
    choices: tuple[Any, ...] | None

    @property
    def numbers(self) -> Floats | None:
        """Its choices, if floats hold them all; other choices are stored by their index."""
        if self.choices and all(
            type(it) in (int, float) and it == float(it) for it in self.choices
        ):
            return np.array(self.choices, np.float64)
        return None

    @property
    def unordered(self) -> bool:
        """Are its choices categories? Sorted numbers are a scale, unless they merely count."""
        if self.type != "choice" or len(self.choices or ()) < 3:
            return False
        if (numbers := self.numbers) is None:
            return True
        gaps = np.diff(numbers)
        counting = numbers[0] in (0, 1) and (gaps == 1).all()
        return bool(counting or not ((gaps > 0).all() or (gaps < 0).all()))


class Encoding:
    """Maps rows of the box `lower`..`upper` to the user's values, and back."""

    def __init__(
        self,
        low: Floats,
        high: Floats,
        step: Floats | None = None,
        log: Bools | None = None,
        slots: Sequence[Slot] = (),
        named: bool = False,
        grids: Grids | None = None,
    ) -> None:
        step = np.zeros(len(low)) if step is None else step
        self.slots, self.named = slots, named
        self.low, self.high = np.array(low, np.float64), np.array(high, np.float64)
        self._logs = np.flatnonzero(False if log is None else log)
        self._stepped = stepped = np.flatnonzero(step)
        self._step, self._first = step[stepped], self.low[stepped]
        last = np.floor((self.high[stepped] - self._first) / self._step + 1e-9)
        whole = (self._first % 1 == 0) & (self._step % 1 == 0)  # then nothing was rounded
        last -= whole & (self._first + last * self._step > self.high[stepped])
        self._scale = _decimal_scales(self._first, self._step, self.high[stepped])
        self._orders = [slice(it.start, it.stop) for it in slots if it.type == "permutation"]
        self._tables = [(it, table) for it in slots if (table := it.numbers) is not None]
        self._whole = bool(slots) and all(it.type in ("int", "permutation") for it in slots)

        self.discrete = step > 0
        self.lower, self.upper = self.low.copy(), self.high.copy()
        self.lower[stepped] -= self._step / 2
        self.upper[stepped] = self._first + (last + 0.5) * self._step
        for box in (self.lower, self.upper):
            box[self._logs] = np.log10(box[self._logs])
        for order in self._orders:
            self.lower[order], self.upper[order], self.discrete[order] = 0, 1, True
        self.plain = not (len(self._logs) or self.discrete.any() or grids)

        count, unordered = np.zeros(len(low), np.int64), np.zeros(len(low), np.bool_)
        count[stepped] = last + 1
        for slot in slots:
            unordered[slot.start : slot.stop] = slot.unordered
        logs = False if log is None else log
        self.levels = Levels(count, self.low, step, logs, unordered, self._orders, grids=grids)

    @classmethod
    def from_description(cls, it: Mapping[str, Any], grids: Grids | None = None) -> Encoding:
        slots = [Slot._make([*slot[:-1], slot[-1] and tuple(slot[-1])]) for slot in it["slots"]]
        low, high, step, log = (np.array(it[name]) for name in ("low", "high", "step", "log"))
        return cls(low, high, step, log, slots, it["named"], grids)

    def description(self) -> dict[str, Any]:
        """As JSON data, for readers of a run, who execute none of its code."""
        step, log = np.zeros(len(self.low)), np.zeros(len(self.low), np.bool_)
        step[self._stepped], log[self._logs] = self._step, True
        arrays = {"low": self.low, "high": self.high, "step": step, "log": log}
        found = {name: array.tolist() for name, array in arrays.items()}
        return found | {"slots": list(map(list, self.slots)), "named": self.named}

    @classmethod
    def of(cls, variables: Mapping[str, Variable] | Sequence[Variable]) -> Encoding:
        """Named variables from a mapping; the parts of one array from a sequence."""
        named = isinstance(variables, Mapping)
        pairs = variables.items() if isinstance(variables, Mapping) else enumerate(variables)
        slots, ranges, start = [], [], 0
        for name, it in pairs:
            choices = None if it.choices is None else tuple(it.choices)
            scalar = it.size is None and it.type != "permutation"
            slots.append(Slot(str(name), it.type, start, start + it.width, scalar, choices))
            start += it.width
            if it.type == "permutation":
                ranges.append((0.0, it.width - 1.0, 0.0, False))
            elif it.low is None or it.high is None:
                ranges.append((0.0, len(choices) - 1.0 if choices else 1.0, 1.0, False))
            else:
                ranges.append((it.low, it.high, it.step or float(it.type == "int"), it.log))
        widths = [slot.stop - slot.start for slot in slots]
        low, high, step, log = np.repeat(np.array(ranges, np.float64), widths, axis=0).T
        return cls(low, high, step, log > 0, slots, named)

    def rounded(self, grids: Grids) -> Encoding:
        """The same box, with some of its real variables decoded to the nearest on a grid."""
        return Encoding.from_description(self.description(), grids) if grids else self

    @property
    def logarithmic(self) -> Any:
        """The indices of the coordinates that are a variable's logarithm to base 10."""
        return self._logs

    def decode(self, x: Floats) -> Floats:
        """The user's numbers, in a new array."""
        numbers = self._levels(x)
        for slot, table in self._tables:
            part = numbers[:, slot.start : slot.stop]
            part[:] = table[part.astype(np.int64)]
        return numbers

    def encode(self, numbers: Floats) -> Floats:
        """Rows of the box that decode to `numbers`, or else to values near them."""
        x = np.array(numbers, np.float64)
        for slot, table in self._tables:
            for column in x[:, slot.start : slot.stop].T:
                column[:] = np.abs(column[:, None] - table).argmin(axis=1)
        x = np.clip(x, self.low, self.high)
        x[:, self._logs] = _exponents(x[:, self._logs])
        for order in self._orders:
            x[:, order] = random_keys(x[:, order])
        return np.clip(x, self.lower, self.upper)

    def holds(self, numbers: Floats, nearest: Floats) -> Bools:
        """Which of a user's numbers are, but for rounding, the `nearest` that it can decode?"""
        slack = 1e-9 * np.abs(numbers) + 1e-12 * np.minimum(self.high - self.low, 1)
        slack[:, self._stepped] = np.minimum(slack[:, self._stepped], 1e-3 * self._step)
        for slot, _ in self._tables:
            slack[:, slot.start : slot.stop] = 1e-9 * np.abs(numbers[:, slot.start : slot.stop])
        held: Bools = np.abs(nearest - numbers) <= slack
        for j, grid in self.levels.grids.items():
            held[:, j] = nearest[:, j] == grid.written(numbers[:, j])
        return held

    def allows(self, numbers: Floats) -> Bools:
        """Which of these points the variables can take."""
        return np.asarray(self.holds(numbers, self.decode(self.encode(numbers))).all(axis=1))

    def array(self, x: Floats) -> Any:
        """What a function of one array gets: integers if only those were declared."""
        if self.plain:
            return x.copy()
        return self.decode(x).astype(np.int64) if self._whole else self.decode(x)

    def columns(self, x: Floats) -> dict[str, Any]:
        """Each named variable's values in an array of its own type, a row a point."""
        levels = self._levels(x)
        columns = {}
        for name, kind, start, stop, scalar, choices in self.slots:
            column = levels[:, start] if scalar else levels[:, start:stop]
            if choices:
                column = _typed(choices)[column.astype(np.int64)]
            elif kind != "real":
                column = column.astype(np.bool_ if kind == "bool" else np.int64)
            columns[name] = column
        return columns

    def keywords(self, x: Floats, arrays: bool = False) -> list[dict[str, Any]]:
        """Each point as plain Python values by name; with `arrays`, numeric vectors stay arrays."""
        columns = self.columns(x)
        values = [
            column if arrays and not (slot.scalar or slot.choices) else column.tolist()
            for slot, column in zip(self.slots, columns.values(), strict=True)
        ]
        return [dict(zip(columns, row)) for row in zip(*values)]  # noqa: B905 (a hot path)

    def digest(self) -> str:
        ranges = (self.low, self.high, self._logs, self._stepped, self._step)
        data = b"".join(part.tobytes() for part in ranges) + repr(list(self.slots)).encode()
        return hashlib.sha256(data).hexdigest()

    def _levels(self, x: Floats) -> Floats:
        """Like `decode`, but every choice is still its index."""
        levels = x.copy()
        if len(logs := self._logs):
            powers = np.power(10.0, x.take(logs, 1))
            levels[:, logs] = np.minimum(np.maximum(powers, self.low[logs]), self.high[logs])
        for j, grid in self.levels.grids.items():
            levels[:, j] = grid.nearest(levels[:, j])
        if len(stepped := self._stepped):
            values = self.levels.values(self.levels.steps(levels.take(stepped, 1)))
            if self._scale is not None:
                tidy = np.rint(values * self._scale) / self._scale
                values = np.minimum(np.where(np.isnan(tidy), values, tidy), self.high[stepped])
            levels[:, stepped] = values
        for order in self._orders:
            levels[:, order] = np.argsort(x[:, order], axis=1, kind="stable")
        return levels


def random_keys(orders: Floats) -> Floats:
    """Rows in the unit box that these permutations sort."""
    return (np.argsort(orders, axis=1, kind="stable") + 0.5) / orders.shape[1]


def _exponents(values: Floats) -> Floats:
    """The logarithms, each moved by its last digit if that gives its value back exactly."""
    exponents = best = np.log10(values)
    with np.errstate(over="ignore"):
        for near in (np.nextafter(exponents, -np.inf), np.nextafter(exponents, np.inf)):
            better = (np.power(10.0, near) == values) & (np.power(10.0, best) != values)
            best = np.where(better, near, best)
    return best


def _typed(choices: tuple[Any, ...]) -> Any:
    """An array of the choices' own type, unless that would change one of them."""
    if len(set(map(type, choices))) == 1:
        array = np.array(choices)
        if (items := array.tolist()) == list(choices) and type(items[0]) is type(choices[0]):
            return array
    return np.array(choices, object)


def _decimal_scales(first: Floats, step: Floats, high: Floats) -> Floats | None:
    """The powers of ten that make three steps of 0.1 give 0.3; NaN where none is exact."""
    if not ((first % 1).any() or (step % 1).any()):
        return None
    values, index = np.unique(np.stack([first, step]), return_inverse=True)
    places = np.array([-int(Decimal(repr(it)).as_tuple().exponent) for it in values.tolist()])
    scale = 10.0 ** np.clip(places[index.reshape(2, -1)].max(axis=0), 0, 23)
    exact = (scale < 1e23) & (np.maximum(np.abs(first), np.abs(high)) < 1e15 / scale)
    return np.where(exact, scale, np.nan)
