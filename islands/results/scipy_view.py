"""A result as SciPy's users read one: by SciPy's names, as attributes or as keys."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from islands.problems.kernels import Floats
from islands.store.columns import matrix

_KEYS = ("x", "fun", "nfev", "nit", "message", "success", "population", "population_energies")
_IF_CONSTRAINED = ("constr", "constr_violation", "maxcv")


class ScipyView:
    """A base of `Result`, which has what these read."""

    @property
    def fun(self: Any) -> Any:
        return self.f

    @property
    def nfev(self: Any) -> int:
        return self.evals

    @property
    def nit(self: Any) -> int:
        """The number of epochs."""
        return self.info["epochs"]

    @property
    def population_energies(self: Any) -> Floats:
        """The value of each row of `population`."""
        values = matrix(self.table("population")["f"])
        return values[:, 0] if values.shape[1] == 1 else values

    @property
    def constr(self: Any) -> list[Floats]:
        """One array: by how much the answer misses each inequality, limit and equality."""
        if "constraints" not in self.best.column_names or not len(self.best):
            return []
        values = matrix(self.best["constraints"])
        equalities = slice(self.info["problem"].get("inequalities", values.shape[1]), None)
        values[:, equalities] = np.abs(values[:, equalities])
        misses = np.maximum(values.max(axis=0), 0)
        if self.named and self.named.limits:
            limits = [np.fmax(-it, 0).max() for it in self.named.margins(values).values()]
            misses = np.insert(self.named.own(misses), self.named.first, limits)
        return [misses]

    @property
    def maxcv(self) -> float:
        return max((float(misses.max()) for misses in self.constr), default=0.0)

    constr_violation = maxcv

    def keys(self) -> list[str]:
        return [*_KEYS, *(_IF_CONSTRAINED if self.constr else ())]

    def items(self) -> list[tuple[str, Any]]:
        return [(key, self[key]) for key in self]

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __getitem__(self: Any, key: str) -> Any:
        """Under the key `population` is SciPy's array; the attribute is a table."""
        if key not in self:
            raise KeyError(key)
        return matrix(self.table(key)["x"]) if key == "population" else getattr(self, key)
