"""MATLAB's operators, ranges and concatenation."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mdlc.arrays import Array
from mdlc.matlab.undefined import MatlabError, Unavailable
from mdlc.matlab.values import (
    EMPTY,
    Cell,
    Quoted,
    Struct,
    StructArray,
    Value,
    as_array,
    characters,
    count_of,
    field_names,
    is_text,
    like,
    numeric,
    objects,
    real,
    require_size,
    simplest,
    truths,
    whole,
)

_LAST_POINT = 1e-10  # of a step: a range reaches its end despite rounding
_PRODUCTS_OF_ROOT = 50  # the matrix products that a fractional power costs, roughly
_MOST_PRODUCTS = 2e10  # multiplications in one operation on matrices

ON_FLOATS: dict[str, Callable[[float, float], Value]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": math.pow,
    ".*": operator.mul, "./": operator.truediv, ".^": math.pow,
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq, "~=": operator.ne,
}  # fmt: skip


def aligned(*arrays: Array) -> list[Array]:
    """With as many axes each, so that NumPy expands them as MATLAB does."""
    axes = max(array.ndim for array in arrays)
    shaped = [array.reshape(array.shape + (1,) * (axes - array.ndim)) for array in arrays]
    try:
        require_size(*np.broadcast_shapes(*(array.shape for array in shaped)))
    except ValueError:
        sizes = " and ".join("x".join(map(str, array.shape)) for array in arrays)
        raise MatlabError(f"the sizes {sizes} do not fit") from None
    return shaped


def elementwise(function: Callable[..., Any], read: Callable[[Value], Array] = numeric) -> Callable[..., Value]:
    return lambda *args: simplest(function(*aligned(*map(read, args))))


def require_work(*sizes: float) -> None:
    if math.prod(sizes) > _MOST_PRODUCTS:
        raise Unavailable(f"the work on these matrices is past the limit of {_MOST_PRODUCTS:.0e} multiplications")


def _power(base: Array, exponent: Array) -> Array:
    """A negative number to a fractional power is complex."""
    if base.dtype.kind == exponent.dtype.kind == "f" and ((base < 0) & (exponent % 1 > 0)).any():
        return np.where(base < 0, np.power(base + 0j, exponent), np.power(np.abs(base), exponent))
    return np.power(base, exponent)


def _matrix_product(left: Value, right: Value) -> Value:
    first, second = numeric(left), numeric(right)
    if 1 in (first.size, second.size):
        return OPERATORS[".*"](first, second)
    if first.ndim > 2 or second.ndim > 2 or first.shape[1] != len(second):
        raise MatlabError(f"a matrix with {first.shape[1]} columns cannot multiply one with {len(second)} rows")
    require_size(len(first), second.shape[1])
    require_work(first.size, second.shape[1])
    return simplest(first @ second)


def _left_divide(left: Value, right: Value) -> Value:
    matrix, target = numeric(left), numeric(right)
    if matrix.size == 1:
        return OPERATORS["./"](target, matrix)
    if len(matrix) != len(target):
        raise MatlabError(f"a system of {len(matrix)} equations cannot have a right side of {len(target)}")
    require_work(matrix.size, max(matrix.shape[1], target.shape[1]))
    if len(matrix) == matrix.shape[1]:
        return simplest(np.linalg.solve(matrix, target))
    solution, _, rank, _ = np.linalg.lstsq(matrix, target)
    if rank < matrix.shape[1]:
        raise Unavailable("this system has many solutions, and MATLAB and Octave pick different ones")
    return simplest(solution)


def _right_divide(left: Value, right: Value) -> Value:
    if count_of(right) == 1:
        return OPERATORS["./"](left, right)
    return transposed(_left_divide(transposed(right), transposed(left)))


def _matrix_power(base: Value, exponent: Value) -> Value:
    if count_of(base) == count_of(exponent) == 1:
        return OPERATORS[".^"](base, exponent)
    if count_of(exponent) != 1:
        raise Unavailable("a matrix as an exponent")
    if real(exponent).item() % 1:
        from scipy.linalg import fractional_matrix_power

        require_work(count_of(base) ** 1.5, _PRODUCTS_OF_ROOT)
        return simplest(fractional_matrix_power(numeric(base), real(exponent).item()))
    require_work(count_of(base) ** 1.5, math.log2(abs(whole(exponent)) + 2))
    return simplest(np.linalg.matrix_power(numeric(base), whole(exponent)))


def _plus(left: Value, right: Value) -> Value:
    if type(left) is Quoted or type(right) is Quoted:
        parts = [side if isinstance(side, str) else f"{real(side).item():.5g}" for side in (left, right)]
        require_size(sum(map(len, parts)))
        return Quoted("".join(parts))
    return _add(left, right)


def _equality(test: np.ufunc) -> Callable[[Value, Value], Value]:
    def compare(left: Value, right: Value) -> Value:
        if isinstance(left, str) and isinstance(right, str) and Quoted in (type(left), type(right)):
            return (left == right) == (test is np.equal)
        return elementwise(test)(left, right)

    return compare


def _ordering(test: np.ufunc) -> Callable[..., Value]:
    return elementwise(test, lambda value: numeric(value).real)


_add = elementwise(np.add)
OPERATORS: dict[str, Callable[..., Value]] = {
    "+": _plus, "-": elementwise(np.subtract), ".*": elementwise(np.multiply), "./": elementwise(np.divide),
    ".\\": elementwise(lambda left, right: right / left), ".^": elementwise(_power),
    "*": _matrix_product, "\\": _left_divide, "/": _right_divide, "^": _matrix_power,
    "<": _ordering(np.less), "<=": _ordering(np.less_equal),
    ">": _ordering(np.greater), ">=": _ordering(np.greater_equal),
    "==": _equality(np.equal), "~=": _equality(np.not_equal),
    "&": elementwise(np.logical_and, truths), "|": elementwise(np.logical_or, truths),
}  # fmt: skip


def binary(op: str, left: Value, right: Value) -> Value:
    if type(left) is float and type(right) is float and op in ON_FLOATS:
        try:
            return ON_FLOATS[op](left, right)
        except (ArithmeticError, ValueError):  # an infinity or a complex number, which NumPy has
            pass
    return OPERATORS[op](left, right)


def unary(op: str, value: Value) -> Value:
    if op == "~":
        return not value if type(value) is bool else simplest(~truths(value))
    if type(value) is float:
        return -value if op == "-" else value
    return simplest(-numeric(value) if op == "-" else numeric(value).copy())


def transposed(value: Value, conjugate: bool = False) -> Value:
    array = as_array(value)
    if array.ndim > 2:
        raise MatlabError("only a matrix has a transpose")
    return like(value, array.T.conj() if conjugate and array.dtype.kind == "c" else array.T)


def range_count(start: float, step: float, stop: float) -> float:
    steps = (stop - start) / step if step else -1.0
    if math.isnan(steps):
        raise Unavailable("a range with NaN")
    return steps if steps == math.inf else math.floor(max(steps + _LAST_POINT, -1.0)) + 1


def span(start: float, step: float, stop: float) -> Value:
    require_size(count := range_count(start, step, stop))
    points = start + step * np.arange(count, dtype=float)
    return simplest(np.minimum(points, stop) if step > 0 else np.maximum(points, stop))


def concatenate(parts: Sequence[Value], axis: int) -> Value:
    """Empty parts are left out. One cell among the parts makes a cell, and one text a text."""
    if len(parts) == 1:
        return parts[0]
    if sum(type(part) is Quoted for part in parts) > 1:
        raise Unavailable("an array of double-quoted strings. Use a cell of 'texts'")
    require_size(sum(map(count_of, parts)))
    if axis == 1 and parts and all(isinstance(part, str) for part in parts):
        return "".join(parts)  # type: ignore[arg-type]
    model: Value = next((part for part in parts if isinstance(part, Cell)), EMPTY)
    if isinstance(model, Cell):
        arrays = [part.items if isinstance(part, Cell) else objects([part], (1, 1)) for part in parts if _counts(part)]
    elif records := [part for part in parts if isinstance(part, Struct | StructArray)]:
        model, arrays = records[0], [as_array(part) for part in parts if count_of(part)]
        if any({*field_names(part)} != {*field_names(model)} for part in parts if count_of(part)):
            raise MatlabError("structs with different fields cannot be joined")
    elif any(map(is_text, parts)):
        model, arrays = "", [characters(as_array(part) if is_text(part) else numeric(part)) for part in parts]
    elif all(as_array(part).dtype == bool for part in parts):
        arrays = list(map(as_array, parts))
    else:
        arrays = list(map(numeric, parts))
    filled = [array for array in arrays if array.size] or [array for array in arrays if array.shape != (0, 0)][:1]
    if not filled:
        return model
    axes = max(axis + 1, *(array.ndim for array in filled))
    try:
        return like(model, np.concatenate([a.reshape(a.shape + (1,) * (axes - a.ndim)) for a in filled], axis))
    except ValueError:
        raise MatlabError("the sizes of these parts do not fit together") from None


def _counts(part: Value) -> bool:
    """Joined to a cell, [] vanishes, and '' is an element."""
    return not (isinstance(part, np.ndarray) and not part.size)
