"""The households' stationary policies and distribution, at constant prices."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mdlc.arrays import TINY, Array
from mdlc.errors import SolutionError
from mdlc.households.compile.description import indicator_name
from mdlc.households.problem.backward import Backward
from mdlc.households.problem.block import Bindings, CompiledBlock
from mdlc.households.problem.derived import Derived
from mdlc.households.problem.space import Lottery, Space
from mdlc.numerics.anderson import fixed_point
from mdlc.numerics.threads import in_parallel
from mdlc.numerics.verifier import finite_part
from mdlc.solvers.grids import long_run
from mdlc.symbolic.expressions import Slot
from mdlc.syntax.tree import Apply

# Each round of acceleration takes several plain steps, which damp all but the slow modes.
_BACKWARD_STEPS, _FORWARD_STEPS = 4, 16
_MOST_ROUNDS = 2500
_RECURSION_MEMORY, _DISTRIBUTION_MEMORY = 12, 20  # of Anderson's method; a linear map gains from a long one
_RECURSION_TOLERANCE, _RECURSION_ACCEPTABLE = 1e-11, 1e-8  # sought, and enough if rounding stops it sooner
_DISTRIBUTION_SLACK = 1e3  # a distribution that stalls within this multiple of the tolerance will do
_RECURSION_PASSES, _SAME_SIZE = 12, 100.0  # each pass gains some ten digits; a ratio of sizes that needs no other
_LEAST_SCALE = 1e-12  # for a median wealth that is zero
_LEAST_STAKE = 1e-3  # an error where nobody lives still counts this much
_NEAR_ZERO = 1e-3  # the share of its mean size by which a variable that reaches zero is judged there
_SEED_MASS = 1e-30  # so that no exogenous state starts empty
_LEAST_MASS = 1e-200  # so that a point that nobody reaches has a mean holding too
_NOTHING = 1e-8  # of a mean
_THREADED = 100_000  # grid points from which the distribution moves on every core


@dataclass(frozen=True, eq=False)
class Stationary:
    """`mass` is the distribution at the start of a period, over the shock and the lagged assets.

    `policies` lacks the passive variables that look ahead, such as a value function; `complete` has them too.
    """

    block: CompiledBlock
    space: Space
    bindings: Bindings
    policies: Array
    lottery: Lottery
    mass: Array
    backward: Backward
    derived: Derived = field(default_factory=Derived)

    @cached_property
    def complete(self) -> Array:
        """The policies, with each recursion such as V = u + beta*E V(+1) at its fixed point."""
        rows = self.block.rows(self.block.recursive)
        policies = self.policies.copy()

        def advance(values: Array) -> Array:
            policies[rows] = values
            for _ in range(_BACKWARD_STEPS):
                self.backward.follow(policies, policies.copy(), self.lottery)
            return policies[rows]

        if not rows:
            return policies
        # The start says nothing of the units, so each pass is judged by the sizes that the last one found.
        for _ in range(_RECURSION_PASSES):
            sizes = np.abs(policies[rows]).max(axis=1, keepdims=True)
            weights = 1 / np.where(sizes > 0, sizes, 1.0)
            with np.errstate(all="ignore"):
                found, error = fixed_point(
                    advance, policies[rows], lambda _: weights,  # noqa: B023
                    _RECURSION_TOLERANCE, _MOST_ROUNDS, _RECURSION_MEMORY, linear=True,
                )  # fmt: skip
            if found is None or not np.isfinite(error):
                break
            growth = np.abs(found).max(axis=1, keepdims=True) * weights
            if ((growth == 0) | ((growth > 1 / _SAME_SIZE) & (growth < _SAME_SIZE))).all():
                break
        if found is None or not error <= _RECURSION_ACCEPTABLE:
            names = ", ".join(self.block.source.variables[row] for row in rows)
            message = f"the recursion for {names} does not converge"
            raise SolutionError(message, self.block.source.at, "Is it discounted?")
        return policies

    @cached_property
    def chosen(self) -> Array:
        """The distribution at the end of a period, over the shock and the assets chosen."""
        return self.lottery.spread(self.mass, self.space.size)

    @cached_property
    def destitute(self) -> Array:
        """The points at which something with a negative power, such as consumption, is as good as zero."""
        block = self.block
        evaluate = (self.bindings | block.state(self.space, 0, -1) | block.dated(self.policies, 0)).evaluator()
        found = np.zeros(self.space.size, bool)
        for base, applies in block.plan.guards:
            if isinstance(applies, Apply) and applies.op == "<" and evaluate(applies):
                values = np.broadcast_to(evaluate(base), self.space.size)
                found |= values < _NOTHING * (self.mass @ values)
        return found

    @cached_property
    def gross_sums(self) -> Array:
        """Each sum of the magnitude of its integrand: the size of its terms."""
        values = integrands(self.block, self.space, self.bindings, self.policies, self.lottery)
        return finite_part(weighted(np.abs(values[: len(self.block.source.sums)]), self.mass))

    def holding_slots(self, holdings: Mapping[str, Array]) -> dict[Slot, Array]:
        """A holding is a table over `chosen`. f is its mean over the lottery, and f(-1) over the past shock."""
        values: dict[Slot, Array] = {}
        for name, table in holdings.items():
            chosen = self.chosen.clip(_LEAST_MASS)
            arriving = self.space.next_period(chosen)
            values[name, 0] = self.lottery.average(table)
            values[name, -1] = self.space.next_period(chosen * table) / arriving.clip(TINY)
        return values

    def sums(self, holdings: Mapping[str, Array], complete: bool = True) -> Array:
        """The value of each of the block's SUMs."""
        bindings = self.bindings | self.holding_slots(holdings)
        policies = self.complete if complete else self.policies
        values = integrands(self.block, self.space, bindings, policies, self.lottery)
        return weighted(values[: len(self.block.source.sums)], self.mass)


