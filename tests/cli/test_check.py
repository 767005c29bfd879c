import re
import tempfile
from pathlib import Path

import pytest

from islands import RunError
from islands.cli.commands.check import check
from islands.cli.commands.init import init


@pytest.fixture
def spec(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    init(tmp_path / "mine", program=True)
    return tmp_path / "mine/spec.toml"


def test_it_shows_each_case_with_its_folder_output_and_margins(spec, capsys):
    check(spec, ["problem.x0=[20, 100]"])
    out, err = capsys.readouterr()
    shown = dict(re.findall(r"^(\w+) +(.*)", out, re.MULTILINE))
    assert re.findall(r"case +(\w+)\n +step 1 +awk -f \S+solver.awk beam.in", out) == [
        "down",
        "side",
    ]
    assert "lateral  800\nwidth    20.0" in Path(shown["folder"], "side/beam.in").read_text()
    assert (shown["stdout"], shown["objective"]) == ("mass = 15.7", "mass = 15.7")
    assert shown["limits"] == "stress = 135 in side (max 235; margin 100)"
    assert "sag = 1.90476 in down (max 10; margin 8.1)" in out  # P L³ / 3 E I
    assert shown["time"].endswith(" s") and "Warning" not in err


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("problem.outputs.mass.pattern=weight", "stdout has no match of the pattern 'weight'"),
        ('problem.command=["no-such-solver"]', "'no-such-solver' was not found"),
    ],
)
def test_it_fails_with_the_cause(spec, setting, cause):
    with pytest.raises(RunError, match=cause):
        check(spec, [setting])


def test_it_checks_a_function_too(tmp_path, capsys):
    init(tmp_path)
    check(tmp_path / "spec.toml")
    assert re.search(r"^feasible +no, the violation is 15$", capsys.readouterr().out, re.MULTILINE)
