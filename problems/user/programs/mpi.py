"""Starting ranks, and keeping MPI's and Slurm's launchers to an evaluation's own CPUs."""

import mmap
import os
import re
import shlex
import shutil
from collections import Counter
from contextlib import suppress
from functools import cache
from pathlib import Path

from islands.problems.sources import SCRATCH
from islands.problems.user.programs.allotment import Allotment, in_step

LAUNCHER = r"(?:mpirun|mpiexec|orterun|prterun|srun)(?:\.\w+)?"

# By these, MPI would take itself for a rank of the step that started us, or use the whole job.
_NOT_OURS = re.compile(
    r"PMIX?_(?!MCA_)|SRUN_|SLURM_(?!CONF|JOB_(ID|NAME|USER|UID|GID|ACCOUNT|PARTITION|QOS)$"
    r"|ARRAY_|SUBMIT_|CLUSTER_NAME|MPI_TYPE|TMPDIR)"
)
# Left alone, each of these MPIs binds to the first cores, whoever else is there.
_UNBOUND = {
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "I_MPI_PIN": "off",
    "MV2_ENABLE_AFFINITY": "0",
}
# Open MPI counts cores, where we count CPUs.
_ANY_RANKS = {
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}
_LIBRARIES = {"mpirun.mpich": b"libmpich", "mpirun.openmpi": b"libmpi.so.40"}


def launcher(cpus: Allotment, ranks: int, program: str) -> list[str]:
    hosts = ",".join(cpus.of_ranks(ranks))
    words = shlex.split(cpus.site.launcher or built_in_launcher(program) or "mpirun")
    return [it.replace("{ranks}", str(ranks)).replace("{hosts}", hosts) for it in words]


@cache
def built_in_launcher(program: str) -> str | None:
    """Under the wrong MPI's launcher each rank runs alone, so Debian's own names come first."""
    if not (found := shutil.which("mpirun") or shutil.which("mpiexec")):
        return "srun -n {ranks}" if "SLURM_JOB_ID" in os.environ else None
    name = os.path.basename(found)
    with (
        suppress(OSError, ValueError),
        open(shutil.which(program) or program, "rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as code,
    ):
        for own, library in _LIBRARIES.items():
            if Path(found).with_name(own).exists() and code.find(library, 0, 2**24) >= 0:
                name = own
    return name + " -n {ranks}"


def environment(cpus: Allotment, ranks: int, ours: str | None, hostfile: Path) -> dict[str, str]:
    """For a step of so many ranks. `ours` names their launcher, unless its own words start them."""
    site = cpus.site
    found = _UNBOUND | (_ANY_RANKS if ours or cpus.cores else {}) | dict(os.environ)
    if ranks > 1 or len(cpus.hosts) < site.cpus or not cpus.local:
        threads = min(len(cpus.hosts) // ranks, cpus.hosts.count(cpus.hosts[0]))
        found |= dict.fromkeys(site.threads, str(max(threads, 1)))
    if cpus.local:  # two of Open MPI's launchers may remove each other's folder
        own = f"{os.environ[SCRATCH]}/mpi-{cpus.part}"
        found = {"OMPI_MCA_orte_tmpdir_base": own, "PRTE_MCA_prte_tmpdir_base": own} | found
    if cpus.cores:
        found.setdefault("OMPI_MCA_orte_set_default_slots", str(len(cpus.hosts)))
    if "SLURM_JOB_ID" not in found or not (ours or site.shares_job or in_step()):
        return found
    found = {name: it for name, it in found.items() if not _NOT_OURS.match(name)}
    return found | _own_part_of_job(cpus, ranks, os.path.basename(ours or "srun"), hostfile)


def _own_part_of_job(cpus: Allotment, ranks: int, launcher: str, hostfile: Path) -> dict[str, str]:
    """What `srun` reads as its options, and `mpirun` as the job on which it starts its daemons."""
    hosts = sorted(cpus.of_ranks(ranks) if ranks > 1 else cpus.hosts, key=_slurms_order)
    nodes, mask = Counter(hosts), sum(1 << core for core in cpus.cores)
    if cpus.local:  # a line for each task, and we may not have seen how many a script starts
        lines = hosts[:1] * max(len(hosts), os.cpu_count() or 1)
    else:  # the tasks of `mpirun` are its daemons
        lines = hosts if launcher == "srun" else list(nodes)
    hostfile.write_text("".join(f"{host}\n" for host in lines))
    found = {
        "SLURM_NTASKS": str(len(hosts)),
        "SLURM_HOSTFILE": str(hostfile),
        "SLURM_OVERLAP": "1",
        "SLURM_WHOLE": "1",
        "SLURM_KILL_BAD_EXIT": "1",
        "SLURM_CPU_BIND": f"mask_cpu:{mask:#x}" if mask else "none",
    }
    if not cpus.local:
        found |= {
            "SLURM_JOBID": os.environ["SLURM_JOB_ID"],
            "SLURM_NODELIST": ",".join(nodes),
            "SLURM_NNODES": str(len(nodes)),
            "SLURM_TASKS_PER_NODE": ",".join(map(str, nodes.values())),
        }
    return found


def _slurms_order(node: str) -> str:
    """A daemon finds its place in the list by the number that Slurm gives its node."""
    return re.sub(r"\d+", lambda number: number[0].zfill(20), node)
