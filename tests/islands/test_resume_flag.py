"""`--resume`: one line that launches a run, or carries it on."""

import shutil
from pathlib import Path

import pytest

import islands
from benchmarks.rig import differences
from tests.support import answer, command, flags, small, write


def breaking_off(calls):
    def objective(x):
        calls.append(None)
        if len(calls) == 300:
            raise KeyboardInterrupt
        return float(x @ x)

    return objective


def test_the_same_call_launches_carries_on_and_then_only_shows(tmp_path):
    """Without a seed, and with `auto`."""
    objective = breaking_off(calls := [])

    def call(**keywords):
        return islands.minimize(objective, [(-5, 5)] * 2, evals=600, **keywords)

    with pytest.raises(KeyboardInterrupt):
        call(out=tmp_path, resume=True)
    resumed = call(out=tmp_path, resume=True)
    assert not differences(resumed, call(out=tmp_path, resume=True))
    assert len(calls) == 601 + 2  # each resume tries a stored point
    assert not differences(resumed, call(seed=resumed.seed))


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ({"seed": 2}, r"\(seed changed\)"),
        ({"migration": {"topology": "ring", "interval": 50, "size": 1}}, "migration.size"),
        ({"islands": []}, "islands"),
        ({"problem": {"name": "rastrigin", "dim": 2}}, "problem.name"),
        ({"stop": {"evals": 500}}, "stop.evals.*islands resume .* --evals N"),
    ],
)
def test_the_run_of_another_spec_is_refused_and_left_alone(tmp_path, other, words):
    islands.launch(small(evals=400), tmp_path)
    before = (tmp_path / "run.json").read_bytes()
    with pytest.raises(islands.InputError, match=f"another spec.*{words}"):
        islands.launch(small(evals=400) | other, tmp_path, resume=True)
    assert (tmp_path / "run.json").read_bytes() == before


def test_an_extended_run_is_still_the_specs(tmp_path):
    islands.launch(small(evals=400), tmp_path)
    islands.resume(tmp_path, 600)
    for evals in 400, 600:
        assert islands.launch(small(evals=evals), tmp_path, resume=True).evals == 600


def test_a_run_that_the_clock_ended_gets_no_more_time(tmp_path):
    spec = small(evals=10**12, stop={"seconds": 0.05})
    first, second = (islands.launch(spec, tmp_path, resume=True) for _ in range(2))
    assert (second.stopped_by, second.evals) == ("seconds", first.evals)


def test_it_needs_a_folder():
    with pytest.raises(islands.InputError, match="resume needs out"):
        islands.launch(small(), resume=True)


def test_the_flag_follows_a_moved_project_and_refuses_a_changed_model(tmp_path):
    write(tmp_path / "old/model.py", "def loss(x): return float(x @ x)")
    line = ["launch", *flags("model.py:loss", 400), "--resume", "--out", "runs/a"]
    first = answer(*line, cwd=tmp_path / "old")
    project = Path(shutil.move(tmp_path / "old", tmp_path / "new"))
    assert answer(*line, cwd=project)["f"] == first["f"]
    write(project / "model.py", "def loss(x): return float(x @ x) + 1")
    refused = command(*line, cwd=project)
    assert (refused.returncode, "model.py changed" in refused.stderr) == (2, True)
    assert answer(*line, "--force", cwd=project)["f"] == first["f"]


def test_what_the_spec_leaves_unsaid_is_as_the_run_has_it(tmp_path):
    said = small(evals=400, record={"evaluations": True}, migration={"lag": 1})
    islands.launch(said, tmp_path)
    assert islands.launch(small(evals=400), tmp_path, resume=True).spec["migration"]["lag"] == 1


def test_the_evaluations_in_the_journal_are_counted(tmp_path):
    model = """
        import itertools, os, time
        calls = itertools.count()
        def loss(x):
            if next(calls) == 40:
                os._exit(9)
            time.sleep(0.01)
            return x @ x
    """
    line = ["launch", *flags(f"{write(tmp_path / 'm.py', model)}:loss", 48), "--workers", "0"]
    assert command(*line, "--out", tmp_path / "a").returncode == 9
    assert "after 40 evaluations" in command("resume", tmp_path / "a").stderr
