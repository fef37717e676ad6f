"""Accelerated fixed points, against linear solves and known constants."""

import numpy as np
from pytest import approx

from mdlc.numerics.anderson import Anderson, fixed_point


def unweighted(image):
    return 1.0


def test_a_slow_linear_map_takes_few_rounds():
    draws = np.random.default_rng(0)
    chances, flow = draws.dirichlet(np.ones(5), 5), draws.normal(size=5)
    found, error = fixed_point(lambda x: flow + 0.999 * chances @ x, np.zeros(5), unweighted, 1e-10, 60, linear=True)
    assert error <= 1e-10
    assert found == approx(np.linalg.solve(np.eye(5) - 0.999 * chances, flow))


def test_a_nonlinear_map_keeps_its_shape():
    found, _ = fixed_point(np.cos, np.zeros((2, 3)), unweighted, 1e-13, 50)
    assert found == approx(np.full((2, 3), 0.7390851332151607), abs=1e-12)


def test_an_undefined_mixed_point_gives_way_to_the_last_image():
    points = []

    def advance(x):
        points.append(x[0])
        return None if len(points) == 3 else 0.5 * x + 1

    found, _ = fixed_point(advance, np.zeros(1), unweighted, 1e-12, 30, linear=True)
    assert points[:4] == approx([0, 1, 2, 1.5])
    assert found == approx([2])


def test_an_undefined_start_gives_nothing():
    assert fixed_point(lambda x: None, np.zeros(2), unweighted, 1e-9, 10) == (None, np.inf)


def test_a_map_without_a_fixed_point_reports_its_error():
    _, error = fixed_point(lambda x: x + 1, np.zeros(2), unweighted, 1e-9, 10)
    assert error == approx(1)


def test_opposite_residuals_are_averaged_until_forgotten():
    mixer = Anderson(1, 4)
    mixer.next(np.array([1.0]), np.array([2.0]))
    assert mixer.next(np.array([-1.0]), np.array([4.0])) == approx([3])
    mixer.forget()
    assert mixer.next(np.array([1.0]), np.array([7.0])) == approx([7])
