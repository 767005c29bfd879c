"""A user's Numba functions, called for a whole batch without leaving compiled code."""

import math
import re
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from typing import Any, cast

import numba
import numpy as np
from numba.core.errors import NumbaError
from numba.extending import is_jitted, overload

from islands.problems.errors import RunError
from islands.problems.kernels import Floats
from islands.problems.problem import ObjectiveKernel
from islands.problems.user.calling.model import Model, Note, Part, not_finite, shifted
from islands.problems.user.code.functions import Function

_MATRIX = numba.float64[:, ::1]
_VECTOR = numba.float64[::1]
_EXTERNAL = re.compile(r'^declare [^@]*@"?([\w.]+)', re.MULTILINE)
_RUNTIME = re.compile(r"llvm\.|_?Py|NRT_|numba_|__|mem|[cm]alloc|free")
_SHARED_STATE = re.compile(r"PyObject_Call|numba_parallel_for|numba_get_\w+_random_state")


class NumbaModel(Model):
    """A model of Numba functions that each take one array and give plain numbers."""

    @staticmethod
    def suits(part: Part) -> bool:
        code = part.code
        return (
            isinstance(code, Function)
            and is_jitted(code.found())
            and isinstance(code.args, list | tuple)
            and len(part.layout.columns) == 1
            and part.gate is None
            and part.layout.plain
        )

    @cached_property
    def kernel(self) -> ObjectiveKernel | None:
        """None if the functions only work from Python. A point that raises is left NaN."""
        objective: Callable[..., None] = _nothing
        try:
            for part in self.parts:
                objective = _chained(objective, part)
        except (NumbaError, TypeError, ValueError, NotImplementedError):
            return None
        return objective

    def self_contained(self) -> bool:
        """Not if it calls Python or C, draws random numbers, or has threads of its own."""
        if self.kernel is None:
            return False
        (compiled,) = cast(Any, self.kernel).overloads.values()
        return not compiled.library.has_dynamic_globals and all(
            (_RUNTIME.match(name) or hasattr(math, name.removesuffix("f")))
            and not _SHARED_STATE.match(name)
            for name in _EXTERNAL.findall(compiled.library.get_llvm_str())
        )

    def prepare(self) -> None:
        super().prepare()
        if self.kernel is None:
            self._check_compiles()

    def fill(self, x: Floats, values: Floats) -> Iterator[Note]:
        points = x if self.encoding.plain else self.encoding.array(x)
        if self.kernel is None or points.dtype != np.float64:
            self._check_compiles(numba.typeof(points[0].copy()))
            yield from super().fill(x, values)
            return
        self.kernel(points, np.zeros(0), values)
        for row, *_ in not_finite(values):
            values[row] = 0  # only a call from Python can tell why it failed
            yield from shifted(super().fill(x[row : row + 1], values[row : row + 1]), row)

    def _check_compiles(self, point: Any = _VECTOR) -> None:
        """Else every single point would try to compile it, and fail."""
        for code in (part.code for part in self.parts):
            assert isinstance(code, Function)
            function = code.found()
            if not function.signatures and function.py_func.__defaults__ is None:
                try:
                    function.compile((point, *map(numba.typeof, code.args)))
                except (NumbaError, ValueError) as error:
                    raise RunError(f"Numba cannot compile {code.name}:\n{error}") from None


@numba.njit  # type: ignore[untyped-decorator]
def _nothing(x: Floats, data: Floats, values: Floats) -> None:
    pass


def _chained(before: Callable[..., None], part: Part) -> Callable[..., None]:
    """A kernel that runs `before`, and then fills the columns of `part`."""
    assert isinstance(part.code, Function)
    (columns,) = part.layout.columns.values()
    numbers = all(isinstance(arg, int | float) for arg in part.code.args)  # an array may change
    compile_ = _compiled if numbers else _compiled.__wrapped__
    return compile_(before, part.code.found(), columns.start, len(columns), *part.code.args)


@lru_cache(maxsize=32, typed=True)  # a study or a notebook runs one function many times
def _compiled(
    before: Callable[..., None], function: Callable[..., Any], start: int, count: int, *args: Any
) -> Callable[..., None]:
    def objective(x: Floats, data: Floats, values: Floats) -> None:
        before(x, data, values)
        point = np.empty(x.shape[1])
        arguments = (point,) + args  # noqa: RUF005 (Numba compiles no star in a tuple)
        for i in range(len(x)):
            for j in range(len(point)):
                point[j] = x[i, j]
            try:
                _store(function(*arguments), values, i, start, count)
            except Exception:
                values[i, start] = math.nan

    return numba.njit(numba.void(_MATRIX, _VECTOR, _MATRIX), nogil=True)(objective)


def _store(result: Any, values: Floats, i: int, start: int, count: int) -> None:
    raise NotImplementedError("only compiled code calls this")


@overload(_store)  # type: ignore[untyped-decorator]
def _store_by_type(result: Any, values: Any, i: Any, start: Any, count: Any) -> Any:
    def number(result: Any, values: Any, i: Any, start: Any, count: Any) -> None:
        values[i, start] = result if count == 1 else math.nan

    def sequence(result: Any, values: Any, i: Any, start: Any, count: Any) -> None:
        for j in range(count):
            values[i, start + j] = result[j] if len(result) == count else math.nan

    real = numba.types.Float | numba.types.Integer
    if isinstance(result, real):
        return number
    return sequence if isinstance(getattr(result, "dtype", None), real) else None
