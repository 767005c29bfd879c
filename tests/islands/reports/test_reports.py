import csv
import html
import io
import itertools
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

import islands
from islands import InputError
from islands.reports import drawing, run_explanation, run_findings
from islands.results.traces import Trace
from islands.text.sheets import Sheet
from islands.text.words import number
from tests.support import report_text

AWKWARD = r"<script>a&b</script> $\bad{$ _5% |"


class Page(HTMLParser):
    """What a browser would show, and what it would fetch."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.labels, self.links, self.sections = [], [], [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]
        self.sections += [dict(attributes)["id"]] if tag == "section" else []

    def handle_data(self, data):
        (self.labels if self.tags[-1:] == ["text"] else self.texts).append(data.strip())

    def stands_alone(self):
        local = all(link.startswith(("#", "data:")) for link in self.links)
        return local and "script" not in self.tags


def spec(**tables):
    return {
        "seed": 1,
        "problem": {"name": "rastrigin", "dim": 3},
        "islands": [{"algorithm": "de", "count": 3, "population": 6}],
        "migration": {"interval": 24},
        "stop": {"evals": 300},
    } | tables


def test_a_runs_report_gives_the_answer_first_and_keeps_text_as_text(tmp_path):
    def loss(**named):
        if named[AWKWARD] > 0.8:
            raise ValueError(AWKWARD)
        return named[AWKWARD]

    problem = {"function": loss, "variables": {AWKWARD: {"low": 0, "high": 1}}, "maximize": True}
    result = islands.launch(spec(problem=problem), tmp_path, workers=0)
    result.info["timeline"] = [[100, None, 4], [400, 0.5, 3.5]]
    page = Page(islands.report(result, tables="csv"))
    assert "minutes of search" in page.labels
    assert page.sections == [
        "answer", "what-matters", "variables", "convergence", "wall-clock", "migration", "islands",
        "diversity", "failures", "spec",
    ]  # fmt: skip
    assert page.stands_alone() and page.tags.count("svg") == 2 * 7
    assert f"Greatest value found: {result.f:.10g}" in page.texts and AWKWARD in page.texts
    assert f"{result.failures} of 300 evaluations failed." in page.texts
    with (tmp_path / "tables/best.csv").open() as file:
        assert list(csv.reader(file)) == [["variable", "value"], [AWKWARD, str(result.f)]]


def test_a_constrained_answer_is_judged_and_no_folder_is_named(tmp_path):
    (tmp_path / "model.py").write_text(
        "def loss(x): return float(x[0]) if x[0] < 0.9 else open(__file__ + '.gone')\n"
        "def limits(x): return [0.5 - x[0], -2.0]"
    )
    problem = {"function": f"{tmp_path}/model.py:loss", "bounds": [(0, 1)]}
    problem["constraints"] = f"{tmp_path}/model.py:limits"
    group = {"algorithm": "de", "count": 1, "population": 30}
    result = islands.launch(spec(problem=problem, islands=[group]), tmp_path / "run", workers=0)
    path = islands.report(result)
    texts = Page(path).texts
    assert any(text.startswith("The answer is feasible") for text in texts)
    assert {f"{0.5 - result.f:.10g}", "-2", "≤ 0", "yes"} <= set(texts)
    assert 'function = "model.py:loss"' in "".join(texts) and "model.py.gone" in "".join(texts)
    assert str(tmp_path) not in path.read_text()


def test_a_front_is_drawn_point_for_point(tmp_path):
    problem = {"function": lambda x: (x[0], 1 - x[0]), "bounds": [(0, 1)], "objectives": 2}
    group = {"algorithm": "gde3", "count": 2, "population": 8}
    result = islands.launch(spec(problem=problem, islands=[group], stop={"evals": 64}), workers=0)
    figures = islands.figures(result)
    assert figures["front"].axes[0].collections[0].get_offsets().tolist() == result.f.tolist()
    assert figures["front"]._repr_png_().startswith(b"\x89PNG")  # as a notebook asks
    assert type(figures)(front=figures["front"])._repr_html_().count("<img") == 1


def test_a_studys_report_has_every_part_and_keeps_text_as_text(tmp_path):
    vary = {"way": {AWKWARD: {}, "alone": {"migration.topology": "none"}}, "migration.size": [1, 2]}
    study = islands.study(spec(study={"seeds": 3, "vary": vary, "title": AWKWARD}), workers=0)
    page = Page(islands.report(study, tmp_path / "a.html", tables="csv,markdown,latex"))
    assert page.sections == [
        "verdict", "ranking", "heat-map", "convergence", "distributions", "runtime",
        "significance", "topologies", "diversity", "design",
    ]  # fmt: skip
    assert page.stands_alone() and page.tags.count("svg") == 2 * 8
    assert {AWKWARD, study.verdict} <= set(page.texts)
    assert AWKWARD in page.labels
    widths = re.findall(
        r'class="narrow"><svg width="([\d.]+)pt"', (tmp_path / "a.html").read_text()
    )
    assert len(widths) == 8 and max(map(float, widths)) <= 288  # so text stays legible on a phone
    with (tmp_path / "tables/runs.csv").open() as file:
        assert [float(row["f"]) for row in csv.DictReader(file)] == study.runs["f"].to_pylist()
    assert {file.suffix for file in tmp_path.glob("tables/ranking.*")} == {".csv", ".md", ".tex"}


def test_figures_are_saved_in_each_format(tmp_path):
    group = {"algorithm": "de", "count": 1, "population": 6}
    islands.launch(spec(islands=[group], stop={"evals": 3}), tmp_path, workers=0)
    islands.report(tmp_path, figures=["svg", "PNG", "pdf"])
    file = tmp_path / "figures/convergence"
    assert ElementTree.parse(file.with_suffix(".svg")).getroot().tag.endswith("svg")
    assert file.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    assert file.with_suffix(".pdf").read_bytes().startswith(b"%PDF")


def test_a_report_of_256_islands_stays_small(tmp_path):
    group = {"algorithm": "de", "count": 256, "population": 4}
    tables = spec(islands=[group], migration={"interval": 8, "topology": "torus"})
    result = islands.launch(tables | {"stop": {"evals": 256 * 24}}, workers=0)
    assert islands.report(result, tmp_path / "a.html").stat().st_size < 1_000_000


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "name the file"),
        ({"out": "run.json"}, "is an .html file"),
        ({"figures": "pgn"}, "figure format"),
        ({"tables": "xlsx"}, "table format"),
    ],
)
def test_bad_requests(keywords, message):
    with pytest.raises(InputError, match=message):
        islands.report(islands.launch(spec(), workers=0), **keywords)


def test_tables_keep_text_as_text():
    sheet = Sheet.of("", [{"name": AWKWARD, "f": -1.5}, {"name": "=1+1\nx", "f": 2}])
    assert list(csv.reader(io.StringIO(sheet.csv())))[1:] == [[AWKWARD, "-1.5"], ["'=1+1\nx", "2"]]
    _, _, first, _ = sheet.markdown().splitlines()
    cells = re.split(r"(?<!\\)\|", first)[1:-1]
    assert [re.sub(r"\\(.)", r"\1", cell.strip()) for cell in cells] == [AWKWARD, "-1.5"]
    assert (
        r"\textless{}script\textgreater{}a\&b\textless{}/script\textgreater{} "
        r"\$\textbackslash{}bad\{\$ \_5\% \textbar{} & -1.5 \\"
    ) in sheet.latex().splitlines()


def test_numbers_are_short():
    values = (1234.5, 0.012345, 1.5e-9, 2e12, -0.0, float("inf"))
    assert [number(value) for value in values] == ["1,234", "0.0123", "1.5e-9", "2e12", "0", "∞"]


@pytest.mark.parametrize("objectives", [1, 2])
def test_recorded_evaluations_show_each_variable_and_where_points_failed(tmp_path, objectives):
    def loss(rate, kind):
        if rate > 0.1:
            raise ValueError("too fast")
        return {"f": [rate + len(kind), -rate][:objectives], AWKWARD: 7 * rate}

    variables = {"rate": {"low": 1e-4, "high": 1, "log": True}, "kind": {"choices": ["a", AWKWARD]}}
    problem = {"function": loss, "variables": variables, "objectives": objectives}
    problem["x0"] = {"rate": 0.5, "kind": "a"}
    tables = spec(problem=problem, islands=[], record={"evaluations": True})
    result = islands.launch(tables, tmp_path, workers=0)
    rate = islands.figures(result)["variables"].axes[0]
    failed = sorted(point["rate"] for point in result.table("failures")["params"].to_pylist())
    assert sorted(rate.lines[0].get_xdata()) == failed and rate.get_xscale() == "log"
    assert len(rate.collections[0].get_offsets()) == 300 - len(failed)
    assert html.escape(AWKWARD) in report_text(result)


def test_outliers_stand_at_the_edge_and_leave_the_scale_to_the_others():
    calls = itertools.count()

    def loss(x):
        return 1e9 if next(calls) in (5, 20, 40) else 10 + x[0]

    result = islands.minimize(loss, [(0, 1)], algorithm="design", evals=60, seed=1, workers=0)
    with drawing.style():
        (axes,) = run_findings.variables(Trace(result)).figure.axes
    assert axes.get_ylim() == pytest.approx((10, 11), abs=0.2)
    assert len(axes.collections[0].get_offsets()) == 3


def test_limits_go_by_their_names_and_slices_follow_the_function():
    def beam(x):
        return {"mass": 10 + x[0] + x[1] ** 2, "stress": 1 / x[0]}

    result = islands.minimize(
        beam, [(1, 5), (-1, 1)], objectives="mass", limits={"stress": {"max": 0.5}},
        algorithm="design", evals=60, x0=[2.5, 0], seed=1, workers=0,
    )  # fmt: skip
    text, trace = report_text(result), Trace(result)
    assert "Least mass found" in text and "<td>stress</td>" in text and "≤ 0" not in text
    with drawing.style():
        (limit,) = run_explanation.margins(trace).figure.axes
        first = run_explanation.slices(trace).figure.axes[0]
    assert limit.get_title("left") == f"stress: margin {0.5 - 1 / result.x[0]:.3g}"
    x, mass = first.lines[0].get_data()
    assert mass == pytest.approx(10 + x + result.x[1] ** 2, abs=0.01)
