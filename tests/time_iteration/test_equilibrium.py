"""A model block on grids, against a closed form, a Bellman block and the rule of order 2."""

import json

import numpy as np
import pytest
from households.economies import warnings_of
from numpy.testing import assert_allclose

import mdlc

GROWTH = """var c k; varexo z; parameters alpha beta n top; alpha = 0.3; beta = 0.9; n = 60; top = 0.26;
discretization; k = linear_grid(min=0.08, max=top, n=n); z = tauchen(rho=0.7, sd=0.08, n=3); end;
model; 1/c = beta*alpha*exp(z(+1))*k^(alpha - 1)/c(+1); c + k = exp(z)*k(-1)^alpha; end;
initval; c = 0.4; k = 0.15; end;"""

SAVER = """var b c V; varexo y; parameters beta limit; beta = 0.9; limit = 0.3;
discretization; b = linear_grid(min=-0.35, max=0.4, n=40); y = markov_chain([0.8, 1.2], [[0.7, 0.3], [0.3, 0.7]]); end;
model; c + b = y + 1.03*b(-1); [name='Limit'] 1/c = beta*1.03/c(+1) ⟂ b >= -limit; V = log(c) + beta*V(+1); end;
initval; c = 1; b = 0; end; welfare; value V; consumption c; end;"""


def solve(text, order=None, **parameters):
    return mdlc.loads(text, parameters, backend="python").solve(order)


@pytest.fixture(scope="module")
def saver():
    return solve(SAVER)


@pytest.fixture(scope="module")
def market():
    return mdlc.load("sudden_stop").solve()


def test_growth_in_closed_form():
    solution = solve(GROWTH)
    z, k = solution.grids["z"][:, None], solution.grids["k(-1)"]
    assert_allclose(solution.policies["k"].values, 0.27 * np.exp(z) * k**0.3, rtol=3e-4)
    assert solution.to_dict()["global"]["euler_error"]["largest"] < 1e-3


def test_two_states_in_closed_form():
    """With logs and full depreciation, each capital is a fixed share of output."""
    solution = solve("""var y k h; varexo z;
    discretization; k = log_grid(0.05, 0.16, 14); h = log_grid(0.03, 0.11, 12); z = tauchen(rho=0.5, sd=0.04, n=2); end;
    model; y = exp(z)*k(-1)^0.3*h(-1)^0.2; # c = y - k - h; # later = y(+1) - k(+1) - h(+1);
    k/c = 0.9*0.3*y(+1)/later; h/c = 0.9*0.2*y(+1)/later; end; initval; y = 0.3; k = 0.08; h = 0.05; end;""")
    for name, share in (("k", 0.27), ("h", 0.18)):
        assert_allclose(solution.policies[name].values, share * solution.policies["y"].values, rtol=1e-6)


def test_an_equation_that_does_not_split_holds_as_a_whole():
    tangled = GROWTH.replace(
        "1/c = beta*alpha*exp(z(+1))*k^(alpha - 1)/c(+1)", "1 = beta*alpha*exp(FORM)*k^(alpha - 1)"
    )
    solution = solve(tangled.replace("FORM", "sqrt((z(+1) + log(c/c(+1)) + 9)^2) - 9"), n=25)
    assert not solution.long_run.plan.is_separable
    z, k = solution.grids["z"][:, None], solution.grids["k(-1)"]
    assert_allclose(solution.policies["k"].values, 0.27 * np.exp(z) * k**0.3, rtol=1e-3)


def test_order_two_agrees_where_nothing_binds():
    """The chain has the moments of the autoregression, so risk moves the mean alike in both."""
    economy = """parameters rho sd; rho = 0.5; sd = 0.02;
    model; c^-3 = 0.9*c(+1)^-3*(0.3*exp(z(+1))*k^-0.7 + 0.7); c + k = exp(z)*k(-1)^0.3 + 0.7*k(-1); LAW end;
    initval; c = 0.7; k = 0.64; end;"""
    shock = "shocks; var e = sd^2*(1 - rho^2); end;"
    local = solve("var c k z; varexo e;" + economy.replace("LAW", "z = rho*z(-1) + e;") + shock, 2)
    points = np.array([-2, -1, 0, 1, 2]) * 0.02
    stay, chances = 0.75, np.ones((1, 1))
    for size in range(2, 6):
        padded = [np.pad(chances, ((i, 1 - i), (j, 1 - j))) for i in (0, 1) for j in (0, 1)]
        chances = stay * (padded[0] + padded[3]) + (1 - stay) * (padded[1] + padded[2])
        chances[1 : size - 1] /= 2
    grids = f"k = linear_grid(0.5, 0.8, 150); z = markov_chain({points.tolist()}, {chances.tolist()});"
    whole = solve("var c k; varexo z;" + economy.replace("LAW", "") + f"discretization; {grids} end;")
    rest = local.steady_state["k"]
    assert whole.moments().mean["k"] - rest == pytest.approx(local.moments().mean["k"] - rest, rel=0.02)
    assert whole.moments().std["c"] == pytest.approx(local.moments().std["c"], rel=0.01)


