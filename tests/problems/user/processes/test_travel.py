"""A problem must reach a worker that shares no files with the driver."""

import json
import shutil
import subprocess
import sys
import threading

import cloudpickle
import numpy as np
import pytest

from islands import InputError

MODEL = """
from pathlib import Path
from helper import SHIFT

def loss(x):
    return x[0] + SHIFT + float((Path(__file__).parent / "offset.txt").read_text())
"""
WORKER = """
import json, pickle, sys
problems = pickle.load(sys.stdin.buffer)
print(json.dumps([pickle.loads(problem).evaluate([[1.0, 0.0]]).f.item() for problem in problems]))
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (folder := tmp_path / "mon modèle").mkdir()
    (folder / "model.py").write_text(MODEL)
    (folder / "helper.py").write_text("SHIFT = 10")
    (folder / "offset.txt").write_text("100")
    (folder / "solver.sh").write_text("#!/bin/sh\necho 7")
    (folder / "solver.sh").chmod(0o755)
    return folder


def test_files_lambdas_and_programs_arrive_whole(build, project, tmp_path):
    offset = 3
    problems = [
        build(f"{project}/model.py:loss"),
        build(f"{project}/model.py:loss").isolated(),
        build(lambda x: x[0] + offset),
        build(command=[project / "solver.sh"]),
    ]
    sent = cloudpickle.dumps([cloudpickle.dumps(problem) for problem in problems])
    shutil.rmtree(project)
    printed = subprocess.check_output([sys.executable, "-c", WORKER], input=sent, cwd=tmp_path)
    assert json.loads(printed) == [111, 111, 4, 7]


def test_an_edited_sibling_is_loaded_anew_and_changes_the_fingerprint(build, project):
    before = build(f"{project}/model.py:loss")
    assert before.evaluate(np.zeros((1, 2))).f.item() == 110
    (project / "helper.py").write_text("SHIFT = 20.0")  # bytecode goes by size and second
    after = build(f"{project}/model.py:loss")
    assert after.evaluate(np.zeros((1, 2))).f.item() == 120
    assert dict(after.fingerprint().items() - before.fingerprint().items()).keys() == {"helper.py"}


def test_a_model_may_be_named_like_a_standard_module(build, project):
    (project / "random.py").write_text("import random\nloss = lambda x: random.Random(1).random()")
    assert not build(f"{project}/random.py:loss").evaluate(np.zeros((1, 2))).failures


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("def los(x): return 0", "did you mean 'los'"),
        ("def loss(x) return 0", r"(?s)model.py failed to load.*line 1.*SyntaxError"),
        ("import absent_module", r"(?s)model.py failed to load.*absent_module"),
    ],
)
def test_a_file_that_does_not_load_is_explained(build, project, text, complaint):
    (project / "model.py").write_text(text)
    with pytest.raises(InputError, match=complaint):
        build(f"{project}/model.py:loss")


@pytest.mark.parametrize("needs_a_process", [{"workers": 2}, {"timeout": 5}])
def test_a_closure_holding_a_lock_is_refused_before_the_search(run, needs_a_process, tmp_path):
    guard = threading.Lock()

    def locked(x):
        with guard:
            return x @ x

    with pytest.raises(InputError, match=r"'guard', a lock.*workers=0"):
        run(locked, out=tmp_path / "run", **needs_a_process)
    assert not (tmp_path / "run").exists()
    assert run(locked).success
