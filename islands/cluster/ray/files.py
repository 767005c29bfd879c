"""Looking at other nodes' disks."""

import os
import secrets
import socket
from collections.abc import Callable, Collection
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from islands.problems.errors import RunError
from islands.problems.user.programs.links import read_chunk


def fetch_chunk(host: str, path: str, offset: int) -> bytes:
    """From the machine of that name, which may have several nodes."""
    for node in ray.nodes():
        if node["Alive"] and node["NodeManagerHostname"] == host:
            try:
                return bytes(ray.get(_call_on(node["NodeID"], read_chunk, path, offset)))
            except RayError:
                continue
    raise OSError(f"no node on {host} can read it")


def check_scratch(folder: Path, nodes: Collection[str], shared: bool) -> dict[str, str]:
    """Can each node write there, and is it one `shared` folder? Gives the nodes' names for MPI."""
    token = folder / f"islands-{secrets.token_hex(8)}"
    with ExitStack() as stack:
        if shared:
            token.mkdir()
            stack.callback(token.rmdir)
        calls = [_call_on(node, _look_at, token if shared else folder) for node in nodes]
        try:
            found = ray.get(calls)
        except RayError as error:
            raise RunError(f"a node was lost as it looked for {folder}: {error}") from None
    if blind := sorted({name for name, sees in found if not sees}):
        raise RunError(
            f"the scratch folder {folder} cannot be seen from node {', '.join(blind[:5])}; name "
            f"one {'that all nodes share' if shared else 'that each node has'} with --scratch"
        )
    return {node: name for node, (name, _) in zip(nodes, found, strict=True)}


def _look_at(folder: Path) -> tuple[str, bool]:
    name = os.environ.get("SLURMD_NODENAME") or socket.gethostname()
    return name, os.access(folder, os.W_OK | os.X_OK)


def _call_on(node: str, function: Callable[..., Any], *arguments: Any) -> Any:
    there: Any = NodeAffinitySchedulingStrategy(node, soft=False)
    return ray.remote(num_cpus=0, scheduling_strategy=there)(function).remote(*arguments)
