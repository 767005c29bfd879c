"""What `make slurm` shows of MPI programs."""

import fcntl
import json
import os
import re
import subprocess
from contextlib import suppress
from itertools import combinations
from pathlib import Path
from typing import IO, NamedTuple

import islands
from benchmarks.rig import differences
from benchmarks.slurm.site import Job, ask, until
from benchmarks.slurm.trials import BARE, Project
from islands.cluster.request import Placement
from islands.run.launching import plan_of, start

JOB = "--nodes=2", "--ntasks-per-node=2"
TIMEOUT = 20  # seconds; the first evaluation hangs, and is tried again
# Open MPI refuses root, and would look for a fast network.
os.environ |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
os.environ |= {"OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self,vader,tcp"}

SPEC = """
seed = 1
islands = [{{ algorithm = "de", count = 1, population = 8 }}]
stop = {{ evals = 16 }}

[problem]
dim = 2
bounds = [-5, 5]
templates = ["deck"]
outputs = {{ f = {{ pattern = 'f = (\\S+)' }} }}
timeout = {timeout}
retries = 1
{program}
"""
ALONE = (
    """awk '{ printf "f = %.17g\\n", $1 * $1 + $2 * $2 }' deck"""  # for the tables of one machine
)


class Rank(NamedTuple):
    evaluation: str
    host: str
    began: float
    ended: float
    threads: str
    cpus: set[str]


def no_launcher(project: Project) -> None:
    """an MPI-linked program runs on both nodes, each evaluation on a CPU of its own"""
    _prepare(project, 1, launcher="")
    assert _in_job(project) == {("n1",), ("n2",)}


def two_ranks(project: Project) -> None:
    """with ranks = 2, evaluations run side by side, and a time-out leaves no rank"""
    _prepare(project, 2)
    assert _in_job(project) == {("n1", "n1"), ("n2", "n2")}


def spanning(project: Project) -> None:
    """ranks = 5 spans both unequal nodes; a time-out leaves no rank or step"""
    _prepare(project, 5)
    hosts = _in_job(project, together=False, options=("--nodes=2", "--exclusive"))
    assert hosts == {("n1", "n1", "n2", "n2", "n2")}, hosts
    assert not (project.out / "scratch").exists()


def own_mpirun(project: Project) -> None:
    """a command's own mpirun keeps to its evaluation's CPUs"""
    _prepare(project, 2, launcher="mpirun -np 2")
    assert _in_job(project, "--resources CPU=2") == {("n1", "n1"), ("n2", "n2")}


def own_srun(project: Project) -> None:
    """so does its own srun, whose step ends with a time-out"""
    _prepare(project, 2, "mpich", launcher="srun --mpi=pmi2 -n 2")
    assert _in_job(project, "--resources CPU=2") == {("n1", "n1"), ("n2", "n2")}


def lost_driver(project: Project) -> None:
    """a SIGKILL of the driver ends the ranks on both nodes, and their step"""
    _prepare(project, 4, timeout=3600)
    script = BARE.replace("exec ", "").rstrip() + " &\nuntil [ -e kill ]; do sleep 1; done\n"
    job = project.submit(script + "kill -9 $!; sleep 3600\n", *JOB)
    job.reach("a hang", lambda: list(project.folder.glob("hung*")))
    (project.folder / "kill").touch()
    until("the ranks' end", lambda: not _steps(job.id) and "solver" not in ask("ps", "-e"), 60)
    ask("scancel", job.id)
    job.expect("CANCELLED")


def steering(project: Project) -> None:
    """from outside the job, a hung evaluation is seen and cancelled, and a point is tried"""
    for ranks in (2, 4):
        here = project.beside(str(ranks))
        _prepare(here, ranks, timeout=3600)
        _steer(here, here.submit(BARE.rstrip() + " --evals 1000\n", *JOB))


def _steer(project: Project, job: Job) -> None:
    def hung() -> list[dict]:
        return [it for it in islands.load(project.out).running if it["seconds"] > 15]

    job.reach("a hang", lambda: list(project.folder.glob("hung*")) and hung())
    [stuck] = hung()
    assert stuck["folder"], stuck
    islands.steer(project.out, cancel=stuck["id"])
    with open(project.folder / "lock") as lock:
        until("the ranks' end", lambda: _is_free(lock), 60)
    islands.steer(project.out, points=[[0, 0]])
    job.reach("our point", lambda: islands.load(project.out).f == 0)
    islands.steer(project.out, stop=True)
    job.expect()
    run = islands.load(project.out)
    assert not run.failures and "cancelled" in run.evaluations["status"].to_pylist()


