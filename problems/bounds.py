"""Bounds as a user gives them: `[low, high]`, or such a pair for each variable."""

from typing import Any

import numpy as np


def checked_bounds(given: Any) -> list[Any]:
    """As plain floats. The `ValueError` is for a validator of `Options` to report."""
    try:
        pairs = np.array(given, np.float64)
    except (TypeError, ValueError, OverflowError):
        pairs = np.zeros(0)
    if pairs.ndim not in (1, 2) or pairs.shape[-1] != 2 or not pairs.size:
        raise ValueError(f"should be [low, high] or a list of such pairs, got {given!r:.80}")
    low, high = pairs.reshape(-1, 2).T
    with np.errstate(all="ignore"):
        wrong = np.flatnonzero(~np.isfinite(high - low) | (low > high))
    for j in wrong[:1]:
        which = f"variable {j}: " if len(low) > 1 else ""
        if low[j] > high[j]:
            raise ValueError(f"{which}low {low[j]:g} is above high {high[j]:g}")
        raise ValueError(f"{which}needs a finite range, got {low[j]:g} to {high[j]:g}")
    return pairs.tolist()
