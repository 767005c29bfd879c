"""Large inputs that a program only reads. A machine that lacks them gets one copy, which all of
its workers share, and the last of them removes."""

import fcntl
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from islands.problems.errors import RunError

INLINE_BYTES = 2**22  # so few travel with the problem itself
CHUNK_BYTES = 2**24

Fetch = Callable[[str, int], bytes]
"""`read_chunk`, called on the machine where the run was launched."""


class Linked(NamedTuple):
    """One file, as it was at the launch."""

    path: Path
    size: int
    modified: int
    mode: int

    @classmethod
    def at(cls, path: Path) -> "Linked":
        found = path.stat()
        return cls(path, found.st_size, found.st_mtime_ns, found.st_mode & 0o777)

    def is_here(self) -> bool:
        try:
            return Linked.at(self.path)[:3] == self[:3] and os.access(self.path, os.R_OK)
        except OSError:
            return False


class Links:
    """`places` are the files and folders to link, and `files` all that they hold, by name."""

    def __init__(self, places: Mapping[str, Path], files: Mapping[str, Linked]) -> None:
        self.places, self.files = dict(places), dict(files)
        self.fetch: Fetch | None = None
        small = sum(file.size for file in files.values()) <= INLINE_BYTES
        self._inline = {name: it.path.read_bytes() for name, it in files.items()} if small else None

    def __getstate__(self) -> dict[str, Any]:
        self.digests  # noqa: B018 (computed here, where the files are)
        return vars(self)

    @property
    def need_fetching(self) -> bool:
        return self._inline is None

    @cached_property
    def digests(self) -> dict[str, str]:
        digests = {}
        for name, it in self.files.items():
            with open(it.path, "rb") as file:
                digests[name] = hashlib.file_digest(file, "sha256").hexdigest()
        return digests

    def are_here(self) -> bool:
        return all(file.is_here() for file in self.files.values())

    def copy(self) -> "SharedCopy | None":
        """This machine's copy, complete; or None if it has the originals."""
        if self.are_here():
            return None
        key = hashlib.sha256(repr([*self.places, *self.digests.items()]).encode()).hexdigest()
        copy = SharedCopy.hold(
            Path(tempfile.gettempdir(), f"islands-links-{os.getuid()}-{key[:24]}")
        )
        try:
            with open(copy.folder / "filling", "w") as turn:
                fcntl.flock(turn, fcntl.LOCK_EX)
                for name in self.files:
                    if not (copy.files / name).exists():
                        self._bring(name, copy)
        except BaseException:
            copy.release()
            raise
        return copy

    def _bring(self, name: str, copy: "SharedCopy") -> None:
        digest, partial, linked = hashlib.sha256(), copy.folder / "partial", self.files[name]
        try:
            with open(partial, "wb") as file:
                for chunk in self._chunks(name):
                    digest.update(chunk)
                    file.write(chunk)
        except OSError as error:
            raise RunError(f"cannot bring {linked.path} to {copy.folder}: {error}") from None
        if digest.hexdigest() != self.digests[name]:
            raise RunError(f"{linked.path} has changed since the run began")
        partial.chmod(linked.mode & ~0o222 | 0o400)
        (copy.files / name).parent.mkdir(parents=True, exist_ok=True)
        partial.rename(copy.files / name)

    def _chunks(self, name: str) -> Iterator[bytes]:
        if self._inline is not None:
            yield self._inline[name]
            return
        file = self.files[name]
        for offset in range(0, file.size, CHUNK_BYTES):
            yield (self.fetch or read_chunk)(str(file.path), offset)


def read_chunk(path: str, offset: int) -> bytes:
    with open(path, "rb") as file:
        file.seek(offset)
        return file.read(CHUNK_BYTES)


class SharedCopy(NamedTuple):
    """A folder that stays for as long as any process holds a shared lock on it."""

    folder: Path
    lock: int  # a file descriptor

    @property
    def files(self) -> Path:
        return self.folder / "files"

    @classmethod
    def hold(cls, folder: Path) -> "SharedCopy":
        while True:
            folder.mkdir(0o700, exist_ok=True)
            with suppress(FileNotFoundError):  # its last user may just be removing it
                lock = os.open(folder, os.O_RDONLY | os.O_NOFOLLOW)
                if os.fstat(lock).st_uid != os.getuid():
                    os.close(lock)
                    raise RunError(f"{folder} belongs to another user")
                fcntl.flock(lock, fcntl.LOCK_SH)
                if folder.exists() and os.path.samestat(os.fstat(lock), folder.stat()):
                    return cls(folder, lock)
                os.close(lock)

    def release(self) -> None:
        with suppress(OSError):
            fcntl.flock(self.lock, fcntl.LOCK_UN)
            fcntl.flock(self.lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.path.samestat(os.fstat(self.lock), self.folder.stat()):
                shutil.rmtree(self.folder, ignore_errors=True)
        os.close(self.lock)
