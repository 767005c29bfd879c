from itertools import permutations

import numpy as np

from islands.algorithms.optimisers.lshade import _make_trials


def rastrigin(x):
    return (np.square(x - 1) + 10 - 10 * np.cos(2 * np.pi * x)).sum(axis=1)


def test_it_solves_a_rugged_problem_within_its_schedule(search):
    run = search.on("l-shade", rastrigin, [-5] * 5, [5] * 5, budget=20_000)
    assert run.run(20_000, 1e-8).f <= 1e-8


def test_the_population_shrinks_linearly_and_starts_again_with_its_best(search):
    run = search.on("l-shade", rastrigin, [-5] * 5, [5] * 5, budget=2000, size=44)
    assert len(run.run(1000).algorithm.population) == 24
    assert len(run.run(2000).algorithm.population) == 4
    population = run.run(run.evals + 1).algorithm.population
    assert len(population) >= 43
    assert population.f.min() == run.f


def test_donors_are_distinct_and_only_the_second_comes_from_the_archive():
    pool, rng, drawn = np.eye(6), np.random.default_rng(1), set()
    for _ in range(200):
        trials, box = np.zeros((4, 6)), np.full(6, 9.0)
        guides, controls = np.zeros(1, np.int64), np.ones((4, 2))
        _make_trials(pool, guides, 0.0, controls, rng.random((4, 4)), -box, box, trials)
        drawn |= {(i, step.argmax(), step.argmin()) for i, step in enumerate(trials - pool[:4])}
    assert drawn == {(i, a, b) for i, a, b in permutations(range(6), 3) if max(i, a) < 4}
