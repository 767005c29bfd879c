import logging
import signal
import sys

import pytest
from hypothesis import settings

from islands.cluster.request import ray_is_running

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def cluster():
    from benchmarks.rig import local_cluster

    with local_cluster(num_cpus=4, num_gpus=1, resources={"licence": 1}) as started:
        yield started


@pytest.fixture
def shared_ray(cluster):
    """A cluster with a head of 4 CPUs, which this process has joined as a caller of ours would."""
    import ray

    if not ray.is_initialized():
        ray.init(address=cluster.address, logging_level=logging.ERROR)
    return cluster


def pytest_runtest_setup(item):
    """A joined Ray attracts every run, so the other tests leave it first."""
    if "shared_ray" not in item.fixturenames and ray_is_running():
        sys.modules["ray"].shutdown()
        signal.signal(signal.SIGTERM, signal.SIG_DFL)  # Ray leaves its handler


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The tests on Ray run together, in one process."""
    for item in items:
        if "shared_ray" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("ray"))
    items.sort(key=lambda item: "shared_ray" not in item.fixturenames)
