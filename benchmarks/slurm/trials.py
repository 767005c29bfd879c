"""What `make slurm` shows."""

import json
import os
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil

import islands
from benchmarks.offline import Host
from benchmarks.rig import differences
from benchmarks.slurm.site import CPUS, Job, ask, until

PAGE = Path(__file__).parents[2] / "docs/cluster.md"
SCRIPT = re.search(r"```\w*\n(.*?)```", PAGE.read_text(), re.DOTALL)[1]
BARE = re.sub(r"#SBATCH.*\n", "", SCRIPT)  # for jobs that ask for their CPUs in other ways

SPEC = """
seed = 1
islands = [{{ algorithm = "de", count = 6, population = 8 }}]
migration = {{ topology = "ring", interval = 24 }}
stop = {{ evals = 1200 }}
record = {{ evaluations = true }}

[problem]
dim = 2
bounds = [-5, 5]
{objective}
"""
# Both objectives note their host, and are slow for as long as the file `brake` exists.
MODEL = """
import os, socket, time

def loss(x):
    with open("{folder}/on-" + socket.gethostname(), "a") as notes:
        print(file=notes)
    time.sleep(2 * os.path.exists("{folder}/brake"))
    return float(x @ x)
"""
PROGRAM = """
set -e
echo >> {folder}/on-$(hostname)
[ ! -e {folder}/brake ] || sleep 2
awk -v x="$1" -v y="$2" 'BEGIN {{ printf "%.17g\\n", x * x + y * y }}'
"""
COMMAND = 'command = ["sh", "solver.sh", "{x[0]}", "{x[1]}"]\nfiles = ["solver.sh"]'
OFFERS = """
import json, ray
from islands.cluster.ray.session import session
from islands.cluster.request import Placement
from islands.cluster.width import evaluations_at_once

widths = [evaluations_at_once(Placement(address="slurm", resources=r)) for r in ({}, {"CPU": 2})]
with session(Placement(address="slurm")):
    nodes = {node["NodeManagerHostname"]: node["Resources"] for node in ray.nodes()}
offers = {n: [r["CPU"], r.get("GPU", 0), r["memory"] / 2**20] for n, r in nodes.items()}
json.dump([offers, widths], open("offers.json", "w"))
"""
BROKEN = """
import os
if os.uname().nodename == "n2":
    print("no such disk", flush=True)
    os._exit(1)
"""
CLIENT = """
import sys, ray
print("served", len(ray._raylet.GcsClient(address=sys.argv[1]).get_all_node_info(timeout=60)))
"""


class Project:
    """A user's folder."""

    def __init__(self, folder: Path, hosts: dict[str, Host]) -> None:
        self.folder, self.hosts, self.jobs = folder, hosts, []
        self.out, self.brake = folder / "runs/a", folder / "brake"
        folder.mkdir()
        self.write("model.py", MODEL.format(folder=folder))
        self.write("solver.sh", PROGRAM.format(folder=folder))
        self.write("spec.toml", SPEC.format(objective='function = "model.py:loss"'))

    def beside(self, name: str) -> "Project":
        """Another, whose jobs count as ours."""
        other = Project(self.folder / name, self.hosts)
        other.jobs = self.jobs
        return other

    def write(self, name: str, text: str) -> None:
        (self.folder / name).write_text(text)

    def submit(self, script: str = SCRIPT, *options: str, **variables: str) -> Job:
        self.jobs.append(Job(self.folder, script, *options, **variables))
        return self.jobs[-1]

    def midway(self, script: str = SCRIPT, *options: str) -> Job:
        """A job that has evaluated on both nodes, and will take minutes to finish."""
        self.brake.touch()
        before, job = self.evaluations(), self.submit(script, *options)
        job.reach("work", lambda: sum(self.evaluations().values()) > sum(before.values()) + 20)
        assert all(self.evaluations()[node] > before[node] for node in CPUS), self.evaluations()
        return job

    def evaluations(self) -> dict[str, int]:
        notes = {node: self.folder / f"on-{node}" for node in CPUS}
        return {node: file.stat().st_size if file.exists() else 0 for node, file in notes.items()}

    def check_stopped(self) -> None:
        run = islands.load(self.out)
        assert (run.status, run.failures) == ("interrupted", 0), (run.status, run.failures)
        assert run.evals > 0

    def check_tables(self) -> None:
        assert not differences(
            islands.load(self.out), islands.launch(self.folder / "spec.toml", workers=0)
        )


