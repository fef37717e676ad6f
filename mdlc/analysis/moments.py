"""Theoretical moments, whichever method solved the model."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mdlc.arrays import Array
from mdlc.numerics.hp_filter import hp_cycle
from mdlc.numerics.threads import one_blas_thread

# A standard deviation this small, relative to the largest, is rounding error: the variable is constant.
_CONSTANT = 1e-13
_LONG_SAMPLE = 10_000  # periods, over which BLAS's threads would mostly wait for each other
_FLAT = 1e-14  # and so is a path whose range is this small, relative to its mean


@dataclass(frozen=True, eq=False)
class MomentArrays:
    """Arrays follow `variables`, and are NaN where a moment is undefined.

    `autocovariance` has a column for each lag from 1. `parts` gives each variable's variance by orthogonalised shock.
    """

    variables: tuple[str, ...]
    shocks: tuple[str, ...]
    mean: Array
    covariance: Array
    autocovariance: Array
    parts: Callable[[], Array] | None = None
    hp_filter: float | None = None
    units: Array | None = None  # natural ones, in which a constant variable shows rounding error. Else none does
    at_lag: Callable[[int], Array] | None = None  # the covariances of today's variables with those so long ago
    stir: float = (
        0.0  # the largest move on impact, in natural units: a variable with a unit root makes rounding error too
    )

    @cached_property
    def std(self) -> Array:
        deviations = np.sqrt(np.maximum(np.diag(self.covariance), 0.0))
        if self.units is None:
            return deviations
        natural = deviations / self.units
        return np.where(natural < _CONSTANT * np.fmax.reduce(natural, initial=self.stir), 0.0, deviations)

    @cached_property
    def _divisor(self) -> Array:
        return np.where(self.std > 0, self.std, np.nan)

    @cached_property
    def correlation(self) -> Array:
        return np.clip(self.covariance / np.outer(self._divisor, self._divisor), -1.0, 1.0)

    @cached_property
    def autocorrelation(self) -> Array:
        return self.autocovariance / self._divisor[:, None] ** 2

    @cached_property
    def variance_decomposition(self) -> Array:
        """Each shock's share of each variable's first-order variance."""
        if self.parts is None:
            return np.zeros((len(self.variables), 0))
        return np.where(np.isfinite(self._divisor)[:, None], shares(self.parts()), np.nan)


def shares(parts: Array) -> Array:
    """Each part over the total along the last axis; NaN where that is not positive."""
    totals = parts.sum(axis=-1, keepdims=True)
    return parts / np.where(totals > 0, totals, np.nan)


def sample_moments(
    variables: tuple[str, ...], path: Array, lags: int, hp_filter: float | None, units: Array | None = None
) -> MomentArrays:
    """The moments of a simulated path, with one row for each period."""
    mean, periods = path.mean(axis=0), len(path)
    cycle = hp_cycle(path, hp_filter) if hp_filter else path - mean
    cycle[:, np.ptp(path, axis=0) <= _FLAT * np.abs(mean)] = 0.0
    own = [np.einsum("tv,tv->v", cycle[lag:], cycle[:-lag]) / periods for lag in range(1, lags + 1)]
    autocovariance = np.reshape(own, (lags, len(mean))).T

    def at_lag(lag: int) -> Array:
        with one_blas_thread() if periods > _LONG_SAMPLE else nullcontext():
            return cycle[lag:].T @ cycle[: max(0, periods - lag)] / periods

    return MomentArrays(variables, (), mean, at_lag(0), autocovariance, None, hp_filter, units, at_lag)
