import os
import subprocess
import sys

import pytest

from islands.cluster.cpus import usable_cpus
from tests.support import write

pytestmark = pytest.mark.skipif(usable_cpus() < 2, reason="a limit shows only on several CPUs")


@pytest.mark.parametrize(
    "files",
    [
        {"sys/fs/cgroup/cpu.max": "100000 100000"},
        {"proc/self/cgroup": "0::/job/step", "sys/fs/cgroup/job/cpu.max": "50000 100000"},
        {
            "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "1500",
            "sys/fs/cgroup/cpu/cpu.cfs_period_us": "1000",
        },
    ],
)
def test_a_control_group_limits(tmp_path, files):
    assert usable_cpus(tmp_path) > 1
    for name, text in files.items():
        write(tmp_path / name, text)
    assert usable_cpus(tmp_path) == 1


def test_slurm_limits(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert usable_cpus() == 1


def test_affinity_limits_the_embedded_ray():
    code = "from islands.cluster.request import Placement; print(Placement().embedded_cpus)"
    one = {min(os.sched_getaffinity(0))}
    said = subprocess.check_output(
        [sys.executable, "-c", code], preexec_fn=lambda: os.sched_setaffinity(0, one)
    )
    assert int(said) == 1
