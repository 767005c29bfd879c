"""Following a run through its folder: what `--watch` shows, in a terminal or on a page."""

import math
import time
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from islands.problems.errors import InputError
from islands.results import failures
from islands.results.result import Result, reload
from islands.results.traces import of_this_stage
from islands.spec.plan import ENDLESS
from islands.store.columns import view
from islands.store.info import INFO, holds_study
from islands.store.journal import Tails
from islands.text.sheets import Column, Row, Sheet, column, text_column
from islands.text.words import count, duration, exact, short_name, spelt_out

PAUSE = 1.0  # seconds between two looks, at least
PATIENCE = 10.0  # seconds for which a folder may be unreadable, as before a launch has filled it
_REST = 5  # times the CPU that a look took: a watcher may share a machine with the run


class Snapshot:
    """A run at one moment. Long tables are read only if they have changed since the `last`."""

    def __init__(self, result: Result, last: "Snapshot | None" = None) -> None:
        self.result, self.taken = result, time.time()
        self.ended = result.status not in ("running", "waiting")
        self._now: dict[str, Any] = result.info.get("now", {})
        self.evals = max(result.evals, self._now.get("evals", 0))
        self.seconds = max(result.search_seconds, self._now.get("search_seconds", 0))
        self.running = under_way(result)
        self.reasons: Sheet
        self.nodes: Sheet
        if last and last._counts == self._counts:
            self.reasons, self.nodes = last.reasons, last.nodes
        else:
            self.reasons, self.nodes = failures.by_reason(result), failures.by_node(result)

    @property
    def part(self) -> float:
        """Of the budget or of the time, whichever is further on."""
        stop, left = self.result.spec["stop"], self._now.get("seconds_left")
        timed = 0 if left is None else 1 - left / stop["seconds"]
        return min(max(self.evals / stop["evals"], timed), 1)

    @property
    def budget(self) -> str:
        """The time left is at the mean rate so far."""
        most, allowed = self.result.spec["stop"]["evals"], self._now.get("seconds_left")
        words = f"{self.evals:,}{f' of {most:,}' * (most != ENDLESS)} evaluations"
        words += f" in {duration(self.seconds)}"
        left = math.inf if allowed is None else allowed
        if self.evals and most != ENDLESS:
            left = min(left, (most - self.evals) * self.seconds / self.evals)
        known = left < math.inf and self.result.status == "running"
        return f"{words}, about {duration(max(left, 0))} left" if known else words

    @cached_property
    def islands(self) -> Sheet:
        result = self.result
        names, signs = result.info["islands"], result.info["problem"]["signs"]
        running = Counter(it["island"] for it in result.running)
        oldest = {it["island"]: it["seconds"] for it in reversed(result.running)}
        states = self._now.get("islands") or self._stored()
        rows = [
            {"island": i, "algorithm": short_name(name), "evals": evals, "violation": violation}
            | {"best": best, "running": running[i], "oldest": oldest.get(i)}
            for i, (name, (evals, violation, best)) in enumerate(zip(names, states, strict=False))
        ]

        def standing(row: Row) -> str:
            if row["violation"] in (None, math.inf) or row["best"] is None:
                return "none yet"
            value = exact(row["best"] * signs[0])
            return f"infeasible by {row['violation']:.3g}" if row["violation"] else value

        shown = [column("island", "island", str), text_column("algorithm", "algorithm")]
        shown.append(column("evaluations", "evals", count))
        shown += [Column("best", standing)] * (len(signs) == 1)
        if result.running:
            shown += [column("under way", "running", count), column("oldest", "oldest", duration)]
        return Sheet("Islands", "", shown, rows)

    @property
    def _counts(self) -> tuple[int, Any]:
        return self.result.failures, self.result.failures and self.result.info.get("checkpoint")

    def _stored(self) -> list[tuple[int, float | None, float | None]]:
        """Each island after its latest epoch."""
        info = self.result.info
        if not len(history := of_this_stage(self.result, "history")):
            return []
        states: list[Any] = [(0, None, None)] * len(info["islands"])
        islands = view(history["island"].combine_chunks())
        for row in len(islands) - 1 - np.unique(islands[::-1], return_index=True)[1]:
            (it,) = history.slice(row, 1).to_pylist()
            best = it.get("best_f") and it["best_f"] * info["problem"]["signs"][0]
            states[it["island"]] = it["evals"], it["violation"], best
        return states


def under_way(result: Result) -> Sheet:
    rows = result.running
    shown = [column("id", "id", str), column("so far", "seconds", duration)]
    shown += [text_column("worker", "worker"), column("island", "island", str)]
    program = bool(rows) and "folder" in rows[0]
    shown += [Column("last line", lambda row: row["last_line"] or "", False)] * program
    shown.append(Column("point", lambda row: spelt_out(row["params"] or row["x"], 4), False))
    shown += [Column("folder", lambda row: row["folder"] or "", False)] * program
    return Sheet("Under way", "The oldest come first.", shown, rows)


def follow(folder: Path) -> Iterator[Snapshot]:
    """About one a second. The last is of the run as it has ended."""
    if holds_study(folder):
        raise InputError(f"--watch follows one run, and {folder} holds a study")
    tails: Tails = {}
    last, read = None, time.monotonic()
    while not (last and last.ended):
        began = time.thread_time()
        try:
            last = Snapshot(reload(folder, tails), last)
        except InputError:
            unborn = not (folder / INFO).exists()
            if not (last or unborn) or time.monotonic() - read > PATIENCE:
                raise
        else:
            yield last
            read = time.monotonic()
        if not (last and last.ended):
            time.sleep(max(PAUSE, min(_REST * (time.thread_time() - began), 3 * PAUSE)))
