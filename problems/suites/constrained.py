"""The constrained problems g01 to g13.

J. J. Liang et al., "Problem Definitions and Evaluation Criteria for the CEC 2006 Special Session on
Constrained Real-Parameter Optimization". As there, all are minimised and an equality holds within
1e-4, so the minima of g03, g05, g11 and g13 lie slightly below those of older papers. g02 at the
origin and g08 at x1 = 0 divide by zero; those points are infeasible anyway, and count as failed.

A kernel writes the objective to column 0, then the inequalities, then the equalities.
"""

import math
from collections.abc import Sequence

import numpy as np

from islands.problems.catalog import ProblemEntry
from islands.problems.errors import InputError
from islands.problems.kernels import Floats, kernel
from islands.problems.options import Options
from islands.problems.problem import CompiledProblem, ObjectiveKernel, Problem, Space


@kernel
def g01(x: Floats, data: Floats, values: Floats) -> None:
    for i in range(len(x)):
        total = 0.0
        for j in range(13):
            total += 5 * x[i, j] * (1 - x[i, j]) if j < 4 else -x[i, j]
        values[i, 0] = total
        values[i, 1] = 2 * x[i, 0] + 2 * x[i, 1] + x[i, 9] + x[i, 10] - 10
        values[i, 2] = 2 * x[i, 0] + 2 * x[i, 2] + x[i, 9] + x[i, 11] - 10
        values[i, 3] = 2 * x[i, 1] + 2 * x[i, 2] + x[i, 10] + x[i, 11] - 10
        for j in range(3):
            values[i, 4 + j] = x[i, 9 + j] - 8 * x[i, j]
            values[i, 7 + j] = x[i, 9 + j] - 2 * x[i, 3 + 2 * j] - x[i, 4 + 2 * j]


@kernel
def g02(x: Floats, data: Floats, values: Floats) -> None:
    for i in range(len(x)):
        fourths, squares, weighted, product, total = 0.0, 1.0, 0.0, 1.0, 0.0
        for j in range(20):
            square = math.cos(x[i, j]) ** 2
            fourths += square * square
            squares *= square
            weighted += (j + 1) * x[i, j] ** 2
            product *= x[i, j]
            total += x[i, j]
        values[i, 0] = -abs(fourths - 2 * squares) / math.sqrt(weighted)
        values[i, 1] = 0.75 - product
        values[i, 2] = total - 150


@kernel
def g03(x: Floats, data: Floats, values: Floats) -> None:
    for i in range(len(x)):
        product, squares = 1.0, 0.0
        for j in range(10):
            product *= x[i, j]
            squares += x[i, j] ** 2
        values[i, 0] = -1e5 * product  # √10 to the 10th
        values[i, 1] = squares - 1


@kernel
def g04(x: Floats, data: Floats, values: Floats) -> None:
    for i in range(len(x)):
        x1, x2, x3, x4, x5 = x[i, 0], x[i, 1], x[i, 2], x[i, 3], x[i, 4]
        u = 85.334407 + 0.0056858 * x2 * x5 + 0.0006262 * x1 * x4 - 0.0022053 * x3 * x5
        v = 80.51249 + 0.0071317 * x2 * x5 + 0.0029955 * x1 * x2 + 0.0021813 * x3**2
        w = 9.300961 + 0.0047026 * x3 * x5 + 0.0012547 * x1 * x3 + 0.0019085 * x3 * x4
        values[i, 0] = 5.3578547 * x3**2 + 0.8356891 * x1 * x5 + 37.293239 * x1 - 40792.141
        values[i, 1], values[i, 2] = u - 92, -u
        values[i, 3], values[i, 4] = v - 110, 90 - v
        values[i, 5], values[i, 6] = w - 25, 20 - w


@kernel
def g05(x: Floats, data: Floats, values: Floats) -> None:
    for i in range(len(x)):
        x1, x2, x3, x4 = x[i, 0], x[i, 1], x[i, 2], x[i, 3]
        values[i, 0] = 3 * x1 + 1e-6 * x1**3 + 2 * x2 + 2e-6 / 3 * x2**3
        values[i, 1] = x3 - x4 - 0.55
        values[i, 2] = x4 - x3 - 0.55
        values[i, 3] = 1000 * (math.sin(-x3 - 0.25) + math.sin(-x4 - 0.25)) + 894.8 - x1
        values[i, 4] = 1000 * (math.sin(x3 - 0.25) + math.sin(x3 - x4 - 0.25)) + 894.8 - x2
        values[i, 5] = 1000 * (math.sin(x4 - 0.25) + math.sin(x4 - x3 - 0.25)) + 1294.8


