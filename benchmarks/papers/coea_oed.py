"""Cai, Jiang, Wang and Luo: COEA/OED on g01 to g13."""

import math
from collections.abc import Iterator
from statistics import mean, median

from benchmarks.papers.harness import Row, Table, alone, repeat
from islands import problems

EVALS = 240_000
SOLVED = 1e-3

# What is legible of the paper's result, and the most that our median error may be.
CASES: dict[str, tuple[str, float]] = {
    "g01": ("reached", 1e-5),
    "g02": ("mean −0.790908", 0.035),
    "g03": ("reached", 5e-4),
    "g04": ("mean −30665.539", 1e-5),
    "g05": ("reached", 2e-3),
    "g06": ("mean −6961.814", 1e-5),
    "g07": ("reached", 3e-3),
    "g08": ("reached", 1e-6),
    "g09": ("reached", 1e-5),
    "g10": ("not reached", 5),
    "g11": ("reached", 1e-5),
    "g12": ("reached", 1e-6),
    "g13": ("reached", 1e-4),
}


def errors(runs: int) -> Iterator[Row]:
    infeasible = 0
    for name, (paper, accepted) in CASES.items():
        results = repeat(alone("coea-oed", {"name": name}, EVALS), runs)
        infeasible += sum(not result.feasible for result in results)
        values = [result.f if result.feasible else math.inf for result in results]
        minimum = problems.get(name).minimum
        solved = sum(value - minimum < SOLVED for value in values)
        note = f"mean {mean(values):.8g}; {solved} solved"
        yield Row(name, paper, abs(median(values) - minimum), accepted, note=note)
    yield Row("runs that end infeasible", None, infeasible, at_most=0)


TABLES = {
    "errors": Table(
        "COEA/OED on g01 to g13",
        f"Ours is the median distance from the known minimum after {EVALS:,} evaluations; "
        f"a run within {SOLVED} counts as solved. The paper made 30 runs.",
        runs=5,
        rows=errors,
        digits=2,
    )
}
