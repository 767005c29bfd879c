"""The shortest vector that satisfies linear inequalities: the core of a constrained step.

D. Goldfarb and A. Idnani, "A Numerically Stable Dual Method for Solving Strictly Convex Quadratic
Programs", for a unit Hessian. The active rows' pseudo-inverse is updated by Greville's formulas.
"""

import math

import numpy as np

from islands.problems.kernels import Floats

DEPENDENT = 1e-20  # the squared sine below which a row lies in the span of the active ones


def shortest(rows: Floats, limits: Floats) -> tuple[Floats, Floats] | None:
    """Minimise ½|w|² subject to `rows @ w <= limits`: w and the multipliers, or None."""
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    lengths[lengths == 0] = 1
    rows, limits = rows / lengths[:, None], limits / lengths
    w, multipliers = np.zeros(rows.shape[1]), np.zeros(len(rows))
    active: list[int] = []
    inverse = np.zeros((0, len(w)))
    entering = -1
    for _ in range(4 * len(rows) + 10):
        if entering < 0:
            excess = rows @ w - limits
            excess[active] = 0
            entering = int(excess.argmax())
            if excess[entering] <= 1e-14 * math.sqrt(w @ w):
                return w, multipliers / lengths
        row, held = rows[entering], rows[active]
        shares = inverse @ row
        shares += inverse @ (row - shares @ held)  # once more, against rounding
        across = row - shares @ held
        squared = float(across @ across)
        full = (row @ w - limits[entering]) / squared if squared > DEPENDENT else math.inf
        room = np.full(len(active) + 1, math.inf)
        room[-1] = full
        np.divide(multipliers[active], shares, out=room[:-1], where=shares > 1e-14)
        leaving = int(room.argmin())
        if not math.isfinite(room[leaving]):
            return None
        w -= room[leaving] * across
        multipliers[active] -= room[leaving] * shares
        multipliers[entering] += room[leaving]
        if leaving == len(active):
            across /= squared
            inverse = np.concatenate([inverse - shares[:, None] * across, across[None]])
            active.append(entering)
            entering = -1
        else:
            multipliers[active.pop(leaving)] = 0
            gone, inverse = inverse[leaving], np.delete(inverse, leaving, axis=0)
            inverse -= (inverse @ gone / (gone @ gone))[:, None] * gone
    return None
