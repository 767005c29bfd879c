"""The orthogonal start: the box is cut into slices, and each is sampled by an orthogonal array.

Point k lies in slice k mod S, so a budget that ends early has still seen every slice.
"""

import numpy as np

from islands.algorithms.operators.orthogonal import least_prime, row_count
from islands.problems.kernels import Floats, Ints, kernel
from islands.problems.problem import Space


class OrthogonalStart:
    def __init__(self, space: Space, slices: int) -> None:
        self._space = space
        self._slices = slices
        self._widest = int(np.argmax(space.upper - space.lower))
        self._levels = least_prime(max(space.dim - 1, 3))

    def choose_rows(self, most: int, rng: np.random.Generator) -> Ints:
        """Each point's row of the array: all rows for every slice, or `most` distinct points."""
        rows, each = row_count(self._levels, self._space.dim), -(-most // self._slices)
        if rows * self._slices <= most:
            return np.repeat(np.arange(rows), self._slices)
        chosen = [rng.choice(rows, each, replace=False) for _ in range(self._slices)]
        return np.stack(chosen, axis=1).ravel()[:most]

    def fill(self, rows: Ints, first: int, points: Floats) -> None:
        """Write the points numbered from `first` on, which have these rows."""
        lower, upper = self._space.lower, self._space.upper
        _fill(lower, upper, self._levels, self._widest, self._slices, rows, first, points)


@kernel
def _fill(
    lower: Floats,
    upper: Floats,
    levels: int,
    widest: int,
    slices: int,
    rows: Ints,
    first: int,
    points: Floats,
) -> None:
    """With so many levels, row aQ + b of the array is a, b, a + b, 2a + b, ... modulo Q."""
    for k in range(len(points)):
        a, level = divmod(rows[k], levels)
        points[k, 0] = a if len(lower) > 1 else level
        for j in range(1, len(lower)):
            points[k, j] = level
            level += a - levels if level + a >= levels else a
        points[k, widest] = (points[k, widest] + (first + k) % slices * (levels - 1)) / slices
        for j in range(len(lower)):
            low, high, share = lower[j], upper[j], points[k, j] / (levels - 1)
            points[k, j] = min(max((1.0 - share) * low + share * high, low), high)
