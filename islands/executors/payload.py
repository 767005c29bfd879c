"""What goes to each worker once: pickled by us, so that a failure at either end has a name."""

import json
import os
import pickle
import secrets
import signal
import socket
import sys
import threading
from typing import Any, NamedTuple

import cloudpickle

from islands.cluster.environment import withdraw_rays_variables
from islands.cluster.node_sets import NODE_SETS
from islands.cluster.request import IN_WORKER, on_ray_worker
from islands.problems.errors import InputError, RunError
from islands.problems.user.programs.allotment import HOSTS
from islands.store.info import versions


class Payload(NamedTuple):
    key: str
    data: bytes
    versions: dict[str, str]
    path: list[str]

    @classmethod
    def pack(cls, payload: Any) -> "Payload":
        try:
            data = cloudpickle.dumps(payload)
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"the run cannot be sent to another process: {error}. workers=0 runs it in this one"
            ) from None
        return cls(secrets.token_hex(8), data, versions(), [os.path.abspath(p) for p in sys.path])

    def unpack(self) -> Any:
        if on_ray_worker():
            _settle_in()
        if "islands" in (mismatches := self.mismatches()):
            raise RunError(mismatches["islands"])
        # Where the driver's folders exist, what it could import can be imported here too.
        sys.path += [p for p in self.path if p not in sys.path and os.path.exists(p)]
        try:
            return pickle.loads(self.data)
        except ModuleNotFoundError as error:
            raise RunError(missing_package(str(error.name))) from None

    def mismatches(self) -> dict[str, str]:
        """For each package whose version differs from the driver's, a sentence on that."""
        return {
            name: f"a worker on {socket.gethostname()} has {name} {here}, and the driver {there}"
            for name, here in versions().items()
            if (there := self.versions.get(name, here)) != here
        }


def _settle_in() -> None:
    os.environ[IN_WORKER] = "1"
    if sets := os.environ.get(NODE_SETS):
        from islands.cluster.ray.capacity import this_node

        os.environ[HOSTS] = json.loads(sets)[this_node()]
    withdraw_rays_variables()
    if threading.current_thread() is threading.main_thread():
        # Ray turns SIGTERM into a SystemExit within the objective, which would fail its point.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGTERM})  # see `node.main`


def missing_package(name: str) -> str:
    return f"a worker lacks the package {name!r}; install it on every node"
