"""How the driver learns what each worker is evaluating: through Ray's key-value store.

A worker that evaluates answers no call, and a call to every one would not scale.
"""

import json
import pickle
import threading
import time
import weakref
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from islands.cluster import ray_private
from islands.engine.evaluator import InProcess, this_worker
from islands.engine.trials import Running
from islands.executors.abandoning import Abandoner

PERIOD = 0.5  # seconds
CALLS_PER_SECOND = 2000  # of all workers to the store
AT_ONCE = 0.05  # seconds of an evaluation, from which its start is posted before it begins


class Board(NamedTuple):
    """One run's keys. Nothing depends on them, so a store that fails is no error."""

    run: str
    workers: int

    def post(self, running: list[Running]) -> None:
        with suppress(Exception):
            value = pickle.dumps(running, 5) if running else None
            ray_private.kv_set(f"{self.run}/running/{this_worker()}", value)

    def running(self) -> list[Running]:
        with suppress(Exception):
            posts = ray_private.kv_values(f"{self.run}/running/")
            return [it for post in posts for it in pickle.loads(post)]
        return []

    def call_off(self, running: Iterable[Running]) -> None:
        with suppress(Exception):
            trials = [(it.island, it.number) for it in running]
            ray_private.kv_set(f"{self.run}/off", json.dumps(trials).encode())

    def is_off(self, running: Running) -> bool:
        with suppress(Exception):
            trials = json.loads(ray_private.kv_get(f"{self.run}/off") or "[]")
            return [running.island, running.number] in trials
        return False

    def clear(self) -> None:
        with suppress(Exception):
            ray_private.kv_clear(f"{self.run}/")


class Heartbeat:
    """In a worker, for as long as its evaluator lives."""

    def __init__(self, board: Board, evaluator: InProcess, abandoner: Abandoner | None) -> None:
        self._board, self._evaluator, self._abandoner = board, weakref.ref(evaluator), abandoner
        self._gap = board.workers / CALLS_PER_SECOND
        self._lock, self._when = threading.Lock(), 0.0
        self._posted: list[object] = []
        evaluator.on_start = self._on_start
        threading.Thread(target=self._beat, name="islands-heartbeat", daemon=True).start()

    def _on_start(self, pace: float | None) -> None:
        """Code that holds the interpreter's lock will not let the thread run."""
        if (pace is None or pace > AT_ONCE) and time.monotonic() - self._when > self._gap:
            self._post()

    def _beat(self) -> None:
        while self._evaluator():
            time.sleep(max(PERIOD, self._gap))
            running = self._post()
            if self._abandoner and running and time.time() - running[0].start > PERIOD:
                for it in filter(self._board.is_off, running):
                    self._abandoner.abandon(it)

    def _post(self) -> list[Running]:
        with self._lock:
            running = evaluator.running() if (evaluator := self._evaluator()) else []
            news: list[object] = [(it.island, it.number, *it[3:]) for it in running]
            if news != self._posted:
                self._board.post(running)
                self._posted, self._when = news, time.monotonic()
            return running
