"""Cutting a front down to a well-spread part of it. Each rule returns the rows kept, ascending."""

import math
from collections.abc import Callable

import numpy as np

from islands.problems.kernels import Bools, Floats, Ints, kernel

Thinning = Callable[[Floats, int], Ints]
"""`thin(points, count)`, for more than `count` finite points."""


def spread_out(f: Floats, count: int) -> Ints:
    """The rule of archives: `by_pruning` for a curve, and distances to neighbours beyond.

    Crowding distance misjudges a surface, and plain distance favours points that lag behind it. So
    a neighbour's lead in an objective counts for less, the more objectives there are: after M. Li,
    S. Yang and X. Liu, "Shift-Based Density Estimation for Pareto-Based Algorithms in
    Many-Objective Optimization", where it counts for nothing.
    """
    if f.shape[1] <= 2:
        return by_pruning(f, count)
    return _by_neighbours(normalised(f), count, second=0.5, lead=0.5 if f.shape[1] == 3 else 0.0)


def by_crowding(f: Floats, count: int) -> Ints:
    """The largest crowding distances, judged once, as in NSGA-II."""
    return np.sort(np.argsort(-crowding(f), kind="stable")[:count])


def by_pruning(f: Floats, count: int) -> Ints:
    """Drop the least crowding distance, update its neighbours, and repeat."""
    alive = np.ones(len(f), np.bool_)
    _prune(*_chains(f), np.empty(len(f)), alive, len(f) - count)
    return np.flatnonzero(alive)


def by_max_min(f: Floats, count: int) -> Ints:
    """Drop the point nearest to another, and repeat; the second nearest breaks ties."""
    return _by_neighbours(normalised(f), count, second=1e-9, lead=1.0)


def by_two_nearest(points: Floats, count: int) -> Ints:
    """Drop the least mean distance to the two nearest points, and repeat."""
    return _by_neighbours(points, count, second=1.0, lead=1.0)


def crowding(f: Floats) -> Floats:
    """Each point's summed gaps between its neighbours; infinite at the ends of an objective."""
    distances = np.empty(len(f))
    _prune(*_chains(f), distances, np.ones(len(f), np.bool_), 0)
    return distances


def normalised(f: Floats) -> Floats:
    """Each column moved and scaled to [0, 1]; a constant one becomes 0."""
    half = np.multiply(f, 0.5, order="C")  # a range may exceed the largest float
    half -= half.min(axis=0)
    ranges = half.max(axis=0)
    ranges[ranges == 0] = 1
    half /= ranges
    return half


def _chains(f: Floats) -> tuple[Floats, Ints, Ints]:
    """The normalised points, their order in each objective, and room for links along those."""
    orders = np.ascontiguousarray(np.argsort(f.T, axis=1, kind="stable"))
    return normalised(f), orders, np.empty((len(f), f.shape[1], 2), np.int64)


def _by_neighbours(points: Floats, count: int, second: float, lead: float) -> Ints:
    size = len(points)
    alive = np.ones(size, np.bool_)
    columns = np.array(points.T, order="C")
    nearest, room = np.empty((size, 2), np.int64), np.empty(size)
    _drop_nearest(columns, second, lead, nearest, room, np.empty(size), alive, size - count)
    return np.flatnonzero(alive)


@kernel
def _prune(f: Floats, orders: Ints, links: Ints, room: Floats, alive: Bools, drops: int) -> None:
    size, objectives = f.shape
    for k in range(objectives):
        for place in range(size):
            links[orders[k, place], k, 0] = orders[k, place - 1] if place else -1
            links[orders[k, place], k, 1] = orders[k, place + 1] if place + 1 < size else -1
    for i in range(size):
        room[i] = _gaps(f, orders, links, i)
    for _ in range(drops):
        gone = _tightest(room, alive)
        alive[gone] = False
        for k in range(objectives):
            for side in range(2):
                neighbour = links[gone, k, side]
                if neighbour >= 0:
                    links[neighbour, k, 1 - side] = links[gone, k, 1 - side]
                    room[neighbour] = _gaps(f, orders, links, neighbour)


@kernel
def _gaps(f: Floats, orders: Ints, links: Ints, i: int) -> float:
    total = 0.0
    for k in range(f.shape[1]):
        if f[orders[k, -1], k] > 0:  # else the objective is constant, and has no ends
            before, after = links[i, k, 0], links[i, k, 1]
            total += math.inf if min(before, after) < 0 else f[after, k] - f[before, k]
    return total


@kernel
def _tightest(room: Floats, alive: Bools) -> int:
    """The live row with the least room; of equals the last, so that ties favour older rows."""
    found, least = 0, math.inf
    for i in range(len(room)):
        if room[i] <= least and alive[i]:
            found, least = i, room[i]
    return found


@kernel
def _drop_nearest(
    columns: Floats,
    second: float,
    lead: float,
    nearest: Ints,
    room: Floats,
    squares: Floats,
    alive: Bools,
    drops: int,
) -> None:
    """A point's room is its distance to the nearest, plus `second` times that to the next.

    Where a neighbour is ahead in a coordinate, the squared difference is weighted by `lead`.
    """
    size = len(room)
    gone = -1
    for _ in range(drops):
        for i in range(size):
            if not alive[i] or (gone >= 0 and nearest[i, 0] != gone and nearest[i, 1] != gone):
                continue
            for other in range(size):
                squares[other] = 0.0
            for k in range(len(columns)):
                own = columns[k, i]
                for other in range(size):
                    gap = columns[k, other] - own
                    squares[other] += gap * gap * (1.0 if gap > 0 else lead)
            least = next_least = math.inf
            nearest[i, 0] = -1
            for other in range(size):
                if squares[other] < next_least and alive[other] and other != i:
                    if squares[other] < least:
                        next_least, nearest[i, 1] = least, nearest[i, 0]
                        least, nearest[i, 0] = squares[other], other
                    else:
                        next_least, nearest[i, 1] = squares[other], other
            room[i] = math.sqrt(least) + second * math.sqrt(next_least)
        gone = _tightest(room, alive)
        alive[gone] = False
