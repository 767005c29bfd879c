import numpy as np
import pytest

import islands
from islands.algorithms.optimisers.binary_ga import scale


def spec(evals=1010, seed=1, problem=None, algorithm="binary-ga", **options):
    return {
        "seed": seed,
        "problem": problem or {"name": "rastrigin", "dim": 10},
        "islands": [{"algorithm": algorithm, "count": 1, "population": 10, "options": options}],
        "stop": {"evals": evals},
    }


def test_a_phase_is_the_mean_of_its_generations_in_all_runs(monkeypatch):
    centres = iter([10, 20, 30, 40, 50, 99, 30, 40, 50, 60, 70, 99])  # the 99s come too late
    monkeypatch.setattr(scale, "adapt", lambda *_: next(centres))
    assert islands.learn_schedule(spec(evals=70, cuts=4), runs=2, phases=3) == [12, 35, 55]


def test_a_seed_repeats_and_there_is_at_most_a_phase_a_generation():
    first, again, other = (
        islands.learn_schedule(spec(seed=seed), runs=2, phases=500) for seed in (1, 1, 2)
    )
    assert first == again != other
    assert (len(first), first[0]) == (100, 15)


def test_a_learnt_schedule_replays_and_is_stored(tmp_path):
    schedule = islands.learn_schedule(spec(), runs=2, phases=5)
    replayed = islands.launch(spec(strategy="normal", schedule=schedule), tmp_path, workers=0)
    assert replayed.f != islands.launch(spec(strategy="normal"), workers=0).f
    assert islands.load(tmp_path).info["spec"]["islands"][0]["options"]["schedule"] == schedule


@pytest.mark.parametrize(
    ("given", "keywords", "message"),
    [
        (spec(algorithm="de"), {}, 'algorithm = "binary-ga"'),
        (spec(evals=19), {}, "at least 20 evaluations"),
        (spec(), {"runs": 0}, "runs should be"),
        (spec(), {"phases": 2.5}, "phases should be"),
    ],
)
def test_bad_input_is_named(given, keywords, message):
    with pytest.raises(islands.InputError, match=message):
        islands.learn_schedule(given, **keywords)


def test_nothing_is_learnt_from_a_function_that_always_fails():
    problem = {"function": lambda x: np.nan, "bounds": [0, 1], "dim": 3}
    with pytest.raises(islands.RunError, match="first population failed"):
        islands.learn_schedule(spec(problem=problem))
