"""Fits and their errors, against SciPy's `curve_fit`; and variables that end on a bound."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, curve_fit

import islands
from benchmarks.rig import differences
from islands import InputError, RunError, Search, minimize
from islands.results.overview import overview
from tests.support import report_text

T = np.linspace(0, 4, 30)
NOISE = 0.02 * np.random.default_rng(0).standard_normal(len(T))
BOX = [(0, 10), (0, 10), (-1, 1)]
GAPS = np.arange(len(T)) % 3 == 1
MEMBERS = {"islands.options": {"members": [{"algorithm": "de"}, {"algorithm": "gauss-newton"}]}}


def decay(t, height, rate, base):
    return height * np.exp(-rate * t) + base


Y = decay(T, 3, 1.3, 0.5) + NOISE


def misfit(x):
    return decay(T, *x) - Y


def fit(function=misfit, bounds=BOX, evals=300, **keywords):
    keywords = {"seed": 1, "workers": 0} | keywords
    return minimize(function, bounds, residuals=True, evals=evals, **keywords)


def scipys(model=decay, start=(3, 1, 0), y=Y, t=T, **keywords):
    x, covariance = curve_fit(model, t, y, start, **keywords)
    stderr = np.sqrt(np.diag(covariance))
    return x, stderr, covariance / np.outer(stderr, stderr)


def assert_like_scipys(result, rel=1e-3, **keywords):
    x, stderr, correlation = scipys(**keywords)
    assert result.x == pytest.approx(x, rel=rel) and not result.remarks
    assert result.stderr == pytest.approx(stderr, rel=rel)
    assert result.correlation == pytest.approx(correlation, abs=rel)


@pytest.mark.parametrize(
    "keywords",
    [
        {"evals": 120},
        {"set": {"parallel": 16}, "evals": 480},
        {"set": {"migration.mode": "async"}},
        {"algorithm": "gauss-newton", "islands": 2},
        {"x0": [3, 1, 0]},
        {"algorithm": "portfolio", "islands": 1, "set": MEMBERS, "evals": 500},
        {"algorithm": "portfolio", "islands": 1, "set": MEMBERS, "evals": 600, "population": 5},
    ],
)
def test_errors_and_correlations_are_scipys(keywords):
    assert_like_scipys(fit(**keywords))


def test_errors_are_on_the_users_scale_and_are_stored(tmp_path):
    variables = {name: {"low": 1e-3, "high": 100, "log": True} for name in ("height", "rate")}
    variables["base"] = {"low": -1, "high": 1}
    fit(lambda **named: decay(T, **named) - Y, None, variables=variables, out=tmp_path)
    assert_like_scipys(result := islands.load(tmp_path))
    assert f"± {result.stderr[1]:.3g}" in overview(result)["at"]
    assert result.outputs["residuals"] == pytest.approx(misfit(result.x))
    page = report_text(result)
    assert f"± {result.stderr[1]:.3g}" in page and f"{result.correlation[0, 1]:.3f}" in page


def with_gaps(x):
    return decay(T, *x) - np.where(GAPS, np.nan, Y)


@pytest.mark.parametrize(
    ("function", "keywords"),
    [
        (with_gaps, {"on_error": "stop"}),
        (with_gaps, {"isolate": True}),
        (lambda x: decay(T, *x) - np.ma.array(Y, mask=GAPS), {}),
        (lambda x: [np.ma.array(misfit(x), mask=GAPS)], {}),
        (lambda x: [None if np.isnan(it) else it for it in with_gaps(x)], {}),
        (lambda x: np.where(GAPS, 0, misfit(x)), {}),
        (lambda x: np.array(list(map(with_gaps, x))), {"vectorized": True}),
        (with_gaps, {"constraints": LinearConstraint([1, 1, 0], ub=6)}),
    ],
)
def test_gaps_in_the_data_are_left_out(function, keywords):
    result = fit(function, evals=600, **keywords)
    assert_like_scipys(result, t=T[~GAPS], y=Y[~GAPS])
    assert not result.failures


@pytest.mark.parametrize("gaps", [False, True])
def test_a_model_that_breaks_off_fails_and_does_not_win_by_it(gaps):
    def breaking(x):
        return np.where(T * x[1] > 12, np.nan, with_gaps(x) if gaps else misfit(x))

    result = fit(breaking)
    kept = ~(GAPS & gaps)
    assert_like_scipys(result, t=T[kept], y=Y[kept])
    assert result.failures


def test_a_gap_that_closes_is_no_gap():
    def narrow(x):
        return np.where((T > 3) & (abs(x[1] - 1.3) > 0.01), np.nan, misfit(x))

    with pytest.raises(RunError, match=r"gave residual 22 at .* raise an error"):
        fit(narrow)
    assert_like_scipys(fit(narrow, x0=[3, 1.3, 0.5]))


@pytest.mark.parametrize("form", [np.array, list, lambda it: np.ma.array(it, mask=GAPS)])
def test_both_parts_of_a_complex_residual_count(form):
    def impedance(t, series, parallel, time):
        return series + parallel / (1 + 1j * t * time)

    y = impedance(T, 1, 4, 0.7) + NOISE + 1j * NOISE[::-1]
    result = fit(lambda x: form(impedance(T, *x) - y), [(0, 10)] * 3)
    kept = ~np.ma.getmaskarray(form(y))
    both = {"t": T[kept], "y": y[kept].view(float), "start": (1, 4, 1)}
    assert_like_scipys(result, model=lambda *it: impedance(*it).view(float), **both)


def test_a_complex_objective_is_refused_even_if_it_is_masked():
    with pytest.raises(RunError, match="complex128"):
        minimize(lambda x: np.ma.array([x[0] + 1j]), BOX, evals=10)


@pytest.mark.parametrize("count", [30, 3])
def test_known_errors_are_not_rescaled(count):
    rows = np.linspace(0, 29, count).astype(int)
    sigma = 0.05 + 0.02 * T[rows]
    result = fit(lambda x: misfit(x)[rows] / sigma, absolute_sigma=True)
    assert_like_scipys(result, t=T[rows], y=Y[rows], sigma=sigma, absolute_sigma=True)
    with pytest.raises(InputError, match="needs residuals"):
        minimize(sum, BOX, absolute_sigma=True)


@pytest.mark.parametrize(
    ("base", "keywords"),
    [
        (lambda height: 3.5 - height, {}),
        (lambda height: 1.2 / height, {"algorithm": "gauss-newton", "islands": 1}),
        (lambda height: 3.2 - height, {"constraints": LinearConstraint([1, 0, 1], 3.2, 3.2)}),
        (lambda height: 0.4, {}),
    ],
)
def test_under_an_equality_the_errors_are_those_of_the_fit_without_a_variable(base, keywords):
    tied = {} if "constraints" in keywords else {"equalities": lambda x: x[2] - base(x[0])}
    result = fit(bounds=[(0.1, 10), *BOX[1:]], **tied, **keywords)
    x, stderr, _ = scipys(lambda t, height, rate: decay(t, height, rate, base(height)), (3, 1))
    assert result.x[:2] == pytest.approx(x, 1e-3)
    assert result.stderr[:2] == pytest.approx(stderr, 2e-3)
    if slope := abs(base(x[0] + 1e-6) - base(x[0])) / 1e-6:
        assert result.stderr[2] == pytest.approx(slope * stderr[0], 2e-3)
    else:
        assert result.remarks == {"x[2]": "is fixed by an equality"}


def test_an_equality_that_is_not_declared_gives_no_wrong_errors():
    start = scipys()[0]
    result = fit(lambda x: {"f": misfit(x), "equalities": [x[2] - start[2]]}, x0=start)
    assert np.isnan(result.stderr[2]) and "equalities = 1" in result.remarks["x[2]"]


def test_a_simulator_that_prints_five_digits_still_gets_its_errors():
    rounded = fit(lambda x: np.array([float(f"{it:.4e}") for it in decay(T, *x)]) - Y, evals=500)
    assert_like_scipys(rounded, rel=0.02)


def test_what_the_data_do_not_determine_has_no_number():
    result = fit(
        lambda x: misfit([x[0] * x[1], x[2], x[3]]), [(1, 3)] * 2 + BOX[1:] + [(0, 1)], 600
    )
    assert set(result.remarks) == {"x[0]", "x[1]", "x[4]"}
    assert np.isnan(result.stderr[[0, 1, 4]]).all() and np.isnan(result.correlation[0]).all()
    assert result.stderr[2:4] == pytest.approx(scipys()[1][1:], rel=0.02)


def test_a_parameter_on_a_bound_has_no_number_and_counts_as_fixed():
    result = fit(bounds=[*BOX[:2], (-1, 0.4)])
    assert result.remarks == {"x[2]": "is at its upper bound"} and np.isnan(result.stderr[2])
    _, stderr, _ = scipys(lambda t, height, rate: decay(t, height, rate, 0.4), (3, 1))
    assert result.stderr[:2] == pytest.approx(stderr, rel=1e-3)


def test_an_unfinished_fit_has_no_numbers():
    result = fit(evals=12)
    assert np.isnan(result.stderr).all() and "not converged" in result.remarks["x[0]"]


@pytest.mark.parametrize("seed", range(3))
def test_terms_that_can_change_places_keep_their_errors(seed):
    def two(t, a, b, c, d):
        return a * np.exp(-b * t) + c * np.exp(-d * t)

    y = two(T, 2, 0.3, 5, 4) + NOISE
    result = fit(lambda x: two(T, *x) - y, [(0, 10)] * 4, 1200, seed=seed)
    assert sorted(result.stderr) == pytest.approx(sorted(scipys(two, (2, 0.3, 5, 4), y)[1]), 1e-3)


def test_a_resumed_a_told_and_a_reusing_fit_agree(tmp_path):
    whole = fit(set={"record.evaluations": True})
    search = Search(
        BOX, residuals=True, evals=300, seed=1, out=tmp_path, set={"record.evaluations": True}
    )
    while not search.done:
        for trial in search.ask(5):
            search.tell(trial, misfit(trial.x))
            search = Search.open(tmp_path) if trial.id % 23 == 0 else search
    assert not differences(search.result(), whole)
    assert search.result().stderr.tolist() == whole.stderr.tolist()
    assert_like_scipys(fit(evals=60, reuse=whole))


@pytest.mark.parametrize("algorithm", ["auto", "de"])
def test_any_problem_has_its_variables_on_a_bound_marked(algorithm):
    variables = {
        "low": {"low": 1e-2, "high": 1, "log": True},
        "inner": {"low": 0, "high": 1000},
        "count": {"low": 1, "high": 4, "type": "int"},
        "kind": {"choices": ["a", "b"]},
    }

    def cost(low, inner, count, kind):
        return low + (inner - 0.01) ** 2 - count + (kind == "b")

    result = minimize(cost, variables=variables, algorithm=algorithm, islands=2, evals=6000, seed=1)
    assert result.remarks == {"low": "is at its lower bound", "count": "is at its upper bound"}
    assert "count = 4  is at its upper bound" in overview(result)["at"]
