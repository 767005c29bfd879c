"""A small Slurm site: a controller, and two unequal nodes that are hosts of their own."""

import os
import re
import secrets
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.offline import Host, name_hosts

CPUS = {"n1": 2, "n2": 3}

# linuxproc signals every process of a job, as the usual cgroup plug-in does, but leaves the
# machine's control groups alone. cred_expire is also the pause before a requeued job.
CONFIGURATION = """
ClusterName=islands
SlurmctldHost=login
SlurmUser=root
AuthInfo=socket={folder}/munge.sock,cred_expire=15
StateSaveLocation={folder}/state
SlurmctldPidFile={folder}/controller.pid
SlurmdPidFile={folder}/%n.pid
SlurmdSpoolDir={folder}/%n-spool
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=1000
GresTypes=gpu
SchedulerParameters=batch_sched_delay=0,sched_interval=2
MessageTimeout=30
MailProg=/bin/true
NodeName=n1 CPUs={n1} RealMemory=4000 Gres=gpu:1
NodeName=n2 CPUs={n2} RealMemory=6000 Gres=gpu:2
PartitionName=all Nodes=ALL Default=YES
"""
GPUS = """
NodeName=n1 Name=gpu File={folder}/gpu0
NodeName=n2 Name=gpu File={folder}/gpu[0-1]
"""


def start(folder: Path) -> dict[str, Host]:
    """The daemons end with our namespaces."""
    name_hosts(folder, list(CPUS))
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder, **CPUS))
    (folder / "gres.conf").write_text(GPUS.format(folder=folder))
    for number in range(2):  # Slurm only needs files to stand for them
        (folder / f"gpu{number}").touch()
    (key := folder / "munge.key").touch(0o600)
    key.write_bytes(secrets.token_bytes(64))
    for name in [name for name in os.environ if name.startswith(("RAY_", "SLURM", "OMP_"))]:
        del os.environ[name]
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    os.environ.update(SLURM_CONF=str(folder / "slurm.conf"), PATH=path)
    files = {"socket": "sock", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
    with open(folder / "controller.log", "w") as log:
        options = [f"--{name}={folder}/munge.{end}" for name, end in files.items()]
        subprocess.Popen(["munged", "-Ff", *options], stdout=log, stderr=log)
        until("munge", (folder / "munge.sock").exists)
        subprocess.Popen(["slurmctld", "-D"], stdout=log, stderr=log)
    hosts = {name: Host(name, folder, "slurmd -D") for name in CPUS}
    try:
        until("idle nodes", lambda: ask("sinfo", "-hNo", "%t").split() == ["idle"] * len(CPUS), 90)
    except (AssertionError, subprocess.CalledProcessError):
        sys.exit("".join(log.read_text() for log in folder.glob("*.log")) + "Slurm did not start.")
    return hosts


class Job:
    def __init__(self, folder: Path, script: str, *options: str, **variables: str) -> None:
        (folder / "job.sh").write_text(script)
        variables = os.environ | {"TMPDIR": "/var/tmp"} | variables
        self.id = ask("sbatch", "--parsable", *options, "job.sh", cwd=folder, env=variables).strip()
        self._log = folder / f"slurm-{self.id}.out"

    @property
    def log(self) -> str:
        return self._log.read_bytes().decode() if self._log.exists() else ""

    def field(self, name: str) -> str:
        return re.search(rf"\b{name}=(\S+)", ask("scontrol", "show", "job", self.id))[1]

    def reach(self, what: str, condition: Callable[[], object]) -> None:
        until(what, lambda: condition() or self._over())
        assert condition(), f"the job ended before {what}:\n{self.log}"

    def expect(self, state: str = "COMPLETED") -> None:
        until("the job's end", self._over)
        assert self.field("JobState") == state, f"{self.field('JobState')}:\n{self.log}"

    def _over(self) -> bool:
        return self.field("JobState") not in ("PENDING", "RUNNING", "COMPLETING")


def ask(*words: str, **options: object) -> str:
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def until(what: str, condition: Callable[[], object], seconds: float = 300) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"waited {seconds:g} s for {what}"
        time.sleep(0.5)
