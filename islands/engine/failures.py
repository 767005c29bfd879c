"""When to give up: on an objective that never worked, on one that has stopped, and on workers."""

import math
from collections.abc import Callable, Hashable, Sequence
from enum import Enum

from islands.engine.messages import Status
from islands.engine.shares import Shares
from islands.engine.trials import Finished, Trials
from islands.problems.errors import RunError
from islands.problems.kernels import Floats
from islands.problems.problem import REJECTED, UNBOUNDED
from islands.spec.plan import Plan

SET_UP_TRIES = 10  # of a program, while each fails as a bad set-up does
SUSPICIOUS = 10  # failures in a row; each false alarm doubles that
INFINITE = 0.125  # of a failure: it is an answer, or else what a user's `except` returns
PROBES = 3
ISOLATE_AFTER = 2  # deaths in a row, from which the objective is suspected of causing them
GIVE_UP_AFTER = 6

PROBE = -1  # the number of a trial that repeats a good point
STOPPED_WORKING = "the objective has stopped working"


class Verdict(Enum):
    RETRY = "try again"
    ISOLATE = "try again in a child process"
    GIVE_UP = "end the run"


class FailurePolicy:
    """Each part of a run that meets failures has a copy, and asks it what follows from them."""

    def __init__(self, plan: Plan) -> None:
        self.has_worked = False
        self._first_tries = -(-max(plan.spec.stop.failures, plan.parallel) // len(plan.configs))
        self._set_up_tries = _set_up_tries(plan)
        self._first_round = _first_round(plan)

        self.suspects_outage = False
        self._in_a_row, self._suspicious = 0.0, SUSPICIOUS
        self._held: list[Finished] = []
        self._probe: Trials | None = None
        self._probes = 0

        self._deaths: dict[Hashable, tuple[float, float]] = {}  # in a row, and when the last was

    # Before the first value. Each island has a limit, so a run gives up alike on any workers.

    def note(self, status: Status) -> None:
        self.has_worked |= status.valued > 0
        if status.failures > status.faults:
            self._set_up_tries = None

    def resume(self, statuses: Sequence[Status]) -> None:
        """The cause of the failures may have been mended, so as many are tried again."""
        self.has_worked |= any(status.valued for status in statuses)
        self._first_tries += max(status.evals - status.rejected for status in statuses)
        self._set_up_tries = None

    def cap(self, limits: list[int], statuses: Sequence[Status]) -> list[int]:
        if self.has_worked:
            return limits
        tries = self._set_up_tries or [self._first_tries] * len(limits)
        tries = [min(most, self._first_tries) for most in tries]
        return [
            # Neither +inf, which is an answer, nor a cancelled trial is a try.
            min(limit, max(most, least) + it.evals - it.failures + it.rejected)
            for limit, most, least, it in zip(
                limits, tries, self._first_round, statuses, strict=True
            )
        ]

    def why_in_vain(self, evals: int, first: str | None) -> str:
        """`first` is the first failure, with its point."""
        if first is None:
            return (
                f"a value was infinite at all {evals:,} points. Narrow the bounds, give a "
                "point with a finite value as x0, or describe the region by constraints"
            )
        advice = "stop.failures sets how many are tried"
        if self._set_up_tries:
            advice = f"`islands check` shows one in full; if they are only bad points, {advice}"
        return f"all of the first {evals:,} evaluations failed ({advice}). The first, at {first}"

    # An outage, such as a lost licence. Suspicious failures are kept from the search until a good
    # point has worked again. Those of an outage cost no budget, and a resume tries them again.

    @property
    def failing(self) -> bool:
        return self.suspects_outage or self._in_a_row > 0

    def probe(self) -> Trials | None:
        """The one trial to make while an outage is suspected."""
        probe, self._probe = self._probe, None
        return probe

    def sift(self, finished: Finished, good: Callable[[], Floats | None]) -> Sequence[Finished]:
        """What may be told now. Raises `RunError` when an outage is certain."""
        trials, evaluation = finished.trials, finished.evaluation
        if not evaluation.failures:
            self._in_a_row = 0
            return self._release(finished) if trials.numbers[0] == PROBE else (finished,)
        if trials.numbers[0] == PROBE:
            self._probe_again(finished)
            return ()
        failed = {
            it.row: INFINITE if it.reason in (REJECTED, UNBOUNDED) else 1
            for it in evaluation.failures
        }
        rows = range(len(evaluation))
        fine = max((row + 1 for row in rows if row not in failed), default=0)
        self._in_a_row = sum(failed[row] for row in rows[fine:]) + (0 if fine else self._in_a_row)
        if self._in_a_row >= self._suspicious and not self.suspects_outage:
            x = trials.x[~evaluation.failed][:1] if (x := good()) is None else x
            self._probe = Trials(trials.island, [PROBE], x.copy()) if len(x) else None
            self.suspects_outage, self._probes = len(x) > 0, 0
        if not self.suspects_outage or fine == len(rows):
            return (finished,)
        self._held.append(finished.take(rows[fine:]))
        return (finished.take(rows[:fine]),) if fine else ()

    def _probe_again(self, failed: Finished) -> None:
        self._probe, self._probes = failed.trials, self._probes + 1
        if self._probes == PROBES:
            failure = failed.evaluation.failures[0]
            raise RunError(
                f"{STOPPED_WORKING}: after a run of failures, a point that had a value before "
                f"failed {PROBES} times too. Mend the cause, and resume the run. "
                f"It says: {failure.reason}\n{failure.details}".rstrip()
            )

    def _release(self, probe: Finished) -> list[Finished]:
        held, self._held = self._held, []
        held[0].evaluation.retries += 1 + self._probes + probe.evaluation.retries
        self.suspects_outage, self._suspicious = False, 2 * self._suspicious
        return held

    # Workers that die. The suspect is what they had in common: a trial, an island, their start.

    def died(
        self, suspect: Hashable, weight: float = 1, heard: float = math.inf, now: float = 0.0
    ) -> Verdict:
        """One that was last `heard` before the previous death may have shared its node's fate."""
        deaths, when = self._deaths.get(suspect, (0, -math.inf))
        if heard < when:
            return Verdict.RETRY
        self._deaths[suspect] = (deaths := round(deaths + weight, 9)), now
        if deaths >= GIVE_UP_AFTER:
            return Verdict.GIVE_UP
        return Verdict.ISOLATE if deaths >= ISOLATE_AFTER else Verdict.RETRY

    def survived(self, suspect: Hashable) -> None:
        self._deaths.pop(suspect, None)


def _first_round(plan: Plan) -> list[int]:
    """Each island's part, where all must have ended one round before the next begins."""
    lengths, rounds = Shares.of(plan).allot().tolist(), plan.epoch_rounds
    return [rounds and length // rounds for length in lengths]


def _set_up_tries(plan: Plan) -> list[int] | None:
    """Each island's part of the evaluations after which a program's set-up is taken to be bad."""
    if not plan.problem.always_slow or "failures" in plan.spec.stop.model_fields_set:
        return None
    count = len(plan.configs)
    parts = [(SET_UP_TRIES + count - 1 - index) // count for index in range(count)]
    if plan.parallel > SET_UP_TRIES:  # then a whole first round takes no longer
        return [max(part, config.size) for part, config in zip(parts, plan.configs, strict=True)]
    return parts
