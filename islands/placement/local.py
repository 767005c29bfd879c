"""All islands in the driver's own process."""

from islands.engine.coordinator import Coordinator
from islands.engine.host import Host
from islands.placement.process import with_threads
from islands.problems.errors import RunError


class ObjectiveInterrupted(Exception):
    """A signal handler, or the user's own code, raised `KeyboardInterrupt` in an evaluation."""


class LocalCrew:
    """The simplest crew; `RayCrew` has the same attributes."""

    workers = 0
    compiling = 0.0  # seconds, in other processes

    def __init__(self, coordinator: Coordinator, threads: int) -> None:
        self._coordinator = coordinator
        self._host = Host(coordinator.blueprint, with_threads(coordinator.plan.problem, threads))
        for island in coordinator.islands:
            self._host.adopt(island)

    def interrupt(self) -> None:
        """For a signal handler: may raise `KeyboardInterrupt`, to end a step sooner."""
        self._host.interrupt()

    def step(self, seconds: float) -> bool:
        """Work for about so long. False if there is nothing left to do."""
        coordinator, indices = self._coordinator, self._host.islands
        if not any(map(coordinator.can_run, indices)):
            return False
        order = coordinator.order(indices, seconds)
        reply = self._host.advance(order)
        coordinator.accept(order, reply)
        if reply.error:
            raise RunError(reply.error)
        if reply.error is not None:
            raise ObjectiveInterrupted
        return True

    def drain(self) -> None:
        """Before stopping early: take the replies that are about to come."""

    def gather(self) -> None:
        """Bring the coordinator's islands up to date."""
