"""A run is watched and steered through its folder."""

import logging
import os
import re
import shutil
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import islands
from benchmarks.rig import differences
from islands.cli.commands.steer import steer as steer_command
from islands.results.export import export_tables
from tests.support import answer, background, command, small, until, write

VARIABLES = {
    "a": [-5, 5],
    "n": {"type": "int", "low": 0, "high": 9},
    "kind": {"choices": ["x", "y", "z"]},
}
MINE = {"a": 1.2345, "n": 7, "kind": "y"}
MODEL = """
    import os, time

    def loss(a, n, kind):
        with open({calls!r}, "a") as calls:
            print(a, n, kind, file=calls)
        try:
            os.rename({trap!r}, {trap!r} + "-sprung")
            {hang}
        except FileNotFoundError:
            time.sleep({seconds})
        return -1.0 if (a, n, kind) == (1.2345, 7, "y") else a * a + n
"""


def loss(a, n, kind):
    return -1.0 if {"a": a, "n": n, "kind": kind} == MINE else a * a + n


def spec(function=loss, evals=200, **sections):
    tables = small({"function": function}, evals, **sections)
    return tables | {"problem": {"function": function, "variables": VARIABLES}}


def model(folder, seconds=0.02, hang="time.sleep(600)"):
    """It hangs once, when the file `trap` appears."""
    paths = {name: str(folder / name) for name in ("calls", "trap")}
    return f"{write(folder / 'model.py', MODEL.format(**paths, hang=hang, seconds=seconds))}:loss"


def is_searching(out):
    return (out / "run.json").exists() and islands.load(out).evals > 8


def hung(out, seconds=1.5):
    return until(lambda: [it for it in islands.load(out).running if it["seconds"] > seconds])[0]


def statuses(result):
    return dict(zip(*result.evaluations.select(["id", "status"]).to_pydict().values(), strict=True))


def paused(out, evals=60, **sections):
    return islands.launch(spec(**sections), out, workers=0, callback=lambda it: it.evals >= evals)


def steer_a_hung_run(folder, out):
    until(lambda: is_searching(out))
    write(folder / "trap", "")
    stuck = hung(out, 2.6)
    assert list(stuck["params"]) == list(VARIABLES) and stuck["worker"]
    assert islands.steer(out, cancel=stuck["id"])
    assert islands.steer(out, points=MINE)
    until(lambda: islands.load(out).f == -1)
    assert islands.steer(out, evals=2e5)
    assert islands.load(out).spec["stop"]["evals"] == 200_000
    assert islands.steer(out, stop=True)
    return stuck


def check_steered(result, stuck, folder):
    assert (result.status, result.stopped_by, result.params) == ("done", "steer", MINE)
    assert {key: it for key, it in statuses(result).items() if it != "ok"} == {
        stuck["id"]: "cancelled"
    }
    assert result.failures == len(result.table("failures")) == 0
    assert result.table("steering")["action"].to_pylist() == ["cancel", "try", "evals", "stop"]
    assert (folder / "calls").read_text().count("1.2345 7 y") == 1


def steered(folder, tables, **placement):
    with ThreadPoolExecutor(1) as pool:
        steering = pool.submit(steer_a_hung_run, folder, folder / "run")
        steering.add_done_callback(lambda it: it.exception() and signal.raise_signal(signal.SIGINT))
        try:
            return islands.launch(tables, folder / "run", **placement), steering.result()
        except KeyboardInterrupt:
            steering.result()


@pytest.mark.parametrize(("seconds", "mode"), [(0.02, "sync"), (0.001, "async")])
def test_in_one_process(tmp_path, caplog, seconds, mode):
    """Quick points are evaluated several in one go, and the right one is named."""
    caplog.set_level(logging.INFO, "islands")
    tables = spec(model(tmp_path, seconds), 1e5, migration={"mode": mode})
    tables["record"] = {"checkpoint_seconds": 1}
    result, stuck = steered(tmp_path, tables, workers=0)
    check_steered(result, stuck, tmp_path)
    calls = (tmp_path / "calls").read_text().splitlines()
    assert calls.count("{a} {n} {kind}".format(**stuck["params"])) >= 1
    assert len(calls) - result.evals in (0, 1)  # the stop may abandon one
    [line] = [it for it in caplog.messages if "the median" in it]
    assert f"evaluation {stuck['id']} has" in line and f"at {stuck['params']}" in line
    assert "problem.timeout" in line
    assert f"--cancel {stuck['id']}" in line
    if seconds > 0.005:  # quick evaluations do not pass the driver one by one
        assert f"Your point {MINE} is evaluation {result.best['id'][0]}: f = -1." in caplog.messages


@pytest.mark.parametrize(
    ("count", "hang"),
    [(4, "time.sleep(600)"), (4, "sum(range(10**13))"), (1, "sum(range(10**13))")],
    ids=["an actor", "an actor that heeds nothing", "a task"],
)
def test_on_ray(shared_ray, tmp_path, count, hang):
    groups = [{"algorithm": "de", "count": count, "population": 8}]
    tables = spec(model(tmp_path, 0.06, hang), 1e5, islands=groups)
    result, stuck = steered(tmp_path, tables, workers=2)
    check_steered(result, stuck, tmp_path)
    assert not stuck["worker"].endswith(f":{os.getpid()}")


