"""Cheap moves of many kinds on the best points of all islands, screened by a model of their ranks.

Each kind is drawn by its recent success, as in A. Vaneev's BiteOpt. A slot takes the best of a few
children of one parent and kind; across kinds, the model would always pick the shortest move.
Members must keep a distance that shrinks with the budget, or one descent would fill the population.
"""

import math

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from islands.algorithms.core.algorithm import Setup
from islands.algorithms.core.ordering import order, ranks
from islands.algorithms.core.policies import Replacement
from islands.algorithms.core.solutions import Solutions
from islands.algorithms.optimisers.cooperative.points import UnitBox, first_sample, spaced
from islands.algorithms.optimisers.cooperative.variation import MOVES, Variation
from islands.algorithms.optimisers.incumbent import rows_that_fit
from islands.algorithms.optimisers.surrogate.rounds import RoundSearch, among
from islands.problems.kernels import Bools, Floats, Ints

LEAST, MOST = 4, 200  # members
BROOD = 6  # children for a slot
GREED = 3  # a parent's rank is a uniform draw to this power
FLOOR = 0.15  # the weight of a useless kind; the best one's is 1 more
MEMORY = 0.85  # the part of a kind's record that outlives a round
CLEARING = 0.6  # the members' least distance at first, as a part of their median one from the best
RECENT = 150  # points in the model, beside the members
STEPS = 64  # that gained, and are remembered