def two_nodes(project: Project) -> None:
    """evaluates on both hosts, refuses a client without the token, and equals --workers 0"""
    job = project.midway()
    everything = [process for host in project.hosts.values() for process in host.processes()]
    raylet = next(process for process in everything if _name(process) == "raylet")
    token = raylet.environ()["RAY_AUTH_TOKEN"]
    address = re.search(r"--gcs-address=(\S+)", " ".join(raylet.cmdline()))[1]
    assert address.startswith("10.77.0.1:"), address
    assert token not in ask("ps", "-eww", "-o", "args")
    for host in project.hosts.values():
        assert {path.stat().st_mode & 0o077 for path in host.tmp.iterdir()} == {0}
    assert "served 2" in _client(address, RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=token)
    assert "AuthenticationError" in _client(address)
    project.brake.unlink()
    job.expect()
    assert re.search(r"^ +\d+%  .* evaluations", job.log, re.MULTILINE), job.log
    project.check_tables()


def requeue(project: Project) -> None:
    """a job requeued in mid-run carries on, to the same tables"""
    job = project.midway()
    ask("scontrol", "requeue", job.id)
    until("the queue", lambda: job.field("JobState") == "PENDING")
    project.check_stopped()
    project.brake.unlink()
    job.expect()
    assert job.field("Restarts") == "1"
    assert "Carrying on runs/a" in job.log and "(raylet)" not in job.log, job.log
    project.check_tables()


def time_limit(project: Project) -> None:
    """so does an external program's run that meets its time limit and is submitted again"""
    project.write("spec.toml", SPEC.format(objective=COMMAND))
    job = project.midway()
    ask("scontrol", "update", f"JobId={job.id}", "EndTime=now+2")
    job.expect("TIMEOUT")
    project.check_stopped()
    check_tidy(project)
    project.brake.unlink()
    project.submit().expect()
    project.check_tables()


def side_by_side(project: Project) -> None:
    """two jobs share both nodes; one is cancelled, and the other finishes"""
    other = project.beside("other")
    first, second = (it.midway(BARE, "--nodes=2", "--ntasks=2") for it in (project, other))
    assert first.field("JobState") == second.field("JobState") == "RUNNING"
    ask("scancel", second.id)
    second.expect("CANCELLED")
    other.check_stopped()
    project.brake.unlink()
    first.expect()
    project.check_tables()


def study(project: Project) -> None:
    """a study runs on both hosts, and equals --workers 0"""
    spec = project.folder / "spec.toml"
    varied = '[study]\nseeds = 8\nvary = { "migration.topology" = ["ring", "none"] }\n'
    spec.write_text(spec.read_text().replace("record =", "# record =") + varied)
    project.midway(SCRIPT.replace("islands launch", "islands study"))
    project.brake.unlink()
    project.jobs[-1].expect()
    ours, theirs = islands.load_study(project.out).runs, islands.study(spec, workers=0).runs
    assert ours["f"].equals(theirs["f"]) and len(ours) == 16


def shares(project: Project) -> None:
    """each node offers the CPUs, GPUs and memory that Slurm gave it, however they were asked for"""
    project.write("offers.py", OFFERS)
    requests = {
        "--exclusive --nodes=2 --mem=3000 --gpus=3": {"n1": [2, 1, 3000], "n2": [3, 2, 3000]},
        "--ntasks=5 --mem-per-cpu=700": {"n1": [2, 0, 1400], "n2": [3, 0, 2100]},
        "--ntasks=2 --cpus-per-task=2 --gres=gpu:1": {"n1": [2, 1, 2000], "n2": [2, 1, 2000]},
        "-w n1 -n 2 : -w n2 -n 2 --gpus-per-task=1": {"n1": [2, 0, 2000], "n2": [2, 2, 2000]},
    }
    for options, expected in requests.items():
        project.submit("#!/bin/sh\npython offers.py\n", *options.split()).expect()
        found = json.loads((project.folder / "offers.json").read_text())
        assert found == [expected, [sum(cpus for cpus, *_ in expected.values()), 2]], found