@kernel
def g06(x: Floats, data: Floats, values: Floats) -> None:
    for i in range(len(x)):
        x1, x2 = x[i, 0], x[i, 1]
        values[i, 0] = (x1 - 10) ** 3 + (x2 - 20) ** 3
        values[i, 1] = 100 - (x1 - 5) ** 2 - (x2 - 5) ** 2
        values[i, 2] = (x1 - 6) ** 2 + (x2 - 5) ** 2 - 82.81


@kernel
def g07(x: Floats, data: Floats, values: Floats) -> None:
    for i in range(len(x)):
        x1, x2, x3, x4, x5 = x[i, 0], x[i, 1], x[i, 2], x[i, 3], x[i, 4]
        x6, x7, x8, x9, x10 = x[i, 5], x[i, 6], x[i, 7], x[i, 8], x[i, 9]
        values[i, 0] = (
            x1**2 + x2**2 + x1 * x2 - 14 * x1 - 16 * x2 + (x3 - 10) ** 2 + 4 * (x4 - 5) ** 2
            + (x5 - 3) ** 2 + 2 * (x6 - 1) ** 2 + 5 * x7**2 + 7 * (x8 - 11) ** 2
            + 2 * (x9 - 10) ** 2 + (x10 - 7) ** 2 + 45
        )  # fmt: skip
        values[i, 1] = 4 * x1 + 5 * x2 - 3 * x7 + 9 * x8 - 105
        values[i, 2] = 10 * x1 - 8 * x2 - 17 * x7 + 2 * x8
        values[i, 3] = -8 * x1 + 2 * x2 + 5 * x9 - 2 * x10 - 12
        values[i, 4] = 3 * (x1 - 2) ** 2 + 4 * (x2 - 3) ** 2 + 2 * x3**2 - 7 * x4 - 120
        values[i, 5] = 5 * x1**2 + 8 * x2 + (x3 - 6) ** 2 - 2 * x4 - 40
        values[i, 6] = x1**2 + 2 * (x2 - 2) ** 2 - 2 * x1 * x2 + 14 * x5 - 6 * x6
        values[i, 7] = 0.5 * (x1 - 8) ** 2 + 2 * (x2 - 4) ** 2 + 3 * x5**2 - x6 - 30
        values[i, 8] = -3 * x1 + 6 * x2 + 12 * (x9 - 8) ** 2 - 7 * x10


@kernel
def g08(x: Floats, data: Floats, values: Floats) -> None:
    for i in range(len(x)):
        x1, x2 = x[i, 0], x[i, 1]
        waves = math.sin(math.tau * x1) ** 3 * math.sin(math.tau * x2)
        values[i, 0] = -waves / (x1**3 * (x1 + x2))
        values[i, 1] = x1**2 - x2 + 1
        values[i, 2] = 1 - x1 + (x2 - 4) ** 2


@kernel
def g09(x: Floats, data: Floats, values: Floats) -> None:
    for i in range(len(x)):
        x1, x2, x3, x4 = x[i, 0], x[i, 1], x[i, 2], x[i, 3]
        x5, x6, x7 = x[i, 4], x[i, 5], x[i, 6]
        values[i, 0] = (
            (x1 - 10) ** 2 + 5 * (x2 - 12) ** 2 + x3**4 + 3 * (x4 - 11) ** 2 + 10 * x5**6
            + 7 * x6**2 + x7**4 - 4 * x6 * x7 - 10 * x6 - 8 * x7
        )  # fmt: skip
        values[i, 1] = 2 * x1**2 + 3 * x2**4 + x3 + 4 * x4**2 + 5 * x5 - 127
        values[i, 2] = 7 * x1 + 3 * x2 + 10 * x3**2 + x4 - x5 - 282
        values[i, 3] = 23 * x1 + x2**2 + 6 * x6**2 - 8 * x7 - 196
        values[i, 4] = 4 * x1**2 + x2**2 - 3 * x1 * x2 + 2 * x3**2 + 5 * x6 - 11 * x7


@kernel
def g10(x: Floats, data: Floats, values: Floats) -> None:
    for i in range(len(x)):
        x1, x2, x3, x4 = x[i, 0], x[i, 1], x[i, 2], x[i, 3]
        x5, x6, x7, x8 = x[i, 4], x[i, 5], x[i, 6], x[i, 7]
        values[i, 0] = x1 + x2 + x3
        values[i, 1] = 0.0025 * (x4 + x6) - 1
        values[i, 2] = 0.0025 * (x5 + x7 - x4) - 1
        values[i, 3] = 0.01 * (x8 - x5) - 1
        values[i, 4] = -x1 * x6 + 833.33252 * x4 + 100 * x1 - 83333.333
        values[i, 5] = -x2 * x7 + 1250 * x5 + x2 * x4 - 1250 * x4
        values[i, 6] = -x3 * x8 + 1250000 + x3 * x5 - 2500 * x5


