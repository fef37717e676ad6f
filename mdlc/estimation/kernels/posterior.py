"""From estimates to the log posterior: the tape and the steady state, the rule, the filter; then each one's adjoint."""

import math
from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.codegen.dense import add, add_product, add_to_rows, product, root_of_inverse, rows_of, scaled
from mdlc.codegen.tape_kernel import Tape
from mdlc.estimation.kernels.likelihood import FilterPlan, log_likelihood
from mdlc.estimation.kernels.status import FINE, NO_COVARIANCE, NO_SOLUTION, NO_STEADY_STATE, OUTSIDE
from mdlc.solvers.perturbation.rule_kernel import RulePlan, rule_adjoint, solve_rule
from mdlc.solvers.steady.kernel import SteadyPlan, gradient_of, settle

ALLOCATES = True


class Outputs(NamedTuple):
    """Where the tape has each result. A matrix is a row of (row, column, place on the tape) for each term."""

    log_prior: int
    system: Array  # [C B A D], in natural units
    covariance: Array
    errors: Array  # their covariance
    correlations: Array  # of all shocks and errors that have any
    baseline: Array  # (2, m): the observed variables' constants, and the slopes of their trends


class Plan(NamedTuple):
    """All that the log posterior depends on. It holds only arrays and numbers, so it can travel to any worker."""

    bounds: Array  # (2, estimates)
    tape: Tape
    steady: SteadyPlan
    outputs: Outputs
    rule: RulePlan
    filter: FilterPlan
    sizes: Array  # the numbers of variables, of shocks, and of those that are correlated
    rows: Array  # of the rule: the states, then the observed variables
    units: Array  # (s + m, s + 1): the factors that bring W from natural units to the model's, and R in the last column
    data: Array  # (T, m)
    dates: Array  # (T, 2): what the constants and the slopes are multiplied by


def _gathered(terms: Array, values: Array, rows: int, columns: int) -> Array:
    matrix = np.zeros((rows, columns))
    for k in range(len(terms)):
        matrix[terms[k, 0], terms[k, 1]] += values[terms[k, 2]]
    return matrix


def _scatter(terms: Array, matrix_bar: Array, adjoints: Array) -> None:
    for k in range(len(terms)):
        adjoints[terms[k, 2]] += matrix_bar[terms[k, 0], terms[k, 1]]


def _rescale(units: Array, transition: Array, impact: Array) -> None:
    for i in range(len(units)):
        for j in range(transition.shape[1]):
            transition[i, j] *= units[i, j]
        for j in range(impact.shape[1]):
            impact[i, j] *= units[i, -1]


def log_posterior(plan: Plan, estimates: Array, gradient: Array) -> tuple[int, float]:
    """A status and the value. The gradient is filled too, unless it is empty."""
    for k in range(len(estimates)):
        if not plan.bounds[0, k] <= estimates[k] <= plan.bounds[1, k]:
            return OUTSIDE, -np.inf
    size, shocks, correlated = plan.sizes[0], plan.sizes[1], plan.sizes[2]
    outputs, states, observed = plan.outputs, len(plan.rule.states), plan.data.shape[1]

    values, slopes = plan.tape.values.copy(), np.empty((len(plan.tape.values), 2))
    if not settle(plan.tape, plan.steady, estimates, values, slopes):
        return NO_STEADY_STATE, -np.inf
    if not abs(values[outputs.log_prior]) < np.inf:
        return OUTSIDE, -np.inf
    if math.isnan(root_of_inverse(_gathered(outputs.correlations, values, correlated, correlated))[1]):
        return NO_COVARIANCE, -np.inf

    system = _gathered(outputs.system, values, size, states + size + len(plan.rule.forward) + shocks)
    is_unique, whole_transition, whole_impact, solving = solve_rule(plan.rule, system)
    if not is_unique:
        return NO_SOLUTION, -np.inf

    transition, impact = rows_of(whole_transition, plan.rows), rows_of(whole_impact, plan.rows)
    _rescale(plan.units, transition, impact)
    weighted_impact = product(impact, _gathered(outputs.covariance, values, shocks, shocks))
    noise = product(weighted_impact, impact.T)
    errors = _gathered(outputs.errors, values, observed, observed)
    add(noise[states:, states:], 1.0, errors)
    data = scaled(1.0, plan.data)
    add_product(data, -1.0, plan.dates, _gathered(outputs.baseline, values, 2, observed))
    status, value, transition_bar, noise_bar, errors_bar, data_bar = log_likelihood(
        plan.filter, transition, noise, errors, data, len(gradient) > 0
    )
    if status != FINE or len(gradient) == 0:
        return status, value + values[outputs.log_prior]

    adjoints = np.zeros(len(values))
    adjoints[outputs.log_prior] = 1.0
    _scatter(outputs.baseline, scaled(-1.0, product(plan.dates.T, data_bar)), adjoints)
    _scatter(outputs.errors, errors_bar, adjoints)
    _scatter(outputs.covariance, product(impact.T, product(noise_bar, impact)), adjoints)
    impact_bar = scaled(2.0, product(noise_bar, weighted_impact))
    _rescale(plan.units, transition_bar, impact_bar)
    whole_transition_bar, whole_impact_bar = np.zeros(whole_transition.shape), np.zeros(whole_impact.shape)
    add_to_rows(whole_transition_bar, plan.rows, transition_bar)
    add_to_rows(whole_impact_bar, plan.rows, impact_bar)
    system_bar = rule_adjoint(
        plan.rule, system, whole_transition, whole_impact, solving, whole_transition_bar, whole_impact_bar
    )
    _scatter(outputs.system, system_bar, adjoints)
    found = gradient_of(plan.tape, plan.steady, slopes, adjoints)
    for k in range(len(gradient)):
        gradient[k] = found[k]
    return FINE, value + values[outputs.log_prior]
