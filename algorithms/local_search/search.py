"""Local search as an island: which points to descend from, and when to give a descent up.

A migrant that beats the island's best is polished next. With nothing to polish, it descends from
random points and from disturbed copies of the best in turn, the latter as in D. Wales and J. Doye,
"Global Optimization by Basin-Hopping".
"""

import numpy as np
from pydantic import Field

from islands.algorithms.algorithm import Setup
from islands.algorithms.incumbent import IncumbentSearch, rows_that_fit
from islands.algorithms.local_search.descent import FULL_UP_TO, Descent
from islands.algorithms.ordering import best_row, better
from islands.algorithms.solutions import Solutions
from islands.problems.kernels import Floats
from islands.problems.options import Options
from islands.problems.problem import VIOLATION, Space

OUTCLASSED = 3e-3  # a descent is given up when its last steps gained this part of its lag


class LocalSearchOptions(Options):
    restarts: bool = Field(True, description="descend from new points when nothing is to polish")
    memory: int = Field(
        60, ge=2, le=1000, description=f"steps remembered, above {FULL_UP_TO} variables"
    )


class LocalSearch(IncumbentSearch):
    """`population` is the one current point; the size given for it is that of a start's sample."""

    Options = LocalSearchOptions

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._options: LocalSearchOptions = setup.options
        self.descent = Descent(setup.space, rows_that_fit(setup.space, self._options.memory))
        self.waiting = False  # is `best` a migrant that has not been polished?
        self.starts = 0

    @classmethod
    def default_size(cls, space: Space, options: LocalSearchOptions, budget: int) -> int:
        """A sample says much about few variables, and little about many."""
        return rows_that_fit(space, min(max(300 // space.dim, 30), budget // 10))

    def begin(self, population: Solutions) -> None:
        self.remember(population)
        self.starts += 1
        self.population = population.take([best_row(population.values)])
        with np.errstate(all="ignore"):
            self.descent.start(self.population)

    def ask(self) -> Floats:
        if not self.descent.done:
            return self.descent.ask()
        if not self.starts:
            return self.first_points(self.setup.size)
        if len(self.best) and not self._options.restarts:
            return self._disturbed(1e-9, 1e-6)
        if len(self.best) and self.starts % 2 == 0:
            return self._disturbed(0.01, 0.3)
        return self.sample(self.setup.size)

    def tell(self, batch: Solutions) -> None:
        descent = self.descent
        if descent.done:
            self.begin(batch)
            return
        self.remember(batch)
        with np.errstate(all="ignore"):  # what is not finite is caught where it matters
            descent.tell(batch)
        self.population = descent.point
        if self.waiting:
            self.adopt()
        elif descent.between_iterations and self._behind(OUTCLASSED):
            descent.stop()

    def adopt(self) -> None:
        """A descent that is catching up with the migrant may end lower, so it goes on."""
        descent = self.descent
        slow = not len(descent.gains) or self._behind(1.0)
        if len(descent.point) and not better(self.best.values, 0, descent.point.values, 0):
            self.waiting = False
        elif descent.done or (descent.between_iterations and slow):
            self.waiting = False
            self.starts = max(self.starts, 1)
            self.population = self.best.copy()
            with np.errstate(all="ignore"):
                descent.jump(self.population)
        else:
            self.waiting = True

    def _behind(self, part: float) -> bool:
        """Have the last three steps gained less than this part of the gap to the best point?"""
        descent = self.descent
        if self.best.values[0, VIOLATION] > 0 or len(descent.gains) < 3:
            return False
        gap = float(descent.point.values[0, 0]) - float(self.best.values[0, 0])
        return bool(descent.gains[-3:].sum() < part * gap)

    def _disturbed(self, least: float, most: float) -> Floats:
        """Copies of the best point, with a random part of the variables moved on a random scale."""
        space, size = self.setup.space, self.setup.size
        scale = least * (most / least) ** self.rng.random()
        part = space.dim ** -self.rng.random()
        moving = self.rng.random((size, space.dim)) < part - 1 / space.dim
        moving[np.arange(size), self.rng.integers(space.dim, size=size)] = True
        columns = np.nonzero(moving)[1]
        lower, upper = space.lower[columns], space.upper[columns]
        # Few variables move farther, and a discrete one far enough to change.
        spread = np.maximum(scale / part**0.5 * (upper - lower), space.discrete[columns])
        ends = self.best.x[0, columns] + spread * self.rng.standard_normal(len(columns))
        anywhere = np.minimum(lower + self.rng.random(len(columns)) * (upper - lower), upper)
        x = np.repeat(self.best.x, size, axis=0)
        x[moving] = np.where((lower <= ends) & (ends <= upper), ends, anywhere)
        return x
