"""From a `[problem]` section to a `Problem`, with every check that needs no evaluation."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from islands.problems import catalog
from islands.problems.errors import InputError
from islands.problems.levels import Levels
from islands.problems.problem import Problem
from islands.spec import limits
from islands.spec.errors import about
from islands.spec.problem.section import ProblemSpec, is_in_memory

_SOURCES = ("name", "function", "command", "steps")
_FOR_BUILT_IN = {"name", "function", "dim", "bounds", "x0", "reuse", "force", "noisy"}
_HARMLESS = {"vectorized", "timeout", "retries", "on_error", "isolate"}  # to a built-in problem


def build(spec: ProblemSpec) -> Problem:
    """Check everything and load the user's files. The objective is not called."""
    needed = [key for key in ProblemSpec.model_fields if key != "reuse"]  # a run has its own copy
    if lost := [key for key in needed if is_in_memory(getattr(spec, key))]:
        keys = ", ".join(f'"{key}": ...' for key in lost)
        raise InputError(
            f"this run's {' and '.join(lost)} lived in a Python process and was not stored; "
            f"carry on from Python with islands.resume(folder, problem={{{keys}}})"
        )
    sources = [key for key in _SOURCES if getattr(spec, key) is not None]
    if len(sources) != 1 and sources not in (["function", "command"], ["function", "steps"]):
        got = f"not {' and '.join(sources)}" if sources else "and has none"
        raise InputError(f"problem: needs one of name, function, command and steps, {got}")
    with about("problem.dim"):
        limits.check(dim=spec.dim or 1)
    if isinstance(spec.function, Problem) and not spec.is_program:
        return _ready_made(spec.function, spec)
    if spec.name is not None:
        return _built_in(spec.name.lower(), spec)
    from islands.spec.problem.own import Builder  # late: a built-in problem needs none of it

    return Builder(spec).problem()


def _built_in(name: str, spec: ProblemSpec) -> Problem:
    dim, options = spec.dim, spec.options
    if spec.bounds is not None:
        entry = next((it for known, it in catalog.registry() if known == name), None)
        if np.ndim(spec.bounds) == 2 and len(spec.bounds) > 1:
            dim = len(spec.box())
        if entry and "bounds" in entry.options.model_fields:
            pairs = spec.bounds[0] if len(spec.bounds) == 1 else spec.bounds
            return _built_in(name, _changed(spec, dim, options | {"bounds": pairs}))
    with about("problem"):
        problem = catalog.build(name, dim, options)
    return _ready_made(problem, spec.model_copy(update={"options": {}}))


def _ready_made(problem: Problem, spec: ProblemSpec) -> Problem:
    for key in sorted(spec.described().keys() - _FOR_BUILT_IN - _HARMLESS):
        if key != "objectives" or spec.objectives != problem.space.objectives:
            raise InputError(f"problem.{key} is for a problem of your own, not for {problem.name}")
    if spec.dim not in (None, problem.dim):
        raise InputError(f"problem.dim: is {spec.dim}, but {problem.name} has {problem.dim}")
    if np.ndim(spec.bounds) == 2 and len(spec.bounds) not in (1, problem.dim):
        raise InputError(
            f"problem.bounds: has {len(spec.bounds)} pairs for {problem.dim} variables"
        )
    if spec.noisy:
        problem = copy.copy(problem)
        problem.space = replace(problem.space, noisy=True)
    return problem if spec.bounds is None else _narrowed(problem, spec.bounds)


def _changed(spec: ProblemSpec, dim: int | None, options: dict[str, Any]) -> ProblemSpec:
    return spec.model_copy(update={"dim": dim, "options": options, "bounds": None})


def _narrowed(problem: Problem, bounds: list[Any]) -> Problem:
    space = problem.space
    lower, upper = np.broadcast_to(bounds, (space.dim, 2)).T
    if np.array_equal(lower, space.lower) and np.array_equal(upper, space.upper):
        return problem
    for j in np.flatnonzero((lower < space.lower) | (upper > space.upper))[:1]:
        raise InputError(
            f"problem.bounds: variable {j} of {problem.name} is defined only "
            f"from {space.lower[j]:g} to {space.upper[j]:g}"
        )
    if space.objectives > 1:
        raise InputError(f"problem.bounds: the front of {problem.name} belongs to its own bounds")
    problem = copy.copy(problem)
    levels = Levels(np.zeros(space.dim, np.int64))  # they described the old box
    problem.space, problem.minimum = replace(space, lower=lower, upper=upper, levels=levels), None
    return problem
