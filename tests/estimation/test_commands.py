"""Dynare's commands that work with data, on an autoregression whose answers are known."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from scipy import stats

import mdlc

MODEL = """var y w; varexo e u; parameters rho mu; rho = 0.5; mu = 0;
model; y - mu = rho*(y(-1) - mu) + e; w = y + u; end;
steady_state_model; y = mu; w = mu; end;
shocks; var e = 1; var u = 4; end; varobs y;
"""
PRIORS = "estimated_params; rho, beta_pdf, 0.5, 0.2; stderr e, gamma_pdf, 0.5, 0.25; end;\n"


@pytest.fixture
def run(cli, series):
    np.savetxt("data.csv", series, header="y")

    def results(commands, *more, status=0):
        Path("m.mod").write_text(MODEL + commands)
        outcome = cli("run", "m.mod", "--out", "out", *(more or ["--nograph"]))
        assert outcome.status == status, outcome.err
        return outcome.err if status else scipy.io.loadmat("out/m_results.mat", simplify_cells=True)["oo_"]

    return results


def test_maximum_likelihood_after_a_presample_is_least_squares(run, series):
    found = run(
        "estimated_params; rho, 0.1, -1, 1; stderr e, 1; end; estimation(datafile=data, presample=1, forecast=2);"
    )
    rho = series[1:] @ series[:-1] / (series[:-1] @ series[:-1])
    size = np.sqrt(np.mean((series[1:] - rho * series[:-1]) ** 2))
    assert (found["mle_mode"]["parameters"]["rho"], found["mle_mode"]["shocks_std"]["e"]) == pytest.approx(
        (rho, size), 1e-5
    )
    assert found["mle_std_at_mode"]["parameters"]["rho"] == pytest.approx(size / np.linalg.norm(series[:-1]), 1e-4)
    assert found["likelihood_at_initial_parameters"] == pytest.approx(
        -stats.norm.logpdf(series[1:], 0.1 * series[:-1]).sum()
    )
    assert found["forecast"]["Mean"]["y"] == pytest.approx(series[-1] * rho ** np.array([1, 2]), 1e-4)


def test_metropolis_with_all_that_follows_it(run):
    options = "mh_replic=2000, mh_jscale=1.5, bayesian_irf, irf=3, moments_varendo, smoother, forecast=2, mode_check"
    found = run(f"{PRIORS} estimation(datafile=data, {options}, sub_draws=2000) y;", "--seed", 1)
    fit = mdlc.load_estimates("out/m_metropolis")
    rho, size = fit["rho"], fit["stderr_e"]
    assert rho.shape == (2, 1000)
    assert found["posterior_mean"]["parameters"]["rho"] == pytest.approx(rho.mean())
    assert found["PosteriorIRF"]["dsge"]["Mean"]["y_e"] == pytest.approx([np.mean(size * rho**t) for t in range(3)])
    variance = found["PosteriorTheoreticalMoments"]["dsge"]["covariance"]["Mean"]["y"]["y"]
    assert variance == pytest.approx(np.mean(size**2 / (1 - rho**2)))
    assert {"mode_check", "traces", "bayesian_irf_e", "forecast"} <= {
        path.stem[2:] for path in Path("out").glob("*.pdf")
    }
    run(
        f"{PRIORS} estimation(datafile=data, mode_compute=0, mode_file=m_mode, load_mh_file, mh_replic=500);",
        "--seed",
        1,
    )
    assert np.array_equal(mdlc.load_estimates("out/m_metropolis")["rho"][:, :750], rho[:, 250:])


def test_the_decomposition_adds_up(run, series):
    parts = run("shock_decomposition(datafile=data, parameter_set=calibration);")["shock_decomposition"][0]
    initial = 0.25 * series[0] * 0.5 ** np.arange(60)  # rho times the mean of y(0) given y(1)
    assert parts == pytest.approx(np.array([series - initial, 0 * series, initial, series]), abs=1e-12)


def test_a_forecasts_band_has_the_true_variance(run):
    found = run("histval; y(0) = 2; end; forecast(periods=2);")["forecast"]
    assert found["Mean"]["y"] == pytest.approx([1, 0.5])
    assert found["HPDsup"]["y"] - found["Mean"]["y"] == pytest.approx(stats.norm.ppf(0.95) * np.sqrt([1, 1.25]))


def test_a_conditional_forecast(run):
    paths = "conditional_forecast_paths; var y; periods 1:2; values 1; end;"
    found = run(f"{paths} conditional_forecast(parameter_set=calibration, controlled_varexo=(e), periods=3);")
    assert found["conditional_forecast"]["cond"]["Mean"]["w"] == pytest.approx([0, 1, 1, 0.5])
    assert found["conditional_forecast"]["controlled_exo_variables"]["Mean"]["e"] == pytest.approx([1, 0.5])


@pytest.mark.parametrize(
    "lines", ["smoother2histval(period=9);", "smoother2histval(period=9, outfile=h); histval_file(datafile=h);"]
)
def test_a_forecast_from_the_smoother(run, series, lines):
    found = run(f"calib_smoother(datafile=data); {lines} forecast(periods=1);")
    assert found["forecast"]["Mean"]["y"] == pytest.approx(0.5 * series[8])


def test_a_file_may_simulate_its_own_data(run):
    Path("made.m").write_text("y = [1; 2; 3];")  # an older file of that name must not win
    found = run("stoch_simul(order=1, periods=150, irf=0);\ndatatomfile('made', []);\ncalib_smoother(datafile=made);")
    assert found["SmoothedVariables"]["y"] == pytest.approx(found["endo_simul"][0])


def test_identification_names_what_cannot_be_told_apart(cli):
    Path("m.mod").write_text("""var y x; varexo e; parameters a b c rho; a = 1; b = 2; c = 3; rho = 0.5;
    model; y = rho*y(-1) + a*b*e; x = c*y; end; shocks; var e = 1; end; varobs y;
    estimated_params; a, 1; b, 2; c, 3; rho, 0.5; end; identification;""")
    found = json.loads(cli("run", "m.mod", "--json").out)["commands"][0]
    assert (found["entangled"], found["without_effect"]) == ([["a", "b"]], ["c"])


@pytest.mark.parametrize(
    ("lines", "status", "told"),
    [
        ("estimated_params; rho, 1.5, beta_pdf, 0.5, 0.2; end;", 3, "the start of rho, 1.5, is outside its prior"),
        ("estimated_params; rho, normal_pdf, 1.5, 0.2; end;", 4, "a line without a value takes its prior's mean"),
        ("estimated_params; rho, normal_pdf, 1, 0.2; end;", 4, "diffuse_filter"),
        ("estimated_params; rho, beta_pdf, 0.5, 0.6; end;", 3, "standard deviation below 0.5"),
        ("estimated_params; rhoo, beta_pdf, 0.5, 0.2; end;", 3, "Did you mean 'rho'?"),
        ("estimated_params; e, gamma_pdf, 0.5, 0.2; end;", 3, "stderr e"),
        ("shocks; var e = 0; end; estimated_params; rho, 0.5; end;", 4, "no shock moves the observed 'y'"),
        (f"{PRIORS} estimation(datafile=data, order=2);", 3, "particle filter"),
        (f"{PRIORS} estimation(datafile=data, dsge_var=1);", 3, "DSGE-VAR"),
        (f"{PRIORS} estimation(datafile=data, nobs=61);", 3, "it has 60 periods"),
        (f"{PRIORS} estimation(datafile=absent);", 3, "cannot find the data file"),
    ],
)
def test_a_mistake_is_explained(run, lines, status, told):
    assert told in run(lines + "estimation(datafile=data);" * ("estimation(" not in lines), status=status)


def test_too_few_shocks(series):
    with pytest.raises(mdlc.SolutionError, match="1 shock with a variance cannot explain 2 observed variables"):
        mdlc.loads(MODEL.replace("var u = 4;", "").replace("varobs y", "varobs y w")).smooth(
            {"y": series, "w": -series}
        )


def test_solving_never_starts_an_estimation():
    model = mdlc.loads(f"{MODEL}{PRIORS} estimation(datafile=absent);")
    with pytest.warns(mdlc.ModelWarning, match="the file's own values"):
        assert model.solve().parameters["rho"] == 0.5


def test_a_lagged_shock_is_not_logged_with_the_history():
    text = """var y; varexo e; model; log(y) = 1 + e + 0.3*e(-1); end; initval; y = 2; end; shocks; var e = 1; end;
    histval; e(0) = -2; end; stoch_simul(order=1, loglinear, irf=0); forecast(periods=2);"""
    assert mdlc.loads(text).run().to_dict()["commands"][-1]["forecast"]["y"]["mean"] == pytest.approx([0.4, 1])
