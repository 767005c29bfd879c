"""Rerun the papers' experiments and print them as Markdown. Exits with 1 if a threshold fails."""

import argparse
import sys
import time
from collections.abc import Sequence
from importlib import import_module

from benchmarks.papers import PAPERS
from benchmarks.papers.harness import Table, heading, line
from islands.problems.errors import InputError, look_up


def choose(name: str) -> list[Table]:
    """All tables of `paper`, or the one that `paper:table` names."""
    paper, _, table = name.partition(":")
    paper = look_up("paper", paper.replace("-", "_"), {known: known for known in PAPERS})
    tables = import_module(f"benchmarks.papers.{paper}").TABLES
    return [look_up(f"table of {paper}", table, tables)] if table else list(tables.values())


def show(table: Table, runs: int) -> list[bool]:
    """Run and print one table. For each threshold, say whether it holds."""
    started = time.process_time()
    print(*heading(table, runs), sep="\n", flush=True)
    verdicts = []
    for row in table.rows(runs):
        print(line(row, table.digits), flush=True)
        if row.holds is not None:
            verdicts.append(row.holds)
    print(f"\nCPU time: {time.process_time() - started:.0f} s.\n")
    return verdicts


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.papers", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="PAPER[:TABLE]", help=f"of {', '.join(PAPERS)}; all if none"
    )
    parser.add_argument("--runs", type=int, help="runs a row, instead of each table's own number")
    given = parser.parse_args(arguments)
    if given.runs is not None and given.runs < 1:
        parser.error(f"--runs must be at least 1, got {given.runs}")
    try:
        tables = [table for name in given.names or PAPERS for table in choose(name)]
    except InputError as error:
        parser.error(str(error))
    verdicts = [holds for table in tables for holds in show(table, given.runs or table.runs)]
    print(f"{sum(verdicts)} of {len(verdicts)} thresholds hold.")
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
