"""Further searches, whose rounds open a generation."""

import numpy as np
from numpy.random import Generator

from islands.algorithms.core.algorithm import Setup
from islands.algorithms.core.ordering import ranks
from islands.algorithms.core.solutions import Solutions
from islands.algorithms.core.state import Stateful
from islands.algorithms.core.stream import Stream
from islands.algorithms.optimisers.multiobjective.epsilon import EpsilonArchive
from islands.algorithms.optimisers.multiobjective.replacement import duel
from islands.algorithms.wrappers.starts import in_box, in_unit_cube
from islands.problems.kernels import Floats, Ints


class Step(Stateful):
    """No further search."""

    instead_of_breeding = False

    def __init__(self, setup: Setup, archive: EpsilonArchive) -> None:
        self._setup = setup
        self._archive = archive

    def rounds(self, members: Solutions, progress: float, rng: Generator) -> int:
        """How many rounds it wants now that the share `progress` of the budget is spent."""
        return 0

    def ask(self, members: Solutions, rng: Generator) -> Floats:
        raise NotImplementedError

    def select(self, stream: Stream, joined: Solutions) -> Ints | None:
        """The rows that stay of the members and its points; None admits these like immigrants."""
        return None


class Redraw(Step):
    """Uniform points in the places of the culled."""

    def rounds(self, members: Solutions, progress: float, rng: Generator) -> int:
        return int(len(members) < self._setup.size)

    def ask(self, members: Solutions, rng: Generator) -> Floats:
        space = self._setup.space
        return in_box(rng.random((self._setup.size - len(members), space.dim)), space)


class RoughSets(Step):
    """DEMORS's last phase: a few known points cut the box into atoms, and good atoms are sampled.

    An atom reaches from an archive point halfway to the next cut, or else to the bound.
    """

    instead_of_breeding = True

    def rounds(self, members: Solutions, progress: float, rng: Generator) -> int:
        return int(progress >= 0.65 and len(self._archive.points) > 0)

    def ask(self, members: Solutions, rng: Generator) -> Floats:
        space, good = self._setup.space, self._archive.points.x
        centres = good[rng.integers(len(good), size=self._setup.size)]
        below, above = np.full((2, *centres.shape), np.inf)
        for cut in (*rng.permutation(good)[:2], *rng.permutation(self._archive.dominated)[:10]):
            np.minimum(below, centres - cut, out=below, where=cut <= centres)
            np.minimum(above, cut - centres, out=above, where=cut >= centres)
        low = np.maximum(centres - below / 2, space.lower)
        high = np.minimum(centres + above / 2, space.upper)
        return np.minimum(low + rng.random(centres.shape) * (high - low), high)


class Neighbourhoods(Step):
    """MOHDE's search of orders: a round each of insertions, swaps and reversals.

    The variables are read as random keys, and a move deals a member's own keys out anew.
    """

    _MEMBERS, _TRIES, _KINDS = 5, 10, 3

    def __init__(self, setup: Setup, archive: EpsilonArchive) -> None:
        super().__init__(setup, archive)
        self.targets = np.zeros(0, np.int64)
        self.kind = -1

    def rounds(self, members: Solutions, progress: float, rng: Generator) -> int:
        front = rng.permutation(np.flatnonzero(ranks(members) == 0))
        self.targets = np.repeat(front[: self._MEMBERS], self._TRIES)
        return self._KINDS if self._setup.space.dim > 1 else 0

    def ask(self, members: Solutions, rng: Generator) -> Floats:
        self.kind = self._next_kind(rng)
        keys = in_unit_cube(members.x[self.targets], self._setup.space)
        count, jobs = keys.shape
        source = rng.integers(jobs, size=(count, 1))
        goal = (source + rng.integers(1, jobs, size=(count, 1))) % jobs
        order, rows = np.argsort(keys, axis=1, kind="stable"), np.arange(count)[:, None]
        moved = np.empty_like(keys)
        moved[rows, order[rows, rearranged(self.kind, source, goal, jobs)]] = keys[rows, order]
        return in_box(moved, self._setup.space)

    def select(self, stream: Stream, joined: Solutions) -> Ints:
        return duel(stream, joined, self.targets, "dominates")

    def _next_kind(self, rng: Generator) -> int:
        return (self.kind + 1) % self._KINDS


class LearnedNeighbourhoods(Neighbourhoods):
    """MODEMA's: each round's kind of move is drawn by how often it has improved a member."""

    def __init__(self, setup: Setup, archive: EpsilonArchive) -> None:
        super().__init__(setup, archive)
        self.tried = np.zeros(self._KINDS)
        self.won = np.zeros(self._KINDS)

    def select(self, stream: Stream, joined: Solutions) -> Ints:
        rows = super().select(stream, joined)
        self.tried[self.kind] += 1
        self.won[self.kind] += rows.max() >= len(rows)
        return rows

    def _next_kind(self, rng: Generator) -> int:
        success = (self.won + 1) / (self.tried + 2)
        return int(rng.choice(self._KINDS, p=success / success.sum()))


def rearranged(kind: int, source: Ints, goal: Ints, jobs: int) -> Ints:
    """For each place, the place that its job held before an insertion, a swap or a reversal."""
    place = np.arange(jobs)
    between = (np.minimum(source, goal) <= place) & (place <= np.maximum(source, goal))
    if kind == 2:
        return np.where(between, source + goal - place, place)
    if kind == 1:
        others = np.where(place == source, goal, place)
    else:
        others = place + between * np.sign(goal - source)
    return np.where(place == goal, source, others)


STEPS: dict[str, type[Step]] = {
    "none": Step,
    "redraw": Redraw,
    "rough-sets": RoughSets,
    "vns": Neighbourhoods,
    "learned-vns": LearnedNeighbourhoods,
}
