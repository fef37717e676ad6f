"""Homotopy, data files, filters, and the language of Dynare 6 and 7. The answers are closed forms."""

from pathlib import Path

import numpy as np
import pytest
from matlab.projects import PRICE, results, run
from scipy.integrate import quad

import mdlc

PATH = "perfect_foresight_setup(periods=4);\nperfect_foresight_solver;\n"
SURPRISES = PATH.replace("foresight_", "foresight_with_expectation_errors_").replace("=4", "=200")
QUIET = "stoch_simul(order=1, irf=3);"


def test_homotopy_stays_on_its_branch_and_its_values_are_saved_and_loaded(cli):
    model = "var x; varexo e; parameters p; p = 0; model; sin(x - p) = e; end;\n"
    steps = "homotopy_setup; p, 0, 10; e, 0.5; end; steady(homotopy_mode=1, homotopy_steps=20);\n"
    saved = run(cli, f"{model}{steps}save_params_and_steady_state('kept.txt');")[0]
    assert (saved["oo_"]["steady_state"], saved["M_"]["params"]) == pytest.approx((10 + np.pi / 6, 10))
    found = results(cli, f"{model}load_params_and_steady_state('kept.txt');\nsteady;")
    assert found["steady_state"] == pytest.approx(10 + np.pi / 6)


def test_initval_file_gives_both_ends_and_the_shocks(cli):
    Path("d.csv").write_text("x,y,e\n8,0,0\n0,0,0\n0,0,1\n0,0,0\n0,0,0\n0,10,0\n")
    found = results(cli, f"{PRICE}initval_file(datafile='d.csv');\n{PATH}")["endo_simul"]
    assert found[0, :5] == pytest.approx([8, 4, 3, 1.5, 0.75])
    assert found[1, 4] == pytest.approx(0.75 + 9)


def test_a_data_file_that_lacks_a_name_is_refused(cli):
    Path("d.csv").write_text("x,e\n8,0\n")
    assert "no values of y" in run(cli, f"{PRICE}initval_file(datafile='d.csv');\n{PATH}", status=3)[1].err


def test_histval_file_and_dynasave(cli):
    text = f"{PRICE}histval_file(datafile='past.m');\n{PATH}dynasave(kept) x;\nclear x\nload kept\noo_.mine = x;"
    assert results(cli, text, past="x = 8; y = 0; e = 0;")["mine"][:3] == pytest.approx([8, 4, 2])


def test_a_simulation_starts_from_histval(cli):
    text = f"{PRICE}shocks; var e = 1e-24; end; histval; x(0) = 8; end; stoch_simul(order=1, periods=9, drop=0);"
    assert results(cli, text)["endo_simul"][0, :2] == pytest.approx([4, 2])


def test_bandpass_filter_integrates_the_spectrum(cli):
    found = results(
        cli, f"{PRICE}stoch_simul(order=1, bandpass_filter=[6 32], filtered_theoretical_moments_grid=9600);"
    )
    variance = quad(lambda w: 0.01 / (1.25 - np.cos(w)) / np.pi, 2 * np.pi / 32, 2 * np.pi / 6)[0]
    assert found["var"][0, 0] == pytest.approx(variance, rel=2e-3)


def test_model_info_and_the_latex_tables(cli):
    lines = "model_info; write_latex_prior_table; write_latex_steady_state_model; stoch_simul(dr_algo=0, order=1);"
    assert "Forward variables: y" in run(cli, PRICE + lines)[1].out
    assert len(list(Path("out").glob("*.tex"))) == 2


def test_var_log_is_approximated_in_logs(cli):
    text = "var(log) k; varexo e; model; k = 2*k(-1)^0.5*exp(e); end; initval; k = 1; end; shocks; var e = 0.01; end;"
    found = results(cli, text + QUIET)["irfs"]
    assert found["LOG_k_e"] == pytest.approx([0.1, 0.05, 0.025])
    assert found["k_e"] == pytest.approx([0.4, 0.2, 0.1])


