"""Bit strings: how they stand for points, and how they cross and mutate.

A string is a row of integers, one gene a variable, read from the first gene's highest bit.
"""

import math
from typing import NamedTuple

import numpy as np

from islands.algorithms.core.stream import Stream, below, bits_at, reserve, uniform
from islands.problems.kernels import Floats, Ints, kernel
from islands.problems.problem import Space

PAPERS_STEP = 1e-3
FEWEST_BITS = 10  # the paper's rule alone would give a narrow range just two values
MOST_BITS = 52  # a float tells no finer grid apart


class Code(NamedTuple):
    """A grid over the box, and where each of the string's L bits lives."""

    lower: Floats
    upper: Floats
    step: Floats
    ones: Ints  # per gene: all its bits set
    gene: Ints  # per position in the string
    bit: Ints  # per position: its mask within the gene
    gray: bool


def make_code(space: Space, bits: int | None, gray: bool) -> Code:
    """Give each variable `bits` bits, or the fewest with a step below 0.001; a fixed one none."""
    span = space.upper - space.lower
    if bits is None:
        steps = span[:, None] / (2.0 ** np.arange(FEWEST_BITS, MOST_BITS) - 1)
        widths = FEWEST_BITS + (steps >= PAPERS_STEP).sum(axis=1)
    else:
        widths = np.full(space.dim, bits)
    widths[span == 0] = 0
    ones = (1 << widths) - 1
    gene = np.repeat(np.arange(space.dim), widths)
    bit = 1 << (np.cumsum(widths)[gene] - 1 - np.arange(len(gene)))
    return Code(space.lower, space.upper, span / np.maximum(ones, 1), ones, gene, bit, gray)


@kernel
def encode(code: Code, x: Floats, strings: Ints) -> None:
    """The string of the grid point nearest to each row of `x`."""
    lower, step, ones = code.lower, code.step, code.ones
    for i in range(len(x)):
        for j in range(len(ones)):
            level = int(np.rint((x[i, j] - lower[j]) / step[j])) if step[j] > 0 else 0
            level = min(max(level, 0), ones[j])
            strings[i, j] = level ^ (level >> 1) if code.gray else level


@kernel
def decode(code: Code, strings: Ints, x: Floats) -> None:
    lower, upper, step = code.lower, code.upper, code.step
    for i in range(len(x)):
        for j in range(len(step)):
            level = _running_parity(strings[i, j]) if code.gray else strings[i, j]
            x[i, j] = min(lower[j] + level * step[j], upper[j])


@kernel
def cross_at_cuts(stream: Stream, code: Code, scales: Ints, strings: Ints, cuts: Ints) -> None:
    """Cut rows 2p and 2p + 1 at `scales[p]` distinct places, and swap every second segment.

    `cuts` is scratch space: a string of zeros, with a bit set after each cut meanwhile.
    """
    ones, gene, bit = code.ones, code.gene, code.bit
    for pair in range(len(scales)):
        for last in range(len(gene) - scales[pair], len(gene)):  # Floyd's sampling from 1..L−1
            place = 1 + below(stream, last)
            if cuts[gene[place]] & bit[place]:
                place = last
            cuts[gene[place]] |= bit[place]
        odd = 0  # whether the genes so far hold an odd number of cuts
        for j in range(len(ones)):
            parity = _running_parity(cuts[j])
            _swap(strings, pair, j, parity ^ (odd * ones[j]))
            odd ^= parity & 1
            cuts[j] = 0


@kernel
def cross_uniformly(stream: Stream, crossing: Ints, strings: Ints) -> None:
    """Where `crossing[p]` is not 0, rows 2p and 2p + 1 swap each bit with chance ½."""
    for pair in range(len(crossing)):
        if crossing[pair]:
            block = reserve(stream, strings.shape[1])
            for j in range(strings.shape[1]):
                _swap(strings, pair, j, int(np.int64(bits_at(block, j))))


@kernel
def flip_bits(stream: Stream, code: Code, rate: float, strings: Ints) -> None:
    """Flip each bit with chance `rate`, by jumping from one flip to the next."""
    if rate == 0:
        return
    gene, bit = code.gene, code.bit
    stretch = 1 / math.log1p(-rate)
    for i in range(len(strings)):
        place = -1.0
        while True:
            place += 1 + np.floor(stretch * math.log(1 - uniform(stream)))
            if not place < len(gene):
                break
            strings[i, gene[int(place)]] ^= bit[int(place)]


@kernel
def _running_parity(word: int) -> int:
    """Each bit becomes the parity of itself and all higher ones."""
    word ^= word >> 1
    word ^= word >> 2
    word ^= word >> 4
    word ^= word >> 8
    word ^= word >> 16
    return word ^ (word >> 32)


@kernel
def _swap(strings: Ints, pair: int, j: int, mask: int) -> None:
    differing = (strings[2 * pair, j] ^ strings[2 * pair + 1, j]) & mask
    strings[2 * pair, j] ^= differing
    strings[2 * pair + 1, j] ^= differing
