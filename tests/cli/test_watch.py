"""`show --watch` and `report --watch`, on a run whose program fails, hangs and prints markup."""

import re
import shutil
from contextlib import ExitStack

import pytest

import islands
from islands import InputError
from islands.cli.following import frame
from islands.results.export import export_tables
from islands.results.watching import Snapshot, follow
from tests.screens import CHROMIUM, browser, terminal
from tests.support import background, report_text, until, write

pytestmark = pytest.mark.xdist_group("watch")  # they share one run, which the last one ends

SAID = "<img src=x>[bold red]&amp;"
SOLVER = rf"""
echo >> "$1/calls"
if [ $(wc -l < "$1/calls") -le 2 ]; then echo "diverged at t = 0.$$" >&2; exit 3; fi
if [ $(wc -l < "$1/calls") -eq 5 ]; then
  printf '\033]0;title\007{SAID}\n'
  until [ -e "$1/go" ]; do sleep 0.1; done
fi
echo $2
"""


@pytest.fixture(scope="module")
def hung(tmp_path_factory):
    """The folder of a run whose fifth and last evaluation waits for the file ../go."""
    tmp_path = tmp_path_factory.mktemp("watched")
    solver = write(tmp_path / "solver.sh", SOLVER)
    spec = write(
        tmp_path / "spec.toml",
        f"""
        [problem]
        command = ["sh", "{solver}", "{tmp_path}", "{{t}}"]
        variables = {{ t = {{ low = 0, high = 1 }} }}
        outputs = {{ f = {{ pattern = '^([\\d.]+)$' }} }}
        """,
    )
    run = tmp_path / "run"
    with background("evaluate", spec, "--sample", 5, "--workers", 0, "--out", run) as process:
        try:
            until(lambda: (run / "run.json").exists() or process.poll() is not None)
            assert process.poll() is None, process.stderr.read()
            until(lambda: any(SAID in (it["last_line"] or "") for it in islands.load(run).running))
            yield run
        finally:
            (tmp_path / "go").touch()
            process.communicate(timeout=120)


def test_a_crashed_run_is_reported_and_exported_with_all_that_had_finished(hung, tmp_path):
    shutil.copytree(hung, copy := tmp_path / "copy", ignore=shutil.ignore_patterns("*lock*"))
    (last,) = follow(copy)
    assert last.result.status == "crashed" and "2 of 4 evaluations" in report_text(last.result)
    (file,) = export_tables(copy, "csv", ["evaluations"], None, False)
    assert len(file.read_text().splitlines()) == 5


def test_both_views_follow_a_run_to_its_end_and_keep_its_output_as_text(hung, tmp_path):
    snapshot = Snapshot(islands.load(hung))
    for width, height in ((200, 50), (80, 24), (40, 10)):
        lines = frame(snapshot, width, height).split("\n")
        assert len(lines) <= height and max(map(len, lines)) <= width
    text = frame(snapshot, 200, 50)
    assert re.search(r"80%  4 of 5 evaluations in .*, about .* left", text)
    assert [it["count"] for it in snapshot.reasons.rows] == [2]
    assert [(it["failed"], it["evals"]) for it in snapshot.nodes.rows] == [(2, 4)]
    assert [it["running"] for it in snapshot.islands.rows] == [1]

    with ExitStack() as stack:
        screen, viewer = stack.enter_context(terminal("show", hung, "--watch"))
        writer = stack.enter_context(background("report", hung, "--watch"))
        stack.callback(writer.kill)
        page = writer.stdout.readline().strip()
        until(lambda: SAID in screen())
        assert "\033]0;" not in screen()
        assert "&lt;img src=x&gt;" in (hung / "report.html").read_text()
        shown = stack.enter_context(browser(page, tmp_path)) if CHROMIUM else None
        if shown:
            until(lambda: SAID in shown("document.body?.innerText"))
            assert shown("document.images.length") == 0
        (hung.parent / "go").touch()
        until(lambda: "the budget is spent" in screen())
        assert viewer.wait(120) == writer.wait(120) == 0
        assert "refresh" not in (hung / "report.html").read_text()
        if not shown:
            pytest.skip("there is no chromium to see the page reload")
        until(lambda: "the budget is spent" in shown("document.body?.innerText"))


def test_a_study_is_not_watched(tmp_path):
    write(tmp_path / "study.json", "{}")
    with pytest.raises(InputError, match="holds a study"):
        next(follow(tmp_path))
