"""Problems with several objectives, each with a computed sample of its true front.

ZDT: E. Zitzler, K. Deb and L. Thiele, "Comparison of Multiobjective Evolutionary Algorithms:
Empirical Results". DTLZ: K. Deb, L. Thiele, M. Laumanns and E. Zitzler, "Scalable Test Problems for
Evolutionary Multiobjective Optimization". BNH, SRN, TNK and OSY are the constrained problems of
Binh and Korn, Srinivas and Deb, Tanaka, and Osyczka and Kundu.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from pydantic import Field

from islands.problems.catalog import ProblemEntry
from islands.problems.errors import InputError
from islands.problems.kernels import Floats, kernel
from islands.problems.options import Options
from islands.problems.problem import CompiledProblem, ObjectiveKernel, Space
from islands.problems.suites import fronts


class KnownFront(CompiledProblem):
    """A compiled problem whose true front is sampled when it is first asked for."""

    def __init__(
        self,
        name: str,
        space: Space,
        objective: ObjectiveKernel,
        sample: Callable[[], Floats],
        data: Floats | None = None,
    ) -> None:
        super().__init__(name, space, objective, data)
        self._sample = sample
        self._front: Floats | None = None

    def front(self) -> Floats:
        if self._front is None:
            self._front = self._sample()
        return self._front


@kernel
def zdt(x: Floats, data: Floats, values: Floats) -> None:
    """`data` holds the problem's number."""
    number, dim = data[0], x.shape[1]
    for i in range(len(x)):
        first, total = x[i, 0], 0.0
        for j in range(1, dim):
            total += x[i, j]
        g = 1 + 9 * total / (dim - 1)
        if number == 4:
            g = 1.0
            for j in range(1, dim):
                g += x[i, j] * x[i, j] + 10 - 10 * math.cos(4 * math.pi * x[i, j])
        elif number == 6:
            first = 1 - math.exp(-4 * first) * math.sin(6 * math.pi * first) ** 6.0
            g = 1 + 9 * (total / (dim - 1)) ** 0.25
        ratio = first / g
        h = 1 - (ratio * ratio if number == 2 or number == 6 else math.sqrt(ratio))
        if number == 3:
            h -= ratio * math.sin(10 * math.pi * first)
        values[i, 0], values[i, 1] = first, g * h


@kernel
def dtlz(x: Floats, data: Floats, values: Floats) -> None:
    """`data` holds the problem's number, and how many objectives it has."""
    number, last = data[0], int(data[1]) - 1
    for i in range(len(x)):
        g = 0.0
        for j in range(last, x.shape[1]):
            off = x[i, j] - 0.5
            if number == 1 or number == 3:
                g += 100 * (1 + off * off - math.cos(20 * math.pi * off))
            elif number == 6:
                g += x[i, j] ** 0.1
            elif number == 7:
                g += 9 * x[i, j] / (x.shape[1] - last)
            else:
                g += off * off
        if number == 7:
            values[i, last] = (2 + g) * (last + 1)
            for j in range(last):
                values[i, j] = x[i, j]
                values[i, last] -= x[i, j] * (1 + math.sin(3 * math.pi * x[i, j]))
            continue
        product = (0.5 if number == 1 else 1.0) * (1 + g)
        for j in range(last):
            position = x[i, j] ** 100.0 if number == 4 else x[i, j]
            if number >= 5 and j > 0:
                position = (1 + 2 * g * position) / (2 * (1 + g))
            angle = position * math.pi / 2
            values[i, last - j] = product * (1 - position if number == 1 else math.sin(angle))
            product *= position if number == 1 else math.cos(angle)
        values[i, 0] = product


@kernel
def bnh(x: Floats, data: Floats, values: Floats) -> None:
    for i in range(len(x)):
        a, b = x[i, 0], x[i, 1]
        values[i, 0] = 4 * a**2 + 4 * b**2
        values[i, 1] = (a - 5) ** 2 + (b - 5) ** 2
        values[i, 2] = (a - 5) ** 2 + b**2 - 25
        values[i, 3] = 7.7 - (a - 8) ** 2 - (b + 3) ** 2


@kernel
def srn(x: Floats, data: Floats, values: Floats) -> None:
    for i in range(len(x)):
        a, b = x[i, 0], x[i, 1]
        values[i, 0] = 2 + (a - 2) ** 2 + (b - 1) ** 2
        values[i, 1] = 9 * a - (b - 1) ** 2
        values[i, 2] = a**2 + b**2 - 225
        values[i, 3] = a - 3 * b + 10


