"""Theoretical moments against closed forms, the spectrum, and long simulations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import mdlc
from mdlc.analysis.moments import sample_moments


def solved(variables, equations, shocks="var e = 1; var u = 4;", order=1):
    return mdlc.loads(f"var {variables}; varexo e u; model; {equations} end; shocks; {shocks} end;").solve(order)


@pytest.mark.parametrize("rho", [0, 0.5, -0.99, 0.9999, 0.999998, 0.9999989])
def test_an_arma_process(rho):
    moments = solved("x", f"x = {rho}*x(-1) + e + 0.3*e(-1) + 1 - {rho};").moments()
    variance = (1.09 + 0.6 * rho) / (1 - rho**2)
    assert (moments.mean["x"], moments.std["x"] ** 2) == approx((1, variance), rel=1e-8)
    assert_allclose(moments.autocorrelation["x"], (rho + 0.3 / variance) * rho ** np.arange(5.0), rtol=1e-9)


def test_correlated_shocks_are_orthogonalised_in_declaration_order():
    moments = solved("x y", "x = 0.5*x(-1) + e; y = 0.8*y(-1) + u;", "var u = 4; var e = 1; corr e, u = 0.6;").moments()
    assert moments.correlation["x"]["y"] == approx(1.2 / 0.6 / np.sqrt(4 / 0.75 / 0.36))
    assert moments.variance_decomposition == {"x": approx({"e": 1, "u": 0}), "y": approx({"e": 0.36, "u": 0.64})}


def test_variance_decomposition():
    shares = solved("x y", "x = 0.5*x(-1) + e; y = x(-1) + u;").moments().variance_decomposition["y"]
    assert shares == approx({"e": 0.25, "u": 0.75})


def test_a_shock_without_variance_leaves_constants_even_at_a_unit_root():
    found = solved("x y w", "x = 0.5*x(-1) + e; y = 0.5*y(-1) + u; w = w(-1) + u;", "var e = 1;").to_dict()["moments"]
    assert found["std"] == approx({"x": 0.75**-0.5, "y": 0, "w": 0})
    assert (found["correlation"]["x"]["y"], found["autocorrelation"]["y"][0], found["mean"]["w"]) == (None, None, 0)


@pytest.mark.parametrize(
    ("equations", "std"),
    [
        ("x = x(-1) + e; y = x - x(-1);", [np.nan, 1]),
        ("x = x(-1) + e; y = 0.5*y(-1) + u;", [np.nan, 2 / 0.75**0.5]),
        ("x = x(-1) + e; y = 1e-6*x + u;", [np.nan, np.nan]),
        ("x = x(-1) + y - y(-1); y = 0.6*y(-1) + e;", [1.25, 1.25]),
        ("x = -x(-1) + e; y = x + x(-1);", [np.nan, 1]),
        ("x = x(-1) - x(-2) + e; y = u;", [np.nan, 2]),
        ("x = 2*x(-1) - x(-2) + e; y = x - 2*x(-1) + x(-2);", [np.nan, 1]),
        ("x = x(-1) + e(-3); y = x - x(-2);", [np.nan, 2**0.5]),
        ("x = x(-1) + 1e-7*e; y = 1e5*u;", [np.nan, 2e5]),
        ("x = x(-1) + 1e9*e; y = 1e-5*u;", [np.nan, 2e-5]),
        ("x = 0.6*x(-1) + 1e12*e; y = 1e-3*u;", [1.25e12, 2e-3]),
    ],
)
def test_only_what_a_unit_root_reaches_is_undefined(equations, std):
    moments = solved("x y", equations).moments().arrays
    assert_allclose(moments.std, std, rtol=1e-9)
    assert_allclose(moments.mean, 0 * np.array(std))


def test_a_cointegrated_gap_has_moments():
    moments = solved("x y gap", "x = x(-1) + e; y = 0.6*y(-1) + 0.4*x; gap = x - y;").moments()
    assert_allclose(moments.arrays.std, [np.nan, np.nan, 0.75])
    assert moments.autocorrelation["gap"][1] == approx(0.36)


@pytest.mark.parametrize("smoothing", [0.01, 6.25, 1600, 129600, 1e8])
@pytest.mark.parametrize("roots", [(0.9, -0.3), (1, 0.5), (1, 1)])
def test_hp_filtered_moments_integrate_the_spectrum(smoothing, roots):
    first, second = roots
    model = solved("x y", f"x = {first + second}*x(-1) - {first * second}*x(-2) + e; y = x(-1) + u;")
    moments = model.moments(smoothing).arrays
    angles = np.pi * (np.arange(20_000) + 0.5) / 20_000
    lag, bend = np.exp(-1j * angles), smoothing * (2 * np.sin(angles / 2)) ** 4
    gain = (bend / (1 + bend)) ** 2
    x = gain / np.abs((1 - first * lag) * (1 - second * lag)) ** 2
    y = x + 4 * gain
    assert_allclose(moments.covariance, np.mean([[x, x * lag.real], [x * lag.real, y]], axis=2), rtol=1e-6)
    assert_allclose(moments.autocovariance[1], [np.mean(y * np.cos(k * angles)) for k in range(1, 6)], rtol=1e-6)
    assert moments.variance_decomposition[1, 0] == approx(x.mean() / y.mean(), rel=1e-6)


def test_the_pruned_moments_of_a_square():
    """x^2 is an AR(1) with persistence 0.25, for Gaussian x with persistence 0.5."""
    moments = solved("x q y", "x = 0.5*x(-1) + e; q = x^2; y = 0.8*y(-1) + q;", order=2).perturbation()
    moments = moments.moments(None, 2, pruned_variance=True)
    of_q = 2 / 0.75**2
    assert_allclose(moments.mean, [0, 1 / 0.75, 5 / 0.75], atol=1e-12)
    assert_allclose(moments.std**2, [1 / 0.75, of_q, of_q * 1.2 / 0.8 / 0.36])
    assert_allclose(moments.autocorrelation[1:, 0], [0.25, 1.05 / 1.2])


@pytest.mark.parametrize(
    ("equations", "mean"),
    [
        ("x = x(-1) + e; y = u^2;", [np.nan, 4]),
        ("x = x(-1) + e; y = (x - x(-1))^2;", [np.nan, 1]),
        ("x = x(-1) + e; y = x^2;", [np.nan, np.nan]),
        ("x = x(-1) + e; y = 0.5*y(-1) + x(-1)^2;", [np.nan, np.nan]),
        ("x = x(-1) + y; y = u^2;", [np.nan, 4]),
        ("x = x(-1) + y^2 - y(-1)^2; y = 0.6*y(-1) + u;", [6.25, 0]),
        ("x = x(-1) + exp(y) - exp(y(-1)); y = 0.6*y(-1) + u + y(-1)^2/25;", [3.75, 0.625]),
        ("x = x(-1) + y^2 - y(-1)^2; y = u;", [4, 0]),
    ],
)
def test_the_pruned_mean_with_a_unit_root(equations, mean):
    assert_allclose(solved("x y", equations, order=2).moments().arrays.mean, mean, atol=1e-12)


def test_pruned_moments_equal_dynares():
    """The numbers are Dynare 5.3's, from steady(tolf=1e-14) and stoch_simul(order=2, pruning)."""
    text = """var y c k z g; varexo e u; model;
    c^(-3) = 0.97*c(+1)^(-3)*(0.35*y(+1)/k + 0.9); y = exp(z)*k(-1)^0.35; c + k + 0.2*exp(g) = y + 0.9*k(-1);
    z = 0.9*z(-1) + e; g = 0.5*g(-1) + 0.3*g(-2) + u + z(-1)^2; end; initval; k = 4.5; y = 1.7; c = 1; end;
    shocks; var e; stderr 0.1; var u; stderr 0.3; corr e, u = 0.4; end;"""
    moments = mdlc.loads(text).solve(order=2).perturbation().moments(None, 3, pruned_variance=True)
    assert_allclose(moments.mean[:3], [1.926811971336, 1.053066167207, 6.009219174889], rtol=1e-10)
    assert_allclose(moments.std[:3] ** 2, [0.385583612714, 0.097791499245, 5.277979043181], rtol=1e-10)
    assert_allclose(moments.covariance[0, 1], 0.185319169870, rtol=1e-10)
    assert_allclose(moments.autocorrelation[:3, 2], [0.872536701690, 0.932950365038, 0.970863436690], rtol=1e-10)


CURVED = "x = 0.6*x(-1) + 0.2*y(-1)^2 + e + e*u/4; y = 0.3*y(+1) + 0.2*y(-1) + exp(x(+1)/2) - 1 - x*y(-1)/3 + u/2;"


@pytest.mark.parametrize("order", [1, 2])
def test_moments_match_a_long_simulation(order):
    solution = solved("x y", CURVED, "var e = 0.25; var u = 1; corr e, u = -0.3;", order)
    exact = solution.perturbation().moments(None, 3, pruned_variance=True)
    sample = sample_moments(("x", "y"), solution.simulate(200_000, seed=1).values, 3, None)
    assert_allclose(sample.mean, exact.mean, atol=0.02)  # about four standard errors
    assert_allclose(sample.std, exact.std, rtol=0.02)
    assert_allclose(sample.correlation, exact.correlation, atol=0.015)
    assert_allclose(sample.autocorrelation, exact.autocorrelation, atol=0.015)
