"""Getting a Ray to work on: the caller's, a cluster to join, or one of our own."""

import atexit
import logging
import math
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import ray

from islands.cluster import ray_private, slurm
from islands.cluster.addresses import LOOPBACK, is_loopback, split
from islands.cluster.ray import guard, output, prestart
from islands.cluster.ray.capacity import await_capacity, capacity
from islands.cluster.ray.cluster import Cluster, check_address_space
from islands.cluster.ray.node import NodeConfig
from islands.cluster.ray.placement_groups import reserving
from islands.cluster.request import DEFAULT_WAIT, Placement, callers_ray, describe, holding_ray
from islands.cluster.signals import Wait
from islands.problems.errors import RunError

LAST_CHANCE = 3.0  # seconds for which an interrupted `ray.init` may still end by itself

log = logging.getLogger("islands")


@contextmanager
def session(placement: Placement, signalled: Callable[[], bool] = bool) -> Iterator[None]:
    """Connects, and afterwards undoes exactly that: a Ray of the caller's stays up.

    Raises `StartInterrupted` if `signalled()` becomes true before Ray is ready.
    """
    with ExitStack() as stack:
        if not callers_ray():
            stack.callback(_connection.leave, placement)
            _connection.enter(placement, signalled)
        stack.enter_context(reserving(placement, signalled))
        yield


class _Connection:
    """A process has one connection to Ray, so runs in several threads share it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users: list[Placement] = []
        self._stack = ExitStack()
        self._address: str | None = None
        self._own = Cluster()

    def enter(self, placement: Placement, signalled: Callable[[], bool]) -> None:
        wait = Wait(max(placement.wait, DEFAULT_WAIT), signalled)
        with self._lock:
            self._users.append(placement)
            if not holding_ray.is_set():
                self._open(placement, wait)
            elif placement.cluster != self._address:
                log.warning("another run of this process has chosen its Ray, so this one shares it")
            if self._address is None:
                self._add_cpus(placement, wait)

    def leave(self, placement: Placement) -> None:
        with self._lock:
            with suppress(ValueError):  # interrupted while it waited for the lock
                self._users.remove(placement)
            if not self._users:
                self._stack.close()
                prestart.discard()  # if the start failed before it took that head

    def _open(self, placement: Placement, wait: Wait) -> None:
        with ExitStack() as stack:
            holding_ray.set()
            stack.callback(holding_ray.clear)
            check_address_space()
            stack.enter_context(output.shown_plainly())
            self._address = placement.cluster
            if self._address in (None, "slurm"):
                self._start(placement, stack, wait)
            else:
                _join(self._address, stack, wait)
            self._stack = stack.pop_all()

    def _start(self, placement: Placement, stack: ExitStack, wait: Wait) -> None:
        stack.enter_context(guard.loopback())
        self._own = own = Cluster() if placement.cluster else prestart.head(placement)
        stack.callback(own.close)
        stack.enter_context(guard.own_token(own.token))
        if placement.cluster:
            own.span_job(slurm.allocation(), wait)
        else:
            own.await_local(wait)
        head = {"_node_ip_address": split(own.address)[0], "_temp_dir": own.folder}
        _init(stack, "Ray did not start", wait, address=own.address, **head)

    def _add_cpus(self, placement: Placement, wait: Wait) -> None:
        """Each run brings its own CPUs to the embedded Ray, so that none waits for another."""
        if (short := sum(user.embedded_cpus for user in self._users) - self._own.cpus) > 0:
            cpus = max(short, math.ceil(placement.needs["CPU"]))
            self._own.add_local(NodeConfig(cpus, gpus=0, ip=LOOPBACK), wait)
        if not capacity(placement):
            raise RunError(
                f"an evaluation needs {describe(placement.needs)}, which this machine does "
                f"not have: it has {describe(_offered(ray.cluster_resources()))}"
            )


_connection = _Connection()


def _join(address: str, stack: ExitStack, wait: Wait) -> None:
    if address == "auto":
        try:
            address = ray_private.local_address()
        except ConnectionError:
            raise RunError("address is auto, but no Ray runs on this machine") from None
    if is_loopback(address):
        stack.enter_context(guard.loopback())
    _init(stack, f"cannot join the Ray cluster at {address}", wait, address=address)


def _init(stack: ExitStack, failure: str, wait: Wait, **options: Any) -> None:
    """In a thread, since `ray.init` hears no signal and may never return."""
    errors: list[Exception] = []

    def connect() -> None:
        try:
            ray.init(logging_level=logging.ERROR, **options)
        except Exception as error:
            errors.append(error)

    handler = signal.getsignal(signal.SIGTERM)
    thread = threading.Thread(target=connect, daemon=True)
    thread.start()
    try:
        if not wait.until(lambda: not thread.is_alive()):
            raise RunError(f"{failure}: no answer in {wait.seconds:g} s")
    finally:
        thread.join(LAST_CHANCE)
        if thread.is_alive():
            atexit.unregister(ray.shutdown)  # it would wait for that thread
        else:
            stack.callback(ray.shutdown)
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)  # Ray has put in one that prints a stack
    if errors:
        raise RunError(f"{failure}: {errors[0]}")


def _offered(resources: Mapping[str, float]) -> dict[str, float]:
    internal = ("node:", "memory", "object_store_memory")
    return {name: amount for name, amount in resources.items() if not name.startswith(internal)}


def full_capacity(placement: Placement) -> int:
    """Connects for a moment. A cluster without capacity is waited for, as it may be starting."""
    with session(placement):
        if not capacity(placement):
            await_capacity(placement)
        return capacity(placement)
