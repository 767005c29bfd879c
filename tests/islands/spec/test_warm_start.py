import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import islands
from islands import InputError
from islands.spec.problem.building import build
from islands.spec.problem.section import ProblemSpec

VARIABLES = {
    "Länge": [-10, 5000],
    "n": {"low": 1, "high": 8, "type": "int"},
    "kind": {"choices": ["rbf", "poly"]},
    "on": {"type": "bool"},
}
POINTS = [
    {"Länge": 1234.5, "n": 2, "kind": "poly", "on": True},
    {"Länge": -0.25, "n": 8, "kind": "rbf", "on": False},
]
CLEAN = "Länge,n,kind,on\n1234.5,2,poly,true\n-0.25,8,rbf,false\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN.encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "crlf and blank rows": CLEAN.replace("\n", "\r\n,,,\r\n\r\n").encode(),
    "capitals": CLEAN.upper().encode(),
    "decimal commas": GERMAN.encode(),
    "thousands": GERMAN.replace("1234", "1.234").encode(),
    "title": f"Good points, May\n\n{CLEAN}".encode(),
    "units": CLEAN.replace("on\n", "on\nmm,-,,\n").encode(),
    "units in titles": CLEAN.replace("Länge,n", "Länge [m / s],n (1)").encode(),
    "begun": f"{CLEAN}12.5,3\n".encode(),
    "only numbered": f"id,{CLEAN}".replace("\n", "\n7,").encode(),
    "side by side": ",run 1,run 2\nLänge,1234.5,-0.25\nn,2,8\nkind,poly,rbf\non,yes,no".encode(),
    "other columns": "on,note,kind,n,Länge\nyes,a,poly,2.0,1234.5\nno,,rbf,8,-2.5E-1".encode(),
}
QUICK = {"algorithm": "de", "population": 8, "interval": 16, "seed": 1, "workers": 0}


