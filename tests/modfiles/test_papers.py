"""The headline numbers of each shipped model: the paper's where it prints one, else an independent solution's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import mdlc


def solved(name, defines=None, **values):
    return mdlc.load(name, values, defines).solve()


def picked(values, expected):
    return {name: values[name] for name in expected}


def impact(solution, shock, names):
    responses = solution.irf(shock, periods=1)
    return {name: 100 * responses[name][0] / solution.steady_state[name] for name in names}


def test_rbc_has_its_great_ratios():
    found = solved("rbc").steady_state
    assert (found["h"], found["k"] / found["y"]) == approx((1 / 3, 0.33 / (1 / 0.99 - 0.975)))


def test_rbc_with_full_depreciation_saves_a_constant_share():
    solution = solved("rbc", delta=1)
    responses, output = solution.irf(periods=10), np.convolve(0.33 ** np.arange(10), 0.007 * 0.95 ** np.arange(10))
    assert_allclose(responses["h"], 0, atol=1e-14)
    assert_allclose(responses["y"] / solution.steady_state["y"], output[:10])
    assert_allclose(responses["invest"], 0.33 * 0.99 * responses["y"])


def test_new_keynesian_by_undetermined_coefficients():
    kappa, discount = 0.25 * (1 - 0.99 * 0.75) / 0.75 * 2, 1 - 0.99 * 0.5
    policy = 0.25 * 0.5 ** np.arange(40) / (discount * (0.5 + 0.125) + kappa * (1.5 - 0.5))
    responses = solved("new_keynesian").irf("v")
    assert_allclose(responses["gap"], -discount * policy, atol=1e-14)
    assert_allclose(responses["pi"], -kappa * policy, atol=1e-14)


@pytest.mark.parametrize(
    ("defines", "values", "expected"),
    [
        ({}, {}, [[-0.643, -0.392, -0.220], [-5.078, -2.945, -0.003], [0.465, 0.480, 0.822]]),
        ({}, {"psi_bar": 1}, [[-1.314, -0.231, -0.028], [-3.703, -0.581, 0.242], [-1.140, -1.218, -1.666]]),
        ({"as_printed": 1}, {}, [[-2.671, -0.123, -0.147], [-3.065, -1.702, -1.103], [0, 0.488, 2.432]]),
    ],
)
def test_spears_risk_shock(defines, values, expected):
    responses = solved("spears2025", defines, **values).irf("risk")
    assert_allclose([100 * responses[name][[0, 4, 20]] for name in ("y", "invest", "s")], expected, atol=5e-4)


def test_spears_has_a_unit_root_in_the_exchange_rate_alone():
    assert [name for name, std in solved("spears2025").moments().std.items() if np.isnan(std)] == ["s"]


def test_ferrante_gornemann_steady_state():
    solution = solved("fg2022_rank_banks")
    expected = {"H": 0.811775, "Y": 2.189958, "K": 16.42469, "C": 1.840154, "N": 2.950781, "D": 13.79391}
    expected |= {"xi": 0.0354094, "xbar": 0.471438, "theta_k": 0.393939, "theta_l": 1.575758}
    assert picked(solution.steady_state | solution.parameters, expected) == approx(expected, rel=2e-6)


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("fg2022_rank", {}, {"Y": 0.32, "I": -0.45, "Q": 0.91, "X": 1.87, "C": -0.51}),
        ("fg2022_rank_banks", {}, {"Y": -0.74, "I": -6.37, "C": -0.48, "N": -7.16}),
        ("fg2022_rank_banks", {"zeta": 0.001}, {"Y": -0.51}),
    ],
)
def test_ferrante_gornemann_keep_mdlcs_own_impacts(name, values, expected):
    assert impact(solved(name, **values), "rstar", expected) == approx(expected, abs=0.005)


def test_ferrante_gornemann_want_no_dollar_deposits():
    assert solved("fg2022_rank_banks", {"optimal_portfolio": 1}).parameters["dollar_dep"] == approx(0.001, abs=5e-4)


def home_share(name, defines=None, **values):
    return solved(f"andrei2008_{name}", defines, **values).steady_state["home_share"]


@pytest.mark.parametrize(
    ("theta", "shares"), [(1.1, [-42.9, -53.6, -59.7]), (1.3, [-42.9, -53.6, -59.8]), (1.5, [-42.9, -53.7, -60.0])]
)
def test_andrei_table_1(theta, shares):
    found = [100 * home_share("benchmark", theta=theta, trade_cost=cost) for cost in (1, 1.35, 1.6)]
    assert found == approx(shares, abs=0.05)


@pytest.mark.parametrize(
    ("values", "share"),
    [
        pytest.param({"labor_share": 0}, 0.5, id="Lucas"),
        pytest.param({"labor_share": 2 / 3}, -0.5, id="Baxter-Jermann"),
        pytest.param({"labor_share": 0, "mu": 0.8, "theta": 2}, 0.17391, id="Kollmann"),
        pytest.param({"labor_share": 0, "trade_cost": 1.6}, 0.44107, id="Coeurdacier"),
    ],
)
def test_andrei_special_cases(values, share):
    assert home_share("benchmark", **values) == approx(share, abs=5e-6)


@pytest.mark.parametrize("labor_share", [0.1, 0.5, 0.9])
def test_andrei_without_trade_costs_hedges_labour_income_alone(labor_share):
    found = home_share("benchmark", labor_share=labor_share, theta=3, rho=5, frisch=2)
    assert found == approx((1 - labor_share / (1 - labor_share)) / 2, abs=1e-8)


@pytest.mark.parametrize(("offset", "share"), [(-1e-5, 47619), (1e-5, -47619)])
def test_andrei_on_either_side_of_a_pole(offset, share):
    assert home_share("benchmark", mu=0.75, theta=7 / 6 + offset) == approx(share, rel=1e-4)


@pytest.mark.parametrize("mu", [0.5, 0.8])
def test_andrei_cole_obstfeld_is_indeterminate(mu):
    with pytest.raises(mdlc.SolutionError, match="portfolio is indeterminate"):
        solved("andrei2008_benchmark", {"unit_elasticity": 1}, mu=mu)


@pytest.mark.parametrize(
    ("values", "as_printed", "corrected"),
    [
        ({}, 79.7, 45.9),
        ({"theta": 1.5, "trade_cost": 1.6}, 11.7, -22.3),
        ({"sd_f": 0.01, "theta": 1.3, "trade_cost": 1.35}, 57.6, 13.8),
        ({"sd_f": 0.01, "sd_n": 0.01}, 91.6, 56.3),
    ],
)
def test_andrei_with_firms_keeps_mdlcs_own_shares(values, as_printed, corrected):
    found = [100 * home_share("firms", {"as_printed": flag}, **values) for flag in (1, 0)]
    assert found == approx([as_printed, corrected], abs=0.05)


def test_kolasa_keeps_mdlcs_own_steady_state_and_deviations():
    solution = solved("kolasa2016", sF=0.5)
    levels, std = solution.steady_state, solution.moments().std
    expected = {"c_b": 2.58502, "c_s": 2.97197, "y": 4.57136, "l": 13.31187}
    assert picked(levels, expected) == approx(expected, abs=5e-6)
    expected = {"y": 1.15, "c": 1.05, "invest": 6.05, "infl": 0.42, "q": 4.70, "rH": 0.51, "rF": 4.50}
    assert {name: 100 * std[name] / levels[name] for name in expected} == approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("risk_neutral", "shock", "unconstrained", "digit"),
    [
        (0, "z", -681, 1),
        (0, "R", 279, 1),
        (0, "rho", 5.08, 0.01),
        (1, "z", 2897, 1),
        (1, "R", 810, 1),
        (1, "rho", -20.2, 0.1),
    ],
)
def test_kolasa_keeps_mdlcs_own_unconstrained_shares(risk_neutral, shock, unconstrained, digit):
    off = {f"sigma_{name}": 0 for name in ("z", "R", "rho", "pistar", "ystar", "rstar") if name != shock}
    portfolio = solved("kolasa2016", {"risk_neutral": risk_neutral}, **off).portfolio
    assert 100 * portfolio.unconstrained["sF"] == approx(unconstrained, abs=digit / 2)
    assert portfolio.holdings["sF"] == np.clip(portfolio.unconstrained["sF"], 0, 1)
    together = solved("kolasa2016", {"risk_neutral": risk_neutral}).to_dict()["portfolio"]
    assert together["by_shock"]["sF"][f"eps_{shock}"] == approx(portfolio.unconstrained["sF"])


@pytest.mark.parametrize(
    ("values", "share"),
    [({}, 13.3), ({"gamma_pi": 1.5}, 18.3), ({"rem_y": 0.023}, 19.6), ({"debt_y": 0.547}, 73.4), ({"eta": 0.5}, 15.3)],
)
def test_kolasa_variants_keep_mdlcs_own_shares(values, share):
    assert 100 * solved("kolasa2016", **values).parameters["sF"] == approx(share, abs=0.05)


@pytest.mark.parametrize(
    ("risk_neutral", "shares"), [(0, {"z": 0.0, "R": 100.0, "rho": 5.2}), (1, {"z": 100.0, "R": 100.0, "rho": 0.0})]
)
def test_kolasa_table_6_for_the_domestic_shocks(risk_neutral, shares):
    by_shock = solved("kolasa2016", {"risk_neutral": risk_neutral}).to_dict()["portfolio"]["by_shock"]["sF"]
    assert {name: 100 * np.clip(by_shock[f"eps_{name}"], 0, 1) for name in shares} == approx(shares, abs=0.15)


def test_kolasa_table_7_has_its_rise_at_a_sixteenth_of_the_foreign_debt():
    without, with_debt = (solved("kolasa2016", debt_y=debt).parameters["sF"] for debt in (0, 0.547 / 16))
    assert 100 * (with_debt - without) == approx(19.0 - 15.5, abs=0.05)
