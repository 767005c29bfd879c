"""The journal: evaluations that have finished since a checkpoint, each written at once.

Every checkpoint has a file of records: two lengths, a checksum, and the two parts that
`encoding.py` makes. Reading skips what is torn, so a failed write harms no later one.

A record has entries for a resume, and the same evaluations as rows for a reader, who cannot turn
the search's numbers into the user's. A file's first record has no entries: its rows are those that
the checkpoint has counted, and that the tables lack since their epoch has not ended.
"""

import os
import struct
import threading
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from islands.store.encoding import DAMAGE, Records, decode, encode
from islands.store.files import sync, writing
from islands.store.layout import JOURNALS

SYNC_DELAY = 0.5  # seconds, so that one wait for the disk serves many records

_HEADER = struct.Struct("<III")
_BODY = b'["'  # how each record's begins


class Journal:
    def __init__(self, folder: Path, checkpoint: int = 0) -> None:
        self._folder = folder.absolute() / JOURNALS
        self._path = self._file(checkpoint)
        self._sync_due = False

    def follow(self, checkpoint: int, oldest: int) -> None:
        """Write after this checkpoint from now on, and forget what came before the `oldest`."""
        self._path = self._file(checkpoint)
        for number in self._numbers():
            if not oldest <= number < checkpoint:
                with writing(path := self._file(number)):
                    path.unlink()

    def append(
        self, entries: Sequence[Any], rows: pa.RecordBatch | None = None, wait: bool = False
    ) -> None:
        """On return it survives this process, and this machine if you `wait`, or a moment later."""
        structure, arrays = encode((list(entries), None if rows is None else _packed(rows)))
        body, size = structure + arrays, None
        with writing(self._path):
            try:
                with self._path.open("ab") as file:
                    size = file.tell()
                    file.write(_HEADER.pack(len(structure), len(arrays), zlib.crc32(body)) + body)
                    if wait:
                        sync(file)
            except BaseException:
                if size is not None:
                    with suppress(OSError):
                        os.truncate(self._path, size)
                raise
        if not self._sync_due:
            self._sync_due = True
            timer = threading.Timer(SYNC_DELAY, self._sync)  # the next evaluation may take hours
            timer.daemon = True
            timer.start()

    def entries(self, checkpoint: int, kinds: Records) -> list[Any]:
        """All that were written after this checkpoint."""
        found = []
        for path in self._files(checkpoint):
            with suppress(FileNotFoundError):
                found += entries_in(path.read_bytes(), kinds)
        return found

    def rows(
        self, checkpoint: int, tails: "Tails"
    ) -> tuple[list[pa.RecordBatch], list[pa.RecordBatch]]:
        """Those that this checkpoint has counted, and the later ones. Some may stand twice."""
        files = self._files(checkpoint)
        for path in tails.keys() - files:
            del tails[path]
        for path in files:
            with suppress(FileNotFoundError):  # a reader holds no lock
                tails.setdefault(path, _Tail()).read(path)
        counted = tails.get(self._file(checkpoint), _Tail()).counted
        return counted, [batch for path in files for batch in tails[path].later]

    def _sync(self) -> None:
        self._sync_due = False
        for path in (self._path, self._folder):
            with suppress(OSError):  # the run has ended, or its next checkpoint will tell
                descriptor = os.open(path, os.O_RDONLY)
                try:
                    os.fsync(descriptor)
                finally:
                    os.close(descriptor)

    def _numbers(self) -> list[int]:
        files = self._folder.glob(f"after-{'[0-9]' * 8}.journal")
        return sorted(int(file.stem[-8:]) for file in files)

    def _files(self, first: int) -> list[Path]:
        return [self._file(number) for number in self._numbers() if number >= first]

    def _file(self, checkpoint: int) -> Path:
        return self._folder / f"after-{checkpoint:08}.journal"


class _Tail:
    """The rows of one file, as far as it has been read."""

    def __init__(self) -> None:
        self.counted: list[pa.RecordBatch] = []
        self.later: list[pa.RecordBatch] = []
        self._end = 0

    def read(self, path: Path) -> None:
        with path.open("rb") as file:
            start, new = file.seek(self._end), list[pa.RecordBatch]()
            for entries, rows, end in _records(file.read(), defaultdict(lambda: _skipped)):
                self._end = start + end
                with suppress(OSError, pa.ArrowException, *DAMAGE):
                    batches = () if rows is None else pa.ipc.open_stream(pa.py_buffer(rows))
                    (new if entries else self.counted).extend(batches)
        self.later += pa.Table.from_batches(new).combine_chunks().to_batches() if new else []


Tails = dict[Path, _Tail]
"""A reader that comes again keeps these, and then reads only what has been added."""


def entries_in(data: bytes, kinds: Records) -> list[Any]:
    """Of a part of a journal's file."""
    return [entry for entries, _, _ in _records(data, kinds) for entry in entries]


def _packed(rows: pa.RecordBatch) -> Any:
    return np.concatenate([np.frombuffer(it.serialize(), np.uint8) for it in (rows.schema, rows)])


def _skipped(*fields: Any) -> None:
    return None


def _records(data: bytes, kinds: Records) -> Iterator[tuple[list[Any], Any, int]]:
    """Each one's entries, its rows, and where it ends."""
    view, start = memoryview(data), _HEADER.size
    while (start := data.find(_BODY, start)) >= 0:
        structure, arrays, checksum = _HEADER.unpack_from(data, start - _HEADER.size)
        middle, end = start + structure, start + structure + arrays
        if not start < end <= len(data) or zlib.crc32(view[start:end]) != checksum:
            start += 1
            continue
        with suppress(*DAMAGE):
            record = decode(data[start:middle], view[middle:end], kinds)
            entries, rows = record if type(record) is tuple else ([record], None)  # as in format 2
            yield list(entries), rows, end
        start = end + _HEADER.size
