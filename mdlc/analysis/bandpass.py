"""Moments of the cycles whose periods lie in a band."""

from dataclasses import replace

import numpy as np

from mdlc.analysis.dynamics import Perturbation
from mdlc.analysis.moments import MomentArrays
from mdlc.arrays import Array

GRID = 512  # Dynare's number of frequencies
LEADS_AND_LAGS = 12  # of Baxter and King's filter


def in_band(dynamics: Perturbation, band: tuple[float, float], lags: int, grid: int = GRID) -> MomentArrays:
    """The autocovariance at lag k is the mean of H(w) H(w)* exp(iwk) over the grid, with zero outside the band.

    H(w) = direct + loading (exp(iw) - transition)^-1 impact. As in Dynare, the grid decides which frequencies count.
    """
    system, units = dynamics.state_space, dynamics.units
    frequencies = 2 * np.pi / grid * np.arange(1, grid // 2 + 1)
    frequencies = frequencies[(frequencies >= 2 * np.pi / band[1]) & (frequencies <= 2 * np.pi / band[0])]
    weights = np.where(frequencies < np.pi, 2.0, 1.0) / grid  # each stands for its mirror image too
    identity = np.eye(len(system.transition))
    gains = np.zeros((len(frequencies), *system.direct.shape), complex)
    for gain, frequency in zip(gains, frequencies):
        states = np.linalg.solve(np.exp(1j * frequency) * identity - system.transition, system.impact)
        gain[:] = (system.direct + system.loading @ states) * units[:, None]

    def at_lag(lag: int) -> Array:
        turned = gains * (weights * np.exp(1j * frequencies * lag))[:, None, None]
        return np.tensordot(turned, gains.conj(), ([0, 2], [0, 2])).real

    power = weights[:, None, None] * np.abs(gains) ** 2
    own = power.sum(axis=2).T @ np.cos(np.outer(frequencies, np.arange(1, lags + 1)))
    plain = dynamics.moments(None, 1)
    return replace(plain, covariance=at_lag(0), autocovariance=own, parts=lambda: power.sum(axis=0), at_lag=at_lag)


def baxter_king(path: Array, band: tuple[float, float]) -> Array:
    """The ideal filter's weights, cut off and made to sum to zero. The periods at both ends are lost."""
    lags = np.arange(-LEADS_AND_LAGS, LEADS_AND_LAGS + 1)
    high, low = 2 / band[0], 2 / band[1]
    weights = high * np.sinc(high * lags) - low * np.sinc(low * lags)
    return np.lib.stride_tricks.sliding_window_view(path, len(lags), axis=0) @ (weights - weights.mean())
