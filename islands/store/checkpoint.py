"""Checkpoints: a run's whole state as an Arrow file of two rows, with a checksum.

The rows are the two parts that `encoding.py` makes of it.
"""

import hashlib
import logging
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from islands.problems.errors import InputError
from islands.store import upgrade
from islands.store.encoding import DAMAGE, encode
from islands.store.files import read_table, write_batches, writing
from islands.store.info import FORMAT

CHECKPOINTS = "checkpoints"


class Checkpoints:
    """A run's newest checkpoint, and the one before in case the newest gets damaged."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder.absolute() / CHECKPOINTS
        self.good = -1  # the number of the one that was last written or read

    def write(self, state: Any) -> None:
        older, (structure, arrays) = self.numbers(), encode(state)
        number = older[0] + 1 if older else 0
        notes = {"sha256": _digest(structure, arrays), "format": str(FORMAT)}
        schema = pa.schema({"data": pa.large_binary()}, notes)
        write_batches(self._path(number), schema, [_row(structure, schema), _row(arrays, schema)])
        for old in older:
            if old != self.good:
                with writing(path := self._path(old)):
                    path.unlink()
        self.good = number

    def read(self) -> Any:
        """The state in the newest whole checkpoint."""
        for number in self.numbers():
            try:
                state = _read(self._path(number))
            except DAMAGE:
                logging.getLogger("islands").warning(
                    "%s is damaged; falling back to the checkpoint before it", self._path(number)
                )
                continue
            self.good = number
            return state
        raise InputError(f"{self._folder} holds no whole checkpoint, so the run cannot be resumed")

    def numbers(self) -> list[int]:
        """Of those on the disk, the newest first."""
        files = self._folder.glob(f"checkpoint-{'[0-9]' * 8}.arrow")
        return sorted((int(file.stem[-8:]) for file in files), reverse=True)

    def _path(self, number: int) -> Path:
        return self._folder / f"checkpoint-{number:08}.arrow"


def _read(path: Path) -> Any:
    table = read_table(path)
    structure, arrays = (cell.as_buffer() for cell in table["data"])
    notes = table.schema.metadata
    if notes[b"sha256"].decode() != _digest(structure, arrays):
        raise ValueError("wrong checksum")
    return upgrade.checkpoint(int(notes.get(b"format", 1)), structure.to_pybytes(), arrays)


def _digest(structure: Any, arrays: Any) -> str:
    digest = hashlib.sha256(structure)
    digest.update(arrays)
    return digest.hexdigest()


def _row(data: bytes | bytearray, schema: pa.Schema) -> pa.RecordBatch:
    buffers = [None, pa.py_buffer(np.array([0, len(data)], np.int64)), pa.py_buffer(data)]
    cell = pa.Array.from_buffers(pa.large_binary(), 1, buffers)
    return pa.RecordBatch.from_arrays([cell], schema=schema)
