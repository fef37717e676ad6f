"""One step backward in time: today's policies, given tomorrow's and today's prices."""

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import ModelFileError, SolutionError
from mdlc.households.compile.expectations import table_name
from mdlc.households.problem.block import Bindings, CompiledBlock
from mdlc.households.problem.space import Lottery, Space
from mdlc.numerics.threads import in_parallel
from mdlc.symbolic import expressions as ex
from mdlc.symbolic.expressions import Slot

# The first guess keeps one of these shares of the assets above their bound.
_SHARES_KEPT = (0.9, 0.97, 0.5, 1.0, 0.0)
_SHARE_OF_HAIR = 0.1  # of its hair, a lifted point must keep this much
_LEAST_CURVATURE = 0.1  # a table is raised to the inverse of its curvature, which must not overflow
_PRICES_SHOWN = 8  # in a message
_OFF_KINKS = 3e-4  # exactly at 0, max(a(-1), 0) and min(a(-1), 0) both have no slope for Newton's method to follow


class Backward:
    """The step at one date's prices. Policies are arrays with a row for each household variable."""

    def __init__(self, block: CompiledBlock, space: Space) -> None:
        self.block, self.space = block, space
        plan = block.plan
        self.asset_rows = block.rows(block.source.states)
        self.terms, self.tables = np.ones((2, len(plan.core_terms), space.size))
        self.origin = space.assets[0] + _OFF_KINKS  # the endogenous grid: the lagged asset that leads to each point
        self.failure = -1  # the grid point at which the last step failed
        self.failed_guesses: list[int] = []  # those at which the first guesses did
        self._used_curvatures = np.ones(len(plan.core_terms))
        self._cells = np.vstack([np.zeros((2, space.size), int), space.bases])

    def at(self, bindings: Bindings) -> "Backward":
        """Set the prices."""
        block, space = self.block, self.space
        self.bindings = bindings
        evaluate = (bindings | block.state(space, 0, -1)).evaluator()
        self.constants = np.array([evaluate(expr) for expr in block.description.constants], float)
        self.curvatures = [1.0] * len(block.plan.curvatures)
        for k, exponent in enumerate(block.plan.curvatures):
            if exponent is not None:
                self.curvatures[k] = -max(abs(float(evaluate(exponent))), _LEAST_CURVATURE)
        names = [*block.plan.rows, *(name for name, _ in block.plan.policy.guessed if name not in block.plan.rows)]
        self.bounds = np.empty((2, len(names), space.size))
        for j, name in enumerate(names):
            lower, upper = (space.grids[j][0], space.grids[j][-1]) if j < len(space.grids) else (-np.inf, np.inf)
            if bounds := block.bounds.get(name):
                lower = np.maximum(lower, evaluate(bounds.lower)) if bounds.lower else lower
                upper = np.minimum(upper, evaluate(bounds.upper)) if bounds.upper else upper
                if not np.all(lower <= upper):
                    raise ModelFileError(f"the bounds of '{name}' leave it no value on its grid", bounds.at)
            self.bounds[0, j], self.bounds[1, j] = lower, upper
        for asset in range(len(space.grids)):  # with wealth in utility, the bottom cannot be chosen either
            self.bounds[0, asset, list(space.lifted)] += _SHARE_OF_HAIR * space.hair(asset)
        return self

    def first_guess(self) -> Array:
        """The policies of households who mechanically run their assets down."""
        count = len(self.space.grids)
        policies = np.ones((len(self.block.source.variables), self.space.size))
        bounds = self.bounds.copy()
        for share in _SHARES_KEPT:
            lower, upper = self.bounds[:, :count]
            kept = np.clip(lower + share * (self.space.assets - lower), lower, upper)
            policies[self.asset_rows] = kept
            bounds[:, :count] = kept  # both bounds, so that only the other variables are solved for
            self.tables[:] = 1.0
            self._used_curvatures[:] = 1.0
            if self._finish(policies, bounds):
                return policies
            self.failed_guesses.append(self.failure)
        raise self.infeasible(policies)

    def step(self, policies: Array) -> bool:
        """Replace tomorrow's core policies by today's. False if some grid point has no solution.

        terms = f(tomorrow's policies) and tables = transition @ terms, both by term and grid point. Today's policies
        then solve the equations at each point, with the tables interpolated at the assets chosen.
        """
        module, kernels, space = self.block.module, self.block.kernels, self.space
        states, width, transition = space.shape[0], space.width, space.chain.transition

        def fill_terms(start: int, stop: int) -> None:
            module.integrands(policies, space.points, self.constants, self.terms, start, stop)

        def expect(first: int, last: int) -> int:
            for term, table in zip(self.terms, self.tables):
                kernels.mix(transition, term, table, first, last)
            if not self.block.plan.origin:
                return -1
            failure = module.endogenous_grid(
                self.origin, space.points, self.tables, self.constants, first * width, last * width
            )
            lower, upper = self.bounds[0, 0], self.bounds[1, 0]
            kernels.choose_asset(self.origin, space.grids[0], lower, upper, policies[self.asset_rows[0]], first, last)
            return failure

        with np.errstate(all="ignore"):
            in_parallel(fill_terms, space.size, operations=10 * space.size)
            self.failure = max(in_parallel(expect, states, operations=(20 + states) * space.size))
            if self.failure >= 0:
                self.origin[:] = space.assets[0] + _OFF_KINKS
                return False
            for k, curvature in enumerate(self.curvatures):
                self._used_curvatures[k] = 1.0 if curvature == 1 else kernels.straighten(self.tables[k], curvature)
        return self._finish(policies, self.bounds)

    def _finish(self, policies: Array, bounds: Array) -> bool:
        """Solve for whatever the endogenous grid has not given."""
        module, space, plan = self.block.module, self.space, self.block.plan
        own = np.ascontiguousarray(bounds[:, 1:]) if plan.origin and plan.policy.guessed else bounds
        side = max(4, len(plan.policy.guessed) + 2, len(self.tables))

        def solve(start: int, stop: int) -> int:
            if not plan.policy.guessed:
                return module.policies(policies, space.points, self.constants, start, stop)
            scratch = np.zeros((5, side, side))  # solve_nodes divides it up
            grids = space.grids[0], space.grids[-1]
            tables = self.tables, self._used_curvatures
            return module.solve_nodes(
                policies, space.points, self.constants, *tables, *grids, own, scratch, self._cells, start, stop
            )

        with np.errstate(all="ignore"):
            failures = in_parallel(solve, space.size, operations=(150 * len(plan.policy.guessed) + 10) * space.size)
        self.failure = min((failure for failure in failures if failure >= 0), default=-1)
        return self.failure < 0

    def curvature(self, term: int) -> float:
        """The power with which the last step interpolated this term's table."""
        core = self.block.plan.core_terms
        return float(self._used_curvatures[core.index(term)]) if term in core else 1.0

    def settle(self, policies: Array) -> Lottery:
        """Put those who bunch exactly on their kink, and give the lottery."""
        for asset, row in enumerate(self.asset_rows):
            policies[row] = self.space.bunched(policies[row], asset)
        return self.space.lottery(policies[self.asset_rows])

    def expected(self, tomorrow: Array, terms: list[int]) -> Array:
        """The tables of these terms."""
        block = self.block
        evaluate = (self.bindings | block.state(self.space, 1, 0) | block.dated(tomorrow, 1)).evaluator()
        values = [np.broadcast_to(evaluate(block.plan.terms[k]), self.space.size) for k in terms]
        return self.space.expectation(np.reshape(values, (len(terms), self.space.size))) if terms else np.zeros((0, 0))

    def follow(self, policies: Array, tomorrow: Array, lottery: Lottery) -> None:
        """Fill in the passive variables."""
        block, plan = self.block, self.block.plan
        used = ex.names(*(step.value for step in plan.passive))
        terms = [k for k in range(len(plan.terms)) if table_name(k) in used]
        expected = self.expected(tomorrow, terms)
        tables: dict[Slot, Array] = {(table_name(k), 0): lottery.average(table) for k, table in zip(terms, expected)}
        evaluate = (self.bindings | block.state(self.space, 0, -1) | block.dated(policies, 0) | tables).evaluator()
        for step in plan.passive:
            policies[block.source.variables.index(step.slot[0])] = evaluate(step.value)

    def where(self, point: int) -> str:
        """A grid point in words, as in "e = 0.5, a(-1) = 0"."""
        state = self.block.state(self.space, 0, -1)
        return ", ".join(f"{ex.show_slot(*slot)} = {row[point]:.6g}" for slot, row in state.items())

    def infeasible(self, policies: Array) -> SolutionError:
        """Why the grid point of the last failure has no solution."""
        block, point = self.block, self.failure
        shown = block.inputs[:_PRICES_SHOWN]
        prices = ", ".join(f"{ex.show_slot(*slot)} = {self.bindings.values[slot]:.6g}" for slot in shown)
        evaluate = (self.bindings | block.state(self.space, 0, -1) | block.dated(policies, 0)).evaluator()
        for guard, applies in block.plan.guards:
            value = evaluate(guard)[point]
            if value <= 0 and evaluate(applies):
                bounds = next(iter(block.bounds.values()), None)
                return SolutionError(
                    f"the {block.name} at {self.where(point)} cannot repay their debt or meet their bounds: "
                    f"even at the borrowing limit, {ex.show(guard)} = {value:.6g} is not positive",
                    bounds.at if bounds else block.source.at,
                    f"They face {prices or 'no prices'}. Tighten the limit to less than the lowest income over the "
                    "interest rate, start the grid at the limit, or give better starting values in 'initval'.",
                )
        return SolutionError(
            f"the equations of the {block.name} have no solution at {self.where(point)}",
            block.source.at,
            f"They face {prices or 'no prices'}. Check that they can repay what the borrowing limit allows, that the "
            "problem is concave, and the starting values in 'initval'.",
        )
