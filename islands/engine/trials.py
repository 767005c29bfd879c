"""What crosses the seam between search and evaluation: trials one way, their values the other."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from islands.problems.kernels import Floats
from islands.problems.problem import Evaluation


class Trials(NamedTuple):
    """Points whose values one island waits for."""

    island: int
    numbers: Sequence[int]  # an island counts its trials from 0
    x: Floats

    @classmethod
    def join(cls, parts: Sequence["Trials"]) -> "Trials":
        numbers = [number for part in parts for number in part.numbers]
        return cls(parts[0].island, numbers, np.concatenate([part.x for part in parts]))

    def take(self, rows: Sequence[int]) -> "Trials":
        return Trials(self.island, [self.numbers[row] for row in rows], self.x.take(rows, 0))


class Finished(NamedTuple):
    """Trials with their values."""

    trials: Trials
    evaluation: Evaluation
    seconds: float  # that the objective took for all of them

    def take(self, rows: Sequence[int]) -> "Finished":
        """The further tries of all go with the first row."""
        whole, places = self.evaluation, {row: place for place, row in enumerate(rows)}
        part = Evaluation(
            whole.values.take(rows, 0),
            whole.objectives,
            [it._replace(row=places[it.row]) for it in whole.failures if it.row in places],
            whole.retries if 0 in places else 0,
            whole.outputs and [whole.outputs[row] for row in rows],
        )
        if whole.artifacts:
            part.artifacts = {
                places[row]: it for row, it in whole.artifacts.items() if row in places
            }
        return Finished(self.trials.take(rows), part, self.seconds * len(rows) / len(whole))
