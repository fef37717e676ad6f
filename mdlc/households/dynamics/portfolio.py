"""Zero-order portfolios of heterogeneous households.

A holding is a table over the state in which a household ends the period: its shock, and the assets it chose. To first
order it is a transfer at date 0 of the holding times the excess return. It is optimal if the regression of the
household's log marginal value, averaged over tomorrow's shock, on the excess returns gives the prices of risk.
Those are the first investor's coefficients; among households alone, they are whatever clears the markets.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import ModelFileError, SolutionError
from mdlc.households.dynamics.sequence_space import SequenceSystem
from mdlc.households.linear.jacobians import LinearHouseholds
from mdlc.households.problem.block import Bindings
from mdlc.households.problem.stationary import Stationary, integrands
from mdlc.model.structure import Investor, Portfolio
from mdlc.script.shocks import cholesky
from mdlc.solvers.portfolio.impact import ImpactResponses
from mdlc.solvers.portfolio.zero_order import require_distinct_returns
from mdlc.solvers.steady.system import SteadyState
from mdlc.symbolic import expressions as ex
from mdlc.syntax.tree import Expr

_MOST_SWEEPS = 10_000  # Gauss-Seidel is slow when returns are nearly collinear
_SETTLED = 1e-13  # a sweep's change in the holdings, relative to the largest, that is rounding error


def isolating_shocks(responses: ImpactResponses) -> Array:
    """For each excess return, the mix of shocks that moves it by one and no other, as a regression does."""
    factor = cholesky(responses.covariance)
    return factor @ np.linalg.pinv(responses.excess @ factor)


def best_holdings(
    portfolio: Portfolio,
    investor: Investor,
    steady: SteadyState,
    system: SequenceSystem,
    paths: Array,
    responses: ImpactResponses,
    prices: Array,
) -> tuple[dict[str, Array], dict[str, Array]]:
    """The holdings that are optimal at these prices, with and without their bounds. Each is a table by grid point.

    `paths` are the responses, by level, period and shock. For each holding, gap + slope*holding = 0, where the gap is
    how much more the household's marginal value moves with that excess return than its price of risk says.
    """
    require_distinct_returns(portfolio, responses, list(range(len(investor.holdings))))
    linearized = next(each for each in system.linearized_blocks if each.block.name == investor.dimension)
    stationary, space = linearized.stationary, linearized.space
    peers = [other.name for other in portfolio.investors if other.dimension == investor.dimension]
    row = linearized.count + peers.index(investor.name)  # the integrand that is its marginal value
    factor = cholesky(responses.covariance)
    excess = responses.excess @ factor
    values = integrands(stationary.block, space, stationary.bindings, stationary.complete, stationary.lottery)
    level = stationary.motion.expectation(values[row])
    limits = [portfolio.bounds.get(name) for name in investor.holdings]
    rules = [investor.where, *(side for limit in limits if limit for side in (limit.lower, limit.upper))]
    evaluate = _on_chosen_states(stationary, steady, list(filter(None, rules))).evaluator()
    chooses = np.isfinite(level)
    if investor.where:
        chooses &= evaluate(investor.where) != 0
    roots, slopes = np.zeros((2, len(investor.holdings), space.size))
    for j, (name, mix) in enumerate(zip(investor.holdings, isolating_shocks(responses).T)):
        faced = {aggregate: paths[system.place[aggregate]] @ mix for aggregate in linearized.aggregates}
        response = stationary.motion.expectation(linearized.on_impact(faced, system.horizon).integrands[row])
        response += linearized.redrawn(values[row], faced)
        gap = response - level * prices[j]
        per_unit = linearized.first_inputs(faced) @ linearized.unit_surprises[name].integrands[row]
        slopes[j] = stationary.motion.expectation(per_unit)
        if not (slopes[j][chooses] != 0).all():
            hint = f"Pay it in the budget constraint, as {name}(-1) times its excess return."
            raise SolutionError(
                f"the portfolio is indeterminate: the marginal value of '{investor.name}' does not depend on {name}",
                investor.at,
                hint,
            )
        roots[j, chooses] = -gap[chooses] / slopes[j, chooses]
    lower: list[Any] = [evaluate(limit.lower) if limit and limit.lower else -np.inf for limit in limits]
    upper: list[Any] = [evaluate(limit.upper) if limit and limit.upper else np.inf for limit in limits]
    for limit, low, high in zip(limits, lower, upper):
        if limit and (chooses & (low > high)).any():
            raise ModelFileError(
                f"the bounds of '{limit.name}' leave some households no value", limit.at, "Exclude them with 'where'."
            )
    bounded = _within_bounds(roots, lower, upper, excess @ excess.T) * chooses
    return dict(zip(investor.holdings, bounded)), dict(zip(investor.holdings, roots))


def _on_chosen_states(stationary: Stationary, steady: SteadyState, rules: list[Expr]) -> Bindings:
    bindings = stationary.bindings.reading(steady, rules) | stationary.block.state(stationary.space, 0, 0)
    for node in ex.variables(*rules):
        if (node.name, node.shift) not in bindings.values or node.name in stationary.block.source.holdings:
            hint = "It may use parameters, aggregates, today's shocks and the assets chosen today."
            raise ModelFileError(
                f"a bound on a holding, or its 'where', cannot depend on {ex.show(node)}", node.at, hint
            )
    return bindings


def _within_bounds(roots: Array, lower: list[Array], upper: list[Array], covariance: Array) -> Array:
    """The holdings whose return is closest to that of the unconstrained ones, by projected Gauss-Seidel."""
    holdings = roots.copy()
    for _ in range(_MOST_SWEEPS):
        before = holdings.copy()
        for j, weights in enumerate(covariance):
            holdings[j] = np.clip(holdings[j] - weights @ (holdings - roots) / weights[j], lower[j], upper[j])
        if np.abs(holdings - before).max() <= _SETTLED * np.abs(holdings).max():
            break
    return holdings


def mean_holdings(linearized_blocks: list[LinearHouseholds], holdings: Mapping[str, Array]) -> dict[str, float]:
    """Each holding's mean over the households at the end of a period."""
    means = {}
    for linearized in linearized_blocks:
        for name in linearized.block.source.holdings:
            means[name] = float(linearized.stationary.chosen @ holdings[name])
    return means
