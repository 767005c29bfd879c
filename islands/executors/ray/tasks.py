"""Calling one function many times, in Ray tasks that each process unpacks it for only once."""

import pickle
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, Generic, TypeVar

import ray
from ray.exceptions import RayError, RayTaskError

from islands.cluster.ray.capacity import NODE_ID, reservation
from islands.cluster.request import Placement
from islands.executors.payload import Payload, missing_package
from islands.problems.errors import RunError

INLINE = 2**15  # bytes

Label = TypeVar("Label")


class Lost(RunError):
    """The process or the node died. The same call may well succeed on another."""


class Tasks(Generic[Label]):
    """The calls under way, each with a label of the caller's. Nothing is retried here.

    They end with the actor that made them.
    """

    def __init__(self, function: Payload, placement: Placement) -> None:
        # A reference costs more than a few kilobytes. Outside a list, Ray would always fetch it.
        packed = pickle.dumps(function)
        self._payload = function.key, packed if len(packed) < INLINE else [ray.put(packed)]
        options: dict[str, Any] = {"max_retries": 0, "max_calls": 0, "enable_task_events": False}
        self._task = ray.remote(**options, **reservation(placement))(_call)
        self.running: dict[Any, Label] = {}

    def submit(self, label: Label, *arguments: Any, avoid: Collection[str] = ()) -> None:
        """`avoid` holds ids of nodes."""
        task = self._task
        if avoid:
            task = task.options(label_selector={NODE_ID: f"!in({','.join(sorted(avoid))})"})
        self.running[task.remote(*self._payload, pickle.dumps(arguments, 5))] = label

    def kill(self, call: Any) -> Label:
        """Only for one that hangs: Ray may abort a process that cancels a task just as it ends."""
        ray.cancel(call, force=True)
        return self.running.pop(call)

    def finished(self, seconds: float) -> list[tuple[Label, Any]]:
        """Wait at most so long for a call to end. Gives results, or a `RunError` in their place."""
        return [(self.running.pop(call), result_of(call)) for call in ended(self.running, seconds)]


def ended(calls: Mapping[Any, Any], seconds: float) -> list[Any]:
    """All of the calls that have ended, after waiting at most so long for the first."""
    first, rest = ray.wait(list(calls), timeout=max(seconds, 0))
    return first + (ray.wait(rest, num_returns=len(rest), timeout=0)[0] if first and rest else [])


def result_of(call: Any) -> Any:
    """What an ended call returned, unpickled if it is bytes, or a `RunError` on why it did not."""
    try:
        result = ray.get(call)
        return pickle.loads(result) if isinstance(result, bytes) else result
    except RayError as error:
        if missing := re.search(r"No module named '([^']+)'", str(error)):
            return RunError(missing_package(missing[1]))
        if not isinstance(error, RayTaskError) or isinstance(error.cause, RayError):
            return Lost(_reason(error))
        if isinstance(error.cause, RunError):
            return RunError(str(error.cause))
        return RunError(f"a worker raised an exception:\n{error.traceback_str}".rstrip())


def _reason(error: RayError) -> str:
    """Ray's own words, without its list of ids."""
    lines = [line for line in str(error).splitlines() if not re.match(r"\t\w+: ", line)]
    return re.sub(r"\x1b\[\d+m", "", "\n".join(lines)).strip() or type(error).__name__


_unpacked: dict[str, Callable[..., Any]] = {}


def _call(key: str, payload: bytes | list[Any], arguments: bytes) -> bytes:
    if key not in _unpacked:
        _unpacked.clear()  # an earlier run's, on a Ray that outlives it
        packed = payload if isinstance(payload, bytes) else ray.get(payload[0])
        _unpacked[key] = pickle.loads(packed).unpack()
    return pickle.dumps(_unpacked[key](*pickle.loads(arguments)), 5)
