"""Many descents on one island: which of them get the slots, and when one is given up.

The most promising descent is served first, with up to a whole Hessian. A new record of another
island is descended from at once. A descent ends when it enters the basin of a better one, or gains
too slowly to catch up with the record.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from islands.algorithms.core.algorithm import Algorithm, Setup
from islands.algorithms.core.ordering import merit
from islands.algorithms.core.policies import Replacement
from islands.algorithms.core.solutions import Solutions
from islands.algorithms.core.state import State, Stateful, part_of
from islands.algorithms.fronts.archive import keep_best
from islands.algorithms.optimisers.cooperative.descents.batch import OpenBatch
from islands.algorithms.optimisers.cooperative.descents.descent import LEAST_OTHERS, Descent
from islands.algorithms.optimisers.cooperative.descents.probes import newton_size
from islands.algorithms.optimisers.cooperative.descents.starts import Starts
from islands.algorithms.optimisers.cooperative.points import UnitBox, first_sample, standing
from islands.problems.errors import InputError
from islands.problems.kernels import Bools, Floats
from islands.problems.options import Options
from islands.problems.problem import Space

MOST_VARIABLES = 500  # continuous ones: each descent has a dense Hessian
PATIENCE = 0.6  # rounds for which a descent waits for slow values, once all points are out
LEADER = 0.5  # the part of a round that the first descent may take; more beyond 50 variables
OPTIMISM = 3  # iterations by which a descent's pace is carried forward, to rank it
HOPE = 20  # and in which it must be able to reach the record
SWITCH = 2  # iterations' gains by which another island must lead, for a descent to follow it
SETTLED = 1e-6  # a pace, relative to all that a descent has gained
# Distances, as parts of the box's diagonal, within which two points share a basin:
SAME_AS_RECORD, SAME_AS_DESCENT, SAME_AS_MINIMUM = 0.05, 0.02, 0.01


def continuous(space: Space) -> NDArray[np.int64]:
    return np.flatnonzero(~space.discrete & (space.upper > space.lower))


class Run(Stateful):
    """A descent with the batch that it waits for. `start` has its discrete variables."""

    def __init__(self, space: Space, box: UnitBox, start: Solutions, urgent: bool = False) -> None:
        self.start, self.urgent = start, urgent
        self.descent = Descent(space, box.of(start.x[0]), start.values[0])
        self.batch = OpenBatch(space)
        self.gained = 0.0

    @property
    def rank(self) -> float:
        descent = self.descent
        if not len(descent.gains):
            return -math.inf if self.urgent else math.inf
        return descent.merit - OPTIMISM * descent.pace


class Descents(Algorithm):
    """`population` is the best point known. The size given for it is that of a round."""

    steady_state = True

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        space = setup.space
        self._box = box = UnitBox(space, continuous(space))
        if box.dim > MOST_VARIABLES:
            raise InputError(f"descents suit up to {MOST_VARIABLES} variables; use local-search")
        self._round = setup.size
        self._runs: list[Run] = []  # saved by `save`
        self.starts = Starts(space, box)
        self.news = Solutions.empty(space)  # points that belong to no descent
        self.record = Solutions.empty(space)  # the best of those, until it is descended from
        self.told = 0

    @classmethod
    def default_size(cls, space: Space, options: Options, budget: int) -> int:
        return 2 * len(continuous(space)) + 1 + LEAST_OTHERS

    @classmethod
    def bytes_held(cls, space: Space, options: Options) -> int:
        return 100 * len(continuous(space)) ** 2

    def save(self) -> State:
        state = super().save()
        for place, run in enumerate(self._runs):
            state |= {f"runs.{place}.{key}": part for key, part in run.save().items()}
        return state

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        super().restore({key: it for key, it in state.items() if not key.startswith("runs.")})
        runs, self._runs = part_of(state, "runs"), []
        while saved := part_of(runs, str(len(self._runs))):
            self._runs.append(Run(self.setup.space, self._box, self.population))
            self._runs[-1].restore(saved)

    def begin(self, population: Solutions) -> None:
        self.observe(population)

    def ask(self) -> Floats:
        return self.propose(self._round)

    def propose(self, count: int) -> Floats:
        with np.errstate(all="ignore"):  # what is not finite is caught where it matters
            self._take_stock()
            if not len(self.starts.candidates):
                return self._first_points(count)
            parts, left = [], count
            for batch in self._batches():
                parts.append(batch.send(left))
                batch.since = self.told
                if not (left := left - len(parts[-1])):
                    break
        return np.concatenate(parts)

    def tell(self, batch: Solutions) -> None:
        self.told += len(batch)
        rows = {x.tobytes(): row for row, x in enumerate(batch.x)}
        own = [row for it in self._open_batches() for row in it.receive(batch, rows)]
        self.population = keep_best(self.population, batch.take(np.array(own, np.int64)), 1)
        self.observe(batch.take(np.delete(np.arange(len(batch)), own)))

    def resize(self, size: int) -> None:
        self._round = size

    def observe(self, points: Solutions) -> None:
        before, self.population = self.population, keep_best(self.population, points, 1)
        if merit(self.population) < merit(before):
            self.record = self.population
        self.news = Solutions.join([self.news, points])

    def immigrate(self, migrants: Solutions, replace: Replacement) -> Bools:
        self.observe(migrants)
        return (migrants.x[:, None] == self.record.x).all(axis=2).any(axis=1)

    def _first_points(self, count: int) -> Floats:
        x = self._box.points(first_sample(count, self._box.dim, self.rng), self.setup.space.lower)
        return np.where(self.setup.space.discrete, self.sample(count), x)

    def _open_batches(self) -> list[OpenBatch]:
        return [run.batch for run in self._runs]

    def _batches(self) -> Iterator[OpenBatch]:
        """Those with points to send, best first and without end."""
        self._runs.sort(key=lambda run: run.rank)
        place, room = 0, self._round
        while True:
            if place == len(self._runs):
                self._start(self.starts.draw(self.rng))
            run = self._runs[place]
            if not len(run.batch.points):
                unit = run.descent.plan(self._allowance(room, not place), self.rng)
                run.batch.open(self._box.points(unit, run.start.x[0]))
            if unsent := len(run.batch.points) - run.batch.sent:
                room = max(1, room - unsent)
                yield run.batch
            place += 1

    def _allowance(self, room: int, leads: bool) -> int:
        """For one iteration, when so many slots of a round are left."""
        dim, size = self._box.dim, self._round
        least = dim + 1 + LEAST_OTHERS
        if self.needs_residuals:  # which give the curvature
            return least
        whole = newton_size(dim) + 1 + LEAST_OTHERS
        if not leads:
            return whole if 8 * whole <= size else min(least + dim, max(room, least))
        if room < least:
            return min(room * math.ceil(least / room), least + dim)
        wanted = (
            min(whole + 9, size)
            if whole <= size
            else max(least + dim, int(min(max(LEADER, dim / 100), 1) * size))
        )
        return wanted if room - wanted >= least else room

    def _start(self, point: Solutions, urgent: bool = False) -> None:
        self._runs.append(Run(self.setup.space, self._box, point, urgent))
        self.starts.note_start(self._runs[-1].descent.point)

    def _take_stock(self) -> None:
        for run in [
            run for run in self._runs if run.batch.is_over(self.told, PATIENCE * self._round)
        ]:
            batch, descent = run.batch, run.descent
            descent.learn(batch.points.values, batch.residuals if batch.residuals.size else None)
            batch.open(batch.points.x[:0])
            run.gained += float(descent.gains[-1:].sum())
            if self._is_futile(run):
                self._runs.remove(run)
                x = self._box.points(descent.point[None], run.start.x[0])
                self.starts.note_minimum(Solutions(x, descent.values[None], 1))
        if len(self.record) and merit(self.record) > merit(self.population):
            self.record = self.record.take([])
        if len(self.news) >= self._round or not len(self.starts.candidates):
            self.starts.offer(self.news)
            self.news = self.news.take([])
        if len(self.record):
            self._follow(self.record)

    def _follow(self, record: Solutions) -> None:
        point, value = self._box.of(record.x[0]), record.values[0, 0]
        runs = sorted(self._runs, key=lambda run: standing(run.descent.values))
        near = [run for run in runs if self._are_near(run.descent.point, point, SAME_AS_RECORD)]
        if near and len(near[0].batch.points):
            return  # until its iteration is over
        self.record = record.take([])
        rival = next(iter(near + runs), None)
        ahead = not rival or rival.descent.merit - value > SWITCH * rival.descent.pace
        if near and ahead:
            near[0].start = record
            near[0].descent.move_to(point, record.values[0])
        elif not near and (ahead or self._round >= 4 * self._box.dim):
            self._start(record, urgent=True)

    def _is_futile(self, run: Run) -> bool:
        descent, (violation, best) = run.descent, merit(self.population)
        pace, value, place = descent.pace, descent.merit, standing(descent.values)
        if descent.stuck or pace <= 1e-14 * abs(value):
            return True
        if violation == 0 and value - best > HOPE * pace:
            return True
        if descent.iterations > 3 and pace < SETTLED * min(abs(value), run.gained):
            # The best one gets its last digits, while they come quickly.
            return value - best > pace or descent.gains[-1] > descent.gains[0] / 10
        better = [it.descent.point for it in self._runs if standing(it.descent.values) < place]
        if self._are_near(np.array(better), descent.point, SAME_AS_DESCENT):
            return True
        minima = self.starts.minima
        lower = self._box.of(minima.x[[standing(it) < place for it in minima.values]])
        return descent.iterations > 2 and self._are_near(lower, descent.point, SAME_AS_MINIMUM)

    def _are_near(self, points: Floats, point: Floats, part: float) -> bool:
        """Is any of them?"""
        squares = np.square(points.reshape(-1, len(point)) - point).mean(axis=1)
        return bool((squares < part**2).any())
