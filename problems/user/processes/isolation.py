"""Evaluating in a child process, so that a crash costs one point and a time-out stops the work."""

import os
import pickle
import socket
import subprocess
import sys
import threading
import weakref
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np

from islands.problems.errors import InputError, RunError
from islands.problems.kernels import Floats
from islands.problems.user.calling.model import (
    FailedTry,
    Model,
    Note,
    RowWorkspace,
    again,
    one_by_one,
)
from islands.problems.user.programs.allotment import SHARED, Site
from islands.problems.user.programs.case import LINKS
from islands.problems.user.programs.links import Links, SharedCopy
from islands.problems.user.programs.running import running
from islands.problems.user.programs.workspace import NAME, WORKSPACES, Workspace

_START = """import sys
sys.path[:] = sys.argv[2:]
from islands.problems.user.processes.supervisor import main
main(*map(int, sys.argv[1].split()))"""
_CLOSING_SECONDS = 10


class Isolation:
    """Stands in for a `Model`. The child starts on first use, and again after `close`."""

    def __init__(
        self, model: Model, timeout: float | None, links: Links | None, site: Site | None
    ) -> None:
        """A program has a `site`, and `links`, if only empty ones."""
        if not hasattr(os, "fork"):
            raise InputError("timeout, isolate and command need Linux or macOS")
        self._model = model
        self._timeout = timeout
        self._links, self._site = links, site
        self._child: _Child | None = None
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Isolation, (self._model, self._timeout, self._links, self._site)

    def fill(self, x: Floats, values: Floats) -> Iterator[Note]:
        if not self._model.vectorized or len(x) == 1:
            return one_by_one(self._request, x, values)
        notes = self._request(x, values)
        if any(isinstance(it, FailedTry) and it.status in ("crash", "timeout") for it in notes):
            return again(self._request, x, values)
        return iter(notes)

    def close(self) -> None:
        child, self._child = self._child, None
        if child:
            child.end()

    def prepare(self) -> None:
        """Start the child now, so that the first point's time is its own."""
        self._request(np.zeros((0, 0)), np.zeros((0, 0)))

    def _request(self, x: Floats, values: Floats) -> list[Note]:
        with self._lock:
            if self._child is None:
                copy = self._links.copy() if self._links else None
                self._child = _Child(pickle.dumps(self._model), self._timeout, copy, self._site)
            child = self._child
            connection, workspace = child.connection, child.workspace
            try:
                child.follow_environment()
                connection.send((x.tobytes(), x.shape, values.shape))
                with running(workspace) if self._site else nullcontext():
                    reply = connection.recv()
                if isinstance(reply, RunError | KeyboardInterrupt):
                    raise reply
            except (EOFError, OSError):
                self.close()
                return [FailedTry(0, "crash", "the process that watched the evaluation was killed")]
            except BaseException:
                self.close()  # a later request must not get this one's reply
                raise
            if self._links and not (child.has_copy or self._links.are_here()):
                self.close()  # they were edited; the next child gets them as they were, or refuses
                return self._request(x, values)
            results, notes = reply
            if results:
                values.data.cast("B")[:] = results
            return _with_workspace(notes, workspace) if self._site else notes


def _with_workspace(notes: list[Note], workspace: Workspace) -> list[Note]:
    """Of one point."""
    misses = [note for note in notes if isinstance(note, FailedTry)]
    told = [note for note in notes if not isinstance(note, FailedTry)]
    if misses:
        stdout, stderr = workspace.tails()
        misses = [
            miss._replace(details=f"{stderr}\n{miss.details}".strip(), stdout=stdout)
            for miss in misses
        ]
    if aside := workspace.set_aside():
        told.append(RowWorkspace(0, aside))
    return [*told, *misses]


class _Child:
    """A running supervisor, which ends all that it started when its connection closes."""

    def __init__(
        self, model: bytes, timeout: float | None, copy: SharedCopy | None, site: Site | None
    ) -> None:
        ours, theirs = socket.socketpair()
        passed = [theirs.fileno(), *([copy.lock] if copy else [])]
        self._environment = _environment()
        scratch = (site.scratch or os.environ.get(SHARED, "")) if site else ""
        with theirs:
            process = subprocess.Popen(
                [
                    sys.executable,
                    "-u",
                    "-c",
                    _START,
                    " ".join(map(str, passed)),
                    *map(str, sys.path),
                ],
                stdin=subprocess.DEVNULL,
                stdout=2,  # stdout is for results
                env=os.environ | {LINKS: str(copy.files if copy else ""), WORKSPACES: str(scratch)},
                pass_fds=passed,
                start_new_session=True,  # Ctrl-C is for the owner to handle
            )
        if copy:
            os.close(copy.lock)  # the child holds it from here on, and outlives a killed owner
        self.has_copy = copy is not None
        self.connection = Connection(os.dup(ours.fileno()))
        self.end = weakref.finalize(self, _end, process, ours, os.getpid())
        try:
            self.connection.send((model, timeout))
            folder = self.connection.recv()
        except (EOFError, OSError):
            self.end()
            raise RunError("the process for evaluations did not start; see its output") from None
        if isinstance(folder, RunError):
            self.end()
            raise folder
        self.workspace = Workspace(Path(folder, NAME))

    def follow_environment(self) -> None:
        """Ray names each task's GPUs in the environment, and the next task's may be others."""
        if (now := _environment()) != self._environment:
            self._environment = now
            self.connection.send_bytes(b"")
            self.connection.send(dict(os.environ))


def _environment() -> dict[Any, Any]:
    """Undecoded, where Python allows that: decoding takes as long as a whole request."""
    return dict(getattr(os.environ, "_data", os.environ))


def _end(process: "subprocess.Popen[bytes]", channel: socket.socket, owner: int) -> None:
    if os.getpid() != owner:
        return  # a fork of the owner is exiting
    with channel, suppress(OSError):
        channel.shutdown(socket.SHUT_RDWR)
    with suppress(subprocess.TimeoutExpired):
        process.wait(_CLOSING_SECONDS)
