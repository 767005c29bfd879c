"""`show --watch`: a run's snapshots, redrawn to fit a terminal."""

import sys
import textwrap
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from rich.console import Console
from rich.live import Live
from rich.text import Text

from islands.cli.console import printable
from islands.cli.summary import describe
from islands.results.overview import overview
from islands.results.watching import Snapshot, follow
from islands.store.descriptions import to_json
from islands.text.sheets import Column, Sheet
from islands.text.words import one_line

_BAR = 20
_LABEL = 9
_NARROWEST = 16  # of a column of text, before one is left out
_PLAIN = 160, 50  # the size of a frame where there is no terminal


def show_until_ended(folder: Path, as_json: bool) -> None:
    snapshots, console = follow(folder), Console(highlight=False)
    if as_json:
        for snapshot in snapshots:
            print(to_json(snapshot.result.summary()), flush=True)
        return
    if sys.stdout.isatty() and not console.is_dumb_terminal:
        snapshot = _redraw(snapshots, console)
    else:
        for snapshot in snapshots:
            if not snapshot.ended:
                print(frame(snapshot, *_PLAIN), end="\n\n\n", flush=True)
    print(describe(snapshot.result))


def frame(snapshot: Snapshot, width: int, height: int) -> str:
    """Plain text. Every part is cut to the same number of lines, the most that fit."""
    result, bar = snapshot.result, f"{'#' * round(_BAR * snapshot.part):.<{_BAR}}"
    facts = {"budget": f"[{bar}] {snapshot.part:.0%}  {snapshot.budget}"}
    facts |= {
        label: text
        for label, text in overview(result).items()
        if label in ("title", "problem", "status", "best", "front", "ranges", "at", "limits")
    }
    reasons = replace(snapshot.reasons, columns=snapshot.reasons.columns[:3])
    sheets = {
        f"Under way: {len(result.running):,}, the oldest first": snapshot.running,
        f"Failed: {result.failures:,}": reasons,
        "": snapshot.nodes,
        "Islands": snapshot.islands,
    }
    for most in range(height, 0, -1):
        lines = [line for fact in facts.items() for line in _labelled(*fact, width, max(most, 2))]
        tables = {title: sheet for title, sheet in sheets.items() if sheet.rows}
        needed = sum(
            2 + bool(title) + min(len(sheet.rows), most + 1) for title, sheet in tables.items()
        )
        if len(lines) + needed <= height:
            break
    for title, sheet in tables.items():
        rows = most + (len(sheet.rows) == most + 1)
        lines += ["", *[title] * bool(title), *_fitted(sheet, width, rows).text(rows).split("\n")]
    return printable("\n".join(_cut(line, width) for line in lines[:height]))


def _redraw(snapshots: Iterator[Snapshot], console: Console) -> Snapshot:
    snapshot = next(snapshots)
    with Live(console=console, auto_refresh=False, screen=True) as live:
        while not snapshot.ended:
            text = Text(frame(snapshot, *console.size), no_wrap=True, overflow="ellipsis")
            live.update(text, refresh=True)
            snapshot = next(snapshots)
    return snapshot


def _labelled(label: str, text: str, width: int, most: int) -> list[str]:
    if label == "at":
        text = text.replace(" = ", "=").replace("\n", ", ")
    room = max(width - _LABEL, 1)
    lines = [part for line in text.split("\n") for part in textwrap.wrap(one_line(line), room)]
    if len(lines) > most:
        lines[most - 1 :] = [" ".join(lines[most - 1 :])]
    return [f"{'' if k else label:{_LABEL}}{line}" for k, line in enumerate(lines)]


def _fitted(sheet: Sheet, width: int, rows: int) -> Sheet:
    """Long texts are shortened alike. If that is not enough, the last columns go."""
    titles = [it.title for it in sheet.columns]
    widths = [max(map(len, cells)) for cells in zip(titles, *sheet.cells(rows), strict=True)]

    def needed(most: int) -> int:
        return sum(min(it, most) + 2 for it in widths) - 2

    while len(widths) > 1 and needed(_NARROWEST) > width:
        widths.pop()
    most = next((it for it in range(width, _NARROWEST, -1) if needed(it) <= width), _NARROWEST)

    def shortened(it: Column) -> Column:
        return it._replace(show=lambda row: _cut(one_line(it.show(row)), most))

    return replace(sheet, columns=[shortened(it) for it in sheet.columns[: len(widths)]])


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"
