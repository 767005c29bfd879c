"""The base of searches that move one point or one distribution, and remember their best."""

import numpy as np

from islands.algorithms.core.algorithm import Algorithm, Setup
from islands.algorithms.core.ordering import best_row, better
from islands.algorithms.core.policies import Replacement, Selection
from islands.algorithms.core.solutions import Solutions
from islands.algorithms.fronts.archive import keep_best
from islands.problems.kernels import Bools, Floats
from islands.problems.problem import Space

BATCH_NUMBERS = 2**20  # a batch that is free to choose its size holds no more coordinates


class IncumbentSearch(Algorithm):
    """Keeps `best`, the best point evaluated or received. Only a better migrant is of use."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.best = Solutions.empty(setup.space)

    def remember(self, batch: Solutions) -> None:
        self.best = keep_best(self.best, batch, 1)

    def emigrants(self, count: int, select: Selection) -> Solutions:
        pool = self.population
        if len(self.best) and not (pool.x == self.best.x).all(axis=1).any():
            pool = Solutions.join([self.best, pool])
        return pool.take(select(pool, count, self.rng))

    def immigrate(self, migrants: Solutions, replace: Replacement) -> Bools:
        accepted = np.zeros(len(migrants), np.bool_)
        if len(migrants):
            row = best_row(migrants.values)
            if not len(self.best) or better(migrants.values, row, self.best.values, 0):
                accepted[row] = not migrants.failed[row]
        if accepted.any():
            self.best = migrants.take([row])
            self.adopt()
        return accepted

    def adopt(self) -> None:
        """A migrant has become `best`."""

    def first_points(self, count: int) -> Floats:
        """The user's guess alone if there is one, or else `count` uniform points."""
        guess = self.setup.guess
        return self.sample(count) if guess is None else np.array([guess], np.float64)


def rows_that_fit(space: Space, wanted: int) -> int:
    return max(2, min(wanted, BATCH_NUMBERS // space.dim))
