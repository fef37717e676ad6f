"""Consumption-equivalent gains of heterogeneous households, by group."""

from collections.abc import Callable

import numpy as np

from mdlc.analysis.sequence_dynamics import SequenceDynamics
from mdlc.analysis.welfare import no_marginal_value, valuation
from mdlc.arrays import TINY, Array
from mdlc.errors import ModelFileError, SolutionError, listing, note
from mdlc.households.compile.expectations import BEST, CHANCE, table_name
from mdlc.households.dynamics.nonlinear import bindings_at, policies_along
from mdlc.households.linear.checks import held_back, require_bottom
from mdlc.households.linear.linearization import dense, expectation_bindings
from mdlc.households.problem.block import Bindings
from mdlc.households.problem.envelope import backward_of
from mdlc.model.structure import WelfareBlock
from mdlc.numerics.anderson import fixed_point
from mdlc.numerics.banded import moved
from mdlc.script.shocks import cholesky
from mdlc.symbolic.expressions import Slot

_EMPTY = 1e-12  # the share of a group that has no members but for rounding
_TOLERANCE = 1e-9  # of discounted utility, relative to its flow
_ACCEPTABLE = 1e-6  # once the rounds are spent
_PERIODS, _ROUNDS, _MEMORY = 4, 3000, 12  # of its iteration: periods in a round, rounds, and iterates mixed


