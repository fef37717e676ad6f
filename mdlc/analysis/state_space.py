"""Second moments of a linear state-space system, which may have unit roots."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mdlc.arrays import Array
from mdlc.numerics.tensors import flushed

UNIT_ROOT = 1 - 1e-6  # the modulus from which a root counts as one
# A variable's loading on a unit root is rounding error below these, relative to its own and to the largest response.
_OWN_NOISE, _COMMON_NOISE = 1e-8, 1e-11
_NEGLIGIBLE = 1e-9  # the norm of a power. It enters a variance squared
_MOST_POWERS = 24  # a root at UNIT_ROOT needs more to become negligible
_SLOW_SQUARINGS = 27  # enough for any root below UNIT_ROOT


@dataclass(frozen=True, eq=False)
class StateSpace:
    """x = transition @ x(-1) + impact @ e and y = loading @ x(-1) + direct @ e, with e ~ N(0, I)."""

    transition: Array
    impact: Array
    loading: Array
    direct: Array

    @cached_property
    def powers(self) -> list[Array] | None:
        """transition^(2^k) until it is negligible, or None if a root is too near the unit circle for that."""
        powers = [self.transition]
        with np.errstate(all="ignore"):
            while not np.abs(powers[-1]).sum(axis=1).max(initial=0.0) < _NEGLIGIBLE:
                if len(powers) > _MOST_POWERS:
                    return None
                powers.append(flushed(powers[-1] @ powers[-1]))
        return powers

    def state_covariance(self, shocks: slice = slice(None)) -> Array:
        """Solve S = transition S transition' + impact impact' by doubling, on a factor of S while that is thin."""
        factor = self.impact[:, shocks]
        powers = list(self.powers or self._slow_powers())
        while powers and factor.shape[1] < len(factor):
            factor = np.hstack([factor, flushed(powers.pop(0) @ factor)])
        covariance = factor @ factor.T
        for power in powers[:-1]:
            covariance += power @ covariance @ power.T
        return covariance

    def summed(self, matrix: Array) -> Array:
        """The sum over t of transition^t matrix transition'^t."""
        for power in self.powers or self._slow_powers():
            matrix = matrix + power @ matrix @ power.T
        return matrix

    def _slow_powers(self) -> list[Array]:
        powers = [self.transition]
        for _ in range(_SLOW_SQUARINGS):
            powers.append(flushed(powers[-1] @ powers[-1]))
        return powers

    def variances_by_shock(self) -> Array:
        """By variable and shock."""
        parts = self.direct**2
        for k in np.flatnonzero(self.impact.any(axis=0)):
            parts[:, k] += np.sum(self.loading @ self.state_covariance(slice(k, k + 1)) * self.loading, axis=1)
        return np.maximum(parts, 0.0)

    def covariance_at(self, lag: int) -> Array:
        """Of y with its value so many periods ago, one or more."""
        with_states = self.transition @ self.state_covariance() @ self.loading.T + self.impact @ self.direct.T
        return self.loading @ np.linalg.matrix_power(self.transition, lag - 1) @ with_states

    def autocovariances(self, lags: int) -> tuple[Array, Array]:
        """The covariance matrix of y, and each variable's covariance with its own past, lag by lag."""
        states = self.state_covariance()
        with_states = self.transition @ states @ self.loading.T + self.impact @ self.direct.T
        own = np.empty((len(self.loading), lags))
        for lag in range(lags):
            own[:, lag] = np.sum(self.loading * with_states.T, axis=1)
            with_states = self.transition @ with_states
        return self.loading @ states @ self.loading.T + self.direct @ self.direct.T, own


@dataclass(frozen=True, eq=False)
class Split:
    """The states as `stable_basis @ s + unit_basis @ u`, where s and u evolve apart and u has the unit roots."""

    stable: StateSpace
    unit: StateSpace
    stable_basis: Array
    unit_basis: Array
    to_stable: Array
    to_unit: Array

    def reach(self, pushes: Array) -> Array:
        """How far each variable is moved for ever by these pushes to u."""
        reach = np.zeros(len(self.unit.loading))
        for _ in range(len(self.unit.transition)):
            reach = np.maximum(reach, np.abs(self.unit.loading @ pushes).max(axis=1, initial=0.0))
            pushes = self.unit.transition @ pushes
        return reach

    def wanders(self, deviations: Array) -> Array:
        """Which variables a unit root reaches, given their standard deviations without it."""
        reach = self.reach(self.unit.impact)
        largest = max(np.abs(self.stable.direct).max(initial=0.0), np.abs(self.unit.impact).max(initial=0.0))
        return reach > _OWN_NOISE * deviations + _COMMON_NOISE * largest


def split_unit_roots(system: StateSpace) -> Split:
    """Separate the unit roots by an ordered Schur form, and uncouple its two blocks by a Sylvester equation."""
    size = len(system.transition)
    triangle, basis = system.transition, np.eye(size)
    count = 0  # of unit roots
    coupling = np.zeros((0, size))
    if system.powers is None:
        import scipy.linalg

        triangle, basis, count = scipy.linalg.schur(system.transition, sort=lambda x, y: np.hypot(x, y) > UNIT_ROOT)
        coupling = np.zeros((count, size - count))
        if coupling.size:
            coupling = scipy.linalg.solve_sylvester(
                triangle[:count, :count], -triangle[count:, count:], -triangle[:count, count:]
            )
    unit_basis, rest = basis[:, :count], basis[:, count:]
    stable_basis = rest + unit_basis @ coupling
    to_unit = unit_basis.T - coupling @ rest.T
    stable = system
    if system.powers is None:
        stable = StateSpace(
            triangle[count:, count:], rest.T @ system.impact, system.loading @ stable_basis, system.direct
        )
    unit = StateSpace(triangle[:count, :count], to_unit @ system.impact, system.loading @ unit_basis, 0 * system.direct)
    return Split(stable, unit, stable_basis, unit_basis, rest.T, to_unit)


def hp_section(smoothing: float) -> tuple[Array, Array]:
    """Numerator and denominator, in the lag operator, of half of a one-sided filter with the HP cycle's gain.

    The gain is g = s|1 - L|^4 / (1 + s|1 - L|^4). The denominator factors as k|1 - a L - b L^2|^2.
    """
    middle = 2 + 1j / np.sqrt(smoothing)
    root = min(np.roots([1, -middle, 1]), key=abs)
    denominator = np.array([1, -2 * root.real, abs(root) ** 2])
    return np.sqrt(smoothing) * denominator.sum() * np.array([1.0, -2.0, 1.0]), denominator


def hp_filtered(system: StateSpace, smoothing: float) -> StateSpace:
    """The system whose y has the second moments of the HP cycle. Filtering the shocks filters every variable."""
    top, bottom = hp_section(smoothing)
    shocks = np.eye(system.direct.shape[1])
    transition = np.kron([[-bottom[1], 1.0], [-bottom[2], 0.0]], shocks)
    impact = np.kron((top[1:] - top[0] * bottom[1:])[:, None], shocks)
    output = np.kron([[1.0, 0.0]], shocks)
    for _ in range(2):
        apart = np.zeros((len(transition), len(system.transition)))
        system = StateSpace(
            np.block([[system.transition, system.impact @ output], [apart, transition]]),
            np.vstack([top[0] * system.impact, impact]),
            np.hstack([system.loading, system.direct @ output]),
            top[0] * system.direct,
        )
    return system
