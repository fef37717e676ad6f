"""The MATLAB operators and functions that mdlc evaluates.

A value is a float, a str, or a two-dimensional array. A ValueError means that the call is outside the subset.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mdlc import limits
from mdlc.arrays import Array
from mdlc.symbolic import elementary

CONSTANTS = {
    "pi": math.pi, "eps": 2.0**-52, "true": 1.0, "false": 0.0,
    "inf": math.inf, "Inf": math.inf, "nan": math.nan, "NaN": math.nan,
}  # fmt: skip


def matrix(value: Any) -> Array:
    if isinstance(value, str):
        raise ValueError("a text is not a number")
    return np.atleast_2d(value)


def simplest(value: Any) -> Any:
    """A float where there is one real number. Arrays of truth values stay so, because they index differently."""
    if isinstance(value, str) or type(value) is float:
        return value
    array = np.atleast_2d(value)
    if np.iscomplexobj(array) and not array.imag.any():
        array = array.real
    if array.size == 1 and not np.iscomplexobj(array):
        return float(array[0, 0])
    return array.astype(float) if array.dtype.kind in "iu" else array


def numeric(value: Any) -> Array:
    return matrix(value) * 1.0


def require_size(*shape: float) -> None:
    if not math.prod(shape) <= limits.MATRIX_ELEMENTS:
        raise ValueError(f"the size of a matrix is past the limit of {limits.MATRIX_ELEMENTS:,} elements")


def span(start: float, *rest: float) -> Array:
    step, stop = rest if len(rest) == 2 else (1.0, rest[0])
    steps = max((stop - start) / step, -1) if step else -1
    require_size(steps + 1)
    return start + step * np.arange(math.floor(steps + 1e-10) + 1.0)[None, :]


def concatenate(parts: list[Any], axis: int) -> Any:
    if parts and all(isinstance(part, str) for part in parts) and (axis == 1 or len(parts) == 1):
        require_size(sum(map(len, parts)))
        return "".join(parts)
    arrays = [array for array in map(matrix, parts) if array.size]
    require_size(sum(array.size for array in arrays))
    return np.concatenate(arrays, axis) if arrays else np.zeros((0, 0))


def _broadcast(function: Callable[..., Any]) -> Callable[..., Any]:
    def applied(*args: Any) -> Any:
        arrays = [numeric(arg) for arg in args]
        require_size(*np.broadcast_shapes(*(array.shape for array in arrays)))
        return function(*arrays)

    return applied


def _times(left: Any, right: Any) -> Array:
    left, right = numeric(left), numeric(right)
    if 1 in (left.size, right.size):
        return left * right
    require_size(len(left), right.shape[1])
    return left @ right


def _left_divide(left: Any, right: Any) -> Array:
    left, right = numeric(left), numeric(right)
    return right / left if left.size == 1 else np.linalg.solve(left, right)


def _power(base: Any, exponent: Any) -> Array:
    if matrix(base).size == matrix(exponent).size == 1:
        return np.power(numeric(base), exponent)
    if not (isinstance(exponent, float) and exponent.is_integer() and abs(exponent) < 1e6):
        raise ValueError("a matrix takes only a whole power")
    return np.linalg.matrix_power(numeric(base), int(exponent))


OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": _broadcast(np.add), "-": _broadcast(np.subtract), ".*": _broadcast(np.multiply), "./": _broadcast(np.divide),
    ".^": _broadcast(np.power), "*": _times, "\\": _left_divide, "^": _power,
    "/": lambda left, right: _left_divide(matrix(right).T, matrix(left).T).T,
    "'": lambda value, _: matrix(value).conj().T,
    "<": _broadcast(np.less), "<=": _broadcast(np.less_equal), "==": _broadcast(np.equal),
    ">": _broadcast(np.greater), ">=": _broadcast(np.greater_equal),
    "!=": _broadcast(np.not_equal), "~=": _broadcast(np.not_equal),
    "&": _broadcast(np.logical_and), "&&": _broadcast(np.logical_and),
    "|": _broadcast(np.logical_or), "||": _broadcast(np.logical_or),
}  # fmt: skip


def _shape(*sizes: Any) -> tuple[int, int]:
    flat = [size for given in sizes or (1.0,) for size in matrix(given).ravel()]
    rows, columns = flat * 2 if len(flat) == 1 else flat
    require_size(max(rows, 1), max(columns, 1))
    if rows % 1 or columns % 1:
        raise ValueError("a size must be a whole number")
    return max(int(rows), 0), max(int(columns), 0)


def _along(function: Callable[..., Any], **options: bool) -> Callable[..., Any]:
    """MATLAB works along the first dimension that is not 1, unless it is told which."""

    def applied(value: Any, dimension: float = 0.0) -> Any:
        array = numeric(value)
        return function(array, axis=int(dimension) - 1 if dimension else int(len(array) == 1), **options)

    return applied


def _extreme(pairwise: np.ufunc) -> Callable[..., Any]:
    def applied(*args: Any) -> Any:
        if any(np.iscomplexobj(arg) for arg in args) or len(args) > 2:
            raise ValueError("it takes one or two real arguments")
        return _broadcast(pairwise)(*args) if len(args) == 2 else _along(pairwise.reduce, keepdims=True)(*args)

    return applied


def _norminv(p: Array, mean: Any = 0.0, sd: Any = 1.0) -> Array:
    from statistics import NormalDist

    def quantile(q: float) -> float:
        return NormalDist().inv_cdf(q) if 0 < q < 1 else {0: -math.inf, 1: math.inf}.get(q, math.nan)  # type: ignore[call-overload]

    return mean + sd * elementary.elementwise(quantile)(p)


def _remainder(function: np.ufunc, x: Array, y: Array) -> Array:
    """MATLAB forgives rounding when the divisor is a fraction: mod(0.3, 0.1) is 0."""
    divides = (y % 1 != 0) & (np.abs(x / y - np.round(x / y)) < CONSTANTS["eps"] * np.abs(x / y))
    return np.where(divides, 0.0, function(x, y))


def _repmat(value: Any, *sizes: Any) -> Array:
    require_size(matrix(value).size, *_shape(*sizes))
    return np.tile(matrix(value), _shape(*sizes))


def _diag(value: Any) -> Array:
    array = numeric(value)
    if 1 not in array.shape:
        return np.diag(array)[:, None]
    require_size(array.size, array.size)
    return np.diag(array.ravel())


def _roots(coefficients: Any) -> Array:
    require_size(matrix(coefficients).size ** 3)
    return np.roots(numeric(coefficients).ravel())[:, None]


def _sizes(value: Any) -> tuple[int, ...]:
    return (int(bool(value)), len(value)) if isinstance(value, str) else matrix(value).shape


def _one(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """A second argument would be NumPy's `out`."""
    return lambda value: function(numeric(value))


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _one(function) for name, function in elementary.FUNCTIONS.items()},
    "normcdf": _broadcast(elementary.normcdf),
    "normpdf": _broadcast(elementary.normpdf),
    "norminv": _broadcast(_norminv),
    "logncdf": _broadcast(lambda x, *rest: elementary.normcdf(np.log(np.maximum(x, 0)), *rest)),
    "lognpdf": _broadcast(lambda x, *rest: elementary.normpdf(np.log(x), *rest) / x),
    "logninv": _broadcast(lambda *args: np.exp(_norminv(*args))),
    "erfinv": _one(lambda x: _norminv((x + 1) / 2) / math.sqrt(2)),
    "gamma": _one(elementary.elementwise(math.gamma)),
    "gammaln": _one(elementary.elementwise(math.lgamma)),
    "log2": _one(np.log2), "log1p": _one(np.log1p), "expm1": _one(np.expm1),
    "floor": _one(np.floor), "ceil": _one(np.ceil), "fix": _one(np.trunc), "real": _one(np.real), "imag": _one(np.imag),
    "round": _one(lambda x: np.copysign(np.floor(np.abs(x) + 0.5), x)),
    "mod": _broadcast(lambda x, y: np.where(y == 0, x, _remainder(np.mod, x, y))),
    "rem": _broadcast(lambda x, y: _remainder(np.fmod, x, y)),
    "power": OPERATORS[".^"],
    "max": _extreme(np.fmax), "min": _extreme(np.fmin),
    "sum": _along(np.sum, keepdims=True), "prod": _along(np.prod, keepdims=True),
    "mean": _along(np.mean, keepdims=True),
    "cumsum": _along(np.cumsum), "cumprod": _along(np.cumprod),
    "ones": lambda *sizes: np.ones(_shape(*sizes)),
    "zeros": lambda *sizes: np.zeros(_shape(*sizes)),
    "NaN": lambda *sizes: np.full(_shape(*sizes), np.nan),
    "nan": lambda *sizes: np.full(_shape(*sizes), np.nan),
    "eye": lambda *sizes: np.eye(*_shape(*sizes)),
    "linspace": lambda first, last, n=100.0: np.linspace(last if n == 1 else first + 0.0, last + 0, _shape(1.0, n)[1]),
    "repmat": _repmat, "diag": _diag, "roots": _roots,
    "reshape": lambda value, *sizes: matrix(value).reshape(_shape(*sizes), order="F"),
    "transpose": _one(np.transpose), "fliplr": _one(np.fliplr), "flipud": _one(np.flipud),
    "inv": _one(np.linalg.inv), "det": _one(np.linalg.det), "chol": _one(lambda x: np.linalg.cholesky(x.T).T),
    "length": lambda value: max(_sizes(value)) * all(_sizes(value)),
    "numel": lambda value: math.prod(_sizes(value)),
    "isempty": lambda value: not all(_sizes(value)),
    "size": lambda value, axis=None: _sizes(value) if axis is None else _sizes(value)[int(axis) - 1],
    "strcmp": lambda left, right: isinstance(left, str) and isinstance(right, str) and left == right,
}  # fmt: skip


def is_builtin(name: str) -> bool:
    return name in CONSTANTS or name in FUNCTIONS or name.lower() in elementary.FUNCTIONS
