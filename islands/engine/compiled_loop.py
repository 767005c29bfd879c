"""The one shortcut: many generations of a compiled algorithm, for an objective that is quick.

At 30 variables a generation takes 5 µs, and the plain way ten times that. The loop takes only
batches in which nothing happens but values, and leaves any other to the plain way. It calls its
kernels by address, so that it is compiled and cached once per algorithm, not once for every pair of
algorithm and problem.
"""

import math
from collections.abc import Callable
from threading import get_ident
from time import perf_counter, time
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic

from islands.algorithms.core.algorithm import CompiledSteps
from islands.algorithms.core.ordering import better
from islands.algorithms.core.solutions import Solutions, copy_row
from islands.engine.trials import Finished, Trials
from islands.problems.kernels import Floats, Ints, lean_kernel
from islands.problems.problem import (
    ORIGIN,
    VIOLATION,
    Evaluation,
    Problem,
    total_violations,
)

ASK, TELL, OBJECTIVE = range(3)  # the places of the kernels' addresses

Timer = Callable[..., tuple[Any, float]]
"""Does as `timed` does, and may let other threads run meanwhile."""


def timed(evals: int, call: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The result and the seconds of a call that makes so many evaluations."""
    began = perf_counter()
    return call(*arguments), perf_counter() - began


class Generations(NamedTuple):
    """What came of the loop."""

    evals: int
    finished: Finished | None  # their rows, if the run keeps them
    untold: Floats | None = None  # a last batch, left to the plain way
    paid: Finished | None = None  # its values, if they would be paid for again
    calls: int = 0  # of a kernel, which has no clock of its own
    seconds: float = 0.0


class CompiledLoop:
    """`evaluate` stands in for an objective that is no kernel."""

    def __init__(
        self, problem: Problem, evaluate: Callable[[Trials], Finished], timer: Timer, worker: str
    ) -> None:
        self._timer, self._worker = timer, worker
        self._space, self._compiled, self._evaluate = problem.space, problem.compiled(), evaluate
        self._scratch: dict[Any, tuple[Ints, Floats, Floats]] = {}
        self.deadline = math.inf  # for a Python objective, which may turn slow

    def run(
        self,
        steps: CompiledSteps,
        count: int,
        first: tuple[int, int],
        elite: Solutions,
        target: float,
        recording: bool,
    ) -> Generations:
        """Run at most `count` generations, and keep the one row of `elite` up to date.

        `first` is the island, and the number of its next trial.
        """
        (addresses, x, values), space, state = self._prepared(steps), self._space, steps.state
        (island, number), rows, start = first, steps.rows, time()
        all_x, all_values = (
            np.empty((count * rows * recording, it.shape[1])) for it in (x, values)
        )
        done, seconds, paid = 0, 0.0, None
        if self._compiled:
            done, seconds = self._timer(
                count * rows, _generations, addresses, state, self._compiled[1], x, values, count,
                space.inequalities, space.tolerance, target, island, elite.x, elite.values,
                all_x, all_values,
            )  # fmt: skip
        else:
            steps.ask(state, x)
        while not self._compiled and done < count:
            row = done * rows
            got = self._evaluate(Trials(island, range(number + row, number + row + rows), x))
            it = got.evaluation
            count = count if perf_counter() < self.deadline else done + 1
            if (it.failures or it.retries or it.outputs or it.halt) or not _tell(
                addresses, state, x, it.values, target, island, elite.x, elite.values,
                done + 1 < count, all_x, all_values, row,
            ):  # fmt: skip
                paid = got
                break
            done, seconds = done + 1, seconds + got.seconds
        evals, finished = done * rows, None
        if recording and evals:
            trials = Trials(island, range(number, number + evals), all_x[:evals])
            evaluation = Evaluation(all_values[:evals], 1)
            finished = Finished(trials, evaluation, seconds, self._worker, start)
        calls = done if self._compiled else 0
        return Generations(evals, finished, x if done < count else None, paid, calls, seconds)

    def _prepared(self, steps: CompiledSteps) -> tuple[Ints, Floats, Floats]:
        if (key := (steps.ask, steps.tell, steps.rows, get_ident())) not in self._scratch:
            space = self._space
            x, values = np.empty((steps.rows, space.dim)), np.zeros((steps.rows, space.width))
            calls: list[Any] = [(steps.ask, steps.state, x), (steps.tell, steps.state, x, values)]
            if self._compiled:
                calls.append((self._compiled[0], x, self._compiled[1], values))
            self._scratch[key] = np.array([_address(*call) for call in calls]), x, values
        return self._scratch[key]


@intrinsic  # type: ignore[untyped-decorator]
def _call(typing: Any, address: Any, arguments: Any) -> Any:
    """Call the kernel at `address`, which returns nothing, and say whether it did not raise."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention, kinds = context.call_conv, list(arguments)
        function_type = convention.get_function_type(types.none, kinds)
        function = builder.inttoptr(values[0], function_type.as_pointer())
        unpacked = cgutils.unpack_tuple(builder, values[1])
        status, _ = convention.call_function(builder, function, types.none, kinds, unpacked)
        return status.is_ok

    return types.boolean(address, arguments), generate


def _address(function: Callable[..., None], *arguments: Any) -> int:
    kinds = tuple(numba.typeof(argument) for argument in arguments)
    dispatcher: Any = function
    if kinds not in dispatcher.overloads:
        dispatcher.compile(kinds)
    compiled = dispatcher.overloads[kinds]
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


@lean_kernel
def _generations(
    addresses: Ints,
    state: tuple[Any, ...],
    data: Floats,
    x: Floats,
    values: Floats,
    generations: int,
    inequalities: int,
    tolerance: float,
    target: float,
    island: int,
    elite_x: Floats,
    elite_values: Floats,
    all_x: Floats,
    all_values: Floats,
) -> int:
    _ask(addresses, state, x)
    for done in range(generations):
        if not _call(addresses[OBJECTIVE], (x, data, values)):
            return done
        if total_violations(values, 1, inequalities, tolerance):
            return done
        more = done + 1 < generations
        if not _tell(
            addresses, state, x, values, target, island, elite_x, elite_values, more,
            all_x, all_values, done * len(x),
        ):  # fmt: skip
            return done
    return generations


@lean_kernel
def _ask(addresses: Ints, state: tuple[Any, ...], x: Floats) -> None:
    if not _call(addresses[ASK], (state, x)):
        raise RuntimeError("a compiled ask raised an exception")


@lean_kernel
def _tell(
    addresses: Ints,
    state: tuple[Any, ...],
    x: Floats,
    values: Floats,
    target: float,
    island: int,
    elite_x: Floats,
    elite_values: Floats,
    ask_again: bool,
    all_x: Floats,
    all_values: Floats,
    row: int,
) -> bool:
    """False, and nothing is told, if the batch meets the target."""
    for i in range(len(x)):
        if values[i, 0] <= target and values[i, VIOLATION] == 0:
            return False
    for i in range(len(x)):
        values[i, ORIGIN] = island
        if len(all_x):
            copy_row(x, i, all_x, row + i)
            copy_row(values, i, all_values, row + i)
        if better(values, i, elite_values, 0):
            copy_row(x, i, elite_x, 0)
            copy_row(values, i, elite_values, 0)
    if not _call(addresses[TELL], (state, x, values)):
        raise RuntimeError("a compiled tell raised an exception")
    if ask_again:
        _ask(addresses, state, x)
    return True
