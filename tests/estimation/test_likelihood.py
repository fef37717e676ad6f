"""The log posterior and its gradient, against differences, statsmodels and SciPy's distributions."""

import numpy as np
import pytest
from scipy import integrate, stats

import mdlc
from mdlc.estimation.density import Interpreted, density_of
from mdlc.estimation.estimates import starts
from mdlc.estimation.kernels import status
from mdlc.estimation.priors import prior_from

GROWTH = """
var c k z g y; varexo e u; parameters alpha beta delta rho sigma slope;
alpha = 0.3; beta = 0.98; delta = 0.05; rho = 0.9; sigma = 2; slope = 0.001;
model;
  #gross = alpha*y(+1)/k + 1 - delta;
  c^(-sigma) = beta*c(+1)^(-sigma)*gross;
  y = exp(z)*k(-1)^alpha;
  c + k + 0.2*exp(g) = y + (1 - delta)*k(-1);
  z = rho*z(-1) + e;
  g = 0.5*g(-1) + 0.2*g(-2) + u;
end;
initval; k = 8; c = 1.2; y = 1.8; end;
shocks; var e; stderr 0.01; var u; stderr 0.03; end;
varobs y c;
estimated_params;
  alpha, 0.3, beta_pdf, 0.3, 0.05; rho, 0.9, beta_pdf, 0.8, 0.1; sigma, 2, gamma_pdf, 2, 0.5;
  stderr e, 0.01, inv_gamma_pdf, 0.01, inf; stderr u, 0.03, weibull_pdf, 0.03, 0.01;
end;
"""
IN_LEVELS = (
    GROWTH.replace("exp(z)", "z").replace("exp(g)", "g").replace("k = 8;", "k = 8; z = 1; g = 1;")
    .replace("z = rho*z(-1)", "log(z) = rho*log(z(-1))").replace("g = 0.5*g(-1)", "g = 0.3 + 0.5*g(-1)")
)  # fmt: skip
TREND = """
var p y x; varexo e u; parameters rho a; rho = 0.5; a = 0.7;
model(linear); p = p(-1) + e; x = rho*x(-1) + u; y = a*p + x; end;
shocks; var e; stderr 0.3; var u; stderr 0.6; end;
varobs y x;
estimated_params; rho, 0.5; a, 0.7; stderr e, 0.3; stderr u, 0.6; end;
"""
MORE = "estimated_params; {}; end;"
CASES = {
    "plain": (GROWTH, ""),
    "correlated": (GROWTH + MORE.format("corr e, u, 0.2, normal_pdf, 0, 0.3"), "presample=3"),
    "errors": (GROWTH + MORE.format("stderr y, 0.004, gamma_pdf, 0.005, 0.002"), ""),
    "logs": (IN_LEVELS, "loglinear"),
    "trend": (GROWTH + "observation_trends; y (slope); end;" + MORE.format("slope, 1e-4, normal_pdf, 0, 1e-3"), ""),
    "endogenous prior": (GROWTH, "endogenous_prior"),
    "wide": (TREND, "lik_init=2"),
    "diffuse": (TREND, "diffuse_filter"),
}


def simulated(text, periods=50):
    model = mdlc.loads(text)
    path = model.solve().simulate(periods, seed=1)
    return {name: path[name].copy() for name in model.structure.observed}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("backend", ["python", "numba"])
def test_the_gradient_is_that_of_differences_of_the_general_solvers(problem, case, backend):
    text, options = CASES[case]
    data = simulated(text)
    if case in ("errors", "diffuse"):
        data["y"][[0, 7, 8, 49]] = np.nan
    own = problem(f"{text} estimation({options or 'order=1'});", data)
    compiled, point = density_of(own, backend), starts(own.estimates) * 1.01
    assert compiled.is_compiled
    value, gradient = compiled.with_gradient(point)
    expected, differences = Interpreted(own, uses_numba=False).with_gradient(point)
    assert value == pytest.approx(expected, rel=1e-9)
    assert gradient == pytest.approx(differences, rel=2e-5, abs=1e-4)


def test_a_rejected_draw_is_a_status(problem, series):
    text = """var x y; varexo e; parameters a rho; model(linear); x = rho*x(-1) + e; y = a*y(+1) + x; end;
    varobs y; estimated_params; stderr e, 1, 0, 5; a, 0.5; rho, 0.5; end;"""
    density = density_of(problem(text, {"y": series}), "python")
    points = [[1, 0.5, 0.5], [6, 0.5, 0.5], [1, 1.5, 0.5], [1, 0.5, 1.5], [0, 0.5, 0.5]]
    codes = [status.FINE, status.OUTSIDE, status.NO_SOLUTION, status.NO_SOLUTION, status.SINGULAR]
    assert [density.judged(np.array(point, float))[0] for point in points] == codes


