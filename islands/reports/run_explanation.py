"""The figures of `explain`, and of the limits' margins."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from islands.problems.kernels import Floats
from islands.problems.user.calling.named import NO_NAMES
from islands.reports import drawing
from islands.reports.drawing import FAINT, INK, Picture
from islands.results.explain.slices import Slice
from islands.results.traces import Trace, spaced
from islands.store import columns

_BARS, _PANELS, _POINTS = 20, 12, 400
_EVALUATED: dict[str, Any] = {"color": FAINT, "marker": "|", "s": 120, "linewidths": 0.8}
_ANSWER: dict[str, Any] = {"color": INK, "marker": "D", "s": 36, "zorder": 3}
_BROKEN: dict[str, Any] = {"color": drawing.colour(1), "alpha": 0.12, "linewidth": 0}


def importance(trace: Trace) -> Picture | None:
    told = {name: it for name, it in trace.findings.items() if it.importance}
    if not told:
        return None
    bars = min(_BARS, len(next(iter(told.values())).names))
    figure, panels = drawing.panels(list(told), 0.75 + 0.24 * bars)
    for axes, findings in zip(panels, told.values(), strict=True):
        names = [findings.names[j] for j in findings.order[:bars]]
        shares = [(findings.importance or {})[name] for name in names]
        drawn = axes.barh(range(bars), shares, 0.7, color=drawing.colour(0))
        axes.bar_label(drawn, [f"{it:.0%}" for it in shares], padding=3)
        axes.set_yticks(range(bars), [drawing.label(name, 22) for name in names])
        axes.set(xlim=(0, 1.15 * shares[0]), ylim=(bars - 0.5, -0.5))
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.grid(False, axis="y")
    caption = "Each variable's part in the variation over the whole box, interactions included."
    return Picture(figure, caption)


def slices(trace: Trace) -> Picture | None:
    views = [
        (objective, it)
        for objective, findings in trace.findings.items()
        for it in findings.slices[: _PANELS // len(trace.findings)]
    ]
    if not views:
        return None
    figure, panels = drawing.panels([it.name for _, it in views], 2.4, 0.4)
    key: dict[str, Any] = {}
    for axes, (objective, it) in zip(panels, views, strict=True):
        axes.set_ylabel(drawing.label(objective, 24))
        key |= _slice(axes, it)
    for objective in trace.findings:  # on one scale, so that an idle variable looks flat
        own = [axes for axes, view in zip(panels, views, strict=True) if view[0] == objective]
        limits = [limit for axes in own for limit in axes.get_ylim()]
        for axes in own:
            axes.set_ylim(min(limits), max(limits))
    drawing.legend(figure, [(marks, name) for name, marks in key.items()])
    return Picture(figure, "What the model expects if one variable alone leaves the best point.")


def margins(trace: Trace) -> Picture | None:
    limits = sorted(_limits(trace), key=lambda it: it.margin / (np.ptp(it.span) or 1))
    if not limits:
        return None
    shown = limits[:_PANELS]
    titles = [f"{it.name}: margin {it.margin:.3g}" for it in shown]
    figure, panels = drawing.panels(titles, 1.05, 0.4)
    key: dict[str, Any] = {}
    for axes, it in zip(panels, shown, strict=True):
        low, high = it.span + np.array([-0.08, 0.08]) * (np.ptp(it.span) or 1)
        for bound, edge in ((it.min, low), (it.max, high)):
            if bound is not None:
                key["broken"] = axes.axvspan(bound, edge, **_BROKEN)
                axes.axvline(bound, color=drawing.colour(1), linewidth=1.2)
        for name, x, style in (
            ("evaluated", it.others, _EVALUATED),
            ("the answer", it.values, _ANSWER),
        ):
            if len(x):
                key[name] = axes.scatter(x, np.zeros(len(x)), rasterized=len(x) > 100, **style)
        axes.set(xlim=(low, high), yticks=[])
        axes.locator_params(axis="x", nbins=4)
        axes.spines["left"].set_visible(False)
    drawing.legend(figure, [(marks, name) for name, marks in key.items()])
    caption = "A limit binds where the answer touches it: easing that one may give a better value."
    caption += f" These are the tightest {_PANELS}." * (len(limits) > _PANELS)
    return Picture(figure, caption)


FIGURES = (margins, importance, slices)


class _Limit(NamedTuple):
    name: str
    min: float | None
    max: float | None
    values: Floats  # at the answer's points
    others: Floats

    @property
    def margin(self) -> float:
        below = np.inf if self.max is None else self.max - self.values.max()
        return float(min(below, np.inf if self.min is None else self.values.min() - self.min))

    @property
    def span(self) -> Floats:
        """The bounds, the answer, and most of the other points."""
        usual = np.quantile(self.others, [0.1, 0.9]).tolist() if len(self.others) else []
        points = [*self.values, *usual, *(it for it in (self.min, self.max) if it is not None)]
        return np.array([min(points), max(points)])


def _limits(trace: Trace) -> list[_Limit]:
    """Those with names, and then the plain inequalities."""
    result, problem = trace.result, trace.result.info["problem"]
    if not (problem.get("inequalities") and len(result.best)):
        return []
    table = result.table("evaluations" if "evaluations" in result.tables else "population")
    points = result.best, table.take(spaced(len(table), _POINTS))
    values = np.vstack([columns.matrix(it["constraints"]) for it in points])
    named = result.named or NO_NAMES
    worst = named.worst(values)
    found = [(it.name, it.min, it.max, worst[it.name][0]) for it in named.limits]
    plain = named.own(values[:, : problem["inequalities"]]).T
    found += [(f"constraint {k}", None, 0.0, it) for k, it in enumerate(plain, 1)]
    limits = []
    for name, low, high, taken in found:
        ours, others = (it[np.isfinite(it)] for it in np.split(taken, [len(result.best)]))
        limits += [_Limit(name, low, high, ours, others)] * bool(len(ours))
    return limits


def _slice(axes: Axes, it: Slice) -> dict[str, Any]:
    """Returns what it has drawn, by name."""
    key: dict[str, Any] = {}
    blue, across = drawing.colour(0), axes.get_xaxis_transform()
    if it.labels:
        key["expected"] = axes.errorbar(it.x, it.mean, it.error, fmt="o", color=blue, capsize=3)[0]
        for x in it.x[it.broken]:
            key["a limit is broken"] = axes.axvspan(x - 0.5, x + 0.5, **_BROKEN)
    else:
        key["expected"] = axes.plot(it.x, it.mean, color=blue)[0]
        key["its uncertainty"] = axes.fill_between(
            it.x, it.mean - it.error, it.mean + it.error, color=blue, alpha=0.2, linewidth=0
        )
        if it.broken.any():
            key["a limit is broken"] = axes.fill_between(
                it.x, 0, 1, it.broken, transform=across, **_BROKEN
            )
    if it.range:
        key["its range"] = axes.plot(
            it.range, [0.015] * 2, color=drawing.colour(2), linewidth=5, transform=across,
            solid_capstyle="butt", marker="|",
        )[0]  # fmt: skip
    key["the answer"] = axes.scatter(*it.best, **_ANSWER)
    drawing.variable_axis(axes, it.logarithmic, dict(zip(it.x, it.labels, strict=False)))
    return key
