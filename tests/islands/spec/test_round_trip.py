"""Names, choices and bounds, from a spec to the objective, to the tables, to `x0` and back."""

import math
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

import islands
from islands import InputError
from islands.results.export import export_tables
from islands.spec.files.reading import read_spec
from islands.spec.files.writing import to_toml
from islands.spec.overrides import apply, parse_setting
from islands.spec.problem.building import build
from islands.spec.problem.section import ProblemSpec

TRAPS = [
    "length [mm]", "width [mm]", "x", "x0", "x[0]", "X", "f", "F", "f[0]", "a", "A", "a ", "a.b",
    "a_1", "params", "params.a", "island", "violation", "0", "1", "1e3", "größe", "# teeth", "#n",
    "=1", "'a", "a,b", "a;b", 'a"b', "a b", "in_memory", "low", "function", "self", "true", "",
]  # fmt: skip
TEXT = st.text(st.characters(exclude_categories=["Cs", "Cc"]), max_size=4)
NAMES = st.sampled_from(TRAPS) | TEXT
CHOICE = st.one_of(
    st.sampled_from([*TRAPS, " a", "True", "None", "007", "1,5", "-", "two\nlines", 2**60 + 1]),
    TEXT, st.booleans(), st.integers(-3, 3), st.floats(-1e6, 1e6),
)  # fmt: skip
CHOICES = st.lists(CHOICE, min_size=1, max_size=4, unique_by=(lambda it: it, str))


def ranges(values, **keys):
    pairs = st.lists(values, min_size=2, max_size=2).map(sorted)
    return pairs.map(lambda pair: {"low": pair[0], "high": pair[1], **keys})


INTEGERS = ranges(st.integers(-(2**50), 2**50), type="int")
SCALARS = st.one_of(
    ranges(st.floats(-1e300, 1e300)),
    ranges(st.floats(1e-300, sys.float_info.max), log=True),
    INTEGERS,
    ranges(st.integers(1, 10**6), type="int", log=True),
    st.sampled_from([0.1, 0.25, 3]).flatmap(lambda it: ranges(st.floats(-99, 99), step=it)),
    st.just({"type": "bool"}),
    CHOICES.map(lambda choices: {"choices": choices}),
)
VARIABLE = st.one_of(
    SCALARS,
    st.builds(lambda it, size: it | {"size": size}, SCALARS, st.integers(1, 2)),
    st.integers(1, 3).map(lambda size: {"type": "permutation", "size": size}),
    CHOICES.map(lambda choices: {"type": "permutation", "choices": choices}),
)


def clash(variables):
    """In a CSV file, the first part of the array `x` and a variable `x[0]` have one title."""
    return any(f"{name}[0]" in variables for name in variables)


def allows(declared, value):
    kind, choices = declared.get("type"), declared.get("choices")
    if kind == "permutation":
        return sorted(map(repr, value)) == sorted(map(repr, choices or range(declared["size"])))
    if "size" in declared:
        single = {key: it for key, it in declared.items() if key != "size"}
        return len(value) == declared["size"] and all(allows(single, it) for it in value)
    if choices or kind == "bool":
        return repr(value) in map(repr, choices or [False, True])
    typed = type(value) is (int if kind == "int" else float)
    return typed and declared["low"] <= value <= declared["high"]


def same(first, second):
    """A logarithm may cost the last digits."""
    if isinstance(first, dict):
        return list(first) == list(second) and same([*first.values()], [*second.values()])
    if isinstance(first, list):
        return len(first) == len(second) and all(map(same, first, second))
    if type(first) is type(second) is float:
        return math.isclose(first, second, rel_tol=1e-12)
    return repr(first) == repr(second)


def started_from(x0, problem):
    section = ProblemSpec.parse(problem | {"x0": x0})
    built = build(section)
    return built.params(section.starting_points(built, islands.load))


@settings(max_examples=25, suppress_health_check=list(HealthCheck))
@example({"length [mm]": {"low": 10, "high": 30}, "width [mm]": {"low": 60, "high": 80}})
@example({"a": {"choices": ["a", " a", "A"]}, "params.a": {"choices": [True, 1, 2.5], "size": 2}})
@example({"in_memory": {"choices": [2**60, 2**60 + 1]}})
@given(st.dictionaries(NAMES, VARIABLE, min_size=1, max_size=4))
def test_the_best_point_comes_back_from_every_kind_of_x0(tmp_path_factory, variables):
    folder, seen = tmp_path_factory.mktemp("trip"), []

    def objective(**point):
        seen.append({k: it.tolist() if hasattr(it, "tolist") else it for k, it in point.items()})
        return float(len(seen) != 1)

    (folder / "spec.toml").write_text(to_toml({"problem": {"variables": variables}}), "utf-8")
    problem = read_spec(folder / "spec.toml")["problem"] | {"function": objective}
    group = {"algorithm": "de", "count": 1, "population": 4}
    spec = {"seed": 1, "problem": problem, "islands": [group], "stop": {"evals": 4}}
    result = islands.launch(spec, folder / "run", workers=0)
    for point in seen:
        assert list(point) == list(variables)
        assert all(allows(variables[name], value) for name, value in point.items())
    best = seen[0]
    assert repr(result.params) == repr(islands.load(folder / "run").params) == repr(best)

    sources = [
        best,
        dict(reversed(best.items())),
        result,
        folder / "run",
        folder / "run/best.arrow",
    ]
    sources += export_tables(folder / "run", "parquet", ["best"])
    sources += [] if clash(variables) else export_tables(folder / "run", "csv", ["best"])
    for x0 in sources:
        assert same(started_from(x0, problem)[0], best), x0


