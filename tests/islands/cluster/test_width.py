"""`parallel`: who decides it, and what is said when it does not fit the workers."""

import time

import numpy as np
import pytest

import islands
from benchmarks.rig import differences
from islands.cluster.request import Placement
from islands.run.launching import plan_of
from tests.support import small

BOUNDS = [(-5, 5)] * 2


def napping(x):
    time.sleep(0.05)
    return x @ x


def uneven(x):
    time.sleep(0.3 if int(abs(x[0]) * 1e6) % 4 == 0 else 0.01)
    return x @ x


@pytest.mark.parametrize(
    ("given", "placement", "parallel"),
    [
        ({}, {"cpus": 16}, 16),
        ({}, {"workers": 3}, 3),
        ({}, {"cpus": 16, "resources": {"CPU": 4}}, 4),
        ({}, {}, 1),
        ({}, {"workers": 0}, 1),
        ({"seed": 0}, {"cpus": 16}, 1),
        ({"seed": 0, "parallel": "ALL"}, {"cpus": 16}, 16),
        ({"parallel": "5"}, {"cpus": 16}, 5),
        ({"parallel": "all"}, {}, 1),
    ],
)
def test_it_follows_the_workers_unless_a_seed_or_a_number_is_given(given, placement, parallel):
    plan = plan_of({"problem": {"name": "sphere"}} | given, None, Placement(**placement))
    assert plan.spec.parallel == parallel


@pytest.mark.parametrize("parallel", [0, -1, 2.5, True, "many", 10**7, [2]])
def test_a_bad_one_is_refused(parallel):
    with pytest.raises(islands.InputError, match=r'parallel.*or "all"'):
        islands.minimize(napping, BOUNDS, parallel=parallel)


def test_a_search_has_no_workers_to_count():
    with pytest.raises(islands.InputError, match="as a number"):
        islands.Search(BOUNDS, parallel="all")


def test_launch_and_study_take_it_too():
    assert (
        islands.launch(islands.Spec(**small(evals=100)), parallel=7).info["spec"]["parallel"] == 7
    )
    found = islands.study(small(evals=100) | {"study": {"seeds": 2}}, parallel=7, workers=0)
    assert found.spec(0)["parallel"] == 7


def test_without_workers_it_says_that_it_starts_none(caplog):
    islands.minimize(np.sum, BOUNDS, parallel=8, evals=16, workers=0)
    assert not caplog.text
    islands.minimize(np.sum, BOUNDS, parallel=8, evals=16)
    assert "--workers all" in caplog.text


def test_a_wide_run_has_the_same_tables_on_any_workers(shared_ray):
    keywords = {"parallel": 12, "seed": 1, "evals": 72}
    here = islands.minimize(napping, BOUNDS, workers=0, **keywords)
    assert not differences(islands.minimize(napping, BOUNDS, **keywords), here)


def test_idle_workers_are_pointed_out_once_with_the_cure(shared_ray, caplog):
    islands.minimize(napping, BOUNDS, seed=1, evals=20, workers=4)
    assert caplog.text.count("--parallel all") == 1
    caplog.clear()
    islands.minimize(uneven, BOUNDS, seed=1, evals=48, workers=4, parallel="all")
    assert caplog.text.count("migration.mode=async") == 1
    assert "--parallel" not in caplog.text
