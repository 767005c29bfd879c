"""What the discrete coordinates of a box stand for: steps, categories and orders."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:  # an evaluating child process needs no Numba
    from islands.problems.kernels import Bools, Floats, Ints
    from islands.problems.rounding import Grids


class Levels:
    """Level k of a stepped coordinate is the value `first + k * step`, or its logarithm.

    `count` has each coordinate's number of levels, and 0 where it is continuous. `unordered` marks
    categories, whose neighbouring levels are no more alike than any others. Each slice in
    `permutations` holds the keys of one order, between 0 and 1; a key's level is its rank.
    `grids` has the continuous coordinates that the objective gets rounded.
    """

    def __init__(
        self,
        count: Ints,
        first: Floats | float = 0.0,
        step: Floats | float = 1.0,
        log: Bools | bool = False,
        unordered: Bools | bool = False,
        permutations: Sequence[slice] = (),
        descending: bool = False,
        grids: Grids | None = None,
    ) -> None:
        self.grids = grids or {}
        self._logarithmic = np.broadcast_to(log, len(count))
        self.count = np.array(count, np.int64)
        self.unordered = np.broadcast_to(unordered, len(count)).copy()
        self.permutations = tuple(permutations)
        self.keys = np.zeros(len(count), np.bool_)
        for order in permutations:
            self.count[order], self.keys[order] = order.stop - order.start, True
        self.stepped = stepped = np.flatnonzero((self.count > 0) & ~self.keys)
        self._first, self._step, log = (
            np.broadcast_to(it, len(count))[stepped] for it in (first, step, log)
        )
        self._logs = np.flatnonzero(log)
        self._last = self.count[stepped] - 1.0
        self._sign = -1.0 if descending else 1.0

    def canonical(self, x: Floats) -> Floats:
        """New rows with each discrete coordinate as its level, from 0, and the others unchanged.

        Two points that are the same to the objective get equal rows.
        """
        rows = x.copy()
        if len(self.stepped):
            values = x.take(self.stepped, 1)
            if len(self._logs):
                values[:, self._logs] = np.power(10.0, values.take(self._logs, 1))
            rows[:, self.stepped] = self.steps(values)
        for j, grid in self.grids.items():
            log = self._logarithmic[j]
            rows[:, j] = np.log10(grid.nearest(10.0 ** x[:, j])) if log else grid.nearest(x[:, j])
        for order in self.permutations:
            rows[:, order] = np.argsort(self._sign * x[:, order], 1, kind="stable").argsort(1)
        rows += 0.0  # no negative zero, so that equal rows are equal bytes
        return rows

    def points(self, canonical: Floats) -> Floats:
        """The reverse of `canonical`: new rows, in the middle of their levels."""
        x = canonical.copy()
        if len(self.stepped):
            values = self.values(canonical.take(self.stepped, 1))
            if len(self._logs):
                values[:, self._logs] = np.log10(values.take(self._logs, 1))
            x[:, self.stepped] = values
        for order in self.permutations:
            keys = (canonical[:, order] + 0.5) / (order.stop - order.start)
            x[:, order] = keys if self._sign > 0 else 1 - keys
        return x

    def steps(self, values: Floats) -> Floats:
        """The nearest levels, for the columns in `stepped`."""
        steps: Floats = np.rint((values - self._first) / self._step)
        return np.minimum(np.maximum(steps, 0), self._last)

    def values(self, steps: Floats) -> Floats:
        """The reverse of `steps`."""
        values: Floats = self._first + steps * self._step
        return values

    def combinations(self, free: Bools) -> float:
        """How many points differ in the coordinates `free`; infinite from 2**53."""
        sizes = np.where(self.count > 0, self.count, math.inf)
        for order in self.permutations:
            sizes[order] = np.arange(order.stop - order.start) + 1
        sizes[list(self.grids)] = [grid.size for grid in self.grids.values()]
        sizes = sizes[free]
        return float(sizes.prod()) if np.log2(sizes).sum() < 53 else math.inf