class HouseholdWelfare:
    """Households are grouped by the state in which the shock finds them."""

    footnote = "Recurring shocks: second order for households, at first-order prices."

    def __init__(self, dynamics: SequenceDynamics, welfare: WelfareBlock) -> None:
        self.dynamics = dynamics
        system = dynamics.system
        place = [linearized.block.name for linearized in system.linearized_blocks].index(welfare.dimension)
        self.linearized, self.surprise = system.linearized_blocks[place], system.surprises[place]
        self.stationary = stationary = self.linearized.stationary
        self.rows = valuation(welfare, stationary.block.source.equations, stationary.block.source.variables)
        self.index = stationary.block.rows(tuple(self.rows))
        bindings = expectation_bindings(stationary)[0]
        evaluate = bindings.reading(dynamics.steady, [group.value for group in welfare.groups]).evaluator()
        self.groups: tuple[str, ...] = ("all", *(group.name for group in welfare.groups))
        self.weights = np.array(
            [stationary.mass, *(stationary.mass * evaluate(group.value) for group in welfare.groups)]
        )
        self.shares = self.weights.sum(axis=1)
        if set(self.rows.values()) & set(stationary.block.plan.rows.values()):
            hint = "Write the equation of each with that variable alone on its left."
            raise ModelFileError(
                f"mdlc cannot tell which equations define {listing(list(self.rows))}", welfare.at, hint
            )
        choice = stationary.block.source.choice
        self._maximised = choice.value if choice else ""
        self._bindings = bindings
        self._carry, from_consumption = self._recursion(bindings, welfare)
        self.marginal = self.weights @ self._discounted(from_consumption)[0]
        if not self.marginal[0] > 0:
            raise no_marginal_value(welfare)
        self.marginal[self.shares <= _EMPTY] = np.nan

    def _recursion(self, bindings: Bindings, welfare: WelfareBlock) -> tuple[Callable[[Array], Array], Array]:
        """How the valuation today moves with tomorrow's, choices held fixed; and with log consumption on both dates."""
        stationary = self.stationary
        block, size = stationary.block, stationary.space.size
        rows = list(self.rows.values())
        terms = len(block.plan.terms)
        entries = block.slopes("equation", bindings)
        tomorrow = stationary.bindings | block.state(stationary.space, 1, 0) | block.dated(stationary.complete, 1)
        ahead = block.slopes("term", tomorrow)

        def today(slots: list[Slot]) -> Array:
            """The derivatives of the valuation's equations, by state, equation and slot."""
            return dense(entries, len(block.plan.equations), slots, size)[rows].transpose(2, 0, 1)

        self._inverse = inverse = -np.linalg.inv(today([(name, 0) for name in self.rows]))
        by_table = inverse @ today([(table_name(k), 0) for k in range(terms)])
        goods = stationary.complete[block.rows(welfare.consumption)]

        def expected(changes: Array) -> Array:
            averages = np.array([stationary.lottery.average(table) for table in stationary.space.expectation(changes)])
            return np.einsum("nqk,kn->qn", by_table, averages)

        used = np.reshape(by_table.any(axis=(0, 1)), (-1, 1, 1))
        by_value = np.where(used, dense(ahead, terms, [(name, 1) for name in self.rows], size), 0.0)
        if self._maximised in self.rows:  # the log-sum moves as the options' values do, weighed by their chances
            by_value[:, list(self.rows).index(self._maximised)] += dense(ahead, terms, [(BEST, 1)], size)[:, 0]
        by_good = np.where(used, dense(ahead, terms, [(name, 1) for name in welfare.consumption], size), 0.0)

        def carry(values: Array) -> Array:
            return expected(np.einsum("kqn,qn->kn", by_value, values))

        direct = np.einsum("nqg,gn->qn", inverse @ today([(name, 0) for name in welfare.consumption]), goods)
        return carry, direct + expected(np.einsum("kgn,gn->kn", by_good, goods))

    def _discounted(self, flow: Array) -> Array:
        """Solve X = flow + carry(X)."""

        def advance(values: Array) -> Array:
            for _ in range(_PERIODS):
                values = flow + self._carry(values)
            return values

        scale = 1 / (np.abs(flow) + np.abs(flow).mean() + TINY)
        total, error = fixed_point(advance, flow, lambda _: scale, _TOLERANCE, _ROUNDS, _MEMORY, linear=True)
        if total is None or error > _ACCEPTABLE:
            raise SolutionError("the households' discounted utility does not converge", self.stationary.block.source.at)
        return total

    def _faced(self, impulse: Array) -> dict[str, Array]:
        """The path of each aggregate that the households face."""
        paths, place = self.dynamics.paths, self.dynamics.system.place
        return {name: paths[place[name]] @ impulse for name in self.linearized.aggregates}

    def after(self, impulse: Array) -> Array:
        """On impact of these innovations, to first order."""
        stationary, block, faced = self.stationary, self.stationary.block, self._faced(impulse)
        changes = self.linearized.on_impact(faced, self.dynamics.system.horizon, self.surprise).policies
        is_maximised = next(iter(self.rows)) == self._maximised
        row = block.rows((BEST,))[0] if is_maximised else self.index[0]
        gains = self.weights @ changes[self.index[0]]
        if self._maximised and not is_maximised:  # those who switch options are not indifferent
            own = stationary.complete[row]
            apart = own - stationary.space.over_options(stationary.motion.weighed(own))
            gains += self.weights @ (apart * changes[block.rows((CHANCE,))[0]])
        if self.linearized.linear.draws:  # a group bears the change in the chances of those who would have joined it
            redrawn = stationary.chosen * self.linearized.redrawn(stationary.complete[row], faced)
            gains += stationary.motion.expectation(self.weights / stationary.mass.clip(TINY)) @ redrawn
        return gains / self.marginal

    def recurring(self) -> Array:
        """Each shock's curvature of the value, met afresh in every period after the first.

        The curvature is a second difference of the nonlinear households' value, one standard deviation either way, as
        seen from the period before. That the choices of that period respond to the risk is of higher order.
        """
        if self.surprise is not None:
            note("welfare under recurring shocks: it is not available with households' portfolios")
            return np.full(len(self.groups), np.nan)
        note("welfare under recurring shocks: prices are of first order")
        impulses = [column for column in cholesky(self.dynamics.steady.model_values.covariance).T if column.any()]
        calm = self._gaps_before(np.zeros(self.dynamics.paths.shape[2]))
        sides = (self._gaps_before(sign * impulse) - calm for impulse in impulses for sign in (1, -1))
        flow = np.einsum("nqr,rn->qn", self._inverse, sum(sides, 0 * calm) / 2)
        return self.weights @ self._discounted(flow)[0] / self.marginal

    def _gaps_before(self, impulse: Array) -> Array:
        """The residuals of the valuation's equations in the period before the shock, with its choices held fixed."""
        stationary, block, horizon = self.stationary, self.stationary.block, self.dynamics.system.horizon
        paths = self._faced(impulse)
        prices: dict[Slot, Array] = {}
        before: dict[Slot, float] = {}
        for name, shift in block.inputs:
            if shift is not None:
                prices[name, shift] = stationary.bindings.values[name, shift] + moved(paths[name], shift)
                before[name, shift] = stationary.bindings.values[name, shift] + (
                    paths[name][shift - 1] if shift > 0 else 0
                )
        policies = policies_along(stationary, prices, horizon, curved=True).policies
        for t, today in enumerate(policies):
            bindings = bindings_at(stationary, prices, t)
            require_bottom(stationary, held_back(stationary, bindings, today, stationary.mass)[0])
        backward = backward_of(block, stationary.space).at(stationary.bindings | before)
        tables = backward.expected(policies[0], list(range(len(block.plan.terms))))
        averages = {(table_name(k), 0): stationary.lottery.average(table) for k, table in enumerate(tables)}
        evaluate = (self._bindings | before | averages).evaluator()
        return np.array([evaluate(block.plan.equations[row]) for row in self.rows.values()])

    def unconditional(self) -> Array | None:
        return None
