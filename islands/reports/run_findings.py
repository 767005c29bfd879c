"""What a run has shown of its problem: the effect of each variable, outputs, and a fit's errors."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes

from islands.problems.kernels import Floats
from islands.problems.user.calling.further import RESIDUALS
from islands.reports import drawing
from islands.reports.drawing import FAINT, INK, Picture
from islands.results.named import objective_names
from islands.results.result import Result
from islands.results.traces import Trace, numbers, spaced
from islands.store import columns
from islands.text.sheets import Column, Sheet, column, text_column
from islands.text.words import by_coordinate, spelt_out

_PANELS = 12
_POINTS = 3000  # with a value, and as many without
_CORRELATED = 12  # variables in the table of correlations
_GAP, _FEWEST = 4, 10  # outliers widen the range so many times, among at least so many values
_STRIP = 0.1  # of a panel's height, for the failed points


class _Variable(NamedTuple):
    name: str
    logarithmic: bool
    choices: dict[float, str]  # by the number that stands for each in `x`


def variables(trace: Trace) -> Picture | None:
    result = trace.result
    if "evaluations" not in result.tables or not len(evaluations := result.evaluations):
        return None
    failed = np.isinf(numbers(evaluations, "violation"))
    valued, lost = (
        evaluations.take(rows[spaced(len(rows), _POINTS)])
        for rows in (np.flatnonzero(~failed), np.flatnonzero(failed))
    )
    objectives = min(len(trace.signs), 3)
    reused = result.table("reused") if "reused" in result.tables else valued.slice(0, 0)
    reused = reused.take(spaced(len(reused), _POINTS))
    points = [name for name in ("x", "params") if name in valued.column_names]
    drawn = pa.concat_tables(table.select(points) for table in (valued, lost, reused))
    shown = list(_variables(result, drawn, _PANELS // objectives))
    places, values = (
        np.concatenate([columns.matrix(table[name]) for table in (valued, reused)])
        for name in ("x", "f")
    )
    ends = np.array([_usual(it, places) for it in values.T[:objectives]]).T
    ends = np.vstack([ends[:, :objectives], columns.matrix(result.best["f"])[:, :objectives]])
    lows, highs = np.minimum(ends[0], ends[2:].min(0, initial=np.inf)), ends[1:].max(0)
    views = [(j, k) for j in range(len(shown)) for k in range(objectives)]
    figure, panels = drawing.panels([shown[j].name for j, _ in views], 2.7, 0.4)
    feasible = numbers(valued, "violation") == 0
    groups: list[tuple[str, pa.Table, dict[str, Any]]] = [
        ("infeasible", valued.filter(~feasible), {"color": FAINT, "s": 12}),
        ("reused", reused, {"color": drawing.colour(2), "s": 12, "alpha": 0.6}),
        (
            "evaluated" if feasible.all() else "feasible",
            valued.filter(feasible),
            {"color": drawing.colour(0), "s": 12, "alpha": 0.6},
        ),
        (
            "the answer",
            result.best,
            {"color": INK, "s": 45 if objectives == 1 else 9, "marker": "D"},
        ),
    ]
    key: dict[str, Any] = {}
    for axes, (j, k) in zip(panels, views, strict=True):
        axes.set_ylabel(drawing.label(objective_names(result)[k], 24))
        inside = values[:, k].clip(lows[k], highs[k])
        drawing.fit_scale(axes.set_yscale, axes.yaxis, inside)
        for marker, beyond in (("^", values[:, k] > inside), ("v", values[:, k] < inside)):
            if beyond.any():
                key["off the scale"] = axes.scatter(
                    places[beyond, j], inside[beyond], s=24, color=drawing.colour(4), marker=marker
                )
        for name, table, style in (group for group in groups if len(group[1])):
            x, f = columns.matrix(table["x"])[:, j], columns.matrix(table["f"])[:, k]
            f = np.where((lows[k] <= f) & (f <= highs[k]), f, np.nan)
            key[name] = axes.scatter(x, f, linewidths=0, rasterized=len(x) > 100, **style)
        if len(lost):
            key["failed"] = _failed_strip(axes, columns.matrix(lost["x"])[:, j])
        drawing.variable_axis(axes, shown[j].logarithmic, shown[j].choices)
    drawing.legend(figure, [(marks, name) for name, marks in key.items()])
    caption = (
        "The value against each variable, whatever the others were. Good points in a narrow band "
        "mean that it matters, and good points at an edge that a wider range may do better."
    )
    if len(lost):
        caption += " Failed points have no value, and stand in the strip on top."
    if len(shown) < result.info["problem"]["dim"]:
        caption += f" These are the first {len(shown)} variables."
    if len(valued) + len(lost) < len(evaluations):
        caption += f" {len(valued) + len(lost):,} of {len(evaluations):,} points are drawn."
    return Picture(figure, caption)


def residuals(trace: Trace) -> Picture | None:
    result = trace.result
    if result.stderr is None or not (found := result.outputs.get(RESIDUALS)):
        return None
    figure = drawing.blank(2.8)
    axes = figure.add_subplot(xlabel="position in the vector", ylabel="residual")
    axes.axhline(0, color=INK, linewidth=0.8)
    axes.scatter(
        np.arange(len(found)), found, s=14, color=drawing.colour(0), linewidths=0,
        rasterized=len(found) > 300,
    )  # fmt: skip
    drawing.count_ticks(axes.xaxis)
    return Picture(
        figure,
        "The residuals at the best point. The standard errors hold if they scatter evenly round "
        "zero; a pattern means that the model misses something.",
    )


FIGURES = (variables, residuals)


def best(result: Result) -> Sheet:
    if not isinstance(result.f, float):
        return Sheet("The best point", "", [], [])
    errors, remarks, note = result.stderr, result.remarks, ""
    plain = errors is None and not remarks
    named = result.params if plain and result.params else by_coordinate(result.params, result.x)
    rows: list[dict[str, Any]] = [{"variable": name, "value": it} for name, it in named.items()]
    shown = [text_column("variable", "variable"), column("value", "value", spelt_out)]
    if errors is not None:
        for row, error in zip(rows, errors.tolist(), strict=True):
            row["stderr"] = None if np.isnan(error) else error
        shown.append(Column("standard error", lambda row: _or_nothing(row["stderr"], "± {:.3g}")))
        note = "The errors are those of the linearised model, scaled by the residuals' scatter."
    if remarks:
        rows = [row | {"remark": remarks.get(row["variable"], "")} for row in rows]
        shown.append(text_column("remark", "remark"))
    return Sheet("The best point", note, shown, rows)


def outputs(result: Result) -> Sheet:
    found = result.outputs if isinstance(result.f, float) else {}
    drawn = RESIDUALS if result.stderr is not None else None
    rows = [{"output": name, "value": it} for name, it in found.items() if name != drawn]
    shown = [text_column("output", "output"), column("value", "value", spelt_out)]
    return Sheet("Further outputs", "", shown, rows)


def correlations(result: Result) -> Sheet:
    known = [] if result.stderr is None else np.flatnonzero(~np.isnan(result.stderr)).tolist()
    if len(known) < 2:
        return Sheet("Correlations", "", [], [])
    names, matrix = list(by_coordinate(result.params, result.x)), result.correlation
    rows = [{"": names[i]} | {names[j]: float(matrix[i, j]) for j in known} for i in known]
    shown = [column(names[j], names[j], "{:.3f}".format) for j in known[:_CORRELATED]]
    note = "Near 1 or −1, the data fix only a combination of the two."
    return Sheet("Correlations", note, [text_column("correlation", ""), *shown], rows)


def _or_nothing(value: float | None, form: str) -> str:
    return "" if value is None else form.format(value)


def _variables(result: Result, table: pa.Table, most: int) -> Iterator[_Variable]:
    x = columns.matrix(table["x"])
    declared = result.spec["problem"].get("variables")
    if "params" not in table.column_names:
        yield from (_Variable(f"x[{j}]", False, {}) for j in range(min(most, x.shape[1])))
        return
    points = [by_coordinate(it, None) for it in table["params"].to_pylist()]
    for j, name in enumerate(list(points[0])[:most] if len(points[0]) == x.shape[1] else []):
        own = declared.get(name) or declared.get(name.rpartition("[")[0]) or {}
        texts = (point[name] for point in points)
        choices = {at: str(it) for at, it in zip(x[:, j], texts, strict=True) if _is_label(it)}
        yield _Variable(name, bool(own.get("log")), choices)
    if len(points[0]) != x.shape[1]:  # choices that are themselves lists
        yield from (_Variable(f"x[{j}]", False, {}) for j in range(min(most, x.shape[1])))


def _is_label(value: Any) -> bool:
    return isinstance(value, str | bool)


def _usual(values: Floats, x: Floats) -> tuple[float, float]:
    """The range of the values without outliers, which lie far beyond all the others.

    The others must span the box: near the optimum, a search leaves such gaps too.
    """
    order = np.argsort(values)
    order = order[np.isfinite(values[order])]
    for _ in range(2 * (len(order) >= _FEWEST)):  # at the top, and then at the bottom
        sizes = np.abs(values[order] - values[order[0]])
        for kept in np.flatnonzero(sizes[1:] > _GAP * sizes[:-1]) + 1:
            spans = (np.ptp(x[order[:kept]], axis=0) >= np.ptp(x, axis=0) / 2).all()
            if 3 * kept >= 2 * len(order) and sizes[kept - 1] and spans:
                order = order[:kept]
                break
        order = order[::-1]
    return values[order].min(initial=np.inf), values[order].max(initial=-np.inf)


def _failed_strip(axes: Axes, x: Floats) -> Any:
    scale = axes.yaxis.get_transform()
    low, high = scale.transform(axes.get_ylim())
    with np.errstate(over="ignore"):
        top = scale.inverted().transform([high + (high - low) * _STRIP / (1 - _STRIP)])[0]
    axes.set_ylim(top=top if np.isfinite(top) else None)
    return axes.plot(
        x, np.full(len(x), 1 - _STRIP / 2), "x", color=drawing.colour(1), markersize=4,
        transform=axes.get_xaxis_transform(), rasterized=len(x) > 100,
    )[0]  # fmt: skip
