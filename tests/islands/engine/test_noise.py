"""With `noisy`, the answer is a measured mean, not the luckiest value."""

import math

import numpy as np
import pytest

import islands
from islands.problems.errors import InputError
from islands.results.overview import overview

BOX = [(-5, 5)] * 3


def true(x):
    return np.sum((np.asarray(x) - 1) ** 2, axis=-1)


def blurred(seed, deviation=1.0, sign=1):
    rng = np.random.default_rng(seed)
    return lambda x: sign * (true(x) + deviation * rng.standard_normal(np.shape(x)[:-1]))


def run(seed, function=None, **more):
    more = {"bounds": BOX, "evals": 1200, "vectorized": True} | more
    return islands.minimize(function or blurred(seed), noisy=True, seed=seed, **more)


@pytest.mark.parametrize("algorithm", ["auto", "de"])
def test_the_error_bar_is_honest(algorithm):
    results = [run(seed, algorithm=algorithm) for seed in range(12)]
    misses = np.array([(it.f - true(it.x)) / it.f_error for it in results])
    assert abs(misses.mean()) < 0.8
    assert 0.5 < misses.std() < 2
    assert np.median([it.f_error for it in results]) < 0.5
    assert {it.evals for it in results} == {1200}


def test_the_answer_is_far_finer_than_the_noise():
    assert np.median([true(run(seed).x) for seed in range(5)]) < 0.05


@pytest.mark.parametrize(
    "more",
    [
        {"integrality": True},
        {"bounds": None, "variables": [{"choices": [4, 1, -3]}, {"low": -5.0, "high": 5.0}]},
        {"set": {"parallel": 40}},
        {"set": {"migration.mode": "async"}},
        {"islands": 3, "x0": [0, 0, 0]},
        {"evals": 60},
    ],
)
def test_other_kinds_of_run_give_an_estimate(more):
    result = run(1, **more)
    assert abs(result.f - true(result.x)) < 5 * result.f_error < 4


def test_a_maximum_keeps_its_sign_and_a_constraint_holds():
    result = run(1, blurred(1, 0.1, -1), maximize=True, constraints=lambda x: 2 - x[:, 0])
    assert result.feasible
    assert result.x[0] >= 2
    assert result.f == pytest.approx(-true(result.x), abs=4 * result.f_error)
    assert true(result.x) < 1.3


def test_an_exact_objective_has_no_error():
    result = run(1, true)
    assert (result.f, result.f_error) == (true(result.x), 0)


def test_a_lucky_value_does_not_meet_the_target():
    assert run(1, target=-1.5).stopped_by == "evals"
    reached = run(1, target=1.0, evals=20_000)
    assert reached.stopped_by == "target"
    assert reached.f <= 1
    assert reached.f_error > 0


def test_failed_samples_are_left_out():
    rng, function = np.random.default_rng(0), blurred(1)
    result = run(1, lambda x: np.where(rng.random(len(x)) < 0.2, np.nan, function(x)))
    assert abs(result.f - true(result.x)) < 4 * result.f_error


def test_a_stored_run_shows_its_error_and_resumes_exactly(tmp_path, caplog):
    whole, function, for_the_check = run(1), blurred(1), blurred(1)
    run(1, function, out=tmp_path, callback=lambda progress: progress.evals > 500)
    caplog.set_level("INFO", "islands")

    def resumed(x):
        return (function if "Carrying on" in caplog.text else for_the_check)(x)

    islands.resume(tmp_path, problem={"function": resumed})
    stored = islands.load(tmp_path)
    assert (stored.f, stored.f_error) == (whole.f, whole.f_error)
    assert stored.summary()["f_error"] == whole.f_error
    assert f"± {whole.f_error:.2g}" in overview(stored)["best"]


def test_a_single_value_is_called_one(tmp_path):
    run(1, evals=3, out=tmp_path)
    assert math.isnan(islands.load(tmp_path).f_error)
    assert "single" in overview(islands.load(tmp_path))["best"]


def test_ask_and_tell_gives_the_same():
    search, function = islands.Search(BOX, noisy=True, evals=1200, seed=1), blurred(1)
    while not search.done:
        for trial in search.ask(5):
            search.tell(trial, float(function(trial.x)))
    assert (search.result().f, search.result().f_error) == (run(1).f, run(1).f_error)


def test_without_it_there_is_no_error():
    assert islands.minimize(true, BOX, evals=100, algorithm="de").f_error is None


def test_a_front_is_refused():
    with pytest.raises(InputError, match="noisy needs one objective"):
        run(1, objectives=2)
