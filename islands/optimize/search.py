"""`Search`: the engine's seam made public, for users who evaluate by themselves."""

import sys
import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from math import isfinite
from numbers import Integral
from pathlib import Path
from time import perf_counter, time
from typing import Any, Self
from zlib import crc32

from islands.cluster.process import Threads
from islands.engine.events import Replied
from islands.engine.host import Host
from islands.engine.trials import Finished, Trials, TrialTable
from islands.optimize.keywords import PLACEMENT, planned
from islands.problems.errors import InputError, RunError
from islands.problems.kernels import Floats
from islands.problems.problem import SLOW
from islands.problems.user.calling.returns import NUMBERS
from islands.problems.user.problem import UserProblem
from islands.results.result import Result
from islands.run import opening
from islands.run.launching import Folder
from islands.run.running import NO_CALLBACKS, Callbacks, Run
from islands.spec.problem.section import is_in_memory
from islands.store.fingerprint import ASK_AND_TELL
from islands.store.info import read_info
from islands.store.lock import FolderLock

_OF_AN_OBJECTIVE = (
    "func",
    "function",
    "name",
    "command",
    "steps",
    "vectorized",
    "timeout",
    "isolate",
)
_NOT_TAKEN = {*_OF_AN_OBJECTIVE, *PLACEMENT, "retries", "on_error", "constraints_first", "progress"}
CHECKPOINT_SHARE = 0.02  # of the time, at most


@dataclass(frozen=True, slots=True)
class Trial:
    """A point that waits for its value. `params` has it by name, if the variables have names."""

    id: int
    x: Floats = field(compare=False)
    params: dict[str, Any] | None = field(compare=False)
    _digest: int = field(repr=False)  # tells it from the trial of another search


class _Told:
    """Stands in for the objective, so that a told value is read exactly as a returned one."""

    __name__ = ASK_AND_TELL
    values: Iterator[Any] = iter(())

    def __call__(self, /, *point: Any, **by_name: Any) -> Any:
        if isinstance(value := next(self.values), BaseException):
            raise value
        return value