def test_a_program_shows_its_folder_and_ends_when_the_time_is_up(tmp_path):
    script = 'if [ -e "$1" ]; then echo "step <b>7"; exec sleep 600; fi; touch "$1"; echo 1'
    words = ["sh", str(write(tmp_path / "solver.sh", script)), str(tmp_path / "flag")]
    problem = {"command": words, "variables": {"a": [0, 1]}}
    with ThreadPoolExecutor(1) as pool:
        out = tmp_path / "run"
        seen = pool.submit(lambda: until((out / "run.json").exists) and hung(out, 0.3))
        result = islands.launch({"problem": problem, "stop": {"seconds": 1.5}}, out, workers=0)
    assert (result.stopped_by, result.evals, result.running) == ("seconds", 1, [])
    assert seen.result()["last_line"] == "step <b>7" and seen.result()["folder"]


def test_nothing_is_lost_or_done_twice_across_kills(tmp_path):
    out, tables = tmp_path / "run", spec(model(tmp_path, 0.01), 400)
    islands.launch(tables, out, workers=0, callback=lambda it: True, progress=False)
    islands.steer(out, evals=5000)

    def killed_after(action):
        driver, before = background("resume", out, "--workers", 0), islands.load(out).evals
        try:
            until(lambda: islands.load(out).evals > before + 5)
            return action()
        finally:
            driver.kill()
            driver.communicate()

    stuck = killed_after(lambda: write(tmp_path / "trap", "") and hung(out, 1))
    done = command("steer", out, "--cancel", stuck["id"])
    assert (done.returncode, "at the next resume" in done.stderr) == (0, True)
    done = killed_after(lambda: command("steer", out, "--try", "a=1.2345, n=7,kind=y"))
    assert "has taken the request" in done.stderr
    islands.steer(out, stop=True)
    assert answer("resume", out)["stopped_by"] == "steer"

    result = islands.resume(out, workers=0, callback=lambda it: True)
    assert (result.stopped_by, result.params) == ("callback", MINE)
    assert statuses(result)[stuck["id"]] == "cancelled"
    assert result.evaluations["params"].to_pylist().count(MINE) == 1
    assert result.table("steering")["action"].to_pylist() == ["evals", "cancel", "try", "stop"]
    assert not list(out.glob("steer-*"))


@pytest.mark.parametrize("algorithm", ["de", "cma-es", "auto"])
def test_a_steered_run_resumes_to_the_same_tables(tmp_path, algorithm):
    """A copy of the folder, made during a call, is what a SIGKILL there would leave."""
    out, calls, copies = tmp_path / "run", [], []

    def steering(a, n, kind):
        calls.append(None)
        time.sleep(0.006)
        if len(calls) == 13:
            points = [MINE, MINE | {"a": 0.5}, MINE | {"n": 1}]
            threading.Thread(target=islands.steer, args=(out, points)).start()
            until(lambda: list(out.glob("steer-*.json")))
        if len(calls) > 13 and len(copies) < 4 and not list(out.glob("steer-*.json")):
            copies.append(shutil.copytree(out, tmp_path / str(len(calls))))
        return loss(a, n, kind)

    groups = [{"algorithm": algorithm, **({"count": 2} if algorithm != "auto" else {})}]
    whole = islands.launch(spec(steering, 130, islands=groups), out, workers=0)
    assert (whole.evals, whole.f, len(copies)) == (130, -1, 4)
    for copy in copies:
        assert not differences(islands.resume(copy, problem={"function": loss}, workers=0), whole)


def test_a_waiting_request_falls_at_one_place_whatever_the_workers(shared_ray, tmp_path):
    paused(tmp_path / "here", evals=1, migration={"interval": 11})
    assert not islands.steer(tmp_path / "here", points=[MINE, MINE | {"n": 3}], evals=300)
    shutil.copytree(tmp_path / "here", tmp_path / "there")
    here, there = (
        islands.resume(tmp_path / name, problem={"function": loss}, workers=workers)
        for name, workers in (("here", 0), ("there", 2))
    )
    assert (here.evals, here.params) == (300, MINE) and not differences(here, there)


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_a_users_point_is_not_taken_for_the_one_that_was_cancelled(tmp_path, mode):
    """The crash came before the hung trial was in any checkpoint."""

    def first_hangs(a, n, kind):
        if not (tmp_path / "crashed").exists():
            hung(tmp_path / "run", 0)
            shutil.copytree(tmp_path / "run", tmp_path / "crashed")
        return loss(a, n, kind)

    groups = [{"algorithm": "de", "count": 1, "population": 8}]
    tables = spec(first_hangs, 40, islands=groups, migration={"mode": mode})
    first = islands.launch(tables, tmp_path / "run", workers=0).evaluations["params"][0].as_py()
    islands.steer(tmp_path / "crashed", cancel=0, points=MINE)
    result = islands.resume(tmp_path / "crashed", problem={"function": loss}, workers=0)
    cancelled = [it for it in result.evaluations.to_pylist() if it["status"] != "ok"]
    assert [(it["id"], it["params"]) for it in cancelled] == [(0, first)]
    assert (result.params, result.evals) == (MINE, 40)


