"""`Search`: the engine's seam made public, for users who evaluate by themselves."""

import logging
import os
import sys
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from functools import partial
from math import inf, isfinite
from numbers import Integral, Real
from pathlib import Path
from time import perf_counter, time
from typing import Any, Self, TypeVar
from zlib import crc32

from islands.cluster.process import Threads
from islands.engine.events import Replied
from islands.engine.host import Host
from islands.engine.trials import Finished, Trials, TrialTable
from islands.optimize.keywords import PLACEMENT, planned
from islands.optimize.trial import Trial, edited, for_user
from islands.problems.errors import InputError, RunError
from islands.problems.problem import SLOW
from islands.problems.user.calling.returns import NUMBERS
from islands.problems.user.problem import UserProblem
from islands.results.result import Result
from islands.run import opening
from islands.run.launching import Folder
from islands.run.running import NO_CALLBACKS, Callbacks, Run
from islands.spec.plan import Plan
from islands.spec.problem.section import is_in_memory
from islands.store.files import WriteError, make_folder
from islands.store.fingerprint import ASK_AND_TELL
from islands.store.info import INFO, read_info
from islands.store.layout import trial_id
from islands.store.turns import Turns
from islands.store.writer import refuse_overwriting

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
MOST_REPLAYED = 16  # entries of the journal; whoever has to read more writes a checkpoint

