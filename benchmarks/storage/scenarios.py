"""Short uses of a folder. Each repeats the call that a fault ends, and checks what is stored."""

import gc
import logging
import random
import shutil
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from itertools import cycle
from pathlib import Path
from typing import Any
from unittest.mock import PropertyMock, patch

import islands
from benchmarks.rig import differences
from benchmarks.storage.injection import Fault
from islands import InputError, RunError, Search
from islands.problems.problem import SLOW
from islands.run import requesting
from islands.store.tables import Rows

EVALS = 12
SMALL = {
    "bounds": [(-5, 5)] * 2, "algorithm": "de", "islands": 2, "population": 4, "interval": 2,
    "evals": EVALS, "seed": 1,
}  # fmt: skip
STORING = ("store/", "run/", "optimize/")
RAISED = object()


def bowl(x: Any) -> float:
    return float(x @ x) if x[0] < 3 else float("nan")


def search(folder: Path, fault: Fault, writers: int, mode: str = "sync") -> None:
    keywords, asked, told = SMALL | {"set": {"migration.mode": mode}}, {}, {}

    def repeated(call: Callable[[], Any], between: Callable[[], Any] = bool) -> Any:
        if (found := _attempt(fault, call)) is RAISED:
            if told:
                _check_copy(folder, asked, told)
            between()
            found = call()
        return found

    def ask(writer: Search, other: Search | None = None) -> None:
        for trial in repeated(partial(writer.ask, 3), lambda: other and ask(other)):
            assert trial.id not in asked, f"trial {trial.id} was handed out twice"
            asked[trial.id] = trial

    opened = partial(Search, out=folder, resume=True, **keywords)
    everyone = [repeated(opened) for _ in range(writers)]
    if mode == "async":
        repeated(partial(everyone[0].add, [1.0, 2.0]))
        repeated(partial(everyone[-1].add, [2.0, 1.0], 5.0))
        told |= _points(everyone[0].result())
        assert list(told.values()) == [[2, 1]], "an added value is not there once"
    order = cycle([0, 0, 1, 0, 1, 1, 1])
    while not repeated(lambda: everyone[0].done):
        first = next(order) % writers
        ask(everyone[first], everyone[first - 1])
        waiting = [it for key, it in asked.items() if key not in told]
        assert waiting, "it is stuck"
        for trial in waiting[-2:]:
            repeated(partial(everyone[next(order) % writers].tell, trial, bowl(trial.x)))
            told[trial.id] = trial.x.tolist()
    for result in (everyone[-1].result(), islands.load(folder)):
        assert (result.status, len(result.evaluations)) == ("done", EVALS), "the budget is not met"
        assert _points(result) == told, "the table differs from what was told"
        assert mode == "async" or not (tables := differences(result, _undisturbed())), tables
    assert len(set(map(tuple, told.values()))) == EVALS, "a point was asked for twice"


def run(folder: Path, fault: Fault, visitor: Callable[..., None] | None = None) -> None:
    """The `visitor` comes in mid-run."""
    calls = []

    def slow(x: Any) -> float:
        calls.append(x.tolist())
        if visitor and len(calls) == EVALS // 3:
            visitor(folder, fault, slow)
        time.sleep(1.2 * SLOW)  # so that it is journalled
        return bowl(x)

    every = {"record.checkpoint_seconds": 24 * SLOW}
    launch = partial(islands.minimize, slow, out=folder, resume=True, workers=0, set=every, **SMALL)
    if (result := _attempt(fault, launch)) is RAISED:
        if (folder / "run.json").exists():
            known = _points(islands.load(folder))
            assert len(known) >= len(calls) - 2, f"{len(known)} of {len(calls)} values are stored"
        result = launch()
    assert len(calls) <= result.evals + 4, f"{len(calls)} calls"  # a resume tries stored points
    for it in (result, islands.load(folder)):
        assert it.status == "done"
        if visitor is _steering:
            points = list(_points(it).values())
            assert (points.count([1, 2]), len(it.table("steering"))) == (1, 2), "not steered once"
            assert len(points) == it.evals == EVALS + 2
        else:
            assert not (tables := differences(it, _undisturbed())), tables


