"""`Search`: the engine's seam made public, for users who evaluate by themselves."""

import math
import sys
import threading
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple, Self

from islands.cluster.process import Threads
from islands.engine.host import Host
from islands.engine.trials import Finished, Trials
from islands.optimize.keywords import PLACEMENT, planned
from islands.problems.errors import InputError, RunError
from islands.problems.kernels import Floats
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

_OF_AN_OBJECTIVE = ("func", "function", "name", "command", "vectorized", "timeout", "isolate")
_NOT_TAKEN = {*_OF_AN_OBJECTIVE, *PLACEMENT, "retries", "on_error", "constraints_first", "progress"}
CHECKPOINT_SHARE = 0.02  # of the time, at most


@dataclass(frozen=True, eq=False, slots=True)
class Trial:
    """A point that waits for its value. `params` has it by name, if the variables have names."""

    id: int
    x: Floats
    params: dict[str, Any] | None
    _digest: int = field(repr=False)  # tells it from the trial of another search


class _Pending(NamedTuple):
    trial: Trial
    trials: Trials  # of one row
    since: float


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
            return [it.trial for it in self._pending.values()]

    def ask(self, count: int = 1) -> list[Trial]:
        """At most `count` trials: fewer or none while it needs values, and none once it is done."""
        if not isinstance(count, Integral) or isinstance(count, bool) or count < 0:
            raise InputError(f"ask takes a whole number of trials, got {count!r:.60}")
        asked: list[Trial] = []
        with self._turn(), self._one_thread():
            self._settle()
            while (room := int(count) - len(asked)) and not (self._result or self._run.out_of_time):
                if not (trials := self._next(room)):
                    self._exchange()  # the limits may have moved on
                    if not (trials := self._next(room)):
                        break
                self._run.writer.journal(trials)
                asked += self._hand_out(trials)
        return asked

    def tell(self, trial: Trial | int, value: Any) -> None:
        """`value` is what the function would have returned. NaN or an exception is a failure."""
        with self._turn():
            pending = self._find(trial)
            seconds = perf_counter() - pending.since
            if self._one_number and type(value) in NUMBERS and math.isfinite(value):
                self._numbers[pending.trials.island].append((pending.trials, value, seconds))
            else:
                try:
                    finished = self._read(pending.trials, [value], seconds)
                except RunError as error:
                    raise InputError(f"trial {pending.trial.id}: {error}") from None
                self._run.writer.journal(finished)
                self._finished.append(finished)
            del self._pending[pending.trial.id]
            self._busy += seconds
            if self._folder:
                self._settle()

    def result(self) -> Result:
        """The result so far, or the final one."""
        with self._turn(), self._one_thread():
            self._settle()
            coordinator = self._run.coordinator
            return self._result or self._run.writer.result(coordinator, coordinator.summary())

    def __repr__(self) -> str:
        state = "done" if self.done else f"{len(self._pending):,} pending"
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
        run.writer.info["status"] = "waiting"
        self._pending: dict[int, _Pending] = {}
        self._finished: list[Finished] = []
        # Plain numbers cannot be wrong, so they may wait to be read together.
        self._numbers: defaultdict[int, list[tuple[Trials, Any, float]]] = defaultdict(list)
        space, kept = run.plan.problem.space, self._folder or run.plan.spec.record.evaluations
        self._one_number = not (
            kept or space.objectives > 1 or space.constraints or space.residuals
        )
        self._result: Result | None = None
        self._started, self._busy = perf_counter(), 0.0
        self._host = Host(coordinator.blueprint, coordinator.islands)
        self._order = coordinator.order(())
        with self._one_thread():
            while self._exchange():
                pass
            each = [trials.take([row]) for trials in asked for row in range(len(trials.x))]
            for trial in filter(self._host.ask_for, each):
                self._hand_out(trial)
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

    def _next(self, room: int) -> Trials | None:
        return self._host.ask(room) or self._host.ask_ahead(room)

    def _hand_out(self, trials: Trials) -> list[Trial]:
        problem, islands, now = self._run.plan.problem, len(self._host.islands), perf_counter()
        assert isinstance(problem, UserProblem)
        given, x, handed = problem.model.arguments(trials.x), trials.x.copy(), []
        points = problem.decode(x).copy() if problem.encoding.named else given
        for row, number in enumerate(trials.numbers):
            params = given[row] if problem.encoding.named else None
            trial = Trial(number * islands + trials.island, points[row], params, zlib.crc32(x[row]))
            alone = Trials(trials.island, (number,), x[row : row + 1])
            self._pending[trial.id] = _Pending(trial, alone, now)
            handed.append(trial)
        return handed

    def _find(self, trial: Any) -> _Pending:
        key = trial.id if isinstance(trial, Trial) else trial
        if not isinstance(key, int | Integral) or isinstance(key, bool):
            raise InputError(f"tell takes a trial or its id, got {trial!r:.60}")
        if not (found := self._pending.get(int(key))):
            self._settle()
            number, index = divmod(int(key), len(self._host.islands))
            told = number >= 0 and not self._host.islands[index].lacks(number)
            raise InputError(f"trial {key} {'was told already' if told else 'was never asked'}")
        if isinstance(trial, Trial) and trial._digest != found.trial._digest:
            raise InputError(f"trial {key} belongs to another search")
        return found

    def _read(self, trials: Trials, values: Sequence[Any], seconds: float) -> Finished:
        self._objects["function"].values = iter(values)
        return Finished(trials, self._run.plan.problem.evaluate(trials.x), seconds)

    def _exchange(self) -> bool:
        """Report to the coordinator, and take its next order. True if the journal had more."""
        coordinator = self._run.coordinator
        coordinator.accept(self._order, self._host.reply(self._busy))
        self._busy = 0.0
        self._order = coordinator.order(self._host.islands)
        self._host.begin(self._order)
        return coordinator.evals < sum(island.evals for island in coordinator.islands)

    def _settle(self) -> None:
        """Pass on what was told, and store the search if that is due, or if it has ended."""
        if self._result:
            return
        run, now = self._run, perf_counter()
        while self._numbers:
            parts, values, seconds = zip(*self._numbers.popitem()[1], strict=True)
            self._finished.append(self._read(Trials.join(parts), values, sum(seconds)))
        if self._finished:
            with self._one_thread():
                finished, self._finished = self._finished, []
                for it in finished:
                    self._host.tell(it)
                while self._exchange():
                    pass
        parallel = run.plan.parallel
        run.note_time(now - self._started, parallel if parallel > 1 else 0, len(self._pending))
        if not self._pending and not run.coordinator.can_go_on():
            self._result = run.finish()
        elif not self._pending and run.out_of_time:
            self._result = run.finish("seconds")
        elif now > self._checkpoint_due:
            self._checkpoint()

    def _checkpoint(self) -> None:
        began = perf_counter()
        self._run.checkpoint([it.trials for it in self._pending.values()])
        self._checkpoint_due = began + (perf_counter() - began) / CHECKPOINT_SHARE
