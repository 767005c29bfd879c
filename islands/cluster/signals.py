"""Taking over SIGINT and SIGTERM for a while."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple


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


@contextmanager
def handling(react: Callable[[int], None], *numbers: int) -> Iterator[None]:
    """Outside the main thread, this does nothing."""
    owner = os.getpid()

    def handle(number: int, frame: object) -> None:
        if os.getpid() == owner:
            react(number)
        else:  # a fork, such as the pool of an objective, which expects to be ended
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)

    main = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, handle) for number in numbers if main}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def interrupt(number: int) -> None:
    raise KeyboardInterrupt
