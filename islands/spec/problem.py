"""The `[problem]` section."""

from typing import Any

import numpy as np

from islands import problems
from islands.problems.kernels import Floats
from islands.problems.options import Options
from islands.problems.problem import Problem, Space
from islands.problems.sources import FileObject
from islands.problems.user.encoding import Encoding
from islands.problems.user.functions import Function, name_of
from islands.problems.user.model import Model, Part
from islands.problems.user.problem import UserProblem
from islands.problems.user.returns import Layout
from islands.spec.fields import Count


class ProblemSpec(Options):
    name: str | None = None
    function: Any = None
    dim: Count | None = None
    bounds: Any = None
    vectorized: bool = False
    objectives: Count = 1
    options: dict[str, Any] = {}

    def build(self) -> Problem:
        if self.name:
            return problems.get(self.name, self.dim, **self.options)
        box = np.array(self.bounds, float)
        box = np.broadcast_to(box, (self.dim or len(box), 2))
        encoding = Encoding(box[:, 0], box[:, 1])
        code = Function(
            FileObject(self.function) if isinstance(self.function, str) else self.function
        )
        code.check([])
        part = Part(code, Layout("f", {"f": range(self.objectives)}, 1e-4))
        space = Space(encoding.lower, encoding.upper, self.objectives)
        model = Model([part], encoding, self.vectorized)
        return UserProblem(code.name, space, model, [False] * self.objectives)

    def starting_points(self, problem: Problem) -> Floats:
        """The user's warm start, as rows of the search space."""
        return np.empty((0, problem.dim))

    def described(self) -> dict[str, Any]:
        """The section as JSON data for `run.json`."""
        data = self.model_dump(exclude_none=True)
        if callable(self.function):
            data["function"] = {"in_memory": name_of(self.function)}
        return data
