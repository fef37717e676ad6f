"""Jacobians, responses, moments and nonlinear paths of models with households."""

import json

import numpy as np
import pytest
from households.economies import GROWTH, HORIZON, HOURS, PRICES, assert_close, changed, solve, warnings_of, with_newton
from numpy.testing import assert_allclose

import mdlc
from mdlc.households.linear.jacobians import LinearHouseholds


@pytest.fixture(scope="module")
def growth():
    return solve(GROWTH)


def known(text, shock, period, size):
    return f"{text} shocks; var {shock}; periods {period}; values {size}; end;"


@pytest.mark.parametrize("text", [PRICES, with_newton(PRICES)], ids=["endogenous grid", "newton"])
@pytest.mark.parametrize("price", ["r", "w", "limit", "cap"])
def test_the_fake_news_jacobian_against_direct_perturbation(text, price):
    block = solve(text, 40).households["households"]
    for date in (0, 7):
        up, down = (
            mdlc.loads(known(text, f"eps_{price}", date + 1, size)).transition(horizon=40) for size in (1e-5, -1e-5)
        )
        for name, total in (("A", "SUM(a)"), ("C", "c"), ("capped", "a > 1")):
            assert_allclose(block.jacobian(total, price)[:, date], (up[name] - down[name]) / 2e-5, atol=1e-4)


@pytest.mark.parametrize(("text", "shock"), [(GROWTH, "eps_z"), (HOURS, "eps_v")], ids=["growth", "hours"])
def test_the_linear_response_is_the_limit_of_the_nonlinear_one(text, shock):
    model = mdlc.loads(text)
    linear = model.solve(horizon=HORIZON).irf(size=1.0)
    up, down = (model.transition(40, shock, size, HORIZON) for size in (1e-4, -1e-4))
    for name in ("Y", "C", "r"):
        assert_close((up[name] - down[name]) / 2e-4, linear[name], 1e-3)


@pytest.mark.parametrize(("text", "shock", "size"), [(GROWTH, "z", -0.3), (HOURS, "v", 0.02)], ids=["growth", "hours"])
def test_walras_law(text, shock, size):
    model = mdlc.loads(text)
    assert np.abs(model.solve(horizon=HORIZON).irf(size=1.0)["walras"]).max() < 1e-6
    path = model.transition(40, shock, size, HORIZON)
    assert np.abs(path["walras"]).max() < 1e-6 and np.ptp(path["C"]) > 0.005


PERMANENT = GROWTH + "endval; eps_z = 0.03; end;"


def test_a_permanent_shock_leads_from_one_steady_state_to_the_other(growth):
    path = mdlc.loads(PERMANENT).transition(horizon=HORIZON)
    final = solve(GROWTH + "initval; eps_z = 0.03; end;", beta=growth.parameters["beta"])
    assert path["Y"][0] == pytest.approx(np.exp(0.03) * growth.steady_state["Y"], rel=1e-7)
    assert path["K"][-1] == pytest.approx(final.steady_state["K"], rel=1e-4)
    assert np.abs(path["walras"]).max() < 1e-6


def test_a_path_warns_of_a_short_horizon():
    assert not warnings_of(lambda: mdlc.loads(PERMANENT).transition(horizon=HORIZON))
    assert "horizon of 20" in warnings_of(lambda: mdlc.loads(PERMANENT).transition(horizon=20))[0]


def test_a_path_on_which_the_limit_leaves_the_grid_is_refused():
    with pytest.raises(mdlc.ModelFileError, match="below the bottom of its grid"):
        mdlc.loads(PRICES, {"bottom": -0.5}).transition(10, "eps_limit", 0.1, 40)


def test_histval_cannot_move_the_distribution():
    text = GROWTH + "histval; K(0) = 3; end;"
    assert any("stationary distribution" in w for w in warnings_of(lambda: mdlc.loads(text).transition(horizon=80)))


@pytest.mark.parametrize("smoothing", [None, 1600])
@pytest.mark.parametrize("rho", [0.7, 1.0])
def test_moments_of_a_process_are_those_of_the_state_space_solver(smoothing, rho):
    process = f"var z; varexo eps_z; model; z = {rho}*z(-1) + eps_z; end; shocks; var eps_z; stderr 0.01; end;"
    ours, theirs = solve(GROWTH, rho_z=rho).moments(smoothing), mdlc.loads(process).solve().moments(smoothing)
    assert_allclose(ours.std["z"], theirs.std["z"], rtol=1e-5)
    assert_allclose(ours.autocorrelation["z"], theirs.autocorrelation["z"], rtol=1e-5)


def test_a_random_walk_stays_at_its_starting_value():
    steady = solve(GROWTH + "initval; z = 0.2; end;", rho_z=1).steady_state
    assert steady["z"] == pytest.approx(0.2, abs=1e-12)
    assert steady["K"] == pytest.approx((np.exp(0.2) * 0.3 / 0.13) ** (1 / 0.7))


def test_a_simulation_is_the_sum_of_its_responses(growth):
    path, response = growth.simulate(100, seed=3), growth.irf(size=1.0, periods=100)
    for name in ("K", "C"):
        assert_allclose(
            path[name] - growth.steady_state[name], np.convolve(path["eps_z"], response[name])[:100], atol=1e-12
        )