def read(x0, **problem):
    section = ProblemSpec.parse(
        {"function": lambda *x, **named: 0, "x0": x0} | (problem or {"variables": VARIABLES})
    )
    built = build(section)
    x = section.starting_points(built, islands.load)
    return built.params(x) or built.decode(x).tolist()


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("points") / "départ 1.csv"

    def saved(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return saved


@pytest.mark.parametrize("form", SAVED)
def test_a_table_as_people_save_it(saved, form):
    assert read(saved(SAVED[form])) == POINTS


def test_points_in_memory_and_in_binary_files(tmp_path):
    frame = pd.DataFrame(POINTS)
    frame.to_parquet(tmp_path / "a.parquet")
    frame.to_feather(tmp_path / "a.arrow")
    for x0 in (POINTS, frame, tmp_path / "a.parquet", tmp_path / "a.arrow"):
        assert read(x0) == POINTS
    assert read(POINTS[0]) == POINTS[:1]
    turned = frame[frame.columns[::-1]]
    for x0 in (turned.iloc[0], next(turned.itertuples()), turned.to_records()):
        assert read(x0)[0] == POINTS[0]


@pytest.mark.parametrize(
    "content",
    [
        "1.5,2\n3,4",
        "1.5 2\n3 4",
        "Good points\n1.5,2\n3,4",
        "1,5;2\n3;4",
        "x2,x1\n2,1.5\n4,3",
        ",x_0,x_1\n0,1.5,2\n1,3,4",
        "# best of run 3, as x0\n1.5 2\n3 4",
        "# columns: x1 x0\n2 1.5\n4 3",
        "p2,p1\n2,1.5\n4,3",
        "length,width\n1.5,2\n3,4",
    ],
)
def test_tables_for_an_array(saved, content):
    assert read(saved(content), bounds=[(0, 5)] * 2) == [[1.5, 2], [3, 4]]


ROWS = np.array([[1.5, 2.0, 0.25], [3.0, 4.0, 1.0]])
FRAME, BACKWARDS = pd.DataFrame(ROWS), ROWS[:, ::-1]
WRITERS = {
    "to_csv": FRAME.to_csv,
    "no index": lambda path: FRAME.to_csv(path, index=False),
    "reordered": lambda path: FRAME[[2, 0, 1]].to_csv(path, index=False),
    "with values": lambda path: FRAME.assign(f=9.0).to_csv(path, sep=";", decimal=","),
    "parquet": FRAME.to_parquet,
    "savetxt": lambda path: np.savetxt(path, ROWS),
    "header": lambda path: np.savetxt(path, BACKWARDS, delimiter=",", header="x2,x1,x0"),
    "other delimiter": lambda path: np.savetxt(path, BACKWARDS, header="x2,x1,x0"),
    "no comment": lambda path: np.savetxt(path, BACKWARDS, header="x2,x1,x0", comments=""),
    "tight": lambda path: np.savetxt(path, BACKWARDS, header="run 3\nx2 x1 x0", comments="#"),
    "one point": lambda path: np.savetxt(path, ROWS[0]),
    "one point, header": lambda path: np.savetxt(path, BACKWARDS[0], header="x2,x1,x0"),
    "one point, series": FRAME.iloc[0].to_csv,
}


@pytest.mark.parametrize("form", WRITERS)
def test_an_array_as_pandas_and_numpy_write_it(saved, form):
    WRITERS[form](path := saved(""))
    assert read(path, bounds=[(0, 5)] * 3) == ROWS[: 1 if "one" in form else 2].tolist()


def test_a_first_row_that_may_be_a_point_is_not_dropped_in_silence(saved, caplog):
    assert read(saved("0,1,2\n2,1,0"), bounds=[(0, 5)] * 3) == [[2, 1, 0]]
    assert "taken for a header" in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        "width [mm],length [mm]\n70,20",
        "# width [mm],length [mm]\n7.0e+01 2.0e+01",
        "# width [mm] length [mm]\n70 20",
        "# width [mm], length [mm]\n70\n20",
        "variable,value\nwidth [mm],70\nlength [mm],20",
    ],
)
def test_names_with_units(saved, content):
    variables = {"length [mm]": [0, 100], "width [mm]": [0, 100]}
    assert read(saved(content), variables=variables) == [{"length [mm]": 20, "width [mm]": 70}]


@pytest.mark.parametrize(
    "content",
    [
        "name,value,unit\nrate,1.5,1/s\nF,2,N",
        "unit,value,name\n1/s,1.5,rate\nN,2,F",
        "unit,value,name\nF,1.5,rate\nN,2,F",
        "rate;1,5;1/s\nF;2;1",
        "Run 7\nno,Parameter,Unit,Min,Start value,Max\n1,F,N,0,2,9\n\n2,rate [1/s],1/s,0,1.5,9",
        "rate 1.5 Hz\nF 2 N",
        "rate / Hz,F in N,f\n1.5,2,7",
        "rate [1/s] F (N)\n1.5 2",
        "rate,F\ngrowth,force\n[1/s],[10^3 N]\n1.5,2",
    ],
)
def test_units_and_names_down_the_page(saved, content):
    assert read(saved(content), variables={"rate": [0, 9], "F": [0, 9]}) == [{"rate": 1.5, "F": 2}]
    assert read(saved(content), variables={"rate": [0, 9]}) == [{"rate": 1.5}]


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("a,1,0,9\nb,2,0,9", "which column holds the values"),
        ("name,value\na,1,5\nb,2,5", "decimal commas"),
        ("a [m],a [mm],b\n1,2,3", "2 columns for 'a'"),
        ("a/b,b\n1,2", "no column 'a'"),
        ("a,b\n1O,2O\n1,2", "line 2: a should be a number"),
        ("a,b\n1,", "line 2: b is empty"),
    ],
)
def test_nothing_is_taken_for_a_unit_that_may_be_more(saved, content, complaint):
    with pytest.raises(InputError, match=complaint):
        read(saved(content), variables={"a": [0, 9], "b": [0, 9]})


