"""Households at the edges of their problem, and grids and processes that cannot carry it."""

import warnings

import numpy as np
import pytest
from pytest import approx

import mdlc
from mdlc.solvers.chains import long_run, tauchen

EULER = "c^(-2) = beta*(1 + r(+1))*c(+1)^(-2) _|_ a >= 0;"
JOBS = "markov_chain(values=[0, 1], transition=[[0.5, 0.5], [0.05, 0.95]])"
METHODS = pytest.mark.parametrize("method", ["auto", "newton"])


def economy(euler=EULER, income="w*e", process="rouwenhorst(0.9, 0.5, 3)", grid="log_grid(0, 100, 150)", **more):
    own, total = more.get("own", ""), more.get("total", "e")
    return mdlc.loads(f"""heterogeneity_dimension hh; var(heterogeneity=hh) c a {own}; varexo(heterogeneity=hh) e;
var A C X r w; varexo eps; parameters beta; beta = 0.95;
discretization(heterogeneity=hh, method={more.get("method", "auto")}); e = {process}; a = {grid}; end;
model(heterogeneity=hh); c + a = (1 + r)*a(-1) + {income}; {euler} end;
model; A = SUM(a); C = SUM(c); r = {more.get("rate", 0.02)}; w = 0.3 + 0.7*w(-1) + eps;
  X = SUM({total}); end;
shocks; var eps; stderr 0.01; end;""")


def mean_wealth(model):
    """The responses are checked against the nonlinear path on the way."""
    solution = model.solve(horizon=150)
    moved = model.transition(shock="eps", size=1e-4, horizon=150)["C"][:5] - solution.steady_state["C"]
    assert solution.irf(size=1e-4)["C"][:5] == approx(moved, rel=2e-4)
    return solution.steady_state["A"]


# The expected means come from an independent program: an endogenous grid with lotteries, on the same grid.
@METHODS
def test_no_income_when_unemployed(method):
    model = economy("1/c = beta*(1 + r(+1))/c(+1) _|_ a >= 0;", process=JOBS, method=method)
    assert mean_wealth(model) == approx(1.365333, abs=1e-5)


@METHODS
def test_hours_at_a_wage_of_zero(method):
    model = economy(EULER + "n^2 = w*e*c^(-2);", "w*e*n + 0.2", JOBS, own="n", method=method)
    assert mean_wealth(model) == approx(1.647958, abs=3e-4)


@METHODS
def test_wealth_in_utility_on_a_grid_from_zero(method):
    assert mean_wealth(economy(EULER.replace("= beta", "= 0.01/a + beta"), method=method)) == approx(3.397708, abs=5e-4)


@METHODS
@pytest.mark.parametrize("low", [0.1, 0.13])
def test_the_natural_debt_limit_is_no_income_in_disguise(method, low):
    limit, grid = f"{low}/0.02", "linear_grid(%s, 30 + %s, 500)"
    euler = EULER.replace(">= 0", f">= -{limit}")
    indebted = economy(euler, f"w*e + {low}", JOBS, grid % (f"-{limit}", f"-{limit}"), method=method)
    plain = economy(process=JOBS, grid=grid % (0, 0), method=method)
    assert mean_wealth(indebted) == approx(mean_wealth(plain) - low / 0.02, abs=1e-5)


def test_a_sum_of_the_log_of_zero():
    with pytest.raises(mdlc.SolutionError, match=r"model.mod:6:.*log\(a\) is undefined for 9.4%"):
        economy(total="log(a)").solve()


def test_utility_that_rests_on_consuming_nothing():
    with pytest.raises(mdlc.SolutionError, match="V is unbounded|has no finite value"):
        economy(EULER + "V = -1/c + beta*V(+1);", process=JOBS, own="V", total="V").solve()


@METHODS
def test_a_discrete_choice_is_refused_by_name(method):
    model = economy(EULER + "work = (w*e/c > 0.6);", "w*e*work + 0.3", own="work", total="work", method=method)
    with pytest.raises(mdlc.ModelFileError, match=r"does not support the threshold w\*e/c > 0.6"):
        model.solve()


