"""The process that keeps one node of a Ray of ours, and clears up after it.

It says `READY` and the node's address on stdout, and ends when anything comes on stdin or that
closes. So the node ends with its driver, however that ends, and a start that hangs can be left.
"""

import ctypes
import json
import os
import select
import shutil
import signal
import sys
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import psutil

from islands.cluster.addresses import own_address, split

FOLDER, READY = "islands-folder ", "islands-ready "
HEADS_GRACE = 20.0  # seconds from a SIGTERM, for the driver to save; Slurm's default allows 30
TIDYING = 7.0  # seconds for the supervisors of users' programs to end those, and clear up

_PULSE = 0.1
_PR_SET_CHILD_SUBREAPER = 36


class NodeConfig(NamedTuple):
    cpus: int
    gpus: int | None = None  # None: as many as Ray finds
    memory: int | None = None
    store: int | None = None  # bytes of the object store
    head: str | None = None  # the address to join; None for the head itself
    ip: str | None = None  # None: the one from which the head is reached


def main(config: str) -> NoReturn:
    # Slurm sends SIGTERM to all of a job's processes at once. Ray's inherit this mask, so they
    # stay up while the driver stops.
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    from islands.cluster.ray import guard

    node = _Node(NodeConfig(*json.loads(config)))
    with ExitStack() as stack:
        folder = stack.enter_context(guard.private_folder())
        for setting in guard.loopback(), guard.private_home(folder), guard.callers_priority():
            stack.enter_context(setting)
        try:
            _say(f"{FOLDER}{folder}")
            threading.Thread(target=node.start, args=[folder], daemon=True).start()
            if failure := node.watch(folder):
                _say(failure)
        finally:
            _end_descendants()
    os._exit(bool(failure))  # Ray's clients would wait for what is gone


class _Node:
    def __init__(self, config: NodeConfig) -> None:
        self._config = config
        self._vital: dict[str, Any] = {}  # Ray's processes, by name
        self._failure: str | None = None
        self._ready = False

    def start(self, folder: Path) -> None:
        try:
            _say(f"{READY}{self._start(folder)}")
            self._ready = True
        except Exception as error:
            self._failure = _complaint(folder) or str(error) or repr(error)
        threading.Event().wait()  # Ray's processes die with the thread that started them

    def watch(self, folder: Path) -> str | None:
        """Returns when the node should end: with the reason, unless it was asked to."""
        while not (self._failure or _dismissed(_PULSE)):
            if signal.SIGTERM in signal.sigpending():
                if self._config.head is None:
                    shutil.rmtree(folder.parent, ignore_errors=True)  # a SIGKILL may follow at once
                    _dismissed(HEADS_GRACE)
                return "it was sent SIGTERM"
            with suppress(ChildProcessError):
                while self._ready and os.waitpid(-1, os.WNOHANG)[0]:  # adopted orphans
                    pass
            for name, process in list(self._vital.items()):
                if process.poll() is not None:
                    return _complaint(folder) or f"Ray's {name} has died"
        return self._failure

    def _start(self, folder: Path) -> str:
        from islands.cluster.ray_private import start_node

        cpus, gpus, memory, store, head, ip = self._config
        return start_node(
            self._vital,
            gcs_address=head, node_ip_address=ip or own_address(split(head or "")[0]),
            num_cpus=cpus, num_gpus=gpus, memory=memory, object_store_memory=store,
            temp_dir=str(folder), no_monitor=True, include_dashboard=False,
            gcs_server_port=0, min_worker_port=0, max_worker_port=0, dashboard_agent_listen_port=0,
        )  # fmt: skip


def _say(line: str) -> None:
    with suppress(OSError):
        os.write(1, f"{line}\n".encode(errors="backslashreplace"))


def _dismissed(seconds: float) -> bool:
    return bool(select.select([0], [], [], seconds)[0])


def _complaint(folder: Path) -> str | None:
    """The first fatal line in the logs of Ray's own processes."""
    logs = folder / "session_latest" / "logs"
    for log in [*logs.glob("gcs_server.*"), *logs.glob("raylet.*")]:
        with suppress(OSError):
            for line in log.read_text(errors="replace").splitlines():
                if " C " in line[:40] or "what():" in line or "error while loading" in line:
                    return f"{log.stem}: {line.strip():.500}"
    return None


def _end_descendants() -> None:
    """Those in a session of their own may be clearing up after the others, so they go last."""
    lenient = time.monotonic() + TIDYING
    while (now := time.monotonic()) < lenient + 2:
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
        if not (left := psutil.Process().children(recursive=True)):
            return
        for process in left:
            with suppress(psutil.Error, OSError):
                if now > lenient or os.getsid(process.pid) == os.getsid(0):
                    process.kill()
        time.sleep(0.01)