def test_the_parts_of_a_decomposition_sum_to_the_total(cli, tmp_path, growth):
    (tmp_path / "m.mod").write_text(GROWTH)
    status, out, _ = cli("irf", "m.mod", "--decompose", "C", "--horizon", HORIZON, "--json", "--plot", "parts.png")
    assert status == 0 and json.loads(out) and (tmp_path / "parts.png").exists()
    parts, paths = growth.decompose("C").parts["eps_z"], growth.irf(periods=HORIZON)
    assert set(parts) == {"r", "w"}
    assert_close(parts["r"] + parts["w"], paths["C"][:40], 1e-7)
    assert_close(parts["w"], (growth.households["households"].jacobian("c", "w").values @ paths["w"])[:40], 1e-7)
    with pytest.raises(mdlc.UsageError, match="not defined as a SUM"):
        growth.decompose("z")


def test_a_sweep_reuses_the_jacobians_of_unchanged_households(monkeypatch):
    calls, fill = [], LinearHouseholds._fill_rows

    def counted(self, fake_news, *rest):
        calls.extend(name for name, _ in fake_news[slice(*rest[-2:])])
        fill(self, fake_news, *rest)

    monkeypatch.setattr(LinearHouseholds, "_fill_rows", counted)
    mdlc.loads(GROWTH).sweep({"rho_z": [0.2, 0.5, 0.8]}, "moments.std.K", horizon=HORIZON, jobs=1)
    assert sorted(calls) == ["r", "w"]
    calls.clear()
    mdlc.loads(GROWTH).sweep({"sigma": [2, 3]}, "moments.std.K", horizon=HORIZON, jobs=1)
    assert sorted(calls) == ["r", "r", "w", "w"]


@pytest.mark.parametrize(
    ("name", "values"), [("rho_z", [0.2, 0.8]), ("sigma", [2, 3]), ("n_a", [60, 200]), ("top", [60, 90])]
)
def test_a_sweep_agrees_with_separate_solves(name, values):
    swept = mdlc.loads(GROWTH).sweep({name: values}, "moments.std.K", horizon=HORIZON, jobs=1)
    alone = [solve(GROWTH, **{name: value}).moments().std["K"] for value in values]
    assert_allclose(swept["moments.std.K"], alone, rtol=1e-6)


def test_the_commands(cli, tmp_path):
    (tmp_path / "m.mod").write_text(
        GROWTH + "steady; check; stoch_simul(order=1, irf=10, hp_filter=1600, nograph) K C;"
    )
    for command in (["solve", "--plot", "m.png"], ["simulate"], ["transition", "--shock", "z"], ["welfare"], ["check"]):
        assert cli(command[0], "m.mod", *command[1:]).status == 0
    assert cli("run", "m.mod").status == 0
    assert (tmp_path / "m.png").stat().st_size > 10_000
    assert "Method: endogenous grid" in cli("compile", "m.mod").out
    assert cli("solve", "m.mod", "--order", "2").status == 2


def test_a_tighter_limit_needs_a_grid_that_covers_the_old_debts():
    text = (
        GROWTH
        + """floor = -0.3; bottom = -0.3; steady; endval; eps_z = 0; end; floor = 0; bottom = {}; steady;
    perfect_foresight_setup(periods=100); perfect_foresight_solver;"""
    )
    assert np.abs(mdlc.loads(text.format(-0.3)).transition(horizon=HORIZON)["walras"]).max() < 1e-6
    with pytest.raises(mdlc.ModelFileError, match="outside the final grid"):
        mdlc.loads(text.format(0)).transition(horizon=HORIZON)


def test_households_that_nothing_sums_over():
    solution = solve(changed(PRICES, ("A = SUM(a); C = SUM(c); capped = SUM(a > 1);", "A = 0; C = 0; capped = 0;")))
    assert solution.to_dict()["households"] == solve(PRICES).to_dict()["households"]


def test_a_large_grid_gives_the_same_responses_in_pieces(monkeypatch, growth):
    monkeypatch.setattr("mdlc.households.linear.jacobians.MOST_HELD", 2e5)
    monkeypatch.setattr("mdlc.households.linear.jacobians._MOST_PUSHES", 0)
    assert_close(mdlc.loads(GROWTH).solve(horizon=HORIZON).irf().values, growth.irf().values, 1e-10)


def test_newtons_method_only_saves_backward_steps(monkeypatch, growth):
    monkeypatch.setattr("mdlc.households.problem.stationary.accelerate", lambda *_: None)
    assert_close(mdlc.loads(GROWTH).solve(horizon=HORIZON).irf().values, growth.irf().values, 1e-6)


def test_a_lead_that_equals_a_given_rate_leaves_the_first_return_free():
    pricing = "var p ra; model; 1 + ra = (p + 0.03)/p(-1); ra(+1) = r; end; initval; p = 1; ra = 0.03; end;"
    responses = mdlc.loads(GROWTH + pricing).solve(horizon=HORIZON).irf(periods=HORIZON)
    assert_close(responses["ra"][1:40], responses["r"][:39], 1e-8)
    assert responses["ra"][0] == pytest.approx(-responses["r"] @ 1.03 ** -np.arange(1, HORIZON + 1), rel=1e-3)
