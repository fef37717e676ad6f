"""The search from poor starting values, on equations with closed forms."""

import numpy as np
import pytest
from pytest import approx

from mdlc.numerics.newton import Slopes, System
from mdlc.numerics.root_search import Form, find_root


def search(sides, start, given=True):
    """Solve P(x) = N(x) in positive unknowns. `sides` gives P and N, for one point or a column of each."""
    start = np.array(start)
    count = len(start)

    def residuals(x):
        return np.subtract(*sides(x))

    def linearize(x):
        jacobian = residuals(x[:, None] + 1e-100j * np.eye(count)).imag / 1e-100  # the complex step
        sizes = np.abs(sides(x)).sum(axis=0) + np.abs(jacobian) @ np.abs(x)
        return Slopes(jacobian, sizes, np.where(sizes > 0, sizes, 1.0))

    form = Form(
        balances=lambda points, rows: tuple(side[rows] for side in sides(points)),
        defined=lambda point, missing: point,
        smallest_terms=lambda point, rows: np.abs(sides(point)).min(axis=0)[rows],
        positive=np.ones(count, bool),
        logarithms=np.zeros(count, bool),
    )
    return find_root(System(residuals, linearize), form, start, np.full(count, given))


@pytest.mark.parametrize("productivity", [1e-9, 1.0, 1e9])
def test_a_growth_model_without_starting_values(productivity):
    def sides(x):
        capital, output = x
        return np.array([output, 0.3 * output / capital]), np.array([productivity * capital**0.3, 0.1 + 0 * capital])

    attempt = search(sides, [0.0, 0.0], given=False)
    capital = (3 * productivity) ** (1 / 0.7)
    assert attempt.is_root and attempt.point == approx([capital, capital / 3], rel=1e-9, abs=0)


@pytest.mark.parametrize(("start", "root"), [(5.0, 0.5), (0.0, 0.5), (-0.4, -0.5)])
def test_only_a_negative_start_finds_a_negative_root(start, root):
    assert search(lambda c: (c**-2.0, 4 + 0 * c), [start]).point == approx([root])


def test_without_a_root_the_closest_attempt_says_which_equation_fails():
    def sides(x):
        return np.array([x[0], (x[1] - 3) ** 2 + 2]), np.array([2 + 0 * x[0], 1 + 0 * x[1]])

    attempt = search(sides, [1.0, 1.0])
    assert not attempt.converged
    assert attempt.errors[0] < 1e-7 < attempt.errors[1]