@pytest.mark.parametrize(
    ("x0", "problem"),
    [
        ([12345], {"bounds": [(-1e18, 1e18)], "integrality": True}),
        ([2**50 + 1], {"variables": [{"type": "int", "low": 1, "high": 2**51, "log": True}]}),
        ([1e12 + 1], {"variables": [{"type": "int", "low": 0, "high": 2e12, "step": 2}]}),
    ],
)
def test_an_integer_is_exact_or_refused(x0, problem):
    with pytest.raises(InputError, match=r"too fine|cannot be"):
        read(x0, **problem)
    edge = [12345, 2**51 - 1, 1 - 2**51]
    assert read(edge, bounds=[(-(2**51), 2**51)] * 3, integrality=True) == [edge]


def test_too_many_values_between_spaces_are_refused_unparsed(saved, monkeypatch):
    monkeypatch.setattr("islands.spec.limits.CELLS", 5)
    with pytest.raises(InputError, match="holds 6 values"):
        read(saved("1  2 3\n4 5 oops"), bounds=[(0, 5)] * 3)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("Länge;n;kind;on\n1,234;2;rbf;1", "line 2: Länge = 1,234 may mean 1.234 or 1234"),
        ('Länge,n,kind,on\n"1,250",2,rbf,1', "line 2: Länge = 1,250 may mean 1.25 or 1250"),
        (CLEAN.replace(".", ","), "line 2: 5 cells for 4 columns; with decimal commas"),
        (CLEAN.replace("kind", "type"), "no column 'kind'"),
        (CLEAN.replace(",8,", ",9,"), "line 3: n = 9 is outside its bounds"),
        (CLEAN.replace(",8,", ",2.5,"), "n cannot be 2.5"),
        (CLEAN.replace(",8,", ",,"), "line 3: n is empty"),
        (CLEAN.replace("rbf", "rfb"), "unknown choice 'rfb'"),
        (CLEAN.replace(",on", ",on,n"), "2 columns for 'n'"),
        ("Länge,n,kind,on\n", "no points"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(saved, content, complaint):
    with pytest.raises(InputError, match=f"départ 1.csv.*{complaint}"):
        read(saved(content))


@given(st.integers(0, len(CLEAN)), st.integers(0, 9), st.binary(max_size=5))
def test_no_damage_to_a_table_ends_in_a_traceback(saved, at, cut, inserted):
    data = CLEAN.encode()
    with contextlib.suppress(InputError):
        read(saved(data[:at] + inserted + data[at + cut :]))


def test_x0_is_evaluated_within_the_budget_and_never_lost():
    needle, seen = np.array([0.123, -4.0]), []

    def haystack(x):
        seen.append(x)
        return float(not np.array_equal(x, needle))

    result = islands.minimize(haystack, [(-5, 5)] * 2, x0=needle, evals=200, **QUICK)
    assert result.f == 0 and len(seen) == 200


def test_an_earlier_run_is_a_start_even_in_a_smaller_box(tmp_path):
    first = islands.minimize("sphere", dim=4, evals=3000, out=tmp_path, **QUICK)
    for x0 in (first, tmp_path):
        assert islands.minimize("sphere", dim=4, x0=x0, evals=8, **QUICK).f == first.f
        assert len(read(x0, bounds=[(-5, 5)] * 4)) == 1 < len(first.population)
    reach = np.abs(first.x).max()
    narrow = islands.minimize("sphere", [-reach, reach], dim=4, x0=tmp_path, evals=4, **QUICK)
    assert narrow.f <= first.f


def test_of_an_earlier_run_each_design_is_a_start_once():
    first = islands.minimize(lambda **it: it["Länge"] ** 2, variables=VARIABLES, evals=999, **QUICK)
    designs = [(it["n"], it["kind"], it["on"]) for it in read(first)]
    earlier = {(it["n"], it["kind"], it["on"]) for it in first.population["params"].to_pylist()}
    assert len(designs) == len(set(designs)) and set(designs) >= earlier
