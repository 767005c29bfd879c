"""NSGA-II's real-coded operators, and two simpler mutations. They work on `children` in place."""

from typing import Literal

from islands.algorithms.core.solutions import copy_row
from islands.algorithms.core.stream import Stream, normal, reserve, uniform, uniform_at
from islands.problems.kernels import Floats, Ints, kernel

Perturbation = Literal["none", "polynomial", "reset", "gauss"]
NONE, POLYNOMIAL, RESET, GAUSS = range(4)

_PAIRS_CROSSED = 0.9
_INDEX = 20.0  # η of both operators: the larger, the nearer a child stays
_GAUSS_WIDTH = 0.1  # of the box


@kernel
def cross_simulated_binary(
    stream: Stream, x: Floats, parents: Ints, lower: Floats, upper: Floats, children: Floats
) -> None:
    """Rows 2k and 2k + 1 are the children of those two `parents`; an odd one out is copied."""
    for k in range(len(parents)):
        copy_row(x, parents[k], children, k)
    for k in range(0, len(parents) - 1, 2):
        if uniform(stream) >= _PAIRS_CROSSED:
            continue
        for j in range(x.shape[1]):
            low = min(children[k, j], children[k + 1, j])
            high = max(children[k, j], children[k + 1, j])
            if low == high or uniform(stream) < 0.5:
                continue
            half, draw = 0.5 * (high - low), uniform(stream)
            down = half * _spread(draw, (low - lower[j]) / half)
            up = half * _spread(draw, (upper[j] - high) / half)
            swap = int(uniform(stream) < 0.5)
            children[k + swap, j] = max(low + half - down, lower[j])
            children[k + 1 - swap, j] = min(low + half + up, upper[j])


@kernel
def _spread(draw: float, room: float) -> float:
    """A quantile of the spread factor β, whose distribution is cut off at 1 + `room`."""
    mass = draw * (2 - (1 + room) ** -(_INDEX + 1))
    return (mass if mass <= 1 else 1 / (2 - mass)) ** (1 / (_INDEX + 1))


@kernel
def perturb(
    stream: Stream, kind: int, expected: Floats, lower: Floats, upper: Floats, children: Floats
) -> None:
    """Change `expected[k]` variables of row k on average, inside the box."""
    dim = len(lower)
    for k in range(len(children)):
        block, chance = reserve(stream, dim), expected[k] / dim
        for j in range(dim):
            if uniform_at(block, j) >= chance or lower[j] == upper[j]:
                continue
            width = upper[j] - lower[j]
            place, draw = (children[k, j] - lower[j]) / width, uniform(stream)
            if kind == RESET:
                step = draw - place
            elif kind == GAUSS:
                step = _GAUSS_WIDTH * normal(stream)
            else:
                tail, far = (2 * draw, 1 - place) if draw < 0.5 else (2 - 2 * draw, place)
                step = 1 - (tail + (1 - tail) * far ** (_INDEX + 1)) ** (1 / (_INDEX + 1))
                step = -step if draw < 0.5 else step
            children[k, j] = min(max(children[k, j] + step * width, lower[j]), upper[j])
