"""One descent: Gauss-Newton steps in a trust region, from one point.

The region is measured in each variable's own size, which keeps parameters from running off to
where they no longer matter, and is narrower where a variable's slopes soon change. A step that
falls short of its promise is bent by the curvature that it revealed, like the geodesic acceleration
of Transtrum and Sethna. Equalities enter a step as residuals of great weight, and Newton's method
takes it back to them where they curve.
"""

import numpy as np

from islands.algorithms.core.ordering import better
from islands.algorithms.core.solutions import Fitted, Solutions
from islands.algorithms.core.state import Stateful
from islands.algorithms.optimisers.gauss_newton.jacobian import Jacobian
from islands.algorithms.optimisers.gauss_newton.steps import best_step
from islands.problems.kernels import Floats, Ints
from islands.problems.problem import Space

DONE, MEASURING, STEPPING = range(3)
FIRST_RADIUS, WIDEST_RADIUS = 0.5, 4.0
SHAPED_EVERY = 4  # iterations, one has central differences, which show how far its slopes hold
BENDS, RETURNS = 3, 6  # of a step; the second are to the equalities
STIFF = 1e5  # the weight of equalities
IDLE = 0.01  # a variable no longer matters if doubling it changes this part of the residuals
SETTLED = 1e-10  # a step that promises a smaller part of the sum of squares is not worth a try
REJECTIONS = 5  # in a row, after which the Jacobian is not to be trusted
APPROACH = (0.9, 0.99, 1.0)  # of the way to a bound, as steps keep pushing there: 0 may be a trap


