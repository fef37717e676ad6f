"""`mdlc run`: Dynare's commands in order, their options, and the saved results."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import mdlc

# y = x + u, where Var(x) = 4/3 and Var(u) = 4.
LINEAR = """var x y; varexo e u; parameters rho; rho = 0.5;
model; x = rho*x(-1) + e; y = x + u; end;
shocks; var e = 1; var u = 4; end;
"""
GROWTH = """var c k z; varexo e u; parameters a b r; a = 0.3; b = 0.95; r = 0.8;
model; 1/c = b/c(+1)*(a*exp(z(+1))*k^(a-1) + 0.9); c + k = exp(z)*k(-1)^a + 0.9*k(-1) + u; z = r*z(-1) + e; end;
steady_state_model; z = 0; k = ((1/b - 0.9)/a)^(1/(a-1)); c = k^a - 0.1*k + u; end;
shocks; var e; stderr 0.01; var u = 0.0004; end;
"""


def commands(text):
    run = mdlc.loads(text).run()
    assert run.exit_status == 0
    return run.to_dict()["commands"]


def simulated(options, model=LINEAR):
    return commands(f"{model}stoch_simul({options});")[0]


def saved(text, folder):
    mdlc.loads(text).run(folder)
    content = loadmat(folder / "model_results.mat", simplify_cells=True)
    return content["oo_"], content["M_"]


def test_the_tables_come_in_the_order_of_the_commands(cli):
    Path("m.mod").write_text(GROWTH + "resid; steady; check; model_diagnostics; stoch_simul(nograph);")
    status, out, _ = cli("run", "m.mod")
    titles = "RESIDUALS|STEADY-STATE|EIGENVALUES|No obvious|MODEL SUMMARY|POLICY AND|THEORETICAL|VARIANCE DECOMP"
    places = [out.index(title) for title in [*titles.split("|"), "MATRIX OF CORRELATIONS", "AUTOCORRELATION"]]
    assert status == 0
    assert places == sorted(places)


@pytest.mark.parametrize(
    ("switch", "title"),
    [
        ("nofunctions", "POLICY AND"),
        ("nomoments", "THEORETICAL"),
        ("nocorr", "MATRIX OF CORRELATIONS"),
        ("nodecomposition", "VARIANCE DECOMPOSITION"),
        ("ar=0", "AUTOCORRELATION"),
        ("noprint", "MODEL SUMMARY"),
    ],
)
def test_print_switches(switch, title):
    assert title in str(mdlc.loads(f"{LINEAR}stoch_simul(order=1);").run())
    assert title not in str(mdlc.loads(f"{LINEAR}stoch_simul(order=1, {switch});").run())


def test_resid_and_check():
    residuals, check = commands(LINEAR + "initval; x = 2; end; resid; check;")
    assert residuals["residuals"] == pytest.approx([1, -2])
    assert check["moduli"] == pytest.approx([0.5])


def test_responses_follow_irf_irf_shocks_and_the_variable_list():
    found = commands(LINEAR + "stoch_simul(order=1, irf=3, irf_shocks=(u)) y;")[0]
    assert found["irf"] == {"u": {"y": pytest.approx([2, 0, 0])}}
    assert simulated("order=1, irf=1, relative_irf")["irf"]["u"]["y"] == pytest.approx([100])


def test_moments_and_decompositions():
    found = simulated("order=1, ar=2, conditional_variance_decomposition=[1:2]")
    assert found["moments"]["std"]["y"] == pytest.approx(np.sqrt(16 / 3))
    assert found["moments"]["autocorrelation"]["y"] == pytest.approx([1 / 8, 1 / 16])
    assert found["variance_decomposition"]["y"] == pytest.approx({"e": 0.25, "u": 0.75})
    shares = [found["conditional_variance_decomposition"][horizon]["y"]["e"] for horizon in "12"]
    assert shares == pytest.approx([1 / 5, 1.25 / 5.25])


def test_the_hp_filter_weights_the_spectrum():
    angles = np.linspace(0, 2 * np.pi, 4096, endpoint=False)
    weight = 4 * 1600 * (1 - np.cos(angles)) ** 2
    variance = np.mean((weight / (1 + weight)) ** 2 / (1.25 - np.cos(angles)))
    assert simulated("order=1, hp_filter=1600")["moments"]["std"]["x"] == pytest.approx(np.sqrt(variance))


def test_periods_and_drop_give_the_moments_of_the_sample():
    run = mdlc.loads(LINEAR + "stoch_simul(order=1, periods=300, drop=50);").run()
    sample = run.steps[0].results["simulation"].values
    assert len(sample) == 300
    assert run.to_dict()["commands"][0]["moments"]["mean"]["y"] == pytest.approx(sample[50:, 1].mean())


def test_pruning_gives_the_variance_of_the_second_order_system():
    squared = LINEAR.replace("x + u", "x^2 + u")
    assert simulated("order=2", squared)["moments"]["std"]["y"] == pytest.approx(2)
    pruned = simulated("order=2, pruning", squared)["moments"]
    assert pruned["mean"]["y"] == pytest.approx(4 / 3)
    assert pruned["std"]["y"] == pytest.approx(np.sqrt(4 + 2 * (4 / 3) ** 2))


def test_loglinear(tmp_path):
    text = """var y; varexo e; model; y = 2*y(-1)^0.5*exp(e); end; initval; y = 3; end;
    shocks; var e; stderr 0.1; end; stoch_simul(order=1, loglinear, irf=2, nograph);"""
    results, _ = saved(text, tmp_path)
    assert results["irfs"]["y_e"] == pytest.approx([0.1, 0.05])
    assert results["steady_state"] == results["dr"]["ys"] == pytest.approx(np.log(4))


def test_options_stay_in_force_but_the_order_does_not():
    """As in Dynare 5.3."""
    first, second = commands(LINEAR + "stoch_simul(order=1, irf=2); rho = 0.9; stoch_simul;")
    assert (first["order"], second["order"]) == (1, 2)
    assert second["irf"]["e"]["x"] == pytest.approx([1, 0.9])


@pytest.mark.parametrize(("command", "rho"), [("steady", 0.6), ("resid", 0.6), ("stoch_simul", 0.6), ("check", 0.1)])
def test_which_commands_keep_the_parameters_of_steady_state_model(command, rho):
    """As in Dynare 5.3."""
    closed_form = "parameters w; w = 0.1; steady_state_model; w = 0.6; x = 0; y = 0; end;"
    assert commands(f"{LINEAR}{closed_form} {command}; rho = w; stoch_simul;")[-1]["parameters"]["rho"] == rho


@pytest.mark.parametrize(
    ("lines", "told"),
    [
        ("estimation(datafile=data, mh_replic=0);", "run without its effect"),
        ("method_of_moments(datafile=data);", "'method_of_moments'"),
        ("occbin_solver(simul_periods=10);", "'occbin_solver'"),
        ("stoch_simul(order=4);", "order 4 is not available"),
        ("stoch_simul(one_sided_hp_filter=1600);", "'one_sided_hp_filter'"),
        ("for i = 1:elsewhere(2)\nstoch_simul;\nend", "whether 'stoch_simul' runs"),
    ],
)
def test_what_is_lacking_is_named_and_the_rest_runs(cli, lines, told):
    Path("m.mod").write_text(f"{LINEAR}{lines}\nsteady;")
    status, out, err = cli("run", "m.mod", "--json")
    assert status == 3
    assert told in err
    assert json.loads(out)["commands"][-1]["command"] == "steady"


def test_the_decision_rule_is_saved_in_dynares_order(tmp_path):
    """The numbers are those of Dynare 5.3 on this model."""
    results, model = saved(GROWTH + "stoch_simul(order=2, irf=0);", tmp_path)
    assert model["params"] == pytest.approx([0.3, 0.95, 0.8])
    expected = {
        "order_var": [2, 3, 1],
        "ys": [1.0733311, 2.6257456, 0],
        "ghx": [0.83800335, 0.68699249],
        "ghu": [0.85874061, 0.79610318],
        "ghxx": [-0.012921167, 0.087579779, 0.087579779, 0.60615592],
        "ghxu": [0.10947472, 0.018498807, 0.7576949, -0.0091471793],
        "ghuu": [0.94711862, -0.011433974, -0.011433974, 0.017573866],
        "ghs2": [0.00016902065, 0, -0.00016902065],
    }
    for name, values in expected.items():
        assert np.atleast_2d(results["dr"][name])[0] == pytest.approx(values, rel=1e-6, abs=1e-12), name


@pytest.mark.parametrize(
    ("equation", "expected"),
    [("y = e;", [1, 0]), ("y = 0.5*y(-1) + e;", [0, 1, 0.5]), ("y = 0.5*y(+1) + e;", [1, 0, 0])],
)
def test_a_saved_path_has_the_dates_that_the_model_looks_at(tmp_path, equation, expected):
    text = f"var y; varexo e; model; {equation} end; shocks; var e; periods 1; values 1; end; simul(periods=2);"
    results, model = saved(text, tmp_path)
    assert results["endo_simul"] == pytest.approx(expected)
    assert results["exo_simul"][int(model["maximum_lag"])] == 1


def test_out_holds_tables_figures_and_latex(tmp_path):
    lines = """stoch_simul(order=1, irf=4, irf_shocks=(e)); write_latex_dynamic_model; write_latex_parameter_table;
    shocks; var e; periods 1; values 1; end; simul(periods=5); rplot y;"""
    run = mdlc.loads(LINEAR + lines).run(tmp_path)
    names = "tables.txt irfs.csv moments.csv irf_e.pdf path.csv path.pdf rplot.pdf results.mat dynamic_model.tex"
    wanted = {f"model_{name}" for name in [*names.split(), "parameter_table.tex"]}
    assert {path.name for path in run.files} == wanted | {"index.html"}
    assert (tmp_path / "model_rplot.pdf").read_bytes().startswith(b"%PDF")
    assert r"\rho" in (tmp_path / "model_dynamic_model.tex").read_text()


def test_nostrict_and_a_folder_of_includes(cli):
    Path("shared").mkdir()
    Path("shared/values.inc").write_text("initval; y = 1; idle = 2; stray = 3; end;")
    Path("m.mod").write_text('var y idle; model; y = 0.5*y(-1) + 1 + e; end;\n@#include "values.inc"\nsteady;')
    assert "cannot find the included file" in cli("run", "m.mod", "--nostrict").err
    assert cli("run", "m.mod", "-I", "shared").status == 3
    status, out, err = cli("run", "m.mod", "-I", "shared", "--nostrict", "--json")
    assert (status, json.loads(out)["commands"][0]["steady_state"]) == (0, {"y": 2})
    assert all(told in err for told in ("is a shock: e", "'idle' is dropped", "'stray' is ignored"))
