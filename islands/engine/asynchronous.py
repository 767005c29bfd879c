"""An island in `async` mode, which has a point for any free worker and waits for no slow one.

A steady-state algorithm does that by itself. Any other is told its batch as soon as most of it is
back, with the slowest points ranked last. Their values enter later as migrants do, and so do those
of the extra points that keep workers busy until then.
"""

from collections.abc import Sequence

import numpy as np

from islands.algorithms.core.ordering import order
from islands.algorithms.core.solutions import Fitted, Solutions
from islands.engine.island import Island
from islands.engine.messages import Stamp
from islands.engine.trials import Finished, Trials
from islands.problems.kernels import Floats
from islands.problems.problem import ORIGIN

QUORUM = 0.6  # the part of a batch that must be back before the algorithm goes on
SCALE = 0.6  # of the difference between two members, in an extra point


class AsyncIsland(Island):
    _slots: int | None = None  # its part of them, with adaptive shares

    def take_share(self, length: int) -> None:
        """Its part of an epoch has become so large."""
        self._slots = -(-length // self._rounds)
        self._algorithm.resize(self._slots)

    def recover(self, asked: Sequence[Trials], finished: Sequence[Finished]) -> int:
        self.trials.adopt(asked)  # none would come again
        return super().recover(asked, finished)

    def open_epoch(self, mark: int, due: list[Stamp]) -> None:
        super().open_epoch(max(mark, self.evals + 1), due)

    def ask_ahead(self, most: int, now: float) -> Trials | None:
        """Trials for workers that would else be idle."""
        if (most := min(most, self._algorithm.setup.size)) < 1:
            return None
        if self._algorithm.steady_state:
            self._propose(most - len(self.trials.waiting))
            return self.trials.start(most, now)
        batch = self.batch
        if (
            batch is not None
            and not (self.warming or self._algorithm.waits_for_all)
            and self.missing <= (1 - QUORUM) * len(batch)
        ):
            rows = self._lacking()
            batch.values[rows, :ORIGIN], batch.values[rows, ORIGIN] = np.inf, self._index
            self._end_batch(batch)
        if trials := self.ask(most, now):
            return trials
        x = self._extra_points(most)
        if len(x := self._cache.only_new(x) if self._cache else x):
            self.trials.add(self._in_box(x))
        return self.trials.start(most, now)

    def recall(self, most: int) -> list[Finished]:
        table = self.trials
        found = [table.journalled.pop(number) for number in list(table.journalled)[:most]]
        return [finished for finished in found if table.start_again(finished.trials, 0.0)]

    def _add(self, x: Floats) -> None:
        self.trials.add(x, urgent=True)

    def _refill(self, wanted: int) -> None:
        if self.trials.waiting or not wanted:
            return
        if self.batch is None and self._algorithm.steady_state:
            slots = self._slots or self._algorithm.setup.size
            self._propose(min(wanted, slots - self.trials.under_way))
        else:
            super()._refill(wanted)

    def _resize(self, left: int) -> None:
        """A batch may outlast an epoch."""

    def _propose(self, count: int) -> None:
        if count > 0:
            if self._sharing:  # there is no epoch to wait for
                self._receive(sorted(self.in_transit))
            self._admit()
            self.trials.add(self._in_box(self._algorithm.propose(count)))

    def _take_singles(self, points: Solutions, numbers: Sequence[int]) -> None:
        if not self._algorithm.steady_state:
            return super()._take_singles(points, numbers)
        told = [row for row, number in enumerate(numbers) if number not in self.trials.cancelled]
        residuals = [self.residuals.get(numbers[row]) for row in told]
        self._learn(points, numbers)
        points = Fitted(points.take(told), residuals) if self._fits else points.take(told)
        return self._algorithm.tell(points) if told else None

    def _extra_points(self, count: int) -> Floats:
        """Differential mutants of the better members, or random points while there are few."""
        members, space = self.members(), self._space
        rng = np.random.default_rng((*self._algorithm.setup.seed, self.trials.asked))
        if len(members) < 4:
            return rng.uniform(space.lower, space.upper, (count, space.dim))
        base = members.x[rng.choice(order(members)[: len(members) // 2], count)]
        plus = rng.integers(len(members), size=count)
        minus = (plus + rng.integers(1, len(members), count)) % len(members)
        step = SCALE * rng.uniform(0.5, 1.5, base.shape) * (members.x[plus] - members.x[minus])
        return np.clip(base + step, space.lower, space.upper)
