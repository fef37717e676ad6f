"""Operations on small matrices, for kernels that run on either back end.

A kernel that is written with these runs at NumPy's speed as it stands, which serves one evaluation. Under numba it gets
the functions of the same names in `dense_loops.py`, which serve a million. A failure is NaN, never an exception.
"""

import numpy as np

from mdlc.arrays import Array

COMPILED_AS = "mdlc.codegen.dense_loops"
SINGULAR_PIVOT = 1e-12  # the share of its variance that a variable keeps, given those before it
NEGLIGIBLE = 1e-90  # a product of three larger numbers is not subnormal, which would be slow


def add_product(out: Array, factor: float, left: Array, right: Array) -> None:
    """out += factor * left @ right. The rows or the columns of each must be contiguous."""
    out += factor * (left @ right)


def product(left: Array, right: Array) -> Array:
    return left @ right


def add(out: Array, factor: float, matrix: Array) -> None:
    out += factor * matrix


def scaled(factor: float, matrix: Array) -> Array:
    """A new matrix."""
    return np.multiply(factor, matrix, order="C")


def symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2


def squared(matrix: Array) -> Array:
    square = matrix @ matrix
    square[np.abs(square) < NEGLIGIBLE] = 0.0
    return square


def identity(size: int) -> Array:
    return np.eye(size)


def rows_of(matrix: Array, rows: Array) -> Array:
    return matrix[rows]


def add_to_rows(out: Array, rows: Array, matrix: Array) -> None:
    np.add.at(out, rows, matrix)


def inner(left: Array, right: Array) -> float:
    """The sum of the products of their elements."""
    return float(np.sum(left * right))


def largest(matrix: Array) -> float:
    """The largest magnitude; infinite if an element is NaN."""
    size = float(np.abs(matrix).max(initial=0.0))
    return np.inf if np.isnan(size) else size


def inverse(matrix: Array) -> tuple[Array, float]:
    """And the log of the determinant's magnitude."""
    try:
        return np.linalg.inv(matrix), float(np.linalg.slogdet(matrix)[1])
    except np.linalg.LinAlgError:
        return np.full(matrix.shape, np.nan), np.nan


def root_of_inverse(variance: Array) -> tuple[Array, float]:
    """The lower triangle R with R'R = variance^-1, and the variance's log determinant: NaN if it is singular."""
    try:
        factor = np.linalg.cholesky(variance)
    except np.linalg.LinAlgError:
        return np.zeros(variance.shape), np.nan
    pivots = np.diag(factor) ** 2
    if not (pivots > SINGULAR_PIVOT * np.diag(variance)).all():
        return np.zeros(variance.shape), np.nan
    return np.linalg.inv(factor), float(np.log(pivots).sum())
