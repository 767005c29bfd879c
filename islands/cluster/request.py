"""What a user asks for about where to run."""

import math
import numbers
import os
import re
import shlex
import sys
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, cast

from islands.cluster import slurm
from islands.cluster.addresses import check_reachable
from islands.cluster.cpus import usable_cpus
from islands.cluster.environment import users_threads
from islands.cluster.node_sets import NodeSets, divide
from islands.problems.errors import InputError

WORTH_RAY = 15.0  # seconds of work left, from which starting Ray pays
DEFAULT_WAIT = 60.0
IN_WORKER = "ISLANDS_IN_WORKER"  # set in our workers, and so in all that they start

Workers = int | Literal["all"] | None

holding_ray = threading.Event()
"""Set while this process is connected to Ray for a run of ours, and not by the caller."""


@dataclass(init=False)
class Placement:
    workers: int | None  # 0 runs in this process; None sets no limit
    address: str | None
    cpus: int | None  # that the embedded Ray declares
    resources: Mapping[str, float] | None  # that one evaluation needs
    wait: float  # seconds without any worker, after which a run gives up
    scratch: Path | None  # where a program's folders are made
    launcher: str | None  # of a program's ranks
    own_threads: int  # read in the driver, since Ray sets the variable for its workers
    keywords: dict[str, Any]  # as they were given, for a resume in the same place
    ranks: int = 1  # of a program's widest step
    folder: Path | None = None  # the run's
    node_sets: NodeSets | None = None  # while they are reserved

    def __init__(
        self,
        workers: Workers = None,
        address: str | None = None,
        cpus: int | None = None,
        resources: Mapping[str, float] | None = None,
        wait: float = DEFAULT_WAIT,
        scratch: str | os.PathLike[str] | None = None,
        launcher: str | None = None,
    ) -> None:
        everything = isinstance(workers, str) and workers == "all"
        self.workers = None if everything else cast(int | None, workers)
        self.address, self.cpus, self.resources, self.wait = address, cpus, resources, wait
        if not isinstance(scratch, str | os.PathLike | None) or scratch == "":
            raise InputError(f"scratch should name a folder, got {scratch!r}")
        self.scratch = Path(scratch).expanduser().absolute() if scratch else None
        self.launcher, self.own_threads = launcher, users_threads()
        self._validate()
        given = {
            "workers": workers, "address": address, "cpus": cpus, "launcher": launcher,
            "resources": dict(resources or {}), "scratch": str(self.scratch or ""),
            "wait": None if wait == DEFAULT_WAIT else wait,
        }  # fmt: skip
        self.keywords = {name: it for name, it in given.items() if it or it == 0}
        if IN_WORKER in os.environ:  # the outer run holds the CPUs that this one would wait for
            self.workers, self.address, self.cpus = 0, None, None
        elif everything and self.cluster:
            self.address = self.cluster
        elif everything:
            self.cpus = cpus or usable_cpus()

    def _validate(self) -> None:
        for name, value, least in (("workers", self.workers, 0), ("cpus", self.cpus, 1)):
            whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
            if value is not None and not (whole and value >= least):
                also = ', or "all"' * (name == "workers")
                raise InputError(
                    f"{name} should be a whole number from {least} on{also}, got {value!r}"
                )
        for name, amount in [*(self.resources or {}).items(), ("wait", self.wait)]:
            if not (isinstance(amount, numbers.Real) and 0 < float(amount) < math.inf):
                raise InputError(f"{name} should be a positive number, got {amount!r}")
        for name in ("CPU", "GPU"):
            if (amount := self.needs.get(name, 0)) > 1 and amount % 1:
                raise InputError(f"more than one {name} must be a whole number, got {amount:g}")
        if self.workers == 0 and self.address:
            raise InputError("workers = 0 runs in this process, so it takes no address")
        if self.cpus and self.address:
            raise InputError("cpus sizes the embedded Ray; on a cluster, workers sets a limit")
        if self.launcher is not None and not _is_launcher(self.launcher):
            raise InputError(
                "launcher should be a command whose only placeholders are those of "
                f"'mpiexec -n {{ranks}} -hosts {{hosts}}', got {self.launcher!r}"
            )

    def provide(self, ranks: int) -> None:
        """Give each evaluation a CPU for each of a program's ranks."""
        if ranks <= self.ranks:
            return
        self.ranks = ranks
        if self.starts_on_ray and (self.cluster or callers_ray()):
            return
        if ranks > self.embedded_cpus:
            several = os.environ.get("SLURM_JOB_NUM_NODES", "1") != "1"
            cure = "--address slurm uses all nodes" if several else f"--cpus {ranks} overloads it"
            raise InputError(
                f"a step has {ranks} ranks, and this machine {self.embedded_cpus} CPU; "
                f"ask for fewer, or {cure}"
            )

    @property
    def cluster(self) -> str | None:
        """The address of the cluster to join, if any."""
        address = self.address or os.environ.get("RAY_ADDRESS")
        return address if address and address != "local" else None

    @property
    def needs(self) -> dict[str, float]:
        """Ray's resources for one evaluation."""
        given = (self.resources or {}).items()
        named = {k.upper() if k.upper() in ("CPU", "GPU") else k: float(v) for k, v in given}
        needs = {"CPU": 1.0} | named
        return needs | {"CPU": max(needs["CPU"], float(self.ranks))} if self.ranks > 1 else needs

    @property
    def threads(self) -> int:
        """For the numerical libraries inside one evaluation."""
        return cpus if (cpus := int(self.needs["CPU"])) > 1 else self.own_threads

    @property
    def starts_on_ray(self) -> bool:
        """Otherwise work starts in this process and, unless `workers` is 0, may move later."""
        if self.workers is not None:
            return self.workers > 0
        if self.address or self.cpus or self.resources:
            return True
        return bool(self.cluster or callers_ray()) and not on_ray_worker()

    @property
    def left_to_us(self) -> bool:
        """Did the user say nothing about where to run? A Ray worker keeps to the CPU it has."""
        return self.workers is None and not (self.starts_on_ray or on_ray_worker())

    @property
    def embedded_cpus(self) -> int:
        if self.cpus:
            return self.cpus
        if self.workers and not self.resources and self.ranks == 1:
            return self.workers
        return max(usable_cpus(), self.workers or 0)

    def mention_unused_nodes(self) -> None:
        joins = self.starts_on_ray and (self.cluster or callers_ray())
        if not (joins or IN_WORKER in os.environ):
            slurm.mention_unused_nodes()

    def job_capacity(self) -> int:
        """How many evaluations fit in this Slurm job. Raises `InputError` if none does."""
        shares, needs = slurm.allocation(), self.needs
        cpus = {it.node: it.cpus for it in shares if it.capacity(needs | {"CPU": 1})}
        if self.ranks > sum(cpus.values()) > 0:
            raise InputError(
                f"a step has {self.ranks} ranks, and this job {sum(cpus.values())} CPU"
            )
        sets = divide(cpus, int(needs["CPU"])) if self.ranks > 1 else []
        if not (count := len(sets) or sum(share.capacity(needs) for share in shares)):
            raise InputError(
                f"an evaluation needs {describe(needs)}, which no node of this job has"
                + "; only a step's ranks can span nodes"
                * (needs["CPU"] > max(cpus.values(), default=math.inf))
            )
        return count

    def check(self) -> None:
        """Refuse, before Ray is started or joined, what cannot work on it."""
        if callers_ray():
            return
        if self.cluster == "slurm":
            self.job_capacity()
        elif self.cluster:
            if self.cluster != "auto":
                check_reachable(self.cluster)
        elif self.needs["CPU"] > self.embedded_cpus:
            raise InputError(
                f"an evaluation would wait for ever for {self.needs['CPU']:g} CPU, as this machine "
                f"offers {self.embedded_cpus}; ask for fewer, or give the address of a cluster"
            )


def _is_launcher(text: object) -> bool:
    try:
        words = shlex.split(text) if isinstance(text, str) else []
    except ValueError:
        return False
    return bool(words) and set(re.findall(r"(?<!\$)\{(\w+)\}", str(text))) <= {"ranks", "hosts"}


def ray_is_running() -> bool:
    return bool(getattr(sys.modules.get("ray"), "is_initialized", bool)())  # may be half imported


def callers_ray() -> bool:
    return ray_is_running() and not holding_ray.is_set()


def on_ray_worker() -> bool:
    """Whether this process is a worker of any Ray, ours or the user's."""
    if not ray_is_running():
        return False
    from islands.cluster.ray_private import is_worker

    return is_worker()


def describe(needs: Mapping[str, float]) -> str:
    return " and ".join(f"{amount:g} {name}" for name, amount in needs.items())
