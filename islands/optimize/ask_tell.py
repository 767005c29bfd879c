"""A run in memory whose trials are evaluated by its caller. They go by their ids."""

import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from functools import lru_cache
from math import isfinite
from time import perf_counter, time
from typing import Any

from islands.cluster.process import Threads
from islands.engine.events import Replied, Steered
from islands.engine.host import Host
from islands.engine.trials import Finished, Trials, TrialTable
from islands.problems.errors import InputError, RunError
from islands.problems.kernels import Floats
from islands.problems.problem import SLOW, Evaluation
from islands.problems.user.calling.returns import NUMBERS
from islands.run.running import Run
from islands.store.fingerprint import ASK_AND_TELL
from islands.store.layout import trial_id
from islands.store.writer import Entry


class StandIn:
    """Stands in for the objective, so that a told value is read exactly as a returned one."""

    __name__ = ASK_AND_TELL
    values: Iterator[Any] = iter(())

    def __call__(self, /, *point: Any, **by_name: Any) -> Any:
        if isinstance(value := next(self.values), BaseException):
            raise value
        return value


def one_thread() -> AbstractContextManager[None]:
    """As in `minimize`, or sums would round differently."""
    return _threads(len(sys.modules)).limit(1)


@lru_cache(maxsize=1)
def _threads(modules: int) -> Threads:
    """An import may have brought another library."""
    return Threads()


