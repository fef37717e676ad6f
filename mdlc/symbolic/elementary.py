"""The functions and comparisons that an equation may use, on numbers or arrays. An undefined value is NaN."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np


def elementwise(function: Callable[[float], float]) -> Callable[[Any], Any]:
    """A function of one number, extended to arrays."""
    mapped = np.frompyfunc(function, 1, 1)
    return lambda x: np.float64(mapped(x))


erf = elementwise(math.erf)
erfc = elementwise(math.erfc)


def normcdf(x: Any, mean: Any = 0.0, sd: Any = 1.0) -> Any:
    return erfc(np.divide(mean - x, sd * math.sqrt(2))) / 2


def normpdf(x: Any, mean: Any = 0.0, sd: Any = 1.0) -> Any:
    return np.exp(-(np.divide(x - mean, sd) ** 2) / 2) / (sd * math.sqrt(2 * math.pi))


def _indicator(test: np.ufunc) -> Callable[[Any, Any], Any]:
    return lambda left, right: 1.0 * test(left, right)


COMPARISONS: dict[str, Callable[..., Any]] = {
    "<": _indicator(np.less), "<=": _indicator(np.less_equal), "==": _indicator(np.equal),
    ">": _indicator(np.greater), ">=": _indicator(np.greater_equal), "!=": _indicator(np.not_equal),
}  # fmt: skip

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "exp": np.exp, "log": np.log, "ln": np.log, "log10": np.log10, "sqrt": np.sqrt, "cbrt": np.cbrt,
    "abs": np.abs, "sign": np.sign, "max": np.maximum, "min": np.minimum,
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh, "asinh": np.arcsinh, "acosh": np.arccosh, "atanh": np.arctanh,
    "erf": erf, "erfc": erfc, "normcdf": normcdf, "normpdf": normpdf,
}  # fmt: skip

# The numbers of arguments that each function may take.
ARITY = dict.fromkeys(FUNCTIONS, (1,)) | {"max": (2,), "min": (2,), "normcdf": (1, 3), "normpdf": (1, 3)}


class External(str):
    """The operator of an `external_function`. It gets its `function` when the model is read."""

    name: str
    arity: int
    derivatives: tuple[str | None, str | None]  # the functions that give the first and the second
    at: Any
    function: Callable[[tuple[int, ...]], Callable[..., Any]]  # by the arguments that it is differentiated in


class _Operations(dict[str, Callable[..., Any]]):
    def __missing__(self, op: str) -> Callable[..., Any]:
        if not isinstance(op, External):
            raise KeyError(op)
        return op.function(())


OPERATIONS = _Operations(
    {
        **FUNCTIONS,
        **COMPARISONS,
        "^": np.power,
        "neg": np.negative,
        "inv": lambda x: np.divide(1.0, x),
    }
)
