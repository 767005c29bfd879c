"""What model-based searches share: the points in hand, a plan for the next ones, and no repeats."""

from abc import abstractmethod

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from islands.algorithms.core.algorithm import Algorithm, Setup
from islands.algorithms.core.solutions import Solutions
from islands.algorithms.optimisers.incumbent import BATCH_NUMBERS
from islands.algorithms.surrogates.model import FEWEST, Features, Model, first_shapes
from islands.problems.kernels import Bools, Floats
from islands.problems.options import Options
from islands.problems.problem import Space

Digests = NDArray[np.uint64]

REMEMBERED = 2**14  # of the latest points, which are not proposed again
ATTEMPTS = 12  # at new points, before a used-up space gets repeats
PLANS = 3  # at most, while a round's worth of values comes in one by one
MOST_MEMORY = 400  # by default
VARIABLES_EACH = 3  # for so many, a plan waits for one more value, up to 8


class SurrogateOptions(Options):
    memory: int | None = Field(
        None, ge=FEWEST, le=2000, description="points in the model; else by the variables"
    )
    rounds: int | None = Field(None, ge=0, description="after so many, it goes on without a model")


class RoundSearch(Algorithm):
    """The size given for its population is that of a round.

    Values may come in any order and number: they all go into `archive`, and the next plan is made
    when enough of them are new.
    """

    Options = SurrogateOptions
    steady_state = True
    most_trials = 6  # of kernels, in one plan

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        space, size = setup.space, setup.size
        self._round = size
        self._memory: int = setup.options.memory or _usual_memory(space.dim, size)
        self._capacity = max(min(4 * self._memory, BATCH_NUMBERS // space.dim), size, FEWEST)
        self._patience = max(-(-size // PLANS), min(space.dim // VARIABLES_EACH, 8))
        self._salt = np.random.default_rng(0).integers(2**64, size=space.dim, dtype=np.uint64)
        self.archive = Solutions.empty(space)  # the latest points, oldest first
        self.news = 0  # values since the last plan
        self.queue = np.zeros((0, space.dim))  # planned, and not yet proposed
        self.seen: Digests = np.zeros(0, np.uint64)
        self.shapes = first_shapes()
        self.fits = 0
        self.spent = 0

    @classmethod
    def default_size(cls, space: Space, options: SurrogateOptions, budget: int) -> int:
        return max(1, min(budget // 100, 64, BATCH_NUMBERS // space.dim))

    @property
    def modelling(self) -> bool:
        rounds = self.setup.options.rounds
        return rounds is None or self.spent < rounds * self.setup.size

    def ask(self) -> Floats:
        return self.propose(self._round)

    def propose(self, count: int) -> Floats:
        if self.news >= self._patience:
            self.queue = self.plan(max(count, self.news))
            self.news = 0
        found = self.queue[:0]
        for attempt in range(ATTEMPTS + 1):
            wanted = count - len(found)
            if len(self.queue):
                more, self.queue = self.queue[:wanted], self.queue[wanted:].copy()
            elif attempt < ATTEMPTS - 2:
                more = self.draw(wanted * (1 + attempt), max(0, attempt - 2))
            else:
                more = self.sample(wanted + min(4096, BATCH_NUMBERS // self.setup.space.dim))
            more = more[self.is_new(more) | (attempt == ATTEMPTS)][:wanted]
            self.mark(more)
            found = np.concatenate([found, more])
            if len(found) == count:
                break
        return found

    def begin(self, population: Solutions) -> None:
        self.tell(population)

    def observe(self, points: Solutions) -> None:
        self.keep(points.take(np.flatnonzero(self.is_new(points.x))))

    @abstractmethod
    def plan(self, count: int) -> Floats:
        """Learn from the news, and return the first points to propose; about `count` will be."""

    @abstractmethod
    def draw(self, count: int, boldness: int) -> Floats:
        """Points for when the plan has none left. `boldness` grows while they are all known."""

    def keep(self, points: Solutions) -> None:
        """Add evaluated points to the archive."""
        self.mark(points.x[self.is_new(points.x)])
        archive = Solutions.join([self.archive, points])
        self.archive = archive.take(np.arange(len(archive))[-self._capacity :])
        self.news += len(points)

    def fit(self, points: Solutions, features: Features) -> Model | None:
        """The effort on the kernel follows the news, so that a point costs alike at any width."""
        if not self.modelling:
            return None
        few = max(0, 5 - len(points) // 30)  # points, which make a trial cheap
        trials = min(self.most_trials, 2 + self.news // 8 + few) * (1 if self.fits > 1 else 4)
        space, memory = self.setup.space, self._memory
        model = Model.fit(space, points, features, memory, self.shapes, trials, self.rng)
        self.fits += model is not None
        return model

    def is_new(self, x: Floats) -> Bools:
        """Which rows are neither among those seen nor copies of an earlier row?"""
        digests = self.digests(x)
        new = np.zeros(len(x), np.bool_)
        new[np.unique(digests, return_index=True)[1]] = True
        return new & ~among(digests, self.seen)

    def mark(self, x: Floats) -> None:
        self.seen = np.concatenate([self.seen, self.digests(x)])[-REMEMBERED:]

    def digests(self, x: Floats) -> Digests:
        """Equal for points that are the same to the objective."""
        words = np.ascontiguousarray(self.setup.space.levels.canonical(x)).view(np.uint64)
        words = words ^ self._salt
        for _ in range(2):
            words = (words ^ (words >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
        return (words ^ (words >> np.uint64(29))).sum(axis=1, dtype=np.uint64)

    def spread_out(self, count: int) -> Floats:
        """A Latin hypercube over the box."""
        space = self.setup.space
        strata = self.rng.permuted(np.tile(np.arange(count), (space.dim, 1)), axis=1).T
        unit = (strata + self.rng.random(strata.shape)) / count
        x = np.minimum(space.lower + unit * (space.upper - space.lower), space.upper)
        return np.ascontiguousarray(x)


def among(digests: Digests, others: Digests) -> Bools:
    if len(digests) <= 16:
        return (digests[:, None] == others).any(axis=1)
    ordered = np.sort(others)
    return np.searchsorted(ordered, digests) < np.searchsorted(ordered, digests, "right")


def _usual_memory(dim: int, size: int) -> int:
    """At 10 variables, about four times the terms of a quadratic. The cost grows with its cube."""
    return min(max(26 * dim, 64), 160 + 2 * size, MOST_MEMORY)
