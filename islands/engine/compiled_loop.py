"""Many generations in one call, for a compiled algorithm on a compiled problem.

At 30 variables a generation takes 5 µs, and a round trip through Python five times that. The loop
calls its three kernels by address, so that it is compiled and cached once per algorithm, not once
for every pair of algorithm and problem.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic

from islands.algorithms.core.algorithm import CompiledSteps
from islands.algorithms.core.ordering import better
from islands.algorithms.core.solutions import Solutions, copy_row
from islands.problems.kernels import Floats, Ints, lean_kernel
from islands.problems.problem import ORIGIN, Problem, total_violations


class CompiledLoop:
    """The loop for one kind of steps on one problem, with its scratch arrays."""

    def __init__(self, steps: CompiledSteps, problem: Problem) -> None:
        compiled = problem.compiled()
        assert compiled is not None
        objective, self._data = compiled
        self._space = space = problem.space
        self.x = np.empty((steps.rows, space.dim))
        self._values = np.zeros((steps.rows, space.width))
        self._addresses = np.array([
            _address(steps.ask, steps.state, self.x),
            _address(objective, self.x, self._data, self._values),
            _address(steps.tell, steps.state, self.x, self._values),
        ])  # fmt: skip

    def run(self, steps: CompiledSteps, generations: int, island: int, elite: Solutions) -> int:
        """Run generations, updating the one row of `elite`, and return how many were completed.

        If an evaluation fails they are fewer, and `x` holds the batch, asked for but not told.
        """
        return _generations(
            self._addresses, steps.state, self._data, self.x, self._values, generations,
            self._space.inequalities, self._space.tolerance, island, elite.x, elite.values,
        )  # fmt: skip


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
    island: int,
    elite_x: Floats,
    elite_values: Floats,
) -> int:
    for done in range(generations):
        if not _call(addresses[0], (state, x)):
            raise RuntimeError("a compiled ask raised an exception")
        if not _call(addresses[1], (x, data, values)):
            return done
        if total_violations(values, 1, inequalities, tolerance):
            return done
        claim(x, values, island, elite_x, elite_values)
        if not _call(addresses[2], (state, x, values)):
            raise RuntimeError("a compiled tell raised an exception")
    return generations


@lean_kernel
def claim(x: Floats, values: Floats, island: int, elite_x: Floats, elite_values: Floats) -> None:
    """Mark a batch as the island's own, and let its best point become the elite if it is better."""
    for i in range(len(x)):
        values[i, ORIGIN] = island
        if better(values, i, elite_values, 0):
            copy_row(x, i, elite_x, 0)
            copy_row(values, i, elite_values, 0)
