"""Which columns of a point's values each piece of a user's code fills."""

import math
from collections.abc import Mapping
from dataclasses import replace

from islands.problems.errors import InputError
from islands.problems.problem import Space
from islands.problems.user.calling.model import Code, Gate, Part
from islands.problems.user.calling.named import UNUSED, Limit, NamedResults, look_up
from islands.problems.user.calling.named_returns import NamedColumns
from islands.problems.user.calling.returns import KEYS, ResultColumns
from islands.spec.problem.section import ProblemSpec

Shape = tuple[Code, str, dict[str, int]]
"""What its bare numbers mean, and how many it gives under each key."""

LIMIT_COLUMNS = 80  # of all limits, while each has several; surrogates model up to 100 one by one


def named_results(
    spec: ProblemSpec, first: int, dim: int, lengths: Mapping[str, int]
) -> NamedResults:
    """`lengths` has the number of elements of some results. Seldom are more than `dim` active."""
    limits = [Limit(name, it.min, it.max, 1) for name, it in spec.limits.items()]
    wanted = [min(look_up(it.name, lengths) or math.inf, 2 * dim) for it in limits]

    def total(most: int) -> float:
        return sum(len(it.sides) * min(n, most) for it, n in zip(limits, wanted, strict=True))

    most = next((n for n in range(LIMIT_COLUMNS, 1, -1) if total(n) <= LIMIT_COLUMNS), 1)
    limits = [it._replace(width=int(min(n, most))) for it, n in zip(limits, wanted, strict=True)]
    names = () if spec.objective_names == ["f"] else tuple(spec.objective_names)
    return NamedResults(names, tuple(limits), first)


def laid_out(shapes: list[Shape], space: Space) -> list[Part]:
    """Give each piece of code its columns: objectives, then inequalities, then equalities."""
    starts = (0, space.objectives, space.objectives + space.inequalities)
    free = dict(zip(KEYS, starts, strict=True))
    tolerance = None if space.constraints else space.tolerance
    parts = []
    for code, bare, counts in shapes:
        columns = {}
        for key, count in counts.items():
            if count:
                columns[key] = range(free[key], free[key] + count)
                free[key] += count
        if columns:
            parts.append(
                Part(code, ResultColumns(bare, columns, tolerance, space.residuals and bare == "f"))
            )
    return parts


def with_names(objective: Part, named: NamedResults, maximize: list[bool]) -> Part:
    layout = NamedColumns(**vars(objective.layout), named=named, maximize=maximize)
    return replace(objective, layout=layout)


def objective_last(
    parts: list[Part], space: Space, maximize: list[bool], named: NamedResults
) -> list[Part]:
    objective, *constraints = parts
    if not constraints and (len(objective.layout.columns) > 1 or named.limits):
        raise InputError(
            f"problem.constraints_first: {objective.code.name} gives constraints itself; "
            "they need functions of their own"
        )
    if not constraints:
        return parts
    first, second = space.objectives, space.objectives + space.inequalities
    own = [*objective.layout.columns.get("constraints", ()), *(first + j for j in named.columns)]
    gate = Gate(
        slice(first, second),
        slice(second, second + space.equalities),
        space.tolerance,
        [*range(first), *own],
        [-math.inf if flipped else math.inf for flipped in maximize] + [UNUSED] * len(own),
    )
    return [*constraints, replace(objective, gate=gate)]
