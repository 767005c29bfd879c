"""What the best point tells of each variable: a bound that it lies on, and a fit's uncertainty."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from islands.algorithms.core.solutions import Solutions
from islands.engine.island import Island
from islands.problems.kernels import Bools, Floats
from islands.problems.problem import Problem
from islands.problems.user.encoding import Encoding
from islands.text.words import by_coordinate

NEAR = 1e-6  # of a range, and of the bound's own size: searches come close to a bound, not onto it
MOST_REMARKS = 1000


def of(problem: Problem, best: Solutions, islands: Sequence[Island]) -> dict[str, Any]:
    """Entries for `run.json`."""
    if best.objectives > 1 or not len(best):
        return {}
    x, found = best.x[0], {}
    low, high = _on_bounds(problem, x)
    bound = np.flatnonzero(low | high)[:MOST_REMARKS].tolist()
    remarks = {j: f"is at its {'lower' if low[j] else 'upper'} bound" for j in bound}
    if problem.space.residuals and problem.dim <= MOST_REMARKS:
        found["fit"], reasons = _fit(problem, best, islands, low | high)
        remarks = {j: reason for j, reason in enumerate(reasons) if reason} | remarks
    if remarks:
        named = problem.params(best.x)
        names = list(by_coordinate(named[0] if named else None, x))
        return found | {"remarks": {names[j]: remarks[j] for j in sorted(remarks)}}
    return found | {"remarks": {}}


def encoding_of(problem: Problem) -> Encoding:
    space = problem.space
    return getattr(problem, "encoding", None) or Encoding(space.lower, space.upper)


def _on_bounds(problem: Problem, x: Floats) -> tuple[Bools, Bools]:
    """Choices, switches and permutations have no bounds to widen."""
    space = problem.space
    ends = problem.decode(np.array([space.lower, x, space.upper]))
    ranged = (ends[0] < ends[2]) & ~space.levels.keys & ~space.levels.unordered
    for slot in encoding_of(problem).slots:
        ranged[slot.start : slot.stop] &= slot.type in ("real", "int")
    low, high = (
        ranged & ((ends[1] == end) | ~space.discrete & _beside(x, bound, space.upper - space.lower))
        for end, bound in ((ends[0], space.lower), (ends[2], space.upper))
    )
    return low, high


def _beside(x: Floats, bound: Floats, span: Floats) -> Bools:
    """A range from 0 may be far too generous, so there it must come much closer."""
    return np.abs(x - bound) <= NEAR * np.clip(np.abs(bound), NEAR * span, span)


def _fit(
    problem: Problem, best: Solutions, islands: Sequence[Island], bound: Bools
) -> tuple[dict[str, Any], list[str | None]]:
    from islands.algorithms.optimisers.gauss_newton import GaussNewton
    from islands.algorithms.optimisers.gauss_newton.uncertainty import uncertainty

    algorithms = [part for island in islands for part in island.algorithm.parts()]
    fitters = [it for it in algorithms if isinstance(it, GaussNewton)]
    known = [it for fitter in fitters for it in fitter.linearisations()]
    known += [fitter.rough for fitter in fitters]
    x = best.x[0]
    with np.errstate(all="ignore"):
        stderr, correlation, reasons = uncertainty(known, x, best.f.item(), problem.space, bound)
    if not fitters:
        reasons = ["has no standard error without a gauss-newton island"] * problem.dim
    logs = encoding_of(problem).logarithmic
    stderr[logs] *= math.log(10) * 10.0 ** x[logs]
    return {"stderr": stderr.tolist(), "correlation": correlation.tolist()}, reasons