@kernel
def g11(x: Floats, data: Floats, values: Floats) -> None:
    for i in range(len(x)):
        x1, x2 = x[i, 0], x[i, 1]
        values[i, 0] = x1**2 + (x2 - 1) ** 2
        values[i, 1] = x2 - x1**2


@kernel
def g12(x: Floats, data: Floats, values: Floats) -> None:
    for i in range(len(x)):
        to_centre, to_ball = 0.0, 0.0
        for j in range(3):
            to_centre += (x[i, j] - 5) ** 2
            # The balls stand on the lattice 1..9, so rounding finds the nearest of the 729.
            to_ball += (x[i, j] - min(max(np.rint(x[i, j]), 1.0), 9.0)) ** 2
        values[i, 0] = -(100 - to_centre) / 100
        values[i, 1] = to_ball - 0.0625


@kernel
def g13(x: Floats, data: Floats, values: Floats) -> None:
    for i in range(len(x)):
        x1, x2, x3, x4, x5 = x[i, 0], x[i, 1], x[i, 2], x[i, 3], x[i, 4]
        values[i, 0] = math.exp(x1 * x2 * x3 * x4 * x5)
        values[i, 1] = x1**2 + x2**2 + x3**2 + x4**2 + x5**2 - 10
        values[i, 2] = x2 * x3 - 5 * x4 * x5
        values[i, 3] = x1**3 + x2**3 + 1


def _listing(
    objective: ObjectiveKernel,
    kind: str,
    bounds: Sequence[tuple[float, float]],
    minimum: float,
    inequalities: int = 0,
    equalities: int = 0,
) -> tuple[str, ProblemEntry]:
    name = objective.__name__

    def build(dim: int | None, options: Options) -> Problem:
        if dim not in (None, len(bounds)):
            raise InputError(f"{name} has {len(bounds)} variables, got dim = {dim}")
        lower, upper = np.transpose(bounds)
        space = Space(lower, upper, inequalities=inequalities, equalities=equalities)
        return CompiledProblem(name, space, objective, minimum=minimum)

    counts = [f"{len(bounds)} variables"] + [
        f"{count} {stem}{'y' if count == 1 else 'ies'}"
        for count, stem in ((inequalities, "inequalit"), (equalities, "equalit"))
        if count
    ]
    return name, ProblemEntry(f"{kind}; {', '.join(counts)}", build)


_G04_BOX = [(78, 102), (33, 45)] + [(27, 45)] * 3
_G10_BOX = [(100, 10000)] + [(1000, 10000)] * 2 + [(10, 1000)] * 5
_G13_BOX = [(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3

PROBLEMS = dict(
    [
        _listing(g01, "concave quadratic", [(0, 1)] * 9 + [(0, 100)] * 3 + [(0, 1)], -15.0, 9),
        _listing(g02, "Keane's rugged bump", [(0, 10)] * 20, -0.8036191041255873, 2),
        _listing(g03, "a product on a sphere", [(0, 1)] * 10, -1.0005001000100013, 0, 1),
        _listing(g04, "Himmelblau's quadratic", _G04_BOX, -30665.538671783317, 6),
        _listing(g05, "cubic", [(0, 1200)] * 2 + [(-0.55, 0.55)] * 2, 5126.4967140071, 2, 3),
        _listing(g06, "cubic on a thin crescent", [(13, 100), (0, 100)], -6961.813875580138, 2),
        _listing(g07, "quadratic", [(-10, 10)] * 10, 24.30620906817991, 8),
        _listing(g08, "sharp peaks", [(0, 10)] * 2, -0.09582504141803586, 2),
        _listing(g09, "polynomial", [(-10, 10)] * 7, 680.630057374402, 4),
        _listing(g10, "linear, badly scaled", _G10_BOX, 7049.248020528668, 6),
        _listing(g11, "quadratic on a parabola", [(-1, 1)] * 2, 0.7499, 0, 1),
        _listing(g12, "quadratic on 729 separate balls", [(0, 10)] * 3, -1.0, 1),
        _listing(g13, "exponential", _G13_BOX, 0.053941514041898, 0, 3),
    ]
)
