"""How good a front is. Each argument is a plain (n, objectives) array of minimised values.

γ and Δ are those of K. Deb, A. Pratap, S. Agarwal and T. Meyarivan, "A Fast and Elitist
Multiobjective Genetic Algorithm: NSGA-II", as Ao and Chi's survey gives them.
"""

import math

import numpy as np

from islands.problems.kernels import Floats

# The most points whose exact hypervolume takes a few milliseconds, from five objectives on.
_EXACT_POINTS = {5: 500, 6: 100, 7: 30}
_EXACT_POINTS_BEYOND = 12
_DIRECTIONS = 4096
_MOST_OBJECTIVES = 31  # that moocore takes
_MARGIN = 0.1  # of a front's extent, between its worst values and the reference point


def reference_point(front: Floats) -> Floats:
    """For `hypervolume`: a little beyond the worst value of each objective."""
    worst, extent = front.max(axis=0), np.ptp(front, axis=0)
    return worst + _MARGIN * np.where(extent > 0, extent, np.maximum(np.abs(worst), 1))


def hypervolume(front: Floats, reference: Floats) -> float:
    """The volume that `front` dominates below the point `reference`; larger is better.

    It is exact up to 4 objectives, and for fronts of up to 500, 100 and 30 points at 5, 6 and 7,
    and 12 points beyond. Otherwise it is a quasi-Monte Carlo estimate from 4,096 fixed directions:
    repeatable, and within a few per cent at 10 objectives. Past 31 objectives it is NaN.
    """
    import moocore

    inside = front[(front < reference).all(axis=1)]
    objectives = len(reference)
    if not len(inside):
        return 0.0
    if objectives > _MOST_OBJECTIVES:
        return math.nan
    if objectives <= 4 or len(inside) <= _EXACT_POINTS.get(objectives, _EXACT_POINTS_BEYOND):
        return float(moocore.hypervolume(inside, ref=reference))
    # Directions sample a cube evenly, and a long thin box badly.
    sides = reference - inside.min(axis=0)
    unit = (inside - reference) / sides
    share = moocore.hv_approx(unit, np.zeros(objectives), nsamples=_DIRECTIONS, method="Rphi-FWE+")
    return float(share) * math.prod(sides.tolist())


def igd(front: Floats, true_front: Floats) -> float:
    """The mean distance from a point of the true front to `front`; infinite if that is empty."""
    import moocore

    return float(moocore.igd(front, ref=true_front)) if len(front) else math.inf


def convergence(front: Floats, true_front: Floats) -> float:
    """γ: the mean distance from a point of `front` to the true front; NaN if there is none."""
    return igd(true_front, front) if len(front) else math.nan


def spread(front: Floats, true_front: Floats) -> float:
    """Δ, for two objectives: 0 for even gaps that reach both ends; NaN below two points."""
    if true_front.shape[1] != 2:
        raise ValueError(f"Δ needs two objectives, got {true_front.shape[1]}; use general_spread")
    if len(front) < 2:
        return math.nan
    curve, true_curve = (points[np.lexsort(points.T[::-1])] for points in (front, true_front))
    ends = np.linalg.norm(curve[[0, -1]] - true_curve[[0, -1]], axis=1)
    return _unevenness(ends, np.linalg.norm(np.diff(curve, axis=0), axis=1))


def general_spread(front: Floats, true_front: Floats) -> float:
    """Δ for any number of objectives, after Zhou, Jin, Zhang, Sendhoff and Tsang.

    Gaps are distances to the nearest other point of `front`. (The survey sums squared distances
    over the true front instead, which would not give 0 for a perfect set.)
    """
    from scipy.spatial import KDTree

    if len(front) < 2:
        return math.nan
    tree = KDTree(front)
    ends, _ = tree.query(true_front[true_front.argmax(axis=0)])
    return _unevenness(ends, tree.query(front, k=2)[0][:, 1])


def _unevenness(ends: Floats, gaps: Floats) -> float:
    whole = ends.sum() + gaps.sum()
    return float((ends.sum() + np.abs(gaps - gaps.mean()).sum()) / whole) if whole else math.nan
