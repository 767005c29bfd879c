"""A run's evaluations as arrays, and the models of them that are made as they are needed."""

from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from islands.problems.kernels import Floats, Ints
from islands.results.explain.box import Box, Factor
from islands.results.explain.surface import FEWEST, LEAST_QUALITY, Surface, Window
from islands.store.columns import matrix, view

_HUGE = 1e100  # a value beyond this is a penalty, and its square would overflow
_WHOLE, _LOCAL = 800, 240  # the most points in a model
_FEW = 40  # points, which the weights alone could learn by heart


class Landscape:
    """Row 0 is the answer. Objectives are minimised, and a limit is met at 0 or below."""

    def __init__(self, result: Any, objective: int) -> None:
        problem = result.info["problem"]
        self.sign: float = problem["signs"][objective]
        self.noisy = bool(result.spec["problem"].get("noisy"))
        best = result.best
        best = best.slice(int((matrix(best["f"])[:, objective] * self.sign).argmin()), 1)
        names = [name for name in ("evaluations", "reused") if name in result.tables]
        self._tables: list[pa.Table] = [best, *map(result.table, names)]
        x, f = self._column("x"), self._column("f")[:, objective] * self.sign
        self.box = Box(result.info, x)
        violation = np.concatenate(
            [view(part) for it in self._tables for part in it["violation"].chunks]
        )
        valued = np.isfinite(violation) & (np.abs(f) < _HUGE)
        inside = self.box.encoding.allows(x) if "earlier" in result.info else True
        self._rows = rows = np.flatnonzero(inside & valued | (np.arange(len(f)) == 0))
        self.failed = self.box.unit(x[inside & ~valued])
        self.u, self.f, self.feasible = self.box.unit(x[rows]), f[rows], violation[rows] == 0
        self.limits = np.zeros((len(rows), 0))
        if all("constraints" in it.column_names for it in self._tables):
            values = np.nan_to_num(self._column("constraints")[rows], posinf=_HUGE, neginf=np.nan)
            values = np.where(np.isnan(values), np.fmin.reduce(values, initial=0), values)
            split, tolerance = problem.get("inequalities", len(values.T)), problem.get("tolerance")
            equal = values[:, split:]
            sides = [equal - tolerance, -equal - tolerance] if equal.size else []
            self.limits = np.hstack([values[:, :split], *sides]).clip(-_HUGE, _HUGE)

    @cached_property
    def whole(self) -> "Models | None":
        """Over the box; None if the points are too few."""
        return self._models(np.arange(len(self.u)), 0, whole=True)

    def around(self, row: int, reach: float) -> "Models | None":
        """From the points that lie within `reach` of this one; None unless they make sense."""
        models = self._models(np.flatnonzero(self.distances(row) <= reach), row, whole=False)
        return models if models and models.trusted else None

    def distances(self, row: int) -> Floats:
        return np.sqrt(np.einsum("ij,ij->i", *[self.u - self.u[row]] * 2))

    def along(self, factor: Factor, values: Floats) -> Floats:
        """The answer, with each of these for one variable."""
        points = np.tile(self.u[0], (len(values), 1))
        points[:, factor.columns.start] = values
        return points

    def grid(self, factor: Factor, values: Floats) -> Floats:
        """A sorted column: the answer's value, and the nearest to these that the variable takes."""
        if not factor.ordered:
            values = (np.arange(factor.levels) + 0.5) / factor.levels
        taken = self.box.snapped(self.along(factor, values))[:, factor.columns.start]
        return np.union1d(taken, self.u[0, factor.columns])[:, None]

    def point(self, row: int) -> dict[str, Any]:
        """An evaluation as the tables have it. One that was reused has no `id`."""
        at = int(self._rows[row])
        for table in self._tables:
            if at < len(table):
                break
            at -= len(table)
        (found,) = table.slice(at, 1).to_pylist()
        named = {name: found.get(name) for name in ("id", "x", "params", "f")}
        return named | ({"f": found["f"][0]} if len(found["f"]) == 1 else {})

    def _column(self, name: str) -> Floats:
        return np.concatenate([matrix(table[name]) for table in self._tables])

    def _models(self, rows: Ints, first: int, whole: bool) -> "Models | None":
        window = Window(self.box, self.u, rows, first, _WHOLE if whole else _LOCAL, whole)
        return Models(window, self.f, self.limits) if len(window.rows) >= FEWEST else None


class Models:
    """Of the objective and the limits, in one window."""

    def __init__(self, window: Window, f: Floats, limits: Floats) -> None:
        self.window, self._f, self._limits = window, f, limits

    @cached_property
    def objective(self) -> Surface:
        few = len(self.window.rows) < _FEW
        return Surface(self.window, self._f, strict=self.window.whole or few)

    @property
    def trusted(self) -> bool:
        """Among few points, a fair quality may be luck."""
        luck = (1 - LEAST_QUALITY) * FEWEST / max(len(self.window.rows), 1.1 * FEWEST)
        return self.objective.quality >= LEAST_QUALITY + luck

    @cached_property
    def limits(self) -> tuple[Surface, Floats] | None:
        """One model of all that vary here, and their values at the window's first point."""
        varying = np.flatnonzero(np.ptp(self._limits[self.window.rows], axis=0))
        limits = self._limits[:, varying]
        return (Surface(self.window, limits), limits[self.window.rows[0]]) if len(varying) else None
