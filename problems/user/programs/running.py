"""What the program that this process is evaluating is doing. Any thread may ask."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from islands.problems.user.programs.outputs import last_line, tail
from islands.problems.user.programs.workspace import Workspace

_running: list[Workspace] = []


class UnderWay(NamedTuple):
    folder: str
    last_line: str


def under_way() -> UnderWay | None:
    for workspace in _running[-1:]:
        with suppress(OSError):  # it has just ended
            if current := workspace.current():
                said = (last_line(tail(it, 2000)) for it in current[1][1:])
                return UnderWay(str(current[0]), next(filter(None, said), "")[-200:])
    return None


@contextmanager
def running(workspace: Workspace) -> Iterator[None]:
    _running.append(workspace)
    try:
        yield
    finally:
        _running.remove(workspace)