def _is_free(lock: IO[str]) -> bool:
    with suppress(BlockingIOError):
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return True
    return False


def refusals(project: Project) -> None:
    """more ranks than the job has, or a scratch folder that a node cannot see, is refused"""
    _prepare(project, 4)
    launch = BARE.replace("exec ", "").splitlines()[-1]
    script = f"#!/bin/sh\n{launch} --set problem.steps='[{{run=[\"true\"], ranks=5}}]'\n"
    job = project.submit(f"{script}{launch} --scratch /var/tmp\n", *JOB)
    job.expect("FAILED")
    assert "a step has 5 ranks, and this job 4 CPU" in job.log, job.log
    assert "/var/tmp cannot be seen from node n2" in job.log, job.log
    assert (project.folder / "hang").exists()


def one_machine(project: Project) -> None:
    """without Slurm, Open MPI and MPICH both run ranks = 2, and a command's mpirun on 2 workers"""
    for mpi, (ranks, own) in [(m, it) for m in ("openmpi", "mpich") for it in [(2, 0), (1, 1)]]:
        here = project.beside(f"{mpi}-{ranks}")
        _prepare(here, ranks, mpi, f"mpirun.{mpi} -np 1" if own else None)
        islands.launch(here.folder / "spec.toml", here.out, workers=2 * own, progress=False)
        assert _checked(here, together=bool(own)) == {("login",) * ranks}


def _prepare(
    project: Project,
    ranks: int,
    mpi: str = "openmpi",
    launcher: str | None = None,
    timeout: float = TIMEOUT,
) -> None:
    """Without a `launcher` of its own, the step has `ranks`."""
    folder = project.folder
    source = Path(__file__).with_name("solver.c")
    subprocess.run([f"mpicc.{mpi}", source, "-o", folder / "solver"], check=True)
    words = json.dumps([*(launcher or "").split(), "./solver", str(ranks), str(folder)])
    program = f"steps = [{{ run = {words}, ranks = {ranks} }}]"
    program = program if launcher is None else f"command = {words}"
    project.write("spec.toml", SPEC.format(timeout=timeout, program=program))
    project.write("deck", "{x[0]} {x[1]}")
    project.write("hang", "")


def _in_job(
    project: Project, flags: str = "", together: bool = True, options: tuple[str, ...] = JOB
) -> set[tuple[str, ...]]:
    script = f"{BARE.replace('exec ', '').rstrip()} {flags} || exit\nsqueue -hs -o 'step %i'\n"
    job = project.submit(script, *options)
    job.expect()
    assert not re.search(r"step \d+\.\d", job.log), job.log
    return _checked(project, together)


def _checked(project: Project, together: bool) -> set[tuple[str, ...]]:
    """Gives the hosts of each evaluation's ranks."""
    assert (project.folder / "ended").exists(), os.listdir(project.folder)
    rows = map(str.split, (project.folder / "ranks").read_text().splitlines())
    ranks = [Rank(*it[:2], *map(float, it[2:4]), it[4], set(it[5:])) for it in rows]
    meeting = [
        (a, b)
        for a, b in combinations(ranks, 2)
        if a.evaluation != b.evaluation and a.began < b.ended and b.began < a.ended
    ]
    assert bool(meeting) == together, len(meeting)
    assert not [(a, b) for a, b in meeting if a.host == b.host and a.cpus & b.cpus]
    assert {it.threads for it in ranks} == {"1"}, ranks
    run = islands.load(project.out)
    project.write("alone.sh", ALONE)
    alone = {"problem.command": ["sh", str(project.folder / "alone.sh")]}
    same = start(plan_of(project.folder / "spec.toml", alone), None, Placement(0))
    assert not run.failures and not differences(run, same), differences(run, same)
    return {
        tuple(sorted(it.host for it in ranks if it.evaluation == evaluation))
        for evaluation in {it.evaluation for it in ranks}
    }


def _steps(job: str) -> list[str]:
    return re.findall(r"\d+\.\d+", ask("squeue", "-hs", "-j", job, "-o", "%i"))


TRIALS = (
    one_machine, no_launcher, two_ranks, spanning, own_mpirun, own_srun, lost_driver, steering,
    refusals,
)  # fmt: skip
