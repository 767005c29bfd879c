"""The Jacobian of the residuals by finite differences, in one batch.

A rough one takes a probe for each variable, and a central one two. A precise one is central at two
spacings, and their disagreement shows its error. Where that is large, as when a simulator prints
few digits, a second batch tries a ladder of spacings, and the best is used from then on.
"""

import numpy as np

from islands.algorithms.core.solutions import Solutions
from islands.algorithms.core.state import Stateful
from islands.problems.kernels import Floats, Ints
from islands.problems.problem import Space

SPACING = 1e-4  # at first, relative to a variable's size
AGREED = 1e-4  # the relative disagreement of two spacings that calls for no ladder
_RUNGS = {
    "rough": [1.0],
    "central": [10.0],
    "precise": [10.0, 1.0],
    "ladder": [100.0, 10.0, 1.0, 0.1, 0.01],
}
_KINDS = list(_RUNGS)


class Jacobian(Stateful):
    """`slopes` and `errors` have a row for each of `variables`, and a column for each residual."""

    normals = np.zeros((0, 0))  # like `slopes`, of equalities; infinite for undeclared ones

    def __init__(self, space: Space, variables: Ints) -> None:
        self._space, self._variables = space, variables
        self._lower, self._upper = space.lower[variables], space.upper[variables]
        self._range = self._upper - self._lower
        # In a range across zero, a variable's own size says little of its scale.
        self._least = np.where((self._lower < 0) & (self._upper > 0), 0.02, 1e-3) * self._range
        self.spacing = np.full(len(variables), SPACING)
        self.agreed = np.full(len(variables), AGREED)
        self.straight = np.ones(len(variables))  # how far slopes hold, relative to the sizes
        self.kind = 0
        self.probed = np.zeros(0, np.int64)  # of `variables`
        self.ends = np.zeros((0, 0, 0))  # the changed coordinate: by rung, side and variable
        self.slopes = np.zeros((0, 0))
        self.errors = np.zeros((0, 0))  # empty unless it is precise

    def sizes(self, x: Floats) -> Floats:
        return np.clip(np.abs(x[self._variables]), self._least, self._range)

    def reach(self, x: Floats) -> Floats:
        """How far from `x` a probe may lie."""
        return 2.1 * _RUNGS["ladder"][0] * self.spacing * self.sizes(x)

    def plan(self, x: Floats, kind: str) -> None:
        self._plan(x, kind, np.arange(len(self._variables)))

    def ask(self, x: Floats) -> Floats:
        probes = np.tile(x, (self.ends.size, 1))
        columns = np.resize(self._variables[self.probed], len(probes))
        probes[np.arange(len(probes)), columns] = self.ends.ravel()
        return probes

    def tell(self, x: Floats, residuals: Floats, found: Floats) -> bool:
        """Say whether it is complete. A slope that no probe gave is 0, and its error infinite."""
        offsets = (self.ends - x[self._variables[self.probed]])[..., None]
        secants = (found.reshape(*self.ends.shape, -1) - residuals) / offsets
        if _KINDS[self.kind] == "rough":
            self.slopes, self.errors = _or_zero(secants[0, 0]), np.zeros((0, 0))
            return True
        (a, b), (to_a, to_b) = offsets.swapaxes(0, 1), secants.swapaxes(0, 1)
        slopes = _parabolic(a, b, to_a, to_b)
        if _KINDS[self.kind] == "central":
            self.slopes, self.errors = _or_zero(slopes[0]), np.zeros((0, 0))
            bends = np.linalg.norm(((to_a - to_b) / (a - b))[0], axis=1)
            straight = np.linalg.norm(self.slopes, axis=1) / bends / self.sizes(x)
            self.straight = np.nan_to_num(straight, nan=1.0, posinf=np.inf)
            return True
        gaps = np.diff(slopes, axis=0)
        lengths = np.linalg.norm(slopes, axis=2)
        apart = np.linalg.norm(gaps, axis=2) / np.maximum(lengths[:-1], lengths[1:])
        apart = np.where(np.isfinite(apart), apart, 2.0)
        pair, each = apart.argmin(axis=0), np.arange(len(self.probed))
        ladder = _KINDS[self.kind] == "ladder"
        if not ladder:
            self.slopes, self.errors = np.zeros_like(slopes[0]), np.zeros_like(slopes[0])
        # Where coarse spacings agree best, rounding is the trouble, and the coarser is better.
        chosen = np.where(ladder & (pair < 2), pair, pair + 1)
        self.slopes[self.probed] = _or_zero(slopes[chosen, each])
        self.errors[self.probed] = np.nan_to_num(gaps[pair, each], nan=np.inf, posinf=np.inf)
        if ladder:
            best = apart[pair, each]
            moved = self.spacing[self.probed] * np.array(_RUNGS["ladder"])[pair + 1]
            self.spacing[self.probed[best < 1]] = np.clip(moved[best < 1], 1e-10, 1e-2)
            self.agreed[self.probed] = np.maximum(5 * np.minimum(best, 0.1), AGREED)
            return True
        unsure = np.flatnonzero(apart[0] > self.agreed)
        if len(unsure):
            self._plan(x, "ladder", unsure)
        return not len(unsure)

    def tell_equalities(self, point: Solutions, probes: Solutions) -> None:
        """Before `tell`. Of constraints that are not declared, only the violation is known."""
        space, (rungs, sides, count) = self._space, self.ends.shape
        if _KINDS[self.kind] == "ladder":
            return
        if not space.constraints:
            violated = ((probes.violation > 0) & ~probes.failed).reshape(self.ends.shape)
            if sides > 1 and (violated.all(axis=1).any() or self.normals.size):
                self.normals = np.full((count, int(violated.all(axis=1).any())), np.inf)
        elif space.equalities:
            rises = (probes.constraints - point.constraints)[:, space.inequalities :]
            offsets = (self.ends[-1] - point.x[0, self._variables])[..., None]
            secants = rises.reshape(rungs, sides, count, -1)[-1] / offsets
            self.normals = _or_zero(_parabolic(offsets[0], offsets[-1], secants[0], secants[-1]))

    def _plan(self, x: Floats, kind: str, probed: Ints) -> None:
        self.kind, self.probed = _KINDS.index(kind), probed
        at, lower, upper = x[self._variables][probed], self._lower[probed], self._upper[probed]
        rungs = np.array(_RUNGS[kind])[:, None]
        spacing = np.maximum((self.spacing * self.sizes(x))[probed], 1e4 * np.spacing(np.abs(at)))
        spacing = np.minimum(spacing, (upper - lower) / 4 / rungs[0]) * rungs
        spacing = np.where(at + spacing > upper, -spacing, spacing)
        sides = [at + spacing]
        if kind != "rough":
            back = at - spacing
            sides.append(np.where((back < lower) | (back > upper), at + 2 * spacing, back))
        self.ends = np.clip(np.stack(sides, axis=1), lower, upper)


def _parabolic(a: Floats, b: Floats, to_a: Floats, to_b: Floats) -> Floats:
    """The slopes of parabolas, from their secants to the offsets `a` and `b`; or else a secant."""
    slopes = (to_a * b - to_b * a) / (b - a)
    return np.where(np.isfinite(slopes), slopes, np.where(np.isfinite(to_a), to_a, to_b))


def _or_zero(slopes: Floats) -> Floats:
    return np.where(np.isfinite(slopes).all(axis=1, keepdims=True), slopes, 0.0)
