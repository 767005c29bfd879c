"""Hao, Ma and Zhuang: EACSC on the CEC large-scale suites.

The CEC 2010 runs use the official data if ISLANDS_CEC2010_DATA names its folder, else the default
seeded instances.
"""

import os
from collections.abc import Iterator
from statistics import median
from typing import Any

from benchmarks.papers.harness import Row, Table, alone, launch, repeat

DATA = os.environ.get("ISLANDS_CEC2010_DATA")
SOURCE = "the official data" if DATA else "seeded instances (the paper used the official data)"
NARROW = {"remember": "best", "uncrossed": "male"}

# The paper's mean, and our threshold, for F1 to F20.
TABLE_4 = [
    (1.14e-18, 1e-14), (0.199, 3), (1.48e-8, 1e-6), (3.86e11, 1.5e12), (4.33e8, 9e8),
    (2.12e-7, 2.03e7), (2.79e-10, 1e-6), (6.38e5, 1e8), (4.23e7, 1e8), (5.25e3, 8.5e3),
    (197, 210), (5.34, 50), (203, 1e3), (1.36e8, 3e8), (1.03e4, 1.5e4),
    (394, 410), (676, 2e3), (948, 3e3), (1.60e5, 4e5), (723, 2e3),
]  # fmt: skip


def error_2010(number: int, dim: int, evals: int, runs: int, **options: Any) -> float:
    problem = {"name": f"cec2010-f{number}", "dim": dim, "options": {"data": DATA} if DATA else {}}
    return median(run.f for run in repeat(alone("eacsc", problem, evals, options=options), runs))


def error_2008(number: int, evals: int, runs: int) -> float:
    def run(seed: int) -> float:
        problem = {"name": f"cec2008-f{number}", "dim": 100, "options": {"instance": seed}}
        return launch(alone("eacsc", problem, evals), seed).f

    return median(map(run, range(1, runs + 1)))


def prediction(runs: int) -> Iterator[Row]:
    def error(**options: Any) -> float:
        return error_2010(20, 100, 500_000, runs, **options)

    yield Row("with d", 6.6e-9, error(), at_most=0.05)
    yield Row("without d", 1.5e-5, error(prediction=False))
    yield Row('`remember = "best"`, `uncrossed = "male"`', 6.6e-9, error(**NARROW), at_most=1e-5)
    yield Row("eq. 9 as printed, `burst = 0.99`", 6.6e-9, error(burst=0.99))


def larger(runs: int) -> Iterator[Row]:
    for dim, with_d, without_d in ((500, 34, 110), (1000, 720, 1900)):
        yield Row(f"{dim} variables, with d", with_d, error_2010(20, dim, 5000 * dim, runs))
        ours = error_2010(20, dim, 5000 * dim, runs, prediction=False)
        yield Row(f"{dim} variables, without d", without_d, ours)


def cec2008(runs: int) -> Iterator[Row]:
    for number, threshold in enumerate((1e-18, 70, 1, 1e-8, 0.2, 1e-10), start=1):
        yield Row(f"F{number}", "< 0.1", error_2008(number, 500_000, runs), at_most=threshold)
    for number, threshold in ((1, 1e-11), (4, 3)):
        ours = error_2008(number, 100_000, runs)
        yield Row(f"F{number}, 100,000 evaluations", None, ours, at_most=threshold)


def cec2010(runs: int) -> Iterator[Row]:
    for number, (paper, threshold) in enumerate(TABLE_4, start=1):
        yield Row(f"F{number}", paper, error_2010(number, 1000, 3_000_000, runs), at_most=threshold)


TABLES = {
    "prediction": Table(
        "EACSC, Table 1: the predicted direction d",
        f"Error on CEC 2010 F20 in 100 variables after 500,000 evaluations, on {SOURCE}. "
        "Paper: mean of 25 runs. Ours: median.",
        5,
        prediction,
        digits=3,
    ),
    "larger": Table(
        "EACSC, Tables 2 and 3",
        "As before, with 5,000 evaluations a variable.",
        3,
        larger,
        digits=3,
    ),
    "cec2008": Table(
        "EACSC: CEC 2008",
        "Error in 100 variables after 500,000 evaluations. Paper: the goal of its timing test, "
        "whose budget it does not state. Ours: median, with a new seeded instance for each run.",
        5,
        cec2008,
        digits=3,
    ),
    "cec2010": Table(
        "EACSC, Table 4: CEC 2010",
        f"Error in 1,000 variables after 3,000,000 evaluations, on {SOURCE}. "
        "Paper: mean. Ours: median.",
        1,
        cec2010,
        digits=3,
    ),
}