@pytest.mark.parametrize(
    ("lines", "impact"),
    [
        ("model_replace('price'); y = 2*x; end;", 0.2),
        ("model_remove('extra'); model_options(linear);", 0.3),
        ("model_replace('price'); #twice = 2*x; y = twice + twice(-1); end;", 0.2),
    ],
)
def test_a_model_is_edited(cli, lines, impact):
    text = """var x y z; varexo e; shocks; var e = 0.01; end;
    model; x = x(-1)/2 + e; [name='price'] y = 3*x; [name='extra'] z = x; end;\n"""
    found = results(cli, text + lines + QUIET)["irfs"]
    assert found["y_e"][0] == pytest.approx(impact)
    assert ("z_e" in found) == ("remove" not in lines)


def test_a_surprise_moves_nothing_before_it_is_learnt(cli):
    found = results(cli, f"{PRICE}shocks(learnt_in=3); var e; periods 4; values 1; end;\n{SURPRISES}")["endo_simul"]
    assert found[1, :6] == pytest.approx([0, 0, 0, 0.9 / 0.55, 1 / 0.55, 0.5 / 0.55])


def test_news_of_a_permanent_change(cli):
    lines = "endval; e = 1; end; endval(learnt_in=3); e += 1; end;\n"
    found = results(cli, PRICE + lines + SURPRISES)["endo_simul"]
    assert found[0, :5] == pytest.approx([0, 1, 1.5, 2.75, 3.375])
    assert found[1, [1, 3, -1]] == pytest.approx([20 - 1 / 0.55, 40 - 1.25 / 0.55, 40])


def test_the_plain_solver_refuses_surprises(cli):
    text = f"{PRICE}shocks(learnt_in=3); var e; periods 4; values 1; end;\n{PATH}"
    assert "knows all shocks from the start" in run(cli, text, status=3)[1].err


def test_shocks_with_dates(cli):
    text = f"{PRICE}shocks; var e; periods 2024Q4:2025Q1; values 1; end;\n"
    found = results(cli, text + PATH.replace("=4", "=4, first_simulation_period=2024Q3"))
    assert found["exo_simul"] == pytest.approx([0, 0, 1, 1, 0, 0])
    assert "first date" in run(cli, text + PATH, status=3)[1].err


def test_steady_respects_bounds_when_it_is_asked_to(cli):
    text = "var r; model; [mcp='r > 0'] r = -1; end; "
    assert results(cli, f"{text}steady(solve_algo=10);")["steady_state"] == 0
    assert results(cli, f"{text}steady;")["steady_state"] == -1


def test_differentiate_forward_vars_ends_a_path_without_growth(cli):
    text = "var y; varexo e; model(differentiate_forward_vars); y = e + y(+1)/2; end;\n"
    found = results(cli, f"{text}shocks; var e; periods 4; values 1; end;\n{PATH}")["endo_simul"]
    assert np.atleast_2d(found)[0][np.atleast_2d(found)[0] != 0][:4] == pytest.approx([0.25, 0.5, 1, 2])


@pytest.mark.parametrize("test", ["flag == 1", "flag == true", "flag"])
def test_a_define_without_a_value_is_one_and_true(cli, test):
    text = f"var x; model;\n@#if {test}\nx = 2;\n@#else\nx = 3;\n@#endif\nend; steady;"
    assert results(cli, f"@#define flag\n{text}")["steady_state"] == 2
    assert results(cli, text, "-D", "flag")["steady_state"] == 2


def test_a_root_at_minus_infinity_is_no_steady_state(cli):
    Path("m.mod").write_text("var f; model; exp(f) = 1.01*exp(f(-1)); end; initval; f = -740; end;")
    with pytest.raises(mdlc.SolutionError):
        mdlc.load("m.mod").solve()


def test_a_household_file_of_dynare_7_gets_the_block_that_it_lacks(cli):
    text = """heterogeneity_dimension hh; var(heterogeneity=hh) c a; varexo(heterogeneity=hh) e; var r K; varexo z;
    model(heterogeneity=hh); 1/c - 0.9*(1 + r(+1))/c(+1) = 0 ⟂ a >= 0; c + a = (1 + r)*a(-1) + e; end;
    model; K = SUM(a); r = 0.01 + z; end;\n"""
    told = run(cli, text + "heterogeneity_solve(truncation_horizon=300);", status=3)[1].err
    block = told[told.index("discretization(") : told.rindex("end;") + len("end;")]
    assert results(cli, f"{text}{block} steady;")["steady_state"][1] > 0
