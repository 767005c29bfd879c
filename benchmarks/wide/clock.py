"""Slots, durations and a clock that only evaluations advance."""

import heapq
import itertools
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import islands

SIGMA = 0.75  # of log-normal durations

Job = tuple[ArrayLike, Callable[[Any], None]]
"""A point, and where its value goes."""
Ask = Callable[[int], Iterable[Job]]
"""At most so many jobs; fewer while the search needs values."""


class Setting(NamedTuple):
    slots: int
    uneven: bool = False
    rounds: int = 30  # mean evaluation times

    def __str__(self) -> str:
        return f"{self.slots} × {self.rounds}{', log-normal' if self.uneven else ''}"

    @property
    def evals(self) -> int:
        """The budget that a search is told of: one that outlasts the clock, but not by much."""
        return self.slots * (self.rounds + (4 if self.uneven else 0))


class Usage(NamedTuple):
    busy: float  # the share of the slots' time, until the end
    cost: float  # CPU seconds for each point chosen


def simulate(
    ask: Ask,
    evaluate: Callable[[ArrayLike], Any],
    setting: Setting,
    seed: int,
    finished: Callable[[], bool] = lambda: False,
) -> Usage:
    rng, order = np.random.default_rng(seed), itertools.count()
    running: list[tuple[float, int, Job]] = []
    now = used = 0.0
    spent = -time.process_time()
    while now < setting.rounds and not finished():
        for job in ask(setting.slots - len(running)):
            duration = rng.lognormal(-(SIGMA**2) / 2, SIGMA) if setting.uneven else 1.0
            heapq.heappush(running, (now + duration, next(order), job))
        then, now = now, min(running[0][0], setting.rounds) if running else setting.rounds
        used += (now - then) * len(running)
        ended = []
        while running and running[0][0] <= now:
            ended.append(heapq.heappop(running)[2])
        spent += time.process_time()
        values = [evaluate(x) for x, _ in ended]
        spent -= time.process_time()
        for (_, tell), value in zip(ended, values, strict=True):
            tell(value)
    return Usage(used / (now * setting.slots), (spent + time.process_time()) / next(order))


def ours(keywords: dict[str, Any], setting: Setting, seed: int, changes: dict[str, Any]) -> Ask:
    """The public `Search`, with `changes` to its spec."""
    mode = {"migration.mode": "async" if setting.uneven else "sync"}
    search = islands.Search(
        **keywords, evals=setting.evals, parallel=setting.slots, seed=seed, set=mode | changes
    )
    return lambda count: [(trial.x, partial(search.tell, trial)) for trial in search.ask(count)]


def generations(
    ask: Callable[[], Sequence[Any]], tell: Callable[[Any, Any], Any], slots: int
) -> Ask:
    """A peer whose generation fills the slots, and waits for its slowest point."""
    points: Sequence[Any] = ()
    values = np.empty(0)

    def jobs(count: int) -> list[Job]:
        nonlocal points, values
        if count < slots:
            return []
        if len(points):
            tell(points, values)
        points = ask()
        values = np.empty(len(points))
        return [(x, partial(values.__setitem__, row)) for row, x in enumerate(points)]

    return jobs
