"""Independent jobs on Ray actors, which unlike tasks can be ended safely at any moment."""

import logging
import pickle
from collections import Counter, deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import ray

from islands.cluster.ray.capacity import WaitLimit, capacity, may_grow, reservation
from islands.cluster.ray.session import session
from islands.cluster.request import Placement
from islands.executors.payload import Payload
from islands.executors.ray.allocation import MOST_PENDING
from islands.executors.ray.tasks import Lost, ended, result_of
from islands.problems.errors import RunError
from islands.text.words import counted

TRIES = 4
ISOLATE_AFTER = 2  # deaths in one job, from which the objective is suspected of causing them
REVIEW = 1.0  # seconds between two looks at the cluster's nodes
QUICK = 0.2  # seconds for a job, under which an actor is given its next one in advance

log = logging.getLogger("islands")


def run_on_ray(
    function: Payload, jobs: Mapping[int, Any], placement: Placement
) -> Iterator[tuple[int, Any]]:
    placement.check()
    with session(placement):
        pool = _Pool(function, jobs, placement)
        try:
            yield from pool.results()
        finally:
            pool.close()


class Runner:
    """The actor."""

    def prepare(self, function: Payload) -> None:
        self._function = function.unpack()

    def run(self, job: bytes, isolate: bool) -> bytes:
        return pickle.dumps(self._function(pickle.loads(job), isolate), 5)


_RUNNER: Any = ray.remote(Runner)


@dataclass(eq=False)
class _Worker:
    actor: Any
    calls: deque[tuple[Any, int | None]] = field(default_factory=deque)  # with each one's job
    heard: float | None = None  # when it last replied
    quick: bool = False


class _Pool:
    def __init__(self, function: Payload, jobs: Mapping[int, Any], placement: Placement) -> None:
        self._function, self._jobs, self._placement = ray.put(function), jobs, placement
        self._waiting, self._left = deque(jobs), len(jobs)
        self._workers: list[_Worker] = []
        self._deaths, self._failed_starts = Counter[int](), 0
        self._wait_limit = WaitLimit(placement)
        self._announced, self._isolate = 0, False

    def results(self) -> Iterator[tuple[int, Any]]:
        reviewed = -REVIEW
        while self._left:
            if perf_counter() - reviewed > REVIEW:
                reviewed = perf_counter()
                self._review()
            self._dispatch()
            oldest = {worker.calls[0][0]: worker for worker in self._workers if worker.calls}
            for call in ended(oldest, 0.25):
                if outcome := self._take(oldest[call], result_of(call)):
                    self._left -= 1
                    yield outcome

    def close(self) -> None:
        for worker in list(self._workers):
            self._dismiss(worker)

    def _review(self) -> None:
        """Actors that cannot be placed yet are what an autoscaler goes by."""
        placement, slots = self._placement, capacity(self._placement)
        self._wait_limit.check(slots, any(worker.heard for worker in self._workers))
        limit = placement.workers or (self._left if may_grow(placement) else max(slots, 1))
        if (workers := min(limit, slots, self._left)) > self._announced:
            self._announced = workers
            log.info("Running on %s.", counted(workers, "Ray worker"))
        options = reservation(placement) | {"enable_task_events": False}
        wanted = min(limit - len(self._workers), len(self._waiting) - self._starting())
        for _ in range(min(wanted, max(slots, MOST_PENDING) - self._starting())):
            self._workers.append(worker := _Worker(_RUNNER.options(**options).remote()))
            worker.calls.append((worker.actor.prepare.remote(self._function), None))

    def _starting(self) -> int:
        return sum(worker.heard is None for worker in self._workers)

    def _dispatch(self) -> None:
        for worker in list(self._workers):
            while self._waiting and worker.heard and len(worker.calls) <= worker.quick:
                index = self._waiting.popleft()
                call = worker.actor.run.remote(pickle.dumps(self._jobs[index], 5), self._isolate)
                worker.calls.append((call, index))
            if not self._waiting and not (worker.heard and worker.calls):
                self._dismiss(worker)

    def _take(self, worker: _Worker, result: Any) -> tuple[int, Any] | None:
        """Gives a job's index and result, if this was its end."""
        index = worker.calls.popleft()[1]
        if isinstance(result, Lost):
            return self._replace(worker, index, result)
        now = perf_counter()
        worker.quick, worker.heard = now - (worker.heard or 0) < QUICK, now
        if index is not None:
            return index, result
        if isinstance(result, RunError):
            raise result
        self._failed_starts = 0
        return None

    def _replace(self, worker: _Worker, index: int | None, lost: Lost) -> tuple[int, Any] | None:
        self._waiting.extendleft(job for _, job in worker.calls if job is not None)
        self._dismiss(worker)
        if index is None:
            self._failed_starts += 1
            working = any(other.heard for other in self._workers)
            if not working and self._failed_starts >= TRIES * max(self._announced, 1):
                raise RunError(f"workers keep dying while they start. Ray says: {lost}")
            return None
        self._deaths[index] += 1
        self._isolate |= self._deaths[index] >= ISOLATE_AFTER
        if self._deaths[index] >= TRIES:
            return index, RunError(f"its worker died {TRIES} times")
        self._waiting.appendleft(index)
        return None

    def _dismiss(self, worker: _Worker) -> None:
        ray.kill(worker.actor)
        self._workers.remove(worker)
