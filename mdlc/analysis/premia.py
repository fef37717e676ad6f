"""Risk premia: their responses, and whether the model's own Euler equations give those of the first investor.

An investor who is free to choose an asset demands the premium -cov(log marginal value, excess return). At an
interior optimum all investors demand the same. At a bound they differ, and the model must keep the first investor's.
"""

from dataclasses import replace

import numpy as np

from mdlc.analysis.dynamics import Perturbation
from mdlc.arrays import Array
from mdlc.errors import warn
from mdlc.model import holdings
from mdlc.model.structure import Portfolio
from mdlc.script.shocks import cholesky
from mdlc.solvers.portfolio.zero_order import PortfolioSolution
from mdlc.symbolic import expressions as ex
from mdlc.syntax.tree import Expr, Parameter, Variable

_SCALE = 1e-2  # of the shocks, in the second difference that gives an expectation
_TELLING = 1e-4  # a difference between two premia, relative to the largest that the risks could give
_ROUNDING = 1e-14 / _SCALE**2  # of that second difference, for a gross return near one
_MATCH = 0.05  # the model's premium is an investor's if it is this near, relative to that difference
_NOISE = 1e-9  # a response of a premium, relative to that largest one and to the states' responses


def premium_responses(watched: Perturbation, solution: PortfolioSolution, impulses: Array, periods: int) -> Array:
    """Of E_t x(t + 1), by impulse, period and holding. It is of third order: minus the movement of cov_t(log m, x)."""
    from mdlc.solvers.portfolio.movement import Expansion

    assert watched.curved is not None
    rule, units = watched.first.rule, watched.first.units
    expansion, states = Expansion(watched.steady, watched.first, watched.curved), rule.timing.states
    first, slopes, sizes = expansion.news(holdings.marginal_value_of(0)), [], []
    deviations = np.sqrt(np.diag(watched.steady.model_values.covariance))
    for _, asset in solution.places.values():
        own, reference = (expansion.place(holdings.return_of(k)) for k in (asset + 1, 0))
        wedge = rule.transition[own] * units[own] - rule.transition[reference] * units[reference]
        slopes.append(wedge - expansion.comovement(first, excess := expansion.excess(asset)))
        sizes.append((np.abs(excess) @ deviations).max() * (np.abs([first, excess]) @ deviations).max())
    paths, state = np.empty((len(impulses), periods, len(slopes))), impulses @ rule.impact[states].T
    floors = _NOISE * np.outer(np.abs(state).max(axis=1, initial=0.0), sizes)[:, None]
    for t in range(periods):
        paths[:, t] = state @ np.transpose(slopes)
        state = state @ rule.transition[states].T
    return np.where(np.abs(paths).max(axis=1, keepdims=True) > floors, paths, 0.0)


def warn_of_other_premia(dynamics: Perturbation, portfolio: Portfolio, solution: PortfolioSolution) -> None:
    """The order-2 `dynamics` show the premium that the model's equations give."""
    responses, factor = solution.responses, cholesky(solution.responses.covariance)
    dynamics, taker = replace(dynamics, only_linear=()), portfolio.investors[0].name
    for name, (investor, asset) in solution.places.items():
        excess = responses.excess[asset] @ factor
        marginal_values = responses.marginal_values[[0, investor + 1]] @ factor
        first, own = -marginal_values @ excess
        premium = _expected(ex.subtract(portfolio.returns[asset + 1], portfolio.returns[0]), dynamics, factor)
        risks = np.linalg.norm(marginal_values) + np.linalg.norm(responses.returns @ factor)
        telling = _TELLING * risks * np.linalg.norm(responses.returns[[0, asset + 1]] @ factor)
        if not abs(premium - first) > telling + _ROUNDING:
            continue
        shown = ex.show(portfolio.returns[asset + 1])
        if abs(premium - own) < _MATCH * abs(first - own):
            holder = next(other for other in portfolio.investors if name in other.holdings).name
            warn(
                f"'{name}' is not free, so the Euler equation of '{holder}' for {shown} does not hold; but the model "
                f"keeps it. At order 2 the risk premium is then {premium:.3g}, where '{taker}' demands {first:.3g}",
                portfolio.at,
                f"Give '{taker}' an Euler equation for each asset, and '{holder}' only that for "
                f"{ex.show(portfolio.returns[0])}. First-order results do not change.",
            )
        else:
            warn(
                f"at order 2 the model's equations give {shown} a premium of {premium:.3g}, but '{taker}' demands "
                f"{first:.3g}. Premia, and the movement of holdings, follow the portfolio block",
                portfolio.at,
                "List the gross returns and the marginal values in levels, as the Euler equations have them.",
            )


def _expected(excess: Expr, dynamics: Perturbation, factor: Array) -> float:
    """Tomorrow's expected value to second order, from the steady state, of what is zero there."""
    steady, structure = dynamics.steady, dynamics.steady.model_values.structure
    place = {name: i for i, name in enumerate(structure.variables)}
    rule, second = dynamics.rule, dynamics.second
    assert second is not None
    states = len(rule.timing.states)

    def value(innovations: Array, risk: float) -> float:
        today = risk * second.risk
        tomorrow = today + rule.transition @ today[rule.timing.states] + rule.impact @ innovations
        tomorrow += second.curvature[:, states:, states:] @ innovations @ innovations / 2

        def value_of(node: Variable | Parameter) -> float:
            level = steady.value_of(node)
            if isinstance(node, Variable) and node.name in place and node.shift in (0, -1):
                return level + (today if node.shift else tomorrow)[place[node.name]]
            if isinstance(node, Variable) and node.name in structure.shocks and node.shift == 0:
                return level + innovations[structure.shocks.index(node.name)]
            return level

        return float(ex.evaluator(value_of)(excess))

    calm = np.zeros(len(factor))
    base = value(calm, 0.0)
    bends = [(value(_SCALE * shock, 0.0) + value(-_SCALE * shock, 0.0)) / 2 - base for shock in factor.T]
    return (sum(bends) + value(calm, _SCALE**2) - base) / _SCALE**2
