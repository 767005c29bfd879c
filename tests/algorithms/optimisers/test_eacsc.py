import math

import numpy as np
import pytest

import islands
from islands import problems
from islands.algorithms.config import AlgorithmConfig
from islands.algorithms.conformance import check_algorithm
from islands.algorithms.core.policies import replace_worst
from islands.algorithms.core.solutions import Solutions
from islands.algorithms.optimisers.eacsc import _select_male, digit_change

NARROW = {"remember": "best", "uncrossed": "male"}


def started(problem, seed=1, **options):
    eacsc = AlgorithmConfig.of("eacsc", problem.space, 100_000, options=options).build((seed,))
    step(eacsc, problem)
    return eacsc


def step(eacsc, problem):
    x = eacsc.ask()
    batch = Solutions(x, problem.evaluate(x).values, 1)
    eacsc.tell(batch.copy())
    return batch


def launch(name, evals, seed, **options):
    spec = {
        "seed": seed,
        "problem": {"name": name, "dim": 100, "options": {"instance": seed}},
        "islands": [{"algorithm": "eacsc", "count": 1, "options": options}],
        "migration": {"topology": "none", "interval": evals // 20},
        "stop": {"evals": evals},
    }
    return islands.launch(spec, workers=0)


@pytest.mark.parametrize(
    ("name", "evals", "threshold"),
    [("cec2008-f1", 100_000, 1e-11), ("cec2008-f4", 100_000, 3), ("cec2010-f20", 500_000, 0.05)],
)
def test_it_solves_functions_of_100_variables(name, evals, threshold):
    assert np.median([launch(name, evals, seed).f for seed in range(1, 6)]) <= threshold


def test_the_best_ever_never_worsens_although_the_population_does():
    result = launch("cec2008-f4", 2000, 1, accept_worse=1)
    bests = result.history["best_f"].to_numpy()
    assert np.all(np.diff(bests) <= 0)
    assert result.f == bests[-1] < min(result.population["f"].to_pylist())[0]


def test_a_mutation_redraws_one_digit_or_swaps_two():
    stream, gene = np.ones(1, np.uint64), 0.1234567895555555
    kinds, places = [], set()
    for _ in range(3000):
        before, after = (f"{it:.15f}"[2:11] for it in (gene, gene + digit_change(stream, gene)))
        changed = [k for k in range(9) if before[k] != after[k]]
        assert len(changed) <= 2
        assert len(changed) < 2 or sorted(before) == sorted(after)
        kinds.append(len(changed))
        places.update(changed)
    assert places == set(range(9))
    assert kinds.count(2) / 3000 == pytest.approx(0.5 * 9 / 20 * 8 / 19, abs=0.02)


@pytest.mark.parametrize(("burst", "genes"), [(0, 1), (1, 5)])
def test_the_mutation_rate(burst, genes):
    problem = problems.get("sphere", 50, bounds=[0, 1])
    eacsc = started(problem, crossover=0, uncrossed="male", burst=burst)
    eacsc.population.x[:] = gene = 0.1234567895555555
    changed = np.mean([np.sum(abs(eacsc.ask() - gene) > 1e-9, axis=1) for _ in range(300)])
    stream = np.ones(1, np.uint64)
    visible = np.mean([abs(digit_change(stream, gene)) > 1e-9 for _ in range(10_000)])
    assert changed == pytest.approx(genes * visible, rel=0.08)


def test_the_second_best_fathers_one_child_in_282():
    stream, values = np.ones(1, np.uint64), np.zeros((4, 3))
    values[:, 0] = [5, 1, 3, 1]
    counts = np.bincount([_select_male(stream, values, 1) for _ in range(100_000)], minlength=4)
    assert counts[3] == pytest.approx(100_000 / 282, rel=0.2)
    assert counts[0] + counts[2] < 10


def test_a_worse_child_may_stay_but_a_failed_one_never():
    problem = problems.get("sphere")
    eacsc = started(problem, accept_worse=1)
    parents, x = eacsc.population.copy(), eacsc.ask()
    values = parents.values + np.array([1, 0, 0])
    values[::2, :-1] = math.inf
    eacsc.tell(Solutions(x, values, 1))
    assert np.array_equal(eacsc.population.x[::2], parents.x[::2])
    assert np.array_equal(eacsc.population.x[1::2], x[1::2])
    assert not eacsc.success.any()


@pytest.mark.parametrize("prediction", [True, False])
def test_a_win_is_remembered_as_a_direction(prediction):
    problem = problems.get("sphere")
    eacsc = started(problem, prediction=prediction)
    parents, children = eacsc.population.copy(), step(eacsc, problem)
    wins = children.f < parents.f
    assert wins.any()
    assert np.array_equal(eacsc.success, (children.x - parents.x) * wins * prediction)


def test_an_immigrant_starts_without_momentum():
    problem = problems.get("sphere")
    eacsc = started(problem)
    eacsc.momentum[:] = eacsc.success[:] = 1
    x = np.zeros((1, 30))
    eacsc.immigrate(Solutions(x, problem.evaluate(x).values, 1), replace_worst)
    arrived = eacsc.population.f[:, 0] == 0
    assert np.array_equal(eacsc.momentum.any(axis=1), ~arrived)
    assert np.array_equal(eacsc.success.any(axis=1), ~arrived)


def test_the_compiled_steps_are_ask_and_tell():
    problem = problems.get("rastrigin")
    plain, compiled = started(problem), started(problem)
    steps, x = compiled.compiled_steps(), np.empty((10, 30))
    for _ in range(30):
        steps.ask(steps.state, x)
        steps.tell(steps.state, x, problem.evaluate(x).values)
        assert np.array_equal(x, step(plain, problem).x)
    assert all(np.array_equal(part, plain.save()[key]) for key, part in compiled.save().items())


def test_the_narrow_variant_conforms():
    check_algorithm("eacsc", options=NARROW)
