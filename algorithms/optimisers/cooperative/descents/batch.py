"""A batch whose points go out as slots come free, and whose values come back in any order."""

import math
from collections.abc import Mapping

import numpy as np

from islands.algorithms.core.solutions import Fitted, Solutions
from islands.algorithms.core.state import Stateful
from islands.problems.kernels import Floats
from islands.problems.problem import Space


class OpenBatch(Stateful):
    """Until a point's value comes, it counts as failed."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self.open(np.zeros((0, space.dim)))

    def open(self, x: Floats) -> None:
        self.points = Solutions(x, np.full((len(x), self._space.width), math.inf), 1)
        self.residuals = np.zeros((len(x), 0))
        self.lacking = np.ones(len(x), np.bool_)
        self.sent = 0
        self.since = 0  # the island's count of values when the latest point went out

    def send(self, most: int) -> Floats:
        x = self.points.x[self.sent : self.sent + most]
        self.sent += len(x)
        return x

    def receive(self, told: Solutions, rows: Mapping[bytes, int]) -> list[int]:
        """Take those of the told points that are its own, and give their rows."""
        x, waiting = self.points.x, np.flatnonzero(self.lacking[: self.sent]).tolist()
        found = {place: rows[key] for place in waiting if (key := x[place].tobytes()) in rows}
        places, own = list(found), list(found.values())
        self.points.values[places], self.lacking[places] = told.values[own], False
        if own and isinstance(told, Fitted) and (count := told.residuals.shape[1]):
            if self.residuals.shape[1] != count:
                self.residuals = np.full((len(x), count), math.nan)
            self.residuals[places] = told.residuals[own]
        return own

    def is_over(self, told: int, patience: float) -> bool:
        """Values are given up after so many others, but that of the first point only later."""
        if not 0 < self.sent == len(self.points):
            return False
        return not self.lacking.any() or told - self.since >= patience * (
            4 if self.lacking[0] else 1
        )
