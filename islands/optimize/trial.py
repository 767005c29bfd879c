"""A point as the user of a `Search` gets it."""

from dataclasses import dataclass, field
from numbers import Real
from time import perf_counter
from typing import Any
from zlib import crc32

import numpy as np

from islands.engine.trials import Trials
from islands.problems.errors import InputError
from islands.problems.kernels import Floats
from islands.problems.problem import Problem
from islands.problems.user.problem import UserProblem
from islands.run.requesting import own_points
from islands.store.findings import encoding_of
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


def for_user(trials: Trials, problem: Problem, islands: int) -> list[Trial]:
    assert isinstance(problem, UserProblem)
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


def id_of(trial: Any) -> int:
    if isinstance(trial, Trial):
        return trial.id
    whole = isinstance(trial, int | Real) and trial % 1 == 0  # a data frame makes floats of ids
    if not whole or isinstance(trial, bool):
        raise InputError(f"tell takes a trial or its id, got {trial!r:.60}")
    return int(trial)


def own_point(point: Any, problem: Problem) -> Floats:
    """A row of the search's coordinates."""
    if len(x := own_points(point, encoding_of(problem))) > 1:
        raise InputError(f"add takes one point, got {len(x)}")
    return x


def is_of(trial: Trial, trials: Trials) -> bool:
    return trial._digest == crc32(trials.x[0])


def edited(trial: Trial) -> str:
    """A refusal, if it was changed in place: its value may be that of another point."""
    x, params = getattr(trial, "_given", None) or (trial.x.tobytes(), None)  # of an old pickle
    part, now = "x" * (trial.x.tobytes() != x), trial.params or {}
    for name, was in params.items() if params else ():
        if (value := now.get(name, was)) is not was and _is_another(value, was):
            part = f"params[{name!r}]"
    return part and (
        f"trial {trial.id} was edited, in {part}. If you tried the edited point, give it to "
        "add(point, value), and tell this trial NaN; a step in the variables avoids such points. "
        f"If you tried the point as it was asked, call tell({trial.id}, value)"
    )


def _is_another(value: Any, was: Any) -> bool:
    """A choice that has become an object, or a number that has become text, is still the same."""
    if any(isinstance(value, it) and isinstance(was, it) for it in (float, Real, str)):
        return bool(value != was)
    if type(value) is type(was) or isinstance(was, np.ndarray):
        return not np.array_equal(np.asarray(value, object), np.asarray(was, object))
    return False
