"""Islands on Ray actors, which may die or be joined by more at any moment.

Each reply brings snapshots of the islands that changed. So the driver always has every island as
of its last accepted reply, and replacing an actor is no more than moving its islands.
"""

import logging
import pickle
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from time import perf_counter
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from islands.cluster.process import announce_compiling
from islands.cluster.ray.capacity import (
    QueueWatch,
    WaitLimit,
    await_capacity,
    capacity,
    may_grow,
    reservation,
)
from islands.cluster.request import WORTH_RAY, Placement
from islands.engine import diversity
from islands.engine.coordinator import Coordinator
from islands.engine.evaluator import SLOW, Journal
from islands.executors.local import Executor
from islands.executors.payload import Payload
from islands.executors.ray import layout
from islands.executors.ray.fanout import GIVE_UP_AFTER, ISOLATE_AFTER, ROLL_CALL, Task
from islands.executors.ray.scheduler import Actor, Scheduler
from islands.executors.ray.tasks import Lost, Tasks, ended, result_of
from islands.executors.ray.worker import Request, Response, Snapshot, Worker
from islands.problems.errors import RunError
from islands.text.words import counted

REVIEW = 1.0  # seconds between two looks at the cluster's nodes
GRACE = 10.0  # seconds for which the start waits for one more actor
DRAIN = 1.0  # seconds for which an early stop waits for replies
# An order's least length grows with the actors, to spare the driver, and with an actor's islands,
# since each of them costs a snapshot.
SECONDS_PER_ACTOR = 0.004
SECONDS_PER_ISLAND = 0.004

log = logging.getLogger("islands")


