"""Reserving the sets of nodes on which a program's ranks run."""

import json
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import ray
from ray.util.scheduling_strategies import PlacementGroupSchedulingStrategy

from islands.cluster.node_sets import NODE_SETS, NodeSets, divide
from islands.cluster.ray.capacity import NODE_ID, WaitLimit, may_grow, nodes_with, ray_options
from islands.cluster.ray.files import check_scratch
from islands.cluster.request import Placement
from islands.cluster.signals import StartInterrupted
from islands.problems.errors import RunError
from islands.problems.user.programs.allotment import SHARED

Bundle = tuple[str, dict[str, float]]  # a node, and what to hold there


@contextmanager
def reserving(placement: Placement, signalled: Callable[[], bool]) -> Iterator[None]:
    """Sets `placement.node_sets`, if the ranks need any. Raises `RunError` before any work."""
    with ExitStack() as stack:
        if sets := _needed(placement):
            cpus = {node: count for members in sets for node, count in members.items()}
            scratch = placement.scratch or _default_scratch(placement.folder, stack)
            names = check_scratch(scratch, cpus, shared=True)
            # Evaluations can take only the bundles of the first group, so each set gets one.
            leaders, one = [next(iter(members)) for members in sets], placement.needs | {"CPU": 1}
            group = _hold([(node, one) for node in leaders], placement, signalled, stack)
            rest = [(node, {"CPU": count - float(node in leaders)}) for node, count in cpus.items()]
            _hold([it for it in rest if it[1]["CPU"]], placement, signalled, stack)
            hosts = {
                leader: ",".join(f"{names[node]}:{count}" for node, count in members.items())
                for leader, members in zip(leaders, sets, strict=True)
            }
            options = ray_options(one) | {
                "scheduling_strategy": PlacementGroupSchedulingStrategy(group),
                "runtime_env": {"env_vars": {NODE_SETS: json.dumps(hosts), SHARED: str(scratch)}},
            }
            placement.node_sets = NodeSets(list(map(list, sets)), options)
            stack.callback(setattr, placement, "node_sets", None)
        elif placement.scratch and placement.cluster:
            check_scratch(placement.scratch, nodes_with(placement.needs), shared=False)
        yield


def _needed(placement: Placement) -> Sequence[Mapping[str, int]]:
    """For each set, its nodes' CPUs."""
    if placement.ranks == 1 or nodes_with(placement.needs):
        return []
    able, wanted = nodes_with(placement.needs | {"CPU": 1}), int(placement.needs["CPU"])
    cpus = {it["NodeID"]: int(it["Resources"]["CPU"]) for it in ray.nodes() if it["NodeID"] in able}
    sets, launches = divide(cpus, wanted), placement.launcher or placement.cluster == "slurm"
    if sets and launches:
        return [{node: cpus[node] for node in members} for members in sets[: placement.workers]]
    if not cpus or may_grow(placement):
        return []  # a node may yet come
    if sets:
        raise RunError(
            f"{placement.ranks} ranks need several nodes of this cluster; say how to start them "
            "there, as in --launcher 'mpiexec -n {ranks} -hosts {hosts}'"
        )
    raise RunError(f"a step has {placement.ranks} ranks, and the cluster {sum(cpus.values())} CPU")


def _default_scratch(run: Path | None, stack: ExitStack) -> Path:
    try:
        folder = run / "scratch" if run else Path(tempfile.mkdtemp(prefix="islands-", dir="."))
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise RunError(f"cannot make {error.filename}; name a folder with --scratch") from None
    stack.callback(shutil.rmtree, folder.absolute(), ignore_errors=True)
    return folder.absolute()


def _hold(
    bundles: list[Bundle], placement: Placement, signalled: Callable[[], bool], stack: ExitStack
) -> Any:
    nodes = [{NODE_ID: node} for node, _ in bundles]
    group = ray.util.placement_group([it for _, it in bundles], bundle_label_selector=nodes)
    stack.callback(ray.util.remove_placement_group, group)
    wait_limit = WaitLimit(placement)
    while not group.wait(1):
        if signalled():
            raise StartInterrupted
        wait_limit.check(len(bundles), working=False)
    return group
