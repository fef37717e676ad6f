"""Solves and verdicts of rank, against dense NumPy."""

import numpy as np
import pytest
from pytest import approx

from mdlc.numerics.rank import equilibrate, least_step, reciprocal, regular_inverse, undetermined


@pytest.mark.parametrize("seed", range(20))
def test_verdicts_of_rank_in_any_units(seed):
    draws = np.random.default_rng(seed)
    matrix = draws.normal(size=(6, 6)) * (draws.random((6, 6)) < 0.4) + 3 * np.eye(6)
    rows, columns = 10.0 ** draws.integers(-30, 30, (2, 6))
    scaled = matrix * rows[:, None] * columns
    step, is_unique = least_step(scaled, (rows * matrix.sum(axis=1))[:, None])
    assert is_unique and step[:, 0] * columns == approx(np.ones(6))
    matrix[0] = matrix[1] / 3 - matrix[2] / 7
    assert regular_inverse(matrix * rows[:, None] * columns) is None


def test_a_reciprocal_is_a_power_of_two():
    assert reciprocal(np.array([0.0, 0.3, 3.0, 1000.0])).tolist() == [1, 2, 1 / 4, 1 / 1024]


def test_equilibration_brings_each_row_and_column_near_one():
    draws = np.random.default_rng(0)
    matrix = draws.normal(size=(5, 5)) * np.outer(*10.0 ** draws.integers(-20, 20, (2, 5)))
    rows, columns = equilibrate(matrix)
    scaled = np.abs(matrix * rows[:, None] * columns)
    largest = np.append(scaled.max(axis=0), scaled.max(axis=1))
    assert ((largest >= 0.25) & (largest <= 4)).all()


def test_the_inverse_of_a_regular_matrix():
    matrix = np.random.default_rng(0).normal(size=(5, 5))
    assert regular_inverse(matrix) == approx(np.linalg.inv(matrix))


def test_more_equations_than_unknowns_are_solved_by_least_squares():
    draws = np.random.default_rng(0)
    matrix, targets = draws.normal(size=(7, 3)), draws.normal(size=(7, 2))
    step, is_unique = least_step(matrix, targets)
    assert is_unique and step == approx(np.linalg.pinv(matrix) @ targets)


def test_a_singular_system_gives_the_shortest_step():
    step, is_unique = least_step(np.ones((2, 2)), np.full((2, 1), 2.0))
    assert not is_unique and step[:, 0] == approx([1, 1])


def test_the_columns_of_a_dependence_are_named():
    matrix = np.random.default_rng(0).normal(size=(5, 5))
    assert undetermined(matrix) == []
    matrix[:, 4] = 1e12 * (matrix[:, 0] - 2 * matrix[:, 2])
    assert undetermined(matrix) == [0, 2, 4]