@kernel
def tnk(x: Floats, data: Floats, values: Floats) -> None:
    for i in range(len(x)):
        a, b = x[i, 0], x[i, 1]
        values[i, 0], values[i, 1] = a, b
        values[i, 2] = 1 + 0.1 * math.cos(16 * math.atan2(a, b)) - a**2 - b**2
        values[i, 3] = (a - 0.5) ** 2 + (b - 0.5) ** 2 - 0.5


@kernel
def osy(x: Floats, data: Floats, values: Floats) -> None:
    for i in range(len(x)):
        a, b, c, d, e, f = x[i, 0], x[i, 1], x[i, 2], x[i, 3], x[i, 4], x[i, 5]
        values[i, 0] = -(
            25 * (a - 2) ** 2 + (b - 2) ** 2 + (c - 1) ** 2 + (d - 4) ** 2 + (e - 1) ** 2
        )
        values[i, 1] = a**2 + b**2 + c**2 + d**2 + e**2 + f**2
        values[i, 2] = 2 - a - b
        values[i, 3] = a + b - 6
        values[i, 4] = b - a - 2
        values[i, 5] = a - 3 * b - 2
        values[i, 6] = (c - 3) ** 2 + d - 4
        values[i, 7] = 4 - (e - 3) ** 2 - f


class DTLZOptions(Options):
    objectives: int = Field(3, ge=2, le=100, strict=True, description="how many objectives")


def _zdt(number: int, dim: int | None, options: Options) -> KnownFront:
    dim = dim or (30 if number <= 3 else 10)
    if dim < 2:
        raise InputError(f"zdt{number} needs at least 2 variables, got dim = {dim}")
    lower, upper = np.zeros(dim), np.ones(dim)
    if number == 4:
        lower[1:], upper[1:] = -5, 5
    sample = partial(fronts.zdt, number)
    return KnownFront(f"zdt{number}", Space(lower, upper, 2), zdt, sample, np.array([number]))


def _dtlz(number: int, dim: int | None, options: DTLZOptions) -> KnownFront:
    objectives = options.objectives
    dim = dim or objectives - 1 + {1: 5, 7: 20}.get(number, 10)
    if dim < objectives:
        raise InputError(
            f"dtlz{number} needs at least as many variables as its {objectives} objectives, "
            f"got dim = {dim}"
        )
    space = Space(np.zeros(dim), np.ones(dim), objectives)
    sample = partial(fronts.dtlz, number, objectives)
    return KnownFront(f"dtlz{number}", space, dtlz, sample, np.array([number, objectives]))


def _constrained(
    summary: str, objective: ObjectiveKernel, bounds: list[tuple[float, float]], inequalities: int
) -> ProblemEntry:
    name = objective.__name__

    def build(dim: int | None, options: Options) -> KnownFront:
        if dim not in (None, len(bounds)):
            raise InputError(f"{name} has {len(bounds)} variables, got dim = {dim}")
        lower, upper = np.array(bounds).T
        space = Space(lower, upper, 2, inequalities)
        sample = partial(fronts.among, CompiledProblem(name, space, objective))
        return KnownFront(name, space, objective, sample)

    return ProblemEntry(f"two objectives, {inequalities} constraints: {summary}", build)


_ZDT = {
    1: "a convex front",
    2: "a concave front",
    3: "a front in five pieces",
    4: "many local fronts",
    6: "a concave front, unevenly reached",
}
_DTLZ = {
    1: "a plane, behind many local fronts",
    2: "a sphere",
    3: "a sphere, behind many local fronts",
    4: "a sphere, unevenly reached",
    5: "a curve",
    6: "a curve that is hard to approach",
    7: "a front in pieces",
}

PROBLEMS = {
    **{
        f"zdt{n}": ProblemEntry(f"two objectives: {it}", partial(_zdt, n)) for n, it in _ZDT.items()
    },
    **{
        f"dtlz{n}": ProblemEntry(f"three objectives, or any: {it}", partial(_dtlz, n), DTLZOptions)
        for n, it in _DTLZ.items()
    },
    "bnh": _constrained("a convex front", bnh, [(0, 5), (0, 3)], 2),
    "srn": _constrained("a nearly straight front", srn, [(-20, 20)] * 2, 2),
    "tnk": _constrained("a wavy front on a boundary", tnk, [(0, math.pi)] * 2, 2),
    "osy": _constrained(
        "five arcs along boundaries", osy, [(0, 10), (0, 10), (1, 5), (0, 6), (1, 5), (0, 10)], 6
    ),
}
