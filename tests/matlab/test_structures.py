"""Commands inside MATLAB code, and code that reads and writes M_, oo_ and options_."""

import json
from pathlib import Path

import numpy as np
import pytest
from matlab.projects import PRICE, results, run
from scipy.io import loadmat, savemat

import mdlc

QUIET = "stoch_simul(order=1, irf=3, noprint);\n"
SET_UP = "perfect_foresight_setup(periods=4);\n"
SOLVE = "perfect_foresight_solver;\n"


def test_a_loop_around_stoch_simul(cli):
    loop = f"for r = [0 0.6 0.8]\nrho = r;\n{QUIET}found(end + 1) = oo_.var(1, 1);\nend\noo_.mine = found;"
    assert results(cli, f"{PRICE}found = [];\n{loop}")["mine"] == pytest.approx([0.01, 0.01 / 0.64, 0.01 / 0.36])


@pytest.mark.parametrize(
    "call",
    [
        "[info, oo_, options_, M_] = stoch_simul(M_, options_, oo_, var_list_);",
        "info = stoch_simul(var_list_);",
        "[dr, info, M_, oo_] = resol(0, M_, options_, oo_);",
        "[dr, info] = resol(0, M_, options_, oo_.dr, oo_.steady_state, oo_.exo_steady_state, []);",
        "stoch_simul(order=1);",
    ],
)
def test_info_tells_why_there_is_no_solution(cli, call):
    loop = f"for v = [0.5 0.9; 2 0.9; 0.5 2]'\nM_.params = v;\n{call}\ncodes(end + 1) = info(1);\nend\n"
    assert list(results(cli, f"{PRICE}{QUIET}codes = [];\n{loop}oo_.mine = codes;")["mine"]) == [0, 3, 4]


def test_a_failed_solution_leaves_no_old_result(cli):
    loop = f"for r = [0.5 2]\nrho = r;\n{QUIET}end\nh = oo_.var(1, 1);\nbeta = h;\nrho = 0.5;\n{QUIET}"
    assert "found no solution" in run(cli, PRICE + loop, status=3)[1].err


def test_fminsearch_matches_a_moment(cli):
    distance = (
        "function d = distance(r)\nglobal M_ oo_ options_\nset_param_value('rho', r);\n"
        "[info, found] = stoch_simul(M_, options_, oo_, {'x'});\nd = (found.var/0.015625 - 1)^2;\n"
    )
    text = f"{PRICE}{QUIET}oo_.mine = fminsearch(@distance, 0.4, optimset('TolX', 1e-8));"
    assert results(cli, text, distance=distance)["mine"] == pytest.approx(0.6, abs=1e-6)


@pytest.mark.parametrize(
    ("lines", "variance"),
    [
        ("M_.Sigma_e(1, 1) = 3;", 4),
        ("louder;", 4),
        ("set_shock_stderr_value('e', sqrt(3));", 4),
        ("Sigma_e = [3];", 4),
        ("if rho > 0\nshocks; var e = 3; end;\nend", 4),
        ("save before M_\nrho = 0;\nload before", 0.01 / 0.75),
    ],
)
def test_writes_to_the_model_count(cli, lines, variance):
    found = results(cli, f"{PRICE}{lines}\n{QUIET}", louder="M_.Sigma_e = 300*M_.Sigma_e;")
    assert found["var"][0, 0] == pytest.approx(variance)
    assert mdlc.load("m.mod").solve().moments().std["x"] ** 2 == pytest.approx(variance)


def test_writes_to_the_options_count(cli):
    found = results(cli, f"{PRICE}options_.irf = 7;\noptions_.hp_filter = 1600;\nstoch_simul(order=1);")
    assert len(found["irfs"]["x_e"]) == 7
    assert found["var"] == pytest.approx(results(cli, f"{PRICE}stoch_simul(order=1, hp_filter=1600);")["var"])


@pytest.mark.parametrize(
    "line", ["options_.ramsey_policy = 1;", "M_.Sigma_e = eye(2);", "options_.irf = elsewhere(1);"]
)
def test_a_write_that_cannot_be_honoured_stops_the_result(cli, line):
    assert "m.mod:5:" in run(cli, f"{PRICE}{line}\nstoch_simul(order=1);", status=3)[1].err


def test_a_path_of_shocks_from_matlab(cli):
    found = results(cli, f"{PRICE}{SET_UP}oo_.exo_simul(3, 1) = 1;\noo_.endo_simul(1, 1) = 8;\n{SOLVE}oo_.mine = x;")
    assert found["mine"][:5] == pytest.approx([8, 4, 3, 1.5, 0.75])
    assert mdlc.load("m.mod").transition()["x"] == pytest.approx([4, 3, 1.5, 0.75])


def test_a_path_has_dynares_rows_for_long_lags_and_shocks_with_leads(cli):
    """The rows are those of Dynare 5.3."""
    text = "var x y; varexo e; model; x = x(-2)/2 + e; y = e(+1); end; shocks; var e; periods 2; values 1; end;\n"
    saved = run(cli, f"{text}{SET_UP}oo_.endo_simul(3, 1) = 8;\n{SOLVE}")[0]
    expected = [[0, 4, 1, 2, 0.5], [0, 1, 0, 0, 0], [8, 0, 4, 1, 2], [0, 0, 1, 0, 0]]
    assert saved["oo_"]["endo_simul"][:, :5] == pytest.approx(np.array(expected))
    assert saved["M_"]["endo_nbr"] == len(saved["M_"]["endo_names"]) == len(saved["oo_"]["steady_state"]) == 4


