"""Zero-order portfolios against closed forms.

In each economy here, consumption moves on impact by a common term plus (1 - beta) times the news about the investor's
wealth: the present value of its income, plus its holdings times the excess returns.
"""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.optimize import brentq, lsq_linear

import mdlc
from mdlc.api.shipped import folder

BONDS = (folder() / "templates" / "portfolio.mod").read_text("utf-8")
BOUNDS = "// bounds -1 <= b_home <= 1;"


def bonds(*swaps, extra="", **values):
    text = BONDS
    for old, new in zip(swaps[::2], swaps[1::2]):
        assert old in text
        text = text.replace(old, new)
    return mdlc.loads(text + extra, values)


def bond_holding(beta=0.96, rho_y=0.8, sd_y=0.02, sd_m=0.01, corr=0.0, **_):
    covariance, variance = sd_y**2 - corr * sd_y * sd_m, sd_y**2 - 2 * corr * sd_y * sd_m + sd_m**2
    return -beta * covariance / variance / (2 * (1 - beta * rho_y))


def held(model):
    return model.solve().portfolio.holdings["b_home"]


def test_the_template_solves_without_a_warning(cli):
    assert cli("new", "two", "--template", "portfolio").status == 0
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        outcome = cli("solve", "two.mod")
    assert (outcome.status, outcome.err) == (0, "")


@pytest.mark.parametrize(
    "values",
    [{}, {"beta": 0.999, "rho_y": 0.99}, {"rho_y": 1}, {"rho_y": -0.5, "sigma": 30}, {"sd_m": 5}, {"sd_m": 0}]
    + [{"sd_y": 1e-9, "sd_m": 2e-9}, {"sd_y": 1e4, "sd_m": 2e4}, {"sd_y": 0}, {"sigma": 1e-4}],
    ids=str,
)
@pytest.mark.parametrize("start", [0, 1000])
def test_two_countries_with_nominal_bonds(values, start):
    assert held(bonds("b_home = 0;", f"b_home = {start};", **values)) == approx(bond_holding(**values), 1e-7, 1e-9)


@pytest.mark.parametrize("corr", [-1, -0.4, 0.9, 1])
def test_correlated_shocks(corr):
    model = bonds(extra=f"shocks; corr eps_y, eps_m = {corr}; corr eps_ys, eps_ms = {corr}; end;")
    assert held(model) == approx(bond_holding(corr=corr))


def test_what_each_shock_calls_for_and_its_share():
    for values in ({}, {"b_home": 3}):
        portfolio = bonds(**values).solve().portfolio
        assert_allclose(portfolio.by_shock["b_home"], [bond_holding(sd_m=0)] * 2 + [0, 0], atol=1e-9)
        assert_allclose(portfolio.variance_shares["b_home"], [0.4, 0.4, 0.1, 0.1])


def test_a_shock_that_leaves_the_excess_return_alone_calls_for_nothing():
    portfolio = bonds("exp(eps_m)*y(-1)/y", "exp(eps_m)", sd_m=0.02).solve().to_dict()["portfolio"]
    assert portfolio["by_shock"]["b_home"]["eps_y"] is None
    assert portfolio["variance_shares"]["b_home"]["eps_y"] == approx(0)


@pytest.mark.parametrize("order", [1, 2])
def test_everything_else_uses_the_solved_holding(order):
    solved, pinned = bonds().solve(order), bonds(b_home=bond_holding()).solve(order)
    assert pinned.portfolio.status == {"b_home": "pinned"}
    assert_allclose(solved.irf().values, pinned.irf().values, atol=1e-11)
    assert_allclose(solved.simulate(20).values, pinned.simulate(20).values, atol=1e-10)
    assert solved.risk_correction == approx(pinned.risk_correction)
    assert not np.allclose(solved.irf().values, bonds(b_home=0).solve(order).irf().values, atol=1e-4)


@pytest.mark.parametrize(
    ("form", "inverse"),
    [
        ("b_home*100", lambda b: b / 100),
        ("(-exp(b_home))", lambda b: np.log(-b)),
        ("(b_home - 1)^3", lambda b: 1 + np.cbrt(b)),
    ],
)
def test_a_holding_that_enters_through_another_parameter(form, inverse):
    declared = f"b_home = 0; parameters amount; amount = {form};"
    model = bonds("b_home = 0;", declared, "b_home*(r - rs)", "amount*(r - rs)")
    assert held(model) == approx(inverse(bond_holding()))
    assert model.solve().parameters["amount"] == approx(bond_holding())


@pytest.mark.parametrize("level", [1e-6, 1e3, 1e6, 1e12])
def test_the_unit_of_account_does_not_matter(level):
    swaps = ("+ y - c;", f"+ {level}*y - c;", "= y + ys;", f"= {level}*(y + ys);")
    solution = bonds(*swaps, "c = 1;  cs = 1;", f"c = {level}; cs = c;").solve()
    assert solution.parameters["b_home"] == approx(level * bond_holding())
    assert_allclose(solution.moments().arrays.std, bonds().solve().moments().arrays.std, rtol=1e-6)


