"""The actor that hosts islands. It keeps nothing that the driver could not give another."""

import copy
import pickle
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from islands.cluster.process import Compiler, Threads, with_threads
from islands.cluster.request import Placement
from islands.engine import diversity
from islands.engine.evaluator import Evaluator, InProcess, Loop
from islands.engine.factory import IslandFactory
from islands.engine.host import Host
from islands.engine.island import Island
from islands.engine.messages import Order
from islands.engine.trials import Finished
from islands.executors.abandoning import Abandoner
from islands.executors.payload import Payload
from islands.executors.ray.allocation import Allocation
from islands.executors.ray.fanout import FanOut, Task
from islands.executors.ray.heartbeat import Board, Heartbeat

LARGE = 2**14  # bytes


class Snapshot(NamedTuple):
    """An island's state. Its large arrays stay outside the pickle, so that they are copied once:
    into Ray's object store, where the driver leaves them until it needs them."""

    pickled: bytes
    arrays: list[Any]

    @classmethod
    def of(cls, island: Island) -> "Snapshot":
        """It shares its arrays with the island."""
        arrays = []

        def stays_inside(buffer: pickle.PickleBuffer) -> bool:
            if large := (raw := buffer.raw()).nbytes > LARGE:
                arrays.append(np.frombuffer(raw, np.uint8))
            return not large

        return cls(pickle.dumps(island.save(), 5, buffer_callback=stays_inside), arrays)

    def detached(self) -> "Snapshot":
        return self._replace(arrays=[array.copy() for array in self.arrays])

    def revive(self, factory: IslandFactory, index: int) -> Island:
        island = factory.island(index)
        island.restore(pickle.loads(self.pickled, buffers=self.detached().arrays))
        return island


class Request(NamedTuple):
    """An order for exactly the islands that it has limits for."""

    order: Order
    seconds: float  # after which the worker answers, as soon as it can
    new: dict[int, Snapshot]  # the islands that it does not hold yet
    isolate: bool
    allocation: Allocation


class Response(NamedTuple):
    reply: bytes  # with the entries for the journal
    snapshots: dict[int, Snapshot]  # of the islands that changed
    compiling: float  # seconds so far
    cold: bool
    tasks: int  # that it has with Ray
    warnings: list[str]


class Worker:
    """Messages are our own pickles, since arrays that Ray delivers are read-only."""

    def prepare(
        self, payload: Payload, placement: Placement, fans_out: bool, board: Board
    ) -> bytes:
        """Gives the packages whose versions differ from the driver's."""
        problem, factory = payload.unpack()
        self._for_life = ExitStack()
        self._for_life.enter_context(Threads().limit(1))
        self._compiler, self._isolated = Compiler(), False
        self._finished: list[Finished] = []
        diversity.start_numba(problem.space)
        here = InProcess(problem if fans_out else with_threads(problem, placement.threads))
        self._abandoner = Abandoner(here)
        self._for_life.enter_context(self._abandoner.listening())
        Heartbeat(board, here, self._abandoner)
        evaluator: Evaluator = here
        if fans_out:
            task = Payload.pack(Task(problem, placement.threads, board))
            task = task._replace(key=payload.key, path=payload.path)
            evaluator = FanOut(here, task, placement, factory.failure_policy())
        self._loop = Loop(Host(factory), evaluator, self._note)
        return pickle.dumps(list(payload.mismatches().values()))

    def advance(self, message: bytes) -> Response:
        order, seconds, new, isolate, allocation = pickle.loads(message)
        host, evaluator, compiler = self._loop.host, self._loop.evaluator, self._compiler
        if isolate and not self._isolated:
            self._isolated = True
            evaluator.isolate()
        if isinstance(evaluator, FanOut):
            evaluator.allocation = allocation
        with compiler.watching():
            host.islands = {
                index: new[index].revive(host.factory, index)
                if index in new
                else host.islands[index]
                for index in order.limits
            }
            reply = self._abandoner.excuse(self._loop.run(order, seconds))
        snapshots = {index: Snapshot.of(host.islands[index]) for index in reply.statuses}
        finished, self._finished = self._finished, []
        packed = pickle.dumps((reply, finished), 5)
        tasks = evaluator.tasks if isinstance(evaluator, FanOut) else 0
        warnings = list(evaluator.nodes.left_out.values()) if isinstance(evaluator, FanOut) else []
        return Response(packed, snapshots, compiler.seconds, compiler.cold, tasks, warnings)

    def _note(self, finished: Sequence[Finished]) -> None:
        self._finished.extend(copy.deepcopy(finished))  # an algorithm may go on to change it
