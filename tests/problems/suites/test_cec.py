import csv
import os
from pathlib import Path

import numpy as np
import pygmo
import pytest
from scipy.io import savemat

from islands import problems
from islands.problems.errors import InputError
from islands.problems.suites.cec import CECOptions, instance_2010

DATA = os.environ.get("ISLANDS_CEC2010_DATA")


def from_pygmo(kind):
    return lambda z: pygmo.problem(kind(len(z))).fitness(z)[0]


def sphere(z):
    return z @ z


def elliptic(z):
    return np.logspace(0, 6, len(z)) @ z**2


def schwefel(z):
    return np.sum(np.cumsum(z) ** 2)


rastrigin, ackley, rosenbrock, griewank = map(
    from_pygmo, [pygmo.rastrigin, pygmo.ackley, pygmo.rosenbrock, pygmo.griewank]
)


def by_definition(number, x, shift, permutation, matrix):
    whole = {1: elliptic, 2: rastrigin, 3: ackley, 19: schwefel, 20: rosenbrock}
    if number in whole:
        return whole[number](x - shift)
    grouping, family = divmod(number - 4, 5)
    group = [elliptic, rastrigin, ackley, schwefel, rosenbrock][family]
    rest = group if family < 3 else sphere
    y, cut = (x - shift)[permutation], [50, len(x) // 2, len(x)][grouping]
    groups = y[:cut].reshape(-1, 50) @ (matrix if family < 3 else np.eye(50))
    weight = 1e6 if grouping == 0 else 1
    return weight * sum(map(group, groups)) + (rest(y[cut:]) if cut < len(x) else 0)


def points(problem, count=7):
    space = problem.space
    return np.random.default_rng(0).uniform(space.lower, space.upper, (count, space.dim))


def f(problem, x):
    return problem.evaluate(np.atleast_2d(x)).f[:, 0]


@pytest.mark.parametrize("number", range(1, 21))
def test_2010_follows_its_definition_in_any_batch(number):
    for dim in (100, 1000):
        problem = problems.get(f"cec2010-f{number}", dim)
        instance, x = instance_2010(number, dim, CECOptions()), points(problem)
        expected = [by_definition(number, row, *instance) for row in x]
        assert f(problem, x) == pytest.approx(expected, rel=1e-12)
        assert np.array_equal(f(problem, x), [f(problem, row)[0] for row in x])


@pytest.mark.parametrize("number", range(1, 21))
def test_2010_has_its_optimum_in_the_box(number):
    problem = problems.get(f"cec2010-f{number}")
    optimum, permutation, matrix = instance_2010(number, 1000, CECOptions())
    if number in (8, 13, 18):
        optimum[permutation[: {8: 50, 13: 500, 18: 1000}[number]]] += 1
    optimum += number == 20
    assert np.all((problem.space.lower <= optimum) & (optimum <= problem.space.upper))
    assert problem.minimum == 0 <= f(problem, optimum)[0] <= 1e-8
    if matrix is not None:
        assert abs(matrix @ matrix.T - np.eye(50)).max() <= 1e-10


@pytest.mark.parametrize("name", ["cec2008-f4", "cec2010-f15"])
def test_the_instance_alone_decides_the_data(name):
    first, again, other = (problems.get(name, instance=k).fingerprint() for k in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("number", "stem", "edge", "formula"),
    [
        (1, "sphere", 100, sphere),
        (2, "schwefel", 100, lambda z: abs(z).max()),
        (3, "rosenbrock", 100, lambda z: rosenbrock(z + 1)),
        (4, "rastrigin", 5, rastrigin),
        (5, "griewank", 600, griewank),
        (6, "ackley", 32, ackley),
    ],
)
def test_2008_reads_text_and_matlab_files(tmp_path, number, stem, edge, formula):
    shift = np.random.default_rng(1).uniform(-edge, edge, 1000)
    text = tmp_path / f"{stem}_shift_func_data.txt"
    text.write_text("\ufeff " + "  ".join(map(str, shift)) + "\r\n", encoding="utf-8")
    problem = problems.get(f"cec2008-f{number}", 100, data=tmp_path)
    x = points(problem)
    assert set(problem.space.upper) == set(-problem.space.lower) == {edge}
    assert f(problem, x) == pytest.approx([formula(row - shift[:100]) for row in x], rel=1e-12)
    assert f(problem, shift[:100])[0] == 0
    text.unlink()
    savemat(text.with_suffix(".mat"), {"o": shift})
    assert np.array_equal(problems.get(f"cec2008-f{number}", 100, data=tmp_path).data, problem.data)


def write_f4(folder, **changes):
    shift, permutation, matrix = instance_2010(4, 1000, CECOptions())
    variables = {"o": shift, "p": (permutation + 1).astype(np.int32), "M": matrix} | changes
    savemat(folder / "f04_opm.mat", {name: it for name, it in variables.items() if it is not None})


def test_2010_reads_the_layout_of_the_official_archive(tmp_path):
    (tmp_path / "datafiles").mkdir()
    write_f4(tmp_path / "datafiles")
    read = problems.get("cec2010-f4", data=str(tmp_path))
    assert np.array_equal(read.data, problems.get("cec2010-f4").data)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"o": None}, "has no variable o"),
        ({"o": np.zeros(999)}, r"o must have shape \(1000,\), got \(999,\)"),
        ({"o": np.full(1000, np.nan)}, "o must hold finite"),
        ({"o": "text"}, "o must hold finite"),
        ({"p": np.arange(1000)}, "p is no permutation of 1 to 1000"),
        ({"M": np.eye(49)}, "M must have shape"),
        ({"M": np.ones((50, 50))}, "M is not orthogonal"),
    ],
)
def test_malformed_data_is_refused_by_file_name(tmp_path, changes, message):
    write_f4(tmp_path, **changes)
    with pytest.raises(InputError, match=f"f04_opm.mat.*{message}"):
        problems.get("cec2010-f4", data=tmp_path)


