"""Coordinates without bounds, for searching and for NUTS."""

import math
from collections.abc import Sequence

import numpy as np

from mdlc.arrays import Array
from mdlc.estimation.density import Density

_SMALLEST_SCALE = 0.1  # of an estimate that has no bounds, and starts near zero
_INSIDE = 1e-3  # how far a point on a bound is moved in, relative to its size


class Coordinates:
    """A free coordinate u for each estimate.

    The estimate is low + (high - low)/(1 + exp(-u)) between two bounds, bound ± exp(u) beside one, and else scale * u.
    """

    def __init__(self, bounds: Sequence[tuple[float, float]], start: Array) -> None:
        self.low, self.high = np.array(bounds).T
        has_low, has_high = np.isfinite(self.low), np.isfinite(self.high)
        self._has_both, self._has_none = has_low & has_high, ~has_low & ~has_high
        self._origin = np.where(has_low, self.low, np.where(has_high, self.high, 0.0))
        self._sizes = np.maximum(np.abs(start), _SMALLEST_SCALE)
        beside_one = np.where(has_low, 1.0, np.where(has_high, -1.0, self._sizes))
        self._scale = np.where(self._has_both, self.high - self.low, beside_one)

    def point(self, free: Array) -> tuple[Array, Array, Array]:
        """The estimates, their slopes in these coordinates, and the slopes of the logs of those."""
        growth = np.exp(np.minimum(free, 700.0))
        rest = 1 / (1 + growth * self._has_both)
        shares = np.where(self._has_none, free, growth * rest)
        slopes = np.where(self._has_none, 1.0, shares * rest)
        return self._origin + self._scale * shares, self._scale * slopes, np.where(self._has_none, 0.0, 2 * rest - 1)

    def free(self, point: Array) -> Array:
        margin = _INSIDE * np.minimum(self.high - self.low, self._sizes)
        inside = np.where(point <= self.low, self.low + margin, np.where(point >= self.high, self.high - margin, point))
        shares = (inside - self._origin) / self._scale
        with np.errstate(all="ignore"):
            return np.where(self._has_none, shares, np.log(shares / (1 - shares * self._has_both)))

    def height(self, density: Density, free: Array) -> tuple[float, Array]:
        """The log posterior itself, and its gradient in these coordinates."""
        point, slopes, _ = self.point(free)
        value, gradient = density.with_gradient(point)
        return value, gradient * slopes

    def mass(self, density: Density, free: Array) -> tuple[float, Array, float]:
        """The log density of these coordinates and its gradient; and the log posterior itself."""
        point, slopes, curvatures = self.point(free)
        value, gradient = density.with_gradient(point)
        if not (math.isfinite(value) and slopes.all()):
            return -math.inf, curvatures, -math.inf
        return value + np.log(np.abs(slopes)).sum(), gradient * slopes + curvatures, value
