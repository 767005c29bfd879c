"""Steps and load cases, with real processes."""

import os
import subprocess
import threading
from pathlib import Path

import numpy as np
import psutil
import pytest

import islands
from islands import InputError, RunError
from islands.problems.user.programs.running import under_way
from tests.support import alive, until, write

R = {"r": [0, 4]}
CASES = {"down": {"load": 2}, "side": {"load": 3}}


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    (folder := tmp_path / "project").mkdir()
    monkeypatch.chdir(folder)
    return folder


def sh(script, **keys):
    return {"run": ["sh", "-c", script], **keys}


def at(problem, *values):
    problem.collector.deliver_to(Path("on another node"))
    return problem.evaluate(np.array(values, float)[:, None])


def total(f):
    return sum(f.values())


def test_each_case_has_a_copy_of_what_was_made_once(project):
    write(project / "load.in", "{case} {load}")
    write(project / "keys.txt", "100")
    steps = [
        sh(f"echo {{r}} > mesh; echo >> {project}/meshed", once=True),
        sh("echo $FACTOR >> mesh; cat >> mesh", env={"FACTOR": "{load}"}, stdin="keys.txt"),
        ["awk", "{{ s += $NF }} END {{ print s }}", "mesh", "load.in"],
    ]
    keys = {"steps": steps, "cases": CASES, "templates": ["load.in"], "variables": R}
    result = islands.minimize(total, **keys, evals=1, x0=[1], out="run", progress=False)
    assert result.outputs["f"] == {"down": 105, "side": 107} and result.f == 212
    assert (project / "meshed").read_text() == "\n"
    [kept] = project.glob("run/kept/ok/*/side")
    assert (kept / "load.in").read_text() == "side 3"
    assert subprocess.check_output(kept / "rerun.sh") == b"107\n"


def test_a_run_of_steps_resumes_in_a_moved_project_unless_a_script_changed(project):
    write(project / "mesh.sh", "cat keys.txt deck > mesh")
    write(project / "keys.txt", "1")
    write(project / "deck", "{r}")
    spec = """
        seed = 1
        islands = [{ algorithm = "de", count = 1, population = 4 }]
        stop.evals = 4
        [problem]
        steps = [{ run = "sh mesh.sh keys.txt", once = true }, { run = "cat", stdin = "mesh" }]
        templates = ["deck"]
        cases = { a = {}, b = {} }
        variables.r = [0, 4]"""
    islands.launch(write(project / "spec.toml", spec), "run", workers=0)
    os.chdir(moved := project.rename(project.with_name("moved")))
    result = islands.resume("run", 8, workers=0)
    assert (result.evals, result.failures) == (8, 0) and result.f == float(f"1{result.x[0]}")
    write(moved / "mesh.sh", "echo 0 > mesh")
    with pytest.raises(InputError, match=r"mesh\.sh"):
        islands.resume("run", 12, workers=0)


def test_a_retry_repeats_only_the_case_that_failed(build, project):
    script = f"""echo {{case}} >> {project}/ran
        [ {{case}} = side ] || ! mkdir {project}/tried || exit 1; echo {{load}}"""
    steps = [sh(f"echo mesh >> {project}/ran", once=True), sh(script)]
    problem = build(total, steps=steps, cases=CASES, variables=R, retries=1)
    assert at(problem, 1).f.item() == 5
    assert (project / "ran").read_text().split() == ["mesh", "down", "side", "down"]


def test_cases_run_side_by_side_and_the_first_that_fails_counts(build, project):
    script = f"""touch {project}/{{case}}
        until [ -e {project}/down -a -e {project}/side ]; do sleep 0.01; done
        case {{r}}{{case}} in 2.0down) sleep 0.1; exit 7;; 2.0side) exit 8;;
            3.0down) exit 9;; 3.0side) sleep 600;; esac
        echo {{load}}"""
    problem = build(total, steps=[sh(script)], cases=CASES, variables=R, timeout=60)
    problem.site.cpus = 2
    evaluation = at(problem, 1, 2, 3)
    assert evaluation.f[0] == 5
    reasons = [f"case down: it exited with code {code}" for code in (7, 9)]
    assert [it.reason for it in evaluation.failures] == reasons


