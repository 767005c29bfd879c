import numpy as np


def test_it_solves_a_large_separable_problem_with_many_minima(search):
    shift = np.random.default_rng(1).uniform(-4, 4, 100)

    def rastrigin(x):
        return (np.square(x - shift) + 10 - 10 * np.cos(2 * np.pi * (x - shift))).sum(axis=1)

    assert search.on("mts-ls1", rastrigin, [-5] * 100, [5] * 100).run(200_000, 1e-8).f <= 1e-8


def test_it_flips_bits(search):
    wanted = np.arange(60) % 2

    def mismatches(x):
        return np.abs(x.round() - wanted).sum(axis=1)

    run = search.on("mts-ls1", mismatches, [-0.49] * 60, [1.49] * 60, [True] * 60)
    assert run.run(1000, 0).f == 0
