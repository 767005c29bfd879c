"""The residuals of a fit: real or complex, and with gaps where a measurement is missing."""

from __future__ import annotations

from collections.abc import Iterable
from time import monotonic
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from islands.problems.kernels import Bools, Floats

WITNESSES = 12  # points with the same gaps; the square of it, if most residuals are gaps
FEWEST, PATIENCE = 3, 10.0  # so many will do after so many seconds


class ResidualLayout:
    """How many residuals every point has, and which are gaps.

    A simulation that breaks off would else win, as it has fewer squares to sum.
    """

    def __init__(self) -> None:
        self._count = 0
        self._gaps: Bools | None = None

    def value(self, residuals: Floats, others: Iterable[Floats | None]) -> float:
        """The sum of squares. If the first point has NaNs, `others` show which are gaps."""
        if not self._count and 0 < np.isnan(residuals).sum() < len(residuals):
            self._gaps, self._count = _common_gaps(others), len(residuals)
        return sum_of_squares(self.without_gaps(residuals))

    def without_gaps(self, residuals: Floats) -> Floats:
        gaps = self._gaps
        return residuals if gaps is None or len(gaps) != len(residuals) else residuals[~gaps]

    def complaint(self, residuals: Floats) -> str | None:
        """About a point that did not fail, with braces in its place."""
        self._count = self._count or len(residuals)
        if len(residuals) != self._count:
            return (
                f"gave {len(residuals):,} residuals at {{}}, and {self._count:,} at another "
                "point; where some are missing, give NaN or fail"
            )
        if self._gaps is not None and (closed := self._gaps & ~np.isnan(residuals)).any():
            return (
                f"gave residual {closed.argmax()} at {{}}, though it was NaN at all points "
                "before, as a gap in the data is; where the model fails, raise an error"
            )
        return None


def real_parts(result: Any) -> Any:
    """`result` with NaN for what is masked or None, and with two floats for a complex number."""
    if isinstance(result, list | tuple):
        if not {float, np.float64}.issuperset(map(type, result)):
            result = [np.nan if it is None else _unmasked(it) for it in result]
    else:
        result = _unmasked(result)
    try:
        found = np.asarray(result)
    except (TypeError, ValueError, RuntimeError):
        return result
    if found.dtype.kind != "c" or not found.ndim:
        return result
    found = np.where(np.isnan(found), complex(np.nan, np.nan), found)
    return np.ascontiguousarray(found, np.complex128).view(np.float64)


def _unmasked(part: Any) -> Any:
    if isinstance(part, np.ndarray) and hasattr(part, "mask") and part.dtype.kind in "fiuc":
        return np.where(part.mask, np.nan, np.asarray(part))
    return part


def sum_of_squares(vector: Floats) -> float:
    with np.errstate(over="ignore"):
        return float(np.square(vector).sum())


def _common_gaps(vectors: Iterable[Floats | None]) -> Bools | None:
    """Where the residuals of all points are NaN, or None. It takes no more points than it needs.

    A model that fails in part fails differently from point to point, so several points must lack
    these and no others.
    """
    gaps, witnesses, began = None, 0, monotonic()
    for tried, vector in enumerate(vectors, 1):
        if vector is not None and not (lacking := np.isnan(vector)).all():
            if gaps is not None and len(gaps) != len(lacking):
                return None
            if gaps is None or not lacking[gaps].all():
                gaps, witnesses = lacking if gaps is None else gaps & lacking, 0
            witnesses += np.array_equal(gaps, lacking)
            if not gaps.any():
                return None
            if witnesses >= WITNESSES ** (1 + (gaps.mean() > 0.5)):
                break
        if (witnesses >= FEWEST or tried >= WITNESSES) and monotonic() - began > PATIENCE:
            break
    return gaps if witnesses >= FEWEST else None
