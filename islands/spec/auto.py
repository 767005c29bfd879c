"""`auto`: the mix of islands for a user who names no algorithm.

Each member is there for a kind of problem that the others fail on, and adaptive shares find out
which kind is at hand. docs/auto.md gives the rules as a table.
"""

import math
from typing import Any, NamedTuple

from islands.algorithms.cmaes.strategy import CORRELATED_UP_TO, usual_size
from islands.problems.problem import Space
from islands.spec.model import IslandGroup

EPOCHS = 50  # in a run, where the budget allows
LONGEST_EPOCH = 1000  # evaluations an island, unless a few gradients need more
NUMBERS = 2**25  # coordinates in all populations together, unless they are at their smallest

# Budgets, in evaluations a variable, from which something pays:
GRADIENTS = 8
POPULATIONS = 500
SMALL_RUNS = 30_000


class Choice(NamedTuple):
    islands: list[IslandGroup]  # each with its count
    migration: dict[str, Any]  # defaults; what the user set wins


def choose(space: Space, evals: int, count: int | None) -> Choice:
    """Pick from the problem's shape and the budget alone: exactly `count` islands, if given."""
    if space.objectives > 1:
        return _for_a_front(space, evals, count)
    weights = _weights(space, evals / space.dim)
    count = count or len(weights)
    copies = _deal(list(weights), count)
    total = sum(weights[name] for name in copies)
    groups = [
        _group(name, n, weights[name] / n, space, int(evals * weights[name] / total / n), count)
        for name, n in copies.items()
    ]
    migration = {
        "topology": "explicit",
        "edges": _edges(copies),
        "interval": _interval(space, evals // count),
        "size": 1,
        "shares": "adaptive",
    }
    return Choice(groups, migration)


def _weights(space: Space, depth: float) -> dict[str, float]:
    """The members and their base shares, with the one that does best alone first."""
    if space.dim > CORRELATED_UP_TO:
        weights = {"mts-ls1": 3, "local-search": 3, "cma-es": 2}
    elif depth < POPULATIONS:
        weights = {"cma-es": 3, "local-search": 4, "mts-ls1": 1}
    elif space.constraints or space.discrete.any():
        weights = {"l-shade": 4, "local-search": 2, "cma-es": 3, "mts-ls1": 1}
    else:
        weights = {"cma-es": 5.5, "local-search": 1.5, "l-shade": 2, "mts-ls1": 1}
    if depth < GRADIENTS or space.discrete.all():
        weights["mts-ls1"] += weights.pop("local-search")
    return weights


def _group(name: str, count: int, weight: float, space: Space, evals: int, of: int) -> IslandGroup:
    """`count` islands, out of `of` in the run, that may each expect `evals` evaluations."""
    settings: dict[str, Any] = {}
    if name == "cma-es":
        # Local search takes the easy problems, so this can start at a size for the rugged ones.
        size = int(usual_size(space.dim) * min(max(math.sqrt(evals / space.dim / 200), 1), 4))
        settings["population"] = max(4, min(size, NUMBERS // (of * space.dim)))
        if evals < SMALL_RUNS * space.dim:
            settings["options"] = {"restarts": "ipop", "growth": 3}
    elif name != "local-search":
        settings["restart"] = space.dim <= CORRELATED_UP_TO
    return IslandGroup(algorithm=name, count=count, weight=weight, **settings)


def _for_a_front(space: Space, evals: int, count: int | None) -> Choice:
    """GDE3 changes few variables at a time; NSDE changes all, which follows a slanted front."""
    count = count or 2
    parts = {"gde3": 0.6, "nsde": 0.4}
    copies = _deal(list(parts), count)
    members = min(max(evals // 250, 20), 400, NUMBERS // space.dim)
    total = sum(parts[name] for name in copies)
    groups = [
        IslandGroup(
            algorithm=name,
            count=n,
            population=max(8, round(members * parts[name] / total / n)),
            options={"crossover": 1} if name == "nsde" else {},
        )
        for name, n in copies.items()
    ]
    interval = max(1, min(max(evals // count // 25, 20), 500, evals // count // 8))
    return Choice(
        groups, {"topology": "explicit", "edges": _edges(copies), "interval": interval, "size": 4}
    )


def _deal(names: list[str], count: int) -> dict[str, int]:
    """How many of `count` islands each name gets, when they are dealt round."""
    whole, extra = divmod(count, len(names))
    return {name: whole + (place < extra) for place, name in enumerate(names[:count])}


def _edges(copies: dict[str, int]) -> list[tuple[int, int]]:
    """Each island hears one of every other kind, and two of its own (a de Bruijn graph).

    L-SHADE hears its own kind only: a polished local minimum would end its exploration.
    """
    first, edges = {}, set()
    for name in copies:
        first[name] = sum(copies[earlier] for earlier in first)
    for name, count in copies.items():
        for j in range(count):
            sources = [first[name] + (2 * j + k) % count for k in (0, 1)]
            if name != "l-shade":
                sources += [first[other] + j % n for other, n in copies.items()]
            edges |= {(source, first[name] + j) for source in sources}
    return sorted((source, target) for source, target in edges if source != target)


def _interval(space: Space, evals: int) -> int:
    """For islands of `evals` each: long enough for a step of every member, if the run is."""
    longest = max(LONGEST_EPOCH, 10 * space.dim)
    wanted = min(max(evals // EPOCHS, 10 + 3 * space.dim), longest)
    return max(1, min(wanted, evals // 8))
