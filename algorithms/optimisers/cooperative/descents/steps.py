"""A quadratic model's step within the unit box and linearised constraints, and its BFGS update."""

import math
from typing import NamedTuple

import numpy as np

from islands.algorithms.optimisers.cooperative.descents.probes import eigen
from islands.algorithms.optimisers.local_search.projection import shortest
from islands.problems.kernels import Floats

AT_BOUND = 1e-4
LEAST_SHRINK = 0.5  # of the whole model in one update


class Step(NamedTuple):
    move: Floats
    multipliers: Floats
    damping: float  # added to the Hessian's diagonal


class Quadratic:
    """About the point `at`. Its constraints are `values + rows @ move <= 0`."""

    def __init__(
        self, at: Floats, gradient: Floats, hessian: Floats, rows: Floats, values: Floats
    ) -> None:
        self._at, self._gradient, self._rows, self._values = at, gradient, rows, values
        self._curvatures, self._axes = eigen(hessian)

    def step(self, radius: float, multipliers: Floats) -> Step:
        """Of about `radius` at most. Constraints that cannot be met are mended in part."""
        at, values, damping = self._at, self._values, self._damping(radius, multipliers)
        root = self._axes / np.sqrt(self._curvatures + damping)
        free = -root @ (self._gradient @ root)
        rows = np.vstack([self._rows @ root, root, -root])
        slack = np.concatenate([-self._rows @ free, 1 - at - free, at + free])
        for part in (1, 0.3, 0):
            limits = slack.copy()
            limits[: len(values)] -= np.where(values > 0, part * values, values)
            if np.isfinite(limits).all() and (found := shortest(rows, limits)):
                move = free + root @ found[0]
                move *= min(1, 2 * radius / max(float(np.linalg.norm(move)), 1e-300))
                return Step(move, found[1][: len(values)], damping)
        return Step(np.zeros(len(at)), multipliers, damping)

    def _damping(self, radius: float, multipliers: Floats) -> float:
        """Levenberg's, for the variables that no bound holds."""
        at, gradient = self._at, self._gradient + multipliers @ self._rows
        held = np.where(gradient > 0, at, 1 - at) < AT_BOUND
        along = np.where(held, 0, gradient) @ self._axes
        dampings = np.linalg.norm(along) / radius * np.append(0, np.geomspace(1e-8, 1, 100))
        lengths = np.linalg.norm(along / (self._curvatures + dampings[:, None]), axis=1)
        return float(dampings[np.argmax(lengths <= 1.001 * radius)])


def bfgs(hessian: Floats, move: Floats, change: Floats, shrink: bool) -> Floats:
    """With Powell's damping. `shrink` scales all of it down where it was too steep (Al-Baali),
    since curvature falls by orders of magnitude on the way down from a poor point."""
    product = hessian @ move
    expected, seen = float(move @ product), float(move @ change)
    if not 0 < expected < math.inf:
        return hessian
    scale = min(max(seen / expected, LEAST_SHRINK), 1) if shrink else 1
    product, expected = scale * product, scale * expected
    if seen < 0.2 * expected:
        part = 0.8 * expected / (expected - seen)
        change, seen = part * change + (1 - part) * product, 0.2 * expected
    new = scale * hessian + np.outer(change, change / seen) - np.outer(product, product / expected)
    return new if np.isfinite(new).all() else hessian
