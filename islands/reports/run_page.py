"""The report of one run."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from islands.reports import page, run_answer, run_findings
from islands.reports.drawing import Picture, embedded
from islands.reports.page import Html, Sections
from islands.results import failures
from islands.results.named import objective_names
from islands.results.result import Result
from islands.results.traces import Trace
from islands.results.watching import Snapshot
from islands.store import columns
from islands.store.layout import KEPT, outputs_by_name
from islands.text.sheets import Column, Sheet, column, text_column
from islands.text.words import count, counted, number, percent, short_name, spelt_out


def render(trace: Trace, sheets: dict[str, Sheet], pictures: dict[str, Picture]) -> str:
    return whole(Snapshot(trace.result), analysis(trace, sheets, pictures))


def whole(snapshot: Snapshot, analysed: Sections, reloads: bool = False) -> str:
    """The page, with an `analysis` that may be older than the `snapshot`."""
    result = snapshot.result
    answer, failed = {"Answer": run_answer.section(result)}, {"Failures": _failures(snapshot)}
    note = page.paragraph("With every default filled in. " + page.versions(result.info), "note")
    if snapshot.ended:
        sections = answer | analysed | failed
    else:
        sections = {"Now": _now(snapshot)} | answer | failed | analysed
    sections["Spec"] = [note, page.spec(result.spec)]
    return page.without_folders(page.document("Run", result.title, sections, reloads), result.spec)


def analysis(trace: Trace, sheets: dict[str, Sheet], pictures: dict[str, Picture]) -> Sections:
    """The sections that are slow to make."""

    def table(name: str, *folding: Any) -> Html:
        return page.listing(sheets[name], *folding)

    matters, alternatives = _explained(trace)
    drawn = embedded("importance", pictures), embedded("slices", pictures)
    return {
        "Limits": [embedded("margins", pictures)],
        "Fit": [table("correlations", "Correlations"), embedded("residuals", pictures)],
        "What matters": [*matters, *drawn],
        "Alternatives": alternatives,
        "Variables": [embedded("variables", pictures)],
        "Convergence": [embedded("convergence", pictures)],
        "Wall clock": [embedded("wall-clock", pictures)],
        "Pareto front": [embedded("front", pictures), table("front", "The points of the front")],
        "Migration": [
            embedded("topology", pictures),
            embedded("graphs", pictures),
            table("edges", "Migrants by edge", 0),
        ],
        "Islands": [
            table("islands", "The islands", 16),
            table("improvements", "Who made each improvement of the best", 0),
        ],
        "Budget shares": [embedded("shares", pictures)],
        "Diversity": [embedded("diversity", pictures)],
    }


def tables(trace: Trace) -> dict[str, Sheet]:
    return run_answer.tables(trace.result) | {
        "correlations": run_findings.correlations(trace.result),
        "front": _front(trace.result),
        "islands": _islands(trace),
        "improvements": _improvements(trace),
        "edges": _edges(trace),
        "failures": failures.by_reason(trace.result),
    }


def _now(snapshot: Snapshot) -> list[Html]:
    taken = time.strftime("%Y-%m-%d %H:%M:%S %Z", time.localtime(snapshot.taken))
    running = len(snapshot.running.rows)
    return [
        page.paragraph(snapshot.budget, "lead"),
        page.bar(snapshot.part),
        page.paragraph(f"As of {taken}.", "note"),
        page.paragraph(f"Under way: {counted(running, 'evaluation')}." if running else ""),
        page.table(snapshot.running) if running else Html(),
        page.listing(snapshot.islands, "The islands", page.ROWS_SHOWN),
    ]


def _explained(trace: Trace) -> tuple[list[Html], list[Html]]:
    matters, alternatives = [], []
    for name, findings in trace.findings.items():
        several = len(trace.signs) > 1
        heading = page.tag("h3", f"{name}, at its end of the front") if several else Html()
        matters += [heading, page.listing(findings.variables(), "The variables", 20)]
        for remark in findings.remarks():
            command = remark.startswith(" ")
            matters.append(page.code(remark.strip()) if command else page.paragraph(remark, "note"))
        if findings.alternatives:
            alternatives += [heading, page.table(findings.side_by_side())]
    return matters, alternatives


def _failures(snapshot: Snapshot) -> list[Html]:
    return [
        page.paragraph(_failed(snapshot.result)),
        page.listing(snapshot.reasons, "Reasons"),
        page.listing(snapshot.nodes, "Nodes"),
        *_last_words(snapshot.result, snapshot.reasons),
    ]


def _failed(result: Result) -> str:
    retried = f" {counted(result.retries, 'evaluation')} had another try." if result.retries else ""
    if not result.failures:
        return f"No evaluation failed.{retried}"
    return f"{result.failures:,} of {counted(result.evals, 'evaluation')} failed.{retried}"


def _front(result: Result) -> Sheet:
    rows = []
    if result.f is not None and not isinstance(result.f, float):
        islands, stored = result.best["island"].to_pylist(), "outputs" in result.best.column_names
        further = outputs_by_name(result.best["outputs"]) if stored else {}
        for i, f in enumerate(columns.matrix(result.best["f"]).tolist()):
            row = dict(zip(objective_names(result), f, strict=True)) | {"found by": islands[i]}
            named = _variables(result.params and result.params[i], result.x[i])
            row |= {name + "_" * (name in row): it for name, it in named.items()}
            rows.append(row | {name + "_" * (name in row): it[i] for name, it in further.items()})
    keys = list(rows[0])[:16] if rows else []
    shown = [column(key, key, lambda value: spelt_out(value, 5)) for key in keys]
    note = "best.arrow holds all columns." if rows and len(keys) < len(rows[0]) else ""
    return Sheet("The front", note, shown, rows)


def _islands(trace: Trace) -> Sheet:
    islands, flow, credit = len(trace.algorithms), trace.flow, trace.credit()
    received = np.bincount(flow.target, flow.sent, islands)
    accepted = np.bincount(flow.target, flow.accepted, islands)
    evals, best = trace.matrix("evals")[-1:], trace.matrix("best_f")[-1:]
    rows = [
        {
            "island": i,
            "algorithm": short_name(name),
            "evals": int(np.nan_to_num(evals[0, i])),
            "best_f": float(best[0, i]),
            "credit": int(credit[i]),
            "received": int(received[i]),
            "accepted": float(accepted[i] / received[i]) if received[i] else None,
        }
        for i, name in enumerate(trace.algorithms if trace.length else [])
    ]
    shown = [column("island", "island", str), text_column("algorithm", "algorithm")]
    shown.append(column("evaluations", "evals", count))
    if len(trace.signs) == 1:
        shown.append(column("best value", "best_f", lambda value: number(value, 7)))
    shown += [
        column("improvements" if len(trace.signs) == 1 else "points in the front", "credit", count),
        column("migrants received", "received", count),
        column("accepted", "accepted", percent),
    ]
    note = "An improvement is an epoch after which a point that this island evaluated was the best."
    return Sheet("Islands", note if len(trace.signs) == 1 else "", shown, rows)


def _improvements(trace: Trace) -> Sheet:
    steps = zip(*(part.tolist() for part in trace.improvements), strict=True)
    rows = [
        {"epoch": epoch, "evals": evals, "f": value, "island": island}
        | {"algorithm": short_name(trace.algorithms[island])}
        for epoch, evals, value, island in steps
        if island >= 0
    ]
    shown = [column("epoch", "epoch", count), column("evaluations", "evals", count)]
    shown += [column("new best", "f", spelt_out), column("island", "island", str)]
    shown.append(text_column("algorithm", "algorithm"))
    return Sheet("Improvements", "The latest come first.", shown, rows[::-1])


def _edges(trace: Trace) -> Sheet:
    keys = trace.flow._fields
    rows = [dict(zip(keys, edge, strict=True)) for edge in np.transpose(trace.flow).tolist()]
    share = Column("share", lambda row: percent(row["accepted"] / row["sent"]))
    return Sheet("Migrants by edge", "", [*(column(key, key, count) for key in keys), share], rows)


def _last_words(result: Result, reasons: Sheet) -> Iterator[Html]:
    """What the first failure of each of the commonest reasons printed, and where its folder is."""
    table = result.table("failures") if reasons.rows else result.best
    for name in (row["id"] for row in reasons.rows[:5] if row.get("id") is not None):
        parts, row = [], table["id"].index(name).as_py()
        if result.out and (result.out / KEPT / "failed" / str(name)).is_dir():
            parts.append(page.paragraph(f"Its folder is {KEPT}/failed/{name}, in the run's."))
        for stream in ("stdout", "stderr"):
            if text := table[stream][row].as_py():
                parts += [page.paragraph(f"The end of its {stream}:", "note"), page.code(text)]
        if parts:
            yield page.folded(f"Failure {name}", *parts)


def _variables(params: dict[str, Any] | None, x: Any) -> dict[str, Any]:
    return params or {f"x[{j}]": value for j, value in enumerate(x.tolist())}
