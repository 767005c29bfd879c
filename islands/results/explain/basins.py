"""Evaluated points that are nearly as good as the answer, with a ridge between them and it.

The candidates lie far from any better point (Preuss, "Niching the CMA-ES via nearest-better
clustering"). Each descends on a model, and the model must then be sure of the ridge.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import minimize

from islands.problems.kernels import Floats
from islands.results.explain.landscape import Landscape, Models
from islands.results.explain.surface import SURE, Surface, spread, squared_distances

NEARLY = 0.05  # of the way from the answer's value to a typical one
_CELLS, _GOOD = 100, 20_000
_EXACT = 0.999  # a quality
_APART = 0.02  # in the unit box


def alternatives(land: Landscape, allowed: float) -> list[int]:
    """Their rows, the best first."""
    if not (whole := land.whole):
        return []
    usual = whole.window.rows[land.feasible[whole.window.rows]]
    margin = max(allowed, NEARLY * (np.median(land.f[usual]) - land.f[0]))
    if not (candidates := _candidates(land, margin)):
        return []
    rows, bottoms = [], [land.u[0]]
    for row, reach in candidates:
        for models in filter(None, _scales(land, whole, row, reach)):
            if not _apart(land, models, land.u[row], bottoms):  # which saves most descents
                continue
            if len(bottoms) == 1 and whole.trusted:  # the search may have stopped short
                bottoms.append(_descended(land, whole, land.u[0]))
            if _apart(land, models, bottom := _descended(land, models, land.u[row]), bottoms):
                rows.append(row)
                bottoms.append(bottom)
                break
    return rows


def _scales(land: Landscape, whole: Models, row: int, reach: float) -> Iterator[Models | None]:
    """A basin may be too small for the model of the box. Noise would make false ones."""
    if whole.trusted:
        yield whole
    if whole.objective.quality < _EXACT and not land.noisy:
        yield land.around(row, reach / 2)


def _candidates(land: Landscape, margin: float) -> list[tuple[int, float]]:
    """Rows, the best first, each with its distance from the nearest better point."""
    good = np.flatnonzero(land.feasible & (land.f <= land.f[0] + margin))[1:]
    good = np.append(0, good[np.argsort(land.f[good], kind="stable")][:: 1 + len(good) // _GOOD])
    u = land.u[good]
    cells = squared_distances(u, u[spread(u, 0, _CELLS, 0.002)]).argmin(axis=1)
    leaders = np.sort(np.unique(cells, return_index=True)[1])[1:]
    distances = squared_distances(u[leaders], u)
    reaches = np.sqrt([row[:k].min() for row, k in zip(distances, leaders, strict=True)])
    most = int(np.clip(120 // u.shape[1], 3, 12))
    loneliest = np.sort(np.argsort(-reaches, kind="stable")[:most])
    return [(int(good[leaders[k]]), reaches[k]) for k in loneliest if reaches[k] > _APART]


def _descended(land: Landscape, models: Models, start: Floats) -> Floats:
    """Integers and steps count as continuous here, or each of their levels would be a basin."""
    window, smooth = models.window, land.box.ordered & (np.ptp(models.window.u, axis=0) > 0)
    if not smooth.any():
        return start
    factors = [smooth[factor.columns.start] for factor in land.box.factors]

    def point(scaled: Floats) -> Floats:
        u = start.copy()
        u[smooth] = window.low[smooth] + scaled * window.width[smooth]
        return u

    def rules(surface: Surface, sign: int) -> dict[str, object]:
        scale = sign * surface.model.scale
        return {
            "fun": lambda at: surface.mean(point(at)[None])[0] / scale,
            "jac": lambda at: (surface.slopes(point(at))[..., factors].T / scale).T,
        }

    found = minimize(
        x0=window.scaled(start)[smooth], **rules(models.objective, 1), method="SLSQP",
        constraints=[{"type": "ineq", **rules(models.limits[0], -1)}] if models.limits else [],
        bounds=[(0, 1)] * smooth.sum(), options={"maxiter": 30, "ftol": 1e-8},
    )  # fmt: skip
    return point(found.x) if np.isfinite(found.x).all() else start


def _apart(land: Landscape, models: Models, bottom: Floats, others: list[Floats]) -> bool:
    """Does the straight way to each of `others` surely rise, or break a limit?"""
    box, along = land.box, np.append(0, np.geomspace(1e-3, 1, 60))[:, None]
    # What has no order changes on the way, one variable after another.
    turns = np.concatenate([
        [(k + 0.5) / len(box.factors)] * (it.columns.stop - it.columns.start)
        for k, it in enumerate(box.factors)
    ])  # fmt: skip
    for other in others:
        if np.linalg.norm(other - bottom) < _APART:
            return False
        parts = np.where(box.ordered, along, along > turns)
        way = bottom + parts * (other - bottom)
        mean, error = models.objective.predict(way)
        floor = max(mean[0] + SURE * error[0], mean[-1] if models.window.whole else -np.inf)
        ridge = (mean - SURE * error).max() > floor + models.objective.negligible
        if not ridge and models.limits:
            mean, error = (limit := models.limits[0]).predict(way)
            ridge = (mean - SURE * error > 10 * limit.negligible).any()
        if not ridge:
            return False
    return True
