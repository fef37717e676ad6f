"""Functions of each element, constants, and probability distributions."""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mdlc.arrays import Array
from mdlc.matlab.library.call import Functions, dimensions
from mdlc.matlab.operators import OPERATORS, elementwise, unary
from mdlc.matlab.values import Value, real, truths
from mdlc.symbolic import elementary

_NEARLY_WHOLE = 2 * np.finfo(float).eps  # so that mod(0.3, 0.1) is 0


def _complex_if_needed(name: str) -> Callable[[Value], Value]:
    """The log or the root of a negative number is complex."""
    general, quick = elementwise(getattr(np.emath, name)), getattr(math, name.replace("arc", "a"))

    def function(value: Value) -> Value:
        return (
            quick(value) if type(value) is float and 0 < value <= (1 if "arc" in name else math.inf) else general(value)
        )

    return function


def _rounded(values: Array, digits: Array | float = 0.0) -> Array:
    """Halves go away from zero."""
    scaled = values * 10.0**digits
    return np.trunc(scaled + np.copysign(np.nextafter(0.5, 0), scaled)) / 10.0**digits


def _remainder(whole_part: np.ufunc, top: Array, bottom: Array) -> Array:
    ratio = top / bottom
    is_multiple = (bottom % 1 != 0) & (np.abs(ratio - np.rint(ratio)) <= _NEARLY_WHOLE * np.abs(ratio))
    left = np.where(is_multiple, 0.0, top - whole_part(ratio) * bottom)
    return np.where(bottom == 0, top if whole_part is np.floor else np.nan, left)


def _special(name: str) -> Callable[..., Any]:
    def function(*args: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(*args)

    return function


def _norminv(chance: Array, mean: Array | float = 0.0, deviation: Array | float = 1.0) -> Array:
    return mean + deviation * _special("ndtri")(chance)


def _lognormal(density: bool, x: Array, mean: Array | float = 0.0, deviation: Array | float = 1.0) -> Array:
    logs = np.log(x)
    inside = elementary.normpdf(logs, mean, deviation) / x if density else elementary.normcdf(logs, mean, deviation)
    return np.where(x <= 0, 0.0, inside)


def _distribution(family: str, method: str, has_scale: bool = False) -> Callable[..., Any]:
    def function(x: Array, *shape: Array) -> Array:
        import scipy.stats

        law = getattr(scipy.stats, family)
        return getattr(law(*shape[:-1], scale=shape[-1]) if has_scale else law(*shape), method)(x)

    return function


def _filled(value: float | bool) -> Callable[..., Any]:
    return lambda *sizes: np.full(dimensions(sizes), value) if sizes else value


_OF_ANY: dict[str, Callable[..., Any]] = {
    "exp": np.exp, "expm1": np.expm1, "log1p": np.log1p, "abs": np.abs, "sign": np.sign, "real": np.real,
    "imag": np.imag, "conj": np.conj, "angle": np.angle, "sin": np.sin, "cos": np.cos, "tan": np.tan,
    "atan": np.arctan, "sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh, "asinh": np.arcsinh, "acosh": np.arccosh,
    "atanh": np.arctanh, "isnan": np.isnan, "isinf": np.isinf, "isfinite": np.isfinite, "double": np.copy,
    "full": np.copy, "complex": lambda x, y=0.0: x + 1j * y,
}  # fmt: skip
_OF_REAL: dict[str, Callable[..., Any]] = {
    "floor": np.floor, "ceil": np.ceil, "fix": np.trunc, "round": _rounded, "atan2": np.arctan2, "hypot": np.hypot,
    "mod": partial(_remainder, np.floor), "rem": partial(_remainder, np.trunc), "cbrt": np.cbrt,
    "nthroot": lambda x, n: np.where((x < 0) & (n % 2 != 1), np.nan, np.sign(x) * np.abs(x) ** (1 / n)),
    "erf": elementary.erf, "erfc": elementary.erfc, "normcdf": elementary.normcdf, "normpdf": elementary.normpdf,
    "norminv": _norminv, "logncdf": partial(_lognormal, False), "lognpdf": partial(_lognormal, True),
    "logninv": lambda *args: np.exp(_norminv(*args)), "factorial": lambda n: np.rint(_special("gamma")(n + 1)),
    **{name: _special(name) for name in ("gamma", "gammaln", "erfinv", "erfcinv", "beta", "betaln")},
    **{
        prefix + suffix: _distribution(family, method, prefix == "gam")
        for prefix, family in {"beta": "beta", "gam": "gamma", "chi2": "chi2", "t": "t"}.items()
        for suffix, method in {"cdf": "cdf", "pdf": "pdf", "inv": "ppf"}.items()
    },
}  # fmt: skip
_NAMED_OPERATORS = {
    "plus": "+", "minus": "-", "times": ".*", "rdivide": "./", "power": ".^", "mtimes": "*", "mldivide": "\\",
    "mrdivide": "/", "mpower": "^", "eq": "==", "ne": "~=", "lt": "<", "gt": ">", "le": "<=", "ge": ">=",
    "and": "&", "or": "|",
}  # fmt: skip
_CONSTANTS = {
    "zeros": 0.0, "ones": 1.0, "pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan,
    "true": True, "false": False, "realmax": float(np.finfo(float).max), "realmin": float(np.finfo(float).tiny),
}  # fmt: skip

PURE: Functions = {
    **{name: elementwise(function) for name, function in _OF_ANY.items()},
    **{name: elementwise(function, real) for name, function in _OF_REAL.items()},
    **{
        name.replace("arc", "a"): _complex_if_needed(name)
        for name in ("log", "log2", "log10", "sqrt", "arcsin", "arccos")
    },
    **{name: OPERATORS[op] for name, op in _NAMED_OPERATORS.items()},
    **{name: _filled(value) for name, value in _CONSTANTS.items()},
    "i": lambda: 1j,
    "j": lambda: 1j,
    "eps": lambda x=1.0: np.spacing(np.abs(real(x))),
    "not": partial(unary, "~"),
    "xor": elementwise(operator.ne, truths),
    "logical": truths,
}
