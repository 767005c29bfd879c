"""The unit box in which distances are measured, and thinning points out."""

import numpy as np

from islands.problems.kernels import Floats, Ints, lean_kernel
from islands.problems.problem import VIOLATION, Space


class UnitBox:
    """Some variables of a space, each scaled to the range from 0 to 1."""

    def __init__(self, space: Space, columns: Ints) -> None:
        self.columns = columns if len(columns) else np.zeros(1, np.int64)
        self.dim = len(self.columns)
        self._lower, self._upper = space.lower[self.columns], space.upper[self.columns]
        self.ranges = np.where(self._upper > self._lower, self._upper - self._lower, 1.0)

    def of(self, x: Floats) -> Floats:
        return (x[..., self.columns] - self._lower) / self.ranges

    def points(self, unit: Floats, others: Floats) -> Floats:
        """With the other variables as in the point `others`."""
        x = np.tile(others, (len(unit), 1))
        x[:, self.columns] = np.clip(self._lower + unit * self.ranges, self._lower, self._upper)
        return x


def standing(values: Floats) -> tuple[float, float]:
    """Of one row of values: the less, the better."""
    return values.item(VIOLATION), values.item(0)


def first_sample(count: int, dim: int, rng: np.random.Generator) -> Floats:
    """Half uniform, and half near the middle: in many variables a uniform point is at a bound."""
    uniform = rng.random((count, dim))
    normal = rng.normal(0.5, 0.2, (count, dim))
    return np.where((rng.random((count, 1)) < 0.5) | (np.abs(normal - 0.5) > 0.5), uniform, normal)


def spaced(points: Floats, radius: float, most: int) -> Ints:
    """At most so many rows, from the first on, that are all farther apart than `radius`."""
    rows = np.empty(min(most, len(points)), np.int64)
    return rows[: _space_out(np.ascontiguousarray(points), float(radius) ** 2, rows)]


@lean_kernel
def _space_out(points: Floats, limit: float, rows: Ints) -> int:
    count = 0
    for i in range(len(points)):
        if count == len(rows):
            break
        apart = True
        for k in range(count - 1, -1, -1):
            squared = 0.0
            for j in range(points.shape[1]):
                squared += (points[i, j] - points[rows[k], j]) ** 2
                if squared > limit:
                    break
            if squared <= limit:
                apart = False
                break
        if apart:
            rows[count] = i
            count += 1
    return count
