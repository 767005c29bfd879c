"""The engine's state as bytes, without pickle: its structure as JSON, and its arrays beside that.

Decoding builds numbers, text, containers and the records that it is given, and nothing else.
"""

import json
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from islands.algorithms.core.solutions import Solutions
from islands.problems.problem import Evaluation

_FIELDS: dict[type, tuple[str, ...]] = {
    Solutions: ("x", "values", "objectives"),
    Evaluation: ("values", "objectives", "failures", "retries", "outputs"),
}
Records = Mapping[str, Callable[..., Any]]
"""What builds a record from its fields, by the name of its class."""

DAMAGE = (ValueError, TypeError, LookupError, AttributeError, RecursionError)
"""What decoding may raise."""


def encode(value: Any) -> tuple[bytes, bytearray]:
    arrays = bytearray()
    return json.dumps(_flatten(value, arrays)).encode(), arrays


def decode(structure: bytes, arrays: Any, records: Records) -> Any:
    def inflate(data: Any) -> Any:
        if not isinstance(data, list):
            return data
        kind, *parts = data
        if kind == "array":
            dtype, shape, start = parts
            return np.frombuffer(arrays, dtype, math.prod(shape), start).reshape(shape).copy()
        parts = [inflate(part) for part in parts]
        if kind == "dict":
            return dict(zip(parts[::2], parts[1::2], strict=True))
        if kind in ("list", "tuple"):
            return parts if kind == "list" else tuple(parts)
        return records[kind](*parts)

    return inflate(json.loads(structure))


def _flatten(value: Any, arrays: bytearray) -> Any:
    """JSON data in which a list starts with the name of its kind."""
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        start = len(arrays)
        arrays += value.tobytes()
        return ["array", value.dtype.str, value.shape, start]
    kind = list if isinstance(value, range) else type(value)
    if kind in _FIELDS:
        value = [getattr(value, name) for name in _FIELDS[kind]]
    elif isinstance(value, dict):
        kind, value = dict, [part for item in value.items() for part in item]
    elif not (kind is list or isinstance(value, tuple)):
        raise TypeError(f"a checkpoint cannot hold {value!r:.80}")
    return [kind.__name__, *(_flatten(part, arrays) for part in value)]
