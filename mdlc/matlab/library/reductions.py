"""Sums, extremes and statistics along an axis."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mdlc.arrays import Array
from mdlc.matlab.library.call import Functions, axis_of
from mdlc.matlab.operators import elementwise
from mdlc.matlab.undefined import Unavailable
from mdlc.matlab.values import EMPTY, Value, count_of, numeric, real, require_size, scalar, whole


def _along(value: Value, more: tuple[Value, ...]) -> tuple[Array, int]:
    """The array, with as many axes as the one that is asked for, and that axis."""
    array = numeric(value)
    if more and isinstance(more[0], str) and more[0] == "all":
        return array.reshape(-1, 1, order="F"), 0
    if len(more) > 1 or (more and isinstance(more[0], str)):
        raise Unavailable(f"mdlc does not have the option '{more[-1]}' here")
    if array.shape == (0, 0) and not more:
        return array.reshape(0, 1), 0
    axis = min(axis_of(array.shape, *more), array.ndim)
    return array.reshape(array.shape + (1,) * (axis + 1 - array.ndim)), axis


def _reduced(function: Callable[..., Any], value: Value, *more: Value) -> Any:
    array, axis = _along(value, more)
    return function(array, axis=axis, keepdims=True)


def _accumulated(function: Callable[..., Any], value: Value, *more: Value) -> Any:
    array, axis = _along(value, more)
    return function(array, axis=axis)


def _mean(array: Array, axis: int, keepdims: bool) -> Array:
    return array.sum(axis=axis, keepdims=keepdims) / np.float64(array.shape[axis])


def _median(array: Array, axis: int, keepdims: bool) -> Array:
    return np.median(array, axis=axis, keepdims=keepdims) if array.size else _mean(array, axis, keepdims)


def _variance(value: Value, weight: Value = 0.0, *more: Value) -> Array:
    array, axis = _along(value, more)
    count = array.shape[axis]
    divisor = count if count == 1 or (count_of(weight) and whole(weight) == 1) else count - 1
    return np.sum(np.abs(array - _mean(array, axis, True)) ** 2, axis=axis, keepdims=True) / np.float64(divisor)


def _standardised(power: int, array: Array, axis: int, keepdims: bool) -> Array:
    """The skewness or the kurtosis."""
    centred = array - _mean(array, axis, True)
    return _mean(centred**power, axis, keepdims) / _mean(centred**2, axis, keepdims) ** (power / 2)


def _mean_of_numbers(array: Array, axis: int, keepdims: bool) -> Array:
    return np.nansum(array, axis=axis, keepdims=keepdims) / np.sum(~np.isnan(array), axis=axis, keepdims=keepdims)


def _extreme(sign: float, value: Value, other: Value = EMPTY, *more: Value) -> Any:
    """`max` or `min`. NaN is passed over, and complex numbers are compared by their moduli."""
    if type(value) is float and type(other) is float and value == value and other == other:  # noqa: PLR0124
        return max(value, other) if sign > 0 else min(value, other)
    if count_of(other):
        return elementwise(np.fmax if sign > 0 else np.fmin, real)(value, other)
    array, axis = _along(value, more)
    if not array.size:
        return EMPTY, EMPTY
    keys = sign * (np.abs(array) if array.dtype.kind == "c" else array)
    places = np.argmax(np.where(np.isnan(keys), -np.inf, keys), axis=axis, keepdims=True)
    return np.take_along_axis(array, places, axis), places + 1


def _diff(value: Value, order: Value = 1.0, *more: Value) -> Array:
    if count_of(value) == 1:
        return EMPTY
    array, axis = _along(value, more)
    return np.diff(array, min(whole(order) if count_of(order) else 1, array.shape[axis]), axis)


def _observations(first: Value, second: Value | None) -> Array:
    """A column for each series."""
    if second is not None:
        return np.column_stack([real(first).ravel(order="F"), real(second).ravel(order="F")])
    array = real(first)
    require_size(array.shape[1], array.shape[1] if len(array) > 1 else 1)
    return array.T if len(array) == 1 else array


def _covariance(first: Value, second: Value | None = None) -> Array:
    is_weight = second is not None and count_of(second) == 1
    data = _observations(first, None if is_weight else second)
    centred = data - data.mean(axis=0)
    return centred.T @ centred / max(1, len(data) - (1 - whole(second or 0.0) if is_weight else 1))


def _correlations(first: Value, second: Value | None = None) -> Array:
    covariance = _covariance(first, second)
    return covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))


def _corr(first: Value, second: Value | None = None) -> Array:
    if second is None:
        return _correlations(first)
    count = real(first).shape[1]
    return _correlations(np.hstack([real(first), real(second)]))[:count, count:]


def _quantile(value: Value, shares: Value, *more: Value) -> Array:
    array, axis = _along(value, more)
    found = np.nanquantile(array, real(shares).ravel(), axis=axis, method="hazen")
    is_vector = array.size == array.shape[axis] and not more
    return found.reshape(real(shares).shape) if is_vector else np.moveaxis(found, 0, axis)


def _trapz(first: Value, second: Value | None = None) -> Array:
    array, axis = _along(first if second is None else second, ())
    points = None if second is None else real(first).ravel()
    return np.expand_dims(np.trapezoid(array, points, axis=axis), axis)


PURE: Functions = {
    "sum": partial(_reduced, np.sum),
    "prod": partial(_reduced, np.prod),
    "any": partial(_reduced, np.any),
    "all": partial(_reduced, np.all),
    "mean": partial(_reduced, _mean),
    "median": partial(_reduced, _median),
    "nanmean": partial(_reduced, _mean_of_numbers),
    "skewness": lambda value: _reduced(partial(_standardised, 3), value),
    "kurtosis": lambda value: _reduced(partial(_standardised, 4), value),
    "cummax": partial(_accumulated, np.fmax.accumulate),
    "cummin": partial(_accumulated, np.fmin.accumulate),
    "cumsum": partial(_accumulated, np.cumsum),
    "cumprod": partial(_accumulated, np.cumprod),
    "max": partial(_extreme, 1.0),
    "min": partial(_extreme, -1.0),
    "var": _variance,
    "std": lambda *args: np.sqrt(_variance(*args)),
    "diff": _diff,
    "cov": _covariance,
    "corrcoef": _correlations,
    "corr": _corr,
    "quantile": _quantile,
    "prctile": lambda value, percent, *more: _quantile(value, real(percent) / 100, *more),
    "trapz": _trapz,
    "sumsq": lambda value: _reduced(np.sum, np.abs(numeric(value)) ** 2),
    "range": lambda value: scalar(np.ptp(real(value))) if 1 in real(value).shape else _reduced(np.ptp, value),
}
