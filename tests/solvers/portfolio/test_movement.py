"""Holdings that move and their premia, against closed forms and the exact portfolio condition."""

import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from households.economies import changed, warnings_of
from numpy.polynomial.hermite_e import hermegauss

import mdlc

# Two investors with the same tastes own two orchards. Each holds the market, in proportion to its wealth.
ORCHARDS = """
var c1 c2 wealth n p1 p2 r1 r2 d1 d2; varexo e1 e2 gift; parameters unit;
unit = 1;
model;
  wealth = r2*wealth(-1) + n(-1)*p1(-1)*(r1 - r2) + unit*gift - c1;
  c1 + c2 = d1 + d2;
  1 = 0.9*(c2(+1)/c2)^(-2)*r1(+1);  1 = 0.9*(c2(+1)/c2)^(-2)*r2(+1);  1 = 0.9*(c1(+1)/c1)^(-2)*r2(+1);
  r1*p1(-1) = p1 + d1;  r2*p2(-1) = p2 + d2;
  log(d1/unit) = 0.7*log(d1(-1)/unit) + e1;  log(d2/(2*unit)) = 0.4*log(d2(-1)/(2*unit)) + e2;
end;
portfolio; returns r2, r1; investor other = c2^(-2); investor own = c1^(-2), holdings = (n); end;
steady_state_model;
  d1 = unit; d2 = 2*unit; p1 = 9*d1; p2 = 9*d2; r1 = 1/0.9; r2 = r1; wealth = (p1 + p2)/4; c1 = 0.75*unit; c2 = 3*c1;
end;
shocks; var e1; stderr 0.03; var e2; stderr 0.02; var gift; stderr 0.05; end;
"""

# Two endowment economies trade nominal bonds. The size of one's money shocks varies.
BETA, SIGMA, RHO, SD_Y, SD_M = 0.9, 3, 0.6, 0.03, 0.02
BUDGET = "W = rf*W(-1) + b(-1)*(rh - rf) + yh - ch;"
CURRENCIES = f"""
var ch cf W b rest rh rf ih jf yh yf v; varexo eh ef mh mf ev; parameters size low sh sf;
size = 1; low = -50; sh = {SIGMA}; sf = {SIGMA};
model;
  {BUDGET}  W = b + rest;  ch + cf = yh + yf;
  cf^(-sf) = {BETA}*cf(+1)^(-sf)*rh(+1);  cf^(-sf) = {BETA}*cf(+1)^(-sf)*rf(+1);  ch^(-sh) = {BETA}*ch(+1)^(-sh)*rf(+1);
  rh = ih(-1)*yh/yh(-1)*exp(-exp(v(-1))*mh);  rf = jf(-1)*yf/yf(-1)*exp(-mf);
  log(yh) = {RHO}*log(yh(-1)) + eh;  log(yf) = {RHO}*log(yf(-1)) + ef;  v = 0.5*v(-1) + ev;
end;
portfolio; returns rf, rh; investor abroad = cf^(-sf); investor home = ch^(-sh), holdings = (b);
bounds b >= low*yf; end;
steady_state_model;
  W = 0; rest = -b; yh = 1; yf = 1; ch = 1; cf = 1; v = 0; rh = 1/{BETA}; rf = rh; ih = rh; jf = rh;
end;
shocks;
  var eh; stderr {SD_Y}*size; var ef; stderr {SD_Y}*size; var mh; stderr {SD_M}*size; var mf; stderr {SD_M}*size;
  var ev; stderr 0.1*size;
end;
"""
GROSS = changed(CURRENCIES, (BUDGET, "b + rest = rh*b(-1) + rf*rest(-1) + yh - ch;"))
CONSTANT = changed(CURRENCIES, ("W b rest", "W rest"), ("parameters", "parameters b"), ("b(-1)", "b"))
VARIANCE = 2 * (SD_Y**2 + SD_M**2)
AT_REST = -BETA * SD_Y**2 / (VARIANCE * (1 - BETA * RHO))


