"""Order 3 against Burnside's closed form, the nonlinear equations, and quadrature over the pruned paths."""

from itertools import product

import numpy as np
import pytest
import sympy
from numpy.polynomial.hermite_e import hermegauss

import mdlc
from mdlc import limits

BETA, THETA, RHO, MEAN, SIGMA = 0.95, -1.5, -0.139, 0.0179, 0.0348
BURNSIDE = f"""
var y x; varexo e;
model;
  y = {BETA}*exp({THETA}*x(+1))*(1 + y(+1));
  x = (1 - {RHO})*{MEAN} + {RHO}*x(-1) + e;
end;
initval; x = {MEAN}; y = 12; end;
shocks; var e; stderr {SIGMA}; end;
""".replace("- -", "+ ")

# Its memory is two periods, so every expectation is a small quadrature.
FINITE_MEMORY = """
var a b y; varexo e u;
model;
  a = exp(e) - 1 + u;
  b = exp(a(-1))*(1 + u) - 1 + a^2;
  y = exp(b(+1) + a) + b(-1)*a(-1);
end;
initval; y = 1; end;
shocks; var e; stderr 0.3; var u; stderr 0.2; end;
"""


def burnside(risk, slope):
    """The derivative of the exact price-dividend ratio, `risk` times in the variance and `slope` times in x."""
    i = np.arange(1, 2000)
    loading = THETA * RHO * (1 - RHO**i) / (1 - RHO)
    spread = i - 2 * RHO * (1 - RHO**i) / (1 - RHO) + RHO**2 * (1 - RHO ** (2 * i)) / (1 - RHO**2)
    correction = (THETA * SIGMA / (1 - RHO)) ** 2 / 2 * spread
    return np.sum(BETA**i * np.exp(THETA * MEAN * i) * correction**risk * loading**slope)


def test_every_term_is_that_of_burnsides_closed_form():
    found = mdlc.loads(BURNSIDE).solve(order=3).to_dict()
    assert found["steady_state"]["y"] == pytest.approx(burnside(0, 0), rel=1e-12)
    assert found["risk_correction"]["y"] == pytest.approx(burnside(1, 0), rel=1e-10)
    assert found["risk_slopes"]["y"] == pytest.approx({"x(-1)": RHO * burnside(1, 1), "e": burnside(1, 1)}, rel=1e-10)
    cubes = {"x(-1)*x(-1)*x(-1)": RHO**3, "x(-1)*x(-1)*e": RHO**2, "x(-1)*e*e": RHO, "e*e*e": 1}
    expected = {name: factor * burnside(0, 3) for name, factor in cubes.items()}
    assert found["third_derivatives"]["y"] == pytest.approx(expected, rel=1e-10)


def test_brock_and_mirmans_rule_has_its_own_third_derivatives_and_no_term_for_risk():
    model = mdlc.loads("""
        var c k; varexo e;
        model; 1/c = 0.96*0.3*exp(e(+1))*k^(-0.7)/c(+1); c + k = exp(e)*k(-1)^0.3; end;
        initval; c = 0.4; k = 0.2; end; shocks; var e; stderr 0.1; end;""")
    found = model.solve(order=3).to_dict()
    k, e = sympy.symbols("k e")
    rule, point = 0.3 * 0.96 * sympy.exp(e) * k**0.3, {k: found["steady_state"]["k"], e: 0}
    for name, value in found["third_derivatives"]["k"].items():
        inputs = [e if each == "e" else k for each in name.split("*")]
        assert value == pytest.approx(float(rule.diff(*inputs).subs(point)), rel=1e-9)
    assert list(found["risk_slopes"]["k"].values()) == pytest.approx([0, 0], abs=1e-12)


@pytest.fixture(scope="module")
def histories():
    """The solution; and for the nodes of a rule that is exact for these polynomials, the innovations and weights."""
    nodes, weights = hermegauss(4)
    places = np.array(list(product(range(4), repeat=8)))
    innovations = nodes[places].reshape(-1, 4, 2) * [0.3, 0.2]
    return mdlc.loads(FINITE_MEMORY).solve(order=3), innovations, (weights / weights.sum())[places].prod(axis=1)


def pruned_paths(solution, innovations):
    """One long simulation, in which each history's first periods wipe out the one before."""
    return solution.perturbation().simulate(innovations.reshape(-1, 2)).reshape(len(innovations), -1, 3)


def test_the_moments_are_those_of_the_pruned_paths(histories):
    solution, innovations, weights = histories
    paths, moments = pruned_paths(solution, innovations), solution.moments()
    mean = weights @ paths[:, -1]
    variance = weights @ (paths[:, -1] - mean) ** 2
    lagged = weights @ ((paths[:, -1] - mean) * (paths[:, -2] - mean))
    for k, name in enumerate("aby"):
        assert moments.mean[name] - solution.steady_state[name] == pytest.approx(mean[k], rel=1e-9)
        assert moments.std[name] ** 2 == pytest.approx(variance[k], rel=1e-9)
        assert moments.autocorrelation[name][0] == pytest.approx(lagged[k] / variance[k], abs=1e-9)


def test_a_response_is_the_mean_effect_on_the_pruned_paths(histories):
    solution, innovations, weights = histories
    pushed = innovations.copy()
    pushed[:, 2, 0] += 0.5
    effect = np.tensordot(weights, pruned_paths(solution, pushed) - pruned_paths(solution, innovations), 1)
    responses = solution.irf("e", size=0.5, periods=2)
    assert np.column_stack([responses[name] for name in "aby"]) == pytest.approx(effect[2:], abs=1e-10)


def test_a_volatility_shock_first_moves_the_economy_at_third_order():
    model = mdlc.load("rate_volatility")
    assert model.solve(order=2).irf("vol")["c"] == pytest.approx(0, abs=1e-14)
    responses = model.solve().irf("vol")
    assert responses["c"][0] < -1e-6 and responses["invest"][0] < 0 and responses["debt"][8] < 0


def test_work_that_cannot_fit_is_refused_before_it_starts(monkeypatch):
    names = [f"x{k}" for k in range(60)]
    equations = "".join(f"{name} = 0.5*{name}(-1) + 0.1*{name}(+1)^2 + e;" for name in names)
    model = mdlc.loads(f"var {' '.join(names)}; varexo e; model; {equations} end; shocks; var e = 1; end;")
    monkeypatch.setattr(limits, "available_memory", lambda: 100e6)
    assert model.solve(order=2).order == 2
    with pytest.raises(mdlc.ModelFileError, match="third-order"):
        model.solve(order=3)
