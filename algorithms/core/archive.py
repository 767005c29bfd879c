"""The points that an island knows, with their values, so that it pays for none twice.

A point is known by a 64-bit digest of its canonical form, in a hash table with linear probing. It
gets its place when it is asked for, so nothing depends on the order in which values arrive.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from islands.algorithms.core.solutions import Solutions
from islands.algorithms.core.state import Stateful
from islands.algorithms.core.stream import bits_at
from islands.problems.kernels import Bools, Floats, Ints, lean_kernel
from islands.problems.problem import ORIGIN, VIOLATION, Space
from islands.problems.user.encoding import Encoding

# How many points are held, before all are forgotten:
RECENT = 2**11  # where a float varies, since such points recur soon or never
DISCRETE = 2**17  # where none does
WHOLE = 2**20  # but a space that is no larger is held whole
MOST_NUMBERS = 2**22  # in their values together

ROUNDING = 1e-6  # a result may change by this part without being noisy

Change = tuple[float, float]
"""Two values that one point has had."""


class Reused:
    """What was paid for before the run: the part of their archives that all islands share.

    `numbers` are the same points as the objective got them, which encoding may round.
    """

    def __init__(
        self,
        points: Solutions,
        numbers: Floats,
        outputs: list[dict[str, Any] | None],
        encoding: Encoding,
    ) -> None:
        self.points, self.numbers, self.outputs = points, numbers, outputs
        self._encoding = encoding
        self._rows = {
            point.tobytes(): row
            for spelling in (encoding.decode(points.x), numbers)
            for row, point in enumerate(spelling + 0.0)
        }

    def save(self) -> tuple[Any, ...]:
        return self.points, self.numbers, self.outputs

    def find(self, x: Floats) -> Ints:
        """For each point its row here, or −1."""
        points = self._encoding.decode(x) + 0.0
        return np.array([self._rows.get(point.tobytes(), -1) for point in points], np.int64)


class Archive(Stateful):
    """Until a point's value comes, it counts as failed."""

    def __init__(self, space: Space, reused: Reused | None = None, island: int = 0) -> None:
        self._space, self._size, self._reused, self._island = space, space.size, reused, island
        self._discrete = bool(space.levels.count.any() or space.levels.grids)
        finite = space.levels.count[space.upper > space.lower].all()
        wanted = int(self._size) if self._size <= WHOLE else DISCRETE if finite else RECENT
        self._capacity = min(wanted, MOST_NUMBERS // space.width)
        self.change = np.zeros(2)  # the first that was seen; until then both are equal
        self.forget()

    @property
    def holds_all(self) -> bool:
        """Is there room for the whole space?"""
        return self._capacity == self._size

    @property
    def complete(self) -> bool:
        return self.count >= self._size

    def forget(self, places: int = 16) -> None:
        self.keys = np.zeros(places, np.int64)  # 0 where a place is free
        self.values = np.full((places, self._space.width), math.inf)
        self.count: int = 0

    def digests(self, x: Floats) -> Ints:
        digests = np.empty(len(x), np.int64)
        _digest((self._space.levels.canonical(x) if self._discrete else x).view(np.uint64), digests)
        return digests

    def not_reused(self, x: Floats) -> Floats:
        return x[self._reused.find(x) < 0] if self._reused else x

    def sift(self, asked: Floats, repeats: bool = False) -> tuple[Floats, Ints, Ints]:
        """The points, their digests, and the rows that must be evaluated, which it claims.

        With `repeats`, those are all but the reused ones.
        """
        x = np.ascontiguousarray(asked, np.float64)
        if repeats:
            self.forget()
        new = self.claim(digests := self.digests(x))
        if self._reused is None:
            return x, digests, new
        rows = self._reused.find(x)
        values = self._reused.points.values[rows[known := rows >= 0]]
        values[:, ORIGIN] = self._island
        self.store(digests[known], values)
        return x, digests, np.flatnonzero(~known) if repeats else new[~known[new]]

    def claim(self, digests: Ints, most: int | None = None) -> Ints:
        """Take note of at most so many new points, and return their rows."""
        most = len(digests) if most is None else most
        if 2 * (self.count + most) > len(self.keys):
            self._make_room(most)
        rows = np.empty(most, np.int64)
        count = _claim(self.keys, digests, rows)
        self.count += count
        return rows[:count]

    def store(self, digests: Ints, values: Floats) -> None:
        """The values of claimed points."""
        _store(self.keys, self.values, digests, values, self.change)

    def learn(self, points: Solutions) -> None:
        self.claim(digests := self.digests(np.ascontiguousarray(points.x)))
        self.store(digests, points.values)

    def fetch(self, digests: Ints) -> Floats:
        places = np.empty(len(digests), np.int64)
        _find(self.keys, digests, places)
        return self.values[places]

    def release(self, x: Floats) -> None:
        """Let these points be asked for again: they were claimed, and never evaluated."""
        self._rebuild((self.keys != 0) & ~np.isin(self.keys, self.digests(x)), 8)

    def _make_room(self, more: int) -> None:
        if self.count >= self._capacity and not self.holds_all:
            return self.forget(1 << (2 * max(self._capacity, more) - 1).bit_length())
        return self._rebuild(self.keys != 0, more)

    def _rebuild(self, held: Bools, more: int) -> None:
        keys, values = self.keys[held], self.values[held]
        self.forget(1 << (2 * (len(keys) + more) - 1).bit_length())
        self.claim(keys)
        self.store(keys, values)


def change_between(old: Solutions, new: Solutions, space: Space) -> Change | None:
    """If the first points of both are one and the same, and yet differ in value."""
    if not (len(old) and _differ(a := old.values.item(0), b := new.values.item(0))):
        return None
    first, second = old.x[:1], new.x[:1]
    if len(space.levels.stepped) or space.levels.permutations:
        first, second = space.levels.canonical(np.concatenate([first, second]))
    return (a, b) if first.tobytes() == second.tobytes() else None


def _differ(a: float, b: float) -> bool:
    return ROUNDING * max(abs(a), abs(b), ROUNDING) < abs(a - b) < math.inf


_values_differ = lean_kernel(_differ)


@lean_kernel
def _digest(words: NDArray[np.uint64], digests: Ints) -> None:
    for i in range(len(words)):
        digest = np.uint64(0)
        for j in range(words.shape[1]):
            digest += bits_at(words[i, j], j + 1)
        digests[i] = digest | np.uint64(1)


@lean_kernel
def _place(keys: Ints, digest: int) -> int:
    """Where it is, or else the free place that it would take."""
    place = (digest >> 1) & (len(keys) - 1)
    while keys[place] != 0 and keys[place] != digest:
        place = (place + 1) & (len(keys) - 1)
    return place


@lean_kernel
def _find(keys: Ints, digests: Ints, places: Ints) -> None:
    for i in range(len(digests)):
        places[i] = _place(keys, digests[i])


@lean_kernel
def _claim(keys: Ints, digests: Ints, rows: Ints) -> int:
    count = 0
    for i in range(len(digests)):
        place = _place(keys, digests[i])
        if keys[place] == 0 and count < len(rows):
            keys[place], rows[count] = digests[i], i
            count += 1
    return count


@lean_kernel
def _store(keys: Ints, held: Floats, digests: Ints, values: Floats, change: Floats) -> None:
    for i in range(len(digests)):
        place = _place(keys, digests[i])
        if keys[place] == 0 or values[i, VIOLATION] == math.inf:
            continue
        if change[0] == change[1] and _values_differ(held[place, 0], values[i, 0]):
            change[0], change[1] = held[place, 0], values[i, 0]
        for j in range(values.shape[1]):
            held[place, j] = values[i, j]
