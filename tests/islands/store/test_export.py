import csv
import json

import pandas as pd
import pyarrow.parquet
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import islands
from islands import InputError
from islands.results.export import export_tables
from islands.text.sheets import as_text

TEXTS = ["=1+1", "007", "1-2", "Sep-2", "TRUE", 'größer, "als"']
VARIABLES = {
    "label": {"choices": TEXTS},
    "f": [-1, 1],
    "route": {"type": "permutation", "choices": ["@a", "b"]},
    "mixed": {"choices": [None, True, 2, "two"]},
}
QUICK = {"algorithm": "de", "population": 8, "interval": 16, "seed": 1, "workers": 0}


def loss(label, f, route, mixed):
    return f * f


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    return islands.minimize(loss, variables=VARIABLES, evals=128, out=folder, **QUICK)


def test_csv_speaks_in_the_users_names_and_keeps_text_as_text(run):
    paths = export_tables(run.out, "csv")
    tables = "best population history migrations failures evaluations schedule"
    assert [it.stem for it in paths] == tables.split()
    assert paths[1].read_bytes().startswith(b"\xef\xbb\xbf")
    rows = list(csv.DictReader(paths[1].read_text("utf-8-sig").splitlines()))
    names = ["island", "label", "params.f", "route[0]", "route[1]", "mixed", "f", "violation"]
    assert list(rows[0]) == [*names, "id"]
    guarded = {text: f"'{text}" for text in TEXTS[:-1]}
    labels = [params["label"] for params in run.population["params"].to_pylist()]
    assert [row["label"] for row in rows] == [guarded.get(label, label) for label in labels]
    assert list(map(as_text, TEXTS)) == [*guarded.values(), TEXTS[-1]]
    assert [[float(row["f"])] for row in rows] == run.population["f"].to_pylist()
    assert pd.read_csv(paths[4]).empty


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_an_export_is_a_warm_start(run, kind, tmp_path):
    (path,) = export_tables(run.out, kind, ["population"], tmp_path)
    seen = []
    islands.minimize(
        lambda **point: seen.append(point) or 0,
        variables=VARIABLES, x0=path, islands=1, evals=32, **QUICK,
    )  # fmt: skip
    exported = run.population["params"].to_pylist()
    assert [point | {"mixed": str(point["mixed"])} for point in seen[:8]] == exported[:8]


AWKWARD = ["f", "F", "f2", "x", "id", "outputs", "outputs.y", "params.a", "a [m]", "a", "A", "a[0]"]
AWKWARD += ["constraints", "island", "1", "1,5", "#", "# a", "a b", "=a", "'a", "NaN", "", "value"]
WORDS = st.sampled_from(AWKWARD) | st.text(
    st.characters(codec="utf-8", min_codepoint=1), max_size=4
)
NUMBERS = st.floats(-1e30, 1e30) | st.integers(-(2**53), 2**53)
RANGES = st.sampled_from(
    [
        {"low": -1e-200, "high": 1e-200},
        {"low": 0, "high": 2000, "step": 0.001},
        {"low": 1e-9, "high": 1e9, "log": True},
        {"low": -(2**51), "high": 2**51, "type": "int"},
        {"low": 0, "high": 1, "size": 1},
        {"type": "bool", "size": 2},
        {"type": "permutation", "size": 3},
    ]
)
CHOICES = st.lists(WORDS | NUMBERS | st.none() | st.booleans(), min_size=1, max_size=3, unique=True)


@settings(max_examples=12)
@given(
    st.dictionaries(
        WORDS, RANGES | st.fixed_dictionaries({"choices": CHOICES}), min_size=1, max_size=3
    ),
    st.lists(NUMBERS, min_size=2, max_size=2),
    st.dictionaries(
        st.sampled_from("yz"), WORDS | NUMBERS | st.booleans() | st.lists(NUMBERS, max_size=2)
    ),
    st.sampled_from(["csv", "parquet"]),
)
def test_what_export_writes_reuse_reads_back(tmp_path_factory, variables, values, outputs, kind):
    def model(**point):
        return {"f": values[0], "constraints": [values[1]]} | outputs

    folder = tmp_path_factory.mktemp("there")
    keywords = QUICK | {"variables": variables, "constraints": 1, "islands": 1, "evals": 4}
    first = islands.minimize(model, out=folder, set={"record.evaluations": True}, **keywords)
    (path,) = export_tables(folder, kind, ["evaluations"])
    back = islands.minimize(model, reuse=path, **keywords).table("reused")

    def rows(table):
        found = [
            (repr(it["params"]), it["f"], it["constraints"], json.loads(it.get("outputs") or "{}"))
            for it in table.to_pylist()
        ]
        return {it[0]: it[1:] for it in found}

    assert rows(back) == rows(first.evaluations)


def test_an_array_gets_a_column_for_each_variable(tmp_path):
    run = islands.minimize("sphere", dim=3, evals=64, out=tmp_path, **QUICK)
    (path,) = export_tables(tmp_path, "CSV", ["best"])
    table = pd.read_csv(path)
    assert table[["x[0]", "x[1]", "x[2]", "f"]].iloc[0].tolist() == pytest.approx([*run.x, run.f])
    (path,) = export_tables(tmp_path, "parquet", ["history"])
    assert pyarrow.parquet.read_table(path) == run.history


def test_a_study_gives_its_runs(tmp_path):
    spec = {
        "problem": {"name": "sphere", "dim": 2},
        "islands": [{"algorithm": "de"}],
        "stop": {"evals": 200},
        "study": {"seeds": 2, "vary": {"migration.topology": ["none", "ring"]}},
    }
    study = islands.study(spec, out=tmp_path, workers=0)
    (path,) = export_tables(tmp_path, "csv")
    assert pd.read_csv(path)["f"].tolist() == pytest.approx(study.runs["f"].to_pylist())


def test_ordinary_words_are_left_alone():
    words = ["rbf", "l-shade", "2d", "marching", "cma-es", "ValueError: 3"]
    assert [as_text(word) for word in words] == words


def test_a_users_own_file_is_not_replaced_unasked(run, tmp_path):
    (tmp_path / "history.csv").write_text("mine")
    with pytest.raises(InputError, match="--force"):
        export_tables(run.out, "csv", out=tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert len(export_tables(run.out, "csv", out=tmp_path, force=True)) == 7


def test_unknown_names_are_refused(run):
    with pytest.raises(InputError, match="choose from csv, parquet"):
        export_tables(run.out, "xlsx")
    with pytest.raises(InputError, match="did you mean 'history'"):
        export_tables(run.out, "csv", ["histroy"])
