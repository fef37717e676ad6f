"""How much of the households' solution is an artefact of their grids.

The households are solved again on other grids, at the same prices. Their wealth is then very sensitive, since prices
or calibrated parameters would offset much of the change. So a moderate change counts only if it would move the
equilibrium too.
"""

import numpy as np

from mdlc.errors import MdlcError, warn
from mdlc.households.linear.budget import budget_of
from mdlc.households.problem.derived import GridChange, OtherGrid
from mdlc.households.problem.space import Space
from mdlc.households.problem.stationary import Stationary, solve_stationary
from mdlc.households.steady.search import HouseholdSteadyState

# Errors in an asset's mean at the same prices, relative to gross wealth.
_MODERATE, _LARGE = 0.04, 0.2
_NOTICEABLE = 0.04  # a relative error in a sum, or in a price that households face, in equilibrium
_NEGLIGIBLE = 0.1  # wealth below this share of consumption is no yardstick
_TOLERANCE = 1e-6  # of the solutions on the other grids
# A grid's error over the change that another grid makes, if errors fall between linearly and quadratically.
_PER_HALVING, _PER_DOUBLING = 0.5, 1.5


def warn_of_coarse_grids(steady: HouseholdSteadyState) -> None:
    """Half the points are cheap, and clear most grids. Twice as many decide."""
    for stationary in steady.trial.households:
        coarser = _change(stationary, "halved", stationary.space.halved())
        if coarser and not _matters(steady, stationary, coarser, _PER_HALVING):
            continue
        finer = _change(stationary, "doubled", stationary.space.doubled())
        if finer and _matters(steady, stationary, finer, _PER_DOUBLING):
            source = stationary.block.source
            worst = int(np.argmax(np.abs(finer.means)))
            name = source.states[worst]
            mean = stationary.space.assets[worst] @ stationary.mass
            warn(
                f"the grid of the {source.name} is too coarse: with twice the points and the same prices, "
                f"the mean of '{name}' is {mean + finer.means[worst]:.4g}, not {mean:.4g}",
                source.grids[name].at,
                "Use more points or a lower max. A log_grid puts its points near the bottom, where policies bend.",
            )


def _change(stationary: Stationary, grid: OtherGrid, space: Space) -> GridChange | None:
    """None if the households have no solution on that space."""
    known = stationary.derived.grid_changes
    if grid not in known:
        try:
            other = solve_stationary(stationary.block, space, stationary.bindings, _TOLERANCE, stationary)
            means = other.space.assets @ other.mass - stationary.space.assets @ stationary.mass
            sums = other.sums({}, complete=False) - stationary.sums({}, complete=False)
            known[grid] = GridChange(means, sums)
        except MdlcError:
            known[grid] = None
    return known[grid]


def _matters(steady: HouseholdSteadyState, stationary: Stationary, change: GridChange, factor: float) -> bool:
    """Whether the grid's error, `factor` times the change, is large, or is moderate and moves the equilibrium."""
    wealth = stationary.mass @ np.abs(stationary.space.assets).sum(axis=0) + _NEGLIGIBLE * _typical_flow(stationary)
    error = factor * np.abs(change.means).max() / wealth
    if not _MODERATE < error < _LARGE:
        return bool(error > _MODERATE)
    structure, totals = stationary.block.structure, stationary.block.source.sums
    sums = [structure.sums.index(total.name) for total in totals]
    moves = dict(zip(steady.names, factor * np.abs(steady.passage[:, sums] @ np.nan_to_num(change.sums))))
    sizes = {
        total.name: size
        for total, size in zip(totals, stationary.gross_sums)
        if not stationary.block.is_recursive(total.value)
    }
    sizes |= {name: abs(steady.by_name[name]) for name, _ in stationary.block.inputs if name in moves}
    return any(moves[name] > _NOTICEABLE * size > 0 for name, size in sizes.items())


def _typical_flow(stationary: Stationary) -> float:
    """Mean consumption, or else the first step of the grid."""
    if budget := budget_of(stationary):
        consumption = stationary.policies[stationary.block.source.variables.index(budget.consumption)]
        return float(stationary.mass @ np.abs(consumption))
    return float(np.diff(stationary.space.grids[0][:2])[0])
