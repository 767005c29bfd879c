"""Real variables that reach a program in a format such as `.1f`, and take only what it writes.

They stay continuous to the search, which would do without gradients and models on a fine grid.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:  # an evaluating child process needs no Numba
    from islands.problems.kernels import Floats

DIGITS = 15  # that a float holds for sure; a finer format rounds nothing that matters
_ENDING = re.compile(r"(?:\.(\d{1,3}))?([efgn%]?)$", re.I)


class Grid(NamedTuple):
    """The values that a format can write between two bounds."""

    format: str  # ".Nf" or ".Ne"
    low: float
    high: float
    size: float  # how many

    @classmethod
    def of(cls, formats: Iterable[str], low: float, high: float) -> Grid | None:
        """The finest of them. None if one keeps every digit, or if they leave no choice."""
        grids = [cls._of(it, Decimal(repr(low)), Decimal(repr(high))) for it in formats]
        if not grids or None in grids:
            return None
        finest = max(filter(None, grids), key=lambda it: (it.size, len(it.format), it.format))
        return finest if finest.size > 1 else None

    @classmethod
    def _of(cls, given: str, low: Decimal, high: Decimal) -> Grid | None:
        match = _ENDING.search(given)
        if not match or not match[0]:
            return None
        places, kind = int(match[1] or 6), match[2].lower()
        if kind in ("f", "%"):
            places += 2 * (kind == "%")
            if max(-low, high).adjusted() + places >= DIGITS:
                return None
            first, last = math.ceil(low.scaleb(places)), math.floor(high.scaleb(places))
            low, high = (Decimal(it).scaleb(-places) for it in (first, last))
            return cls(f".{places}f", float(low), float(high), last - first + 1)
        if (places := max(0, places - (kind != "e"))) >= DIGITS:
            return None
        low, high = (
            end.quantize(Decimal(1).scaleb(end.adjusted() - places), way)
            for end, way in ((low, ROUND_CEILING), (high, ROUND_FLOOR))
        )
        count = _rank(high, places) - _rank(low, places) + 1 if low * high > 0 else math.inf
        return cls(f".{places}e", float(low), float(high), count)

    def written(self, values: Floats) -> list[float]:
        return [float(format(value, self.format)) + 0.0 for value in values.tolist()]

    def nearest(self, values: Floats) -> list[float]:
        return [min(max(value, self.low), self.high) + 0.0 for value in self.written(values)]


Grids = Mapping[int, Grid]
"""By coordinate."""


def _rank(value: Decimal, places: int) -> int:
    """Counts up by one from each number with so many decimals in its mantissa to the next."""
    mantissa = int(abs(value).scaleb(places - value.adjusted()))
    rank: int = 9 * 10**places * value.adjusted() + mantissa
    return rank if value > 0 else -rank
