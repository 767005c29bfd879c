"""The report of one run."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from islands.reports import page, run_findings
from islands.reports.drawing import Picture, embedded
from islands.reports.page import Html
from islands.results.overview import uncertainty
from islands.results.result import Result
from islands.results.traces import Trace
from islands.store import columns
from islands.store.layout import KEPT, outputs_by_name
from islands.text.sheets import Column, Sheet, column, text_column
from islands.text.words import count, counted, number, percent, short_name, spelt_out

_OPEN_ROWS = 12  # a longer table starts folded


def render(trace: Trace, sheets: dict[str, Sheet], pictures: dict[str, Picture]) -> str:
    result = trace.result

    def table(name: str, summary: str, most: int = _OPEN_ROWS) -> Html:
        rows = len(sheets[name].rows)
        if not rows:
            return Html()
        shown = page.table(sheets[name])
        return shown if rows <= most else page.folded(f"{summary} ({rows:,})", shown)

    sections = {
        "Answer": [
            *_answer(result),
            table("best", "The best point's variables"),
            table("constraints", "Its constraints", 30),
            table("outputs", "Its further outputs"),
        ],
        "Fit": [table("correlations", "Correlations"), embedded("residuals", pictures)],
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
        "Failures": [
            page.paragraph(_failures(result)),
            table("failures", "Reasons"),
            *_last_words(result, sheets["failures"]),
        ],
        "Spec": [
            page.paragraph("With every default filled in. " + page.versions(result.info), "note"),
            page.spec(result.spec),
        ],
    }
    text = page.document("Run", short_name(result.info["problem"]["name"]), sections)
    return page.without_folders(text, result.spec)


def tables(trace: Trace) -> dict[str, Sheet]:
    return {
        "best": run_findings.best(trace.result),
        "outputs": run_findings.outputs(trace.result),
        "correlations": run_findings.correlations(trace.result),
        "constraints": _constraints(trace.result),
        "front": _front(trace.result),
        "islands": _islands(trace),
        "improvements": _improvements(trace),
        "edges": _edges(trace),
        "failures": _reasons(trace.result),
    }


def _answer(result: Result) -> list[Html]:
    problem, migration = result.info["problem"], result.spec["migration"]
    if result.f is None:
        lead = "No point has a value."
    elif problem["objectives"] > 1:
        lead = f"A front of {counted(len(result.f), 'point')} in {problem['objectives']} objectives"
    else:
        lead = f"{'Greatest' if problem['signs'][0] < 0 else 'Least'} value found: {result.f:.10g}"
        lead += uncertainty(result)
    warnings = []
    if result.violation:
        warnings.append(f"Infeasible: the constraints are violated by {number(result.violation)}.")
    if result.status != "done":
        warnings.append(f"This run is not complete: {result.message}.")
    if bound := [name for name, remark in result.remarks.items() if remark.endswith("bound")]:
        names = ", ".join(bound[:10]) + ", …" * (len(bound) > 10)
        warnings.append(f"On a bound: {names}. If the range may be wider, that may do better.")
    mix = Counter(map(short_name, result.info["islands"]))
    facts = {
        "evaluations": count(result.evals),
        "variables": count(problem["dim"]),
        "islands": " + ".join(f"{amount} {name}" for name, amount in mix.items()),
        "topology": short_name(migration["topology"]),
        "epochs": count(result.nit),
        "search time": f"{number(result.search_seconds)} s",
        "seed": str(result.seed),
    }
    if "reused" in result.info:
        facts["reused values"] = count(result.info["reused"])
    if result.workers and result.busy is not None:
        facts["workers"] = f"{result.workers:,}, {percent(result.busy)} busy"
    story = f"The run stopped because {result.message}." if result.status == "done" else ""
    if result.feasible and "constraints" in result.best.column_names:
        subject = "The answer" if problem["objectives"] == 1 else "Each point"
        story = f"{subject} is feasible: it meets every constraint. {story}"
    if problem.get("minimum") is not None and isinstance(result.f, float):
        story += f" The known optimum is {problem['minimum']:.10g}."
    return [
        page.paragraph(lead, "lead"),
        *(page.paragraph(warning, "warning") for warning in warnings),
        page.paragraph(story),
        page.facts(facts),
    ]


def _failures(result: Result) -> str:
    retried = f" {counted(result.retries, 'evaluation')} had another try." if result.retries else ""
    if not result.failures:
        return f"No evaluation failed.{retried}"
    return f"{result.failures:,} of {counted(result.evals, 'evaluation')} failed.{retried}"


def _constraints(result: Result) -> Sheet:
    """Of the best point; for a front, each one's worst value."""
    if "constraints" not in result.best.column_names or not len(result.best):
        return Sheet("Constraints", "", [], [])
    problem, values = result.info["problem"], columns.matrix(result.best["constraints"])
    several = problem["objectives"] > 1
    note = "Each value is the worst in the front. " * several
    shown = [column("constraint", "constraint", str), column("value", "value", spelt_out)]
    rows = [{"constraint": k, "value": it} for k, it in enumerate(values.max(0).tolist(), 1)]
    if "inequalities" not in problem:  # format 1 does not say which are equalities
        note += "Inequalities come first, and are met at 0 or below."
        return Sheet("Constraints", note, shown, rows)
    tolerance = problem["tolerance"]
    for row, taken in zip(rows, values.T.tolist(), strict=True):
        if row["constraint"] <= problem["inequalities"]:
            row |= {"limit": "≤ 0", "met": row["value"] <= 0}
        else:
            worst = max(taken, key=abs)
            row |= {"value": worst, "limit": f"0 ± {tolerance:g}", "met": abs(worst) <= tolerance}
    shown.append(text_column("limit", "limit"))
    shown.append(Column("met", lambda row: "yes" if row["met"] else "NO", numeric=False))
    return Sheet("Constraints", note, shown, rows)


