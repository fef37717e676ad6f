"""The functions of `dense.py` as loops, for numba. Their meanings are given there."""

import math

import numpy as np

from mdlc.arrays import Array
from mdlc.codegen.blas import add_product
from mdlc.codegen.dense import NEGLIGIBLE, SINGULAR_PIVOT

ALLOCATES = True


def product(left: Array, right: Array) -> Array:
    out = np.zeros((left.shape[0], right.shape[1]))
    add_product(out, 1.0, left, right)
    return out


def add(out: Array, factor: float, matrix: Array) -> None:
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            out[i, j] += factor * matrix[i, j]


def scaled(factor: float, matrix: Array) -> Array:
    out = np.empty(matrix.shape)
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            out[i, j] = factor * matrix[i, j]
    return out


def symmetric(matrix: Array) -> Array:
    out = np.empty(matrix.shape)
    for i in range(len(matrix)):
        for j in range(i + 1):
            out[i, j] = out[j, i] = (matrix[i, j] + matrix[j, i]) / 2
    return out


def squared(matrix: Array) -> Array:
    square = product(matrix, matrix)
    for i in range(len(square)):
        for j in range(len(square)):
            square[i, j] = 0.0 if abs(square[i, j]) < NEGLIGIBLE else square[i, j]
    return square


def identity(size: int) -> Array:
    out = np.zeros((size, size))
    for i in range(size):
        out[i, i] = 1.0
    return out


def rows_of(matrix: Array, rows: Array) -> Array:
    out = np.empty((len(rows), matrix.shape[1]))
    for i in range(len(rows)):
        for j in range(matrix.shape[1]):
            out[i, j] = matrix[rows[i], j]
    return out


def add_to_rows(out: Array, rows: Array, matrix: Array) -> None:
    for i in range(len(rows)):
        for j in range(matrix.shape[1]):
            out[rows[i], j] += matrix[i, j]


def inner(left: Array, right: Array) -> float:
    total = 0.0
    for i in range(left.shape[0]):
        for j in range(left.shape[1]):
            total += left[i, j] * right[i, j]
    return total


def largest(matrix: Array) -> float:
    size = 0.0
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            if not abs(matrix[i, j]) <= size:
                size = math.inf if math.isnan(matrix[i, j]) else abs(matrix[i, j])
    return size


def inverse(matrix: Array) -> tuple[Array, float]:
    """Gauss and Jordan's elimination with partial pivoting, in place. It skips the zeros, which are many."""
    size, work = len(matrix), scaled(1.0, matrix)
    swaps, pivot_row = np.empty(size, np.int64), np.empty(size)
    log_determinant = 0.0
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            best = i if abs(work[i, k]) > abs(work[best, k]) else best
        swaps[k], pivot = best, work[best, k]
        if not abs(pivot) > 0:
            return scaled(math.nan, work), math.nan
        log_determinant += math.log(abs(pivot))
        work[best, k], factor = 1.0, 1 / pivot
        for j in range(size):
            pivot_row[j] = work[best, j] * factor
        for j in range(size):
            work[best, j] = work[k, j]
        for i in range(size):
            factor = work[i, k]
            if i != k and factor != 0:
                work[i, k] = 0.0
                for j in range(size):
                    work[i, j] -= factor * pivot_row[j]
        for j in range(size):
            work[k, j] = pivot_row[j]
    for k in range(size - 1, -1, -1):
        for i in range(size if swaps[k] != k else 0):
            work[i, k], work[i, swaps[k]] = work[i, swaps[k]], work[i, k]
    return work, log_determinant


def root_of_inverse(variance: Array) -> tuple[Array, float]:
    """Row i of R is the error in predicting variable i from those before it, over that error's deviation."""
    size = len(variance)
    root, log_determinant = np.zeros((size, size)), 0.0
    for i in range(size):
        root[i, i], left = 1.0, variance[i, i]
        for k in range(i):
            weight = 0.0
            for j in range(k + 1):
                weight += root[k, j] * variance[i, j]
            left -= weight * weight
            for j in range(k + 1):
                root[i, j] -= weight * root[k, j]
        if not left > SINGULAR_PIVOT * abs(variance[i, i]):
            return root, math.nan
        log_determinant += math.log(left)
        factor = 1 / math.sqrt(left)
        for j in range(i + 1):
            root[i, j] *= factor
    return root, log_determinant
