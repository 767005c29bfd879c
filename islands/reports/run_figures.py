"""The figures of one run. Each function gives None if the run has nothing of its kind."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from islands.problems.kernels import Floats
from islands.reports import drawing, network
from islands.reports.drawing import FAINT, INK, Picture
from islands.results.named import objective_names
from islands.results.traces import Trace, numbers, spaced
from islands.store import columns
from islands.text.words import short_name

_POINTS = 500  # of a line
_LINES = 24  # beyond so many islands, their lines are thin and stored as pixels
_UNITS = ((86400, "days"), (3600, "hours"), (60, "minutes"), (1, "seconds"))
_MARKERS = "os^Dv"


def convergence(trace: Trace) -> Picture | None:
    if len(trace.signs) > 1:
        return _front_quality(trace)
    values, sign = trace.feasible_values(), trace.signs[0]
    minimum, name = trace.result.info["problem"].get("minimum"), "best value"
    if not np.isfinite(values).any():
        values, sign, name = np.nan_to_num(trace.matrix("violation"), nan=np.inf), 1, "violation"
    elif minimum is not None:
        values, sign, name = drawing.errors(values, minimum), 1, "distance from the known optimum"
    if not np.isfinite(values).any():
        return None
    figure = drawing.blank(4.2)
    axes = figure.add_subplot(ylabel=name)
    _island_lines(axes, trace, values * sign)
    best = _line(axes, trace, values.min(axis=1) * sign, color=INK, linewidth=2)
    drawing.legend(figure, [(best, "best of all islands"), *_algorithm_key(trace)])
    return Picture(figure, "Each line is the best that an island holds after an epoch.")


def wall_clock(trace: Trace) -> Picture | None:
    timeline = trace.result.info.get("timeline", [])
    if not timeline or timeline[-1][0] < 1:  # a shorter run shows only its start-up
        return None
    seconds, best, under_way = np.array(timeline, np.float64).T  # null becomes NaN
    size, unit = next((it for it in _UNITS if seconds[-1] >= 3 * it[0]), _UNITS[-1])
    times, known = np.append(0, seconds) / size, len(trace.signs) == 1 and np.isfinite(best).any()
    several = bool(under_way.max() > 1 or trace.result.workers)
    if not (titles := ["best value"] * int(known) + ["evaluations under way"] * several):
        return None
    figure, panels = drawing.panels(titles, 3.2)
    if known:
        drawing.fit_scale(panels[0].set_yscale, panels[0].yaxis, best)
        panels[0].step(times[1:], best, where="post", color=INK, linewidth=2)
    if several:
        panels[-1].stairs(under_way, times, fill=True, color=drawing.colour(0))
        drawing.count_ticks(panels[-1].yaxis)
    for axes in panels:
        axes.set(xlabel=f"{unit} of search", xlim=(0, times[-1]))
    waiting = " Where few evaluations are under way, CPUs wait." * several
    return Picture(figure, f"The run by the clock.{waiting}")


def front(trace: Trace) -> Picture | None:
    best = trace.result.best
    if len(trace.signs) == 1 or not len(best):
        return None
    f, islands = columns.matrix(best["f"]), numbers(best, "island").astype(np.int64)
    kinds = np.array(_kinds(trace))[islands]
    objectives, names = f.shape[1], [drawing.label(it) for it in objective_names(trace.result)]
    stacked = drawing.narrow() and objectives == 3
    figure = drawing.blank(8 if stacked else 4.6 if objectives == 2 else 3.8)
    caption = "The final front; colours show which algorithm found each point."
    if objectives > 3:
        axes = figure.add_subplot(ylabel="from its least to its greatest value")
        scaled = (f - f.min(axis=0)) / np.where(np.ptp(f, axis=0) > 0, np.ptp(f, axis=0), 1)
        for i in spaced(len(f), 300):
            axes.plot(scaled[i], color=drawing.colour(kinds[i]), linewidth=0.7, alpha=0.6)
        ticks = spaced(objectives, int(2 * drawing.width()))
        axes.set_xticks(ticks, [names[k] for k in ticks])
        caption += " A line is a point."
    else:
        views = [(0, 1)] if objectives == 2 else [(0, 1), (0, 2), (1, 2)]
        grid = (3, 1) if stacked else (1, len(views))
        for place, (x, y) in enumerate(views, 1):
            axes = figure.add_subplot(*grid, place, xlabel=names[x], ylabel=names[y])
            for kind in np.unique(kinds):
                axes.scatter(
                    f[kinds == kind, x], f[kinds == kind, y], s=22, color=drawing.colour(kind),
                    marker=_MARKERS[kind % len(_MARKERS)], linewidths=0, rasterized=len(f) > 1000,
                )  # fmt: skip
    drawing.legend(figure, _algorithm_key(trace))
    return Picture(figure, caption)


def topology(trace: Trace) -> Picture | None:
    if not len(trace.flow.sent):
        return None
    if drawing.narrow():
        figure = drawing.blank(6.6)
        graph, matrix = figure.subplots(2, 1)
    else:
        figure = drawing.blank(4.8)
        graph, matrix = figure.subplots(1, 2, width_ratios=[1.15, 1])
    credit = trace.credit()
    colours = [drawing.colour(kind) for kind in _kinds(trace)]
    sizes = np.sqrt(credit / max(1, credit.max()))
    side = 210 if drawing.narrow() else 300
    network.draw_graph(graph, trace.result.spec["migration"], trace.flow, colours, sizes, side)
    image = network.draw_matrix(matrix, len(colours), trace.flow)
    if drawing.narrow():  # a fixed aspect would push its label off the edge
        matrix.set_aspect("auto")
    figure.colorbar(image, shrink=0.6, label="migrants accepted", format=PercentFormatter(1))
    drawing.legend(figure, _algorithm_key(trace))
    what = "holds more of the front" if len(trace.signs) > 1 else "improved the overall best more"
    return Picture(
        figure, f"A darker edge had more of its migrants accepted. A larger island {what}."
    )


def graphs(trace: Trace) -> Picture | None:
    drawn, islands = trace.graphs, len(trace.algorithms)
    changes = [k for k in range(1, len(drawn)) if not np.array_equal(drawn[k], drawn[k - 1])]
    if not changes:
        return None
    firsts = np.array([0, *changes])
    shown = firsts[spaced(len(firsts), 3 if drawing.narrow() else 6)]
    figure = drawing.blank(3.6 if drawing.narrow() else 4.0)
    grid = figure.add_gridspec(2, len(shown), height_ratios=[1, 1.2])
    colours = [drawing.colour(kind) for kind in _kinds(trace)]
    for place, k in enumerate(shown):
        axes = figure.add_subplot(grid[0, place])
        axes.set_title(f"epoch {k + 1:,}", loc="center", size=9)
        network.draw_edges(axes, {"topology": "random"}, drawn[k], colours, 85)

    codes = [pairs[:, 0] * islands + pairs[:, 1] for pairs in drawn]
    kept = spaced(len(drawn), _POINTS)
    degree = np.array([len(pairs) for pairs in drawn]) / islands
    new = [np.setdiff1d(codes[k], codes[max(k - 1, 0)]).size / islands for k in kept]
    axes = figure.add_subplot(grid[1, :], xlabel="epoch", ylabel="edges for each island")
    (line,) = axes.step(kept + 1, degree[kept], where="mid", color=INK, linewidth=2)
    area = axes.fill_between(kept + 1, new, step="mid", color=FAINT, linewidth=0)
    (dots,) = axes.plot(shown + 1, degree[shown], "o", color=INK, clip_on=False)
    axes.set(xlim=(1, len(drawn)), ylim=(0, 1.1 * degree.max()))
    drawing.count_ticks(axes.xaxis)
    drawing.legend(
        figure, [(line, "all edges"), (area, "new in this epoch"), (dots, "drawn above")]
    )
    return Picture(figure, "How the graph changed. Migrants take an epoch's edges at its end.")


def diversity(trace: Trace) -> Picture | None:
    shown = {"within each island": "diversity", "between the islands": "distance"}
    if len(trace.algorithms) == 1:
        del shown["between the islands"]
    if not trace.length:
        return None
    figure, panels = drawing.panels(list(shown), 3.4)
    for axes, column in zip(panels, shown.values(), strict=True):
        _island_lines(axes, trace, trace.matrix(column))
        mean = _line(axes, trace, trace.mean(column), color=INK, linewidth=2)
    panels[0].set_ylabel("in sides of the box")
    drawing.legend(figure, [(mean, "mean"), *_algorithm_key(trace)])
    return Picture(
        figure,
        "Within: how far an island's members are spread. Between: how far its centre is from the "
        "others'. When both have fallen, the search can only refine the point that it has.",
    )


def shares(trace: Trace) -> Picture | None:
    if not trace.length:
        return None
    evals, kinds = np.nan_to_num(trace.matrix("evals")), np.array(_kinds(trace))
    adaptive = trace.result.spec["migration"].get("shares") == "adaptive"
    if len(kinds) == 1 or (not adaptive and np.ptp(evals[-1]) <= 0.1 * evals[-1].max()):
        return None
    kept = spaced(trace.length, 200)
    spent = np.diff(evals[kept], axis=0, prepend=0)
    order = np.argsort(kinds, kind="stable")
    if len(kinds) <= _LINES:
        layers, layer_kinds = spent.T[order], kinds[order]
    else:
        layer_kinds = np.unique(kinds)
        layers = np.array([spent[:, kinds == kind].sum(axis=1) for kind in layer_kinds])
    layers = layers / np.maximum(spent.sum(axis=1), 1)
    figure = drawing.blank(3.2)
    axes = figure.add_subplot(ylabel="share of the evaluations", ylim=(0, 1))
    axes.stackplot(
        np.append(0, trace.evals[kept]), np.column_stack([layers[:, 0], layers]), step="pre",
        colors=[drawing.colour(kind) for kind in layer_kinds], edgecolor="white", linewidth=0.4,
    )  # fmt: skip
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    _evaluations_axis(axes, trace)
    drawing.legend(figure, _algorithm_key(trace))
    why = " Islands that improve get more." if adaptive else ""
    return Picture(figure, f"How the budget was shared out as the run went on.{why}")


FIGURES = (convergence, wall_clock, front, topology, graphs, diversity, shares)


def _front_quality(trace: Trace) -> Picture | None:
    if not trace.length or not np.isfinite(trace.shared("hypervolume")).any():
        return None
    igd = trace.shared("igd")
    titles = ["hypervolume (more is better)", "IGD (less is better)"]
    figure, panels = drawing.panels(titles[: 1 + int(np.isfinite(igd).any())], 3.8)
    _island_lines(panels[0], trace, trace.matrix("island_hypervolume"), scaled=False)
    whole = _line(panels[0], trace, trace.shared("hypervolume"), color=INK, linewidth=2)
    for axes in panels[1:]:
        _line(axes, trace, igd, color=INK, linewidth=2)
        drawing.fit_scale(axes.set_yscale, axes.yaxis, igd)
        _evaluations_axis(axes, trace)
    drawing.legend(figure, [(whole, "front of all islands"), *_algorithm_key(trace)])
    return Picture(figure, "The quality of the front after each epoch, and of each island's own.")


def _island_lines(axes: Axes, trace: Trace, values: Floats, scaled: bool = True) -> None:
    kept = spaced(trace.length, _POINTS)
    values = np.where(np.isfinite(values[kept]), values[kept], np.nan)
    if scaled:
        drawing.fit_scale(axes.set_yscale, axes.yaxis, values)
    many = values.shape[1] > _LINES
    lines = [np.column_stack([trace.evals[kept], line]) for line in values.T]
    colours = [drawing.colour(kind) for kind in _kinds(trace)]
    axes.add_collection(
        LineCollection(
            lines, colors=colours, linewidths=0.5 if many else 1.1, alpha=0.4 if many else 0.75,
            rasterized=many,
        )
    )  # fmt: skip
    if len(kept) == 1:
        axes.scatter(np.repeat(trace.evals, len(colours)), values[0], c=colours, clip_on=False)
    _evaluations_axis(axes, trace)


def _line(axes: Axes, trace: Trace, values: Floats, color: str, linewidth: float) -> Line2D:
    kept = spaced(trace.length, _POINTS)
    return axes.plot(trace.evals[kept], values[kept], color=color, linewidth=linewidth)[0]


def _evaluations_axis(axes: Axes, trace: Trace) -> None:
    axes.set(xlabel="evaluations of all islands", xlim=(0, max(1, trace.evals[-1])))
    drawing.count_ticks(axes.xaxis)


def _kinds(trace: Trace) -> list[int]:
    """For each island, the number of its algorithm."""
    numbered = {name: i for i, name in enumerate(dict.fromkeys(trace.algorithms))}
    return [numbered[name] for name in trace.algorithms]


def _algorithm_key(trace: Trace) -> Sequence[tuple[Artist, str]]:
    names = list(dict.fromkeys(trace.algorithms))
    key = [(Patch(color=drawing.colour(i)), short_name(it)) for i, it in enumerate(names)]
    return key if len(key) <= 21 else [*key[:21], (Patch(color=FAINT), "and more")]
