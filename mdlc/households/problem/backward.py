"""One step backward in time: today's policies, given tomorrow's and today's prices."""

from collections.abc import Sequence

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import ModelFileError, SolutionError
from mdlc.households.compile.expectations import table_name
from mdlc.households.compile.inversion import Inverted
from mdlc.households.problem.block import Bindings, CompiledBlock
from mdlc.households.problem.space import Lottery, Space
from mdlc.numerics.threads import in_parallel
from mdlc.numerics.verifier import finite_part
from mdlc.symbolic import expressions as ex
from mdlc.symbolic.expressions import Slot

NOTICEABLE = 1e-6  # a share of households
# The first guess keeps one of these shares of the assets above their bound.
_SHARES_KEPT = (0.9, 0.97, 0.5, 1.0, 0.0)
_SHARE_OF_HAIR = 0.1  # of its hair, a lifted point must keep this much
_LEAST_CURVATURE = 0.1  # a table is raised to the inverse of its curvature, which must not overflow
_AT_LIMIT = 1e-9  # relative
_PRICES_SHOWN = 8  # in a message
_OFF_KINKS = 3e-4  # exactly at 0, max(a(-1), 0) and min(a(-1), 0) both have no slope for Newton's method to follow


class Backward:
    """The step at one date's prices. Policies are arrays with a row for each household variable.

    A step that `is_tolerant` goes on past points with no solution. They have `failed`, and borrow a neighbour's
    policies, so that they spoil no table. It is an error only if households reach them.
    """

    def __init__(self, block: CompiledBlock, space: Space, is_tolerant: bool = False) -> None:
        self.block = block
        self.space = self.next_space = space  # with today's processes, and with the next period's
        plan = block.plan
        self.is_tolerant = is_tolerant or bool(plan.limits)
        self.failed = np.zeros(space.size, bool)
        self.inertia = 0.0  # between the solutions of a problem that is not concave
        self._is_stepping = False  # and no longer making the first guess
        self.has_lost_origin = False  # whether the endogenous grid is what failed in the last step
        self.asset_rows = block.rows(block.source.states)
        self.terms, self.tables = np.ones((2, len(plan.core_terms), space.size))
        self.origin = space.assets[0] + _OFF_KINKS  # the endogenous grid: the lagged asset that leads to each point
        self.failure = -1  # the grid point at which the last step failed
        self.failed_guesses: list[int] = []  # those at which the first guesses did
        self.used_curvatures = np.ones(len(plan.core_terms))
        self._cells = np.vstack([np.zeros((2, space.size), int), space.bases])

    def at(self, bindings: Bindings) -> "Backward":
        """Set the prices."""
        self.bindings = bindings
        self.space, self.next_space = (self.space.facing(bindings.evaluator(), date) for date in (0, 1))
        block, space = self.block, self.space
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
                moving = [limit.side for limit in block.plan.limits if limit.name == name]
                lower = np.maximum(lower, evaluate(bounds.lower)) if bounds.lower and 1 not in moving else lower
                upper = np.minimum(upper, evaluate(bounds.upper)) if bounds.upper and -1 not in moving else upper
                if not (np.any if block.source.choice else np.all)(lower <= upper):
                    raise ModelFileError(f"the bounds of '{name}' leave it no value on its grid", bounds.at)
            self.bounds[0, j], self.bounds[1, j] = lower, upper
        for asset in range(len(space.grids)):  # with wealth in utility, the bottom cannot be chosen either
            self.bounds[0, asset, list(space.lifted)] += _SHARE_OF_HAIR * space.hair(asset)
        return self

    def limits(self, policies: Array) -> Array:
        """The `bounds`, with those that hold today's choices. A choice within rounding of one is exactly at it."""
        block = self.block
        if not block.plan.limits:
            return self.bounds
        bounds = self.bounds.copy()
        evaluate = (self.bindings | block.state(self.space, 0, -1) | block.dated(policies, 0)).evaluator()
        for name, side, value in block.plan.limits:
            chosen, limit = policies[block.rows((name,))[0]], evaluate(value)
            limit = np.where(np.abs(chosen - limit) <= _AT_LIMIT * (1 + np.abs(limit)), chosen, limit)
            own = bounds[0 if side > 0 else 1, list(block.plan.rows).index(name)]
            own[:] = np.maximum(own, limit) if side > 0 else np.minimum(own, limit)
        return bounds

    def iterated(self) -> list[int]:
        """The rows of the policies that one step passes to the next."""
        block = self.block
        return block.rows(tuple(name for name in block.plan.stepped if name in block.ahead) or block.plan.core)

    def refresh(self, policies: Array) -> None:
        """Bring up to date what follows from the `iterated` rows."""

    def explore(self, policies: Array) -> bool:
        """Look far for better solutions than those of the last step. Whether there are any."""
        return False

    def first_guess(self) -> Array:
        """The policies of households who mechanically run their assets down."""
        self._is_stepping = False
        count = len(self.space.grids)
        policies = np.ones((len(self.block.plan.variables), self.space.size))
        guess, bounds = policies.copy(), self.bounds.copy()
        self.tables[:] = 1.0
        self.used_curvatures[:] = 1.0
        self.failed[:] = True
        for name in self.block.plan.indirect:  # while the assets are held, nothing determines a multiplier
            own = bounds[:, list(self.block.plan.rows).index(name)]
            own[:] = np.clip(0.0, *own)
        for share in _SHARES_KEPT:
            lower, upper = self.bounds[:, :count]
            kept = np.clip(lower + share * (self.space.assets - lower), lower, upper)
            policies[self.asset_rows] = kept
            bounds[:, :count] = kept  # both bounds, so that only the other variables are solved for
            failed = self._attempt(policies, bounds)
            if self.is_tolerant:  # each point keeps the first share that it can afford
                guess[:, self.failed] = policies[:, self.failed]
                self.failed &= failed
            elif self._passes(policies, failed):
                return policies
            else:
                self.failed_guesses.append(self.failure)
        if self.is_tolerant and self._passes(guess, self.failed):
            return guess
        raise self.infeasible(policies)

    def step(self, policies: Array, nudge: tuple[int, float] | None = None) -> bool:
        """Replace tomorrow's core policies by today's. False if some grid point has no solution.

        terms = f(tomorrow's policies) and tables = transition @ terms, both by term and grid point. Today's policies
        then solve the equations at each point, with the tables interpolated at the assets chosen. A `nudge` names a
        term, and a factor on it.
        """
        module, kernels, space = self.block.module, self.block.kernels, self.space
        self._is_stepping = True
        states, width, transition = space.shape[0], space.width, self.next_space.chain.transition

        def fill_terms(start: int, stop: int) -> None:
            module.integrands(policies, self.next_space.points, self.constants, self.terms, start, stop)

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
            if nudge:
                self.terms[nudge[0]] *= nudge[1]
            self.failure = max(in_parallel(expect, states, operations=(20 + states) * space.size))
            self.has_lost_origin = self.failure >= 0
            if self.has_lost_origin:
                self.origin[:] = space.assets[0] + _OFF_KINKS
                return False
            for k, curvature in enumerate(self.curvatures):
                self.used_curvatures[k] = 1.0 if curvature == 1 else kernels.straighten(self.tables[k], curvature)
        return self._passes(policies, self._attempt(policies, self.bounds))

    def _attempt(self, policies: Array, bounds: Array) -> Array:
        """Solve at every point. Gives those that fail."""
        return self._solve(policies, bounds, slice(None))

    def _solve(self, policies: Array, bounds: Array, points: Array | slice) -> Array:
        """Solve for whatever the endogenous grid has not given. The policies have a column for each of the `points`.

        Gives where that failed: everywhere if the step is tolerant, and else at the first such point.
        """
        module, space, plan = self.block.module, self.space, self.block.plan
        states = np.ascontiguousarray(space.points[:, points])
        failed = np.zeros(states.shape[1], bool)
        if self.is_tolerant and plan.policy.guessed and self._is_stepping:
            failed[:] = self.failed[points]
        marks = failed if self.is_tolerant else failed[:0]
        if plan.policy.guessed:
            own = np.ascontiguousarray(bounds[:, 1 if plan.origin else 0 :, points])
            cells = np.ascontiguousarray(self._cells[:, points])
        side = max(4, len(plan.policy.guessed) + max(2, len(plan.limits)), len(self.tables))

        def solve(start: int, stop: int) -> int:
            if not plan.policy.guessed:
                return module.policies(policies, states, self.constants, marks, start, stop)
            scratch = np.zeros((5, side, side))  # solve_nodes divides it up
            grids = space.grids[0], space.grids[-1]
            tables = self.tables, self.used_curvatures
            return module.solve_nodes(
                policies, states, self.constants, *tables, *grids, own, scratch, cells, marks, start, stop
            )

        with np.errstate(all="ignore"):
            firsts = in_parallel(solve, len(failed), operations=(150 * len(plan.policy.guessed) + 10) * len(failed))
        for first in firsts:
            failed[first] |= first >= 0
        if self.block.source.choice:
            failed |= (bounds[0] > bounds[1]).any(axis=0)[points]
        return failed

    def _passes(self, policies: Array, failed: Array) -> bool:
        """Whether the step can go on with these failures."""
        self.failed = failed
        if failed.all() if self.is_tolerant else failed.any():
            self.failure = int(np.argmax(failed))
            return False
        self.failure = -1
        self._mend(policies)
        return True

    def _mend(self, policies: Array) -> None:
        """Give each point that has failed the policies of the next richer one that has not."""
        if self.is_tolerant and self.failed.any():
            solved, lost = np.flatnonzero(~self.failed), np.flatnonzero(self.failed)
            policies[:, lost] = policies[:, solved[np.searchsorted(solved, lost).clip(max=len(solved) - 1)]]

    def curvature(self, term: int) -> float:
        """The power with which the last step interpolated this term's table."""
        core = self.block.plan.core_terms
        return float(self.used_curvatures[core.index(term)]) if term in core else 1.0

    def settle(self, policies: Array) -> Lottery:
        """Put those who bunch exactly on their kink, and give the lottery."""
        for asset, row in enumerate(self.asset_rows):
            policies[row] = self.space.bunched(policies[row], asset)
        return self.space.lottery(policies[self.asset_rows])

    def expected(self, tomorrow: Array, terms: list[int]) -> Array:
        """The tables of these terms."""
        return self.next_space.expectation(self.terms_of(tomorrow, terms)) if terms else np.zeros((0, 0))

    def terms_of(self, tomorrow: Array, terms: list[int]) -> Array:
        """Their values at each of tomorrow's points."""
        block, space = self.block, self.next_space
        evaluate = (self.bindings | block.state(space, 1, 0) | block.dated(tomorrow, 1)).evaluator()
        values = [np.broadcast_to(evaluate(block.plan.terms[k]), space.size) for k in terms]
        return np.reshape(values, (len(terms), space.size))

    def follow(self, policies: Array, tomorrow: Array, lottery: Lottery, is_curved: bool = False) -> None:
        """Fill in the passive variables. A lottery that `is_curved` differs from the step's own interpolation."""
        self._evaluate(self.block.plan.passive, policies, tomorrow, lottery)
        if self.is_tolerant:
            rows = self.block.rows(tuple(step.slot[0] for step in self.block.plan.passive))
            policies[rows] = np.where(self.failed, finite_part(policies[rows]), policies[rows])

    def _evaluate(self, steps: Sequence[Inverted], policies: Array, tomorrow: Array, lottery: Lottery) -> None:
        block, plan = self.block, self.block.plan
        used = ex.names(*(step.value for step in steps))
        terms = [k for k in range(len(plan.terms)) if table_name(k) in used]
        expected = self.expected(tomorrow, terms)
        tables: dict[Slot, Array] = {(table_name(k), 0): lottery.average(table) for k, table in zip(terms, expected)}
        evaluate = (self.bindings | block.state(self.space, 0, -1) | block.dated(policies, 0) | tables).evaluator()
        for step in steps:
            policies[block.source.variables.index(step.slot[0])] = evaluate(step.value)

    def where(self, point: int) -> str:
        """A grid point in words, as in "e = 0.5, a(-1) = 0"."""
        state = self.block.state(self.space, 0, -1)
        return ", ".join(f"{ex.show_slot(*slot)} = {row[point]:.6g}" for slot, row in state.items())

    def require_unreached(self, failed: Array, mass: Array, when: str = "") -> None:
        """Raise if households are at points that have no solution."""
        stranded = mass * failed
        if stranded.sum() > NOTICEABLE:
            raise SolutionError(
                f"{100 * stranded.sum():.2g}% of the {self.block.name} cannot repay their debt or meet their bounds"
                f"{when}, such as those at {self.where(int(np.argmax(stranded)))}",
                next(iter(self.block.bounds.values()), self.block.source).at,
                "Tighten the limit, so that the lowest income can serve the debt. If it can, use a finer grid near "
                "the limit: a lottery between two points may put households beyond it.",
            )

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
