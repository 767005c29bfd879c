"""Random numbers for kernels: SplitMix64 (Steele, Lea and Flood), used as a counter.

A stream is an array of one uint64, so it is trivial to save. Draw j of a reserved block depends on
no other draw, so loops over variables vectorise.
"""

import math

import numpy as np
from numpy.typing import NDArray

from islands.problems.kernels import lean_kernel

Stream = NDArray[np.uint64]

_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)


@lean_kernel
def reserve(stream: Stream, count: int) -> np.uint64:
    """Set `count` draws aside, and return the block to pass to `bits_at` or `uniform_at`."""
    block = stream[0]
    stream[0] = block + np.uint64(count) * _STEP
    return block


@lean_kernel
def bits_at(block: np.uint64, j: int) -> np.uint64:
    """Draw `j` of a block, as 64 random bits."""
    z = block + np.uint64(j) * _STEP
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


@lean_kernel
def uniform_at(block: np.uint64, j: int) -> float:
    """Draw `j` of a block, uniform in [0, 1)."""
    return float(np.int64(bits_at(block, j) >> np.uint64(11))) * 2.0**-53


@lean_kernel
def uniform(stream: Stream) -> float:
    """The next draw, uniform in [0, 1)."""
    return uniform_at(reserve(stream, 1), 0)


@lean_kernel
def below(stream: Stream, n: int) -> int:
    """The next draw, a uniform integer in 0..n−1."""
    return int(uniform(stream) * n)


@lean_kernel
def normal(stream: Stream) -> float:
    """The next draw, standard normal (Box and Muller)."""
    radius = math.sqrt(-2.0 * math.log(1.0 - uniform(stream)))
    return radius * math.cos(2.0 * math.pi * uniform(stream))
