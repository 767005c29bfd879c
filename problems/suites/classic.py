import numpy as np

from islands.problems.catalog import Listing
from islands.problems.kernels import summing_kernel
from islands.problems.problem import CompiledProblem, Space


@summing_kernel
def sphere(x, data, values):
    for i in range(len(x)):
        total = 0.0
        for j in range(x.shape[1]):
            total += x[i, j] ** 2
        values[i, 0] = total


def _build(dim, options):
    dim = dim or 30
    return CompiledProblem("sphere", Space(np.full(dim, -100.0), np.full(dim, 100.0)), sphere)


PROBLEMS = {"sphere": Listing("sphere", _build)}
