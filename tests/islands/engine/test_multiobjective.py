"""Whole runs with several objectives."""

import moocore
import numpy as np
import pytest

import islands
from islands.algorithms.fronts.indicators import igd
from islands.run.launching import plan_of

CONSTRAINED = {
    "seed": 1,
    "problem": {"name": "tnk"},
    "islands": [
        {"algorithm": name, "population": 24} for name in ("gde3", "nsga2", "double-de", "mode-d")
    ],
    "migration": {"interval": 240},
    "stop": {"evals": 8000},
}


def vede(problem=None, migration=None, **island):
    return {
        "seed": 1,
        "problem": problem or {"name": "zdt1"},
        "islands": [{"algorithm": "vede", **island}],
        "migration": migration or {},
        "stop": {"evals": 25_000},
    }


def test_vede_brings_its_own_archipelago():
    plan = plan_of(vede())
    migration = plan.spec.migration
    assert [config.size for config in plan.configs] == [16] * 6
    assert (migration.topology, migration.interval, migration.size) == ("ring", 16, 1)
    assert plan.warnings == []


def test_vedes_defaults_follow_the_population_and_the_objectives():
    plan = plan_of(vede({"name": "dtlz2", "options": {"objectives": 10}}, population=30))
    assert (len(plan.configs), plan.spec.migration.interval, plan.warnings) == (10, 30, [])


@pytest.mark.parametrize(
    ("key", "value"), [("interval", 2000), ("topology", "none"), ("size", 0), ("select", "random")]
)
def test_a_setting_that_defeats_vede_is_obeyed_with_a_warning(key, value):
    plan = plan_of(vede(migration={key: value}))
    assert getattr(plan.spec.migration, key) == value
    (warning,) = plan.warnings
    assert f"vede relies on migration.{key}" in warning


@pytest.mark.parametrize("names", [["vede"], ["vede", "gde3", "vede", "gde3"]])
def test_an_objective_without_a_vede_island_draws_a_warning(names):
    plan = plan_of(vede() | {"islands": [{"algorithm": name, "count": 1} for name in names]})
    (warning,) = plan.warnings
    assert "each of the 2 objectives, and serves 1" in warning


def test_vede_reaches_the_front_of_zdt1_on_ray(shared_ray):
    result = islands.launch(vede(), workers=2)
    distance = igd(result.f, islands.problems.get("zdt1").front())
    assert result.workers == 2
    assert distance < 0.006
    assert result.history["igd"][-1].as_py() == pytest.approx(distance)
    assert all(result.migrations["accepted"].to_pylist())


def test_mixed_islands_end_with_a_feasible_front():
    result, problem = islands.launch(CONSTRAINED, workers=0), islands.problems.get("tnk")
    true = problem.evaluate(result.x)
    assert result.feasible and (true.constraints <= 0).all()
    np.testing.assert_array_equal(result.f, true.f)
    assert moocore.is_nondominated(result.f).all()
    assert igd(result.f, problem.front()) < 0.02
    hosts = {row["target"] for row in result.migrations.to_pylist() if row["accepted"]}
    assert hosts == {0, 1, 2, 3}


def test_that_front_is_the_same_on_two_workers(shared_ray):
    here, there = (islands.launch(CONSTRAINED, workers=workers) for workers in (0, 2))
    assert (here.workers, there.workers) == (0, 2)
    for table in ("best", "population", "migrations"):
        assert here.table(table).equals(there.table(table))


def test_a_front_of_ten_objectives_stays_bounded_and_approaches_the_true_one():
    spec = {
        "seed": 1,
        "problem": {"name": "dtlz2", "options": {"objectives": 10}},
        "islands": [{"algorithm": "mode-d", "count": 2, "population": 55}],
        "migration": {"interval": 1000},
        "stop": {"evals": 6000},
        "record": {"front": 40},
    }
    result = islands.launch(spec, workers=0)
    assert set(result.history["front_size"].to_pylist()) == {40}
    assert np.median(np.linalg.norm(result.f, axis=1)) < 1.1  # 1 on the front, 1.8 at random
