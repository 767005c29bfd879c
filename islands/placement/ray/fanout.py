"""A host whose islands' batches are evaluated in Ray tasks, on whichever CPUs are free."""

import math
from collections.abc import Mapping
from itertools import islice
from time import perf_counter
from typing import NamedTuple

from islands.engine.blueprint import Blueprint
from islands.engine.host import Host
from islands.engine.island import Island
from islands.placement.cargo import Cargo
from islands.placement.process import Threads
from islands.placement.ray.tasks import Lost, Tasks
from islands.problems.errors import RunError
from islands.problems.kernels import Floats
from islands.problems.problem import Evaluation, Problem

ISOLATE_AFTER = 2  # deaths in a row, from which the objective is suspected of causing them
GIVE_UP_AFTER = 6
CHEAP_BATCH = 0.005  # seconds: a task would cost more than it saves
CHUNK = 0.02  # seconds of work that make a task worth its overhead


class Evaluator:
    """What each task calls. Without points, it only makes its process ready."""

    def __init__(self, problem: Problem, threads: int) -> None:
        self._problem, self._threads = problem, threads
        self._isolated: Problem | None = None
        self._libraries: Threads | None = None

    def __call__(self, x: Floats | None, isolate: bool) -> tuple[Evaluation, float] | None:
        self._libraries = self._libraries or Threads()
        if x is None:
            return None
        if isolate:
            self._isolated = self._isolated or self._problem.isolated()
        with self._libraries.limit(self._threads):
            began = perf_counter()
            evaluation = (self._isolated or self._problem).evaluate(x)
            return evaluation, perf_counter() - began


class _Chunk(NamedTuple):
    island: int
    rows: list[int]
    deaths: int = 0


class FanOutHost(Host):
    """Tasks outlive an order, so the CPUs stay busy while the host talks to the driver."""

    def __init__(
        self,
        blueprint: Blueprint,
        problem: Problem,
        evaluator: Cargo,
        needs: Mapping[str, float],
    ) -> None:
        super().__init__(blueprint, problem)
        self.width = 1  # the most tasks at a time
        self.slots = 1  # how many evaluations the whole run can make at once
        self._tasks: Tasks[_Chunk] = Tasks(evaluator, needs)
        self._may_evaluate = needs == {"CPU": 1}  # this process has reserved nothing
        self._sent: dict[int, set[int]] = {}
        self._isolate = False

    def adopt(self, island: Island) -> None:
        super().adopt(island)
        self._sent[island.index] = set()

    def release(self, index: int) -> None:
        super().release(index)
        self._tasks.cancel(lambda chunk: chunk.island == index)

    def isolate(self) -> None:
        self._isolate, self._may_evaluate = True, False

    def _search(self, island: Island, stop: int, seconds: float) -> bool:
        sent, size = self._sent[island.index], self.blueprint.recipes[island.index].size
        if self._may_evaluate and not sent and self.pace and self.pace * size < CHEAP_BATCH:
            return super()._search(island, stop, seconds)
        if (room := self.width - len(self._tasks.running)) <= 0:
            return False
        self._changed.add(island.index)
        wanted = island.wanted(stop)
        length, unsent = self._chunk_length(island), (row for row in wanted if row not in sent)
        while room and (rows := list(islice(unsent, length))):
            sent.update(rows)
            self._submit(_Chunk(island.index, rows))
            room -= 1
        return False

    def _wait(self) -> bool:
        if not self._tasks.running or (left := self._deadline - perf_counter()) <= 0:
            return False
        for chunk, result in self._tasks.finished(left):
            if isinstance(result, Lost):
                self._retry(chunk)
            elif isinstance(result, RunError):
                raise result
            else:
                self._absorb(chunk, *result)
        return True

    def _chunk_length(self, island: Island) -> int:
        assert island.batch is not None
        even = math.ceil(len(island.batch) / math.ceil(self.slots / len(self.blueprint.recipes)))
        if self.problem.vectorized:
            return even
        return min(even, math.ceil(CHUNK / self.pace)) if self.pace else 1

    def _submit(self, chunk: _Chunk) -> None:
        self._tasks.submit(chunk, self.islands[chunk.island].points(chunk.rows), self._isolate)

    def _retry(self, chunk: _Chunk) -> None:
        chunk = chunk._replace(deaths=chunk.deaths + 1)
        if chunk.deaths >= GIVE_UP_AFTER:
            x = self.problem.decode(self.islands[chunk.island].points(chunk.rows))
            raise RunError(f"{chunk.deaths} workers in a row died at {x.tolist()!r:.400}")
        if chunk.deaths >= ISOLATE_AFTER:
            self.isolate()
        self._submit(chunk)

    def _absorb(self, chunk: _Chunk, evaluation: Evaluation, seconds: float) -> None:
        island = self.islands[chunk.island]
        self._sent[chunk.island].difference_update(chunk.rows)
        self._changed.add(chunk.island)
        self._clock(seconds, len(chunk.rows))
        island.seconds += seconds
        island.absorb(chunk.rows, evaluation)
