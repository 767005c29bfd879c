import numpy as np
import pytest

from islands.algorithms.conformance import CHECKS, Subject


def with_a_hidden_well(x):
    return np.minimum(1 + np.square(x - 3).sum(axis=1), 1e12 * np.square(x + 4).sum(axis=1))


@pytest.fixture
def restarted(search):
    run = search.on("de", with_a_hidden_well, [-5] * 2, [5] * 2, size=16, restart=True)
    while not run.algorithm.restarts:
        assert run.run(run.evals + 1).evals < 5000
    return run


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
@pytest.mark.parametrize("name", ["de", "mts-ls1"])
def test_a_restarting_algorithm_conforms(name, check):
    check(Subject(name, size=12, restart=True))


def test_a_converged_population_starts_afresh(restarted):
    assert restarted.f == pytest.approx(1)
    assert np.ptp(restarted.algorithm.population.x, axis=0).min() > 5


def test_migrants_cannot_pull_it_back_but_news_enters(restarted):
    assert not restarted.offer([3, 3])
    assert not restarted.offer([2.9, 3])
    assert restarted.offer([-4, -4])
