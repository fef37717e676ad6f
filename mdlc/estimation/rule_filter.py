"""A decision rule as a state space: its likelihood, and the Kalman smoother."""

from functools import cached_property

import numpy as np

from mdlc.analysis.equilibrium import Equilibrium
from mdlc.analysis.state_space import StateSpace, split_unit_roots
from mdlc.arrays import Array
from mdlc.codegen import modules
from mdlc.estimation.kernels import kalman, likelihood
from mdlc.estimation.kernels.likelihood import FilterPlan
from mdlc.estimation.linear import Measurement, Smoothed, Start
from mdlc.solvers.perturbation.linearizer import FirstOrder

_WIDE = 10.0  # the variance with which lik_init=2 starts
_MOVED = 1e-7  # a variable's loading on a diffuse direction, relative to its terms
# A diffuse start has unit scale among the states. One that only reports is scaled down, so that it does not count.
_UNFELT = 2.0**-17
_WORTH_INVERTING = 16  # periods


def _felt_states(first: FirstOrder, observed: Array) -> Array:
    """Whose lag is still in some equation, once every unobserved variable that is in only one has left with that."""
    timing = first.rule.timing
    layout, size, count = first.compiled.layout, len(timing.labels), len(timing.states)
    is_own = layout.jacobian_rows < len(first.compiled.structure.equations)
    rows = np.concatenate([layout.jacobian_rows[is_own], timing.links[:, 0], timing.links[:, 0]])
    columns = timing.column[layout.jacobian_slots[is_own]]
    columns = np.concatenate([columns, timing.links[:, 1], count + timing.links[:, 0]])
    variables = np.concatenate([timing.states, np.arange(size), timing.forward])
    is_variable = (columns >= 0) & (columns < len(variables))
    rows, columns = rows[is_variable], columns[is_variable]
    has = np.zeros((size, size), bool)
    has[rows, variables[columns]] = True
    while (alone := (has.sum(axis=0) == 1) & ~np.isin(np.arange(size), observed)).any():
        has[has[:, alone].any(axis=1)] = False
    return np.isin(np.arange(count), columns[has[rows].any(axis=1)])


