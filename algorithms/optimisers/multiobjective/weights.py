"""Decomposition: each member serves one weighting of the objectives, among its neighbours."""

import math

import numpy as np
from numpy.random import Generator

from islands.algorithms.core.solutions import Solutions
from islands.algorithms.core.state import Stateful
from islands.problems.kernels import Floats, Ints, kernel
from islands.problems.lattice import lattice
from islands.problems.problem import VIOLATION

_GROUP = 10  # members that share a weighted sum
_NEIGHBOURS = 20
_MOST_REPLACED = 2  # by one trial
_LEAST_WEIGHT = 1e-6


class Weights(Stateful):
    """Separate groups with a weighted sum each, or overlapping Tchebycheff subproblems."""

    def __init__(self, size: int, objectives: int, tchebycheff: bool, rng: Generator) -> None:
        self._tchebycheff = tchebycheff
        count = size if tchebycheff else max(1, size // _GROUP)
        even = lattice(objectives, count) if count >= objectives else np.empty((0, objectives))
        weights = np.vstack([even, rng.dirichlet(np.ones(objectives), count - len(even))])
        group = np.arange(size) * count // size
        self._weights = weights[group] + _LEAST_WEIGHT
        width = min(size, _NEIGHBOURS) if tchebycheff else size // count
        self._neighbours = np.array(
            [
                np.argsort(np.square(self._weights - own).sum(axis=1), kind="stable")[:width]
                for own in self._weights
            ]
        )
        self.ideal = np.full(objectives, math.inf)  # the best feasible values seen

    @property
    def neighbours(self) -> Ints:
        """A row for each member: those with the nearest weights."""
        return self._neighbours

    def select(self, joined: Solutions, targets: Ints, rng: Generator) -> Ints:
        """The rows that serve each weight, once the last rows of `joined` have met `targets`."""
        seen = joined.f[joined.violation == 0].min(axis=0, initial=math.inf)
        np.minimum(self.ideal, seen, out=self.ideal)
        if self._tchebycheff:
            rivals = rng.permuted(self._neighbours[targets], axis=1)
        else:
            rivals = targets.reshape(-1, 1)
        rows = np.arange(len(self._weights))
        _improve(joined.values, self._weights, self.ideal, self._tchebycheff, rivals, rows)
        return rows


@kernel
def _improve(
    values: Floats, weights: Floats, ideal: Floats, tchebycheff: bool, rivals: Ints, rows: Ints
) -> None:
    for k in range(len(rivals)):
        new, replaced = len(rows) + k, 0
        for place in range(rivals.shape[1]):
            slot = rivals[k, place]
            old = rows[slot]
            cost, old_cost = values[new, VIOLATION], values[old, VIOLATION]
            if cost == 0 and old_cost == 0:
                for j in range(len(ideal)):
                    term = weights[slot, j] * (values[new, j] - ideal[j])
                    old_term = weights[slot, j] * (values[old, j] - ideal[j])
                    cost = max(cost, term) if tchebycheff else cost + term
                    old_cost = max(old_cost, old_term) if tchebycheff else old_cost + old_term
            if cost <= old_cost and replaced < _MOST_REPLACED:
                rows[slot] = new
                replaced += 1