def changed_run(folder: Path, fault: Fault) -> None:
    """A resume with other bounds replaces the run's files."""
    before = _points(islands.minimize(bowl, out=folder, workers=0, **SMALL))
    wider = {"problem.bounds": [[-6, 6]] * 2, "stop.evals": 2 * EVALS}
    resume = partial(islands.resume, folder, problem={"function": bowl}, set=wider, workers=0)
    if (result := _attempt(fault, resume)) is RAISED:
        assert _points(islands.load(folder)).items() >= before.items(), "a reader lacks a value"
        result = resume()
    for it in (result, islands.load(folder)):
        assert _points(it).items() >= before.items(), "a value is lost"
        assert (it.status, len(_points(it)), len(it.evaluations)) == ("done", 2 * EVALS, 2 * EVALS)


def _resuming(folder: Path, fault: Fault, objective: Any) -> None:
    with suppress(InputError):
        islands.resume(folder, problem={"function": objective}, workers=0)
        raise SystemExit("two wrote at once")


def _steering(folder: Path, fault: Fault, objective: Any) -> None:
    with fault.paused(), patch.multiple(requesting, PATIENCE=0, BRIEF=0):
        islands.steer(folder, points=[1, 2], evals=EVALS + 2)


SCENARIOS: dict[str, Callable[[Path, Fault], None]] = {
    "search": partial(search, writers=1),
    "shared search": partial(search, writers=2),
    "shared async search": partial(search, writers=2, mode="async"),
    "run": run,
    "contested run": partial(run, visitor=_resuming),
    "steered run": partial(run, visitor=_steering),
    "changed run": changed_run,
}


def place(scenario: str, kind: str, site: str = "", visit: int = 0) -> tuple[Fault, str | None]:
    """The fault, and what it has broken."""
    with (
        tempfile.TemporaryDirectory() as name,
        patch.object(Rows, "full", new_callable=PropertyMock, return_value=True),  # as in long runs
        patch.object(logging.getLogger("islands"), "disabled", True),
    ):
        fault = Fault(folder := Path(name, "stored"), kind, site, visit)
        try:
            SCENARIOS[scenario](folder, fault)
        except (Exception, SystemExit) as error:
            return fault, f"{type(error).__name__}: {error}"
    return fault, None


@cache
def visits(scenario: str, kind: str) -> Counter[str]:
    """Of each site, in an undisturbed use. They vary a little, as checkpoints are timed."""
    if kind == "signal":
        return visits(scenario, "interrupt")
    _warm_up(scenario)
    fault, broken = place(scenario, kind)
    assert not broken, broken
    return fault.visits


def drawn(rng: random.Random, scenario: str, kind: str) -> Iterator[tuple[str, str, str, int]]:
    """Site after site, at one of its visits. Busy ones, and code that stores, tend to lead."""
    counts = visits(scenario, kind)
    weights = {it: min(counts[it], 20) * (20 if it.startswith(STORING) else 1) for it in counts}
    while True:
        for site in sorted(sorted(weights), key=lambda it: rng.expovariate(weights[it])):
            yield scenario, kind, site, rng.randint(1, counts[site])


@cache
def _warm_up(scenario: str) -> None:
    """Imports and caches are visited only once."""
    place(scenario, "error")


def _attempt(fault: Fault, call: Callable[[], Any]) -> Any:
    before = fault.struck
    try:
        with fault.armed():
            return call()
    except (KeyboardInterrupt, InputError, RunError):
        if fault.struck == before:
            raise
    gc.collect(1)
    return RAISED


def _check_copy(folder: Path, asked: dict[int, Any], told: dict[int, Any]) -> None:
    """If this process ended now, another would find all that has returned."""
    copy = shutil.copytree(folder, folder.with_name("copy"), ignore=shutil.ignore_patterns(".*"))
    assert _points(islands.load(copy)).items() >= told.items(), "a reader lacks a told value"
    again = Search.open(copy)
    known, pending = _points(again.result()), {trial.id for trial in again.pending}
    assert known.items() >= told.items(), "a told value is lost"
    assert pending | known.keys() >= asked.keys(), "an asked trial is lost"


def _points(result: islands.Result) -> dict[int, list[float]]:
    return {row["id"]: row["x"] for row in result.evaluations.select(["id", "x"]).to_pylist()}


@cache
def _undisturbed() -> islands.Result:
    return islands.minimize(bowl, workers=0, **SMALL)
