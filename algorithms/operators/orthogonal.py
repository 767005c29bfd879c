"""Orthogonal arrays L(Q, F): F factors at Q levels, in which any two columns hold every pair of
levels equally often. Q must be prime. Rows, columns and levels count from 0.

The construction is Algorithm 1 of Jiang, Cai and Wang (see `hsoga`), with the exponent J − k. Each
column is a weighted sum, modulo Q, of the J digits of the row's number, so any row of a huge array
can be had alone.
"""

import math
from itertools import count

import numpy as np

from islands.problems.kernels import Ints


def orthogonal_array(levels: int, factors: int, rows: Ints | None = None) -> Ints:
    """The array L(levels, factors), or only the rows with these numbers."""
    weights = digit_weights(levels, factors)
    if rows is None:
        rows = np.arange(levels ** len(weights))
    array = np.zeros((len(rows), factors), np.int64)
    for place, weight in enumerate(weights[::-1]):
        array += np.multiply.outer(rows // levels**place % levels, weight)
    array -= array // levels * levels  # NumPy divides by a constant much faster than it takes %
    return array


def row_count(levels: int, factors: int) -> int:
    """How many rows L(levels, factors) has."""
    rows = levels
    while (rows - 1) // (levels - 1) < factors:
        rows *= levels
    return rows


def digit_weights(levels: int, factors: int) -> Ints:
    """J × F: the weight in each column of each digit of a row's number, the leading digit first."""
    if not is_prime(levels):
        raise ValueError(f"an orthogonal array needs a prime number of levels, got {levels}")
    weights = np.ones((1, 1), np.int64)
    while (older := weights.shape[1]) < factors:
        # A new digit b gives the column b, then t·c + b for each older column c and t = 1..Q−1.
        c, t = np.divmod(np.arange(min(older * (levels - 1), factors - older - 1)), levels - 1)
        grown = np.zeros((len(weights) + 1, older + 1 + len(c)), np.int64)
        grown[:-1, :older] = weights
        grown[:-1, older + 1 :] = weights[:, c] * (t + 1) % levels
        grown[-1, older:] = 1
        weights = grown
    return weights


def is_prime(n: int) -> bool:
    return n >= 2 and all(n % divisor for divisor in range(2, math.isqrt(n) + 1))


def least_prime(n: int) -> int:
    """The least prime that is at least `n`."""
    return next(filter(is_prime, count(n)))
