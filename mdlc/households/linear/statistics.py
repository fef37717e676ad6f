"""A summary of the households' stationary distribution, and of how well they are solved."""

from dataclasses import dataclass

import numpy as np

from mdlc.arrays import Array
from mdlc.households.compile.expectations import table_name
from mdlc.households.linear.jacobians import LinearHouseholds
from mdlc.households.linear.linearization import budget_of
from mdlc.households.problem.space import Space
from mdlc.households.problem.stationary import Stationary, weighted
from mdlc.syntax.tree import Apply

QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9, 0.99)


@dataclass(frozen=True)
class Spread:
    """The distribution of one asset, or of their total. The masses are of those who choose that value."""

    mean: float
    quantiles: dict[float, float]
    gini: float
    at_lower_bound: float = np.nan
    at_upper_bound: float = np.nan
    at_kinks: float = np.nan


@dataclass(frozen=True)
class Statistics:
    """The Euler errors are relative to the size of the condition's sides, midway between grid points."""

    assets: dict[str, Spread]
    wealth: Spread
    mean_mpc: float
    mean_euler_error: float
    largest_euler_error: float


def summarize(stationary: Stationary) -> Statistics:
    assets = {}
    for j, name in enumerate(stationary.block.source.states):
        choices, (lower, upper) = (
            stationary.policies[stationary.backward.asset_rows[j]],
            stationary.backward.bounds[:, j],
        )
        kinked = (
            float(stationary.mass @ np.isin(choices, stationary.space.kinks[j]))
            if stationary.space.kinks[j]
            else np.nan
        )
        assets[name] = _spread(
            stationary.space.assets[j],
            stationary.mass,
            float(stationary.mass @ (choices <= lower)),
            float(stationary.mass @ (choices >= upper)),
            kinked,
        )
    with np.errstate(all="ignore"):
        errors = _euler_errors(stationary)
    return Statistics(
        assets,
        _spread(stationary.space.assets.sum(axis=0), stationary.mass),
        float(weighted(marginal_propensities(stationary), stationary.mass)),
        *errors,
    )


def _spread(values: Array, mass: Array, *bounds: float) -> Spread:
    order = np.argsort(values, kind="stable")
    values, mass = values[order], mass[order]
    below, mean = np.cumsum(mass), float(mass @ values)
    quantiles = {
        q: float(np.round(values[min(int(np.searchsorted(below, q)), len(values) - 1)], 7)) + 0.0 for q in QUANTILES
    }
    gini = float((2 * below - mass - 1) * mass @ values / mean) if mean > 1e-7 else np.nan
    return Spread(mean, quantiles, gini, *bounds)


def marginal_propensities(stationary: Stationary) -> Array:
    """At each grid point, the share of a small transfer that is consumed at once. NaN if no equation is a budget."""
    budget = budget_of(stationary)
    if budget is None:
        return np.full(stationary.space.size, np.nan)
    return LinearHouseholds.of(stationary).linear.policies.direct[
        stationary.block.source.variables.index(budget[1]), -1
    ]


def _euler_errors(stationary: Stationary) -> tuple[float, float]:
    """With today's and tomorrow's policies interpolated, and the expectation taken exactly."""
    block, plan, space = stationary.block, stationary.block.plan, stationary.space
    middle = Space(space.chain, tuple((grid[1:] + grid[:-1]) / 2 for grid in space.grids), space.kinks)
    cells = space.locating(middle)
    today = np.array([cells.average(row) for row in stationary.policies])
    choices = today[stationary.backward.asset_rows]
    expected = np.zeros((len(plan.terms), middle.size))
    for state, shocks in enumerate(space.chain.values.T):
        lottery = space.lottery(choices, np.full(middle.size, state * space.width))
        tomorrow = block.dated(np.array([lottery.average(row) for row in stationary.policies]), 1)
        known = {(name, 0): row for name, row in zip(block.source.states, choices)}
        evaluate = (
            stationary.bindings
            | tomorrow
            | known
            | {(name, 1): value for name, value in zip(block.source.processes, shocks)}
        ).evaluator()
        chances = np.repeat(space.chain.transition[:, state], middle.width)
        for k in plan.core_terms:
            expected[k] += np.where(chances > 0, chances * evaluate(plan.terms[k]), 0.0)
    tables = {(table_name(k), 0): expected[k] for k in plan.core_terms}
    evaluate = (stationary.bindings | block.state(middle, 0, -1) | block.dated(today, 0) | tables).evaluator()
    errors, weights = [], []
    for j, name in enumerate(block.source.states):
        values, (lower, upper) = (
            stationary.policies[stationary.backward.asset_rows[j]],
            stationary.backward.bounds[:, j],
        )
        free = ((values > lower) & (values < upper) & ~np.isin(values, space.kinks[j]))[cells.corners].all(axis=0)
        residual = plan.equations[plan.rows[name]]
        size = sum(
            np.abs(evaluate(part))
            for part in (residual.args if isinstance(residual, Apply) and residual.op == "+" else [residual])
        )
        errors.append(np.abs(2 * evaluate(residual) / size)[free])
        weights.append(cells.average(stationary.mass)[free])
    error, weight = np.concatenate(errors), np.concatenate(weights)
    if not weight.sum() > 0:
        return np.nan, np.nan
    return float(weighted(error, weight) / weight.sum()), float(np.max(error[weight > 1e-10], initial=0.0))
