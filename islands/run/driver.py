"""The driver's loop: keep an executor at work, checkpoint by the clock, and stop cleanly."""

import logging
import signal
from collections.abc import Callable
from contextlib import ExitStack, closing
from time import perf_counter

from islands.advice import Advice
from islands.cluster import signals
from islands.cluster.cpus import usable_cpus
from islands.cluster.process import Compiler, Threads
from islands.cluster.ray import prestart
from islands.cluster.request import WORTH_RAY, Placement
from islands.executors.home_check import HomeCheck
from islands.executors.jobs import suggest_workers
from islands.executors.local import Executor, LocalExecutor, ObjectiveInterrupted
from islands.executors.payload import Payload
from islands.problems.errors import InputError, RunError
from islands.problems.kernels import Floats
from islands.results.result import Result
from islands.results.view import RunView
from islands.run.monitor import Monitor
from islands.run.running import NO_CALLBACKS, Failed, Interrupted, Run
from islands.spec.plan import Plan
from islands.store.files import WriteError
from islands.store.writer import Writer

SLICE = 0.25  # seconds between two looks at the clock, the signals and the progress bar
MEASURED = 1.0  # seconds of search after which the default placement trusts its estimate
REMOTE_CALL = 0.002  # seconds

Observer = Callable[[RunView], None]
"""Is shown the run a few times a second."""

log = logging.getLogger("islands")


def run_plan(plan: Plan, starting_points: Floats) -> Result:
    """Run in this process, without files."""
    driver = Driver(
        Run(plan, starting_points, Writer(plan), NO_CALLBACKS).start(), Placement(workers=0)
    )
    result = driver.execute()
    if driver.signalled:  # too late for this run, but the caller has more to do
        raise KeyboardInterrupt
    return result


