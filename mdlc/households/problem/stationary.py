"""The households' stationary policies and distribution, at constant prices."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from mdlc.arrays import TINY, Array
from mdlc.errors import SolutionError
from mdlc.households.compile.description import indicator_name
from mdlc.households.problem.acceleration import accelerate
from mdlc.households.problem.backward import NOTICEABLE, Backward
from mdlc.households.problem.block import Bindings, CompiledBlock
from mdlc.households.problem.derived import Derived
from mdlc.households.problem.envelope import backward_of, more_inertia
from mdlc.households.problem.motion import Motion
from mdlc.households.problem.space import Lottery, Space
from mdlc.numerics.anderson import fixed_point
from mdlc.numerics.verifier import finite_part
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
_PATIENCE = 25  # rounds without progress, when jumps or points without a solution may make policies cycle
_ATTEMPTS = 8  # at a fixed point, each after better branches were found or with more inertia


@dataclass(frozen=True, eq=False)
class Stationary:
    """`mass` is the distribution at the start of a period, over the shock, any option and the lagged assets.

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
    def motion(self) -> Motion:
        return self.block.motion(self.space, self.policies, self.lottery)

    @cached_property
    def bounds(self) -> Array:
        """The lower and the upper one, by bounded variable and grid point. A grid's ends count."""
        return self.backward.limits(self.policies)

    @cached_property
    def chosen(self) -> Array:
        """The distribution at the end of a period, over the shock and the assets chosen."""
        return self.motion.chosen(self.mass)

    @cached_property
    def destitute(self) -> Array:
        """The points at which something with a negative power, such as consumption, is as good as zero.

        Those count too that have no solution, and are reached.
        """
        block = self.block
        evaluate = (self.bindings | block.state(self.space, 0, -1) | block.dated(self.policies, 0)).evaluator()
        found = np.zeros(self.space.size, bool)
        for base, applies in block.plan.guards:
            if isinstance(applies, Apply) and applies.op == "<" and evaluate(applies):
                values = np.broadcast_to(evaluate(base), self.space.size)
                found |= values < _NOTHING * (self.mass @ values)
        stranded = self.backward.failed * self.mass
        return found | (stranded > NOTICEABLE)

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
    inertia: float = 0.0,
) -> Stationary:
    """The fixed points policies = backward step(policies), and then mass = forward step(mass).

    The policies are by variable and grid point, and the mass by grid point. `near` is a solution at other prices or
    on another grid, to start from, its policies moved by `change`. `inertia` is that of `envelope.py`.
    """
    if near is not None and near.space.shape == space.shape and near.space.lifted:
        space = replace(space, lifted=near.space.lifted)
    if near is not None and near.block.source.method != block.source.method:
        block = block.by_newton
    is_tolerant = near is not None and near.backward.is_tolerant
    while True:
        backward = backward_of(block, space, is_tolerant).at(bindings)
        backward.inertia = inertia
        try:
            stationary = _solved(backward, tolerance, near, 0.0 if inertia else change)
        except SolutionError:
            if backward.failure < 0:
                raise
            if lifted := space.lifting([backward.failure, *backward.failed_guesses]):
                space = lifted
            elif backward.has_lost_origin:
                block = block.by_newton
            elif not backward.is_tolerant and _may_be_unreached(backward):
                is_tolerant = True
            else:
                raise
            continue
        if lifted := space.lifting(np.flatnonzero(stationary.destitute).tolist()):
            space = lifted
            continue
        if not (block.source.choice or block.plan.limits):  # with those, a search may pass through such prices
            backward.require_unreached(backward.failed, stationary.mass)
        return stationary


def _may_be_unreached(backward: Backward) -> bool:
    """Whether households can keep away from the point that failed: it is beyond the bounds, or one of many mixes."""
    assets = backward.space.assets
    return len(assets) > 1 or bool(assets[0, backward.failure] < backward.bounds[0, 0].min())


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
        if block.source.choice:
            hint = f"Policies that jump may cycle: raise taste_shock. {hint}"
        elif backward.failed.any():
            where = backward.where(int(np.argmax(backward.failed)))
            hint = f"They have no feasible plan at {backward.failed.mean():.0%} of the grid's points, such as {where}."
        raise SolutionError(f"the policies of the {block.name} do not converge", block.source.at, hint)
    lottery = backward.settle(policies)
    backward.follow(policies, policies.copy(), lottery)
    mass = _distribution(block, block.motion(space, policies, lottery), mass, tolerance)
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
    rows, choice = backward.iterated(), backward.block.source.choice
    is_value = np.isin(rows, backward.block.rows((choice.value,) if choice else ()))[:, None]  # its zero means nothing

    def advance(values: Array) -> Array | None:
        policies[rows] = values
        backward.refresh(policies)
        return policies[rows] if all(backward.step(policies) for _ in range(_BACKWARD_STEPS)) else None

    def weigh(values: Array) -> Array:
        sizes = np.abs(values)
        shares = np.where(is_value, 1.0, _NEAR_ZERO * (values.min(axis=1, keepdims=True) <= 0))
        return np.clip(stakes, _LEAST_STAKE, 1.0) / (sizes + shares * sizes.mean(axis=1, keepdims=True) + TINY)

    def error_of(before: Array, after: Array) -> float:
        return float(np.abs((after[rows] - before[rows]) * weigh(after[rows])).max())

    accelerate(backward, policies, error_of, tolerance / _BACKWARD_STEPS)
    patience = _PATIENCE if backward.is_tolerant else np.inf
    for _ in range(_ATTEMPTS):
        found, error = fixed_point(advance, policies[rows], weigh, tolerance, _MOST_ROUNDS, patience=patience)
        if found is not None and error <= tolerance:
            if not backward.explore(policies):
                return policies
        elif found is not None and choice and (inertia := more_inertia(backward.inertia)):
            backward.inertia = inertia
        else:
            break
    return None


def _distribution(block: CompiledBlock, motion: Motion, start: Array | None, tolerance: float) -> Array:
    """The mass that a period leaves unchanged. Each exogenous state starts with its own share, as a cycle needs."""
    space, shares = motion.space, motion.space.draws.shares
    mass = (np.ones(space.size) if start is None else start + _SEED_MASS).reshape(len(shares), -1)
    arrived = motion.arrived((mass * shares[:, None] / mass.sum(axis=1, keepdims=True)).ravel())

    def advance(arrived: Array) -> Array:
        return motion.advanced(arrived, _FORWARD_STEPS)

    weights = _stakes(space)
    found, error = fixed_point(
        advance, arrived, lambda _: weights, tolerance, _MOST_ROUNDS, _DISTRIBUTION_MEMORY, linear=True
    )
    if found is None or error > _DISTRIBUTION_SLACK * tolerance:
        hint = "Wealth mixes too slowly: households are nearly too patient for the interest rate, or face no risk."
        raise SolutionError(f"the distribution of the {block.name} does not converge", block.source.at, hint)
    mass = motion.weighed(motion.advanced(found.clip(0.0), 1))
    return mass / mass.sum()


def _stakes(space: Space) -> Array:
    """Wealth far up the grid counts for more in every aggregate."""
    wealth = np.abs(space.assets).sum(axis=0)
    return np.sqrt(space.size * (1 + wealth / (np.median(wealth) + _LEAST_SCALE)))
