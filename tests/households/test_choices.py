"""Discrete choices with taste shocks."""

from pathlib import Path

import numpy as np
import pytest
from households.economies import assert_derivatives_are_exact, at_given_prices, changed, solve, warnings_of, with_newton
from numpy.testing import assert_allclose

import mdlc
from mdlc import ModelFileError, SolutionError

SKILL = "e = markov_chain(values=[0.6, 1.4], transition=[[0.8, 0.2], [0.2, 0.8]]);"
WORK = at_given_prices(
    "c a work V",
    "e",
    f"{SKILL} work = choices(0, 1, maximize=V, taste_shock=scale); a = linear_grid(min=0, max=16, n=n_a);",
    """c + a = (1 + r)*a(-1) + w*e*work + home;  1/c = beta*(1 + r(+1))/c(+1) _|_ a >= 0;
    V = log(c) - 0.9*work + beta*V(+1);""",
    sums=["a", "work", "V"],
    parameters="scale=0.05 home=0.15 n_a=321",
)
# Owners may borrow against the house, so the bottom of the grid cannot be repaid by everybody.
HOUSES = at_given_prices(
    "c a own V",
    "e",
    f"{SKILL} own = choices(0, 1, 2, maximize=V, taste_shock=0.1); a = linear_grid(min=-6, max=10, n=130);",
    """c + a + q*own + 0.1*(own != own(-1)) = (1 + r(-1))*a(-1) + 0.97*q*own(-1) + w*e;
    1/c = beta*(1 + r)/c(+1) _|_ a >= -0.7*q*own;  V = log(c) + 0.25*log(1 + own) + beta*V(+1);""",
    "q=2",
    ["a", "own", "own != own(-1)", "V"],
)


def by_value_iteration(scale, home, points=641):
    """No first-order condition: the best of all savings on a fine grid. Gives mean assets, work and value."""
    grid, skills, chain = np.linspace(0, 16, points), np.array([0.6, 1.4]), np.array([[0.8, 0.2], [0.2, 0.8]])
    work = np.array([0.0, 1.0])[:, None]
    spent = (1.02 * grid + skills[:, None, None] * work + home)[..., None] - grid
    with np.errstate(all="ignore"):
        utility = np.where(spent > 0, np.log(spent), -np.inf) - 0.9 * work[..., None]
    best = np.zeros((2, points))
    for _ in range(25):
        saved = (utility + 0.93 * (chain @ best)[:, None, None]).argmax(axis=-1)
        flow = np.take_along_axis(utility, saved[..., None], -1)[..., 0]
        for _ in range(15):
            values = flow + 0.93 * (chain @ best)[np.arange(2)[:, None, None], saved]
            best = scale * np.logaddexp(values[:, 0] / scale, values[:, 1] / scale)
    chances, mass = np.exp((values - best[:, None]) / scale), np.full((2, points), 0.5 / points)
    for _ in range(400):
        joint = mass[:, None] * chances
        mass = chain.T @ [np.bincount(saved[k].ravel(), joint[k].ravel(), points) for k in range(2)]
    return (joint * grid[saved]).sum(), joint[:, 1].sum(), (joint * np.where(joint > 0, values, 0)).sum()


@pytest.mark.parametrize(("scale", "home"), [(0.2, 0.15), (0.02, 0.15), (0.05, 0)])
def test_against_a_logit_value_iteration(scale, home):
    steady = solve(WORK, 40, scale=scale, home=home, n_a=1281).steady_state
    assets, work, value = by_value_iteration(scale, home)
    assert steady["S0"] == pytest.approx(assets, rel=0.01)
    assert [steady["S1"], steady["S2"]] == pytest.approx([work, value], rel=2e-3)


def test_newtons_method_finds_the_same_branches():
    first, second = (solve(text, 40, scale=0.02).households["households"] for text in (WORK, with_newton(WORK)))
    savings = first.policies["a"].values
    assert (np.diff(savings) > 0.2).any(), "the policy should jump"
    assert np.mean(np.abs(savings - second.policies["a"].values) > 0.01) < 0.003
    assert_allclose(first.policies["V"].values, second.policies["V"].values, atol=1e-3)


@pytest.mark.parametrize(
    ("text", "shocks"),
    [(WORK, "eps_r eps_w"), (with_newton(WORK), "eps_r"), (HOUSES, "eps_q eps_r")],
    ids=["work", "newton", "houses"],
)
def test_the_jacobians_against_small_transitions(text, shocks):
    assert_derivatives_are_exact(text, shocks, size=1e-7, share=1e-3)


