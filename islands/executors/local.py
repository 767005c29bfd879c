"""Who runs the islands, and the simplest answer: the driver's own process."""

from abc import ABC, abstractmethod

from islands.cluster.cpus import usable_cpus
from islands.cluster.process import with_threads
from islands.cluster.request import Placement
from islands.engine.coordinator import Coordinator
from islands.engine.evaluator import INTERRUPTED, InProcess, Journal, Loop
from islands.engine.host import Host
from islands.executors.threads import ThreadedLoop
from islands.problems.errors import RunError


class ObjectiveInterrupted(Exception):
    """A signal handler, or the user's own code, raised `KeyboardInterrupt` in an evaluation."""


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

    def gather(self) -> None:
        """Bring the coordinator's islands up to date."""


class LocalExecutor(Executor):
    _loop: Loop

    def __init__(self, coordinator: Coordinator, placement: Placement, journal: Journal) -> None:
        self._coordinator, problem = coordinator, coordinator.plan.problem
        host = Host(coordinator.blueprint, coordinator.islands)
        if placement.left_to_us and (cpus := usable_cpus()) > 1 and problem.self_contained():
            self.threads, self._loop = cpus, ThreadedLoop(host, problem, journal, cpus)
        else:
            self._loop = Loop(host, InProcess(with_threads(problem, placement.threads)), journal)

    def step(self, seconds: float) -> bool:
        coordinator = self._coordinator
        if not coordinator.can_go_on():
            return False
        order = coordinator.order(self._loop.host.islands)
        reply = self._loop.run(order, seconds)
        coordinator.accept(order, reply)
        if reply.error is not None:
            raise ObjectiveInterrupted if reply.error == INTERRUPTED else RunError(reply.error)
        return True

    def interrupt(self) -> None:
        self._loop.interrupt()