def test_with_calibration():
    assert held(bonds(extra="calibration; beta: r = 1.02; end;")) == approx(bond_holding(beta=1 / 1.02))


@pytest.mark.parametrize("calibrated", [False, True])
def test_a_holding_that_moves_the_steady_state(calibrated):
    """Home pays foreigners a fee on its position. With a target, the fee is whatever leaves home 0.8 to consume."""
    model = bonds(
        *("b_home = 0;", "b_home = -1; parameters fee; fee = 0.05;", "+ y - c;", "+ y - fee*b_home^2 - c;"),
        *("c = 1;  cs = 1;", ""),
        extra="calibration; fee: c = 0.8; end;" * calibrated,
    )

    def covariance(b):
        c = 0.8 if calibrated else 1 - 0.05 * b**2
        return (1 / c + 1 / (2 - c)) * 0.02**2 / (1 - 0.96 * 0.8) + b / 0.96 * (1 / c + 1 / (2 - c)) * 2 * 0.0005

    solution, root = model.solve(), brentq(covariance, -3, 0)
    assert solution.parameters["b_home"] == approx(root)
    assert solution.steady_state["c"] == approx(0.8 if calibrated else 1 - 0.05 * root**2)


@pytest.mark.parametrize(
    ("bounds", "value", "status"),
    [
        ("-1 <= b_home <= 1", -1, "lower"),
        ("b_home <= -2", -2, "upper"),
        ("b_home >= 0.5", 0.5, "lower"),
        ("1 <= b_home <= 1", 1, "lower"),
        ("b_home >= -r", -1 / 0.96, "lower"),
        ("-9 <= b_home <= -1", bond_holding(), "free"),
    ],
)
def test_bounds_on_one_holding(bounds, value, status):
    portfolio = bonds(BOUNDS, f"bounds {bounds};").solve().portfolio
    assert (portfolio.holdings["b_home"], portfolio.status["b_home"]) == (approx(value), status)
    assert portfolio.unconstrained["b_home"] == approx(bond_holding())


@pytest.mark.parametrize("start", [0, -0.5, 2])
def test_a_bound_holds_where_the_model_ends_before_the_optimum(start):
    swaps = ("+ y - c;", "+ y - c + (sqrt(b_home + 1.2) - 1)/100;", "c = 1;  cs = 1;", "")
    model = bonds(*swaps, BOUNDS, "bounds -1 <= b_home <= 1;", "b_home = 0;", f"b_home = {start};")
    with pytest.warns(mdlc.ModelWarning, match="no solution at the unconstrained"):
        portfolio = model.solve().to_dict()["portfolio"]
    assert (portfolio["holdings"], portfolio["unconstrained"]) == ({"b_home": -1}, {"b_home": None})


def three_investors(returns, incomes, extra=""):
    """Each has its income and two holdings. `returns` gives the equations of R0, R1 and R2."""
    return f"""var C0 C1 C2 W1 W2 y0 y1 y2 R0 R1 R2 v0 v1 v2; varexo e0 e1 e2 e3; parameters a11 a12 a21 a22;
    a11 = 0; a12 = 0; a21 = 0; a22 = 0;
    model; {returns} C0 + C1 + C2 = y0 + y1 + y2;
    {" ".join(f"C{i}^(-2) = 0.9*C{i}(+1)^(-2)*R0(+1); log(y{i}) = 0.5*log(y{i}(-1)) + {incomes[i]};" for i in range(3))}
    {" ".join(f"W{i} = R0*W{i}(-1) + a{i}1*(R1 - R0) + a{i}2*(R2 - R0) + y{i} - C{i};" for i in (1, 2))} end;
    steady_state_model; W1 = 0; W2 = 0; end;
    initval; {" ".join(f"C{i} = 1; y{i} = 1; R{i} = 1/0.9; v{i} = 9;" for i in range(3))} end;
    shocks; var e0 = 1; var e1 = 4; var e2 = 0.25; var e3 = 1; corr e0, e1 = 0.5; end;
    portfolio; returns R0, R1, R2; investor first = C0^(-2); investor second = C1^(-2), holdings = (a11, a12);
    investor third = C2^(-2), holdings = (a21, a22); {extra} end;"""


def test_complete_markets_share_risk_perfectly():
    """Each investor owns one tree, worth 9, and trades until it holds a third of each."""
    returns = " ".join(f"R{i} = (y{i} + v{i})/v{i}(-1);" for i in range(3)) + "R1(+1) = R0(+1); R2(+1) = R0(+1);"
    solution = mdlc.loads(three_investors(returns, ["e0", "e1", "e2 + e3"])).solve()
    assert solution.portfolio.holdings == approx({"a11": -6, "a12": 3, "a21": 3, "a22": -6})
    responses = solution.irf()
    for name in ("C1", "C2"):
        assert_allclose(responses[name], responses["C0"], atol=1e-9)
    assert solution.moments().std["C0"] == approx(np.sqrt((1 + 4 + 2 + 0.25 + 1) / 0.75) / 3)


