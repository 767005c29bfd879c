"""Even grids on a simplex: samples of flat or round fronts, and weights of objectives."""

import math
from itertools import combinations

import numpy as np

from islands.problems.kernels import Floats


def lattice(objectives: int, most: int) -> Floats:
    """The finest even grid of at most `most` points with sum 1; at the least, its corners."""
    steps = 1
    while objectives > 1 and math.comb(steps + objectives, objectives - 1) <= most:
        steps += 1
    cuts = np.array(list(combinations(range(steps + objectives - 1), objectives - 1)), np.int64)
    return (np.diff(cuts, prepend=-1, append=steps + objectives - 1, axis=1) - 1) / steps
