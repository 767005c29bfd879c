"""How far each variable alone may move from the answer, by models at several scales."""

from collections.abc import Iterator

import numpy as np

from islands.problems.kernels import Bools, Floats
from islands.results.explain.box import Factor
from islands.results.explain.landscape import Landscape, Models
from islands.results.explain.surface import SURE, squared_distances

_RATIO = 1.04  # between one step along a variable and the next
_BEYOND = 0.15  # of a window's width


def ranges(land: Landscape, allowed: float) -> list[Floats | None]:
    """For each factor its two ends in the unit box, or the levels of a category that will do."""
    factors, point = land.box.factors, land.u[0]
    found: list[Floats | None] = [None] * len(factors)
    wanted = {j for j, it in enumerate(factors) if it.slot.type != "permutation"}
    for models in filter(None, _scales(land, allowed)):
        grids = [
            _grid(land, models, it) if j in wanted else point[None, it.columns]
            for j, it in enumerate(factors)
        ]
        verdicts = _verdicts(land, models, grids, allowed)
        for j in sorted(wanted):
            factor, grid = factors[j], grids[j][:, 0]
            holds, fails = verdicts[j]
            if factor.ordered:
                found[j] = _interval(land, models, factor, grid, holds, fails)
            elif (holds | fails).all() and np.isin(grid, models.window.u[:, factor.columns]).all():
                found[j] = grid[holds]
        if not (wanted := {j for j in wanted if found[j] is None}):
            break
    return found


def _scales(land: Landscape, allowed: float) -> Iterator[Models | None]:
    """From near to far. The nearest reach just past where the value leaves what is allowed."""
    outside = np.sort(land.distances(0)[np.abs(land.f - land.f[0]) > allowed])
    for count in np.array([3, 15]) * (len(land.box.factors) + 3):
        if count < len(outside):
            yield land.around(0, outside[count])
    if land.whole and land.whole.trusted:
        yield land.whole


def _grid(land: Landscape, models: Models, factor: Factor) -> Floats:
    """Values of one variable, ever finer towards the answer's, which is among them."""
    j = factor.columns.start
    here, least = land.u[0, j], 1e-4 * models.window.width[j]
    steps = least * _RATIO ** np.arange(-np.log(least) / np.log(_RATIO) + 2)
    return land.grid(factor, np.concatenate([here - steps, here + steps]).clip(0, 1))


def _verdicts(
    land: Landscape, models: Models, grids: list[Floats], allowed: float
) -> list[tuple[Bools, Bools]]:
    """Where a point will do and surely costs under twice what is allowed, and where it will not."""
    point, surface, verdicts = land.u[0], models.objective, []
    roughness = 0 if land.noisy else np.sqrt(2) * surface.roughness * surface.stretch
    for rise, error in surface.slices(point, grids):
        error = SURE * np.hypot(error, roughness)
        holds = (rise <= allowed) & (rise + error <= 2 * allowed)
        verdicts.append((holds, (rise > allowed) & (rise - error > allowed / 2)))
    if models.limits:
        limit, value = models.limits
        for (holds, fails), (rise, error) in zip(verdicts, limit.slices(point, grids), strict=True):
            error = SURE * error
            # No model can show that a variable has exactly no effect on a limit that binds.
            idle = (np.abs(rise) <= 2 * error) & (error < limit.negligible)
            holds &= ((value + rise + error <= 0) | idle).all(axis=1)
            fails |= ((value + rise - error > 0) & ~idle).any(axis=1)
    for (holds, fails), grid, factor in zip(verdicts, grids, land.box.factors, strict=True):
        if factor.ordered and not models.window.whole:  # a cliff may lie beyond its points
            scaled = (grid - models.window.low[factor.columns]) / models.window.width[
                factor.columns
            ]
            holds &= np.abs(scaled[:, 0] - 0.5) <= 0.5 + _BEYOND
        here = (grid == point[factor.columns]).all(axis=1)
        holds[here], fails[here] = True, False
    return verdicts


def _interval(
    land: Landscape, models: Models, factor: Factor, grid: Floats, holds: Bools, fails: Bools
) -> Floats | None:
    """None unless each end is a bound, or what lies not far beyond it is known not to do."""
    j = factor.columns.start
    start, ends = int(np.searchsorted(grid, land.u[0, j])), []
    if len(land.failed):
        points, failed = land.along(factor, grid), land.failed[:: 1 + len(land.failed) // 2000]
        known = np.vstack([models.window.u, failed])
        lost = squared_distances(points, known).argmin(axis=1) >= len(models.window.u)
        lost[start] = False
        holds, fails = holds & ~lost, fails | lost
    for way in (np.arange(start, -1, -1), np.arange(start, len(grid))):
        steps = int(np.append(holds[way], False).argmin())
        if steps < len(way):
            lengths = np.abs(grid[way] - grid[start])
            near = lengths <= 1.5 * lengths[steps] + 0.02 * models.window.width[j] * (steps == 1)
            if not fails[way][near].any():
                return None
        ends.append(grid[way[steps - 1]])
    return np.array(ends)
