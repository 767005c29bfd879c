"""A run in a few lines of text."""

import shlex
from collections import Counter
from typing import Any

import numpy as np

from islands.cli.console import printable
from islands.cli.words import counted, duration, number
from islands.store.columns import matrix
from islands.store.result import Result

VALUES_SHOWN = 8
ROWS_SHOWN = 24


def describe(result: Result) -> str:
    info, problem = result.info, result.info["problem"]
    mix = ", ".join(f"{count} {name}" for name, count in Counter(info["islands"]).items())
    migration = result.spec.get("migration", {})
    topology = "explicit edges" if "edges" in migration else migration.get("topology")
    place = counted(result.workers, "Ray worker") if result.workers else "no workers"
    rate = result.evals / max(result.search_seconds, 1e-9)
    lines = {
        "problem": f"{problem.get('name')}, {counted(problem.get('dim', 0), 'variable')}",
        "islands": f"{mix}; topology {topology}; seed {result.seed}",
        "status": f"{result.status}: {result.message.splitlines()[0]}",
        "search": f"{counted(result.evals, 'evaluation')} in {duration(result.search_seconds)} "
        f"({f'{rate:,.0f}' if rate >= 100 else f'{rate:.3g}'}/s), {place}",
        **_failures(result),
        **_answer(result),
        "files": str(result.out),
    }
    if result.status in ("interrupted", "crashed"):
        lines["go on"] = f"islands resume {shlex.quote(str(result.out))}"
    return printable("\n".join(f"{label:9}{text}" for label, text in lines.items()))


def describe_islands(result: Result) -> str:
    """Each island after its latest epoch, and how its immigrants fared."""
    history, migrations, count = result.history, result.migrations, len(result.info["islands"])
    backwards = history["island"].to_numpy()[::-1]
    latest = len(backwards) - 1 - np.unique(backwards, return_index=True)[1]
    targets = migrations["target"].to_numpy()
    offered = np.bincount(targets, minlength=count)
    accepted = np.bincount(targets[migrations["accepted"].to_numpy()], minlength=count)
    best = "island_hypervolume" if "island_hypervolume" in history.column_names else "best_f"
    heading = "best" if best == "best_f" else "hypervolume"
    rows = [["island", "algorithm", "evaluations", heading, "diversity", "migrants accepted"]]
    for row in (history.slice(i, 1).to_pylist()[0] for i in latest[:ROWS_SHOWN]):
        island, value = row["island"], "-" if row[best] is None else number(row[best])
        rows.append([
            str(island), row["algorithm"], f"{row['evals']:,}",
            value + (" (infeasible)" if row["violation"] else ""), f"{row['diversity']:.2g}",
            f"{accepted[island]:,} of {offered[island]:,}",
        ])  # fmt: skip
    if len(rows) == 1:
        return "No epoch has ended yet."
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    more = [f"and {len(latest) - ROWS_SHOWN:,} more islands"] if len(latest) > ROWS_SHOWN else []
    return printable("\n".join(lines + more))


def _failures(result: Result) -> dict[str, str]:
    retries = f"; {result.retries:,} retried" if result.retries else ""
    if not result.failures:
        return {"failed": f"none{retries}"} if retries else {}
    reasons = result.table("failures").slice(0, 10_000)["reason"].to_pylist()
    mostly = f"; mostly {Counter(reasons).most_common(1)[0][0]:.200}" if reasons else ""
    return {"failed": f"{counted(result.failures, 'evaluation')}{retries}{mostly}"}


def _answer(result: Result) -> dict[str, str]:
    if result.f is None:
        return {"best": "none yet"}
    warning = "" if result.feasible else f"  INFEASIBLE: violation {result.violation:.6g}"
    if isinstance(result.f, float):
        return {"best": number(result.f) + warning, "at": _point(result.params or result.x)}
    front = matrix(result.best["f"])
    spans = [
        f"{low:.6g} to {high:.6g}" for low, high in zip(front.min(0), front.max(0), strict=True)
    ]
    return {"front": counted(len(front), "point") + warning, "ranges": ", ".join(spans)}


def _point(value: Any) -> str:
    if isinstance(value, dict):
        named = [f"{name} = {_point(item)}" for name, item in list(value.items())[:ROWS_SHOWN]]
        return ("\n" + " " * 9).join(named + ["..."] * (len(value) > ROWS_SHOWN))
    if isinstance(value, list | tuple | np.ndarray):
        shown = [_point(item) for item in value[:VALUES_SHOWN]]
        return f"[{', '.join(shown + ['...'] * (len(value) > VALUES_SHOWN))}]"
    return f"{value:.7g}" if isinstance(value, float) else repr(value)
