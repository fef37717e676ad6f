"""Multipliers, and bounds that hold today's choices."""

import numpy as np
import pytest
from households.economies import EULER, GROWTH, assert_derivatives_are_exact, at_given_prices, changed, solve

from mdlc import ModelFileError, SolutionError

SKILL = "e = rouwenhorst(rho=0.8, sd=0.4, n=3);"
BUDGET = "c + a = (1 + r(-1))*a(-1) + w*e;"
HOUSING = at_given_prices(
    "c a d mu",
    "e",
    f"{SKILL} a = linear_grid(min=-3, max=6, n=46); d = linear_grid(min=0.1, max=4.5, n=23);",
    """c + a + q*d = (1 + r(-1))*a(-1) + 0.96*q*d(-1) + w*e;  1/c = beta*(1 + r)/c(+1) + mu;
    q/c = 0.12/d + beta*0.96*q(+1)/c(+1) + ltv*q*mu;  mu >= 0 _|_ a >= -ltv*q*d;""",
    "q=1 ltv=0.7",
    ["a", "d", "mu", "c"],
)


def limited(condition, bottom=-1):
    equations = f"{BUDGET} 1/c = beta*(1 + r)/c(+1) + mu; {condition};"
    return at_given_prices(
        "c a mu", "e", f"{SKILL} a = linear_grid({bottom}, 9, 301);", equations, "cap=0.5", ["a", "mu"]
    )


@pytest.fixture(scope="module")
def plain():
    equations = f"{BUDGET} 1/c = beta*(1 + r)/c(+1) _|_ a >= -cap/(1 + r);"
    return solve(at_given_prices("c a", "e", f"{SKILL} a = linear_grid(-1, 9, 301);", equations, "cap=0.5", ["a"]), 60)


@pytest.mark.parametrize(
    "condition",
    [
        "mu >= 0 _|_ a >= -cap/(1 + r)",
        "0 <= mu _|_ -cap/(1 + r) <= a",
        "mu = 0 _|_ a >= -cap/(1 + r)",
        "a = -cap/(1 + r) _|_ mu >= 0",
        "-(1 + r)*a <= cap _|_ mu >= 0",
    ],
)
def test_each_spelling_of_a_multiplier_is_the_plain_bound(plain, condition):
    solution = solve(limited(condition), 60)
    assert solution.steady_state["S0"] == pytest.approx(plain.steady_state["S0"], abs=1e-4)
    assert solution.irf("eps_cap")["S0"] == pytest.approx(plain.irf("eps_cap")["S0"], abs=2e-5)
    policies = solution.households["households"].policies
    slack, mu = policies["a"].values + 0.5 / 1.02, policies["mu"].values
    assert mu.min() > -1e-9 and mu.max() > 0.1 and np.abs(mu * slack).max() < 1e-9


@pytest.mark.parametrize("condition", ["0 = mu _|_ a >= -cap", "mu <= 0 _|_ a >= -cap"])
def test_a_multiplier_of_the_wrong_sign(condition):
    with pytest.raises(ModelFileError, match="wrong sign"):
        solve(limited(condition), 60)


def test_an_inequality_takes_a_bound_with_one_side():
    with pytest.raises(ModelFileError, match="has one side"):
        solve(limited("mu >= 0 _|_ -cap <= a <= 3"), 60)


def test_points_beyond_the_limit_are_no_error_until_they_are_reached(plain):
    solution = solve(changed(limited("mu >= 0 _|_ a >= -cap/(1 + r)", -3), ("301", "361")), 60)
    assert solution.steady_state["S0"] == pytest.approx(plain.steady_state["S0"], abs=1e-4)
    with pytest.raises(SolutionError, match="cannot repay their debt"):
        solve(changed(HOUSING, ("w*e;", "w*e - 0.3;"), ("max=6, n=46", "max=6, n=19")), 60)


def test_collateral_holds_with_its_multiplier_and_moves_with_its_price():
    solution = assert_derivatives_are_exact(HOUSING, "eps_q eps_ltv", horizon=40)
    block = solution.households["households"]
    a, d, mu = (block.policies[name].values[block.distribution.values > 1e-9] for name in ("a", "d", "mu"))
    assert (a + 0.7 * d).min() > -1e-9 and mu.min() > -1e-9 and np.abs(mu * (a + 0.7 * d)).max() < 1e-9
    assert 0.3 < block.statistics.assets["a"].at_lower_bound < 1


def test_a_limit_on_earnings():
    equations = """c + a = (1 + r(-1))*a(-1) + w*e*n;  1/c = beta*(1 + r)/c(+1) + mu;
    n = w*e*(1/c + 0.5*mu);  mu = 0 _|_ a >= -0.5*w*e*n;"""
    text = at_given_prices("c a n mu", "e", f"{SKILL} a = linear_grid(-1.6, 8, 97);", equations, sums=["a", "n"])
    block = assert_derivatives_are_exact(text, "eps_w").households["households"]
    a, n, mu = (block.policies[name].values for name in ("a", "n", "mu"))
    slack = a + 0.5 * block.grids["e"][:, None] * n
    assert slack.min() > -1e-9 and np.abs(mu * slack).max() < 1e-9 and (mu > 0.01).any()


def test_two_multipliers_on_one_asset():
    equations = f"{BUDGET} 1/c + nu = beta*(1 + r)/c(+1) + mu; mu >= 0 _|_ a >= 0; nu >= 0 _|_ a <= 0.8;"
    grids = f"{SKILL} a = linear_grid(0, 2, 101);"
    both = solve(at_given_prices("c a mu nu", "e", grids, equations, sums=["a", "nu"]), 60)
    boxed = at_given_prices("c a", "e", grids, f"{BUDGET} 1/c = beta*(1 + r)/c(+1) _|_ 0 <= a <= 0.8;", sums=["a"])
    assert both.steady_state["S1"] > 1e-3
    assert both.steady_state["S0"] == pytest.approx(solve(boxed, 60).steady_state["S0"], abs=1e-4)


def test_a_multiplier_that_is_in_no_condition_is_refused():
    text = changed(GROWTH, ("c a V;", "c a V mu;"), (EULER, "c^(-2) = beta*(1 + r(+1))*c(+1)^(-2); mu = 0 _|_ a >= 0;"))
    with pytest.raises(ModelFileError, match="'mu' is in no other equation"):
        solve(text)
