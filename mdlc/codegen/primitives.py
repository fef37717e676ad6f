"""What generated code imports. Each function works under numba, and on arrays unless it says otherwise."""

from builtins import abs
from typing import Any

from numpy import (
    acos,
    acosh,
    asin,
    asinh,
    atan,
    atanh,
    cbrt,
    cos,
    cosh,
    exp,
    inf,
    log,
    log10,
    nan,
    sign,
    sin,
    sinh,
    sqrt,
    tan,
    tanh,
)
from numpy import maximum as max
from numpy import minimum as min

from mdlc.symbolic.elementary import erf, erfc

zoo = nan  # how the algebra prints a division by an exact zero


def scaled_power(factor: Any, base: Any, exponent: Any) -> Any:
    """factor * base**exponent, and 0 wherever the factor is: the second derivative of x**1 has no pole at 0."""
    return factor * base ** (exponent * (factor != 0.0))


def power(base: Any, exponent: Any) -> Any:
    """base**exponent, for numbers only. The usual elasticities are spared the cost of the general case."""
    if exponent == -1.0:
        return 1.0 / base
    if exponent == -2.0:
        return 1.0 / (base * base)
    if exponent == -0.5:
        return 1.0 / sqrt(base)
    if exponent == 1.0:
        return base
    if exponent == 2.0:
        return base * base
    if exponent == 0.5:
        return sqrt(base)
    if exponent == -3.0:
        return 1.0 / (base * base * base)
    if exponent == 0.0:
        return 1.0
    return base**exponent


__all__ = [
    "abs", "acos", "acosh", "asin", "asinh", "atan", "atanh", "cbrt", "cos", "cosh", "erf", "erfc", "exp",
    "inf", "log", "log10", "max", "min", "nan", "power", "scaled_power",
    "sign", "sin", "sinh", "sqrt", "tan", "tanh", "zoo",
]  # fmt: skip
