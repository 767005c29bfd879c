"""Files that are whole or absent, and a folder that has one writer."""

import errno
import fcntl
import logging
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, Self, TextIO
from weakref import WeakSet

import pyarrow as pa

from islands.problems.errors import InputError, RunError

LOCK = ".lock"


class WriteError(RunError):
    """Nothing more can be stored. What was whole before is still whole."""


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write `path`, such as a full disk, into a `WriteError`."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise WriteError(f"cannot write {path}: {cause}") from None


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is complete and on the disk."""
    partial = path.with_name(f".{path.name}.partial")
    with writing(path):
        try:
            with partial.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def write_atomically(path: Path, data: bytes) -> None:
    with replacing(path) as file:
        file.write(data)


def write_batches(path: Path, schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> None:
    with replacing(path) as file, pa.ipc.new_file(file, schema) as writer:
        for batch in batches:
            writer.write_batch(batch)


def write_table(path: Path, table: pa.Table) -> None:
    write_batches(path, table.schema, table.to_batches())


def read_table(path: Path) -> pa.Table:
    """An Arrow file, mapped into memory. Files are only ever replaced, so the table stays valid."""
    try:
        table = pa.ipc.open_file(pa.memory_map(str(path))).read_all()
        table.validate(full=True)
    except FileNotFoundError:
        raise InputError(f"{path} is missing") from None
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    return table


class FolderLock:
    """Held by a folder's one writer. The system releases it however the process ends."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / LOCK

    def __enter__(self) -> Self:
        try:
            self._file = self._path.open("a")
        except OSError as error:
            raise InputError(f"cannot write in {self._path.parent}: {error.strerror}") from None
        _lock_files.add(self._file)
        for _ in range(10):  # a reader holds it for an instant, in `held`
            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno in (errno.EAGAIN, errno.EACCES):
                    time.sleep(0.03)
                    continue
                logging.getLogger("islands").warning(
                    "%s has no file locks: start no second run in it", self._path.parent
                )
            return self
        self._file.close()
        raise InputError(f"{self._path.parent} is in use: another process is writing to it")

    def __exit__(self, *exception: object) -> None:
        self._file.close()

    def held(self) -> bool:
        try:
            with self._path.open() as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno != errno.ENOENT
        return False


_lock_files: WeakSet[TextIO] = WeakSet()


def _drop_inherited_locks() -> None:
    """Else a process that an objective forks would hold the folder for as long as it lives."""
    for file in _lock_files:
        file.close()


os.register_at_fork(after_in_child=_drop_inherited_locks)
