import numpy as np
import pytest

from islands.problems.errors import InputError


def rotated_ellipsoid(dim):
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(dim, dim)))[0]
    return lambda x: np.square((x - 1) @ rotation) @ np.logspace(0, 6, dim)


def sphere(x):
    return np.square(x - 1).sum(axis=1)


def test_it_learns_a_rotated_ellipsoid_as_quickly_as_the_reference(search):
    import cma

    function = rotated_ellipsoid(6)
    reference = cma.CMAEvolutionStrategy([-2] * 6, 2, {"seed": 1, "verbose": -9})
    while reference.best.f > 1e-8:
        points = reference.ask()
        reference.tell(points, function(np.array(points)).tolist())
    ours = search.on("cma-es", function, [-5] * 6, [5] * 6).run(10_000, 1e-8)
    assert ours.evals < 1.3 * reference.countevals


def test_the_diagonal_form_learns_the_scales_of_many_variables(search):
    scales = np.logspace(0, 6, 120)
    run = search.on("cma-es", lambda x: np.square(x - 1) @ scales, [-5] * 120, [5] * 120)
    assert run.run(35_000, 1e-6).f <= 1e-6
    assert run.algorithm.gaussian.root.size == 0


def test_it_converges_into_a_corner(search):
    assert search.on("cma-es", lambda x: x.sum(axis=1), [0] * 5, [1] * 5).run(4000, 1e-9).f <= 1e-9


def test_integers_keep_moving_while_the_rest_converges(search):
    discrete = np.arange(8) < 4

    def mixed(x):
        return sphere(np.where(discrete, x.round(), x))

    assert search.on("cma-es", mixed, [-9] * 8, [9] * 8, discrete).run(6000, 1e-8).f <= 1e-8


@pytest.mark.parametrize(("restarts", "sizes"), [("ipop", [6, 12, 24]), ("none", [6])])
def test_restarts_grow_the_population(search, restarts, sizes):
    run = search.on("cma-es", sphere, [-5] * 2, [5] * 2, options={"restarts": restarts}).run(4000)
    assert list(dict.fromkeys(run.batches))[:3] == sizes


def test_bipop_returns_to_small_populations(search):
    run = search.on("cma-es", sphere, [-5] * 2, [5] * 2).run(5000)
    assert np.diff(run.batches).min() < 0 < np.diff(run.batches).max()


def test_a_distant_immigrant_does_not_disrupt_the_distribution(search):
    def with_a_hole(x):
        return np.where((x == -4).all(axis=1), -1, sphere(x))

    run = search.on("cma-es", with_a_hole, [-5] * 5, [5] * 5).run(5000, 1e-6)
    width = run.algorithm.gaussian.deviations.max()
    assert run.offer([-4] * 5)
    run.run(run.evals + 1)
    assert run.algorithm.gaussian.deviations.max() < 3 * width
    assert np.abs(run.algorithm.mean - 1).max() < 0.05


def test_a_full_covariance_that_would_not_fit_is_refused(search):
    with pytest.raises(InputError, match="at most 5000 variables, got 6000"):
        search.on("cma-es", sphere, [0] * 6000, [1] * 6000, options={"covariance": "full"})