class ScreenedMoves(RoundSearch):
    """`population` lags behind by the values since the last plan."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        space = setup.space
        self._box = box = UnitBox(space, np.flatnonzero(space.upper > space.lower))
        wanted = int(12 + 2 * math.sqrt(setup.size) + math.sqrt(setup.budget) / 4)
        self._members = max(LEAST, rows_that_fit(space, min(wanted, MOST)))
        self._memory = self._capacity = setup.options.memory or RECENT
        self._patience = max(4, setup.size // 4)
        self.unsorted = Solutions.empty(space)
        self.rounds = 0.0  # by which it paces itself, since its part of them may grow
        self.spread = math.sqrt(box.dim)  # the members' median distance from the best
        self.steps = np.zeros((0, box.dim))
        self.record = np.ones((2, len(MOVES)))  # each kind's rewards and trials
        # The latest children: their digests, kinds and parents.
        self.children = np.zeros(0, np.uint64)
        self.kinds = np.zeros(0, np.int64)
        self.parents = Solutions.empty(space)

    def propose(self, count: int) -> Floats:
        self.rounds += count / self._round
        return super().propose(count)

    def tell(self, batch: Solutions) -> None:
        self.spent += len(batch)
        self.news += len(batch)
        self.mark(batch.x[self.is_new(batch.x)])
        self.unsorted = Solutions.join([self.unsorted, batch])
        if len(self.population) < LEAST:
            self._select()

    def resize(self, size: int) -> None:
        self._round = size

    def observe(self, points: Solutions) -> None:
        """A descent's probes are as good as one point."""
        if self.setup.space.discrete.any():
            self.mark(points.x[self.is_new(points.x)])
        points = points.take(order(points))
        most = max(self._members, self._memory // 3)
        rows = spaced(self._unit(points.x), self.spread / 50, most)
        self.unsorted = Solutions.join([self.unsorted, points.take(rows)])

    def immigrate(self, migrants: Solutions, replace: Replacement) -> Bools:
        self.observe(migrants)
        return ~migrants.failed

    def draw(self, count: int, boldness: int) -> Floats:
        if len(self.population) < LEAST or self.population.failed.all():
            unit = first_sample(count, self._box.dim, self.rng)
            return self._box.points(unit, self.setup.space.lower)
        return self._breed(count, 1, boldness)

    def plan(self, count: int) -> Floats:
        self._select()
        if len(self.population) < LEAST or self.population.failed.all():
            return self.queue[:0].copy()
        return self._breed(count, BROOD if self.modelling else 1, 0)

    def _breed(self, count: int, brood: int, boldness: int) -> Floats:
        rng, members, rates = self.rng, self.population, self.record[0] / self.record[1]
        chances = rates + FLOOR * rates.max() + 1e-300
        kinds = rng.choice(len(MOVES), count, p=chances / chances.sum())
        parents = (len(members) * rng.random(count) ** GREED).astype(np.int64)
        variation = Variation(self._unit(members.x), self.steps, self._box.ranges, rng)
        unit = variation.children(kinds.repeat(brood), parents.repeat(brood), boldness)
        x = self._box.points(unit, self.setup.space.lower)
        if brood > 1:
            promise = self._predict(self._unit(x))
            if self.setup.space.discrete.any():
                promise[~self.is_new(x)] = math.inf
            x = x[brood * np.arange(count) + promise.reshape(count, brood).argmin(axis=1)]
        self._hold(np.arange(len(self.kinds))[-4 * max(count, self.setup.size) :])
        self.children = np.concatenate([self.children, self.digests(x)])
        self.kinds = np.concatenate([self.kinds, kinds])
        self.parents = Solutions.join([self.parents, members.take(parents)])
        return x

    def _predict(self, unit: Floats) -> Floats:
        """A lower confidence bound on the ranks. The kernel adds up the variables' distances, so
        it expects good values of single variables to combine."""
        points = Solutions.join([self.population, self.archive])
        known, rank = self._unit(points.x), ranks(points)
        heights = np.sqrt(rank / (rank.max() + 1))
        heights -= 0.7 * heights.max()  # what is expected far from all points
        scales = known[: len(self.population)].std(axis=0)
        scales += scales.mean() / 2 + 1e-12
        distances = cdist(known / scales, known / scales, "cityblock")
        length = 2 * np.median(distances[0]) + 1e-12
        kernel = np.exp(-distances / length) + 1e-3 * np.eye(len(known))
        weights = cho_solve(cho_factor(kernel, check_finite=False), heights, check_finite=False)
        distances = cdist(unit / scales, known / scales, "cityblock") / length
        variance = 2 * distances.min(axis=1) * abs(heights @ weights) / len(known)
        return np.exp(-distances) @ weights - np.sqrt(variance)

    def _select(self) -> None:
        new, self.unsorted = self.unsorted.take(order(self.unsorted)), self.unsorted.take([])
        self._reward(new)
        latest = Solutions.join([self.archive, new.take(np.arange(len(new))[::-1])])
        self.archive = latest.take(np.arange(len(latest))[-self._memory :])
        pool = Solutions.join([new, self.population])  # on a plateau, the new ones win
        pool = pool.take(order(pool))
        left = max(0, 1 - self.rounds * self.setup.size / self.setup.budget)
        left *= len(self.population) >= LEAST
        unit = self._unit(pool.x)
        rows = spaced(unit, CLEARING * left * self.spread, self._members)
        rows = rows if len(rows) >= LEAST else np.arange(len(pool))[: self._members]
        self.population = pool.take(rows)
        self.spread = float(np.median(np.linalg.norm(unit[rows] - unit[0], axis=1)))

    def _reward(self, new: Solutions) -> None:
        """A child that beats its parent earns the more, the higher it ranks among the members."""
        digests = self.digests(new.x)
        _, rows, places = np.intersect1d(digests, self.children, return_indices=True)
        children, parents, kinds = new.take(rows), self.parents.take(places), self.kinds[places]
        self._hold(np.flatnonzero(~among(self.children, digests)))
        if not len(rows):
            return
        rank = ranks(Solutions.join([children, parents, self.population]))
        own, before, members = np.split(rank, [len(rows), 2 * len(rows)])
        won, height = own < before, 1 - np.searchsorted(members, own, "right") / len(members)
        self.record *= MEMORY ** min(1, len(rows) / max(self.setup.size, 16))
        self.record += [np.bincount(kinds, it, len(MOVES)) for it in (won * height**2, None)]
        self.record[1] += 1e-9
        children, parents = children.take(np.flatnonzero(won)), parents.take(np.flatnonzero(won))
        with np.errstate(all="ignore"):
            best = order(Solutions(children.x, children.values - parents.values, 1))
        steps = self._unit(children.x[best]) - self._unit(parents.x[best])
        self.steps = np.vstack([steps, self.steps])[: min(max(len(steps), 16), STEPS)]

    def _hold(self, rows: Ints) -> None:
        self.children, self.kinds = self.children[rows], self.kinds[rows]
        self.parents = self.parents.take(rows)

    def _unit(self, x: Floats) -> Floats:
        levels = self.setup.space.levels
        return self._box.of(levels.points(levels.canonical(x)) if levels.count.any() else x)
