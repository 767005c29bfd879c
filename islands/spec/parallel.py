"""Fitting the islands to `parallel`: what `auto` picks for few rounds, and sizes that fill slots.

A round is one evaluation on every slot. docs/auto.md gives the rules.
"""

import math
from dataclasses import replace
from itertools import accumulate
from typing import Any

from islands.algorithms import catalog
from islands.algorithms.config import AlgorithmConfig
from islands.algorithms.optimisers.cmaes.strategy import CORRELATED_UP_TO
from islands.problems.problem import Space
from islands.spec import auto, limits
from islands.spec.auto import EPOCHS, Choice
from islands.spec.model import IslandGroup, Migration

FEW_ROUNDS = 300  # for so many, a model is worth its milliseconds a point
FEW_FOR_A_FRONT = 150
FEW_NOISY_ROUNDS = 100  # with more, `noisy-cma-es` has time to average
# So it is, at any width, for a budget of so much a variable, within limits:
TINY_DEPTH, TINY_LEAST, TINY_MOST = 60, 300, 1000

NARROW = 4  # slots that the ordinary team fills, near enough
MODELLED_FROM = 5  # slots of a member; in a long run, smaller rounds would be mostly overhead
WIDEST_ISLAND = 512  # slots; a model has no room for more points, so further ones get another
MOST_DESCENTS = 32  # at once, in a team
SURPLUS = 1.15  # points that a team has ready for each slot, where its batches vary
SHORTEST_EPOCH = 8  # rounds; the end of one may split a batch, which costs a round


