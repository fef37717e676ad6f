"""Processes that move with aggregates, and permanent types."""

import numpy as np
import pytest
from households.economies import assert_derivatives_are_exact, at_given_prices, changed, solve, with_newton

import mdlc
from mdlc import ModelFileError, SolutionError

JOBS = "employed = markov_chain(values=[0, 1], transition=[[1 - f, f], [0.1, 0.9]]);"
SAVING = """c + a = (1 + r(-1))*a(-1) + w*e*(0.4 + 0.6*employed);  1/c = beta*(1 + r)/c(+1) _|_ a >= 0;
V = log(c) + beta*V(+1);"""
WELFARE = "welfare; value V; consumption c; group idle = 1 - employed; group busy = employed; end;"


def economy(skill="rouwenhorst(rho=0.8, sd=0.4, n=3)", jobs=JOBS, equations=SAVING):
    grids = f"e = {skill}; {jobs} a = log_grid(min=0, max=40, n=70);"
    sums = ["a", "c*(1 - employed)", "employed", "e^2", "V"]
    return at_given_prices("c a V", "e employed", grids, equations, "f=0.6 risk=0.4 rho=0.7", sums, "few=0.2")


@pytest.mark.parametrize(
    ("text", "shocks"),
    [
        (economy("rouwenhorst(rho=rho(-1), sd=risk, n=3)"), "eps_f eps_risk eps_rho"),
        (with_newton(economy("tauchen(mean=w, rho=rho, sd=risk/4, n=3)")), "eps_w eps_risk eps_rho"),
        (
            economy(equations=SAVING.replace("(1 + r)/", "(1 + r)*e(+1)^0.1/"), skill="rouwenhorst(0.8, risk, 3)"),
            "eps_risk",
        ),
    ],
    ids=["rouwenhorst", "tauchen", "expected value"],
)
def test_the_jacobians_against_small_transitions(text, shocks):
    assert_derivatives_are_exact(text, shocks, size=1e-5)


def test_the_chance_of_a_period_opens_that_period():
    solution = solve(economy(), 60)
    assert solution.steady_state["S2"] == pytest.approx(0.6 / 0.7)
    responses = solution.irf("eps_f", 0.01, 3)
    employed = [0.01 / 7]
    for t in (1, 2):
        employed.append(0.3 * employed[-1] + 0.01 * 0.5**t / 7)
    assert responses["S2"] == pytest.approx(employed)


def test_a_chance_is_searched_for_in_the_steady_state():
    text = changed(economy(), ("f = 0.6 + 0.5*(f(-1) - 0.6) + eps_f;", "f = 1.2 - S2 + eps_f;"))
    steady = solve(text, 60).steady_state
    assert steady["S2"] == pytest.approx(steady["f"] / (steady["f"] + 0.1)) and steady["f"] < 0.45


def test_welfare_counts_the_jobs_that_a_shock_brings():
    solution = solve(economy() + WELFARE, 150)
    welfare = solution.welfare("eps_f").to_dict()["welfare"]
    gains, shares = welfare["after_shock"]["eps_f"], welfare["shares"]
    assert gains["all"] == pytest.approx(0.07 * solution.irf("eps_f")["S4"][0], rel=1e-6)
    assert gains["all"] == pytest.approx(shares["idle"] * gains["idle"] + shares["busy"] * gains["busy"])
    assert gains["idle"] > gains["busy"] > 0


def test_permanent_types_keep_their_shares():
    types = "employed = markov_chain(values=[0, 1], transition=[[1, 0], [0, 1]], shares=[few, 0.8]);"
    solution = solve(economy(jobs=types), 60)
    alone = [solve(economy(jobs=f"employed = markov_chain([{k}], [[1]]);"), 60).steady_state["S0"] for k in (0, 1)]
    assert solution.steady_state["S0"] == pytest.approx(np.dot([0.2, 0.8], alone))
    with pytest.raises(ModelFileError, match=r"'shares' of markov_chain must sum to one, not to 1\.1"):
        solve(economy(jobs=types), 60, few=0.3)


@pytest.mark.parametrize(
    ("old", "new", "error", "message"),
    [
        ("f = 0.6 +", "f = 0.9 +", SolutionError, r"transition matrix of 'employed' has the chance f = 1\.2"),
        ("[1 - f, f]", "[0.5, f]", SolutionError, r"row 1 of the transition matrix sums to 1\.1"),
        ("[1 - f, f]", "[0.4, f]", ModelFileError, "sums to one in the steady state alone"),
        ("[1 - f, f]", "[1 - c, c]", ModelFileError, "cannot depend on the household's own 'c'"),
        ("0.9]]", "0.9]], shares=[0.5, 0.5]", ModelFileError, "must be left unchanged by the chain"),
        ("0.9]]", "0.9]], shares=[f, 1 - f]", ModelFileError, "'shares' that depends on the variable 'f'"),
        ("max=40", "max=40*w", ModelFileError, "a grid that depends on the variable 'w'"),
        ("n=3", "n=3*w", ModelFileError, "'n' that depends on the variable 'w'"),
        ("sd=0.4", "sd=risk - 1", SolutionError, "'sd' of the process 'e' cannot be negative"),
    ],
)
def test_mistakes(old, new, error, message):
    with pytest.raises(error, match=message):
        solve(changed(economy(), (old, new)), 60)


def test_a_path_on_which_a_chance_passes_one_is_refused():
    with pytest.raises(SolutionError, match=r"f = 1\.1 in period 1"):
        mdlc.loads(economy()).transition(12, "eps_f", 0.5, 60)
