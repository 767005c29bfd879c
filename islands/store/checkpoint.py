"""Checkpoints: a run's whole state as an Arrow file of two rows, with a checksum.

The first row is the structure as JSON, and the second holds the bytes of its arrays. Reading one
builds numbers, text, containers and the records named in `RECORDS`, and nothing else.
"""

import hashlib
import json
import logging
import math
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from islands.algorithms.core.solutions import Solutions
from islands.engine.ledger import Quality
from islands.engine.messages import Arrival, Evaluated, Mishap, Report
from islands.problems.errors import InputError
from islands.store.files import read_table, write_batches

CHECKPOINTS = "checkpoints"
RECORDS = {kind.__name__: kind for kind in (Arrival, Evaluated, Mishap, Quality, Report)}


class Checkpoints:
    """A run's newest checkpoint, and the one before in case the newest gets damaged."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder.absolute() / CHECKPOINTS
        self._good: Path | None = None

    def write(self, state: Any) -> None:
        older = self._files()
        number = int(older[0].stem.rpartition("-")[2]) + 1 if older else 0
        path = self._folder / f"checkpoint-{number:08}.arrow"
        arrays = bytearray()
        structure = json.dumps(_flatten(state, arrays)).encode()
        schema = pa.schema({"data": pa.large_binary()}, {"sha256": _digest(structure, arrays)})
        write_batches(path, schema, [_row(structure, schema), _row(arrays, schema)])
        for file in older:
            if file != self._good:
                file.unlink()
        self._good = path

    def read(self) -> Any:
        """The state in the newest whole checkpoint."""
        for path in self._files():
            try:
                state = _read(path)
            except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
                logging.getLogger("islands").warning(
                    "%s is damaged; falling back to the checkpoint before it", path
                )
                continue
            self._good = path
            return state
        raise InputError(f"{self._folder} holds no whole checkpoint, so the run cannot be resumed")

    def _files(self) -> list[Path]:
        return sorted(self._folder.glob(f"checkpoint-{'[0-9]' * 8}.arrow"), reverse=True)


def _read(path: Path) -> Any:
    table = read_table(path)
    structure, arrays = (cell.as_buffer() for cell in table["data"])
    if table.schema.metadata[b"sha256"].decode() != _digest(structure, arrays):
        raise ValueError("wrong checksum")
    return _inflate(json.loads(structure.to_pybytes()), arrays)


def _digest(structure: Any, arrays: Any) -> str:
    digest = hashlib.sha256(structure)
    digest.update(arrays)
    return digest.hexdigest()


def _row(data: bytes | bytearray, schema: pa.Schema) -> pa.RecordBatch:
    buffers = [None, pa.py_buffer(np.array([0, len(data)], np.int64)), pa.py_buffer(data)]
    cell = pa.Array.from_buffers(pa.large_binary(), 1, buffers)
    return pa.RecordBatch.from_arrays([cell], schema=schema)


def _flatten(value: Any, arrays: bytearray) -> Any:
    """JSON data in which a list starts with the name of its kind."""
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        start = len(arrays)
        arrays += value.tobytes()
        return ["array", value.dtype.str, value.shape, start]
    if isinstance(value, Solutions):
        kind, parts = "Solutions", [value.x, value.values, value.objectives]
    elif isinstance(value, dict):
        kind, parts = "dict", [part for item in value.items() for part in item]
    elif type(value) in (list, tuple, *RECORDS.values()):
        kind, parts = type(value).__name__, value
    else:
        raise TypeError(f"a checkpoint cannot hold {value!r:.80}")
    return [kind, *(_flatten(part, arrays) for part in parts)]


def _inflate(data: Any, arrays: pa.Buffer) -> Any:
    if not isinstance(data, list):
        return data
    kind, *parts = data
    if kind == "array":
        dtype, shape, start = parts
        return np.frombuffer(arrays, dtype, math.prod(shape), start).reshape(shape).copy()
    parts = [_inflate(part, arrays) for part in parts]
    if kind == "dict":
        return dict(zip(parts[::2], parts[1::2], strict=True))
    if kind in ("list", "tuple"):
        return parts if kind == "list" else tuple(parts)
    return (Solutions if kind == "Solutions" else RECORDS[kind])(*parts)
