"""Whether a run ends before its budget does, and after which epoch."""

import math
from typing import Any

from islands.algorithms.core.ordering import merit
from islands.algorithms.core.solutions import Solutions
from islands.engine.history import History
from islands.engine.messages import Status
from islands.spec.plan import Plan

# `tolerance` waits for a gain for this part of the evaluations before the last one, and at least
# for so many evaluations a variable, and so many generations or rounds.
PATIENCE, PER_VARIABLE, GENERATIONS = 0.5, 30, 15


class Stopping:
    """A stop follows an epoch, and takes effect `lag` epochs later.

    Where evaluations are dear, a target or a callback cannot wait so long. The stop is then
    `prompt`: the islands go in steps of about a generation, and it follows a step.
    """

    def __init__(self, plan: Plan, each_epoch: bool, each_step: bool, prompt: bool) -> None:
        """`each_epoch` and `each_step` say which callbacks there are."""
        self._stop, self._noisy = plan.spec.stop, plan.problem.space.noisy
        self._sign, self._lag = plan.problem.signs[0], plan.spec.migration.lag
        self.prompt, self.watched = prompt, each_epoch or each_step
        self._steps = each_step or (prompt and self._stop.target is not None)
        self.in_step = self._steps or (prompt and self.watched)
        """If so, no island begins an epoch before all have ended the last."""
        self.reason: str | None = None
        self.last_epoch: int | None = None
        generation = max(sum(config.size for config in plan.configs), plan.parallel)
        self._patience = max(PER_VARIABLE * plan.problem.dim, GENERATIONS * generation)
        self._gain = math.inf, 0  # the value after the last one, and the evaluations by then

    @property
    def stepping(self) -> bool:
        return self._steps and self.reason is None

    def on_target(self, best: Solutions, statuses: list[Status]) -> bool:
        if self._stop.target is None:
            return False
        target = (0, self._stop.target * self._sign)
        # With noise, one lucky value does not count.
        return merit(best) <= target and (
            not self._noisy or any(it.estimate and merit(it.elite) <= target for it in statuses)
        )

    def check_target(self, best: Solutions, statuses: list[Status], epochs: int) -> None:
        if self.reason is None and self.on_target(best, statuses):
            self.stop("target", epochs)

    def check_progress(self, history: History) -> None:
        stall = self._stop.stall
        if self.reason is None and stall and history.judged - history.improved >= stall:
            self.reason, self.last_epoch = "stall", history.epochs + self._lag
        if self.reason is None and self._stop.tolerance and self._has_settled(history):
            self.reason, self.last_epoch = "tolerance", history.epochs + self._lag

    def stop(self, reason: str, epochs: int) -> None:
        self.reason, self.last_epoch = reason, epochs + (0 if self.in_step else self._lag)

    def save(self) -> dict[str, Any]:
        decided = self.reason != "callback"  # a callback's word holds for its own launch only
        stop = (self.reason, self.last_epoch) if decided else (None, None)
        return {"stop": stop, "prompt": self.prompt, "gain": self._gain}

    def restore(self, state: dict[str, Any]) -> None:
        (self.reason, self.last_epoch), self._gain = state["stop"], state.get("gain", self._gain)

    def _has_settled(self, history: History) -> bool:
        """Small gains add up. A run goes on while it has no feasible value."""
        (violation, value), (before, since) = history.record, self._gain
        if violation or not math.isfinite(value):
            return False
        if before - value > (self._stop.tolerance or 0) * abs(value):
            self._gain = value, history.evals
            return False
        return history.evals - since >= max(PATIENCE * since, self._patience)
