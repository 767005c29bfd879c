"""A run's failures, counted by their reason and by where they happened."""

import re
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from islands.results.result import Result
from islands.store.columns import strings, view
from islands.text.sheets import Column, Sheet, column, text_column
from islands.text.words import count, percent, spelt_out

_REASONS = 50
_DISTINCT = 5000  # texts that are compared; the rarer ones are left out
_MEASURED = re.compile(r"[-+]?\d+(?:\.\d+(?:e[-+]?\d+)?|e[-+]?\d+)", re.IGNORECASE)


def by_reason(result: Result) -> Sheet:
    """Reasons that differ only in their decimal numbers count as one."""
    failures = result.table("failures")
    found = pc.value_counts(failures["reason"]).sort("descending", by="counts")[:_DISTINCT]
    amounts, texts = Counter[str](), dict[str, str]()
    for it in found.to_pylist():
        texts.setdefault(kind := _MEASURED.sub("", it["values"]), it["values"])
        amounts[kind] += it["counts"]
    common, rows = amounts.most_common(_REASONS), []
    firsts = _first_rows(failures["reason"], [texts[kind] for kind, _ in common])
    for (_, amount), row in zip(common, firsts, strict=True):
        (first,) = failures.slice(row, 1).to_pylist()
        point = spelt_out(first.get("params", first["x"]), 4)
        rows.append({"count": amount, "status": first["status"], "reason": first["reason"]})
        rows[-1] |= {"example": point} | ({"id": first["id"]} if "id" in first else {})
    shown = [column("count", "count", count), text_column("status", "status")]
    shown += [Column("reason", lambda row: row["reason"][:400], numeric=False)]
    shown += [text_column("first at", "example")]
    shown += [column("id", "id", str)] * ("id" in failures.column_names)
    return Sheet("Failures", "The commonest reasons. failures.arrow holds each point.", shown, rows)


def by_node(result: Result) -> Sheet:
    """The nodes with a failure, the worst first. Only a run that keeps its evaluations has any."""
    rows = []
    if result.failures and "schedule" in result.tables:
        schedule, ids = result.table("schedule"), result.table("failures")["id"].combine_chunks()
        workers = schedule["worker"]
        failed, made = _of_nodes(workers.filter(pc.is_in(schedule["id"], ids))), _of_nodes(workers)
        rows = [{"node": it, "failed": n, "evals": made[it]} for it, n in failed.most_common()]
    shown = [text_column("node", "node"), column("failed", "failed", count)]
    shown.append(column("of", "evals", count))
    shown.append(Column("share", lambda row: percent(row["failed"] / row["evals"])))
    return Sheet("Failures by node", "", shown, rows)


def _of_nodes(workers: pa.ChunkedArray) -> Counter[str]:
    amounts = Counter[str]()
    for it in pc.value_counts(workers.drop_null()).to_pylist():
        amounts[it["values"].rsplit(":", 1)[0]] += it["counts"]
    return amounts


def _first_rows(column: pa.ChunkedArray, texts: list[str]) -> list[int]:
    if not texts:
        return []
    places = pc.index_in(column, strings(texts)).cast(pa.int64())
    rows = pc.indices_nonzero(places.is_valid()).cast(pa.int64())
    firsts = np.unique(view(places.drop_null().combine_chunks()), return_index=True)[1]
    return view(rows)[firsts].tolist()
