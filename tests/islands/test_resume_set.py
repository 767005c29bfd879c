"""`resume --set`: the search goes on from all that is known, in the same folder."""

import itertools
import os
import shutil
import signal
import sys

import numpy as np
import pytest

import islands
from benchmarks.rig import differences
from islands import InputError
from islands.cli.summary import describe, describe_islands
from islands.results.traces import Trace
from tests.support import command, report_text, small, write

MODEL = """
    calls = []

    def beam(height, ribs):
        calls.append((height, ribs))
        if ribs == 0 and height < 20:
            raise ValueError("too thin")
        return {"f": (height - 170) ** 2 + (ribs - 3) ** 2, "mass": height + ribs, "ribs2": ribs**2}
"""
VARIABLES = {"height": {"low": 10, "high": 100}, "ribs": {"type": "int", "low": 0, "high": 8}}
HIGHER = {"problem.variables.height.high": 200}


@pytest.fixture
def spec(tmp_path):
    problem = {"function": f"{write(tmp_path / 'model.py', MODEL)}:beam", "variables": VARIABLES}
    return small(evals=330) | {"problem": problem}


def launch(spec, folder, **keywords):
    return islands.launch(spec, folder, workers=0, **keywords)


def resume(folder, settings=None, evals=None, **keywords):
    return islands.resume(folder, evals, set=settings, workers=0, **keywords)


def check_goes_on(after, before):
    for name in before.tables[2:]:
        assert after.table(name).slice(0, len(before.table(name))).equals(before.table(name)), name
    rows = after.evaluations
    assert len(rows) == len(set(rows["id"].to_pylist())) == after.evals
    assert after.failures == len(after.table("failures"))
    points = list(map(tuple, rows["x"].to_pylist()))
    assert set(points[: before.evals]).isdisjoint(points[before.evals :])


@pytest.mark.parametrize("migration", [{}, {"mode": "async"}, {"topology": "random"}])
def test_a_wider_bound_is_searched_and_the_tables_go_on(tmp_path, spec, migration):
    spec["migration"] |= migration
    before = launch(spec, run := tmp_path / "run")
    after = resume(run, HIGHER, 1500)
    assert (after.evals, after.stopped_by, after.params["ribs"]) == (1500, "evals", 3)
    assert after.params["height"] == pytest.approx(170, abs=1)
    assert after.spec["problem"]["variables"]["height"]["high"] == 200
    check_goes_on(after, before)
    assert after.history["epoch"][len(before.history)].as_py() == 3
    assert Trace(after).evals[-1] == 1500
    assert "changed  problem.variables.height.high after 330 evaluations" in describe(after)
    assert "reused" not in after.tables
    assert report_text(after)
    assert not differences(resume(run, HIGHER), after)  # as a job does that is queued again
    assert resume(run, evals=1600).evals == 1600


def test_a_front_that_had_shrunk_into_a_corner_leaves_it(tmp_path):
    def both(x):
        return [((x - 3) ** 2).sum(), ((x - 2) ** 2).sum()]

    groups = [{"algorithm": "nsga2", "count": 1, "population": 20}]
    launch(
        small({"function": both, "objectives": 2, "bounds": [-1, 1]}, 1000, islands=groups),
        tmp_path,
    )
    after = resume(tmp_path, {"problem.bounds": [-5, 5]}, 2000, problem={"function": both})
    assert after.x.min() > 1.5


def test_a_narrower_bound_hides_points_and_a_later_change_finds_them_again(tmp_path, spec):
    before = launch(spec, run := tmp_path / "run")
    narrow = resume(run, {"problem.variables.height.high": 50})
    inside = [it for it in before.evaluations.to_pylist() if it["params"]["height"] <= 50]
    best = min(inside, key=lambda it: it["f"])
    assert (narrow.evals, [narrow.f], narrow.best["id"][0].as_py()) == (330, best["f"], best["id"])
    assert resume(run, evals=400).params["height"] <= 50  # no hidden point is tried as a witness
    assert resume(run, {"problem.variables.height.high": 100}).f == before.f
    with pytest.raises(InputError, match="no evaluated point lies within"):
        resume(run, {"problem.variables.height": {"low": 150, "high": 200}})
    moved = resume(run, {"problem.variables.height": {"low": 150, "high": 200}}, 500)
    assert moved.params["height"] > 150
    check_goes_on(moved, before)


