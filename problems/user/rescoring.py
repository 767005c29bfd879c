"""Scoring a program's stored outputs again, without running the program."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from islands.problems.kernels import Floats
from islands.problems.problem import Evaluation
from islands.problems.user.calling.further import Outputs
from islands.problems.user.calling.model import Model
from islands.problems.user.code.commands import RAW, Command
from islands.problems.user.problem import Policy, UserProblem


def command_of(problem: Any) -> Command | None:
    parts = problem.model.parts if isinstance(problem, UserProblem) else ()
    return next((part.code for part in parts if isinstance(part.code, Command)), None)


def as_read(command: Command, stored: Outputs) -> Outputs | None:
    """What the program gave, if all of it was stored: no infinity is, nor a very long array."""
    raw = {name.removeprefix(RAW): it for name, it in stored.items() if name.startswith(RAW)}
    stored = {name: it for name, it in stored.items() if not name.startswith(RAW)} | raw
    declared = command.workflow.outputs
    found = {name: stored.get(name) for name in declared} if declared else stored
    if not (found and _is_whole(found)):
        return None
    return _with_arrays(found) if declared else found


def rescored(problem: UserProblem, x: Floats, read: Sequence[Outputs]) -> list[Evaluation]:
    """One for each point, as if the program had just given these outputs there."""
    command, model = command_of(problem), problem.model
    assert command is not None
    replay = _Replay(**vars(command))
    parts = [replace(it, code=replay) if it.code is command else it for it in model.parts]
    model = Model(parts, model.encoding, model.vectorized)
    scoring = replace(problem, model=model, policy=Policy(), links=None, collector=None, site=None)
    found = []
    for point, outputs in zip(x, read, strict=True):
        replay.outputs = outputs
        found.append(scoring.evaluate(point[None]))
    return found


class _Replay(Command):
    outputs: Outputs

    def _run(self, point: Any) -> Any:
        return self.outputs


def _is_whole(value: Any) -> bool:
    if isinstance(value, dict | list):
        return all(map(_is_whole, value.values() if isinstance(value, dict) else value))
    return value is not None


def _with_arrays(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_arrays(it) for key, it in value.items()}
    return np.array(value, np.float64) if isinstance(value, list) else value
