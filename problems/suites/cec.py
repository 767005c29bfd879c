"""The large-scale suites of the CEC 2008 and CEC 2010 competitions.

K. Tang, X. Yao and others, "Benchmark Functions for the CEC'2008 Special Session and Competition on
Large Scale Global Optimization"; K. Tang, X. Li and others, "Benchmark Functions for the CEC'2010
Special Session and Competition on Large-Scale Global Optimization".

Values are errors: CEC 2008's biases are left out, since adding 450 would round away everything
below 6e-14. An instance is drawn from the year, the function, `instance` and the size alone, unless
`data` names the official files.
"""

from functools import partial
from os import PathLike, fspath
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from islands.problems.catalog import ProblemEntry
from islands.problems.errors import InputError
from islands.problems.kernels import Floats, Ints
from islands.problems.options import Options
from islands.problems.problem import CompiledProblem, ObjectiveKernel, Space
from islands.problems.suites.parts import frames, objectives
from islands.problems.suites.parts.frames import GROUP
from islands.problems.suites.parts.official import DIM, OfficialFile
from islands.problems.suites.parts.rotation import random_rotation


class CECOptions(Options):
    instance: int = Field(1, ge=0, description="the seed of the shift, permutation and rotation")
    data: str | None = Field(None, description="a folder with the official data, used instead")

    @field_validator("data", mode="before")
    @classmethod
    def _as_text(cls, data: Any) -> Any:
        return fspath(data) if isinstance(data, PathLike) else data

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.data is not None and self.instance != 1:
            raise ValueError(f"the official data are one instance; drop instance = {self.instance}")
        return self


class Shifted(NamedTuple):
    """A function of CEC 2008."""

    title: str
    objective: ObjectiveKernel
    edge: float  # of the box
    shifts: tuple[float, float]
    file: str
    centre: float = 0.0


CEC2008 = {
    1: Shifted("sphere", objectives.sphere, 100, (-100, 100), "sphere"),
    2: Shifted("Schwefel 2.21", objectives.schwefel_2_21, 100, (-100, 0), "schwefel"),
    3: Shifted("Rosenbrock", objectives.rosenbrock, 100, (-90, 90), "rosenbrock", centre=1.0),
    4: Shifted("Rastrigin", objectives.rastrigin, 5, (-5, 5), "rastrigin"),
    5: Shifted("Griewank", objectives.griewank, 600, (-600, 600), "griewank"),
    6: Shifted("Ackley", objectives.ackley, 32, (-30, 30), "ackley"),
}


def _build_2008(number: int, dim: int | None, options: CECOptions) -> CompiledProblem:
    name, function, dim = f"cec2008-f{number}", CEC2008[number], dim or DIM
    _require(dim >= 2, name, "at least 2", dim)
    if options.data is None:
        rng = np.random.default_rng([2008, number, options.instance, dim])
        shift = rng.uniform(*function.shifts, dim)
    else:
        _require(dim <= DIM, f"{name} on the official data", f"at most {DIM}", dim)
        stem = f"{function.file}_shift_func_data"
        shift = OfficialFile(options.data, f"{stem}.mat", f"{stem}.txt").shift()[:dim]
    data = frames.moved(shift, centre=function.centre)
    return CompiledProblem(name, _box(function.edge, dim), function.objective, data, minimum=0.0)


class Family(NamedTuple):
    """A base function of CEC 2010."""

    title: str
    whole: ObjectiveKernel
    grouped: ObjectiveKernel
    edge: float  # of the box
    rotated: bool
    optimum: float = 0.0  # of the base function, in each variable


# The elliptic function is a sphere in stretched variables.
ELLIPTIC = Family("elliptic", objectives.sphere, objectives.grouped_sphere, 100, True)
RASTRIGIN = Family("Rastrigin", objectives.rastrigin, objectives.grouped_rastrigin, 5, True)
ACKLEY = Family("Ackley", objectives.ackley, objectives.grouped_ackley, 32, True)
SCHWEFEL = Family(
    "Schwefel 1.2", objectives.schwefel_1_2, objectives.grouped_schwefel_1_2, 100, False
)
ROSENBROCK = Family(
    "Rosenbrock", objectives.rosenbrock, objectives.grouped_rosenbrock, 100, False, optimum=1.0
)

