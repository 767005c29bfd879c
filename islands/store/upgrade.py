"""The records that checkpoints and journals hold, and how those of earlier formats are read."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from islands.algorithms.core.solutions import Solutions
from islands.algorithms.wrappers.resampling import Estimate
from islands.engine.history import Quality
from islands.engine.messages import Arrival, Report
from islands.engine.outputs import PointOutputs
from islands.engine.trials import Cancel, Finished, Trials
from islands.problems.problem import Evaluation, Failure
from islands.store.encoding import Records, decode

_PACKED_FOLDER = "islands.folder"  # the output in which format 2 carried a program's folder
_COUNTS = "asked evals failures retries rejected faults unbounded first_failure"


def _evaluation(*fields: Any) -> Evaluation:
    evaluation = Evaluation(*fields)
    for outputs in filter(None, evaluation.outputs or ()):
        outputs.pop(_PACKED_FOLDER, None)
    return evaluation


_KINDS = (
    Arrival, Cancel, Estimate, Failure, Finished, PointOutputs, Quality, Report, Solutions, Trials,
)  # fmt: skip
RECORDS: Records = {kind.__name__: kind for kind in _KINDS} | {"Evaluation": _evaluation}


def checkpoint(version: int, structure: bytes, arrays: Any) -> Any:
    if version >= 3:
        return decode(structure, arrays, RECORDS)
    state = decode(structure, arrays, _FORMER)
    return _from_format_2(_from_format_1(state) if version == 1 else state)


def _from_format_2(state: dict[str, Any]) -> dict[str, Any]:
    """What an island knew of its trials moves into its table."""
    engine = {"routes": {}} | state.pop("engine")
    islands = engine.pop("islands")
    for index, island in enumerate(islands):
        table = {name: island.pop(name) for name in _COUNTS.split() if name in island}
        pending, points = island.pop("pending"), island.pop("single", {})
        points |= {number: island["batch"].x[number - island["offset"]] for number in pending}
        table["open"] = Trials(index, list(points), np.array(list(points.values())))
        table["ended"] = _ended(index, island["elite"], *map(island.pop, ("failed", "evaluated")))
        table["valued"] = table["evals"] - table["failures"]
        table["journalled"] = island.pop("known", {})
        island |= {"trials": table, "missing": len(pending)}
        if "memory.keys" in (saved := island["algorithm"]):
            for key in [key for key in saved if key.startswith("memory.")]:
                saved[key.replace("memory.", "archive.", 1)] = saved.pop(key)
    return state | {"islands": islands, "coordinator": engine}


def _ended(
    island: int, like: Solutions, failed: Sequence[Any], evaluated: Sequence[Any]
) -> list[Finished]:
    """Failed trials and kept evaluations had a list each."""
    failures, ended = {number: failure for number, _, failure, _ in failed}, []
    none = np.full((1, like.values.shape[1]), math.inf)
    for numbers, points, seconds, outputs in evaluated or [
        ([number], Solutions(x[None], none, like.objectives), seconds, None)
        for number, x, _, seconds in failed
    ]:
        numbers = list(map(int, numbers))
        own = [failures[n]._replace(row=row) for row, n in enumerate(numbers) if n in failures]
        evaluation = Evaluation(points.values, like.objectives, own, 0, outputs)
        trials = Trials(island, numbers, points.x)
        ended.append(Finished(trials, evaluation, seconds * len(numbers)))
    return ended


def _report(*fields: Any) -> Report:
    ended = _ended(fields[1], fields[6], fields[10], fields[11])
    upgraded: list[Any] = [*fields[:10], ended, *fields[12:]]
    return Report(*upgraded)


_FORMER: Records = {
    **RECORDS,
    "Noted": PointOutputs,
    "Report": _report,
    "FailedTrial": lambda *fields: fields,
    "Evaluated": lambda *fields: (*fields, math.nan, None)[:4],
    "Mishap": lambda number, x, *why: (number, x, Failure(0, *why), math.nan),
}


def _from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """Such a run goes on as it began: a target or a callback stops it at the end of an epoch."""
    engine = state["engine"]
    for island in engine["islands"]:
        batch, offset = island["batch"], island["offset"]
        island["in_transit"], island["failed"] = island.pop("post"), island.pop("mishaps")
        island["pending"] = [offset + row for row in island["pending"]]
        island["asked"] = island["evals"] if batch is None else offset + len(batch)
    names = {"mail": "migrants", "waiting": "reports", "ledger": "history", "schedule": "budget"}
    engine = {names.get(name, name): part for name, part in engine.items()}
    clock = {"search_seconds": state.pop("search_seconds")}
    engine |= {"prompt": False, "step": 1, "busy": 0.0}
    return state | {"engine": engine, "clock": clock, "pending": []}