def test_limits_are_added_changed_and_removed_without_an_evaluation(tmp_path, spec):
    before = launch(spec, run := tmp_path / "run")
    rows = [it for it in before.evaluations.to_pylist() if it["status"] == "ok"]
    for most in (60, 80.5, None):
        after = resume(run, {"problem.limits.mass": most and {"max": most}})
        met = [it for it in rows if sum(it["x"]) <= (most or np.inf)]
        assert (after.evals, [after.f]) == (330, min(it["f"] for it in met))
        assert after.evaluations["violation"].to_pylist().count(0) == len(met)
    assert after.evaluations.equals(before.evaluations)
    with pytest.raises(InputError, match="no column or output 'stress'"):
        resume(run, {"problem.limits.stress.max": 1})
    assert resume(run, {"problem.limits.mass.max": 60}, 900).limits["mass"]["active"]
    assert resume(run, {"problem.limits.mass.max": 90}, 1800).params["height"] > 85


def test_a_programs_best_folder_stays_and_its_steps_get_more_time(tmp_path):
    steps = [{"run": ["echo", "{x[0]}"], "timeout": 60}]
    launch(small({"steps": steps}, 8), tmp_path)
    assert resume(tmp_path, {"problem.steps.0.timeout": 90}, 10).evals == 10
    before = islands.load(tmp_path)
    after = resume(tmp_path, {"problem.bounds": [5, 6]}, 12)
    kept = {int(it.name) for it in (tmp_path / "kept/ok").iterdir()}
    assert kept == {it.best["id"][0].as_py() for it in (before, after)}


def test_another_width_plans_auto_anew(tmp_path, spec):
    spec = {"seed": 1, "problem": spec["problem"], "stop": {"evals": 1200}}
    before = launch(spec, run := tmp_path / "run")
    after = resume(run, {"parallel": 64}, 1456)
    planned = launch(spec | {"parallel": 64, "stop": {"evals": 256}}, None)
    assert after.spec["islands"] == planned.spec["islands"] != before.spec["islands"]
    check_goes_on(after, before)
    assert report_text(after)
    assert describe_islands(after)


def test_steering_outlasts_a_change_but_does_not_overrule_it(tmp_path, spec):
    launch(spec, run := tmp_path / "run", callback=bool)
    islands.steer(run, points=[{"height": 99.5, "ribs": 3}], evals=5000)
    resume(run, callback=bool)
    islands.steer(run, points=[{"height": 49.5, "ribs": 3}])
    after = resume(run, {"problem.variables.height.high": 50, "stop.evals": 700})
    assert after.evals == 700
    assert after.table("steering")["x"].drop_null().to_pylist() == [[99.5, 3], [49.5, 3]]
    assert after.evaluations["x"].to_pylist().count([49.5, 3]) == 1


def test_starting_points_that_were_still_waiting_are_evaluated(tmp_path):
    def interrupting(x, calls=itertools.count()):  # noqa: B008
        return x @ x if next(calls) != 3 else signal.default_int_handler(0, None)

    points = [[it, 1.0] for it in range(-4, 5)]
    with pytest.raises(KeyboardInterrupt, match=r"resume\(.*, workers=0\) goes on") as caught:
        launch(small({"function": interrupting, "x0": points}, 20), tmp_path)
    assert f"go on    islands resume {tmp_path} --workers 0" in describe(caught.value.result)
    after = resume(tmp_path, {"problem.bounds": [-6, 6]}, problem={"function": interrupting})
    assert [after.evaluations["x"].to_pylist().count(it) for it in points] == [1] * 9


def test_rules_change_around_the_same_search(tmp_path, spec):
    whole = launch(spec | {"stop": {"evals": 900}}, tmp_path / "whole")
    early = launch(spec | {"stop": {"evals": 900, "target": 5000}}, run := tmp_path / "run")
    assert resume(run, {"stop.target": 6000}).evals == early.evals < 900
    settings = {"stop.target": "none", "record.checkpoint_seconds": 5, "problem.timeout": 60}
    assert not differences(after := resume(run, settings), whole)
    assert (after.spec["problem"]["timeout"], after.info["evals_to_target"]) == (60, None)


