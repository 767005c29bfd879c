"""Long runs on cheap functions, beside the peer that is strongest on each kind."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds

from benchmarks.quality.cache import Caches
from benchmarks.quality.ours import launch
from benchmarks.quality.tables import heading, mean_scores, row
from benchmarks.quality.tally import share_of_targets

EVALS = 100_000
CEC2022_MINIMA = (300, 400, 600, 800, 900, 1800, 2000, 2200, 2300, 2400, 2600, 2700)


class Task(NamedTuple):
    name: str
    values: Callable[[Any], Any]  # of many points
    bounds: Any
    score: Callable[[float], float]


def auto(task: Task, seed: int) -> float:
    problem = {"function": task.values, "vectorized": True, "bounds": task.bounds}
    return launch({"seed": seed, "problem": problem, "stop": {"evals": EVALS}}).f


def biteopt(task: Task, seed: int) -> float:
    from fcmaes import bitecpp

    box, rng = Bounds(*np.transpose(task.bounds)), np.random.default_rng(seed)
    return bitecpp.minimize(lambda x: task.values([x])[0], box, max_evaluations=EVALS, rg=rng).fun


def lsrtde(task: Task, seed: int) -> float:
    from minionpy import LSRTDE

    return LSRTDE(task.values, task.bounds, maxevals=EVALS, seed=seed).optimize().fun


def trajectories(caches: Caches) -> Iterator[str]:
    """With the score of the real problems."""
    from benchmarks.real.problems import PROBLEMS

    def task(name: str) -> Task:
        it = PROBLEMS[name]
        return Task(name, lambda x: [it(u).merit for u in x], it.keywords["bounds"], it.score)

    tasks = [task(name) for name in ("cassini1", "cassini2", "messenger")]
    return _table(caches, "Spacecraft trajectories", tasks, ("BiteOpt", biteopt), seeds=5)


def composed(caches: Caches) -> Iterator[str]:
    """With BBOB's targets."""
    from minionpy import CEC2022Functions

    def task(number: int, minimum: float) -> Task:
        function = CEC2022Functions(number, 20)
        return Task(
            f"F{number}",
            lambda x: function(np.asarray(x).tolist()),
            [(-100, 100)] * 20,
            lambda best: share_of_targets(best - minimum),
        )

    tasks = [task(*it) for it in enumerate(CEC2022_MINIMA, 1)]
    return _table(caches, "CEC 2022 in 20 variables", tasks, ("LSRTDE", lsrtde), seeds=2)


def _table(
    caches: Caches, title: str, tasks: list[Task], peer: tuple[str, Any], seeds: int
) -> Iterator[str]:
    yield from heading(f"{title}: score after {EVALS:,} evaluations", "problem", "`auto`", peer[0])
    scores = np.empty((len(tasks), 2, seeds))
    for task, found in zip(tasks, scores, strict=True):
        for side, (run, kept) in enumerate([(auto, caches.own), (peer[1], caches.peers)]):
            for seed in range(seeds):
                key = f"{run.__name__} long {task.name} {seed}"
                found[side, seed] = task.score(kept.recall(key, partial(run, task, seed + 1)))
        yield row(task.name, *mean_scores([found]))
    yield row("all", *mean_scores(scores))
