"""A topology drawn with the migrants that went along it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.patches import FancyArrowPatch

from islands.migration.graphs import lattice_shape
from islands.problems.kernels import Floats, Ints
from islands.reports.drawing import count_ticks
from islands.results.traces import Flow

FLOW_COLOURS = LinearSegmentedColormap.from_list("flow", ["#d3d8df", "#7b8798", "#141b26"])
_ARROWS = 160  # beyond so many edges, or islands for numbers, they would be a blur
_NUMBERED = 40
_LINES = 6000
_ROUND = ("none", "ring", "biring", "chain", "complete", "random", "small-world", "adaptive")


def draw_graph(
    axes: Axes,
    migration: dict[str, Any],
    flow: Flow,
    colours: list[str],
    sizes: Floats,
    side: float,
) -> None:
    """Edges darken with the share of migrants that stayed. `sizes` are 0 to 1; `side` is points."""
    islands = len(colours)
    at = _positions(migration, islands, flow)
    diameters = min(20, side / 15, 1.3 * side / islands**0.75) * (0.85 + 0.5 * sizes)
    shares = flow.accepted / np.maximum(flow.sent, 1)
    scale = min(1, side / 140)  # of arrows
    order = np.argsort(shares, kind="stable")[-_LINES:]
    if len(order) <= _ARROWS:
        for source, target, share in zip(
            flow.source[order], flow.target[order], shares[order], strict=True
        ):
            arrow = FancyArrowPatch(
                at[source], at[target], arrowstyle="-|>", mutation_scale=8 * scale,
                connectionstyle="arc3,rad=0.13", color=FLOW_COLOURS(share),
                linewidth=(0.6 + 1.6 * share) * scale,
                shrinkA=diameters[source] / 2 + scale, shrinkB=diameters[target] / 2 + scale,
            )  # fmt: skip
            axes.add_patch(arrow)
    else:
        lines = np.stack([at[flow.source[order]], at[flow.target[order]]], axis=1)
        widths = (0.3 + shares[order]) * min(1, 25 / len(order) ** 0.5) * scale**2
        colour = FLOW_COLOURS(shares[order])
        axes.add_collection(
            LineCollection(list(lines), colors=colour, linewidths=widths, rasterized=True)
        )
    xs, ys = at.T
    axes.scatter(
        xs, ys, s=diameters**2, c=colours, edgecolors="white", linewidths=0.6, zorder=3,
        rasterized=islands > _ARROWS,
    )  # fmt: skip
    if islands <= _NUMBERED and diameters.min() > 11:
        for island, (x, y) in enumerate(at):
            axes.text(
                x, y, str(island), color="white", size=7.5, weight="bold",
                ha="center", va="center_baseline",
            )  # fmt: skip
    axes.set(xlim=(-1.15, 1.15), ylim=(-1.15, 1.15), aspect="equal")
    axes.set_axis_off()


def draw_edges(
    axes: Axes, migration: dict[str, Any], pairs: Ints, colours: list[str], side: float
) -> None:
    """One epoch's edges, all in one shade."""
    ones = np.ones(len(pairs), np.int64)
    flow = Flow(pairs[:, 0], pairs[:, 1], 2 * ones, ones)
    draw_graph(axes, migration, flow, colours, np.zeros(len(colours)), side)


def draw_matrix(axes: Axes, islands: int, flow: Flow) -> Any:
    """The share of migrants that stayed, by source and target. Returns it for a colour bar."""
    shares = np.full((islands, islands), np.nan)
    shares[flow.source, flow.target] = flow.accepted / np.maximum(flow.sent, 1)
    image = axes.imshow(shares, FLOW_COLOURS, Normalize(0, 1), interpolation="nearest")
    axes.set(xlabel="to island", ylabel="from island")
    axes.grid(False)
    axes.spines[:].set_visible(True)
    count_ticks(axes.xaxis)
    count_ticks(axes.yaxis)
    return image


def summed(flows: list[Flow], islands: int) -> Flow:
    source, target, sent, accepted = (np.concatenate(part) for part in zip(*flows, strict=True))
    edges, which = np.unique(source * islands + target, return_inverse=True)

    def total(counts: Ints) -> Ints:
        return np.bincount(which, counts, len(edges)).astype(np.int64)

    return Flow(edges // islands, edges % islands, total(sent), total(accepted))


def _positions(migration: dict[str, Any], islands: int, flow: Flow) -> Floats:
    """In a square from −1 to 1."""
    name = migration["topology"]
    if name in ("star", "wheel") and islands > 3:
        return np.vstack([[0, 0], _circle(islands - 1)])
    if name in ("grid", "torus"):
        rows, columns = lattice_shape(islands, migration["options"].get("rows"))
        if rows > 1 and columns > 1:
            row, column = np.divmod(np.arange(islands), columns)
            return np.column_stack([2 * column / (columns - 1) - 1, 1 - 2 * row / (rows - 1)])
    if name in _ROUND or islands < 8 or islands > 300 or not 0 < len(flow.sent) < 4 * islands:
        return _circle(islands)
    import networkx as nx

    graph = nx.empty_graph(islands)
    graph.add_edges_from(zip(flow.source.tolist(), flow.target.tolist(), strict=True))
    if not nx.is_connected(graph):
        return _circle(islands)
    return np.array(list(nx.kamada_kawai_layout(graph).values()))


def _circle(islands: int) -> Floats:
    angles = 2 * np.pi * np.arange(islands) / islands
    return np.column_stack([np.sin(angles), np.cos(angles)]) * (islands > 1)
