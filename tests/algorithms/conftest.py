import numpy as np
import pytest

from islands.algorithms.config import AlgorithmConfig
from islands.algorithms.core.policies import replace_worst
from islands.algorithms.core.solutions import Solutions
from islands.algorithms.fronts.archive import keep_best
from islands.problems.problem import Problem, Space


class Formula(Problem):
    name = "formula"

    def __init__(self, function, lower, upper, **space):
        self.function = function
        self.space = Space(lower, upper, **space)

    def evaluate(self, x):
        values = np.zeros((len(x), self.space.width))
        values[:, 0] = self.function(x)
        return self._evaluation(values)


class Search:
    """One algorithm on one problem, without an island around it."""

    def __init__(self, name, problem, budget=10_000, seed=1, **settings):
        self.problem = problem
        self.algorithm = AlgorithmConfig.of(name, problem.space, budget, **settings).build((seed,))
        self.best = Solutions.empty(problem.space)
        self.batches = []

    @classmethod
    def on(cls, name, function, lower, upper, discrete=(), **settings):
        return cls(name, Formula(function, lower, upper, discrete=discrete), **settings)

    @property
    def evals(self):
        return sum(self.batches)

    @property
    def f(self):
        return self.best.f.item() if len(self.best) and not self.best.violation[0] else np.inf

    def evaluate(self, x):
        x = np.array(x, float, ndmin=2)
        return Solutions(x, self.problem.evaluate(x).values, 1)

    def run(self, evals, target=-np.inf):
        """Go on to the first end of a generation past `evals` in all, or on target."""
        while (self.evals < evals and self.f > target) or not self.algorithm.between_generations:
            batch = self.evaluate(self.algorithm.ask())
            self.best = keep_best(self.best, batch, 1)
            self.batches.append(len(batch))
            self.algorithm.tell(batch)
        return self

    def offer(self, x):
        return self.algorithm.immigrate(self.evaluate(x), replace_worst).any()


@pytest.fixture
def search():
    return Search