@pytest.mark.parametrize("unit", [1, 1e-6, 1e9])
def test_each_investor_holds_its_share_of_wealth_in_every_orchard(unit):
    solution = mdlc.loads(ORCHARDS, {"unit": unit}).solve()
    responses = solution.irf(periods=8)
    assert solution.steady_state["n"] == pytest.approx(0.25)
    shares = (responses["wealth"] - 0.25 * (responses["p1"] + responses["p2"])) / (27 * unit)
    assert responses["n"] == pytest.approx(shares, abs=1e-10) and responses["gift", "n"][0] > 1e-3


@pytest.mark.parametrize("text", [CURRENCIES, GROSS], ids=["net", "gross"])
def test_the_holding_of_bonds_has_its_closed_form(text):
    responses = mdlc.loads(text).solve().irf(periods=6)
    on_income = AT_REST / 2 * (1 - (1 - SIGMA) * (1 - RHO) / (1 - BETA * RHO**2))
    expected = responses["W"] / 2 + on_income * (responses["yh"] + responses["yf"])
    expected -= 2 * AT_REST * SD_M**2 / VARIANCE * responses["v"]
    assert responses.steady_state["b"] == pytest.approx(AT_REST)
    assert responses["b"] == pytest.approx(expected, abs=1e-10)


def test_the_slopes_are_on_the_processes_and_on_wealth():
    slopes = mdlc.loads(CURRENCIES).solve().to_dict()["portfolio"]["slopes"]["b"]
    assert list(slopes) == ["yh", "yf", "v", "W"]
    assert (slopes["W"], slopes["v"]) == pytest.approx((0.5, -2 * AT_REST * SD_M**2 / VARIANCE))


def exact_moments(solution, impulse):
    """By quadrature under the order-2 rule, after an impulse: the portfolio condition, and the premium."""
    rules = replace(solution.equilibrium.watched(), only_linear=())
    labels, states = [name for name, _ in rules.rule.timing.labels], rules.rule.timing.states
    deviations = np.sqrt(np.diag(solution.equilibrium.steady.model_values.covariance))
    nodes, weights = hermegauss(4)
    places = np.array(list(product(range(4), repeat=len(deviations))))
    weights = (weights / weights.sum())[places].prod(axis=1)
    state = rules.rule.impact[states] @ (impulse * deviations)
    z = np.hstack([np.tile(state, (len(places), 1)), nodes[places] * deviations])
    paths = z @ np.hstack([rules.rule.transition, rules.rule.impact]).T
    paths += np.einsum("vij,ni,nj->nv", rules.second.curvature, z, z) / 2 + rules.second.risk
    value = dict(zip(labels, paths.T))
    first, own = (np.exp(value[f"log marginal value {k}"]) for k in (1, 2))
    first, own, excess = first / (weights @ first), own / (weights @ own), value["return 2"] - value["return 1"]
    return weights @ ((own - first) * excess), -weights @ ((first - 1) * excess)


@pytest.mark.parametrize(("is_moving", "fall"), [(True, 4), (False, 2)])
def test_the_exact_condition_falls_one_order_faster_with_the_slopes(is_moving, fall):
    model = mdlc.loads(CURRENCIES, {"sf": 1.5})
    if not is_moving:
        model = model.with_parameters(b=model.solve().steady_state["b"])
    errors = [exact_moments(model.with_parameters(size=size).solve(), 1)[0] / size**2 for size in (0.1, 0.05)]
    assert errors[0] / errors[1] == pytest.approx(fall, rel=0.05)


def test_the_premium_and_its_response_are_those_that_the_first_investor_asks():
    solution = mdlc.loads(CURRENCIES + "shocks; var ef; stderr 0.01*size; end;", {"sf": 1.5, "size": 0.02}).solve()
    asked = [exact_moments(solution, sign * np.eye(5)[0])[1] for sign in (1, -1)]
    assert solution.irf("eh")["premium.b"][0] == pytest.approx((asked[0] - asked[1]) / 2, rel=1e-3)
    assert solution.portfolio.premia["b"] == pytest.approx(np.mean(asked), rel=1e-3)


