"""`islands export`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from islands.cli.console import printable


def export(
    folder: Annotated[Path, Argument(metavar="DIR")],
    kind: Annotated[str, Option("--format", metavar="FORMAT", help="csv or parquet.")] = "csv",
    tables: Annotated[
        list[str] | None,
        Option("--table", metavar="NAME", help="Only this one, such as best. Repeatable."),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="FOLDER", help="Where to write; DIR/export if left out.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace files in --out.")] = False,
) -> None:
    """Write the tables of a run or a study as CSV or Parquet, and list the files."""
    from islands.results.export import export_tables

    for path in export_tables(folder, kind, tables or (), out, force):
        print(printable(str(path)))
