"""Islands on Ray actors, which may die or be joined by more at any moment.

Each reply brings snapshots of the islands that changed. So the driver always has every island as
of its last accepted reply, and replacing an actor is no more than moving its islands.
"""

import logging
import math
import pickle
from collections import deque
from collections.abc import Callable, Sequence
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
from islands.engine.failures import GIVE_UP_AFTER, Verdict
from islands.engine.island import Island
from islands.engine.trials import Running
from islands.executors.local import Controller, Executor
from islands.executors.payload import Payload
from islands.executors.ray import allocation
from islands.executors.ray.fanout import ROLL_CALL, Task
from islands.executors.ray.heartbeat import Board
from islands.executors.ray.scheduler import Actor, Scheduler
from islands.executors.ray.tasks import Lost, Tasks, ended, result_of
from islands.executors.ray.worker import Request, Response, Snapshot, Worker
from islands.problems.errors import RunError
from islands.problems.problem import SLOW
from islands.text.words import counted

REVIEW = 1.0  # seconds between two looks at the cluster's nodes
GRACE = 10.0  # seconds for which the start waits for one more actor
HELD_UP = 2.0  # seconds without an answer, after which an actor counts as held up
DRAIN = 1.0  # seconds for which an early stop waits for replies
# An order's least length grows with the actors, to spare the driver, and with an actor's islands,
# since each of them costs a snapshot.
SECONDS_PER_ACTOR = 0.004
SECONDS_PER_ISLAND = 0.004

log = logging.getLogger("islands")


