"""Known points' objectives and limits, worked out anew from their results by name.

So the values of a run stay true under other limits, or with another result as the objective.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from islands.problems.errors import InputError
from islands.problems.kernels import Floats
from islands.problems.user.calling.named import NamedResults, elements_of, look_up, worst_case

Column = Callable[[str], Floats | None]
"""Takes the numbers under a title out of a table, if it has that title."""


def named_values(
    named: NamedResults, signs: Floats, outputs: Sequence[dict[str, Any] | None], column: Column
) -> tuple[Floats | None, Floats]:
    """The objectives, unless no name of one is found, and the limits' inequalities."""

    def results(name: str) -> list[Any] | None:
        found, plain = [look_up(name, it or {}) for it in outputs], column(name)
        if any(it is not None for it in found):
            return found
        return None if plain is None else plain.tolist()

    found = {name: results(name) for name in (*named.objectives, *(it.name for it in named.limits))}
    f = None
    if any(found[name] for name in named.objectives):
        f = np.full((len(outputs), len(signs)), math.nan)
        for j, name in enumerate(named.objectives):
            for row, value in enumerate(_needed(name, found)):
                if (worst := worst_case(value, signs[j] < 0)) is not None:
                    f[row, j] = worst[0]
    inequalities = np.full((len(outputs), named.columns.stop), math.nan)
    for limit, place in named.places():
        for row, value in enumerate(_needed(limit.name, found)):
            if (elements := elements_of(value)) is not None and elements.size:
                inequalities[row, place] = limit.inequalities(elements)
    return f, inequalities[:, named.first :]


def _needed(name: str, found: dict[str, list[Any] | None]) -> list[Any]:
    if (values := found[name]) is None:
        raise InputError(f"it has no column or output {name!r}")
    return values
