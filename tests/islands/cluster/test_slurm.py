"""What needs no Slurm. `make slurm` runs the rest on a real one."""

import os
from pathlib import Path

import pytest

import islands
from islands.cluster import slurm
from islands.cluster.slurm import Share
from tests.support import small

MB = 2**20
DETAILS = """JobId=8 ArrayJobId=7 ArrayTaskId=1 JobName=job.sh
     Nodes=c[09-10] CPU_IDs=4 Mem=1 GRES=gpu:7(IDX:0-6)

JobId=7 ArrayJobId=7 ArrayTaskId=2 JobName=job.sh
   NumNodes=4 NumCPUs=13
     Nodes=c[09-10] CPU_IDs=0-3 Mem=2000 GRES=
     Nodes=g1 CPU_IDs=0,2 Mem=0 GRES=gpu:a100:2(IDX:0-1),gpu:2g.10gb:1(IDX:2),nic:4(IDX:0-3)
     Nodes=g2 CPU_IDs=0-2 Mem=500 GRES=gpu:1(IDX:0)
"""


@pytest.fixture(autouse=True)
def outside_any_job(monkeypatch):
    for name in [name for name in os.environ if name.startswith("SLURM")]:
        monkeypatch.delenv(name)


def test_node_lists_are_spelt_out():
    assert slurm.hostnames("a,r[1-2]n[09-10],b[3,5-6]x") == [
        "a", "r1n09", "r1n10", "r2n09", "r2n10", "b3x", "b5x", "b6x",
    ]  # fmt: skip


def test_uneven_nodes_have_their_own_shares():
    job = {"ID": "7", "NODELIST": "c[09-10],g[1-2]", "CPUS_PER_NODE": "4(x2),2,3"}
    shares = slurm.shares(DETAILS, {f"SLURM_JOB_{name}": text for name, text in job.items()})
    assert shares == [
        Share("c09", 4, 0, 2000 * MB), Share("c10", 4, 0, 2000 * MB),
        Share("g1", 2, 3, None), Share("g2", 3, 1, 500 * MB),
    ]  # fmt: skip
    rooms = [
        [share.capacity({"CPU": 1} | needs) for share in shares]
        for needs in ({"CPU": 2}, {"GPU": 1}, {"memory": 900 * MB}, {"licence": 1})
    ]
    assert rooms == [[2, 2, 1, 1], [0, 0, 2, 1], [2, 2, 2, 0], [0, 0, 0, 0]]


def test_outside_a_job_the_manuals_script_is_shown(tmp_path):
    with pytest.raises(islands.InputError) as refusal:
        islands.launch(small(), tmp_path / "run", address="slurm")
    script = str(refusal.value).partition("\n\n")[2]
    assert len(script.splitlines()) == 3
    assert script in (Path(__file__).parents[3] / "docs/cluster.md").read_text()[:400]
    assert not (tmp_path / "run").exists()
