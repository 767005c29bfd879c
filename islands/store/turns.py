"""Writers that share a folder, call by call. The folder is the truth, and memory a copy of it."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from islands.store.checkpoint import CHECKPOINTS
from islands.store.layout import JOURNALS
from islands.store.lock import FolderLock

T = TypeVar("T")


class Turns:
    """One writer's. It is for one thread at a time."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._left: dict[str, int] | None = None  # the files after our last turn, if it went well
        self._inside = self._forgotten = False

    def take(self, call: Callable[[], T], load: Callable[[], None] | None) -> T:
        """`load` comes first if another has written since our last call, or if that one raised."""
        if self._inside:  # as from a callback
            return call()
        lock = FolderLock(self._folder, wait=True)
        try:
            with lock:
                left, self._left = self._left, None
                self._inside, self._forgotten = True, False
                if load and (left is None or left != self._sizes()):
                    load()
                found = call()
                self._left = None if self._forgotten else self._sizes()
        except BaseException:
            lock.release()  # an interrupt may fall on the edge of `with`
            raise
        finally:
            self._inside = False
        return found

    def forget(self) -> None:
        """This call's memory is not to be trusted, though it returns."""
        self._forgotten = True

    def _sizes(self) -> dict[str, int]:
        """A file is opened for it, as NFS may else give an old size."""
        sizes = {}
        for part in (CHECKPOINTS, JOURNALS):
            with suppress(OSError):
                for name in os.listdir(self._folder / part):
                    with (self._folder / part / name).open("rb") as file:
                        sizes[name] = os.fstat(file.fileno()).st_size
        return sizes
