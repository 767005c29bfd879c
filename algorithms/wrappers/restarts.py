"""Fresh starts for any algorithm whose population has converged or stalled."""

import math
import zlib
from collections.abc import Callable, Mapping
from dataclasses import replace as replace_fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from islands.algorithms.core.algorithm import Algorithm, Setup
from islands.algorithms.core.ordering import dominates, order
from islands.algorithms.core.policies import Replacement, Selection
from islands.algorithms.core.solutions import Solutions
from islands.algorithms.wrappers.wrapper import Wrapper
from islands.problems.kernels import Bools, Floats

FLAT = 1e-13  # values that differ by less, relatively, are equal but for rounding
PROGRESS = 1e-10  # the least relative gain that ends a stall
REMEMBERED = 8  # ends of earlier runs
MOST_UNDER_WAY = 2**14


class Restarting(Wrapper):
    """Replaces `inner` by a new algorithm, with a new seed, whenever it gets nowhere.

    The neighbours still hold what the old run found, and would pull the new one straight back. So
    a migrant enters only if it beats the ends of earlier runs, and lies farther from each of them
    than the population is wide.
    """

    proposed: list[int] | None = None  # digests of what a later run has under way

    def __init__(self, setup: Setup, build: Callable[[Setup], Algorithm]) -> None:
        super().__init__(setup, build(setup))
        self._build = build
        span = setup.space.upper - setup.space.lower
        self._range = np.where(span > 0, span, 1.0)
        self._patience = 100 * setup.size + 100 * setup.space.dim
        self.restarts = 0
        self.ends = Solutions.empty(setup.space)
        self.lows = np.full(2 + 2 * setup.space.objectives, math.inf)  # of `_marks`, in this run
        self.spent = 0
        self.born = 0  # this and the next two are values of `spent`
        self.checked = 0
        self.improved = 0
        self.due = False

    @property
    def population(self) -> Solutions:  # type: ignore[override]
        return self.inner.population if len(self.inner.population) else self.ends

    @property
    def between_generations(self) -> bool:
        return self.inner.between_generations

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        self.inner = self._run(int(state["restarts"]), int(state["born"]))
        super().restore(state)

    def ask(self) -> Floats:
        if self.due:
            self._restart()
        return self.inner.ask()

    def propose(self, count: int) -> Floats:
        if self.due:
            self._restart()
            self.proposed = []
        x = self.inner.propose(count)
        if self.proposed is not None:
            self.proposed = [*self.proposed, *map(_digest, x)][-MOST_UNDER_WAY:]
        return x

    def tell(self, batch: Solutions) -> None:
        self.spent += len(batch)
        if self.proposed is not None and self.steady_state:  # an old run's would pull it back
            digests, own = list(map(_digest, batch.x)), set(self.proposed)
            batch = batch.take([row for row, it in enumerate(digests) if it in own])
            self.proposed = [it for it in self.proposed if it not in digests]
            if not len(batch):
                return
        self.inner.tell(batch)
        if self.spent - self.checked >= self._patience // 20 and self.inner.between_generations:
            self.checked = self.spent
            self.due = self._exhausted()

    def emigrants(self, count: int, select: Selection) -> Solutions:
        """The best end of an earlier run leaves too: it may never have had the chance."""
        leaving = self.inner.emigrants(count, select)
        if not len(self.ends) or self.ends.objectives > 1:
            return leaving
        pool = Solutions.join([leaving, self.ends.take(order(self.ends)[:1])])
        return pool.take(select(pool, count, self._chooser()))

    def immigrate(self, migrants: Solutions, replace: Replacement) -> Bools:
        welcome = np.array([self._is_news(migrants, i) for i in range(len(migrants))], np.bool_)
        if welcome.any():
            welcome[welcome] = self.inner.immigrate(migrants.take(np.flatnonzero(welcome)), replace)
        return welcome

    def _chooser(self) -> np.random.Generator:
        return np.random.default_rng((*self.setup.seed, self.restarts, self.spent))

    def _run(self, restarts: int, born: int) -> Algorithm:
        setup = self.setup
        if not restarts:
            return self._build(setup)
        budget = setup.budget - born % max(1, setup.budget)
        seed = (*setup.seed, restarts)
        return self._build(replace_fields(setup, seed=seed, budget=budget, guess=None))

    def _restart(self) -> None:
        old = self.inner.population
        ends = Solutions.join([self.ends, old.take(order(old)[:1])])
        rows = order(ends)[:REMEMBERED]
        self.ends = ends.take(rows[~ends.failed[rows]])
        self.restarts += 1
        self.born = self.improved = self.spent
        self.lows.fill(math.inf)
        self.due = False
        self.inner = self._run(self.restarts, self.born)

    def _exhausted(self) -> bool:
        population = self.inner.population
        marks = _marks(population)
        with np.errstate(invalid="ignore", over="ignore"):
            gained = marks + PROGRESS * np.abs(marks) < self.lows
            results = population.values[:, :-1]
            flat = np.ptp(results, axis=0) <= FLAT * np.abs(results[0])
        if gained.any():
            self.lows[gained] = marks[gained]
            self.improved = self.spent
            return False
        converged = len(population) > 1 and bool(flat.all())
        waited = self.spent - self.improved
        return converged or waited > max(self._patience, (self.improved - self.born) // 4)

    def _is_news(self, migrants: Solutions, i: int) -> bool:
        ends = self.ends
        if not len(ends):
            return True
        if ends.objectives == 1 and not dominates(migrants.values, i, ends.values, 0, 1):
            return False
        width = np.linalg.norm((self.population.x / self._range).std(axis=0))
        return bool(np.linalg.norm((ends.x - migrants.x[i]) / self._range, axis=1).min() > width)


def _digest(point: Floats) -> int:
    return zlib.crc32(point.tobytes())


def _marks(population: Solutions) -> Floats:
    """The least and the median violation, and the same for each objective of feasible members."""
    table = np.column_stack([population.violation, population.f])
    table[table[:, 0] > 0, 1:] = math.inf
    table.sort(axis=0)
    return table[[0, len(table) // 2]].ravel()
