"""All that we use of Ray's private API. Check each part before raising Ray's upper bound."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import ray
from ray._private import ray_constants, services, worker
from ray._raylet import AuthenticationTokenLoader, Config  # type: ignore[attr-defined]
from ray.experimental.internal_kv import _internal_kv_get, internal_kv_get_gcs_client

_KV = b"islands", 2.0  # our namespace in the key-value store, and the seconds that a call may take


def is_worker() -> bool:
    return worker.global_worker.mode == ray.WORKER_MODE


def local_address() -> str:
    """What the address "auto" means. Raises `ConnectionError`."""
    return services.get_ray_address_from_environment("auto", None)


def forget_token() -> None:
    """So that Ray reads it from the environment again."""
    AuthenticationTokenLoader.instance().reset_cache()
    Config.initialize("")


@contextmanager
def cluster_mode_off() -> Iterator[None]:
    """Ray read its variable for this as it was imported."""
    before, ray_constants.ENABLE_RAY_CLUSTER = ray_constants.ENABLE_RAY_CLUSTER, False
    try:
        yield
    finally:
        ray_constants.ENABLE_RAY_CLUSTER = before


@contextmanager
def workers_output_to(show: Callable[[Any, bool], None]) -> Iterator[None]:
    before, worker.print_to_stdstream = worker.print_to_stdstream, show  # type: ignore[assignment]
    try:
        yield
    finally:
        worker.print_to_stdstream = before


def print_workers_output(data: Any, stream: Any, ignore_prefix: bool) -> None:
    worker.print_worker_logs(data, stream, ignore_prefix)


def local_gpus() -> int:
    """As many as a node that starts here would declare."""
    from ray._private.accelerators import get_accelerator_manager_for_resource

    manager: Any = get_accelerator_manager_for_resource("GPU")
    count: int = manager.get_current_node_num_accelerators()
    visible = manager.get_current_process_visible_accelerator_ids()
    return count if visible is None else min(count, len(visible))


def autoscaler_runs() -> bool:
    from ray.autoscaler.v2.utils import is_autoscaler_v2

    if is_autoscaler_v2(fetch_from_server=True):
        return True
    status = json.loads(_internal_kv_get(ray_constants.DEBUG_AUTOSCALING_STATUS) or "{}")
    kinds = status.get("autoscaler_report", {}).get("active_nodes", ())
    return any(not kind.startswith("node_") for kind in kinds)  # a fixed cluster's stand-ins


def queued(needs: object) -> int:
    """How many tasks and actors, of any job, wait for these resources."""
    from ray.autoscaler.v2.sdk import get_cluster_resource_state

    waiting = get_cluster_resource_state(internal_kv_get_gcs_client()).pending_resource_requests
    return sum(it.count for it in waiting if dict(it.request.resources_bundle) == needs)


def kv_set(key: str, value: bytes | None) -> None:
    """None deletes the key."""
    store, name = internal_kv_get_gcs_client(), key.encode()
    if value is None:
        store.internal_kv_del(name, False, *_KV)
    else:
        store.internal_kv_put(name, value, True, *_KV)


def kv_get(key: str) -> bytes | None:
    return internal_kv_get_gcs_client().internal_kv_get(key.encode(), *_KV)


def kv_values(prefix: str) -> list[bytes]:
    store = internal_kv_get_gcs_client()
    keys = store.internal_kv_keys(prefix.encode(), *_KV)
    return list(store.internal_kv_multi_get(keys, *_KV).values()) if keys else []


def kv_clear(prefix: str) -> None:
    internal_kv_get_gcs_client().internal_kv_del(prefix.encode(), True, *_KV)


def start_node(vital: dict[str, Any], **parameters: Any) -> str:
    """Returns the head's address. `vital` gets the processes that it cannot do without, by name."""
    from ray._private.node import Node
    from ray._private.parameter import RayParams

    class Lean(Node):
        def start_api_server(self, **options: Any) -> None:
            """With the dashboard off, this process would only collect usage statistics."""

        def start_raylet(self, *arguments: Any, **options: Any) -> None:
            super().start_raylet(*arguments, **options)
            for name in {"gcs_server", "raylet"} & self.all_processes.keys():
                vital[name] = self.all_processes[name][0].process

    head = parameters["gcs_address"] is None
    return Lean(RayParams(**parameters), head=head, shutdown_at_exit=False).gcs_address
