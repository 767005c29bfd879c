"""Standard errors and correlations of a fit, from the Jacobian J at its best point.

The covariance is s² (JᵀJ)⁻¹, where s² is the sum of squares over the degrees of freedom, as in
SciPy's `curve_fit` and NIST's certified values; with `absolute_sigma` it is 1. Under equalities the
inverse is taken in the directions that keep them. Where that formula does not hold, there is a
reason in place of a number.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from islands.algorithms.core.state import Stateful
from islands.algorithms.optimisers.gauss_newton.jacobian import Jacobian
from islands.problems.kernels import Bools, Floats, Ints
from islands.problems.problem import Space

ON_A_BOUND = "lies on a bound"
UNDETERMINED = "is not determined by the data"
NOT_CONTINUOUS = "is fixed or discrete"
FAILS_NEARBY = "cannot be varied, as the points beside the best one fail"
TOO_FEW = "needs more residuals than there are parameters"
UNFINISHED = "has not converged: more evaluations would lower the sum of squares"
UNMEASURED = "is not determined so far: the run ended before its effect was measured precisely"
CONSTRAINED = "is held by a constraint, or has not converged"
PINNED = "is fixed by an equality"
UNDECLARED = "is held by constraints of unknown number: declare it, as in equalities = 1"

MARGIN = 3  # a direction is known if its slope is so many times the slope's error
ROUNDING = 1e-9  # the least relative error that slopes are taken to have
PARALLEL = 1e-6  # equalities at a smaller angle are one


class Linearisation(Stateful):
    """The residuals near `x`, reduced by QR to a size that does not grow with their number."""

    normals = np.zeros((0, 0))  # the equalities' slopes, a row for each variable
    blanks = 0  # residuals that are zero whatever the point: gaps, or measurements of no weight

    def __init__(self, space: Space, variables: Ints) -> None:
        self.variables = variables
        self.x = np.zeros(0)
        self.count = 0  # of residuals
        self.factor: Any = np.zeros((0, 0))  # R of [J | residuals]
        self.errors: Any = np.zeros((0, 0))  # R of J's error; empty if that was not measured
        self.unknown = np.zeros(0, np.bool_)
        self.spacing = np.zeros(0)  # of the differences, relative to the variables' sizes
        self.sizes = np.zeros(0)

    def take(self, x: Floats, residuals: Floats, jacobian: Jacobian) -> None:
        self.x, self.count = x.copy(), len(residuals)
        self.spacing, self.sizes = jacobian.spacing.copy(), jacobian.sizes(x)
        self.factor = np.linalg.qr(np.vstack([jacobian.slopes, residuals]).T, mode="r")
        self.unknown = np.zeros(len(self.variables), np.bool_)
        self.normals = jacobian.normals.copy()
        self.blanks = int(np.sum((residuals == 0) & ~jacobian.slopes.any(axis=0)))
        if jacobian.errors.size:
            self.unknown = np.isinf(jacobian.errors).sum(axis=1) > 0
            self.errors = np.linalg.qr(np.where(self.unknown, 0, jacobian.errors.T), mode="r")

    def is_at(self, x: Floats, f: float, deviations: float = 0.01) -> bool:
        """Is `x`, of value `f`, within a probe's reach, or within so many standard deviations?"""
        if not len(self.x) or (np.delete(x - self.x, self.variables) != 0).any():
            return False
        move = (x - self.x)[self.variables]
        if (np.abs(move) <= self.spacing * self.sizes).all():
            return True
        value = np.square(self.factor[:, -1]).sum()
        variance = min(value, f) / max(1, self.count - len(move))
        change = np.square(self.factor[:, :-1] @ move).sum()
        # On a plateau, the slopes alone would find every point near.
        return bool(change <= deviations**2 * variance and abs(value - f) <= deviations * variance)


class Uncertainty(NamedTuple):
    """In the coordinates of the search. A variable with a reason has NaN."""

    stderr: Floats
    correlation: Floats
    reasons: list[str | None]


