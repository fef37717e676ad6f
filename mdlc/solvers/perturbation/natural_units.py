"""Units in which a model's linearised equations have terms of order one, whatever units it is written in.

Every tolerance and verdict of rank in the perturbation solvers applies in these units.
"""

from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.codegen.compiled import CompiledModel
from mdlc.numerics.rank import reciprocal
from mdlc.numerics.verifier import finite_part, probes
from mdlc.solvers.perturbation.linear_system import Derivatives
from mdlc.solvers.steady.system import SteadyState

# A model whose levels, derivatives and shocks all lie in this range keeps its own units.
_SMALLEST, _LARGEST = 1e-4, 1e3
_USUAL_SHOCK = 0.01  # stands in for the deviation of a shock that has none
_LEAD, _LAG = -0.8731, -1.1453  # weights of the other dates, as at a frequency at which no model has a root
_SETTLED = 64.0  # units that change by less than this factor need no further pass
_MOST_PASSES = 4
_NEARBY = 1e-3  # in natural units: far enough from the steady state for curvature to show


class Scales(NamedTuple):
    """Powers of two: a factor for each equation, and a unit for each of `Structure.levels`."""

    equations: Array
    units: Array

    def applied(self, compiled: CompiledModel, derivatives: Derivatives) -> Derivatives:
        """The derivatives in natural units."""
        rows, slots, values = derivatives
        return rows, slots, values * self.equations[rows] * self.units[compiled.layout.level[slots]]


def natural_scales(
    compiled: CompiledModel,
    steady: SteadyState,
    derivatives: Derivatives,
    sums: Array | None = None,
    least: Array | float = 0.0,
) -> Scales:
    """A variable's unit is |M^-1| h: how far it would move, were no effect to cancel another.

    M is the equations' derivative in the variables, and h the size of their terms and of their shocks. A movement far
    below that unit is rounding error. `sums` are the gross sizes of the sums over households, if there are any.
    A level counts as at `least` so large.
    """
    structure, layout = compiled.structure, compiled.layout
    rows, slots, values = derivatives
    count = len(structure.unknowns)
    levels = layout.level[slots]
    deviations = np.sqrt(np.diag(steady.model_values.covariance))
    moves = np.maximum(np.abs(steady.levels), least)
    units = np.ones(len(steady.levels))
    first_sum = len(moves) - len(structure.sums)
    if sums is not None:
        moves[first_sum:] = sums
    numbers = np.abs(np.concatenate([moves, values, deviations]))
    if ((numbers == 0) | ((numbers >= _SMALLEST) & (numbers <= _LARGEST))).all():
        return Scales(np.ones(count), units)

    units[first_sum:] = 1 / reciprocal(moves[first_sum:])
    moves[count : count + len(deviations)] += np.where(deviations > 0, deviations, _USUAL_SHOCK)
    terms = compiled.terms(steady.levels[layout.level], steady.parameters)[:count]
    sizes = finite_part(terms) + np.bincount(rows, np.abs(values) * moves[levels], count)
    shifts = layout.shift[slots]
    own = levels < count
    weights = np.select([shifts > 0, shifts < 0], [_LEAD, _LAG], 1.0) / np.sqrt(np.maximum(np.abs(shifts), 1))
    matrix = np.bincount((rows * count + levels)[own], (values * weights)[own], count**2).reshape(count, count)

    units[:count] = _reach(matrix, sizes, moves[:count])
    heights = np.bincount(rows[own], (np.abs(values) * units[levels])[own], count)
    curved = _heights_nearby(compiled, steady, np.append(units[:count], moves[count:]))
    is_flat = curved > _SETTLED * heights
    if is_flat.any():  # an adjustment cost moves at second order alone
        units[:count] = _reach(matrix, sizes + curved * is_flat, moves[:count])
        heights = np.bincount(rows[own], (np.abs(values) * units[levels])[own], count)
    return Scales(reciprocal(heights), units)


def _heights_nearby(compiled: CompiledModel, steady: SteadyState, units: Array) -> Array:
    """How far each equation moves with its variables, by their units, a little away from the steady state."""
    layout, count = compiled.layout, len(compiled.structure.unknowns)
    levels, steps = steady.levels[layout.level], units[layout.level]
    steps = np.where(levels == 0, steps, np.minimum(steps, np.abs(levels))) * ~layout.steady
    slopes = compiled.jacobian(levels + _NEARBY * steps * probes(len(steps))[:, 0], steady.parameters)
    return np.bincount(layout.jacobian_rows, np.abs(finite_part(slopes)) * steps[layout.jacobian_slots], count)[:count]


def _reach(matrix: Array, sizes: Array, levels: Array) -> Array:
    """|matrix^-1| @ sizes, in powers of two. Each pass inverts the matrix in the units that the last one found."""
    factors = reciprocal(np.where(sizes > 0, sizes, np.abs(matrix).max(axis=1)))
    widths = np.abs(matrix * factors[:, None]).max(axis=0)
    units = np.where(widths > 0, reciprocal(widths), 1 / reciprocal(levels))
    for _ in range(_MOST_PASSES):
        try:
            change = np.abs(np.linalg.inv(matrix * factors[:, None] * units)) @ (sizes * factors)
        except np.linalg.LinAlgError:  # redundant equations, or a price that only households' behaviour determines
            break
        if not np.isfinite(change).all():
            break
        change = 1 / reciprocal(change)
        units = units * change
        if max(change.max(), 1 / change.min()) < _SETTLED:
            break
        factors = reciprocal(np.abs(matrix) @ units)
    return units