# How many of the variables are in groups:
NONE, ONE, HALF, ALL = "", ", one heavy group", ", half in groups", ", all in groups"
_FAMILIES = (ELLIPTIC, RASTRIGIN, ACKLEY, SCHWEFEL, ROSENBROCK)
CEC2010 = dict(
    enumerate(
        [(family, NONE) for family in _FAMILIES[:3]]
        + [(family, grouping) for grouping in (ONE, HALF, ALL) for family in _FAMILIES]
        + [(family, NONE) for family in _FAMILIES[3:]],
        start=1,
    )
)


class Instance(NamedTuple):
    shift: Floats
    permutation: Ints | None
    matrix: Floats | None


def instance_2010(number: int, dim: int, options: CECOptions) -> Instance:
    """The arrays that make one instance of a CEC 2010 function."""
    family, grouping = CEC2010[number]
    permuted = grouping != NONE
    rotated = permuted and family.rotated
    if options.data is None:
        rng = np.random.default_rng([2010, number, options.instance, dim])
        return Instance(
            _normal_within(rng, -family.edge, family.edge - family.optimum, dim),
            rng.permutation(dim) if permuted else None,
            random_rotation(rng, GROUP) if rotated else None,
        )
    fits, sizes = (dim == DIM, "exactly") if permuted else (dim <= DIM, "at most")
    _require(fits, f"cec2010-f{number} on the official data", f"{sizes} {DIM}", dim)
    file = OfficialFile(options.data, f"f{number:02}_o{'p' * permuted}{'m' * rotated}.mat")
    return Instance(
        file.shift()[:dim],
        file.permutation() if permuted else None,
        file.rotation(GROUP) if rotated else None,
    )


def _build_2010(number: int, dim: int | None, options: CECOptions) -> CompiledProblem:
    name, (family, grouping), dim = f"cec2010-f{number}", CEC2010[number], dim or DIM
    groups = _count_groups(name, grouping, dim)
    shift, permutation, matrix = instance_2010(number, dim, options)
    stretch = _stretch(family, dim - groups * GROUP)
    if permutation is None:
        objective, data = family.whole, frames.moved(shift, stretch=stretch)
    else:
        if matrix is not None:
            matrix = matrix * _stretch(family, GROUP)
        weight = 1e6 if grouping == ONE else 1.0
        objective = family.grouped
        data = frames.grouped(shift, permutation, groups, weight, matrix, stretch)
    return CompiledProblem(name, _box(family.edge, dim), objective, data, minimum=0.0)


def _count_groups(name: str, grouping: str, dim: int) -> int:
    if grouping == NONE:
        _require(dim >= 2, name, "at least 2", dim)
        return 0
    if grouping == ONE:
        _require(dim > GROUP, name, f"more than {GROUP}", dim)
        return 1
    step = 2 * GROUP if grouping == HALF else GROUP
    _require(dim % step == 0, name, f"a multiple of {step}", dim)
    return dim // step


def _stretch(family: Family, n: int) -> Floats:
    if family is not ELLIPTIC:
        return np.ones(n)
    # Python's power, because the last bit of NumPy's depends on the processor.
    return np.array([1000.0 ** (i / max(n - 1, 1)) for i in range(n)])


def _normal_within(rng: np.random.Generator, low: float, high: float, dim: int) -> Floats:
    draws = np.full(dim, np.inf)
    while (outside := (draws < low) | (draws > high)).any():
        draws[outside] = (low + high) / 2 + (high - low) / 2 * rng.standard_normal(outside.sum())
    return draws


def _box(edge: float, dim: int) -> Space:
    return Space(np.full(dim, -float(edge)), np.full(dim, float(edge)))


def _require(fits: bool, name: str, sizes: str, dim: int) -> None:
    if not fits:
        raise InputError(f"{name} needs {sizes} variables, got dim {dim}")


PROBLEMS = {
    f"cec2008-f{number}": ProblemEntry(
        f"large-scale shifted {function.title}", partial(_build_2008, number), CECOptions
    )
    for number, function in CEC2008.items()
} | {
    f"cec2010-f{number}": ProblemEntry(
        f"large-scale shifted {family.title}{grouping}", partial(_build_2010, number), CECOptions
    )
    for number, (family, grouping) in CEC2010.items()
}
