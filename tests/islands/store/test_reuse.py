"""`reuse`: values that are paid for inform the search, and are never paid for again."""

import json
import shutil

import numpy as np
import pyarrow as pa
import pytest

import islands
from benchmarks.rig import differences
from islands import InputError, Search, minimize
from islands.results.export import export_tables
from tests.support import answer, flags, small, write

BOX = [(-5, 5)] * 2
SMALL = {"algorithm": "de", "islands": 2, "population": 8, "interval": 20, "seed": 1}
RECORDED = {"record.evaluations": True}
GRID = {"a": {"low": 0, "high": 11, "type": "int"}, "b": {"low": 0, "high": 11, "type": "int"}}


def bowl(x):
    return {"f": float(x @ x), "left": float(x[0])}


def steps(a, b):
    return (a - 3) ** 2 + (b - 7) ** 2


def run(function=bowl, bounds=BOX, evals=100, set=(), **keywords):
    keywords = SMALL | {"evals": evals, "workers": 0, "set": RECORDED | dict(set)} | keywords
    return minimize(function, bounds, **keywords)


def points(table):
    return {tuple(x) for x in table["x"].to_pylist()}


@pytest.mark.parametrize("mode", ["sync", "async"])
@pytest.mark.parametrize("algorithm", ["de", "cma-es", "annealing", "mts-ls1"])
def test_a_known_point_is_never_evaluated_and_costs_no_budget(algorithm, mode):
    first = run(steps, None, 80, variables=GRID)
    keywords = {"variables": GRID, "algorithm": algorithm, "set": {"migration.mode": mode}}
    second = run(steps, None, 40, reuse=first, **keywords)
    assert second.evals == len(second.evaluations) == 40
    assert points(second.table("reused")) == points(first.evaluations)
    assert not points(second.evaluations) & points(first.evaluations)
    assert second.f <= first.f


def test_they_inform_the_search_and_pass_down_a_chain(tmp_path):
    first = run(evals=300, out=tmp_path / "a")
    second = run(reuse=tmp_path / "a", out=tmp_path / "b")
    assert np.median(second.evaluations["f"].to_pylist()) < run().f
    third = run(evals=1, reuse=tmp_path / "b")
    assert points(third.table("reused")) == points(first.evaluations) | points(second.evaluations)
    assert (third.f, third.outputs) == (second.f, {"left": second.x[0]})


def test_a_target_that_is_known_to_be_met_costs_nothing():
    first = run()
    second = run(reuse=first, target=first.f)
    assert (second.evals, second.stopped_by, second.f) == (0, "target", first.f)


def test_a_run_ends_although_every_point_is_known():
    table = pa.table({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1], "f": [58, 45, 53, 40]})
    switches = {name: GRID[name] | {"high": 1} for name in GRID}
    assert run(steps, None, 2, variables=switches, reuse=table).f == 40


def test_a_resume_needs_its_source_no_more(tmp_path):
    run(out=tmp_path / "a")
    whole = run(evals=150, reuse=tmp_path / "a")
    run(evals=45, reuse=tmp_path / "a", out=tmp_path / "b")
    shutil.rmtree(tmp_path / "a")
    resumed = islands.resume(tmp_path / "b", 150, problem={"function": bowl}, workers=0)
    assert not differences(resumed, whole)


def test_a_search_reuses_as_minimize_does(tmp_path):
    first = run()
    search = Search(BOX, evals=60, reuse=first, out=tmp_path, set=RECORDED, **SMALL)
    while not search.done:
        search = Search.open(tmp_path)
        for trial in search.ask(16):
            search.tell(trial, bowl(trial.x))
    assert not differences(search.result(), run(evals=60, reuse=first))
    assert run(evals=1, reuse=tmp_path).f == search.result().f


def shifted(by, log):
    count = 0

    def function(x):
        nonlocal count
        count += 1
        log.append(x)
        return float(((x - by) ** 2).sum())

    return function


@pytest.mark.parametrize("other", [2.0, np.array([1.0, 2.0])])
def test_a_function_in_memory_is_known_by_its_code_and_data(other):
    function = shifted(1.0, [])
    first = run(function)
    assert run(function, evals=1, reuse=first).f <= first.f
    with pytest.raises(InputError, match=r"problem\.function changed.*force"):
        run(shifted(other, []), reuse=first)
    assert run(shifted(other, []), evals=1, reuse=first, force=True).f == first.f


MODEL = """
    from pathlib import Path
    def loss(x, power):
        at = float((Path(__file__).parent / "at.txt").read_text())
        return float((abs(x - at) ** power).sum())
"""


