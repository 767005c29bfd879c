"""A point as the user of a `Search` gets it."""

from dataclasses import dataclass, field
from numbers import Real
from time import perf_counter
from typing import Any
from zlib import crc32

import numpy as np

from islands.engine.trials import Trials
from islands.problems.kernels import Floats
from islands.problems.user.problem import UserProblem
from islands.store.layout import trial_id


@dataclass(frozen=True, slots=True)
class Trial:
    """A point that waits for its value. `params` has it by name, if the variables have names."""

    id: int
    x: Floats = field(compare=False)
    params: dict[str, Any] | None = field(compare=False)
    _digest: int = field(repr=False)  # tells it from the trial of another search
    _given: tuple[bytes, Any] = field(repr=False, compare=False)  # `x` and `params`, unedited
    _since: float = field(repr=False, compare=False)  # by the clock of the process that made it


def for_user(trials: Trials, problem: UserProblem, islands: int) -> list[Trial]:
    x, now = trials.x, perf_counter()
    if problem.encoding.named:
        points, params, spare = problem.decode(x).copy(), *map(problem.model.arguments, (x, x))
    else:
        points, params, spare = problem.model.arguments(x), [None] * len(x), [None] * len(x)
    return [
        Trial(
            trial_id(n, trials.island, islands),
            point,
            own,
            crc32(row),
            (point.tobytes(), kept),
            now,
        )
        for n, row, point, own, kept in zip(trials.numbers, x, points, params, spare, strict=True)
    ]


def edited(trial: Trial) -> str | None:
    """What has been changed in place, so that a value would belong to another point."""
    x, params = getattr(trial, "_given", (trial.x.tobytes(), None))  # an old pickle lacks it
    if trial.x.tobytes() != x:
        return "x"
    now = trial.params or {}
    for name, was in params.items() if params else ():
        if (value := now.get(name, was)) is not was and _is_another(value, was):
            return f"params[{name!r}]"
    return None


def _is_another(value: Any, was: Any) -> bool:
    """A choice that has become an object, or a number that has become text, is still the same."""
    alike = any(isinstance(value, it) and isinstance(was, it) for it in (Real, str))
    if alike or type(value) is type(was) or isinstance(was, np.ndarray):
        return not np.array_equal(np.asarray(value, object), np.asarray(was, object))
    return False
