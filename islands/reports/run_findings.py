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
from islands.results.result import Result
from islands.results.traces import Trace, numbers, spaced
from islands.store import columns
from islands.text.sheets import Column, Sheet, column, text_column
from islands.text.words import by_coordinate, spelt_out

_PANELS = 12
_POINTS = 3000  # with a value, and as many without
_CORRELATED = 12  # variables in the table of correlations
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
    values = np.concatenate([columns.matrix(table["f"]) for table in (valued, reused)])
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
        axes.set_ylabel("value" if len(trace.signs) == 1 else f"f{k + 1}")
        drawing.fit_scale(axes.set_yscale, axes.yaxis, values[:, k])
        for name, table, style in (group for group in groups if len(group[1])):
            x, f = columns.matrix(table["x"])[:, j], columns.matrix(table["f"])[:, k]
            key[name] = axes.scatter(x, f, linewidths=0, rasterized=len(x) > 100, **style)
        if len(lost):
            key["failed"] = _failed_strip(axes, columns.matrix(lost["x"])[:, j])
        _variable_axis(axes, shown[j])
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


def _variable_axis(axes: Axes, variable: _Variable) -> None:
    if variable.logarithmic:
        drawing.logarithmic_values(axes)
    elif 0 < len(variable.choices) <= 12:
        ticks = sorted(variable.choices)
        labels = [drawing.label(variable.choices[tick], 12) for tick in ticks]
        axes.set_xticks(ticks, labels, rotation=45 * (len(ticks) > 3))
        axes.set_xlim(ticks[0] - 0.5, ticks[-1] + 0.5)
    else:
        low, high = axes.get_xlim()
        long_labels = high - low < 1e-2 * max(abs(low), abs(high), 1)
        axes.locator_params(axis="x", nbins=2 if long_labels else 5)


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
