"""Who runs the islands, and the simplest answer: the driver's own process."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Protocol

from islands.cluster.cpus import usable_cpus
from islands.cluster.process import with_threads
from islands.cluster.request import Placement
from islands.engine.coordinator import Coordinator
from islands.engine.evaluator import INTERRUPTED, InProcess, Loop
from islands.engine.events import Event, Replied
from islands.engine.factory import IslandFactory
from islands.engine.host import Host
from islands.engine.island import Island
from islands.engine.trials import Finished, Running
from islands.executors.abandoning import Abandoner
from islands.executors.threads import ThreadedLoop
from islands.problems.errors import RunError
from islands.spec.plan import Plan


class ObjectiveInterrupted(Exception):
    """A signal handler, or the user's own code, raised `KeyboardInterrupt` in an evaluation."""


class Controller(Protocol):
    """The run, as its executor sees it. The coordinator is asked, but changed only by `handle`."""

    plan: Plan
    factory: IslandFactory
    coordinator: Coordinator
    islands: list[Island]

    def handle(self, event: Event) -> None: ...

    def journal(self, entries: Sequence[Finished]) -> None: ...


class Executor(ABC):
    """Takes the coordinator's orders to hosts, and their replies back."""

    compiling: float = 0.0  # seconds, in other processes
    threads: int = 1  # that evaluate, without workers

    @property
    def workers(self) -> int:
        return 0

    @property
    def under_way(self) -> int:
        """How many evaluations are running."""
        return self.threads

    @abstractmethod
    def step(self, seconds: float) -> bool:
        """Work for about so long. False if there is nothing left to do."""

    def interrupt(self) -> None:
        """For a signal handler: may raise `KeyboardInterrupt`, to end a step sooner."""

    def drain(self) -> None:
        """Before stopping early: take the replies that are about to come."""

    def gather(self) -> list[Island]:
        """The islands that have changed in other processes, as of their last replies."""
        return []

    def held_up(self) -> set[int]:
        """The islands whose host is not answering."""
        return set()

    @abstractmethod
    def running(self) -> list[Running]:
        """For another thread: the evaluations under way, and perhaps some that have just ended."""

    @abstractmethod
    def abandon(self, running: Sequence[Running]) -> None:
        """For another thread: all of those that must not keep their hosts from answering."""

    def listening(self) -> AbstractContextManager[None]:
        """`abandon` works inside this."""
        return nullcontext()


class LocalExecutor(Executor):
    _loop: Loop

    def __init__(self, run: Controller, placement: Placement) -> None:
        self._run, problem, host = run, run.plan.problem, Host(run.factory, run.islands)
        journal = run.journal
        if placement.left_to_us and (cpus := usable_cpus()) > 1 and problem.self_contained():
            self.threads, self._loop = cpus, ThreadedLoop(host, problem, journal, cpus)
        else:
            self._loop = Loop(host, InProcess(with_threads(problem, placement.threads)), journal)
        self._abandoner = Abandoner(self._loop.evaluator)

    def step(self, seconds: float) -> bool:
        coordinator = self._run.coordinator
        if not coordinator.can_go_on():
            return False
        order = coordinator.order(self._loop.host.islands)
        reply = self._abandoner.excuse(self._loop.run(order, seconds))
        self._run.handle(Replied(order, reply))
        if reply.error is not None:
            raise ObjectiveInterrupted if reply.error == INTERRUPTED else RunError(reply.error)
        return True

    def interrupt(self) -> None:
        self._loop.interrupt()

    def running(self) -> list[Running]:
        return self._loop.evaluator.running()

    def abandon(self, running: Sequence[Running]) -> None:
        for it in running:
            self._abandoner.abandon(it)

    def listening(self) -> AbstractContextManager[None]:
        return self._abandoner.listening()
