"""One evaluation outside any run, in a place like that of the run's own."""

import signal
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial

from islands.cluster import signals
from islands.cluster.process import Threads
from islands.cluster.request import Placement
from islands.executors.jobs import run_jobs
from islands.problems.errors import InputError, RunError
from islands.problems.kernels import Floats
from islands.problems.problem import Problem

PATIENCE = 20.0  # seconds, beyond ten times those that an evaluation used to take


class _Late(BaseException):
    """No `except Exception` of an objective stops it."""


def probe(problem: Problem, placement: Placement, x: Floats, seconds: float) -> Floats:
    """The row of values at one point. Raises `RunError`, or `TimeoutError` if it hangs.

    The driver may lack what an evaluation needs. And a function that is called here may open
    something that it then cannot take to the workers.
    """
    limit, evaluate = PATIENCE + 10 * seconds, partial(_evaluate, problem, placement.threads)
    try:
        if not (placement.starts_on_ray and (placement.resources or placement.cluster)):
            with _within(limit):
                return evaluate(x, placement.starts_on_ray)
        limit += 2 * placement.wait
        with _within(limit), closing(run_jobs(evaluate, [x], placement, False)) as results:
            values = next(results)[1]
    except _Late:
        raise TimeoutError(f"it took over {limit:.0f} s") from None
    except InputError as error:
        raise RunError(str(error)) from None
    if isinstance(values, RunError):
        raise values
    return values


def _evaluate(problem: Problem, threads: int, x: Floats, isolate: bool) -> Floats:
    with closing(problem.isolated() if isolate else problem) as it, Threads().limit(threads):
        evaluation = it.evaluate(x)
    if evaluation.failures:
        raise RunError(evaluation.failures[0].reason)
    return evaluation.values[0]


@contextmanager
def _within(seconds: float) -> Iterator[None]:
    """Only the main thread can be interrupted. The process's own alarm clock stays the user's."""

    def give_up(number: int) -> None:
        raise _Late

    timer = threading.Timer(seconds, signal.pthread_kill, [threading.get_ident(), signal.SIGUSR2])
    with signals.handling(give_up, signal.SIGUSR2):
        if threading.current_thread() is threading.main_thread():
            timer.start()
        try:
            yield
        finally:
            timer.cancel()
