"""Signs that a stationary solution of the households is not what the author meant."""

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import ModelFileError, SolutionError, warn
from mdlc.households.compile.expectations import table_name
from mdlc.households.problem.backward import NOTICEABLE
from mdlc.households.problem.block import Bindings
from mdlc.households.problem.envelope import Envelope
from mdlc.households.problem.space import Space
from mdlc.households.problem.stationary import Stationary, at_points, integrands, weighted
from mdlc.model.structure import Definition
from mdlc.symbolic import expressions as ex

_DIVERGING = 0.05  # a share of households at the top of a grid
_AT_BOUND = 1e-11  # of a variable's mean size
_MISFIT = 0.02  # of the value's slope in the asset chosen
_DOMINANT = 0.01  # a share of a mean
_ON_EDGE = 1e-7  # a bound this near to the end of a grid is at it
_FOLDED = 1e-6  # a relative fall in the endogenous grid that is more than the error of its solution


def held_back(stationary: Stationary, bindings: Bindings, policies: Array, mass: Array) -> Array:
    """The mass that an end of a grid stops, and not a bound of the model's: for the bottom and the top, by asset."""
    block = stationary.block
    shares = np.zeros((2, len(stationary.space.grids)))
    space = stationary.space.facing(bindings.evaluator())
    evaluate = (bindings | block.state(space, 0, -1) | block.dated(policies, 0)).evaluator()
    for asset, (name, grid) in enumerate(zip(block.source.states, stationary.space.grids)):
        bounds = block.bounds.get(name)
        choices = policies[stationary.backward.asset_rows[asset]]
        lower = evaluate(bounds.lower) if bounds and bounds.lower else -np.inf
        upper = evaluate(bounds.upper) if bounds and bounds.upper else np.inf
        shares[0, asset] = mass @ ((choices <= grid[0]) & (lower < grid[0] - _ON_EDGE * (1 + abs(grid[0]))))
        shares[1, asset] = mass @ ((choices >= grid[-1]) & (upper > grid[-1] + _ON_EDGE * (1 + abs(grid[-1]))))
    return shares


def is_diverging(stationary: Stationary) -> bool:
    """Whether so many are at the top of a grid that wealth would grow without it."""
    _, tops = held_back(stationary, stationary.bindings, stationary.policies, stationary.mass)
    return tops.max() > _DIVERGING


def require_sound(stationary: Stationary) -> None:
    """Raise, or warn, if the grid binds, a result is unbounded, a condition is reversed or the problem not concave."""
    block = stationary.block
    stationary.space.draws.require_chances("in the steady state")
    stationary.backward.require_unreached(stationary.backward.failed, stationary.mass)
    _check_value(stationary)
    bottoms, tops = held_back(stationary, stationary.bindings, stationary.policies, stationary.mass)
    for name, grid, top in zip(block.source.states, stationary.space.grids, tops):
        at = block.source.grids[name].at
        if top > _DIVERGING:
            raise SolutionError(
                f"wealth diverges: {top:.0%} of the {block.name} are at the top of the grid of '{name}', {grid[-1]:g}",
                at,
                "They are too patient for the interest rate: the discount factor times the gross return must be below "
                "one. If it is, raise the grid's max.",
            )
        if top > NOTICEABLE:
            message = f"{100 * top:.2g}% of the {block.name} are at the top of the grid of '{name}', {grid[-1]:g}"
            warn(f"{message}, which distorts the results", at, "Raise the grid's max.")
    require_bottom(stationary, bottoms)
    _require_bounded(stationary)
    _check_signs(stationary)
    _require_concave(stationary)


def _check_value(stationary: Stationary) -> None:
    """Options are compared by the value, so it should be what the first-order conditions maximise."""
    backward, source = stationary.backward, stationary.block.source
    if source.choice and isinstance(backward, Envelope):
        misfit = backward.misfit(stationary.policies, stationary.mass)
        if abs(misfit) > _MISFIT:
            warn(
                f"the first-order condition of '{source.states[0]}' does not maximise '{source.choice.value}': "
                f"at the margin, saving gains {abs(misfit):.0%} {'more' if misfit > 0 else 'less'} value than it costs",
                source.grids[source.choice.name].at,
                "Check that both have the same utility and discount factor. A coarse grid can cause it too.",
            )


def _require_concave(stationary: Stationary) -> None:
    """The endogenous grid must rise with the asset chosen."""
    block = stationary.block
    origin = stationary.backward.origin.reshape(stationary.space.shape[0], -1)
    if (
        block.plan.origin
        and not block.source.choice
        and (np.diff(origin) < -_FOLDED * (1 + np.abs(origin[:, 1:]))).any()
    ):
        hint = "A kink must make saving less attractive, as when borrowing costs more than saving earns."
        raise SolutionError(
            f"the problem of the {block.name} is not concave, so its first-order condition has several solutions",
            block.source.at,
            hint,
        )


