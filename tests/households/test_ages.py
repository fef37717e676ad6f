"""Death, life cycles, and aggregate equations that leave something to the horizon."""

import numpy as np
import pytest
from households.economies import GROWTH, assert_close, assert_derivatives_are_exact, at_given_prices, changed, solve

import mdlc
from mdlc import ModelFileError, SolutionError

AGES = at_given_prices(
    "c a",
    "age",
    "age = markov_chain([1, 2, 3], [[0, 1, 0], [0, 0, 1], [1, 0, 0]]); a = linear_grid(0, 2, 41);",
    "c + a = (1 + r)*a(-1) + w*(age == 1) + 0.01;  1/c = beta*(age < 3)*(1 + r(+1))/c(+1) _|_ a >= 0;",
    sums=["c*(age == 1)", "c*(age == 3)", "a*(age == 3)"],
)
YOUTH = at_given_prices(
    "c a",
    "e alive",
    """e = rouwenhorst(0.8, 0.5, 3); alive = markov_chain([0, 1], [[1 - p, p], [1 - p, p]]);
    a = log_grid(0, 60, 80);""",
    "c + a = alive*(1 + r)/p*a(-1) + w*e;  1/c = beta*alive(+1)*(1 + r(+1))/p(+1)/c(+1) _|_ a >= 0;",
    "p=0.95",
    ["a", "c", "a(-1)*alive"],
)
REAL_RATE = """
heterogeneity_dimension households;
var(heterogeneity=households) c a; varexo(heterogeneity=households) e;
var Y C Q rstar A; varexo eps; parameters beta; beta = 0.93;
discretization(heterogeneity=households); e = rouwenhorst(0.8, 0.5, 3); a = log_grid(0, 60, 70); end;
model(heterogeneity=households); c + a = 1.02*a(-1) + e*Y;  1/c = beta*1.02/c(+1) _|_ a >= 0; end;
model;
  C = SUM(c);  A = SUM(a);  Y = 0.6*C + 0.4*Q^1.5;
  1.02 = (1 + rstar)*Q(+1)/Q;  rstar = 0.02 + 0.7*(rstar(-1) - 0.02) + eps;
end;
long_run; Q = 1; end;
initval; Y = 1; C = 1; Q = 1.2; rstar = 0.02; A = 1; end;
shocks; var eps; stderr 0.01; end;
"""


def test_a_life_cycle_has_its_closed_form():
    steady = assert_derivatives_are_exact(AGES, "eps_r", horizon=20).steady_state
    first = (1 + 0.01 * (1 + 1 / 1.02 + 1 / 1.02**2)) / (1 + 0.93 + 0.93**2)
    assert [3 * steady["S0"], 3 * steady["S1"], steady["S2"]] == pytest.approx([first, first * (0.93 * 1.02) ** 2, 0])


def test_death_needs_no_method_named():
    solution = assert_derivatives_are_exact(YOUTH, "eps_r eps_p")
    steady = solution.steady_state
    assert solution.to_dict()["households"]["households"]["method"] == "newton"
    assert steady["S2"] == pytest.approx(0.95 * steady["S0"]) and steady["S1"] == pytest.approx(1 + 0.02 * steady["S0"])


def test_an_equation_with_leads_alone_leaves_the_return_on_impact_free():
    text = changed(
        GROWTH, ("K = SUM(a);", "r(+1) = r_bar;"), ("calibration; beta: r = r_bar; end;", "initval; K = 3; end;")
    )
    text = changed(text, ("walras = Y - C - K + (1 - delta)*K(-1);", "walras = SUM(a) - K;"))
    solution = assert_derivatives_are_exact(text, "eps_z", 150)
    responses = solution.irf(periods=20)
    assert responses["r"] == pytest.approx([0.13 * 0.01] + [0] * 19, abs=1e-12)
    assert responses["K"] == pytest.approx(solution.steady_state["K"] * 0.7 * responses["z"] / 0.7)


def test_a_level_that_only_its_lead_determines_is_still_indeterminate():
    with pytest.raises(SolutionError, match="indeterminate"):
        solve(changed(GROWTH, ("z = rho_z*z(-1) + eps_z;", "z(+1) = eps_z;")))


def test_long_run_sets_the_level_and_its_return():
    solution = assert_derivatives_are_exact(REAL_RATE, "eps", 150)
    assert solution.steady_state["Q"] == pytest.approx(1) and np.isfinite(solution.moments().std["A"])
    assert_close(solution.irf(periods=20)["Q"], 0.01 / 1.02 / 0.3 * 0.7 ** np.arange(20), 1e-8)
    path = mdlc.loads(REAL_RATE).transition(20, "eps", 0.05, 150)
    assert path["Q"][0] == pytest.approx(np.prod(1 + 0.05 * 0.7 ** np.arange(150) / 1.02))


def test_a_level_returns_though_its_parts_wander():
    """Interest parity holds the nominal rate S, and the price level P has a unit root of its own."""
    nominal = changed(
        REAL_RATE,
        ("rstar A;", "rstar A S P;"),
        ("1.02 = (1 + rstar)*Q(+1)/Q;", "1.02*P(+1)/P = (1 + rstar)*S(+1)/S;  Q = S/P;  P = P(-1)*exp(2*eps);"),
        ("Q = 1.2;", "Q = 1.2; S = 1.2; P = 1;"),
    )
    responses = solve(nominal).irf(periods=20)
    assert_close(responses["Q"], solve(REAL_RATE).irf(periods=20)["Q"], 1e-6)
    assert responses["S"][-1] == pytest.approx(0.02, abs=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "error", "message"),
    [
        ("long_run; Q = 1; end;", "", SolutionError, "long_run; Q = 1; end;"),
        ("Q = 1; end;\ninit", "rstar = 0.02; end;\ninit", SolutionError, "equations do not leave open"),
        ("Q(+1)/Q;", "Q(+1)/Q^1.1;", SolutionError, "equations do not leave open"),
        ("Q = 1; end;\ninit", "Q(+1) = 1; end;\ninit", ModelFileError, "without leads or lags"),
        ("Q = 1; end;\ninit", "Q; end;\ninit", ModelFileError, "A line of long_run reads"),
    ],
)
def test_mistakes_with_long_run(old, new, error, message):
    with pytest.raises(error, match=message):
        solve(changed(REAL_RATE, (old, new)))


def test_long_run_is_still_a_name_and_needs_households():
    text = "var y; parameters long_run; long_run = 2; long_run;\nmodel; y = long_run; end;"
    assert mdlc.loads(text).solve().steady_state["y"] == 2
    with pytest.raises(ModelFileError, match="long_run only in a model with households"):
        mdlc.loads("var y; model; y = y(+1); end; long_run; y = 1; end;").solve()
