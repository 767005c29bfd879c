"""Many independent jobs, such as a study's runs, on as many workers as there are."""

import logging
import signal
from collections.abc import Callable, Generator, Sequence
from time import perf_counter
from typing import TypeVar

from islands.cluster import signals
from islands.cluster.cpus import usable_cpus
from islands.cluster.ray import prestart
from islands.cluster.request import WORTH_RAY, Placement
from islands.executors.payload import Payload
from islands.problems.errors import InputError, RunError

Job = TypeVar("Job")
Done = TypeVar("Done")

log = logging.getLogger("islands")


def run_jobs(
    function: Callable[[Job, bool], Done], jobs: Sequence[Job], placement: Placement, compiled: bool
) -> Generator[tuple[int, Done | RunError], None, None]:
    """Yield each job's index and result as it ends. Closing the generator stops the workers.

    `function` goes to each worker once. Its second argument says that workers keep dying, so it
    should run the user's code in a child process.
    Left to choose, we move to Ray when that will pay, but only `compiled` jobs: a user's code
    may be unfit to run twice at once.
    """
    with signals.handling(signals.interrupt, signal.SIGTERM):
        placement.mention_unused_nodes()
        payload = Payload.pack(function) if placement.starts_on_ray else None
        may_move = placement.left_to_us and usable_cpus() > 1
        done, began = 0, perf_counter()
        while payload is None and done < len(jobs):
            yield done, function(jobs[done], False)
            done += 1
            ahead = (perf_counter() - began) / done * (len(jobs) - done)
            if may_move and ahead > WORTH_RAY and len(jobs) - done > 1 and _settled(began, done):
                may_move, payload = False, _pack_if_possible(function) if compiled else None
                if not compiled:
                    suggest_workers(ahead)
        if payload is not None:
            prestart.start(placement)
            from islands.executors.ray.pool import run_on_ray

            yield from run_on_ray(payload, dict(list(enumerate(jobs))[done:]), placement)


def suggest_workers(seconds_left: float) -> None:
    log.warning(
        "About %.0f s of work are left on one CPU. If the objective can run several times at "
        'once, --workers all (workers="all") uses all %d.', seconds_left, usable_cpus(),
    )  # fmt: skip


def _settled(began: float, done: int) -> bool:
    """The first job loads kernels, so it alone says little unless it is long."""
    return perf_counter() - began > (WORTH_RAY / 3 if done == 1 else 2)


def _pack_if_possible(function: object) -> Payload | None:
    try:
        return Payload.pack(function)
    except InputError as error:
        log.warning("Staying in this process: %s", error)
        return None