def test_a_threshold_that_moves_prices_is_refused():
    with pytest.raises(mdlc.ModelFileError, match="does not support the threshold c < 0.8"):
        economy(total="c < 0.8", rate="0.02 - 0.001*X").solve()


def test_a_comparison_that_makes_no_jump_is_no_threshold():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        mean_wealth(economy(total="(c < 0.8)*(0.8 - c)", rate="0.02 - 0.001*X"))


def test_a_grid_far_too_coarse():
    with pytest.warns(mdlc.ModelWarning, match="too coarse: with twice the points"):
        economy(grid="linear_grid(0, 1000, 100)").solve()


def test_a_cached_warning_names_its_own_file_and_line():
    text = economy(total="c < 0.8").source.text
    for blank in (0, 3):
        with pytest.warns(mdlc.ModelWarning, match=rf"model.mod:{6 + blank}:.*cross the threshold"):
            mdlc.loads("\n" * blank + text).solve()


STICKY = 1.2337954  # the mean of exp(e) under Tauchen's matrix, solved with 1,200 digits


def test_a_very_persistent_tauchen():
    model = economy(income="w*exp(e)", process="tauchen(0, 0.99, 0.5, 3)", total="exp(e)")
    with pytest.warns(mdlc.ModelWarning, match="far more persistent than asked"):
        assert model.solve().steady_state["X"] == approx(STICKY)
    text = """discretization; a = linear_grid(0, 6, 40); e = tauchen(0, 0.99, 0.5, 3); end;
    bellman(discount=0.96); maximize -c^(-2)/2; y = exp(e); c = y + 1.02*a(-1) - a; end;"""
    assert mdlc.loads(text).solve().moments().mean["y"] == approx(STICKY)
    with pytest.raises(mdlc.ModelFileError, match="too small to represent"):
        mdlc.loads(text.replace("0.99,", "0.9999,")).solve()


def test_the_long_run_of_a_chain():
    transition = tauchen(0, 0.995, 1, 5, 3).transition
    shares = long_run(transition)
    assert shares[:-1] * np.diag(transition, 1) == approx(shares[1:] * np.diag(transition, -1), rel=1e-9, abs=0)
    assert long_run(np.array([[1, 0, 0], [0.2, 0.2, 0.6], [0, 0, 1.0]])) == approx([5 / 12, 0, 7 / 12])
    assert long_run(np.array([[0, 1.0], [1, 0]])) == approx([0.5, 0.5])


def in_currency(wage, prices):
    return mdlc.loads(f"""heterogeneity_dimension hh; var(heterogeneity=hh) c a V; varexo(heterogeneity=hh) e;
var K r w W; varexo u;
discretization(heterogeneity=hh); e = markov_chain(values=[0.3, 1.2], transition=[[0.7, 0.3], [0.1, 0.9]]);
  a = linear_grid(0, {40 * wage}, 100); end;
model(heterogeneity=hh); c + a = w*e + (1 + r)*a(-1); c^(-5) = 0.95*(1 + r(+1))*c(+1)^(-5) _|_ a >= 0;
  V = c^(-4)/(-4) + 0.95*V(+1); end;
model; K = SUM(a); W = SUM(V); {prices.format(wage=wage)} end;""")


@pytest.mark.parametrize(
    "prices",
    ["r = 0.02; w = {wage}*exp(u);", "r = 0.33*(K(-1)/{wage})^(-0.67) - 0.08; w = {wage}^0.67*K(-1)^0.33 + u;"],
)
def test_wealth_and_its_value_in_currency(prices):
    plain, scaled = (in_currency(wage, prices).solve(horizon=100).steady_state for wage in (1.0, 5e4))
    assert (scaled["K"] / 5e4, scaled["W"] * 5e4**4) == approx((plain["K"], plain["W"]))


def test_a_static_equation_of_households_is_refused():
    with pytest.raises(mdlc.ModelFileError, match=r"cannot be \[static\]"):
        economy(f"{EULER} [static] d = 1; [dynamic] d = 2*c;", own="d").solve()


def test_a_step_written_with_abs_is_named():
    with pytest.warns(mdlc.ModelWarning, match="cross the threshold"):
        economy(total="abs(c - 0.9)/(c - 0.9)").solve(horizon=100)
