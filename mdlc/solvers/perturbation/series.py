"""Sums over the powers of a matrix, by doubling."""

import numpy as np

from mdlc.arrays import Array
from mdlc.codegen.dense import add, add_product, largest, product, scaled, squared

ALLOCATES = True
_MOST_SQUARINGS = 40
_MOST_TERMS = 25  # doublings: a root of 1 - 1e-6, which counts as a unit root, needs more
_CONTRACTS = 0.5  # a norm that is below one, whatever the rounding
_DIVERGES = 1e100
_CONVERGED = 1e-17  # what the terms that are left out are multiplied by


def is_within(matrix: Array, radius: float) -> bool:
    """Whether every eigenvalue is inside that radius: then some power of matrix/radius contracts."""
    power = scaled(1 / radius, matrix)
    for _ in range(_MOST_SQUARINGS):
        norm = largest(power) * len(power)
        if not _CONTRACTS < norm < _DIVERGES:
            return norm <= _CONTRACTS
        power = squared(power)
    return False


def stein(left: Array, middle: Array, right: Array) -> Array:
    """Solve X = middle + left X right, as the sum of left^k middle right^k. It is NaN if that converges too slowly."""
    total, before, after = scaled(1.0, middle), scaled(1.0, left), scaled(1.0, right)
    for _ in range(_MOST_TERMS):
        add_product(total, 1.0, product(before, total), after)
        before, after = squared(before), squared(after)
        if largest(before) * largest(after) <= _CONVERGED:
            return total
    return scaled(np.nan, total)


def powers_of(matrix: Array, periods: int) -> Array:
    """matrix^(2^k), for each 2^k up to the number of periods."""
    count = 1
    while 2**count <= periods:
        count += 1
    powers = np.zeros((count, len(matrix), len(matrix)))
    add(powers[0], 1.0, matrix)
    for k in range(1, count):
        add(powers[k], 1.0, squared(powers[k - 1]))
    return powers


def accumulate(rows: Array, powers: Array) -> None:
    """Do rows[t] += rows[t - 1] @ matrix for each t in turn, with two products for each power (Brent and Kung)."""
    levels = len(powers)
    for sweep in range(2 * levels):
        level = sweep if sweep < levels else 2 * levels - 1 - sweep
        span = 2**level
        first = span - 1 if sweep < levels else 2 * span - 1
        targets = rows[first + span :: 2 * span]
        add_product(targets, 1.0, rows[first :: 2 * span][: len(targets)], powers[level])
