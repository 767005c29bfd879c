"""Budget that follows progress: islands that advance the record get more of the next epochs."""

import math

import numpy as np
from numpy.typing import ArrayLike

from islands.algorithms.core.state import Stateful
from islands.problems.kernels import Floats, Ints
from islands.spec.plan import Plan

MEMORY = 0.7  # the part of an island's credit that outlives an epoch
FLOOR = 0.1  # the weight of an island without credit; a steady leader's is 1 more
# Where evaluations are shared, an epoch is a round, and each island builds on the others' gains:
SHARED_MEMORY = 0.97
SHARED_FLOOR = 0.4  # of all islands together
NEGLIGIBLE = 1e-12  # relative gains below this are rounding


class Shares(Stateful):
    """Turns the history of finished epochs into the next epoch's evaluations per island.

    An island earns credit for what it took off the record per evaluation, relative to the island
    that did best in that epoch, so the scale of the objective does not matter. Credit fades, so
    shares return to equal when nobody improves.
    """

    def __init__(
        self, weights: ArrayLike, total: int, shared: bool = False, rounds: int = 1
    ) -> None:
        """`total` is dealt out alike in so many rounds."""
        self._weights = np.array(weights, np.float64)
        self._weights /= self._weights.max()
        self._total, self._shared, self._rounds = total // rounds, shared, rounds
        self._floor = SHARED_FLOOR / len(self._weights) if shared else FLOOR
        self._memory = SHARED_MEMORY if shared else MEMORY
        self.credit = shared * self._weights
        self.record = math.inf
        self.violation = math.inf

    @classmethod
    def of(cls, plan: Plan) -> "Shares":
        shared = plan.spec.migration.sends_evaluations
        return cls(plan.weights, plan.epoch_evals, shared, plan.epoch_rounds or 1)

    def observe(self, best: Floats, violation: Floats, origin: Ints, spent: Ints) -> None:
        """Take one epoch: each island's best point so far, who found it, and what was spent."""
        gain = self._gains(best, violation)
        gain[origin != np.arange(len(best))] = 0  # a migrant is no merit of its host
        rate = gain if self._shared else gain / np.maximum(spent, 1)
        self.credit *= self._memory
        if rate.max() > 0:
            self.credit += (1 - self._memory) * (rate / rate.max())
        leader = np.lexsort((best, violation))[0]
        found = float(violation[leader]), float(best[leader])
        self.violation, self.record = min(found, (self.violation, self.record))

    def allot(self) -> Ints:
        """The next epoch's evaluations: at least one each, and `total` in all."""
        weights = self._floor * self._weights / self._weights.mean() + self.credit
        spare = self._total - len(weights)
        # Rounding the running total keeps the sum exact.
        marks = np.cumsum(weights) / weights.sum()
        ends = [min(round(mark * spare), spare) for mark in marks[:-1].tolist()]
        return (np.diff([0, *ends, spare]).astype(np.int64) + np.int64(1)) * self._rounds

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
