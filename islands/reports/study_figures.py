"""The figures of a study. Each function gives None if the study has nothing of its kind."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from islands.problems.kernels import Floats
from islands.reports import drawing, network
from islands.reports.drawing import FAINT, INK, SOFT, Picture, label
from islands.results.traces import Flow, spaced
from islands.studies.analysis import statistics
from islands.studies.analysis.comparison import Comparison
from islands.studies.analysis.contest import Contest, front
from islands.studies.outcome import Outcome
from islands.studies.result import Study
from islands.text.words import short_name

_CURVES = 12  # configurations in a figure of lines
_ROWS = 30  # and in one with a row for each
_PANELS = 24
_TARGETS = 20


def ranking(study: Study) -> Picture | None:
    comparison = study.comparison
    if len(comparison.names) == 1:
        return None
    shown, tests = _some(comparison, _ROWS), comparison.against_leader()
    figure = drawing.blank(1.1 + _row_height() * len(shown))
    axes = figure.add_subplot(xlabel="mean rank (1 is best)")
    for row, i in enumerate(shown):
        mean, low, high = statistics.mean_interval(comparison.ranks[:, i].mean(axis=0))
        beaten = i in tests and tests[i].p_holm < comparison.alpha
        colour = SOFT if beaten else drawing.colour(0)
        axes.plot([low, high], [row, row], color=colour, linewidth=2)
        axes.plot(mean, row, "o", color=colour, markerfacecolor="white" if beaten else colour)
    _row_names(axes, comparison, shown)
    return Picture(
        figure,
        "Mean ranks with 95% intervals. A hollow point differs detectably from the first; a "
        f"filled one does not.{_omitted(comparison, shown)}",
    )


def convergence(study: Study) -> Picture | None:
    comparison = study.comparison
    contests = [it for it in comparison.contests if it.target is not None][:_PANELS]
    if not contests:
        return None
    shown = _some(comparison, _CURVES)
    figure, panels = _panels(contests, 3.9 if len(contests) == 1 else 2.8, 0.5)
    for axes, contest in zip(panels, contests, strict=True):
        evals = np.linspace(0, contest.spent.max(), 101)[1:]
        progress = _errors(contest, contest.progress(evals)[shown], contest.progress_sign)
        bands = np.quantile(progress, [0.25, 0.5, 0.75], axis=1, method="nearest")
        bands[~np.isfinite(bands)] = np.nan
        drawing.fit_scale(axes.set_yscale, axes.yaxis, bands)
        for k in reversed(range(len(shown))):
            low, median, high = bands[:, k]
            axes.fill_between(evals, low, high, color=drawing.colour(k), alpha=0.13, linewidth=0)
            axes.plot(evals, median, **drawing.line_style(k))
        axes.set(xlabel=contest.unit, xlim=(0, None))
        axes.set_ylabel("IGD" if contest.several else _axis_name(contest))
        drawing.count_ticks(axes.xaxis)
    _key(figure, comparison, shown)
    return Picture(
        figure,
        "The median run's best so far, with the middle half of the runs as a band."
        + _error_note(contests)
        + _omitted(comparison, shown, contests),
    )


def distributions(study: Study) -> Picture | None:
    comparison = study.comparison
    shown, contests = _some(comparison, _ROWS), comparison.contests[:_PANELS]
    figure, panels = _panels(contests, 1.0 + _row_height() * len(shown))
    dots = spaced(comparison.seeds, 100)
    jitter = np.random.default_rng(0).uniform(-0.2, 0.2, len(dots))
    dense = len(shown) * len(contests) * len(dots) > 4000
    for axes, contest in zip(panels, contests, strict=True):
        values = _errors(contest, contest.values[shown] * contest.sign, contest.sign)
        drawing.fit_scale(axes.set_xscale, axes.xaxis, values)
        for row, runs in enumerate(values):
            colour = drawing.colour(row) if len(shown) <= _CURVES else drawing.colour(0)
            axes.plot(
                runs[dots], row + jitter, "o", color=colour, markersize=3.2, alpha=0.55,
                markeredgewidth=0, rasterized=dense,
            )  # fmt: skip
            low, high = np.quantile(runs, [0.25, 0.75], method="nearest")
            axes.plot([low, high], [row, row], color=INK, linewidth=1)
            axes.plot(np.median(runs), row, "|", color=INK, markersize=10, markeredgewidth=1.8)
        _row_names(axes, comparison, shown)
        spec = axes.get_subplotspec()
        axes.tick_params(labelleft=spec is None or spec.is_first_col())
        axes.set_xlabel(_axis_name(contest))
    return Picture(
        figure,
        "A dot for each feasible run's final result, with the median and the middle half."
        + _omitted(comparison, shown, contests),
    )


def ecdf(study: Study) -> Picture | None:
    comparison = study.comparison
    hits = [it.hits(_targets(it)) for it in comparison.contests if np.isfinite(it.finals).any()]
    if not hits:
        return None
    shown = _some(comparison, _CURVES)
    costs = np.sort(np.concatenate([part.reshape(len(part), -1) for part in hits], axis=1))
    most = max(it.spent.max() for it in comparison.contests)
    evals = np.geomspace(costs.min() / 1.2, most, 200)
    figure = drawing.blank(4.2)
    axes = figure.add_subplot(
        xlabel=comparison.contests[0].unit, ylabel="targets reached", ylim=(0, 1)
    )
    for k, i in reversed(list(enumerate(shown))):
        reached = np.searchsorted(costs[i], evals * (1 + 1e-9), "right") / costs.shape[1]
        axes.step(evals, reached, where="post", **drawing.line_style(k))
    drawing.logarithmic_counts(axes, evals[0], most)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    _key(figure, comparison, shown)
    return Picture(
        figure,
        f"Runtime ECDF: the share of all runs and targets reached within a budget. Each problem "
        f"has {_TARGETS} targets, from a typical first result to the best of any run."
        + _omitted(comparison, shown),
    )


def critical_difference(study: Study) -> Picture | None:
    comparison = study.comparison
    blocks, treatments = comparison.blocks.shape
    if treatments == 1 or blocks == 1:
        return None
    everyone = comparison.friedman.ranks
    order = np.argsort(everyone, kind="stable")[:_ROWS]
    ranks = everyone[order]
    half = len(order) if drawing.narrow() else math.ceil(len(order) / 2)  # named on the left
    least = statistics.critical_difference(treatments, blocks, comparison.alpha)
    reach = np.searchsorted(ranks, ranks + least) - 1
    cliques = [(i, j) for i, j in enumerate(reach) if j > i and (i == 0 or j > reach[i - 1])]
    top = 0.8 + 0.45 * len(cliques)
    figure = drawing.blank(1.0 + _row_height() * (top + half))
    axes = figure.add_subplot(xlim=(1, treatments), ylim=(top + half - 0.4, 0), yticks=[])
    for row, (i, j) in enumerate(cliques):
        axes.plot(
            ranks[[i, j]], [0.5 + 0.45 * row] * 2, color=drawing.colour(0), linewidth=4,
            solid_capstyle="round", zorder=3, clip_on=False,
        )  # fmt: skip
    for place, (i, rank) in enumerate(zip(order, ranks, strict=True)):
        left = place < half
        x, y = (1, top + place) if left else (treatments, top + len(order) - 1 - place)
        axes.plot([rank, rank, x], [0, y, y], color=SOFT, linewidth=0.9, clip_on=False)
        name = drawing.row_label(comparison.names[i])
        axes.annotate(
            f"{name} · {rank:.2f}" if left else f"{rank:.2f} · {name}", (x, y),
            (-6 if left else 6, 0), textcoords="offset points", va="center",
            ha="right" if left else "left", annotation_clip=False,
        )  # fmt: skip
    axes.grid(False)
    axes.spines[:].set_visible(False)
    axes.spines["top"].set(visible=True, color=SOFT)
    axes.xaxis.tick_top()
    axes.set_xticks(range(1, treatments + 1, math.ceil(treatments / (1.5 * drawing.width()))))
    axes.set_title(f"critical difference {least:.2f}", loc="center", weight="normal", color=SOFT)
    over = "problems, by their medians" if len(comparison.contests) > 1 else "seeds"
    return Picture(
        figure,
        f"Friedman's mean ranks over {blocks} {over}. A bar joins configurations that Nemenyi's "
        "test cannot tell apart. The verdict rests on the pairwise tests, which may see more.",
    )


def heat_map(study: Study) -> Picture | None:
    comparison = study.comparison
    factors = [it for it in study.info["factors"] if not it["sets_problem"]]
    varied = [k for k, factor in enumerate(factors) if len(factor["labels"]) > 1]
    ranks = comparison.ranks.mean(axis=2)
    if len(varied) >= 2:
        grid = ranks.mean(axis=0).reshape([len(factor["labels"]) for factor in factors])
        grid = grid.mean(axis=tuple(k for k in range(len(factors)) if k not in varied[:2]))
        down, across = (factors[k]["labels"] for k in varied[:2])
        caption = f"Mean rank by {factors[varied[0]]['key']} and {factors[varied[1]]['key']}"
        caption += ", averaged over all else." if len(varied) > 2 or len(ranks) > 1 else "."
    elif varied and len(ranks) > 1:
        grid = ranks.T[comparison.order]
        down = [comparison.names[i] for i in comparison.order]
        across = [contest.name for contest in comparison.contests]
        caption = "Mean rank on each problem."
    else:
        return None
    slanted = max(map(len, across)) * len(across) > (26 if drawing.narrow() else 100)
    height = min(12, 0.6 + 0.33 * len(down)) + slanted
    figure = drawing.blank(max(2, height), 3.2 + 1.25 * len(across))
    axes = figure.add_subplot()
    scale = Normalize(1, len(comparison.names))
    small = grid.size <= 400 and len(across) <= 2 * drawing.width()
    mesh = axes.pcolormesh(
        grid, cmap="Blues_r", norm=scale, edgecolors="white", linewidth=1.5 * small,
        rasterized=not small,
    )  # fmt: skip
    for (row, place), rank in np.ndenumerate(grid) if small else ():
        ink = "white" if scale(rank) < 0.42 else INK
        axes.text(place + 0.5, row + 0.5, f"{rank:.1f}", color=ink, ha="center", va="center")
    slant: dict[str, Any] = {"rotation": 35, "ha": "right"} if slanted else {}
    xs, ys = spaced(len(across), int(3 * drawing.width())), spaced(len(down), 50)
    axes.set_xticks(xs + 0.5, [label(across[k], 24) for k in xs], **slant)
    axes.set_yticks(ys + 0.5, [drawing.row_label(down[k]) for k in ys])
    axes.invert_yaxis()
    axes.tick_params(length=0, labelcolor=INK)
    axes.spines[:].set_visible(False)
    if not (small and drawing.narrow()):  # there, the numbers must do
        figure.colorbar(mesh, label="mean rank", aspect=8 * height).ax.invert_yaxis()
    return Picture(figure, f"{caption} Darker is better.")


def fronts(study: Study) -> Picture | None:
    comparison = study.comparison
    contests = [it for it in comparison.contests if len(it.signs) == 2][:_PANELS]
    if not contests:
        return None
    shown = _some(comparison, len(drawing.COLOURS))
    figure, panels = _panels(contests, 4 if len(contests) == 1 else 3, 0.5)
    for axes, contest in zip(panels, contests, strict=True):
        for k, i in reversed(list(enumerate(shown))):
            run = contest.runs[i][np.argsort(contest.places[i])[comparison.seeds // 2]]
            points = front(run, contest.signs)[: None if run.violation == 0 else 0] * contest.signs
            axes.plot(
                *points[spaced(len(points), 100)].T, "os^Dv<>"[k], color=drawing.colour(k),
                markersize=3.5, markeredgewidth=0,
            )  # fmt: skip
        axes.set(xlabel="f1", ylabel="f2")
    marks = [
        Line2D([], [], ls="", marker=m, color=drawing.colour(k)) for k, m in enumerate("os^Dv<>")
    ]
    drawing.legend(figure, [(marks[k], comparison.names[i]) for k, i in enumerate(shown)])
    return Picture(figure, "The median run's front." + _omitted(comparison, shown))


def diversity(study: Study) -> Picture | None:
    comparison = study.comparison
    shown = _some(comparison, _CURVES)
    figure, panels = drawing.panels(["within islands", "between islands"], 3.4, 0.5)
    spent = np.linspace(0, 1, 61)[1:]
    reads: list[Callable[[Outcome], Floats]] = [lambda run: run.diversity, lambda run: run.distance]
    for axes, read in zip(panels, reads, strict=True):
        medians = np.full((len(shown), len(spent)), np.nan)
        for k, i in enumerate(shown):
            runs = [run for it in comparison.contests for run in it.runs[i] if len(run.curve_evals)]
            curves = [
                np.interp(spent * run.evals, run.curve_evals, read(run), np.nan) for run in runs
            ]
            if curves:
                medians[k] = np.median(curves, axis=0)
        medians[medians == 0] = np.nan  # as between the islands of a run that has one
        drawing.fit_scale(axes.set_yscale, axes.yaxis, medians)
        for k in reversed(range(len(shown))):
            axes.plot(spent, medians[k], **drawing.line_style(k))
        axes.set(xlabel="of the run", xlim=(0, 1))
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    panels[0].set_ylabel("diversity, in sides of the box")
    _key(figure, comparison, shown)
    return Picture(figure, "The median diversity of all runs." + _omitted(comparison, shown))


def topologies(study: Study) -> Picture | None:
    comparison = study.comparison
    shown = _some(comparison, _CURVES)
    # One seed, since another may draw another graph.
    flows = []
    for i in shown:
        runs = [it.runs[i][0] for it in comparison.contests]
        counts = [len(study.algorithms(problem, i)) for problem in range(len(runs))]
        parts = [
            Flow(run.edge_source, run.edge_target, run.edge_sent, run.edge_accepted)
            for run, count in zip(runs, counts, strict=True)
            if count == counts[0]
        ]
        flows.append(network.summed(parts, counts[0]))
    if not any(len(flow.sent) for flow in flows):
        return None
    across = min(len(shown), 5 if len(shown) in (5, 9, 10) else 3 if len(shown) == 6 else 4)
    across = min(across, 2) if drawing.narrow() else across
    down = math.ceil(len(shown) / across)
    side = min(3.0, (drawing.width() - 0.8) / across)
    figure = drawing.blank(down * (side + 0.2) + 0.4)
    figure.set_layout_engine("constrained", wspace=0.12, hspace=0.06)
    kinds = {name: None for i in shown for name in study.algorithms(0, i)}
    colours = {name: drawing.colour(k) for k, name in enumerate(kinds)}
    for place, (i, flow) in enumerate(zip(shown, flows, strict=True), 1):
        axes = figure.add_subplot(down, across, place)
        name = comparison.names[i]
        title = drawing.row_label(name) if drawing.narrow() else label(name, 100 // across)
        axes.set_title(title, loc="center", size=8 if drawing.narrow() else 9)
        islands = [colours[name] for name in study.algorithms(0, i)]
        migration = study.grid[0][i]["spec"]["migration"]
        network.draw_graph(axes, migration, flow, islands, np.zeros(len(islands)), 60 * side)
    figure.colorbar(
        ScalarMappable(Normalize(0, 1), network.FLOW_COLOURS), ax=figure.axes, shrink=0.7 / down,
        pad=0.02, label="migrants accepted", format=PercentFormatter(1),
    )  # fmt: skip
    dots = [(Line2D([], [], ls="", marker="o", color=it), name) for name, it in colours.items()]
    drawing.legend(figure, [(dot, short_name(name)) for dot, name in dots])
    caption = "The edges in the runs of the first seed, in order of rank."
    return Picture(figure, caption + _omitted(comparison, shown))


FIGURES = (
    ranking, heat_map, convergence, distributions, fronts, ecdf, critical_difference, topologies,
    diversity,
)  # fmt: skip


def _some(comparison: Comparison, most: int) -> list[int]:
    """In order of rank: all of them, or else the best and the very worst."""
    order = comparison.order
    return order if len(order) <= most else [*order[: most - 1], order[-1]]


def _omitted(
    comparison: Comparison, shown: list[int], contests: list[Contest] | None = None
) -> str:
    text = ""
    if len(shown) < len(comparison.names):
        text = f" Of {len(comparison.names)}, the best {len(shown) - 1} and the worst are shown."
    if contests is not None and len(contests) < len(comparison.contests):
        text += f" {len(contests)} of {len(comparison.contests)} problems are shown."
    return text


def _panels(contests: list[Contest], height: float, extra: float = 0) -> tuple[Figure, list[Axes]]:
    return drawing.panels([contest.name for contest in contests], height, extra)


def _key(figure: Figure, comparison: Comparison, shown: list[int]) -> None:
    lines = [Line2D([], [], linewidth=2, **drawing.line_style(k)) for k in range(len(shown))]
    drawing.legend(figure, list(zip(lines, (comparison.names[i] for i in shown), strict=True)))


def _row_height() -> float:
    return 0.34 if drawing.narrow() else 0.25


def _row_names(axes: Axes, comparison: Comparison, shown: list[int]) -> None:
    axes.set_yticks(range(len(shown)), [drawing.row_label(comparison.names[i]) for i in shown])
    axes.set_ylim(len(shown) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0, labelcolor=INK)
    axes.spines["left"].set_color(FAINT)


def _errors(contest: Contest, minimised: Floats, sign: float) -> Floats:
    if contest.minimum is None:
        return minimised * sign
    return drawing.errors(minimised, contest.minimum, contest.tolerance)


def _axis_name(contest: Contest) -> str:
    return contest.measure if contest.minimum is None else "error"


def _error_note(contests: list[Contest]) -> str:
    if all(contest.minimum is None for contest in contests):
        return ""
    return f" Error is the distance from the known optimum, down to {contests[0].tolerance:g}."


def _targets(contest: Contest) -> Floats:
    """Minimised, and evenly spaced in the logarithm of their distance from the optimum."""
    firsts = contest.each(lambda run: np.append(run.improved_value, np.nan)[0])
    start, best = np.nanmedian(firsts * contest.progress_sign), contest.finals.min()
    if contest.minimum is None or contest.minimum + contest.tolerance >= start:
        return best + (start - best) * np.append(np.geomspace(1, 1e-3, _TARGETS - 1), 0)
    least = max(best - contest.minimum, contest.tolerance, 1e-300)
    return np.maximum(
        contest.minimum + np.geomspace(start - contest.minimum, least, _TARGETS), best
    )
