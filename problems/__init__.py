"""What is optimised: benchmark suites and users' own objectives."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from islands.problems.problem import Problem

__all__ = ["get"]


def get(name: str, dim: int | None = None, **options: Any) -> Problem:
    """Return the built-in problem `name`; `islands list problems` shows them all."""
    from islands.problems.catalog import build  # late, so that `islands --help` needs no Numba

    return build(name, dim, options)
