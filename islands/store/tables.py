"""The tables that grow with every epoch: the engine's reports as Arrow rows."""

import math
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from islands.engine.history import Epoch
from islands.engine.trials import Finished
from islands.problems.kernels import Ints
from islands.problems.problem import ORIGIN, VIOLATION
from islands.spec.plan import Plan
from islands.store import columns, layout
from islands.store.trial_rows import TrialRows

_NO_BEST = (math.nan, math.nan, math.nan)


class Rows:
    """Collects ended epochs, and hands them over as batches."""

    def __init__(self, plan: Plan, trials: TrialRows) -> None:
        self._problem, self._algorithms = plan.problem, [it.name for it in plan.configs]
        self._trials, self._epochs = trials, plan.earlier.epochs
        self._evals = plan.earlier.island_evals or [0] * len(plan.configs)
        self._names = ["failures", *["edges"] * (not plan.topology.static)]
        self._names += ["evaluations", "schedule"] * plan.spec.record.evaluations
        self._clear()

    def include(self, names: Iterable[str]) -> None:
        """A table that the run has begun stays, whatever its spec now says."""
        self._names += [it for it in names if it not in (*self._names, "history", "migrations")]

    def add(self, ended: Epoch) -> None:
        self._newest = len(self._history), len(self._migrants)
        if ended.edges:
            self.add_edges(*ended.edges)
        spent = sum([report.spent for report in ended.reports])
        for row, distance in enumerate(ended.distances.tolist()):
            report = ended.reports[row]
            best = report.elite.values[0].tolist() if len(report.elite.values) else _NO_BEST
            front = (*ended.quality, ended.hypervolumes[row]) if ended.quality else ()
            self._history.append((
                self._epochs + report.epoch, report.island,
                self._evals[report.island] + report.evals, best[0], best[VIOLATION], best[ORIGIN],
                report.diversity, distance, report.spent / spent, report.failures, report.seconds,
                *front,
            ))  # fmt: skip
            for epoch, source, values, accepted in report.arrivals:
                for migrant, stayed in zip(values, accepted, strict=True):
                    self._migrants.append((epoch, source, report.island, stayed, *migrant))
            if report.ended:
                self._ended.append((report.epoch, report.ended))
                self._numbers += sum(map(_size, report.ended))

    def add_edges(self, epoch: int, pairs: Ints) -> None:
        self._edges.append(np.column_stack([np.full(len(pairs), self._epochs + epoch), pairs]))
        self._numbers += 3 * len(pairs)

    def newest(self, name: str) -> pa.RecordBatch:
        """The rows that the last epoch has added to `history` or `migrations`."""
        if name == "history":
            return self._history_batch(self._newest[0])
        return self._migrations_batch(self._newest[1])

    @property
    def full(self) -> bool:
        """Is it time to `take` the rows, to bound their memory?"""
        return len(self._history) + len(self._migrants) > 8192 or self._numbers > 2**20

    def take(self) -> dict[str, pa.RecordBatch]:
        batches = {"history": self._history_batch(), "migrations": self._migrations_batch()}
        trials = self._trials.trials(self._ended)
        for name in self._names:
            batches[name] = self._edges_batch() if name == "edges" else layout.cut(trials, name)
        self._clear()
        return batches

    def _clear(self) -> None:
        self._history: list[tuple[float, ...]] = []
        self._migrants: list[tuple[float, ...]] = []
        self._edges = [np.empty((0, 3), np.int64)]
        self._ended: list[tuple[int, list[Finished]]] = []
        self._numbers = 0

    def _edges_batch(self) -> pa.RecordBatch:
        parts = map(columns.integers, np.concatenate(self._edges).T)
        return columns.batch(dict(zip(("epoch", "source", "target"), parts, strict=True)))

    def _history_batch(self, start: int = 0) -> pa.RecordBatch:
        several = self._problem.space.objectives > 1
        table = np.array(self._history[start:], np.float64).reshape(-1, 15 if several else 11).T
        epoch, island, evals, best, violation, origin, *rest = table
        if several:
            best = origin = np.full(len(epoch), math.nan)
        batch = {
            "epoch": columns.integers(epoch),
            "island": columns.integers(island),
            "algorithm": columns.strings([self._algorithms[int(i)] for i in island.tolist()]),
            "evals": columns.integers(evals),
            "best_f": columns.floats(best * self._problem.signs[0]),
            "violation": columns.floats(violation),
            "origin": columns.integers(origin),
        }
        names = ["diversity", "distance", "share", "failures", "seconds"]
        names += ["front_size", "hypervolume", "igd", "island_hypervolume"]
        for name, values in zip(names, rest, strict=False):
            whole = name in ("failures", "front_size")
            batch[name] = columns.integers(values) if whole else columns.floats(values)
        return columns.batch(batch)

    def _migrations_batch(self, start: int = 0) -> pa.RecordBatch:
        space = self._problem.space
        table = np.array(self._migrants[start:], np.float64).reshape(-1, 4 + space.width)
        return columns.batch({
            "epoch": columns.integers(self._epochs + table[:, 0]),
            "source": columns.integers(table[:, 1]),
            "target": columns.integers(table[:, 2]),
            "origin": columns.integers(table[:, ORIGIN]),
            "f": columns.vectors(table[:, 4 : 4 + space.objectives] * self._problem.signs),
            "violation": columns.floats(table[:, VIOLATION]),
            "accepted": columns.booleans(table[:, 3]),
        })  # fmt: skip


def _size(finished: Finished) -> int:
    """In numbers of 8 bytes, roughly."""
    evaluation = finished.evaluation
    texts = sum(100 + len(it.details) // 8 for it in evaluation.failures)
    texts += 100 * len(evaluation.outputs or ())
    return finished.trials.x.size + evaluation.values.size + texts + 50
