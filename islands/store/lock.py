"""A folder has one writer, also on a shared disk whose file locks stay within each machine.

Beside its lock, the writer keeps a note of who it is, and renews that every few seconds. On its
own machine, the process shows whether it lives. Elsewhere, the renewals do.
"""

import errno
import fcntl
import json
import logging
import os
import random
import secrets
import socket
import threading
import time
import weakref
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple, Self, TextIO

import psutil

from islands.problems.errors import InputError, RunError

LOCK, NOTE = ".lock", ".writer"
RENEWAL = 2.0  # seconds
LEASE = 30.0  # seconds without a renewal, after which a writer on another machine counts as dead
INSTANT = 0.3  # seconds, for which a reader may hold the lock
_DENIED = (errno.ENOENT, errno.ENOTDIR, errno.EACCES, errno.EPERM)

log = logging.getLogger("islands")
_jitter = random.SystemRandom()  # leaves the user's random numbers alone, and differs after a fork


class Note(NamedTuple):
    host: str = "?"
    machine: str = ""
    pid: int = 0
    born: float = 0.0  # the process's start, since its number may be given out again
    token: str = ""
    inode: int = 0  # these two are of the lock file, and tell the folder from a copy of it
    changed: int = 0
    renewed: float = 0.0


class FolderLock:
    """Held by a folder's one writer, until it leaves the context or its process ends.

    It refuses while another writer lives, or with `wait` takes its turn.
    """

    def __init__(self, folder: Path, wait: bool = False) -> None:
        self._as_named, self._folder, self._wait = folder, folder.absolute(), wait
        self._lease = _Lease(self._folder)

    def __enter__(self) -> Self:
        self._lease = lease = _Lease(self._folder)
        weakref.finalize(self, lease.end)
        for left in [it for it in list(_renewer.leases) if it.ending]:
            left.end()
        try:
            self._acquire(lease)
        except BaseException as error:
            lease.end()
            if not isinstance(error, OSError):
                raise
            kind = RunError if self._wait and error.errno not in _DENIED else InputError
            raise kind(f"cannot write in {self._as_named}: {error.strerror}") from None
        return self

    def __exit__(self, *exception: object) -> None:
        self.release()

    def release(self) -> None:
        """It may be called again, to finish what an interrupt cut short."""
        self._lease.end()

    def held(self) -> bool:
        return self.holder() is not None

    def holder(self) -> str | None:
        """The host on which a process is writing the folder, if one is."""
        note = _read(self._folder)
        with suppress(OSError), (self._folder / LOCK).open() as file:
            locked = not _flock(file, fcntl.LOCK_SH)
            if not (note and _belongs(note, file)):
                return "?" if locked else None
            if (lives := _lives(note)) is None:
                lives = time.time() - note.renewed < LEASE
            elif locked:
                lives = True
            return note.host if lives else None
        return None

    def _acquire(self, lease: "_Lease") -> None:
        """A lock counts for no more than its note: a file server may keep a dead host's."""
        began = time.monotonic()
        watched: Note | None = None
        deadline, told = began + LEASE, False
        while True:
            free, old, now = lease.lock(), _read(self._folder), time.monotonic()
            if free and (old is None or lease.succeeds(old)) and lease.leave_note(old):
                return
            lives, late = old and _lives(old), now - began > INSTANT
            if late and not self._wait and (lives or old is None or watched not in (None, old)):
                raise self._in_use(old)
            if old != watched:
                # Clocks may differ, so even an old note is watched for a while.
                left = old.renewed + LEASE - time.time() if old else LEASE
                left = min(max(0 if lives is False else left, 2.5 * RENEWAL), LEASE)
                watched, deadline = old, now + left
            elif now > deadline and not lives and lease.take_over(old, free):
                return
            if not told and now - began > (LEASE / 3 if self._wait else INSTANT):
                told, host = True, old.host if old else "?"
                log.log(
                    logging.WARNING if self._wait else logging.INFO,
                    "Waiting to see whether host %s still writes to %s.", host, self._as_named,
                )  # fmt: skip
            lease.end()
            time.sleep(_jitter.uniform(0, 0.02 if now - began < LEASE / 3 else RENEWAL / 10))

    def _in_use(self, note: Note | None) -> InputError:
        who = f"process {note.pid}, running on host {note.host}," if note else "another process"
        cure = "" if note else f"; if none is, delete its file {LOCK}"
        return InputError(f"{self._as_named} is in use: {who} is writing to it{cure}")