class RayExecutor(Executor):
    def __init__(
        self, run: Controller, payload: Payload, placement: Placement, pace: float | None
    ) -> None:
        """`pace` is the seconds that an evaluation takes, if that is known."""
        self._run, self._coordinator, self._placement = run, run.coordinator, placement
        self._payload = ray.put(payload)
        self._capacity, self._pace = capacity(placement), pace
        self._grows = may_grow(placement)
        self._allocation = allocation.choose(run.plan, placement, self._capacity, pace, self._grows)
        self._board = Board(payload.key, max(self._allocation.slots, run.plan.parallel))
        self._abandoned: dict[tuple[int, int], float] = {}  # since when, by island and number
        self._queue_watch = QueueWatch(placement)
        self._wait_limit, self._reviewed = WaitLimit(placement), perf_counter()
        self._before = run.coordinator.evals, run.coordinator.busy
        self._scheduler = Scheduler(run)
        self._calls: dict[Actor, deque[Any]] = {}  # of every living actor, in turn
        self._snapshots = [Snapshot.of(island).detached() for island in run.islands]
        self._ungathered: set[int] = set()
        self._failures, self._isolate = run.factory.failure_policy(), False
        self._signalled: Callable[[], bool] = bool
        self._said: set[str] = set()

    @property
    def workers(self) -> int:
        return max(1, min(self._allocation.workers, self._capacity))

    @property
    def under_way(self) -> int:
        if self._allocation.fans_out:
            return min(sum(status.under_way for status in self._coordinator.statuses), self.workers)
        return sum(bool(actor.orders) for actor in self._calls)

    def start(self, signalled: Callable[[], bool]) -> None:
        """Wait for the actors that there is room for, so that all begin together."""
        self._signalled = signalled
        allocation = self._allocation
        if allocation.fans_out:  # its hosts reserve nothing, so they would neither wait nor ask
            await_capacity(self._placement, signalled, allocation.slots if self._grows else 1)
            self._wait_limit = WaitLimit(self._placement)
            self._capacity = capacity(self._placement)
        self._create_actors()
        diversity.start_numba(self._run.plan.problem.space)
        last, count = perf_counter(), 0
        while not signalled():
            self._collect(0.1)
            self._review()
            if count != (count := len(self._scheduler.actors)):
                last = perf_counter()
            enough = count >= min(self._allocation.hosts, self._capacity)
            if count and self._capacity and (enough or perf_counter() - last > GRACE):
                self._scheduler.deal()
                if self._allocation.fans_out:
                    self._warm_up(signalled)
                self._announce()
                return

    def step(self, seconds: float) -> bool:
        actors = max(len(self._calls), 1)
        least = max(actors * SECONDS_PER_ACTOR, len(self._snapshots) / actors * SECONDS_PER_ISLAND)
        length = max(seconds, min(least, self._run.plan.spec.record.checkpoint_seconds / 4))
        for actor, order, new in self._scheduler.orders():
            states = {index: self._snapshots[index] for index in new}
            request = Request(order, length, states, self._isolate, self._allocation)
            actor.ordered = perf_counter()
            self._calls[actor].append(actor.handle.advance.remote(pickle.dumps(request, 5)))
        if not (self._working() or self._coordinator.can_go_on()):
            return False
        try:
            self._collect(seconds)
        except RunError:
            with suppress(RunError):
                self.drain()  # what the other actors have finished
            raise
        self._end_abandoned()
        self._review()
        return True

    def drain(self) -> None:
        deadline = perf_counter() + DRAIN
        while self._working() and (left := deadline - perf_counter()) > 0:
            self._collect(left)

    def gather(self) -> list[Island]:
        changed, self._ungathered = self._ungathered, set()
        return [self._snapshots[index].revive(self._run.factory, index) for index in changed]

    def close(self) -> None:
        for actor in list(self._calls):
            self._kill(actor)
        self._board.clear()

    def held_up(self) -> set[int]:
        return {index for actor in self._held_up() for index in actor.holds}

    def running(self) -> list[Running]:
        return self._board.running()

    def abandon(self, running: Sequence[Running]) -> None:
        if (trials := {it[:2] for it in running}) != self._abandoned.keys():
            self._board.call_off(running)
            self._abandoned = {it: self._abandoned.get(it, perf_counter()) for it in trials}

    def _held_up(self) -> list[Actor]:
        silent = perf_counter() - HELD_UP
        return [actor for actor in self._calls if actor.orders and actor.ordered < silent]

    def _end_abandoned(self) -> None:
        """Some code heeds no interrupt. Its actor goes, and the islands go on elsewhere."""
        late = perf_counter() - HELD_UP
        islands = {island for (island, _), since in self._abandoned.items() if since < late}
        for actor in self._held_up() if islands and self._coordinator.has_requests else ():
            if islands & actor.holds:
                self._kill(actor)
                self._create_actors()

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
        if finished:
            self._run.journal(finished)
        for index, status in reply.statuses.items():
            if status.evals > self._coordinator.statuses[index].evals:
                self._failures.survived(index)
        for index, saved in response.snapshots.items():
            self._snapshots[index] = saved
            self._ungathered.add(index)
        self._scheduler.accept(actor, reply)
        self.compiling = max(self.compiling, response.compiling)
        actor.tasks = response.tasks
        for warning in response.warnings:
            self._warn_once(warning)
        if response.cold:
            announce_compiling()
        if reply.error is not None:
            raise RunError(reply.error or "the objective raised KeyboardInterrupt on a worker")
        if not actor.orders and actor not in self._scheduler.actors:
            self._kill(actor)

    def _welcome(self, actor: Actor, mismatches: list[str]) -> None:
        for mismatch in mismatches:
            self._warn_once(f"{mismatch}, so the result may depend on where the islands run")
        self._failures.survived("start")
        outdated = [other for other in self._scheduler.actors if other.fans_out != actor.fans_out]
        self._scheduler.leave(outdated)
        self._scheduler.join(actor)
        for other in outdated:
            if not other.orders:
                self._kill(other)

    def _replace(self, actor: Actor, lost: Lost) -> None:
        islands, died = self._kill(actor), self._failures.died
        if self._signalled():  # as at the end of a Slurm job, which signals the workers too
            return
        if actor.heard is not None:
            log.warning("A worker was lost; its islands go on from their last state.")
        elif died("start", 1 / self._allocation.hosts) is Verdict.GIVE_UP:
            raise RunError(f"workers keep dying while they start. Ray says: {lost}")
        for island in islands:
            verdict = died(island, heard=actor.heard or math.inf, now=perf_counter())
            if verdict is Verdict.GIVE_UP:
                raise RunError(
                    f"{GIVE_UP_AFTER} workers in a row died on island {island}. Ray says: {lost}"
                )
            if verdict is Verdict.ISOLATE:
                self._isolate = True
                self._warn_once("Workers keep dying, so the objective moves into a child process.")
        self._create_actors()

    def _kill(self, actor: Actor) -> list[int]:
        ray.kill(actor.handle)
        del self._calls[actor]
        return self._scheduler.lose(actor)

    def _create_actors(self) -> None:
        wanted, placement = self._allocation, self._placement
        # A host's tasks die with it, so the only one stays on the node that the run needs anyway.
        here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=True)
        spread = {"num_cpus": 0, "scheduling_strategy": "SPREAD" if wanted.hosts > 1 else here}
        options = spread if wanted.fans_out else reservation(placement)
        options["enable_task_events"] = False
        for _ in range(wanted.hosts - sum(it.fans_out == wanted.fans_out for it in self._calls)):
            actor = Actor(_WORKER.options(**options).remote(), wanted.fans_out)
            call = actor.handle.prepare.remote(
                self._payload, placement, actor.fans_out, self._board
            )
            self._calls[actor] = deque([call])

    def _review(self) -> None:
        """Follow the cluster's size, and what is known of an evaluation's cost."""
        if perf_counter() - self._reviewed < REVIEW:
            return
        self._reviewed = perf_counter()
        self._capacity = capacity(self._placement)
        self._wait_limit.check(self._capacity, working=bool(self._scheduler.actors))
        coordinator, current = self._coordinator, self._allocation
        if self._capacity:
            self._watch_tasks()
        self._grows = self._grows or may_grow(self._placement)  # it may not have reported at first
        if evals := coordinator.evals - self._before[0]:
            busy = coordinator.busy - self._before[1] - self.compiling * current.hosts
            self._pace = max(busy, 0) / evals
        wanted = allocation.choose(
            self._run.plan, self._placement, self._capacity, self._pace, self._grows
        )
        ahead = (self._run.plan.spec.stop.evals - coordinator.evals) * (self._pace or 0)
        # Quick points stay with the hosts, so only hosts that reserve CPUs bring more nodes.
        quick = self._pace is not None and self._pace <= SLOW
        settles = self._grows and quick and not wanted.fans_out and ahead > WORTH_RAY
        if current.fans_out and not settles:
            self._allocation = wanted._replace(
                fans_out=True, hosts=max(current.hosts, wanted.hosts)
            )
        elif not (wanted.fans_out or current.fans_out):
            self._allocation = wanted
        elif settles or ahead / current.hosts > WORTH_RAY:
            self._allocation = wanted
            for actor in [actor for actor in self._calls if actor.heard is None]:
                self._kill(actor)
            self._announce()
        else:
            self._allocation = current._replace(hosts=min(wanted.slots, len(self._snapshots)))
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
        task = Task(self._run.plan.problem, self._placement.threads, self._board)
        tasks: Tasks[None] = Tasks(Payload.pack(task), self._placement)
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
        actors = counted(min(self._allocation.hosts, max(self._capacity, 1)), "Ray actor")
        spread = f"; evaluations fan out over {counted(self.workers, 'worker')}"
        log.info("Running %s on %s%s.", islands, actors, spread * self._allocation.fans_out)

    def _warn_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            log.warning(text)


_WORKER: Any = ray.remote(Worker)
