"""Whole sets of nodes, for evaluations with more ranks than one node has CPUs."""

from collections.abc import Mapping
from typing import Any, NamedTuple

NODE_SETS = "ISLANDS_NODE_SETS"  # as JSON, the `HOSTS` of each set by the id of its first node


class NodeSets(NamedTuple):
    """Those that a run has reserved. An evaluation runs on the first node of one."""

    members: list[list[str]]  # Ray's ids
    options: dict[str, Any]  # for a task or an actor that evaluates


def divide(cpus: Mapping[str, int], ranks: int) -> list[list[str]]:
    """Into sets that each have CPUs for so many ranks. None is needed if one node has them."""
    sets: list[list[str]] = []
    left = sorted(filter(cpus.get, cpus), key=lambda node: (cpus[node], node))
    while left and cpus[left[-1]] < ranks <= sum(cpus[node] for node in left):
        members: list[str] = []
        while (short := ranks - sum(cpus[node] for node in members)) > 0:
            members.append(next((node for node in left if cpus[node] >= short), left[-1]))
            left.remove(members[-1])
        sets.append(members)
    return sets