@pytest.mark.parametrize("change", ["nothing", "model.py", "at.txt", "problem.args"])
def test_a_copied_project_is_refused_only_if_it_differs(tmp_path, change):
    def launch(folder, power=2, **keywords):
        return run(f"{tmp_path / folder}/model.py:loss", evals=20, args=[power], **keywords)

    write(tmp_path / "old/model.py", MODEL)
    write(tmp_path / "old/at.txt", "1")
    launch("old", out=tmp_path / "old/run")
    write(tmp_path / "new/model.py", MODEL + "    # edited\n" * (change == "model.py"))
    write(tmp_path / "new/at.txt", "2" if change == "at.txt" else "1")
    again = {"reuse": tmp_path / "old/run", "bounds": [(-9, 9)] * 2, "out": tmp_path / "new/run"}
    if change == "nothing":
        assert launch("new", **again).info["reused"] == 20
        return
    with pytest.raises(InputError, match=f"{change} changed"):
        launch("new", 4 if change == "problem.args" else 2, **again)
    assert not again["out"].exists()


def test_another_built_in_problem_is_refused_unless_forced(tmp_path):
    first = islands.launch(small(evals=500), tmp_path / "a", workers=0)
    spec = small({"name": "ackley", "reuse": tmp_path / "a"}, 1)
    with pytest.raises(InputError, match=r"problem\.name"):
        islands.launch(spec, workers=0)
    assert islands.launch(spec, force=True, workers=0).f == first.f
    words = [*flags("ackley", 1), "--set", "problem.reuse=a", "--force"]
    assert answer("launch", *words, cwd=tmp_path)["f"] == first.f


def mixed(f, rate, kind):
    if f > 0.9:
        raise ValueError("no value")
    return {"f": [f + rate, len(kind) - f], "constraints": [0.2 - f], "twice": 2 * f}


@pytest.mark.parametrize("file", ["", "evaluations.arrow", "export/evaluations.csv"])
def test_a_run_and_its_tables_give_the_same_values(tmp_path, file):
    variables = {
        "f": {"low": 0, "high": 1},
        "rate": {"low": 1e-3, "high": 1, "log": True},
        "kind": {"choices": ["a", "bb"]},
    }
    shape = {"objectives": 2, "constraints": 1, "maximize": [False, True], "algorithm": "gde3"}
    first = run(mixed, None, 50, variables=variables, out=tmp_path, **shape)
    export_tables(tmp_path, "csv")
    variables["kind"] = {"choices": ["ccc", "bb", "a"]}
    second = run(mixed, None, 1, variables=variables, reuse=tmp_path / file, **shape)
    reused, failed = second.table("reused"), points(first.table("failures"))
    assert failed and len(reused) == len(points(first.evaluations) - failed)
    for row in reused.to_pylist():
        true = mixed(**row["params"])
        assert (row["f"], row["constraints"]) == (pytest.approx(true["f"]), true["constraints"])
        assert json.loads(row["outputs"]) == {"twice": true["twice"]}


@pytest.mark.parametrize(
    "text",
    [
        "a,b,f\n1,2,-2.5\n3,4,\n5,6,NaN\n12,0,-9\n",
        "\ufeffF;B;A;note\r\n-2,5;2;1;first\r\n#N/A;4;3;\r\n",
        "# a b f\n1.0e+00 2.0e+00 -2.5e+00\n3.0e+00 4.0e+00 inf\n",
        "a [m],b,f [kg]\n1,2,-2.5\n3\n,4\n",
        "a,b,f\nm,-,kg\n1,2,-2.5\n",
        "f,-2.5,kg\na,1,m\nb,2,s\n",
        ",a,b,f\n0,1,2,-2.5\n1,1,2,-7\n",
    ],
)
def test_a_table_is_read_as_people_save_it(tmp_path, text):
    (tmp_path / "paid.csv").write_text(text, "utf-8", newline="")
    result = run(steps, None, 5, variables=GRID, reuse=tmp_path / "paid.csv")
    assert (result.f, result.params, result.info["reused"]) == (-2.5, {"a": 1, "b": 2}, 1)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("a,b,cost\n1,2,3\n", "no column 'f'"),
        ("a,f\n1,2\n", "no column 'b'"),
        ("1,2,3\n", "needs a header"),
        ("a,b,f\n1,2,3\n2,2,oops\n", "line 3: f = 'oops' is no number"),
        ("a,b,f\n1,2,3\n2,two,4\n", "line 3: b should be a number"),
        ("a,b,f\n1,2,3\n1,,4\n", "line 3: b is empty"),
        ("a,b,f\n1,2,kg\n2,2,4\n", "line 2: f = 'kg' is no number"),
        ("a,b,f\n1,2,\n", "none of its points has a value"),
        ("a,b,f\n99,2,1\n", "outside its bounds"),
        ("a,b,f0,f1\n1,2,3,4\n", "2 values of f for a point, not 1"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        run(steps, None, variables=GRID, reuse=write(tmp_path / "paid.csv", text))


@pytest.mark.parametrize("header", ["F,f", "F [N],f [kg]", "params.F,F"])
def test_a_variable_may_be_called_like_the_value(tmp_path, header):
    paid = write(tmp_path / "paid.csv", f"{header}\n3,-2\n")
    result = run(lambda F: F, None, 1, variables={"F": [0, 9]}, reuse=paid)
    assert (result.params, result.f) == ({"F": 3}, -2)