@pytest.mark.parametrize(
    ("options", "end"),
    [("order=1", [0.3, 0.15]), ("order=2", [0.34, 0.17 + 0.34**2]), ("order=2, pruning", [0.34, 0.17 + 0.3**2])],
)
def test_simult(cli, options, end):
    text = f"var x; varexo e; model; x = 0.5*x(-1) + x(-1)^2 + e; end;\nstoch_simul({options}, irf=0, nomoments);\n"
    path = results(cli, f"{text}oo_.mine = simult_(M_, options_, 0, oo_.dr, [0.2; 0.2; 0], options_.order);")["mine"]
    assert path == pytest.approx([0, 0.2, *end])


def test_check_keeps_the_second_order(cli):
    assert "ghxx" in results(cli, f"{PRICE}stoch_simul(order=2, irf=0);\ncheck;")["dr"]


def test_the_saved_file_serves_scripts(cli):
    run(cli, f"{PRICE}stoch_simul(order=1, irf=3, contemporaneous_correlation);\noo_.mine.note = 'kept';")
    saved = loadmat("out/m_results.mat")
    fields = saved["oo_"][0, 0]
    assert saved["y_e"].shape == (3, 1)
    assert fields["irfs"]["y_e"][0, 0] == pytest.approx(np.array([[0.1, 0.05, 0.025]]) / 0.55)
    assert fields["autocorr"][0, 1] == pytest.approx(np.full((2, 2), 0.25))
    assert fields["contemporaneous_correlation"] == pytest.approx(np.ones((2, 2)))
    assert fields["mine"]["note"][0, 0] == "kept"
    assert saved["options_"]["irf"][0, 0] == 3


def test_printing_stays_out_of_json_and_drawing_gets_one_note(cli):
    text = f"{PRICE}{QUIET}fprintf('%.2f!\\n', x_e(1));\nfigure; plot(x_e);\ntitle('x');"
    assert "0.10!" in run(cli, text)[1].out
    outcome = run(cli, text, "--json")[1]
    assert json.loads(outcome.out)["commands"][0]["command"] == "stoch_simul"
    assert "0.10!" in outcome.err
    assert outcome.err.count("drawing") == 1


def test_a_calibration_follows_matlab_code(cli):
    text = """var x; varexo e; parameters p q; p = 1;
    h = fzero(@(z) z^3 - p, [0 9]);
    q = h;
    model; x = q + e; end;
    calibration; p: x = 2; end;"""
    Path("m.mod").write_text(text)
    assert mdlc.load("m.mod").solve().parameters["p"] == pytest.approx(8)


def test_a_callers_variables_are_read_and_only_new_ones_go_back(cli):
    savemat("given.mat", {"h": 0.8, "untouched": 1.0, "stale": 2.0})
    before = Path("given.mat").read_bytes()
    run(cli, f"{PRICE}rho = h;\n{QUIET}g = 2*h;\nstale = elsewhere(1);", "--workspace", "given.mat")
    left = loadmat("out/m_mdlc_variables.mat", simplify_cells=True)
    assert (left["g"], left["M_"]["params"][0], left["mdlc_unknown_"]) == (1.6, 0.8, "stale")
    assert not {"h", "untouched", "stale"} & left.keys()
    assert Path("given.mat").read_bytes() == before


def test_the_folder_of_dynare_m(cli):
    assert "function dynare(" in Path(cli("matlab").out.strip(), "dynare.m").read_text()


def test_a_skipped_command_that_only_adds_output_leaves_the_results(cli):
    saved = run(cli, f"{PRICE}{QUIET}bvar_density(1);\noo_.mine = oo_.irfs.x_e(2);", status=3)[0]
    assert saved["oo_"]["mine"] == pytest.approx(0.05)


def test_two_commands_on_one_line_of_a_loop_keep_their_files(cli):
    run(cli, f"{PRICE}for k = 1:2\nstoch_simul(irf=4); stoch_simul(irf=7);\nend")
    assert len(list(Path("out").glob("*irfs.csv"))) == 2


def test_an_unknown_option_of_any_command_is_named(cli):
    assert "'bogus'" in run(cli, f"{PRICE}resid(bogus=3);", status=3)[1].err


def test_an_option_cannot_silently_miss_a_path_that_the_file_writes(cli):
    run(cli, f"{PRICE}{SET_UP}oo_.exo_simul(3, 1) = 1;\n{SOLVE}")
    assert cli("transition", "m.mod", "--shock", "e").status == 2


def test_a_skipped_steady_leaves_no_guess_in_its_place(cli):
    saved = run(cli, f"{PRICE}rho = elsewhere(1);\nsteady;\noo_.mine = oo_.steady_state;", status=3)[0]
    assert "mine" not in saved["oo_"]


def test_a_script_that_is_not_found_costs_the_caller_no_variable(cli):
    savemat("given.mat", {"kept": 1.0})
    run(cli, f"{PRICE}{QUIET}draw_everything", "--workspace", "given.mat")
    assert not loadmat("out/m_mdlc_variables.mat")["mdlc_unknown_"].size
