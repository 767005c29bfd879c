"""Readers see every evaluation that has finished, whatever became of the run."""

import os

import numpy as np
import pyarrow.csv

import islands
from tests.support import answer, background, command, small, until, write

SOLVER = """
    echo "$1 $2" >> {calls}
    if [ -e {brake} ] && [ "$(wc -l < {calls})" -gt 23 ]; then exec sleep 600; fi
    awk "BEGIN {{ printf \\"%.17g\\", ($1 - 7)^2 + ($2)^2 }}"
"""
SPEC = """
    [problem]
    command = ["sh", "solver.sh", "{{a}}", "{{b}}"]
    variables = {{ a = [-5, {high}], b = [-5, 5] }}
    {more}
    [stop]
    evals = 30
"""


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_killed_run_of_a_program_shows_and_lends_all_that_finished(tmp_path):
    calls, brake, out = write(tmp_path / "calls", ""), write(tmp_path / "brake", ""), tmp_path / "a"
    write(tmp_path / "solver.sh", SOLVER.format(calls=calls, brake=brake))
    spec = write(tmp_path / "a.toml", SPEC.format(high=5, more=""))
    driver = background("launch", spec, "--out", out)
    try:
        until(lambda: len(calls.read_text().splitlines()) == 24)
        assert len(islands.load(out).evaluations) == 23
    finally:
        driver.kill()
        driver.communicate()
    paid, before = np.loadtxt(calls)[:23], contents(out)
    values = (paid[:, 0] - 7) ** 2 + paid[:, 1] ** 2

    shown, result = answer("show", out), islands.load(out)
    assert (shown["status"], shown["evals"]) == ("crashed", 23)
    assert shown["x"] == paid[values.argmin()].tolist()
    assert sorted(result.evaluations["x"].to_pylist()) == sorted(paid.tolist())
    ids = result.evaluations["id"].to_pylist()
    assert sorted(result.table("schedule")["id"].to_pylist()) == sorted(ids)
    assert os.listdir(out / "kept/ok" / str(result.best["id"][0]))
    assert command("export", out, "--out", tmp_path / "export").returncode == 0
    assert len(pyarrow.csv.read_csv(tmp_path / "export/evaluations.csv")) == 23
    assert contents(out) == before

    brake.unlink()
    wider = islands.launch(write(tmp_path / "b.toml", SPEC.format(high=9, more='reuse = "a"')))
    assert wider.info["reused"] == 23
    assert len(np.unique(np.loadtxt(calls)[[*range(23), *range(-30, 0)]], axis=0)) == 53


def test_what_a_search_was_last_told_is_seen_at_once(tmp_path):
    search = islands.Search([(-5, 5)] * 2, evals=100, seed=1, out=tmp_path / "run")
    for told in range(1, 12):
        [trial] = search.ask()
        search.tell(trial, -told)
        result = islands.load(tmp_path / "run")
        assert (result.evals, len(result.evaluations), result.f) == (told, told, -told)
        assert result.best["id"].to_pylist() == [trial.id]


def test_evaluations_are_kept_unless_they_are_too_many_or_cost_nothing():
    def kept(problem, evals, **record):
        spec = small(problem, evals, stop={"target": 1e3}, record=record)
        return "evaluations" in islands.launch(spec, workers=0).tables

    own = {"function": lambda x: float(x @ x)}
    assert kept(own, 5e6) and kept(own, 6e6, evaluations=True)
    assert not (kept(own, 6e6) or kept(own, 100, evaluations=False) or kept(None, 100))


def test_each_member_names_its_evaluation_and_the_schedule_its_worker():
    result = islands.launch(small({"function": lambda x: float(x @ x)}, 400), workers=0)
    points = dict(zip(*result.evaluations.select(["id", "x"]).to_pydict().values(), strict=True))
    for table in result.best, result.population:
        assert [points[it] for it in table["id"].to_pylist()] == table["x"].to_pylist()
    schedule = result.table("schedule").to_pandas()
    assert list(schedule.columns) == ["id", "worker", "start_seconds", "end_seconds"]
    assert set(schedule["id"]) == set(points)
    assert schedule["worker"].str.endswith(f":{os.getpid()}").all()
    assert ((schedule["start_seconds"] >= 0) & (schedule["end_seconds"] >= 0)).all()