@settings(max_examples=15, suppress_health_check=list(HealthCheck))
@given(st.lists(ranges(st.floats(-1e300, 1e300)) | INTEGERS, min_size=1, max_size=4))
def test_an_array_comes_back_exactly(tmp_path_factory, declared):
    folder, seen = tmp_path_factory.mktemp("array"), []
    problem = {
        "function": lambda x: seen.append(x.tolist()) or float(len(seen) != 1),
        "bounds": [(it["low"], it["high"]) for it in declared],
        "integrality": ["type" in it for it in declared],
    }
    group = {"algorithm": "de", "count": 1, "population": 4}
    spec = {"seed": 1, "problem": problem, "islands": [group], "stop": {"evals": 8}}
    result = islands.launch(spec, folder / "run", workers=0)
    for point in seen:
        for it, value in zip(declared, point, strict=True):
            assert it["low"] <= value <= it["high"] and ("type" not in it or value % 1 == 0)
    np.savetxt(folder / "x.txt", result.x)
    exported = export_tables(folder / "run", "csv", ["best"])
    for x0 in (result.x, result, folder / "run", folder / "x.txt", *exported):
        section = ProblemSpec.parse(problem | {"x0": x0})
        built = build(section)
        assert built.decode(section.starting_points(built, islands.load))[0].tolist() == seen[0], x0


@given(
    st.lists(NAMES.filter(str.strip), min_size=2, max_size=4, unique=True), st.sampled_from(",;\t")
)
def test_columns_from_pandas_are_found_by_name(tmp_path_factory, names, delimiter):
    point = {name: k + 0.5 for k, name in enumerate(names)}
    problem = {"function": lambda **_: 0, "variables": {name: [0, 9] for name in names}}
    frame, path = pd.DataFrame([point])[names[::-1]], tmp_path_factory.getbasetemp() / "x0.csv"
    frame.to_csv(path, sep=delimiter, quoting=1)
    assert started_from(path, problem) == started_from(frame, problem) == [point]


def test_a_name_that_python_respells_reaches_its_parameter():
    name = "\N{MICRO SIGN}"
    function = eval(f"lambda {name}: {name}")
    result = islands.minimize(function, variables={name: [0, 1]}, algorithm="de", evals=8)
    assert result.params == {name: result.f}


def test_choices_that_read_alike_are_told_apart_or_refused(tmp_path):
    problem = {"function": lambda c: float(c != 1), "variables": {"c": {"choices": ["1", 1]}}}
    spec = {"seed": 1, "problem": problem, "islands": [{"algorithm": "de"}], "stop": {"evals": 32}}
    result = islands.launch(spec, tmp_path, workers=0)
    assert started_from(tmp_path, problem)[0] == started_from(result, problem)[0] == {"c": 1}
    with pytest.raises(InputError, match="c has two choices that read like this"):
        started_from(export_tables(tmp_path, "csv", ["best"])[0], problem)


@pytest.mark.parametrize("name", ["length [mm]", '"a.b"', "'a=b'"])
def test_a_flag_reaches_any_name(name):
    changes = dict([parse_setting(f"problem.variables.{name}.high=2")])
    assert apply({}, changes) == {"problem": {"variables": {name.strip("'\""): {"high": 2}}}}


@pytest.mark.parametrize("pair", [(0, sys.float_info.max), (-1.7e308, -1e308), (1e308, 1e308)])
def test_bounds_that_arithmetic_cannot_honour_are_refused(pair):
    for problem in ({"bounds": [pair]}, {"variables": {"x": pair}}):
        with pytest.raises(InputError, match="too wide"):
            ProblemSpec.parse(problem)


@pytest.mark.parametrize("algorithm", ["auto", "cma-es", "sansde"])
def test_the_widest_bounds_are_honoured(algorithm):
    seen = []
    islands.minimize(
        lambda x: seen.extend(x) or abs(x / 1e300 - 0.3).sum(), [(-1e300, 1e300)] * 2,
        algorithm=algorithm, evals=600, seed=1, workers=0,
    )  # fmt: skip
    assert all(abs(value) <= 1e300 for value in seen)