def one_node_used(project: Project) -> None:
    """without --address slurm, a job of two nodes says that it uses one"""
    job = project.submit(SCRIPT.replace(" --address slurm", ""))
    job.expect()
    assert "has 2 nodes, and only this one is used" in job.log, job.log


def node_never_starts(project: Project) -> None:
    """a node whose Python is broken costs only its share"""
    (broken := project.folder / "broken").mkdir()
    project.write("broken/sitecustomize.py", BROKEN)
    job = project.submit(PYTHONPATH=str(broken))
    job.expect()
    assert re.search("node n2 did not start.*no such disk", job.log), job.log
    project.check_tables()


def node_fails_all(project: Project) -> None:
    """one on which the program always fails is named and left out, and fails no point"""
    script = "[ $(hostname) = n1 ] || [ $(hostname) = login ] || { echo no licence >&2; exit 3; }"
    project.write("solver.sh", script + PROGRAM.format(folder=project.folder))
    project.write("spec.toml", SPEC.format(objective=COMMAND).replace("1200", "192"))
    job = project.submit()
    job.expect()
    assert re.search("node n2 fails .* left out.*no licence", job.log), job.log
    project.check_tables()


def large_links(project: Project) -> None:
    """a node that cannot see a large linked file gets a copy"""
    (mesh := project.hosts["n1"].tmp / "mesh").write_bytes(bytes(20 * 2**20))
    script = f"[ $(wc -c < mesh) = {mesh.stat().st_size} ] || exit 3"
    project.write("solver.sh", script + PROGRAM.format(folder=project.folder))
    spec = SPEC.format(objective=f'{COMMAND}\nlinks = ["/var/tmp/mesh"]').replace("1200", "48")
    project.write("spec.toml", spec)
    project.submit().expect()
    mesh.unlink()
    assert not islands.load(project.out).failures and all(project.evaluations().values())


def node_dies(project: Project) -> None:
    """a node that loses power in mid-run costs only its share"""
    job = project.midway()
    job.reach("tasks", lambda: "fan out" in job.log)  # Ray itself reports only an actor's death
    project.hosts.pop("n2").power_off()
    project.brake.unlink()
    job.reach("the run's end", lambda: islands.load(project.out).status == "done")
    until("the script's end", lambda: job.field("JobState") != "RUNNING")
    assert job.field("ExitCode") == "0:0", job.log
    project.check_tables()


def check_tidy(project: Project) -> None:
    """No control code in a log, no process or file left, and no outside address tried."""
    for job in project.jobs:
        assert not re.search(r"[\x00-\x08\x0b-\x1f]", job.log), repr(job.log)
    for host in project.hosts.values():
        with suppress(AssertionError):
            until("the end of all processes", lambda host=host: not _strays(host), 30)
        assert not _strays(host), _strays(host)
        assert not list(host.tmp.iterdir()), list(host.tmp.iterdir())
        assert not host.unroutable()


def _strays(host: Host) -> set[str]:
    return set(map(_name, host.processes())) - {"", "sh", "slurmd", "slurmstepd"}


def _name(process: psutil.Process) -> str:
    with suppress(psutil.Error):
        return "" if process.status() == psutil.STATUS_ZOMBIE else process.name()
    return ""


def _client(address: str, **variables: str) -> str:
    quiet = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0", "RAY_AUTH_MODE": "disabled"}
    done = subprocess.run(
        [sys.executable, "-c", CLIENT, address],
        env=os.environ | quiet | variables, capture_output=True, text=True,
    )  # fmt: skip
    return done.stdout + done.stderr


TRIALS = (
    two_nodes, requeue, time_limit, side_by_side, study, shares, one_node_used, node_never_starts,
    node_fails_all, large_links, node_dies,  # last, since n2 does not come back
)  # fmt: skip
