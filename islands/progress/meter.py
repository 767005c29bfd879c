"""How far a run is, in a number and a few words."""

import math
from collections import deque
from typing import NamedTuple

from islands.progress.displays import Display, Reading
from islands.results.view import IslandView, RunView
from islands.text.words import duration, exact, per_second, short_name

ISLANDS_SHOWN = 12
RATE_SECONDS = 10.0  # over which the rate is averaged, at least
RATE_EVALS = 50  # and over how many evaluations


class _Look(NamedTuple):
    seconds: float
    evals: int


class ProgressMeter:
    """An observer that reads a run for a display."""

    def __init__(self, display: Display) -> None:
        self._display = display
        self._looks: deque[_Look] = deque()

    def __call__(self, run: RunView) -> None:
        budget, evals, looks = run.budget, run.evals, self._looks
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
        left = min((budget - evals) / rate if rate else math.inf, max(run.seconds_left, 0))
        words = [f"{evals:,}{f' of {budget:,}' if budget < math.inf else ''} evaluations"]
        words += [per_second(rate)] if rate else []
        words += [f"workers {run.busy:.0%} busy"] if run.workers and run.busy else []
        words += [f"{duration(left)} left"] if left < math.inf else []
        part = min(max(evals / budget, run.seconds / run.time_limit), 1)
        self._display.show(Reading(part, ", ".join(words), _overall(run), _islands(run)))


def _islands(run: RunView) -> list[tuple[str, ...]]:
    """The best islands, under a header."""
    ranked = sorted(range(len(run.islands)), key=lambda i: run.islands[i].merit)
    best = "best first objective" if len(run.signs) > 1 else "best"
    rows = [("island", "algorithm", "evaluations", best)]
    for i in sorted(ranked[:ISLANDS_SHOWN]):
        island = run.islands[i]
        rows.append((str(i), short_name(island.algorithm), f"{island.evals:,}", _best(run, island)))
    if (hidden := len(ranked) - ISLANDS_SHOWN) > 0:
        rows.append(("", f"and {hidden:,} more", "", ""))
    return [*rows] if len(ranked) > 1 else []


def _best(run: RunView, island: IslandView) -> str:
    violation, value = island.merit
    if violation == math.inf:
        return "none yet"
    return f"infeasible by {violation:.3g}" if violation > 0 else exact(value * run.signs[0])


def _overall(run: RunView) -> str:
    leader = min(run.islands, key=lambda island: island.merit)
    best = f"front of {run.front}" if run.front else f"best {_best(run, leader)}"
    return best + (f", {run.failures:,} failed" if run.failures else "")
