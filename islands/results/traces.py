"""A run's long tables as arrays: how its best improved, who did that, and where migrants went."""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from islands.problems.kernels import Floats, Ints
from islands.results.named import objective_names
from islands.results.result import WITHIN, Result

if TYPE_CHECKING:
    from islands.results.explain.explanation import Findings

_EXPLAINED = 3  # objectives


class Improvements(NamedTuple):
    """The epochs after which the best feasible value of all islands was better than before."""

    epoch: Ints
    evals: Ints
    value: Floats  # with the user's sign; for several objectives the IGD, where that is known
    island: Ints  # that evaluated the point; −1 for a front


class Flow(NamedTuple):
    """The edges that carried migrants."""

    source: Ints
    target: Ints
    sent: Ints
    accepted: Ints


class Trace:
    def __init__(self, result: Result) -> None:
        self.result = result
        self.algorithms: list[str] = result.info["islands"]
        self.signs = np.array(result.info["problem"]["signs"])
        self._history = history = of_this_stage(result, "history")
        self._before: int = result.info.get("earlier", {}).get("epochs", 0)
        self._islands = numbers(history, "island").astype(np.int64)
        if result.spec["migration"]["mode"] == "async":  # rows come as they were reported
            self._epochs = np.arange(len(history)) // len(self.algorithms)
        else:
            self._epochs = numbers(history, "epoch").astype(np.int64) - 1 - self._before
        self.length = int(self._epochs.max(initial=-1)) + 1

    def matrix(self, column: str) -> Floats:
        """A column of the history as epochs × islands. A missing row repeats the one before."""
        return np.append(numbers(self._history, column), np.nan)[self._rows]

    def mean(self, column: str) -> Floats:
        """Over the islands that have a value, for each epoch."""
        values = self.matrix(column)
        known = np.isfinite(values).sum(axis=1)
        return np.nansum(values, axis=1) / np.where(known, known, np.nan)

    def shared(self, column: str) -> Floats:
        """A column that describes the whole run, for each epoch."""
        return np.append(numbers(self._history, column), np.nan)[self._rows.max(axis=1)]

    @cached_property
    def evals(self) -> Ints:
        """Of all islands together, after each epoch."""
        return np.nansum(self.matrix("evals"), axis=1).astype(np.int64)

    def feasible_values(self) -> Floats:
        """Each island's best after each epoch, minimised; infinite until it is feasible."""
        feasible = self.matrix("violation") == 0
        return np.where(feasible, self.matrix("best_f") * self.signs[0], np.inf)

    @cached_property
    def improvements(self) -> Improvements:
        if len(self.signs) > 1:
            best, sign = np.nan_to_num(self.shared("igd"), nan=np.inf), 1.0
            origins = np.full(self.length, -1.0)
        else:
            values, sign = self.feasible_values(), self.signs[0]
            leaders = np.arange(self.length), values.argmin(axis=1)
            best, origins = values[leaders], self.matrix("origin")[leaders]
        before = np.minimum.accumulate(np.append(np.inf, best))[:-1]
        at = np.flatnonzero(best < before)
        return Improvements(at + 1, self.evals[at], best[at] * sign, origins[at].astype(np.int64))

    def credit(self) -> Ints:
        """For each island, its improvements of the overall best, or its points in the front."""
        islands = self.improvements.island
        if len(self.signs) > 1:
            islands = numbers(self.result.best, "island").astype(np.int64)
        return np.bincount(islands[islands >= 0], minlength=len(self.algorithms))

    @cached_property
    def flow(self) -> Flow:
        migrations, islands = of_this_stage(self.result, "migrations"), len(self.algorithms)
        codes = numbers(migrations, "source") * islands + numbers(migrations, "target")
        edges, which, sent = np.unique(codes.astype(int), return_inverse=True, return_counts=True)
        accepted = np.bincount(which, numbers(migrations, "accepted"), len(edges))
        return Flow(edges // islands, edges % islands, sent, accepted.astype(np.int64))

    @cached_property
    def graphs(self) -> list[Ints]:
        """The edges of each epoch that all islands have ended, if the graph can change."""
        if "edges" not in self.result.info["rows"]:
            return []
        table = of_this_stage(self.result, "edges")
        epochs, *ends = (numbers(table, name).astype(np.int64) for name in table.column_names)
        if self._before and not len(epochs):
            return []
        epochs -= self._before
        last = max(self.length - 1, int(epochs.max(initial=0)))  # the very last may be unfinished
        starts = np.searchsorted(epochs, np.arange(2, last + 1))
        return np.split(np.column_stack(ends), starts) if last else []

    @cached_property
    def findings(self) -> "dict[str, Findings]":
        """Of `explain`, for the first objectives by name, if the evaluations were kept."""
        if self.result.f is None or "evaluations" not in self.result.tables:
            return {}
        from islands.results.explain.explanation import Findings

        names = objective_names(self.result)[:_EXPLAINED]
        return {name: Findings(self.result, k, WITHIN) for k, name in enumerate(names)}

    @cached_property
    def _rows(self) -> Ints:
        rows = np.full((self.length, len(self.algorithms)), -1)
        rows[self._epochs, self._islands] = np.arange(len(self._epochs))
        return np.maximum.accumulate(rows, axis=0)


def of_this_stage(result: Result, name: str) -> pa.Table:
    """The rows of the present islands. Those before a change of the problem were others."""
    return result.table(name).slice(result.info.get("earlier", {}).get("rows", {}).get(name, 0))


def numbers(table: pa.Table, column: str) -> Floats:
    """A null becomes NaN."""
    return table[column].to_numpy().astype(np.float64)


def spaced(length: int, most: int) -> Ints:
    """At most `most` evenly spaced indices, with the first and the last."""
    return np.unique(np.linspace(0, length - 1, min(length, most)).round().astype(np.int64))
