"""A summary of the households' stationary distribution, and of how well they are solved."""

from dataclasses import dataclass

import numpy as np

from mdlc.arrays import Array
from mdlc.households.compile.expectations import table_name
from mdlc.households.linear.budget import budget_of
from mdlc.households.linear.jacobians import LinearHouseholds
from mdlc.households.problem.space import Space
from mdlc.households.problem.stationary import Stationary, weighted
from mdlc.syntax.tree import Apply

QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9, 0.99)
_DECIMALS = 7  # of a quantile, so that a point beside a kink shows as the kink
_ZERO_MEAN = 1e-7  # an asset in zero net supply has no Gini coefficient
_JUMP = 2  # widths of a cell by which the choices at its corners differ, if a policy jumps there
_INHABITED = 1e-10  # the least mass of a cell that counts for the largest Euler error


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
    """`wealth` is net of debts, and weighs two assets by their prices.

    The Euler errors are relative to the size of the condition's sides, midway between grid points.
    """

    assets: dict[str, Spread]
    wealth: Spread
    mean_mpc: float
    mean_euler_error: float
    largest_euler_error: float


def summarize(stationary: Stationary) -> Statistics:
    """The distribution of each asset and of wealth, the mean MPC, and the Euler errors."""
    space, mass = stationary.space, stationary.mass
    assets = {}
    for j, name in enumerate(stationary.block.source.states):
        choices = stationary.policies[stationary.backward.asset_rows[j]]
        lower, upper = stationary.bounds[:, j]
        at_lower = float(mass @ (choices <= lower))
        at_upper = float(mass @ (choices >= upper))
        at_kinks = float(mass @ np.isin(choices, space.kinks[j])) if space.kinks[j] else np.nan
        assets[name] = _spread(space.assets[j], mass, at_lower, at_upper, at_kinks)
    with np.errstate(all="ignore"):
        mean_error, largest_error = _euler_errors(stationary)
    budget = budget_of(stationary)
    prices = budget.prices if budget else np.ones(len(assets))
    wealth = _spread((prices if len(prices) > 1 else np.sign(prices)) @ space.assets, mass)
    mean_mpc = float(weighted(marginal_propensities(stationary), mass))
    return Statistics(assets, wealth, mean_mpc, mean_error, largest_error)


def _spread(values: Array, mass: Array, *bounds: float) -> Spread:
    order = np.argsort(values, kind="stable")
    values, mass = values[order], mass[order]
    below = np.cumsum(mass)
    mean = float(mass @ values)
    quantiles = {}
    for q in QUANTILES:
        place = min(int(np.searchsorted(below, q)), len(values) - 1)
        quantiles[q] = float(np.round(values[place], _DECIMALS)) + 0.0  # adding zero turns -0 into 0
    gini = float((2 * below - mass - 1) * mass @ values / mean) if mean > _ZERO_MEAN else np.nan
    return Spread(mean, quantiles, gini, *bounds)


def marginal_propensities(stationary: Stationary) -> Array:
    """At each grid point, the share of a small transfer that is consumed at once. NaN if no equation is a budget."""
    budget = budget_of(stationary)
    if budget is None:
        return np.full(stationary.space.size, np.nan)
    row = stationary.block.source.variables.index(budget.consumption)
    return LinearHouseholds.of(stationary).linear.policies.direct[row, -1]  # the transfer is the last input


def _euler_errors(stationary: Stationary) -> tuple[float, float]:
    """The mean and the largest, with today's and tomorrow's policies interpolated, and the expectation exact."""
    block, plan, space = stationary.block, stationary.block.plan, stationary.space
    middle = Space(space.draws, tuple((grid[1:] + grid[:-1]) / 2 for grid in space.grids), space.kinks)
    cells = space.locating(middle)
    today = np.array([cells.average(row) for row in stationary.policies])
    expected = _exact_expectations(stationary, middle, today[stationary.backward.asset_rows])
    tables = {(table_name(k), 0): expected[k] for k in plan.core_terms}
    evaluate = (stationary.bindings | block.state(middle, 0, -1) | block.dated(today, 0) | tables).evaluator()
    errors, weights = [], []
    for j, name in enumerate(block.source.states):
        values = stationary.policies[stationary.backward.asset_rows[j]]
        lower, upper = stationary.bounds[:, j]
        interior = (values > lower) & (values < upper) & ~np.isin(values, space.kinks[j])
        free = (interior & ~stationary.backward.failed)[cells.corners].all(axis=0)
        if block.source.choice:  # no condition holds midway across a jump
            free &= np.ptp(values[cells.corners], axis=0) < _JUMP * np.ptp(space.assets[:, cells.corners], axis=1).sum(
                0
            )
        residual = plan.equations[plan.condition(name)]
        terms = residual.args if isinstance(residual, Apply) and residual.op == "+" else (residual,)
        size = sum(np.abs(evaluate(term)) for term in terms)
        errors.append(np.abs(2 * evaluate(residual) / size)[free])
        weights.append(cells.average(stationary.mass)[free])
    error, weight = np.concatenate(errors), np.concatenate(weights)
    weight = np.where(np.isfinite(error), weight, 0.0)
    if not weight.sum() > 0:
        return np.nan, np.nan
    return float(weighted(error, weight) / weight.sum()), float(np.max(error[weight > _INHABITED], initial=0.0))


def _exact_expectations(stationary: Stationary, middle: Space, choices: Array) -> Array:
    """By term and point of `middle`, for households there who choose these assets."""
    block, plan, space = stationary.block, stationary.block.plan, stationary.space
    assets = {(name, 0): row for name, row in zip(block.source.states, choices)}
    expected = np.zeros((len(plan.terms), middle.size))
    for state, values in enumerate(space.chain.values.T):
        lottery = space.lottery(choices, np.full(middle.size, state * space.width))
        tomorrow = block.dated(np.array([lottery.average(row) for row in stationary.policies]), 1)
        shocks = dict(zip(block.source.discrete(1), values))
        evaluate = (stationary.bindings | tomorrow | assets | shocks).evaluator()
        chances = np.repeat(space.chain.transition[:, state], middle.width)
        for k in plan.core_terms:
            expected[k] += np.where(chances > 0, chances * evaluate(plan.terms[k]), 0.0)
    return expected
