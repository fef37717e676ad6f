"""The shipped models with households or a Bellman equation, against other programs' and the papers' numbers."""

import numpy as np
import pytest
from households.economies import warnings_of
from numpy.testing import assert_allclose

import mdlc

DATES = [0, 1, 4, 12]
GROUPS = ("constrained", "borrowers", "zero", "savers", "capitalists", "all")


def test_krusell_smith_against_sequence_jacobian():
    solution = mdlc.load("krusell_smith").solve()
    assert solution.parameters["beta"] == pytest.approx(0.98195279, abs=3e-5)
    assert_allclose(solution.irf()["K"][DATES], [0.00656346, 0.0112118, 0.0176149, 0.0141728], atol=9.1e-5)
    assert_allclose(solution.irf()["C"][DATES], [0.00343654, 0.00341731, 0.00307317, 0.00173558], atol=1.7e-5)


def test_one_asset_against_sequence_jacobian():
    solution = mdlc.load("hank_one_asset").solve()
    assert solution.parameters["beta"] == pytest.approx(0.98224355, abs=3e-5)
    assert solution.parameters["vphi"] == pytest.approx(0.78643342, abs=5e-4)
    assert_allclose(solution.irf()["Y"][DATES], [-0.00190791, -0.00115432, -0.000257285, 3.86592e-6], atol=1.9e-5)


def test_two_assets_against_sequence_jacobian():
    solution = mdlc.load("hank_two_asset").solve()
    responses = solution.irf("eps_rstar")
    assert solution.parameters["beta"] == pytest.approx(0.9762739, abs=1e-3)
    assert_allclose(responses["Y"][DATES], [-0.0049256, -0.00295865, -0.00050259, 0.000181481], atol=2e-4)
    assert_allclose(responses["C"][DATES], [-0.00174448, -0.00123833, -0.000329992, -1.70231e-5], atol=7e-5)


def test_slow_wealth_dynamics_do_not_spoil_the_verdict_at_a_short_horizon():
    model = mdlc.load("hank_two_asset", {"n_a": 25, "n_b": 20})
    assert model.solve(horizon=150).to_dict()["determinacy"]["unique"]


def impact(solution, name):
    return 100 * solution.irf(periods=1)[name][0] / solution.steady_state[name]


@pytest.fixture(scope="module")
def hank():
    return mdlc.load("fg2022_hank")


def test_ferrante_gornemann(hank):
    solution = hank.solve()
    assert solution.parameters["beta"] == pytest.approx(0.97833, abs=1e-4)
    for name, value, tolerance in (("Y", -0.874845, 0.021), ("C", -0.921633, 0.022), ("I", -6.02672, 0.098)):
        assert impact(solution, name) == pytest.approx(value, abs=tolerance)
    assert np.abs(solution.irf()["walras"]).max() < 1e-7


def test_ferrante_gornemann_keep_mdlcs_own_share_of_labour_income(hank):
    parts = hank.solve().decompose("C").parts["eps_rstar"]
    assert parts["labinc"][0] / sum(parts.values())[0] == pytest.approx(0.61, abs=0.01)


@pytest.mark.parametrize(
    ("kappa_e", "gains"),
    [(0, [-0.42, -0.25, -0.13, -0.04, 0.25, -0.13]), (5, [-1.24, -0.72, -0.38, -0.17, 0.98, -0.39])],
)
def test_ferrante_gornemann_keep_mdlcs_own_gains_by_group(hank, kappa_e, gains):
    found = hank.with_parameters(kappa_e=kappa_e).solve().welfare().after_shock["eps_rstar"]
    assert_allclose([100 * found[group] for group in GROUPS], gains, atol=0.01, rtol=0.01)


def test_recurring_shocks_hurt_every_group_on_any_grid(hank):
    """The paper has every group lose. The capitalists' loss is tiny, so any noise from the grid flips its sign."""
    found, finer = (hank.with_parameters(n_savings=n).solve().welfare().recurring for n in (360, 600))
    assert all(gain < 0 for gain in found.values())
    assert found == pytest.approx(finer, abs=1e-5)


def test_ferrante_gornemann_without_banks():
    solution = mdlc.load("fg2022_hank_nobanks").solve()
    assert_allclose([impact(solution, "Y"), impact(solution, "C")], [0.269543, -0.265263], atol=0.012)


@pytest.mark.parametrize(
    ("spread", "sigma", "share"), [(0, 0.01, 0), (0.01, 0.01, 1), (0.01, 0.025, 0), (0.025, 0.025, 1), (0.025, 0.04, 0)]
)
def test_kolasa_table_3(spread, sigma, share):
    solution = mdlc.load("kolasa2016_simple", {"spread": spread, "sigma": sigma}).solve()
    assert solution.moments().mean["sF"] == pytest.approx(share, abs=0.01)


@pytest.mark.parametrize("template", ["households", "bellman", "global"])
def test_a_template_solves_without_warnings(cli, template):
    assert cli("new", "mine", "--template", template).status == 0
    assert warnings_of(lambda: mdlc.load("mine.mod").solve().to_text()) == []


def test_moments_leave_out_the_ringing_at_the_horizon():
    model = mdlc.load("fg2022_hank")
    short, long = (model.solve(horizon=horizon).moments().std["Div"] for horizon in (300, 500))
    assert short == pytest.approx(long, rel=1e-3)
