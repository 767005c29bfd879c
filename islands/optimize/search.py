"""`Search`: the engine's seam made public, for users who evaluate by themselves."""

import logging
import os
import threading
from collections.abc import Callable
from functools import partial
from math import inf
from numbers import Integral
from pathlib import Path
from time import perf_counter
from typing import Any, Self, TypeVar

from islands.engine.trials import Trials
from islands.optimize.ask_tell import AskTell, StandIn, one_thread
from islands.optimize.keywords import PLACEMENT, planned
from islands.optimize.trial import Trial, edited, for_user, id_of, is_of, own_point
from islands.problems.errors import InputError
from islands.results.result import Result
from islands.run import opening
from islands.run.launching import Folder
from islands.run.running import NO_CALLBACKS, Callbacks, Run
from islands.spec.plan import Plan
from islands.spec.problem.section import is_in_memory
from islands.store.files import make_folder
from islands.store.fingerprint import ASK_AND_TELL
from islands.store.info import INFO, read_info
from islands.store.turns import Turns
from islands.store.writer import Entry, refuse_overwriting

_OF_AN_OBJECTIVE = ("func", "function", "name", "command", "vectorized", "timeout", "isolate")
_NOT_TAKEN = {*_OF_AN_OBJECTIVE, *PLACEMENT, "retries", "on_error", "constraints_first", "progress"}
CHECKPOINT_SHARE = 0.02  # of the time, at most

T = TypeVar("T")
Effect = tuple[str, Any]
"""What a call has stored: the call's name, and a trial's id or an added point."""

