"""Ending processes so that they can clear up: SIGTERM, a few seconds, then SIGKILL."""

import re
import signal
import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress

import psutil

from islands.problems.user.programs.mpi import LAUNCHER

GRACE = 5.0  # seconds; Open MPI takes two of them to end its ranks


def terminate(roots: list[psutil.Process]) -> None:
    """With all that they started. A launcher tells its own ranks, as some are on other nodes."""
    if not roots:
        return
    family = _family(roots)
    for process in (it for it, launched in family.items() if not launched):
        with suppress(psutil.Error):
            process.terminate()
    alive, deadline, pause = list(family), time.monotonic() + GRACE, 0.001
    while (alive := list(filter(_lives, alive))) and time.monotonic() < deadline:
        time.sleep(pause := min(2 * pause, 0.05))
    for process in _family(alive) if alive else ():
        with suppress(psutil.Error):
            process.kill()


def how_it_ended(code: int) -> str:
    if code >= 0:
        return f"exited with code {code}"
    names = {int(known): known.name for known in signal.Signals}
    return f"was killed by {names.get(-code, f'signal {-code}')}"


def _family(roots: Iterable[psutil.Process]) -> dict[psutil.Process, bool]:
    """Parents first, each with whether it descends from a launcher."""
    children = defaultdict(list)
    for process in psutil.process_iter(["ppid"]):
        children[process.info["ppid"]].append(process)
    family = dict.fromkeys(roots, False)
    for process in (waiting := list(family)):
        with suppress(psutil.Error):
            launched = family[process] or bool(re.fullmatch(LAUNCHER, process.name()))
            family |= dict.fromkeys(children[process.pid], launched)
            waiting += children.pop(process.pid)
    return family


def _lives(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return False
