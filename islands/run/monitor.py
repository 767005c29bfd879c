"""A thread beside the driver's loop, since one evaluation can hold that up for days.

It shows the evaluations under way in the run's folder, names those that seem to hang, and abandons
one that is no longer wanted. It changes nothing of the run.
"""

import logging
import statistics
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter, time

from islands.engine.trials import Running
from islands.executors.local import Executor
from islands.results.view import RunView
from islands.run.running import Run
from islands.store import live
from islands.store.layout import trial_id

TICK = 0.5  # seconds between two looks
SHOWN = 1.0  # and between two files
HUNG = 10  # times the median
LEAST_HUNG = 2.0  # seconds
OVERTIME = 1.0  # seconds that an evaluation may take past `stop.seconds`
FIRST_OVERTIME = 10.0  # and a program's first, if that is more than the limit once again

log = logging.getLogger("islands")


class Monitor:
    def __init__(self, run: Run, executor: Callable[[], Executor]) -> None:
        self._run, self._executor = run, executor
        self._latest: tuple[RunView, float] | None = None
        self._named: set[tuple[str, float]] = set()
        self._shown = 0.0
        self.overdue = False
        """Has the time run out for the evaluations under way?"""

    def note(self, view: RunView) -> None:
        """The run, as the driver's loop has just seen it."""
        self._latest = view, perf_counter()

    @contextmanager
    def watching(self) -> Iterator[None]:
        ended = threading.Event()

        def watch() -> None:
            while not ended.wait(TICK):
                if self._latest:
                    self._look(*self._latest)

        thread = threading.Thread(target=watch, name="islands-monitor", daemon=True)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join(10 * TICK)  # a cluster that has gone may keep it waiting

    def _look(self, view: RunView, noted: float) -> None:
        run, executor = self._run, self._executor()
        # A worker that has died cannot take its last word back.
        found = sorted(executor.running(), key=lambda it: it.start)
        by_id = {trial_id(it.number, it.island, len(view.islands)): it for it in found}
        running = {key: it for key, it in by_id.items() if self._is_wanted(it)}
        late = perf_counter() - noted if running else 0.0
        view = view._replace(seconds=view.seconds + late, seconds_left=view.seconds_left - late)
        running = self._abandon_unwanted(executor, running, view)
        self._name_hung(running, view)
        if (folder := run.writer.folder) and perf_counter() - self._shown >= SHOWN - TICK / 2:
            self._shown = perf_counter()
            live.write(folder, run.writer.trials.running(list(running.values())), view.counts())

    def _is_wanted(self, it: Running) -> bool:
        return self._run.islands[it.island].trials.lacks(it.number)

    def _abandon_unwanted(
        self, executor: Executor, running: dict[int, Running], view: RunView
    ) -> dict[int, Running]:
        """Gives the others."""
        run = self._run
        if run.has_an_answer:
            self.overdue = view.seconds_left < -OVERTIME
        elif run.plan.problem.always_slow:
            self.overdue = view.seconds_left < -max(view.time_limit, FIRST_OVERTIME)
        new = run.steering.peek() if running else []
        cancelled = run.steering.cancelled | {it.id for request in new for it in request.cancel}
        ending = self.overdue or any(request.stop for request in new)
        executor.abandon([it for key, it in running.items() if ending or key in cancelled])
        return {key: it for key, it in running.items() if key not in cancelled}

    def _name_hung(self, running: dict[int, Running], view: RunView) -> None:
        now = time()
        old = {key: it for key, it in running.items() if now - it.start > LEAST_HUNG}
        if not (old and view.evals):
            return
        durations = list(view.durations)
        usual = statistics.median(durations) if durations else view.in_objective / view.evals
        for key, it in old.items():
            if now - it.start > HUNG * usual > 0 and (it.worker, it.start) not in self._named:
                self._named.add((it.worker, it.start))
                log.warning("%s", self._hung(key, it, now - it.start, usual))

    def _hung(self, key: int, it: Running, seconds: float, usual: float) -> str:
        run = self._run
        cures = [f"`islands steer {run.writer.out} --cancel {key}` ends it"] * bool(run.writer.out)
        cures.append("problem.timeout ends any that take so long")
        if run.workers > 1 and not run.factory.asynchronous:
            cures.append("with migration.mode=async the other workers do not wait")
        place = f"{it.worker}, in {it.folder}" if it.folder else it.worker
        return (
            f"evaluation {key} has taken {seconds:,.0f} s on {place}, and the median is "
            f"{usual:.3g} s. It is at {run.shown(it.x)}. {'; '.join(cures)}."
        )
