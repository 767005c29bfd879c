import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from islands.algorithms.core.solutions import Solutions
from islands.algorithms.fronts import thinning
from islands.algorithms.fronts.archive import keep_best
from islands.problems.suites import fronts


def solutions(f, violation=0.0, first_id=0):
    """Each point's one variable is its serial number."""
    f = np.array(f, float)
    values = np.column_stack([f, np.broadcast_to(violation, len(f)), np.zeros(len(f))])
    return Solutions(np.arange(first_id, first_id + len(f), 1.0)[:, None], values, f.shape[1])


def archive_of(batch, capacity=1000):
    return keep_best(batch.take([]), batch, capacity)


def sphere(count, objectives, seed=1):
    f = np.abs(np.random.default_rng(seed).normal(size=(count, objectives)))
    return f / np.linalg.norm(f, axis=1, keepdims=True)


@given(st.integers(2, 5), st.integers(1, 40), st.integers(0, 999))
def test_an_unbounded_archive_is_the_feasible_front_however_it_is_fed(objectives, step, seed):
    rng = np.random.default_rng(seed)
    f, violation = rng.integers(5, size=(40, objectives)), rng.choice([0, 0, 1, np.inf], 40)
    everything = solutions(f, violation)
    archive = everything.take([])
    for start in range(0, 40, step):
        archive = keep_best(archive, everything.take(range(start, min(start + step, 40))), 100)
    expected = moocore.filter_dominated(f[violation == 0])
    assert sorted(archive.f.tolist()) == sorted(expected.tolist())
    assert np.array_equal(archive.values, everything.values[archive.x[:, 0].astype(int)])


def test_the_least_violating_point_stands_in_until_one_is_feasible():
    archive = archive_of(solutions([[np.inf, np.inf]], np.inf))
    assert len(archive) == 0
    archive = keep_best(archive, solutions([[0, 0], [5, 5], [1, 9]], [3, 2, 2]), 10)
    assert archive.f.tolist() == [[5, 5]]
    assert keep_best(archive, solutions([[9, 9]]), 10).f.tolist() == [[9, 9]]


def test_a_tie_favours_the_archive():
    archive = archive_of(solutions([[0, 1], [1, 0]]))
    assert keep_best(archive, solutions([[1, 0]], first_id=7), 10) is archive


@pytest.mark.parametrize("objectives", [2, 3, 10])
@pytest.mark.parametrize("capacity", [1, 2, 30])
def test_it_is_bounded(objectives, capacity):
    assert len(archive_of(solutions(sphere(200, objectives)), capacity)) == capacity


@pytest.mark.parametrize("objectives", [2, 3])
def test_it_covers_a_front_better_than_a_random_part_does(objectives):
    f, true = sphere(1000, objectives), fronts.dtlz(2, objectives)
    assert moocore.igd(archive_of(solutions(f), 50).f, true) < 0.9 * moocore.igd(f[:50], true)


def test_at_ten_objectives_it_drops_the_points_that_lag():
    f = sphere(400, 10)
    f[::2] *= 1.5
    assert (np.linalg.norm(archive_of(solutions(f), 50).f, axis=1) < 1.1).mean() > 0.9


@pytest.mark.parametrize("objectives", [2, 3])
def test_the_units_of_an_objective_do_not_matter(objectives):
    f = sphere(100, objectives) - 0.5
    stretched = np.column_stack([f[:, 0] * 2.0**1023 * 2, f[:, 1:]])
    assert np.array_equal(archive_of(solutions(f), 20).x, archive_of(solutions(stretched), 20).x)


def test_crowding_distance_by_hand():
    f = np.array([[0, 8, 5], [1, 4, 5], [2, 2, 5], [4, 0, 5.0]])
    assert thinning.crowding(f).tolist() == [np.inf, 2 / 4 + 6 / 8, 3 / 4 + 4 / 8, np.inf]


def drop_one_by_one(points, count, room):
    rows = list(range(len(points)))
    while len(rows) > count:
        rooms = room(points[rows])
        del rows[min(reversed(range(len(rows))), key=lambda row: rooms[row])]
    return rows


def two_nearest(points):
    return np.sort(np.linalg.norm(points[:, None] - points, axis=2))[:, 1:3]


@pytest.mark.parametrize(
    ("thin", "room"),
    [
        (thinning.by_pruning, thinning.crowding),
        (thinning.by_max_min, lambda points: two_nearest(points).tolist()),
        (thinning.by_two_nearest, lambda points: two_nearest(points).sum(axis=1)),
    ],
)
def test_updating_neighbours_equals_judging_all_afresh(thin, room):
    points = thinning.normalised(sphere(60, 3))
    assert thin(points, 15).tolist() == drop_one_by_one(points, 15, room)
