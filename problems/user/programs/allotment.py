"""The CPUs that belong to one evaluation."""

import os
import socket
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

NODE_CPUS = "ISLANDS_NODE_CPUS"  # what this node of a Ray of ours offers
HOSTS = "ISLANDS_HOSTS"  # for an evaluation that spans nodes, their names and CPUs: n1:64,n2:64
SHARED = "ISLANDS_SHARED"  # and a folder that all of those see


@dataclass
class Site:
    """Where a program runs. The program gives the first two, and a `Placement` the rest."""

    ranks: int = 0  # of its widest step that has any
    own_ranks: int = 1  # the most that its own `mpirun` or `srun` starts
    cpus: int = 1  # of each evaluation
    workers: int | None = None  # the most evaluations at once
    threads: Sequence[str] = ()  # the variables for threads that the user has left to us
    shares_job: bool = False  # do the evaluations divide a Slurm job among them?
    launcher: str | None = None
    scratch: Path | None = None


class Allotment(NamedTuple):
    """The CPUs of an evaluation, or of one of its cases."""

    site: Site
    hosts: list[str]  # one for each CPU
    cores: list[int]  # of this machine, if it has its own
    part: int = 0

    @property
    def local(self) -> bool:
        return set(self.hosts) == {_this_node()}

    def split(self, most: int, width: int) -> list["Allotment"]:
        """Into equal parts of at least `width` CPUs. Only ranks can reach other nodes."""
        reached = self.hosts if width > 1 else self.hosts[: self.hosts.count(self.hosts[0])]
        parts = min(most, len(reached) // width) or 1
        hosts, cores = len(reached) // parts, len(self.cores) // parts
        return [
            Allotment(self.site, reached[h : h + hosts], self.cores[c : c + cores], part)
            for part in range(parts)
            for h, c in [(part * hosts, part * cores)]
        ]

    def of_ranks(self, ranks: int) -> list[str]:
        """The host of each."""
        return [self.hosts[rank * len(self.hosts) // ranks] for rank in range(ranks)]

    @contextmanager
    def pinned(self) -> Iterator[None]:
        """This thread, and so the processes that it starts."""
        with ExitStack() as stack:
            if self.cores:
                stack.callback(os.sched_setaffinity, 0, os.sched_getaffinity(0))
                os.sched_setaffinity(0, self.cores)
            yield


@contextmanager
def allotted(site: Site) -> Iterator[Allotment]:
    """On a node of ours, the evaluations divide all cores among them, as far as those go round."""
    if nodes := os.environ.get(HOSTS):
        pairs = [node.rsplit(":", 1) for node in nodes.split(",")]
        hosts = [name for name, cpus in pairs for _ in range(int(cpus))]
        yield Allotment(site, Allotment(site, hosts, []).of_ranks(site.cpus), [])
        return
    with ExitStack() as stack:
        cores: list[int] = []
        if NODE_CPUS in os.environ and hasattr(os, "sched_getaffinity"):
            usable = sorted(os.sched_getaffinity(0))
            slots = min(int(os.environ[NODE_CPUS]) // site.cpus, site.workers or len(usable))
            wanted = max(len(usable) // max(slots, 1), site.cpus)
            for core in sorted(usable, key=_siblings) if wanted > 1 else usable:
                if len(cores) < wanted and _claim(core, stack):
                    cores.append(core)
            if len(cores) < wanted:
                stack.close()
                cores = []
        yield Allotment(site, [_this_node()] * site.cpus, cores)


def in_step() -> bool:
    """Was this process started by `srun`?"""
    step = os.environ.get("SLURM_STEP_ID", "")
    return step.isdecimal() and int(step) < 2**32 - 16  # the shell of `salloc` has a high one


def _this_node() -> str:
    return os.environ.get("SLURMD_NODENAME", "localhost")


@cache
def _siblings(core: int) -> int:
    """The same for the threads of one physical core."""
    with suppress(OSError, ValueError):
        listed = Path(f"/sys/devices/system/cpu/cpu{core}/topology/thread_siblings_list")
        return int(listed.read_text().replace("-", ",").partition(",")[0])
    return core


def _claim(core: int, stack: ExitStack) -> bool:
    """An abstract socket's name is a lock that needs no file, and ends with its process."""
    lock = stack.enter_context(socket.socket(socket.AF_UNIX))
    try:
        lock.bind(f"\0islands-core-{core}")
    except OSError:
        lock.close()
        return False
    return True
