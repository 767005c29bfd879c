"""Islands that share their evaluations, as `auto`'s do on many slots."""

import numpy as np
import pytest

import islands
from benchmarks.rig import differences
from islands.cluster.request import Placement
from islands.run.launching import plan_of

VALLEY = {
    "seed": 3,
    "parallel": 25,
    "problem": {"name": "rosenbrock", "dim": 4, "options": {"shift": True}},
    "stop": {"evals": 300},
    "record": {"evaluations": True},
}


def rounds(function, bounds, slots, count, **keywords):
    """The points of each round, and the result."""
    search = islands.Search(bounds, parallel=slots, evals=slots * count, seed=1, **keywords)
    asked = []
    while trials := search.ask(slots):
        asked.append(np.array([trial.x for trial in trials]))
        for trial in trials:
            search.tell(trial, function(trial.x))
    return asked, search.result()


def test_each_island_hears_the_others_new_points_once(tmp_path):
    (tmp_path / "spy.py").write_text(
        "from islands.algorithms.optimisers.de import DE\n"
        "class Spy(DE):\n"
        "    def observe(self, points):\n"
        f"        with open(f'{tmp_path}/{{self.setup.index}}', 'a') as file:\n"
        "            print(*points.f[:, 0], file=file)\n"
    )
    group = {"algorithm": f"{tmp_path}/spy.py:Spy", "count": 3, "population": 5}
    migration = {"share": "evaluations", "topology": "ring", "interval": 10, "lag": 1}
    spec = VALLEY | {"parallel": 1, "islands": [group], "migration": migration}
    made = islands.launch(spec, workers=0).table("evaluations").to_pylist()
    heard = np.loadtxt(tmp_path / "1")
    sent = [[it["f"] for it in made if (it["island"], it["epoch"]) == (0, k)] for k in range(1, 9)]
    assert heard.tolist() == np.reshape(sent, (8, 10)).tolist()


@pytest.mark.parametrize("share", ["all", [], ["elites", 1]])
def test_a_bad_share_is_refused(share):
    with pytest.raises(islands.InputError, match="list of both"):
        plan_of(VALLEY | {"migration": {"share": share}})


def test_no_topology_changes_nothing_else():
    usual, alone = (plan_of(VALLEY | {"migration": it}).spec for it in ({}, {"topology": "none"}))
    assert alone.islands == usual.islands
    assert alone.migration == usual.migration.model_copy(update={"topology": "none"})
    assert not len(islands.launch(alone, workers=0).migrations)


def test_the_tables_are_equal_on_workers_and_after_a_stop(shared_ray, tmp_path):
    whole = islands.launch(VALLEY, tmp_path / "whole", workers=0)
    assert not differences(whole, islands.launch(VALLEY, tmp_path / "ray", workers=2))
    islands.resume(tmp_path / "ray", 337, workers=0)
    longer = [islands.resume(tmp_path / name, 400, workers=0) for name in ("whole", "ray")]
    assert not differences(*longer)


def test_with_no_seed_it_does_not_wait():
    def mode(workers, **changes):
        spec = {"problem": VALLEY["problem"], "stop": VALLEY["stop"]} | changes
        plan = plan_of(spec, None, Placement(workers))
        return plan.spec.migration.mode

    assert mode(2) == mode(2, parallel=64) == "async"
    assert mode(0) == mode(2, seed=1, parallel=64) == mode(2, migration={"mode": "sync"}) == "sync"
    assert mode(2, islands=[{"algorithm": "de"}]) == "sync"
    search = islands.Search([(-1, 1)] * 3, parallel=16, evals=1000)
    search.ask(16)
    for _ in range(8):  # the first trial never ends
        for trial in search.pending[1:]:
            search.tell(trial, float(trial.x @ trial.x))
        assert len(search.ask(15)) == 15


def test_wider_is_better_in_many_variables():
    rng = np.random.default_rng(0)
    turn, centre = np.linalg.qr(rng.normal(size=(30, 30)))[0], rng.uniform(-3, 3, 30)
    scaled = turn * np.geomspace(1, 100, 30)

    def ellipsoid(x):
        return float(np.square((x - centre) @ scaled).sum())

    found = [rounds(ellipsoid, [(-5, 5)] * 30, slots, 8)[1].f for slots in (16, 128, 1024)]
    assert found == sorted(found, reverse=True)
    assert found[-1] < 1e-3


def test_a_finite_space_gets_no_point_twice():
    def bowl(x):
        return float(np.square(x - 1).sum())

    asked, result = rounds(bowl, [(0, 4)] * 5, 2048, 6, integrality=[True] * 5)
    assert len(np.unique(np.concatenate(asked), axis=0)) == result.evals == 5**5
    asked, result = rounds(bowl, [(0, 9)] * 6, 256, 8, integrality=[True] * 6)
    assert len(np.unique(np.concatenate(asked), axis=0)) == result.evals == 2048


def test_a_fit_has_full_rounds_and_standard_errors():
    from scipy.optimize import curve_fit

    def decay(t, size, rate):
        return size * np.exp(-rate * t)

    times = np.linspace(0, 4, 20)
    seen = decay(times, 3, 0.8) + np.random.default_rng(1).normal(0, 0.02, 20)
    fit = {"function": lambda p: decay(times, *p) - seen, "bounds": [(0, 9)] * 2, "residuals": True}
    assert [len(x) for x in rounds(slots=500, count=4, **fit)[0]] == [500] * 4
    result = rounds(slots=20, count=25, **fit)[1]
    best, covariance = curve_fit(decay, times, seen)
    assert result.x == pytest.approx(best, rel=1e-5)
    assert result.stderr == pytest.approx(np.sqrt(covariance.diagonal()), rel=1e-3)


@pytest.mark.parametrize(("name", "best"), [("g05", 5126.4967), ("g07", 24.306209)])
def test_descents_follow_constraints(name, best):
    group = {"algorithm": "descents", "count": 1}
    spec = {"seed": 1, "problem": {"name": name}, "islands": [group], "stop": {"evals": 1200}}
    result = islands.launch(spec, workers=0)
    assert result.feasible
    assert result.f == pytest.approx(best, rel=1e-5)
