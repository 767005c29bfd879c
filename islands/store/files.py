"""Files that are whole or absent."""

import errno
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, BinaryIO

import pyarrow as pa

from islands.problems.errors import InputError, RunError
from islands.store.lock import rival_for

_LARGE, _HUGE = 8 * 2**20, 256 * 2**20  # bytes
_UNSUPPORTED = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF, errno.EACCES, errno.EPERM)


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
    if rival := rival_for(path):
        raise WriteError(f"cannot write {path}: {rival} took the folder over")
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
                sync(file)
            partial.replace(path)
        except BaseException:
            with suppress(OSError):
                partial.unlink()
            raise
        with _where_supported():
            folder = os.open(path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)


def sync(file: IO[Any]) -> None:
    """Wait until what was written is on the disk."""
    file.flush()
    with _where_supported():
        os.fsync(file.fileno())


@contextmanager
def _where_supported() -> Iterator[None]:
    """Some network and FUSE disks cannot sync, above all a folder."""
    try:
        yield
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise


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
    return Frozen(path).table()


class Frozen:
    """A file as it is now, though it may later be replaced, appended to or deleted.

    A large one is mapped from a private copy: a map of the file itself would end the process when
    another host replaces it. A huge one is held open, and copied only when it is asked for. An
    error waits until then too.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._content: pa.Buffer | pa.OSFile | OSError
        try:
            self._content = file = pa.OSFile(str(path))
            self._size = file.size()
            if self._size <= _HUGE:
                self.open()
        except OSError as error:
            self._content = error.with_traceback(None)

    @property
    def missing(self) -> bool:
        return isinstance(self._content, FileNotFoundError)

    def open(self) -> pa.BufferReader:
        if isinstance(file := self._content, OSError):
            raise file
        if isinstance(file, pa.OSFile):
            self._content = _copy(file, self._size)
        return pa.BufferReader(self._content)

    def table(self) -> pa.Table:
        """Of an Arrow file."""
        if self.missing:
            raise InputError(f"{self.path} is missing")
        try:
            table = pa.ipc.open_file(self.open()).read_all()
            table.validate(full=True)
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"{self.path} is damaged: {error}") from None
        return table


def _copy(file: pa.OSFile, size: int) -> pa.Buffer:
    if size > _LARGE:
        with suppress(OSError), tempfile.NamedTemporaryFile() as copy:  # there may be no room
            for start in range(0, size, _LARGE):
                copy.write(file.read_at(min(_LARGE, size - start), start))
            copy.flush()
            with pa.memory_map(copy.name) as mapping:
                return mapping.read_buffer()
    return file.read_buffer(size)
