"""Throughput beside the peers, and our overheads. Each figure is a median."""

import argparse

from benchmarks.speed import overheads, programs
from benchmarks.speed.throughput import CASES, compare, two_workers
from benchmarks.verdict import conclude

OVERHEADS = {
    "start-up": overheads.start_up,
    "ray-start": overheads.ray_start,
    "two-workers": two_workers,
    "memory": overheads.memory,
    "keeping": overheads.keeping,
    "ask-and-tell": overheads.ask_and_tell,
    "program": programs.runner,
    "column": programs.column,
}


def main() -> None:
    parser, known = argparse.ArgumentParser(description=__doc__), [*CASES, *OVERHEADS]
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(known))
    parser.add_argument("--runs", type=int, default=5)
    given = parser.parse_args()
    chosen, worse = given.cases or known, []
    if unknown := set(chosen) - set(known):
        parser.error(f"unknown case {unknown.pop()}")
    if cases := [name for name in chosen if name in CASES]:
        print("| case | who | evaluations/s | search | × peer | start-up | best |")
        print("|---|---|--:|--:|--:|--:|--:|")
        worse += [what for name in cases for what in compare(name, given.runs)]
    if others := [OVERHEADS[name] for name in chosen if name in OVERHEADS]:
        print("\n| overhead | |\n|---|--:|")
        for what, (figure, most) in (row for it in others for row in it(given.runs).items()):
            print(f"| {what} | {figure:.2f} |", flush=True)
            worse += [f"{what}: {figure:.2f}, above {most}"] * (figure > most)
    conclude(worse)


main()
