"""Search along one variable at a time, after local search 1 of multiple trajectory search.

L.-Y. Tseng and C. Chen, "Multiple Trajectory Search for Large Scale Global Optimization". As
there, a step that fails is tried the other way at half the length. The rest is adapted to batches:

- Each variable has its own step, which doubles after a success.
- A block of variables is probed from the same point, and a second round joins the gains.
- Half of all probes are jumps of any length, which leave a variable's local minimum. They take
  the place of the paper's reset of the search range.
"""

import numpy as np

from islands.algorithms.core.algorithm import Setup
from islands.algorithms.core.ordering import best_row, better, order
from islands.algorithms.core.solutions import Solutions
from islands.algorithms.optimisers.incumbent import IncumbentSearch, rows_that_fit
from islands.problems.kernels import Floats
from islands.problems.options import Options
from islands.problems.problem import VIOLATION, Space

SHORTEST_JUMP = 0.004  # as a part of a variable's range


class MTS(IncumbentSearch):
    """`population` is the one current point; the size given for it is that of a batch."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        space = setup.space
        self._range = space.upper - space.lower
        self._free = np.flatnonzero(self._range > 0) if self._range.any() else np.zeros(1, np.int64)
        self._block = min(len(self._free), setup.size // 2)
        self._least_step = space.discrete.astype(np.float64)
        self.steps = self._range * self.rng.uniform(-0.4, 0.4, space.dim)
        self.queue = np.zeros(0, np.int64)  # variables that this sweep has yet to probe
        self.probed = np.zeros(0, np.int64)  # the variable of each row that was asked for
        self.joined = np.zeros((0, space.dim))  # points for the second round

    @classmethod
    def default_size(cls, space: Space, options: Options, budget: int) -> int:
        return rows_that_fit(space, min(128, max(2 * space.dim, min(32, budget // 100))))

    @classmethod
    def minimum_size(cls, space: Space, options: Options) -> int:
        return 2

    @property
    def between_generations(self) -> bool:
        return len(self.population) > 0 and not len(self.joined)

    def begin(self, population: Solutions) -> None:
        self.remember(population)
        self.population = population.take([best_row(population.values)])

    def ask(self) -> Floats:
        if not len(self.best):
            size = self.setup.size
            return self.sample(size) if len(self.population) else self.first_points(size)
        if len(self.joined):
            return self.joined
        if not len(self.queue):
            self.queue = self.rng.permutation(self._free)
        block, self.queue = self.queue[: self._block], self.queue[self._block :]
        size = len(block) * (self.setup.size // self._block)
        self.probed = probed = block[np.arange(size) % len(block)]
        draws = self.rng.uniform(-1, 1, size)
        moves = np.copysign(SHORTEST_JUMP ** np.abs(draws), draws) * self._range[probed]
        moves[: len(block)] = self.steps[block]
        moves = np.copysign(np.maximum(np.abs(moves), self._least_step[probed]), moves)
        space, point = self.setup.space, self.population.x[0]
        lower, upper, start = space.lower[probed], space.upper[probed], point[probed]
        ends = start + moves
        lost = (ends < lower) | (ends > upper)
        lost[: len(block)] = False  # a step may end on a bound; a jump lands anywhere instead
        ends = np.where(lost, lower + self.rng.random(size) * (upper - lower), ends)
        x = np.repeat(self.population.x, size, axis=0)
        x[np.arange(size), probed] = np.minimum(np.maximum(ends, lower), upper)
        return x

    def tell(self, batch: Solutions) -> None:
        if not len(self.best):
            self.begin(batch)
            return
        if len(self.joined):
            self.joined = self.joined[:0].copy()
        else:
            self._learn(batch)
        self.remember(batch)
        row = best_row(batch.values)
        if not better(self.population.values, 0, batch.values, row):  # a tie crosses a plateau
            self.population = batch.take([row])

    def adopt(self) -> None:
        if len(self.population):
            moved = np.abs(self.best.x[0] - self.population.x[0])
            self.steps = np.copysign(np.maximum(np.abs(self.steps), moved / 4), self.steps)
        self.population = self.best.copy()

    def _learn(self, batch: Solutions) -> None:
        """Adapt the steps to the probes' results, and plan the points that join their gains."""
        point, values = self.population.x[0], self.population.values[0]
        level, f = batch.violation == values[VIOLATION], batch.values[:, 0]
        gains = (batch.violation < values[VIOLATION]) | (level & (f < values[0]))
        ties = level & (f == values[0])
        count = len(batch) // (self.setup.size // self._block)
        block = self.probed[:count]
        steps = self.steps[block] * np.where(gains[:count], 2, np.where(ties[:count], -2, -0.5))
        self.steps[block] = np.copysign(np.minimum(np.abs(steps), self._range[block] / 2), steps)
        if not gains.any():
            return
        rows = order(batch)[: gains.sum()]
        rows = rows[np.sort(np.unique(self.probed[rows], return_index=True)[1])]
        variables = self.probed[rows]
        ends = batch.x[rows, variables]
        jumped = rows >= count
        self.steps[variables[jumped]] = (ends - point[variables])[jumped] / 16
        # All gains together, then the best half of them, and so on, in case they interfere.
        self.joined = np.tile(point, (min(3, len(rows).bit_length() - 1), 1))
        for halvings, joined in enumerate(self.joined):
            taken = len(rows) >> halvings
            joined[variables[:taken]] = ends[:taken]
