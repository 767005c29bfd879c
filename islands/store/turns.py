"""Writers that share a folder, call by call. The folder is the truth, and memory a copy of it."""

import logging
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from islands.store.checkpoint import CHECKPOINTS
from islands.store.files import WriteError
from islands.store.journal import entries_in
from islands.store.layout import JOURNALS
from islands.store.lock import FolderLock
from islands.store.upgrade import RECORDS

T = TypeVar("T")


class Turns:
    """One writer's. It is for one thread at a time."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._left: dict[str, int] | None = None  # the files after our last turn, if it went well
        self._inside = self._lagging = False

    def take(self, call: Callable[[], T], catch_up: Callable[[list[Any] | None], None] | None) -> T:
        """`catch_up` comes first if others have written since our last call, or if that one raised.

        It gets their entries of the journal, or None if all must be loaded again.
        """
        if self._inside:  # as from a callback
            return call()
        lock = FolderLock(self._folder, wait=True)
        try:
            with lock:
                left, self._left = self._left, None
                self._inside, self._lagging = True, False
                if catch_up and left != (now := self._sizes()):
                    catch_up(None if left is None else self._appended(left, now))
                found = call()
                self._left = None if self._lagging else self._sizes()
        except BaseException:
            lock.release()  # an interrupt may fall on the edge of `with`
            raise
        finally:
            self._inside = False
        return found

    def commit(self, write: Callable[[], None], stored: Callable[[], None]) -> None:
        """Write a record or a checkpoint. If it is there, call `stored`, whatever is raised."""
        before = self._sizes()
        try:
            write()
            stored()
        except BaseException as error:
            now = self._sizes()
            checkpoint = any(name.startswith("checkpoint") for name in now.keys() - before.keys())
            if checkpoint or (now != before and self._appended(before, now)):
                stored()
            if not (checkpoint and isinstance(error, WriteError)):
                raise
            self._lag(error)

    def tidy(self, write: Callable[[], object]) -> None:
        """A call that has been stored does not fail for what it writes afterwards."""
        try:
            write()
        except WriteError as error:
            self._lag(error)

    def _lag(self, error: WriteError) -> None:
        logging.getLogger("islands").warning("It is stored, but the tables lag behind: %s", error)
        self._lagging = True

    def _appended(self, before: dict[str, int], now: dict[str, int]) -> list[Any] | None:
        name, *others = (it for it in before | now if before.get(it) != now.get(it))
        if others or not name.endswith(".journal") or now.get(name, 0) < before.get(name, 0):
            return None
        with suppress(OSError), (self._folder / JOURNALS / name).open("rb") as file:
            file.seek(before.get(name, 0))
            return entries_in(file.read(), RECORDS)
        return None

    def _sizes(self) -> dict[str, int]:
        """A checkpoint never changes. The others are opened, as NFS may else give an old size."""
        sizes: dict[str, int] = {}
        with suppress(OSError):
            sizes = dict.fromkeys(os.listdir(f"{self._folder}/{CHECKPOINTS}"), 0)
            for name in os.listdir(journals := f"{self._folder}/{JOURNALS}"):
                with open(f"{journals}/{name}", "rb", buffering=0) as file:
                    sizes[name] = os.fstat(file.fileno()).st_size
        return sizes
