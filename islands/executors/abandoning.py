"""Ending one evaluation in the main thread, from another thread."""

import math
import signal
import threading
from contextlib import AbstractContextManager
from time import perf_counter

from islands.cluster import signals
from islands.engine.evaluator import INTERRUPTED, Evaluator
from islands.engine.messages import Reply
from islands.engine.trials import Running

SIGNAL = signal.SIGURG  # any process ignores it unless it has asked for it
AGAIN = 10.0  # seconds that an evaluation has to tidy up


class Abandoner:
    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._start, self._sent, self._done = math.nan, -math.inf, False

    def listening(self) -> AbstractContextManager[None]:
        return signals.handling(self._on_signal, SIGNAL)

    def abandon(self, running: Running) -> None:
        if running.start != self._start or perf_counter() - self._sent > AGAIN:
            self._start, self._sent = running.start, perf_counter()
            signal.pthread_kill(threading.main_thread().ident or 0, SIGNAL)

    def excuse(self, reply: Reply) -> Reply:
        """An interrupt of ours ends an order, but not the run."""
        done, self._done = self._done, False
        return reply._replace(error=None) if done and reply.error == INTERRUPTED else reply

    def _on_signal(self, number: int) -> None:
        if any(it.start == self._start for it in self._evaluator.running()):
            self._done = True
            self._evaluator.interrupt()
