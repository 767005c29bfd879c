"""What a run is doing at the moment, in one small file that the driver replaces."""

import json
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyarrow as pa

from islands.problems.errors import InputError
from islands.store.descriptions import to_json
from islands.store.files import read_table
from islands.store.layout import JOURNALS

_NAME = "running.arrow"


def write(folder: Path, running: pa.RecordBatch, now: dict[str, Any]) -> None:
    """It is of no use after a crash, so nothing waits for the disk, or minds if that is full."""
    path = folder / JOURNALS / _NAME
    partial, running = (
        path.with_suffix(".partial"),
        running.replace_schema_metadata({"now": to_json(now)}),
    )
    with suppress(OSError):
        with partial.open("wb") as file, pa.ipc.new_file(file, running.schema) as writer:
            writer.write_batch(running)
        partial.replace(path)


def remove(folder: Path) -> None:
    (folder / JOURNALS / _NAME).unlink(missing_ok=True)


def read(folder: Path) -> tuple[list[dict[str, Any]], dict[str, Any] | None]:
    """The evaluations under way, the oldest first, and the run's latest counts."""
    try:
        table = read_table(folder / JOURNALS / _NAME)
    except InputError:
        return [], None
    running, now = table.to_pylist(), time.time()
    for it in running:
        it.setdefault("params", None)
        it["seconds"] = max(now - it.pop("start"), 0.0)
    return running, json.loads(table.schema.metadata[b"now"])
