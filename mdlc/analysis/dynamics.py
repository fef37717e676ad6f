"""What a solved model can be asked, and the answers for a model solved by perturbation."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Protocol, Self

import numpy as np

from mdlc import limits
from mdlc.analysis import pruning, recursions
from mdlc.analysis.moments import MomentArrays
from mdlc.analysis.state_space import StateSpace, hp_filtered, split_unit_roots
from mdlc.arrays import Array
from mdlc.codegen import modules
from mdlc.errors import warn
from mdlc.numerics.tensors import bilinear
from mdlc.script.shocks import cholesky
from mdlc.solvers.perturbation.linear_system import Timing
from mdlc.solvers.perturbation.linearizer import FirstOrder
from mdlc.solvers.perturbation.second_order import SecondOrder
from mdlc.solvers.steady.system import SteadyState

if TYPE_CHECKING:
    from mdlc.analysis.pruned_moments import PrunedSystem
    from mdlc.solvers.perturbation.third_order import ThirdOrder

LINEAR_VARIANCE = "with a filter or a unit root, the variances are those of first order, not of the pruned system"
_HOT_PERIODS = 400_000  # where a Python loop takes longer than starting numba


class Dynamics(Protocol):
    """Results are deviations from the steady state, with the file's variables along the last axis."""

    @property
    def units(self) -> Array:
        """Each variable's natural unit. A movement far below it, beside the others', is rounding error."""

    @property
    def impact(self) -> Array:
        """The impact response of each of `Structure.levels` to a unit innovation in each shock."""

    @property
    def perturbation(self) -> "Perturbation | None":
        """The decision rules behind them, if there are any."""

    def responses(self, impulses: Array, periods: int) -> Array:
        """By impulse (a row of innovations), period and variable."""

    def simulate(self, innovations: Array) -> Array:
        """By period and variable, from the steady state."""

    def moments(self, hp_filter: float | None, lags: int) -> MomentArrays: ...

    def with_steady(self, steady: SteadyState) -> Self:
        """For the same steady state under other sizes of the shocks, which change no first-order response."""


class Rule(NamedTuple):
    """y = transition @ y[states](-1) + impact @ e, in deviations from the steady state and in the model's units."""

    timing: Timing
    transition: Array
    impact: Array