class RuleFilter:
    """y = G x(-1) + H e, where x is y's states. The filter sees the `rows` of y: the states, then what is observed."""

    def __init__(self, equilibrium: Equilibrium, covariance: Array, measurement: Measurement, start: Start) -> None:
        self.equilibrium, self.covariance, self.measurement, self.start = equilibrium, covariance, measurement, start
        rules = equilibrium.dynamics.perturbation
        assert rules is not None
        self.rule, self.count, self.states = rules.rule, rules.count, rules.rule.timing.states
        self.rows = np.concatenate([self.states, measurement.places])
        self.scales = np.ones(len(self.rows))
        if start.kind == "diffuse":
            self.scales[: len(self.states)][~_felt_states(rules.first, measurement.places)] = _UNFELT
        self.loading = self.rule.transition / self.scales[: len(self.states)]  # of y on the filter's states
        self.transition = self.rule.transition[self.rows] * self.factors[:, :-1]
        self.impact = self.rule.impact[self.rows] * self.factors[:, -1:]
        self.errors = np.zeros((len(self.rows), len(self.rows)))
        self.errors[len(self.states) :, len(self.states) :] = measurement.errors
        self.noise = self.impact @ covariance @ self.impact.T + self.errors

    @cached_property
    def factors(self) -> Array:
        """What brings W to the filter's units; and R, in the last column."""
        factors = np.outer(self.scales, np.append(1 / self.scales[: len(self.states)], 1.0))
        return np.where(factors > 1, 0.0, factors)  # an unfelt state moves no felt one, but for rounding

    @cached_property
    def unit_basis(self) -> Array:
        """An orthonormal basis of the unit roots' invariant subspace, among the states."""
        own, none = self.transition[: len(self.states)], np.zeros((len(self.states), 0))
        return split_unit_roots(StateSpace(own, none, none.T, np.zeros((0, 0)))).unit_basis

    @cached_property
    def plan(self) -> FilterPlan:
        start, data, nothing = self.start, self.measurement.sample.values, np.zeros((0, 0))
        basis = self.unit_basis if start.kind == "diffuse" else np.zeros((len(self.states), 0))
        wide = _WIDE * np.equal.outer(self.rows, self.rows) if start.kind == "wide" else nothing
        head = max(1, start.presample, np.flatnonzero(np.isnan(data).any(axis=1)).max(initial=-1) + 1)
        is_square = np.count_nonzero(np.diag(self.covariance)) == data.shape[1] and not self.errors.any()
        can_invert = is_square and not basis.size and len(data) - head >= _WORTH_INVERTING
        moments = start.sample_moments or (np.zeros((0, 1)), nothing)
        arrays = [np.ascontiguousarray(array) for array in (wide, basis, *moments)]
        return FilterPlan(arrays[0], arrays[1], start.presample, int(head) if can_invert else len(data), *arrays[2:])

    def responses(self, periods: int) -> Array:
        paths, today = [], self.rule.impact
        for _ in range(periods):
            paths.append(today[: self.count])
            today = self.rule.transition @ today[self.states]
        return np.array(paths)

    def spectrum(self, frequency: float) -> Array:
        count = len(self.states)
        lagged = np.linalg.solve(np.exp(1j * frequency) * np.eye(count) - self.transition[:count], self.impact[:count])
        return self.transition[count:] @ lagged + self.impact[count:]

    def log_likelihood(self, uses_numba: bool = False) -> tuple[int, float]:
        kernel = modules.kernels(likelihood, uses_numba)
        given = self.transition, self.noise, self.measurement.errors, self.measurement.deviations
        arrays = [np.ascontiguousarray(array) for array in given]
        with np.errstate(all="ignore"):
            status, value, *_ = kernel.log_likelihood(self.plan, *arrays, False)
        return status, float(value)

    @cached_property
    def _first(self) -> tuple[Array, Array, Array, Array]:
        return likelihood.first_period(self.plan, self.transition, self.noise, self.measurement.errors)

    @cached_property
    def _before(self) -> tuple[Array, Array]:
        """The means (s, c) and the variance of the states before the sample, as `first_period` has them."""
        _, _, basis, stationary = self._first
        means = np.hstack([np.zeros((len(basis), 1)), basis])
        return means, stationary + np.abs(self.noise).max() * basis @ basis.T

    @cached_property
    def _pass(self) -> kalman.Pass:
        return kalman.run_filter(self.transition, self.noise, *self._first[:2], self.measurement.deviations, 0, True)

    @cached_property
    def _information(self) -> tuple[Array, Array, Array, Array]:
        """By period: the sums of squares so far; the roots and directions of their diffuse part, and which are seen."""
        found, count = self._pass, len(self.states)
        predicted = np.concatenate([self._first[0][None, count:], self.transition[count:] @ found.means[:-1]])
        surprises = -predicted
        surprises[:, :, 0] += np.nan_to_num(self.measurement.deviations)
        squares = np.cumsum(surprises.transpose(0, 2, 1) @ found.scores, axis=0)
        roots, directions = np.linalg.eigh(squares[:, 1:, 1:])
        least = likelihood.least_information(self.transition, *self._first[1:3])
        return squares, roots, directions, roots > np.maximum(likelihood.UNSEEN * roots[:, -1:], least)

    @cached_property
    def _constants(self) -> tuple[Array, Array]:
        """In each period, the weights of the filter's columns: 1, then the diffuse constants' estimates so far.

        Also their variance at the end of the sample.
        """
        squares, roots, directions, is_seen = self._information
        variances = directions / np.where(is_seen, roots, np.inf)[:, None] @ directions.transpose(0, 2, 1)
        return np.hstack([np.ones((len(squares), 1)), -(variances @ squares[:, 1:, :1])[:, :, 0]]), variances[-1]

    def unseen(self) -> Array:
        _, _, directions, is_seen = self._information
        hidden, transition = self._first[2] @ directions[-1][:, ~is_seen[-1]], self.loading[: self.count]
        return (np.abs(transition @ hidden) > _MOVED * np.abs(transition).sum(axis=1, keepdims=True)).any(axis=1)

    def _wide_start(self, multipliers: Array) -> Array:
        """The first period's y under lik_init=2, where each variable that the filter sees is a shock of its own."""
        return _WIDE * np.bincount(self.rows, multipliers, len(self.rule.transition))

    def smoothed(self) -> Smoothed:
        """The noise's mean is Q times the derivative of the log likelihood in the mean of w (Durbin and Koopman)."""
        found, weights, count = self._pass, self._constants[0][-1], len(self.states)
        multipliers, later = np.zeros((len(found.means), len(self.rows))), np.zeros(count)
        for t in reversed(range(len(multipliers))):
            multipliers[t] = np.concatenate([later, found.scores[t] @ weights - later @ found.gains[t]])
            later = multipliers[t] @ self.transition
        shocks = multipliers @ self.impact @ self.covariance
        path = shocks @ self.rule.impact.T
        if self.start.kind == "wide":
            path[0] = self._wide_start(multipliers[0])
        else:
            path[0] += self.loading @ (self._before[0] @ weights + self._before[1] @ later)
        for t in range(1, len(path)):
            path[t] += self.rule.transition @ path[t - 1, self.states]
        return Smoothed(path[:, : self.count], shocks, multipliers[:, count:] @ self.measurement.errors)

    def filtered(self, ahead: int) -> Array:
        found, weights, count = self._pass, self._constants[0][:, :, None], len(self.states)
        scores = (found.scores @ weights)[:, :, 0]
        lagged = (np.concatenate([self._before[0][None], found.means[:-1]]) @ weights)[:, :, 0]
        variances = np.concatenate([self._before[1][None], found.variances[:-1]])
        lagged += np.einsum("tij,tj->ti", variances, scores @ self.transition[count:])
        path = lagged @ self.loading.T + scores @ self.impact[count:] @ self.covariance @ self.rule.impact.T
        if self.start.kind == "wide":
            path[0] = self._wide_start(np.concatenate([np.zeros(count), scores[0]]))
        for _ in range(ahead):
            path = path[:, self.states] @ self.rule.transition.T
        return path[:, : self.count]

    def beyond(self, periods: int) -> tuple[Array, Array]:
        (weights, unknown), last = self._constants, self._pass.means[-1]
        variance = self._pass.variances[-1] + last[:, 1:] @ unknown @ last[:, 1:].T
        means, variances, loading = [], [], self.loading
        for _ in range(periods):
            means.append(loading[: self.count] @ last @ weights[-1])
            variances.append(np.sum(loading @ variance * loading, axis=1)[: self.count])
            loading = self.rule.transition @ loading[self.states]
        return np.array(means), np.maximum(variances, 0.0)