def uncertainty(
    known: Sequence[Linearisation], x: Floats, f: float, space: Space, bound: Bools
) -> Uncertainty:
    """At the point `x` of value `f`. Variables that are `bound` count as fixed for the others."""
    stderr, correlation = np.full(space.dim, np.nan), np.full((space.dim, space.dim), np.nan)
    unfinished = CONSTRAINED if space.constraints else UNFINISHED
    reasons = np.full(space.dim, unfinished, object)
    reasons[bound] = ON_A_BOUND
    reasons[space.discrete | (space.lower == space.upper)] = NOT_CONTINUOUS
    near = next((it for reach in (0.01, 1.0) for it in known if it.is_at(x, f, reach)), None)
    if near is None or not np.isfinite(near.factor).all():
        return Uncertainty(stderr, correlation, reasons.tolist())
    if np.isinf(near.normals).any():
        reasons[reasons == unfinished] = UNDECLARED
        return Uncertainty(stderr, correlation, reasons.tolist())
    reasons[near.variables[near.unknown & ~bound[near.variables]]] = FAILS_NEARBY
    free = ~bound[near.variables] & ~near.unknown
    variables, slopes = near.variables[free], near.factor[:, :-1][:, free]
    inverse, vague, rank = _inverse(slopes, near, free)
    if (~near.unknown & ~free).any() and near.count >= len(free):
        # A variable may have drifted onto its bound only because another undoes it.
        measured = ~near.unknown
        vague |= _inverse(near.factor[:, :-1][:, measured], near, measured)[1][free[measured]]
    freedom = near.count - near.blanks - rank
    if freedom < 1 and not space.absolute_sigma:
        reasons[variables] = np.where(vague, UNDETERMINED, TOO_FEW)
        return Uncertainty(stderr, correlation, reasons.tolist())

    variance = 1.0 if space.absolute_sigma else f / freedom
    here = near.factor[:, -1] + near.factor[:, :-1] @ (x - near.x)[near.variables]
    step = -inverse @ (slopes.T @ here)
    tiny = (np.abs(step) <= (near.spacing * near.sizes)[free]).all()
    if tiny or np.square(slopes @ step).sum() <= variance:
        lengths = np.sqrt(np.diag(inverse))
        pinned = ~vague & (lengths == 0)
        sure = (
            ~vague & ~pinned & (variance**0.5 * lengths <= (space.upper - space.lower)[variables])
        )
        reasons[variables], reasons[variables[sure]] = UNDETERMINED, None
        reasons[variables[pinned]] = PINNED
        if not near.errors.size:  # rough slopes cannot tell a weak effect from none
            reasons[variables[vague]] = UNMEASURED
        stderr[variables[sure]] = variance**0.5 * lengths[sure]
        scaled = inverse[np.ix_(sure, sure)] / np.outer(lengths[sure], lengths[sure])
        np.fill_diagonal(scaled, 1)
        correlation[np.ix_(variables[sure], variables[sure])] = np.clip(scaled, -1, 1)
    return Uncertainty(stderr, correlation, reasons.tolist())


def _inverse(slopes: Floats, near: Linearisation, free: Bools) -> tuple[Floats, Bools, int]:
    """(JᵀJ)⁻¹ in the directions that are known, the variables in the others, and the rank."""
    count = slopes.shape[1]
    if not count:
        return np.zeros((0, 0)), np.zeros(0, np.bool_), 0
    lengths = np.linalg.norm(slopes, axis=0)
    lengths[lengths == 0] = 1
    allowed = (
        _tangents(near.normals[free] / lengths[:, None]) if near.normals.size else np.eye(count)
    )
    _, found, directions = np.linalg.svd(slopes / lengths @ allowed)
    directions, values = directions @ allowed.T, np.zeros(allowed.shape[1])
    values[: len(found)] = found
    if near.errors.size:
        errors = np.linalg.norm((near.errors[:, free] / lengths) @ directions.T, axis=0)
    else:
        errors = np.abs(directions) @ near.spacing[free]
    errors = np.maximum(errors, ROUNDING)
    known = values > MARGIN * errors
    weighted = directions[known] / values[known, None]
    inverse = weighted.T @ weighted
    # A variable is vague if the unknown directions may add more to its variance than the known do.
    # Errors tilt those directions, by less than this test allows.
    doubt = np.square(directions[~known] / (MARGIN * errors[~known, None])).sum(axis=0)
    vague = doubt > np.diag(inverse)
    inverse /= np.outer(lengths, lengths)
    return (inverse + inverse.T) / 2, vague, int(known.sum())


def _tangents(normals: Floats) -> Floats:
    """Orthonormal columns that span the moves which keep the equalities."""
    lengths = np.linalg.norm(normals, axis=0)
    axes, values, _ = np.linalg.svd(normals / np.where(lengths > 0, lengths, 1))
    tangents = axes[:, np.count_nonzero(values > PARALLEL) :]
    return np.where(np.linalg.norm(tangents, axis=1, keepdims=True) > ROUNDING, tangents, 0.0)
