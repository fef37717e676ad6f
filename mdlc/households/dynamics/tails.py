"""Continuing responses that have not died out at the horizon.

Wealth can take centuries to settle. By then one root is left, and every variable decays at its rate. Cutting that tail
would lose its variance, and its worth in every value function.
"""

import math

import numpy as np

from mdlc.arrays import TINY, Array
from mdlc.households.dynamics.sequence_space import SequenceSystem

# As shares of the horizon: the periods between which the rate is measured. The tail starts at the second.
_EARLY, _LATE = 0.55, 0.65
_REACH = 0.1  # each is a mean over so much either side, in which the ringing of the cut cancels
_NOTICEABLE = 1e-4  # of a variable's variance, in its tail
_MISFIT = 0.1  # of the late responses: with more left over, no one root explains them
_SLOWEST = 0.998  # a flatter tail tells too little of its sum
_LEFT_OUT = 1e-2  # of a tail's first value, at its end


def continued(system: SequenceSystem, paths: Array) -> Array | None:
    """The responses, by level, period and shock, with geometric tails. None if those add nothing, or do not fit."""
    horizon = paths.shape[1]
    early, late = int(_EARLY * horizon), int(_LATE * horizon)
    reach = int(_REACH * horizon)
    if not (system.core and reach):
        return None
    offsets, weights = np.arange(-reach, reach + 1), np.hanning(2 * reach + 1)
    weights /= weights.sum()
    own = paths[system.core] / system.units[system.core, None, None]
    before, after = (weights @ own[:, date + offsets] for date in (early, late))
    shrinkage = np.sum(before * after, axis=0) / (np.sum(before**2, axis=0) + TINY)
    rates = shrinkage.clip(0.0) ** (1 / (late - early))
    fits = np.linalg.norm(after - shrinkage * before, axis=0) <= _MISFIT * np.linalg.norm(after, axis=0)
    fits &= (rates > 0) & (rates < _SLOWEST)
    matters = (after**2 > _NOTICEABLE * (1 - rates**2) * np.sum(own**2, axis=1) + TINY).any(axis=0)
    if not (fits & matters).any() or (matters & ~fits).any():
        return None
    rates = np.where(matters, rates, rates[matters].max())
    length = max(horizon - late, math.ceil(math.log(_LEFT_OUT) / math.log(rates.max())))
    decay = rates ** np.arange(length)[:, None] / (weights @ rates ** offsets[:, None])

    def with_tails(responses: Array) -> Array:
        first = weights @ responses[:, late + offsets]
        return np.concatenate([responses[:, :late], first[:, None] * decay], axis=1)

    return with_tails(system.with_values_along(paths, with_tails(paths)))
