"""NAME_steadystate.m, functions in steady_state_model, and external_function."""

from pathlib import Path

import pytest
from matlab.projects import results, run

import mdlc

# There are two steady states, x = 2 or -2 when p = 4. The files choose the second.
ROOTS = "var x y; varexo e; parameters p long_name; p = 4;\nmodel; x^2 = p + e; y = long_name*x; end;\n"
NEW = "function [ys, params, check] = m_steadystate(ys, exo, M_, options_)\ncheck = 0; params = M_.params;\n"
CONVENTIONS = {
    "new": f"""{NEW}for k = 1:M_.param_nbr
      eval([M_.param_names{{k}} ' = M_.params(k);']);
    end
    x = fsolve(@(z) z^2 - p - exo, -1, optimset('Display', 'off'));
    params(2) = 3;
    ys = [x; 3*x];""",
    "old": """function [ys, check] = m_steadystate(ys, exo)
    global M_
    for k = 1:M_.param_nbr
      eval([deblank(M_.param_names(k, :)) ' = M_.params(' int2str(k) ');']);
    end
    x = csolve('gap', -1, [], 1e-12, 50, p + exo);
    long_name = 3; y = 3*x; check = 0;
    for k = 1:length(M_.params)
      eval(['M_.params(' num2str(k) ') = ' M_.param_names(k, :) ';']);
    end
    for k = 1:M_.orig_endo_nbr
      ys(k) = eval(deblank(M_.endo_names(k, :)));
    end
    function r = gap(z, target)
    r = z^2 - target;""",
}


@pytest.mark.parametrize("convention", CONVENTIONS)
def test_the_file_chooses_the_steady_state_and_sets_a_parameter(cli, convention):
    saved = run(cli, f"{ROOTS}steady;\np = 9;\nstoch_simul(order=1);", m_steadystate=CONVENTIONS[convention])[0]
    assert saved["oo_"]["dr"]["ys"] == pytest.approx([-3, -9])
    assert saved["M_"]["params"] == pytest.approx([9, 3])
    assert mdlc.load("m.mod").with_parameters(p=16).solve().steady_state["y"] == pytest.approx(-12)


def test_a_path_ends_at_the_files_steady_state(cli):
    text = f"{ROOTS}steady;\nendval; e = 5; end; steady;\nsimul(periods=3);"
    assert results(cli, text, m_steadystate=CONVENTIONS["new"])["endo_simul"][0] == pytest.approx(-3)


def test_a_sweep_carries_the_file(cli):
    run(cli, ROOTS, m_steadystate=CONVENTIONS["old"])
    assert "-12" in cli("sweep", "m.mod", "--vary", "p=4,16", "--report", "steady_state.y", "--csv").out


def test_one_that_cannot_run_and_sets_no_parameter_is_replaced_by_a_search(cli):
    text = f"{ROOTS}long_name = 1; initval; x = 1; end; steady;"
    saved, outcome = run(cli, text, m_steadystate=f"{NEW}ys = elsewhere(1);")
    assert saved["oo_"]["steady_state"] == pytest.approx([2, 2])
    assert "cannot run m_steadystate.m" in outcome.err


@pytest.mark.parametrize("line", ["params(2) = elsewhere(1);", "ys = elsewhere(1); params(2) = 3;"])
def test_one_that_cannot_run_and_sets_a_parameter_is_refused(cli, line):
    told = run(cli, f"{ROOTS}long_name = 1; steady;", status=3, m_steadystate=f"{NEW}{line}")[1].err
    assert "m_steadystate.m:3:" in told
    assert "sets parameters" in told


@pytest.mark.parametrize(
    ("line", "status", "told"),
    [
        ("ys = [1; 1];", 4, "m_steadystate.m is not the steady state"),
        ("check = 1;", 4, "reports a failure"),
        ("error('p is too low');", 4, "p is too low"),
        ("ys = [sqrt(-4); 0];", 4, "no real number"),
    ],
)
def test_a_file_that_fails_is_named(cli, line, status, told):
    assert told in run(cli, f"{ROOTS}long_name = 1; steady;", status=status, m_steadystate=NEW + line)[1].err


def test_a_failed_search_names_the_file(cli):
    told = run(cli, "var x; model; x^2 = -1; end; steady;", status=3, m_steadystate=f"{NEW}ys = elsewhere(1);")[1].err
    assert "cannot run m_steadystate.m, and without it no steady state" in told


def test_steady_state_model_calls_a_function(cli):
    text = f"{ROOTS}long_name = 3; steady_state_model; [x, y] = both(p); end; steady;"
    both = "function [a, b] = both(p)\na = min(roots([1 0 -p]));\nb = 3*a;"
    assert results(cli, text, both=both)["steady_state"] == pytest.approx([-2, -6])


@pytest.mark.parametrize("provided", ["", ", first_deriv_provided", ", first_deriv_provided, second_deriv_provided"])
def test_an_external_function_gives_the_rule_of_its_formula(cli, provided):
    power = """function [v, d, h] = raised(a, b)
    v = a^b; d = [b*a^(b - 1), v*log(a)];
    c = a^(b - 1)*(1 + b*log(a)); h = [b*(b - 1)*a^(b - 2), c; c, v*log(a)^2];"""
    text = """var x y; varexo e; external_function(name=raised, nargs=2PROVIDED);
    model; x = 0.5*x(-1) + e; y = raised(2 + x(+1), 3 + x); end;
    shocks; var e; stderr 0.1; end; stoch_simul(order=2, irf=0);"""
    found = results(cli, text.replace("PROVIDED", provided), raised=power)["dr"]
    formula = text.replace("PROVIDED", "").replace("raised(2 + x(+1), 3 + x)", "(2 + x(+1))^(3 + x)")
    expected = results(cli, formula)["dr"]
    for name in ("ys", "ghx", "ghxx", "ghuu", "ghs2"):
        assert found[name] == pytest.approx(expected[name], rel=1e-7), name


def test_an_edit_of_an_external_function_is_not_hidden_by_the_cache(cli):
    Path("m.mod").write_text("var x; external_function(name=f); model; x = f(2); end;")
    for factor in (3, 5):
        Path("f.m").write_text(f"function y = f(a)\ny = {factor}*a;")
        assert mdlc.load("m.mod").solve().steady_state["x"] == pytest.approx(2 * factor)


def test_an_external_function_does_not_take_a_global_for_empty(cli):
    text = "var x; external_function(name=f); model; x = f(2); end;\nglobal g\ng = 3;\nsteady;"
    function = "function y = f(a)\nglobal g\nif isempty(g), y = a; else, y = g; end"
    assert "the global 'g'" in run(cli, text, status=3, f=function)[1].err


def test_the_file_need_not_know_of_var_log(cli):
    text = "var(log) k; model; k = 2*k(-1)^0.5; end; steady;"
    loop = f"{NEW}k = 4;\nfor n = 1:M_.orig_endo_nbr\nys(n) = eval(M_.endo_names{{n}});\nend"
    assert "cannot run" not in run(cli, text, m_steadystate=loop)[1].err
