"""A user's Rastrigin function in NumPy, the same for every optimiser."""

import numpy as np

BOUND = 5.12


def per_point(x):
    return 10 * len(x) + np.sum(x * x - 10 * np.cos(2 * np.pi * x))


def vectorized(x):
    return 10 * x.shape[1] + np.sum(x * x - 10 * np.cos(2 * np.pi * x), axis=1)


class ForPygmo:
    def __init__(self, dim):
        self.dim = dim

    def fitness(self, x):
        return [per_point(x)]

    def get_bounds(self):
        return [-BOUND] * self.dim, [BOUND] * self.dim
