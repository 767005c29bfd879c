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
from islands.engine.compiled_loop import CompiledLoop, Generations
from islands.engine.factory import IslandFactory
from islands.engine.island import Island
from islands.engine.messages import LEAVING, Order, Reply, Report, Request, Stamp
from islands.engine.trials import OPEN, Cancel, Finished, Trials


class Host:
    """Between `begin` and `reply`, call `ask` and `tell` in any order. Trials outlive an order."""

    def __init__(self, factory: IslandFactory, islands: Iterable[Island] = ()) -> None:
        self.factory = factory
        self.islands = {island.index: island for island in islands}
        self._asynchronous = factory.asynchronous
        # Turn by turn, a large batch would take the slots from an island that has more to do.
        self._by_progress = factory.parallel > 1 and np.ptp(factory.lengths) > 1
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
        lag = self.factory.migration.lag
        if self.factory.topology is None:  # none can be used before all have ended the epoch
            lag = max(lag, 1)
        return bool(self._emigrants) and len(self._reports) >= lag * len(self.islands)

    def begin(self, order: Order) -> None:
        self._order = order
        for index, migrants in order.migrants.items():
            self.islands[index].in_transit.update(migrants)
            self._changed.add(index)
        for island in self.islands.values() if order.lengths else ():
            assert isinstance(island, AsyncIsland)
            island.take_share(order.lengths[island.index])
        turns = [index for index in self._ready if index in self.islands]
        self._ready = {index: self.islands[index] for index in (*turns, *self.islands)}
        self._replaying = [island for island in self.islands.values() if island.trials.journalled]
        self._replay()
        for index, requests in order.requests.items():
            for request in requests:
                self._carry_out(request, self.islands[index])

    def reply(self, busy: float = 0.0, error: str | None = None) -> Reply:
        statuses = {index: self.factory.status(self.islands[index]) for index in self._changed}
        reply = Reply(self._reports, self._emigrants, statuses, busy, error)
        self._reports, self._emigrants, self._changed = [], [], set()
        return reply

    def ask(self, most: int) -> Trials | None:
        """At most so many trials of the island whose turn it is. None if every island waits."""
        ready = self._ready
        while ready:
            turn = min(ready, key=self._progress) if self._by_progress else next(iter(ready))
            island = ready.pop(turn)
            if capacity := self._capacity(island):
                began = perf_counter()
                trials = island.ask(most if most < capacity else capacity, began)
                island.seconds += perf_counter() - began
                if trials and (trials := self._uncancelled(trials)):
                    ready[trials.island] = island
                    return trials
        return None

    def ask_ahead(self, idle: int) -> Trials | None:
        """In `async` mode, trials for idle workers although every island waits for values."""
        if not self._asynchronous:
            return None
        islands, factory = list(self.islands.values()), self.factory
        lengths = self._order.lengths or factory.lengths
        if factory.parallel > 1:
            share = math.ceil(
                factory.parallel * sum(lengths[it] for it in self.islands) / sum(lengths)
            )
            idle = min(idle, share - sum(island.trials.under_way for island in islands))
        for island in sorted(islands, key=lambda it: it.trials.under_way / lengths[it.index]):
            assert isinstance(island, AsyncIsland)
            most = min(-(-idle // len(islands)), self._capacity(island))
            if trials := island.ask_ahead(most, perf_counter()):
                self._ready[island.index] = island
                return self._uncancelled(trials) or self.ask(idle) or self.ask_ahead(idle)
        return None

    def ask_for(self, trial: Trials) -> bool:
        """Hand out one trial that an earlier process had, if its value is still wanted."""
        island = self.islands[trial.island]
        wanted = island.trials.lacks(trial.numbers[0])
        wanted = wanted and (self._asynchronous or self._capacity(island) > 0)
        return wanted and island.ask_for(trial, perf_counter())

    def lose(self, trials: Trials) -> None:
        """No values will come for these, so they are handed out again."""
        self.islands[trials.island].trials.lose(trials.numbers)
        self._moved_on(self.islands[trials.island])

    def tell(self, finished: Finished) -> None:
        if cancelled := self.islands[finished.trials.island].trials.cancelled:
            rows = [row for row, it in enumerate(finished.trials.numbers) if it not in cancelled]
            if not rows:
                return
            finished = finished.take(rows)
        self._take(finished)
        if self._replaying:
            self._replay()

    def run_compiled(self, loop: CompiledLoop, most: int) -> Generations | None:
        """The shortcut, if it is open for the island whose turn it is.

        A last batch that the loop has paid for counts as handed out, and is left to be told.
        """
        while self._ready:
            index, island = next(iter(self._ready.items()))
            if not (capacity := self._capacity(island)):
                del self._ready[index]
                continue
            if self._order.pauses:
                capacity = min(capacity, self._order.pauses[index] - island.evals)
            began = perf_counter()
            self._looping.add(index)
            try:
                done = island.run_compiled(loop, min(most, capacity))
            finally:
                self._looping.remove(index)
            if not done:
                break
            island.seconds += perf_counter() - began
            self._ready.pop(index, None)
            self._moved_on(island)
            if self._replaying:
                self._replay()
            if done.paid and (trials := island.ask(capacity, began)):
                return done._replace(paid=done.paid._replace(trials=trials))
            return done
        return None

    def _carry_out(self, request: Request, island: Island) -> None:
        table = island.trials
        if not isinstance(request, Cancel):
            island.add(request)
        else:
            table.cancel(request)
            if request.number in table.cancelled and table.state(request.number) in OPEN:
                self._take(island.cancellation(request.number))
        self._moved_on(island)

    def _uncancelled(self, trials: Trials) -> Trials | None:
        """The others end here. They were cancelled before this state was restored."""
        island = self.islands[trials.island]
        if not (cancelled := island.trials.cancelled):
            return trials
        for number in filter(cancelled.__contains__, trials.numbers):
            self._take(island.cancellation(number))
        rows = [row for row, number in enumerate(trials.numbers) if number not in cancelled]
        return trials if len(rows) == len(trials.x) else trials.take(rows) if rows else None

    def _progress(self, index: int) -> float:
        """In epochs, with the trials that are under way."""
        island = self.islands[index]
        return (island.evals + island.trials.under_way) / self.factory.lengths[index]

    def _capacity(self, island: Island) -> int:
        """How many more trials the island may hand out now. It begins its next epoch if it can."""
        index, order = island.index, self._order
        limit, evals = order.limits[index], island.trials.evals
        if island.trials.urgent and limit != LEAVING and (overdue := island.trials.overdue):
            self._changed.add(index)
            return overdue
        if evals + island.trials.under_way >= limit or index in self._looping or island.used_up:
            return 0
        if order.pauses and evals >= order.pauses[index] and island.batch is None:
            return 0
        if island.began >= island.mark and not self._open(island):
            return 0
        self._changed.add(index)
        if island.mark < limit and not self._asynchronous:
            limit = island.mark
        return max(limit - evals - island.trials.under_way, 0)

    def _replay(self) -> None:
        """Give the islands all values from the journal that they have come to ask for."""
        while found := [it for island in self._replaying for it in self._recall(island)]:
            for finished in found:
                self._take(finished)
        self._replaying = [island for island in self._replaying if island.trials.journalled]

    def _recall(self, island: Island) -> list[Finished]:
        return (
            island.recall(capacity)
            if island.trials.journalled and (capacity := self._capacity(island))
            else []
        )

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
        if island.in_epoch and island.evals >= island.mark:
            self._close(island)

    def _open(self, island: Island) -> bool:
        due = self.factory.due(island)
        for stamp in due:
            if stamp not in island.in_transit:
                return False
        epoch = island.epoch + 1
        if self._order.marks:
            island.open_epoch(self._order.marks[epoch].item(island.index), due)
        else:
            island.open_epoch(epoch * self.factory.lengths[island.index], due)
        return True

    def _close(self, island: Island) -> None:
        report, migrants = island.close_epoch()
        self._reports.append(report)
        stamp, elsewhere = (island.epoch, island.index), []
        for target in self.factory.targets(*stamp):
            if neighbour := self.islands.get(target):
                neighbour.in_transit[stamp] = migrants
                self._changed.add(target)
                self._ready[target] = neighbour
            else:
                elsewhere.append(target)
        if elsewhere or self.factory.topology is None:
            self._emigrants.append((stamp, elsewhere, migrants))