def test_a_budget_can_shrink_and_recording_can_end_and_begin(tmp_path, spec):
    before = launch(spec | {"stop": {"evals": 9000}}, run := tmp_path / "run", callback=bool)
    assert resume(run, {"stop.evals": before.evals + 7}).evals == before.evals + 7
    kept = resume(run, {"record.evaluations": False}, 600).evaluations
    assert before.evals + 7 <= len(kept) < 400
    assert len(resume(run, {"record.evaluations": True}, 700).evaluations) == len(kept) + 100


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"seed": 2}, "cannot change seed"),
        ({"islands.population": 9}, r"cannot change islands\.0\.population"),
        ({"migration.lag": 1}, r"cannot change migration\.lag"),
        ({"problem.maximize": True}, r"cannot change problem\.maximize"),
        ({"problem.variables.height.log": True}, r"cannot change problem\.variables\.height\.log"),
        ({"problem.variables.hieght.high": 1}, "unknown variable 'hieght'.*height"),
        ({"problem.variables.height.high": 5}, "low.*high"),
        ({"problem.bounds": [0, 1]}, "bounds"),
        ({"stop.evals": 100}, "has made 330 already"),
        ({"stop.evls": 1}, "unknown key 'evls'"),
        (["stop.evals=1"], "set should be like"),
    ],
)
def test_anything_else_is_refused_before_any_work(tmp_path, spec, settings, complaint):
    launch(spec, run := tmp_path / "run")
    files = {it: it.read_bytes() for it in run.rglob("*") if it.suffix in (".arrow", ".json")}
    with pytest.raises(InputError, match=complaint):
        resume(run, settings)
    assert {it: it.read_bytes() for it in files} == files


def killed_at(step, function):
    """Whether a fork came to so many changes of files."""
    if not (child := os.fork()):
        steps = itertools.count()

        def count(event, arguments):
            if event in ("os.rename", "os.remove", "os.mkdir", "os.rmdir") and next(steps) == step:
                os.kill(os.getpid(), signal.SIGKILL)

        try:
            sys.addaudithook(count)
            function()
        finally:
            os._exit(0)
    return bool(os.waitpid(child, 0)[1])


def test_a_kill_in_the_middle_of_the_change_loses_nothing(tmp_path, spec, stride=33):
    before = launch(spec, first := tmp_path / "first")
    whole, bounds = resume(shutil.copytree(first, tmp_path / "whole"), HIGHER, 400), set()
    for step in itertools.count(0, stride):
        run = shutil.copytree(first, tmp_path / str(step))
        if not killed_at(step, lambda run=run: resume(run, HIGHER, 400)):
            break
        check_goes_on(seen := islands.load(run), before)
        bounds.add(seen.spec["problem"]["variables"]["height"]["high"])
        assert not differences(resume(run, HIGHER, 400), whole)
    assert bounds == {100, 200}


def test_what_only_the_journal_had_is_kept(tmp_path):
    def slow(x, calls=itertools.count(1)):  # noqa: B008
        os.system("sleep 0.01")
        return x @ x if next(calls) <= 45 else os.kill(os.getpid(), signal.SIGKILL)

    assert killed_at(-1, lambda: launch(small({"function": slow}), tmp_path))
    before = islands.load(tmp_path)
    settings = {"problem.bounds": [-9, 9], "stop.evals": 45}
    after = resume(tmp_path, settings, problem={"function": lambda x: x @ x})
    assert (before.evals, after.evals, after.f) == (45, 45, before.f)
    ids = (np.sort(it.evaluations["id"]) for it in (before, after))
    assert np.array_equal(*ids)


def test_the_flag_and_a_spec_file_that_was_edited_to_match(tmp_path):
    text = "[problem]\nname = 'sphere'\ndim = 2\nbounds = [1, %d]\n[[islands]]\nalgorithm = 'de'"
    file = write(tmp_path / "spec.toml", text % 2 + "\n[stop]\nevals = 100")
    launch(file, run := tmp_path / "run")
    write(file, text % 3)
    with pytest.raises(InputError, match=r"problem\.bounds changed in.*--set"):
        resume(run, evals=200)
    done = command("resume", run, "--set", "problem.bounds=1:3", "--evals", 200, "--workers", 0)
    assert "problem.bounds after 100 evaluations" in done.stdout, done.stderr
    assert resume(run, evals=300).evals == 300
