"""Requests to steer a run. Each is a file in the run's folder until a checkpoint holds it."""

import os
import secrets
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, PositiveInt

from islands.store import columns
from islands.store.files import write_atomically

_PREFIX, _SUFFIX = "steer-", ".json"


class Cancellation(BaseModel):
    """The evaluation, as it was seen under way."""

    id: NonNegativeInt
    worker: str
    start: float


class Request(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    points: list[list[float]] = []  # in the user's numbers
    cancel: list[Cancellation] = []
    evals: PositiveInt | None = None
    stop: bool = False
    time: float = Field(default_factory=time.time)


def submit(folder: Path, request: Request) -> Path:
    path = folder / f"{_PREFIX}{time.time_ns():020}-{secrets.token_hex(4)}{_SUFFIX}"
    try:
        write_atomically(path, request.model_dump_json().encode())
    except BaseException:  # it may be there all the same, and would count twice if it is repeated
        with suppress(OSError):
            path.unlink()
        raise
    return path


def waiting(folder: Path) -> list[Path]:
    """The oldest first."""
    names = (it for it in os.listdir(folder) if it.startswith(_PREFIX) and it.endswith(_SUFFIX))
    return [folder / name for name in sorted(names)]


def read(path: Path) -> Request:
    """Raises `OSError` or `ValueError`."""
    return Request.model_validate_json(path.read_bytes())


def rows(
    requests: Collection[Request], variables: dict[str, pa.Array], started: float
) -> pa.RecordBatch:
    """The table `steering`. `variables` has the columns of all their points, in order."""
    actions: list[tuple[str, float, float, float]] = []  # with its id, budget and time
    none = float("nan")
    for it in requests:
        actions += [("cancel", cancelled.id, none, it.time) for cancelled in it.cancel]
        actions += [("evals", none, it.evals, it.time)] if it.evals else []
        actions += [("try", none, none, it.time)] * len(it.points)
        actions += [("stop", none, none, it.time)] * it.stop
    names, ids, budgets, times = zip(*actions, strict=True)
    return columns.batch({
        "action": columns.strings(names),
        **{name: column.take(_places(names, "try")) for name, column in variables.items()},
        "id": columns.integers(ids),
        "evals": columns.integers(budgets),
        "seconds": columns.floats([it - started for it in times]),
    })  # fmt: skip


def _places(names: Sequence[str], name: str) -> pa.Array:
    """Of each among those of this name, and null for the others."""
    count = iter(range(len(names)))
    return columns.integers([next(count) if it == name else float("nan") for it in names])
