"""The child side of `isolation.py`.

    owner ── guard ── supervisor ── evaluator ── whatever the user's code starts

The supervisor runs none of the user's code, so it can always notice a time-out, a crash or the
end of its owner, and it replaces an evaluator in milliseconds by forking. The guard only waits:
either may be killed (Ray kills a worker's direct children), and the other still clears up.
"""

import ctypes
import os
import pickle
import shutil
import signal
import sys
import tempfile
import time
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from select import POLLIN, poll
from typing import Any, NoReturn

import numpy as np
import psutil

from islands.problems.errors import RunError
from islands.problems.sources import SCRATCH, users_traceback
from islands.problems.user.calling.model import FailedTry
from islands.problems.user.processes import memory
from islands.problems.user.programs.case import LINKS
from islands.problems.user.programs.disk import disk_fault
from islands.problems.user.programs.ending import how_it_ended, terminate
from islands.problems.user.programs.links import SharedCopy
from islands.problems.user.programs.workspace import NAME, WORKSPACES

_PR_SET_CHILD_SUBREAPER = 36
_PULSE = 0.2  # seconds between looks at an evaluator whose pipe another process may hold open
_GRACE = 2  # seconds for an idle evaluator to exit by itself


class _Lost(Exception):
    """The evaluator gave no reply. Holds the status and the reason."""


def main(descriptor: int, lock: int | None = None) -> None:
    """`lock` is that of this machine's copy of a program's links."""
    copy = None if lock is None else SharedCopy(Path(os.environ[LINKS]).parent, lock)
    os.set_inheritable(descriptor, False)
    owner = Connection(descriptor)
    made = []
    try:
        for parent in dict.fromkeys([None, os.environ[WORKSPACES] or None]):
            made.append(tempfile.mkdtemp(prefix="islands-", dir=parent))
    except OSError as error:
        owner.recv()
        owner.send(RunError(disk_fault(parent or tempfile.gettempdir(), error.strerror)))
        list(map(os.rmdir, made))
        return
    os.environ.update({SCRATCH: made[0], WORKSPACES: made[-1]})
    _adopt_orphans()
    if supervisor := os.fork():
        owner.close()
    else:
        _adopt_orphans()
    watcher = os.getpid()
    signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGTERM})  # Ray's threads may block it
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    try:
        if supervisor:
            os.waitpid(supervisor, 0)
        else:
            with suppress(EOFError, ConnectionError):
                _Supervisor(owner).serve()
    finally:
        if os.getpid() == watcher:  # an evaluator also leaves this way, to run its exit handlers
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            _end_descendants()
            for folder in made:
                shutil.rmtree(folder, ignore_errors=True)
            if copy:
                copy.release()
            os._exit(0)


class _Supervisor:
    def __init__(self, owner: Connection) -> None:
        self.owner = owner
        self.model, self.timeout = owner.recv()
        self.pid, self._memory = 0, memory.limit()
        owner.send(os.environ[WORKSPACES])

    def serve(self) -> None:
        while True:
            try:
                request = self.owner.recv_bytes()
            except EOFError:
                return self._dismiss()
            if request:
                self.owner.send_bytes(self._answer(request))
            else:
                self._change_environment(self.owner.recv())

    def _change_environment(self, environment: dict[str, str]) -> None:
        """The evaluator is replaced, as a library such as CUDA reads its variables only once."""
        if self.pid:
            self._dismiss()
            self._kill()
        environment |= {name: os.environ[name] for name in (SCRATCH, WORKSPACES, LINKS)}
        os.environ.clear()
        os.environ.update(environment)

    def _answer(self, request: bytes) -> bytes:
        try:
            if not self.pid and (failure := self._start()):
                return failure
        except _Lost as lost:
            return pickle.dumps(RunError(f"while the objective was set up, {lost.args[1]}"))
        try:
            with suppress(ConnectionError):
                self.evaluator.send_bytes(request)
            return self._reply(self.timeout)
        except _Lost as lost:
            self._kill()
            return pickle.dumps((None, [FailedTry(0, *lost.args)]))

    def _start(self) -> bytes:
        """Fork an evaluator and wait for its set-up. Gives the pickled error, if there is one."""
        self.evaluator, theirs = Pipe()
        self.pid = os.fork()
        if not self.pid:
            self.owner.close()
            self.evaluator.close()
            _evaluate(theirs, self.model)
        theirs.close()
        return self._reply(None)

    def _reply(self, timeout: float | None) -> bytes:
        deadline = time.monotonic() + (timeout or np.inf)
        watched, allowed = poll(), self._memory
        watched.register(self.owner, POLLIN)
        watched.register(self.evaluator, POLLIN)
        while True:
            left = deadline - time.monotonic()
            ready = dict(
                watched.poll(1000 * max(0, min(memory.PULSE if allowed else _PULSE, left)))
            )
            if self.owner.fileno() in ready:
                raise EOFError  # an owner that waits for a reply says nothing
            if ready:
                try:
                    return self.evaluator.recv_bytes()
                except (EOFError, OSError):
                    time.sleep(0.001)  # it is dying; the next lines learn how
            pid, status = os.waitpid(self.pid, os.WNOHANG)
            if pid:
                ending = how_it_ended(os.waitstatus_to_exitcode(status))
                raise _Lost("crash", f"its process {ending}")
            if allowed and (reason := memory.excess(self.pid, allowed)):
                raise _Lost("crash", reason)
            if left <= 0:
                raise _Lost("timeout", f"no result after {timeout:g} s")

    def _kill(self) -> None:
        _end_descendants()
        with suppress(OSError):
            os.killpg(self.pid, signal.SIGKILL)  # where orphans are not adopted
        self.evaluator.close()
        self.pid = 0
        for entry in os.scandir(os.environ[SCRATCH]):
            if not entry.name.startswith(NAME):  # the owner collects those
                shutil.rmtree(entry, ignore_errors=True)

    def _dismiss(self) -> None:
        """Let an idle evaluator exit by itself, so that the user's files are flushed."""
        if self.pid:
            self.evaluator.close()
            with suppress(psutil.Error):
                psutil.Process(self.pid).wait(_GRACE)


def _evaluate(supervisor: Connection, pickled_model: bytes) -> NoReturn:
    os.setpgid(0, 0)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    try:
        model = pickle.loads(pickled_model)
        model.prepare()
    except (Exception, SystemExit) as error:
        ours = isinstance(error, RunError)
        supervisor.send(
            error if ours else RunError(f"setting up failed:\n{users_traceback(error)}")
        )
        sys.exit()
    supervisor.send_bytes(b"")
    while True:
        try:
            points, shape, values_shape = supervisor.recv()
        except (EOFError, OSError):
            sys.exit()
        values = np.zeros(values_shape)
        reply: Any
        try:
            x = np.frombuffer(points).reshape(shape).copy()
            notes = list(model.fill(x, values)) if len(x) else []
            reply = (values.tobytes(), notes)
        except KeyboardInterrupt:
            reply = KeyboardInterrupt()
        supervisor.send(reply)


def _adopt_orphans() -> None:
    """Where the system allows it, keep hold of descendants that detach themselves."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def _end_descendants() -> None:
    terminate(psutil.Process().children())
    deadline = time.monotonic() + _GRACE  # a process stuck in the kernel must not hold us up
    while time.monotonic() < deadline:
        try:
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
        except ChildProcessError:
            return
        for process in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                process.kill()
        time.sleep(0.002)
