"""The 14 functions of the HSOGA paper, in any number of variables, optionally shifted and rotated.

A moved function keeps its minimum: the optimum goes to a seeded place in the box, and the landscape
turns about it.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field, field_validator

from islands.problems.bounds import checked_bounds
from islands.problems.catalog import ProblemEntry
from islands.problems.errors import InputError
from islands.problems.kernels import Floats
from islands.problems.options import Options
from islands.problems.problem import CompiledProblem, ObjectiveKernel, Space
from islands.problems.suites.parts import frames, objectives
from islands.problems.suites.parts.rotation import random_rotation

USUAL_DIM = 30
MOST_ROTATED = 2000  # the matrix takes 32 MB, and its making grows with the cube
REACH = 0.2  # of a shift, as a share of the box's width


class ClassicOptions(Options):
    shift: bool = Field(False, description="move the optimum by up to a fifth of the box's width")
    rotate: bool = Field(False, description="turn the landscape about its optimum")
    instance: int = Field(1, ge=0, description="the seed of the shift and the rotation")
    bounds: list[float] | list[list[float]] | None = Field(
        None, description="`[low, high]`, or such a pair for each variable"
    )

    @field_validator("bounds", mode="before")
    @classmethod
    def _pairs(cls, bounds: Any) -> Any:
        return None if bounds is None else checked_bounds(bounds)


class Optimum(NamedTuple):
    x: Floats
    f: float


def _everywhere(x: float, f: float = 0.0, per_variable: float = 0.0) -> Callable[[int], Optimum]:
    return lambda dim: Optimum(np.full(dim, x), f + per_variable * dim)


def _michalewicz_optimum(dim: int) -> Optimum:
    """Each term's deepest valley is one of the two beside π/2; bisection finds their floors."""
    i = np.arange(1, dim + 1)
    valleys = np.maximum(np.floor(i / 4 - 0.5) + np.array([[0], [1]]), 0)
    low, high = (math.pi * np.sqrt(np.minimum(edge / i, 1)) for edge in (valleys, valleys + 1))
    for _ in range(52):
        x = (low + high) / 2
        deepens = 1 / np.tan(x) + 40 * i * x / math.pi / np.tan(i * x * x / math.pi) > 0
        low, high = np.where(deepens, x, low), np.where(deepens, high, x)
    depth = np.sin(x) * np.sin(i * x * x / math.pi) ** 20
    return Optimum(np.where(depth[0] >= depth[1], x[0], x[1]), -float(depth.max(axis=0).sum()))


class Function(NamedTuple):
    summary: str
    objective: ObjectiveKernel
    box: tuple[float, float]
    optimum: Callable[[int], Optimum] = _everywhere(0.0)
    least_dim: int = 1
    fenced: bool = False  # it has better values outside its box, which moving must not bring in


FUNCTIONS = {
    "sphere": Function("a round bowl", objectives.sphere, (-100, 100)),
    "rastrigin": Function("a bowl with a grid of pits", objectives.rastrigin, (-5.12, 5.12)),
    "rosenbrock": Function(
        "a narrow, curved valley", objectives.rosenbrock, (-5, 10), _everywhere(1.0), least_dim=2
    ),
    "ackley": Function("a funnel in a rippled plain", objectives.ackley, (-32, 32)),
    "griewank": Function("a wide bowl with coupled ripples", objectives.griewank, (-600, 600)),
    "schwefel": Function(
        "Schwefel's problem 2.26: the best valleys lie far apart",
        objectives.schwefel,
        (-500, 500),
        _everywhere(420.9687463599821, per_variable=-418.9828872724338),
        fenced=True,
    ),
    "schwefel-1.2": Function("a tilted, long bowl", objectives.schwefel_1_2, (-100, 100)),
    "schwefel-2.21": Function("the largest magnitude", objectives.schwefel_2_21, (-100, 100)),
    "schwefel-2.22": Function(
        "sum plus product of magnitudes", objectives.schwefel_2_22, (-10, 10)
    ),
    "penalized-1": Function(
        "ripples between steep walls", objectives.penalized_1, (-50, 50), _everywhere(-1.0)
    ),
    "penalized-2": Function(
        "finer ripples between steep walls", objectives.penalized_2, (-50, 50), _everywhere(1.0)
    ),
    "michalewicz": Function(
        "narrow trenches in a plain",
        objectives.michalewicz,
        (0, math.pi),
        _michalewicz_optimum,
        fenced=True,
    ),
    "styblinski-tang": Function(
        "two valleys in each variable",
        objectives.styblinski_tang,
        (-5, 5),
        _everywhere(-2.903534027771177, -78.33233140754282),
    ),
    "quartic": Function("a flat bowl with noise", objectives.quartic, (-1.28, 1.28)),
}


def _build(name: str, dim: int | None, options: ClassicOptions) -> CompiledProblem:
    function = FUNCTIONS[name]
    space = _space(name, dim, options.bounds or list(function.box))
    if space.dim < function.least_dim:
        raise InputError(f"{name} needs at least {function.least_dim} variables, got {space.dim}")
    if options.rotate and space.dim > MOST_ROTATED:
        raise InputError(
            f"{name} can be rotated in up to {MOST_ROTATED} variables, got {space.dim}"
        )

    optimum = function.optimum(space.dim)
    place, data = optimum.x, None
    if options.shift:
        step = np.random.default_rng([options.instance, 0]).uniform(-REACH, REACH, space.dim)
        step *= space.upper - space.lower
        place = np.where(_inside(space, place + step), place + step, place - step)
    if options.shift or options.rotate:
        rng = np.random.default_rng([options.instance, 1])
        data = frames.moved(
            place,
            matrix=random_rotation(rng, space.dim) if options.rotate else None,
            centre=optimum.x,
            fence=function.box if function.fenced else (-math.inf, math.inf),
        )
    low, high = function.box
    widened = space.lower.min() < low or space.upper.max() > high
    known = _inside(space, place).all() and not (function.fenced and widened and data is None)
    return CompiledProblem(name, space, function.objective, data, optimum.f if known else None)


def _space(name: str, dim: int | None, bounds: list[float] | list[list[float]]) -> Space:
    pairs = np.array(bounds, np.float64)
    if pairs.ndim == 1:
        pairs = np.tile(pairs, (dim or USUAL_DIM, 1))
    elif dim not in (None, len(pairs)):
        raise InputError(f"{name} has dim {dim}, but bounds for {len(pairs)} variables")
    return Space(pairs[:, 0], pairs[:, 1])


def _inside(space: Space, x: Floats) -> Any:
    return (space.lower <= x) & (x <= space.upper)


PROBLEMS = {
    name: ProblemEntry(function.summary, partial(_build, name), ClassicOptions)
    for name, function in FUNCTIONS.items()
}
