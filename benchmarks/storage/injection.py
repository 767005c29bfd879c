"""One fault at a chosen step: of the operations on a folder, or of the product's own code."""

import builtins
import errno
import fcntl
import io
import os
import re
import signal
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import islands

OF_THE_DISK = {
    "error": "one operation fails, and a write leaves half of its bytes",
    "late error": "it takes effect, and is reported as failed, as over NFS",
    "outage": "it fails, and so do all others until the call has ended",
}
OF_THE_CODE = {
    "interrupt": "KeyboardInterrupt, where Python looks for signals",
    "signal": "SIGINT there, for whichever handler is installed",
}
KINDS = OF_THE_DISK | OF_THE_CODE

_PRODUCT = f"{Path(islands.__file__).parent}/"
_BY_PATH = ("replace", "rename", "unlink", "mkdir", "rmdir", "truncate")


class Fault:
    """It strikes at the `visit`-th visit of a `site`, while it is `armed`, in this thread."""

    def __init__(self, folder: Path, kind: str, site: str = "", visit: int = 0) -> None:
        self.kind, self._step = kind, (site, visit)
        self.visits = Counter[str]()
        self.struck = False
        self._folder, self._thread, self._ongoing = str(folder), threading.get_ident(), False

    @contextmanager
    def armed(self) -> Iterator[None]:
        with ExitStack() as stack:
            if self.kind in OF_THE_DISK:
                opened = self._opener(io.open)
                stack.enter_context(patch.object(io, "open", opened))
                stack.enter_context(patch.object(builtins, "open", opened))
                for module, name in [*((os, it) for it in (*_BY_PATH, "fsync")), (fcntl, "flock")]:
                    stack.enter_context(patch.object(module, name, self._guard(module, name)))
            elif not self.struck:
                # Python drops an interrupt that falls in a finalizer.
                stack.enter_context(patch.object(sys, "unraisablehook", lambda _: None))
                stack.callback(sys.setprofile, None)
                sys.setprofile(self._profile)
            self._ongoing = False
            yield

    @contextmanager
    def paused(self) -> Iterator[None]:
        """For what another process would do."""
        self._thread = 0
        yield
        self._thread = threading.get_ident()

    def attempt(self, name: str, do: Callable[[], Any], half: Callable[[], Any] = bool) -> Any:
        if threading.get_ident() != self._thread:
            return do()
        if self._strikes(re.sub(r"-[0-9][-\w]*", "", name)):
            self._ongoing = self.kind == "outage"
            do() if self.kind == "late error" else half()
        elif not self._ongoing:
            return do()
        number = errno.ENOLCK if name == "flock" else errno.ENOSPC if "write" in name else errno.EIO
        raise OSError(number, os.strerror(number))

    def _strikes(self, site: str) -> bool:
        self.visits[site] += 1
        self.struck |= (now := (site, self.visits[site]) == self._step)
        return now

    def _guard(self, module: Any, name: str) -> Callable[..., Any]:
        real = getattr(module, name)

        def guarded(target: Any, *rest: Any, **named: Any) -> Any:
            by_path = name in _BY_PATH and named.get("dir_fd") is None
            if by_path and not str(target).startswith(self._folder):
                return real(target, *rest, **named)
            path = os.readlink(f"/proc/self/fd/{target}") if name == "fsync" else target
            site = name if name == "flock" else f"{name} {Path(path).name}"
            return self.attempt(site, lambda: real(target, *rest, **named))

        return guarded

    def _opener(self, real: Callable[..., Any]) -> Callable[..., Any]:
        fault = self

        class File(io.FileIO):
            def write(self, data: Any) -> Any:
                write, data = super().write, bytes(data)
                site = f"write {Path(self.name).name}"
                return fault.attempt(
                    site, lambda: write(data), lambda: write(data[: len(data) // 2])
                )

        def opened(path: Any, mode: str = "r", *rest: Any, **named: Any) -> Any:
            if mode in ("r", "rb") or not str(path).startswith(self._folder):
                return real(path, mode, *rest, **named)
            site = f"open {Path(path).name}"
            if self.kind != "late error":
                self.attempt(site, bool)
            file = io.BufferedWriter(File(path, mode.replace("b", "")))
            return file if "b" in mode else io.TextIOWrapper(file, "utf-8")

        return opened

    def _profile(self, frame: Any, event: str, _: Any) -> None:
        """A signal's handler runs as a function begins, and after a call of C."""
        file = frame.f_code.co_filename
        watched = self._thread and event in ("call", "c_return") and file.startswith(_PRODUCT)
        if watched and self._strikes(f"{file.removeprefix(_PRODUCT)}:{frame.f_lineno}"):
            sys.setprofile(None)
            if self.kind == "interrupt":
                raise KeyboardInterrupt
            signal.raise_signal(signal.SIGINT)
