import pytest

from islands.cluster.request import Placement
from islands.executors.ray import allocation
from islands.run.launching import plan_of
from tests.support import small


@pytest.mark.parametrize(
    ("count", "placement", "capacity", "pace", "hosts", "workers"),
    [
        (8, Placement(), 1, None, 1, 1),
        (1024, Placement(), 2, 1e-5, 2, 2),
        (16, Placement(), 16, 0.05, 16, 16),
        (1, Placement(), 4, None, 1, 4),
        (3, Placement(), 2, 1e-5, 2, 2),
        (3, Placement(), 2, 60, 1, 2),
        (2, Placement(workers=4), 100, None, 1, 4),
        (2, Placement(workers=4), 100, 1e-5, 2, 4),
        (1, Placement(workers=2, cpus=4), 4, None, 1, 4),
        (500, Placement(), 10_000, 60, 313, 10_000),
    ],
)
def test_every_cpu_gets_work(count, placement, capacity, pace, hosts, workers):
    groups = [{"algorithm": "de", "count": count}]
    plan = plan_of(small({"function": lambda x: 0.0}, islands=groups))
    chosen = allocation.choose(plan, placement, capacity, pace)
    assert (chosen.hosts, chosen.workers) == (hosts, workers)


@pytest.mark.parametrize(
    ("count", "workers", "capacity", "pace", "slots", "fans_out"),
    [
        (3, None, 0, None, 24, True),
        (3, 200, 0, None, 24, True),
        (3, 5, 0, 60, 5, True),
        (3, None, 1, 1e-5, 3, False),
        (100, None, 0, 60, 256, True),
        (100, None, 300, 60, 600, True),
    ],
)
def test_an_autoscaler_is_asked_for_what_the_run_can_use(
    count, workers, capacity, pace, slots, fans_out
):
    groups = [{"algorithm": "de", "count": count, "population": 8}]
    plan = plan_of(small({"function": lambda x: 0.0}, islands=groups))
    chosen = allocation.choose(plan, Placement(workers), capacity, pace, grows=True)
    assert (chosen.slots, chosen.fans_out) == (slots, fans_out)
    assert not workers or chosen.hosts * chosen.width <= workers
