"""What a user's code returns, read strictly into rows of a `values` matrix."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from islands.problems.kernels import Floats

KEYS = ("f", "constraints", "equalities")
NUMBERS = frozenset({float, int, np.float64, np.float32, np.int64, np.int32})
"""Exact types, and so not `bool`, that need no closer look."""
_VIOLATION = -2  # as in `problems/problem.py`, which would bring Numba into every evaluating child


class WrongReturn(Exception):
    """The code gave something that is no result. Unlike a failed point, that ends the run."""


@dataclass(frozen=True)
class Layout:
    """The columns that one piece of code fills."""

    key: str  # what a bare number means: one of KEYS
    columns: Mapping[str, range]
    tolerance: float | None = None
    """If set, constraints may come undeclared, and only their total violation is kept."""

    def write_point(self, result: Any, row: Floats) -> None:
        if isinstance(result, dict):
            given = self._by_key(result)
        elif len(self.columns) > 1:
            given = self._split(result)
        elif self.key in self.columns and _write_plain(result, row, self.columns[self.key]):
            return
        else:
            given = {self.key: result}
        for key, part in given.items():
            columns = self.columns.get(key)
            if columns is not None and _write_plain(part, row, columns):
                continue
            found = numbers(part)
            if found is not None and columns is None:
                row[_VIOLATION] += self._violation(key, found).sum()
            elif found is not None and columns is not None and found.size == len(columns):
                row[columns.start : columns.stop] = found if found.ndim < 2 else found.ravel()
            else:
                raise WrongReturn(self._complaint(result, key, part))

    def write_batch(self, result: Any, values: Floats) -> None:
        rows = len(values)
        if self._lone_column is not None and _is_vector(result, rows):
            values[:, self._lone_column] = result
            return
        if isinstance(result, dict):
            given = self._by_key(result)
        elif len(self.columns) == 1:
            given = {self.key: result}
        else:
            raise WrongReturn(f"returned {shown(result)}; expected a dict of {list(self.columns)}")
        for key, part in given.items():
            found = matrix(part, rows)
            columns = self.columns.get(key)
            if found is not None and columns is None:
                values[:, _VIOLATION] += self._violation(key, found).sum(axis=1)
            elif found is not None and columns is not None and found.shape[1] == len(columns):
                values[:, columns.start : columns.stop] = found
            else:
                raise WrongReturn(self._complaint(result, key, part, rows))

    @cached_property
    def _lone_column(self) -> int | None:
        columns = self.columns.get(self.key, ())
        return columns[0] if len(columns) == len(self.columns) == 1 else None

    def _by_key(self, result: dict[str, Any]) -> dict[str, Any]:
        if result.keys() == self.columns.keys():
            return result
        if missing := [key for key in self.columns if key not in result]:
            raise WrongReturn(f"returned {shown(result)}; expected it to hold {missing[0]!r}")
        for key in result:
            if key not in KEYS:
                # Dropping a misspelt "constraint" would pass an infeasible point as the best.
                raise WrongReturn(f"returned the key {key!r}; expected only {', '.join(KEYS)}")
            if key not in self.columns and self.tolerance is None and np.size(result[key]):
                raise WrongReturn(f"returned {key!r}; declare their number, as in {key} = 2")
        return {key: part for key, part in result.items() if key in self.columns or np.size(part)}

    def _split(self, result: Any) -> dict[str, Any]:
        """Cut `(f, constraints)`, or one flat list of both, by the declared counts."""
        counts = [len(columns) for columns in self.columns.values()]
        if isinstance(result, tuple | list) and len(result) == len(counts):
            return dict(zip(self.columns, result, strict=True))
        found = numbers(result)
        if found is not None and found.size == sum(counts):
            flat = iter(found.ravel().tolist())
            return {key: list(islice(flat, len(it))) for key, it in self.columns.items()}
        raise WrongReturn(f"returned {shown(result)}; expected a dict of {list(self.columns)}")

    def _violation(self, key: str, found: Floats) -> Floats:
        excess = found if key == "constraints" else np.abs(found) - (self.tolerance or 0)
        return np.where(np.isfinite(found), np.maximum(excess, 0), np.nan)

    def _complaint(self, result: Any, key: str, part: Any, rows: int | None = None) -> str:
        count = len(self.columns[key]) if key in self.columns else None
        if count is None:
            wanted = "numbers"
        elif rows is None:
            wanted = "one number" if count == 1 else f"{count} numbers"
        else:
            wanted = f"an array of shape {(rows,) if count == 1 else (rows, count)}"
        text = f"returned {shown(part)}{'' if part is result else f' as {key}'}; expected {wanted}"
        if rows is not None:
            return f"{text}, since it got {rows} point(s), one in each row"
        if key == "f" and (found := numbers(part)) is not None and found.size > 1:
            return f"{text} (for several objectives, set objectives = {found.size})"
        return text


def _write_plain(part: Any, row: Floats, columns: range) -> bool:
    """Write the usual kinds of result quickly, and say whether `part` was one."""
    kind = type(part)
    if kind in NUMBERS and len(columns) == 1:
        row[columns.start] = part
    elif _is_vector(part, len(columns)) or (
        kind in (list, tuple) and len(part) == len(columns) and NUMBERS.issuperset(map(type, part))
    ):
        row[columns.start : columns.stop] = part
    else:
        return False
    return True


def _is_vector(result: Any, length: int) -> bool:
    return type(result) is np.ndarray and result.shape == (length,) and result.dtype.kind == "f"


def numbers(result: Any) -> Floats | None:
    """`result` as floats, or None. Text and booleans are no numbers: True would mean violated."""
    try:
        if isinstance(result, np.ndarray) and hasattr(result, "filled"):  # masked
            result = np.ma.filled(result.astype(np.float64), np.nan)
        found = np.asarray(result)
        if found.dtype.kind == "O" and all(hasattr(item, "__float__") for item in found.flat):
            return found.astype(np.float64)
    except (TypeError, ValueError, OverflowError, RuntimeError):
        return None
    return found if found.dtype.kind in "fiu" else None


def matrix(result: Any, rows: int) -> Floats | None:
    """A vectorised result with a row for each point, or None. A list may hold the columns."""
    found = numbers(result)
    if found is None or found.ndim > 2:
        return None
    if found.ndim < 2:
        return found.reshape(rows, 1) if found.shape == (rows,) else None
    if len(found) == rows:
        return found
    return found.T if isinstance(result, tuple | list) and found.shape[1] == rows else None


def shown(result: Any) -> str:
    if isinstance(result, np.ndarray):
        kind = "" if result.dtype.kind in "fiu" else f" of {result.dtype}"
        return f"an array{kind} of shape {result.shape}"
    return "None" if result is None else f"the {type(result).__name__} {reprlib.repr(result)}"