def indicator_tables(block: CompiledBlock, space: Space, bindings: Bindings) -> dict[Slot, Array]:
    """Each comparison on the choice of an asset, at each point that can be chosen."""
    evaluate = (bindings | block.state(space, 0, 0)).evaluator()
    return {(indicator_name(k), 0): evaluate(expr) for k, expr in enumerate(block.description.indicators)}


def at_points(block: CompiledBlock, space: Space, bindings: Bindings, policies: Array, lottery: Lottery) -> Bindings:
    """All that an integrand may read."""
    averages = {slot: lottery.average(table) for slot, table in indicator_tables(block, space, bindings).items()}
    return bindings | block.state(space, 0, -1) | block.dated(policies, 0) | averages


def integrands(block: CompiledBlock, space: Space, bindings: Bindings, policies: Array, lottery: Lottery) -> Array:
    """By integrand and grid point: those of the sums, then the investors' marginal values."""
    evaluate = at_points(block, space, bindings, policies, lottery).evaluator()
    values = np.empty((len(block.description.integrands), space.size))
    for row, expr in zip(values, block.description.integrands):
        row[:] = evaluate(expr)
    return values


def weighted(values: Array, mass: Array) -> Array:
    """Integrals, to which a point without mass adds nothing even if its value is undefined."""
    with np.errstate(all="ignore"):
        return np.where(mass > 0, values, 0.0) @ mass


def solve_stationary(
    block: CompiledBlock,
    space: Space,
    bindings: Bindings,
    tolerance: float,
    near: Stationary | None,
    change: Array | float = 0.0,
) -> Stationary:
    """The fixed points policies = backward step(policies), and then mass = forward step(mass).

    The policies are by variable and grid point, and the mass by grid point. `near` is a solution at other prices or
    on another grid, to start from, its policies moved by `change`.
    """
    if near is not None and near.space.shape == space.shape and near.space.lifted:
        space = replace(space, lifted=near.space.lifted)
    while True:
        backward = Backward(block, space).at(bindings)
        try:
            stationary = _solved(backward, tolerance, near, change)
            lifted = space.lifting(np.flatnonzero(stationary.destitute).tolist())
            if lifted is None:
                return stationary
        except SolutionError:
            if backward.failure < 0:
                raise
            lifted = space.lifting([backward.failure, *backward.failed_guesses])
            if lifted is None:
                raise
        space = lifted


def _solved(backward: Backward, tolerance: float, near: Stationary | None, change: Array | float) -> Stationary:
    block, space, bindings = backward.block, backward.space, backward.bindings
    policies = mass = None
    if near is not None and near.space.shape[0] == space.shape[0]:
        start, mass = _carried_over(near, space)
        policies = _policies(backward, start + change, tolerance, np.sqrt(mass.clip(0.0)) * _stakes(space))
        if policies is None and np.any(change):
            policies = _policies(backward, start, tolerance)
    if policies is None:
        start = backward.first_guess()
        policies = _policies(backward, start, tolerance)
    if policies is None:
        if backward.failure >= 0:
            raise backward.infeasible(start)
        hint = "Households who are too patient for the interest rate have no stationary policy. Lower one of them."
        raise SolutionError(f"the policies of the {block.name} do not converge", block.source.at, hint)
    lottery = backward.settle(policies)
    backward.follow(policies, policies.copy(), lottery)
    mass = _distribution(block, space, lottery, mass, tolerance)
    return Stationary(block, space, bindings, policies, lottery, mass, backward)


