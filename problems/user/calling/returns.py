"""What a user's code returns, read strictly into rows of a `values` matrix."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from islands.problems.user.calling.further import RESIDUALS, Outputs, as_json, mistaken_for
from islands.problems.user.calling.residuals import real_parts, sum_of_squares

if TYPE_CHECKING:
    from islands.problems.kernels import Floats

KEYS = ("f", "constraints", "equalities")
NUMBERS = frozenset({float, int, np.float64, np.float32, np.int64, np.int32})
"""Exact types, and so not `bool`, that need no closer look."""
_VIOLATION = -2  # as in `problems/problem.py`, which would bring Numba into every evaluating child


class WrongReturn(Exception):
    """The code gave something that is no result. Unlike a failed point, that ends the run."""


class Scored(NamedTuple):
    """A result that was computed from a program's outputs, with those outputs."""

    result: Any
    outputs: Outputs


@dataclass(frozen=True)
class ResultColumns:
    """The columns that one piece of code fills."""

    key: str  # what a bare number means: one of KEYS
    columns: Mapping[str, range]
    tolerance: float | None = None
    """If set, constraints may come undeclared, and only their total violation is kept."""
    residuals: bool = False  # whether `f` comes as a vector, of which the sum of squares counts

    def write_point(self, result: Any, row: Floats) -> Outputs | None:
        """Gives the point's further outputs, if it has any."""
        outputs = None
        if type(result) is Scored:
            own = self.write_point(result.result, row) or {}
            return {key: output(key, it) for key, it in result.outputs.items()} | own
        if isinstance(result, dict):
            given, further = self._by_key(result)
            if further:
                outputs = {key: output(key, it) for key, it in further.items()}
        elif len(self.columns) > 1:
            given = self._split(result)
        elif self.plain and _write_plain(result, row, self.columns[self.key]):
            return None
        else:
            given = {self.key: result}
        if self.residuals:
            vector = _residuals(given["f"], 1).ravel()
            given = given | {"f": sum_of_squares(vector)}
            outputs = (outputs or {}) | {RESIDUALS: vector}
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
        return outputs

    def write_batch(self, result: Any, values: Floats) -> list[Outputs] | None:
        """Gives each point's further outputs, if there are any."""
        rows = len(values)
        if self._lone_column is not None and _is_vector(result, rows):
            values[:, self._lone_column] = result
            return None
        outputs: dict[str, list[Any]] = {}
        if isinstance(result, dict):
            given, further = self._by_key(result)
            outputs = {key: output_rows(key, it, rows) for key, it in further.items()}
        elif len(self.columns) == 1:
            given = {self.key: result}
        else:
            raise WrongReturn(f"returned {shown(result)}; expected a dict of {list(self.columns)}")
        if self.residuals:
            vectors = _residuals(given["f"], 2)
            if len(vectors) != rows:
                raise WrongReturn(
                    f"returned {shown(given['f'])}; expected residuals in a row for each of "
                    f"its {rows} point(s)"
                )
            given = given | {"f": [sum_of_squares(vector.ravel()) for vector in vectors]}
            outputs[RESIDUALS] = [vector.flatten() for vector in vectors]
        for key, part in given.items():
            found = matrix(part, rows)
            columns = self.columns.get(key)
            if found is not None and columns is None:
                values[:, _VIOLATION] += self._violation(key, found).sum(axis=1)
            elif found is not None and columns is not None and found.shape[1] == len(columns):
                values[:, columns.start : columns.stop] = found
            else:
                raise WrongReturn(self._complaint(result, key, part, rows))
        return [dict(zip(outputs, it, strict=True)) for it in zip(*outputs.values(), strict=True)]

    @cached_property
    def plain(self) -> bool:
        """Is a bare number or vector all that it takes to fill the columns of `key`?"""
        return self.key in self.columns and not self.residuals

    @cached_property
    def _lone_column(self) -> int | None:
        columns = self.columns.get(self.key, ())
        return columns[0] if self.plain and len(columns) == len(self.columns) == 1 else None

    def _by_key(self, result: dict[str, Any]) -> tuple[dict[str, Any], Outputs]:
        """The parts that fill columns, and the further outputs."""
        if result.keys() == self.columns.keys():
            return result, {}
        if self.residuals and RESIDUALS in result:
            result = dict(result)
            result["f"] = result.pop(RESIDUALS)
        if missing := [key for key in self.columns if key not in result]:
            raise WrongReturn(f"returned {shown(result)}; expected it to hold {missing[0]!r}")
        given, further = {}, {}
        for key, part in result.items():
            if key not in KEYS:
                # Merely storing a misspelt "constraint" would pass an infeasible point as the best.
                if (meant := mistaken_for(str(key))) and meant not in result:
                    raise WrongReturn(
                        f"returned the key {key!r}; call it {meant!r} if it holds those, "
                        "and something less like that if it is only to be stored"
                    )
                further[as_json(str(key))] = part
            elif key in self.columns or np.size(_untracked(part)):
                if key not in self.columns and self.tolerance is None:
                    raise WrongReturn(f"returned {key!r}; declare their number, as in {key} = 2")
                given[key] = part
        return given, further

    def _split(self, result: Any) -> dict[str, Any]:
        """Cut `(f, constraints)`, or one flat list of both, by the declared counts."""
        counts = [len(columns) for columns in self.columns.values()]
        if isinstance(result, tuple | list) and len(result) == len(counts):
            return dict(zip(self.columns, result, strict=True))
        found = None if self.residuals else numbers(result)
        if found is not None and found.size == sum(counts):
            flat = iter(found.ravel().tolist())
            return {key: list(islice(flat, len(it))) for key, it in self.columns.items()}
        raise WrongReturn(f"returned {shown(result)}; expected a dict of {list(self.columns)}")

    def _violation(self, key: str, found: Floats) -> Floats:
        excess = found if key == "constraints" else np.abs(found) - (self.tolerance or 0)
        return np.maximum(excess, 0)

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
            return (
                f"{text} (for several objectives, set objectives = {found.size}; "
                "for the residuals of a fit, residuals = true)"
            )
        return text


