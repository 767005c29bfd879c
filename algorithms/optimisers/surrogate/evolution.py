"""Differential evolution that breeds on a model between rounds. It serves any objectives.

The survivors of some generations on the model, less those that are known, make the next round.
"""

import numpy as np

from islands.algorithms.core.algorithm import Setup
from islands.algorithms.core.ordering import ranks
from islands.algorithms.core.policies import Replacement
from islands.algorithms.core.solutions import Solutions
from islands.algorithms.fronts.truncation import survivors
from islands.algorithms.optimisers.surrogate.rounds import RoundSearch
from islands.algorithms.surrogates.model import Features, Model
from islands.problems.kernels import Bools, Floats, Ints

FEWEST_PARENTS = 24
BROOD = 128  # the fewest children of a generation on the model
GENERATIONS = 6  # the most of those, in one plan
UNSCREENED = 0.15  # the part of a round that the model has no say in, in case it misleads
CLEAR = 1.0


class SurrogateDE(RoundSearch):
    """`population` lags behind by the values since the last plan."""

    objectives = "any"

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        space = setup.space
        self._parents = max(setup.size, FEWEST_PARENTS)
        self._range = np.where(space.upper > space.lower, space.upper - space.lower, 1.0)
        self.queue = self.spread_out(max(setup.size, min(2 * space.dim, FEWEST_PARENTS)))
        self.unsorted = Solutions.empty(space)

    def tell(self, batch: Solutions) -> None:
        self.spent += len(batch)
        self.keep(batch)
        self.unsorted = Solutions.join([self.unsorted, batch])
        if len(self.unsorted) >= self._patience or not len(self.population):
            self._select()

    def observe(self, points: Solutions) -> None:
        self.tell(points.take(np.flatnonzero(self.is_new(points.x))))

    def immigrate(self, migrants: Solutions, replace: Replacement) -> Bools:
        accepted = self.is_new(migrants.x) & ~migrants.failed
        self.tell(migrants.take(np.flatnonzero(accepted)))
        self._select()
        return accepted

    def draw(self, count: int, boldness: int) -> Floats:
        if len(self.population) < 4 or self.population.failed.all():
            return self.sample(count)
        return self._children(self.population, count, boldness)

    def plan(self, count: int) -> Floats:
        if len(self.archive) < min(2 * self.setup.space.dim, FEWEST_PARENTS):
            return self.queue
        latest = self.archive.take(np.arange(len(self.archive))[-self._memory // 2 :])
        known = Solutions.join([self.population, latest])
        known = known.take(np.sort(np.unique(self.digests(known.x), return_index=True)[1]))
        model = self.fit(known.take(np.arange(len(known))[-self._memory :]), self._features())
        if model is None:
            return self.queue[:0].copy()
        screened = int(count * (1 - UNSCREENED) + self.rng.random())
        x = np.concatenate([self._imagine(model, screened), self.draw(count - screened, 0)])
        return self.rng.permutation(x)

    def _imagine(self, model: Model, count: int) -> Floats:
        """At most `count` new points that would hold their own beside the population."""
        real, new = self.population, self.population.take([])
        parents, room = real, self._parents + count
        for _ in range(min(GENERATIONS, 1 + self.news)):
            x = self._children(parents, max(BROOD, 2 * count), 0)
            if not len(x := x[self.is_new(x)]):
                break
            children, clarity = model.predict(x)
            new = Solutions.join([new, children])
            pool = Solutions.join([real, new])
            parents = pool.take(survivors(pool, self._parents))
            new = new.take(_leading(pool, len(real), room))
            if clarity < CLEAR:
                break
        if not (count and len(new)):
            return new.x[:0]
        return new.x[_leading(Solutions.join([real, new]), len(real), count)]

    def _select(self) -> None:
        pool = Solutions.join([self.population, self.unsorted])
        self.population = pool.take(survivors(pool, self._parents))
        self.unsorted = self.unsorted.take([])

    def _features(self) -> Features:
        """About the population's centre, with a category as a mark for each common level."""
        levels, x = self.setup.space.levels, self.population.x
        centre = x.mean(axis=0)
        unit = np.linalg.norm((x - centre) / self._range, axis=1).mean() + 1e-9
        scale = ~levels.unordered / (self._range * unit)
        common = [
            (column, level)
            for column in np.flatnonzero(levels.unordered)
            for level in np.unique(levels.canonical(self.archive.x)[:, column])[:64]
        ]
        columns, marks = np.array(common).reshape(-1, 2).T

        def features(x: Floats) -> Floats:
            canonical = levels.canonical(x)
            marked = canonical[:, columns.astype(np.int64)] == marks
            return np.hstack([(levels.points(canonical) - centre) * scale, marked / (3 * unit)])

        return Features(features)

    def _children(self, parents: Solutions, count: int, boldness: int) -> Floats:
        """Some change few variables and some all; a few variables also get a step of any size."""
        space, rng = self.setup.space, self.rng
        rank = ranks(parents)
        pairs = rng.integers(len(parents), size=(2, count))
        first = parents.x[np.where(rank[pairs[0]] <= rank[pairs[1]], *pairs)]
        base, plus, minus = parents.x[rng.integers(len(parents), size=(3, count))]
        rate = rng.choice([min(0.5, 1.5 / space.dim), 0.3, 1.0], (count, 1))
        base = np.where(rate == 1, first, base)
        step = rng.uniform(0.2, 0.9, (count, 1)) * (plus - minus) * ~space.levels.unordered
        x = np.where(rng.random(first.shape) < rate, base + step, first)

        mutated = rng.random(x.shape) < (0.5 + boldness) / space.dim
        mutated[np.arange(count), rng.integers(space.dim, size=count)] |= (x == first).all(axis=1)
        sizes = 0.5 * 0.02 ** rng.random(x.shape)
        sizes = np.maximum(sizes, space.discrete / np.maximum(space.levels.count, 2))
        x += mutated * sizes * self._range * rng.standard_normal(x.shape)
        x = np.where(mutated & space.levels.unordered, self.sample(count), x)
        return np.clip(x, space.lower, space.upper)


def _leading(pool: Solutions, old: int, count: int) -> Ints:
    """The best `count` of the rows after the first `old`, by their ranks among all; from 0."""
    rank = ranks(pool)[old:]
    if len(rank) <= count:
        return np.arange(len(rank))
    last = np.partition(rank, count - 1)[count - 1]
    sure, tied = np.flatnonzero(rank < last), np.flatnonzero(rank == last)
    return np.concatenate([sure, tied[survivors(pool.take(old + tied), count - len(sure))]])