class Search:
    """Ask for trials, evaluate them as you like, and tell their values in any order.

    It takes the arguments of `minimize`, without the function and the placement. With `out`, each
    call is stored before it returns, so there is nothing to close. Threads and processes may take
    turns at one search.
    """

    def __init__(self, bounds: Any = None, *, out: Folder | None = None, **keywords: Any) -> None:
        for key in sorted(keywords.keys() & _NOT_TAKEN):
            raise InputError(f"a Search takes no {key}, since you evaluate its trials yourself")
        home, told = Path.cwd(), _Told()
        plan, callbacks = planned({"func": told, "bounds": bounds} | keywords, None)
        if plan.given.parallel == "all":
            raise InputError("a Search cannot count your workers; give parallel as a number")
        folder = None if out is None else opening.seen_from(home, out)
        section = plan.spec.problem
        kept = [key for key, value in section.described().items() if is_in_memory(value)]
        self._set_up(folder, {key: getattr(section, key) for key in kept}, callbacks)
        run = opening.new_run(plan, folder, callbacks, None)
        with opening.claiming(run):
            self._begin(run, [])

    @classmethod
    def open(cls, folder: Folder, evals: float | None = None, **problem: Any) -> Self:
        """Go on with a stored search, or extend it to `evals`. The same trials are pending.

        Objects that a folder cannot hold, such as functions for `constraints`, are given again.
        """
        if read_info(Path(folder))["problem"].get("name") != ASK_AND_TELL:
            raise InputError(f"{folder} holds a run with an objective; islands.resume goes on")
        search = cls.__new__(cls)
        search._set_up(Path(folder), problem | {"function": _Told()}, NO_CALLBACKS)
        with FolderLock(Path(folder)):
            search._load(evals)
        return search

    @property
    def done(self) -> bool:
        """Has it stopped, with no trial pending?"""
        with self._turn():
            self._settle()
            return self._result is not None

    @property
    def pending(self) -> list[Trial]:
        """The trials that are asked and not told."""
        with self._turn():
            self._settle()
            found = [trial for trials in self._running() for trial in self._hand_out(trials)]
            return sorted(found, key=lambda trial: (self._table(trial.id)[2], trial.id))

    def ask(self, count: int = 1) -> list[Trial]:
        """At most `count` trials: fewer or none while it needs values, and none once it is done."""
        if not isinstance(count, Integral) or isinstance(count, bool) or count < 0:
            raise InputError(f"ask takes a whole number of trials, got {count!r:.60}")
        asked: list[Trial] = []
        with self._turn(), self._one_thread():
            self._settle()
            while (free := int(count) - len(asked)) and not (self._result or self._run.out_of_time):
                if not (trials := self._next(free)):
                    self._exchange()  # the limits may have moved on
                    if not (trials := self._next(free)):
                        break
                self._run.journal([trials])
                asked += self._hand_out(trials)
        return asked

    def tell(self, trial: Trial | int, value: Any) -> None:
        """`value` is what the function would have returned. NaN or an exception is a failure."""
        with self._turn():
            key, seconds = self._find(trial)
            if self._one_number and type(value) in NUMBERS and seconds < SLOW and isfinite(value):
                self._numbers[key] = value, seconds
            else:
                try:
                    finished = self._read([key], [value], seconds)
                except RunError as error:
                    raise InputError(f"trial {key}: {error}") from None
                self._run.journal([finished])
                self._finished[key] = finished
            self._busy += seconds
            if self._folder:
                self._settle()

    def result(self) -> Result:
        """The result so far, or the final one."""
        with self._turn(), self._one_thread():
            self._settle()
            return self._result or self._run.result()

    def __repr__(self) -> str:
        state = "done" if self.done else f"{self._under_way():,} pending"
        return f"Search({self._run.coordinator.evals:,} told, {state})"

    def _set_up(self, folder: Path | None, objects: dict[str, Any], callbacks: Callbacks) -> None:
        self._folder = folder and folder.absolute()
        self._objects, self._callbacks = objects, callbacks
        self._lock = threading.RLock()
        self._threads, self._modules = Threads(), len(sys.modules)

    def _load(self, evals: float | None = None) -> None:
        assert self._folder is not None
        self._begin(*opening.StoredRun(self._folder, evals, self._objects).open(self._callbacks))

    def _begin(self, run: Run, asked: list[Trials]) -> None:
        self._run, coordinator = run, run.coordinator
        run.status = "waiting"
        # What was told, by id, until `_settle` passes it on. Plain numbers that came quickly
        # cannot be wrong and have no duration worth keeping, so they are read together.
        self._finished: dict[int, Finished] = {}
        self._numbers: dict[int, tuple[Any, float]] = {}
        space = run.plan.problem.space
        self._one_number = not (
            self._folder or space.objectives > 1 or space.constraints or space.residuals
        )
        self._result: Result | None = None
        self._started, self._busy = perf_counter(), 0.0
        self._host = Host(run.factory, run.islands)
        self._order = coordinator.order(())
        with self._one_thread():
            while self._exchange():
                pass
            each = [trials.take([row]) for trials in asked for row in range(len(trials.x))]
            for trial in each:
                self._host.ask_for(trial)
            self._checkpoint()
            self._settle()

    def _turn(self) -> AbstractContextManager[Any]:
        return self._turn_at_folder(self._folder) if self._folder else self._lock

    @contextmanager
    def _turn_at_folder(self, folder: Path) -> Iterator[None]:
        with self._lock, FolderLock(folder):
            if self._run.writer.overtaken:
                self._load()
            yield

    def _one_thread(self) -> AbstractContextManager[None]:
        """As in `minimize`, or sums would round differently."""
        if self._modules != len(sys.modules):  # an import may have brought another library
            self._threads, self._modules = Threads(), len(sys.modules)
        return self._threads.limit(1)

    def _next(self, free: int) -> Trials | None:
        return self._host.ask(free) or self._host.ask_ahead(free)

    def _hand_out(self, trials: Trials) -> list[Trial]:
        problem, islands = self._run.plan.problem, len(self._run.islands)
        assert isinstance(problem, UserProblem)
        given, x, named = problem.model.arguments(trials.x), trials.x, problem.encoding.named
        points = problem.decode(x).copy() if named else given
        return [
            Trial(n * islands + trials.island, points[i], given[i] if named else None, crc32(x[i]))
            for i, n in enumerate(trials.numbers)
        ]

    def _running(self) -> list[Trials]:
        tables = [island.trials for island in self._run.islands]
        return [table.trials(list(table.running)) for table in tables if table.under_way]

    def _under_way(self) -> int:
        return sum(island.trials.under_way for island in self._run.islands)

    def _table(self, key: int) -> tuple[TrialTable, int, float | None]:
        """That of a trial's island, its number there, and since when it is pending."""
        number, island = divmod(key, len(self._run.islands))
        table = self._run.islands[island].trials
        return table, number, table.since(number)

    def _find(self, trial: Any) -> tuple[int, float]:
        """The id of a pending trial, and its seconds so far."""
        key = trial.id if isinstance(trial, Trial) else trial
        if not isinstance(key, int | Integral) or isinstance(key, bool):
            raise InputError(f"tell takes a trial or its id, got {trial!r:.60}")
        table, number, since = self._table(key := int(key))
        if since is None or key in self._numbers or key in self._finished:
            never = table.state(number) in ("unasked", "waiting")
            raise InputError(f"trial {key} {'was never asked' if never else 'was told already'}")
        if isinstance(trial, Trial) and trial._digest != crc32(table.point(number).data):
            raise InputError(f"trial {key} belongs to another search")
        return key, perf_counter() - since

    def _read(self, keys: Sequence[int], values: Sequence[Any], seconds: float) -> Finished:
        """Of trials of one island."""
        numbers = [key // len(self._run.islands) for key in keys]
        trials = self._table(keys[0])[0].trials(numbers)
        self._objects["function"].values = iter(values)
        evaluation = self._run.plan.problem.evaluate(trials.x)
        return Finished(trials, evaluation, seconds, start=time() - seconds)

    def _exchange(self) -> bool:
        """Report to the coordinator, and take its next order. True if the journal had more."""
        coordinator = self._run.coordinator
        self._run.handle(Replied(self._order, self._host.reply(self._busy)))
        self._busy = 0.0
        self._order = coordinator.order(self._host.islands)
        self._host.begin(self._order)
        return coordinator.evals < sum(island.evals for island in self._run.islands)

    def _settle(self) -> None:
        """Pass on what was told, and store the search if that is due, or if it has ended."""
        if self._result:
            return
        run, now = self._run, perf_counter()
        finished, by_island = list(self._finished.values()), defaultdict(list)
        for key, told in self._numbers.items():
            by_island[key % len(run.islands)].append((key, *told))
        for rows in by_island.values():
            keys, values, seconds = zip(*rows, strict=True)
            finished.append(self._read(keys, values, sum(seconds)))
        self._finished, self._numbers = {}, {}
        if finished:
            with self._one_thread():
                for it in finished:
                    self._host.tell(it)
                while self._exchange():
                    pass
        parallel, pending = run.plan.parallel, self._under_way()
        run.note_time(now - self._started, parallel if parallel > 1 else 0, pending)
        if not pending and not run.coordinator.can_go_on():
            self._result = run.finish()
        elif not pending and run.out_of_time:
            self._result = run.finish("seconds")
        elif now > self._checkpoint_due:
            self._checkpoint()

    def _checkpoint(self) -> None:
        began = perf_counter()
        self._run.checkpoint(self._running())
        self._checkpoint_due = began + (perf_counter() - began) / CHECKPOINT_SHARE
