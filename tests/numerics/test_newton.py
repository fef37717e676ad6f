"""Newton's method, on systems whose roots are known."""

import numpy as np
import pytest
from pytest import approx

from mdlc.numerics.newton import Slopes, System, judged, newton, newton_step, settle


def system_of(left, jacobian, right):
    """left(x) = right"""

    def linearize(x):
        sizes = np.abs(left(x)) + np.abs(right) + np.abs(jacobian(x)) @ np.abs(x)
        return Slopes(jacobian(x), sizes, sizes + np.abs(jacobian(x)).sum(axis=1))

    return System(lambda x: left(x) - right, linearize)


def linear(matrix, right):
    return system_of(lambda x: matrix @ x, lambda x: matrix, right)


def squares(right):
    return system_of(np.square, lambda x: np.diag(2 * x), np.array(right))


@pytest.mark.parametrize("damped", [False, True])
def test_square_roots(damped):
    attempt = newton(squares([2.0, 9.0]), np.array([5.0, -1.0]), damped=damped)
    assert attempt.is_root and attempt.point == approx([np.sqrt(2), -3], rel=1e-12)


def test_the_line_search_tames_a_step_that_overshoots():
    system = system_of(np.arctan, lambda x: np.diag(1 / (1 + x**2)), np.array([0.5]))
    assert newton(system, np.array([10.0])).point == approx([np.tan(0.5)])


def test_a_double_root_at_zero_is_exact():
    attempt = newton(squares([0.0]), np.ones(1))
    assert attempt.converged and attempt.point[0] == 0


def test_an_equation_without_a_root_does_not_converge():
    assert not newton(squares([-1.0]), np.array([3.0])).converged


def test_an_undefined_start_has_an_infinite_error():
    attempt = newton(system_of(np.log, lambda x: np.diag(1 / x), np.ones(1)), -np.ones(1))
    assert not attempt.converged and attempt.errors[0] == np.inf


def test_more_equations_than_unknowns():
    matrix, root = np.random.default_rng(0).normal(size=(5, 3)), np.array([1.0, -2.0, 3.0])
    attempt = newton(linear(matrix, matrix @ root), np.zeros(3))
    assert attempt.is_root and attempt.point == approx(root)


def test_a_step_is_a_linear_solve():
    draws = np.random.default_rng(0)
    matrix, residuals = draws.normal(size=(4, 4)), draws.normal(size=4)
    step, _ = newton_step(Slopes(matrix, np.ones(4), draws.uniform(1, 9, 4)), residuals)
    assert step == approx(np.linalg.solve(matrix, -residuals))


def test_a_rounded_root_fails_until_it_is_settled():
    system, rounded = squares([2.0]), np.array([1.4142])
    assert not judged(system, rounded).converged
    assert settle(system, rounded).point == approx([np.sqrt(2)], rel=1e-13)


def test_a_restricted_system_holds_the_other_unknowns():
    whole = linear(np.array([[1.0, 1.0], [3.0, 2.0]]), np.array([0.0, 16.0]))
    part = whole.restricted(np.array([0.0, 5.0]), rows=np.array([1]), columns=np.array([0]))
    assert newton(part, np.zeros(1)).point == approx([2])
