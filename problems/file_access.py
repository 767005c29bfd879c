"""The files that a user's code opens in this process, as Python's audit hook reports them."""

import os
import sys
from collections import defaultdict
from contextlib import suppress
from functools import cache
from types import FrameType
from typing import Any
from weakref import WeakSet

MOST = 1000  # files of one objective

_CALLERS = os.path.dirname(__file__) + os.sep  # all calls of a user's objective start from here
_CODE = (".py", ".pyc", ".so", ".nbi", ".nbc")
_WRITING = os.O_WRONLY | os.O_RDWR


class FileAccess:
    def __init__(self) -> None:
        self.written: set[str] = set()
        self.read: dict[str, list[int]] = {}  # the times of change of its first few versions

    def note(self, path: str, writing: bool) -> None:
        if writing and (len(self.written) < MOST or path in self.read):
            self.written.add(path)
        elif not writing and (len(self.read) < MOST or path in self.read):
            version, versions = os.stat(path).st_ctime_ns, self.read.get(path, [])
            if version not in versions:
                self.read[path] = [*versions, version][:3]


on_import: defaultdict[str, FileAccess] = defaultdict(FileAccess)
"""By the model's file, which runs only once in a process."""

_listeners: WeakSet[FileAccess] = WeakSet()


@cache
def watch() -> None:
    sys.addaudithook(_hear)


def from_now_on() -> FileAccess:
    """It is filled for as long as the caller keeps it."""
    watch()
    _listeners.add(access := FileAccess())
    return access


def is_data(path: str) -> bool:
    """Is it neither code nor a part of the system, of a package or of a program's settings?"""
    return not (path.endswith(_CODE) or _is_installed(path) or path.startswith(_settings()))


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or isinstance(arguments[0], int):
        return
    with suppress(Exception):  # it would be raised from the user's own `open`
        path = os.path.abspath(os.fsdecode(arguments[0]))
        if is_data(path) and (entry := _entry(sys._getframe(1))):
            code = entry.f_code
            lists = [on_import[code.co_filename]] if code.co_name == "<module>" else _listeners
            for access in list(lists):
                access.note(path, bool(arguments[2] & _WRITING))


def _entry(frame: FrameType | None) -> FrameType | None:
    """The user's frame that we called, if the stack holds one."""
    entry = None
    while frame and not frame.f_code.co_filename.startswith(_CALLERS):
        if not _is_installed(frame.f_code.co_filename):
            entry = frame
        frame = frame.f_back
    return entry if frame else None


def _is_installed(path: str) -> bool:
    return path.startswith(_system()) or "/site-packages/" in path or "/dist-packages/" in path


@cache
def _system() -> tuple[str, ...]:
    folders = [os.path.dirname(it) for it in (os.__file__, sys.executable)]
    folders += ["/proc", "/sys", "/dev", "/etc", "/bin", "/usr/bin", "/usr/lib", "/usr/share"]
    return ("<frozen ", *(folder + os.sep for folder in folders))


@cache
def _settings() -> str:
    return os.path.expanduser("~/.")
