import json
import math
import subprocess
import sys

import numpy as np
import pytest
from scipy import optimize

import islands
from islands import InputError, minimize

BOX = [(-5, 5)] * 2
QUICK = {"algorithm": "de", "population": 8, "interval": 40, "evals": 800, "workers": 0}


def sphere(x):
    return x @ x


def test_keywords_mean_what_the_spec_means():
    result = minimize(
        sphere, BOX, islands=3, topology="star", seed=2, set={"migration.size": 1}, **QUICK
    )
    spec = {
        "seed": 2,
        "problem": {"function": sphere, "bounds": BOX},
        "islands": [{"algorithm": "de", "count": 3, "population": 8}],
        "migration": {"topology": "star", "interval": 40, "size": 1},
        "stop": {"evals": 800},
    }
    assert result.population == islands.launch(spec, workers=0).population
    assert (result.fun, result.nfev, result.success) == (sphere(result.x), 800, True)


def test_a_built_in_problem_by_name_or_as_an_object():
    by_name = minimize("sphere", dim=3, seed=1, **QUICK)
    as_object = minimize(islands.problems.get("sphere", dim=3), seed=1, **QUICK)
    assert by_name.population == as_object.population


@pytest.mark.parametrize(
    "constraints",
    [
        optimize.LinearConstraint([[1, 1]], -np.inf, 1.9),
        [optimize.NonlinearConstraint(lambda x: x[0] + x[1], 0, 1.9), optimize.Bounds(0, 2)],
    ],
)
def test_a_scipy_call_ports_by_changing_its_name(constraints, caplog):
    def call(solver, **more):
        return solver(
            lambda x, steep: steep * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2,
            optimize.Bounds([0, 0], [2, 2]), (100,),
            strategy="best1bin", maxiter=149, popsize=20, mutation=(0.5, 0.7), recombination=0.9,
            tol=1e-4, polish=False, constraints=constraints, rng=np.random.default_rng(1), **more,
        )  # fmt: skip

    ours = call(minimize, workers=0)
    assert ours.success and ours.nfev == 150 * 20 * 2
    assert ours.x == pytest.approx(call(optimize.differential_evolution).x, abs=1e-3)
    assert ours.spec["islands"][0]["options"].items() >= {"scale": 0.6, "crossover": 0.9}.items()
    assert "Ignoring tol, polish" in caplog.text


@pytest.mark.parametrize(
    "keywords", [{}, {"init": "sobol"}, {"integrality": [False, True, False, False]}]
)
def test_the_budget_is_scipys_with_fixed_variables_too(keywords):
    box, keywords = [(-5, 5), (1, 1), (2, 2), (3, 3)], keywords | {"maxiter": 3, "rng": 1}
    theirs = optimize.differential_evolution(sphere, box, tol=0, polish=False, **keywords)
    assert minimize(sphere, box, **keywords).nfev == theirs.nfev


def test_a_result_reads_like_scipys():
    apart = optimize.NonlinearConstraint(lambda x: [x[0], x[1] ** 2], [7, -np.inf], [8, -1])
    theirs = optimize.differential_evolution(sphere, BOX, constraints=apart, maxiter=1, polish=None)
    ours = minimize(sphere, BOX, constraints=apart, seed=1, **QUICK)
    assert dict(ours).keys() == theirs.keys() and ours["x"] is ours.x and not ours["success"]
    assert ours.maxcv == ours.constr_violation == max(7 - ours.x[0], ours.x[1] ** 2 + 1)
    free = minimize(sphere, BOX, **QUICK)
    assert free.population_energies.tolist() == list(map(sphere, free["population"]))
    assert "maxcv" not in free and free.get("jac") is None


@pytest.mark.parametrize("algorithm", ["auto", "de"])
def test_as_in_scipy_the_objective_is_not_called_where_a_constraint_fails(algorithm):
    result = minimize(
        lambda x: math.sqrt(x[0] + x[1] - 1) + sphere(x), BOX, algorithm=algorithm, evals=3000,
        constraints=optimize.LinearConstraint([[1, 1]], 1.25), seed=1, on_error="stop",
    )  # fmt: skip
    assert result.f == pytest.approx(0.5 + 1.25**2 / 2, abs=0.02) and not result.failures


def test_an_equality_of_scipys_is_met_on_a_tiny_budget():
    curve = optimize.NonlinearConstraint(lambda x: x[0] * x[1], 1, 1)
    assert minimize(sphere, BOX, constraints=curve, evals=300, seed=1).f == pytest.approx(2, 0.01)


