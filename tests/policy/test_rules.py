"""`osr` and `mdlc optimize`, on a rule whose best coefficient is known."""

import json

import pytest

import mdlc

# With shocks that do not last, pi = e/(1 + 0.2*phi) and x = -phi*pi. So the loss is least at phi = 0.2/0.1.
RULE = """
var pi x loss; varexo e; parameters phi idle;
phi = 1.5; idle = 1;
model; pi = 0.99*pi(+1) + 0.2*x + e; x = x(+1) - (phi*pi - pi(+1)); loss = pi^2 + 0.1*x^2; end;
shocks; var e; stderr 1; end;
"""
LEAST = (1 + 0.1 * 2**2) / (1 + 0.2 * 2) ** 2
OSR = RULE + "osr_params phi; optim_weights; pi 1; x 0.1; end; %s osr(order=1, irf=0);"


def optimum(text):
    return mdlc.loads(text).run().to_dict()["commands"][-1]["osr"]


def test_osr_finds_the_best_rule():
    found = optimum(OSR % "")
    assert found["optimum"]["phi"] == pytest.approx(2, rel=1e-4)
    assert found["value"] == pytest.approx(LEAST, rel=1e-9) and not found["doubts"]


def test_osr_counts_a_covariance_once():
    found = optimum((OSR % "").replace("x 0.1;", "x 0.1; pi, x 0.1;"))
    assert found["optimum"]["phi"] == pytest.approx((0.4 + 0.1) / (0.2 + 0.02), rel=1e-4)


def test_osr_says_that_it_stopped_at_a_bound():
    with pytest.warns(mdlc.ModelWarning, match="at a bound.*phi"):
        assert optimum(OSR % "osr_params_bounds; phi, 1.1, 1.7; end;")["optimum"] == {"phi": 1.7}


def test_the_teaching_files_best_rule_is_near_discretion():
    rule = mdlc.load("optimal_policy", defines={"policy": "rule"}).run().to_dict()["commands"][-1]["osr"]["value"]
    best = mdlc.load("optimal_policy").solve().to_dict()["planner_objective"]["mean"]
    assert best < rule < 3 * best


def optimize(**vary):
    return mdlc.loads(RULE).optimize(vary, minimize="moments.mean.loss", order=2, jobs=1)


def test_optimize_steps_around_points_without_a_solution():
    found = optimize(phi=(0, 5))
    assert found["phi"] == pytest.approx(2, rel=1e-4) and found.value == pytest.approx(LEAST, rel=1e-9)
    assert found.failures and not found.doubts


@pytest.mark.parametrize(
    "vary, doubt",
    [({"phi": (3, 5)}, "at a bound.*phi"), ({"phi": (1.1, 5), "idle": (0, 1)}, "flat.*idle")],
)
def test_optimize_says_when_to_doubt_an_optimum(vary, doubt):
    with pytest.warns(mdlc.ModelWarning, match=doubt):
        assert optimize(**vary).doubts


def test_optimize_finds_the_edge_of_determinacy_and_says_so():
    with pytest.warns(mdlc.ModelWarning, match="solution"):
        found = mdlc.loads(RULE).optimize({"phi": (0, 5)}, maximize="moments.std.pi", jobs=1)
    assert found["phi"] == pytest.approx(1, abs=1e-3)


def test_the_command_and_its_mistakes(cli, tmp_path):
    (tmp_path / "rule.mod").write_text(RULE)
    call = ("optimize", "rule", "--order", 2, "--jobs", 1, "--vary")
    status, out, _ = cli(*call, "phi=1.1:5", "--minimize", "moments.mean.loss", "--json")
    assert status == 0 and json.loads(out)["optimum"]["phi"] == pytest.approx(2, rel=1e-4)
    for arguments, status, message in [
        (("phi=1.1:5",), 2, "--maximize or --minimize"),
        (("phi=5:1", "--maximize", "pi"), 2, "larger"),
        (("phy=1:5", "--maximize", "pi"), 2, "phy"),
        (("phi=1.1:5", "--maximize", "moments.std"), 2, "not one number"),
        (("phi=0:0.5", "--maximize", "moments.std.pi"), 4, "none of 9 points"),
    ]:
        outcome = cli(*call, *arguments)
        assert outcome.status == status and message in outcome.err
