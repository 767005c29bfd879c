"""One island: an algorithm, the batch that it is waiting for, its mail and its records.

An island can stop and be saved after any evaluation, and goes on as if it had not. What it does
depends only on where its epochs end and on its mail, never on how its batches were cut up.
"""

from bisect import bisect_left
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np

from islands.algorithms.core.algorithm import Algorithm, CompiledSteps
from islands.algorithms.core.policies import REPLACEMENTS, SELECTIONS
from islands.algorithms.core.solutions import Solutions
from islands.algorithms.fronts.archive import keep_best
from islands.engine import diversity
from islands.engine.compiled_loop import CompiledLoop, claim
from islands.engine.messages import Arrival, Evaluated, Mail, Mishap, Report, Stamp
from islands.problems.errors import RunError
from islands.problems.kernels import Floats
from islands.problems.problem import ORIGIN, Evaluation
from islands.spec.model import Migration, Record

WARM_START = -1  # the source of a user's starting points, which enter as migrants do


class Island:
    """Its attributes without an underscore are its state, as plain data."""

    def __init__(
        self, algorithm: Algorithm, migration: Migration, record: Record, warm: Floats
    ) -> None:
        self._algorithm = algorithm
        self._space = space = algorithm.setup.space
        self._index = algorithm.setup.index
        self._migrants = migration.size
        self._select, self._replace = SELECTIONS[migration.select], REPLACEMENTS[migration.replace]
        self._front, self._recording = record.front, record.evaluations

        self.epoch = 0  # the last one that has ended
        self.began = self.mark = 0  # the evaluations at which the latest epoch began, and ends
        self.evals = self.failures = self.retries = 0
        self.seconds = 0.0
        self.elite = Solutions.empty(space)  # the best of all told batches and immigrants
        self.first_failure: tuple[Floats, str] | None = None

        self.batch: Solutions | None = None
        self.offset = 0  # the evaluations before this batch
        self.pending: list[int] = []  # its rows that have no value yet
        self.warming = len(warm) > 0

        self.post: Mail = {}  # not due yet
        self.inbox: Mail = {}  # due, and waiting for the end of a generation
        self.arrivals: list[Arrival] = []
        self.mishaps: list[Mishap] = []
        self.evaluated: list[Evaluated] = []
        if self.warming:
            self._start_batch(warm)

    @property
    def index(self) -> int:
        return self._index

    @property
    def in_epoch(self) -> bool:
        return self.began < self.mark

    def save(self) -> dict[str, Any]:
        """The whole state. It shares arrays with the island, so store it before going on."""
        state = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return state | {"algorithm": self._algorithm.save()}

    def restore(self, state: dict[str, Any]) -> None:
        vars(self).update({name: value for name, value in state.items() if name != "algorithm"})
        self._algorithm.restore(state["algorithm"])

    def open_epoch(self, mark: int, due: list[Stamp]) -> None:
        """Begin an epoch that ends at `mark` evaluations, with these parcels from the post."""
        self.mark = mark
        for stamp in due:
            # Only a source's latest parcel waits, or a very long generation would hoard them.
            for stale in [held for held in self.inbox if held[1] == stamp[1]]:
                parcel = self.inbox.pop(stale)
                self._log_arrival(stale, parcel, [False] * len(parcel))
            if len(parcel := self.post.pop(stamp)):
                self.inbox[stamp] = parcel

    def close_epoch(self) -> tuple[Report, Solutions]:
        """End the epoch, and return its report and the emigrants."""
        report = self.report()
        self.epoch, self.began = self.epoch + 1, self.mark
        self.arrivals, self.mishaps, self.evaluated = [], [], []
        return report, self._algorithm.emigrants(self._migrants, self._select)

    def wanted(self, stop: int) -> list[int]:
        """The rows of `batch` to evaluate without going past `stop` evaluations."""
        if self.batch is None:
            self._admit()
            self._start_batch(self._algorithm.ask())
        return self.pending[: bisect_left(self.pending, stop - self.offset)]

    def points(self, rows: list[int]) -> Floats:
        assert self.batch is not None
        return self.batch.x if len(rows) == len(self.batch) else self.batch.x[rows]

    def absorb(self, rows: list[int], evaluation: Evaluation) -> None:
        """Take the values of some wanted rows. The algorithm is told when it has them all."""
        batch, values = self.batch, evaluation.values
        assert batch is not None
        values[:, ORIGIN] = self._index
        if evaluation.failures or self._recording:
            self._log_evaluations(rows, evaluation)
        self.evals += len(rows)
        self.retries += evaluation.retries
        if len(rows) == len(batch):
            batch.values = values
        else:
            batch.values[rows] = values
        if len(rows) < len(self.pending):
            done = set(rows)
            self.pending = [row for row in self.pending if row not in done]
            return
        self.batch, self.pending = None, []
        self.elite = keep_best(self.elite, batch, self._front)
        if not self.warming:
            self._algorithm.tell(batch)
            return
        self.warming = False
        if len(usable := np.flatnonzero(~batch.failed)):
            self.inbox = {(0, WARM_START): batch.take(usable), **self.inbox}

    def steps(self, evals: int) -> CompiledSteps | None:
        """The algorithm's kernels, if whole generations can skip `wanted` and `absorb` now."""
        if self.batch is not None or self._recording or not len(self.elite):
            return None
        self._admit()
        steps = self._algorithm.compiled_steps()
        if steps is None or evals < steps.rows:
            return None
        self.elite = self.elite.copy()  # reports hold the old one
        return steps

    def sprint(self, steps: CompiledSteps, evals: int, loop: CompiledLoop) -> None:
        """Run as many generations as fit `evals`, without leaving compiled code."""
        done = loop.run(steps, evals // steps.rows, self._index, self.elite)
        self.evals += done * steps.rows
        if done < evals // steps.rows:
            self._start_batch(loop.x)

    def stride(
        self, steps: CompiledSteps, evals: int, evaluate: Callable[[Floats], Evaluation], end: float
    ) -> None:
        """`sprint` for an objective in Python. It also ends at a failure, or at the time `end`."""
        ask, tell, state, rows = steps
        x, elite = np.empty((rows, self._space.dim)), self.elite
        for _ in range(evals // rows):
            ask(state, x)
            try:
                evaluation = evaluate(x)
            except BaseException:
                self._start_batch(x)
                raise
            if evaluation.failures or evaluation.retries:
                self._start_batch(x)
                self.absorb(self.pending, evaluation)
                return
            claim(x, evaluation.values, self._index, elite.x, elite.values)
            tell(state, x, evaluation.values)
            self.evals += rows
            if perf_counter() >= end:
                return

    def best(self) -> Solutions:
        """The elite, counting the finished part of an unfinished batch."""
        if self.batch is None:
            return self.elite
        return keep_best(self.elite, self._finished_part(), self._front)

    def members(self) -> Solutions:
        """The population, or what has been evaluated of the first one."""
        population = self._algorithm.population
        return population if len(population) or self.batch is None else self._finished_part()

    def report(self) -> Report:
        """The epoch so far."""
        x = self.members().x
        spread, centre = diversity.measure(x if len(x) else self._space.lower[None], self._space)
        return Report(
            self.epoch + 1, self._index, self.evals, self.evals - self.began, self.failures,
            self.seconds, self.best(), spread, centre, self.arrivals, self.mishaps, self.evaluated,
        )  # fmt: skip

    def _start_batch(self, asked: Floats) -> None:
        x, space = np.array(asked, np.float64, order="C"), self._space
        if x.ndim != 2 or x.shape[1] != space.dim or not len(x):
            raise RunError(
                f"{type(self._algorithm).__name__}.ask gave an array of shape {x.shape}; "
                f"expected (n, {space.dim})"
            )
        self.batch = Solutions(x, np.zeros((len(x), space.width)), space.objectives)
        self.offset, self.pending = self.evals, list(range(len(x)))

    def _finished_part(self) -> Solutions:
        assert self.batch is not None
        done = np.ones(len(self.batch), np.bool_)
        done[self.pending] = False
        return self.batch.take(np.flatnonzero(done))

    def _admit(self) -> None:
        """Offer the inbox to the algorithm, if it is between two generations."""
        algorithm = self._algorithm
        if not (self.inbox and len(algorithm.population) and algorithm.between_generations):
            return
        parcels = list(self.inbox.values())
        migrants = parcels[0] if len(parcels) == 1 else Solutions.join(parcels)
        accepted = algorithm.immigrate(migrants, self._replace).tolist()
        if any(accepted):
            stayed = [row for row, stays in enumerate(accepted) if stays]
            newcomers = migrants if all(accepted) else migrants.take(stayed)
            self.elite = keep_best(self.elite, newcomers, self._front)
        start = 0
        for stamp, parcel in self.inbox.items():
            self._log_arrival(stamp, parcel, accepted[start : start + len(parcel)])
            start += len(parcel)
        self.inbox = {}

    def _log_arrival(self, stamp: Stamp, parcel: Solutions, accepted: list[bool]) -> None:
        if stamp[1] != WARM_START:
            self.arrivals.append(Arrival(*stamp, parcel.values.tolist(), accepted))

    def _log_evaluations(self, rows: list[int], evaluation: Evaluation) -> None:
        x = self.points(rows)
        for row, status, reason, details in evaluation.failures:
            self.mishaps.append(Mishap(self.offset + rows[row], x[row].copy(), status, reason))
            if self.first_failure is None:
                self.first_failure = x[row].copy(), f"{reason}\n{details}".strip()
        self.failures += len(evaluation.failures)
        if self._recording:
            solutions = Solutions(x.copy(), evaluation.values.copy(), self._space.objectives)
            self.evaluated.append(Evaluated(self.offset + np.array(rows), solutions))
