"""What may change between a run and its resume, and what may not."""

import fcntl
import json
import os
import shutil
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import islands
from benchmarks.rig import differences, tables
from islands import InputError
from islands.store import lock
from islands.store.files import Frozen, write_table
from islands.store.lock import FolderLock
from tests.support import small, write

HEAD = "import os\nfrom pathlib import Path\nimport numpy as np\nHERE = Path(__file__).parent\n"
READERS = {
    "as it loads": "C = np.loadtxt(HERE / 'in/c1.txt')\ndef loss(x): return x[0] * C",
    "a computed name": "C = np.loadtxt(f'{HERE}/in/c{1}.txt')\ndef loss(x): return x[0] * C",
    "at each call": "def loss(x): return x[0] * float(next(HERE.glob('in/c*')).read_text())",
    "in another process": "def loss(x):\n file = HERE / 'in' / 'c1.txt'\n"
    " return x[0] * float(os.popen(f'cat {file}').read())",
}
WRITERS = {
    "a log": "def loss(x):\n with open(HERE / 'c1.txt', 'a') as f: f.write('1')\n return x[0]",
    "a rare log": "LOG = HERE / 'c1.txt'\ndef loss(x): return x[0] if x[0] < 9 else LOG.open('a')",
    "a program's output": "def loss(x):\n os.system(f'echo 1 > {HERE}/c1.txt')\n"
    " return x[0] * float((HERE / 'c1.txt').read_text())",
}


def launch(folder, model, evals=8):
    write(folder / "model.py", HEAD + model)
    spec = small({"function": f"{folder}/model.py:loss"}, evals)
    return islands.launch(spec, folder / "runs/a", workers=0)


@pytest.mark.parametrize("way", READERS)
def test_changed_data_is_refused_by_name(tmp_path, way):
    data = write(tmp_path / "in/c1.txt", "1")
    run = launch(tmp_path, READERS[way]).out
    data.write_text("1")
    assert islands.resume(run, 16, workers=0).evals == 16
    data.write_text("2")
    with pytest.raises(InputError, match=r"c1\.txt changed.*--force"):
        islands.resume(run, 24, workers=0)
    islands.resume(run, 24, workers=0, force=True)
    assert islands.resume(run, 32, workers=0).evals == 32


def test_the_data_of_a_function_in_memory_or_of_a_program_counts_too(tmp_path):
    data = write(tmp_path / "deck.txt", "1")
    problems = [{"function": lambda x: float(data.read_text())}, {"command": ["cat", str(data)]}]
    for k, problem in enumerate(problems):
        islands.launch(small(problem, 2), tmp_path / str(k), workers=0)
        data.write_text(f"2{k}")
        with pytest.raises(InputError, match=r"deck\.txt changed"):
            islands.resume(tmp_path / str(k), 4, problem=problem, workers=0)


@pytest.mark.parametrize("way", WRITERS)
def test_what_the_objective_writes_may_change(tmp_path, way):
    output = write(tmp_path / "c1.txt", "0")
    run = launch(tmp_path, WRITERS[way]).out
    output.write_text("other")
    assert islands.resume(run, 12, workers=0).evals == 12


SPEC = """
    seed = 1
    stop.evals = 20
    islands = [{ algorithm = "own.py:Own", count = 1, population = 5 }]
    [problem]
    function = "src/model.py:loss"
    files = ["src/listed.txt"]
    bounds = [[0, 1]]
"""


@pytest.fixture
def project(tmp_path):
    write(tmp_path / "old/src/model.py", HEAD + READERS["as it loads"])
    write(tmp_path / "old/src/in/c1.txt", "1")
    write(tmp_path / "old/src/listed.txt", "1")
    write(tmp_path / "old/own.py", "from islands.algorithms.optimisers.de import DE as Own")
    return write(tmp_path / "old/spec.toml", SPEC).parent


