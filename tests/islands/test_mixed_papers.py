"""The papers' algorithms beside differential evolution, in one archipelago."""

import numpy as np
import pytest

import islands


def ring(algorithm, problem, evals):
    return {
        "seed": 1,
        "problem": problem,
        "islands": [{"algorithm": name, "count": 1} for name in (algorithm, "de") * 2],
        "migration": {"topology": "ring", "interval": 1000},
        "stop": {"evals": evals},
    }


def hosts_of_accepted_migrants(result):
    return {row["target"] for row in result.migrations.to_pylist() if row["accepted"]}


def test_a_ring_of_coea_oed_and_de_solves_g06_on_ray(shared_ray):
    spec = ring("coea-oed", {"name": "g06"}, 100_000)
    result = islands.launch(spec, workers=2)
    assert (result.workers, result.feasible) == (2, True)
    assert result.f == pytest.approx(-6961.813876, abs=1e-3)
    assert hosts_of_accepted_migrants(result) >= {0, 2}
    assert result.population.equals(islands.launch(spec, workers=0).population)


@pytest.mark.parametrize(("algorithm", "name"), [("binary-ga", "rastrigin"), ("coea-oed", "g13")])
def test_migrants_pass_both_ways_and_every_point_keeps_its_own_value(algorithm, name):
    result = islands.launch(ring(algorithm, {"name": name}, 20_000), workers=0)
    assert hosts_of_accepted_migrants(result) == {0, 1, 2, 3}
    members = result.population.to_pydict()
    true = islands.problems.get(name).evaluate(members["x"])
    np.testing.assert_array_equal(members["f"], true.f)
    np.testing.assert_array_equal(members["violation"], true.violation)
