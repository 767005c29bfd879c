"""Several cores without Ray: threads take turns at one host, and run compiled code side by side.

Python code runs only in a turn, so neither the engine nor an algorithm need be thread-safe.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from time import perf_counter
from typing import Any

from islands.engine.compiled_loop import timed
from islands.engine.evaluator import InProcess, Journal, Loop
from islands.engine.host import Host
from islands.problems.problem import Problem

WORTH_A_THREAD = 60e-6  # seconds of compiled code, below which a change of turns costs more


class ThreadedLoop(Loop):
    """For a problem that is `self_contained`. A thread starts when there is work for it."""

    def __init__(self, host: Host, problem: Problem, journal: Journal, threads: int) -> None:
        super().__init__(host, InProcess(problem, self._out_of_turn), journal)
        self._threads, self._pool = threads, ThreadPoolExecutor(threads - 1, "islands")
        self._turn = threading.Condition()
        self._helpers: list[Future[None]] = []
        self._computing = self._waiting = 0  # threads
        self._deadline = 0.0  # while no order is under way

    def interrupt(self) -> None:
        """Compiled code cannot be abandoned, but no more of it is begun."""
        self._deadline = 0.0

    def _work(self, seconds: float) -> None:
        self._deadline, self._helpers = perf_counter() + seconds, []
        try:
            self._take_turns()
        except Exception:
            self._join()
            raise
        self._join()

    def _join(self) -> None:
        for error in filter(None, [helper.exception() for helper in self._helpers]):
            raise error

    def _take_turns(self) -> None:
        self._turn.acquire()
        try:
            while self._deadline and (self._advance(self._deadline) or self._wait()):
                if perf_counter() >= self._deadline:
                    break
        finally:
            self._deadline = 0.0
            with suppress(RuntimeError):  # a second Ctrl-C can come out of turn
                self._turn.notify_all()
                self._turn.release()

    def _wait(self) -> bool:
        """For another thread, whose values may let an island go on. False if there is none."""
        if not self._computing:
            return False
        self._waiting += 1
        self._turn.wait()
        self._waiting -= 1
        return True

    def _out_of_turn(self, evals: int, compiled: Callable[..., Any], *arguments: Any) -> Any:
        if evals * (self.evaluator.pace or 0) < WORTH_A_THREAD:
            return timed(evals, compiled, *arguments)
        if self._waiting:
            self._turn.notify()
        elif self._deadline and len(self._helpers) + 1 < self._threads:
            self._helpers.append(self._pool.submit(self._take_turns))
        self._computing += 1
        self._turn.release()
        try:
            return timed(evals, compiled, *arguments)
        finally:
            self._turn.acquire()
            self._computing -= 1
