"""The compiled shortcut for repeated solves gives what the usual way gives, and refuses what that refuses."""

import numpy as np
import pytest
from households.economies import warnings_of
from numpy.testing import assert_allclose

import mdlc
from mdlc.api.shipped import folder

KEYNESIAN = """var y p i u observed; varexo e; parameters phi rho kappa slope trend sd;
phi = 1.5; rho = 0.5; slope = 0.1; trend = 0.4; sd = 0.01;
patience = 0.99;
kappa = slope*(1 + rho)/patience;
model; y = y(+1) - (i - p(+1)); p = 0.99*p(+1) + kappa*y + u; i = phi*p; u = rho*u(-1) + e; observed = trend + y; end;
shocks; var e; stderr sd*kappa; end; steady; check; stoch_simul(order=1);"""
RANGES = {"phi": (0.7, 3), "rho": (-0.2, 1.2), "slope": (0.01, 0.5), "trend": (-1, 1), "sd": (0.001, 0.1)}


def outcome(model, values):
    try:
        solution = model.with_parameters(**values).solve()
    except mdlc.MdlcError as error:
        return str(error)
    rule, moments = solution.decision_rule, solution.moments()
    numbers = [*solution.steady_state.values(), *solution.parameters.values(), *moments.std.values()]
    return np.array(numbers + [value for row in rule.values() for value in row.values()])


def has_shortcut(model):
    return any(any(solver._shortcuts.values()) for solver in model._shared.solvers.values())


def assert_same(load, ranges, atol=1e-13):
    quick, usual, draws = load("auto"), load("python"), np.random.default_rng(0)
    for _ in range(21):
        outcome(quick, {name: (low + high) / 2 + 0.01 for name, (low, high) in ranges.items()})
    for _ in range(60):
        values = {name: draws.uniform(*ends) for name, ends in ranges.items()}
        ours, theirs = outcome(quick, values), outcome(usual, values)
        if isinstance(theirs, str):
            assert ours == theirs
        else:
            assert_allclose(ours, theirs, rtol=1e-10, atol=atol)
    return has_shortcut(quick)


def test_linear_equations_for_the_steady_state_and_points_without_a_solution():
    assert assert_same(lambda backend: mdlc.loads(KEYNESIAN, backend=backend), RANGES)


def test_a_closed_form():
    text = """var c k z; varexo e; parameters alpha beta; alpha = 0.3; beta = 0.95;
    model; 1/c = beta*(alpha*exp(z(+1))*k^(alpha - 1) + 0.9)/c(+1); c + k = exp(z)*k(-1)^alpha + 0.9*k(-1);
    z = 0.9*z(-1) + e; end; shocks; var e = 1e-4; end;
    steady_state_model; z = 0; k = (alpha/(1/beta - 0.9))^(1/(1 - alpha)); c = k^alpha - 0.1*k; end;"""
    assert assert_same(lambda backend: mdlc.loads(text, backend=backend), {"alpha": (0.1, 0.8), "beta": (0.6, 1.2)})


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("patience = 0.99;", "patience = 0.99 - 0.1*(rho > 0.9);"),
        ("patience = 0.99;", "patience = 0.99; if M_.params(2) > 0.9, patience = 0.9; end"),
        ("observed = trend + y;", "observed^3 + observed = trend + y;"),
    ],
)
def test_what_a_tape_cannot_follow_has_no_shortcut(old, new):
    assert not assert_same(lambda backend: mdlc.loads(KEYNESIAN.replace(old, new), backend=backend), RANGES)


def test_a_search_that_the_parameters_do_not_touch_is_not_repeated():
    text = KEYNESIAN.replace("observed = trend + y;", "observed^3 + observed = trend + u;")
    text = text.replace("shocks;", "steady_state_model; y = 0; p = 0; i = 0; u = 0; end; shocks;")
    assert assert_same(lambda backend: mdlc.loads(text, backend=backend), {"phi": (0.7, 3), "sd": (0.001, 0.1)})


@pytest.mark.parametrize(("other", "start"), [("a", "2"), ("3", "a")])
def test_a_root_that_stays_is_not_kept_where_the_search_would_find_another(other, start):
    text = f"""var x; varexo e; parameters a; a = 1; model; (x - 1)*(x - {other} - 0.5) = e; end;
    initval; x = {start} - 0.4; end; shocks; var e = 1; end;"""
    assert not assert_same(lambda backend: mdlc.loads(text, backend=backend), {"a": (0.6, 3.9)})


def test_the_trials_of_a_portfolio_on_both_sides_of_its_bound():
    text = (folder() / "templates" / "portfolio.mod").read_text("utf-8")
    text = text.replace("portfolio;", "portfolio; bounds b_home >= -1;")
    assert assert_same(lambda backend: mdlc.loads(text, backend=backend), {"sd_m": (0.001, 0.05)}, atol=1e-8)


def test_a_closed_form_that_fails_elsewhere_is_still_noticed():
    text = """var y; varexo e; parameters a; a = 0.3; model; y = 0.5*y(-1) + max(a, 1) + e; end;
    steady_state_model; y = 2; end;"""
    model = mdlc.loads(text)
    assert not warnings_of(lambda: [model.with_parameters(a=0.3).solve() for _ in range(25)]) and has_shortcut(model)
    with pytest.raises(mdlc.SolutionError):
        model.with_parameters(a=1.1).solve()


def test_a_long_sweep_has_the_same_rows_on_any_number_of_workers(monkeypatch):
    monkeypatch.setattr("mdlc.sweep.run._WORTH_COMPILING", 0)
    monkeypatch.setattr("mdlc.sweep.workers._WORTH_PROCESSES", 0)
    vary = {"phi": np.linspace(2, 0.8, 7)}
    rows = [mdlc.loads(KEYNESIAN).sweep(vary, "moments.std.y", jobs=jobs).to_csv() for jobs in (1, 2)]
    assert rows[0] == rows[1]
    usual = mdlc.loads(KEYNESIAN, {"phi": 2}).solve().moments().std["y"]
    assert float(rows[0].splitlines()[1].split(",")[2]) == pytest.approx(usual, rel=1e-12)
