"""Programs on a cluster of several nodes."""

import logging

import pytest
import ray

import islands
from benchmarks.rig import differences
from islands.cluster.environment import environment
from tests.support import until

SEARCH = {"bounds": [(0, 1)], "algorithm": "de", "islands": 1, "population": 8, "seed": 1}


@pytest.fixture
def broken_node(shared_ray):
    with environment(BROKEN="1"):
        node = shared_ray.add_node(num_cpus=1)
    yield
    shared_ray.remove_node(node)
    until(lambda: ray.cluster_resources()["CPU"] == 4)


def test_a_node_that_fails_all_is_left_out_and_ranks_span_nodes(broken_node, caplog, tmp_path):
    script = '[ -z "$BROKEN" ] || {{ echo no licence >&2; exit 3; }}; sleep 0.1; echo {x[0]}'
    keys = SEARCH | {"command": ["sh", "-c", script], "evals": 64}
    with caplog.at_level(logging.WARNING):
        there = islands.minimize(**keys, workers="all")
    assert "is left out. There, it exited with code 3: no licence" in caplog.text
    assert not there.failures and not differences(there, islands.minimize(**keys, workers=0))

    says = """echo '{{"f": 0, "hosts": "'$ON'", "folder": "'$PWD'"}}'"""
    keys = SEARCH | {"steps": [{"run": ["sh", "-c", says], "ranks": 5}], "evals": 2}
    seen = islands.minimize(**keys, launcher="env ON={hosts}", out=tmp_path).outputs
    assert len(seen["hosts"].split(",")) == 5 and seen["folder"].startswith(f"{tmp_path}/scratch/")
    until(lambda: ray.available_resources().get("CPU") == 5)
