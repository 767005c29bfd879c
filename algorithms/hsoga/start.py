"""The orthogonal start: the box is cut into slices, and each is sampled by an orthogonal array.

Point k lies in slice k mod S, so a budget that ends early has still seen every slice.
"""

import numpy as np

from islands.algorithms.operators.orthogonal import least_prime, orthogonal_array, row_count
from islands.problems.kernels import Floats, Ints
from islands.problems.problem import Space


class OrthogonalStart:
    def __init__(self, space: Space, slices: int) -> None:
        self._space = space
        self._slices = slices
        self._levels = least_prime(max(space.dim - 1, 3))

    def choose_rows(self, most: int, rng: np.random.Generator) -> Ints:
        """Each point's row of the array: all rows for every slice, or `most` distinct points."""
        rows, each = row_count(self._levels, self._space.dim), -(-most // self._slices)
        if rows * self._slices <= most:
            return np.repeat(np.arange(rows), self._slices)
        chosen = [rng.choice(rows, each, replace=False) for _ in range(self._slices)]
        return np.stack(chosen, axis=1).ravel()[:most]

    def points(self, rows: Ints, first: int) -> Floats:
        """The points numbered from `first` on, which have these rows."""
        lower, upper = self._space.lower, self._space.upper
        share = orthogonal_array(self._levels, len(lower), rows) / (self._levels - 1)
        widest = np.argmax(upper - lower)
        share[:, widest] += (first + np.arange(len(rows))) % self._slices
        share[:, widest] /= self._slices  # eq. 16
        x = (1 - share) * lower + share * upper
        return np.clip(x, lower, upper, out=x)
