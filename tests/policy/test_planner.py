"""Commitment and discretion, against the textbook's rules and against conditions that are written out."""

import numpy as np
import pytest

import mdlc

BETA, KAPPA, WEIGHT, RHO, SIGMA = 0.99, 0.2, 0.25, 0.6, 0.1
KEYNESIAN = f"""
var pi x i u; varexo e;
model(linear);
  pi = {BETA}*pi(+1) + {KAPPA}*x + u;
  x = x(+1) - (i - pi(+1));
  u = {RHO}*u(-1) + e;
end;
shocks; var e; stderr {SIGMA}; end;
planner_objective pi^2 + {WEIGHT}*x^2;
"""
COMMITMENT = KEYNESIAN + f"ramsey_model(planner_discount={BETA});"
DISCRETION = KEYNESIAN + f"discretionary_policy(instruments=(i), planner_discount={BETA});"

GROWTH = """
var c k z %s; varexo e;
model; c + k = exp(z)*k(-1)^0.36 + 0.9*k(-1); z = 0.9*z(-1) + e; %s end;
shocks; var e; stderr 0.05; end;
"""
PLANNED = GROWTH % ("", "") + "planner_objective -1/c; ramsey_model(planner_discount=0.96);"
EULER = GROWTH % ("W", "c^(-2) = 0.96*c(+1)^(-2)*(0.36*exp(z(+1))*k^(-0.64) + 0.9); W = -1/c + 0.96*W(+1);")


def test_commitment_follows_the_targeting_rule():
    responses = mdlc.loads(COMMITMENT).solve().irf("e")
    assert responses["pi"] == pytest.approx(-WEIGHT / KAPPA * np.diff(responses["x"], prepend=0), abs=1e-13)
    assert responses["pi"][0] > 0


def test_discretion_has_its_closed_form_and_a_larger_loss():
    solution = mdlc.loads(DISCRETION).solve()
    slope = WEIGHT / (KAPPA**2 + WEIGHT * (1 - BETA * RHO))
    assert solution.decision_rule["pi"]["e"] == pytest.approx(slope, rel=1e-10)
    assert solution.decision_rule["x"]["e"] == pytest.approx(-KAPPA / WEIGHT * slope, rel=1e-10)
    loss = slope**2 * (1 + KAPPA**2 / WEIGHT) * SIGMA**2 / (1 - RHO**2)
    assert solution.to_dict()["planner_objective"]["mean"] == pytest.approx(loss, rel=1e-10)
    assert mdlc.loads(COMMITMENT).solve().to_dict()["planner_objective"]["mean"] < 0.9 * loss


def test_without_expectations_discretion_is_commitment():
    backward = KEYNESIAN.replace("pi(+1)", "pi(-1)").replace("x(+1)", "0.5*x(-1)")
    one, other = (mdlc.loads(text.replace(KEYNESIAN, backward)).solve().irf("e") for text in (COMMITMENT, DISCRETION))
    assert one["i"] == pytest.approx(other["i"], abs=1e-10)


@pytest.mark.parametrize("start", ["", "initval; c = 1; k = 3; end;", "initval; c = 50; k = 0.01; end;"])
@pytest.mark.parametrize("order", [2, 3])
def test_a_planner_of_growth_follows_the_euler_equation_from_any_start(start, order):
    planned, written = (mdlc.loads(text).solve(order) for text in (PLANNED + start, EULER))
    assert planned.simulate(30)["c"] == pytest.approx(written.simulate(30)["c"], rel=1e-9)


def test_the_objectives_value_is_that_of_its_recursion():
    value = mdlc.loads(PLANNED).solve(2).to_dict()["planner_objective"]
    written = mdlc.loads(EULER).solve(2)
    assert value["unconditional"] == pytest.approx(written.moments().mean["W"], rel=1e-10)
    conditional = written.steady_state["W"] + written.risk_correction["W"]
    assert list(value["conditional"].values()) == pytest.approx([conditional] * 2, rel=1e-10)


