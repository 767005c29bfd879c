"""A BBOB function behind a counter that no optimiser can reach into."""

import math

import ioh
import numpy as np
from numpy.typing import ArrayLike, NDArray

TARGETS = np.logspace(2, -8, 51)
LOW, HIGH = -5.0, 5.0


class Tally:
    """Evaluates points, and keeps the least error among the first `budget` of them."""

    def __init__(self, function: int, instance: int, dim: int, budget: int) -> None:
        self._function = ioh.get_problem(function, instance, dim)
        self._minimum = self._function.optimum.y
        self.dim = dim
        self.budget = budget
        self.evals = 0
        self.error = math.inf

    def __call__(self, points: ArrayLike) -> NDArray[np.float64]:
        x = np.atleast_2d(np.asarray(points, np.float64))
        f = np.array(self._function(x.tolist()), np.float64)
        counted = f[: max(0, self.budget - self.evals)]
        self.error = min(self.error, float(counted.min(initial=math.inf)) - self._minimum)
        self.evals += len(x)
        return f

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [(LOW, HIGH)] * self.dim

    @property
    def finished(self) -> bool:
        """Nothing that the optimiser does from now on can change its score."""
        return self.evals >= self.budget or self.error <= TARGETS[-1]


def share_of_targets(error: float) -> float:
    return float(np.mean(error <= TARGETS))