def test_a_users_point_informs_the_search(tmp_path):
    def needle(x):
        return min(x @ x, 100 * ((x - 4) @ (x - 4)) - 10)

    tables = small({"function": needle, "dim": 6}, 1000)
    assert islands.launch(tables, tmp_path, workers=0).f > 0
    islands.steer(tmp_path, points=np.full(6, 4.1), evals=20_000)
    result = islands.resume(tmp_path, problem={"function": needle}, workers=0)
    assert result.evals == 20_000 and result.f < needle(np.full(6, 4.1)) - 1
    steps = export_tables(tmp_path, "csv", ["steering"])[0].read_text().splitlines()
    assert steps[1].startswith('"evals",,') and steps[2].startswith('"try",4.1,4.1')


@pytest.mark.parametrize(
    ("asked", "complaint"),
    [
        ({"points": MINE | {"a": 6}}, "a = 6 is outside its bounds"),
        ({"points": MINE | {"n": 1.5}}, "n cannot be 1.5"),
        ({"points": MINE | {"kind": "w"}}, "unknown choice 'w'"),
        ({"points": MINE | {"knid": "x"}}, "unknown variable 'knid'"),
        ({"points": {"a": 1}}, "no column 'n'"),
        ({"points": MINE | {"a": np.nan}}, "points"),
        ({"cancel": 3}, "evaluation 3 is not under way"),
        ({"cancel": "3"}, "takes the ids"),
        ({"evals": 100}, "cannot be less than the run's 200"),
        ({"evals": 300, "stop": True}, "one or the other"),
        ({}, "nothing is asked"),
    ],
)
def test_a_bad_request_is_refused_at_the_prompt(tmp_path, asked, complaint):
    paused(tmp_path)
    with pytest.raises(islands.InputError, match=re.escape(complaint)):
        islands.steer(tmp_path, **asked)
    assert not list(tmp_path.glob("*steer*"))


def test_points_are_typed_by_name_in_order_or_as_a_table(tmp_path):
    variables = {"h": [0, 9], "t": {"low": 0, "high": 9, "size": 2}}
    tables = {"problem": {"function": lambda h, t: h, "variables": variables}, "stop": {"evals": 9}}
    islands.launch(tables, tmp_path, workers=0)
    table = write(tmp_path / "mine.csv", "t[1];h;t[0]\n6,5;4;5\n")
    for text in "h=1,t=[2, 3]", "t[1]=4, t[0]=3, h=2", "3,4,5", str(table):
        steer_command(tmp_path, [text])
    result = islands.resume(tmp_path, problem={"function": lambda h, t: h}, workers=0)
    tried = [[1, 2, 3], [2, 3, 4], [3, 4, 5], [4, 5, 6.5]]
    assert result.table("steering")["x"].to_pylist() == tried
    assert sorted(result.evaluations["x"].to_pylist()[9:]) == tried
    for text, complaint in ("h=1,5,t=[2,3]", "decimals"), ("h=1,h=2", "twice"), ("a.csv", "file"):
        with pytest.raises(islands.InputError, match=complaint):
            steer_command(tmp_path, [text])


def test_a_request_that_did_not_come_from_steer_cannot_harm_the_run(tmp_path, caplog):
    paused(tmp_path, evals=1, migration={"interval": 10})
    texts = ["{", "{}", '{"points": [[9, 1, 1]]}', '{"points": [[1]]}', '{"evals": -1}']
    for number, text in enumerate(texts):
        write(tmp_path / f"steer-{number}.json", text)
    with caplog.at_level(logging.WARNING):
        result = islands.resume(tmp_path, problem={"function": loss}, workers=0)
    assert sum("is no request" in it for it in caplog.messages) == len(texts)
    assert not differences(result, islands.launch(spec(migration={"interval": 10}), workers=0))


@pytest.mark.parametrize("algorithm", ["auto", "de"])
def test_a_tolerance_ends_a_run_that_has_settled(tmp_path, algorithm):
    problem = {"function": lambda x: 10 + np.sum(np.arange(1, 5) * (x - 1) ** 2), "dim": 4}
    tables = small(problem, 50_000, stop={"tolerance": 1e-3}, islands=[{"algorithm": algorithm}])
    result = islands.launch(tables, workers=0)
    assert result.stopped_by == "tolerance" and result.evals < 10_000 and result.f < 10.01
    islands.launch(tables, tmp_path, workers=0, callback=lambda it: it.evals > result.evals / 2)
    resumed = islands.resume(tmp_path, problem={"function": problem["function"]}, workers=0)
    assert not differences(resumed, result)
