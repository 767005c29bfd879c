"""Specs and edge lists as people save them."""

import contextlib
import math

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import islands
from islands import InputError
from islands.run.launching import plan_of
from islands.spec.files.edges import read_edges
from islands.spec.files.reading import read_spec
from islands.spec.files.writing import to_toml
from islands.spec.model import IslandGroup, Migration, Record, Stop
from islands.spec.overrides import parse_setting
from islands.spec.problem.section import ProblemSpec

SPEC = """\
# Größe
seed = 1
[problem]
name = "sphere"
dim = 3
bounds = [-2.5, 5]
[[islands]]
algorithm = "de"
restart = false
[stop]
evals = 1_000_000
"""
SAVED = {
    "bom": SPEC.encode("utf-8-sig"),
    "utf-16": SPEC.encode("utf-16"),
    "utf-16 without a mark": SPEC.encode("utf-16-be"),
    "code page": SPEC.encode("cp1252"),
    "crlf": SPEC.replace("\n", "\r\n\r\n").encode(),
    "cr": SPEC.replace("\n", "\r").encode(),
    "capitals": SPEC.upper().encode(),
    "exponent": SPEC.replace("1_000_000", "1e6").encode(),
    "pasted": SPEC.replace(" = ", "\xa0=\xa0").replace("-", "\u2212").encode(),
    "single brackets": SPEC.replace("[[islands]]", "[islands]").encode(),
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("spec") / "mon modèle.toml"

    def saved(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return saved


@pytest.mark.parametrize("form", SAVED)
def test_a_spec_in_another_form_is_the_same_spec(saved, form):
    assert plan_of(saved(SAVED[form])).spec == plan_of(saved(SPEC)).spec


@pytest.mark.parametrize(
    ("right", "wrong", "complaint"),
    [
        ("evals", "evls", "stop: unknown key 'evls'; did you mean 'evals'"),
        ("dim = 3", "dim = 3.5", "problem.dim: .*3.5"),
        ("dim = 3", "dim = 3\nDim = 4", "dim is given twice"),
        ("1_000_000", "1,000", "line 11.*write numbers as"),
        ("1_000_000", "10.000", "stop.evals: 10.000 may mean 10 or 10000"),
        ("1_000_000", "1.500", "stop.evals: 1.500 may mean 1.5 or 1500"),
        ("dim = 3", "minimize = true", "minimising is the default"),
        ("dim = 3", "inequalities = 2", "inequalities are called constraints"),
        ('"de"', "de", "line 8.*put text in quotes"),
        ('"de"', "“de”", "line 8.*straight quotes"),
        ("-2.5", "-2,5", r"problem.bounds: should be \[low, high\]"),
        ("false", "3", r"islands\[0\].restart"),
    ],
)
def test_an_error_names_the_file_and_the_key(saved, right, wrong, complaint):
    with pytest.raises(InputError, match=f"mon modèle.toml: .*{complaint}"):
        plan_of(saved(SPEC.replace(right, wrong)))


def test_three_decimals_are_doubted_only_where_a_whole_number_is_due(saved):
    plan = plan_of(saved(SPEC.replace("-2.5", "1.250") + "seconds = 1.500"))
    assert (plan.spec.problem.bounds, plan.spec.stop.seconds) == ([1.25, 5], 1.5)
    assert type(read_spec(saved("problem.args = [1.500]"))["problem"]["args"][0]) is float
    for setting in ("stop.evals=10.000", "stop.evals=10,000"):
        with pytest.raises(InputError, match="may mean 10 or 10000"):
            plan_of(saved(SPEC), dict([parse_setting(setting)]))


def test_a_value_in_an_unknown_code_page_is_not_guessed(saved):
    with pytest.raises(InputError, match=r"problem\.name is not UTF-8"):
        read_spec(saved(SPEC.replace("sphere", "sphère").encode("cp1252")))


def test_paths_start_at_the_spec_and_own_names_keep_their_case(saved):
    path = saved(
        '[Problem]\nFunction = "m.py:F"\nx0 = "a b.csv"\n[Problem.Variables]\nRe = [0, 1]\n'
        '[study.vary]\n"Problem.function" = ["../n.py:g"]'
    )
    assert read_spec(path) == {
        "problem": {
            "function": f"{path.parent}/m.py:F",
            "x0": f"{path.parent}/a b.csv",
            "variables": {"Re": [0, 1]},
        },
        "study": {"vary": {"problem.function": [f"{path.parent}/../n.py:g"]}},
    }


def test_a_command_in_one_text_finds_its_files_beside_the_spec(saved):
    path = saved("""[problem]\ncommand = "./solver --deck='a deck' -q" """)
    path.with_name("a deck").touch()
    words = [f"{path.parent}/solver", f"--deck={path.parent}/a deck", "-q"]
    assert read_spec(path)["problem"]["command"] == words


WORDS = ["sphere", "de", "ring", "int", "permutation", "m.py:f", "a.csv", "", "1e3", "-1:1", "."]
SCALARS = st.one_of(
    st.booleans(),
    st.integers(-2, 5),
    st.sampled_from([*WORDS, 0.5, -1e308, 1e308, 2**63, 10**400, math.inf, math.nan]),
    st.text(max_size=4),
)
NAMES = ["low", "high", "type", "choices", "size", "log", "step", "function", "count", "fun", "x"]
VALUES = st.recursive(
    SCALARS,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(NAMES), inner, max_size=3)
    ),
    max_leaves=6,
)
SECTIONS = {
    "problem": ProblemSpec, "islands": IslandGroup, "migration": Migration,
    "stop": Stop, "record": Record,
}  # fmt: skip
KEYS = [(name, key) for name, model in SECTIONS.items() for key in model.model_fields]
PROBLEMS = [
    {"name": "sphere", "dim": 2},
    {"function": "m.py:f", "bounds": [-1, 1], "dim": 2},
    {"function": "m.py:f", "variables": {"x": [0, 1]}},
    {"command": ["echo", "1"], "variables": {"x": {"choices": ["de", 1]}}},
]
THOROUGH = settings(max_examples=150, suppress_health_check=list(HealthCheck))


