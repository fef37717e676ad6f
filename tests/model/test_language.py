"""Each construct of the modelling language, against a closed form or an equivalent file."""

import numpy as np
import pytest

import mdlc

RHO, SD = 0.5, 0.1
X = SD * RHO ** np.arange(4)  # the response of x
LAGGED = np.append(0, X[:-1])


def with_x(equation, rest="", declarations=""):
    """An AR(1) process x, and one equation for y."""
    return mdlc.loads(
        f"var x y; varexo e; parameters rho; rho = {RHO}; {declarations}\n"
        f"model; x = rho*x(-1) + e; {equation} end;\nshocks; var e; stderr {SD}; end;\n{rest}"
    )


def response(model, name="y", shock="e"):
    return model.solve().irf(shock, periods=4)[shock, name]


@pytest.mark.parametrize(
    ("equation", "expected"),
    [
        ("y = x(+3);", RHO**3 * X),
        ("y = x(-2);", [0, 0, *X[:2]]),
        ("y = e(-1) + e(+1);", [0, SD, 0, 0]),
        ("y = diff(exp(x));", X - LAGGED),
        ("y = diff(diff(x));", np.diff(X, 2, prepend=[0, 0])),
        ("y = EXPECTATION(-1)(x(+1));", RHO**2 * LAGGED),
        ("y = EXPECTATION(-2)(x + e);", [0, 0, *X[2:]]),
        ("y = 3 + x*STEADY_STATE(y^2);", 9 * X),
        ("#w = x(+1); y = diff(w) + STEADY_STATE(w);", RHO * X - X),
        ("y = normcdf(x, 0, 2) + rho(+1);", X / np.sqrt(8 * np.pi)),
    ],
)
def test_operators_and_dates(equation, expected):
    assert response(with_x(equation)) == pytest.approx(expected, abs=1e-12)


def test_a_predetermined_variable_is_reported_at_the_end_of_the_period():
    stock = with_x("y(+1) = 0.9*y + x;", declarations="predetermined_variables y;")
    assert response(stock) == pytest.approx(response(with_x("y = 0.9*y(-1) + x;")))


def test_a_static_equation_chooses_among_steady_states():
    model = with_x("[dynamic] y = y(-1)*exp(x); [static] y = 2;")
    assert model.solve().steady_state["y"] == pytest.approx(2)
    assert response(model) == pytest.approx(2 * np.cumsum(X))


def test_a_deflator_gives_the_model_detrended_by_hand():
    start = "var g; varexo e; {} model; g = 1.02^0.5*g(-1)^0.5*exp(e); {} end; initval; g = 1; end;"
    start += "shocks; var e = 0.01; end;"
    growing = start.format("trend_var(growth_factor=g) A; var(deflator=A) y;", "y = 0.3*y(-2) + 0.2*y(+1) + A;")
    stationary = start.format("var y;", "y = 0.3*y(-2)/(g*g(-1)) + 0.2*y(+1)*g(+1) + 1;")
    assert response(mdlc.loads(growing)) == pytest.approx(response(mdlc.loads(stationary)))
    with pytest.raises(mdlc.ModelFileError, match="no balanced growth path"):
        mdlc.loads(growing.replace("+ A;", "+ 1;")).solve()


def test_a_log_deflator():
    trend = "log_trend_var(log_growth_factor=0.01 + x) A; var(log_deflator=A) y;"
    model = with_x("y = 0.5*y(-1) + 0.5*A;", declarations=trend)
    assert model.solve().steady_state["y"] == pytest.approx(-0.01)
    assert response(model) == pytest.approx(response(with_x("y = 0.5*(y(-1) - 0.01 - x);")))


@pytest.mark.parametrize(
    ("term", "variance"),
    [
        ("exp(x(+2))", 1 + RHO**2),
        ("exp(x(+3))", 1 + RHO**2 + RHO**4),
        ("exp(x(+1))*exp(x(+2))", 1 + (1 + RHO) ** 2),
        ("exp(e(+2) + x(+1))", 2),
    ],
)
def test_a_distant_lead_keeps_its_risk_at_second_order(term, variance):
    """E exp(z) is 1 + Var(z)/2 to second order. `variance` is in units of the innovation's."""
    found = with_x(f"y = {term};").solve(order=2).to_dict()["risk_correction"]["y"]
    assert found == pytest.approx(variance * SD**2 / 2)


def test_exogenous_variables_rest_at_their_initval():
    model = with_x("y = d*x^2;", "initval; e = 1; d = 3; end;", "varexo_det d;")
    assert model.solve().steady_state == pytest.approx({"x": 2, "y": 12})
    assert response(model) == pytest.approx(12 * X)


def test_steady_state_model_sets_parameters():
    model = with_x("y = a + a*x;", "steady_state_model; x = 0; half = 2; y = 2*half; a = y; end;", "parameters a;")
    assert model.solve().parameters["a"] == 4
    assert response(model) == pytest.approx(4 * X)


def test_nocheck_accepts_a_wrong_steady_state():
    wrong = "steady_state_model; x = 0; y = 7; end;"
    with pytest.raises(mdlc.SolutionError):
        with_x("y = x;", wrong).solve()
    with pytest.warns(mdlc.ModelWarning, match="residuals"):
        assert with_x("y = x;", wrong + "steady(nocheck);").solve().steady_state["y"] == 7


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("shocks; var u = 4; var e, u = 0.1; end;", [0.01, 0.1, 4]),
        ("shocks; corr e, u = 0.5; var u; stderr 2; end;", [0.01, 0.1, 4]),
        ("shocks; var u = 4; corr e, u = 0.5; end; shocks; var e = 1; end;", [1, 0.1, 4]),  # as in Dynare 5.3
        ("shocks(overwrite); var u = 4; end;", [0, 0, 4]),
        ("mshocks(overwrite); var u; periods 1; values 2; end;", [0.01, 0, 0]),  # as in Dynare 5.3
        ("Sigma_e = [1 0.2; (rho*4)];", [1, 0.2, 2]),
        ("Sigma_e = [1;\n 0.2 2];", [1, 0.2, 2]),
        ("s = 2;\nshocks; var u; stderr s; end;\ns = 3;", [0.01, 0, 4]),
    ],
)
def test_the_covariance_of_shocks(lines, expected):
    covariance = with_x("y = u;", lines, "varexo u;").solve().equilibrium.steady.model_values.covariance
    assert covariance[np.triu_indices(2)] == pytest.approx(expected)


def test_a_command_that_would_change_the_solution_is_refused():
    with pytest.raises(mdlc.ModelFileError, match="this 'estimation' would change the parameters"):
        with_x("y = x;", "estimation(datafile=data); stoch_simul;").solve()