def undefined_sum(stationary: Stationary, total: Definition) -> SolutionError:
    """The error for a sum that is not finite, which says for whom its integrand is undefined."""
    block = stationary.block
    integrand = block.description.integrands[block.source.sums.index(total)]
    bindings = at_points(block, stationary.space, stationary.bindings, stationary.policies, stationary.lottery)
    masses = stationary.mass * ~np.isfinite(bindings.evaluator()(integrand))
    share, where = "some", ""
    if masses.any():
        share = f"{100 * masses.sum():.2g}%"
        where = f", as for those at {stationary.backward.where(int(np.argmax(masses)))}"
    return SolutionError(
        f"{total.name} has no finite value: {ex.show(total.value)} is undefined for {share} of the {block.name}{where}",
        total.value.at,
        "Keep its argument away from zero, as in log(1 + a) or log(max(a, 0.01)).",
    )


def _require_bounded(stationary: Stationary) -> None:
    """Where nothing is left to consume, utility is as low as rounding makes it. No result may rest on that."""
    block, destitute = stationary.block, stationary.destitute
    if not (stationary.mass * destitute).any():
        return
    passive = block.rows(tuple(step.slot[0] for step in block.plan.passive))
    totals = integrands(block, stationary.space, stationary.bindings, stationary.policies, stationary.lottery)
    named = [(block.source.variables[row], stationary.policies[row]) for row in passive]
    named += [(total.name, values) for total, values in zip(block.source.sums, totals)]
    for name, values in named:
        typical = weighted(np.abs(values), stationary.mass * ~destitute)
        if not weighted(np.abs(values), stationary.mass * destitute) <= _DOMINANT * typical:
            where = stationary.backward.where(int(np.argmax(stationary.mass * destitute)))
            raise SolutionError(
                f"{name} is unbounded: the {block.name} at {where} have nothing to consume, "
                "and the grid puts some there",
                block.source.at,
                "Give them a little income, or set the limit and the grid's min a little above the natural limit.",
            )


def require_bottom(stationary: Stationary, shares: Array) -> None:
    """`shares` is the mass that the bottom of each asset's grid holds back."""
    block = stationary.block
    for name, grid, share in zip(block.source.states, stationary.space.grids, shares):
        if share > NOTICEABLE:
            raise ModelFileError(
                f"{100 * share:.3g}% of the {block.name} would choose '{name}' "
                f"below the bottom of its grid, {grid[0]:g}",
                block.source.grids[name].at,
                f"Put the borrowing limit on the first-order condition, ⟂ {name} >= ..., and start the grid at that "
                "limit; if the limit moves, at its loosest.",
            )


def require_covered(before: Stationary, space: Space) -> None:
    """A path runs on the final grids. Moving those who start beyond them onto their ends would change their wealth."""
    source = before.block.source
    for name, values, grid in zip(source.states, before.space.assets, space.grids):
        share = before.mass @ (np.abs(values - values.clip(grid[0], grid[-1])) > _ON_EDGE * (1 + np.abs(values)))
        if share > NOTICEABLE:
            raise ModelFileError(
                f"{100 * share:.3g}% of the {source.name} start the path outside the final grid of '{name}'",
                source.grids[name].at,
                "Use one grid that covers both steady states, and move the bound alone.",
            )


def _check_signs(stationary: Stationary) -> None:
    """At a lower bound the left side must be the larger. If it is the smaller, the sides are the wrong way round."""
    block, plan = stationary.block, stationary.block.plan
    tables = stationary.backward.expected(stationary.policies, list(plan.core_terms))
    averages = {(table_name(k), 0): stationary.lottery.average(table) for k, table in zip(plan.core_terms, tables)}
    today = block.state(stationary.space, 0, -1) | block.dated(stationary.policies, 0)
    evaluate = (stationary.bindings | today | averages).evaluator()
    conditions = [(plan.equations[plan.rows[name]], bounds) for name, bounds in block.bounds.items()]
    conditions += [
        (own.residual, own.bounds)
        for own in block.source.equations
        if own.bounds and own.bounds.name not in plan.bounds
    ]
    for condition, bounds in conditions:
        name = bounds.name
        values = stationary.policies[block.source.variables.index(name)]
        residual = np.broadcast_to(evaluate(condition), len(values))
        for limit, sign in ((bounds.lower, 1), (bounds.upper, -1)):
            if not limit:
                continue
            binds = np.abs(values - evaluate(limit)) <= _AT_BOUND * np.abs(values).mean()
            if sign * np.nansum(np.sign(residual[binds & ~stationary.backward.failed])) < 0:
                raise ModelFileError(
                    f"this condition has the wrong sign where {name} = {ex.show(limit)}",
                    bounds.at,
                    "'L = R ⟂ x >= lower' means that L >= R at the bound: the marginal cost of x comes first. "
                    "Swap the sides.",
                )
