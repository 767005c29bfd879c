"""How many CPUs this process may really use."""

import os
from collections.abc import Iterator
from pathlib import Path


def usable_cpus(root: Path = Path("/")) -> int:
    """The least that the affinity mask, the control groups and Slurm allow."""
    affinity = getattr(os, "sched_getaffinity", None)
    counts = [len(affinity(0)) if affinity else os.cpu_count() or 1, *_quotas(root)]
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"):
        if os.environ.get(name, "").isdecimal():
            counts.append(int(os.environ[name]))
    return max(1, min(counts))


def _quotas(root: Path) -> Iterator[int]:
    """Of our control group and those above it, in version 2 and version 1."""
    groups = {Path()}
    for line in _words(root / "proc/self/cgroup"):
        group = Path(line.rpartition(":")[2].lstrip("/"))
        groups |= {group, *group.parents}
    top = root / "sys/fs/cgroup"
    for group in groups:
        old = top / "cpu" / group
        words = _words(top / group / "cpu.max")
        words = words or _words(old / "cpu.cfs_quota_us") + _words(old / "cpu.cfs_period_us")
        if len(words) == 2 and words[0].isdecimal():
            yield int(words[0]) // int(words[1])


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []
