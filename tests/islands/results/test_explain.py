"""`explain`, on functions whose answers are known. benchmarks/explain has the full trial."""

import json

import numpy as np
import pytest

import islands
from benchmarks.explain.functions import BASINS, REPORTED
from islands import InputError
from islands.results.explain.model import DEGREES, Model, Weights
from tests.support import answer, small

FIELDS = {"importance", "ranges", "alternatives", "quality"}


def searched(function, bounds=None, evals=300, algorithm="de", **keywords):
    return islands.minimize(
        function, bounds, evals=evals, algorithm=algorithm, seed=1, workers=0, **keywords
    )


def test_importances_are_ishigamis_total_indices():
    function = REPORTED["ishigami"]
    found = searched(function, function.bounds).explain()
    totals = np.array([0.5576, 0.4424, 0.2437])
    assert list(found.importance.values()) == pytest.approx(totals / totals.sum(), abs=0.05)
    assert sum(found.importance.values()) == pytest.approx(1) and found.quality > 0.9


def test_a_crowd_round_the_best_point_does_not_flatter_the_model():
    """It is smooth at the scale of the crowd, so random folds would predict nearly all of it."""
    result = searched(
        lambda x: np.sin(300 * x[0]) * np.sin(300 * x[1]), [(0, 1)] * 2, 600, "cma-es", islands=1
    )
    found = result.explain()
    assert found.quality < 0.5 and found.importance is None
    assert 'algorithm="design"' in str(found)


def test_mixed_variables_keep_their_types_and_the_ranges_are_the_true_ones():
    def worth(t, n, material, rate, idle):
        cost = {"steel": 0, "alu": 0.02, "wood": 3}[material] + 0.02 * (n - 7) ** 2
        return 5 - cost - (t - 2) ** 2 - np.log10(rate / 1e-3) ** 2

    variables = {
        "t": {"low": 0, "high": 5},
        "n": {"type": "int", "low": 1, "high": 20},
        "material": {"choices": ["steel", "alu", "wood"]},
        "rate": {"low": 1e-5, "high": 1, "log": True},
        "idle": {"low": 0, "high": 1},
    }
    best = {"t": 2, "n": 7, "material": "steel", "rate": 1e-3, "idle": 0.5}
    found = searched(worth, variables=variables, maximize=True, x0=best).explain()
    room = 0.05**0.5
    assert found.ranges == {
        "t": pytest.approx([2 - room, 2 + room], abs=0.02),
        "n": [6, 8],
        "material": ["steel", "alu"],
        "rate": pytest.approx(1e-3 * 10 ** np.array([-room, room]), rel=0.05),
        "idle": [0, 1],
    }
    assert found.importance["idle"] < 0.001 and not found.alternatives


def test_a_range_ends_at_a_limit_and_at_no_cliff_beyond_the_evidence():
    def beam(x):
        return {"mass": 10 + x[0] + 1e6 * (x[1] > 0.9), "stress": 1 / x[0]}

    limits = {"stress": {"max": 0.5}}
    result = searched(beam, [(1, 5), (0, 1)], objectives="mass", limits=limits, x0=[2, 0.2])
    first, second = result.explain().ranges.values()
    assert first == pytest.approx([2, 2.12], abs=0.03) and first[0] >= 2
    assert second is None or second[1] <= 0.9


def test_himmelblau_has_three_other_minima_and_a_valley_or_a_sphere_none():
    function, minima = BASINS["himmelblau"]
    result = searched(function, function.bounds, 2000, "auto")
    others = [it for it in minima if np.linalg.norm(it - result.x) > 0.1]
    found = result.explain().alternatives
    assert np.array(sorted(it["x"] for it in found)) == pytest.approx(
        np.array(sorted(others)), abs=0.4
    )
    values = dict(zip(*result.evaluations.select(["id", "f"]).to_pydict().values(), strict=True))
    assert all(values[it["id"]] == [it["f"]] for it in found)
    for single, _ in (BASINS["valley"], BASINS["sphere"]):
        assert searched(single, single.bounds, 1500, "auto").explain().alternatives == []


@pytest.mark.parametrize("dim", [1, 3])
def test_noise_explains_nothing(dim):
    rng = np.random.default_rng(0)
    found = searched(lambda x: rng.normal(10), [(0, 1)] * dim, 100 * dim).explain()
    assert (found.importance, found.ranges, found.alternatives) == (None, None, [])


def test_a_front_is_explained_for_each_objective():
    result = searched(lambda x: 1 + x**2, [(-1, 2)] * 2, 100, "design", objectives=2)
    first, second = result.explain().importance
    assert first["x[0]"] > 0.99 and second["x[1]"] > 0.99


def test_the_command_gives_null_and_says_what_to_run_without_evaluations(tmp_path):
    result = islands.launch(small(evals=100), tmp_path, workers=0)
    found = answer("explain", tmp_path, "--within", "5%")
    assert found == json.loads(json.dumps(result.explain())) and found.keys() == FIELDS
    assert not any(found.values()) and f"islands evaluate {tmp_path}" in str(result.explain())
    with pytest.raises(InputError, match="within is a part"):
        result.explain(0)


def test_the_slope_of_the_evidence_is_its_derivative():
    rng = np.random.default_rng(0)
    bases, y = list(rng.normal(size=(3, 20, DEGREES))), rng.normal(size=20)
    logs, way = rng.normal(-3, 1, (2, 2 * 3 * DEGREES + 2))

    def evidence(logs):
        weights = Weights(np.exp(logs[2:]).reshape(2, 3, DEGREES), *np.exp(logs[:2]))
        return Model(bases, [np.arange(DEGREES)] * 3, y, weights).evidence()

    slopes = evidence(logs)[1]
    difference = (evidence(logs + 1e-6 * way)[0] - evidence(logs - 1e-6 * way)[0]) / 2e-6
    assert way @ [*slopes[1:], *slopes.degrees.flat] == pytest.approx(difference, rel=1e-5)
