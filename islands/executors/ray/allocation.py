"""How many actors a run gets, and whether they evaluate or fan their batches out."""

import math
from typing import NamedTuple

from islands.cluster.request import Placement
from islands.problems.problem import SLOW
from islands.spec.plan import Plan

SLOTS_PER_HOST = 32  # that one actor keeps busy with slow evaluations
LONG = 1.0  # seconds of an evaluation
MOST_PENDING = 256  # workers asked for at a time, unless the cluster has that many already


class Allocation(NamedTuple):
    hosts: int
    fans_out: bool
    slots: int  # evaluations at a time
    width: int  # tasks at a time for each host
    share: int  # tasks into which a batch is cut, if that pays

    @property
    def workers(self) -> int:
        return self.slots if self.fans_out else self.hosts


def choose(
    plan: Plan, placement: Placement, capacity: int, pace: float | None, grows: bool = False
) -> Allocation:
    """For a cluster with room for `capacity` evaluations, of `pace` seconds if that is known.

    One that `grows` is given the work that the run could do at once, and adds nodes for that.
    """
    limit = None if placement.cpus else placement.workers
    slots, islands = limit or max(capacity, 1), len(plan.configs)
    if grows:
        slots = max(capacity, min(_usable(plan, pace), capacity + max(capacity, MOST_PENDING)))
        slots = min(slots, limit or slots)
    hosts = min(islands, slots, placement.workers or slots)
    if pace is not None and pace > SLOW:
        adaptive = plan.spec.migration.shares == "adaptive"
        uneven = islands % hosts > 0 or len(set(plan.weights)) > 1 or adaptive
        fans_out = slots > hosts or (slots > 1 and uneven)
    else:  # a first population must not wait for a measurement
        fans_out = slots > hosts and plan.problem.compiled() is None
    # A host that evaluates can neither steer nor answer until it has finished. Nor can it try a
    # program on another node.
    long = pace is not None and pace > LONG
    fans_out = fans_out or plan.problem.always_slow or (long and slots > 1)
    if fans_out and (pace is None or pace > SLOW):  # a worker passes quickly within one's queue
        hosts = min(hosts, math.ceil(slots / SLOTS_PER_HOST))
    elif fans_out:  # such hosts reserve no CPU, so Ray would start any number of them
        hosts = min(hosts, max(capacity, 1))
    # Ray's own queue hides a task's latency, unless that would take more than we may have.
    width = math.ceil(limit / hosts) if limit and (grows or limit < capacity) else 2 * slots
    if long and pace and hosts == 1:  # nothing can be put at the head of that queue
        width = min(width, slots)
    # Twice an island's part, so that its tasks are queued while another is between two batches.
    return Allocation(hosts, fans_out, slots, width, min(slots, math.ceil(2 * slots / islands)))


def _usable(plan: Plan, pace: float | None) -> int:
    """How many workers the search can keep busy."""
    quick = plan.problem.compiled() is not None if pace is None else pace <= SLOW
    if quick:
        return len(plan.configs)
    batches = sum(1 if config.entry.serial else config.size for config in plan.configs)
    return min(max(plan.parallel, batches), plan.spec.stop.evals)
