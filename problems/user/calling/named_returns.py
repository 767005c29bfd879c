"""Results by name or by case, read into the columns of objectives and limits."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from islands.problems.errors import unknown
from islands.problems.user.calling.further import MOST_VALUES, RESIDUALS, Outputs
from islands.problems.user.calling.model import PointFailed
from islands.problems.user.calling.named import (
    UNUSED,
    NamedResults,
    elements_of,
    key_of,
    worst_case,
)
from islands.problems.user.calling.returns import (
    KEYS,
    ResultColumns,
    Scored,
    WrongReturn,
    matrix,
    numbers,
    output,
    output_rows,
    shown,
)

if TYPE_CHECKING:
    from islands.problems.kernels import Floats


@dataclass(frozen=True)
class NamedColumns(ResultColumns):
    """Takes the named results out, and leaves `f`, `constraints` and the rest to its base."""

    named: NamedResults = field(kw_only=True)
    maximize: list[bool] = field(kw_only=True)

    @cached_property
    def plain(self) -> bool:
        return False

    def write_point(self, result: Any, row: Floats) -> Outputs | None:
        read: Outputs = {}
        if type(result) is Scored:
            result, read = result
        if (marker := self._no_value(result)) is not None:
            row[: len(self.maximize)] = marker
            self._limits(row[None])[:] = UNUSED
            return {key: output(key, it) for key, it in read.items()}
        if not isinstance(result, dict):
            result = self._split(result) if len(self.columns) > 1 else {"f": result}
            result = self._labelled(result, read, None)
        rest, taken = self._take(result, read, row[None], None)
        outputs = {key: output(key, it) for key, it in (read | taken).items()}
        return outputs | (super().write_point(rest, row) or {})

    def write_batch(self, result: Any, values: Floats) -> list[Outputs] | None:
        rows = len(values)
        if not isinstance(result, dict):
            result = self._labelled({"f": result}, {}, rows)
        rest, taken = self._take(result, {}, values, rows)
        outputs = super().write_batch(rest, values) or [{} for _ in range(rows)]
        for key, value in taken.items():
            for own, it in zip(outputs, _by_row(key, value, rows), strict=True):
                own[key] = it
        return outputs

    def _limits(self, values: Floats) -> Floats:
        columns = self.named.columns
        return values[:, len(self.maximize) :][:, columns.start : columns.stop]

    def _no_value(self, result: Any) -> float | None:
        """A function that gives a point up with NaN or infinity need not name its results."""
        if isinstance(result, dict) and len(result) == 1:
            name = (*self.named.objectives, "f")[0]
            result = result.get("f", result.get(name))
        return result if isinstance(result, float) and not math.isfinite(result) else None

    def _take(
        self, result: dict[str, Any], read: Outputs, values: Floats, rows: int | None
    ) -> tuple[dict[str, Any], Outputs]:
        """Fill the limits' columns. Gives the result without names, and the outputs taken out."""
        known, rest = read | result, dict(result)
        taken: Outputs = {}
        constraints = values[:, len(self.maximize) :]
        if names := self.named.objectives:
            keys = [self._key("objectives", name, known) for name in names]
            taken |= {key: rest.pop(key) for key in ("f", *keys) if key in rest}
            rest["f"] = self._objectives([(key, known[key]) for key in keys], rows)
        for limit, place in self.named.places():
            key = self._key("limits", limit.name, known)
            if (elements := elements_of(known[key], rows)) is None:
                raise WrongReturn(_complaint(known[key], key, "numbers, as it has a limit", rows))
            if not elements.size:
                raise PointFailed("error", f"{key!r} has a limit, and is empty")
            constraints[:, place] = limit.inequalities(elements)
            if key not in (*KEYS, RESIDUALS):
                rest.pop(key, None)
                short = elements.shape[1] <= MOST_VALUES
                taken[key] = known[key] if short else _ends(elements, rows)
        for key in [it for it in (*KEYS, RESIDUALS) if isinstance(rest.get(it), Mapping)]:
            taken |= {key: rest[key]} if key != RESIDUALS else {}
            rest[key] = self._of_all_cases(key, rest[key], rows)
        return rest, taken

    def _key(self, section: str, name: str, known: Outputs) -> Any:
        if (key := key_of(name, known)) is None:
            fault = unknown("result", name, map(str, known))
            raise WrongReturn(f"gave no value for problem.{section}: {fault}")
        return key

    def _labelled(self, result: Outputs, read: Outputs, rows: int | None) -> Outputs:
        """Bare numbers are the objectives in order, unless a program's outputs have those names."""
        if not (names := self.named.objectives):
            return result
        f = result.pop("f")
        found = matrix(f, rows) if rows else numbers(f)
        doubt = any(key_of(name, read) for name in names)
        if found is None or found.size != len(names) * (rows or 1) or doubt:
            raise WrongReturn(f"returned {shown(f)}; expected a dict, as the objectives have names")
        return result | dict(zip(names, found.T if rows else found.ravel(), strict=True))

    def _objectives(self, values: list[tuple[str, Any]], rows: int | None) -> Floats:
        columns = []
        for (key, value), maximize in zip(values, self.maximize, strict=True):
            if (column := worst_case(value, maximize, rows)) is None:
                wanted = "one number, as it is an objective (`reduce` makes one of a column)"
                raise WrongReturn(_complaint(value, key, wanted, rows))
            columns.append(column)
        return np.column_stack(columns)[0 if rows is None else slice(None)]

    def _of_all_cases(self, key: str, cases: Mapping[str, Any], rows: int | None) -> Any:
        """The worst of each objective, and all of the constraints or residuals."""
        if (found := elements_of(cases, rows)) is None:
            return cases
        if key == "f" and not self.residuals:
            if found.shape[1] != len(cases) * len(self.maximize):
                return cases
            found = found.reshape(len(found), len(cases), -1)
            found = np.where(self.maximize, found.min(axis=1), found.max(axis=1))
        return found[0] if rows is None else found


def _ends(elements: Floats, rows: int | None) -> Floats:
    """Of an array that is too long to store: all that another limit on it would need."""
    ends = np.column_stack([elements.min(axis=1), elements.max(axis=1)])
    return ends[0] if rows is None else ends


def _by_row(key: str, value: Any, rows: int) -> list[Any]:
    if not isinstance(value, Mapping):
        return output_rows(key, value, rows)
    cases = [_by_row(key, it, rows) for it in value.values()]
    return [dict(zip(map(str, value), row, strict=True)) for row in zip(*cases, strict=True)]


def _complaint(value: Any, key: str, wanted: str, rows: int | None) -> str:
    each = "" if rows is None else f", in a row for each of its {rows} point(s)"
    return f"gave {shown(value)} as {key!r}; expected {wanted}{each}"