T = TypeVar("T")
log = logging.getLogger("islands")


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
    call is stored before it returns, so there is nothing to close, and one that raised can be
    repeated. Threads and processes may share a search: each call waits its turn.
    """

    def __init__(
        self,
        bounds: Any = None,
        *,
        out: Folder | None = None,
        resume: bool = False,
        **keywords: Any,
    ) -> None:
        for key in sorted(keywords.keys() & _NOT_TAKEN):
            raise InputError(f"a Search takes no {key}, since you evaluate its trials yourself")
        if resume and out is None:
            raise InputError("resume needs out, the search's folder")
        home, told = Path.cwd(), _Told()
        plan, callbacks = planned({"func": told, "bounds": bounds} | keywords, None)
        if plan.given.parallel == "all":
            raise InputError("a Search cannot count your workers; give parallel as a number")
        folder = None if out is None else opening.seen_from(home, out)
        section = plan.spec.problem
        kept = [key for key, value in section.described().items() if is_in_memory(value)]
        self._set_up(folder, {key: getattr(section, key) for key in kept}, callbacks)
        run = None if resume else opening.new_run(plan, folder, callbacks, None)
        if folder:
            make_folder(folder)
        self._in_turn(self._create, plan, folder, run, catch_up=False)

    @classmethod
    def open(cls, folder: Folder, evals: float | None = None, **problem: Any) -> Self:
        """Go on with a stored search, or extend it to `evals`. The same trials are pending.

        Objects that a folder cannot hold, such as functions for `constraints`, are given again.
        """
        _refuse_a_run(Path(folder))
        search = cls.__new__(cls)
        search._set_up(Path(folder), problem | {"function": _Told()}, NO_CALLBACKS)
        search._in_turn(search._load, evals, catch_up=False)
        return search

    @property
    def done(self) -> bool:
        """Has it stopped, with no trial pending?"""
        return self._in_turn(self._settle) is not None

    @property
    def pending(self) -> list[Trial]:
        """The trials that are asked and not told."""
        return self._in_turn(self._pending)

    def ask(self, count: int = 1) -> list[Trial]:
        """At most `count` trials: fewer or none while it needs values, and none once it is done."""
        if not isinstance(count, Integral) or isinstance(count, bool) or count < 0:
            raise InputError(f"ask takes a whole number of trials, got {count!r:.60}")
        stored: list[int] = []
        try:
            return self._in_turn(self._ask, int(count), stored)
        except BaseException:
            self._unreturned.update(dict.fromkeys(stored))
            raise

    def tell(self, trial: Trial | int, value: Any) -> None:
        """`value` is what the function would have returned. NaN or an exception is a failure."""
        tried: list[int] = []
        try:
            self._in_turn(self._tell, trial, value, tried)
        except BaseException:
            self._unconfirmed.update(tried)
            raise

    def result(self) -> Result:
        """The result so far, or the final one."""
        return self._in_turn(self._so_far)

    def __repr__(self) -> str:
        state = "done" if self.done else f"{self._under_way():,} pending"
        return f"Search({self._run.coordinator.evals:,} told, {state})"

    def __getstate__(self) -> tuple[Any, ...]:
        if not self._folder:
            raise TypeError("a Search can be pickled or copied only if it is stored: give it out=")
        return self._folder, self._objects | {"function": _Told()}, self._callbacks

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._set_up(*state)

    def _set_up(self, folder: Path | None, objects: dict[str, Any], callbacks: Callbacks) -> None:
        self._folder = folder and folder.absolute()
        self._turns = Turns(self._folder) if self._folder else None
        self._objects, self._callbacks = objects, callbacks
        self._lock = threading.RLock()
        self._threads, self._modules = Threads(), len(sys.modules)
        self._handed_out: dict[int, Trial] = {}
        self._unreturned: dict[int, None] = {}  # trials that an `ask` stored, and then it raised
        self._unconfirmed: set[int] = set()  # and those of a `tell` that raised
        self._checkpoint_due, self._deadline = 0.0, inf

    def _in_turn(self, call: Callable[..., T], *arguments: Any, catch_up: bool = True) -> T:
        with self._lock:
            if self._turns is None:
                return call(*arguments)
            return self._turns.take(partial(call, *arguments), self._load if catch_up else None)

    def _create(self, plan: Plan, folder: Path | None, run: Run | None) -> None:
        if folder and not run and os.path.exists(folder / INFO):
            _refuse_a_run(folder)
            return self._load(given=plan)
        run = run or opening.new_run(plan, folder, self._callbacks, None)
        for warning in plan.warnings:
            log.warning(warning)
        if folder:
            refuse_overwriting(folder)  # another process may have been quicker
            run.writer.open({})
        return self._begin(run, [])

    def _load(self, evals: float | None = None, given: Plan | None = None) -> None:
        assert self._folder is not None
        stored = opening.StoredRun(self._folder, evals, self._objects, given)
        if stored.entries > MOST_REPLAYED or stored.info["status"] != "waiting":
            self._checkpoint_due = 0.0
        self._begin(stored.open(self._callbacks), stored.asked)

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
        self._deadline = min(self._deadline, self._started + run.seconds_left)
        self._host = Host(run.factory, run.islands)
        self._order = coordinator.order(())
        with self._one_thread():
            while self._exchange():
                pass
            each = [trials.take([row]) for trials in asked for row in range(len(trials.x))]
            for trial in each:
                self._host.ask_for(trial)
            self._handed_out = {
                key: it for key, it in self._handed_out.items() if self._is_pending(key)
            }
            self._settle()

    def _pending(self) -> list[Trial]:
        self._settle()
        self._unreturned = {}
        found = [trial for trials in self._running() for trial in self._hand_out(trials)]
        return sorted(found, key=lambda trial: (trial._since, trial.id))

    def _ask(self, count: int, stored: list[int]) -> list[Trial]:
        """`stored` gets the ids of those that are pending from now on, also if it raises."""
        self._settle()
        run, parts = self._run, []
        for key in list(self._unreturned)[:count]:
            if self._is_pending(key):
                stored.append(key)
                parts.append(self._trials([key]))
            del self._unreturned[key]
        again, free, numbered = len(parts), count - len(parts), self._numbered()
        with self._one_thread():
            while free and not (self._result or self._out_of_time()):
                if not (trials := self._next(free)):
                    self._exchange()  # the limits may have moved on
                    if not (trials := self._next(free)):
                        break
                parts.append(trials)
                free -= len(trials.x)
        if self._folder and (new := parts[again:]):
            try:
                # A replay makes the same points again, unless they depend on the order of calls.
                if run.factory.asynchronous and self._numbered() > numbered:
                    self._checkpoint()
                else:
                    run.journal(new, wait=True)
                stored += self._ids(new)
            except BaseException:
                with suppress(InputError):
                    found = set(self._ids(opening.StoredRun(self._folder).asked))
                    stored += [key for key in self._ids(new) if key in found]
                raise
        return [trial for trials in parts for trial in self._hand_out(trials)]

    def _tell(self, trial: Any, value: Any, tried: list[int]) -> None:
        """`tried` gets the trial's id if its value may have been stored."""
        key = _id_of(trial)
        if key in self._unconfirmed and not self._is_pending(key):
            tried.append(key)
            return self._unconfirmed.remove(key)
        seconds = self._check(key, trial)
        if self._one_number and type(value) in NUMBERS and seconds < SLOW and isfinite(value):
            self._numbers[key] = value, seconds
        else:
            try:
                finished = self._read([key], [value], seconds)
            except RunError as error:
                raise InputError(f"trial {key}: {error}") from None
            tried.append(key)
            self._run.journal([finished], wait=True)
            self._finished[key] = finished
            self._unconfirmed.discard(key)
        self._busy += seconds
        self._handed_out.pop(key, None)
        if self._turns:
            try:
                self._settle()
            except WriteError as error:
                log.warning("The value is stored, but the tables lag behind: %s", error)
                self._turns.forget()
        return None

    def _so_far(self) -> Result:
        with self._one_thread():
            return self._settle() or self._run.result()

    def _one_thread(self) -> AbstractContextManager[None]:
        """As in `minimize`, or sums would round differently."""
        if self._modules != len(sys.modules):  # an import may have brought another library
            self._threads, self._modules = Threads(), len(sys.modules)
        return self._threads.limit(1)

    def _next(self, free: int) -> Trials | None:
        return self._host.ask(free) or self._host.ask_ahead(free)

    def _hand_out(self, trials: Trials) -> list[Trial]:
        problem, known = self._run.plan.problem, self._handed_out
        assert isinstance(problem, UserProblem)
        return [
            known.setdefault(it.id, it) for it in for_user(trials, problem, len(self._run.islands))
        ]

    def _ids(self, parts: Sequence[Trials]) -> list[int]:
        islands = len(self._run.islands)
        return [trial_id(number, it.island, islands) for it in parts for number in it.numbers]

    def _trials(self, keys: Sequence[int]) -> Trials:
        """Pending ones, of one island."""
        return self._table(keys[0])[0].trials([key // len(self._run.islands) for key in keys])

    def _numbered(self) -> int:
        return sum(island.trials.asked for island in self._run.islands)

    def _out_of_time(self) -> bool:
        """The run's own clock loses time whenever it is loaded again."""
        overdue = perf_counter() > self._deadline
        return self._run.out_of_time or (
            overdue and any(it.trials.valued for it in self._run.islands)
        )

    def _running(self) -> list[Trials]:
        tables = [island.trials for island in self._run.islands]
        return [table.trials(list(table.running)) for table in tables if table.under_way]

    def _under_way(self) -> int:
        return sum(island.trials.under_way for island in self._run.islands)

    def _table(self, key: int) -> tuple[TrialTable, int]:
        """That of a trial's island, and its number there."""
        number, island = divmod(key, len(self._run.islands))
        return self._run.islands[island].trials, number

    def _is_pending(self, key: int) -> bool:
        table, number = self._table(key)
        return not (table.since(number) is None or key in self._numbers or key in self._finished)

    def _check(self, key: int, trial: Any) -> float:
        """Raises unless the trial may be told. Gives its seconds so far."""
        (table, number), own = self._table(key), self._handed_out.get(key)
        if not self._is_pending(key):
            never = table.state(number) in ("unasked", "waiting")
            raise InputError(f"trial {key} {'was never asked' if never else 'was told already'}")
        trial = trial if isinstance(trial, Trial) else own
        if trial and trial._digest != crc32(table.point(number).data):
            raise InputError(f"trial {key} belongs to another search")
        if trial and (part := edited(trial)):
            self._handed_out.pop(key, None)
            raise InputError(
                f"trial {key}: its {part} was edited. If you tried the edited point, give it to "
                "add(point, value), and tell this trial NaN; a step in the variables avoids such "
                f"points. If you tried the point as it was asked, call tell({key}, value)"
            )
        return perf_counter() - (own._since if own else table.since(number) or 0.0)

    def _read(self, keys: Sequence[int], values: Sequence[Any], seconds: float) -> Finished:
        trials = self._trials(keys)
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

    def _settle(self) -> Result | None:
        """Pass on what was told, and store the search if that is due, or if it has ended."""
        if self._result:
            return self._result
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
        elif not pending and self._out_of_time():
            self._result = run.finish("seconds")
        elif now > self._checkpoint_due:
            self._checkpoint()
        return self._result

    def _checkpoint(self) -> None:
        began = perf_counter()
        self._run.checkpoint(self._running())
        self._checkpoint_due = began + (perf_counter() - began) / CHECKPOINT_SHARE


def _id_of(trial: Any) -> int:
    if isinstance(trial, Trial):
        return trial.id
    whole = isinstance(trial, int | Real) and trial % 1 == 0  # a data frame makes floats of ids
    if not whole or isinstance(trial, bool):
        raise InputError(f"tell takes a trial or its id, got {trial!r:.60}")
    return int(trial)


def _refuse_a_run(folder: Path) -> None:
    if read_info(folder)["problem"].get("name") != ASK_AND_TELL:
        raise InputError(f"{folder} holds a run with an objective; islands.resume goes on")
