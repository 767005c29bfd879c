"""How many evaluations each island may spend, and when.

The end of the budget is a pause, not a special epoch: limits only ever grow with the budget, so a
run that is extended equals one that had the larger budget from the start.
"""

from typing import Any

import numpy as np

from islands.algorithms.core.ordering import merit
from islands.engine.history import Epoch
from islands.engine.messages import Report, Status
from islands.engine.shares import Shares
from islands.problems.kernels import Ints
from islands.spec.plan import Plan

LEAD_EPOCHS = 64  # how far islands may run ahead of the slowest when no decision needs them
LEAD_BYTES = 64 * 2**20  # and how much memory their reports may then take


class Budget:
    """Epochs that are all alike. Islands may run `lead` past the last one that all have ended."""

    def __init__(self, plan: Plan, lead: int) -> None:
        self._islands, self._interval = len(plan.configs), plan.spec.migration.interval
        self._epoch = plan.epoch_evals
        self.total, self.lead = plan.spec.stop.evals - plan.earlier.evals, lead
        self._shares = Shares.of(plan)
        self._lengths = self._shares.allot()
        self._sizes = [config.size for config in plan.configs]
        self.steps = -(-int(self._lengths.sum()) // sum(self._sizes))
        """Into how many parts an epoch falls, of about a generation of each island."""

    def limits(self, ended: int, last: int | None, statuses: list[Status]) -> list[int]:
        """Each island's limit, when `ended` epochs are over and none may go past epoch `last`."""
        horizon = ended + self.lead if last is None else min(ended + self.lead, last)
        if horizon <= (whole := self.total // self._epoch):
            return self._marks(horizon).tolist()
        start, end = self._marks(whole), self._marks(whole + 1)
        return (start + fill_evenly(end - start, self.total - int(start.sum()))).tolist()

    def pauses(self, ended: int, step: int, statuses: list[Status]) -> list[int]:
        """Where the islands are after so many of the `steps` of the next epoch."""
        start, end = self._marks(ended).tolist(), self._marks(ended + 1).tolist()
        return [a + -(-(b - a) * step // self.steps) for a, b in zip(start, end, strict=True)]

    def spent_by(self, epoch: int) -> int:
        """What the total cannot be lowered beyond."""
        return epoch * self._epoch

    def marks(self) -> dict[int, Ints]:
        """Where coming epochs end, if they differ in length."""
        return {}

    def lengths(self) -> list[int]:
        """In `async` mode with adaptive shares: each island's part of an epoch now."""
        return []

    def observe(self, ended: Epoch) -> None:
        """Take note of an epoch that all islands have ended."""

    def cover(self, evals: list[int]) -> None:
        """Take note that the islands had got so far before a crash."""

    def save(self) -> dict[str, Any]:
        return {}

    def restore(self, state: dict[str, Any]) -> None:
        pass

    def _marks(self, epoch: int) -> Ints:
        return epoch * self._lengths

    def _credit(self, ended: Epoch) -> None:
        """Without common epochs, an island may have several reports in one, or none."""
        best, violation = np.full((2, self._islands), np.inf)
        author, spent = np.zeros((2, self._islands), np.int64)
        for report, score in zip(ended.reports, ended.scores(), strict=True):
            best[report.island], violation[report.island] = score, merit(report.elite)[0]
            author[report.island] = _author(report)
            spent[report.island] += report.spent
        self._shares.observe(best, violation, author, spent)


class AdaptiveBudget(Budget):
    """Epoch k is shared out by what was known when epoch k − `lag` − 1 ended."""

    def __init__(self, plan: Plan, lead: int) -> None:
        super().__init__(plan, lead)
        self._delay = plan.spec.migration.lag + 1
        self._ends = {epoch: epoch * self._lengths for epoch in range(self._delay + 1)}

    def marks(self) -> dict[int, Ints]:
        return self._ends

    def observe(self, ended: Epoch) -> None:
        self._credit(ended)
        epoch = ended.reports[0].epoch
        ends = self._ends[epoch + self._delay - 1] + self._shares.allot()
        self._ends[epoch + self._delay] = ends
        del self._ends[epoch - 1]

    def save(self) -> dict[str, Any]:
        return {"shares": self._shares.save(), "ends": self._ends}

    def restore(self, state: dict[str, Any]) -> None:
        self._shares.restore(state["shares"])
        self._ends = state["ends"]

    def _marks(self, epoch: int) -> Ints:
        return self._ends[epoch]


class OpenBudget(Budget):
    """Asynchronous epochs: islands draw on one pool, so that quick ones spend more."""

    def __init__(self, plan: Plan, lead: int) -> None:
        super().__init__(plan, lead)
        self._granted = [0] * self._islands
        self._adaptive = plan.spec.migration.shares == "adaptive"

    def lengths(self) -> list[int]:
        return self._shares.allot().tolist() if self._adaptive else []

    def observe(self, ended: Epoch) -> None:
        if self._adaptive:
            self._credit(ended)

    def limits(self, ended: int, last: int | None, statuses: list[Status]) -> list[int]:
        if last is not None:
            return [status.evals for status in statuses]
        pool = self.total - sum(self._granted)
        # Grants grow with the run, and shrink towards its end so that no straggler holds much.
        tail = -(-pool // (2 * self._islands))
        for island, status in enumerate(statuses if pool else ()):
            spent = status.evals + status.under_way
            wanted = min(max(2 * self._interval, spent // 4), self.lead * self._interval)
            wanted = min(max(wanted, 2 * self._sizes[island]), tail)
            more = min(max(spent + wanted - self._granted[island], 0), pool)
            self._granted[island] += more
            pool -= more
        return self._granted

    def pauses(self, ended: int, step: int, statuses: list[Status]) -> list[int]:
        return [it.evals + size for it, size in zip(statuses, self._sizes, strict=True)]

    def spent_by(self, epoch: int) -> int:
        return sum(self._granted)

    def cover(self, evals: list[int]) -> None:
        self._granted = list(evals)  # unused grants may have gone to another island since

    def save(self) -> dict[str, Any]:
        return {"shares": self._shares.save()}

    def restore(self, state: dict[str, Any]) -> None:
        if self._adaptive:
            self._shares.restore(state["shares"])


def budget_of(plan: Plan, in_step: bool, watched: bool) -> Budget:
    """`in_step` lets no island begin an epoch before all have ended the last."""
    spec, space, islands = plan.spec, plan.problem.space, len(plan.configs)
    migration, stop = spec.migration, spec.stop
    rows = migration.interval if spec.record.evaluations else 0
    rows += spec.record.front if space.objectives > 1 else 1
    lead = min(LEAD_EPOCHS, LEAD_BYTES // (islands * rows * (space.dim + space.width) * 8))
    lead = max(lead, migration.lag + 1)
    decided = watched or any(it is not None for it in (stop.target, stop.stall, stop.tolerance))
    decided = decided or plan.topology.new_tables is not None
    if migration.mode == "async":
        return OpenBudget(plan, 2 if decided else lead)
    if decided or migration.shares == "adaptive":
        lead = 1 if in_step else migration.lag + 1
    return (AdaptiveBudget if migration.shares == "adaptive" else Budget)(plan, lead)


def fill_evenly(capacities: Ints, total: int) -> Ints:
    """Deal `total` units one at a time round vessels of these capacities, skipping full ones."""
    low, high = 0, int(capacities.max())
    while low < high:
        level = (low + high + 1) // 2
        fits = np.minimum(capacities, level).sum() <= total
        low, high = (level, high) if fits else (low, level - 1)
    dealt = np.minimum(capacities, low)
    dealt[np.flatnonzero(capacities > low)[: total - int(dealt.sum())]] += 1
    return dealt


def _author(report: Report) -> int:
    """The island that earns the credit for this island's best. A front is its own work."""
    return int(report.elite.origin[0]) if len(report.elite) == 1 else report.island