def test_missing_or_damaged_data_never_falls_back(tmp_path):
    with pytest.raises(InputError, match="must name a folder"):
        problems.get("cec2010-f4", data=tmp_path / "absent")
    with pytest.raises(InputError, match=r"has no f04_opm\.mat"):
        problems.get("cec2010-f4", data=tmp_path)
    write_f4(tmp_path)
    file = tmp_path / "f04_opm.mat"
    for content in (file.read_bytes()[:5000], b"", b"<html>Not found</html>" * 20):
        file.write_bytes(content)
        with pytest.raises(InputError, match=r"cannot read .*f04_opm\.mat"):
            problems.get("cec2010-f4", data=tmp_path)


@pytest.mark.parametrize(
    ("name", "dim", "options", "message"),
    [
        ("cec2010-f1", 1, {}, "at least 2 variables, got dim 1"),
        ("cec2010-f4", 50, {}, "more than 50 variables, got dim 50"),
        ("cec2010-f9", 150, {}, "a multiple of 100 variables, got dim 150"),
        ("cec2010-f15", 30, {}, "a multiple of 50 variables, got dim 30"),
        ("cec2010-f15", 100, {"data": "."}, "exactly 1000 variables, got dim 100"),
        ("cec2010-f1", 2000, {"data": "."}, "at most 1000 variables, got dim 2000"),
        ("cec2008-f1", 2000, {"data": "."}, "at most 1000 variables, got dim 2000"),
        ("cec2008-f1", 100, {"data": ".", "instance": 2}, "drop instance = 2"),
    ],
)
def test_sizes_that_do_not_fit_are_refused(name, dim, options, message):
    with pytest.raises(InputError, match=message):
        problems.get(name, dim, **options)


@pytest.mark.skipif(
    not DATA, reason="ISLANDS_CEC2010_DATA is not set; it names the data and reference_values.csv"
)
def test_the_official_data_give_the_reference_values():
    with Path(DATA, "reference_values.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 20
    for row in rows:
        values = f(problems.get(row["function"], data=DATA), [np.zeros(1000), np.ones(1000)])
        expected = [float(row["f_at_zeros"]), float(row["f_at_ones"])]
        assert values == pytest.approx(expected, rel=1e-10)
