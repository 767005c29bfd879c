"""A run in a few labelled lines, for a terminal or a notebook."""

from collections import Counter
from typing import Any

import numpy as np

from islands.store.columns import matrix
from islands.store.layout import KEPT
from islands.text.words import (
    by_coordinate,
    counted,
    duration,
    exact,
    one_line,
    per_second,
    short_name,
)

VALUES_SHOWN = 8
NAMES_SHOWN = 24


def overview(result: Any) -> dict[str, str]:
    """Of a `Result`, by label."""
    info, problem = result.info, result.info["problem"]
    mix = ", ".join(f"{n} {short_name(name)}" for name, n in Counter(info["islands"]).items())
    topology = short_name(result.spec.get("migration", {}).get("topology", ""))
    mix += f"; topology {topology}" * (len(info["islands"]) > 1)
    place = counted(result.workers, "Ray worker") if result.workers else "no workers"
    place += f", {result.busy:.0%} busy" if result.workers and result.busy is not None else ""
    rate = result.evals / max(result.search_seconds, 1e-9)
    lines = {
        **({"title": one_line(result.title)} if result.spec.get("title") else {}),
        "problem": f"{problem.get('name')}, {counted(problem.get('dim', 0), 'variable')}",
        "islands": f"{mix}; seed {result.seed}",
        "status": f"{result.status}: {result.message.splitlines()[0]}",
        "search": f"{counted(result.evals, 'evaluation')} in {duration(result.search_seconds)} "
        f"({per_second(rate)}), {place}",
        **({"reused": counted(info["reused"], "earlier value")} if "reused" in info else {}),
        **_changes(result),
        **_failures(result),
        **_answer(result),
    }
    if result.out and (result.out / KEPT).is_dir():
        lines["kept"] = str(result.out / KEPT)
    return lines | ({"files": str(result.out)} if result.out else {})


def uncertainty(result: Any) -> str:
    """What follows the best value of a noisy objective."""
    if result.f_error is None:
        return ""
    if np.isnan(result.f_error):
        return " (a single noisy value)"
    return f" ± {result.f_error:.2g} (a mean, and its standard error)"


def _changes(result: Any) -> dict[str, str]:
    lines = [
        f"{', '.join(change['were'])} after {counted(change['evals'], 'evaluation')}"
        for change in result.info.get("earlier", {}).get("changes", ())
    ]
    return {"changed": "\n".join(lines)} if lines else {}


def _failures(result: Any) -> dict[str, str]:
    retries = f"; {result.retries:,} retried" if result.retries else ""
    if not result.failures:
        return {"failed": f"none{retries}"} if retries else {}
    reasons = result.table("failures").slice(0, 10_000)["reason"].to_pylist()
    mostly = f"; mostly {Counter(reasons).most_common(1)[0][0]:.200}" if reasons else ""
    return {"failed": f"{counted(result.failures, 'evaluation')}{retries}{mostly}"}


def _answer(result: Any) -> dict[str, str]:
    if result.f is None:
        return {"best": "none yet"}
    warning = "" if result.feasible else f"  INFEASIBLE: violation {result.violation:.6g}"
    names = result.named.objectives if result.named else ()
    labels = [f"{name} = " for name in names] or [""] * result.best["f"].type.list_size
    if isinstance(result.f, float):
        best = labels[0] + exact(result.f) + uncertainty(result) + warning
        limits, shown = result.limits, {name.casefold() for name in (*names, *result.limits)}
        lines = {"best": best, "at": _variables(result), "limits": limit_lines(limits)}
        lines["outputs"] = _point({
            key: it for key, it in result.outputs.items()
            if key != "residuals" and (key.casefold() not in shown or isinstance(it, dict | list))
        })  # fmt: skip
        return {label: text for label, text in lines.items() if text}
    front = matrix(result.best["f"])
    spans = [
        f"{label}{low:.6g} to {high:.6g}"
        for label, low, high in zip(labels, front.min(0), front.max(0), strict=True)
    ]
    lines = {"front": counted(len(front), "point") + warning, "ranges": ", ".join(spans)}
    tightest = {
        name: min((it[name] for it in result.limits), key=lambda it: it["margin"])
        for name in result.limits[0]
    }
    return lines | ({"limits": limit_lines(tightest)} if tightest else {})


def limit_lines(limits: dict[str, Any]) -> str:
    """One for each of `Result.limits`."""
    lines = []
    for name, it in limits.items():
        bounds = ", ".join(f"{key} {it[key]:.7g}" for key in ("min", "max") if it[key] is not None)
        case = "" if it["case"] is None else f" in {it['case']}"
        state = f"margin {it['margin']:.3g}" + ", active" * it["active"]
        state = f"VIOLATED by {-it['margin']:.3g}" if it["margin"] < 0 else state
        told = f"= {it['value']:.7g}{case} ({bounds}; {state})"
        lines.append(f"{name} {f'was not computed ({bounds})' if np.isnan(it['value']) else told}")
    return "\n".join(lines)


def _variables(result: Any) -> str:
    """With each one's standard error and remark. A plain array stays on one line."""
    remarks, errors = result.remarks, result.stderr
    if errors is None and not (result.params and remarks):
        notes = [f"{name} {remark}" for name, remark in list(remarks.items())[:VALUES_SHOWN]]
        more = ["..."] * (len(remarks) > len(notes))
        return "\n".join([_point(result.params or result.x), *notes, *more])
    lines = []
    for j, (name, value) in enumerate(by_coordinate(result.params, result.x).items()):
        error = "" if errors is None or np.isnan(errors[j]) else f" ± {errors[j]:.3g}"
        remark = f"  {remarks[name]}" if name in remarks else ""
        lines.append(f"{name} = {_point(value)}{error}{remark}")
    return "\n".join(lines[:NAMES_SHOWN] + ["..."] * (len(lines) > NAMES_SHOWN))


def _point(value: Any, inner: bool = False) -> str:
    if isinstance(value, dict):
        items = list(value.items())[:NAMES_SHOWN]
        named = [f"{name} = {_point(item, inner=True)}" for name, item in items]
        named += ["..."] * (len(value) > NAMES_SHOWN)
        return f"{{{', '.join(named)}}}" if inner else "\n".join(named)
    if isinstance(value, list | tuple | np.ndarray):
        shown = [_point(item, inner=True) for item in value[:VALUES_SHOWN]]
        return f"[{', '.join(shown + ['...'] * (len(value) > VALUES_SHOWN))}]"
    return f"{value:.7g}" if isinstance(value, float) else repr(value)
