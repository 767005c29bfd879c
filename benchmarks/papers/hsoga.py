"""Jiang, Cai and Wang: HSOGA on its 14 functions, and what its exact zeros owe to the start.

The paper counts generations where a spec counts evaluations, so these runs drive the algorithm by
ask and tell.
"""

from collections.abc import Iterator
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from benchmarks.papers.harness import Row, Table
from islands import problems
from islands.algorithms.config import AlgorithmConfig
from islands.algorithms.core.solutions import Solutions
from islands.problems.problem import Problem

GENERATIONS = 120
WHOLE_START = 100_000  # more points than any start here has


class Case(NamedTuple):
    name: str
    dim: int
    paper: float
    paper_evals: int
    threshold: float
    shifted_threshold: float | None = None


CASES = {
    1: Case("schwefel", 30, -12569.4866, 101_151, -12569.4),
    2: Case("rastrigin", 30, 0, 8420, 0.02, 10),
    3: Case("ackley", 30, 0, 8420, 0.1, 0.15),
    4: Case("griewank", 30, 0, 8420, 0.03),
    5: Case("penalized-1", 30, 2.1e-11, 98_745, 1e-4),
    6: Case("penalized-2", 30, 4.1e-5, 105_518, 2e-3),
    7: Case("michalewicz", 100, -98.0987, 236_867, -94.5),
    8: Case("styblinski-tang", 100, -78.332331, 161_147, -78.332),
    9: Case("rosenbrock", 100, 5.9e-5, 167_374, 1e-6),
    10: Case("sphere", 30, 0, 8240, 0.01, 0.02),
    11: Case("quartic", 30, 0, 8240, 0.01),
    12: Case("schwefel-2.22", 30, 0, 8240, 0.1),
    13: Case("schwefel-1.2", 30, 0, 8240, 10, 500),
    14: Case("schwefel-2.21", 30, 0, 8240, 0.2, 25),
}


def search(problem: Problem, seed: int, generations: int, **options: Any) -> np.ndarray:
    """The best value after each evaluation of the start and of `generations` generations."""
    options = {"start_points": WHOLE_START, **options}
    hsoga: Any = AlgorithmConfig.of("hsoga", problem.space, 1, options=options).build((seed,))
    seen = []
    while hsoga.generation <= generations:
        x = hsoga.ask()
        values = problem.evaluate(x).values
        seen.append(values[:, 0].copy())
        hsoga.tell(Solutions(x, values, 1))
    return np.minimum.accumulate(np.concatenate(seen))


def results(runs: int) -> Iterator[Row]:
    for number, case in CASES.items():
        problem = problems.get(case.name, case.dim)
        curves = [search(problem, seed, GENERATIONS) for seed in range(1, runs + 1)]
        early = median(curve[: case.paper_evals][-1] for curve in curves)
        yield Row(
            f"f{number} {case.name}",
            case.paper,
            median(curve[-1] for curve in curves),
            at_most=case.threshold,
            note=f"{median(map(len, curves)):,.0f} evaluations; "
            f"{early:.{7 if early < 0 else 2}g} after the paper's {case.paper_evals:,}",
        )


def shifted(runs: int) -> Iterator[Row]:
    for number, case in CASES.items():
        if case.shifted_threshold is not None or number == 9:
            bests = [
                search(
                    problems.get(case.name, case.dim, shift=True, instance=seed), seed, GENERATIONS
                )[-1]
                for seed in range(1, runs + 1)
            ]
            yield Row(f"f{number} {case.name}", None, median(bests), at_most=case.shifted_threshold)


def start(runs: int) -> Iterator[Row]:
    for number in (2, 3, 4, 10, 12, 13, 14):
        case = CASES[number]
        problem = problems.get(case.name, case.dim)
        five, ten = (search(problem, 1, 0, slices=slices) for slices in (5, 10))
        note = f"{len(ten):,} evaluations; {five[-1]:.4g} with 5 slices"
        yield Row(f"f{number} {case.name}", case.paper, ten[-1], at_most=0, note=note)


TABLES = {
    "results": Table(
        "HSOGA: the 14 functions",
        "Best value. Paper: mean of 50 runs. Ours: median after the whole start and 120 "
        "generations; 30 variables, 100 for f7 to f9.",
        5,
        results,
        digits=8,
    ),
    "shifted": Table(
        "HSOGA: with the optimum moved",
        "As before, with `shift = true` and a new instance for each run. Not in the paper.",
        5,
        shifted,
    ),
    "start": Table(
        "HSOGA: the start alone",
        "Paper: its final result. Ours: the best point of the start with 10 slices instead of the "
        "printed 5, before any search. Nothing in it is random.",
        1,
        start,
    ),
}
