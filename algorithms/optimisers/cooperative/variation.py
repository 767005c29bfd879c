"""The kinds of move of `screened-moves`, on members in the unit box that are sorted best first."""

import math
from collections.abc import Callable

import numpy as np

from islands.problems.kernels import Bools, Floats, Ints


class Variation:
    """`steps` are the latest that gained, best first. `ranges` are those of the variables."""

    def __init__(
        self, members: Floats, steps: Floats, ranges: Floats, rng: np.random.Generator
    ) -> None:
        self._members, self._ranges, self._rng = members, ranges, rng
        self._steps = steps if len(steps) else members - members[-1]
        self._dim = members.shape[1]
        self._spread = float(np.median(np.sqrt(np.square(members - members[0]).mean(axis=1))))

    def children(self, kinds: Ints, parents: Ints, boldness: int = 0) -> Floats:
        """`boldness` adds jumps, for when all that lies near is known."""
        old = self._members[parents]
        new = old.copy()
        for kind, move in enumerate(MOVES):
            if len(rows := np.flatnonzero(kinds == kind)):
                new[rows] = move(self, old[rows])
        rows = np.flatnonzero((new == old).all(axis=1) | (boldness > 0))
        jumps = self._jumps(len(rows), 0.03 + boldness / 9)
        new[rows] += self._few(len(rows), 2 + boldness) * jumps
        # Onto a bound, or between it and the parent.
        bound, back = np.clip(new, 0, 1), np.maximum(0, self._rng.uniform(-0.4, 0.8, new.shape))
        return np.where(bound == new, new, bound + back * (old - bound))

    def towards_best(self, x: Floats) -> Floats:
        return x + self._uniform(x, 0.3, 1) * (self._good(len(x)) - x + self._differences(len(x)))

    def few_differences(self, x: Floats) -> Floats:
        base = np.where(self._uniform(x) < 0.5, x, self._good(len(x)))
        moved = base + np.minimum(1, self._uniform(x, 0, 1.4)) * self._differences(len(x))
        return np.where(self._few(len(x), self._dim / 2), moved, x)

    def crossover(self, x: Floats) -> Floats:
        others = self._rng.choice(self._members, len(x))
        return np.where(self._few(len(x), 0.7 * self._dim), others, x)

    def jump(self, x: Floats) -> Floats:
        return x + self._few(len(x), 3) * self._jumps(len(x), min(0.03, self._spread))

    def redraw(self, x: Floats) -> Floats:
        return np.where(self._few(len(x), 3), self._rng.random(x.shape), x)

    def joint_steps(self, x: Floats) -> Floats:
        """What gained in separate trials, all at once: so a wide round is worth several narrow."""
        rng, count = self._rng, len(self._steps)
        chances = self._uniform(x, 3, 11) / count * np.linspace(1, 0.1, count)
        taken = 1.0 * (rng.random(chances.shape) < chances)
        taken[np.arange(len(x)), rng.integers(count, size=len(x))] = 1
        overlap = np.maximum(taken @ (self._steps != 0), 1) ** self._uniform(x, 0.5, 1)
        length = np.where(self._uniform(x) < 0.5, 1, self._uniform(x, 0, 2))
        return x + length * (taken @ self._steps) / overlap

    def gaussian(self, x: Floats) -> Floats:
        """With the covariance of the better half, a little beyond its mean."""
        best = self._members[: max(4, len(self._members) // 2)]
        weights = math.log(len(best) + 0.5) - np.log(np.arange(1, len(best) + 1))
        weights /= weights.sum()
        mean = weights @ best
        noise = (self._rng.standard_normal((len(x), len(best))) * np.sqrt(weights)) @ (best - mean)
        ahead = self._uniform(x, 0, 1.5) * (mean - self._members.mean(axis=0))
        return mean + ahead + self._uniform(x, 0.3, 1.3) * noise

    def reflection(self, x: Floats) -> Floats:
        """Away from a poor member, and along the difference from a random one to a good one."""
        rows = self._rng.integers(len(self._members), size=(5, len(x)))
        poor, good, other = self._members[[rows[:2].max(0), rows[2:4].min(0), rows[4]]]
        return x + self._uniform(x) * (x - poor) + self._uniform(x, 0, 0.5) * (good - other)

    def transfer(self, x: Floats) -> Floats:
        """One variable gains what another loses, which follows the edge of a limit on their sum."""
        rng, count, dim = self._rng, len(x), self._dim
        rows, first = np.arange(count), rng.integers(dim, size=count)
        near = (dim ** rng.random(count)).astype(np.int64)
        gaps = np.where(rng.random(count) < 0.5, rng.integers(1, max(dim, 2), count), near)
        jumps = rng.uniform(-0.5, 0.5, count) * 1e-3 ** rng.random(count) ** 2
        steps = np.where(rng.random(count) < 0.5, self._differences(count)[rows, first], jumps)
        x, second = x.copy(), (first + gaps) % dim
        x[rows, first] += steps
        x[rows, second] -= steps * self._ranges[first] / self._ranges[second]
        return x

    def _uniform(self, x: Floats, low: float = 0, high: float = 1) -> Floats:
        return self._rng.uniform(low, high, (len(x), 1))

    def _good(self, count: int) -> Floats:
        members = self._members
        return members[(0.4 * len(members) * self._rng.random(count) ** 2).astype(np.int64)]

    def _differences(self, count: int) -> Floats:
        members, size = self._members, len(self._members)
        first = self._rng.integers(size, size=count)
        return members[first] - members[(first + self._rng.integers(1, size, count)) % size]

    def _jumps(self, count: int, shortest: float) -> Floats:
        sizes = 0.3 * shortest ** self._rng.random((count, 1))
        return sizes * self._rng.standard_normal((count, self._dim))

    def _few(self, count: int, most: float) -> Bools:
        """From one variable to `most`, more often few: a run of neighbours, or any."""
        rng, dim = self._rng, self._dim
        wanted = ((min(most, dim) + 1.0) ** rng.random((count, 1))).astype(np.int64)
        places = (np.arange(dim) - rng.integers(dim, size=(count, 1))) % dim
        scattered = (places == 0) | (rng.random((count, dim)) < (wanted - 1) / dim)
        return np.where(rng.random((count, 1)) < 0.5, places < wanted, scattered)


MOVES: tuple[Callable[[Variation, Floats], Floats], ...] = (
    Variation.towards_best,
    Variation.few_differences,
    Variation.crossover,
    Variation.jump,
    Variation.redraw,
    Variation.joint_steps,
    Variation.gaussian,
    Variation.reflection,
    Variation.transfer,
)
