"""`auto`: the mix of islands for a user who names no algorithm."""

from typing import Any, NamedTuple

from islands.problems.problem import Space
from islands.spec.model import IslandGroup


class Choice(NamedTuple):
    islands: list[IslandGroup]  # each with its count
    migration: dict[str, Any]  # defaults; what the user set wins


def choose(space: Space, evals: int, count: int | None) -> Choice:
    """Pick from the problem's shape and the budget alone: exactly `count` islands, if given."""
    return Choice([IslandGroup(algorithm="de", count=count or 4)], {})
