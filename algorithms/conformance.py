"""The checks that every algorithm must pass, ours and yours.

For example:

    from islands.algorithms.conformance import check_algorithm
    check_algorithm("my_search.py:MySearch")
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from islands.algorithms import catalog
from islands.algorithms.config import AlgorithmConfig
from islands.algorithms.core.algorithm import Algorithm
from islands.algorithms.core.policies import replace_worst, select_best
from islands.algorithms.core.solutions import Fitted, Solutions
from islands.algorithms.fronts.archive import keep_best
from islands.problems.kernels import Floats
from islands.problems.problem import Evaluation, Problem, Space

__all__ = ["check_algorithm"]

BUDGET = 3000


class _Bowl(Problem):
    """Squared distances to off-centre points, in an uneven box with one fixed variable."""

    name = "bowl"

    def __init__(self, objectives: int, constrained: bool = False, holed: bool = False) -> None:
        lower, upper = np.array([-5, -1, 2, 0.5, -3, -4.0]), np.array([5, 9, 3, 0.5, 1, 6.0])
        self.space = Space(
            lower, upper, objectives, inequalities=int(constrained), residuals=objectives == 1
        )
        self.centres = lower + np.array([[0.31], [0.43]])[:objectives] * (upper - lower)
        self.holed = holed

    def evaluate(self, x: Floats) -> Evaluation:
        values = np.zeros((len(x), self.space.width))
        values[:, : len(self.centres)] = np.square(x[:, None] - self.centres).sum(axis=2)
        if self.space.inequalities:
            values[:, len(self.centres)] = 5 - x[:, 1]
        if self.holed:
            values[x[:, 0] > 0, 0] = math.nan
        return self._evaluation(values)


class Subject:
    """An algorithm under test, with the means to drive it."""

    def __init__(self, name: str, **settings: Any) -> None:
        self.name = name
        self.settings = settings
        self.objectives = 1 if catalog.find(name).load().objectives == "one" else 2
        self.bowl = _Bowl(self.objectives)

    def build(self, seed: int = 1, problem: Problem | None = None) -> Algorithm:
        space = (problem or self.bowl).space
        return AlgorithmConfig.of(self.name, space, BUDGET, **self.settings).build((seed,))

    def evaluate(self, x: Floats, problem: Problem | None = None) -> Solutions:
        batch = Solutions(x.copy(), (problem or self.bowl).evaluate(x).values, self.objectives)
        if self.objectives > 1:
            return batch
        return Fitted(batch, list(np.where(batch.failed[:, None], math.nan, x - self.bowl.centres)))

    def run(self, algorithm: Algorithm, evals: int, problem: Problem | None = None) -> Solutions:
        """Every point evaluated, up to the first generation boundary past `evals`."""
        seen: list[Solutions] = []
        while evals > 0 or not algorithm.between_generations:
            x = algorithm.ask()
            _require(x.ndim == 2 and len(x) > 0, f"ask gave an array of shape {x.shape}")
            _require(x.dtype == np.float64 and x.flags.c_contiguous, "ask gave no C-ordered floats")
            seen.append(self.evaluate(x, problem))
            algorithm.tell(seen[-1].copy())
            evals -= len(x)
            _require(evals > -100 * BUDGET, "a generation never ends")
        return Solutions.join(seen)

    def clone(self, algorithm: Algorithm) -> Algorithm:
        twin = self.build()
        twin.restore(algorithm.save())
        return twin


def stays_in_bounds(subject: Subject) -> None:
    """Also past its planned budget, since a run may be extended."""
    x, space = subject.run(subject.build(), 2 * BUDGET).x, subject.bowl.space
    _require(np.all((space.lower <= x) & (x <= space.upper)), "a point lies outside the box")


def a_seed_repeats(subject: Subject) -> None:
    first, again, other = (subject.run(subject.build(seed), 600).x for seed in (1, 1, 2))
    _require(np.array_equal(first, again), "one seed gave two searches")
    _require(not np.array_equal(first, other), "two seeds gave one search")


def restoring_continues_identically(subject: Subject) -> None:
    algorithm = subject.build()
    for evals in (1, 500, BUDGET):
        twin = subject.clone(algorithm)
        same = np.array_equal(subject.run(algorithm, evals).x, subject.run(twin, evals).x)
        _require(same, "a restored copy asked for other points")


def short_epochs_equal_one_long_one(subject: Subject) -> None:
    """Each epoch is one round here, and runs in a new object."""
    whole = subject.run(subject.build(), BUDGET // 2).x
    algorithm, done = subject.build(), 0
    while done < len(whole):
        algorithm = subject.clone(algorithm)
        x = algorithm.ask()
        _require(np.array_equal(x, whole[done : done + len(x)]), f"it strayed after {done} points")
        algorithm.tell(subject.evaluate(x))
        done += len(x)


def a_budget_can_end_inside_a_batch(subject: Subject) -> None:
    """Between `ask` and `tell` it can be saved, and offers only points with their true values."""
    algorithm = subject.build()
    for _ in range(12):
        x = algorithm.ask().copy()
        for offered in (algorithm.population, algorithm.emigrants(2, select_best)):
            _require(_is_true(subject, offered), "it holds a point with another point's value")
        twin = subject.clone(algorithm)
        algorithm.tell(subject.evaluate(x))
        twin.tell(subject.evaluate(x))
        _require(np.array_equal(subject.clone(algorithm).ask(), twin.ask()), "a batch was lost")


def immigrants_are_used(subject: Subject) -> None:
    host = subject.build()
    subject.run(host, 1)
    control = subject.clone(host)
    elites = subject.evaluate(subject.bowl.centres)
    offered = elites.copy()
    _require(host.immigrate(offered, replace_worst).any(), "it refused the optimum")
    _require(np.array_equal(offered.x, elites.x), "it changed the migrants that it was shown")
    with_elites, without = subject.run(host, 600).x, subject.run(control, 600).x
    _require(not np.array_equal(with_elites, without), "immigrants changed nothing")
    _require(_is_true(subject, host.population), "it holds a point with another point's value")


def nan_never_wins(subject: Subject) -> None:
    problem = _Bowl(subject.objectives, holed=True)
    algorithm = subject.build(problem=problem)
    for evals in (1, BUDGET):
        seen = subject.run(algorithm, evals, problem)
        _require(np.isfinite(seen.x).all(), "failed points led it to ask for NaN")
        leaving = algorithm.emigrants(len(algorithm.population), select_best)
        _require(not leaving.failed.any(), "a failed point emigrated")
    _require(len(leaving) > 0, "only failed points are left")


def survives_when_all_fail(subject: Subject) -> None:
    algorithm = subject.build()
    for _ in range(30):
        batch = subject.evaluate(algorithm.ask())
        _require(np.isfinite(batch.x).all(), "failed points led it to ask for NaN")
        batch.values[:, :-1] = math.inf
        algorithm.tell(batch)
        _require(not len(algorithm.emigrants(2, select_best)), "a failed point emigrated")


def respects_constraints(subject: Subject) -> None:
    """The unconstrained optimum is infeasible here; the search must not settle there."""
    problem = _Bowl(subject.objectives, constrained=True)
    algorithm = subject.build(problem=problem)
    seen = subject.run(algorithm, BUDGET, problem)
    late = seen.take(np.arange(len(seen) // 2, len(seen)))
    best = keep_best(Solutions.empty(problem.space), late, 100)
    _require(not best.violation.any(), "it left the feasible region for good")


CHECKS: tuple[Callable[[Subject], None], ...] = (
    stays_in_bounds,
    a_seed_repeats,
    restoring_continues_identically,
    short_epochs_equal_one_long_one,
    a_budget_can_end_inside_a_batch,
    immigrants_are_used,
    nan_never_wins,
    survives_when_all_fail,
    respects_constraints,
)


def check_algorithm(
    name: str, population: int | None = None, options: Mapping[str, Any] | None = None
) -> None:
    """Run every check on a registered name or `file.py:Class`; `AssertionError` names a fault."""
    subject = Subject(name, size=population, options=options)
    for check in CHECKS:
        try:
            check(subject)
        except AssertionError as error:
            raise AssertionError(f"{name} fails {check.__name__}: {error}") from error


def _is_true(subject: Subject, solutions: Solutions) -> bool:
    return np.array_equal(subject.evaluate(solutions.x).f, solutions.f)


def _require(holds: bool | np.bool_, fault: str) -> None:
    if not holds:
        raise AssertionError(fault)
