"""Simplex crossover (SPX) of three parents, as HSOGA and COEA/OED use it."""

import math

from islands.algorithms.core.stream import Stream, reserve, uniform, uniform_at
from islands.problems.kernels import Floats, Ints, kernel


@kernel
def cross_simplex(
    stream: Stream,
    x: Floats,
    parents: Ints,
    expansion: float,
    lower: Floats,
    upper: Floats,
    children: Floats,
) -> None:
    """Draw `children[k]` uniformly from the triangle of the three rows `parents[k]` of `x`, grown
    by the factor 1 + `expansion` about its centre. A variable outside the box is drawn anew in it.
    """
    for k in range(len(children)):
        a, b, c = parents[k, 0], parents[k, 1], parents[k, 2]
        first, second = uniform(stream), uniform(stream)
        # The gaps between two sorted uniform draws are uniform on the simplex.
        to_b = 1 / 3 + (1 + expansion) * (min(first, second) - 1 / 3)
        to_c = 1 / 3 + (1 + expansion) * (math.fabs(first - second) - 1 / 3)
        outside = 0
        for j in range(len(lower)):
            value = x[a, j] + to_b * (x[b, j] - x[a, j]) + to_c * (x[c, j] - x[a, j])
            children[k, j] = value
            outside += not ((lower[j] <= value) & (value <= upper[j]))
        if outside:
            block = reserve(stream, len(lower))
            for j in range(len(lower)):
                value, low, high = children[k, j], lower[j], upper[j]
                anew = min(low + uniform_at(block, j) * (high - low), high)
                children[k, j] = value if (low <= value) & (value <= high) else anew
