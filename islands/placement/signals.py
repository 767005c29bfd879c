"""Taking over SIGINT and SIGTERM for a while."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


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