def _carried_over(near: Stationary, space: Space) -> tuple[Array, Array]:
    """The policies and the mass of another solution, on this space."""
    if near.space.shape == space.shape:
        return near.policies.copy(), near.mass
    lottery = near.space.locating(space)
    policies = np.array([lottery.average(row) for row in near.policies])
    # Each old point's mass goes to the new points around it, but for any at a bound or a kink, which stays.
    reach = lottery.spread(np.ones(space.size), near.space.size)
    moved = space.locating(near.space)
    stays = np.zeros(near.space.size, bool)
    for values, grid, kinks in zip(near.space.assets, near.space.grids, near.space.kinks):
        stays |= np.isin(values, (grid[0], *kinks))
    mass = lottery.average(near.mass * ~stays / reach.clip(TINY)) + moved.spread(near.mass * stays, space.size)
    return policies, mass / mass.sum()


def _policies(backward: Backward, policies: Array, tolerance: float, stakes: Array | float = 1.0) -> Array | None:
    """Iterate on the variables that households form expectations of. `policies` is updated in place.

    The slowest errors lie where nobody lives, so they count in proportion to the `stakes` there, down to a thousandth.
    """
    block = backward.block
    rows = block.rows(tuple(name for name in block.plan.core if name in block.ahead)) or block.rows(block.plan.core)

    def advance(values: Array) -> Array | None:
        policies[rows] = values
        return policies[rows] if all(backward.step(policies) for _ in range(_BACKWARD_STEPS)) else None

    def weigh(values: Array) -> Array:
        sizes = np.abs(values)
        signed = (values.min(axis=1, keepdims=True) <= 0) * sizes.mean(axis=1, keepdims=True)
        return np.clip(stakes, _LEAST_STAKE, 1.0) / (sizes + _NEAR_ZERO * signed + TINY)

    found, error = fixed_point(advance, policies[rows], weigh, tolerance, _MOST_ROUNDS)
    return policies if found is not None and error <= tolerance else None


def _distribution(block: CompiledBlock, space: Space, lottery: Lottery, start: Array | None, tolerance: float) -> Array:
    """The mass that the lottery and then the shock leave unchanged. Each exogenous state starts with its own share."""
    kernels = block.kernels
    states, width = space.shape[0], space.width
    scratch = np.empty(space.size)
    shocks = long_run(space.chain.transition)[:, None]
    mass = (np.ones(space.size) if start is None else start + _SEED_MASS).reshape(states, -1)
    mass = (mass * shocks / mass.sum(axis=1, keepdims=True)).ravel()

    def advance(mass: Array) -> Array:
        mass = mass.copy()
        if space.size < _THREADED:
            kernels.advance(mass, lottery.corners, lottery.weights, space.backward, scratch, _FORWARD_STEPS)
            return mass

        def choose(first: int, last: int) -> None:
            kernels.scatter(mass, lottery.corners, lottery.weights, scratch, first * width, last * width)

        def draw_shock(first: int, last: int) -> None:
            kernels.mix(space.backward, scratch, mass, first, last)

        for _ in range(_FORWARD_STEPS):
            in_parallel(choose, states, np.inf)
            in_parallel(draw_shock, states, np.inf)
        return mass

    weights = _stakes(space)
    found, error = fixed_point(
        advance, mass, lambda _: weights, tolerance, _MOST_ROUNDS, _DISTRIBUTION_MEMORY, linear=True
    )
    if found is None or error > _DISTRIBUTION_SLACK * tolerance:
        hint = "Wealth mixes too slowly: households are nearly too patient for the interest rate, or face no risk."
        raise SolutionError(f"the distribution of the {block.name} does not converge", block.source.at, hint)
    found = found.clip(0.0)
    kernels.advance(found, lottery.corners, lottery.weights, space.backward, scratch, 1)
    return found / found.sum()


def _stakes(space: Space) -> Array:
    """Wealth far up the grid counts for more in every aggregate."""
    wealth = np.abs(space.assets).sum(axis=0)
    return np.sqrt(space.size * (1 + wealth / (np.median(wealth) + _LEAST_SCALE)))
