"""A cluster's capacity for evaluations, and waiting for some.

An autoscaler adds nodes for the actors and tasks that wait, so those are our request to it. Unlike
`request_resources`, they replace no other job's request, and end with the driver however that ends.
"""

import logging
from collections.abc import Callable, Mapping
from time import perf_counter
from typing import Any

import ray

from islands.cluster import ray_private
from islands.cluster.request import DEFAULT_WAIT, Placement, callers_ray, describe
from islands.problems.errors import RunError

LONGEST_SILENCE = 20.0  # seconds for which a run waits without a word
NODE_ID = "ray.io/node-id"  # the label that Ray gives each node

log = logging.getLogger("islands")


class WaitLimit:
    """Says what a run without workers waits for, and ends it when that takes too long."""

    def __init__(self, placement: Placement) -> None:
        self._placement = placement
        self._since = perf_counter()
        self._said = False

    def check(self, capacity: int, working: bool) -> None:
        """`working` says whether we have any of the cluster's `capacity`."""
        if capacity and working:
            self._since, self._said = perf_counter(), False
            return
        wanted = f"a {'node with' if not capacity else 'free'} {describe(self._placement.needs)}"
        # Where there is capacity, the workers may merely be starting.
        limit = max(self._placement.wait, DEFAULT_WAIT if capacity else 0)
        waited = perf_counter() - self._since
        if not self._said and (not capacity or waited > LONGEST_SILENCE):
            self._said = True
            log.info("Waiting up to %g s for %s.", limit, wanted)
        if waited > limit:
            raise RunError(f"gave up after waiting {limit:g} s for {wanted}; --wait sets that time")


class QueueWatch:
    """Says when a run's tasks seem to wait behind other jobs, and finds when they are lost.

    Ray tells how many tasks wait, but not whose. So this never ends a run.
    """

    def __init__(self, placement: Placement) -> None:
        self._needs, self._quiet = placement.needs, min(placement.wait, LONGEST_SILENCE)
        self._evals, self._since, self._said = 0, perf_counter(), False
        self._dead_before, self._patience = _dead_nodes(), LONGEST_SILENCE

    def check(self, evals: int, tasks: int) -> None:
        """The run has made so many evaluations, and has so many tasks with Ray."""
        if evals != self._evals or not tasks:
            if self._said:
                log.info("Evaluations go on.")
            self._evals, self._since, self._said = evals, perf_counter(), False
        waited = perf_counter() - self._since
        if not self._said and waited > self._quiet and ray_private.queued(self._needs) >= tasks > 0:
            self._said = True
            log.info(
                "No evaluation has ended for %.0f s. Other jobs use the cluster, so ours wait "
                "their turn for a free %s.", waited, describe(self._needs),
            )  # fmt: skip

    def tasks_are_lost(self) -> bool:
        """Whether a node has died, and no task has run on another since the last evaluation.

        If it lost power, Ray takes 7 minutes to fail its tasks, and may go on sending it new ones.
        """
        if perf_counter() - self._since < self._patience or _dead_nodes() <= self._dead_before:
            return False
        whole, free = ray.cluster_resources(), ray.available_resources()
        if not any(free.get(name, 0) >= whole.get(name, 0) > 0 for name in self._needs):
            return False
        self._since = perf_counter()
        self._patience *= 2  # an objective that waits for Ray itself holds no CPU meanwhile
        return True


class _Claim:
    """An actor that only waits for its resources. Unlike a task, it can be withdrawn safely."""

    def granted(self) -> None:
        pass


def await_capacity(
    placement: Placement, signalled: Callable[[], bool] = bool, claims: int = 1
) -> None:
    """Return once an evaluation could start, and meanwhile claim resources for so many."""
    free = ray.available_resources()
    enough = all(free.get(name, 0) >= amount for name, amount in placement.needs.items())
    if placement.node_sets or (enough and capacity(placement)):
        return
    kind: Any = ray.remote(**reservation(placement))(_Claim)
    actors, wait_limit = [kind.remote() for _ in range(claims)], WaitLimit(placement)
    try:
        calls = [actor.granted.remote() for actor in actors]
        while not (signalled() or ray.wait(calls, timeout=0.25)[0]):
            wait_limit.check(capacity(placement), working=False)
    finally:
        for actor in actors:
            ray.kill(actor)


def capacity(placement: Placement) -> int:
    """How many evaluations fit on the cluster's living nodes at once."""
    return sum(usable_nodes(placement).values())


def usable_nodes(placement: Placement) -> dict[str, int]:
    """By id, those that can take evaluations, and how many at once."""
    if not placement.node_sets:
        return nodes_with(placement.needs)
    living = nodes_with({"CPU": 1}).keys()
    return {nodes[0]: 1 for nodes in placement.node_sets.members if living >= set(nodes)}


def nodes_with(needs: Mapping[str, float]) -> dict[str, int]:
    offers = {node["NodeID"]: node["Resources"] for node in ray.nodes() if node["Alive"]}
    return {
        node: count
        for node, has in offers.items()
        if (count := min(int(has.get(name, 0) / amount + 1e-9) for name, amount in needs.items()))
    }


def this_node() -> str:
    return ray.get_runtime_context().get_node_id()


def may_grow(placement: Placement) -> bool:
    """Whether an autoscaler runs."""
    foreign = placement.cluster not in (None, "slurm") or callers_ray()
    return foreign and ray_private.autoscaler_runs()


def reservation(placement: Placement) -> dict[str, Any]:
    """The options of a task or an actor that evaluates."""
    sets = placement.node_sets
    return dict(sets.options) if sets else ray_options(placement.needs)


def ray_options(needs: Mapping[str, float]) -> dict[str, Any]:
    custom = dict(needs)
    named = {"CPU": "num_cpus", "GPU": "num_gpus", "memory": "memory"}
    options = {option: custom.pop(name) for name, option in named.items() if name in custom}
    return options | {"resources": custom}


def _dead_nodes() -> set[str]:
    return {node["NodeID"] for node in ray.nodes() if not node["Alive"]}
