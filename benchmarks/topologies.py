"""The experiment of docs/topologies.md: the three studies in examples/topologies, and its picture.

    python -m benchmarks.topologies [--out DIR] [--workers N]

Stopped at any moment, the same command carries on.
"""

import argparse
import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import islands
from islands.cli import console, studying
from islands.migration.topology import build
from islands.placement.cpus import usable_cpus
from islands.placement.request import Placement
from islands.reports import drawing, network
from islands.store.traces import Flow
from islands.studies.running import Campaign, design_of

STUDIES = Path(__file__).parents[1] / "examples" / "topologies"


def overview(study: islands.Study) -> Figure:
    """Each topology, from the slowest takeover to the quickest, above its ranks."""
    comparison = study.comparison
    takeover = {row["configuration"]: row["takeover"] for row in study.sheet("topologies").rows}
    order = sorted(range(len(takeover)), key=lambda i: -takeover[comparison.names[i]])
    figure = drawing.blank(4.3)
    grid = figure.add_gridspec(2, len(order), height_ratios=[1, 2.3])
    for place, i in enumerate(order):
        migration = study.grid[0][i]["spec"]["migration"]
        axes = figure.add_subplot(grid[0, place])
        axes.set_title(comparison.names[i], loc="center", size=9)
        _draw_shape(axes, migration, len(study.algorithms(0, i)))

    ranks = comparison.ranks.mean(axis=2)[:, order]
    ranks = np.vstack([ranks, ranks.mean(axis=0)])
    axes = figure.add_subplot(grid[1, :])
    axes.pcolormesh(ranks, cmap="Blues_r", vmin=1, vmax=len(order), edgecolors="white", linewidth=2)
    for (row, place), rank in np.ndenumerate(ranks):
        axes.text(
            place + 0.5, row + 0.5, f"{rank:.1f}", ha="center", va="center",
            color="white" if rank < 4.3 else drawing.INK,
            weight="bold" if row == len(ranks) - 1 else "normal",
        )  # fmt: skip
    axes.axhline(len(ranks) - 1, color="white", linewidth=6)
    names = [contest.name for contest in comparison.contests]
    axes.set_yticks(np.arange(len(ranks)) + 0.5, [*names, "all problems"])
    axes.set(xticks=[], ylim=(len(ranks), 0))
    axes.set_xlabel(
        f"Mean rank over {comparison.seeds} seeds; darker is better. "
        "An elite spreads faster from left to right."
    )
    axes.tick_params(length=0, labelcolor=drawing.INK)
    axes.spines[:].set_visible(False)
    return figure


def _draw_shape(axes: Axes, migration: dict[str, Any], count: int) -> None:
    """The first epoch's edges, all in one shade."""
    sources, targets = build(migration["topology"], count, 1, migration["options"]).pairs(1).T
    flow = Flow(sources, targets, np.full_like(sources, 2), np.ones_like(sources))
    network.draw_graph(axes, migration, flow, [drawing.colour(1)] * count, np.zeros(count), 70)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--out", type=Path, default=Path("studies"))
    parser.add_argument("--workers", type=int, default=usable_cpus())
    given = parser.parse_args()
    console.show_log()
    for name in ("graphs", "intervals", "mixes"):
        campaign = Campaign(design_of(STUDIES / f"{name}.toml"), given.out / name)
        studying.watch(campaign, Placement(given.workers), False, sys.stdout)
        print(islands.report(given.out / name, tables="md"), end="\n\n", flush=True)
    with drawing.style():
        figure = overview(islands.load_study(given.out / "graphs"))
    picture = given.out / "topologies.png"
    picture.write_bytes(drawing.rendered(figure, "png"))
    print(picture)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
