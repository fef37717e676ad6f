"""The method for households who choose portfolios: a fixed point in holdings, clearing parameters and prices."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdlc.analysis.equilibrium import Equilibrium, Frame
from mdlc.analysis.sequence_dynamics import SequenceDynamics
from mdlc.arrays import Array
from mdlc.errors import SolutionError, UsageError, collected, emit
from mdlc.households.dynamics.portfolio import best_holdings, isolating_shocks
from mdlc.households.steady.search import HouseholdSteadyState
from mdlc.households.steady.trials import Holdings
from mdlc.methods.following import follow_solving
from mdlc.methods.households import HouseholdMethod
from mdlc.numerics.anderson import Anderson
from mdlc.numerics.rank import least_step
from mdlc.script.quiet import follow_script
from mdlc.script.replay import again, with_shocks_to_come
from mdlc.script.values import ModelValues
from mdlc.solvers.portfolio.impact import measure_impact
from mdlc.solvers.steady.system import SteadyState, static_slopes

_TOLERANCE = 1e-8  # of the weighted distance between holdings and the best reply to them
_DIFFERENCE = 1e-3  # in a clearing parameter, relative to its size or to one
_UNMOVED = 1e-9  # a change in a clearing condition, relative to its terms
_PRICE_TOLERANCE = 1e-10
_REACHES = 2.0 * 8.0 ** np.arange(12)  # in Newton steps
_MOST_ROUNDS = 80
_MEMORY = 8  # of Anderson's method

log = logging.getLogger("mdlc")


class HouseholdPortfolioMethod(HouseholdMethod):
    def follow(
        self, pinned: Mapping[str, float], like: ModelValues | None = None, near: Equilibrium | None = None
    ) -> ModelValues:
        """No steady state is found: the fixed point follows the file again for each trial."""
        return follow_script(self.structure, pinned, like)

    def steady_state(self, values: ModelValues, near: Equilibrium | None = None) -> SteadyState:
        equilibrium = self.solve(values, 1, near)
        emit(equilibrium.warnings)
        return equilibrium.steady

    def _dynamics(self, values: ModelValues, near: SteadyState | None) -> SequenceDynamics:
        return _FixedPoint(self, values, near).solve()

    def frame(self, periods: int) -> Frame:
        raise UsageError(
            "a nonlinear path is not available with households' portfolios, which are optimal to first order only"
        )


class _FixedPoint:
    """Its point is what clears the markets (parameters, then prices of risk), and then each holding's table.

    `last` changes as it goes.
    """

    def __init__(self, method: HouseholdMethod, values: ModelValues, near: SteadyState | None) -> None:
        portfolio = method.structure.portfolio
        assert portfolio is not None
        self.method, self.portfolio = method, portfolio
        self.last = near
        self.pinned = values.pinned
        self.values = with_shocks_to_come(values)
        rows = zip(portfolio.clearing, method.compiled.layout.rows["clearing"])
        self.rows = {target.parameter: row for target, row in rows if target.parameter not in values.pinned}
        self.conditions = [*self.rows.values(), *method.compiled.layout.rows["markets"]]

    def solve(self) -> SequenceDynamics:
        """Each round takes the best holdings at the last prices, and a Newton step on the clearing conditions.

        Half of that move is accelerated by Anderson's method.
        """
        cleared = self._starting_values()
        holdings: dict[str, Array] = {}
        for turn in range(_MOST_ROUNDS):
            with collected():  # only the warnings of the solution are the user's concern
                dynamics = self._dynamics(cleared, holdings)
                if turn == 0:
                    slopes = self._clearing_slopes(cleared, dynamics, *self._best_replies(dynamics, cleared)[:2])
                priced = self._with_prices_of_risk(dynamics, cleared, slopes)
                best, free, premia = self._best_replies(dynamics, priced)
                gaps = self._gaps(self._steady_state(cleared, best))
            point = np.concatenate([cleared, *(holdings.get(name, 0 * best[name]) for name in best)])
            image = np.concatenate([priced - np.linalg.solve(slopes, gaps), *best.values()])
            following = (point + image) / 2
            if turn == 0:
                weights = _weights(dynamics, cleared, best)
                mixer = Anderson(len(point), _MEMORY)
            else:
                error = float(np.linalg.norm((image - point) * weights))
                log.info("portfolio: distance from the optimum %.1e", error)
                if error < _TOLERANCE:
                    return replace(self._dynamics(cleared, best), unconstrained=free, premia=premia)
                following = mixer.next((image - point) * weights, following)
            lengths = [len(cleared), *map(len, best.values())]
            cleared, *tables = np.split(following, np.cumsum(lengths)[:-1])
            holdings = dict(zip(best, tables))
        hint = "Try another starting value for the clearing parameter."
        raise SolutionError("the households' portfolios do not converge", self.portfolio.at, hint * bool(self.rows))

    def _with_prices_of_risk(self, dynamics: SequenceDynamics, cleared: Array, slopes: Array) -> Array:
        """With those that clear the markets, at these responses.

        Demand is monotone in a price, but flat where bounds bind. So Newton's direction is followed until the gap
        along it changes sign, and that bracket is closed.
        """
        from scipy.optimize import brentq

        first = len(self.rows)

        def gaps_at(point: Array) -> Array:
            return self._gaps(self._steady_state(point, self._best_replies(dynamics, point).bounded))[first:]

        for _ in range(_MOST_ROUNDS if self.portfolio.markets else 0):
            gaps, direction = gaps_at(cleared), np.zeros(len(cleared))
            direction[first:] = -np.linalg.solve(slopes[first:, first:], gaps)
            if np.abs(direction).max() <= _PRICE_TOLERANCE * (1 + np.abs(cleared[first:]).max()):
                break
            weights = direction[first:] * np.sign(np.diag(slopes)[first:])

            def along(length: float) -> float:
                return float(weights @ gaps_at(cleared + length * direction))  # noqa: B023 - used at once

            reach = next((length for length in _REACHES if along(length) * (weights @ gaps) <= 0), None)
            if reach is None:
                market = self.portfolio.markets[int(np.argmax(np.abs(gaps)))]
                message = (
                    "no price of risk clears this market: within their bounds, the households cannot hold its supply"
                )
                raise SolutionError(message, market.at, "Loosen the bounds on the holdings, or their 'where'.")
            cleared = cleared + brentq(along, 0.0, reach, xtol=_PRICE_TOLERANCE) * direction
        return cleared

    def _starting_values(self) -> Array:
        """The clearing parameters as the file sets them, or zero."""
        parameters = again(self.values, self.pinned).parameters
        written = [parameters[name] for name in self.rows]
        start = [value if isinstance(value, float) else 0.0 for value in written]
        return np.append(start, np.zeros(len(self.portfolio.markets)))

    def _steady_state(self, cleared: Array, holdings: Holdings) -> HouseholdSteadyState:
        def find(values: ModelValues) -> HouseholdSteadyState:
            self.last = found = self.method._steady_state(values, self.last, holdings)
            return found

        pinned = {**self.pinned, **dict(zip(self.rows, cleared.tolist()))}
        return find(follow_solving(self.method, pinned, self.values, find))

    def _dynamics(self, cleared: Array, holdings: Holdings) -> SequenceDynamics:
        steady = self._steady_state(cleared, holdings)
        system = self.method._system(steady, self.method.horizon, holdings)
        return SequenceDynamics(steady, system, holdings)

    def _best_replies(self, dynamics: SequenceDynamics, cleared: Array) -> "_Replies":
        portfolio, steady = self.portfolio, dynamics.steady
        responses = measure_impact(self.method.compiled, portfolio, steady, dynamics.impact, dynamics.units, None)
        prices = cleared[len(self.rows) :]
        if not portfolio.markets:
            prices = responses.marginal_values[0] @ isolating_shocks(responses)
        premia = -responses.excess @ responses.covariance @ responses.excess.T @ prices
        found = _Replies({}, {}, {})
        for investor in portfolio.investors:
            if investor.dimension:
                faced = steady, dynamics.system, dynamics.paths, responses, prices
                bounded, roots = best_holdings(portfolio, investor, *faced)
                found.bounded.update(bounded)
                found.free.update(roots)
                found.premia.update(zip(investor.holdings, premia.tolist()))
        return found

    def _gaps(self, steady: SteadyState) -> Array:
        """The residuals of the clearing conditions."""
        compiled = self.method.compiled
        return compiled.residuals(steady.levels[compiled.layout.level], steady.parameters)[self.conditions]

    def _change(self, before: SteadyState, after: SteadyState) -> Array:
        sizes = static_slopes(self.method.compiled, after).sizes[self.conditions]
        change = self._gaps(after) - self._gaps(before)
        return np.where(np.abs(change) > _UNMOVED * _DIFFERENCE * sizes, change, 0.0)

    def _clearing_slopes(self, cleared: Array, dynamics: SequenceDynamics, best: Holdings, free: Holdings) -> Array:
        """The derivatives of the clearing conditions in what clears them, by differences.

        A price of risk acts only through the households' replies, and so may a parameter. Those are then taken without
        their bounds, at which they would not move.
        """
        changes = np.zeros((len(cleared), len(cleared)))
        lengths = _DIFFERENCE * np.maximum(np.abs(cleared), 1.0)
        for k, moved in enumerate(cleared + np.diag(lengths)):
            if is_parameter := k < len(self.rows):
                changes[:, k] = self._change(self._steady_state(cleared, best), self._steady_state(moved, best))
            if not changes[:, k].any():
                there = self._dynamics(moved, dynamics.holdings) if is_parameter else dynamics
                replies = self._best_replies(there, moved).free
                changes[:, k] = self._change(self._steady_state(cleared, free), self._steady_state(moved, replies))
        if len(cleared) and not least_step(changes, np.ones((len(cleared), 1)))[1]:
            lines = [target.equation for target in self.portfolio.clearing if target.parameter in self.rows]
            if self.portfolio.markets:
                hint = "Each must sum the holdings of one asset, as in clearing SUM(fH) + SUM(fF) = qF;"
                raise SolutionError(
                    "the clearing conditions do not determine the prices of risk", self.portfolio.markets[0].at, hint
                )
            raise SolutionError("a clearing condition does not depend on its parameter", lines[0].at)
        return changes / lengths


class _Replies(NamedTuple):
    """By holding: its table within its bounds and without them, and its asset's expected excess return."""

    bounded: dict[str, Array]
    free: dict[str, Array]
    premia: dict[str, float]


def _weights(dynamics: SequenceDynamics, cleared: Array, holdings: Holdings) -> Array:
    """Each parameter counts relative to its size, and each holding by how many households choose it."""
    masses: dict[str, Array] = {}
    for linearized in dynamics.system.linearized_blocks:
        masses |= dict.fromkeys(linearized.block.source.holdings, linearized.stationary.chosen)
    tables = [np.sqrt(masses[name] / (1 + masses[name] @ table**2)) for name, table in holdings.items()]
    return np.concatenate([1 / (1 + np.abs(cleared)), *tables])
