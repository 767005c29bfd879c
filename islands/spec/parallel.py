"""Fitting named algorithms to `parallel`: as many islands, and as large, as fill the slots."""

import math
from dataclasses import replace
from typing import Any

from islands.algorithms import catalog
from islands.algorithms.config import AlgorithmConfig
from islands.algorithms.optimisers.cmaes.strategy import CORRELATED_UP_TO
from islands.problems.problem import Space
from islands.spec import limits
from islands.spec.model import IslandGroup, Migration

WIDEST_ISLAND = 512  # slots; a model has no room for more points, so further ones get another


def islands(group: IslandGroup, usual: int, space: Space, parallel: int) -> int:
    """How many a named algorithm gets alone: more than `usual` if their batches cannot grow."""
    entry = catalog.find(group.algorithm)
    batch = max(1.0, descent_batch(space) / 2) if entry.serial else group.population
    if batch is None:
        return modelled_islands(space, parallel) if entry.modelled else usual
    enough = min(math.ceil(parallel / batch), limits.ISLANDS)
    return enough if entry.modelled else max(usual, enough)


def widened(config: AlgorithmConfig, slots: float, resize: bool) -> AlgorithmConfig:
    """For its share of the slots. `resize` allows a population that fills them."""
    whole, entry = math.ceil(slots - 1e-9), config.entry
    size = population_for(config.name, whole)
    if resize and (entry.modelled or (size > config.size and not entry.serial)):
        config = replace(config, size=size)
    return replace(config, slots=whole)


def migration(configs: list[AlgorithmConfig], evals: int) -> dict[str, Any]:
    """Ten epochs or more, of whole generations, and no island that waits for its neighbours."""
    size = max(config.size for config in configs)
    generations = min(Migration().interval, evals // len(configs) // 10) // size
    return {"interval": size * max(1, generations), "lag": int(len(configs) > 1)}


def modelled_islands(space: Space, parallel: int) -> int:
    return 1 if space.dim > CORRELATED_UP_TO else math.ceil(parallel / WIDEST_ISLAND)


def population_for(algorithm: str, slots: int) -> int:
    """Up to every other round of `mts-ls1` is all but empty."""
    return 2 * slots if algorithm == "mts-ls1" else slots


def descent_batch(space: Space) -> float:
    """Its mean: a gradient, and then a step or two of one point."""
    return 0.7 + 0.3 * int((~space.discrete & (space.upper > space.lower)).sum())
