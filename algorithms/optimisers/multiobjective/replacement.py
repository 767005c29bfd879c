"""Duels between trials and members. `joined` holds the members and then the trials."""

import math
from typing import get_args

import numpy as np

from islands.algorithms.core.ordering import dominates
from islands.algorithms.core.solutions import Solutions
from islands.algorithms.core.stream import Stream, uniform
from islands.algorithms.fronts.thinning import normalised
from islands.algorithms.optimisers.multiobjective.options import Rule
from islands.problems.kernels import Floats, Ints, kernel
from islands.problems.problem import VIOLATION, Space

_RULES = get_args(Rule)
_DOMINATES, _WEAK, _LESS_CROWDED, _COIN, _BOTH, _REFILL = range(6)


def duel(
    stream: Stream, joined: Solutions, rivals: Ints, rule: Rule, excess: Floats | None = None
) -> Ints:
    """The rows that stay after each trial has met its rival: one for each member, then any added.

    With `excess`, a trial cannot win while it violates any one constraint more than its rival.
    """
    rows = np.arange(len(joined))
    if excess is None:
        excess = np.empty((len(joined), 0))
    count = _duel(
        stream, joined.values, joined.objectives, excess, rivals, _RULES.index(rule), rows
    )
    return rows[:count]


def excesses(points: Solutions, space: Space) -> Floats:
    """By how much each point violates each constraint."""
    excess = points.constraints.copy()
    excess[:, space.inequalities :] = np.abs(excess[:, space.inequalities :]) - space.tolerance
    return np.maximum(excess, 0)


def closest(points: Floats, members: int) -> Ints:
    """For each row from `members` on, the nearest of the rows before those."""
    finite = np.isfinite(points).all(axis=1)
    scaled = np.full(points.shape, 3.0)  # failed points are near each other only
    if finite.any():
        scaled[finite] = normalised(points[finite])
    nearest = np.zeros(len(points) - members, np.int64)
    _find_nearest(scaled, nearest)
    return nearest


@kernel
def _find_nearest(points: Floats, nearest: Ints) -> None:
    members = len(points) - len(nearest)
    for k in range(len(nearest)):
        least = math.inf
        for i in range(members):
            square = 0.0
            for j in range(points.shape[1]):
                gap = points[i, j] - points[members + k, j]
                square += gap * gap
            if square < least:
                least, nearest[k] = square, i


@kernel
def _duel(
    stream: Stream,
    values: Floats,
    objectives: int,
    excess: Floats,
    rivals: Ints,
    rule: int,
    rows: Ints,
) -> int:
    members = count = len(values) - len(rivals)
    for k in range(len(rivals)):
        slot, new = rivals[k], members + k
        old = rows[slot]
        loses = dominates(values, old, values, new, objectives)
        for j in range(excess.shape[1]):
            loses |= excess[new, j] > excess[old, j]
        if loses:
            continue
        wins = dominates(values, new, values, old, objectives)
        # Infeasible points with equal violations tie, whatever their objectives trade.
        ties = True
        for j in range(objectives):
            ties &= values[new, j] == values[old, j] or values[new, VIOLATION] > 0
        if rule == _COIN:
            wins = wins or uniform(stream) < 0.5
        elif rule != _DOMINATES and rule != _REFILL:
            wins |= ties
        if rule == _LESS_CROWDED and not wins:
            room = _room(values, objectives, rows, members, slot, new)
            wins = room >= _room(values, objectives, rows, members, slot, old)
        if wins and rule != _REFILL:
            rows[slot] = new
        elif wins or rule == _BOTH:
            rows[count] = new
            count += 1
    return count


@kernel
def _room(values: Floats, objectives: int, rows: Ints, members: int, slot: int, i: int) -> float:
    """The crowding distance that row `i` would have in `slot`, among the feasible members."""
    total = 0.0
    for j in range(objectives):
        own = low = high = values[i, j]
        before, after = -math.inf, math.inf
        for other in range(members):
            if other != slot and values[rows[other], VIOLATION] == 0:
                value = values[rows[other], j]
                low, high = min(low, value), max(high, value)
                before = max(before, value) if value <= own else before
                after = min(after, value) if value >= own else after
        if high > low:
            total += (after - before) / (high - low)
    return total
