"""Two things that Numba's loops cannot say, written in LLVM's portable instructions."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_LANES = 4
STRIP = 13 * _LANES
"""Columns summed at once: 13 of the 16 AVX2 registers, and room for a CEC 2010 group of 50."""


def _fused(context: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, rounded once."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return types.float64(types.float64, types.float64, types.float64), emit


def _multiply_strip(context: Any, vector: Any, strip: Any, out: Any) -> Any:
    """`out[:STRIP] = vector @ strip`, for a flat strip of len(vector) × STRIP numbers.

    The sums stay in registers, where a plain loop would load and store each of them at each step.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector, strip, out = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        lanes = ir.VectorType(ir.DoubleType(), _LANES)
        multiply_add = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(lanes, [lanes] * 3), f"llvm.fmuladd.v{_LANES}f64"
        )

        def lanes_at(pointer: Any, column: int) -> Any:
            return builder.bitcast(cgutils.gep(builder, pointer, column), lanes.as_pointer())

        sums = {
            column: cgutils.alloca_once_value(builder, lanes(None))
            for column in range(0, STRIP, _LANES)
        }
        with cgutils.for_range(builder, vector.nitems) as loop:
            number, repeated = builder.load(builder.gep(vector.data, [loop.index])), lanes(None)
            for lane in range(_LANES):
                repeated = builder.insert_element(repeated, number, cgutils.int32_t(lane))
            row = builder.gep(strip.data, [builder.mul(loop.index, loop.index.type(STRIP))])
            for column, total in sums.items():
                weights = builder.load(lanes_at(row, column), align=8)
                grown = builder.call(multiply_add, [repeated, weights, builder.load(total)])
                builder.store(grown, total)
        for column, total in sums.items():
            builder.store(builder.load(total), lanes_at(out.data, column), align=8)

    floats = types.float64[::1]
    return types.void(floats, floats, floats), emit


fused = intrinsic(_fused)
multiply_strip = intrinsic(_multiply_strip)