@dataclass(frozen=True, eq=False)
class Perturbation:
    """`first`, `curved` and `cubed` are in natural units, in which all is computed.

    `rule`, `second` and `third` are the same in the model's own. Of the variables that are `only_linear`, the second
    order is unknown: their paths are of first order, and their mean and their rows of `second` are NaN.
    """

    steady: SteadyState
    first: FirstOrder
    curved: SecondOrder | None = None
    backend: str = "auto"
    cubed: "ThirdOrder | None" = None
    only_linear: tuple[int, ...] = ()

    @property
    def units(self) -> Array:
        return self.first.units[: self.count]

    @property
    def impact(self) -> Array:
        structure = self.steady.model_values.structure
        shocks = np.eye(len(structure.exogenous), len(structure.shocks))
        return np.vstack([self.rule.impact[: len(structure.unknowns)], shocks])

    @property
    def perturbation(self) -> "Perturbation":
        return self

    @cached_property
    def rule(self) -> Rule:
        rule, units = self.first.rule, self.first.units
        transition = rule.transition * units[:, None] / units[rule.timing.states]
        return Rule(rule.timing, transition, rule.impact * units[:, None])

    @cached_property
    def second(self) -> SecondOrder | None:
        units, timing = self.first.units, self.first.rule.timing
        if self.curved is None or ((units == 1).all() and not self.only_linear):
            return self.curved
        inputs = np.append(units[timing.states], np.ones(timing.shocks))
        units = units.copy()
        units[list(self.only_linear)] = np.nan
        curvature = self.curved.curvature * units[:, None, None]
        curvature /= np.outer(inputs, inputs)
        return SecondOrder(curvature, self.curved.risk * units)

    @cached_property
    def third(self) -> "ThirdOrder | None":
        if self.cubed is None:
            return None
        units, timing = self.first.units, self.first.rule.timing
        inputs = np.append(units[timing.states], np.ones(timing.shocks))
        cubic = self.cubed.cubic * units[:, None] / inputs[self.cubed.triples.indices].prod(axis=0)
        return replace(self.cubed, cubic=cubic, risk=self.cubed.risk * units[:, None] / inputs)

    @property
    def _pruned(self) -> "PrunedSystem":
        from mdlc.analysis.pruned_moments import PrunedSystem

        assert self.curved is not None
        return PrunedSystem(self.first.rule, self.curved, self.cubed, self.steady.model_values.covariance)

    @property
    def is_stationary(self) -> bool:
        return self.state_space.powers is not None

    @cached_property
    def count(self) -> int:
        return len(self.steady.model_values.structure.variables)

    @cached_property
    def _has_second(self) -> Array:
        return ~np.isin(np.arange(self.count), self.only_linear)

    def responses(self, impulses: Array, periods: int) -> Array:
        """Above order 1, the mean effect of adding the impulse to that period's innovations."""
        states, rule = self.first.rule.timing.states, self.first.rule
        paths = np.empty((len(impulses), periods, self.count))
        rows = np.concatenate([states, np.arange(self.count)])
        transition = rule.transition[rows].T
        curvature = self.curved.curvature[rows] if self.curved else None
        first, second = np.zeros((2, len(impulses), len(states)))
        for t in range(periods):
            today = first @ transition if t else impulses @ rule.impact[rows].T
            paths[:, t] = today[:, len(states) :]
            if curvature is not None:
                z = np.hstack([first, impulses if t == 0 else 0 * impulses])
                extra = second @ transition + bilinear(curvature, z, z) / 2
                paths[:, t] += extra[:, len(states) :] * self._has_second
                second = extra[:, : len(states)]
            first = today[:, : len(states)]
        if self.cubed:
            paths += self._pruned.third_order_responses(impulses, periods, self.is_stationary)[:, :, : self.count]
        return paths * self.units

    def simulate(self, innovations: Array, start: Array | None = None) -> Array:
        """`start` is how far the states are from their steady state before the first period."""
        states, rule = self.first.rule.timing.states, self.first.rule
        loops = modules.kernels(recursions, modules.uses_numba(self.backend, hot=len(innovations) > _HOT_PERIODS))

        def driven_by(pushes: Array, first: Array | float = 0.0) -> tuple[Array, Array]:
            """The variables and the lagged states of y = transition @ y[states](-1) + pushes."""
            past = np.zeros((len(pushes), len(states)))
            past[0], past[1:] = first, pushes[:-1, states]
            if len(states):
                loops.accumulate(np.ascontiguousarray(rule.transition[states]), past)
            return past @ rule.transition[: self.count].T + pushes[:, : self.count], past

        path, past = driven_by(innovations @ rule.impact.T, 0.0 if start is None else start / self.first.units[states])
        if self.curved:
            z, curvature = np.hstack([past, innovations]), self.curved.curvature
            part, past = driven_by(bilinear(curvature, z, z) / 2 + self.curved.risk)
            path += part * self._has_second
            if third := self.cubed:
                pushes = bilinear(curvature[:, : len(states)], past, z) + third.triples.cubes(third.cubic, z)
                path += driven_by(pushes + z @ third.risk.T)[0]
        return path * self.units

    @cached_property
    def state_space(self) -> StateSpace:
        """The first-order rule, in natural units and with orthogonal shocks of unit variance."""
        rule, count = self.first.rule, self.count
        states = rule.timing.states
        impact = rule.impact @ cholesky(self.steady.model_values.covariance)
        return StateSpace(rule.transition[states], impact[states], rule.transition[:count], impact[:count])

    def with_steady(self, steady: SteadyState) -> Self:
        return replace(self, steady=steady)

    def moments(self, hp_filter: float | None, lags: int, pruned_variance: bool = False) -> MomentArrays:
        """At order 2, second moments are those of first order, as in Dynare, unless `pruned_variance` asks for more."""
        moments = self.with_linear_variance(hp_filter, lags)
        if not (self.cubed or (self.curved and pruned_variance)):
            return moments
        if hp_filter or not self.is_stationary:
            warn(LINEAR_VARIANCE)
            return moments
        pruned, structure = self._pruned, self.steady.model_values.structure
        hint = "Simulate instead, or ask for no moments."
        limits.require_memory(pruned.bytes_for_moments, "the moments of the pruned system", structure.source, hint)
        matrices = np.array(pruned.autocovariances(lags))[:, : self.count, : self.count]
        matrices *= np.outer(self.units, self.units)
        if self.only_linear and moments.at_lag:
            linear = np.array([moments.at_lag(lag) for lag in range(lags + 1)])
            matrices = np.where(np.outer(self._has_second, self._has_second), matrices, linear)
        own = np.einsum("kii->ik", matrices[1:])
        return replace(moments, covariance=matrices[0], autocovariance=own, at_lag=matrices.__getitem__)

    def with_linear_variance(self, hp_filter: float | None, lags: int) -> MomentArrays:
        """The mean is the pruned system's, and all else is of first order."""
        model_values, states = self.steady.model_values, self.first.rule.timing.states
        plain = split_unit_roots(self.state_space)
        split = split_unit_roots(hp_filtered(self.state_space, hp_filter)) if hp_filter else plain
        covariance, own = split.stable.autocovariances(lags)
        deviations = np.sqrt(np.abs(np.diag(covariance)))
        wanders = split.wanders(deviations)
        covariance[wanders] = covariance[:, wanders] = own[wanders] = np.nan
        mean = self.steady.levels[: self.count].copy()
        units = self.units
        if self.curved:
            shift = pruning.mean_shift(self.curved, states, self.first.rule.transition, plain, model_values.covariance)
            mean += np.where(self._has_second, shift[: self.count] * units, np.nan)
        mean[plain.wanders(deviations)] = np.nan
        return MomentArrays(
            model_values.structure.variables,
            model_values.structure.shocks,
            mean,
            covariance * np.outer(units, units),
            own * units[:, None] ** 2,
            lambda: split.stable.variances_by_shock() * units[:, None] ** 2,
            hp_filter,
            units,
            lambda k: split.stable.covariance_at(k) * np.outer(units, units),
            float(np.abs(self.state_space.direct).max(initial=0.0)),
        )
