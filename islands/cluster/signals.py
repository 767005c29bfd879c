"""Taking over SIGINT and SIGTERM for a while."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple


class StartInterrupted(KeyboardInterrupt):
    """A signal came while Ray was starting."""


class Wait(NamedTuple):
    """How long a step of Ray's start may take."""

    seconds: float
    signalled: Callable[[], bool] = bool

    def until(self, done: Callable[[], object]) -> bool:
        """False if the time ran out. Raises `StartInterrupted` after a signal."""
        deadline = time.monotonic() + self.seconds
        while not done():
            if self.signalled():
                raise StartInterrupted
            if time.monotonic() > deadline:
                return False
            time.sleep(0.01)
        return True


_replaced: list[dict[int, Any]] = []  # the handlers before each block under way
_forking = threading.local()


@contextmanager
def handling(react: Callable[[int], None], *numbers: int) -> Iterator[None]:
    """Outside the main thread, this does nothing. A fork gets the handlers from before."""
    main = threading.current_thread() is threading.main_thread()
    previous = {it: signal.signal(it, lambda number, _: react(number)) for it in numbers if main}
    _replaced.append(previous)
    try:
        yield
    finally:
        _replaced[:] = [it for it in _replaced if it is not previous]
        _restore(previous)


def _restore(handlers: dict[int, Any]) -> None:
    for number, handler in handlers.items():
        signal.signal(number, signal.SIG_DFL if handler is None else handler)


def _before_fork() -> None:
    """A pool may end its process before that has run at all. The signal must wait for it."""
    ours = {number for handlers in _replaced for number in handlers}
    _forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, ours)


def _after_fork() -> None:
    signal.pthread_sigmask(signal.SIG_SETMASK, _forking.mask)


def _in_fork() -> None:
    while _replaced:
        _restore(_replaced.pop())
    _after_fork()


os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_in_fork)


def interrupt(number: int) -> None:
    raise KeyboardInterrupt
