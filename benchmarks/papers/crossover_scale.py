"""Chen, Cui, Li and Wei: the binary GA's crossover scale."""

from collections.abc import Iterator
from statistics import mean, stdev
from typing import Any

import islands
from benchmarks.papers.harness import Row, Table, alone, repeat

GENERATIONS = 2000
PAPER = {"code": "binary", "selection": "roulette", "survival": "elite", "mutation": 0.03}
FUNCTIONS = ("schwefel", "rastrigin", "ackley", "griewank", "sphere", "schwefel-2.22")

# Tables 1 and 2: options, the paper's mean, and the most that ours may be.
STRATEGIES: dict[str, tuple[dict[str, Any], float | None, float | None]] = {
    "8 cuts": ({"cuts": 8}, -7049.7, None),
    "15 cuts": ({"cuts": 15}, -7902.2, -7550),
    "20 cuts": ({"cuts": 20}, -7720.8, None),
    "uniform": ({"strategy": "uniform"}, -7669.7, -7300),
    "3 phases": ({"strategy": "phased", "schedule": [10, 15, 20]}, -7816.7, -7550),
    "4 phases": ({"strategy": "phased", "schedule": [8, 12, 16, 20]}, -8088.3, -7550),
    "5 phases": ({"strategy": "phased"}, -8127.3, -7550),
    "normal": ({"strategy": "normal"}, -8315.4, -7550),
    "adaptive": ({"strategy": "adaptive"}, None, -7550),
}

# Tables 3 and 4: the paper's means for each of the functions.
MEANS = {
    "fixed": (-10321.2, 142.9, 11.2, 20.6, 47.1, 9.4),
    "adaptive": (-12272.9, 15.5, 0.83, 0.28, 2.8, 0.47),
}
EGEA_MEANS = (-12569.4788, 0, 0, 1.3e-5, 0, 0)

# Options, and the most that our mean may be for each of the functions.
SETTINGS: dict[str, tuple[dict[str, Any], tuple[float, ...]]] = {
    "paper's settings": (PAPER, (-9200, 165, 9, 28, 3500, 45)),
    "with plus survival": (PAPER | {"survival": "plus"}, (-11600, 55, 3, 1.5, 35, 2.2)),
    "our defaults": ({}, (-11100, 35, 0.01, 0.25, 1e-4, 0.02)),
}


def _spec(
    name: str, options: dict[str, Any], dim: int = 30, size: int = 100, steps: int = GENERATIONS
) -> dict[str, Any]:
    problem = {"name": name, "dim": dim}
    return alone("binary-ga", problem, size * (steps + 1), population=size, options=options)


def _values(spec: dict[str, Any], runs: int) -> list[float]:
    return [result.f for result in repeat(spec, runs)]


def strategies(runs: int) -> Iterator[Row]:
    for case, (options, paper, accepted) in STRATEGIES.items():
        options = PAPER | {"mutation": 0.02, "bits": 17} | options
        values = _values(_spec("schwefel", options, dim=20, size=40), runs)
        note = f"standard deviation {stdev(values):.0f}" if runs > 1 else ""
        yield Row(case, paper, mean(values), accepted, note=note)


def adaptation(runs: int) -> Iterator[Row]:
    for setting, (options, accepted) in SETTINGS.items():
        for strategy, papers in MEANS.items():
            for name, paper, most in zip(FUNCTIONS, papers, accepted, strict=True):
                ours = mean(_values(_spec(name, options | {"strategy": strategy}), runs))
                case = f"{name}, {strategy}, {setting}"
                yield Row(case, paper if options == PAPER else None, ours, most)


def replay(runs: int) -> Iterator[Row]:
    for name, paper in zip(FUNCTIONS, EGEA_MEANS, strict=True):
        # Other seeds than the replays', which would else be judged on their own training runs.
        training = _spec(name, PAPER) | {"seed": runs + 1}
        schedule = islands.learn_schedule(training, runs=runs, phases=200)
        learnt = PAPER | {"strategy": "normal", "schedule": schedule}
        ours, fixed = (mean(_values(_spec(name, it, steps=200), runs)) for it in (learnt, PAPER))
        yield Row(name, paper, ours, note=f"15 cuts: {fixed:.5g}")


TABLES = {
    "strategies": Table(
        "Crossover scale: strategies (Tables 1 and 2)",
        "Mean best value of Schwefel's function in 20 variables, with 40 strings for "
        f"{GENERATIONS:,} generations. The paper made 20 runs.",
        runs=10,
        rows=strategies,
        digits=5,
    ),
    "adaptation": Table(
        "Crossover scale: fixed against adaptive (Table 3)",
        f"Mean best value in 30 variables, with 100 strings for {GENERATIONS:,} generations. "
        "The paper made 50 runs.",
        runs=5,
        rows=adaptation,
        digits=5,
    ),
    "replay": Table(
        "Crossover scale: a learnt schedule (Table 4)",
        "Mean best value after 200 generations on a schedule learnt from as many adaptive runs of "
        f"{GENERATIONS:,}. The paper made 50 runs, in EGEA; ours are in this GA, with the paper's "
        "settings.",
        runs=5,
        rows=replay,
        digits=5,
    ),
}
