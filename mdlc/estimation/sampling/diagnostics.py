"""How well chains have mixed, after Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).

Each function takes one estimate's draws, by chain and draw, and gives NaN if they are too few or do not move.
"""

import math

import numpy as np
from scipy.special import ndtri

from mdlc.arrays import Array

_FEWEST_DRAWS = 8
_TAILS = (0.05, 0.95)


def _halves(draws: Array) -> Array:
    """A chain that drifts disagrees with itself."""
    half = draws.shape[1] // 2
    return np.vstack([draws[:, :half], draws[:, draws.shape[1] - half :]])


def _normal_scores(draws: Array) -> Array:
    """Of the ranks, so that heavy tails do no harm. Ties share their mean rank."""
    _, kinds, counts = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))[kinds].reshape(draws.shape)


def _variances(chains: Array) -> tuple[float, float]:
    """Within the chains, and over all of them."""
    length = chains.shape[1]
    within = chains.var(axis=1, ddof=1).mean()
    return within, within * (length - 1) / length + chains.mean(axis=1).var(ddof=1)


def r_hat(draws: Array) -> float:
    """The larger of those of the draws and of their distances from the median."""
    if draws.shape[1] < _FEWEST_DRAWS or not np.ptp(draws, axis=1).any():
        return math.nan
    halves = _halves(draws)
    pairs = [_variances(_normal_scores(own)) for own in (halves, np.abs(halves - np.median(halves)))]
    return max(math.sqrt(total / within) if within else math.inf for within, total in pairs)


def _effective_size(chains: Array) -> float:
    """The sum of autocorrelations stops, and is made to fall, as in Geyer's initial monotone sequence."""
    length = chains.shape[1]
    within, total = _variances(chains)
    if not within:
        return math.nan
    transform = np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), 1 << (2 * length).bit_length())
    covariances = np.fft.irfft((np.abs(transform) ** 2).mean(axis=0))[:length] / length
    correlations = 1 - (within - covariances) / total
    correlations[0] = 1.0
    pairs = correlations[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    kept = np.minimum.accumulate(pairs[: np.argmax(np.append(pairs, -1) <= 0)])
    return chains.size / max(2 * kept.sum() - 1, 1 / math.log10(chains.size))


def bulk_size(draws: Array) -> float:
    """How many independent draws would tell as much of the centre."""
    return _effective_size(_normal_scores(_halves(draws))) if draws.shape[1] >= _FEWEST_DRAWS else math.nan


def tail_size(draws: Array) -> float:
    """And of the 5% and 95% quantiles."""
    if draws.shape[1] < _FEWEST_DRAWS:
        return math.nan
    return min(_effective_size(1.0 * _halves(draws <= edge)) for edge in np.quantile(draws, _TAILS))
