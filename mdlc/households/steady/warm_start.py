"""Guessing the households' policies at new prices, from how they differed between earlier ones."""

from collections import deque
from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.households.problem.space import Space
from mdlc.households.problem.stationary import Stationary

SMALL_PRICE = 1e-2  # added to a price's size, so that one near zero has a unit
_REMEMBERED = 10
_COARSE_ERROR = 0.01  # of a slope measured on another grid
_NOISE = 50  # the error of the policies, over the tolerance of their last step
_FARTHEST = 0.05  # a relative change of prices beyond which a straight line is no guide


class _Secant(NamedTuple):
    """Around the prices `middle`, the policies changed by `rise` when the prices changed by `run`."""

    middle: Array
    run: Array
    rise: Array
    space: Space
    noise: float


class Predictor:
    """Mutable: it remembers the last few secants of one block's policies."""

    def __init__(self) -> None:
        self._secants: deque[_Secant] = deque(maxlen=_REMEMBERED)

    def learn(self, faced: Array, stationary: Stationary, old_faced: Array, old: Stationary, tolerance: float) -> None:
        """Remember the secant between two solutions, if they share a grid and differ in prices."""
        if stationary.space.shape == old.space.shape and faced.shape == old_faced.shape and (faced != old_faced).any():
            middle = (faced + old_faced) / 2
            rise = np.nan_to_num(stationary.policies - old.policies, posinf=0.0, neginf=0.0)
            self._secants.append(_Secant(middle, faced - old_faced, rise, stationary.space, _NOISE * tolerance))

    def change(self, faced: Array, old_faced: Array, space: Space) -> Array | float:
        """The mix of secants that best spans the change in prices, each penalised by how wrong it may be."""
        secants = [s for s in self._secants if s.run.shape == faced.shape and s.space.shape[0] == space.shape[0]]
        if not secants or faced.shape != old_faced.shape:
            return 0.0
        units = np.abs(faced) + SMALL_PRICE
        target = (faced - old_faced) / units
        if not np.abs(target).max(initial=0.0) < _FARTHEST:
            return 0.0
        middle = (faced + old_faced) / 2
        runs = np.array([secant.run / units for secant in secants])
        doubts = []
        for secant, run in zip(secants, runs):
            slope_error = np.linalg.norm((secant.middle - middle) / units) / _FARTHEST
            if secant.space.shape != space.shape:
                slope_error += _COARSE_ERROR
            doubts.append(secant.noise + np.linalg.norm(run) * slope_error)
        weights = np.linalg.lstsq(np.vstack([runs.T, np.diag(doubts)]), np.append(target, np.zeros(len(runs))))[0]
        return _mixed(secants, weights, space)


def _mixed(secants: list[_Secant], weights: Array, space: Space) -> Array | float:
    """The weighted sum of the rises, with those of other grids interpolated onto this one."""
    total: Array | float = 0.0
    sources = {secant.space.shape: secant.space for secant in secants}
    for shape, source in sources.items():
        rise = np.sum([w * secant.rise for w, secant in zip(weights, secants) if secant.space.shape == shape], 0)
        if shape != space.shape:
            lottery = source.locating(space)
            rise = np.array([lottery.average(row) for row in rise])
        total += rise
    return total
