"""What a run keeps of an external program: outputs, failures and folders."""

import csv
import json
import shutil
import subprocess
import sys

import pytest

import islands
from benchmarks.rig import differences
from islands import RunError
from islands.cluster.request import Placement
from islands.results.export import export_tables
from islands.run.launching import plan_of, start
from islands.store import kept
from tests.support import report_text, small, write

SOLVER = """
    n=$(cat deck.txt)
    echo "solving $n" | tee log.txt
    if [ "$n" -gt 700 ]; then echo "diverged at $n" >&2; exit 3; fi
    echo "f = $(( (n - 300) * (n - 300) ))"
    echo "twice = $((2 * n))"
"""


@pytest.fixture
def spec(tmp_path):
    def made(evals=24, solver=SOLVER, stop=(), **problem):
        problem |= {
            "command": ["sh", str(write(tmp_path / "case/solver.sh", solver))],
            "templates": [str(write(tmp_path / "case/deck.txt", "{n}\n"))],
            "variables": {"n": {"low": 0, "high": 1000, "type": "int"}},
            "outputs": {name: {"pattern": rf"{name} = (\S+)"} for name in ("f", "twice")},
        }
        groups = [{"algorithm": "de", "count": 2, "population": 4}]
        sections = {"migration": {"interval": 4}, "record": {"evaluations": True}}
        return small(None, evals, islands=groups, stop=dict(stop), **sections) | {
            "problem": problem
        }

    return made


def folders(run, kind):
    return {int(path.name) for path in (run / "kept" / kind).glob("*")}


def test_a_failure_has_its_id_seconds_streams_and_a_folder_that_runs_again(spec, tmp_path):
    result = islands.launch(spec(keep="failed"), run := tmp_path / "run", workers=0)
    failures = result.table("failures").to_pylist()
    assert failures and {row["id"] for row in failures} == folders(run, "failed")
    assert not folders(run, "ok")
    for row in failures:
        n, folder = row["params"]["n"], run / "kept/failed" / str(row["id"])
        assert (row["stdout"], row["stderr"]) == (f"solving {n}", f"diverged at {n}")
        assert row["seconds"] > 0 and (folder / "log.txt").read_text() == f"solving {n}\n"
    again = subprocess.run([folder / "rerun.sh"], capture_output=True, text=True)
    assert (again.returncode, again.stderr) == (3, f"diverged at {n}\n")
    page = report_text(result)
    assert f"kept/failed/{failures[0]['id']}" in page and failures[0]["stderr"] in page

    rows = result.evaluations.to_pylist()
    assert all(row["seconds"] > 0 for row in rows) and len({row["id"] for row in rows}) == 24
    assert {row["id"] for row in rows if row["status"] != "ok"} == folders(run, "failed")
    assert result.outputs["twice"] == 2 * result.params["n"]
    with export_tables(run, "csv", ["evaluations"])[0].open() as file:
        for row, line in zip(rows, csv.DictReader(file), strict=True):
            twice = 2 * row["params"]["n"] if row["status"] == "ok" else None
            assert json.loads(row["outputs"] or "{}").get("twice") == twice
            assert json.loads(line["outputs.twice"] or "null") == twice


@pytest.mark.parametrize("keep", ["none", "best", "all"])
def test_keep_chooses_the_folders_also_across_a_resume(spec, tmp_path, keep):
    islands.launch(spec(11, keep=keep), run := tmp_path / "run", workers=0)
    result = islands.resume(run, 24, workers=0)
    decks = [int(path.read_text()) for path in run.glob("kept/ok/*/deck.txt")]
    valued = [it["params"]["n"] for it in result.evaluations.to_pylist() if it["status"] == "ok"]
    assert sorted(decks) == sorted({"none": [], "best": [result.params["n"]], "all": valued}[keep])
    assert len(folders(run, "failed")) == result.failures * (keep != "none")