@pytest.mark.parametrize("change", ["moved", "copied", "run outside", "run alone"])
def test_a_run_goes_on_wherever_its_project_is(project, tmp_path, monkeypatch, change):
    run = tmp_path / "scratch/a" if change == "run outside" else project / "runs/a"
    islands.launch(project / "spec.toml", run, workers=0)
    new = tmp_path / "deeper/new"
    if change == "run alone":
        run, new = shutil.move(run, new), project
    elif change == "run outside":
        monkeypatch.chdir(shutil.move(project, new))
    else:
        (shutil.copytree if change == "copied" else shutil.move)(project, new)
        run = new / "runs/a"
    resumed = islands.resume(run, 40, workers=0)
    assert resumed.spec["problem"]["function"] == f"{new}/src/model.py:loss"
    assert islands.resume(run, 50, workers=0).evals == 50
    for file, text in (("spec.toml", SPEC + "retries = 1"), ("src/in/c1.txt", "2")):
        write(new / file, text)
        with pytest.raises(InputError, match=f"{file} (changed )?since"):
            islands.resume(run, 60, workers=0)


def test_a_result_stays_as_it_was_when_its_folder_goes_on(tmp_path):
    spec, live = small(evals=300, record={"evaluations": True}), []
    fresh = islands.launch(spec, tmp_path, workers=0)
    loaded = islands.load(tmp_path)
    islands.resume(
        tmp_path, 2000, workers=0, callback=lambda _: live.append(islands.load(tmp_path))
    )
    shutil.rmtree(tmp_path)
    for kept in (fresh, loaded):
        assert not differences(kept, islands.launch(spec, workers=0))
    assert live[0].message == f"it is still running on host {os.uname().nodename}"
    assert len(tables(live[0])["evaluations"]) == live[0].evals == 300


def test_a_writer_is_seen_where_its_lock_is_not(tmp_path):
    """As through a second mount with locks of its own; benchmarks/faults has real ones."""
    with FolderLock(tmp_path) as first:
        note = json.loads((tmp_path / lock.NOTE).read_text())
        shutil.copytree(tmp_path, copy := tmp_path.with_name(f"{tmp_path.name}-copy"))
        assert first.held() and not FolderLock(copy).held()
    assert not first.held()
    (tmp_path / lock.NOTE).write_text(json.dumps(note))
    assert first.holder() == os.uname().nodename
    with pytest.raises(InputError, match=f"process {os.getpid()}, running on host"), first:
        pass


def test_a_lock_that_outlives_its_host_is_taken_over(tmp_path, monkeypatch):
    """A file server keeps the lock of a client that has lost its power."""
    monkeypatch.setattr(lock, "LEASE", 0.5)
    with FolderLock(tmp_path):
        note = json.loads((tmp_path / lock.NOTE).read_text())
    note |= {"machine": "another", "host": "node7", "renewed": time.time() - 1}
    Path(tmp_path, lock.NOTE).write_text(json.dumps(note))
    with open(tmp_path / lock.LOCK) as kept:
        fcntl.flock(kept, fcntl.LOCK_EX)
        assert not FolderLock(tmp_path).held()
        with FolderLock(tmp_path), pytest.raises(InputError, match="in use"), FolderLock(tmp_path):
            pass
        with FolderLock(tmp_path) as again:
            assert again.holder() == os.uname().nodename


@pytest.mark.parametrize("huge", [False, True])
def test_a_large_table_stays_as_it_was_loaded(tmp_path, monkeypatch, huge):
    """To a map of it, a file that another host has replaced is like one that was overwritten."""
    monkeypatch.setattr("islands.store.files._HUGE", 0 if huge else 2**30, raising=False)
    write_table(path := tmp_path / "large.arrow", table := pa.table({"a": np.arange(2.0**21)}))
    frozen = Frozen(path)
    if huge:
        write_table(path, table[:1])
    else:
        with path.open("r+b") as file:
            file.write(bytes(2**20))
    assert frozen.table() == table


def test_a_silent_writer_on_another_host_loses_the_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "LEASE", 0.1)
    with FolderLock(tmp_path):
        note = json.loads((tmp_path / lock.NOTE).read_text())
    note |= {"machine": "another", "host": "node7", "renewed": time.time() + 9}
    Path(tmp_path, lock.NOTE).write_text(json.dumps(note))
    assert FolderLock(tmp_path).holder() == "node7"
    with FolderLock(tmp_path) as ours:
        assert ours.holder() == os.uname().nodename
