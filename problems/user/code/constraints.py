"""Constraint functions: SciPy's kinds of them, and learning how many values one gives."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from islands.problems.errors import InputError, look_up
from islands.problems.user.calling.model import Code
from islands.problems.user.calling.returns import WrongReturn, matrix, numbers, shown

KINDS = ("constraints", "equalities")


def is_scipys(given: Any) -> bool:
    return hasattr(given, "lb") and hasattr(given, "ub")


def from_scipys_dict(given: Mapping[str, Any]) -> SimpleNamespace:
    """`scipy.optimize.minimize` writes `fun(x) >= 0` as `{"type": "ineq", "fun": fun}`."""
    function, args = given["fun"], tuple(given.get("args", ()))
    if not callable(function):
        raise InputError(f"fun should be a function, got {function!r:.80}")
    high = look_up("type", str(given.get("type")), {"eq": 0.0, "ineq": np.inf})
    return SimpleNamespace(fun=lambda x: function(x, *args), lb=0.0, ub=high)


class Bounded:
    """SciPy's `LinearConstraint`, `NonlinearConstraint` or `Bounds`: `lb <= value(x) <= ub`."""

    def __init__(self, given: Any, dim: int, vectorized: bool) -> None:
        self.name = "constraint" if isinstance(given, SimpleNamespace) else type(given).__name__
        self._function = getattr(given, "fun", None)
        self._matrix = getattr(given, "A", None)
        self._vectorized = vectorized
        try:
            self._low, self._high = np.broadcast_arrays(np.ravel(given.lb), np.ravel(given.ub))
        except ValueError:
            raise InputError(f"lb and ub of a {self.name} differ in length") from None
        if not (self._low <= self._high).all():
            raise InputError(f"a {self.name} has lb above ub")
        if self._matrix is not None and self._matrix.shape[1] != dim:
            raise InputError(f"A has {self._matrix.shape[1]} columns for {dim} variables")

    def load(self) -> Callable[..., Any]:
        return self._batch if self._vectorized else self._point

    def fingerprint(self) -> dict[str, str]:
        return {}

    def _point(self, x: Any) -> dict[str, Any]:
        result = self._function(x) if self._function else self._linear(x)
        found = numbers(result)
        return self._sides(None if found is None else found.ravel(), result)

    def _batch(self, x: Any) -> dict[str, Any]:
        # Row by row, since the rounding of a matrix product depends on the size of the batch.
        result = self._function(x) if self._function else np.array([*map(self._linear, x)])
        return self._sides(matrix(result, len(x)), result)

    def _linear(self, x: Any) -> Any:
        return x if self._matrix is None else self._matrix @ x

    def _sides(self, value: Any, result: Any) -> dict[str, Any]:
        if value is None or len(self._low) not in (1, value.shape[-1]):
            raise WrongReturn(f"returned {shown(result)}; expected a number for each of lb and ub")
        low, high = self._low, self._high
        if len(low) != value.shape[-1]:
            low, high = np.repeat(low, value.shape[-1]), np.repeat(high, value.shape[-1])
        equal = low == high
        below, above = ~equal & (low > -np.inf), ~equal & (high < np.inf)
        sides = [low[below] - value[..., below], value[..., above] - high[above]]
        return {
            "constraints": np.concatenate(sides, axis=-1),
            "equalities": value[..., equal] - low[equal],
        }


@dataclass(frozen=True)
class Counted:
    """Stands in for `code` on one point, and gives its numbers of constraints and equalities."""

    code: Code
    kind: str  # what bare numbers are

    @property
    def name(self) -> str:
        return self.code.name

    def load(self) -> Callable[..., Any]:
        function = self.code.load()

        def counts(*point: Any, **named: Any) -> Any:
            result = function(*point, **named)
            given = result if isinstance(result, dict) else {self.kind: result}
            found = [numbers(given.get(kind, ())) for kind in KINDS]
            sizes = [part.size for part in found if part is not None]
            if len(sizes) < len(KINDS) or not given.keys() <= set(KINDS):
                wanted = "<= 0" if self.kind == "constraints" else "0"
                raise WrongReturn(
                    f"returned {shown(result)}; expected numbers that are {wanted} where feasible"
                )
            return np.array([sizes])

        return counts

    def fingerprint(self) -> dict[str, str]:
        return {}
