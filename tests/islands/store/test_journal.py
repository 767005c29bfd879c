"""No finished evaluation is paid for twice."""

import shutil
import time

import numpy as np
import pytest

import islands
from benchmarks.rig import differences
from islands.engine.trials import Trials
from islands.store.journal import Journal
from islands.store.upgrade import RECORDS
from tests.support import background, flags, small, stored_evals, until, write


def sphere(x):
    return float(x @ x)


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_a_crash_at_any_call_repeats_only_that_call(tmp_path, mode):
    """A copy of the folder, made during a call, is what a SIGKILL there would leave."""
    calls = []

    def slow(x):
        calls.append(x.tolist())
        if len(calls) in (2, 21, 47):
            shutil.copytree(tmp_path / "run", tmp_path / str(len(calls)))
        time.sleep(0.01)
        return sphere(x) if x[0] < 3 else np.nan

    def quick(x):
        calls.append(x.tolist())
        return sphere(x) if x[0] < 3 else np.nan

    rules = {"migration": {"interval": 5, "mode": mode}, "record": {"evaluations": True}}
    whole = islands.launch(small({"function": slow}, 50, **rules), tmp_path / "run", workers=0)
    first = calls.copy()
    for crash in (2, 21, 47):
        calls.clear()
        resumed = islands.resume(tmp_path / str(crash), problem={"function": quick}, workers=0)
        if len(calls) > 50 - (crash - 1):
            assert calls.pop(0) in first[: crash - 1]  # is it the same objective?
        assert len(calls) == 50 - (crash - 1)
        assert sorted(resumed.evaluations["x"].to_pylist()) == sorted(first[: crash - 1] + calls)
        assert mode == "async" or not differences(resumed, whole)


def test_a_record_torn_anywhere_is_dropped_and_hides_no_later_one(tmp_path):
    (tmp_path / "journals").mkdir()
    journal = Journal(tmp_path)
    journal.append([Trials(0, [0], np.ones((1, 2)))])
    (file,) = (tmp_path / "journals").iterdir()
    one = file.stat().st_size
    journal.append([Trials(0, [1], np.ones((1, 2)))])
    whole = file.read_bytes()
    assert [entry.numbers for entry in journal.entries(0, RECORDS)] == [[0], [1]]
    for cut in range(one, len(whole)):
        for rest in (b"", bytes(200)):  # a file system may leave zeros
            file.write_bytes(whole[:cut] + rest)
            assert [entry.numbers for entry in journal.entries(0, RECORDS)] == [[0]]
        file.write_bytes(whole[:cut] + whole[:one])
        assert [entry.numbers for entry in journal.entries(0, RECORDS)] == [[0], [0]]


def test_what_finished_on_workers_outlives_a_sigkill_of_the_driver(shared_ray, tmp_path):
    calls, brake = write(tmp_path / "calls", ""), write(tmp_path / "brake", "")
    text = f"""
        import os, time

        def loss(x):
            with open({str(calls)!r}, "a") as calls:
                print(*x, file=calls)
            if os.path.exists({str(brake)!r}):
                time.sleep(0.2 if len(open({str(calls)!r}).readlines()) <= 20 else 600)
            return float(x @ x)
    """
    function, out = f"{write(tmp_path / 'model.py', text)}:loss", tmp_path / "run"
    driver = background(
        "launch", *flags(function, 64), "--address", shared_ray.address, "--out", out
    )
    try:
        until(lambda: len(calls.read_text().splitlines()) >= 24)  # all four workers hang
        until(lambda: stored_evals(out) >= len(calls.read_text().splitlines()) - 4)
    finally:
        driver.kill()
        driver.communicate()
    brake.unlink()
    resumed = islands.resume(out, workers=0)
    assert len(calls.read_text().splitlines()) <= 64 + 4 + 1  # and one to check the objective
    assert not differences(resumed, islands.launch(small({"function": sphere}, 64), workers=0))
