"""The `[problem]` section."""

from typing import Any

import numpy as np

from islands import problems
from islands.problems.kernels import Floats
from islands.problems.options import Options
from islands.problems.problem import Problem
from islands.spec.fields import Count


class ProblemSpec(Options):
    name: str
    dim: Count | None = None
    options: dict[str, Any] = {}

    def build(self) -> Problem:
        return problems.get(self.name, self.dim, **self.options)

    def starting_points(self, problem: Problem) -> Floats:
        """The user's warm start, as rows of the search space."""
        return np.empty((0, problem.dim))

    def described(self) -> dict[str, Any]:
        """The section as JSON data for `run.json`."""
        return self.model_dump(exclude_none=True)
