"""Who breeds: a table with a row for each trial, whose columns `options.py` names."""

import numpy as np
from numpy.random import Generator

from islands.algorithms.core.ordering import ranks
from islands.algorithms.core.solutions import Solutions
from islands.algorithms.core.stream import Stream, below
from islands.algorithms.fronts.thinning import crowding, normalised
from islands.algorithms.optimisers.multiobjective.options import BEST, TARGET, A, B, C
from islands.problems.kernels import Floats, Ints, kernel

_OPEN = -1
_NEAREST = 5  # archive points from which a late difference is taken


class Parents:
    """A table being filled. Each rule draws only places that are still open, where it can."""

    def __init__(self, targets: Ints, columns: int, stream: Stream) -> None:
        self.rows = np.full((len(targets), columns), _OPEN)
        self.rows[:, TARGET] = targets
        self._stream = stream

    def best_from_front(self, members: Solutions, rng: Generator) -> None:
        front = np.flatnonzero(ranks(members) == 0)
        self.rows[:, BEST] = front[rng.integers(len(front), size=len(self.rows))]

    def best_from_dominators(self, members: Solutions) -> None:
        """A non-dominated member that dominates the target, or else the target."""
        rank, targets = ranks(members), self.rows[:, TARGET]
        front = np.flatnonzero(rank == 0)
        ahead = (members.f[front] <= members.f[targets, None]).all(axis=2)
        ahead |= members.violation[targets, None] > 0
        ahead &= rank[targets, None] > 0
        counts = ahead.sum(axis=1)
        ends = np.cumsum(counts)
        self._draw(BEST, front[np.nonzero(ahead)[1]], ends - counts, ends)
        self.rows[counts == 0, BEST] = targets[counts == 0]

    def among_neighbours(self, neighbours: Ints) -> None:
        width = neighbours.shape[1]
        starts = self.rows[:, TARGET] * width
        for column in range(C, self.rows.shape[1]):
            self._draw(column, neighbours.ravel(), starts, starts + width)

    def near_one_another(self, f: Floats, offset: int, rng: Generator) -> None:
        """The base is any of the points `f`, rows `offset` on, and a and b are of its nearest."""
        bases, points = rng.integers(len(f), size=len(self.rows)), normalised(f)
        squares = sum(np.square(column[bases, None] - column) for column in points.T)
        nearest = np.argsort(squares, axis=1, kind="stable")[:, : _NEAREST + 1] + offset
        self.rows[:, C] = bases + offset
        starts = np.arange(len(bases)) * nearest.shape[1]
        for column in (A, B):
            self._draw(column, nearest.ravel(), starts, starts + nearest.shape[1])

    def directed(self, members: Solutions, convergence: bool, spread: bool) -> None:
        """For convergence c outranks the target; for spread a and b share a rank."""
        rank = ranks(members)
        by_rank = np.argsort(rank, kind="stable")
        starts = np.append(0, np.cumsum(np.bincount(rank)))
        zeros = np.zeros(len(self.rows), np.int64)
        if convergence:
            self._draw(C, by_rank, zeros, starts[rank[self.rows[:, TARGET]]])
        if spread:
            self._draw(A, by_rank, zeros, zeros + len(rank))
            shared = rank.take(self.rows[:, A], mode="clip")
            self._draw(B, by_rank, starts[shared], starts[shared + 1])

    def complete(self, size: int) -> Ints:
        """The table, with any of the first `size` members in each place that is still open."""
        _draw_rest(self._stream, self.rows, size)
        return self.rows

    def _draw(self, column: int, choices: Ints, starts: Ints, ends: Ints) -> None:
        _draw_among(self._stream, self.rows, column, choices, starts, ends)


def tournament(members: Solutions, count: int, rng: Generator) -> Ints:
    """Each is the better of two by rank, and then by crowding distance."""
    rank, room = ranks(members), np.zeros(len(members))
    for shared in np.flatnonzero(np.bincount(rank[~members.failed]) > 2):
        room[rank == shared] = crowding(members.f[rank == shared])
    a, b = rng.integers(len(members), size=(2, count))
    return np.where((rank[a] < rank[b]) | ((rank[a] == rank[b]) & (room[a] >= room[b])), a, b)


def roulette(members: Solutions, count: int, rng: Generator) -> Ints:
    """VEGA's: an equal share for each objective, drawn by the lead over the worst, and shuffled."""
    alive = np.flatnonzero(~members.failed)
    if not len(alive):
        return rng.integers(len(members), size=count)
    f, violation = members.f[alive], members.violation[alive, None]
    feasible = violation[:, 0] == 0
    worst = f[feasible].max(axis=0) if feasible.any() else np.zeros(members.objectives)
    wheels = np.cumsum(1 + 1e-12 - normalised(np.where(violation > 0, worst + violation, f)), 0)
    serves, spins = rng.permutation(count) % members.objectives, rng.random(count)
    drawn = np.empty(count, np.int64)
    for objective, wheel in enumerate(wheels.T):
        drawn[serves == objective] = np.searchsorted(wheel, spins[serves == objective] * wheel[-1])
    return alive[drawn]


@kernel
def _taken(rows: Ints, k: int, member: int) -> bool:
    taken = rows[k, TARGET] == member
    for column in range(C, rows.shape[1]):
        taken |= rows[k, column] == member
    return taken


@kernel
def _draw_among(
    stream: Stream, rows: Ints, column: int, choices: Ints, starts: Ints, ends: Ints
) -> None:
    """For each row k, one of `choices[starts[k]:ends[k]]` that is not in that row yet."""
    for k in range(len(rows)):
        free = False
        for place in range(starts[k], ends[k]):
            if not _taken(rows, k, choices[place]):
                free = True
                break
        while free and rows[k, column] == _OPEN:
            member = choices[starts[k] + below(stream, ends[k] - starts[k])]
            if not _taken(rows, k, member):
                rows[k, column] = member


@kernel
def _draw_rest(stream: Stream, rows: Ints, size: int) -> None:
    for k in range(len(rows)):
        for column in range(C, rows.shape[1]):
            while rows[k, column] == _OPEN:
                member = below(stream, size)
                if not _taken(rows, k, member):
                    rows[k, column] = member
