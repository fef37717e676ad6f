"""Steady states and calibration, against closed forms."""

import math
import re
import warnings

import numpy as np
import pytest
from pytest import approx

import mdlc
from mdlc import limits
from mdlc.api.shipped import find_model

GROWTH = """
var y c k h; varexo e; parameters beta alpha delta psi sigma A r;
beta = 0.96; alpha = 0.4; delta = 0.1; psi = 2; sigma = 2; A = 1; r = 1/beta - 1;
model;
  c^(-sigma)*(1 + r) = c(+1)^(-sigma)*(alpha*y(+1)/k + 1 - delta);
  psi*h = (1 - alpha)*y/h*c^(-sigma);
  y = A*exp(e)*k(-1)^alpha*h^(1 - alpha);
  c + k = y + (1 - delta)*k(-1);
end;
"""
TARGETS = "calibration; beta: k/y = 3; psi: h = 0.3; end;"


def growth(beta=0.96, alpha=0.4, delta=0.1, psi=2, sigma=2, A=1):
    ky = alpha / (1 / beta - 1 + delta)
    yh = (A * ky**alpha) ** (1 / (1 - alpha))
    h = ((1 - alpha) * yh / psi / (yh * (1 - delta * ky)) ** sigma) ** (1 / (1 + sigma))
    return {"y": yh * h, "c": yh * h * (1 - delta * ky), "k": ky * yh * h, "h": h}


@pytest.mark.parametrize(
    "start", ["", "y = 1000; c = 0.001; k = 0.01; h = 50;", "y = -1; c = -1; k = -1; h = -1;", "k = 1e6;"]
)
@pytest.mark.parametrize(
    "values", [{}, {"beta": 0.999, "delta": 0.005}, {"A": 500}, {"A": 0.01}, {"sigma": 10}, {"alpha": 0.8, "sigma": 1}]
)
def test_growth_model_from_no_or_poor_starting_values(start, values):
    model = mdlc.loads(GROWTH + f"initval; {start} end;" * bool(start), values)
    assert model.solve().steady_state == approx(growth(**values), rel=1e-9)


def test_the_trivial_root_of_solows_model_is_passed_over():
    solution = mdlc.loads("var k y; model; y = k(-1)^0.3; k = 0.95*k(-1) + 0.2*y; end;").solve()
    assert solution.steady_state["k"] == approx(4 ** (1 / 0.7))


def test_search_and_matching_without_starting_values():
    text = """var u theta w q f; model;
    q = 0.6*theta^(-0.5); f = theta*q; u = u(-1) + 0.03*(1 - u(-1)) - f*u(-1);
    w = 0.5*(1 + 0.2*theta) + 0.5*0.4; 0.2/q = 0.99*(1 - w(+1) + 0.97*0.2/q(+1)); end;"""
    linear = (1 - 0.99 * 0.97) / 3
    root = (math.sqrt(linear**2 + 4 * 0.099 * 0.297) - linear) / 0.198
    assert mdlc.loads(text).solve().steady_state["u"] == approx(0.03 / (0.03 + 0.6 * root))


@pytest.mark.parametrize("name", ["rbc", "fg2022_rank", "fg2022_rank_banks", "kolasa2016"])
def test_shipped_models_without_their_closed_forms(name):
    solution = mdlc.load(name).solve()
    text = re.sub(r"(?s)\b(steady_state_model|initval|calibration);.*?\bend;", "", mdlc.load(name).source.text)
    assert mdlc.loads(text, solution.parameters).solve().steady_state == approx(solution.steady_state, 1e-7, 1e-9)


@pytest.mark.parametrize("ending", ["", "steady;", "steady_state_model; k = y*alpha/(r + delta); end;"])
def test_calibration_moves_derived_parameters(ending):
    solution = mdlc.loads(GROWTH + TARGETS + ending).solve()
    found = solution.parameters
    assert (found["r"], found["beta"]) == approx((0.4 / 3 - 0.1, 1 / (0.9 + 0.4 / 3)), rel=1e-9)
    assert solution.steady_state == approx(growth(beta=found["beta"], psi=found["psi"]), rel=1e-9)
    assert solution.steady_state["h"] == approx(0.3, rel=1e-9)


def test_a_shock_size_follows_a_calibrated_parameter():
    text = """var x; varexo e; parameters a s; a = 1; s = a/10; model; x = a + e; end;
    calibration; a: x = 4; end; shocks; var e; stderr s; end;"""
    assert mdlc.loads(text).solve().moments().std["x"] == approx(0.4)


def test_setting_a_calibrated_parameter_drops_only_its_target():
    solution = mdlc.loads(GROWTH + TARGETS, {"beta": 0.9}).solve()
    assert solution.parameters["beta"] == 0.9
    assert solution.steady_state == approx(growth(beta=0.9, psi=solution.parameters["psi"]))
    assert solution.steady_state["h"] == approx(0.3)


