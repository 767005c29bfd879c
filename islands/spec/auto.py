"""`auto`: the mix of islands for a user who names no algorithm.

Each member is there for a kind of problem that the others fail on, and adaptive shares find out
which kind is at hand. docs/auto.md gives the rules as a table.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from islands.algorithms.config import AlgorithmConfig
from islands.algorithms.optimisers.cmaes.strategy import CORRELATED_UP_TO
from islands.problems.problem import Space
from islands.spec.model import IslandGroup, Migration

TEAM = 4  # islands beyond so many repeat the others, and so thin out the budget
EPOCHS = 40  # in a run, where the budget allows
NUMBERS = 2**25  # coordinates in all populations together, unless they are at their smallest
FITTED_UP_TO = 1000  # variables, beyond which a dense Jacobian costs too much
RUGGED_UP_TO = 300  # variables; with more, a population is too slow beside `mts-ls1`
DEAF = ("l-shade",)  # to other kinds: a polished local minimum would end their exploration

# Budgets, in evaluations a variable, from which something pays:
GRADIENTS = 10
DISCRETE_EVOLUTION = 100
RUGGED = 300
EVOLUTION = 500
FIXED_SHARES = 5000
HOPPING = 20_000
SMALL_RESTARTS = 30_000


class Choice(NamedTuple):
    islands: list[IslandGroup]  # each with its count
    migration: dict[str, Any]  # defaults; what the user set wins


def choose(space: Space, evals: int, count: int | None) -> Choice:
    """Pick from the problem's shape and the budget alone: exactly `count` islands, if given."""
    if space.objectives > 1:
        return _for_a_front(space, evals, count or 2)
    weights, shares = _team(space, evals / space.dim / max(1, (count or 1) / TEAM))
    count = count or len(weights)
    copies = _deal(list(weights), count)
    total = sum(weights[name] for name in copies)
    groups = []
    for name, n in copies.items():
        own = max(1, int(evals * weights[name] / total / n))
        group = _member(name, space, own, NUMBERS // (count * space.dim))
        groups.append(group.model_copy(update={"count": n, "weight": weights[name] / n}))
    # An epoch holds a few gradients, or the shares would judge local search before it has moved.
    wanted = min(max(evals // count // EPOCHS, 10 + 3 * space.dim), max(1000, 10 * space.dim))
    migration = _migration(copies, min(wanted, evals // count // 3), size=1)
    return Choice(groups, migration | {"shares": shares})


def is_trading(given: Migration) -> bool:
    """Whoever says how islands are to trade gets the usual number of them."""
    return bool(given.model_fields_set & {"topology", "options", "edges", "size"})


def cached(choice: Choice, space: Space, parallel: int, merge: bool) -> Choice:
    """The same team, paying for no point twice.

    An island knows only its own points, so in a finite space `merge` puts all members on one.
    """
    if space.noisy:
        return choice
    groups, settings = choice
    real = np.flatnonzero(~space.discrete & (space.upper > space.lower))
    if merge and len(groups) > 1 and space.levels.grids.keys() >= set(real.tolist()):
        members = [
            group.model_dump(exclude={"count", "cache"}) | {"listens": group.algorithm not in DEAF}
            for group in groups
        ]
        rounds = max(1, settings["interval"] * len(groups) // parallel)
        settings = {"interval": rounds * parallel, "size": 0}
        groups = [
            IslandGroup(
                algorithm="portfolio", count=1, population=parallel, options={"members": members}
            )
        ]
    return Choice([group.model_copy(update={"cache": True}) for group in groups], settings)


def _team(space: Space, depth: float) -> tuple[dict[str, float], str]:
    """The members' weights, and `migration.shares`. Fewer islands get the first members."""
    weights: dict[str, float]
    shares = "adaptive"
    levels, free = space.levels, space.upper > space.lower
    unordered = (levels.keys | levels.unordered)[free]
    if (
        space.discrete[free].all()
        and 2 * (unordered | (levels.count[free] == 2)).sum() > free.sum()
    ):
        return {"annealing": 1}, "equal"
    if space.noisy:
        return {"noisy-cma-es": 1} | ({"annealing": 1} if unordered.any() else {}), "equal"
    if unordered.any():
        weights = {"annealing": 5, "l-shade": 3, "cma-es": 1, "local-search": 1}
    elif space.discrete.any() and depth >= DISCRETE_EVOLUTION:
        weights = {"l-shade": 5, "mts-ls1": 1, "cma-es": 2.5, "local-search": 1.5}
    elif space.dim > CORRELATED_UP_TO:
        weights = {"mts-ls1": 3, "local-search": 3, "cma-es": 2}
    elif depth < EVOLUTION:
        weights = {"cma-es": 3, "local-search": 4, "mts-ls1": 1}
    elif space.constraints:
        weights = {"l-shade": 5, "local-search": 1.5, "cma-es": 2.5, "mts-ls1": 1}
    elif depth >= HOPPING:
        weights = {"cma-es": 4, "local-search": 3, "l-shade": 2, "mts-ls1": 1}
    else:
        weights = {"cma-es": 5.5, "local-search": 1.5, "l-shade": 2, "mts-ls1": 1}
        if depth >= FIXED_SHARES:  # polishing's small records would starve a large population
            shares = "equal"
    plain = not (space.constraints or space.discrete.any())
    if plain and RUGGED <= depth < FIXED_SHARES and space.dim <= RUGGED_UP_TO:
        weights["ensemble"] = 1
    if depth < GRADIENTS or space.discrete.all():
        weights["annealing" if unordered.any() else "mts-ls1"] += weights.pop("local-search")
    if is_a_fit(space):
        # The others are there for rugged fits. Only local search follows a constraint's edge.
        if not space.constraints:
            weights.pop("local-search", None)
        lead = sum(weights.values()) * (0.5 if space.constraints or space.discrete.any() else 4)
        return {"gauss-newton": lead} | weights, "adaptive"
    return weights, shares


def is_a_fit(space: Space) -> bool:
    """Can `gauss-newton` help?"""
    continuous = ~space.discrete & (space.upper > space.lower)
    return space.residuals and not space.noisy and 0 < continuous.sum() <= FITTED_UP_TO


def _member(name: str, space: Space, evals: int, largest: int) -> IslandGroup:
    """One island that may expect `evals` evaluations."""
    size, depth = AlgorithmConfig.of(name, space, evals).size, evals / space.dim
    options: dict[str, Any] = {}
    if name == "noisy-cma-es":
        options = {"restarts": "ipop"}
    if name == "cma-es":
        # Local search takes the easy problems, so this starts at a size for the rugged ones.
        size = int(size * min(max(math.sqrt(depth / 150), 1), 4))
        if depth < SMALL_RESTARTS:
            options = {"restarts": "ipop", "growth": 3}
    # The others restart by themselves; with many variables, no run ends soon enough.
    restart = name in ("l-shade", "mts-ls1", "ensemble") and space.dim <= CORRELATED_UP_TO
    size = min(size, max(6 if space.noisy else 4, largest))
    return IslandGroup(algorithm=name, population=size, options=options, restart=restart)


def _for_a_front(space: Space, evals: int, count: int) -> Choice:
    """The first member changes few variables at a time; NSDE changes all, for coupled ones."""
    options: dict[str, dict[str, Any]] = {"gde3": {}, "nsde": {"crossover": 1}}
    parts, weights = [0.6, 0.4], [1.0, 1.0]
    if space.objectives > 2:
        # Nearly all points share the first rank, so the cut must favour those that are ahead.
        options = {
            "de-moea": {"truncation": "spread", "genetic": 0.4, "crossover": 0.15},
            "nsde": {"truncation": "spread", "crossover": 1},
        }
        parts, weights = [0.65, 0.35], [1, 0.25]
    copies = _deal(list(options), count)
    members = min(max(evals // 250, 20), 400, NUMBERS // space.dim) / sum(parts[: len(copies)])
    groups = [
        IslandGroup(
            algorithm=name,
            count=n,
            population=max(8, round(members * part / n)),
            options=options[name],
            weight=weight,
        )
        for (name, n), part, weight in zip(copies.items(), parts, weights, strict=False)
    ]
    wanted = min(max(evals // count // 25, 20), 2000)
    return Choice(groups, _migration(copies, min(wanted, evals // count // 3), size=4))


def _deal(names: list[str], count: int) -> dict[str, int]:
    """How many of `count` islands each name gets, when they are dealt round."""
    whole, extra = divmod(count, len(names))
    return {name: whole + (place < extra) for place, name in enumerate(names[:count])}


def _migration(copies: dict[str, int], interval: int, size: int) -> dict[str, Any]:
    """Each island hears one of every other kind, and two of its own (a de Bruijn graph)."""
    first: dict[str, int] = {}
    for name in copies:
        first[name] = sum(copies[earlier] for earlier in first)
    edges = set()
    for name, count in copies.items():
        for j in range(count):
            sources = [first[name] + (2 * j + k) % count for k in (0, 1)]
            if name not in DEAF:
                sources += [first[other] + j % n for other, n in copies.items()]
            edges |= {(source, first[name] + j) for source in sources if source != first[name] + j}
    settings = {"interval": max(1, interval), "size": size}
    return settings | {"topology": "explicit", "edges": sorted(edges)}
