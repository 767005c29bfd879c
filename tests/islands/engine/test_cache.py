"""`auto` pays for no point twice, and a space that is used up ends the run."""

import itertools
import logging

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import islands
from islands.algorithms.core.archive import RECENT, Archive
from islands.algorithms.core.solutions import Solutions
from islands.problems.problem import Space

GRID = {"bounds": [(0, 3), (-2, 2), (1, 6)], "integrality": True}  # 120 points
WIDE_GRID = {"bounds": [(0, 19)] * 4, "integrality": True}


class Counting:
    def __init__(self, noise=0.0):
        self.calls, self.noise, self.rng = [], noise, np.random.default_rng(0)

    def __call__(self, x):
        self.calls.append(tuple(x))
        return float(np.sum((np.asarray(x) - 1.2) ** 2) + self.noise * self.rng.normal())

    @property
    def repeats(self):
        return len(self.calls) - len(set(self.calls))


@given(st.lists(st.lists(st.integers(0, 40), min_size=1, max_size=30), max_size=8))
@settings(max_examples=30, deadline=None)
def test_memory_agrees_with_a_dictionary(batches):
    memory, known = Archive(Space([0], [40])), set()
    for batch in batches:
        x = np.array(batch, float)[:, None]
        digests = memory.digests(x)
        new = memory.claim(digests)
        assert x[new, 0].tolist() == [it for it in dict.fromkeys(batch) if it not in known]
        known |= set(batch)
        memory.store(digests[new], np.column_stack([x[new] ** 2, 0 * x[new], 0 * x[new]]))
        assert memory.fetch(digests)[:, 0].tolist() == [it**2 for it in batch]


def test_memory_of_a_continuous_space_stays_small():
    memory = Archive(Space([0, 0], [1, 1]))
    for x in np.random.default_rng(0).random((100, 100, 2)):
        memory.learn(Solutions(x, np.zeros((100, 3)), 1))
    assert len(memory.keys) <= 4 * RECENT
    assert not len(memory.claim(memory.digests(x)))


@pytest.mark.parametrize(
    "problem",
    [
        WIDE_GRID,
        {"variables": [{"type": "permutation", "size": 7}]},
        {"bounds": [(2, 5)] * 2},  # the minimum is a corner
    ],
)
def test_hardly_a_point_is_evaluated_twice(problem):
    loss = Counting()
    result = islands.minimize(loss, **problem, evals=1500, seed=1)
    assert result.evals == len(loss.calls) == 1500
    assert loss.repeats < 0.02 * 1500


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"x0": [0, 0, 1]},
        {"set": {"parallel": 16}},
        {"set": {"migration.mode": "async"}},
        {"algorithm": "de", "islands": 1, "set": {"islands.cache": True}},
    ],
)
def test_a_space_that_is_used_up_ends_the_run(more):
    loss = Counting()
    result = islands.minimize(loss, **GRID, evals=2000, seed=1, **more)
    assert sorted(loss.calls) == list(itertools.product(range(4), range(-2, 3), range(1, 7)))
    assert (result.evals, result.stopped_by, result.success) == (120, "exhausted", True)
    assert "used up" in result.message
    assert result.x.tolist() == [1, 1, 1]


def test_a_used_up_space_has_its_whole_front():
    result = islands.minimize(lambda x: [x.sum(), -x[0]], **GRID, objectives=2, evals=2000, seed=1)
    assert (result.evals, result.stopped_by) == (120, "exhausted")
    assert result.f.tolist() == [[-1, 0], [0, -1], [1, -2], [2, -3]]


def test_several_islands_end_too():
    result = islands.minimize(Counting(), **GRID, islands=3, evals=5000, seed=1)
    assert result.stopped_by == "exhausted"
    assert result.evals <= 3 * 120


def test_ask_and_tell_ends_too():
    search, loss = islands.Search(**GRID, evals=2000, seed=1), Counting()
    while not search.done:
        for trial in reversed(search.ask(7)):
            search.tell(trial, loss(trial.x))
    assert (len(loss.calls), search.result().stopped_by) == (120, "exhausted")


def test_named_algorithms_still_spend_their_budget():
    assert islands.minimize(Counting(), **GRID, algorithm="de", evals=600, seed=1).evals == 600


@pytest.mark.parametrize("problem", [GRID, WIDE_GRID])
def test_a_resumed_run_remembers(tmp_path, problem):
    whole, parts = Counting(), Counting()
    islands.minimize(whole, **problem, evals=1200, seed=2)
    islands.minimize(
        parts, **problem, evals=1200, seed=2, out=tmp_path, callback=lambda _: len(parts.calls) > 50
    )
    assert (before := len(parts.calls)) < len(whole.calls)
    islands.resume(tmp_path, problem={"function": parts})
    assert parts.calls.pop(before) in whole.calls[:before]  # is it the same objective?
    assert parts.calls == whole.calls


@pytest.mark.parametrize("algorithm", ["auto", "de"])
@pytest.mark.parametrize("noise", [0, 1])
def test_a_point_that_changes_its_value_is_pointed_out_once(caplog, algorithm, noise):
    with caplog.at_level(logging.WARNING, "islands"):
        islands.minimize(Counting(noise), **WIDE_GRID, algorithm=algorithm, evals=9000, seed=1)
    assert caplog.text.count("noisy = true") == noise
