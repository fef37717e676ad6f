"""Calling SciPy's BLAS from numba, on views and with a sum into the result, which numba's own `dot` cannot do."""

from typing import Any

import llvmlite.binding
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

# By name and not by address, so that the machine code can be cached.
_SYMBOL = "mdlc_dgemm"
llvmlite.binding.add_symbol(_SYMBOL, get_cython_function_address("scipy.linalg.cython_blas", "dgemm"))

_BYTES = 8
_INT, _CHAR, _ADDRESS = ir.IntType(32), ir.IntType(8), ir.IntType(8).as_pointer()


@intrinsic
def add_product(_: Any, out: Any, factor: Any, left: Any, right: Any) -> Any:
    """out += factor * left @ right. BLAS works by columns, so it is asked for out' += factor * right' @ left'."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def pointer(value: Any) -> Any:
            return builder.bitcast(cgutils.alloca_once_value(builder, value), _ADDRESS)

        def count(value: Any) -> Any:
            return pointer(builder.trunc(value, _INT))

        def at_least(value: Any, least: Any) -> Any:
            return builder.select(builder.icmp_signed(">", value, least), value, least)

        def described(k: int) -> tuple[Any, Any, Any, Any, Any]:
            """Its rows, its columns, whether BLAS is to transpose it, its data, and its leading dimension."""
            array = context.make_array(signature.args[k])(context, builder, args[k])
            rows, columns = cgutils.unpack_tuple(builder, array.shape)
            down, across = (
                builder.sdiv(step, rows.type(_BYTES)) for step in cgutils.unpack_tuple(builder, array.strides)
            )
            one = rows.type(1)
            is_by_rows = builder.or_(builder.icmp_signed("<=", columns, one), builder.icmp_signed("==", across, one))
            leading = builder.select(is_by_rows, at_least(down, columns), at_least(across, rows))
            mode = builder.select(is_by_rows, _CHAR(ord("N")), _CHAR(ord("T")))
            return rows, columns, pointer(mode), builder.bitcast(array.data, _ADDRESS), count(at_least(leading, one))

        rows, columns, _, *result = described(0)
        _, inner, left_mode, *left_data = described(2)
        _, _, right_mode, *right_data = described(3)
        weights = pointer(args[1]), pointer(ir.DoubleType()(1.0))
        sizes = count(columns), count(rows), count(inner)
        passed = [right_mode, left_mode, *sizes, weights[0], *right_data, *left_data, weights[1], *result]
        kind = ir.FunctionType(ir.VoidType(), [_ADDRESS] * len(passed))
        builder.call(cgutils.get_or_insert_function(builder.module, kind, _SYMBOL), passed)
        return context.get_dummy_value()

    return types.none(out, types.float64, left, right), generate