def test_the_planners_path_under_perfect_foresight():
    planned, written = (mdlc.loads(text).transition(150, "e", -0.5) for text in (PLANNED, EULER))
    assert planned["k"] == pytest.approx(written["k"], rel=1e-8)


def test_a_planner_keeps_to_a_floor_and_stays_there_longer_than_the_shock_lasts():
    text = COMMITMENT.replace("(i - pi(+1))", "(i - pi(+1) - e)").replace("u(-1) + e", "u(-1)")
    text += "ramsey_constraints; i > -1; end; shocks; var e; periods 1:4; values -2; end;"
    path = mdlc.loads(text + "perfect_foresight_setup(periods=80); perfect_foresight_solver(lmmcp);").transition()
    assert path["i"][:5] == pytest.approx(-1) and path["i"].min() == pytest.approx(-1, abs=1e-10)


def test_the_steady_state_may_be_given_as_a_function_of_the_instrument(tmp_path):
    text = PLANNED.replace("planner_discount", "instruments=(k), planner_discount") + "initval; k = 2; end;"
    formulas = mdlc.loads(text + "steady_state_model; z = 0; c = k^0.36 - 0.1*k; end;")
    (tmp_path / "m.mod").write_text(text)
    (tmp_path / "m_steadystate.m").write_text(
        "function [ys, params, check] = m_steadystate(ys, exo, M_, options_)\n"
        "params = M_.params; check = 0; k = ys(2); ys(1) = k^0.36 - 0.1*k; ys(3) = 0;\n"
    )
    golden = (0.36 / (1 / 0.96 - 0.9)) ** (1 / 0.64)
    for model in (formulas, mdlc.load(tmp_path / "m.mod")):
        assert model.solve().steady_state["k"] == pytest.approx(golden, rel=1e-10)


def test_the_conditions_are_printed_and_the_planner_can_be_swept():
    model = mdlc.load("optimal_policy")
    assert "Planner's condition for gap" in model.latex()
    losses = model.sweep({"rho_u": [0, 0.5]}, "planner_objective.mean", jobs=1)["planner_objective.mean"]
    assert 0 < losses[0] < losses[1]


@pytest.mark.parametrize(("objective", "slope"), [("log(c)", "{c}_{t}"), ("-1/c", "{c}_{t}^{2}"), ("c/2", "2")])
def test_a_derivative_that_is_a_reciprocal_is_printed_as_one(objective, slope):
    text = mdlc.loads(PLANNED.replace("-1/c", objective)).latex()
    assert rf"\frac{{1}}{{{slope}}} +" in text.partition("first-order conditions")[2]


def test_the_teaching_file_returns_prices_to_their_start_only_under_commitment():
    ends = {
        policy: mdlc.load("optimal_policy", defines={"policy": policy}).solve().irf("u", periods=80)["p_h"][-1]
        for policy in ("commitment", "discretion")
    }
    assert abs(ends["commitment"]) < 1e-10 and ends["discretion"] > 0.05


@pytest.mark.parametrize(
    "text, message",
    [
        (COMMITMENT.replace("pi^2", "pi(+1)^2"), "this period's variables"),
        (COMMITMENT.replace(f"planner_objective pi^2 + {WEIGHT}*x^2;", ""), "planner_objective"),
        (COMMITMENT.replace("model(linear);", "model(linear); i = 1.5*pi;"), "fewer equations|nothing to choose"),
        (COMMITMENT.replace(f"planner_discount={BETA}", "instruments=(r)"), "'r'"),
        (DISCRETION.replace("instruments=(i), ", ""), "instruments"),
        (DISCRETION.replace("x^2", "(x - 1)^2"), "must be flat at the steady state"),
    ],
)
def test_a_mistake_in_a_planners_problem_is_named(text, message):
    with pytest.raises(mdlc.ModelFileError, match=message):
        mdlc.loads(text).solve()


def test_discretion_refuses_what_it_lacks():
    with pytest.raises(mdlc.UsageError, match="linear-quadratic"):
        mdlc.loads(DISCRETION).solve(order=2)
    with pytest.raises(mdlc.ModelFileError, match="discretion"):
        mdlc.loads(DISCRETION).transition(20, "e")