class Driver:
    def __init__(self, run: Run, placement: Placement) -> None:
        """Raises `InputError` for what only packing the run for its workers can show."""
        self._run, self._placement = run, placement
        run.placement = placement.keywords
        record = run.plan.given.record
        unkept = not (run.plan.spec.record.evaluations or "evaluations" in record.model_fields_set)
        unkept = unkept and run.plan.spec.problem.name is None
        self._advice = Advice(run.view(), unkept)
        self._executor: Executor = LocalExecutor(run, placement)
        self._payload = self._pack() if placement.starts_on_ray else None
        self._monitor = Monitor(run, lambda: self._executor)
        self._unplaced = placement.left_to_us
        self._compiler = Compiler()
        self._started = perf_counter()
        self.signalled = False

    def execute(self, observer: Observer | None = None) -> Result:
        run = self._run
        with ExitStack() as stack:
            stack.callback(run.plan.problem.close)
            stack.enter_context(Threads().limit(1))
            stack.enter_context(self._compiler.watching()).announces = True
            stack.enter_context(signals.handling(self._on_signal, signal.SIGINT, signal.SIGTERM))
            stack.enter_context(self._executor.listening())
            run.catch_up()
            run.checkpoint()
            self._started = perf_counter() - self._compiler.seconds
            error = stopped_by = None
            try:
                with self._monitor.watching():
                    stopped_by = self._search(stack, observer)
            except (ObjectiveInterrupted, signals.StartInterrupted):
                stopped_by = "interrupt"
            except WriteError as failure:
                raise WriteError(f"{failure}; make room, and resume the run") from None
            except RunError as failure:
                error = failure
            self._note_time(ended=True)
            self._gather()
            result = run.finish(stopped_by, error)
        if result.status != "done":
            raise (Failed if result.status == "failed" else Interrupted)(result)
        return result

    def _search(self, stack: ExitStack, observer: Observer | None) -> str | None:
        """Work until no island can go on, or return the reason for stopping sooner."""
        run = self._run
        # A crash loses the quick evaluations after the last checkpoint, and those under way at it.
        period = run.plan.spec.record.checkpoint_seconds / 2
        saved = begun = perf_counter()
        shown, first_evals = 0.0, run.coordinator.evals
        self._placement.mention_unused_nodes()
        at_home = stack.enter_context(closing(HomeCheck(run.plan, self._placement, first_evals)))
        if self._payload is not None and not run.steering.stops:
            for warning in run.plan.problem.warnings_on_workers():
                log.warning(warning)
            self._move_to_ray(stack, None)
        elif self._unplaced and self._executor.threads == 1:
            wide = run.plan.parallel > 1 or run.plan.given.parallel == "all"
            self._unplaced = not wide
            if wide:
                self._advice.without_workers()
        self._monitor.note(run.view())
        while not (reason := self._reason_to_stop()):
            went_on = self._executor.step(min(SLICE, period / 2, max(run.seconds_left, 0.01)))
            at_home.compare(run.coordinator, run.durations)
            now = perf_counter()
            if now - shown >= min(SLICE / 2, run.seconds_left) or not went_on:
                shown = now
                run.take_requests(self._executor.held_up())
                if not (went_on or run.unsaved):
                    return None
                view = self._note_time()
                if observer:
                    observer(view)
                if self._unplaced:
                    self._consider_workers(stack, run.coordinator.evals - first_evals)
            if run.unsaved or now - saved >= min(period, max(1.0, saved - begun)):
                self._gather()  # early checkpoints serve `show`
                run.checkpoint()
                saved = perf_counter()
        self._executor.drain()
        return reason

    def _reason_to_stop(self) -> str | None:
        run = self._run
        if self.signalled:
            return "interrupt"
        if run.steering.stops:
            return "steer"
        if self._monitor.overdue and not run.has_an_answer:
            raise RunError(
                f"no evaluation has given a value in {run.seconds:,.0f} s, with stop.seconds = "
                f"{run.plan.spec.stop.seconds:g}. `islands check` shows what the program does"
            )
        return "seconds" if run.out_of_time else None

    def _consider_workers(self, stack: ExitStack, evals: int) -> None:
        """A user's code may be unfit to run twice at once, so only compiled code moves unasked."""
        run, spec = self._run, self._run.plan.spec
        if run.seconds < MEASURED or not evals:
            return
        pace = run.seconds / evals
        ahead = min((spec.stop.evals - run.coordinator.evals) * pace, run.seconds_left)
        between_calls = run.coordinator.lead * spec.migration.interval * pace
        shared = len(run.plan.configs) > 1 and between_calls > 2 * REMOTE_CALL
        if ahead < WORTH_RAY or not (shared or pace > REMOTE_CALL):
            return
        if (cpus := self._executor.threads) == 1:
            self._unplaced = False
            if usable_cpus() > 1:
                suggest_workers(ahead)
            return
        # Threads are idle while one of them runs an algorithm's Python code. Actors are not.
        if ahead * (1 - (run.view().busy or 0) - 1 / cpus) < WORTH_RAY / 2:
            return
        self._unplaced = False
        local, workers = self._executor, stack.enter_context(ExitStack())
        try:
            self._payload = self._pack()
            log.info("About %.0f s of work are left, so the run moves to Ray.", ahead)
            self._move_to_ray(workers, pace)
        except (InputError, RunError) as error:
            workers.close()
            self._executor = local
            log.warning("Staying in this process: %s", error)

    def _pack(self) -> Payload:
        self._placement.check()
        return Payload.pack((self._run.plan.problem, self._run.factory))

    def _move_to_ray(self, stack: ExitStack, pace: float | None) -> None:
        run, began, compiled = self._run, perf_counter(), self._compiler.seconds
        try:
            prestart.start(self._placement)
            from islands.cluster.ray.session import session
            from islands.executors.ray.executor import RayExecutor

            run.plan.problem.close()
            stack.enter_context(session(self._placement, lambda: self.signalled))
            assert self._payload is not None
            self._executor = executor = RayExecutor(run, self._payload, self._placement, pace)
            stack.callback(executor.close)
            executor.start(lambda: self.signalled)
        finally:
            self._started += perf_counter() - began - (self._compiler.seconds - compiled)

    def _note_time(self, ended: bool = False) -> RunView:
        """Starting Ray and compiling are no search."""
        run, executor = self._run, self._executor
        seconds = perf_counter() - self._started - self._compiler.seconds - executor.compiling
        run.workers = executor.workers
        run.note_time(seconds, executor.workers or executor.threads, executor.under_way)
        self._advice.look(view := run.view(), ended)
        self._monitor.note(view)
        return view

    def _gather(self) -> None:
        for island in self._executor.gather():
            self._run.islands[island.index] = island

    def _on_signal(self, number: int) -> None:
        """The first signal asks for a clean stop. A second Ctrl-C does not wait for it."""
        impatient, self.signalled = self.signalled and number == signal.SIGINT, True
        self._executor.interrupt()
        if impatient:
            raise KeyboardInterrupt
