"""A run in a few labelled lines, for a terminal or a notebook."""

from collections import Counter
from typing import Any

import numpy as np

from islands.store.columns import matrix
from islands.store.layout import KEPT
from islands.text.words import by_coordinate, counted, duration, exact, per_second, short_name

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
        "problem": f"{problem.get('name')}, {counted(problem.get('dim', 0), 'variable')}",
        "islands": f"{mix}; seed {result.seed}",
        "status": f"{result.status}: {result.message.splitlines()[0]}",
        "search": f"{counted(result.evals, 'evaluation')} in {duration(result.search_seconds)} "
        f"({per_second(rate)}), {place}",
        **({"reused": counted(info["reused"], "earlier value")} if "reused" in info else {}),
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
    if isinstance(result.f, float):
        lines = {"best": exact(result.f) + uncertainty(result) + warning, "at": _variables(result)}
        outputs = _point({key: it for key, it in result.outputs.items() if key != "residuals"})
        return lines | ({"outputs": outputs} if outputs else {})
    front = matrix(result.best["f"])
    spans = [
        f"{low:.6g} to {high:.6g}" for low, high in zip(front.min(0), front.max(0), strict=True)
    ]
    return {"front": counted(len(front), "point") + warning, "ranges": ", ".join(spans)}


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


def _point(value: Any) -> str:
    if isinstance(value, dict):
        named = [f"{name} = {_point(item)}" for name, item in list(value.items())[:NAMES_SHOWN]]
        return "\n".join(named + ["..."] * (len(value) > NAMES_SHOWN))
    if isinstance(value, list | tuple | np.ndarray):
        shown = [_point(item) for item in value[:VALUES_SHOWN]]
        return f"[{', '.join(shown + ['...'] * (len(value) > VALUES_SHOWN))}]"
    return f"{value:.7g}" if isinstance(value, float) else repr(value)