def test_init_is_clipped_and_x0_takes_its_first_place():
    seen = []
    init = np.array([[0, 0], [9, 1], [2, -7], [3, 3], [4, 4]])
    minimize(lambda x: seen.append(x.tolist()) or 0, BOX, init=init, x0=[1, 2], maxiter=9)
    box = zip([-4.5] * 2, [4.5] * 2, strict=True)
    assert minimize(sum, box, init=init - 9, integrality=True, maxiter=0, rng=[1, 2]).f == -8
    assert len(seen) == 50 and all(it in seen for it in ([1, 2], [5, 1], [2, -5], [4, 4]))


@pytest.mark.parametrize(
    "func",
    [lambda x, a, b: a - b, lambda x, *both: both[0] - both[1], lambda x, it: it[0] - it[1]],
)
def test_an_array_as_args_is_spread_unless_it_fits_one_parameter(func):
    assert minimize(func, BOX, np.array([3, 1]), **QUICK).f == 2


def test_many_failures_are_warned_of_but_ruled_out_points_are_not(caplog):
    minimize(lambda x: math.inf if x[0] > 0 else sphere(x), BOX, seed=1, **QUICK)
    assert not caplog.text
    result = minimize(lambda x: math.sqrt(x[0]), BOX, seed=1, **QUICK)
    assert f"{result.failures} of 800 evaluations failed (such as ValueError" in caplog.text


def test_a_constraint_as_scipys_dictionary():
    at_least = {"type": "ineq", "fun": lambda x, low: x[0] - low, "args": (2,)}
    assert minimize(sphere, BOX, constraints=at_least, seed=1, **QUICK).f == pytest.approx(4, 0.02)


def test_each_form_of_callback_sees_the_best_and_can_stop():
    seen = []

    def modern(intermediate_result):
        seen.append((intermediate_result.x, intermediate_result.fun))
        raise StopIteration

    def legacy(xk, convergence=None):
        seen.append((xk, sphere(xk)))
        return convergence > 0

    def ours(progress):
        seen.append((progress.x, progress.f))
        return True

    for callback in (modern, legacy, ours):
        result = minimize(sphere, BOX, callback=callback, seed=1, **QUICK)
        assert result.stopped_by == "callback" and result.evals < 800
        assert (result.x == seen[-1][0]).all() and result.f == seen[-1][1]
    assert len(seen) == 3


def test_it_is_silent_unless_asked(capfd):
    minimize(sphere, BOX, **QUICK)
    assert capfd.readouterr() == ("", "")
    minimize(sphere, BOX, disp=True, **QUICK)
    assert "epoch 5, 800 evaluations" in capfd.readouterr().err


def test_an_interrupt_in_a_notebook_keeps_the_best_so_far():
    values = []

    def interrupted(x):
        if len(values) == 300:
            raise KeyboardInterrupt
        values.append(sphere(x))
        return values[-1]

    with pytest.raises(KeyboardInterrupt) as caught:
        minimize(interrupted, BOX, seed=1, **QUICK)
    result = caught.value.result
    assert result.status == "interrupted" and result.f == min(values[: result.evals])


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({"topolgy": "ring"}, "did you mean 'topology'"),
        ({"maxiter": 5, "evals": 100}, "give them or evals"),
        ({"strategy": "best1bni"}, "did you mean 'best1bin'"),
        ({"mutation": 0.5, "algorithm": "cma-es"}, "alone"),
        ({"strategy": max}, "write an Algorithm"),
        ({"workers": map}, "whole number"),
        ({"callback": 3}, "should be a function"),
    ],
)
def test_bad_keywords(keywords, complaint):
    with pytest.raises(InputError, match=complaint):
        minimize(sphere, BOX, **keywords)


def test_an_installed_package_may_add_an_algorithm(tmp_path, monkeypatch):
    (tmp_path / "guessing.py").write_text(
        "from islands.algorithms import Algorithm\n"
        "class Guess(Algorithm):\n"
        "    def ask(self): return self.sample(self.setup.size)\n"
        "    def tell(self, batch): self.population = batch\n"
    )
    (about := tmp_path / "guessing-1.dist-info").mkdir()
    (about / "METADATA").write_text("Name: guessing\nVersion: 1")
    (about / "entry_points.txt").write_text("[islands.algorithms]\nguess = guessing:Guess")
    monkeypatch.syspath_prepend(tmp_path)
    result = minimize(sphere, BOX, seed=1, **QUICK | {"algorithm": "guess"})
    assert set(result.history["algorithm"].to_pylist()) == {"guess"} and result.f < 1


def test_what_a_model_prints_never_spoils_json(tmp_path):
    (tmp_path / "noisy.py").write_text(
        "import os\nprint('loading')\n"
        "def f(x):\n    print('python')\n    os.write(1, b'C')\n    return x @ x\n"
    )
    flags = "--problem noisy.py:f --dim 2 --bounds=-1:1 --algorithm de --evals 1e2 --workers 0"
    command = [sys.executable, "-m", "islands", "launch", *flags.split(), "--json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["evals"] == 100 and "loading" in done.stderr
