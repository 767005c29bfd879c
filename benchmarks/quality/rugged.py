"""The real problems of CEC 2011, as minionpy has them: `auto` beside fcmaes' BiteOpt.

A run's gap is its distance from the lowest value that any run of ours or a peer's has found, as a
part of the distance of the best of 1,000 random points. Its score is the share of 51 targets, from
1 down to 1e-5, that the gap meets.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.quality.cache import Caches
from benchmarks.quality.ours import launch
from benchmarks.quality.tables import heading, mean_scores, row

EVALS, SEEDS = 50_000, 10
TARGETS = np.logspace(0, -5, 51)
TUNING = (1, 2, 7, 11, 14, 16, 18, 22)
REPORTING = (5, 6, 9, 10, 12, 13, 15, 17, 19, 20, 21)  # 3, 4 and 8 are easy, and left out
LOWEST = {
    1: 0.0, 2: -32.299592, 5: -36.863959, 6: -29.166116, 7: 0.5,
    9: 658.00965, 10: -21.820085, 11: 50041.358, 12: 1073785.3, 13: 15444.302,
    14: 17975.343, 15: 32740.163, 16: 121484.4, 17: 1660732.2, 18: 926767.12,
    19: 931258.18, 20: 928686.12, 21: 8.3912605, 22: 8.8502854,
}  # fmt: skip


def function(number: int) -> Any:
    import minionpy

    return minionpy.CEC2011Functions(number)


def auto(number: int, seed: int) -> float:
    given = function(number)
    problem = {"function": lambda x: given.evaluate(x), "vectorized": True, "bounds": given.bounds}
    return launch({"seed": seed, "problem": problem, "stop": {"evals": EVALS}}).f


def biteopt(number: int, seed: int) -> float:
    from fcmaes import bitecpp
    from scipy.optimize import Bounds

    given = function(number)
    return bitecpp.minimize(
        lambda x: given([x.tolist()])[0],
        Bounds(given.lb, given.ub),
        max_evaluations=EVALS,
        rg=np.random.default_rng(seed),
    ).fun


def by_chance(number: int) -> float:
    given = function(number)
    points = np.random.default_rng(0).uniform(given.lb, given.ub, (1000, given.dimension))
    return float(np.nanmin(given.evaluate(points)))


def rugged(caches: Caches, numbers: tuple[int, ...] = REPORTING) -> Iterator[str]:
    title = f"CEC 2011: share of targets after {EVALS:,} evaluations"
    yield from heading(title, "problem", "`auto`", "BiteOpt")
    scores = []
    for number in numbers:
        values = [
            [
                kept.recall(f"{run.__name__} cec2011 {number} {seed}", partial(run, number, seed))
                for seed in range(SEEDS)
            ]
            for run, kept in ((auto, caches.own), (biteopt, caches.peers))
        ]
        usual = caches.peers.recall(f"chance cec2011 {number}", partial(by_chance, number))
        gaps = (np.array(values) - LOWEST[number]) / (usual - LOWEST[number])
        scores.append((gaps[..., None] <= TARGETS).mean(axis=2))
        yield row(number, *mean_scores(scores[-1:]))
    yield row("all", *mean_scores(scores))
