"""A run's objectives and limits under their names."""

from typing import Any

import numpy as np
import pyarrow as pa

from islands.problems.user.calling.named import NamedResults, Standing
from islands.store import columns
from islands.store.layout import OF_TRIALS

EARLY = 50  # evaluations that show how large a result is in the box
_OURS = {name for table in OF_TRIALS.values() for name in table} | {"equalities"}


def objective_names(result: Any) -> list[str]:
    """Of a `Result`, for tables and figures."""
    count = len(result.info["problem"]["signs"])
    plain = [f"f{k + 1}" for k in range(count)] if count > 1 else ["value"]
    return list(result.named.objectives) if result.named and result.named.objectives else plain


def standings(result: Any) -> list[dict[str, Standing]]:
    """How each best point of a `Result` meets the limits."""
    named, best = result.named, result.best
    if not (named and named.limits):
        return [{} for _ in range(len(best))]
    others = None
    if any(not it.size(bound) for it in named.limits for _, bound in it.sides):
        table = result.table("evaluations" if "evaluations" in result.tables else "population")
        others = columns.matrix(table.slice(0, EARLY)["constraints"])
    outputs = result.outputs if isinstance(result.outputs, list) else [result.outputs]
    if result.f_error is not None:  # those are one noisy sample, and the constraints are means
        outputs = [{}]
    rows = columns.matrix(best["constraints"])
    return [named.standing(row, it, others) for row, it in zip(rows, outputs, strict=False)]


def by_names(table: pa.Table, named: NamedResults | None, limits: bool = True) -> pa.Table:
    """Objectives by name in place of `f`; with `limits`, each one's worst value and its margin."""
    if named is None or "f" not in table.column_names:
        return table
    found: dict[str, Any] = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if name == "f" and named.objectives:
            for title, values in zip(named.objectives, columns.matrix(column).T, strict=True):
                found[f"f.{title}" if title.lower() in _OURS else title] = values
        elif name == "constraints":
            constraints = columns.matrix(column)
            if (own := named.own(constraints)).shape[1]:
                found[name] = columns.vectors(np.ascontiguousarray(own))
            for title, (values, margins) in named.worst(constraints).items() if limits else ():
                title = f"limits.{title}" if title.lower() in _OURS else title
                found.setdefault(title, pa.array(values, from_pandas=True))
                found[f"{title}.margin"] = pa.array(margins, from_pandas=True)
        else:
            found[name] = column
    return pa.table(found)
