"""Particles at their least energy."""

import math

import numpy as np

from benchmarks.real.problem import problem, seeded
from islands.problems.kernels import kernel, summing_kernel


@kernel
def _cluster(x):
    energy = 0.0
    for i in range(0, len(x), 3):
        for j in range(0, i, 3):
            r2 = (x[i] - x[j]) ** 2 + (x[i + 1] - x[j + 1]) ** 2 + (x[i + 2] - x[j + 2]) ** 2
            energy += 4 * (1 / r2**6 - 1 / r2**3)
    return energy


_ATOMS = seeded(17).uniform(-1.1, 1.1, 39)


@problem(
    "lj13",
    _ATOMS - 2.3,
    _ATOMS + 2.3,
    -44.326801,
    "Lennard-Jones cluster of 13 atoms (Wales and Doye 1997); each atom's box is shifted",
)
def lj13(x):
    return _cluster(x)


_MERIDIANS = seeded(51).uniform(-math.pi, math.pi, 100)


@problem(
    "thomson",
    np.append(np.full(100, -1), _MERIDIANS),
    np.append(np.ones(100), _MERIDIANS + 2 * math.pi),
    4448.350634,
    "Thomson's problem for 100 charges on a sphere (Wales and Ulker 2006): heights and "
    "shifted longitudes",
)
@summing_kernel
def thomson(x):
    z, energy = x[:100], 0.0
    radius = np.sqrt(np.maximum(1 - z * z, 0))
    a, b = radius * np.cos(x[100:]), radius * np.sin(x[100:])
    for i in range(100):
        for j in range(i):
            energy += 1 / math.sqrt((a[i] - a[j]) ** 2 + (b[i] - b[j]) ** 2 + (z[i] - z[j]) ** 2)
    return energy