class AskTell:
    """It writes nothing itself. `asked` are the trials that an earlier process has handed out."""

    def __init__(self, run: Run, told: StandIn, asked: Sequence[Trials] = ()) -> None:
        self.run, self._told, self._islands = run, told, len(run.islands)
        run.status = "waiting"
        # What was told, until `pass_on`. Plain numbers that came quickly cannot be wrong and have
        # no duration worth keeping, so they are read together.
        self._finished: dict[int, Finished] = {}
        self._numbers: dict[int, tuple[Any, float]] = {}
        space = run.plan.problem.space
        self._one_number = not (space.objectives > 1 or space.constraints or space.residuals)
        self._started, self._busy = perf_counter(), 0.0
        self._host = Host(run.factory, run.islands)
        self._order = run.coordinator.order(())
        with one_thread():
            while self._exchange():
                pass
            for trials in asked:
                self._ask_for(trials)

    @property
    def under_way(self) -> int:
        return sum(island.trials.under_way for island in self.run.islands)

    @property
    def numbered(self) -> int:
        """The trials that have been made."""
        return sum(island.trials.asked for island in self.run.islands)

    def running(self) -> list[Trials]:
        tables = [island.trials for island in self.run.islands]
        return [table.trials(list(table.running)) for table in tables if table.under_way]

    def ids(self, parts: Sequence[Trials]) -> list[int]:
        return [trial_id(number, it.island, self._islands) for it in parts for number in it.numbers]

    def trials(self, keys: Sequence[int]) -> Trials:
        """Of one island, and without a value."""
        return self._table(keys[0])[0].trials([key // self._islands for key in keys])

    def is_pending(self, key: int) -> bool:
        table, number = self._table(key)
        return not (table.since(number) is None or key in self._numbers or key in self._finished)

    def has_ended(self, key: int) -> bool:
        """Of a trial that is not pending."""
        table, number = self._table(key)
        return table.state(number) not in ("unasked", "waiting")

    def since(self, key: int) -> float:
        table, number = self._table(key)
        return table.since(number) or 0.0

    def ask(self, count: int) -> list[Trials]:
        """The user's own points come first."""
        parts = [self.trials([key]) for key in self._own() if not self.is_pending(key)][:count]
        with one_thread():
            parts = list(filter(self._ask_for, parts))
            free = count - len(parts)
            while free:
                if not (trials := self._next(free)):
                    self._exchange()  # the limits may have moved on
                    if not (trials := self._next(free)):
                        break
                parts.append(trials)
                free -= len(trials.x)
        return parts

    def read(self, x: Floats, values: Sequence[Any], what: str) -> Evaluation:
        self._told.values = iter(values)
        try:
            return self.run.plan.problem.evaluate(x)
        except RunError as error:
            raise InputError(f"{what}: {error}") from None

    def finished(self, keys: Sequence[int], values: Sequence[Any], seconds: float) -> Finished:
        trials = self.trials(keys)
        evaluation = self.read(trials.x, values, f"trial {keys[0]}")
        return Finished(trials, evaluation, seconds, start=time() - seconds)

    def tell(self, key: int, finished: Finished) -> None:
        self._finished[key] = finished
        self._busy += finished.seconds

    def tell_number(self, key: int, value: Any, seconds: float) -> bool:
        """The shortcut, if it is open."""
        if not (self._one_number and type(value) in NUMBERS and seconds < SLOW and isfinite(value)):
            return False
        self._numbers[key] = value, seconds
        self._busy += seconds
        return True

    def add(self, x: Floats, evaluation: Evaluation | None) -> int:
        """A point of the user's. Gives its id."""
        before = set(self._own())
        with one_thread():
            self.run.handle(Steered(x))
            self._exchange()
            self._exchange()
            (key,) = set(self._own()) - before
            if evaluation is not None:
                self._ask_for(trials := self.trials([key]))
                self.tell(key, Finished(trials, evaluation, 0.0, start=time()))
        self.pass_on()
        return key

    def follow(self, entries: Sequence[Entry]) -> bool:
        """Repeat the calls of another writer. False if that is not possible."""
        for entry in entries:
            if isinstance(entry, Trials):
                self.pass_on()
                with one_thread():
                    if not (self._ask_for(entry) and self._is_within_limit(entry.island)):
                        return False
            elif self.is_pending(key := self.ids([entry.trials])[0]):
                self.tell(key, entry)
            else:
                return False
        return True

    def pass_on(self) -> None:
        """Give the islands what was told."""
        finished, by_island = list(self._finished.values()), defaultdict(list)
        for key, told in self._numbers.items():
            by_island[key % self._islands].append((key, *told))
        for rows in by_island.values():
            keys, values, seconds = zip(*rows, strict=True)
            finished.append(self.finished(keys, values, sum(seconds)))
        self._finished, self._numbers = {}, {}
        if finished:
            with one_thread():
                for it in finished:
                    self._host.tell(it)
                while self._exchange():
                    pass

    def note_time(self) -> None:
        slots = self.run.plan.parallel
        self.run.note_time(perf_counter() - self._started, slots * (slots > 1), self.under_way)

    def _table(self, key: int) -> tuple[TrialTable, int]:
        """That of a trial's island, and its number there."""
        number, island = divmod(key, self._islands)
        return self.run.islands[island].trials, number

    def _own(self) -> list[int]:
        islands = self.run.islands
        return [trial_id(n, it.index, self._islands) for it in islands for n in it.trials.urgent]

    def _is_within_limit(self, island: int) -> bool:
        """In `async` mode another writer may have shared the budget out differently."""
        table = self.run.islands[island].trials
        return table.evals + table.under_way <= self._order.limits[island]

    def _next(self, free: int) -> Trials | None:
        return self._host.ask(free) or self._host.ask_ahead(free)

    def _ask_for(self, trials: Trials) -> bool:
        handed_out = [self._host.ask_for(trials.take([row])) for row in range(len(trials.x))]
        return all(handed_out)

    def _exchange(self) -> bool:
        """Report to the coordinator, and take its next order. True if the journal had more."""
        coordinator = self.run.coordinator
        self.run.handle(Replied(self._order, self._host.reply(self._busy)))
        self._busy = 0.0
        self._order = coordinator.order(self._host.islands)
        self._host.begin(self._order)
        return coordinator.evals < sum(island.evals for island in self.run.islands)
