"""Frames turn a formula of one vector into an objective: they shift, rotate and group variables.

A frame is a pair: a function that packs its numbers into a problem's `data`, and a loop over a
batch that a suite's kernel inlines with its formula. Scratch space is allocated by each call, since
threads share `data`.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from islands.problems.kernels import Floats, Ints, inlined, kernel, summing_kernel
from islands.problems.suites.parts.instructions import STRIP
from islands.problems.suites.parts.rotation import in_strips, rotate

Formula = Callable[[Floats], float]
Order = NDArray[np.uint32]  # unsigned, so that Numba need not check for negative indices

GROUP = 50
"""Variables in a group."""


def moved(
    shift: Floats,
    *,
    matrix: Floats | None = None,
    stretch: Floats | float = 1.0,
    centre: Floats | float = 0.0,
    fence: tuple[float, float] = (-math.inf, math.inf),
) -> Floats:
    """The data for `formula(z)` with z = ((x − shift) @ matrix) · stretch + centre.

    A z beyond `fence` is clipped to it, and pays its squared distance.
    """
    strips = np.zeros(0) if matrix is None else in_strips(matrix)
    return np.concatenate([fence, *np.broadcast_arrays(shift, stretch, centre), strips])


@inlined
def evaluate_moved(formula: Formula, x: Floats, data: Floats, values: Floats) -> None:
    """Evaluate in the frame that `moved` packed; with empty `data`, at x itself."""
    dim = x.shape[1]
    scratch = np.empty(2 * dim + STRIP if len(data) else 0)
    for i in range(len(x)):
        z, penalty = x[i], 0.0
        if len(data):
            penalty = _move(z, data, scratch)
            z = scratch[:dim]
        values[i, 0] = formula(z) + penalty


@kernel
def _move(point: Floats, data: Floats, z: Floats) -> float:
    dim = len(point)
    low, high, shift = data[0], data[1], data[2:]
    stretch, centre, strips = shift[dim:], shift[2 * dim :], shift[3 * dim :]
    if len(strips):
        offset = z[dim + STRIP :]
        for j in range(dim):
            offset[j] = point[j] - shift[j]
        rotate(offset, strips, z)
        for j in range(dim):
            z[j] = z[j] * stretch[j] + centre[j]
    else:
        for j in range(dim):
            z[j] = (point[j] - shift[j]) * stretch[j] + centre[j]
    return _fence_in(z, dim, low, high) if high < math.inf else 0.0


@summing_kernel
def _fence_in(z: Floats, dim: int, low: float, high: float) -> float:
    penalty = 0.0
    for j in range(dim):
        inside = min(max(z[j], low), high)
        penalty += (z[j] - inside) * (z[j] - inside)
        z[j] = inside
    return penalty


def grouped(
    shift: Floats,
    permutation: Ints,
    groups: int,
    weight: float,
    matrix: Floats | None,
    stretch: Floats,
) -> Floats:
    """The data for weight · Σ group(g @ matrix) + rest(r · stretch), where x − shift is permuted
    and then cut into `groups` groups g and the rest r."""
    strips = np.zeros(0) if matrix is None else in_strips(matrix)
    return np.concatenate([[groups, weight], permutation, shift, stretch, strips])


@inlined
def evaluate_grouped(
    group: Formula, rest: Formula, x: Floats, data: Floats, values: Floats
) -> None:
    """Evaluate in the frame that `grouped` packed."""
    dim = x.shape[1]
    groups, weight = int(data[0]), data[1]
    order, strips = _unpack(data, dim, 2 + 3 * dim - groups * GROUP)
    offset, y, turned = np.empty(dim), np.empty(dim), np.empty(STRIP)
    for i in range(len(x)):
        _gather(x[i], data[2 + dim :], order, groups * GROUP, offset, y)
        total = 0.0
        for start in range(0, groups * GROUP, GROUP):
            z = y[start : start + GROUP]
            if len(strips):
                rotate(z, strips, turned)
                z = turned[:GROUP]
            total += group(z)
        values[i, 0] = weight * total + rest(y[groups * GROUP :])


@kernel
def _unpack(data: Floats, dim: int, matrix_start: int) -> tuple[Order, Floats]:
    """The permutation as integers, and the matrix in Numba's memory, which is aligned."""
    order = np.empty(dim, np.uint32)
    for j in range(dim):
        order[j] = data[2 + j]
    return order, data[matrix_start:].copy()


@kernel
def _gather(
    point: Floats, shift: Floats, order: Order, cut: int, offset: Floats, y: Floats
) -> None:
    """The point is read in order before it is permuted, so that it streams into the cache."""
    for j in range(len(y)):
        offset[j] = point[j] - shift[j]
    for j in range(len(y)):
        y[j] = offset[order[j]]
    rest, stretch = y[cut:], shift[len(y) :]
    for j in range(len(rest)):
        rest[j] *= stretch[j]
