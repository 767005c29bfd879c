"""BFGS models of the objective's curvature, and the steps that they propose.

J. Nocedal and S. Wright, "Numerical Optimization", chapters 6, 7 and 18.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from islands.algorithms.core.state import Stateful
from islands.algorithms.optimisers.local_search.projection import shortest
from islands.problems.kernels import Bools, Floats, summing_kernel


class Region(NamedTuple):
    """Where a step d may go: `rows @ d <= limits`, and `lower <= d <= upper`."""

    rows: Floats
    limits: Floats
    lower: Floats
    upper: Floats


class Curvature(Stateful, ABC):
    @abstractmethod
    def reset(self, diagonal: Floats) -> None:
        """Forget all but these positive second derivatives."""

    @abstractmethod
    def learn(self, step: Floats, change: Floats, cautious: bool) -> None:
        """The gradient changed so over a step. A Lagrangian, which is no bowl, needs caution."""

    @abstractmethod
    def propose(self, gradient: Floats, region: Region) -> tuple[Floats, Floats] | None:
        """The step to the model's minimum and its rows' multipliers; None if there is no room."""


class FullCurvature(Curvature):
    """Keeps a factor S of the inverse Hessian S Sᵀ, which rounding cannot make indefinite."""

    def __init__(self) -> None:
        self.factor = np.zeros((0, 0))

    def reset(self, diagonal: Floats) -> None:
        self.factor = np.diag(diagonal**-0.5)

    def learn(self, step: Floats, change: Floats, cautious: bool) -> None:
        try:
            s = np.linalg.solve(self.factor, step)
        except np.linalg.LinAlgError:
            return
        y = change @ self.factor  # like `s`, in coordinates where the model is a sphere
        expected, found = float(s @ s), float(s @ y)
        if not (0 < expected < math.inf and math.isfinite(found)):
            return
        if found <= (0.2 * expected if cautious else 0):  # Powell's damping
            y += (1 - 0.8 * expected / (expected - found)) * (s - y)
            found = 0.2 * expected
        self.factor += step[:, None] * (s / np.sqrt(found * expected) - y / found)

    def propose(self, gradient: Floats, region: Region) -> tuple[Floats, Floats] | None:
        factor = self.factor
        free = -factor @ (gradient @ factor)
        limits = [region.limits - region.rows @ free, region.upper - free, free - region.lower]
        slack = np.concatenate(limits)
        if slack.min() >= 0:
            return free, np.zeros(len(region.rows))
        found = shortest(np.concatenate([region.rows @ factor, factor, -factor]), slack)
        return found and (free + factor @ found[0], found[1][: len(region.rows)])


class LimitedCurvature(Curvature):
    """Keeps the last few steps (L-BFGS). A variable that is pressed against a bound stays there."""

    def __init__(self, memory: int) -> None:
        self._memory = memory
        self.reset(np.zeros(0))

    def reset(self, diagonal: Floats) -> None:
        self.inverse_diagonal = 1 / diagonal
        self.steps = np.zeros((0, len(diagonal)))
        self.changes = np.zeros((0, len(diagonal)))

    def learn(self, step: Floats, change: Floats, cautious: bool) -> None:
        change = np.where(step == 0, 0.0, change)  # held variables would blur the others' model
        found = float(step @ change)
        if 0 < found < math.inf:
            unit = found**-0.5  # so that each pair's product is 1
            self.steps = np.vstack([self.steps[1 - self._memory :], unit * step])
            self.changes = np.vstack([self.changes[1 - self._memory :], unit * change])

    def propose(self, gradient: Floats, region: Region) -> tuple[Floats, Floats] | None:
        multipliers = np.zeros(len(region.rows))
        for _ in range(3 if len(region.rows) else 1):  # the multipliers decide who is pressed
            force = gradient + multipliers @ region.rows
            held = np.where(force > 0, region.lower, region.upper) == 0
            step = -self._solve(gradient, held)
            slack = region.limits - region.rows @ step
            if slack.min(initial=0) >= 0:
                return step, np.zeros(len(region.rows))
            pushes = np.array([self._solve(row, held) for row in region.rows])
            gram = region.rows @ pushes.T
            if not np.isfinite(gram).all():
                return None
            values, vectors = np.linalg.eigh(gram)
            found = shortest(vectors * np.sqrt(np.maximum(values, 0)), slack)
            if found is None:
                return None
            multipliers = found[1]
        return step - multipliers @ pushes, multipliers

    def _solve(self, vector: Floats, held: Bools) -> Floats:
        """The inverse Hessian times `vector`, on the variables that are not held."""
        result, diagonal = np.where(held, 0.0, vector), self.inverse_diagonal
        if len(self.steps):
            diagonal = diagonal / (self.changes[-1] ** 2 @ diagonal)
        _two_loops(self.steps, self.changes, diagonal, np.empty(len(self.steps)), result)
        result[held] = 0
        return result


@summing_kernel
def _two_loops(steps: Floats, changes: Floats, diagonal: Floats, parts: Floats, v: Floats) -> None:
    for k in range(len(steps) - 1, -1, -1):
        part = 0.0
        for j in range(len(v)):
            part += steps[k, j] * v[j]
        for j in range(len(v)):
            v[j] -= part * changes[k, j]
        parts[k] = part
    for j in range(len(v)):
        v[j] *= diagonal[j]
    for k in range(len(steps)):
        part = 0.0
        for j in range(len(v)):
            part += changes[k, j] * v[j]
        for j in range(len(v)):
            v[j] += (parts[k] - part) * steps[k, j]
