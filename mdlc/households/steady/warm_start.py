"""Guessing the households' policies at new prices, from how they differed between earlier ones."""

from collections import deque
from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.households.problem.space import Space
from mdlc.households.problem.stationary import Stationary

_REMEMBERED = 10
_COARSE_ERROR = 0.01  # of a slope measured on another grid
_NOISE = 50  # the error of the policies, over the tolerance of their last step
_FARTHEST = 0.05  # a relative change of prices beyond which a straight line is no guide


class _Secant(NamedTuple):
    middle: Array
    run: Array
    rise: Array
    space: Space
    noise: float


class Predictor:
    def __init__(self) -> None:
        self._secants: deque[_Secant] = deque(maxlen=_REMEMBERED)

    def learn(self, faced: Array, stationary: Stationary, old_faced: Array, old: Stationary, tolerance: float) -> None:
        if stationary.space.shape == old.space.shape and faced.shape == old_faced.shape and (faced != old_faced).any():
            rise = np.nan_to_num(stationary.policies - old.policies, posinf=0.0, neginf=0.0)
            self._secants.append(
                _Secant((faced + old_faced) / 2, faced - old_faced, rise, stationary.space, _NOISE * tolerance)
            )

    def change(self, faced: Array, old_faced: Array, space: Space) -> Array | float:
        """The mix of secants that best spans the change in prices, each penalised by how wrong it may be."""
        secants = [s for s in self._secants if s.run.shape == faced.shape and s.space.shape[0] == space.shape[0]]
        if not secants or faced.shape != old_faced.shape:
            return 0.0
        units, middle = np.abs(faced) + 1e-2, (faced + old_faced) / 2
        runs, target = np.array([secant.run / units for secant in secants]), (faced - old_faced) / units
        if not np.abs(target).max(initial=0.0) < _FARTHEST:
            return 0.0
        doubts = [
            secant.noise
            + np.linalg.norm(run)
            * (
                np.linalg.norm((secant.middle - middle) / units) / _FARTHEST
                + _COARSE_ERROR * (secant.space.shape != space.shape)
            )
            for secant, run in zip(secants, runs)
        ]
        weights = np.linalg.lstsq(np.vstack([runs.T, np.diag(doubts)]), np.append(target, np.zeros(len(runs))))[0]
        total: Array | float = 0.0
        for shape, source in {secant.space.shape: secant.space for secant in secants}.items():
            rise = np.sum([w * secant.rise for w, secant in zip(weights, secants) if secant.space.shape == shape], 0)
            total += rise if shape == space.shape else np.array(list(map(source.locating(space).average, rise)))
        return total
