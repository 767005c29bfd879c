"""Other optimisers, in the unit box, with a population or a batch of the slots."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds

from benchmarks.wide.clock import Ask, generations

FAILED = 1e99  # as none of them takes NaN


def _finite(values: Any) -> Any:
    return np.nan_to_num(values, nan=FAILED, posinf=FAILED)


def _fcmaes(kind: Any, size: str, dim: int, slots: int, seed: int, **options: Any) -> Ask:
    box, rng = Bounds(np.zeros(dim), np.ones(dim)), np.random.default_rng(seed)
    peer = kind(dim, box, rg=rng, **{size: slots}, **options)
    return generations(peer.ask, lambda _, values: peer.tell(_finite(values)), slots)


def biteopt(dim: int, slots: int, seed: int) -> Ask:
    from fcmaes.bitecpp import Bite_C

    return _fcmaes(Bite_C, "batch_size", dim, slots, seed, max_evaluations=10**9)


def cr_fm_nes(dim: int, slots: int, seed: int) -> Ask:
    from fcmaes.crfmnescpp import CRFMNES_C

    return _fcmaes(CRFMNES_C, "popsize", dim, slots, seed, x0=np.full(dim, 0.5))


def de(dim: int, slots: int, seed: int) -> Ask:
    from fcmaes.decpp import DE_C

    return _fcmaes(DE_C, "popsize", dim, slots, seed)


def cma_es(dim: int, slots: int, seed: int) -> Ask:
    import cma

    options = {"popsize": slots, "seed": seed, "verbose": -9, "bounds": [0, 1]}
    strategy = cma.CMAEvolutionStrategy(np.full(dim, 0.5), 0.3, options)
    return generations(strategy.ask, lambda x, f: strategy.tell(x, _finite(f).tolist()), slots)


def turbo(dim: int, slots: int, seed: int) -> Ask:
    """With nearest neighbours for its model. It is told no failure, and maximises."""
    import enn

    peer = enn.create_optimizer(
        bounds=np.tile([0.0, 1.0], (dim, 1)),
        config=enn.turbo_enn_config(num_init=slots),
        rng=np.random.default_rng(seed),
    )

    def tell(points: Any, values: Any) -> None:
        if (good := np.isfinite(values)).any():
            peer.tell(points[good], -values[good])

    return generations(lambda: peer.ask(slots), tell, slots)


class Peer(NamedTuple):
    package: str
    search: Callable[[int, int, int], Ask]
    most_evals: float = math.inf  # for which a run ends within seconds


PEERS = {
    "BiteOpt": Peer("fcmaes", biteopt),
    "CR-FM-NES": Peer("fcmaes", cr_fm_nes),
    "DE": Peer("fcmaes", de),
    "CMA-ES": Peer("cma", cma_es),
    "TuRBO": Peer("ennbo", turbo, 2000),
}
