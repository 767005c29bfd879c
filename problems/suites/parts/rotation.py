"""Seeded rotations. Every sum has a fixed order: LAPACK's and BLAS's last bits vary with the
machine and with the size of a batch."""

import math

import numpy as np

from islands.problems.kernels import Floats, kernel
from islands.problems.suites.parts.instructions import STRIP, multiply_strip


def random_rotation(rng: np.random.Generator, n: int) -> Floats:
    """An n × n orthogonal matrix, uniform among all."""
    matrix = rng.standard_normal((n, n))
    _orthonormalise(matrix, np.zeros(n))
    return matrix


def in_strips(matrix: Floats) -> Floats:
    """Lay `matrix` out for `rotate`: flat, one strip of columns after another."""
    padded = np.pad(matrix, ((0, 0), (0, -len(matrix) % STRIP)))
    return padded.reshape(len(matrix), -1, STRIP).transpose(1, 0, 2).ravel()


@kernel
def rotate(vector: Floats, strips: Floats, out: Floats) -> None:
    """`out[:n] = vector @ matrix`. `out` needs `STRIP` spare places, which may be overwritten."""
    for column in range(0, len(vector), STRIP):
        multiply_strip(vector, strips[column * len(vector) :], out[column:])


@kernel
def _orthonormalise(matrix: Floats, overlaps: Floats) -> None:
    """Modified Gram–Schmidt on the columns."""
    n = len(matrix)
    for k in range(n):
        later = overlaps[k:]
        for j in range(n - k):
            later[j] = 0.0
        for i in range(n):
            row, head = matrix[i, k:], matrix[i, k]
            for j in range(n - k):
                later[j] += head * row[j]
        square = later[0]
        for i in range(n):
            row, head = matrix[i, k:], matrix[i, k]
            for j in range(n - k):
                row[j] -= head / square * later[j]
            row[0] = head / math.sqrt(square)