def test_an_option_without_a_plan_has_no_chance():
    block = solve(HOUSES, 60).households["households"]
    assert list(block.grids) == ["e", "own(-1)", "own", "a"]
    chances, mass, debt = block.chances.values, block.distribution.values, block.grids["a"] < -1.5
    assert chances.sum(axis=2) == pytest.approx(1) and mass.sum() == pytest.approx(1)
    assert mass[:, :2, :, debt & (block.grids["a"] < -1.6)].max() < 1e-9 and mass[:, 2, :, debt].sum() > 0.01
    assert not chances[0, 2, 2, np.searchsorted(block.grids["a"], -3.4)]
    assert chances[0, 2, 0, np.searchsorted(block.grids["a"], -3.4)] > 0


def test_welfare_is_that_of_the_log_sum():
    solution = solve(WORK + "welfare; value V; consumption c; end;", 200, scale=0.3)
    block = solution.households["households"]
    gain = solution.welfare("eps_w").to_dict()["welfare"]["after_shock"]["eps_w"]["all"]
    # By the envelope theorem, a wage is worth the hours that it pays for, at their marginal utility.
    e, work = block.grids["e"][:, None, None], block.grids["work"][:, None]
    worth = (block.distribution.values * e * work / block.policies["c"].values).sum()
    assert gain == pytest.approx(0.07 * 0.01 * worth / (1 - 0.93 * 0.5), rel=5e-3)
    assert gain != pytest.approx(0.07 * solution.irf("eps_w")["S2"][0], rel=0.02)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("scale=0.05;", "scale=0;", "'taste_shock' of choices must be positive"),
        ("taste_shock=scale", "taste_shock=w", "'taste_shock' that depends on the variable 'w'"),
        (", taste_shock=scale", "", "needs maximize and taste_shock"),
        ("maximize=V", "maximize=w", "'maximize' names a variable of these households"),
        ("choices(0, 1,", "choices(1,", "must be two or more"),
        ("V = log(c)", "work = 1; V = log(c)", "'work' has no equation or bound"),
        (
            "a = linear_grid(min=0, max=16, n=n_a)",
            "a = choices(0, 1, maximize=V, taste_shock=1)",
            "one discrete choice",
        ),
    ],
)
def test_mistakes(old, new, message):
    with pytest.raises(ModelFileError, match=message):
        solve(changed(WORK, (old, new)), 40)


def test_a_state_with_no_feasible_option_is_an_error_if_it_cannot_be_avoided():
    with pytest.raises(SolutionError, match="cannot repay their debt or meet their bounds"):
        solve(changed(WORK, ("max=16", "max=2")), 40, home=-0.7)


def test_hours_between_bounds_at_a_constant_cost():
    choice = "work = choices(0, 1, maximize=V, taste_shock=scale);"
    text = changed(WORK, (choice, ""), ("V = log(c)", "0.9 = w*e/c _|_ 0 <= work <= 1; V = log(c)"))
    block = solve(text, 40).households["households"]
    hours, worth = block.policies["work"].values, block.grids["e"][:, None] / block.policies["c"].values
    is_inside = (hours > 0) & (hours < 1)
    assert is_inside.any() and worth[is_inside] == pytest.approx(0.9)
    assert worth[hours == 1].min() >= 0.9 >= worth[hours == 0].max()
    with pytest.raises(ModelFileError, match=r"work = choices\(0, 1"):
        solve(changed(WORK, (choice, ""), ("V = log(c)", "work = (w*e/c > 0.9); V = log(c)")), 40)


def test_a_market_that_falls_between_two_steps_still_clears():
    """Here a mass of households is indifferent between two savings, and capital jumps by 1.6% as they switch."""
    path = Path(__file__).parents[1] / "benchmarks" / "indivisible_labour.mod"
    with pytest.warns(mdlc.ModelWarning, match="nearly indifferent between two plans"):
        solution = mdlc.load(path, {"scale": 0.015105, "effort": 0.911344}).solve(horizon=80)
    assert solution.households["households"].statistics.assets["a"].mean == pytest.approx(solution.steady_state["K"])


def test_a_large_shock_passes_the_steps():
    path = mdlc.load(Path(__file__).parents[1] / "benchmarks" / "indivisible_labour.mod").transition(5, "z", -0.05, 80)
    assert path.to_dict()["largest_residual"] < 1e-4 and path["N"][0] < 0.98 * path.baseline["N"]


def test_a_value_that_the_euler_equation_does_not_maximise_is_a_warning():
    found = warnings_of(lambda: solve(changed(WORK, ("beta*V(+1)", "0.6*V(+1)")), scale=0.3))
    assert any("does not maximise 'V'" in message for message in found)