def test_a_step_is_ended_gently_by_abort_and_by_either_time_out(build, project):
    script = f"""trap 'echo {{r}} >> {project}/freed; exit' TERM
        sleep 600 & echo $! >> {project}/pids; [ {{r}} != 1.0 ] || echo residual NaN; wait"""
    slow = sh(script, abort="NaN", timeout=0.5)
    aborted, late = at(build(steps=[["true"], slow], variables=R), 1, 2).failures
    assert aborted.reason == "step 2 was aborted, as it printed 'residual NaN'"
    assert late[1:3] == ("timeout", "step 2 took over 0.5 s")
    assert at(build(steps=[sh(script)], variables=R, timeout=1), 3).failures[0].status == "timeout"
    assert (project / "freed").read_text().split() == ["1.0", "2.0", "3.0"]
    pids = filter(psutil.pid_exists, map(int, (project / "pids").read_text().split()))
    assert not alive(map(psutil.Process, pids))


def test_another_thread_sees_the_step_under_way(build, project):
    script = f"echo iteration 7; until [ -e {project}/go ]; do sleep 0.01; done; echo 1"
    problem = build(steps=[["touch", "mesh"], sh(script)], variables=R)
    (thread := threading.Thread(target=at, args=[problem, 1])).start()
    try:
        now = until(lambda: (it := under_way()) and it.last_line and it)
        assert now.last_line == "iteration 7" and os.listdir(now.folder) == ["mesh"]
    finally:
        (project / "go").touch()
        thread.join()
    assert under_way() is None


def test_a_run_goes_on_with_the_files_that_it_began_with(build, project):
    files = {"deck": "{r}", "mesh": "5", "run.sh": "cat deck mesh; echo 7"}
    for name, text in files.items():
        write(project / name, text)
    problem = build(command=["sh", "run.sh"], templates=["deck"], links=["mesh"], variables=R)
    assert at(problem, 1).f.item() == 1.057
    for name, text in {"deck": "9", "run.sh": "echo 88", "mesh": "99"}.items():
        write(project / name, text)
        assert at(problem, 1).f.item() == 1.057


def test_a_full_scratch_disk_ends_the_run_and_fails_no_point(build):
    problem = build(command=["sh", "-c", "cat /etc/passwd > /dev/full"], variables=R)
    evaluation = problem.attempt(np.ones((2, 1)))
    assert (len(evaluation), evaluation.failures) == (0, [])
    assert isinstance(evaluation.halt, RunError) and "No space left" in str(evaluation.halt)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"command": "true && true"}, "under steps"),
        ({"command": ["true", "&&", "true"]}, "under steps"),
        ({"command": "cat < keys"}, "a step's stdin"),
        ({"command": ["./dos.sh"]}, "Windows line ends"),
        ({"command": ["true"], "steps": [["true"]]}, "not command and steps"),
        ({"command": ["true"], "ranks": 2}, "ranks belongs to a step"),
        ({"steps": ["sh", "dos.sh"]}, "a list of its own"),
        ({"steps": [{"run": ["true"], "rank": 2}]}, "did you mean 'ranks'"),
        ({"steps": [{"run": ["true"], "ranks": 0}]}, "ranks"),
        ({"steps": [{"run": ["mpirun", "true"], "ranks": 2}]}, "leave mpirun out"),
        ({"steps": [{"run": ["true"], "abort": "("}]}, "no regular expression"),
        ({"steps": [{"run": ["true"], "abort": "x*"}]}, "matches whatever"),
        ({"steps": [{"run": ["true"], "stdin": "absent"}]}, "absent, was not found"),
        ({"steps": [["true"], ["no-such-solver"]]}, r"steps\[1\].* was not found"),
        ({"steps": [["true"], sh("", once=True)], "cases": CASES}, "must come before"),
        ({"steps": [sh("{load}", once=True), ["true"]], "cases": CASES}, "{load} has no value"),
        ({"steps": [sh("", once=True)], "cases": CASES}, "none is left"),
        ({"steps": [["true"]], "cases": {"a": {"r": 1}}}, "is a variable too"),
        ({"steps": [["true"]], "cases": {"a": {"k": 1}, "b": {}}}, "b lacks 'k'"),
        ({"steps": [["true"]], "cases": {"../a": {}}}, "cannot name a folder"),
        ({"function": sum, "cases": CASES}, "needs a command"),
    ],
)
def test_a_bad_workflow_is_refused_before_it_runs(build, project, keys, complaint):
    (project / "dos.sh").write_bytes(b"#!/bin/sh\r\necho 1\r\n")
    (project / "dos.sh").chmod(0o755)
    with pytest.raises(InputError, match=complaint):
        build(variables=R, **keys)
