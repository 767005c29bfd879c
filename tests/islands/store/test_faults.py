"""A few of the faults that `make chaos` places, and a disk that is really full."""

import random
import resource
import signal
from contextlib import contextmanager
from itertools import cycle

import pytest

import islands
from benchmarks.storage.injection import KINDS
from benchmarks.storage.scenarios import SCENARIOS, SMALL, drawn, place
from benchmarks.storage.sharing import share
from islands import RunError, Search


@pytest.mark.parametrize(("scenario", "kind"), [*zip(SCENARIOS, cycle(KINDS))])
def test_a_fault_loses_nothing(scenario, kind):
    steps, struck = drawn(random.Random(1), scenario, kind), 0
    while struck < 2:
        fault, broken = place(*(step := next(steps)))
        assert not broken, step
        struck += fault.struck


def test_an_async_search_that_is_loaded_again_keeps_its_budget(monkeypatch):
    monkeypatch.setattr("islands.optimize.search.CHECKPOINT_SHARE", 1e-9)
    fault, broken = place("shared async search", "late error", "write .writer", 14)
    assert fault.struck and not broken


def test_the_check_finds_a_fault_that_is_put_in(monkeypatch):
    monkeypatch.setattr("islands.store.journal.Journal.append", lambda *_: None)
    assert place("shared search", "error")[1]


@contextmanager
def room_for(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
        signal.signal(signal.SIGXFSZ, handler)


def test_a_call_on_a_full_disk_changes_nothing_and_harms_no_later_one(tmp_path, monkeypatch):
    monkeypatch.setattr("islands.optimize.search.CHECKPOINT_SHARE", 1e-9)

    def full():
        return room_for(max(tmp_path.glob("journals/after-*")).stat().st_size + 20)

    search = Search(out=tmp_path, **SMALL | {"islands": 1, "population": 8, "interval": 8})
    first = search.ask(4)
    with pytest.raises(RunError, match="too large"), full():
        search.ask(4)
    assert Search.open(tmp_path).pending == first
    trials = first + search.ask(4)
    with pytest.raises(RunError, match="too large"), full():
        search.tell(trials[0], 0.0)
    for value, trial in enumerate(trials):
        search.tell(trial, value)
    assert sorted(islands.load(tmp_path).evaluations["f"].to_pylist()) == [[f] for f in range(8)]
    assert Search.open(tmp_path).result().evals == 8


def test_processes_take_turns(tmp_path):
    assert sum(share(tmp_path, 2, 40, algorithm="de", population=4)) == 40
