"""Learning a schedule of cut points for `binary-ga` from adaptive runs.

This is the last experiment of Chen, Cui, Li and Wei (section 3.2). They replay the schedule in
EGEA, which they cite but do not define; ours replays in the GA that learnt it.
"""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from islands.algorithms.config import AlgorithmConfig
from islands.algorithms.core.solutions import Solutions
from islands.algorithms.optimisers.binary_ga import BinaryGA
from islands.problems.errors import InputError, RunError
from islands.problems.problem import Problem
from islands.run.launching import SpecLike, plan_of


def learn_schedule(spec: SpecLike, *, runs: int = 10, phases: int = 20) -> list[int]:
    """A value for the `schedule` option: the mean number of cuts that adaptive runs chose.

    Each run is the spec's first `binary-ga` island alone, in this process, with the `adaptive`
    strategy and the island's share of `stop.evals`. The mean is taken over the runs, and over
    `phases` equal blocks of generations (one a generation, if there are fewer).
    """
    for name, count in (("runs", runs), ("phases", phases)):
        if not isinstance(count, int | np.integer) or isinstance(count, bool) or count < 1:
            raise InputError(f"{name} should be a whole number from 1 on, got {count!r}")
    plan = plan_of(spec)
    config = next((config for config in plan.configs if config.name == "binary-ga"), None)
    if config is None:
        raise InputError('learning a schedule needs an island with algorithm = "binary-ga"')
    generations = config.budget // config.size - 1
    if generations < 1:
        raise InputError(
            f"learning a schedule needs at least {2 * config.size} evaluations for the island, "
            f"and stop.evals leaves it {config.budget}"
        )
    options = {**config.options, "strategy": "adaptive"}
    config = replace(config, options=options, start=None, restart=False)
    with closing(plan.problem) as problem:
        curves = [
            list(_centres(config, problem, (plan.seed, run), generations)) for run in range(runs)
        ]
    blocks = np.array_split(np.mean(curves, axis=0), min(phases, generations))
    return [max(1, round(block.mean())) for block in blocks]


def _centres(
    config: AlgorithmConfig, problem: Problem, seed: tuple[int, ...], generations: int
) -> Iterator[int]:
    """ξ in each generation of one run."""
    algorithm = config.build(seed)
    assert isinstance(algorithm, BinaryGA)
    for generation in range(1 + generations):
        if generation:
            yield algorithm.centre
        x = algorithm.ask()
        evaluation = problem.evaluate(x)
        algorithm.tell(Solutions(x, evaluation.values, 1))
        if algorithm.population.failed.all():
            raise RunError(f"the whole first population failed: {evaluation.failures[0].reason}")
