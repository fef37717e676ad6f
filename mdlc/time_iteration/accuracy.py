"""How well a global solution holds between its grid points."""

import numpy as np

from mdlc.arrays import TINY, Array
from mdlc.ergodic.passage import lotteries
from mdlc.symbolic import expressions as ex
from mdlc.symbolic.expressions import Slot
from mdlc.time_iteration.equilibrium import GlobalEquilibrium

_INHABITED = 1e-10  # the least mass of a cell that counts


def euler_errors(solved: GlobalEquilibrium) -> tuple[float, float]:
    """The mean and the largest, midway between grid points, with today's and tomorrow's variables interpolated.

    A cell's error is that of its worst equation with a lead, over that equation's largest term. A bound excuses
    an error of its own sign, in a cell where it binds at some corner.
    """
    space, model, names = solved.space, solved.problem, solved.plan.variables
    middles = [(grid[1:] + grid[:-1]) / 2 for grid in space.grids]
    shocks, *lagged = np.reshape(
        np.meshgrid(np.arange(space.shape[0]), *middles, indexing="ij"), (len(middles) + 1, -1)
    )
    cells = lotteries(space.grids, np.array(lagged), shocks.astype(int), space.shape[0])
    mass = cells @ solved.mass
    kept = np.flatnonzero(mass > _INHABITED)
    cells, shocks, mass = cells[kept], shocks[kept].astype(int), mass[kept]
    values: dict[Slot, Array] = {(name, 0): cells @ row for name, row in zip(names, solved.iteration.x)}
    values |= {(name, -1): row[kept] for name, row in zip(model.states, lagged)}
    values |= {(name, 0): row[shocks] for name, row in zip(model.processes, space.chain.values)}
    onward = lotteries(space.grids, np.array([values[name, 0] for name in model.states]), 0 * shocks, 1, beyond=True)
    policies = solved.iteration.x.reshape(len(names), space.shape[0], -1)
    binding = iter(solved.binding.values())
    errors = np.zeros(len(kept))
    for equation in solved.structure.equations:
        bounds = equation.bounds
        is_at_bound = cells @ (1.0 * next(binding)) > 0 if bounds else False
        leads = [name for name, shift in ex.slots(equation.residual) if shift == 1]
        if not leads:
            continue
        signs, terms = zip(*ex.summands(equation.residual))
        expected = np.zeros((len(terms), len(kept)))
        for following, chances in enumerate(space.chain.transition[shocks].T):
            tomorrow = dict(zip(model.processes, space.chain.values[:, following]))
            tomorrow |= {name: onward @ policies[names.index(name), following] for name in leads if name in names}
            evaluate = space.evaluator(values | {(name, 1): value for name, value in tomorrow.items()})
            for total, term in zip(expected, terms):
                total += np.where(chances > 0, chances * evaluate(term), 0.0)
        error = signs @ expected / (np.abs(expected).max(axis=0) + TINY)
        is_excused = is_at_bound & np.where(error > 0, bool(bounds and bounds.lower), bool(bounds and bounds.upper))
        errors = np.maximum(errors, np.where(is_excused, 0.0, np.abs(error)))
    return float(mass @ errors / mass.sum()), float(errors.max())
