"""Ranks, and the CPUs and variables that a program sees. `make slurm` has the clusters."""

import json
import os
import shutil
import subprocess
import sys

import pytest

import islands
from islands import InputError
from islands.cluster.cpus import usable_cpus
from islands.cluster.node_sets import divide
from islands.problems.user.programs.allotment import NODE_CPUS, Site, allotted

ONCE = {"bounds": [(0, 1)], "evals": 1, "progress": False}
SAYS = "import json, os; print(json.dumps(dict(f=0, **os.environ)))"


def ranked(ranks, *words):
    return {"steps": [{"run": list(words or ["true"]), "ranks": ranks}], **ONCE}


@pytest.mark.skipif(not shutil.which("mpirun.openmpi"), reason=".ci/run installs Open MPI")
def test_ranks_start_under_mpirun_unbound_and_with_a_thread_each(tmp_path, monkeypatch):
    for name in ("OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"):
        monkeypatch.setenv(name, "1")
    monkeypatch.setenv("OMPI_MCA_oob_tcp_if_include", "lo")
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    notes = "$OMPI_COMM_WORLD_RANK $OMP_NUM_THREADS $(env -u OMP_NUM_THREADS nproc)"
    script = f"echo {notes} >> {tmp_path}/ranks; echo 7"
    assert islands.minimize(**ranked(2, "sh", "-c", script), workers=0, cpus=2).f == 7
    cpus = len(os.sched_getaffinity(0))
    assert sorted((tmp_path / "ranks").read_text().splitlines()) == [f"0 1 {cpus}", f"1 1 {cpus}"]


def test_a_launcher_gets_its_hosts_and_scratch_but_not_our_slurm_step(tmp_path, monkeypatch):
    step = {"SLURM_JOB_ID": "5", "SLURM_STEP_ID": "0", "SLURM_PROCID": "0", "PMIX_RANK": "0"}
    for name, value in (step | {"SLURMD_NODENAME": "n7"}).items():
        monkeypatch.setenv(name, value)
    seen = islands.minimize(
        **ranked(2, "sh", "-c", f'HERE=$PWD {sys.executable} -c "{SAYS}"'), workers=0, cpus=2,
        launcher="env STARTED={ranks}@{hosts}", scratch=tmp_path / "fast",
    ).outputs  # fmt: skip
    assert seen["STARTED"] == "2@n7,n7" and seen.keys() & step.keys() == {"SLURM_JOB_ID"}
    assert seen["HERE"].startswith(f"{tmp_path}/fast/") and not os.listdir(tmp_path / "fast")


@pytest.mark.skipif(usable_cpus() < 2 or sys.platform != "linux", reason="it divides two cores")
def test_evaluations_on_one_node_never_share_a_core(monkeypatch):
    monkeypatch.setenv(NODE_CPUS, "2")
    with allotted(Site()) as one, allotted(Site()) as other, allotted(Site()) as third:
        assert not set(one.cores) & set(other.cores) and not third.cores
        with one.pinned():
            code = "import os; print(sorted(os.sched_getaffinity(0)))"
            seen = json.loads(subprocess.check_output([sys.executable, "-c", code]))
    assert seen == sorted(one.cores or os.sched_getaffinity(0))  # another run may have the cores


@pytest.mark.parametrize(
    ("cpus", "ranks", "sets"),
    [
        ({"a": 2, "b": 3}, 3, []),
        ({"a": 2, "b": 3}, 6, []),
        ({"a": 2, "b": 3, "login": 0}, 4, [["b", "a"]]),
        ({"a": 1, "b": 1, "c": 4, "d": 4, "e": 2}, 5, [["d", "a"], ["c", "b"]]),
    ],
)
def test_nodes_are_divided_into_sets_only_if_none_has_enough(cpus, ranks, sets):
    assert divide(cpus, ranks) == sets


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        (ranked(10**4), "a step has 10000 ranks, and this machine"),
        (ranked(10**4) | {"workers": 2}, "a step has 10000 ranks, and this machine"),
        (ranked(1) | {"launcher": "no-such-mpi -n {ranks}"}, "'no-such-mpi' was not found"),
        (ranked(1) | {"launcher": "env {rank}"}, "only placeholders"),
        (ranked(1) | {"launcher": "env", "scratch": "/no/such/disk"}, "cannot make the folder"),
    ],
)
def test_what_the_machine_cannot_give_is_refused(keys, complaint, tmp_path):
    with pytest.raises(InputError, match=complaint):
        islands.minimize(**keys, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_ray_takes_the_gpus_that_slurm_names_for_rocr():
    code = "import os, islands.cluster.ray; print(os.environ['HIP_VISIBLE_DEVICES'])"
    variables = os.environ | {"ROCR_VISIBLE_DEVICES": "4,6"}
    assert subprocess.check_output([sys.executable, "-c", code], env=variables) == b"0,1\n"
