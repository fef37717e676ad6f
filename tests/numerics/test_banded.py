"""Banded operators, against the dense matrices that they stand for."""

import numpy as np
import pytest
from pytest import approx

from mdlc.numerics import banded
from mdlc.numerics.banded import Banded

HORIZON = 9
SHIFTS = [(0,), (-1, 0, 2), tuple(range(-4, 5)), (0, HORIZON + 1), None]  # None is a dense operator


def drawn(shifts, seed):
    """An operator, and its matrix."""
    draws = np.random.default_rng(seed)
    if shifts is None:
        matrix = draws.normal(size=(HORIZON, HORIZON))
        return matrix, matrix
    diagonals = {shift: draws.normal(size=HORIZON) for shift in shifts}
    return Banded(diagonals), sum(values[:, None] * np.eye(HORIZON, k=shift) for shift, values in diagonals.items())


@pytest.mark.parametrize("shift", [-5, -1, 0, 2, 4])
def test_a_moved_path_is_padded_with_zeros(shift):
    values = np.arange(1.0, 5.0)
    assert banded.moved(values, shift) == approx(np.eye(4, k=shift) @ values)


@pytest.mark.parametrize("shifts", SHIFTS)
def test_applying_and_inverting(shifts):
    operator, matrix = drawn(shifts, 0)
    paths = np.random.default_rng(1).normal(size=(HORIZON, 2))
    assert banded.times(operator, paths) == approx(matrix @ paths)
    assert banded.as_dense(banded.inverse(operator)) == approx(np.linalg.inv(matrix))


@pytest.mark.parametrize("first", SHIFTS)
@pytest.mark.parametrize("second", SHIFTS)
def test_products_and_sums(first, second):
    left, left_matrix = drawn(first, 0)
    right, right_matrix = drawn(second, 1)
    assert banded.as_dense(banded.product(left, right)) == approx(left_matrix @ right_matrix)
    assert banded.as_dense(banded.plus(left, right, -2.0)) == approx(left_matrix - 2 * right_matrix)
    assert banded.as_dense(banded.plus(None, right, 3.0)) == approx(3 * right_matrix)


def test_the_norm_is_the_largest_row_sum():
    operator = Banded.constant({-1: -2.0, 0: 1.0, 1: 0.5}, HORIZON)
    assert banded.norm(operator) == banded.norm(banded.as_dense(operator)) == 3.5


@pytest.mark.parametrize("singular", [Banded.constant({1: 1.0}, 3), Banded({0: np.arange(3.0)}), np.ones((3, 3))])
def test_a_singular_operator_has_no_inverse(singular):
    assert banded.inverse(singular) is None
