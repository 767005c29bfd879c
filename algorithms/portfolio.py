"""Several algorithms that take turns on one island, and so share what it knows of each point."""

import math
from dataclasses import replace as replace_fields
from typing import Any

import numpy as np
from pydantic import Field

from islands.algorithms.config import AlgorithmConfig
from islands.algorithms.core.algorithm import Algorithm, Setup
from islands.algorithms.core.policies import Replacement, replace_worst, select_best
from islands.algorithms.core.solutions import Fitted, Solutions
from islands.algorithms.fronts.archive import keep_best
from islands.problems.kernels import Bools, Floats
from islands.problems.options import Options
from islands.problems.problem import Space

EXCHANGES = 40  # in the planned budget
MIGRANTS = 4  # of a front


class Member(Options):
    algorithm: str
    weight: float = Field(default=1, ge=1e-6, le=1e6)
    population: int | None = Field(default=None, ge=1)
    options: dict[str, Any] = {}
    start: str | None = None
    restart: bool = False
    listens: bool = True  # to the best points of the others?


class PortfolioOptions(Options):
    members: list[Member] = Field(
        [], description="tables like `[[islands]]`; `listens = false` keeps migrants out of one"
    )


class Portfolio(Algorithm):
    """`population` is the best of all members; a size above 1 is that of a batch."""

    Options = PortfolioOptions
    objectives = "any"
    residuals = np.zeros((0, 0))  # of `told`, if a member needs them

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        usual = ("l-shade", "cma-es") if setup.space.objectives == 1 else ("gde3", "nsde")
        self._listed: list[Member] = setup.options.members or [Member(algorithm=n) for n in usual]
        self._weights = np.array([member.weight for member in self._listed])
        self._members: list[Algorithm] = []
        for place, it in enumerate(self._listed):
            share = it.weight / self._weights.sum()
            budget = max(1, int(setup.budget * share))
            config = AlgorithmConfig.of(
                it.algorithm, setup.space, budget, it.population, it.options, it.start, it.restart
            )
            config = replace_fields(config, slots=math.ceil(share * setup.slots))
            self._members.append(config.build((*setup.seed, place), setup.index, setup.guess))
            setattr(self, f"member{place}", self._members[-1])  # as state
        self.needs_residuals = any(member.needs_residuals for member in self._members)
        self.spent = np.zeros(len(self._members), np.int64)
        self.heard = np.full(len(self._members), -1)  # the last exchange that each took part in
        self.waiting: list[tuple[int, int]] = []  # members, and how many points each asked for
        self.told = Solutions.empty(setup.space)  # the first of those points
        self.queue = np.zeros((0, setup.space.dim))  # and the rest

    @classmethod
    def default_size(cls, space: Space, options: PortfolioOptions, budget: int) -> int:
        return 1

    @property
    def waits_for_all(self) -> bool:
        return any(member.waits_for_all for member in self._members)

    def parts(self) -> list[Algorithm]:
        return [part for member in self._members for part in member.parts()]

    def begin(self, population: Solutions) -> None:
        self._remember(population)

    def ask(self) -> Floats:
        """Those that are furthest behind their share go first."""
        size = self.setup.size
        for place in np.argsort(self.spent / self._weights, kind="stable").tolist():
            if len(self.queue) < size and place not in dict(self.waiting):
                self._inform(place)
                x = self._members[place].ask()
                self.queue = np.concatenate([self.queue, x])
                self.waiting.append((place, len(x)))
                self.spent[place] += len(x)
        return self.queue if size == 1 else self.queue[:size]

    def tell(self, batch: Solutions) -> None:
        self._remember(batch)
        self.queue, told = self.queue[len(batch) :], Solutions.join([self.told, batch])
        rows = [*self.residuals, *batch.residuals] if isinstance(batch, Fitted) else []
        while self.waiting and self.waiting[0][1] <= len(told):
            place, count = self.waiting.pop(0)
            member, own = self._members[place], told.take(np.arange(count))
            member.tell(Fitted(own, rows[:count]) if member.needs_residuals else own)
            told, rows = told.take(np.arange(count, len(told))), rows[count:]
        self.told = told
        if isinstance(batch, Fitted):
            self.residuals = Fitted(told, rows).residuals

    def immigrate(self, migrants: Solutions, replace: Replacement) -> Bools:
        before = self.population
        self._remember(migrants)
        if self.population is before:
            return np.zeros(len(migrants), np.bool_)
        self.heard.fill(-1)
        return (migrants.x[:, None] == self.population.x).all(axis=2).any(axis=1)

    def _remember(self, points: Solutions) -> None:
        self.population = keep_best(self.population, points, 5 * MIGRANTS)

    def _inform(self, place: int) -> None:
        member, best = self._members[place], self.population
        exchange = int(self.spent.sum()) * EXCHANGES // self.setup.budget
        if self.heard[place] < exchange and len(best) and member.between_generations:
            self.heard[place] = exchange
            if self._listed[place].listens:
                member.immigrate(best.take(select_best(best, MIGRANTS, self.rng)), replace_worst)
