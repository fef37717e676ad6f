"""The dynamics of a model with households, from its responses to each shock."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from mdlc.analysis.moments import MomentArrays
from mdlc.arrays import TINY, Array
from mdlc.errors import UsageError
from mdlc.households.dynamics.sequence_space import SequenceSystem
from mdlc.households.dynamics.tails import continued
from mdlc.households.dynamics.winding import wandering
from mdlc.script.shocks import cholesky
from mdlc.solvers.steady.system import SteadyState

_LEAST_SIZE = 1e-5  # of the largest variable's. One that hardly moves is not judged by its own size
_FILTER_REACH = 100  # times smoothing^(1/4): the periods within which the HP filter's weights die out


def shorter(horizon: int) -> int:
    """The horizon to compare with. Its Jacobians are the corner of the longer one's, and so cost nothing."""
    return 4 * horizon // 5


@dataclass(frozen=True, eq=False)
class SequenceDynamics:
    """`holdings` and `unconstrained` are the households' portfolios, as tables over the state that they choose."""

    steady: SteadyState
    system: SequenceSystem
    holdings: Mapping[str, Array] = field(default_factory=dict)
    unconstrained: Mapping[str, Array] = field(default_factory=dict)
    premia: Mapping[str, float] = field(default_factory=dict)  # by holding
    is_settled: bool = True  # whether the determinacy verdict holds at a shorter horizon too

    @cached_property
    def paths(self) -> Array:
        """The response to a unit innovation, by level, period and shock."""
        return self.system.unit_responses(self.system.horizon)

    @property
    def perturbation(self) -> None:
        return None

    @property
    def impact(self) -> Array:
        return self.paths[:, 0]

    @property
    def units(self) -> Array:
        return self.system.units[: len(self.system.structure.variables)]

    @cached_property
    def _both(self) -> tuple[Array, Array]:
        """The `paths`, and those at a shorter horizon."""
        return self.paths, self.system.unit_responses(shorter(self.system.horizon))

    @cached_property
    def _reliable(self) -> tuple[Array, Array]:
        """Both, of the file's variables. Their last periods ring with the cut, and give way to a tail or to nothing."""
        long, short = (None if self._wanders.any() else continued(self.system, paths) for paths in self._both)
        if long is None or short is None:
            long, short = (paths[:, : shorter(paths.shape[1])] for paths in self._both)
        return long[: len(self.units)], short[: len(self.units)]

    def _judge(self, changes: Array, sizes: Array, what: str) -> None:
        """Pass the system each variable's change with the horizon, relative to its size."""
        changes, sizes = changes / self.units, sizes / self.units
        least = _LEAST_SIZE * np.fmax.reduce(sizes, axis=None, initial=0.0)
        relative = np.nan_to_num(changes / (sizes + least + TINY))
        self.system.judge_horizon(relative, range(len(relative)), what, shorter(self.system.horizon))

    def responses(self, impulses: Array, periods: int) -> Array:
        if periods > self.system.horizon:
            message = f"{periods} periods are more than the horizon of {self.system.horizon}"
            raise UsageError(message, hint=f"Pass --horizon {periods + self.system.horizon}.")
        long, short = (paths[: len(self.units), :periods] @ impulses.T for paths in self._both)
        changes = np.abs(long[:, : short.shape[1]] - short).max(axis=(1, 2))
        self._judge(changes, np.abs(long).max(axis=(1, 2)), "response")
        return long.transpose(2, 1, 0)

    def simulate(self, innovations: Array) -> Array:
        """A moving average of the responses. Those of a variable with a unit root stay at their last reliable value."""
        periods, paths = len(innovations), self._reliable[0]
        self.moments(None, 1)  # for its verdict on the horizon
        wanders = self._wanders[:, None, None]
        changes = np.diff(paths, axis=1, prepend=0.0)
        size = 1 << int(periods + paths.shape[1]).bit_length()
        shocks = np.fft.rfft(innovations, size, axis=0)
        out = np.empty((periods, len(paths)))
        for j, weights in enumerate(np.where(wanders, changes, paths)):
            out[:, j] = np.fft.irfft(np.sum(np.fft.rfft(weights, size, axis=0) * shocks, axis=1), size)[:periods]
        return np.where(self._wanders, np.cumsum(out, axis=0), out)

    @cached_property
    def _wanders(self) -> Array:
        """Which of the file's variables have a unit root."""
        return wandering(self.system, self.paths @ cholesky(self.steady.model_values.covariance))[: len(self.units)]

    @property
    def moving_average(self) -> tuple[Array, Array]:
        """The reliable responses to unit innovations, by period, variable and shock; and which have a unit root."""
        return self.paths[: len(self.units), : shorter(self.system.horizon)].transpose(1, 0, 2), self._wanders

    def with_steady(self, steady: SteadyState) -> Self:
        return replace(self, steady=steady)

    def moments(self, hp_filter: float | None, lags: int) -> MomentArrays:
        structure = self.system.structure
        factor = cholesky(self.steady.model_values.covariance)
        weights, short = (self._moving_average(paths @ factor, hp_filter) for paths in self._reliable)
        flat = weights.reshape(len(weights), -1)
        deviations = np.linalg.norm(flat, axis=1)
        short_deviations = np.linalg.norm(short.reshape(len(short), -1), axis=1)
        self._judge(np.abs(deviations - short_deviations), deviations, "standard deviation")
        own = np.column_stack([np.sum(weights[:, lag:] * weights[:, :-lag], axis=(1, 2)) for lag in range(1, lags + 1)])
        mean = np.where(self._wanders, np.nan, self.steady.levels[: len(weights)])
        return MomentArrays(
            structure.variables,
            structure.shocks,
            mean,
            flat @ flat.T,
            own,
            lambda: np.sum(weights**2, axis=1),
            hp_filter,
            self.units,
        )

    def _moving_average(self, paths: Array, hp_filter: float | None) -> Array:
        """The weights on past innovations, by variable, lag and shock; NaN for a variable without moments."""
        wanders, horizon = self._wanders[:, None, None], paths.shape[1]
        if not hp_filter:
            return np.where(wanders, np.nan, paths)
        size = 1 << int(2 * horizon + _FILTER_REACH * hp_filter**0.25).bit_length()
        difference = 1 - np.exp(-2j * np.pi * np.fft.rfftfreq(size))[:, None]
        gain = hp_filter * np.abs(difference) ** 4 / (1 + hp_filter * np.abs(difference) ** 4)
        changes = np.diff(paths, axis=1, prepend=0.0)
        levels = np.fft.rfft(changes, size, axis=1) / np.where(difference == 0, 1, difference)
        cycle = np.fft.irfft(gain * np.where(wanders, levels, np.fft.rfft(paths, size, axis=1)), size, axis=1)
        return np.roll(cycle, size // 4, axis=1)  # the filter is two-sided, and its leads wrap around
