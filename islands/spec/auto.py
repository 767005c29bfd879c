"""`auto`: the mix of islands for a user who names no algorithm."""

from typing import Any, NamedTuple

from islands.algorithms.cmaes.strategy import CORRELATED_UP_TO
from islands.problems.problem import Space
from islands.spec.model import IslandGroup

EPOCHS = 100  # in a run, where the budget allows


class Choice(NamedTuple):
    islands: list[IslandGroup]  # each with its count
    migration: dict[str, Any]  # defaults; what the user set wins


def choose(space: Space, evals: int, count: int | None) -> Choice:
    """Pick from the problem's shape and the budget alone: exactly `count` islands, if given."""
    mix = _mix(space)
    count = count or len(mix)
    whole, extra = divmod(count, len(mix))
    groups = [
        member.model_copy(update={"count": copies, "weight": member.weight / copies})
        for place, member in enumerate(mix)
        if (copies := whole + (place < extra))
    ]
    interval = min(max(evals // (count * EPOCHS), 10), 5000, max(1, evals // (4 * count)))
    migration = {"topology": "complete" if count <= 4 else "hypercube", "interval": interval}
    if space.objectives > 1:
        return Choice(groups, migration)
    return Choice(groups, migration | {"size": 1, "shares": "adaptive"})


def _mix(space: Space) -> list[IslandGroup]:
    if space.objectives > 1:
        return [IslandGroup(algorithm="gde3"), IslandGroup(algorithm="nsga2")]
    if space.dim > CORRELATED_UP_TO:
        names = ["mts-ls1", "local-search", "cma-es"]
    else:
        names = ["cma-es", "l-shade", "local-search", "mts-ls1"]
    return [IslandGroup(algorithm=name) for name in names]
