"""One line, once a launch, when workers' time or evaluations go to waste."""

import logging

import numpy as np

from islands.problems.problem import SLOW
from islands.results.view import RunView

SETTLED = 2.0  # seconds of search before the first look
IDLE = 0.5  # the share of workers at work, below which a search is too narrow for them
HELD_UP = 0.75  # and below which uneven durations cost too much
UNEVEN = 0.25  # a coefficient of variation
SAMPLE = 10  # durations

log = logging.getLogger("islands")


class Advice:
    def __init__(self, first: RunView, unkept: bool) -> None:
        """`unkept` says that a user's evaluations are too many to be kept by default."""
        self._first, self._unkept, self._given = first, unkept, False
        self._seconds = self._working = 0.0  # of search; and times the share of workers at work

    def without_workers(self) -> None:
        self._give(
            "parallel shapes the search, but starts no workers, so the objective is called "
            'one point at a time. --workers all (workers="all") uses every CPU.'
        )

    def look(self, run: RunView, ended: bool = False) -> None:
        """It counts what is under way, since the first value may take an hour to come."""
        self._working += (run.seconds - self._seconds) * run.under_way / max(run.workers, 1)
        self._seconds, workers = run.seconds, run.workers
        evals, busy = run.evals - self._first.evals, run.in_objective - self._first.in_objective
        if busy < SLOW * evals:
            return  # the search itself is then the work
        if self._unkept and evals:
            self._unkept = False
            log.warning(
                "With so large a budget only the best and the last points are kept; "
                "--set record.evaluations=true keeps every evaluation."
            )
        if self._given or workers < 2 or run.seconds < (SETTLED / 4 if ended else SETTLED):
            return
        share = max(self._working, busy / workers) / run.seconds
        durations = list(run.durations)
        uneven = len(durations) >= SAMPLE and np.std(durations) > UNEVEN * np.mean(durations)
        if share < IDLE and run.parallel < workers:
            self._give(
                f"Only {share:.0%} of the {workers:,} workers' time is used, as the search is "
                f'planned for parallel = {run.parallel:,}. --parallel all (parallel="all") '
                "plans a new run for all of them."
            )
        elif share < HELD_UP and uneven and not run.asynchronous:
            self._give(
                f"Only {share:.0%} of the workers' time is used, as they wait for the slowest "
                "evaluations. With --set migration.mode=async nothing waits, but a run does not "
                "repeat from its seed."
            )

    def _give(self, text: str) -> None:
        self._given = True
        log.warning(text)