def test_the_planner_as_equations_and_as_a_bellman_block():
    equations = mdlc.load("sudden_stop", defines={"planner": 1}).solve()
    block = mdlc.loads("""parameters eta; eta = 1/0.83 - 1;
    discretization; b = linear_grid(min=-1.05, max=-0.4, n=799);
    [zT, zN] = tauchen(rho=[[0.901, -0.453], [0.495, 0.225]],
                       innovation_cov=[[0.00219, 0.00162], [0.00162, 0.00167]], n=5, width=2); end;
    bellman(discount=0.91); maximize -1/c; cT = exp(zT) + 1.04*b(-1) - b; cT > 0;
    c = (0.31*cT^(-eta) + 0.69*exp(zN)^(-eta))^(-1/eta); gdp = exp(zT) + 0.69/0.31*(cT/exp(zN))^(1 + eta)*exp(zN);
    debt = -b/gdp; b >= -0.32*gdp; end;""").solve()
    mass = equations.distribution.values
    gaps = np.abs(block.policies["b"].values[..., ::2] - equations.policies["b"].values)
    assert np.nansum(mass * gaps) < 0.65 / 798
    assert block.moments().mean["debt"] == pytest.approx(equations.moments().mean["debt"], abs=2e-4)
    values = block.value.values[..., ::2]
    assert mass[mass > 0] @ values[mass > 0] == pytest.approx(equations.welfare().mean_value, rel=1e-5)


def test_sudden_stops_are_near_those_of_bianchi(market):
    """The paper has debt at 29.2% of GDP, and crises in 5.5% of years. The planner does better in every state."""
    assert market.moments().mean["debt"] == pytest.approx(0.292, abs=0.002)
    assert market.events("Collateral*(ca > MEAN(ca) + STD(ca))").frequency == pytest.approx(0.055, abs=0.003)
    planner = mdlc.load("sudden_stop", defines={"planner": 1}).solve()
    gain = planner.welfare(against=market)
    assert 0 < np.nanmin(gain.by_state.values) < gain.gain


def test_the_limit_holds_and_excuses_the_euler_equation(saver):
    b, c = (saver.policies[name].values for name in "bc")
    expected = np.array([[0.7, 0.3], [0.3, 0.7]]) @ (1 / c)
    gaps = 1 / c - 0.9 * 1.03 * np.array([np.interp(*own) for own in zip(b, [saver.grids["b(-1)"]] * 2, expected)])
    binds = b < -0.3 + 1e-9
    assert b.min() == pytest.approx(-0.3) and (gaps[binds] > 0).all() and np.abs(gaps[~binds]).max() < 1e-7
    assert saver.binding["Limit"] == pytest.approx(saver.distribution.values[binds].sum())


def test_an_event_window_against_a_long_simulation(saver):
    path, window = saver.simulate(60_000, seed=2), saver.events("y < 1", before=2, after=2)
    dates = 2 + np.flatnonzero(path["y"][2:-2] < 1)
    assert window.frequency == pytest.approx(len(dates) / 60_000, rel=0.04)
    for name in "ycb":
        assert_allclose(window[name], [path[name][dates + t].mean() for t in range(-2, 3)], atol=0.005)


def test_a_response_follows_the_chain(saver):
    response = saver.irf("y", size=0.1, periods=6)
    assert_allclose(response["y"], 0.05 * 0.4 ** np.arange(6), atol=1e-9)  # the upper point absorbs its half
    assert_allclose(response["c"] + response["b"], response["y"] + 1.03 * np.append(0, response["b"][:-1]), atol=1e-9)


def test_a_gain_that_is_known(saver):
    richer = solve(SAVER.replace("V = log(c)", "V = log(1.02*c)"))
    assert richer.welfare(against=saver).gain == pytest.approx(0.02, rel=1e-6)
    assert saver.welfare(against=saver).gain == 0
    assert "preferences, in beta" in warnings_of(lambda: solve(SAVER, beta=0.89).welfare(against=saver).gain)[-1]


def test_a_calibration_on_an_ergodic_mean():
    solution = solve(GROWTH + "calibration; beta: MEAN(k/(c + k)) = 0.26; end;", n=25)
    assert solution.parameters["beta"] == pytest.approx(0.26 / 0.3, rel=2e-3)
    shares = solution.policies["k"].values / (solution.policies["k"].values + solution.policies["c"].values)
    assert np.sum(shares * solution.distribution.values) == pytest.approx(0.26, rel=1e-6)


def test_correlated_shocks_have_their_moments():
    rho, innovations = np.array([[0.6, 0.2], [-0.1, 0.4]]), np.array([[4.0, 1.5], [1.5, 2.0]]) / 1e4
    solution = mdlc.loads(f"""discretization; x = choices(0, 1);
    [u, v] = tauchen(rho={rho.tolist()}, innovation_cov={innovations.tolist()}, n=21, width=4.5, mean=[1, 2]); end;
    bellman(discount=0.5); maximize x + u + v; end;""").solve()
    wanted = np.linalg.solve(np.eye(4) - np.kron(rho, rho), innovations.ravel()).reshape(2, 2)
    moments = solution.moments()
    assert [moments.mean[name] for name in "uv"] == pytest.approx([1, 2])
    assert [moments.std[name] for name in "uv"] == pytest.approx(np.sqrt(np.diag(wanted)), rel=0.02)
    assert moments.correlation["u"]["v"] == pytest.approx(wanted[0, 1] / np.sqrt(wanted[0, 0] * wanted[1, 1]), abs=0.01)


