"""A run in a few lines of text."""

import shlex
from collections import Counter
from typing import Any

import numpy as np

from islands.cli.console import printable
from islands.store.columns import matrix
from islands.store.result import Result
from islands.text.sheets import Column, Row, Sheet, column
from islands.text.words import count, counted, duration, exact, number, per_second, short_name

VALUES_SHOWN = 8
ROWS_SHOWN = 24


def describe(result: Result) -> str:
    info, problem = result.info, result.info["problem"]
    mix = ", ".join(f"{n} {short_name(name)}" for name, n in Counter(info["islands"]).items())
    topology = short_name(result.spec.get("migration", {}).get("topology", ""))
    place = counted(result.workers, "Ray worker") if result.workers else "no workers"
    rate = result.evals / max(result.search_seconds, 1e-9)
    lines = {
        "problem": f"{problem.get('name')}, {counted(problem.get('dim', 0), 'variable')}",
        "islands": f"{mix}; topology {topology}; seed {result.seed}",
        "status": f"{result.status}: {result.message.splitlines()[0]}",
        "search": f"{counted(result.evals, 'evaluation')} in {duration(result.search_seconds)} "
        f"({per_second(rate)}), {place}",
        **_failures(result),
        **_answer(result),
        "files": str(result.out),
    }
    if result.status in ("interrupted", "crashed"):
        lines["go on"] = f"islands resume {shlex.quote(str(result.out))}"
    return printable("\n".join(f"{label:9}{text}" for label, text in lines.items()))


def describe_islands(result: Result) -> str:
    """Each island after its latest epoch, and how its immigrants fared."""
    history, migrations, islands = result.history, result.migrations, len(result.info["islands"])
    if not len(history):
        return "No epoch has ended yet."
    backwards = history["island"].to_numpy()[::-1]
    latest = len(backwards) - 1 - np.unique(backwards, return_index=True)[1]
    targets = migrations["target"].to_numpy()
    offered = np.bincount(targets, minlength=islands)
    accepted = np.bincount(targets[migrations["accepted"].to_numpy()], minlength=islands)
    best = "island_hypervolume" if "island_hypervolume" in history.column_names else "best_f"
    value = column("best" if best == "best_f" else "hypervolume", best, exact)

    def standing(row: Row) -> str:
        return value.show(row) + (" (infeasible)" if row["violation"] else "")

    def migrants(row: Row) -> str:
        return f"{accepted[row['island']]:,} of {offered[row['island']]:,}"

    columns = [
        column("island", "island", str),
        Column("algorithm", lambda row: short_name(row["algorithm"]), numeric=False),
        column("evaluations", "evals", count),
        Column(value.title, standing),
        column("diversity", "diversity", lambda spread: number(spread, 2)),
        Column("migrants accepted", migrants),
    ]
    rows = [history.slice(i, 1).to_pylist()[0] for i in latest]
    return Sheet("Islands", "", columns, rows).text(ROWS_SHOWN)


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
        return {"best": exact(result.f) + warning, "at": _point(result.params or result.x)}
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