def choose(
    space: Space, evals: int, count: int | None, parallel: int, given: Migration, gated: bool
) -> Choice:
    """`auto`, at any width."""
    trading = auto.is_trading(given)
    blind = gated and space.equalities > 0  # with constraints_first, a model would get no values
    few_rounds = not (trading or blind) and _few_rounds(space, evals, count, parallel)
    if few_rounds and not auto.is_a_fit(space):
        return _modelled(space, evals, count, parallel)
    if few_rounds and parallel > NARROW and count is None:
        names = "gauss-newton", "surrogate-cma-es"
        pair = [IslandGroup(algorithm=name, count=1) for name in names]
        settings = {"topology": "explicit", "edges": [(0, 1), (1, 0)], "size": 1, "interval": 1}
        return _wide_team(Choice(pair, settings), space, evals, parallel, MOST_DESCENTS)
    team = auto.choose(space, evals, count)
    if parallel == 1:
        return team
    if parallel <= NARROW or (parallel <= space.dim // 3 and space.objectives == 1):
        groups = [_with(it, population=max(it.population or 1, parallel)) for it in team.islands]
        return Choice(groups, team.migration)
    return _wide_team(team, space, evals, parallel, 1 if count or trading else MOST_DESCENTS)


def islands(group: IslandGroup, usual: int, space: Space, parallel: int) -> int:
    """How many a named algorithm gets alone: more than `usual` if their batches cannot grow."""
    entry = catalog.find(group.algorithm)
    batch = max(1.0, _descent_batch(space) / 2) if entry.serial else group.population
    if batch is None:
        return _modelled_islands(space, parallel) if entry.modelled else usual
    enough = min(math.ceil(parallel / batch), limits.ISLANDS)
    return enough if entry.modelled else max(usual, enough)


def widened(config: AlgorithmConfig, slots: float, resize: bool) -> AlgorithmConfig:
    """For its share of the slots. `resize` allows a population that fills them."""
    whole, entry = math.ceil(slots - 1e-9), config.entry
    size = _population(config.name, whole)
    if resize and (entry.modelled or (size > config.size and not entry.serial)):
        config = replace(config, size=size)
    return replace(config, slots=whole)


def migration(configs: list[AlgorithmConfig], evals: int) -> dict[str, Any]:
    """Ten epochs or more, of whole generations, and no island that waits for its neighbours."""
    size = max(config.size for config in configs)
    generations = min(Migration().interval, evals // len(configs) // 10) // size
    return {"interval": size * max(1, generations), "lag": int(len(configs) > 1)}


def _few_rounds(space: Space, evals: int, count: int | None, parallel: int) -> bool:
    if space.levels.permutations or (space.noisy and space.size <= evals):
        return False  # the model knows no orders, and its search would rather not repeat a point
    few = FEW_FOR_A_FRONT if space.objectives > 1 else FEW_ROUNDS
    if parallel > 1 and evals <= (FEW_NOISY_ROUNDS if space.noisy else few) * parallel:
        return True
    tiny = min(max(TINY_DEPTH * space.dim, TINY_LEAST), TINY_MOST)
    return count in (None, 1) and space.dim <= CORRELATED_UP_TO and evals <= tiny


def _modelled(space: Space, evals: int, count: int | None, parallel: int) -> Choice:
    name = "surrogate-cma-es" if space.objectives == 1 else "surrogate-de"
    count = count or _modelled_islands(space, parallel)
    size = math.ceil(parallel / count)
    rounds = min(evals // parallel // EPOCHS, 1000 // size)
    # With one objective, an early leader would draw all descents into its own basin.
    settings = {"interval": size * max(1, rounds), "size": 0 if space.objectives == 1 else 4}
    return Choice([IslandGroup(algorithm=name, count=count, population=size)], settings)


def _modelled_islands(space: Space, parallel: int) -> int:
    return 1 if space.dim > CORRELATED_UP_TO else math.ceil(parallel / WIDEST_ISLAND)


def _wide_team(team: Choice, space: Space, evals: int, parallel: int, descents: int) -> Choice:
    """Each member gets the part of the slots that it had of the budget, as far as it can fill it.

    The shares are fixed, since no member could fill the slots alone.
    """
    groups, settings = team
    counts = [group.count or 1 for group in groups]
    surplus = SURPLUS if sum(counts) > 1 and space.objectives == 1 else 1
    slots = surplus * parallel / sum(it.weight * n for it, n in zip(groups, counts, strict=True))
    wide: dict[int, IslandGroup] = {}
    for place, group in enumerate(groups):
        if catalog.find(group.algorithm).serial:
            batch = _descent_batch(space)
            copies = min(math.ceil(group.weight * slots / batch), descents)
            weight = min(group.weight * slots / copies, batch)
            wide[place] = _with(group, count=counts[place] * copies, weight=weight)
    if others := [place for place in range(len(groups)) if place not in wide]:
        left = surplus * parallel - sum(it.weight * (it.count or 1) for it in wide.values())
        slots = left / sum(groups[place].weight * counts[place] for place in others)
    for place in others:
        wide[place] = _filling(groups[place], space, groups[place].weight * slots)
    groups = [wide[place] for place in range(len(groups))]

    total = sum(group.count or 1 for group in groups)
    rounds = max(settings["interval"] * sum(counts) // parallel, SHORTEST_EPOCH)
    rounds = max(1, min(rounds, evals // parallel // EPOCHS * 2 + 3))
    whole = (groups[0].population or 1) if total == 1 else parallel  # so that no batch is split
    interval = math.ceil(max(1, rounds * parallel // whole) * whole / total)
    edges = _edges(settings["edges"], counts, [group.count or 1 for group in groups])
    return Choice(groups, settings | {"interval": interval, "edges": edges, "shares": "equal"})


def _filling(group: IslandGroup, space: Space, slots: float) -> IslandGroup:
    """A member for so many slots. Until a run has lasted, it may be one of few rounds."""
    size, weight = math.ceil(slots - 1e-9), min(slots, 1e6)
    if group.algorithm == "cma-es" and size >= MODELLED_FROM and space.dim <= CORRELATED_UP_TO:
        model = {"algorithm": "surrogate-cma-es", "options": {"rounds": FEW_ROUNDS}}
        return _with(group, **model, population=size, weight=weight)
    usual = group.population or 1
    if space.objectives == 1 or 2 * size < usual:  # else a batch that spills would double its time
        size = max(usual, _population(group.algorithm, size))
    return _with(group, population=size, weight=weight)


def _population(algorithm: str, slots: int) -> int:
    """Up to every other round of `mts-ls1` is all but empty."""
    return 2 * slots if algorithm == "mts-ls1" else slots


def _edges(edges: list[tuple[int, int]], old: list[int], new: list[int]) -> list[tuple[int, int]]:
    """The copies of an island all send. Only the first listens, or all would polish one point."""
    sizes = [more // count for count, more in zip(old, new, strict=True) for _ in range(count)]
    first = list(accumulate(sizes, initial=0))
    return sorted((first[a] + copy, first[b]) for a, b in edges for copy in range(sizes[a]))


def _descent_batch(space: Space) -> float:
    """Its mean: a gradient, and then a step or two of one point."""
    return 0.7 + 0.3 * int((~space.discrete & (space.upper > space.lower)).sum())


def _with(group: IslandGroup, **changes: Any) -> IslandGroup:
    return group.model_copy(update=changes)