@pytest.mark.parametrize("root", [0.8, 1.0])
def test_the_filter_and_the_smoother_are_those_of_statsmodels(root):
    """With a missing number in each series, a measurement error and correlated shocks; stationary, or diffuse."""
    from statsmodels.tsa.statespace.initialization import Initialization
    from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

    text = f"""var p x y w; varexo e u;
    model(linear); p = {root}*p(-1) + e; x = 0.4*x(-1) + u; y = p + x; w = x - 0.5*p; end;
    shocks; var e = 0.09; var u = 0.36; var e, u = 0.05; var y = 0.04; end; varobs y w;"""
    data = simulated(text)
    data["y"][5] = data["w"][20] = np.nan
    history = mdlc.loads(f"{text} calib_smoother({'diffuse_filter' if root == 1 else 'lik_init=1'});").smooth(data)

    peer = KalmanSmoother(2, 2, design=[[1, 1], [-0.5, 1]], obs_cov=np.diag([0.04, 0]), selection=np.eye(2))
    peer["transition"], peer["state_cov"] = np.diag([root, 0.4]), [[0.09, 0.05], [0.05, 0.36]]
    peer.bind(np.column_stack([data["y"], data["w"]]))
    peer.initialization = Initialization(2, "stationary")
    if root == 1:
        peer.initialization = Initialization(2)
        peer.initialization.set(0, "diffuse")
        peer.initialization.set(1, "stationary")
    found = peer.smooth()
    assert history.to_dict()["log_likelihood"] == pytest.approx(found.llf_obs.sum(), rel=1e-9)
    assert np.array([history["p"], history["x"]]) == pytest.approx(found.smoothed_state, abs=1e-9)
    assert history["u"][1:] == pytest.approx(found.smoothed_state_disturbance[1, :-1], abs=1e-9)


def test_a_unit_root_that_the_data_never_see_adds_nothing(series):
    """Rounding leaves the growth rate a tiny loading on the level, whose log must not enter."""
    text = """var p q x d; varexo e;
    model(linear); x = 0.6*x(-1) + e; p = p(-1) + x/3; q = 0.7*p; d = (q - q(-1))*3/0.7; end;
    shocks; var e; stderr 0.5; end; varobs d; calib_smoother(diffuse_filter);"""
    with pytest.warns(mdlc.ModelWarning, match="do not tell the level of p and q"):
        found = mdlc.loads(text).smooth({"d": series})
    exact = stats.norm.logpdf(series[0], 0, 0.5 / 0.8) + stats.norm.logpdf(series[1:], 0.6 * series[:-1], 0.5).sum()
    assert found.to_dict()["log_likelihood"] == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize("shape", ["beta", "gamma", "normal", "uniform", "inv_gamma1", "inv_gamma2", "weibull"])
@pytest.mark.parametrize("low", [None, 0.1])
def test_a_prior_has_its_stated_mean_and_deviation(shape, low):
    prior = prior_from(shape, 0.5, 0.1, None if shape in ("normal", "uniform") else low, None)
    ends = prior.quantile(np.array([1e-14, 1 - 1e-14]))
    mass, mean, square = (
        integrate.quad(lambda x, k=k: x**k * np.exp(prior.log_density(x)), *ends)[0] for k in range(3)
    )
    assert (mass, mean, square - mean**2) == pytest.approx((1, 0.5, 0.01), rel=1e-6)


def test_the_likelihood_with_households_is_that_of_their_responses():
    text = mdlc.api.shipped.find_model("krusell_smith").read_text("utf-8").split("stoch_simul")[0] + "varobs Y;"
    model = mdlc.loads(text)
    solution = model.solve()
    output, responses = solution.simulate(30, seed=2)["Y"], solution.irf(periods=200)["Y"]
    covariances = np.correlate(responses, responses, "full")[199:]
    covariance = covariances[np.abs(np.subtract.outer(np.arange(30), np.arange(30)))]
    exact = stats.multivariate_normal.logpdf(output - solution.steady_state["Y"], cov=covariance)
    history = model.smooth({"Y": output})
    assert history.to_dict()["log_likelihood"] == pytest.approx(exact, rel=1e-5)
    assert history["Y"] == pytest.approx(output, rel=1e-8)


def test_a_portfolio_follows_the_estimates(problem):
    """The template's header has the holding in closed form."""
    text = (mdlc.api.shipped.folder() / "templates/portfolio.mod").read_text("utf-8") + "varobs dc infl;"
    text += "estimated_params; stderr eps_m, 0.01; stderr eps_ms, 0.01; rho_y, 0.8; end; estimation(diffuse_filter);"
    own = problem(text, simulated(text))
    holding = own.linear(np.array([0.03, 0.03, 0.5])).equilibrium.holdings["b_home"]
    assert holding == pytest.approx(-0.96 * 0.02**2 / (2 * (0.02**2 + 0.03**2) * (1 - 0.96 * 0.5)))
    with pytest.warns(mdlc.ModelWarning, match="far slower, because it has a portfolio"):
        density = density_of(own, "python")
    heights = [density.judged(np.array([0.01, 0.01, 0.8 + 1e-7 * k]))[1] for k in range(3)]
    assert abs(np.diff(heights, 2)[0]) < 1e-7


def test_a_variable_that_only_reports_changes_no_diffuse_likelihood(problem):
    data, point = simulated(TREND), np.array([0.3, 0.6, 0.4, 1.5])
    more = TREND.replace("var p y x;", "var p y x g h;").replace("y = a*p", "g = y - y(-1); h = g + g(-2); y = a*p")
    plain, reporting = (
        density_of(problem(f"{own} estimation(diffuse_filter);", data), "python") for own in (TREND, more)
    )
    assert reporting.is_compiled
    for found, expected in zip(reporting.with_gradient(point), plain.with_gradient(point)):
        assert found == pytest.approx(expected, rel=1e-8)
    history = mdlc.loads(f"{more} calib_smoother(diffuse_filter);").smooth(data)
    assert history["g"][1:] == pytest.approx(np.diff(data["y"]))
    assert history["g"][0] == pytest.approx(history["x"][0] * (1 - 0.5), abs=1e-6)
