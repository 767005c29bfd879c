"""A design of experiments: it is asked and told like an algorithm, but searches nothing."""

import warnings
from typing import Any

import numpy as np
from pydantic import Field

from islands.algorithms.core.algorithm import Algorithm, Setup
from islands.algorithms.core.solutions import Solutions
from islands.algorithms.fronts.truncation import survivors
from islands.algorithms.wrappers.starts import in_box
from islands.problems import options
from islands.problems.errors import InputError
from islands.problems.kernels import Floats
from islands.problems.problem import Space

_MOST_POINTS, _MOST_NUMBERS = 2**15, 2**22  # in a batch


class Design(Algorithm):
    """The given points in their order, and after them a scrambled Sobol sequence."""

    objectives = "any"
    searches = False

    class Options(options.Options):
        points: list[list[float]] = Field(default=[], description="rows of the search's box")

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        if any(len(point) != setup.space.dim for point in setup.options.points):
            raise InputError(f"each of a design's points needs {setup.space.dim} numbers")
        self.asked = 0

    @classmethod
    def default_size(cls, space: Space, options: Any, budget: int) -> int:
        """All that is planned is one batch, so that no worker waits for a round to end."""
        return min(budget, _MOST_NUMBERS // space.dim + 1, _MOST_POINTS)

    def ask(self) -> Floats:
        size, given = self.setup.size, self.setup.options.points
        if self.asked < len(given):
            x = np.array(given[self.asked : self.asked + size], np.float64)
        else:
            x = self._sobol(self.asked - len(given), size)
        self.asked += len(x)
        return x

    def tell(self, batch: Solutions) -> None:
        known = Solutions.join([self.population, batch])
        self.population = known.take(survivors(known, self.setup.size))

    def _sobol(self, skipped: int, count: int) -> Floats:
        from scipy.stats import qmc

        space = self.setup.space
        if space.dim > qmc.Sobol.MAXDIM:
            return self.sample(count)
        sequence = qmc.Sobol(space.dim, rng=np.random.default_rng(self.setup.seed))
        if skipped:
            sequence.fast_forward(skipped)
        with warnings.catch_warnings(action="ignore"):  # that a power of 2 is best
            return in_box(sequence.random(count), space)
