"""The optimisers that `auto` is measured against. Each runs until its tally is finished."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from benchmarks.quality.tally import HIGH, LOW, Tally


def arrde(tally: Tally, seed: int) -> None:
    import minionpy

    minionpy.Minimizer(
        lambda points: tally(points).tolist(),
        tally.bounds,
        algo="ARRDE",
        maxevals=tally.budget,
        callback=lambda _: tally.finished,
        seed=seed,
    ).optimize()


def bipop_cma_es(tally: Tally, seed: int) -> None:
    """As its authors run it on BBOB: unbounded, from [−4, 4] with a step size of 2."""
    import cma

    rng = np.random.default_rng(seed)
    while not tally.finished:
        options = {
            "seed": int(rng.integers(1, 2**31)),
            "maxfevals": tally.budget - tally.evals,
            "termination_callback": lambda _: tally.finished,
            "verbose": -9,
        }
        cma.fmin2(
            None,
            lambda: rng.uniform(-4, 4, tally.dim),
            2,
            options,
            parallel_objective=lambda points: tally(points).tolist(),
            restarts=9,
            bipop=True,
        )


def de1220_ring(tally: Tally, seed: int, size: int = 20, generations: int = 50) -> None:
    """Eight islands, stepped here since pygmo's own would hide the tally in other processes.

    As in its default policies, an island's best replaces each neighbour's worst if it is better.
    """
    import pygmo

    class Problem:
        def fitness(self, x: Any) -> Any:
            return tally(x)

        def get_bounds(self) -> tuple[list[float], list[float]]:
            return [LOW] * tally.dim, [HIGH] * tally.dim

    generations = max(1, min(generations, tally.budget // (8 * size * 10)))
    seeds = range(8 * seed, 8 * seed + 8)
    populations = [pygmo.population(Problem(), size, seed=s) for s in seeds]
    algorithms = [
        pygmo.algorithm(pygmo.de1220(generations, ftol=0, xtol=0, memory=True, seed=s))
        for s in seeds
    ]
    while not tally.finished:
        populations = [a.evolve(p) for a, p in zip(algorithms, populations, strict=True)]
        champions = [(p.champion_x, p.champion_f) for p in populations]
        for i, population in enumerate(populations):
            for x, f in (champions[i - 1], champions[(i + 1) % 8]):
                worst = population.worst_idx()
                if f[0] < population.get_f()[worst, 0]:
                    population.set_xf(worst, x, f)


def scipy_de(tally: Tally, seed: int) -> None:
    """Started again whenever its population has converged."""
    from scipy.optimize import differential_evolution

    rng = np.random.default_rng(seed)
    while not tally.finished:
        differential_evolution(
            lambda columns: tally(columns.T),
            tally.bounds,
            maxiter=tally.budget,
            tol=0,
            atol=1e-9,
            polish=False,
            vectorized=True,
            updating="deferred",
            callback=lambda intermediate_result: tally.finished,
            rng=rng,
        )


class Peer(NamedTuple):
    package: str
    run: Callable[[Tally, int], None]


PEERS = {
    "ARRDE": Peer("minionpy", arrde),
    "BIPOP-CMA-ES": Peer("cma", bipop_cma_es),
    "8 de1220 islands on a ring": Peer("pygmo", de1220_ring),
    "differential_evolution with restarts": Peer("scipy", scipy_de),
}
