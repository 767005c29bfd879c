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


def both_algorithms_took_migrants(result):
    return {row["target"] % 2 for row in result.migrations.to_pylist() if row["accepted"]} == {0, 1}


def test_a_ring_of_coea_oed_and_de_solves_g06_on_ray(shared_ray):
    spec = ring("coea-oed", {"name": "g06"}, 100_000)
    result = islands.launch(spec, workers=2)
    assert (result.workers, result.feasible) == (2, True)
    assert result.f == pytest.approx(-6961.813876, abs=1e-3)
    assert both_algorithms_took_migrants(result)
    assert result.population.equals(islands.launch(spec, workers=0).population)


@pytest.mark.parametrize(("algorithm", "name"), [("binary-ga", "rastrigin"), ("coea-oed", "g13")])
def test_migrants_pass_both_ways_and_every_point_keeps_its_own_value(algorithm, name):
    result = islands.launch(ring(algorithm, {"name": name, "dim": 5}, 20_000), workers=0)
    assert both_algorithms_took_migrants(result)
    members = result.population.to_pydict()
    true = islands.problems.get(name, dim=5).evaluate(members["x"])
    np.testing.assert_array_equal(members["f"], true.f)
    np.testing.assert_array_equal(members["violation"], true.violation)


@pytest.mark.parametrize("algorithm", ["de", "hsoga", "eacsc", "binary-ga"])
def test_the_shared_ordering_leads_an_unconstrained_method_to_the_boundary(algorithm):
    """Without its constraints, g04 would go 5% lower."""
    problem = islands.problems.get("g04")
    result = islands.minimize(
        problem, algorithm=algorithm, islands=1, evals=30_000, seed=1, workers=0
    )
    assert result.feasible
    assert result.f == pytest.approx(problem.minimum, rel=0.01)
    assert np.median(result.population["violation"]) == 0


@pytest.mark.parametrize(
    ("algorithm", "objectives", "wanted", "able", "unable"),
    [
        ("coea-oed", 2, "2 objectives", {"auto", "gde3", "vede", "sansde"}, {"de", "binary-ga"}),
        ("vede", 1, "one objective", {"auto", "de", "coea-oed", "sansde"}, {"gde3", "nsga2"}),
    ],
)
def test_an_unfit_algorithm_is_refused_before_the_run_and_fit_ones_are_named(
    algorithm, objectives, wanted, able, unable, tmp_path
):
    calls = []
    problem = {"function": calls.append, "bounds": [0, 1], "dim": 3, "objectives": objectives}
    spec = {"problem": problem, "islands": [{"algorithm": "sansde"}, {"algorithm": algorithm}]}
    with pytest.raises(islands.InputError, match=f"{algorithm} cannot optimise {wanted}") as caught:
        islands.launch(spec, tmp_path / "run", workers=0)
    named = set(str(caught.value).partition("these can: ")[2].split(", "))
    assert able <= named
    assert not named & {algorithm, *unable}
    assert not calls
    assert not (tmp_path / "run").exists()