def output(key: str, value: Any) -> Any:
    try:
        return as_json(value)
    except (TypeError, ValueError, RecursionError):
        raise WrongReturn(
            f"returned {shown(value)} as {key!r}; a further output is a number, a text, "
            "or a list or dict of those"
        ) from None


def output_rows(key: str, values: Any, rows: int) -> list[Any]:
    if isinstance(values, str | dict) or not np.iterable(values):
        return [output(key, values)] * rows
    if len(found := [output(key, value) for value in values]) != rows:
        raise WrongReturn(f"returned {shown(values)} as {key!r}; expected {rows} row(s)")
    return found


def _residuals(part: Any, least_dimensions: int) -> Floats:
    found = numbers(real_parts(part))
    if found is None or found.ndim < least_dimensions or not found.size:
        wanted = "a vector of them" + " for each point" * (least_dimensions > 1)
        raise WrongReturn(f"returned {shown(part)}; with residuals = true, expected {wanted}")
    return found.astype(np.float64)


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
        result = _untracked(result)
        if isinstance(result, np.ndarray) and hasattr(result, "filled"):  # masked
            result = np.ma.filled(result.astype(np.float64, casting="same_kind"), np.nan)
        found = np.asarray(result)
        if found.dtype.kind == "O" and all(hasattr(item, "__float__") for item in found.flat):
            return found.astype(np.float64)
    except (TypeError, ValueError, OverflowError, RuntimeError):
        return None
    return found if found.dtype.kind in "fiu" else None


def _untracked(result: Any) -> Any:
    """NumPy refuses a tensor that has a gradient or lies on a GPU, and knows no bfloat16."""
    if type(result) in (list, tuple) and not NUMBERS.issuperset(map(type, result)):
        return [_untracked(item) for item in result]
    narrow = type(getattr(getattr(result, "dtype", None), "type", None)) is type and (
        result.dtype.type.__module__ == "ml_dtypes"  # jax's
    )
    return np.asarray(result.tolist()) if narrow or hasattr(result, "requires_grad") else result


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
