"""What the portfolio condition needs from a first-order solution: how returns and marginal values move on impact."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mdlc.arrays import Array
from mdlc.codegen.compiled import CompiledModel
from mdlc.errors import ModelFileError, SolutionError
from mdlc.model.structure import Portfolio
from mdlc.solvers.steady.system import SteadyState, static_slopes
from mdlc.symbolic import expressions as ex

Holdings = dict[str, float]

_SAME_RETURN = 1e-7  # relative; a steady state may be no more accurate
_ZERO_LEVEL = 1e-12  # a marginal value in a linear model, whose steady state is zero but for rounding
_COLLINEAR = 1e-7  # an excess return this small, relative to the returns, is rounding error
_SOLVER_NOISE = 1e-12  # and so is one this small, relative to the largest response of any variable

_STEP = 0.25  # of a difference, relative to the holding
_STEP_FACTORS = (1.0, -0.7, 0.03)  # tried in turn, until the model has a solution
_LAST_STEP_FACTOR = 1e-4  # so near a solved point that a failure is reported


@dataclass(frozen=True, eq=False)
class ImpactResponses:
    """Impact responses to a unit innovation in each shock (the columns), at one set of holdings.

    `marginal_values` are in logs, for the investors that are not blocks of households.
    """

    returns: Array
    marginal_values: Array
    covariance: Array
    stir: Array  # the largest response of any variable, in its natural unit. Rounding error is in proportion to it
    clearing: Array  # each condition's residual
    clearing_sizes: Array
    bounds: dict[str, tuple[float, float]]
    steady: SteadyState
    solution: Any  # the caller's own, handed back with the best holdings

    @property
    def excess(self) -> Array:
        """Each asset's return over the first's."""
        return self.returns[1:] - self.returns[0]

    @property
    def gaps(self) -> Array:
        """Each investor's log marginal value less the first's."""
        return self.marginal_values[1:] - self.marginal_values[0]


def measure_impact(
    compiled: CompiledModel, portfolio: Portfolio, steady: SteadyState, impact: Array, units: Array, solution: Any
) -> ImpactResponses:
    """`impact` is the response of each of `Structure.levels` to each shock. `units` are the variables' natural ones."""
    for target in compiled.structure.targets:
        if target.parameter in portfolio.parameters:
            message = f"'{target.parameter}' is a holding, so it cannot have a target"
            raise ModelFileError(message, target.equation.at, "Free another parameter to meet the target.")
    layout = compiled.layout
    slots = steady.levels[layout.level]
    values = compiled.residuals(slots, steady.parameters)
    slopes = compiled.jacobian(slots, steady.parameters)
    today = ((layout.shift == 0) & ~layout.steady)[layout.jacobian_slots]

    def innovations(role: str) -> Array:
        picks = [today & (layout.jacobian_rows == row) for row in layout.rows[role]]
        rows = [slopes[pick] @ impact[layout.level[layout.jacobian_slots[pick]]] for pick in picks]
        return np.reshape(rows, (len(rows), impact.shape[1]))

    _require_equal_returns(portfolio, values[layout.rows["returns"]])
    levels = values[layout.rows["marginal values"]]
    if compiled.structure.linear and not np.abs(levels).max(initial=0.0) > _ZERO_LEVEL:
        levels = np.ones_like(levels)  # a linear model's variables are log deviations already
    _require_logs(portfolio, levels)

    def limit(side: str, name: str, default: float) -> float:
        return next((float(values[row]) for row in layout.rows.get(f"{side} {name}", [])), default)

    bounds = {name: (limit("lower", name, -np.inf), limit("upper", name, np.inf)) for name in portfolio.parameters}
    returns = innovations("returns")
    marginal_values = innovations("marginal values") / levels[:, None]
    if not (np.isfinite(returns).all() and np.isfinite(marginal_values).all()):
        raise SolutionError("a return or a marginal value has no finite derivative at the steady state", portfolio.at)
    clearing = values[layout.rows["clearing"]]
    sizes = static_slopes(compiled, steady).heights[layout.rows["clearing"]] if len(clearing) else clearing
    stir = np.abs(impact[: len(units)] / units[:, None]).max(axis=0)
    return ImpactResponses(
        returns, marginal_values, steady.model_values.covariance, stir, clearing, sizes, bounds, steady, solution
    )


def _require_logs(portfolio: Portfolio, marginal_values: Array) -> None:
    investors = [investor for investor in portfolio.investors if not investor.dimension]
    for investor, level in zip(investors, marginal_values):
        if not 0 < level < np.inf:
            message = f"the marginal value of '{investor.name}' is {level:.6g} in the steady state, so it has no log"
            raise SolutionError(message, investor.at, "Give it in levels, as in c^(-sigma), or exp(-sigma*log_c).")


def _require_equal_returns(portfolio: Portfolio, returns: Array) -> None:
    for expr, value in zip(portfolio.returns[1:], returns[1:]):
        if not abs(value - returns[0]) <= _SAME_RETURN * max(1.0, abs(returns[0])):
            raise SolutionError(
                f"the returns differ in the steady state: {ex.show(portfolio.returns[0])} = {returns[0]:.8g}, "
                f"but {ex.show(expr)} = {value:.8g}",
                expr.at,
                "Without risk, both assets are held only if they pay the same. Check each one's Euler equation.",
            )


Measure = Callable[[Holdings], ImpactResponses]


class SolvedHoldings:
    """Solves the model at given holdings, once each."""

    def __init__(self, measure: Measure) -> None:
        self._measure = measure
        self.seen: list[tuple[Holdings, ImpactResponses]] = []

    def at(self, holdings: Holdings) -> ImpactResponses:
        for known, responses in self.seen:
            if known == holdings:
                return responses
        self.seen.append((dict(holdings), self._measure(holdings)))
        return self.seen[-1][1]

    def beside(self, holdings: Holdings, name: str, unit: float = 1.0) -> tuple[float, ImpactResponses]:
        """A step in one holding, and the solution there. A long step gives the most exact slope of a line."""
        lower, upper = self.at(holdings).bounds[name]
        room = (upper - lower) / 4 or 1.0
        length = min(_STEP * max(abs(holdings[name]), unit), room)
        if holdings[name] + length > upper:
            length = -length
        for factor in _STEP_FACTORS:
            try:
                return factor * length, self.at({**holdings, name: holdings[name] + factor * length})
            except SolutionError:
                continue
        step = _LAST_STEP_FACTOR * length
        return step, self.at({**holdings, name: holdings[name] + step})


def noise_floor(responses: ImpactResponses, factor: Array) -> float:
    """The largest excess return that may be rounding error, after the innovations in the columns of `factor`."""
    largest_return = np.abs(responses.returns @ factor).max()
    largest_response = (responses.stir @ np.abs(factor)).max()
    return float(_COLLINEAR * largest_return + _SOLVER_NOISE * largest_response)