def test_a_killed_run_has_the_folder_of_its_best_design(spec, tmp_path):
    calls, pid = tmp_path / "calls", tmp_path / "pid"
    solver = f"""
    if [ "$(cat {calls} | wc -l)" = 11 ]; then kill -9 $(cat {pid}); sleep 60; fi
    cat deck.txt >> {calls}{SOLVER}"""
    code = f"""import os, islands; open({str(pid)!r}, "w").write(str(os.getpid()))
islands.launch({spec(solver=solver)!r}, {str(tmp_path / "run")!r}, workers=0)"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == -9
    best = min(map(int, calls.read_text().split()), key=lambda n: abs(n - 300))
    assert {int(it.read_text()) for it in tmp_path.glob("run/kept/ok/*/deck.txt")} == {best}


def test_a_file_past_keep_bytes_is_named(spec, tmp_path, caplog):
    solver = f"head -c 5000 /dev/zero > field.frd{SOLVER}"
    islands.launch(spec(8, solver, keep_bytes=4000), tmp_path / "small", workers=0)
    assert caplog.text.count("lack field.frd, as one holds up to problem.keep_bytes") == 1
    islands.launch(spec(8, solver, keep_bytes=6000), tmp_path / "large", workers=0)
    assert [it.parts[-5] for it in tmp_path.glob("*/kept/ok/*/field.frd")] == ["large"]


def test_a_run_stored_without_keep_goes_on_with_the_old_default(spec, tmp_path):
    islands.launch(spec(8, keep="failed"), run := tmp_path / "run", workers=0)
    info = json.loads((run / "run.json").read_text())
    del info["spec"]["problem"]["keep"]
    (run / "run.json").write_text(json.dumps(info))
    assert islands.launch(spec(8), run, workers=0, resume=True).evals == 8
    assert islands.resume(run, 24, workers=0).evals == 24 and not folders(run, "ok")


@pytest.mark.parametrize(("limit", "value"), [("MOST_FAILED", 1), ("MOST_BYTES", 10)])
def test_past_the_limit_only_the_best_is_kept(spec, tmp_path, monkeypatch, caplog, limit, value):
    monkeypatch.setattr(kept, limit, value)
    result = islands.launch(spec(keep="best"), run := tmp_path / "run", workers=0)
    assert result.failures > 1 == len(folders(run, "failed")) == len(folders(run, "ok"))
    assert caplog.text.count("no more are kept") == 1


@pytest.mark.parametrize("solver", ["exit 0", "no-such-solver deck.txt", "cat absent.inc"])
@pytest.mark.parametrize("groups", [None, [{"algorithm": "de", "count": 12, "population": 20}]])
def test_a_bad_set_up_ends_the_run_within_ten_evaluations(spec, tmp_path, solver, groups):
    tables = spec(5000, f"echo >> {tmp_path}/calls; {solver}") | {"islands": groups or []}
    with pytest.raises(RunError, match="islands check"):
        islands.launch(tables, tmp_path / "run", workers=0)
    calls = len((tmp_path / "calls").read_text())
    assert calls == len(folders(tmp_path / "run", "failed")) <= 10


def test_bad_points_get_more_tries_than_a_bad_set_up(spec):
    for solver, stop in [("exit 3", {}), ("exit 0", {"failures": 50})]:
        with pytest.raises(RunError, match="first 14 evaluations"):
            islands.launch(spec(14, solver, stop), workers=0)


@pytest.mark.parametrize("count", [1, 2])  # on tasks, and on actors
def test_folders_come_home_from_workers_that_share_no_files(spec, tmp_path, shared_ray, count):
    tables = spec(keep="best") | {"islands": [{"algorithm": "de", "count": count, "population": 4}]}
    here = islands.launch(tables, tmp_path / "here", workers=0)
    plan = plan_of(tables)
    shutil.rmtree(tmp_path / "case")
    there = start(plan, tmp_path / "there", Placement(2))
    assert there.workers == 2 and there.failures and not differences(here, there)
    logs = [
        {path.relative_to(run.out): path.read_text() for path in run.out.glob("kept/*/*/log.txt")}
        for run in (here, there)
    ]
    assert logs[0] == logs[1] and len(logs[0]) == here.failures + 1