def test_a_partial_closed_form():
    text = GROWTH + "steady_state_model; k = h*(alpha*A/(r + delta))^(1/(1 - alpha)); y = k*(r + delta)/alpha; end;"
    assert mdlc.loads(text).solve().steady_state == approx(growth(), rel=1e-9)


SAVER = "var b c; varexo e; model; c + b = 1.05*b(-1) + 1 + e; 1/c = 1/c(+1); end;"


def test_a_unit_root_leaves_the_choice_to_the_file():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for choice in ("initval; b = 2; c = 1.1; end;", "steady_state_model; b = 2; end;"):
            assert mdlc.loads(SAVER + choice).solve().steady_state == approx({"b": 2, "c": 1.1})
    with pytest.warns(mdlc.ModelWarning, match="not unique"):
        found = mdlc.loads(SAVER).solve().steady_state
    assert found["c"] == approx(1 + 0.05 * found["b"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("var x; model; x^2 + 1 = 0; end;", "no steady state"),
        ("var x; model; exp(x) = 0; end;", "no steady state"),
        ("var x; model; x = x(-1) + 0.02; end;", "'x' drifts"),
        ("var x; model; x = x(-1) + 1/x; end;", r"no steady state(.|\n)*equation 1"),
        ("var x; model; x = x(-1) + exp(-x); end;", r"no steady state(.|\n)*equation 1"),
        ("var c; model; c^(-2) = 0.99*1.02*c(+1)^(-2); end;", "no steady state"),
        ("var c k; model; c(+1)/c = 1 + 0.3*k^(-0.7); c = k(-1)^0.3 + k(-1) - k; end;", "no steady state"),
        ("var x y; model; x + y = 1; 2*x + 2*y = 2; end;", "redundant"),
        ("var x; parameters a; a = 1; model; x = 1 + 0*a; end; calibration; a: x = 3; end;", "no steady state"),
        (GROWTH + "calibration; psi: h = 0.3; A: 2*h = 0.6; end;", "do not determine"),
        (GROWTH + "steady_state_model; y = 1; c = 1; k = 1; h = 1; end;", "is not the steady state"),
        (GROWTH + "steady_state_model; h = 1; end;", "no steady state"),
    ],
    ids=lambda value: value[-30:],
)
def test_no_steady_state(text, message):
    with pytest.raises(mdlc.SolutionError, match=message):
        mdlc.loads(text).solve()


@pytest.mark.parametrize(("name", "values"), [("kolasa2016", {"xi": 1}), ("spears2025", {"zeta": 0})])
def test_a_parameter_that_divides_by_zero_gives_only_the_diagnosis(name, values):
    with pytest.raises(mdlc.MdlcError):
        mdlc.load(name, values).solve()


def test_an_economy_that_collapses_to_nothing_is_no_steady_state():
    """Every term of the production function is tiny there, and so is its residual."""
    start = "initval; k = 1e-40; y = k*(r + delta)/alpha; c = y - delta*k; h = sqrt((1 - alpha)*y/c/psi); end;"
    assert mdlc.loads(GROWTH + start, {"sigma": 1}).solve().steady_state == approx(growth(sigma=1), rel=1e-9)


def test_a_true_root_may_be_tiny():
    text = "var k y; model; y = 1e-7*k(-1)^0.3; k = 0.95*k(-1) + 0.2*y; end; initval; k = 1e-9; y = 2e-10; end;"
    assert mdlc.loads(text).solve().steady_state["k"] == approx(4e-7 ** (1 / 0.7), rel=1e-7, abs=0)


def test_a_search_that_runs_off_says_where_to():
    with pytest.raises(mdlc.SolutionError, match=r"ran off to c = "):
        mdlc.load(find_model("rbc").parent / "templates" / "plain.mod", {"alpha": 0}).solve()


def test_too_many_variables_are_refused_before_the_search(monkeypatch):
    monkeypatch.setattr(limits, "DENSE_VARIABLES", 1)
    with pytest.raises(mdlc.ModelFileError, match="number of variables is past the limit"):
        mdlc.loads("var x y; model; x^2 = -1; y = x; end;").solve()


def test_a_closed_form_is_not_blamed_for_a_parameter_that_was_set():
    text = "var y; parameters a; model; y = 2*a; end; steady_state_model; y = 1; a = y/2; end;"
    assert mdlc.loads(text, {"a": np.array([0.5])}).solve().steady_state["y"] == 1
    with pytest.raises(mdlc.SolutionError, match="It sets a itself"):
        mdlc.loads(text, {"a": 3}).solve()
