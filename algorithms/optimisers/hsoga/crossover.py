"""The self-adaptive orthogonal crossover (eqs. 5 and 9 to 12).

Two parents span a box. Each variable in which they differ widely ends a factor, and each row of the
orthogonal array for those factors is a child. At 100,000 variables that array would take 13 GB, so
it is never built: a row's levels follow from those of the row before.
"""

import numpy as np
from numpy.typing import NDArray

from islands.algorithms.operators.orthogonal import digit_weights, row_count
from islands.problems.kernels import Floats, kernel

Levels = NDArray[np.uint8]


class OrthogonalCrossover:
    def __init__(self, levels: int, similar: Floats) -> None:
        """Parents count as similar in a variable if they differ by at most `similar` there."""
        self._levels = levels
        self._similar = similar
        # When a digit of the row's number goes up by one, so do all later ones, modulo Q.
        weights = digit_weights(levels, len(similar))
        self._steps = (np.cumsum(weights[::-1], axis=0)[::-1] % levels).astype(np.uint8)

    def count(self, p: Floats, q: Floats) -> int:
        """How many children the two parents have."""
        factors = _count_wide(p, q, self._similar)
        return row_count(self._levels, factors) if factors else 0

    def fill(self, p: Floats, q: Floats, first: int, children: Floats) -> None:
        """Write the children numbered from `first` on."""
        _cross(p, q, self._similar, self._steps, self._levels, self.count(p, q), first, children)


@kernel
def _count_wide(p: Floats, q: Floats, similar: Floats) -> int:
    wide = 0
    for j in range(len(p)):
        wide += abs(p[j] - q[j]) > similar[j]
    return wide


@kernel
def _cross(
    p: Floats,
    q: Floats,
    similar: Floats,
    factor_steps: Levels,
    levels: int,
    rows: int,
    first: int,
    children: Floats,
) -> None:
    dim, last_factor = len(p), _count_wide(p, q, similar) - 1
    digits = 1
    while levels**digits < rows:
        digits += 1
    steps, level = np.empty((digits, dim), np.uint8), np.zeros(dim, np.uint8)
    factors, wide = np.empty(dim, np.uint32), 0
    for j in range(dim):
        factors[j] = min(wide, last_factor)
        wide += abs(p[j] - q[j]) > similar[j]
    for digit in range(digits):
        for j in range(dim):
            steps[digit, j] = factor_steps[digit, factors[j]]

    for digit in range(digits):  # skip to the first row: take each step as often as it came
        passed = first // levels ** (digits - 1 - digit)
        for _ in range((passed - passed // levels) % levels):
            _advance(level, steps, digit, levels)

    for k in range(len(children)):
        _place(p, q, level, levels, children[k])
        digit, row = digits - 1, first + k + 1
        while digit and row % levels == 0:
            digit, row = digit - 1, row // levels
        _advance(level, steps, digit, levels)


@kernel
def _place(p: Floats, q: Floats, level: Levels, levels: int, child: Floats) -> None:
    """Eq. 5. The paper's two levels need no arithmetic."""
    if levels == 2:
        for j in range(len(child)):
            a, b = p[j], q[j]
            child[j] = a if (a > b) == (level[j] > 0) else b
        return
    for j in range(len(child)):
        low, high, share = min(p[j], q[j]), max(p[j], q[j]), level[j] * (1.0 / (levels - 1))
        child[j] = min(max((1.0 - share) * low + share * high, low), high)


@kernel
def _advance(level: Levels, steps: Levels, digit: int, levels: int) -> None:
    for j in range(len(level)):
        raised = np.uint8(level[j] + steps[digit, j])
        level[j] = min(raised, np.uint8(raised - levels))  # a negative difference wraps round