def _front(result: Result) -> Sheet:
    rows = []
    if result.f is not None and not isinstance(result.f, float):
        islands, stored = result.best["island"].to_pylist(), "outputs" in result.best.column_names
        further = outputs_by_name(result.best["outputs"]) if stored else {}
        for i, f in enumerate(columns.matrix(result.best["f"]).tolist()):
            row = {f"f{k}": value for k, value in enumerate(f, 1)} | {"found by": islands[i]}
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


def _reasons(result: Result) -> Sheet:
    failures = result.table("failures")
    kinds = list(zip(failures["status"].to_pylist(), failures["reason"].to_pylist(), strict=True))
    first = {kind: row for row, kind in reversed(list(enumerate(kinds)))}
    points = failures["params" if "params" in failures.column_names else "x"]
    rows = [
        {"count": amount, "status": status, "reason": reason}
        | {"example": spelt_out(points[first[status, reason]].as_py(), 4)}
        for (status, reason), amount in Counter(kinds).most_common(50)
    ]
    shown = [column("count", "count", count), text_column("status", "status")]
    shown += [Column("reason", lambda row: row["reason"][:400], numeric=False)]
    shown += [text_column("first at", "example")]
    if "id" in failures.column_names:
        for row in rows:
            row["id"] = failures["id"][first[row["status"], row["reason"]]].as_py()
        shown.append(column("id", "id", str))
    return Sheet("Failures", "The commonest reasons. failures.arrow holds each point.", shown, rows)


def _last_words(result: Result, reasons: Sheet) -> Iterator[Html]:
    """What the first failure of each of the commonest reasons printed, and where its folder is."""
    failures = result.table("failures")
    ids = failures["id"].to_pylist() if "id" in failures.column_names else []
    for name in (row["id"] for row in reasons.rows[:5] if row.get("id") is not None):
        parts, row = [], ids.index(name)
        if result.out and (result.out / KEPT / "failed" / str(name)).is_dir():
            parts.append(page.paragraph(f"Its folder is {KEPT}/failed/{name}, in the run's."))
        for stream in ("stdout", "stderr"):
            if text := failures[stream][row].as_py():
                parts += [page.paragraph(f"The end of its {stream}:", "note"), page.code(text)]
        if parts:
            yield page.folded(f"Failure {name}", *parts)


def _variables(params: dict[str, Any] | None, x: Any) -> dict[str, Any]:
    return params or {f"x[{j}]": value for j, value in enumerate(x.tolist())}
