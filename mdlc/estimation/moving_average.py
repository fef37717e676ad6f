"""The exact Gaussian likelihood of all the data at once, for a model that is known by its responses (households).

    y[t] = sum over k of responses[k] e[t - k]
    Cov(y[t + l], y[t]) = sum over k of responses[k + l] Sigma responses[k]'

The data, in the order of time, have a Cholesky factor L. Each element of z = L^-1 data is one number's surprise, given
all before it, so dropping the later ones conditions on less.
"""

import math
from functools import cached_property

import numpy as np
import scipy.linalg

from mdlc import limits
from mdlc.analysis.equilibrium import Equilibrium
from mdlc.analysis.sequence_dynamics import SequenceDynamics
from mdlc.arrays import Array
from mdlc.codegen.dense import SINGULAR_PIVOT
from mdlc.estimation.kernels.status import FINE, SINGULAR, UNIT_ROOT
from mdlc.estimation.linear import Measurement, Smoothed, Start


class MovingAverage:
    def __init__(self, equilibrium: Equilibrium, covariance: Array, measurement: Measurement, start: Start) -> None:
        self.equilibrium, self.covariance, self.measurement, self.start = equilibrium, covariance, measurement, start
        assert isinstance(equilibrium.dynamics, SequenceDynamics)
        self.weights, self.wanders = equilibrium.dynamics.moving_average
        self.periods = len(measurement.sample)
        self.dates, self.series = np.nonzero(~np.isnan(measurement.sample.values))  # of each number that is there
        needed = 24.0 * len(self.dates) * max(len(self.dates), self.periods)
        limits.require_memory(
            needed, "the likelihood of this sample", equilibrium.structure.source, "Use a shorter one."
        )

    def responses(self, periods: int) -> Array:
        return np.concatenate([self.weights, np.zeros((periods, *self.weights.shape[1:]))])[:periods]

    def spectrum(self, frequency: float) -> Array:
        turns = np.exp(-1j * frequency * np.arange(len(self.weights)))
        return np.tensordot(turns, self.weights[:, self.measurement.places], 1)

    def _covariances(self, variables: Array | slice, reach: int) -> Array:
        """Of those variables with the observed ones l periods earlier. Index l runs from -reach to reach."""
        size = 1 << (len(self.weights) + reach).bit_length()
        own = np.fft.rfft(self.weights[:, variables] @ self.covariance, size, axis=0)
        observed = np.fft.rfft(self.weights[:, self.measurement.places], size, axis=0)
        return np.fft.irfft(own @ observed.conj().transpose(0, 2, 1), size, axis=0)

    @cached_property
    def _factored(self) -> tuple[Array, Array] | None:
        """L and z, unless the covariance is singular."""
        covariances = self._covariances(self.measurement.places, self.periods)
        covariances[0] += self.measurement.errors
        whole = covariances[np.subtract.outer(self.dates, self.dates), self.series[:, None], self.series]
        try:
            factor = np.linalg.cholesky(whole)
        except np.linalg.LinAlgError:
            return None
        if not (np.diag(factor) ** 2 > SINGULAR_PIVOT * np.diag(whole)).all():
            return None
        data = self.measurement.deviations[self.dates, self.series]
        return factor, scipy.linalg.solve_triangular(factor, data, lower=True, check_finite=False)

    def log_likelihood(self, uses_numba: bool = False) -> tuple[int, float]:
        if self.wanders[self.measurement.places].any():
            return UNIT_ROOT, -math.inf
        if self._factored is None:
            return SINGULAR, -math.inf
        factor, surprises = self._factored
        terms = np.log(2 * np.pi * np.diag(factor) ** 2) + surprises**2
        return FINE, float(-terms[self.dates >= self.start.presample].sum() / 2)

    @cached_property
    def _multipliers(self) -> Array:
        """The inverse covariance times the data, by period and observed variable."""
        assert self._factored is not None
        table = np.zeros(self.measurement.sample.values.shape)
        table[self.dates, self.series] = scipy.linalg.solve_triangular(*self._factored, trans="T", lower=True)
        return table

    def unseen(self) -> Array:
        return self.wanders

    def smoothed(self) -> Smoothed:
        length = len(self.weights)
        shocks = np.zeros((length - 1 + self.periods, len(self.covariance)))  # from the earliest that still acts
        for k, weights in enumerate(self.weights):
            shocks[length - 1 - k :][: self.periods] += self._multipliers @ weights[self.measurement.places]
        shocks = shocks @ self.covariance
        variables = sum(shocks[length - 1 - k :][: self.periods] @ weights.T for k, weights in enumerate(self.weights))
        variables = np.where(self.wanders, np.nan, variables)
        return Smoothed(variables, shocks[length - 1 :], self._multipliers @ self.measurement.errors)

    def _loadings(self, periods: Array) -> list[Array]:
        """For each variable, the covariances of z with its values in those periods."""
        assert self._factored is not None
        covariances = self._covariances(slice(None), int(periods.max()) + 1)
        lags = periods - self.dates[:, None]
        own = (covariances[lags, k, self.series[:, None]] for k in range(covariances.shape[1]))
        return [scipy.linalg.solve_triangular(self._factored[0], matrix, lower=True) for matrix in own]

    def filtered(self, ahead: int) -> Array:
        assert self._factored is not None
        known = self._factored[1][:, None] * (self.dates[:, None] <= np.arange(self.periods))
        paths = [np.sum(loading * known, axis=0) for loading in self._loadings(np.arange(self.periods) + ahead)]
        return np.where(self.wanders, np.nan, np.transpose(paths))

    def beyond(self, periods: int) -> tuple[Array, Array]:
        assert self._factored is not None
        loadings = np.array(self._loadings(self.periods + np.arange(periods)))
        weights = self.responses(len(self.weights) + periods + 1)
        parts = np.sum(weights @ self.covariance * weights, axis=2)
        of_past = np.cumsum(parts[::-1], axis=0)[::-1][1 : periods + 1]  # of the shocks up to the sample's end
        means = np.where(self.wanders, np.nan, (self._factored[1] @ loadings).T)
        return means, np.maximum(of_past - np.sum(loadings**2, axis=1).T, 0.0)
