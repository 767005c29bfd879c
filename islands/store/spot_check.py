"""Evaluating a stored point again, to see whether the objective still gives its value."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from islands.algorithms.core.solutions import Solutions
from islands.problems.errors import RunError
from islands.problems.kernels import Floats
from islands.problems.problem import VIOLATION, Problem

EARLY = 50  # points that show how much the objective varies over its box
QUICK = 1.0  # seconds for an evaluation, up to which noise is measured well
TRIES, DEAR_TRIES = 8, 2  # before a value counts as another
FAR = 10  # times the range of those tries; a stored point is a lucky one, so it lies off centre

Evaluate = Callable[[Floats, float], Floats]
"""Gives one point's row of values, or a `RunError`. It gets the seconds that one used to take."""

log = logging.getLogger("islands")


class SpotCheck:
    """`points` are in about the order in which they were evaluated, in up to `seconds` each."""

    def __init__(
        self, problem: Problem, points: Solutions, seconds: float, evaluate: Evaluate
    ) -> None:
        self.seconds, self._problem, self._evaluate = seconds, problem, evaluate
        finite = np.isfinite(points.values[:, :VIOLATION]).all(axis=1)
        self._points = points.take(np.flatnonzero(finite))
        self._tried: Solutions | None = None  # with its present value

    def difference(self) -> str | None:
        """In words, if there is one beyond doubt. Doubt must not lock a user out of a run."""
        failure = None
        for row in self._telling_rows():
            try:
                return self._compare(self._points.take(np.array([row])))
            except TimeoutError as error:
                failure = str(error)
                break
            except RunError as error:
                failure = str(error).partition("\n")[0]
        if failure:
            log.warning(
                "A stored point was evaluated again, and gave no value (%s). "
                "The objective is trusted to be the same.", failure,
            )  # fmt: skip
        return None

    def witness(self) -> Solutions:
        """A point with its present value, if that is known or quick to get. Otherwise none."""
        for row in self._telling_rows()[: self._tried is None and self.seconds < QUICK]:
            with suppress(RunError, TimeoutError):
                self._try(self._points.x[row : row + 1])
        return self._tried or Solutions.empty(self._problem.space)

    def _try(self, x: Floats) -> Floats:
        values = self._evaluate(x, self.seconds)
        self._tried = Solutions(x, values[None], self._points.objectives)
        return np.clip(values[:VIOLATION], -1e300, 1e300)

    def _telling_rows(self) -> list[int]:
        """A point near the best, and the best in reserve.

        At the best itself terms vanish, and their weights with them. Far off lie flat penalties.
        """
        if not len(points := self._points):
            return []
        order = np.lexsort((points.f[:, 0], points.violation))
        f = points.f[order, 0]
        step = max(1e-3 * self._spreads()[0], 1e-9 * abs(f[0]))
        near = order[np.argmax(np.abs(f - f[0]) > step)]
        return list(dict.fromkeys([int(near), int(order[0])]))

    def _spreads(self) -> Floats:
        """Of each value. A low quantile, as some may be huge."""
        values = self._points.values[:, :VIOLATION]
        gaps = [column[column > 0] for column in (values[:EARLY] - values.min(axis=0)).T]
        return np.array([np.quantile(it, 0.25) if len(it) else 0.0 for it in gaps])

    def _compare(self, point: Solutions) -> str | None:
        stored, spreads = point.values[0, :VIOLATION], self._spreads()
        allowed = _rounding(stored, spreads) + spreads * self._problem.space.noisy
        tries: list[Floats] = []
        while len(tries) < (TRIES if self.seconds < QUICK else DEAR_TRIES):
            tries.append(self._try(point.x))
            noise = np.ptp(tries, axis=0)
            off = np.abs(np.array(tries) - stored).min(axis=0) > allowed + FAR * noise
            if not off.any():
                break
        if off.any() and (len(tries) == TRIES or not (noise > allowed)[off].all()):
            return self._described(point, tries[-1], int(np.argmax(off)))
        if len(tries) == 1:
            log.info("One stored point was evaluated again, outside the budget: its value holds.")
        else:
            log.warning(
                "A stored point was evaluated again %d times, outside the budget. Its value "
                "varies, so a small change of the objective would pass unseen.", len(tries),
            )  # fmt: skip
        return None

    def _described(self, point: Solutions, now: Floats, column: int) -> str:
        problem, objective = self._problem, column < point.objectives
        sign = problem.signs[column] if objective else 1
        where: Any = (problem.params(point.x) or problem.decode(point.x).tolist())[0]
        return (
            f"at {where!r:.200}, {'f' if objective else 'a constraint'} was "
            f"{sign * point.values[0, column]:.9g} and is now {sign * now[column]:.9g}"
        )


def _rounding(values: Floats, spreads: Floats) -> Floats:
    """What another CPU or library may make of them. A large constant term must hide no change."""
    size = np.abs(values)
    with np.errstate(over="ignore"):
        single = (values.astype(np.float32) == values) & (values % 1 != 0)
    relative = np.minimum(1e-6 * size, 1e-4 * np.where(spreads > 0, spreads, size))
    relative[single] = 1e-5 * size[single]
    return relative + 1e-11 * size + 1e-9 * np.minimum(spreads, 1)
