"""What Slurm has given to the current job, and how to start a process on one of its nodes."""

import logging
import os
import re
import shutil
import subprocess
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import NamedTuple

from islands.problems.errors import InputError, RunError
from islands.problems.user.programs.allotment import in_step

SCRIPT = """#!/bin/bash
#SBATCH --nodes=2 --exclusive --time=12:00:00 --requeue --no-kill --open-mode=append
exec islands launch spec.toml --address slurm --resume --out runs/a
"""

# srun reads these as options. They describe the job's tasks, and would contradict our one.
_TASK_VARIABLES = re.compile(
    r"SRUN_|SLURM_(NTASKS|NPROCS|NNODES|CPUS_PER_|CPU_BIND|TRES_|GPU|GRES|MEM_|DISTRIBUTION|HINT"
    r"|THREADS|EXACT|EXCLUSIVE|LABELIO|STD|PTY_|HOSTFILE)"
)

log = logging.getLogger("islands")


class Share(NamedTuple):
    """What the job has on one node."""

    node: str
    cpus: int
    gpus: int = 0
    memory: int | None = None  # bytes, where Slurm allots them
    component: int | None = None  # of a heterogeneous job

    def capacity(self, needs: Mapping[str, float]) -> int:
        """How many evaluations fit."""
        offered = {"CPU": self.cpus, "GPU": self.gpus, "memory": self.memory}
        amounts = [(offered.get(name, 0), need) for name, need in needs.items()]
        return min(int(has / need + 1e-9) for has, need in amounts if has is not None)


def check_inside_job() -> None:
    if "SLURM_JOB_ID" not in os.environ:
        raise InputError(
            "the address slurm works inside a Slurm job. Give `sbatch` a script such as:\n\n"
            + SCRIPT.rstrip()
        )
    if os.environ.get("SLURM_PROCID", "0") != "0":
        raise InputError("islands starts the job's other nodes itself, so run it without srun")
    for program in ("srun", "scontrol"):
        if not shutil.which(program):
            raise InputError(f"the address slurm needs Slurm's {program}, which is not on the PATH")


@cache
def mention_unused_nodes() -> None:
    """For a run that keeps to this machine. Under `srun`, the other nodes may run their own."""
    nodes = os.environ.get("SLURM_JOB_NUM_NODES", "")
    if nodes.isdecimal() and int(nodes) > 1 and not in_step():
        log.warning(
            "this Slurm job has %s nodes, and only this one is used; --address slurm uses all",
            nodes,
        )


def allocation() -> list[Share]:
    check_inside_job()
    return shares(_scontrol("--details", "show", "job", os.environ["SLURM_JOB_ID"]), os.environ)


def shares(details: str, variables: Mapping[str, str]) -> list[Share]:
    """From the job's variables, and from `scontrol` for what those do not say of each node."""
    components = range(int(variables.get("SLURM_HET_SIZE", 0)))
    return [share for it in components or [None] for share in _shares(details, variables, it)]


def _shares(details: str, variables: Mapping[str, str], component: int | None) -> Iterable[Share]:
    suffix = "" if component is None else f"_HET_GROUP_{component}"
    job, nodes, counts = (
        variables.get(f"SLURM_JOB_{name}{suffix}", "")
        for name in ("ID", "NODELIST", "CPUS_PER_NODE")
    )
    repeats = re.findall(r"(\d+)(?:\(x(\d+)\))?", counts)
    cpus = [int(count) for count, times in repeats for _ in range(int(times or 1))]
    if not cpus or len(cpus) != len(hostnames(nodes)):
        raise InputError(
            "Slurm's variables do not describe this job here; start from its script or its `salloc`"
        )
    pairs = zip(hostnames(nodes), cpus, strict=True)
    found = {node: Share(node, count, component=component) for node, count in pairs}
    # The id of a job array's last task also names all of the others.
    record = re.search(rf"(?ms)^JobId={job} .*?(?=^JobId=|\Z)", details)
    lines = re.findall(r"\sNodes=(\S+) CPU_IDs=\S* Mem=(\d+)(.*)", record[0] if record else "")
    for names, megabytes, gres in lines:
        gpus = re.findall(r"[=,]gpu(?::[^:(,]+)??(?::|\(CNT:)(\d+)(?![\w.:-])", gres)
        for node in found.keys() & hostnames(names):
            memory = int(megabytes) * 2**20 or None
            found[node] = found[node]._replace(gpus=sum(map(int, gpus)), memory=memory)
    return found.values()


def hostnames(text: str) -> list[str]:
    """Spells out a list such as `a1,rack[1-2]n[08-10,15]`."""
    return [name for item in re.findall(r"(?:[^,\[]|\[.*?\])+", text) for name in _expand(item)]


def own_node() -> str | None:
    """The node whose whole share this process has: not a login node, and not within `srun`."""
    return None if in_step() else os.environ.get("SLURMD_NODENAME")


def address_of(node: str) -> str:
    """A node's name need not be a host name."""
    found = re.search(r"NodeAddr=(\S+)", _scontrol("show", "node", node))
    return found[1] if found else node


def srun(share: Share, job: Iterable[Share]) -> list[str]:
    """Runs one process that has all of a share. It is a step of its own, so it fails alone."""
    words = [
        "srun", f"--nodelist={share.node}", "--nodes=1", "--ntasks=1", "--overlap", "--whole",
        "--mem=0", "--cpu-bind=none", "--mpi=none", "--export=ALL", "--job-name=ray", "--quiet",
    ]  # fmt: skip
    if share.component is not None:
        words.append(f"--het-group={share.component}")
    if share.gpus:
        words.append(f"--gpus={share.gpus}")
    # Slurm would check the request against those too.
    if poorer := [it.node for it in job if it.gpus < share.gpus and it.node != share.node]:
        words.append(f"--exclude={','.join(poorer)}")
    return words


def step_environment() -> dict[str, str]:
    found = {name: value for name, value in os.environ.items() if not _TASK_VARIABLES.match(name)}
    if "ROCR_VISIBLE_DEVICES" in found:  # each node derives its own
        found.pop("HIP_VISIBLE_DEVICES", None)
    return found


def _expand(item: str) -> Iterator[str]:
    if not (match := re.fullmatch(r"(.*?)\[(.*?)\](.*)", item)):
        yield item
        return
    for span in match[2].split(","):
        first, _, last = span.partition("-")
        for number in range(int(first), int(last or first) + 1):
            yield from _expand(f"{match[1]}{number:0{len(first)}}{match[3]}")


def _scontrol(*words: str) -> str:
    done = subprocess.run(["scontrol", *words], capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise RunError(f"Slurm does not describe this job: {(done.stderr or done.stdout).strip()}")
    return done.stdout
