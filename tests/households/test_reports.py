"""What tables and figures say of households."""

import json

import numpy as np
import pytest
from households.economies import GROWTH, at_given_prices, solve, warnings_of
from households.test_ages import AGES
from households.test_bounds import HOUSING, SKILL
from households.test_processes import economy

import mdlc


def panels(text):
    return {axes.get_title().replace("\n", " "): axes for axes in solve(text, 40).plot().axes}


def test_each_panel_varies_one_shock_on_a_linear_axis():
    found = panels(economy())
    assert {axes.get_xscale() for axes in found.values()} == {"linear"}
    lines = found["c, at employed = 1"].lines
    assert len(lines) == 3 and all(
        (np.diff(np.diff(line.get_ydata()) / np.diff(line.get_xdata())) < 1e-9).all() for line in lines
    )
    assert len(found["c, at e = 0.924"].lines) == 2


def test_a_life_cycle_has_an_age_profile_and_two_assets_say_where_the_other_is():
    profile = panels(AGES)["Mean a by age"].lines[0]
    assert list(profile.get_xdata()) == [1, 2, 3] and profile.get_ydata()[0] > profile.get_ydata()[1] > 0
    titles = " | ".join(panels(HOUSING))
    assert "c, at d(-1) = " in titles and "c, at a(-1) = " in titles


def test_debt_is_not_wealth():
    equations = "c + (1 + r(-1))*b(-1) = w*e + b;  beta*(1 + r)/c(+1) = 1/c _|_ b <= 1;"
    solution = solve(at_given_prices("c b", "e", f"{SKILL} b = linear_grid(-12, 1, 131);", equations, sums=["b"]), 60)
    block = solution.to_dict()["households"]["households"]
    assert block["wealth"]["mean"] == pytest.approx(-solution.steady_state["S0"]) and 0.1 < block["mean_mpc"] < 1


def test_firms_have_no_propensity_to_consume():
    equations = "k = 0.9*k(-1) + i;  1 + i = (0.3*w(+1)*e(+1)*k^(-0.5) + 0.9*(1 + i(+1)))/(1 + r);"
    solution = solve(at_given_prices("i k", "e", f"{SKILL} k = linear_grid(0.5, 12, 60);", equations, sums=["k"]), 60)
    assert solution.to_dict()["households"]["households"]["mean_mpc"] is None
    assert "propensity" not in str(solution) and "wealth" not in str(solution)


def test_rounding_noise_has_no_chart_and_no_correlation():
    solution = solve(GROWTH)
    assert np.isnan(solution.moments().correlation["walras"]["Y"])
    for result in (solution.irf(), mdlc.loads(GROWTH).transition(40, "z", 0.01, 150)):
        assert "────" in next(line for line in str(result).splitlines() if line.startswith("walras"))


def test_several_variables_are_decomposed(cli, tmp_path):
    (tmp_path / "m.mod").write_text(GROWTH)
    found = json.loads(cli("irf", "m.mod", "--decompose", "C,K", "--decompose", "W", "--json").out)
    for name, parts in found["decomposition"]["eps_z"].items():
        assert np.sum(list(parts.values()), axis=0) == pytest.approx(found["irf"]["eps_z"][name], abs=1e-9)
    assert list(found["decomposition"]["eps_z"]) == ["C", "K", "W"]
    assert cli("irf", "m.mod", "--decompose", "C,K", "--csv").out.startswith("shock,variable,period,r,w,total")


@pytest.mark.parametrize("name", ["fg2022_hank", "hank_job_risk", "hank_mortgages"])
def test_shipped_models_greet_a_newcomer_without_a_warning(name):
    solutions = []
    assert not warnings_of(
        lambda: solutions.append(mdlc.load(name).solve()) or str(solutions[0]) + str(solutions[0].irf())
    )
    assert solutions[0].moments().std.get("walras", 0) == 0


def test_a_slow_tail_counts_in_the_moments():
    usual, long = (mdlc.load("fg2022_hank").solve(horizon=horizon).moments().std for horizon in (300, 700))
    assert all(usual[name] == pytest.approx(long[name], rel=1.5e-3) for name in ("W_all", "W_savers", "NFA", "K"))
