"""One run of a study, and the little that is kept of it."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from islands.problems.kernels import Floats, Ints
from islands.results.result import Result
from islands.results.traces import Trace, spaced
from islands.store import columns

CURVE_POINTS = 60
_NO_FLOATS, _NO_INTS = np.zeros(0).copy, np.zeros(0, np.int64).copy


@dataclass(frozen=True, eq=False)
class Outcome:
    """A row of `details.arrow`. Values have the user's sign."""

    key: str
    seed: int
    error: str | None = None  # why the run failed
    stopped_by: str | None = None
    evals: int = 0
    failures: int = 0
    violation: float = math.inf
    seconds: float = 0.0
    f: Floats = field(default_factory=_NO_FLOATS)  # the best value, or the front row by row
    improved_evals: Ints = field(default_factory=_NO_INTS)
    improved_value: Floats = field(default_factory=_NO_FLOATS)
    improved_island: Ints = field(default_factory=_NO_INTS)
    credit: Ints = field(default_factory=_NO_INTS)
    curve_evals: Ints = field(default_factory=_NO_INTS)
    diversity: Floats = field(default_factory=_NO_FLOATS)
    distance: Floats = field(default_factory=_NO_FLOATS)
    edge_source: Ints = field(default_factory=_NO_INTS)
    edge_target: Ints = field(default_factory=_NO_INTS)
    edge_sent: Ints = field(default_factory=_NO_INTS)
    edge_accepted: Ints = field(default_factory=_NO_INTS)
    graph: Floats = field(default_factory=_NO_FLOATS)  # the fields of `Metrics`
    evals_to_target: int | None = None  # up to the very evaluation that met `stop.target`

    @classmethod
    def of(cls, key: str, result: Result, graph: Sequence[float]) -> "Outcome":
        trace = Trace(result)
        kept = spaced(trace.length, CURVE_POINTS)
        return cls(
            key, result.seed, None, result.stopped_by, result.evals, result.failures,
            math.inf if result.violation is None else result.violation,
            result.search_seconds,
            columns.matrix(result.best["f"]).ravel(),
            *trace.improvements[1:],
            trace.credit(),
            trace.evals[kept], trace.mean("diversity")[kept], trace.mean("distance")[kept],
            *trace.flow,
            np.array(graph),
            result.info.get("evals_to_target"),
        )  # fmt: skip

    @classmethod
    def from_row(cls, row: dict[str, Any]) -> "Outcome":
        row = row | {name: np.asarray(row[name], kind) for name, kind in _ARRAYS.items()}
        return cls(**row)

    def row(self) -> dict[str, Any]:
        return vars(self) | {name: getattr(self, name).tolist() for name in _ARRAYS}


_TYPES: dict[Any, pa.DataType] = {
    str: pa.string(),
    str | None: pa.string(),
    int: pa.int64(),
    int | None: pa.int64(),
    float: pa.float64(),
    Floats: pa.large_list(pa.float64()),
    Ints: pa.large_list(pa.int64()),
}
SCHEMA = pa.schema({part.name: _TYPES[part.type] for part in dataclasses.fields(Outcome)})
_ARRAYS: dict[str, Any] = {
    part.name: np.float64 if part.type == Floats else np.int64
    for part in dataclasses.fields(Outcome)
    if part.type in (Floats, Ints)
}


def to_table(outcomes: Sequence[Outcome]) -> pa.Table:
    data = {name: [getattr(outcome, name) for outcome in outcomes] for name in SCHEMA.names}
    return pa.table(data, SCHEMA)


def from_table(table: pa.Table) -> list[Outcome]:
    return [Outcome.from_row(row) for part in table.to_batches(256) for row in part.to_pylist()]
