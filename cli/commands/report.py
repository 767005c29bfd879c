"""`islands report`"""

from collections import Counter
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from islands.cli.console import say
from islands.text.words import counted


def report(
    folder: Annotated[Path, Argument(metavar="DIR")],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="The page; DIR/report.html if left out.")
    ] = None,
    figures: Annotated[
        str, Option(metavar="svg,png,pdf", help="Also save each figure, in figures/ by the page.")
    ] = "",
    tables: Annotated[
        str, Option(metavar="csv,md,tex", help="Also save each table, in tables/ by the page.")
    ] = "",
    watch: Annotated[
        bool, Option("--watch", help="Rewrite the page, which reloads itself, until the run ends.")
    ] = False,
) -> None:
    """Write one self-contained HTML page about a run or a study, and print its path."""
    from islands.reports.writing import formats, write

    if watch:
        from islands.reports.live import report_until_ended

        formats(figures, tables)  # a mistake is refused now, and not in a week
        report_until_ended(folder, out, lambda page: print(page, flush=True))
    page, *others = write(folder, out, figures, tables)
    for parent, files in Counter(path.parent for path in others).items():
        say(f"{parent} has {counted(files, 'new file')}.")
    if not watch:
        print(page)
