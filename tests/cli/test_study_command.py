import json
import signal
import subprocess
import sys
import time

import pytest
from typer.testing import CliRunner

import islands
from islands.cli.app import app

MODEL = """
import os, pathlib, time

def loss(x):
    journal = pathlib.Path("studies/s/journal.jsonl")
    if "HOLD" in os.environ and journal.exists() and journal.read_text().count("\\n") == 3:
        print("holding")
        pathlib.Path("held").touch()
        time.sleep(100)
    return abs(x).sum()
"""
STUDY = """
[problem]
function = "model.py:loss"
bounds = [[-1, 1], [-1, 1]]
[[islands]]
algorithm = "de"
count = 3
population = 5
[migration]
interval = 10
[stop]
evals = 90
[study]
seeds = 3
[study.vary.way]
"Left Alone" = { migration.topology = "none" }
"[b]Ring" = { Migration.Topology = "ring" }
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "s.toml").write_text(STUDY)
    monkeypatch.chdir(tmp_path)


def run(words):
    return CliRunner().invoke(app, words.split(), catch_exceptions=False).stdout


def test_a_dry_run_counts_and_writes_nothing(tmp_path):
    assert "2 combinations × 5 seeds = 10 runs: at most 2,000 evaluations" in run(
        "study s.toml --dry-run --seeds 5 --set stop.evals=200"
    )
    assert not (tmp_path / "studies").exists()


def test_a_study_is_shown_again_and_its_rows_can_be_launched(tmp_path):
    shown = run("study s.toml --workers 0")
    assert "Left Alone" in shown and "[b]Ring" in shown and "no detectable difference" in shown
    assert run("show studies/s") == shown
    assert "6 runs, all finished" in run("study s.toml --dry-run")
    (tmp_path / "row.toml").write_text(run("study studies/s --row 4"))
    stored = islands.load_study("studies/s").runs
    assert islands.launch("row.toml", workers=0).f == stored["f"][4].as_py()
    with pytest.raises(islands.InputError, match="holds a study"):
        islands.load("studies/s")


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_study_stopped_halfway_ends_with_the_same_file(tmp_path, number):
    command = ["env", "HOLD=1", sys.executable, "-m", "islands", "study", "s.toml", "--json"]
    with subprocess.Popen([*command, "--workers", "0"], stdout=subprocess.PIPE) as process:
        while not (tmp_path / "held").exists() and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(number)
        printed = process.stdout.read()
    summary = json.loads(run("show studies/s --json"))
    assert (summary["status"], summary["runs"]) == ("interrupted", 3)
    if number == signal.SIGTERM:
        assert process.returncode == 130 and json.loads(printed) == summary
    assert "of which 3 are left" in run("study s.toml --dry-run")
    run("study s.toml --workers 0")
    run("study s.toml --workers 0 --out whole")
    resumed, whole = tmp_path / "studies/s/runs.arrow", tmp_path / "whole/runs.arrow"
    assert resumed.read_bytes() == whole.read_bytes()
