"""One line, once a launch, when most of the workers' time goes to waste."""

import logging

from islands.engine.evaluator import SLOW
from islands.engine.trials import Finished
from islands.run.running import Run

SETTLED = 2.0  # seconds of search before the first look
IDLE = 0.5  # the share of workers at work, below which a search is too narrow for them
HELD_UP = 0.75  # and below which uneven durations cost too much
UNEVEN = 0.25  # a coefficient of variation
SAMPLE = 10  # durations

log = logging.getLogger("islands")


class Advice:
    def __init__(self, run: Run) -> None:
        self._run, self._given = run, False
        self._before = run.coordinator.evals, run.coordinator.busy
        self._count, self._sum, self._squares = 0, 0.0, 0.0  # of durations
        self._seconds = self._working = 0.0  # of search; and times the share of workers at work

    def note(self, finished: Finished) -> None:
        seconds = finished.seconds / len(finished.evaluation)
        self._count += 1
        self._sum += seconds
        self._squares += seconds * seconds

    def without_workers(self) -> bool:
        """For a run that was told nothing about where to run. True if it has said something."""
        parallel = self._run.plan.parallel
        if parallel > 1 or self._run.plan.given.parallel == "all":
            self._give(
                "parallel shapes the search, but starts no workers, so the objective is called "
                'one point at a time. --workers all (workers="all") uses every CPU.'
            )
        return self._given

    def look(self, workers: int, under_way: int, ended: bool = False) -> None:
        """It counts what is under way, since the first value may take an hour to come."""
        run = self._run
        self._working += (run.seconds - self._seconds) * under_way / max(workers, 1)
        self._seconds = run.seconds
        if self._given or workers < 2 or run.seconds < (SETTLED / 4 if ended else SETTLED):
            return
        evals, busy = run.coordinator.evals - self._before[0], run.coordinator.busy
        if (busy := busy - self._before[1]) < SLOW * evals:
            return  # the search itself is then the work
        share = max(self._working, busy / workers) / run.seconds
        if share < IDLE and run.plan.parallel < workers:
            self._give(
                f"Only {share:.0%} of the {workers:,} workers' time is used, as the search is "
                f'planned for parallel = {run.plan.parallel:,}. --parallel all (parallel="all") '
                "plans a new run for all of them."
            )
        elif share < HELD_UP and self._uneven() and not run.coordinator.blueprint.asynchronous:
            self._give(
                f"Only {share:.0%} of the workers' time is used, as they wait for the slowest "
                "evaluations. With --set migration.mode=async nothing waits, but a run does not "
                "repeat from its seed."
            )

    def _uneven(self) -> bool:
        return (
            self._count >= SAMPLE and self._count * self._squares > (1 + UNEVEN**2) * self._sum**2
        )

    def _give(self, text: str) -> None:
        self._given = True
        log.warning(text)
