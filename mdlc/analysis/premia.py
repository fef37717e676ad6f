"""Telling whose Euler equations a portfolio model keeps, from the risk premia that they imply.

An investor who is free to choose an asset demands the premium -cov(log marginal value, excess return). At an
interior optimum all investors demand the same. At a bound they differ, and the model must keep the first investor's.
"""

import numpy as np

from mdlc.analysis.dynamics import Perturbation
from mdlc.analysis.equilibrium import Equilibrium
from mdlc.arrays import Array
from mdlc.errors import MdlcError, collected, warn
from mdlc.model.structure import Portfolio
from mdlc.script.shocks import cholesky
from mdlc.symbolic import expressions as ex
from mdlc.syntax.tree import Expr, Parameter, Variable

_SCALE = 1e-2  # of the shocks, in the second difference that gives an expectation
_TELLING = 1e-4  # a difference between two investors' premia, relative to the largest that their risks could give
_MATCH = 0.05  # the model's premium is an investor's if it is this near, relative to that difference


def warn_of_wrong_euler_equation(equilibrium: Equilibrium, portfolio: Portfolio, thorough: bool) -> None:
    """Only order 2 shows the mistake. If `thorough`, that is solved for the purpose when a holding is at a bound."""
    solution, dynamics = equilibrium.portfolio, equilibrium.dynamics
    assert solution is not None
    if equilibrium.order == 1:
        method, values = equilibrium.method, equilibrium.steady.model_values
        is_bound = any(status in ("lower", "upper") for status in solution.status.values())
        if not (thorough and 2 in method.orders and is_bound):
            return
        try:
            with collected():
                followed = method.follow(values.pinned, values, equilibrium)
                dynamics = method.solve(followed, 2, equilibrium).dynamics
        except MdlcError:
            return
    assert isinstance(dynamics, Perturbation)
    responses, factor = solution.responses, cholesky(solution.responses.covariance)
    for name, (investor, asset) in solution.places.items():
        excess = responses.excess[asset] @ factor
        marginal_values = responses.marginal_values[[0, investor + 1]] @ factor
        first, own = -marginal_values @ excess
        if not abs(first - own) > _TELLING * np.linalg.norm(excess) * np.linalg.norm(marginal_values):
            continue
        premium = _expected(ex.subtract(portfolio.returns[asset + 1], portfolio.returns[0]), dynamics, factor)
        if abs(premium - own) < _MATCH * abs(first - own):
            holder = next(other for other in portfolio.investors if name in other.holdings).name
            taker = portfolio.investors[0].name
            shown = ex.show(portfolio.returns[asset + 1])
            warn(
                f"'{name}' is not free, so the Euler equation of '{holder}' for {shown} does not hold; but the model "
                f"keeps it. At order 2 the risk premium is then {premium:.3g}, where '{taker}' demands {first:.3g}",
                portfolio.at,
                f"Give '{taker}' an Euler equation for each asset, and '{holder}' only that for "
                f"{ex.show(portfolio.returns[0])}. First-order results do not change.",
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