def test_at_order_two_the_mean_excess_return_is_the_premium_and_a_free_holding_has_no_mean():
    found = mdlc.load("kolasa2016", defines={"moving_portfolio": 1}).solve(order=2).to_dict()
    constant = mdlc.load("kolasa2016").solve(order=2).to_dict()
    mean = found["moments"]["mean"]
    assert mean["rF"] - mean["rH"] == pytest.approx(found["portfolio"]["premia"]["sF"], rel=1e-6)
    assert mean.pop("sF") is None and found["risk_correction"]["sF"] is None
    assert mean == pytest.approx(constant["moments"]["mean"], rel=1e-9)


def test_a_path_of_order_two_has_the_valuation_term():
    """With it, the budget holds to third order along the path. With a constant holding it fails at second order."""

    def error(size):
        moving = mdlc.loads(CURRENCIES, {"size": size}).solve(order=2).simulate(30)
        errors = []
        for path in (moving, mdlc.loads(CONSTANT, {"size": size}).solve(order=2).simulate(30)):
            income = path["rf"][1:] * path["W"][:-1] + moving["b"][:-1] * (path["rh"] - path["rf"])[1:]
            errors.append(np.abs(income + (path["yh"] - path["ch"] - path["W"])[1:]).max())
        return np.array(errors)

    assert error(0.02) / error(0.01) == pytest.approx([8, 4], rel=0.05)


def test_a_constant_holding_has_premia_and_at_order_two_their_responses():
    model = mdlc.loads(CONSTANT)
    assert "premia" not in model.solve().irf().to_dict() and "b" in model.solve().to_dict()["portfolio"]["premia"]
    pinned = mdlc.loads(CURRENCIES, {"b": AT_REST}).solve().irf()
    assert model.solve(order=2).irf()["premium.b"] == pytest.approx(pinned["premium.b"], abs=1e-14)
    assert pinned["b"] == pytest.approx(0, abs=1e-15) and pinned["premium.b"].any()


def test_a_holding_follows_its_bound_and_warns_near_it():
    responses = mdlc.loads(CURRENCIES, {"low": -0.3}).solve().irf()
    assert responses["b"] == pytest.approx(-0.3 * responses["yf"], abs=1e-13)
    assert "standard deviations away" in warnings_of(mdlc.loads(CURRENCIES, {"low": AT_REST - 0.05}).solve)[0]
    assert not warnings_of(mdlc.loads(CURRENCIES).solve)


def test_a_holding_that_rests_at_zero_still_moves():
    text = changed(CURRENCIES, ("b(-1)*", f"(b(-1) + {AT_REST!r})*"))
    assert mdlc.loads(text).solve().irf()["b"] == pytest.approx(mdlc.loads(CURRENCIES).solve().irf()["b"], abs=1e-9)


def test_a_cost_of_trading_that_is_flat_at_rest_is_solved_by_rounds():
    text = changed(CURRENCIES, (" + yh - ch;", " + yh - ch - 0.5*(b - b(-1))^2;"))
    errors = [exact_moments(mdlc.loads(text, {"size": size}).solve(), 1)[0] / size**2 for size in (0.1, 0.05)]
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.05)


def test_returns_in_logs_are_warned_of():
    text = changed(ORCHARDS, ("returns r2, r1", "returns log(r2), log(r1)"))
    assert "a premium of" in warnings_of(mdlc.loads(text).solve)[0]


@pytest.mark.parametrize(
    ("old", "new", "error", "message"),
    [
        ("b(-1)*", "b*", mdlc.SolutionError, r"does not depend on b\(-1\)"),
        (" + yh - ch;", " + yh - ch + 0.1*(b - b(-1));", mdlc.SolutionError, "at first order"),
        ("W = b + rest;", "W = b + rest; b = 0.5*W;", mdlc.ModelFileError, "supplies the equation of b"),
        ("\nmodel;", "\nmodel(linear);", mdlc.ModelFileError, "linear equations"),
        ("holdings = (b)", "holdings = (eh)", mdlc.ModelFileError, "'eh'"),
    ],
)
def test_mistakes(old, new, error, message):
    with pytest.raises(error, match=message):
        mdlc.loads(changed(CURRENCIES, (old, new))).solve()