class RayExecutor(Executor):
    def __init__(
        self,
        coordinator: Coordinator,
        payload: Payload,
        placement: Placement,
        journal: Journal,
        pace: float | None,
    ) -> None:
        """`pace` is the seconds that an evaluation takes, if that is known."""
        self._coordinator, self._placement, self._journal = coordinator, placement, journal
        self._payload = ray.put(payload)
        self._capacity, self._pace = capacity(placement.needs), pace
        self._grows = may_grow(placement)
        self._layout = layout.choose(coordinator.plan, placement, self._capacity, pace, self._grows)
        self._queue_watch = QueueWatch(placement)
        self._wait_limit, self._reviewed = WaitLimit(placement), perf_counter()
        self._before = coordinator.evals, coordinator.busy
        self._scheduler = Scheduler(coordinator)
        self._calls: dict[Actor, deque[Any]] = {}  # of every living actor, in turn
        self._snapshots = [Snapshot.of(island).detached() for island in coordinator.islands]
        self._ungathered: set[int] = set()
        self._failed_starts, self._isolate = 0, False
        self._signalled: Callable[[], bool] = bool
        self._said: set[str] = set()

    @property
    def workers(self) -> int:
        return max(1, min(self._layout.workers, self._capacity))

    @property
    def under_way(self) -> int:
        if self._layout.fans_out:
            return min(sum(status.under_way for status in self._coordinator.statuses), self.workers)
        return sum(bool(actor.orders) for actor in self._calls)

    def start(self, signalled: Callable[[], bool]) -> None:
        """Wait for the actors that there is room for, so that all begin together."""
        self._signalled = signalled
        if self._layout.fans_out:  # its hosts reserve nothing, so they would neither wait nor ask
            await_capacity(self._placement, signalled, self._layout.slots if self._grows else 1)
            self._wait_limit = WaitLimit(self._placement)
            self._capacity = capacity(self._placement.needs)
        self._create_actors()
        diversity.start_numba(self._coordinator.plan.problem.space)
        last, count = perf_counter(), 0
        while not signalled():
            self._collect(0.1)
            self._review()
            if count != (count := len(self._scheduler.actors)):
                last = perf_counter()
            enough = count >= min(self._layout.hosts, self._capacity)
            if count and self._capacity and (enough or perf_counter() - last > GRACE):
                self._scheduler.deal()
                if self._layout.fans_out:
                    self._warm_up(signalled)
                self._announce()
                return

    def step(self, seconds: float) -> bool:
        actors = max(len(self._calls), 1)
        least = max(actors * SECONDS_PER_ACTOR, len(self._snapshots) / actors * SECONDS_PER_ISLAND)
        length = max(seconds, min(least, self._coordinator.plan.spec.record.checkpoint_seconds / 4))
        for actor, order, new in self._scheduler.orders():
            states = {index: self._snapshots[index] for index in new}
            request = Request(order, length, states, self._isolate, self._layout)
            self._calls[actor].append(actor.handle.advance.remote(pickle.dumps(request, 5)))
        if not (self._working() or self._coordinator.can_go_on()):
            return False
        try:
            self._collect(seconds)
        except RunError:
            with suppress(RunError):
                self.drain()  # what the other actors have finished
            raise
        self._review()
        return True

    def drain(self) -> None:
        deadline = perf_counter() + DRAIN
        while self._working() and (left := deadline - perf_counter()) > 0:
            self._collect(left)

    def gather(self) -> None:
        islands, blueprint = self._coordinator.islands, self._coordinator.blueprint
        while self._ungathered:
            index = self._ungathered.pop()
            islands[index] = self._snapshots[index].revive(blueprint, index)

    def close(self) -> None:
        for actor in list(self._calls):
            self._kill(actor)

    def _working(self) -> bool:
        return any(actor.orders for actor in self._calls)

    def _collect(self, seconds: float) -> None:
        oldest = {calls[0]: actor for actor, calls in self._calls.items() if calls}
        for call in ended(oldest, seconds):
            if (actor := oldest[call]) not in self._calls:
                continue
            result = result_of(self._calls[actor].popleft())
            if isinstance(result, Lost):
                self._replace(actor, result)
            elif isinstance(result, RunError):
                raise result
            else:
                (self._welcome if actor.heard is None else self._accept)(actor, result)
                actor.heard = perf_counter()

    def _accept(self, actor: Actor, response: Response) -> None:
        reply, finished = pickle.loads(response.reply)
        for entry in finished:
            self._journal(entry)
        for index, saved in response.snapshots.items():
            self._snapshots[index] = saved
            self._ungathered.add(index)
        self._scheduler.accept(actor, reply)
        self.compiling = max(self.compiling, response.compiling)
        actor.tasks = response.tasks
        if response.cold:
            announce_compiling()
        if reply.error is not None:
            raise RunError(reply.error or "the objective raised KeyboardInterrupt on a worker")
        if not actor.orders and actor not in self._scheduler.actors:
            self._kill(actor)

    def _welcome(self, actor: Actor, mismatches: list[str]) -> None:
        for mismatch in mismatches:
            self._warn_once(f"{mismatch}, so the result may depend on where the islands run")
        self._failed_starts = 0
        outdated = [other for other in self._scheduler.actors if other.fans_out != actor.fans_out]
        self._scheduler.leave(outdated)
        self._scheduler.join(actor)
        for other in outdated:
            if not other.orders:
                self._kill(other)

    def _replace(self, actor: Actor, lost: Lost) -> None:
        deaths, island = self._kill(actor)
        if self._signalled():  # as at the end of a Slurm job, which signals the workers too
            return
        if actor.heard is None:
            self._failed_starts += 1
            if self._failed_starts >= GIVE_UP_AFTER * self._layout.hosts:
                raise RunError(f"workers keep dying while they start. Ray says: {lost}")
        else:
            log.warning("A worker was lost; its islands go on from their last state.")
        if deaths >= GIVE_UP_AFTER:
            raise RunError(f"{deaths} workers in a row died on island {island}. Ray says: {lost}")
        if deaths >= ISOLATE_AFTER:
            self._isolate = True
            self._warn_once("Workers keep dying, so the objective moves into a child process.")
        self._create_actors()

    def _kill(self, actor: Actor) -> tuple[int, int]:
        ray.kill(actor.handle)
        del self._calls[actor]
        return self._scheduler.lose(actor, perf_counter())

    def _create_actors(self) -> None:
        wanted, placement = self._layout, self._placement
        # A host's tasks die with it, so the only one stays on the node that the run needs anyway.
        here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=True)
        spread = {"num_cpus": 0, "scheduling_strategy": "SPREAD" if wanted.hosts > 1 else here}
        options = spread if wanted.fans_out else reservation(placement.needs)
        options["enable_task_events"] = False
        for _ in range(wanted.hosts - sum(it.fans_out == wanted.fans_out for it in self._calls)):
            actor = Actor(_WORKER.options(**options).remote(), wanted.fans_out)
            call = actor.handle.prepare.remote(self._payload, placement, actor.fans_out)
            self._calls[actor] = deque([call])

    def _review(self) -> None:
        """Follow the cluster's size, and what is known of an evaluation's cost."""
        if perf_counter() - self._reviewed < REVIEW:
            return
        self._reviewed = perf_counter()
        self._capacity = capacity(self._placement.needs)
        self._wait_limit.check(self._capacity, working=bool(self._scheduler.actors))
        coordinator, current = self._coordinator, self._layout
        if self._capacity:
            self._watch_tasks()
        self._grows = self._grows or may_grow(self._placement)  # it may not have reported at first
        if evals := coordinator.evals - self._before[0]:
            busy = coordinator.busy - self._before[1] - self.compiling * current.hosts
            self._pace = max(busy, 0) / evals
        wanted = layout.choose(
            coordinator.plan, self._placement, self._capacity, self._pace, self._grows
        )
        ahead = (coordinator.plan.spec.stop.evals - coordinator.evals) * (self._pace or 0)
        # Quick points stay with the hosts, so only hosts that reserve CPUs bring more nodes.
        quick = self._pace is not None and self._pace <= SLOW
        settles = self._grows and quick and not wanted.fans_out and ahead > WORTH_RAY
        if current.fans_out and not settles:
            self._layout = wanted._replace(fans_out=True, hosts=max(current.hosts, wanted.hosts))
        elif not (wanted.fans_out or current.fans_out):
            self._layout = wanted
        elif settles or ahead / current.hosts > WORTH_RAY:
            self._layout = wanted
            for actor in [actor for actor in self._calls if actor.heard is None]:
                self._kill(actor)
            self._announce()
        else:
            self._layout = current._replace(hosts=min(wanted.slots, len(self._snapshots)))
        self._create_actors()

    def _watch_tasks(self) -> None:
        waiting = [actor for actor in self._calls if actor.tasks]
        self._queue_watch.check(self._coordinator.evals, sum(actor.tasks for actor in waiting))
        if self._queue_watch.tasks_are_lost():
            log.warning("A node was lost; the evaluations that it had are made again.")
            for actor in waiting:
                self._kill(actor)

    def _warm_up(self, signalled: Callable[[], bool]) -> None:
        """Start the processes that will evaluate."""
        task = Task(self._coordinator.plan.problem, self._placement.threads)
        tasks: Tasks[None] = Tasks(Payload.pack(task), self._placement.needs)
        started: set[object] = set()
        last = perf_counter()
        while len(started) < self.workers and not signalled() and perf_counter() - last < GRACE:
            for _ in range(self.workers - len(tasks.running)):
                tasks.submit(None, None, False)
            for _, process in tasks.finished(0.1):
                if isinstance(process, RunError):
                    return  # an evaluation will meet it again, and deal with it
                if process not in started:
                    started.add(process)
                    last = perf_counter()
        while tasks.running and tasks.finished(2 * ROLL_CALL):
            pass

    def _announce(self) -> None:
        islands = counted(len(self._snapshots), "island")
        actors = counted(min(self._layout.hosts, max(self._capacity, 1)), "Ray actor")
        spread = f"; evaluations fan out over {counted(self.workers, 'worker')}"
        log.info("Running %s on %s%s.", islands, actors, spread * self._layout.fans_out)

    def _warn_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            log.warning(text)


_WORKER: Any = ray.remote(Worker)