class Descent(Stateful):
    follows = False  # the equalities? A run from before format 3 does not

    def __init__(self, space: Space, variables: Ints) -> None:
        self._space, self._variables = space, variables
        self.follows = space.equalities > 0
        self._lower, self._upper = space.lower[variables], space.upper[variables]
        self.jacobian = Jacobian(space, variables)
        self.phase = DONE
        self.point = Solutions.empty(space)
        self.residuals = np.zeros(0)
        self.slopes = np.zeros((0, 0))  # the Jacobian, updated along the steps taken since
        self.fresh = False  # were they measured at `point`?
        self.precise = False
        self.radius = 0.0
        self.rejections = 0
        self.iterations = 0
        self.pushes = np.zeros(len(variables), np.int64)
        self.values = np.zeros(0)  # where each of the latest Jacobians was measured

        self.move = np.zeros(0)  # the step under way, before any bending
        self.held = np.zeros(0, np.bool_)
        self.inverse = np.zeros((0, 0))  # the moves that undo residuals, or else equalities
        self.bends = 0
        self.trial = np.zeros(0)
        self.found = Solutions.empty(space)  # the best try at this step
        self.found_residuals = np.zeros(0)

    @property
    def value(self) -> float:
        return float(self.point.values[0, 0])

    def start(self, point: Solutions, residuals: Floats) -> None:
        self.point, self.residuals = point, residuals
        self.radius, self.values = FIRST_RADIUS, np.zeros(0)
        self.pushes[:] = self.iterations = 0
        self.measure(precise=False)

    def measure(self, precise: bool) -> None:
        self.phase, self.precise = MEASURING, precise
        self.values = np.append(self.values[-7:], self.value)
        self.iterations += 1
        kind = "central" if self.iterations % SHAPED_EVERY == 1 else "rough"
        self.jacobian.plan(self.point.x[0], "precise" if precise else kind)

    def idle_variables(self) -> Ints:
        """Those that have next to no effect at `point`, unless all are such."""
        if not self.slopes.size:
            return self._variables[:0]
        with np.errstate(all="ignore"):
            effects = np.linalg.norm(self.slopes, axis=1) * self.jacobian.sizes(self.point.x[0])
        idle = effects < IDLE * self.value**0.5
        return self._variables[idle & ~idle.all()]

    def ask(self) -> Floats:
        x = self.point.x[0]
        if self.phase == MEASURING:
            return self.jacobian.ask(x)
        trial = self.point.x.copy()
        trial[0, self._variables] = self.trial
        return trial

    def tell(self, batch: Fitted) -> bool:
        """Say whether a Jacobian is now complete."""
        residuals = batch.residuals
        if residuals.shape[1] != len(self.residuals):
            residuals = np.full((len(batch), len(self.residuals)), np.nan)
        if self.phase == STEPPING:
            self._judge(batch, residuals[0])
            return False
        self.jacobian.tell_equalities(self.point, batch)
        if not self.jacobian.tell(self.point.x[0], self.residuals, residuals):
            return False
        self.slopes, self.fresh, self.rejections = self.jacobian.slopes.copy(), True, 0
        if self.precise:
            self.radius = max(self.radius, 0.01)
        self._propose()
        return True

    def _sizes(self) -> Floats:
        """The shape of the trust region."""
        return self.jacobian.sizes(self.point.x[0]) * np.clip(self.jacobian.straight, 0.02, 2)

    def _propose(self) -> None:
        x, sizes = self.point.x[0, self._variables], self._sizes()
        reach = np.take(APPROACH, self.pushes, mode="clip") / sizes
        scaled = self.slopes * sizes[:, None]
        promise = 0.0
        if np.isfinite(np.square(scaled).sum()):
            low, high = (self._lower - x) * reach, (self._upper - x) * reach
            residuals, weights = self.residuals, np.ones(0)
            if self.follows:
                normals = self.jacobian.normals * sizes[:, None]
                weights = STIFF * np.hypot(np.linalg.norm(scaled), self.value**0.5)
                weights = np.nan_to_num(weights / np.linalg.norm(normals, axis=0), posinf=0)
                scaled = np.hstack([scaled, normals * weights])
                residuals = np.append(residuals, self._misses(self.point) * weights)
            step = best_step(scaled, residuals, self.radius, low, high)
            self.move, self.held = step.move * sizes, step.held
            self.inverse = step.inverse * sizes[:, None]
            if self.follows:
                self.inverse = self.inverse[:, len(self.residuals) :] * weights
            promise = np.inf if self._is_astray(self.point) else self.promise()
        self.phase, self.bends, self.found = STEPPING, 0, self.point
        if promise > SETTLED * self.value:
            self.trial = self._inside(x + self.move)
            if (self.trial != x).any():
                return
        if self.fresh:
            self.phase = DONE
        else:
            self.measure(self.precise)

    def promise(self) -> float:
        change = self.move @ self.slopes
        return float(-change @ (2 * self.residuals + change))

    def _inside(self, x: Floats) -> Floats:
        """What rounding leaves beside a bound is put on it."""
        slack = 4 * np.spacing(np.abs(self.point.x[0, self._variables]) + np.abs(self.move))
        x = np.where(x < self._lower + slack, self._lower, x)
        return np.where(x > self._upper - slack, self._upper, x)

    def _judge(self, batch: Solutions, residuals: Floats) -> None:
        usable = bool(np.isfinite(residuals).all())
        gained = usable and better(batch.values, 0, self.found.values, 0)
        if gained:
            self.found, self.found_residuals = batch.take([0]), residuals
        ratio = (self.value - self.found.values[0, 0]) / self.promise()
        if self.follows:
            if usable and self._return(batch):
                return
            if self._is_astray(self.point):
                ratio = float(better(self.found.values, 0, self.point.values, 0))
        elif self.fresh and usable and ratio < 0.6 and self._bend(residuals, gained):
            return
        sizes = self._sizes()
        length = float(np.linalg.norm(self.move / sizes))
        moved = better(self.found.values, 0, self.point.values, 0)
        if self.fresh and not ratio > 0.25:
            self.radius = min(self.radius, length) * (0.5 if moved else 0.25)
        elif ratio > 0.6:
            self.radius = min(max(self.radius, 2 * length), WIDEST_RADIUS)
        if moved:
            self._advance(sizes, ratio)
        elif not self.fresh:
            self.measure(self.precise)
        elif self.rejections == REJECTIONS or length < 1e-3 * self.jacobian.spacing.min():
            self.phase = DONE
        else:
            self.rejections += 1
            self.pushes[:] = 0
            self._propose()

    def _misses(self, point: Solutions) -> Floats:
        """The values of the equalities, or 0 where they are met."""
        values = point.constraints[0, self._space.inequalities :]
        return np.where(np.abs(values) > self._space.tolerance, values, 0.0)

    def _is_astray(self, point: Solutions) -> bool:
        return self.follows and bool(self._misses(point).any())

    def _return(self, tried: Solutions) -> bool:
        """Aim at the equalities again, if they are no farther than the step was long."""
        correction, sizes = self.inverse @ self._misses(tried), self._sizes()
        modest = np.linalg.norm(correction / sizes) < np.linalg.norm(self.move / sizes)
        if self.bends >= RETURNS or not (modest and correction.any()):
            return False
        self.bends += 1
        self.trial = self._inside(self.trial + correction)
        return True

    def _bend(self, residuals: Floats, gained: bool) -> bool:
        """Aim again at the residuals that the step promised, if the correction is a modest one."""
        if self.bends >= BENDS or (self.bends and not gained):
            return False
        x, sizes = self.point.x[0, self._variables], self._sizes()
        missed = residuals - self.residuals - (self.trial - x) @ self.slopes
        correction = self.inverse @ missed
        expected = self.residuals + (self.move + correction) @ self.slopes + missed
        modest = np.linalg.norm(correction / sizes) < 0.75 * np.linalg.norm(self.move / sizes)
        if not (modest and expected @ expected < self.found.values[0, 0] - 0.1 * self.promise()):
            return False
        self.bends += 1
        self.trial = self._inside(x + self.move + correction)
        return True

    def _advance(self, sizes: Floats, ratio: float) -> None:
        """After a good step, Broyden's update of the slopes is worth one more try."""
        before, move = self.value, (self.found.x - self.point.x)[0, self._variables]
        missed = self.found_residuals - self.residuals - move @ self.slopes
        self.point, self.residuals, self.fresh = self.found, self.found_residuals, False
        self.pushes = np.where(self.held, self.pushes + 1, 0)
        self.precise &= self.value > 0.99 * before
        if ratio > 0.5 and self.value < 0.9 * before and len(move) > 2 and not self.follows:
            self.slopes += np.outer(move / sizes**2 / np.square(move / sizes).sum(), missed)
            self._propose()
        else:
            self.measure(self.precise)
