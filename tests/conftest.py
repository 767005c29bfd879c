import logging

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_ray():
    """A cluster with a head of 4 CPUs, which this process has joined as a caller of ours would."""
    import ray

    from benchmarks.rig import local_cluster

    with local_cluster(num_cpus=4, num_gpus=1, resources={"licence": 1}) as cluster:
        ray.init(address=cluster.address, logging_level=logging.ERROR)
        yield cluster


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One process gets the tests on Ray, and runs them last: a running Ray attracts every run."""
    for item in items:
        if "shared_ray" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("ray"))
    items.sort(key=lambda item: "shared_ray" in item.fixturenames)
