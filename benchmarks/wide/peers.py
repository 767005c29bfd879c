"""Other optimisers on the simulated clock, each told how many slots there are."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks.quality.tally import HIGH, LOW, Tally
from benchmarks.wide.clock import Ask, Job, Setting, generations

Search = Callable[[Tally, Setting, int], Ask]


def cma_es(tally: Tally, setting: Setting, seed: int) -> Ask:
    """A generation fills the slots. From [−4, 4] with a step size of 2, as its authors start."""
    import cma

    start = np.random.default_rng(seed).uniform(-4, 4, tally.dim)
    options = {"popsize": setting.slots, "seed": seed, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy(start, 2, options)
    return generations(strategy.ask, strategy.tell, setting.slots)


def ngioh_tuned(tally: Tally, setting: Setting, seed: int) -> Ask:
    import nevergrad

    np.random.seed(seed)
    box = nevergrad.p.Array(shape=(tally.dim,), lower=LOW, upper=HIGH)
    optimiser = nevergrad.optimizers.NgIohTuned(box, setting.evals, setting.slots)

    def ask(count: int) -> list[Job]:
        asked = [optimiser.ask() for _ in range(count)]
        return [(it.value, partial(optimiser.tell, it)) for it in asked]

    return ask


def dycors(tally: Tally, setting: Setting, seed: int) -> Ask:
    """With uneven durations it is asynchronous, and then solves its model anew for each point."""
    from poap.strategy import EvalRecord
    from pySOT.experimental_design import SymmetricLatinHypercube
    from pySOT.optimization_problems import OptimizationProblem
    from pySOT.strategy import DYCORSStrategy
    from pySOT.surrogate import RBFInterpolant

    class Box(OptimizationProblem):
        def __init__(self) -> None:
            self.dim = tally.dim
            self.lb, self.ub = np.full(self.dim, LOW), np.full(self.dim, HIGH)
            self.int_var, self.cont_var = np.array([], int), np.arange(self.dim)

        def eval(self, x: Any) -> float:
            raise NotImplementedError

    np.random.seed(seed)
    box = Box()
    least = 2 * box.dim + 2  # must have finished when the model is first needed
    first = least + setting.slots if setting.uneven else max(least, setting.slots)
    design = SymmetricLatinHypercube(box.dim, first)
    model = RBFInterpolant(box.dim, box.lb, box.ub)
    strategy = DYCORSStrategy(setting.evals, box, design, model, setting.uneven, setting.slots)

    def ask(count: int) -> list[Job]:
        jobs: list[Job] = []
        while len(jobs) < count and (it := strategy.propose_action()) and it.action == "eval":
            it.record = EvalRecord(it.args)
            it.accept()
            jobs.append((it.args[0], it.record.complete))
        return jobs

    return ask


class Peer(NamedTuple):
    package: str
    search: Search
    most_slots: float = math.inf  # on which a run ends within minutes


PEERS = {
    "CMA-ES": Peer("cma", cma_es),
    "NgIohTuned": Peer("nevergrad", ngioh_tuned),
    "DYCORS": Peer("pySOT", dycors, 64),
}
