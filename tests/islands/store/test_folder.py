"""A run on disk: who can open it, and what resuming it gives."""

import json
import shutil
from pathlib import Path

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest

import islands
from benchmarks.rig import differences, tables
from islands.store.lock import FolderLock
from tests.support import small, write

SAMPLES = Path(__file__).with_name("samples")
PROMISED = {
    "history": "epoch island algorithm evals best_f diversity seconds",
    "migrations": "epoch source target origin f accepted",
    "population": "island x f violation",
    "best": "island x f violation",
    "evaluations": "island x f violation status",
}


def run(spec, out=None):
    return islands.launch(spec, out, workers=0)


def test_other_tools_open_every_file(tmp_path):
    run(small(record={"evaluations": True}), tmp_path)
    for file in tmp_path.rglob("*.arrow"):
        table = pa.ipc.open_file(file).read_all()
        assert len(pd.read_feather(file)) == len(pl.read_ipc(file)) == len(table)
    for name, columns in PROMISED.items():
        schema = pa.ipc.open_file(tmp_path / f"{name}.arrow").schema
        assert set(columns.split()) <= set(schema.names)
        for column, size in {"x": 2, "f": 1}.items():
            if column in schema.names:
                assert schema.field(column).type == pa.list_(pa.float64(), size)
    info = json.loads((tmp_path / "run.json").read_text())
    assert (info["format"], info["status"], info["spec"]["seed"]) == (3, "done", 1)
    assert info["edges"] == [[0, 1], [1, 2], [2, 3], [3, 0]]


def test_a_folder_holds_what_memory_would(tmp_path):
    run(small(), tmp_path)
    assert not differences(islands.load(tmp_path), run(small()))


def test_a_run_is_never_overwritten(tmp_path):
    before = tables(run(small(), tmp_path))
    with pytest.raises(islands.InputError, match="already holds a run"):
        run(small() | {"seed": 2}, tmp_path)
    assert tables(islands.load(tmp_path)) == before


@pytest.mark.parametrize("migration", [{}, {"lag": 2}, {"lag": 1, "shares": "adaptive"}])
def test_extending_equals_one_long_run(tmp_path, migration):
    def spec(evals):
        return small(evals=evals, migration=migration, record={"evaluations": True})

    run(spec(13), tmp_path)
    for evals in (600, 777, 1800):
        extended = islands.resume(tmp_path, evals, workers=0)
    assert not differences(extended, run(spec(1800)))


def test_a_budget_cannot_shrink(tmp_path):
    run(small(), tmp_path)
    with pytest.raises(islands.InputError, match="cannot be less than the run's 2,000"):
        islands.resume(tmp_path, 100)


@pytest.mark.parametrize("damage", ["cut", "flipped"])
def test_a_damaged_checkpoint_gives_way_to_the_one_before(tmp_path, caplog, damage):
    run(small(evals=600), tmp_path)
    islands.resume(tmp_path, 1200, workers=0)
    newest = max((tmp_path / "checkpoints").iterdir())
    data = bytearray(newest.read_bytes())
    data[len(data) // 2] ^= 1
    newest.write_bytes(data[: len(data) // 2] if damage == "cut" else data)
    resumed = islands.resume(tmp_path, 1800, workers=0)
    assert "falling back" in caplog.text
    assert not differences(resumed, run(small(evals=1800)))


def test_two_drivers_cannot_write_one_folder(tmp_path):
    run(small(), tmp_path)
    with FolderLock(tmp_path), pytest.raises(islands.InputError, match="in use"):
        islands.resume(tmp_path, 4000)


def test_a_changed_objective_is_refused_unless_forced(tmp_path):
    model = write(tmp_path / "model.py", "def loss(x): return float(x @ x)")
    run(small({"function": f"{model}:loss"}), tmp_path / "run")
    model.write_text("def loss(x): return float(x @ x) + 1")
    with pytest.raises(islands.InputError, match=r"model\.py changed.*--force"):
        islands.resume(tmp_path / "run", 3000, workers=0)
    assert islands.resume(tmp_path / "run", 3000, workers=0, force=True).evals == 3000


def test_changed_bounds_are_refused_even_if_forced(tmp_path):
    run(small({"function": lambda x: float(x @ x)}), tmp_path)
    changed = {"function": lambda x: float(x @ x), "bounds": [-1, 1]}
    with pytest.raises(islands.InputError, match="the bounds changed"):
        islands.resume(tmp_path, 3000, problem=changed, force=True)


def test_loading_runs_none_of_the_owners_code(tmp_path):
    trace = tmp_path / "imported"
    text = f"open({str(trace)!r}, 'w').close()\ndef loss(x): return float(x @ x)"
    model = write(tmp_path / "model.py", text)
    run(small({"function": f"{model}:loss"}), tmp_path / "run")
    trace.unlink()
    model.write_text(text + "\n# no cached copy stands in for this")
    assert tables(islands.load(tmp_path / "run"))["best"].num_rows == 1
    assert not trace.exists()


def test_a_model_that_changes_folder_on_import_does_not_move_the_run(tmp_path, monkeypatch):
    text = "import os\nos.chdir(os.path.dirname(__file__))\ndef loss(x): return float(x @ x)"
    write(tmp_path / "away/model.py", text)
    monkeypatch.chdir(tmp_path)
    run(small({"function": "away/model.py:loss"}), "run")
    assert islands.load(tmp_path / "run").status == "done"


def test_a_newer_format_is_named(tmp_path):
    run(small(), tmp_path)
    info = json.loads((tmp_path / "run.json").read_text())
    (tmp_path / "run.json").write_text(json.dumps(info | {"format": 99}))
    with pytest.raises(islands.InputError, match="format 99"):
        islands.load(tmp_path)


@pytest.mark.parametrize("sample", sorted(SAMPLES.glob("format-*")), ids=lambda path: path.name)
def test_a_run_of_every_released_format_opens_whole_and_goes_on(tmp_path, sample):
    folder = shutil.copytree(sample, tmp_path / "run")
    stored = islands.load(folder)
    for name, table in tables(stored).items():
        assert table == pa.ipc.open_file(sample / f"{name}.arrow").read_all().select(
            table.column_names
        )
    extended = islands.resume(folder, 2 * stored.evals, workers=0)
    ended = stored.history.filter(pc.field("epoch") < stored.nit)
    assert (extended.status, extended.evals) == ("done", 2 * stored.evals)
    assert len(ended) > 0
    assert extended.history.slice(0, len(ended)) == ended


@pytest.mark.parametrize("name", ["format-1", "format-1-front", "format-2", "format-2-noisy"])
def test_a_run_of_a_released_format_can_be_changed(tmp_path, name):
    stored = islands.load(folder := shutil.copytree(SAMPLES / name, tmp_path / "run"))
    changed = islands.resume(folder, stored.evals + 50, set={"parallel": 2}, workers=0)
    assert (changed.status, changed.evals) == ("done", stored.evals + 50)
    assert changed.history.slice(0, len(stored.history)) == stored.history


@pytest.mark.parametrize("name", ["search-format-2", "search-format-3"])
def test_a_stored_search_has_the_values_and_the_pending_trials_of_its_journal(tmp_path, name):
    search = islands.Search.open(shutil.copytree(SAMPLES / name, tmp_path / "run"))
    assert [trial.id for trial in search.pending] == [5, 6, 7]
    assert (search.result().evals, search.result().f) == (5, 1.0704330693119142)
    while not search.done:
        for trial in search.pending or search.ask(8):
            search.tell(trial, trial.x @ trial.x)
    assert search.result().evals == 40