class _Lease:
    """A lock and a note, which is renewed for as long as it is the folder's."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._note = folder, Note()
        self._file: TextIO | None = None
        self.noted = self.ending = False  # may the note be ours, and should it go?
        self._checked, self._rival = -RENEWAL, ""
        _renewer.files.add(self)

    def lock(self) -> bool:
        path = self.folder / LOCK
        self._file = file = path.open("a")
        if _flock(file, fcntl.LOCK_EX):
            with suppress(FileNotFoundError):  # it may have been taken over just now
                return path.stat().st_ino == os.fstat(file.fileno()).st_ino
        return False

    def succeeds(self, old: Note) -> bool:
        """With the lock in hand: is it certain that the note's writer has gone?"""
        assert self._file
        return not _belongs(old, self._file) or _lives(old) is False

    def leave_note(self, old: Note | None) -> bool:
        assert self._file
        lock = os.fstat(self._file.fileno())
        if old:
            (self.folder / NOTE).unlink(missing_ok=True)
        self._note = Note(
            socket.gethostname(), _machine(), os.getpid(), _birth(os.getpid()),
            secrets.token_hex(8), lock.st_ino, lock.st_ctime_ns,
        )  # fmt: skip
        self.noted, self.ending, self._rival = True, False, ""
        try:
            _write(self.folder, self._note, "x")
        except FileExistsError:
            self.noted = False
        else:
            _renewer.add(self)
        return self.noted

    def take_over(self, old: Note | None, free: bool) -> bool:
        """Of several that try at once, the last one wins."""
        if not free:
            self.end()
            (self.folder / LOCK).unlink(missing_ok=True)
            self.lock()
        if _read(self.folder) != old or not self.leave_note(old):
            return False
        time.sleep(RENEWAL / 10)
        return (_read(self.folder) or Note()).token == self._note.token

    def rival(self) -> str:
        """The host that took the folder over, as one may while this process is suspended."""
        if not self._rival and (now := time.monotonic()) - self._checked > RENEWAL / 2:
            found = _read(self.folder)
            if found is None and self._replaced():
                self._rival = "another host"
            elif found and found.token not in ("", self._note.token):
                self._rival = f"host {found.host}"
            self._checked = now
        return self._rival

    def end(self) -> None:
        """A note that cannot be removed now is tried again later: it keeps every writer out."""
        if self.noted and os.getpid() == self._note.pid:
            with _renewer.mutex:
                self.ending = True
                try:
                    with suppress(FileNotFoundError):
                        found = _note_in(self.folder)
                        if found.token == self._note.token or not (found.token or self._rival):
                            (self.folder / NOTE).unlink()
                    _renewer.leases.discard(self)
                    self.noted = False
                except OSError:
                    _renewer.add(self)
        self.close()

    def close(self) -> None:
        if self._file:
            with suppress(OSError):
                self._file.close()

    def _replaced(self) -> bool:
        """A rival that has come and gone leaves no note."""
        with suppress(OSError):
            return NOTE not in os.listdir(self.folder)
        return False

    def renew(self) -> None:
        with suppress(OSError):
            if self.ending:
                self.end()
            elif not self.rival():
                _write(self.folder, self._note, "r+")


class _Renewer:
    """One thread for all leases, since a `Search` takes one for each call."""

    def __init__(self) -> None:
        self.leases: set[_Lease] = set()
        self.files: weakref.WeakSet[_Lease] = weakref.WeakSet()  # also of those that still wait
        self.mutex, self._busy = threading.RLock(), False

    def add(self, lease: _Lease) -> None:
        with self.mutex:
            self.leases.add(lease)
            if not self._busy:
                threading.Thread(target=self._work, name="islands-leases", daemon=True).start()
                self._busy = True

    def _work(self) -> None:
        while True:
            time.sleep(RENEWAL)
            with self.mutex:
                for lease in list(self.leases):
                    lease.renew()
                self._busy = bool(self.leases)
                if not self._busy:
                    return


_renewer = _Renewer()


def rival_for(path: Path) -> str:
    """Who has taken over the folder in which we are about to write `path`, if anyone has."""
    leases = [it for it in list(_renewer.leases) if it.folder in (path.parent, path.parent.parent)]
    return next(filter(None, (lease.rival() for lease in leases if not lease.ending)), "")


def _flock(file: TextIO, kind: int) -> bool:
    """False only if another process holds the lock. Some disks have no locks."""
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


def _read(folder: Path) -> Note | None:
    try:
        return _note_in(folder)
    except OSError:
        return None


def _note_in(folder: Path) -> Note:
    with (folder / NOTE).open("rb") as file:
        text, modified = file.read(4096), os.fstat(file.fileno()).st_mtime
    with suppress(ValueError, TypeError, KeyError):
        found = json.loads(text)
        return Note(*(type(usual)(found[key]) for key, usual in Note()._asdict().items()))
    return Note(renewed=modified)  # it is being written, or a crash tore it


def _write(folder: Path, note: Note, mode: str) -> None:
    """In place and at one length, so that a full disk cannot stop a renewal."""
    with (folder / NOTE).open(mode) as file:
        file.write(json.dumps(note._asdict() | {"renewed": time.time()}).ljust(512))


def _belongs(note: Note, file: TextIO) -> bool:
    lock = os.fstat(file.fileno())
    return not note.token or note.inode == lock.st_ino or note.changed == lock.st_ctime_ns


def _lives(note: Note) -> bool | None:
    """None if this machine cannot tell."""
    if note.machine != _machine():
        return None
    if not psutil.pid_exists(note.pid):
        return False
    with suppress(psutil.Error):
        process = psutil.Process(note.pid)
        if abs(process.create_time() - note.born) < 1:
            return process.status() != psutil.STATUS_ZOMBIE
    return None


@cache
def _birth(own_pid: int) -> float:
    return psutil.Process(own_pid).create_time()


@cache
def _machine() -> str:
    """The same for all processes that know each other by the same numbers."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {os.readlink('/proc/self/ns/pid')}"
    except OSError:
        return f"{socket.gethostname()} {psutil.boot_time():.0f}"


def _drop_inherited_locks() -> None:
    """Else a process that an objective forks would hold the folder for as long as it lives."""
    global _renewer
    for lease in list(_renewer.files):
        lease.close()
    _renewer = _Renewer()


os.register_at_fork(after_in_child=_drop_inherited_locks)
