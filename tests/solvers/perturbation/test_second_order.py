"""Second-order rules against the Taylor expansions of exact solutions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import mdlc
from mdlc.solvers.perturbation.second_order import solve_sylvester


@pytest.mark.parametrize(("alpha", "beta", "rho"), [(0.3, 0.95, 0.9), (0.7, 0.6, -0.5), (0.36, 0.99, 1.0)])
def test_brock_and_mirman(alpha, beta, rho):
    """k = alpha*beta*exp(z)*k(-1)^alpha, whatever the risk."""
    text = f"""var k c z; varexo e; model;
    1/c = {beta}/c(+1)*{alpha}*exp(z(+1))*k^({alpha} - 1); c + k = exp(z)*k(-1)^{alpha}; z = {rho}*z(-1) + e; end;
    steady_state_model; z = 0; end; shocks; var e; stderr 0.1; end;"""
    second = mdlc.loads(text).solve(order=2).perturbation().second
    k = (alpha * beta) ** (1 / (1 - alpha))
    slopes = np.array([alpha / k, rho, 1])
    curvature = np.outer(slopes, slopes) - np.diag([alpha / k**2, 0, 0])
    assert_allclose(second.curvature[:2], [k * curvature, (k**alpha - k) * curvature], rtol=1e-9)
    assert_allclose(second.risk, 0, atol=1e-12)


@pytest.mark.parametrize(("theta", "rho"), [(-1.5, -0.139), (-10, 0.5), (0.5, 0.9)])
def test_burnside(theta, rho):
    """The price-dividend ratio is the sum over i of beta^i exp(a_i + b_i (x - mean)) (Burnside 1998)."""
    beta, mean, sd = 0.95, 0.0179, 0.0348
    text = f"""var y x; varexo e; model; y = {beta}*exp({theta}*x(+1))*(1 + y(+1));
    x = (1 - {rho})*{mean} + {rho}*x(-1) + e; end; shocks; var e; stderr {sd}; end;"""
    solution = mdlc.loads(text).solve(order=2)
    i = np.arange(1, 3000)
    weights, b = (beta * np.exp(theta * mean)) ** i, theta * rho * (1 - rho**i) / (1 - rho)
    spread = i - 2 * rho * (1 - rho**i) / (1 - rho) + rho**2 * (1 - rho ** (2 * i)) / (1 - rho**2)
    risk = weights @ spread * (theta * sd / (1 - rho)) ** 2 / 2
    assert solution.decision_rule["y"]["e"] == approx(weights @ b, rel=1e-9)
    assert_allclose(solution.perturbation().second.curvature[0], weights @ b**2 * np.outer([rho, 1], [rho, 1]), 1e-9)
    assert solution.risk_correction["y"] == approx(risk, rel=1e-9)
    assert solution.moments().mean["y"] == approx(weights.sum() + risk + weights @ b**2 * sd**2 / (1 - rho**2) / 2)


@pytest.mark.parametrize(
    ("side", "variance"),
    [
        ("exp(z(+1))", 1),
        ("exp(z(+2))", 1.25),
        ("exp(z(+3))", 1.3125),
        ("exp(z(+1))*exp(z(+2))", 3.25),
        ("1/exp(z(+2))*exp(z(+1))", 1.25),
        ("exp(e(+1))", 1),
        ("exp(e(+2))", 1),
        ("exp(e(+1) + z(+1))", 4),
        ("exp(z(+1))*(1 + e(+2))", 1),
        ("exp(e(+1) + u(+1))", 7),
        ("exp(EXPECTATION(-1)(z(+1)))", 0),
        ("EXPECTATION(-1)(exp(z(+1)))", 1.25),
    ],
)
def test_lognormal_expectations(side, variance):
    text = f"""var y z; varexo e u; model; y = {side}; z = 0.5*z(-1) + e + 0*u; end;
    shocks; var e = 1; var u = 4; corr e, u = 0.5; end;"""
    solution = mdlc.loads(text).solve(order=2)
    assert solution.simulate(1).values.shape == (1, 2)
    quiet = solution.perturbation().simulate(np.zeros((4, 2)))
    assert quiet[-1, 0] == approx(variance / 2, abs=1e-12)


def test_the_sylvester_equation_against_its_kronecker_form():
    draws = np.random.default_rng(0)
    left, right, constant = draws.normal(size=(3, 3)) / 3, draws.normal(size=(4, 4)) / 3, draws.normal(size=(3, 4, 4))
    exact = np.linalg.solve(np.eye(48) - np.kron(left, np.kron(right.T, right.T)), constant.ravel())
    assert_allclose(solve_sylvester(left, right, constant).ravel(), exact, rtol=1e-10)


def test_an_infinite_second_derivative_is_named():
    with pytest.raises(mdlc.SolutionError, match="no finite second derivative in x"):
        mdlc.loads("var x y; varexo e; model; x = e; y = x^1.5; end;").solve(order=2)
