"""The seam between search and evaluation: a host hands out its islands' trials, and takes values.

It knows nothing of who evaluates, or when. Islands of one host pass migrants to each other
directly, so a single order can cover many epochs.
"""

import math
from collections.abc import Iterable
from time import perf_counter

import numpy as np

from islands.algorithms.core.solutions import Solutions
from islands.engine.asynchronous import AsyncIsland
from islands.engine.blueprint import Blueprint
from islands.engine.compiled_loop import CompiledLoop, Told
from islands.engine.island import Island
from islands.engine.messages import Order, Reply, Report, Stamp
from islands.engine.trials import Finished, Trials


class Host:
    """Between `begin` and `reply`, call `ask` and `tell` in any order. Trials outlive an order."""

    def __init__(self, blueprint: Blueprint, islands: Iterable[Island] = ()) -> None:
        self.blueprint = blueprint
        self.islands = {island.index: island for island in islands}
        self._asynchronous = blueprint.asynchronous
        # Turn by turn, a large batch would take the slots from an island that has more to do.
        self._by_progress = blueprint.parallel > 1 and np.ptp(blueprint.lengths) > 1
        self._order = Order({}, None, {}, {})
        self._ready: dict[int, Island] = {}  # in turn: those that may have a trial
        self._replaying: list[Island] = []
        self._looping: set[int] = set()  # in the compiled loop, perhaps of another thread
        self._reports: list[Report] = []
        self._emigrants: list[tuple[Stamp, list[int], Solutions]] = []
        self._changed: set[int] = set()

    @property
    def keeps_others_waiting(self) -> bool:
        """Migrants for another host may stay for as long as `lag` keeps their targets busy."""
        lag = self.blueprint.migration.lag
        if self.blueprint.topology is None:  # none can be used before all have ended the epoch
            lag = max(lag, 1)
        return bool(self._emigrants) and len(self._reports) >= lag * len(self.islands)

    def begin(self, order: Order) -> None:
        self._order = order
        for index, migrants in order.migrants.items():
            self.islands[index].in_transit.update(migrants)
            self._changed.add(index)
        turns = [index for index in self._ready if index in self.islands]
        self._ready = {index: self.islands[index] for index in (*turns, *self.islands)}
        self._replaying = [island for island in self.islands.values() if island.known]
        self._replay()

    def reply(self, busy: float = 0.0, error: str | None = None) -> Reply:
        statuses = {index: self.blueprint.status(self.islands[index]) for index in self._changed}
        reply = Reply(self._reports, self._emigrants, statuses, busy, error)
        self._reports, self._emigrants, self._changed = [], [], set()
        return reply

    def ask(self, most: int) -> Trials | None:
        """At most so many trials of the island whose turn it is. None if every island waits."""
        ready = self._ready
        while ready:
            turn = min(ready, key=self._progress) if self._by_progress else next(iter(ready))
            island = ready.pop(turn)
            if room := self._room(island):
                began = perf_counter()
                trials = island.ask(most if most < room else room)
                island.seconds += perf_counter() - began
                if trials:
                    ready[trials.island] = island
                    return trials
        return None

    def ask_ahead(self, idle: int) -> Trials | None:
        """In `async` mode, trials for idle workers although every island waits for values."""
        if not self._asynchronous:
            return None
        islands, blueprint = list(self.islands.values()), self.blueprint
        if blueprint.parallel > 1:
            share = math.ceil(blueprint.parallel * len(islands) / len(blueprint.recipes))
            idle = min(idle, share - sum(island.under_way for island in islands))
        for island in sorted(islands, key=lambda it: it.under_way / blueprint.lengths[it.index]):
            assert isinstance(island, AsyncIsland)
            if trials := island.ask_ahead(min(-(-idle // len(islands)), self._room(island))):
                self._ready[island.index] = island
                return trials
        return None

    def ask_for(self, trial: Trials) -> bool:
        """Hand out one trial that an earlier process had, if its value is still wanted."""
        island = self.islands[trial.island]
        wanted = island.lacks(trial.numbers[0]) and (self._asynchronous or self._room(island) > 0)
        return wanted and island.ask_for(trial)

    def tell(self, finished: Finished) -> None:
        self._take(finished)
        if self._replaying:
            self._replay()

    def run_compiled(self, loop: CompiledLoop, most: int) -> tuple[Told, Trials | None] | None:
        """The shortcut, if it is open for the island whose turn it is.

        Also hands out a last batch that the loop has evaluated and left to be told.
        """
        while self._ready:
            index, island = next(iter(self._ready.items()))
            if not (room := self._room(island)):
                del self._ready[index]
                continue
            if self._order.pauses:
                room = min(room, self._order.pauses[index] - island.evals)
            began = perf_counter()
            self._looping.add(index)
            try:
                told = island.run_compiled(loop, min(most, room))
            finally:
                self._looping.remove(index)
            if not told:
                break
            island.seconds += perf_counter() - began
            self._ready.pop(index, None)
            self._moved_on(island)
            if self._replaying:
                self._replay()
            return told, None if told.evaluation is None else island.ask(room)
        return None

    def _progress(self, index: int) -> float:
        """In epochs, with the trials that are under way."""
        island = self.islands[index]
        return (island.evals + island.under_way) / self.blueprint.lengths[index]

    def _room(self, island: Island) -> int:
        """How many more trials the island may hand out now. It begins its next epoch if it can."""
        index, order = island.index, self._order
        limit, evals = order.limits[index], island.evals
        if evals >= limit or index in self._looping or island.used_up:
            return 0
        if order.pauses and evals >= order.pauses[index] and not island.pending:
            return 0
        if island.began >= island.mark and not self._open(island):
            return 0
        self._changed.add(index)
        if island.mark < limit and not self._asynchronous:
            limit = island.mark
        return max(limit - evals - island.under_way, 0)

    def _replay(self) -> None:
        """Give the islands all values from the journal that they have come to ask for."""
        while found := [it for island in self._replaying for it in self._recall(island)]:
            for finished in found:
                self._take(finished)
        self._replaying = [island for island in self._replaying if island.known]

    def _recall(self, island: Island) -> list[Finished]:
        return island.recall(room) if island.known and (room := self._room(island)) else []

    def _take(self, finished: Finished) -> None:
        island, began = self.islands[finished.trials.island], perf_counter()
        if self._asynchronous and not island.in_epoch:
            self._open(island)
        island.tell(finished)
        island.seconds += perf_counter() - began
        self._moved_on(island)

    def _moved_on(self, island: Island) -> None:
        self._changed.add(index := island.index)
        self._ready[index] = island
        if island.evals >= island.mark:
            self._close(island)

    def _open(self, island: Island) -> bool:
        due = self.blueprint.due(island)
        for stamp in due:
            if stamp not in island.in_transit:
                return False
        epoch = island.epoch + 1
        if self._order.marks:
            island.open_epoch(self._order.marks[epoch].item(island.index), due)
        else:
            island.open_epoch(epoch * self.blueprint.lengths[island.index], due)
        return True

    def _close(self, island: Island) -> None:
        report, migrants = island.close_epoch()
        self._reports.append(report)
        stamp, elsewhere = (island.epoch, island.index), []
        for target in self.blueprint.targets(*stamp):
            if neighbour := self.islands.get(target):
                neighbour.in_transit[stamp] = migrants
                self._changed.add(target)
                self._ready[target] = neighbour
            else:
                elsewhere.append(target)
        if elsewhere or self.blueprint.topology is None:
            self._emigrants.append((stamp, elsewhere, migrants))
