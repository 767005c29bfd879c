"""One verdict on the objective, for every way to resume and for `reuse`."""

import itertools
import logging
import os
import time

import numpy as np
import pytest
from scipy.interpolate import interp1d

import islands
from islands import InputError
from islands.executors import probe
from tests.support import small, write

SEARCH = {"bounds": [(-5, 5)] * 2, "algorithm": "de", "islands": 1, "population": 8, "seed": 1}
WAYS = {
    "launch": lambda f, run, **k: fit(f, out=run, resume=True, **k),
    "resume": lambda f, run, **k: islands.resume(run, 90, problem={"function": f}, workers=0, **k),
    "ended": lambda f, run, **k: islands.resume(run, problem={"function": f}, workers=0, **k),
    "reuse": lambda f, run, **k: fit(f, reuse=run, **k),
}


def fit(function, evals=80, **keywords):
    return islands.minimize(function, evals=evals, **SEARCH | {"workers": 0} | keywords)


def bowl(at=0.0, weight=1.0, floor=0.0):
    data, calls = [at, weight, floor], []

    def loss(x):
        calls.append(x)
        return data[2] + data[1] * float(((x - data[0]) ** 2).sum())

    loss.calls = calls
    return loss


def interpolated(height):
    curve = interp1d([-5, 0, 5], [height, 0, height])
    return lambda x: float(curve(x).sum())


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("first", "second"),
    [
        (bowl(), bowl(4)),
        (bowl(), bowl(weight=1.01)),  # 0 at the best point, both ways
        (bowl(floor=1e9), bowl(0.5, floor=1e9)),
        (bowl(weight=1e-20), bowl(1, weight=1e-20)),
        (interpolated(1), interpolated(2)),
    ],
)
def test_another_objective_is_refused_unless_forced(tmp_path, way, first, second):
    start = {"x0": [0, 0]} if way == "launch" else {}
    fit(first, out=tmp_path, x0=[0, 0])
    with pytest.raises(InputError, match=r"problem\.function changed.* f was .* is now .*--force"):
        WAYS[way](second, tmp_path, **start)
    assert WAYS[way](second, tmp_path, force=True, **start).status == "done"


@pytest.mark.parametrize(("way", "new"), [*zip(WAYS, [0, 10, 0, 80], strict=True)])
def test_the_same_one_costs_one_evaluation_although_it_rounds_otherwise(tmp_path, caplog, way, new):
    fit(bowl(), out=tmp_path)
    with caplog.at_level(logging.INFO, "islands"):
        WAYS[way](again := bowl(1e-15, 1 + 1e-9), tmp_path)
    assert len(again.calls) == new + 1
    assert "evaluated again, outside the budget" in caplog.text


def test_edited_arguments_are_named(tmp_path):
    def loss(x, data):
        return ((x - data) ** 2).sum()

    fit(loss, args=(np.zeros(2),), out=tmp_path, resume=True)
    with pytest.raises(InputError, match=r"problem\.args changed.* is now"):
        fit(loss, args=(np.full(2, 4.0),), out=tmp_path, resume=True)


def test_after_force_the_new_objective_is_the_runs_own(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        fit(lambda x, n=itertools.count(): x @ x if next(n) < 40 else interrupt(), out=tmp_path)  # noqa: B008
    assert fit(bowl(4), out=tmp_path, resume=True, force=True).evals == 80
    assert WAYS["resume"](bowl(4), tmp_path).evals == 90
    with pytest.raises(InputError, match="changed"):
        WAYS["ended"](bowl(), tmp_path)


def interrupt():
    raise KeyboardInterrupt


@pytest.mark.parametrize("noisy", [False, True])
def test_noise_locks_nobody_out_and_hides_no_gross_change(tmp_path, noisy):
    rng = np.random.default_rng(0)
    fit(lambda x: x @ x + rng.normal(), out=tmp_path, noisy=noisy)
    for _ in range(10):
        WAYS["ended"](lambda x: x @ x + rng.normal(), tmp_path)
    with pytest.raises(InputError, match="changed"):
        WAYS["ended"](lambda x: x @ x + rng.normal() + 1000, tmp_path)


@pytest.mark.parametrize("trouble", [lambda: 1 / 0, lambda: time.sleep(99), lambda: np.nan])
def test_a_point_that_now_fails_or_hangs_is_no_verdict(tmp_path, caplog, monkeypatch, trouble):
    monkeypatch.setattr(probe, "PATIENCE", 0.2)
    fit(bowl(), out=tmp_path, on_error="stop")
    assert WAYS["ended"](lambda x: trouble(), tmp_path).evals == 80
    assert "gave no value" in caplog.text


def test_values_from_a_table_say_nothing_of_the_objective(tmp_path):
    table = write(tmp_path / "paid.csv", "x0,x1,f\n0,0,-1\n0.1,0,-0.9\n")
    fit(bowl(), out=tmp_path / "a", reuse=table)
    assert WAYS["resume"](bowl(), tmp_path / "a").f == WAYS["reuse"](bowl(), tmp_path / "a").f == -1


def test_a_file_is_tried_too_and_a_program_only_if_a_file_it_names_has_changed(
    tmp_path, monkeypatch
):
    model = write(tmp_path / "m.py", "import os\nloss = lambda x: x[0] * int(os.environ['GAIN'])")
    monkeypatch.setenv("GAIN", "1")
    fit(f"{model}:loss", out=tmp_path / "a")
    monkeypatch.setenv("GAIN", "2")
    with pytest.raises(InputError, match="f was"):
        islands.resume(tmp_path / "a", 90, workers=0)

    gain, calls = write(tmp_path / "gain.txt", "1"), tmp_path / "calls"
    text = f"open('{calls}', 'a').write('.')\nprint(open('{gain}').read())"
    spec = small({"command": ["python3", "-S", str(write(tmp_path / "solver.py", text))]}, 1)
    islands.launch(spec, tmp_path / "b", workers=0)
    islands.launch(spec, tmp_path / "b", resume=True, workers=0)
    assert calls.read_text() == "."
    gain.write_text("2")
    with pytest.raises(InputError, match=r"gain\.txt changed"):
        islands.launch(spec, tmp_path / "b", resume=True, workers=0)


def test_the_point_is_tried_where_the_resources_are(shared_ray, tmp_path):
    def on_gpu(gain):
        return lambda x: gain * x @ x + int(os.environ["CUDA_VISIBLE_DEVICES"])

    where = {"workers": 1, "resources": {"GPU": 1}, "out": tmp_path, "resume": True}
    fit(on_gpu(1), 8, **where)
    with pytest.raises(InputError, match="f was"):
        fit(on_gpu(2), 8, **where)
