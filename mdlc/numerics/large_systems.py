"""Dense linear algebra for a few hundred unknowns, where LAPACK runs far below the speed of a matrix product."""

import numpy as np

from mdlc.arrays import Array

LARGE = 64  # unknowns, from which any of this pays
_WHOLE = 48  # rows of a block that LAPACK inverts
_MOST_ROUNDS = 12  # of substitution, at each end


def inverse_by_blocks(matrix: Array) -> Array:
    """Through Schur complements. It pivots only within blocks, so the caller must check what it gets."""
    if len(matrix) <= _WHOLE:
        return np.linalg.inv(matrix)
    half = len(matrix) // 2
    corner = inverse_by_blocks(matrix[:half, :half])
    right, below = corner @ matrix[:half, half:], matrix[half:, :half] @ corner
    inverse = np.empty_like(matrix)
    inverse[half:, half:] = rest = inverse_by_blocks(matrix[half:, half:] - matrix[half:, :half] @ right)
    inverse[half:, :half] = lower = -rest @ below
    inverse[:half, half:] = -right @ rest
    inverse[:half, :half] = corner - right @ lower
    return inverse


def solve_by_substitution(matrix: Array, targets: Array) -> Array:
    """matrix^-1 @ targets. Only the unknowns that are truly simultaneous go to LAPACK.

    An equation with one unknown left gives that one first. An unknown that only one equation holds is found last.
    """
    if len(matrix) < LARGE:
        return np.linalg.solve(matrix, targets)
    pattern = matrix != 0
    has_row, has_column = np.ones((2, len(matrix)), bool)
    first = _singletons(pattern, has_row, has_column)
    last = [(rows, columns) for columns, rows in _singletons(pattern.T, has_column, has_row)]
    core = np.flatnonzero(has_row), np.flatnonzero(has_column)
    solution, is_known = np.zeros(targets.shape), np.zeros(len(matrix), bool)
    for rows, columns in (*first, core, *last[::-1]):
        used = np.flatnonzero(is_known & pattern[rows].any(axis=0))
        rest = targets[rows] - matrix[rows][:, used] @ solution[used]
        if rows is core[0]:
            solution[columns] = np.linalg.solve(matrix[rows][:, columns], rest)
        else:
            solution[columns] = rest / matrix[rows, columns][:, None]
        is_known[columns] = True
    return solution


def _singletons(pattern: Array, has_row: Array, has_column: Array) -> list[tuple[Array, Array]]:
    """Round by round, the rows with one column left, and those columns. They are struck out of the two masks."""
    rounds = []
    for _ in range(_MOST_ROUNDS):
        left = pattern & has_column
        rows = np.flatnonzero(has_row & (np.count_nonzero(left, axis=1) == 1))
        columns, firsts = np.unique(left[rows].argmax(axis=1), return_index=True)
        if not len(rows):
            break
        rounds.append((rows[firsts], columns))
        has_row[rows[firsts]] = has_column[columns] = False
    return rounds
