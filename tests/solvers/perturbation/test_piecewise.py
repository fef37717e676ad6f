"""OccBin and the extended path, against the perfect-foresight solver with complementarity conditions."""

import json

import numpy as np
import pytest
from households.economies import warnings_of

import mdlc

ECONOMY = """
var gap pi i shadow d; varexo e;
model;
  gap = gap(+1) - (i - 0.5 - pi(+1) - d)/2;
  pi = 0.99*pi(+1) + 0.03*gap;
  shadow = 0.5*shadow(-1) + 0.5*(0.5 + 1.5*pi + 0.25*gap);
  d = 0.75*d(-1) + e;
  RATE
end;
initval; i = 0.5; shadow = 0.5; end;
shocks; var e; stderr 0.8; end;
"""
PIECES = ECONOMY.replace("RATE", "[name='rate', relax='zlb'] i = shadow; [name='rate', bind='zlb'] i = 0;")
PIECES += "occbin_constraints; name 'zlb'; bind shadow < 0; relax shadow > 0; end;"
BOUNDED = ECONOMY.replace("RATE", "[mcp='i > 0'] i = shadow;")


def floors(count):
    """Each of several linked variables has a floor of its own."""
    own = range(count)
    names = " ".join(f"x{k} s{k}" for k in own)
    wishes = "".join(f"s{k} = 0.4*x{k}(+1) + 0.3*x{(k + 1) % count}(-1) + {1 + k / 2}*d;" for k in own)
    text = f"var d {names}; varexo e; model; d = 0.7*d(-1) + e; {wishes} %s end;"
    pieces = "".join(f"[name='{k}', relax='c{k}'] x{k} = s{k}; [name='{k}', bind='c{k}'] x{k} = -1;" for k in own)
    conditions = "".join(f"name 'c{k}'; bind s{k} < -1;" for k in own)
    bounded = "".join(f"[mcp='x{k} > -1'] x{k} = s{k};" for k in own)
    return text % pieces + f"occbin_constraints; {conditions} end;", text % bounded


@pytest.mark.parametrize("pieces, bounded", [(PIECES, BOUNDED), floors(4)], ids=["a lower bound", "four constraints"])
def test_a_linear_model_in_pieces_has_the_path_of_its_transition(pieces, bounded):
    solution = mdlc.loads(pieces).solve()
    responses = solution.irf("e", size=-3, periods=30)
    path = mdlc.loads(bounded).transition(periods=300, shock="e", size=-3)
    for name, level in solution.steady_state.items():
        assert responses[name] + level == pytest.approx(path[name][:30], abs=1e-9)
    assert all(responses.to_dict()["binding"]["e"].values())


def test_the_periods_in_which_the_constraint_binds_are_reported():
    responses = mdlc.loads(PIECES).solve().irf("e", size=-3)
    at_bound = np.flatnonzero(np.abs(responses["i"] + 0.5) < 1e-12).tolist()
    assert responses.to_dict()["binding"]["e"]["zlb"] == at_bound and len(at_bound) > 3


def test_a_small_shock_has_the_linear_response():
    solution = mdlc.loads(PIECES).solve()
    assert solution.irf("e", size=-0.1)["gap"] == pytest.approx(solution.irf("e", -0.1, constrained=False)["gap"])


def test_a_simulation_in_pieces_is_the_extended_path():
    path = mdlc.loads(PIECES).solve().simulate(periods=25, seed=3)
    run = mdlc.loads(BOUNDED + "extended_path(periods=25, lmmcp);").run(seed=3)
    extended = run.to_dict()["commands"][-1]["path"]
    assert path["i"].min() == pytest.approx(0, abs=1e-12)
    assert path["gap"] == pytest.approx(extended["gap"], abs=1e-8)


def test_the_teaching_file_has_a_deeper_slump_at_the_bound(cli):
    solution = mdlc.load("zero_lower_bound").solve()
    assert solution.irf("demand", -2)["gap"][0] < 1.1 * solution.irf("demand", -2, constrained=False)["gap"][0] < 0
    status, out, _ = cli("run", "zero_lower_bound", "--json")
    assert status == 0 and min(json.loads(out)["commands"][0]["path"]["i"]) == pytest.approx(0, abs=1e-12)


ONE = """var x d; varexo e; model; d = %s*d(-1) + e;
[name='x', relax='c'] x = d; [name='x', bind='c'] %s; end; occbin_constraints; name 'c'; %s end;"""


@pytest.mark.parametrize(
    "parts, message",
    [
        ((0.5, "x = 0", "bind x < -1;"), "when 'c' binds go round in a circle, in periods 0 (to|and) 1"),
        ((1, "x = -1", "bind d < -1;"), "'c' never stops binding"),
        ((0.5, "0*x = d", "bind d < -1;"), "do not determine the variables while 'c' binds"),
    ],
)
def test_regimes_that_do_not_settle_are_an_error_that_names_the_constraint(parts, message):
    with pytest.raises(mdlc.SolutionError, match=message):
        mdlc.loads(ONE % parts).solve().irf("e", size=-3)


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("bind shadow < 0", "bind shadow < 1", "holds in the steady state"),
        ("bind shadow < 0", "bind shadow(-1) < 0", "this period's variables"),
        ("bind='zlb'", "bind='elb'", "elb"),
        ("[name='rate', bind='zlb'] i = 0;", "", "zlb"),
        ("name 'zlb'; bind shadow < 0;", "name 'zlb';", "bind"),
    ],
)
def test_a_mistake_in_a_constraint_is_named(old, new, message):
    with pytest.raises(mdlc.ModelFileError, match=message):
        mdlc.loads(PIECES.replace(old, new)).solve().irf("e", size=-3)


def test_welfare_says_that_it_leaves_out_the_constraints():
    value = "var V c; model; c = exp(gap/100); V = log(c) + 0.9*V(+1); end; welfare; value V; consumption c; end;"
    found = warnings_of(lambda: mdlc.loads(PIECES + value).solve().welfare().to_dict())
    assert any("leaves out the occbin_constraints" in message for message in found)
