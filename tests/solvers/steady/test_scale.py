"""Equations with very small or very large terms: what must pass, and what must not."""

import warnings

import pytest
from families import PROCESS, growth, written
from pytest import approx

import mdlc


def growth_text(scale, sigma, start=None):
    equations, levels = growth(scale, sigma)
    return written([*equations, PROCESS], [*levels, "z"], start or {}), levels


def test_a_small_multiplier_left_out_of_initval():
    text, levels = growth_text(3 ** (1 / 0.67), 5, {"r": 0.01, "k": 100, "y": 20, "c": 10})
    assert mdlc.loads(text).solve().steady_state["k"] == approx(146.099968) == levels["k"]


@pytest.mark.parametrize(
    "equations",
    [
        "exp(x) = 0.9*exp(x(-1)); y = x",
        "exp(-x) = 0.5*exp(-x(-1)); y = 1",
        "x = x(-1) + y; y = 1/x",
        "x = x(-1) + 1e-9; y = 1",
        "y = x^(-5); y = 1.01*y(+1)",
        "1/x = 0.99/x(+1)*(1/0.99 + y^(-0.7)); x = y^0.3",
        "1 = 1 + exp(x); y = 2*x",
    ],
)
def test_a_root_at_infinity_is_none(equations):
    with pytest.raises(mdlc.SolutionError, match="no steady state"):
        mdlc.loads(f"var x y; model; {equations}; end;").solve()


@pytest.mark.parametrize("closed", ["", "steady_state_model; y = 0.3; c = 0.1; i = 0.2; nx = y - c - i; b = 0; end;"])
def test_a_steady_state_that_is_truly_zero(closed):
    text = "var y c i nx b; model; y = 0.3; c = y/3; i = 0.2; nx = y - c - i; b = 0.9*b(-1) + nx; end;"
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = mdlc.loads(text + (closed or "initval; nx = 1; b = 3; end;")).solve().steady_state
    assert (found["nx"], found["b"]) == (0, 0)


@pytest.mark.parametrize("wrong", ["r = 0.02", "lam = 2*c^(-5)"])
def test_small_terms_do_not_hide_a_wrong_closed_form(wrong):
    lines = ["r = 1/0.99 - 1", "k = 100*(0.33/(r + 0.025))^(1/0.67)", "y = (r + 0.025)*k/0.33", "c = y - 0.025*k"]
    lines = [wrong if line[:2] == wrong[:2] else line for line in [*lines, "lam = c^(-5)", "z = 0"]]
    with pytest.raises(mdlc.SolutionError, match="is not the steady state"):
        mdlc.loads(growth_text(100, 5)[0] + f"steady_state_model; {'; '.join(lines)}; end;").solve()


def test_a_rounded_closed_form_stands_with_a_warning():
    with pytest.warns(mdlc.ModelWarning, match="leaves residuals"):
        text = "var r; model; 1e-3*r = 2.506e-6; end; steady_state_model; r = 0.00249; end;"
        assert mdlc.loads(text).solve().steady_state == {"r": 0.00249}


def test_a_negative_root_of_an_even_power_must_be_asked_for():
    text = "var c x; model; c^(-2) = x; x = 4; end; initval; x = 1; c = %g; end;"
    assert mdlc.loads(text % 5).solve().steady_state["c"] == approx(0.5)
    assert mdlc.loads(text % -0.4).solve().steady_state["c"] == approx(-0.5)


def test_a_tiny_variable_is_reported_and_printed():
    text, levels = growth_text(1e4, 5)
    solution = mdlc.loads(text).solve()
    assert solution.moments().correlation["lam"]["c"] == approx(-1)
    assert f"{levels['lam']:.2e}" in solution.to_text()
    assert solution.irf().shown("e")["lam"][0] < 0


def test_a_linear_model_with_far_apart_coefficients():
    text = """var x big small; varexo e; model(linear); x = 0.5*x(+1) + 0.3*x(-1) + e; big = 1e15*x;
    small = 1e-30*big + 0.5*small(-1); end; shocks; var e = 1; end;"""
    scaled, plain = (
        mdlc.loads(own).solve().moments().std for own in (text, text.replace("1e15*", "").replace("1e-30*", ""))
    )
    assert [scaled["x"], scaled["big"] / 1e15, scaled["small"] * 1e15] == approx(list(plain.values()))


def test_a_process_that_forces_a_level_to_zero_is_named():
    text = """var y k x; model; y = k(-1)^0.3*x^0.7; 0.1 = 0.3*y/k; [name='Efficiency'] x = 1.02*x(-1); end;"""
    with pytest.raises(mdlc.SolutionError, match="'Efficiency' holds only at x = 0"):
        mdlc.loads(text).solve()


def test_a_cost_that_moves_at_second_order_alone():
    text = """var x y cost; varexo e; model; x = 0.05/0.7 + 0.3*x(-1) + e; cost = 2*(x - 0.05/0.7/0.7)^2;
    y = 1e-6 + 0.9*y(+1) - cost(-1); end; shocks; var e = 1e-4; end;"""
    cost = 2e-4 / (1 - 0.09)
    assert mdlc.loads(text).solve(2).moments().mean["y"] == approx((1e-6 - cost) / 0.1)


@pytest.mark.parametrize(
    ("equations", "closed_form"),
    [
        ("x = 0.95*x(-1) + 0.05*0.04/365; y = (1 + y(+1))/(1 + x)", "x = 0.04/252; y = 1/x"),
        ("x = 0.999*x(-1) + 0.001*0.005; y = x", "x = 0; y = 0"),
        ("log(x) = 0.9999*log(x(-1)); y = x", "x = 1.09; y = x"),
        ("x = x(-1) + 5; y = 1", "x = 1e10; y = 1"),
    ],
)
def test_a_wrong_closed_form_with_small_residuals_is_refused(equations, closed_form):
    with pytest.raises(mdlc.SolutionError, match="is not the steady state"):
        mdlc.loads(f"var x y; model; {equations}; end; steady_state_model; {closed_form}; end;").solve()


@pytest.mark.parametrize(("drift", "start"), [(0.001, 1e8), (0.02, 1e9), (2e6, 3e13)])
def test_a_drift_is_seen_beside_a_large_start(drift, start):
    with pytest.raises(mdlc.SolutionError, match="drifts"):
        mdlc.loads(f"var x; model; x = x(-1) + {drift}; end; initval; x = {start}; end;").solve()


def test_a_shock_that_is_tiny_beside_a_stock_still_moves_the_path():
    text = """var w f; varexo e; model; w = 0.9*w(-1) + 1e12 + e; f = w - w(-1); end;
        shocks; var e; periods 1; values 100; end;"""
    assert mdlc.loads(text).transition(periods=3)["f"] == approx([100, -10, -9], rel=1e-3)


def test_a_reward_that_its_constant_swamps_is_refused():
    text = """var a c; varexo e;
        discretization; a = linear_grid(min=0, max=4500, n=60);
        e = markov_chain(values=[90, 360], transition=[[0.7, 0.3], [0.1, 0.9]]); end;
        bellman(discount=0.95); maximize (c^(-4) - 1)/(-4); c = e + 1.02*a(-1) - a; a >= 0; c > 0; end;"""
    with pytest.raises(mdlc.SolutionError, match="constant part"):
        mdlc.loads(text).solve()
