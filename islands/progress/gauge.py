"""How far a run is, in a number and a few words."""

import math
from collections import deque
from typing import NamedTuple

from islands.algorithms.core.ordering import merit
from islands.engine.messages import Status
from islands.progress.displays import Display, Reading
from islands.run.running import Run
from islands.spec.plan import ENDLESS
from islands.text.words import duration, exact, per_second, short_name

ISLANDS_SHOWN = 12
RATE_SECONDS = 10.0  # over which the rate is averaged, at least
RATE_EVALS = 50  # and over how many evaluations


class _Look(NamedTuple):
    seconds: float
    evals: int


class Gauge:
    """An observer that reads a run for a display."""

    def __init__(self, display: Display) -> None:
        self._display = display
        self._looks: deque[_Look] = deque()

    def __call__(self, run: Run) -> None:
        stop, evals, looks = run.plan.spec.stop, run.coordinator.evals, self._looks
        if not looks or evals > looks[-1].evals:
            looks.append(_Look(run.seconds, evals))
        while len(looks) > 2 and (
            run.seconds - looks[1].seconds > RATE_SECONDS and evals - looks[1].evals > RATE_EVALS
        ):
            looks.popleft()
        if not self._display.due(run.seconds):
            return
        span, silence = looks[-1].seconds - looks[0].seconds, run.seconds - looks[-1].seconds
        rate = (evals - looks[0].evals) / max(span, silence, 1e-9)  # so a stall shows
        left = (stop.evals - evals) / rate if rate and stop.evals != ENDLESS else math.inf
        left = min(left, max(run.seconds_left, 0))
        words = [f"{evals:,}{'' if stop.evals == ENDLESS else f' of {stop.evals:,}'} evaluations"]
        words += [per_second(rate)] if rate else []
        words += [f"workers {run.busy:.0%} busy"] if run.writer.info["workers"] and run.busy else []
        words += [f"{duration(left)} left"] if left < math.inf else []
        part = min(max(evals / stop.evals, run.seconds / (stop.seconds or math.inf)), 1)
        self._display.show(Reading(part, ", ".join(words), _overall(run), _islands(run)))


def _islands(run: Run) -> list[tuple[str, ...]]:
    """The best islands, under a header."""
    statuses, several = run.coordinator.statuses, run.plan.problem.space.objectives > 1
    ranked = sorted(range(len(statuses)), key=lambda i: merit(statuses[i].elite))
    rows = [("island", "algorithm", "evaluations", "best first objective" if several else "best")]
    for i in sorted(ranked[:ISLANDS_SHOWN]):
        name = short_name(run.plan.recipes[i].name)
        rows.append((str(i), name, f"{statuses[i].evals:,}", _best(run, statuses[i])))
    if (hidden := len(ranked) - ISLANDS_SHOWN) > 0:
        rows.append(("", f"and {hidden:,} more", "", ""))
    return [*rows] if len(ranked) > 1 else []


def _best(run: Run, status: Status) -> str:
    violation, value = merit(status.elite)
    if violation == math.inf:
        return "none yet"
    if violation > 0:
        return f"infeasible by {violation:.3g}"
    return exact(value * run.plan.problem.signs[0])


def _overall(run: Run) -> str:
    coordinator = run.coordinator
    leader = min(coordinator.statuses, key=lambda status: merit(status.elite))
    front, failures = coordinator.history.quality.size, coordinator.failures
    best = f"front of {front}" if front else f"best {_best(run, leader)}"
    return best + (f", {failures:,} failed" if failures else "")
