"""Arrow columns straight from buffers. `pyarrow.array` would import pandas, which takes 0.4 s."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from islands.problems.kernels import Floats


def integers(values: Any) -> pa.Array:
    """NaN and infinity become null, as in `floats`."""
    values = np.asarray(values)
    if values.dtype == np.int64:
        return numbers(values)
    known = np.isfinite(values)
    return numbers(np.where(known, values, 0).astype(np.int64), known)


def floats(values: Any, nulls: bool = True) -> pa.Array:
    values = np.asarray(values, np.float64)
    return numbers(values, np.isfinite(values) if nulls else None)


def numbers(values: NDArray[Any], known: NDArray[np.bool_] | None = None) -> pa.Array:
    validity = None if known is None or known.all() else _bits(known)
    kind, data = pa.from_numpy_dtype(values.dtype), pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(kind, len(values), [validity, data])


def booleans(values: Any) -> pa.Array:
    return pa.Array.from_buffers(pa.bool_(), len(values), [None, _bits(np.asarray(values, bool))])


def vectors(rows: Floats) -> pa.Array:
    kind = pa.list_(pa.float64(), rows.shape[1])
    return pa.Array.from_buffers(kind, len(rows), [None], children=[floats(rows.ravel(), False)])


def strings(texts: Sequence[str | None]) -> pa.Array:
    encoded = [(text or "").encode(errors="backslashreplace") for text in texts]
    known = _bits(np.array([text is not None for text in texts])) if None in texts else None
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [known, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(texts), buffers)


def chosen(texts: Sequence[str | None], rows: NDArray[np.int64]) -> pa.Array:
    """`texts[rows]`."""
    return strings(texts).take(numbers(rows)) if len(rows) else strings([])


def sparse(texts: Mapping[int, str], count: int, otherwise: str | None = None) -> pa.Array:
    """From the texts of some rows."""
    if not texts and otherwise is None:
        return pa.nulls(count, pa.string())
    rows = np.zeros(count, np.int64)
    rows[list(texts)] = np.arange(1, len(texts) + 1)
    return chosen([otherwise, *texts.values()], rows)


def batch(arrays: Mapping[str, pa.Array]) -> pa.RecordBatch:
    return pa.RecordBatch.from_arrays(list(arrays.values()), names=list(arrays))


def view(column: pa.Array) -> NDArray[Any]:
    """The inverse of `numbers`, without nulls."""
    kind = np.int64 if column.type == pa.int64() else np.float64
    return np.frombuffer(column.buffers()[1] or b"", kind, len(column), 8 * column.offset)


def matrix(column: pa.ChunkedArray) -> Floats:
    """The inverse of `vectors`."""
    width = column.type.list_size
    parts = [
        view(chunk.values)[chunk.offset * width :][: len(chunk) * width]
        for chunk in column.chunks
        if len(chunk)
    ]
    return np.concatenate([np.empty(0), *parts]).reshape(-1, width)


def _bits(flags: NDArray[np.bool_]) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))
