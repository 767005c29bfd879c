"""Finding the evaluation that fills a worker's machine, before Ray kills the worker for it."""

import os
from contextlib import suppress
from pathlib import Path

import psutil

PULSE = 0.05  # seconds between two looks
MARGIN = 0.02  # of the memory, which a process may take between them


def limit() -> float | None:
    """The part of a node's memory that its Ray allows, if this process is under one."""
    if "ISLANDS_IN_WORKER" not in os.environ:
        return None
    return float(os.environ.get("RAY_memory_usage_threshold", "0.95"))  # noqa: SIM112


def excess(pid: int, part: float) -> str | None:
    """A reason to end this process, if memory is short and it or a child of it holds the most."""
    used, total = _usage()
    if (left := part * total - used) > MARGIN * total:
        return None
    sizes = {
        it.pid: it.info["memory_info"].rss
        for it in psutil.process_iter(["memory_info"])
        if it.info["memory_info"]
    }
    with suppress(psutil.Error):
        family = [pid, *(it.pid for it in psutil.Process(pid).children(recursive=True))]
        own = sum(sizes.pop(it, 0) for it in family)
        if own > max(2 * left, *sizes.values()):
            return (
                f"it ran out of memory: it held {own / 2**30:.1f} GB, and all processes together "
                f"may take {part * total / 2**30:.1f} GB"
            )
    return None


def _usage() -> tuple[int, int]:
    """As Ray counts: a container's, if it has a limit."""
    machine, group = psutil.virtual_memory(), Path("/sys/fs/cgroup")
    with suppress(OSError, ValueError, KeyError):
        if (total := int((group / "memory.max").read_text())) < machine.total:
            counts = dict(map(str.split, (group / "memory.stat").read_text().splitlines()))
            cache = int(counts["inactive_file"]) + int(counts["active_file"])
            return int((group / "memory.current").read_text()) - cache, total
    return machine.total - machine.available, machine.total
