"""`explain`: the findings for each objective, as data and in words."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from islands.problems.errors import InputError
from islands.problems.kernels import Floats
from islands.results.explain.basins import alternatives
from islands.results.explain.importance import ACCURACY, importance
from islands.results.explain.landscape import Landscape
from islands.results.explain.ranges import ranges
from islands.results.explain.slices import Slice, slices
from islands.results.named import objective_names
from islands.spec.problem.section import is_in_memory
from islands.text.sheets import Column, Sheet, column, text_column
from islands.text.words import count, counted, spelt_out

FIELDS = ("importance", "ranges", "alternatives", "quality")
MOST_VARIABLES = 100
_ROWS = 24


@contextmanager
def _quietly() -> Iterator[None]:
    """One thread is the fastest for matrices so small. A wild trial of weights may overflow."""
    with threadpool_limits(1), np.errstate(all="ignore"):
        yield


class Findings:
    """For one objective, round the point that is best in it."""

    @_quietly()
    def __init__(self, result: Any, objective: int, within: float) -> None:
        self.within, self.land = within, Landscape(result, objective)
        land, self._result = self.land, result
        self.names = [factor.name for factor in land.box.factors]
        self.best = land.point(0)
        self.quality: float | None = None
        self.importance: dict[str, float] | None = None
        self.ranges: dict[str, list[Any] | None] | None = None
        self.alternatives: list[dict[str, Any]] = []
        self.obstacle = self._obstacle()
        if self.obstacle or not land.whole:
            return
        self.quality = land.whole.objective.quality
        if land.whole.trusted:
            shares, doubt = importance(land.whole.objective, land.noisy)
            if doubt <= ACCURACY:
                self.importance = dict(zip(self.names, shares.tolist(), strict=True))
        if land.feasible[0]:
            allowed = within * abs(land.f[0])
            found = [
                self._values(*it) for it in enumerate(ranges(land, allowed) if allowed else [])
            ]
            self.ranges = dict(zip(self.names, found, strict=True)) if any(found) else None
            self.alternatives = [land.point(row) for row in alternatives(land, allowed)]

    @cached_property
    def order(self) -> list[int]:
        """The factors, the most important first."""
        shares = list((self.importance or dict.fromkeys(self.names, 0.0)).values())
        return np.argsort(-np.round(shares, 3), kind="stable").tolist()

    @cached_property
    @_quietly()
    def slices(self) -> list[Slice]:
        """In `order`. There are none unless the model of the box can be trusted."""
        if self.obstacle or not ((whole := self.land.whole) and whole.trusted):
            return []
        found = slices(self.land, whole, self.ranges or {})
        return [found[j] for j in self.order if j in found]

    def variables(self) -> Sheet:
        rows = [
            {
                "variable": self.names[j],
                "best": self.value(j, self.best),
                "importance": (self.importance or {}).get(self.names[j]),
                "range": (self.ranges or {}).get(self.names[j]),
                "ordered": self.land.box.factors[j].ordered,
            }
            for j in (self.order if self.importance or self.ranges else [])
        ]
        shown = [text_column("variable", "variable"), column("best", "best", _short)]
        shown += [column("importance", "importance", "{:.0%}".format)] * bool(self.importance)
        shown += [Column(f"within {self._part}", _range, numeric=False)] * bool(self.ranges)
        return Sheet("What matters", "", shown, rows)

    def side_by_side(self) -> Sheet:
        """A column for the answer, and one for each alternative."""
        points = {"the answer": self.best} | {
            f"reused {k}" if it["id"] is None else f"id {it['id']}": it
            for k, it in enumerate(self.alternatives, 1)
        }
        rows = [{"": "value"} | {title: it["f"] for title, it in points.items()}]
        rows += [
            {"": self.names[j]} | {title: self.value(j, it) for title, it in points.items()}
            for j in self.order
        ]
        shown = [text_column("", ""), *(column(title, title, _short) for title in points)]
        return Sheet("Alternatives", "", shown, rows if self.alternatives else [])

    def value(self, j: int, point: dict[str, Any]) -> Any:
        factor = self.land.box.factors[j]
        if factor.slot.type == "permutation":
            return (point["params"] or {}).get(factor.name, point["x"][factor.columns])
        return self.land.box.value(factor, point["x"][factor.columns.start])

    def remarks(self) -> list[str]:
        """What the figures rest on, and what cannot be told."""
        land, dim = self.land, len(self.names)
        if self.obstacle or self.quality is None or not land.whole:
            return [f"Cannot tell: {self.obstacle}.", *self._advice()]
        said = [
            f"A model of {count(len(land.whole.window.rows))} well-spread points predicts "
            f"{np.clip(self.quality, 0, 1):.0%} of the variation in regions that it was not given."
        ]
        if len(land.failed) > 0.1 * len(land.u):
            said.append("Many points have no value; the model takes no account of where they lie.")
        if not self.importance:
            said.append(f"Cannot tell which variables matter to within {ACCURACY:.0%}.")
        untold = [
            it.name
            for it in land.box.factors
            if not (self.ranges or {}).get(it.name) and it.slot.type != "permutation"
        ]
        if not land.feasible[0]:
            said.append("No point is feasible, so there are no ranges and no alternatives.")
        elif untold and abs(land.f[0]) < 1e-6 * np.median(np.abs(land.f[land.whole.window.rows])):
            said.append(f"The best value is all but 0, so {self._part} of it leaves no room.")
        elif untold:
            names = "any variable" if len(untold) == dim else spelt_out(", ".join(untold))
            said.append(
                f"Cannot tell the range of {names}: too few points lie about {self._part} from the "
                "best. A larger --within may do, or a sample in narrower bounds."
            )
        if land.feasible[0] and not self.alternatives:
            said.append("The evaluations show no other basin that is nearly as good.")
        return said + ([] if self.importance else self._advice())

    def text(self) -> str:
        parts = [sheet.text(_ROWS) for sheet in [self.variables()] if sheet.rows]
        if self.alternatives:
            parts.append(f"Nearly as good, in other basins:\n{self.side_by_side().text(_ROWS)}")
        return "\n\n".join([*parts, "\n".join(self.remarks())])

    @property
    def _part(self) -> str:
        return f"{100 * self.within:g}%"

    def _obstacle(self) -> str:
        land, result = self.land, self._result
        if not {"evaluations", "reused"} & set(result.tables):
            return "this run kept no evaluations (record.evaluations = true does)"
        if len(land.u.T) > MOST_VARIABLES:
            return f"the model takes at most {MOST_VARIABLES} variables"
        if not land.whole:
            return f"too few points lie apart, among {counted(len(land.u) - 1, 'value')}"
        return "" if np.ptp(land.f[land.whole.window.rows]) else "the value is the same everywhere"

    def _advice(self) -> list[str]:
        land = self.land
        if len(land.u.T) > MOST_VARIABLES:
            return []
        size, result = min(100 + 30 * len(self.names), 1000), self._result
        how = f'minimize(..., algorithm="design", evals={size}, reuse=result).explain()'
        if result.out and not any(map(is_in_memory, result.spec["problem"].values())):
            run, new = (shlex.quote(f"{result.out}{end}") for end in ("", "-sample"))
            how = f"islands evaluate {run} --sample {size} --out {new} && islands explain {new}"
        return ["Points over the whole box may tell more, unless the value is rugged:", f"  {how}"]

    def _values(self, j: int, u: Floats | None) -> list[Any] | None:
        if u is None:
            return None
        land, box = self.land, self.land.box
        factor, k = box.factors[j], box.factors[j].columns.start
        numbers = box.numbers(land.along(factor, u))[:, k]
        numbers[u == land.u[0, k]] = self.best["x"][k]
        values = [box.value(factor, it) for it in numbers.tolist()]
        return sorted(values) if factor.ordered else values


class Explanation(dict[str, Any]):
    """Its fields are keys and attributes. For a front, each is a list with an item an objective."""

    def __init__(self, result: Any, within: float) -> None:
        if isinstance(within, bool) or not (
            isinstance(within, int | float) and 0 < within < np.inf
        ):
            raise InputError(f"within is a part of the best value, such as 0.01; got {within!r}")
        names = [] if result.f is None else objective_names(result)
        self._findings = {name: Findings(result, k, within) for k, name in enumerate(names)}
        for field in FIELDS:
            found = [getattr(it, field) for it in self._findings.values()] or [None]
            self[field] = found if len(found) > 1 else found[0]
        vars(self).update(self)

    def __repr__(self) -> str:
        if not self._findings:
            return "Cannot tell: no point of this run has a value."
        if len(self._findings) == 1:
            return next(iter(self._findings.values())).text()
        return "\n\n".join(
            f"{name}, at its end of the front:\n\n{it.text()}"
            for name, it in self._findings.items()
        )


def _short(value: Any) -> str:
    return spelt_out(value, 6)


def _range(row: dict[str, Any]) -> str:
    if not (values := row["range"]):
        return "cannot tell"
    if not row["ordered"]:
        return spelt_out(", ".join(map(str, values)))
    low, high = values
    if low == high:
        return "this value alone"
    digits = 2 + max(1, int(np.ceil(np.log10(max(-low, high) / (high - low)))))
    return f"{spelt_out(low, digits)} to {spelt_out(high, digits)}"
