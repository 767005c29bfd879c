"""Budget that follows progress: islands that advance the record get more of the next epochs."""

import math

import numpy as np
from numpy.typing import ArrayLike

from islands.algorithms.core.state import Stateful
from islands.problems.kernels import Floats, Ints

MEMORY = 0.7  # the part of an island's credit that outlives an epoch
FLOOR = 0.1  # the weight of an island without credit; a steady leader's is 1 more
NEGLIGIBLE = 1e-12  # relative gains below this are rounding


class Shares(Stateful):
    """Turns the history of finished epochs into the next epoch's evaluations per island.

    An island earns credit for what it took off the record per evaluation, relative to the island
    that did best in that epoch, so the scale of the objective does not matter. Credit fades, so
    shares return to equal when nobody improves.
    """

    def __init__(self, islands: int, interval: int, weights: ArrayLike | None = None) -> None:
        self._weights = np.ones(islands) if weights is None else np.array(weights, np.float64)
        self._weights /= self._weights.max()
        self._total = islands * interval
        self.credit = np.zeros(islands)
        self.record = math.inf
        self.violation = math.inf

    def observe(self, best: Floats, violation: Floats, origin: Ints, spent: Ints) -> None:
        """Take one epoch: each island's best point so far, who found it, and what was spent."""
        gain = self._gains(best, violation)
        gain[origin != np.arange(len(best))] = 0  # a migrant is no merit of its host
        rate = gain / np.maximum(spent, 1)
        self.credit *= MEMORY
        if rate.max() > 0:
            self.credit += (1 - MEMORY) * (rate / rate.max())
        leader = np.lexsort((best, violation))[0]
        found = float(violation[leader]), float(best[leader])
        self.violation, self.record = min(found, (self.violation, self.record))

    def allot(self) -> Ints:
        """The next epoch's evaluations: at least one each, and `islands * interval` in all."""
        weights = FLOOR * self._weights / self._weights.mean() + self.credit
        spare = self._total - len(weights)
        # Rounding the running total keeps the sum exact.
        marks = np.cumsum(weights) / weights.sum()
        ends = [min(round(mark * spare), spare) for mark in marks[:-1].tolist()]
        return np.diff([0, *ends, spare]).astype(np.int64) + np.int64(1)

    def _gains(self, best: Floats, violation: Floats) -> Floats:
        """How far each island is past the record: in violation until that is 0, then in value."""
        if self.violation > 0:
            before, after = self.violation, violation
        else:
            before, after = self.record, np.where(violation > 0, math.inf, best)
        if not math.isfinite(before):
            return np.zeros(len(best))
        gain = before / 2 - after / 2  # halved, lest it overflow
        return np.where(np.isfinite(gain) & (gain > NEGLIGIBLE * abs(before)), gain, 0.0)
