"""A run in a few lines of text."""

import shlex
from collections.abc import Iterator

import numpy as np

from islands.cli.console import printable
from islands.results.overview import overview
from islands.results.result import Result
from islands.results.traces import of_this_stage
from islands.text.sheets import Column, Row, Sheet, column
from islands.text.words import count, exact, number, short_name

ROWS_SHOWN = 24


def describe(result: Result) -> str:
    lines = overview(result)
    if result.status in ("interrupted", "crashed"):
        lines["go on"] = shlex.join(["islands", "resume", str(result.out), *_flags(result)])
    rows = (f"{label:9}{text}".replace("\n", "\n" + " " * 9) for label, text in lines.items())
    return printable("\n".join(rows))


def describe_running(result: Result) -> str:
    if not result.running:
        return ""
    from islands.results.watching import under_way

    return f"Under way, the oldest first:\n{under_way(result).text(ROWS_SHOWN)}"


def _flags(result: Result) -> Iterator[str]:
    """Those that placed its latest launch."""
    for name, value in result.info.get("placement", {}).items():
        if isinstance(value, dict):
            value = ",".join(f"{key}={amount:g}" for key, amount in value.items())
        yield from (f"--{name}", str(value))


def describe_islands(result: Result) -> str:
    """Each island after its latest epoch, and how its immigrants fared."""
    history, migrations = (of_this_stage(result, it) for it in ("history", "migrations"))
    islands = len(result.info["islands"])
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
