"""Consumption-equivalent gains of heterogeneous households, by group."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mdlc.analysis.sequence_dynamics import SequenceDynamics
from mdlc.analysis.welfare import no_marginal_value, valuation
from mdlc.arrays import Array
from mdlc.errors import SolutionError, note
from mdlc.households.checks import held_back, require_bottom
from mdlc.households.expectations import table_name
from mdlc.households.linearization import dense, expectation_scope
from mdlc.households.nonlinear import policies_along, scope_at
from mdlc.households.operators import moved
from mdlc.model.expressions import Slot
from mdlc.model.shocks import cholesky
from mdlc.model.structure import Welfare
from mdlc.solvers.anderson import fixed_point


class HouseholdWelfare:
    """Households are grouped by the state in which the shock finds them."""

    footnote = "Recurring shocks: second order for households, at first-order prices."

    def __init__(self, dynamics: SequenceDynamics, welfare: Welfare) -> None:
        self.dynamics, system = dynamics, dynamics.system
        place = [responder.block.name for responder in system.responders].index(welfare.dimension)
        self.responder, self.surprise = system.responders[place], system.surprises[place]
        self.own = own = self.responder.own
        self.rows = valuation(welfare, own.block.source.equations, own.block.source.variables)
        self.index = own.block.rows(tuple(self.rows))
        scope = expectation_scope(own)[0]
        evaluate = scope.reading(dynamics.steady, [group.value for group in welfare.groups]).evaluator()
        self.groups: tuple[str, ...] = ("all", *(group.name for group in welfare.groups))
        self.weights = np.array([own.mass, *(own.mass * evaluate(group.value) for group in welfare.groups)])
        self.shares = self.weights.sum(axis=1)
        self._carry, from_consumption = self._recursion(scope, welfare)
        self.marginal = self.weights @ self._discounted(from_consumption)[0]
        if not self.marginal[0] > 0:
            raise no_marginal_value(welfare)
        self.marginal[self.shares <= 1e-12] = np.nan

    def _recursion(self, scope: Any, welfare: Welfare) -> tuple[Callable[[Array], Array], Array]:
        """How the valuation today moves with tomorrow's, choices held fixed; and with log consumption on both dates."""
        own, block, size, rows = self.own, self.own.block, self.own.space.size, list(self.rows.values())
        terms, entries = len(block.plan.terms), block.slopes("equation", scope)
        ahead = block.slopes("term", own.scope | block.state(own.space, 1, 0) | block.dated(own.complete, 1))

        def today(slots: list[Slot]) -> Array:
            return dense(entries, len(block.plan.equations), slots, size)[rows].transpose(2, 0, 1)

        inverse = -np.linalg.inv(today([(name, 0) for name in self.rows]))
        by_table = inverse @ today([(table_name(k), 0) for k in range(terms)])
        goods = own.complete[block.rows(welfare.consumption)]

        def expected(changes: Array) -> Array:
            averages = np.array([own.lottery.average(table) for table in own.space.expectation(changes)])
            return np.einsum("nqk,kn->qn", by_table, averages)

        used = np.reshape(by_table.any(axis=(0, 1)), (-1, 1, 1))
        by_value, by_good = (
            np.where(used, dense(ahead, terms, [(name, 1) for name in names], size), 0.0)
            for names in (self.rows, welfare.consumption)
        )
        direct = np.einsum("nqg,gn->qn", inverse @ today([(name, 0) for name in welfare.consumption]), goods)
        return lambda values: expected(np.einsum("kqn,qn->kn", by_value, values)), direct + expected(
            np.einsum("kgn,gn->kn", by_good, goods)
        )

    def _discounted(self, flow: Array) -> Array:
        """Solve X = flow + carry(X)."""

        def advance(values: Array) -> Array:
            for _ in range(4):
                values = flow + self._carry(values)
            return values

        scale = 1 / (np.abs(flow) + np.abs(flow).mean() + 1e-300)
        total, error = fixed_point(advance, flow, lambda _: scale, 1e-9, 3000, 12, linear=True)
        if total is None or error > 1e-6:
            raise SolutionError("the households' discounted utility does not converge", self.own.block.source.at)
        return total

    def _faced(self, impulse: Array) -> dict[str, Array]:
        return {
            name: self.dynamics.paths[self.dynamics.system.place[name]] @ impulse for name in self.responder.aggregates
        }

    def after(self, impulse: Array) -> Array:
        change = self.responder.on_impact(self._faced(impulse), self.dynamics.system.horizon, self.surprise).policies[
            self.index[0]
        ]
        return self.weights @ change / self.marginal

    def recurring(self) -> Array:
        """Each shock's curvature of the value, met afresh in every period after the first.

        The curvature is a second difference of the nonlinear households' value, one standard deviation either way.
        """
        if self.surprise is not None:
            note("welfare under recurring shocks: it is not available with households' portfolios")
            return np.full(len(self.groups), np.nan)
        note("welfare under recurring shocks: prices are of first order")
        own, horizon = self.own, self.dynamics.system.horizon

        def value(impulse: Array) -> Array:
            paths = self._faced(impulse)
            prices: dict[Slot, Array] = {
                (n, s): own.scope.values[n, s] + moved(paths[n], s) for n, s in own.block.inputs if s is not None
            }
            policies = policies_along(own, prices, horizon, curved=True)
            for t, today in enumerate(policies):
                scope = scope_at(own, prices, t)
                require_bottom(own, held_back(own, scope, today, own.mass)[0])
            return policies[0, self.index]

        impulses = [column for column in cholesky(self.dynamics.steady.setting.covariance).T if column.any()]
        calm = value(np.zeros(self.dynamics.paths.shape[2]))
        curvature = sum(((value(impulse) + value(-impulse)) / 2 - calm for impulse in impulses), 0 * calm)
        return self.weights @ self._discounted(self._carry(curvature))[0] / self.marginal

    def unconditional(self) -> Array | None:
        return None
