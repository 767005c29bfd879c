import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from islands.engine.shares import Shares


def observe(shares, best, violation=None, origin=None):
    count = len(best)
    shares.observe(
        np.array(best, float),
        np.zeros(count) if violation is None else np.array(violation, float),
        np.arange(count) if origin is None else np.array(origin),
        shares.allot(),
    )


def test_an_improving_island_gets_more_and_none_starves():
    shares = Shares([1] * 4, 4 * 1000)
    assert shares.allot().tolist() == [1000] * 4
    for epoch in range(30):
        observe(shares, [5, 5, 1 - epoch, 5])
    allotted = shares.allot()
    assert allotted[2] > 2500
    assert allotted.min() > 200


def test_shares_return_to_equal_when_progress_ends():
    shares = Shares([1] * 2, 2 * 100)
    for epoch in range(60):
        observe(shares, [5, -min(epoch, 5)])
    assert shares.allot().tolist() == [100, 100]


def test_a_migrant_earns_its_host_nothing():
    shares = Shares([1] * 3, 3 * 100)
    for epoch in range(5):
        observe(shares, [-epoch, -epoch, 9], origin=[0, 0, 2])
    first, host, idle = shares.allot()
    assert first > host
    assert abs(host - idle) <= 1


def test_less_violation_is_progress_and_a_better_infeasible_value_is_not():
    shares = Shares([1] * 2, 2 * 100)
    for epoch in range(1, 6):
        observe(shares, [epoch, -epoch], violation=[1 / epoch, 1])
    assert shares.allot()[0] > 150


def test_the_scale_of_the_objective_does_not_matter():
    small, large = Shares([1] * 3, 3 * 500), Shares([1] * 3, 3 * 500)
    for best in np.minimum.accumulate(np.random.default_rng(1).normal(size=(20, 3))):
        observe(small, best * 2.0**-900)
        observe(large, best * 2.0**1000)
        assert small.allot().tolist() == large.allot().tolist()


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(1, 9), st.integers(1, 10**12), st.data())
def test_any_history_is_allotted_exactly_and_restores(count, interval, data):
    shares, twin = Shares([1] * count, count * interval), Shares([1] * count, count * interval)
    values = st.lists(st.floats(allow_nan=False), min_size=count, max_size=count)
    violations = st.lists(st.sampled_from([0, 0, 2, math.inf]), min_size=count, max_size=count)
    for _ in range(4):
        observe(shares, data.draw(values), data.draw(violations))
        twin.restore(shares.save())
        allotted = shares.allot()
        assert allotted.min() >= 1
        assert allotted.sum() == count * interval
        assert allotted.tolist() == twin.allot().tolist()
