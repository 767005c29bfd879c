import pytest
from hypothesis import given
from hypothesis import strategies as st

from islands.launching import plan_of
from islands.placement.ray import layout
from islands.placement.ray.roster import Roster, Seat
from islands.placement.request import Placement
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
    chosen = layout.choose(plan, placement, capacity, pace)
    assert (chosen.hosts, chosen.workers) == (hosts, workers)


@given(st.integers(1, 40), st.lists(st.integers(-1, 5), max_size=30))
def test_each_island_has_one_seat_whoever_comes_and_goes(count, events):
    roster = Roster(count)
    for event in events:
        if event < 0 or event >= len(roster.seats):
            roster.join(Seat(None, False))
        else:
            roster.leave([roster.seats[event]])
        if loads := [len(seat.islands) for seat in roster.seats]:
            assert sorted(i for seat in roster.seats for i in seat.islands) == list(range(count))
            assert max(loads) - min(loads) <= 1
