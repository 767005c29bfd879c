"""Progress on stderr: a live bar on a terminal, and plain lines elsewhere."""

import math
from collections import deque
from typing import TYPE_CHECKING

from islands.cli import console
from islands.engine.coordinator import Coordinator
from islands.engine.messages import Standing
from islands.spec.plan import ENDLESS
from islands.text.words import duration, exact, per_second, short_name

if TYPE_CHECKING:
    from rich.live import Live

ISLANDS_SHOWN = 12
RATE_SECONDS = 10.0  # over which the rate is averaged, at least
RATE_EVALS = 50  # and over how many evaluations


class _Gauge:
    """Turns looks at a run into the part that is done, and words on its pace."""

    def __init__(self) -> None:
        self._looks: deque[tuple[float, int]] = deque()

    def read(self, run: Coordinator, seconds: float) -> tuple[float, str]:
        stop, evals, looks = run.plan.spec.stop, run.evals, self._looks
        if not looks or evals > looks[-1][1]:
            looks.append((seconds, evals))
        while len(looks) > 2 and (
            seconds - looks[1][0] > RATE_SECONDS and evals - looks[1][1] > RATE_EVALS
        ):
            looks.popleft()
        rate = (evals - looks[0][1]) / max(looks[-1][0] - looks[0][0], 1e-9)
        left = (stop.evals - evals) / rate if rate and stop.evals != ENDLESS else math.inf
        left = min(left, max((stop.seconds or math.inf) - seconds, 0))
        words = [f"{evals:,}{'' if stop.evals == ENDLESS else f' of {stop.evals:,}'} evaluations"]
        words += [per_second(rate)] if rate else []
        words += [f"{duration(left)} left"] if left < math.inf else []
        part = max(evals / stop.evals, seconds / (stop.seconds or math.inf))
        return min(part, 1), ", ".join(words)


class PlainLines:
    def __init__(self) -> None:
        self._gauge = _Gauge()
        self._lines = console.Rarer()

    def __call__(self, run: Coordinator, seconds: float) -> None:
        part, words = self._gauge.read(run, seconds)
        if self._lines.due(seconds):
            console.say(f"{part:4.0%}  {words}; {_overall(run)}")

    def close(self) -> None:
        pass


class LiveBar:
    def __init__(self) -> None:
        self._gauge = _Gauge()
        self._live: Live | None = None

    def __call__(self, run: Coordinator, seconds: float) -> None:
        part, words = self._gauge.read(run, seconds)
        if self._live is None and seconds < 0.3:
            return
        from rich.console import Group
        from rich.live import Live
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        if self._live is None:
            self._live = Live(console=console.console, auto_refresh=False, transient=True)
            self._live.start()
        head = Table.grid(padding=(0, 1))
        head.add_row(ProgressBar(1, part, width=16), Text(f"{part:.0%}"), Text(words))
        islands = Table("island", "algorithm", "evaluations", box=None, header_style="dim")
        islands.columns[0].justify = islands.columns[2].justify = "right"
        several = run.plan.problem.space.objectives > 1
        islands.add_column("best first objective" if several else "best")
        ranked = sorted(range(len(run.standings)), key=lambda i: _rank(run.standings[i]))
        for i in sorted(ranked[:ISLANDS_SHOWN]):
            standing, name = run.standings[i], Text(short_name(run.plan.recipes[i].name))
            style = "bold" if i == ranked[0] else ""
            islands.add_row(str(i), name, f"{standing.evals:,}", _best(run, standing), style=style)
        hidden = len(ranked) - ISLANDS_SHOWN
        foot = _overall(run) + (f"; {hidden:,} more islands are not shown" if hidden > 0 else "")
        self._live.update(Group(head, islands, Text(foot)), refresh=True)

    def close(self) -> None:
        if self._live is not None:
            self._live.stop()


def _rank(standing: Standing) -> tuple[float, float]:
    return standing.violation, standing.best


def _best(run: Coordinator, standing: Standing) -> str:
    if standing.violation == math.inf:
        return "none yet"
    if standing.violation > 0:
        return f"infeasible by {standing.violation:.3g}"
    return exact(standing.best * run.plan.problem.signs[0])


def _overall(run: Coordinator) -> str:
    front, failures = run.ledger.quality.size, sum(s.failures for s in run.standings)
    best = f"front of {front}" if front else f"best {_best(run, min(run.standings, key=_rank))}"
    return best + (f", {failures:,} failed" if failures else "")
