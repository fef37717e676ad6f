"""Linear solves and verdicts of rank that do not depend on the units of the equations or of the unknowns."""

import numpy as np

from mdlc.arrays import Array
from mdlc.numerics.verifier import probes

SINGULAR = 1e-11  # a relative singular value, after equilibration
_WELL_CONDITIONED = 1e9  # the growth of an arbitrary right side, below which no better scaling is sought
_PART_OF_NULL_VECTOR = 1e-6  # a smaller weight in one of unit length is rounding error
_EQUILIBRATIONS = 12  # each halves the logarithm of an imbalance
_POWER_STEPS = 6
_WORST_CONDITION = 0.1 / SINGULAR  # a margin, so that a matrix called regular has full rank by singular values too


def reciprocal(sizes: Array) -> Array:
    """Near 1/size, but a power of two, so that scaling by it rounds nothing. It is 1 for a size of zero."""
    return np.ldexp(1.0, np.minimum(-np.frexp(sizes)[1], np.finfo(float).maxexp - 1))


def equilibrate(matrix: Array) -> tuple[Array, Array]:
    """Factors for the rows and for the columns that bring the largest element of each near one (Ruiz's method)."""
    sizes = np.abs(matrix)
    rows, columns = np.ones(sizes.shape[0]), np.ones(sizes.shape[1])
    for _ in range(_EQUILIBRATIONS):
        down, across = _halfway(sizes, axis=1), _halfway(sizes, axis=0)
        if (down == 1).all() and (across == 1).all():
            break
        sizes *= down[:, None] * across
        rows, columns = rows * down, columns * across
    return rows, columns


def _halfway(sizes: Array, axis: int) -> Array:
    """A power of two near 1/sqrt of the largest size along the axis. It is 1 where all are zero."""
    is_empty = ~sizes.any(axis=axis)
    return 2 * reciprocal(np.sqrt(2 * sizes.max(axis=axis, initial=0.0)) + is_empty)


def regular_inverse(matrix: Array) -> Array | None:
    """The inverse of a square matrix, or None if it is singular in the best units that it could be given.

    The condition number in those units is the largest eigenvalue of |inverse| @ |matrix| (Bauer's theorem). The power
    method bounds it from above, and its vector is the units. A second pass starts from them, in case the first
    inverse was itself spoilt by the scaling.
    """
    rows, columns = equilibrate(matrix)
    for _ in range(2):
        scaled = matrix * rows[:, None] * columns
        try:
            inverse = np.linalg.inv(scaled)
        except np.linalg.LinAlgError:
            return None
        forward, backward = np.abs(scaled), np.abs(inverse)
        units = np.ones(len(matrix))
        for _ in range(_POWER_STEPS):
            grown = backward @ (forward @ units)
            if not np.isfinite(grown).all():
                return None
            if (grown / units).max(initial=0.0) < _WORST_CONDITION:
                return inverse * columns[:, None] * rows
            units = grown / grown.max()
        rows, columns = rows * reciprocal(forward @ units), columns / reciprocal(units)
    return None


def least_step(matrix: Array, targets: Array) -> tuple[Array, bool]:
    """The x of matrix @ x = targets, and whether it is unique. If not, the shortest least-squares one.

    `targets` has a column for each right side. The caller weighs the rows.
    """
    widths = np.abs(matrix).max(axis=0, initial=0.0)
    widths[widths == 0] = 1.0
    scaled = matrix / widths
    if matrix.shape[0] == matrix.shape[1]:
        try:
            solved = np.linalg.solve(scaled, np.column_stack([targets, probes(len(targets))[:, 0]]))
            if np.abs(solved[:, -1]).max(initial=0.0) < _WELL_CONDITIONED:
                return solved[:, :-1] / widths[:, None], True
            inverse = regular_inverse(scaled)
            if inverse is not None:
                return inverse @ targets / widths[:, None], True
        except np.linalg.LinAlgError:
            pass
    steps, _, rank, _ = np.linalg.lstsq(scaled, targets, rcond=SINGULAR)
    return steps / widths[:, None], rank == matrix.shape[1]


def undetermined(matrix: Array, threshold: float = 100 * SINGULAR) -> list[int]:
    """The columns that take part in a linear dependence."""
    widths = np.abs(matrix).max(axis=0, initial=0.0)
    _, values, directions = np.linalg.svd(matrix / np.where(widths > 0, widths, 1.0))
    rank = int((values > threshold * values.max(initial=0.0)).sum())
    return np.flatnonzero(np.linalg.norm(directions[rank:], axis=0) > _PART_OF_NULL_VECTOR).tolist()