NAMES = ("a11", "a12", "a21", "a22")


def incomplete(loadings, extra=""):
    sums = [" + ".join(f"{weight}*e{k}" for k, weight in enumerate(row)) for row in loadings]
    returns = f"R0 = v0(-1); R1 = R0*exp({sums[0]}); R2 = R0*exp({sums[1]}); v1 = 0; v2 = 0;"
    return mdlc.loads(three_investors(returns, sums[2:], extra))


def least_variance(loadings, lower=-np.inf, upper=np.inf):
    """The conditions are those for the least sum of the variances of the investors' wealth."""
    factor = np.linalg.cholesky([[1, 1, 0, 0], [1, 4, 0, 0], [0, 0, 0.25, 0], [0, 0, 0, 1]])
    excess, wealth = loadings[:2] @ factor / 0.9, loadings[2:] @ factor / (1 - 0.9 * 0.5)
    matrix = np.kron([[-1, -1], [1, 0], [0, 1]], excess.T)
    return dict(zip(NAMES, lsq_linear(matrix, -wealth.ravel(), (lower, upper), "bvls", tol=1e-14).x))


@pytest.mark.parametrize("seed", range(12))
def test_three_investors_in_incomplete_markets_with_bounds(seed):
    draws = np.random.default_rng(seed)
    loadings, lower = draws.normal(size=(5, 4)), draws.uniform(-1.5, 0.3, 4)
    loadings[1] += loadings[0] * (seed % 3)
    upper = lower + draws.uniform(0.2, 2, 4)
    bounds = " ".join(f"bounds {low} <= {name} <= {high};" for low, name, high in zip(lower, NAMES, upper))
    portfolio = incomplete(loadings, bounds).solve().portfolio
    assert portfolio.unconstrained == approx(least_variance(loadings))
    assert portfolio.holdings == approx(least_variance(loadings, lower, upper))
    bound = {name: portfolio.holdings[name] for name in NAMES if portfolio.status[name] != "free"}
    assert incomplete(loadings).with_parameters(**bound).solve().portfolio.holdings == approx(portfolio.holdings)


def test_collinear_returns_until_one_is_pinned():
    loadings = np.random.default_rng(0).normal(size=(5, 4))
    loadings[1] = 2 * loadings[0]
    with pytest.raises(mdlc.SolutionError, match="excess returns of R1 and R2 over R0 are collinear"):
        incomplete(loadings).solve()
    best, found = least_variance(loadings), incomplete(loadings).with_parameters(a12=0, a22=0).solve().parameters
    assert found["a11"] == approx(best["a11"] + 2 * best["a12"])


@pytest.mark.parametrize(
    ("swaps", "status", "message"),
    [
        (("sd_y = 0.02;  sd_m = 0.01", "sd_y = 0; sd_m = 0"), 4, "too few shocks"),
        (("exp(eps_ms)*ys(-1)/ys", "infl"), 4, "r and rs move together"),
        (("returns rs, r;", "returns rs, r + 0.01;"), 4, "returns differ in the steady state"),
        (("b_home*(r - rs)", "0"), 4, "do not depend on b_home"),
        (("b_home*(r - rs)", "exp(b_home)*(r - rs)"), 4, "portfolio"),
        (("b_home*(r - rs)", "(1 + b_home^2)*(r - rs)"), 4, "no optimal portfolio"),
        (("home = c^(-sigma)", "home = c - 1"), 4, "has no log"),
        (("rho_y = 0.8", "rho_y = 1.1"), 4, "no stable solution"),
        ((BOUNDS, "bounds 1 <= b_home <= 0;"), 3, "leave it no value"),
        ((BOUNDS, "bounds b_home >= log(-sigma);"), 3, "bound"),
        (("b_home = 0;", ""), 0, ""),
        (("\nshocks;", "calibration; b_home: c = 1; end; shocks;"), 3, "'b_home' is a holding"),
        (("nfa = 0;", "nfa = 0; b_home = 1;"), 0, ""),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_has_no_portfolio(cli, tmp_path, swaps, status, message):
    (tmp_path / "m.mod").write_text(bonds(*swaps).source.text)
    outcome = cli("solve", "m.mod", "--json")
    assert (outcome.status, bool(outcome.out)) == (status, not status), outcome.err
    assert message in outcome.err


def test_a_pinned_holding_needs_no_risk():
    portfolio = bonds(b_home=1, sd_y=0, sd_m=0).solve().to_dict()["portfolio"]
    assert portfolio["holdings"] == {"b_home": 1}
    assert set(portfolio["by_shock"]["b_home"].values()) == {None}
