"""One descent by sequential quadratic programming, in the unit box.

An iteration is one batch: the end of the step, the probes around it, and other points along the
step. So the slopes are measured before it is known whether the step was good. If it was not, they
still correct the model, and the descent goes on from the best of the other points.
"""

import math

import numpy as np

from islands.algorithms.core.state import Stateful
from islands.algorithms.optimisers.cooperative.descents.probes import Probes
from islands.algorithms.optimisers.cooperative.descents.steps import Quadratic, bfgs
from islands.problems.kernels import Floats
from islands.problems.problem import VIOLATION, Space

LENGTHS = np.array([0.35, 2.2, 0.1, 5, 0.6, 1.5, 0.03, 0.2])  # of further points, in steps
RADII = (0.1, 0.3, 0.55, 2.5)  # of yet further steps, in trusted distances
LEAST_OTHERS = 3
FIRST_RADIUS, MOST_RADIUS = 0.05, 0.5  # as parts of the box's diagonal
FINEST, COARSEST = 0.02, 0.1  # probes, as parts of a step; they widen while steps fail
INSIDE = 1e-4  # how far inside a constraint to aim, likewise
WILD = 10  # promised gains by which a step may lose, and its slopes still be of use
MOST_FAILURES = 3  # in a row


class Descent(Stateful):
    """`point` is the best so far. `slopes` were measured at `anchor`, which may be another."""

    def __init__(self, space: Space, point: Floats, values: Floats) -> None:
        """`values` is a row of infinities if the point has not been evaluated."""
        dim, self._space = len(point), space
        self.point, self.values = point, values
        self.anchor = point
        self.slopes = np.zeros((dim, 0))  # a column for the objective and each constraint
        self.hessian = np.eye(dim)
        self.scaled = self.measured = False  # has it any size yet, and from second differences?
        self.radius, self.fineness = FIRST_RADIUS * math.sqrt(dim), FINEST
        self.step, self.damping, self.promise = np.zeros(dim), 0.0, 0.0
        self.multipliers = np.zeros(space.constraints + space.equalities)  # an equality has two
        self.penalties = self.multipliers.copy()
        self.iterations = self.failures = 0
        self.gains = np.zeros(0)  # of the latest iterations
        self.probes = Probes(space)
        self.points = np.zeros((0, dim))  # of this iteration: the centre, the others, the probes
        self.others = 0

    @property
    def stuck(self) -> bool:
        return self.failures > MOST_FAILURES

    @property
    def pace(self) -> float:
        """What an iteration has lately gained."""
        return float(self.gains.mean()) if len(self.gains) else math.inf

    @property
    def merit(self) -> float:
        return float(self._merits(self.values[None])[0])

    def move_to(self, point: Floats, values: Floats) -> None:
        """Go on from a better point nearby, with the same curvature."""
        self.point, self.values, self.failures = point, values, 0
        self.step = np.zeros(len(point))

    def plan(self, count: int, rng: np.random.Generator) -> Floats:
        """About so many points, and at least those for a gradient."""
        dim, step = len(self.point), self.step
        # The first iteration finds the scales of the variables, unless residuals will.
        both_ways = self.failures > 1 or not (self.iterations or self._space.residuals)
        wanted = max(count - 1 - LEAST_OTHERS * bool(step.any()), 2 * dim * both_ways)
        scale = step if step.any() else rng.normal(0, self.radius / math.sqrt(dim), dim)
        model = self.hessian + self.damping * np.eye(dim)
        offsets = self.probes.lay_out(wanted, model, scale, self.fineness, self.scaled, rng)
        margin = np.abs(offsets).max(axis=0)
        centre = np.clip(self.point + step, margin, 1 - margin)
        others = max(count - 1 - len(offsets), LEAST_OTHERS) if step.any() else 0
        moves = [*(LENGTHS[:others, None] * step)]
        if radii := RADII[: others - len(moves)]:
            quadratic = self._quadratic()
            moves += [quadratic.step(it * self.radius, self.multipliers).move for it in radii]
        ends = np.clip(self.point + np.reshape(moves, (-1, dim)), 0, 1)
        self.points, self.others = np.vstack([centre, ends, centre + offsets]), len(ends)
        return self.points

    def learn(self, values: Floats, residuals: Floats | None = None) -> None:
        """Take the values of the planned points. One that is missing counts as failed."""
        self.iterations += 1
        before, merits = self.merit, self._merits(values)
        tame = not self.slopes.size or merits[0] - before < WILD * self.promise
        measured = tame and merits[0] < math.inf and self._measure(values, residuals)
        if not self.slopes.size:
            self.failures = MOST_FAILURES + 1
            return
        if self.step.any():
            self._advance(values, before - merits, measured)
        elif measured:
            self.point, self.values = self.points[0], values[0]
        else:
            self.failures += 1
        self._aim()

    def _measure(self, values: Floats, residuals: Floats | None) -> bool:
        centre, probes, first = self.points[0], self.probes, 1 + self.others
        outputs = np.column_stack([values[:, 0], self._constraints(values)])
        outputs[values[:, VIOLATION] == math.inf] = math.nan
        changes, weights = outputs[first:] - outputs[0], np.append(1, self.multipliers)
        expected = self._slopes_at(centre) if self.slopes.size else None
        slopes = probes.slopes(changes, self.hessian if self.scaled else None, expected)
        if not np.isfinite(np.square(slopes).sum()):
            return False
        if expected is not None:
            self._update(centre - self.anchor, (slopes - self.slopes) @ weights)
        self.anchor, self.slopes = centre, slopes
        hessian: Floats | None
        if residuals is not None and np.isfinite(residuals[0]).all():  # Gauss and Newton's
            jacobian = probes.slopes(residuals[first:] - residuals[0], None, None)
            hessian = 2 * jacobian @ jacobian.T
            self.slopes[:, 0] = 2 * jacobian @ residuals[0]
        else:
            hessian = probes.curvature(changes @ weights, self.hessian, self.scaled)
        if hessian is not None and 0 < hessian.trace() < math.inf:
            self.hessian, self.scaled, self.measured = hessian, True, True
        return True

    def _update(self, move: Floats, change: Floats) -> None:
        if not 0 < (size := np.linalg.norm(change) / np.linalg.norm(move)) < math.inf:
            return
        hessian = self.hessian if self.scaled else size * np.eye(len(move))
        self.hessian = bfgs(hessian, move, change, shrink=self.scaled and not self.measured)
        self.scaled = True

    def _advance(self, values: Floats, gains: Floats, measured: bool) -> None:
        best, planned = int(gains[: 1 + self.others].argmax()), float(np.linalg.norm(self.step))
        gain = max(0.0, float(gains[best]))
        self.gains = np.append(self.gains[-2:], gain)
        if not gain:
            self.failures, self.radius = self.failures + 1, planned / 20
            self.fineness = min(5 * self.fineness, COARSEST)
            return
        length = float(np.linalg.norm(self.points[best] - self.point))
        if length < 0.95 * planned:
            radius = max(1.3 * length, 0.1 * self.radius)
        else:
            radius = max(1.5 * length, 0.7 * self.radius)
        self.failures, self.radius = 0, min(radius, MOST_RADIUS * math.sqrt(len(self.point)))
        row = 0 if measured and gains[0] >= gain / 2 else best  # known slopes are worth a little
        self.point, self.values = self.points[row], values[row]

    def _aim(self) -> None:
        if not self.scaled:
            size = float(np.linalg.norm(self.slopes[:, 0])) / self.radius
            self.hessian = (size or 1.0) * np.eye(len(self.point))
        step = self._quadratic().step(self.radius, self.multipliers)
        self.step, self.multipliers, self.damping = step
        self.penalties = np.maximum(2 * self.multipliers, self.penalties / 2 + self.multipliers)
        gain = abs(self._slopes_at(self.point)[:, 0] @ self.step)
        self.promise = float(gain + self.merit - self.values[0])
        if not 1e-12 < np.linalg.norm(self.step) < math.inf:
            self.failures = MOST_FAILURES + 1

    def _quadratic(self) -> Quadratic:
        slopes, values = self._slopes_at(self.point), self._constraints(self.values[None])[0]
        rows, count = slopes[:, 1:].T, self._space.inequalities
        distance = INSIDE * np.linalg.norm(self.step) + 1e-12
        values[:count] += distance * np.linalg.norm(rows[:count], axis=1)
        return Quadratic(self.point, slopes[:, 0], self.hessian, rows, values)

    def _slopes_at(self, point: Floats) -> Floats:
        slopes = self.slopes.copy()
        slopes[:, 0] += self.hessian @ (point - self.anchor)
        return slopes

    def _constraints(self, values: Floats) -> Floats:
        """As inequalities. An equality is two, within half of its tolerance."""
        space = self._space
        below, level = np.hsplit(values[:, 1:VIOLATION], [space.inequalities])
        both = np.hstack([level, -level]) - space.tolerance / 2
        return np.hstack([np.maximum(below, -1e100), both])

    def _merits(self, values: Floats) -> Floats:
        merits = values[:, 0] + np.maximum(self._constraints(values), 0) @ self.penalties
        return np.where(np.isfinite(merits) & (values[:, VIOLATION] < math.inf), merits, math.inf)