def opened(path):
    """Anything but a plan or an `InputError` would be a traceback."""
    with contextlib.suppress(InputError):
        plan = plan_of(path)
        plan.spec.problem.starting_points(plan.problem, islands.load)


@THOROUGH
@given(st.sampled_from(PROBLEMS), st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=2))
def test_no_value_of_any_key_ends_in_a_traceback(saved, problem, changes):
    tables = {"problem": dict(problem), "islands": {"algorithm": "de"}}
    for (section, key), value in changes.items():
        tables.setdefault(section, {})[key] = value
    text = to_toml(tables | {"islands": [tables["islands"]]})
    path = saved(text.replace("Infinity", "inf").replace("NaN", "nan"))
    path.with_name("m.py").write_text("def f(x): return 0")
    opened(path)


@THOROUGH
@given(st.integers(0, len(SPEC)), st.integers(0, 9), st.binary(max_size=5) | st.text(max_size=5))
def test_no_damage_to_the_file_ends_in_a_traceback(saved, at, cut, inserted):
    data = SPEC.encode()
    inserted = inserted if isinstance(inserted, bytes) else inserted.encode()
    opened(saved(data[:at] + inserted + data[at + cut :]))


@given(st.dictionaries(st.text(), st.text() | st.floats(-1e300, 1e300) | st.lists(st.integers())))
def test_what_is_written_is_read_back(saved, options):
    tables = {"seed": 1, "islands": [{"options": options}]}
    assert read_spec(saved(to_toml(tables))) == tables


@pytest.mark.parametrize(
    "content",
    [
        "0,1\n1,2\n2,0\n",
        "0E+00,1.0\n1,2\n2,0\n",
        "Network 2\n#old: 0 2\n0 1 {}\n1 2 {}\n2 0 {}",
        "to_island,from_island\n1,0\n2,1\n0,2",
        "Receiver;Island\n1;0\n2;1\n0;2",
        "Id,TargetNode,SourceNode,Type\n0,1,0,Directed\n1,2,1,Directed\n2,0,2,Directed",
        "0-1\n1 - 2\n0 <- 2",
        "(0, 1)\n(1, 2)\n(2, 0)",
        "[(0, 1), (1, 2),\n (2, 0, {'weight': 2})]",
        "digraph {\n  0 -> 1;\n  1 -> 2;\n  2 -> 0;\n}",
        "0 -> 1  # first\n1 -> 2\n2 -> 0",
        "Réseau 2;\r\n\r\nSOURCE;TARGET\r\n0;1\r\n;\r\n1,0;2,0\r\n2;0\r\n".encode("cp1252"),
        '"weight"\t"to"\t"from"\n9\t1\t0\n9\t2\t1\n9\t0\t2\n'.encode("utf-16"),
    ],
)
def test_edge_lists(saved, content):
    assert read_edges(saved(content)) == [(0, 1), (1, 2), (2, 0)]


@pytest.mark.parametrize(
    "content",
    [
        "Source,Target,Type,Id\n0,1,Undirected,0\n1,2,Directed,1",
        "from,to,directed\n0,1,FALSE\n1,2,TRUE",
        "0 -- 1\n1 <-> 0\n1,2",
    ],
)
def test_undirected_edges_go_both_ways(saved, content):
    assert read_edges(saved(content)) == [(0, 1), (1, 0), (1, 2)]


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("0~1\n1,2", "line 1"),
        ("O,1\n1,2", "line 1: expected two island numbers"),
        ("n/a,1\n1,2", "line 1"),
        ("0,1\n#DIV/0!,2", "line 2"),
        ("0;1\n1,000;2", "line 2"),
        ("0,1\n1,2.5", "line 2"),
        ("0,1,7\n1,2,7", "name two of them source and target"),
        ("source,target\n", "no edges"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_a_doubtful_edge_list_is_refused(saved, content, complaint):
    with pytest.raises(InputError, match=complaint):
        read_edges(saved(content))