def test_several_solutions_are_refused_until_the_file_prefers_one():
    """The cap moves with x: it is slack at x = 1, and binds at 0.2 and at 0.8."""
    text = """var x; varexo z; discretization OPTION; x = linear_grid(0, 2, 9); z = tauchen(rho=0.5, sd=0.1, n=2); end;
    model; [name='Cap'] x = 1 + 1e-9*(z + x(-1)) ⟂ x <= x^2 + 0.16; end; initval; x = 1; end;"""
    with pytest.raises(mdlc.SolutionError, match="(?s)not unique.*'Cap'.*prefer"):
        solve(text.replace("OPTION", ""))
    means = [solve(text.replace("OPTION", f"(prefer={sign}x)")).moments().mean["x"] for sign in "+-"]
    assert means == pytest.approx([1, 0.2])


def test_a_point_with_no_solution_is_an_error_only_if_it_is_reached():
    deep = SAVER.replace("min=-0.35, max=0.4, n=40", "min=-1.4, max=0.4, n=30")
    assert solve(deep).to_dict()["global"]["infeasible_states"] > 0
    with pytest.raises(mdlc.SolutionError, match="no solution|no grid point"):
        solve(SAVER.replace("b >= -limit", "b >= -limit + 3*(y < 1)"))


def test_time_at_an_edge_is_a_warning():
    assert "upper edge" in warnings_of(lambda: solve(GROWTH, top=0.16, n=15))[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("z = tauchen(rho=0.7, sd=0.08, n=3);", "", "'z' has no process"),
        ("k = linear_grid", "c = linear_grid", "no continuous state"),
        ("exp(z)*", "exp(z(-1))*", r"has no z\(-1\)"),
        ("c(+1)", "c(+2)", r"has no c\(\+2\)"),
        ("n = 60", "n = 1e8", "GB|limit"),
        ("initval;", "calibration; beta: k = 0.1; end; initval;", "inside MEAN"),
        ("initval;", "shocks; var z = 1; end; initval;", "shocks"),
    ],
)
def test_mistakes_are_named(old, new, message):
    with pytest.raises(mdlc.ModelFileError, match=message):
        solve(GROWTH.replace(old, new))


def test_a_comparison_at_a_bound_counts_no_rounding(market):
    spellings = ("mu > 0", "mu != 0", "b <= -kappa*gdp", "b == -kappa*gdp")
    assert [market.events(own).frequency for own in spellings] == pytest.approx([market.binding["Collateral"]] * 4)
    named = SAVER.replace("var b", "var mu crisis b").replace("⟂", "+ mu; crisis = (mu > 0); mu >= 0 ⟂")
    solution = solve(named)
    assert solution.moments().mean["crisis"] == pytest.approx(*solution.binding.values())
    with pytest.raises(mdlc.ModelFileError, match="rounding decides"):
        solve(named.replace("c + b =", "c + b + 0.01*crisis ="))


def test_a_target_may_name_a_constraint():
    text = SAVER + "parameters share; calibration; share: MEAN(Limit) = share; end;"
    solution = solve(text.replace("n=40", "n=12"))
    assert solution.parameters["share"] == pytest.approx(solution.binding["Limit"], rel=1e-5)


def test_a_shock_that_the_chain_cuts_short_is_a_warning(saver):
    assert "moves by 0.2 on average, not 5" in warnings_of(lambda: saver.irf("y", size=5))[0]


def test_a_variable_without_a_start_takes_what_its_equation_implies():
    text = GROWTH.replace("var c k;", "var gap c k;").replace("model;", "model; gap = 0.4 - c;")
    assert solve(text, n=15).moments().mean["c"] == pytest.approx(solve(GROWTH, n=15).moments().mean["c"])


def test_the_commands(cli, tmp_path):
    (tmp_path / "m.mod").write_text(SAVER, "utf-8")

    def run(command, *options):
        return cli(command, "m.mod", "--backend", "python", *options)

    assert "Euler-equation errors" in run("solve", "--plot", "m.png").out and (tmp_path / "m.png").exists()
    assert len(json.loads(run("events", "--when", "Limit", "--before", 1, "--json").out)["event"]["path"]["c"]) == 6
    assert json.loads(run("welfare", "--against", "limit=0.2", "--json").out)["welfare"]["gain"] > 0
    assert run("sweep", "--vary", "limit=0.2,0.3", "--report", "binding.Limit", "--jobs", 1).status == 0
    assert [run(*call).status for call in (["solve", "--order", 2], ["transition"], ["events", "--when", "d"])] == [
        2
    ] * 3
    assert "never happens" in run("events", "--when", "c > 9").err
