"""How many evaluations a placement can run at once, known before a run is planned."""

import psutil

from islands.cluster.request import Placement, callers_ray
from islands.spec.model import Spec

RAYS_MEMORY = 0.7  # of what is free; the rest is for its object store


def width_for(spec: Spec, placement: Placement | None) -> int | None:
    """The evaluations at once, if `spec` is to be as wide as the placement.

    It starts no Ray, but asks a running cluster for its size.
    With a seed that must be asked for, so that a seed keeps its result on any workers.
    """
    if placement is None:
        return None
    placement.provide(spec.problem.ranks)
    asked = placement.workers or placement.cluster or placement.cpus or placement.resources
    wide = spec.parallel == "all" or (spec.parallel is None and spec.seed is None and asked)
    return evaluations_at_once(placement) if wide else None


def evaluations_at_once(placement: Placement) -> int:
    """At least 1. Raises as a run would, if the placement cannot work.

    On a cluster that is not ours, `workers` counts even beyond its nodes, as it may grow.
    """
    if not placement.starts_on_ray:
        return 1
    placement.check()
    limit = placement.workers
    embedded = not (placement.cluster or callers_ray())
    if embedded and placement.cpus:
        limit = None  # `workers` then counts the actors only
    if placement.cluster == "slurm" and not callers_ray():
        capacity = placement.job_capacity()
    elif embedded:
        capacity = _embedded_capacity(placement)
    elif limit:
        capacity = limit
    else:
        from islands.cluster.ray.session import full_capacity

        capacity = full_capacity(placement)
    return max(1, min(capacity, limit or capacity))


def _embedded_capacity(placement: Placement) -> int:
    """A resource that is not counted here sets no limit. The run is refused if it is absent."""
    offered = {
        "CPU": placement.embedded_cpus,
        "memory": RAYS_MEMORY * psutil.virtual_memory().available,
    }
    if "GPU" in (needs := placement.needs):
        from islands.cluster.ray_private import local_gpus

        offered["GPU"] = local_gpus()
    return int(min(offered[name] / needs[name] for name in needs.keys() & offered) + 1e-9)
