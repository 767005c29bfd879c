"""Objectives and limits that go by the names of results, and the columns that stand for them.

The search gets a limit's elements one by one, since their worst alone has a kink wherever two are
active, as they are at most optima. Their number is not known before the run, so each side of a
limit has a fixed number of inequalities. Neighbours share one if there are too few.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from islands.problems.user.calling.returns import numbers

if TYPE_CHECKING:
    from islands.problems.kernels import Floats

UNUSED = -1 - 2.0**-40  # an inequality without an element: met, and told from any real value
ACTIVE = 0.01  # the part of a limit's size within which it counts as active


class Standing(dict[str, Any]):
    """How one point meets one limit. As in SciPy's results, keys are attributes too."""

    def __getattr__(self, key: str) -> Any:
        if key not in self:
            raise AttributeError(key)
        return self[key]


class Limit(NamedTuple):
    name: str
    min: float | None
    max: float | None
    width: int  # the inequalities of each side

    @property
    def sides(self) -> list[tuple[float, float]]:
        """Each one's sign and bound."""
        return [(sign, it) for sign, it in ((-1.0, self.min), (1.0, self.max)) if it is not None]

    def size(self, bound: float) -> float:
        """What an excess over `bound` is relative to. A lone bound of 0 gives none."""
        span = self.sides[-1][1] - self.sides[0][1]
        return min(filter(None, (span, abs(bound))), default=0.0)

    def inequalities(self, elements: Floats) -> Floats:
        """For a row of elements for each point."""
        rows, count = elements.shape
        found = np.full((rows, len(self.sides), self.width), UNUSED)
        for side, (sign, bound) in enumerate(self.sides):
            with np.errstate(over="ignore"):
                excess = sign * (elements - bound) / (self.size(bound) or 1)
            if count > self.width:
                excess = np.maximum.reduceat(excess, np.arange(self.width) * count // self.width, 1)
            found[:, side, :count] = excess
        return found.reshape(rows, -1)

    def elements(self, inequalities: Floats) -> Floats:
        """The reverse, but for rounding and for elements that shared a column. NaN where unused."""
        sides = [(bound, sign * (self.size(bound) or 1)) for sign, bound in self.sides]
        bounds, factors = np.repeat(sides, self.width, axis=0).T
        return bounds + factors * np.where(inequalities == UNUSED, math.nan, inequalities)

    def margins(self, elements: Floats) -> Floats:
        return np.min([sign * (bound - elements) for sign, bound in self.sides], axis=0) + 0.0


class NamedResults(NamedTuple):
    objectives: tuple[str, ...]  # none, if they are the values of `f`
    limits: tuple[Limit, ...]
    first: int  # the limits' first column among the constraints

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> NamedResults:
        limits = tuple(Limit(**it) for it in stored["limits"])
        return cls(tuple(stored["objectives"]), limits, stored["first"])

    def as_json(self) -> dict[str, Any]:
        limits = [it._asdict() for it in self.limits]
        return {"objectives": list(self.objectives), "limits": limits, "first": self.first}

    @property
    def columns(self) -> range:
        return range(self.first, self.first + sum(it.width * len(it.sides) for it in self.limits))

    def places(self) -> Iterator[tuple[Limit, slice]]:
        start = self.first
        for limit in self.limits:
            yield limit, slice(start, start := start + limit.width * len(limit.sides))

    def own(self, constraints: Floats) -> Floats:
        """Without the limits' columns."""
        return np.delete(constraints, self.columns, axis=-1)

    def worst(self, constraints: Floats) -> dict[str, tuple[Floats, Floats]]:
        """Each limit's worst value and its margin, for each row. NaN where a point has none."""
        found = {}
        for limit, place in self.places():
            elements = limit.elements(constraints[:, place])
            elements[np.isposinf(constraints[:, place])] = math.nan  # a failed point
            margins = limit.margins(elements)
            at = np.arange(len(margins)), np.nan_to_num(margins, nan=math.inf).argmin(axis=1)
            found[limit.name] = elements[at], margins[at]
        return found

    def margins(self, constraints: Floats) -> dict[str, Floats]:
        return {name: margins for name, (_, margins) in self.worst(constraints).items()}

    def standing(
        self, constraints: Any, outputs: Mapping[str, Any], others: Floats | None = None
    ) -> dict[str, Standing]:
        """Of one point. The constraints of `others` show how large a value is whose bound is 0."""
        worst, found = self.worst(np.array([constraints], np.float64)), {}
        usual = {} if others is None else self.margins(others)
        for limit in self.limits:
            stored = look_up(limit.name, outputs)
            value, case = _worst_of(limit, stored) or (float(worst[limit.name][0][0]), None)
            margin = float(limit.margins(np.array(value)))
            seen = np.abs(usual.get(limit.name, np.zeros(0)))
            nearest = min((bound for _, bound in limit.sides), key=lambda it: abs(it - value))
            size = limit.size(nearest) or np.median(seen[seen > 0] if (seen > 0).any() else 0)
            found[limit.name] = Standing(
                value=value, margin=margin, active=bool(margin <= ACTIVE * size),
                min=limit.min, max=limit.max, case=case,
            )  # fmt: skip
        return found


NO_NAMES = NamedResults((), (), 0)


def names_of(problem: object) -> NamedResults | None:
    return getattr(problem, "named", None)


def key_of(name: str, results: Mapping[Any, Any]) -> Any:
    """A spec's keys ignore letter case, so names do where that leaves no doubt."""
    if name in results:
        return name
    alike = [key for key in results if str(key).casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else None


def look_up(name: str, results: Mapping[Any, Any]) -> Any:
    return None if (key := key_of(name, results)) is None else results[key]


def elements_of(value: Any, rows: int | None = None) -> Floats | None:
    """The numbers of all cases, in one row or in each of `rows`. None if it holds anything else."""
    if isinstance(value, Mapping):
        cases = [elements_of(it, rows) for it in value.values()]
        found = [it for it in cases if it is not None]
        return np.hstack(found) if found and len(found) == len(cases) else None
    array = numbers(value)
    if array is None or (rows is not None and array.shape[:1] != (rows,)):
        return None
    return array.astype(np.float64).reshape(rows or 1, array.size // (rows or 1))


def worst_case(value: Any, maximize: bool, rows: int | None = None) -> Floats | None:
    """An objective, for one point or for each of `rows`. None unless each case is one number."""
    found = elements_of(value, rows)
    if found is None or found.shape[1] != (len(value) if isinstance(value, Mapping) else 1):
        return None
    return found.min(axis=1) if maximize else found.max(axis=1)


def _worst_of(limit: Limit, stored: Any) -> tuple[float, str | None] | None:
    """The element with the least margin, and its case."""
    found = []
    for case, value in stored.items() if isinstance(stored, Mapping) else [(None, stored)]:
        if (elements := elements_of(value)) is None or not elements.size:
            return None
        margins = limit.margins(elements[0])
        found.append((margins.min(), float(elements[0, margins.argmin()]), case))
    return min(found, key=lambda it: it[0])[1:] if found else None
