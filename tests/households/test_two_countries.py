"""Two unequal countries of households trade a bond and a tree, with no representative investor between them."""

import numpy as np
import pytest
from households.economies import changed, solve

import mdlc

COUNTRIES = {"H": (0.3, 2.0, 0.9, (0.5, 1.5)), "F": (0.7, 1.0, 0.92, (0.7, 1.3))}  # size, sigma, beta, incomes
CHANCES = np.array([[0.9, 0.1], [0.1, 0.9]])
HORIZON = 150
BLOCK = """
heterogeneity_dimension {k}; var(heterogeneity={k}) c{k} a{k} V{k}; varexo(heterogeneity={k}) e{k};
discretization(heterogeneity={k});
  e{k} = markov_chain([{low}, {high}], [[0.9, 0.1], [0.1, 0.9]]); a{k} = log_grid(0, 40, 120);
end;
model(heterogeneity={k});
  c{k} + a{k} = exp(y{k})*e{k} + (1 + r(-1))*a{k}(-1) + f{k}(-1)*(RT - 1 - r(-1));
  c{k}^(-{sigma}) = {beta}*(1 + r)*c{k}(+1)^(-{sigma}) _|_ a{k} >= 0;
  V{k} = log(c{k}) + {beta}*V{k}(+1);
end;
welfare(name={k}); value V{k}; consumption c{k}; end;
"""
CLEARING = "clearing 0.3*SUM(fH) + 0.7*SUM(fF) = q;"
WORLD = "var r q RT yH yF d leak; varexo eps_H eps_F eps_d;" + "".join(
    BLOCK.format(k=k, sigma=sigma, beta=beta, low=low, high=high)
    for k, (_, sigma, beta, (low, high)) in COUNTRIES.items()
)
WORLD += f"""
model;
  q*(1 + r) = 0.08*exp(d(+1)) + q(+1);  RT*q(-1) = 0.08*exp(d) + q;  0.3*SUM(aH) + 0.7*SUM(aF) = q;
  yH = 0.7*yH(-1) + eps_H;  yF = 0.5*yF(-1) + eps_F;  d = 0.6*d(-1) + eps_d;
  leak = 0.3*(SUM(cH) - exp(yH)) + 0.7*(SUM(cF) - exp(yF)) - 0.08*exp(d);
end;
portfolio;
  returns 1 + r(-1), RT;
  investor home = cH^(-2), holdings = (fH);
  investor foreign = 1/cF, holdings = (fF);
  {CLEARING}
end;
initval; r = 0.05; q = 1.6; RT = 1.05; end;
shocks; var eps_H; stderr 0.02; var eps_F; stderr 0.01; var eps_d; stderr 0.04; end;
"""


@pytest.fixture(scope="module")
def world():
    return solve(WORLD, HORIZON)


def expected_marginal_utility(solution, k, shock, size):
    """By yesterday's state, when a shock strikes: a nonlinear pass of endogenous grid points, written here."""
    _, sigma, beta, incomes = COUNTRIES[k]
    block, responses = solution.households[k], solution.irf(shock, size, HORIZON)
    grid, c, rest = block.grids[f"a{k}"], block.policies[f"c{k}"].values, solution.steady_state["r"]
    rates, income = rest + responses["r"], np.exp(responses[f"y{k}"])[:, None] * incomes
    for t in reversed(range(HORIZON)):
        needed = (beta * (1 + rates[t]) * CHANCES @ c**-sigma) ** (-1 / sigma) + grid
        cash = income[t][:, None] + (1 + (rates[t - 1] if t else rest)) * grid
        c = np.array([own - np.interp(own, points, grid) for own, points in zip(cash, needed)])
    windfalls = block.holdings[f"f{k}"].values * responses["RT"][0]
    spent = np.array(
        [[own - np.interp(own, points, grid) for own, points in zip(cash + extra, needed)] for extra in windfalls]
    )
    return np.einsum("ij,ijn->in", CHANCES, spent**-sigma), responses["RT"][0]


def test_the_markets_clear_and_no_goods_are_lost(world):
    held = world.to_dict()["portfolio"]["holdings"]
    assert 0.3 * held["fH"] + 0.7 * held["fF"] == pytest.approx(world.steady_state["q"], rel=1e-7)
    assert world.irf()["leak"] == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("k", COUNTRIES)
def test_every_household_asks_the_same_premium(world, k):
    covariance = 0.0
    for shock, deviation in {"eps_H": 0.02, "eps_F": 0.01, "eps_d": 0.04}.items():
        (up, excess), (down, _) = (expected_marginal_utility(world, k, shock, sign * 1e-6) for sign in (1, -1))
        covariance += np.log(up / down) / 2 * excess * (deviation / 1e-6) ** 2
    premium = world.to_dict()["portfolio"]["premia"][f"f{k}"]
    assert premium > 1e-5 and -covariance[:, :100] == pytest.approx(premium, rel=1e-4)


def test_each_country_has_its_welfare(world):
    blocks = world.welfare("eps_H").to_dict()["welfare"]["blocks"]
    assert blocks["H"]["after_shock"]["eps_H"]["all"] > abs(blocks["F"]["after_shock"]["eps_H"]["all"]) > 0


def test_the_markets_clear_within_bounds():
    solution = solve(changed(WORLD, (CLEARING, CLEARING + "bounds 0 <= fH <= 1.5*aH, 0 <= fF <= 1.5*aF;")), HORIZON)
    held, block = solution.to_dict()["portfolio"]["holdings"], solution.households["F"]
    assert 0.3 * held["fH"] + 0.7 * held["fF"] == pytest.approx(solution.steady_state["q"], rel=1e-6)
    assert (block.holdings["fF"].values == 1.5 * block.grids["aF"])[:, 1:].any()


def test_a_made_up_investor_whose_parameter_is_the_price_of_risk_gives_the_same(world):
    text = changed(
        WORLD,
        ("portfolio;", "parameters price; price = 0; portfolio;"),
        ("  investor home", "investor nobody = exp(price*(RT - 1 - r(-1))); investor home"),
        ("clearing ", "clearing price: "),
    )
    held = solve(text, HORIZON).to_dict()["portfolio"]["holdings"]
    assert held["fH"] == pytest.approx(world.to_dict()["portfolio"]["holdings"]["fH"], rel=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "error", "message"),
    [
        (CLEARING, "", mdlc.ModelFileError, "needs 1 market"),
        ("  investor home", "investor bank = q; investor home", mdlc.ModelFileError, "needs a parameter"),
        ("SUM(fH) + 0.7*SUM(fF)", "SUM(aH) + 0.7*SUM(aF)", mdlc.SolutionError, "prices of risk"),
    ],
)
def test_mistakes(old, new, error, message):
    with pytest.raises(error, match=message):
        solve(changed(WORLD, (old, new)), 40)


def test_a_supply_that_the_bounds_leave_unheld_is_refused():
    text = changed(WORLD, (CLEARING, f"{CLEARING} bounds 0 <= fH <= 0.1*aH; bounds 0 <= fF <= 0.1*aF;"))
    with pytest.raises(mdlc.SolutionError, match="no price of risk clears"):
        solve(text, HORIZON)
