"""The experiment of docs/topologies.md: the studies in examples/topologies, and their picture.

    python -m benchmarks.topologies [STUDY ...] [--out DIR] [--workers N]

Stopped at any moment, the same command carries on.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import kendalltau, rankdata

import islands
from islands.cli import console, studying
from islands.cluster.cpus import usable_cpus
from islands.cluster.request import Placement
from islands.migration.topology import build
from islands.reports import drawing, network
from islands.studies.running import Campaign, design_of

STUDIES = Path(__file__).parents[1] / "examples" / "topologies"
NAMES = ("graphs", "others", "further", "bbob", "scale", "intervals", "mixes")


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
        count = len(study.algorithms(0, i))
        first = build(migration["topology"], count, 1, migration["options"]).pairs(1)
        network.draw_edges(axes, migration, first, [drawing.colour(1)] * count, 64)

    ranks = comparison.ranks.mean(axis=2)[:, order]
    ranks = np.vstack([ranks, ranks.mean(axis=0)])
    axes = figure.add_subplot(grid[1, :])
    axes.pcolormesh(ranks, cmap="Blues_r", vmin=1, vmax=len(order), edgecolors="white", linewidth=2)
    for (row, place), rank in np.ndenumerate(ranks):
        axes.text(
            place + 0.5, row + 0.5, f"{rank:.1f}", ha="center", va="center",
            color="white" if rank < 5 else drawing.INK,
            weight="bold" if row == len(ranks) - 1 else "normal",
        )  # fmt: skip
    axes.axhline(len(ranks) - 1, color="white", linewidth=6)
    names = [contest.name for contest in comparison.contests]
    axes.set_yticks(np.arange(len(ranks)) + 0.5, [*names, "all problems"])
    axes.set(xticks=[], ylim=(len(ranks), 0))
    axes.set_xlabel(
        f"Mean rank over {comparison.seeds} seeds; darker is better. "
        "An elite spreads faster from left to right. Graphs are those of the first epoch."
    )
    axes.tick_params(length=0, labelcolor=drawing.INK)
    axes.spines[:].set_visible(False)
    return figure


def at_scale(few: islands.Study, many: islands.Study) -> str:
    """Does the ranking of few islands hold for many? Both rank the topologies that they share."""
    names = [name for name in many.comparison.names if name in few.comparison.names]
    lines, ranks = [], []
    for study in (few, many):
        comparison = study.comparison
        shared = comparison.ranks[:, [comparison.names.index(name) for name in names]]
        ranks.append(rankdata(shared, axis=1).mean(axis=(0, 2)))
        order = ", ".join(f"{names[i]} {ranks[-1][i]:.1f}" for i in np.argsort(ranks[-1]))
        lines.append(f"{len(study.algorithms(0, 0))} islands: {order}")
    holds = np.array_equal(*np.argsort(ranks))
    tau = kendalltau(*ranks).statistic
    verdict = f"The ranking {'holds' if holds else 'does not hold'} (Kendall's τ = {tau:.2f})."
    return "\n".join([*lines, verdict])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(NAMES))
    parser.add_argument("--out", type=Path, default=Path("studies"))
    parser.add_argument("--workers", type=int, default=usable_cpus())
    given = parser.parse_args()
    if unknown := [name for name in given.studies if name not in NAMES]:
        parser.error(f"no study {unknown[0]!r}; choose from {', '.join(NAMES)}")
    console.show_log()
    done = {}
    for name in given.studies or NAMES:
        campaign = Campaign(design_of(STUDIES / f"{name}.toml"), given.out / name)
        studying.watch(campaign, Placement(given.workers), False, sys.stdout)
        print(islands.report(given.out / name, tables="md"), end="\n\n", flush=True)
        done[name] = islands.load_study(given.out / name)
    if "graphs" not in done:
        return
    if "scale" in done:
        print(at_scale(done["graphs"], done["scale"]), end="\n\n")
    with drawing.style():
        figure = overview(done["graphs"])
    picture = given.out / "topologies.png"
    picture.write_bytes(drawing.rendered(figure, "png"))
    print(picture)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
