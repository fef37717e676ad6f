"""The one test of a solution: each equation is judged by the size of its own terms, at that solution.

    error = |left - right| / size,    size = the terms' magnitudes + the sum of |derivative * value| over its variables

So the error is the relative change in the equation's numbers that would make it hold. It depends on no unit and on no
starting value. An equation whose terms are all zero passes only if it holds exactly, and so solvers set rounding
noise to zero before they ask.
"""

import numpy as np

from mdlc.arrays import Array

EXACT = 1e-13  # rounding error: a point this good is left alone
TOLERANCE = 1e-9  # one more Newton step from here reaches rounding error
STALLED = 1e-7  # accepted when no step improves it, because large terms cancel inside a function
_NOISE = 1e-13  # of a value, relative to how far its equations' terms would move it
_SPILL = 0.1  # of the longest step; times _NOISE, it is the rounding error of a linear solve
_CANCELLED = 1e-10  # what is left of a value that a step was meant to remove


def relative_errors(residuals: Array, sizes: Array) -> Array:
    """Each residual over the size of its equation's terms; infinite where the equation is undefined."""
    with np.errstate(all="ignore"):
        errors = np.where(residuals == 0, 0.0, np.abs(residuals) / sizes)
    return np.where(np.isfinite(residuals), np.fmin(errors, 1.0), np.inf)


def is_noise(values: Array, before: Array, reach: Array) -> Array:
    """Which values cannot be told from zero.

    `before` are the values before the last step. `reach` is how far each would move if every equation's terms
    changed by their own size. A small multiplier has a small reach; a trade balance of zero has that of output.
    """
    return np.abs(values) <= np.maximum(_NOISE * reach, _CANCELLED * np.abs(before))


def spill(step: Array, widths: Array) -> Array:
    """What a linear solve adds to each unknown's reach: its rounding spills a share of the longest step into all.

    `widths` are the largest weighted derivatives in each unknown.
    """
    return _SPILL * np.abs(step * widths).max(initial=0.0) / np.where(widths > 0, widths, np.inf)


def probes(count: int) -> Array:
    """Two columns of arbitrary weights, for measuring a reach. They are unlikely to cancel in both at once."""
    angles = np.arange(count) ** 2.0
    return np.column_stack([np.cos(angles), np.sin(angles + 1.0)])


def sizes_and_heights(
    terms: Array, rows: Array, unknowns: Array, slopes: Array, values: Array, count: int
) -> tuple[Array, Array]:
    """The size of each equation, and the height by which a search weighs it.

    `terms` has each equation's sum of magnitudes. Entry k of the other arrays is one derivative: its equation, which
    of the `count` variables it is taken in, its value, and that variable's value.

    On the way to a solution, a variable near zero may be about to move far. So a height also counts a move of each
    variable by one, or by less if that would swamp every equation that it is in, as it would for a small multiplier.
    """
    slopes = np.abs(finite_part(slopes))
    sizes = finite_part(terms) + np.bincount(rows, slopes * np.abs(finite_part(values)), len(terms))
    moves = np.zeros(count)
    np.maximum.at(moves, unknowns, sizes[rows] / np.where(slopes > 0, slopes, np.inf))
    moves = np.where(values == 0, 1.0, np.minimum(moves[unknowns], 1.0))
    heights = sizes + np.bincount(rows, slopes * moves, len(terms))
    return finite_part(sizes), np.where((heights > 0) & np.isfinite(heights), heights, 1.0)


def finite_part(values: Array) -> Array:
    """The values, with zero for each that is infinite or NaN."""
    return np.where(np.isfinite(values), values, 0.0)
