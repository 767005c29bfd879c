"""Further outputs: what a user's code gives beside its objectives and constraints."""

import math
from difflib import get_close_matches
from functools import lru_cache
from typing import Any

import numpy as np

RESIDUALS = "residuals"  # with `residuals = true`, the output that holds them
MOST_VALUES = 10_000  # of one stored output

Outputs = dict[str, Any]

_MEANT = {
    "constraint": "constraints",
    "constraints": "constraints",
    "inequality": "constraints",
    "inequalities": "constraints",
    "equality": "equalities",
    "equalities": "equalities",
}


@lru_cache(maxsize=1024)
def mistaken_for(key: str) -> str | None:
    """The key of a result that `key` looks like a slip for."""
    key = key.strip().lower()
    if key in ("constant", "constants"):
        return None
    close = get_close_matches(key, [it for it in _MEANT if it[0] == key[:1]], 1, 0.88)
    return _MEANT[close[0]] if close else None


def as_json(value: Any) -> Any:
    """`value` as strict JSON data. Raises `TypeError` for what has no such form."""
    if isinstance(value, np.ndarray) and value.size > MOST_VALUES:
        return None
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, str):
        return value.encode(errors="backslashreplace").decode()
    if isinstance(value, int | None):
        return value
    if isinstance(value, list | tuple):
        return None if len(value) > MOST_VALUES else [as_json(item) for item in value]
    if isinstance(value, dict):
        return {as_json(str(key)): as_json(item) for key, item in value.items()}
    if hasattr(value, "__float__"):
        return as_json(float(value))
    raise TypeError(type(value).__name__)
