"""The distance from the optimum's value on a function of BBOB. Needs the `ioh` package."""

from functools import cache

import ioh
import numpy as np

problem = cache(ioh.get_problem)


def error(x, number):
    function = problem(number, 11, x.shape[1])
    return np.maximum(np.array(function(x.tolist())) - function.optimum.y, 1e-8)
