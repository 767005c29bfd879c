"""The model of the box along each variable, through the answer."""

from typing import Any, NamedTuple

import numpy as np

from islands.problems.kernels import Bools, Floats
from islands.results.explain.box import Factor
from islands.results.explain.landscape import Landscape, Models
from islands.results.explain.surface import SURE

_STEPS = 200


class Slice(NamedTuple):
    """In the user's units. Choices stand at 0, 1, 2, … and have `labels`."""

    name: str
    x: Floats
    labels: list[str]
    logarithmic: bool
    mean: Floats
    error: Floats
    broken: Bools  # where a limit is expected not to hold
    best: tuple[float, float]
    range: list[Any] | None


def slices(land: Landscape, models: Models, ranges: dict[str, Any]) -> dict[int, Slice]:
    """By the factor's number. A permutation has none, nor has a variable that is fixed."""
    box, point, found = land.box, land.u[0], {}
    grids = [_grid(land, it) for it in box.factors]
    broken = [np.zeros(len(grid), np.bool_) for grid in grids]
    if models.limits:
        limit, value = models.limits
        for flags, (rise, error) in zip(broken, limit.slices(point, grids), strict=True):
            flags |= (value + rise > error + limit.negligible).any(axis=1)
    for j, (rise, error) in enumerate(models.objective.slices(point, grids)):
        factor, grid = box.factors[j], grids[j][:, 0]
        if len(grid) == 1:
            continue
        x, labels = box.numbers(land.along(factor, grid))[:, factor.columns.start], []
        if factor.slot.type in ("choice", "bool"):
            labels = [str(box.value(factor, it)) for it in x.tolist()]
            x = np.arange(len(x), dtype=np.float64)
        best = x[np.searchsorted(grid, point[factor.columns.start])], land.sign * land.f[0]
        found[j] = Slice(
            factor.name, x, labels, factor.logarithmic, land.sign * (land.f[0] + rise),
            SURE * error, broken[j], best, None if labels else ranges.get(factor.name),
        )  # fmt: skip
    return found


def _grid(land: Landscape, factor: Factor) -> Floats:
    if factor.slot.type == "permutation":
        return land.u[:1, factor.columns]
    return land.grid(factor, np.linspace(0, 1, _STEPS))
