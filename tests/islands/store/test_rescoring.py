"""`reuse` scores a program's stored outputs again, if only their scoring has changed."""

import numpy as np
import pytest

import islands
from islands import InputError
from tests.support import small, write

SOLVER = """
    echo >> "$(dirname "$0")/calls.log"
    echo "mass = $1"; echo "sag = $((100 - $1))"; echo "f = $(($1 * 2))"
    seq "$1" $(($1 + 2)) > curve
"""
OUTPUTS = {name: {"pattern": rf"{name} = (\S+)"} for name in ("mass", "sag", "f")}
OUTPUTS["curve"] = {"file": "curve", "column": 1}


@pytest.fixture
def launch(tmp_path):
    def launched(score, out=None, evals=6, solver=SOLVER, **problem):
        if isinstance(score, str):
            score = f"{write(tmp_path / 'score.py', f'score = {score}')}:score"
        problem |= {
            "command": ["sh", str(write(tmp_path / "solver.sh", solver)), "{n}"],
            "variables": {"n": {"low": 0, "high": 90, "type": "int"}},
            "outputs": OUTPUTS,
            "function": score,
        }
        return islands.launch(small(None, evals) | {"problem": problem}, out, workers=0)

    return launched


@pytest.mark.parametrize(
    ("first", "force"),
    [
        ("lambda mass: mass", False),
        ("lambda mass: mass", True),
        ("lambda mass: {'f': mass, 'mass': 1000 * mass}", False),  # it hides an output
        (lambda mass: mass, False),
        (None, False),
    ],
)
def test_no_simulation_is_run_again(launch, tmp_path, first, force):
    old = launch(first, run := tmp_path / "run")
    score = "lambda mass, sag, f, curve: {'f': mass + 3 * sag + f + (curve**2).sum(), 'new': 1}"
    new = launch(score, evals=1, reuse=str(run), force=force)
    n = np.unique(old.evaluations["x"].to_pylist())
    reused = new.table("reused").to_pydict()
    expected = n + 3 * (100 - n) + 2 * n + n**2 + (n + 1) ** 2 + (n + 2) ** 2
    assert sorted(zip(np.ravel(reused["x"]), np.ravel(reused["f"]))) == list(zip(n, expected))  # noqa: B905
    assert (tmp_path / "calls.log").read_text().count("\n") == 7
    assert new.outputs["new"] == 1


def test_a_changed_program_or_a_broken_score_is_refused(launch, tmp_path):
    launch("lambda mass: mass", run := tmp_path / "run")
    with pytest.raises(InputError, match=r"solver\.sh changed"):
        launch("lambda sag: sag", solver=SOLVER.replace("100", "99"), reuse=str(run))
    with pytest.raises(InputError, match="scoring its outputs again fails: ZeroDivisionError"):
        launch("lambda sag: 1 / 0", reuse=str(run))