log = logging.getLogger("islands")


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
        home = Path.cwd()
        plan, callbacks = planned({"func": StandIn(), "bounds": bounds} | keywords, None)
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
        search._set_up(Path(folder), problem | {"function": StandIn()}, NO_CALLBACKS)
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
        return self._in_turn(self._ask, int(count))

    def tell(self, trial: Trial | int, value: Any) -> None:
        """`value` is what the function would have returned. NaN or an exception is a failure."""
        self._in_turn(self._tell, id_of(trial), trial, value)

    def add(self, point: Any, value: Any = None) -> None:
        """A point of your own, given as `x0` is. Without a `value` it is the next to be asked."""
        self._in_turn(self._add, point, value)

    def result(self) -> Result:
        """The result so far, or the final one."""
        return self._in_turn(self._so_far)

    def __repr__(self) -> str:
        state = "done" if self.done else f"{self._engine.under_way:,} pending"
        return f"Search({self._engine.run.coordinator.evals:,} told, {state})"

    def __getstate__(self) -> tuple[Any, ...]:
        if not self._folder:
            raise TypeError("a Search can be pickled or copied only if it is stored: give it out=")
        return self._folder, self._objects | {"function": StandIn()}, self._callbacks

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._set_up(*state)

    def _set_up(self, folder: Path | None, objects: dict[str, Any], callbacks: Callbacks) -> None:
        self._folder = folder and folder.absolute()
        self._turns = Turns(self._folder) if self._folder else None
        self._objects, self._callbacks = objects, callbacks
        self._lock = threading.RLock()
        self._handed_out: dict[int, Trial] = {}  # by this object, and still pending
        self._effects: list[Effect] = []  # of the call under way
        self._unreturned: list[Effect] = []  # of calls that raised, until they are repeated
        self._checkpoint_due, self._checkpoint_gap = 0.0, 0.0
        self._deadline = inf  # the run's own clock loses time whenever it is loaded again

    def _in_turn(self, call: Callable[..., T], *arguments: Any, catch_up: bool = True) -> T:
        if self._turns is None:
            with self._lock:
                return call(*arguments)
        effects: list[Effect] = []
        try:
            with self._lock:
                self._effects = effects
                first = self._catch_up if catch_up else None
                return self._turns.take(partial(call, *arguments), first)
        except BaseException:
            self._unreturned += effects
            raise

    def _store(self, write: Callable[[], None], effects: list[Effect]) -> None:
        """The one step by which a call takes effect."""
        if self._turns:
            self._turns.commit(write, partial(self._effects.extend, effects))

    def _repeats(self, effect: Effect) -> bool:
        """Has an earlier call had this effect, and then raised?"""
        if found := effect in self._unreturned:
            self._effects.append(effect)
            self._unreturned.remove(effect)
        return found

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
        if stored.info["status"] != "waiting":
            self._checkpoint_due = 0.0
        self._begin(stored.open(self._callbacks), stored.asked)

    def _catch_up(self, entries: list[Entry] | None) -> None:
        if entries is None or self._result or not self._engine.follow(entries):
            self._checkpoint_due = self._checkpoint_gap and perf_counter() + self._checkpoint_gap
            self._load()
        self._forget_told()

    def _forget_told(self) -> None:
        pending = self._engine.is_pending
        self._handed_out = {key: it for key, it in self._handed_out.items() if pending(key)}

    def _begin(self, run: Run, asked: list[Trials]) -> None:
        self._engine = AskTell(run, self._objects["function"], asked)
        self._result: Result | None = None
        self._deadline = min(self._deadline, perf_counter() + run.seconds_left)
        self._settle()

    def _pending(self) -> list[Trial]:
        self._settle()
        self._unreturned = [effect for effect in self._unreturned if effect[0] != "ask"]
        found = self._hand_out(self._engine.running())
        return sorted(found, key=lambda trial: (trial._since, trial.id))

    def _ask(self, count: int) -> list[Trial]:
        if self._settle():
            return []
        engine, numbered = self._engine, self._engine.numbered
        owed = [key for call, key in self._unreturned if call == "ask" and engine.is_pending(key)]
        again = [engine.trials([key]) for key in owed[:count] if self._repeats(("ask", key))]
        new = [] if self._out_of_time() else engine.ask(count - len(again))
        if new and self._turns:
            write: Callable[[], None] = partial(engine.run.journal, new, wait=True)
            if engine.run.factory.asynchronous and engine.numbered > numbered:
                write = self._checkpoint  # a replay would not make the same points
            self._store(write, [("ask", key) for key in engine.ids(new)])
        return self._hand_out(again + new)

    def _tell(self, key: int, trial: Any, value: Any) -> None:
        engine, own = self._engine, self._handed_out.get(key)
        if not (own or engine.is_pending(key)):
            if self._repeats(("tell", key)):
                return
            raise InputError(
                f"trial {key} was {'told already' if engine.has_ended(key) else 'never asked'}"
            )
        trial = trial if isinstance(trial, Trial) else own
        if trial is not own and not is_of(trial, engine.trials([key])):
            raise InputError(f"trial {key} belongs to another search")
        if trial and (refusal := edited(trial)):
            if trial is own:  # so that its id is taken
                del self._handed_out[key]
            raise InputError(refusal)
        seconds = perf_counter() - (own._since if own else engine.since(key))
        if self._turns or not engine.tell_number(key, value, seconds):
            finished = engine.finished([key], [value], seconds)
            self._store(partial(engine.run.journal, [finished], wait=True), [("tell", key)])
            engine.tell(key, finished)
        self._handed_out.pop(key, None)
        if self._turns:
            self._turns.tidy(self._settle)

    def _add(self, point: Any, value: Any) -> None:
        engine = self._engine
        x = own_point(point, engine.run.plan.problem)
        if self._repeats(effect := ("add", (x.tobytes(), value is None))):
            return
        evaluation = None if value is None else engine.read(x, [value], "the point")
        if self._settle():
            raise InputError("the search has ended; Search.open(folder, evals=...) extends it")
        engine.add(x, evaluation)
        self._store(self._checkpoint, [effect])

    def _so_far(self) -> Result:
        with one_thread():
            return self._settle() or self._engine.run.result()

    def _hand_out(self, parts: list[Trials]) -> list[Trial]:
        run, known = self._engine.run, self._handed_out
        made = (for_user(trials, run.plan.problem, len(run.islands)) for trials in parts)
        return [known.setdefault(it.id, it) for trials in made for it in trials]

    def _out_of_time(self) -> bool:
        run, overdue = self._engine.run, perf_counter() > self._deadline
        return run.out_of_time or (overdue and any(it.trials.valued for it in run.islands))

    def _settle(self) -> Result | None:
        """Store the search if that is due, or if it has ended; then there is a result."""
        if self._result:
            return self._result
        engine, run = self._engine, self._engine.run
        engine.pass_on()
        engine.note_time()
        if not engine.under_way and not run.coordinator.can_go_on():
            self._result = run.finish()
        elif not engine.under_way and self._out_of_time():
            self._result = run.finish("seconds")
        elif self._turns and perf_counter() > self._checkpoint_due:
            self._checkpoint()
        return self._result

    def _checkpoint(self) -> None:
        began = perf_counter()
        self._engine.run.checkpoint(self._engine.running())
        self._checkpoint_gap = (perf_counter() - began) / CHECKPOINT_SHARE
        self._checkpoint_due = began + self._checkpoint_gap


def _refuse_a_run(folder: Path) -> None:
    if read_info(folder)["problem"].get("name") != ASK_AND_TELL:
        raise InputError(f"{folder} holds a run with an objective; islands.resume goes on")