def test_every_command_takes_a_moving_holding(cli, tmp_path):
    (tmp_path / "m.mod").write_text(CURRENCIES + "steady; check; stoch_simul(order=2, irf=5, periods=150);")
    for call in (
        ["solve"],
        ["simulate"],
        ["latex"],
        ["run", "--out", "o", "--nograph"],
    ):
        assert cli(call[0], "m.mod", *call[1:]).status == 0
    status, _, told = cli("transition", "kolasa2016", "-D", "moving_portfolio", "--shock", "z")
    assert status == 0 and "keeps sF at rest" in told
    shown = cli(
        "irf", "m.mod", "--shock", "eh", "--case", "", "--case", "sf=2", "--vars", "b,premium.b", "--plot", "m.png"
    )
    assert "premium.b" in shown.out and "basis points" in shown.out
    assert cli("irf", "m.mod", "--vars", "premium.b", "--csv").out.startswith("shock,period,premium.b\n")
    report = "b,portfolio.slopes.b.W,premia.eh.b.0"
    rows = json.loads(cli("sweep", "m.mod", "--vary", "size=1,2", "--report", report, "--order", 1, "--json").out)[
        "sweep"
    ]
    small, large = (list(row["values"].values()) for row in rows)
    assert large == pytest.approx([AT_REST, 0.5, 8 * small[2]])


@pytest.mark.parametrize("name", ["kolasa2016", "andrei2008_benchmark", "andrei2008_firms"])
def test_the_papers_holdings_move_around_their_constant_ones(name):
    moving, constant = (mdlc.load(name, defines={"moving_portfolio": k}).solve() for k in (1, 0))
    (holding,) = constant.portfolio.holdings
    assert moving.portfolio.holdings == pytest.approx(constant.portfolio.holdings, rel=1e-7)
    assert np.abs(moving.irf()[holding]).max() > 1e-3


def test_two_welfare_blocks_each_have_their_keys():
    values = f"var Vh Vf; model; Vh = -ch^(-2) + {BETA}*Vh(+1); Vf = -cf^(-2) + {BETA}*Vf(+1); end;"
    home, abroad = (
        f"welfare(name={name}); value V{k}; consumption c{k}; end;" for name, k in (("home", "h"), ("abroad", "f"))
    )
    model = mdlc.loads(CURRENCIES + values + home + abroad)
    both, alone = (
        own.solve().welfare().to_dict()["welfare"] for own in (model, mdlc.loads(CURRENCIES + values + abroad))
    )
    assert both["blocks"]["abroad"] == alone.pop("blocks")["abroad"] == alone
    assert both.pop("blocks")["home"] == both != alone
    assert "abroad.all" in str(model.solve().welfare())
    path = "welfare.blocks.abroad.recurring.all"
    assert model.sweep({"size": [1]}, path, jobs=1)[path] == pytest.approx([alone["recurring"]["all"]])
    with pytest.raises(mdlc.ModelFileError, match="two welfare blocks named 'home'"):
        mdlc.loads(CURRENCIES + values + home + home).solve()


def test_a_holding_that_is_listed_for_the_other_investor_is_a_warning():
    text = """var c1 c2 c3 y1 y2 q i r0 r1 w2 w3; varexo e1 e2; parameters a2 a3;
    model;
      w2 = r0*w2(-1) + a2*(r1 - r0) + y2 - c2;  w3 = r0*w3(-1) + a3*(r1 - r0) + 1 - c3;  c1 + c2 + c3 = y1 + y2 + 1;
      c1(+1)/c1 = 0.9*r0(+1);  c1(+1)/c1 = 0.9*r1(+1);  (c2(+1)/c2)^2 = 0.9*r0(+1);  (c3(+1)/c3)^5 = 0.9*r0(+1);
      r0 = i(-1);  r1 = (y1 + q)/q(-1);  y1 = exp(e1);  y2 = exp(e2);
    end;
    portfolio; returns r0, r1;
      investor one = 1/c1; investor two = c2^(-2), holdings = (a3); investor three = c3^(-5), holdings = (a2);
    end;
    steady_state_model;
      w2 = 0; w3 = 0; y1 = 1; y2 = 1; c1 = 1; c2 = 1; c3 = 1; i = 1/0.9; r0 = i; r1 = i; q = 9;
    end;
    shocks; var e1; stderr 0.01; var e2; stderr 0.02; end;"""
    assert any("'a3' is listed for 'two'" in found for found in warnings_of(lambda: mdlc.loads(text).solve()))
