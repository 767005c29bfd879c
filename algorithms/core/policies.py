"""Who leaves a population, and whom a newcomer replaces."""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from islands.algorithms.core.ordering import dominates, order
from islands.algorithms.core.solutions import Solutions, copy_row
from islands.problems.kernels import Floats, Ints, kernel
from islands.problems.problem import VIOLATION

Selection = Callable[[Solutions, int, Generator], Ints]
"""`select(population, count, rng)`: at most `count` distinct rows, none of them failed."""

Replacement = Callable[[Solutions, Solutions, Generator], Ints]
"""`replace(population, migrants, rng)` changes the population in place, and returns the row that
each migrant took, or −1. A point that is already there never enters again."""


def select_best(population: Solutions, count: int, rng: Generator) -> Ints:
    rows = order(population)[:count]
    if len(rows) and population.values[rows[-1], VIOLATION] == math.inf:
        return rows[~population.failed[rows]]
    return rows


def select_random(population: Solutions, count: int, rng: Generator) -> Ints:
    return rng.permutation(np.flatnonzero(~population.failed))[:count]


def select_by_tournament(population: Solutions, count: int, rng: Generator) -> Ints:
    """Each emigrant is the better of two random members that have not left yet."""
    ranked = select_best(population, len(population), rng).tolist()
    winners = [
        ranked.pop(rng.integers(len(ranked), size=2).min()) for _ in range(min(count, len(ranked)))
    ]
    return np.array(winners, np.int64)


def replace_worst(population: Solutions, migrants: Solutions, rng: Generator) -> Ints:
    """The best migrant meets the worst member, the next the next worst; only a better one wins."""
    slots = np.empty(len(migrants), np.int64)
    _displace(
        population.x, population.values, order(population),
        migrants.x, migrants.values, order(migrants), population.objectives, slots,
    )  # fmt: skip
    return slots


def replace_random(population: Solutions, migrants: Solutions, rng: Generator) -> Ints:
    """Each migrant replaces a random member other than the best, whatever its value."""
    free = rng.permutation(order(population)[1:]).tolist()
    slots = np.full(len(migrants), -1)
    for i in range(len(migrants)):
        if free and not _holds(population.x, migrants.x, i):
            slots[i] = free.pop()
            population.put(slots[i : i + 1], migrants.take([i]))
    return slots


def replace_similar(population: Solutions, migrants: Solutions, rng: Generator) -> Ints:
    """Each migrant meets its nearest member and replaces it if better, which keeps niches alive."""
    spread = np.ptp(np.concatenate([population.x, migrants.x]), axis=0)
    spread[spread == 0] = 1
    slots = np.full(len(migrants), -1)
    for i in order(migrants).tolist():
        nearest = int(np.square((population.x - migrants.x[i]) / spread).sum(axis=1).argmin())
        if dominates(migrants.values, i, population.values, nearest, population.objectives):
            slots[i] = nearest
            population.put([nearest], migrants.take([i]))
    return slots


SELECTIONS: dict[str, Selection] = {
    "best": select_best,
    "random": select_random,
    "tournament": select_by_tournament,
}
REPLACEMENTS: dict[str, Replacement] = {
    "worst": replace_worst,
    "random": replace_random,
    "similar": replace_similar,
}


@kernel
def _holds(x: Floats, points: Floats, i: int) -> bool:
    for k in range(len(x)):
        for j in range(x.shape[1]):
            if x[k, j] != points[i, j]:
                break
        else:
            return True
    return False


@kernel
def _displace(
    x: Floats,
    values: Floats,
    members: Ints,
    new_x: Floats,
    new_values: Floats,
    migrants: Ints,
    objectives: int,
    slots: Ints,
) -> None:
    left = len(members)
    for i in migrants:
        slots[i] = -1
        worst = members[left - 1]
        if left and dominates(new_values, i, values, worst, objectives) and not _holds(x, new_x, i):
            copy_row(new_x, i, x, worst)
            copy_row(new_values, i, values, worst)
            slots[i] = worst
            left -= 1
