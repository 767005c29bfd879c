"""What writers and readers of a run's folder agree on, besides `run.json`."""

import json
from typing import Any

import pyarrow as pa

from islands.store import columns

JOURNALS, KEPT = "journals", "kept"
POINT = ("island", "x", "params", "f", "violation", "constraints")
OF_TRIALS = {
    "evaluations": ("epoch", *POINT, "status", "seconds", "id", "outputs"),
    "failures": (
        "epoch", "island", "x", "params", "status", "reason", "seconds", "id", "stdout", "stderr",
    ),
    "schedule": ("id", "worker", "start_seconds", "end_seconds"),
}  # fmt: skip
"""These tables are all cut from rows that have every column."""


def trial_id(number: Any, island: Any, islands: int) -> Any:
    """As a `Search` numbers its trials."""
    return number * islands + island


def trial_of(key: int, islands: int) -> tuple[int, int]:
    """The number and the island that have this id."""
    return divmod(key, islands)


def cut(trials: pa.RecordBatch, name: str) -> pa.RecordBatch:
    batch = trials.select([it for it in OF_TRIALS[name] if it in trials.schema.names])
    if name != "failures" or not (reasons := trials["reason"]).null_count:
        return batch
    if reasons.null_count == len(reasons):
        return batch.take(columns.integers([]))
    return batch.filter(reasons.is_valid())


def outputs_by_name(column: pa.ChunkedArray) -> dict[str, list[Any]]:
    """From a column of JSON texts, each output's values. None where a point lacks it."""
    rows = [json.loads(text or "{}") for text in column.to_pylist()]
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}
