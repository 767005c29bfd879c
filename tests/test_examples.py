import shutil
from pathlib import Path

import numpy as np
import pytest

from benchmarks.rig import differences
from islands.cluster.request import Placement
from islands.run.launching import plan_of, start

EXAMPLES = Path(__file__).parents[1] / "examples"
needs_ngspice = pytest.mark.skipif(
    not shutil.which("ngspice"), reason="ngspice is missing; .ci/run installs it with apt-get"
)


def run(name, changes=None, workers=0):
    plan = plan_of(EXAMPLES / name / "spec.toml", {"seed": 1} | (changes or {}))
    return start(plan, None, Placement(workers))


def test_the_ode_fit_recovers_the_simulated_kinetics():
    result = run("ode_fit")
    assert result.params == pytest.approx({"k1": 0.3, "k2": 0.08, "order": 1.5}, rel=0.03)
    assert (np.abs(result.x - [0.3, 0.08, 1.5]) < 3 * result.stderr).all()
    assert (result.stderr < 0.02 * result.x).all()


def test_the_pressure_vessel_reaches_the_published_cost():
    result = run("pressure_vessel")
    assert result.feasible and result.f == pytest.approx(6059.714, abs=0.01)
    assert (result.params["shell"], result.params["head"]) == (0.8125, 0.4375)


def test_the_external_program_is_optimised_although_it_hangs_and_crashes():
    hangs, crashes = ({"angle": a, "camber": c, "mesh": "fine"} for a, c in [(12, 0), (0, 0.1)])
    works = {"angle": 8, "camber": 0.06, "mesh": "coarse"}
    result = run("external_program", {"problem.x0": [works, hangs, crashes], "stop.evals": 50})
    assert set(result.table("failures")["status"].to_pylist()) == {"timeout", "crash"}
    assert result.success and result.f < 0.04  # the working start has 0.05


@needs_ngspice
def test_the_filter_improves_on_its_start_within_its_limits():
    start = {"r1": 1e4, "r2": 1e4, "c1": 2.2e-8}  # near Butterworth's response, with -26.8 dB
    result = run("ngspice_filter", {"problem.x0": start, "stop.evals": 60})
    assert result.feasible and -30.7 < result.f < -28


@needs_ngspice
def test_the_filter_gives_the_same_tables_on_workers(shared_ray):
    changes = {"stop.evals": 40, "record.evaluations": True}
    here, there = (run("ngspice_filter", changes, workers) for workers in (0, 2))
    assert there.workers == 2 and not differences(here, there)
    assert there.outputs["leak"] == there.f


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is missing; .ci/run installs it")
def test_calculix_bends_a_straight_arm_as_beam_theory_says():
    straight = {"root_height": 100, "tip_height": 100, "root_width": 50, "tip_width": 50}
    result = run("calculix_arm", {"problem.x0": straight, "stop.evals": 1})
    assert result.f == pytest.approx(39.25)
    assert result.outputs["sag"]["down"] == pytest.approx(1.905, rel=0.02)  # P L³ / 3 E I
    assert result.outputs["sway"]["side"] == pytest.approx(3.048, rel=0.02)
    assert result.limits["stress"]["case"] == "swing" and result.feasible


def test_the_truss_front_is_the_analytic_one():
    result = run("truss")
    volume, stress = result.f[result.f[:, 1] > 9000].T  # below that, a bar is at its bound
    assert np.all((volume * stress >= 399.999) & (volume * stress < 440))
    assert len(volume) > 50 and 90_000 < stress.max() <= 100_000


def test_seven_lennard_jones_atoms_reach_the_published_minimum():
    result = run("lennard_jones", {"stop.target": -16.5053})
    assert result.f == pytest.approx(-16.505384, abs=1e-4)


def test_a_class_with_its_data_gives_the_same_run_on_workers(shared_ray):
    changes = {"islands.algorithm": "de", "migration.interval": 64, "stop.evals": 512}
    assert run("ode_fit", changes, workers=2).population == run("ode_fit", changes).population
