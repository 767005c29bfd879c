"""A run that has not ended: its last checkpoint's tables, and what the journal adds to them."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from islands.store import columns, layout
from islands.store.info import read_info
from islands.store.journal import Journal, Tails
from islands.store.streams import snapshot

TRIES = 5  # to read it all between two checkpoints

Read = Callable[[str], pa.Table]


def under_way(folder: Path, info: dict[str, Any], tails: Tails) -> tuple[dict[str, Any], Read]:
    """`info` and the tables with every evaluation that has finished. It takes no lock."""
    for _ in range(TRIES):
        read = snapshot(folder, info["rows"], growing=info["status"] in ("running", "waiting"))
        counted, later = Journal(folder).rows(info.get("checkpoint", 0), tails)
        if (newer := read_info(folder)).get("checkpoint") == info.get("checkpoint"):
            break
        info = newer
    if not (counted or later) or info["status"] not in ("running", "waiting"):
        return info, read
    rows = pa.Table.from_batches([*counted, *later]).combine_chunks()
    if not len(rows):
        return info, read
    firsts = np.sort(np.unique(columns.view(rows["id"].chunk(0)), return_index=True)[1])
    trials = rows.take(columns.integers(firsts)).to_batches()[0]
    new = trials.slice(int(np.searchsorted(firsts, sum(map(len, counted)))))
    info = info | {
        "evals": info["evals"] + len(new),
        "failures": info["failures"] + len(new) - new["reason"].null_count,
    }
    best = _best(read("best"), new, info) if len(new) and "f_error" not in info else None
    return info, partial(_read, read, trials, best)


def _read(read: Read, trials: pa.RecordBatch, best: pa.Table | None, name: str) -> pa.Table:
    if name not in layout.OF_TRIALS:
        return best if name == "best" and best is not None else read(name)
    return pa.concat_tables([read(name), pa.Table.from_batches([layout.cut(trials, name)])])


def _best(old: pa.Table, new: pa.RecordBatch, info: dict[str, Any]) -> pa.Table | None:
    """The best point or front if it has changed, in which case `info` is brought into line."""
    names = [name for name in (*layout.POINT, "outputs", "id") if name in new.schema.names]
    parts = [old, pa.Table.from_batches([new.select(names)])]
    points = pa.concat_tables(parts, promote_options="default").select(names).combine_chunks()
    f, violation = columns.matrix(points["f"]), columns.view(points["violation"].chunk(0))
    minimised, rows = f * info["problem"]["signs"], np.flatnonzero(violation == violation.min())
    if f.shape[1] == 1 or violation.min() > 0:
        rows = rows[[np.argmin(minimised[rows, 0])]]
    else:
        import moocore

        rows = rows[moocore.is_nondominated(minimised[rows])]
    if violation.min() == np.inf or rows.max() < len(old):
        return None
    best = points.take(columns.integers(rows[np.lexsort(f[rows].T[::-1])]))
    if "params" in names:
        params = best["params"].to_pylist()
        info["params"] = params if f.shape[1] > 1 else params[0]
    for name in ("remarks", "fit"):  # they were of the old one
        info.pop(name, None)
    return best
