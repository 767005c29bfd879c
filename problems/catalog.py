"""The built-in problems by name. Each suite lists its own in a `PROBLEMS` table."""

from collections.abc import Callable, Iterator, Mapping
from importlib import import_module
from typing import Any, NamedTuple

from islands.problems.errors import InputError, unknown
from islands.problems.options import Options
from islands.problems.problem import Problem

SUITES = ("classic", "cec", "constrained", "multiobjective", "flowshop")


class ProblemEntry(NamedTuple):
    """One built-in problem. `build(dim, options)` gets None for the problem's usual size."""

    summary: str
    build: Callable[[int | None, Any], Problem]
    options: type[Options] = Options


def registry() -> Iterator[tuple[str, ProblemEntry]]:
    """Every built-in problem. A suite is imported only when the search reaches it."""
    for suite in SUITES:
        yield from import_module(f"islands.problems.suites.{suite}").PROBLEMS.items()


def build(name: str, dim: int | None, options: Mapping[str, Any]) -> Problem:
    if dim is not None and dim < 1:
        raise InputError(f"dim must be at least 1, got {dim}")
    for known, entry in registry():
        if known == name.lower():
            return entry.build(dim, entry.options.parse(options, f"options of {known}"))
    raise InputError(unknown("problem", name, dict(registry())))
