"""Where the next descent starts: at a good point far from all earlier starts, or near a minimum.

The first is the rule of J. Larson and S. Wild, "Asynchronously Parallel Optimization Solver for
Finding Multiple Minima". The second is basin hopping.
"""

import math

import numpy as np
from scipy.spatial.distance import cdist

from islands.algorithms.core.ordering import order
from islands.algorithms.core.solutions import Solutions
from islands.algorithms.core.state import Stateful
from islands.algorithms.optimisers.cooperative.points import UnitBox, first_sample, spaced
from islands.problems.kernels import Floats
from islands.problems.problem import Space

APART = 0.1  # two starts, as a part of the box's diagonal
CANDIDATES, MINIMA, STARTS = 100, 30, 300  # that are remembered
HOPPING = 0.7  # the chance of it
GREED = 6  # the rank of the minimum to hop from is a uniform draw to this power


class Starts(Stateful):
    def __init__(self, space: Space, box: UnitBox) -> None:
        self._space, self._box, self._apart = space, box, APART * math.sqrt(box.dim)
        self.candidates = Solutions.empty(space)  # good points, best first and well apart
        self.minima = Solutions.empty(space)  # best first
        self.used = np.zeros((0, box.dim))

    def offer(self, points: Solutions) -> None:
        self.candidates = self._thinned(self.candidates, points, self._apart, CANDIDATES)

    def note_start(self, point: Floats) -> None:
        self.used = np.vstack([self.used[-STARTS:], point])

    def note_minimum(self, point: Solutions) -> None:
        self.minima = self._thinned(self.minima, point, self._apart / 10, MINIMA)

    def draw(self, rng: np.random.Generator) -> Solutions:
        """A point that has not been evaluated counts as failed."""
        box, candidates, minima = self._box, self.candidates, self.minima
        if len(minima) and rng.random() < HOPPING:
            base = minima.x[int(len(minima) * rng.random() ** GREED)]
            x = box.points(self._hop(box.of(base), rng)[None], base)
        else:
            distances = cdist(box.of(candidates.x), self.used).min(axis=1, initial=math.inf)
            if len(far := np.flatnonzero(distances > self._apart)):
                return candidates.take(far[:1])
            x = box.points(first_sample(1, box.dim, rng), candidates.x[0])
        return Solutions(x, np.full((1, self._space.width), math.inf), 1)

    def _hop(self, point: Floats, rng: np.random.Generator) -> Floats:
        """Draw a few variables anew, shake all, or take some from another minimum."""
        dim, kind = len(point), rng.integers(3)
        if kind == 0:
            count = int((dim / 3 + 1) ** rng.random())
            run = (rng.integers(dim) + np.arange(count)) % dim
            point[run if rng.random() < 0.5 else rng.choice(dim, count)] = rng.random(count)
            return point
        if kind == 1 or len(self.minima) < 2:
            return rng.normal(point, 0.25 * 0.1 ** rng.random())
        other = self._box.of(rng.choice(self.minima.x))
        return rng.normal(np.where(rng.random(dim) < 0.3, other, point), 0.02)

    def _thinned(self, old: Solutions, new: Solutions, radius: float, most: int) -> Solutions:
        pool = Solutions.join([old, new])
        rows = order(pool)[: len(pool) - int(pool.failed.sum())]
        return pool.take(rows[spaced(self._box.of(pool.x[rows]), radius, most)])
