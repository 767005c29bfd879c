"""One run of a peer, in a process of its own: PEER PROBLEM DIM EPOCHS SEED."""

import json
import sys
from time import perf_counter

from benchmarks.speed import models

ISLANDS, POPULATION, GENERATIONS = 8, 32, 25
SCALE, CROSSOVER = 0.5, 0.9

Run = tuple[int, float, float]
"""Evaluations, the best value, and the seconds of search."""


def evaluations(epochs: int) -> int:
    return ISLANDS * POPULATION * (1 + GENERATIONS * epochs)


def pygmo(problem: str, dim: int, epochs: int, seed: int) -> Run:
    import pygmo as pg

    built_in = problem in ("rastrigin", "rosenbrock")
    if not built_in:
        pg.mp_island.init_pool(2)
    ring = pg.free_form()
    for _ in range(ISLANDS):
        ring.add_vertex()
    for island in range(ISLANDS):
        ring.add_edge(island, (island + 1) % ISLANDS)
    de = pg.de(GENERATIONS, SCALE, CROSSOVER, variant=7, ftol=0, xtol=0)  # 7 is rand/1/bin
    archipelago = pg.archipelago(
        ISLANDS, algo=de, pop_size=POPULATION, seed=seed,
        prob=getattr(pg, problem)(dim) if built_in else models.ForPygmo(dim),
        udi=pg.thread_island() if built_in else pg.mp_island(),
    )  # fmt: skip
    archipelago.set_topology(ring)
    archipelago.evolve()  # the first epoch starts its workers, so it counts as start-up
    archipelago.wait_check()
    began = perf_counter()
    archipelago.evolve(epochs - 1)
    archipelago.wait_check()
    seconds = (perf_counter() - began) * epochs / (epochs - 1)
    evals = sum(island.get_population().problem.get_fevals() for island in archipelago)
    return evals, min(f[0] for f in archipelago.get_champions_f()), seconds


def scipy(problem: str, dim: int, epochs: int, seed: int) -> Run:
    """SciPy has no islands, so it gets one population of all their members."""
    import numpy as np
    from scipy.optimize import differential_evolution

    counted = []

    def objective(columns):
        counted.append(columns.shape[1])
        return models.vectorized(columns.T)

    start = np.random.default_rng(seed).uniform(-1, 1, (ISLANDS * POPULATION, dim)) * models.BOUND
    began = perf_counter()
    found = differential_evolution(
        objective, [(-models.BOUND, models.BOUND)] * dim, strategy="rand1bin", init=start,
        maxiter=GENERATIONS * epochs, mutation=SCALE, recombination=CROSSOVER, tol=0,
        polish=False, vectorized=True, updating="deferred", rng=seed,
    )  # fmt: skip
    return sum(counted), found.fun, perf_counter() - began


if __name__ == "__main__":
    peer, problem, *numbers = sys.argv[1:]
    run = {"pygmo": pygmo, "scipy": scipy}[peer](problem, *map(int, numbers))
    print(json.dumps(dict(zip(("evals", "f", "search_seconds"), run, strict=True))))
