"""Settings of any process that searches: its BLAS threads, and a watch on the compiler."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from numba.core import event
from threadpoolctl import ThreadpoolController

from islands.cluster.environment import environment, thread_variables
from islands.problems.kernels import Floats
from islands.problems.problem import Evaluation, Problem


class Threads:
    """Threaded sums round differently, so the count follows the request, not the machine."""

    def __init__(self) -> None:
        self._libraries = ThreadpoolController()

    @contextmanager
    def limit(self, threads: int) -> Iterator[None]:
        with environment(**thread_variables(threads)), self._libraries.limit(limits=threads):
            yield


class Threaded(Problem):
    """Gives a problem several threads while it evaluates. Algorithms keep one."""

    def __init__(self, inner: Problem, threads: int) -> None:
        self.name, self.space, self.vectorized = inner.name, inner.space, inner.vectorized
        self.always_slow = inner.always_slow
        self._inner, self._threads, self._libraries = inner, threads, Threads()

    def evaluate(self, x: Floats) -> Evaluation:
        with self._libraries.limit(self._threads):
            return self._inner.evaluate(x)

    def attempt(self, x: Floats) -> Evaluation:
        with self._libraries.limit(self._threads):
            return self._inner.attempt(x)

    def progress(self, rows: int) -> tuple[int | None, str | None, str | None]:
        return self._inner.progress(rows)

    def isolated(self) -> Problem:
        return Threaded(self._inner.isolated(), self._threads)


def with_threads(problem: Problem, threads: int) -> Problem:
    return Threaded(problem, threads) if threads > 1 and not problem.self_contained() else problem


class Compiler(event.TimingListener):  # type: ignore[misc]
    """Adds up the time spent compiling or loading kernels, which is start-up and not search."""

    def __init__(self) -> None:
        super().__init__()
        self.cold = False  # has anything missed the cache?
        self.announces = False

    @property
    def seconds(self) -> float:
        return self.duration if self.done else 0.0

    def notify(self, happening: Any) -> None:
        if happening.kind != "numba:compile":
            super().notify(happening)
        elif happening.data["dispatcher"].py_func.__module__.startswith("islands."):
            self.cold = True
            if self.announces:
                announce_compiling()

    @contextmanager
    def watching(self) -> Iterator["Compiler"]:
        with (
            event.install_listener("numba:compiler_lock", self),
            event.install_listener("numba:compile", self),
        ):
            yield self


@cache
def announce_compiling() -> None:
    logging.getLogger("islands").info("Compiling for this machine; later runs reuse the result.")
