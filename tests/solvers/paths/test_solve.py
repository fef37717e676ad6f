"""Perfect-foresight paths, against recursions that can be written down."""

import numpy as np
import pytest
import scipy.sparse

import mdlc
from mdlc.solvers.paths import solve as transition

SOLVE = "perfect_foresight_setup(periods=6); perfect_foresight_solver;"


def path(equation, lines, solve=SOLVE):
    """x = 0.5 x(-1) + e, and one equation for y."""
    text = f"var x y; varexo e;\nmodel; x = 0.5*x(-1) + e; {equation} end;\n{lines}\n{solve}"
    return {name: np.array(values) for name, values in mdlc.loads(text).transition().to_dict()["path"].items()}


def test_growth_from_a_low_capital_stock_follows_brock_and_mirman():
    text = """var c k; parameters a b; a = 0.3; b = 0.95;
    model; 1/c = b*a*k^(a-1)/c(+1); c + k = k(-1)^a; end;
    initval; k = 0.001; end; endval; k = 0.2; c = 0.4; end; steady; simul(periods=60);"""
    expected = [0.001]
    for _ in range(20):
        expected.append(0.3 * 0.95 * expected[-1] ** 0.3)
    assert mdlc.loads(text).transition().to_dict()["path"]["k"][:20] == pytest.approx(expected[1:], rel=1e-9)


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("shocks; var e; periods 1, 3:4 6; values 1 -2 (1 + 2); end;", [1, 0, -2, -2, 0, 3]),
        ("v = cumprod(2*ones(3, 1));\nshocks; var e; periods 2:4; values (v); end;", [0, 2, 4, 8, 0, 0]),
        ("shocks; var e; periods 1; values 1; end; shocks; var e; periods 2; values 2; end;", [1, 2, 0, 0, 0, 0]),
        (
            "shocks; var e; periods 1; values 1; end; shocks(overwrite); var e; periods 2; values 2; end;",
            [0, 2, 0, 0, 0, 0],
        ),
        ("initval; e = 2; end; endval; e = 3; end; mshocks; var e; periods 1; values 2; end;", [6, 3, 3, 3, 3, 3]),
        (  # as in Dynare 5.3
            "initval; e = 3; end; shocks; var e; periods 1; values 5; end; mshocks; var e; periods 1:2; values 2; end;",
            [10, 6, 3, 3, 3, 3],
        ),
        (
            "initval; e = 2; end; endval; e = 3; end; mshocks(relative_to_initval); var e; periods 1; values 2; end;",
            [4, 3, 3, 3, 3, 3],
        ),
    ],
)
def test_known_shocks(lines, expected):
    assert path("y = e;", lines)["y"] == pytest.approx(expected)


def test_a_permanent_change_runs_between_steady_states():
    found = path("y = x(+2) - STEADY_STATE(x);", "initval; e = 1; end; steady; endval; e = 2; end; steady;")
    gap = -2 * 0.5 ** np.arange(1, 7)
    assert found["x"] == pytest.approx(4 + gap)
    assert found["y"] == pytest.approx([*gap[2:], 0, 0])


def test_histval_sets_the_past_and_what_it_omits_is_zero():
    lines = "initval; e = 1; end; steady; histval; x(0) = 2; x(-2) = 7; e(0) = 4; end;"
    assert path("y = x(-3) + e(-1);", lines)["y"] == pytest.approx([11, 1, 3, 3, 3, 3])


def test_the_periods_command_gives_simul_its_length():
    assert len(path("y = x;", "periods 9;", "simul;")["y"]) == 9


SLUMP = "shocks; var e; periods 1 4; values -4 3; end;"
BOUNDED = SOLVE.replace("solver", "solver(lmmcp)")


@pytest.mark.parametrize(
    ("equation", "solve", "lower", "upper"),
    [
        ("y = max(-1, x + 0.5*y(+1));", SOLVE, -1, np.inf),
        ("y = min(x + 0.5*y(+1), 1);", SOLVE, -np.inf, 1),
        ("[mcp='y > -1'] y = x + 0.5*y(+1);", BOUNDED, -1, np.inf),
        ("[mcp='y < 1'] y = x + 0.5*y(+1);", BOUNDED, -np.inf, 1),
    ],
)
def test_a_bound_binds_now_and_then(equation, solve, lower, upper):
    found, expected = path(equation, SLUMP, solve), [0.0]
    for x in found["x"][::-1]:
        expected.insert(0, np.clip(x + 0.5 * expected[0], lower, upper))
    assert {lower, upper} & set(expected)
    assert found["y"] == pytest.approx(expected[:-1], abs=1e-9)


def test_an_mcp_tag_is_ignored_without_lmmcp():
    with pytest.warns(mdlc.ModelWarning, match="lmmcp"):
        assert path("[mcp='y > -1'] y = x;", SLUMP)["y"][0] == pytest.approx(-4)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("shocks; var e; periods 7; values 1; end;", "has only 6"),
        ("histval; x(0) = 1; end; endval; e = 1; end;", "cannot be used together"),
        ("initval; e = 1; end;\nif elsewhere(0)\nsteady;\nend", "'elsewhere'"),
        (f"{SLUMP}\nif elsewhere(0)\nshocks(overwrite); end;\nend", "'elsewhere'"),
    ],
)
def test_refusals(lines, cause):
    with pytest.raises(mdlc.ModelFileError, match=cause):
        path("y = x;", lines)


def test_a_path_that_does_not_exist_names_its_equation():
    with pytest.raises(mdlc.SolutionError, match="no perfect-foresight path"):
        path("exp(y) = 1 + x;", SLUMP)


def test_the_factors_grow_linearly_with_the_periods(monkeypatch):
    sizes, factor = {}, transition._lu

    def recorded(jacobian):
        factors = factor(jacobian)
        sizes[jacobian.shape[0]] = factors.nnz
        return factors

    monkeypatch.setattr(transition, "_lu", recorded)
    for periods in (200, 2000):
        path("y = x(-3) + 0.4*y(+2) + 0.3*y(-1);", SLUMP, f"simul(periods={periods});")
    assert sizes[4000] < 11 * sizes[400]


def test_a_matrix_that_defeats_banded_elimination_is_still_solved():
    """Partial pivoting doubles the last column of Wilkinson's matrix at every step."""
    matrix = np.eye(80) - 0.99 * np.tri(80, k=-1)
    matrix[:, -1] = 1
    solution = np.linspace(1, 2, 80)
    solve, singular = transition._factored(scipy.sparse.csc_matrix(matrix))
    assert not singular
    assert solve(matrix @ solution) == pytest.approx(solution)


BORROWER = """var c d y; varexo e; parameters psi; psi = 0;
model; c + 1.04*d(-1) = y + d; c(+1) = c*(1 + psi*d); y = 0.2 + 0.8*y(-1) + e; end;
steady_state_model; d = 0; y = 1; c = 1; end;"""


@pytest.mark.parametrize(("psi", "periods"), [(0, 200), (0.05, 5)])
def test_a_path_that_has_not_settled_says_so(psi, periods):
    with pytest.warns(mdlc.ModelWarning, match=f"not settled by period {periods}.*'d' ends at"):
        mdlc.loads(BORROWER, {"psi": psi}).transition(periods, "e", -0.1)


@pytest.mark.filterwarnings("error::mdlc.ModelWarning")
def test_a_path_that_has_settled_is_silent():
    assert mdlc.loads(BORROWER, {"psi": 0.05}).transition(200, "e", -0.1)["d"][-1] == pytest.approx(0, abs=1e-6)


def test_what_histval_leaves_at_zero_is_named():
    with pytest.warns(mdlc.ModelWarning, match="starts from zero, not from the steady state: y"):
        mdlc.loads(BORROWER + "steady; histval; d(0) = 0.1; end;", {"psi": 0.05}).transition()


def test_an_epidemic_from_a_small_seed():
    text = """var s i; model; s = s(-1) - 1.5*i(-1)*s(-1); i = 0.45*i(-1) + 1.5*i(-1)*s(-1); end;
    initval; i = 1e-9; s = 1; end; endval; i = 0; s = 0; end; simul(periods=60);"""
    s, i, expected = 1.0, 1e-9, []
    for _ in range(60):
        s, i = s - 1.5 * i * s, 0.45 * i + 1.5 * i * s
        expected.append(i)
    np.testing.assert_allclose(mdlc.loads(text).transition()["i"][:30], expected[:30], rtol=1e-8)


@pytest.mark.parametrize(
    ("arbitrage", "dates"),
    [("rk(+1) = 1.05;", 1), ("rk(+1)*exp(x(+1)) = 1.05*exp(x(+1));", 1), ("rk(+2) = 1.05;", 2)],
)
def test_an_equation_with_leads_alone_holds_from_the_period_after_the_surprise(arbitrage, dates):
    text = f"""var k rk x; varexo e;
    model; rk = 0.95 + 0.1*exp(x)*k(-{dates})^(-0.5); x = 0.5*x(-1) + e; {arbitrage} end;
    initval; k = 1; rk = 1.05; end; shocks; var e; periods 1; values 0.1; end;
    perfect_foresight_setup(periods=60); perfect_foresight_solver;"""
    found = {name: np.array(values) for name, values in mdlc.loads(text).transition().to_dict()["path"].items()}
    assert found["rk"][0] == pytest.approx(0.95 + 0.1 * np.exp(0.1)) and found["rk"][dates:] == pytest.approx(1.05)
    assert found["k"][:-dates] == pytest.approx(np.exp(2 * found["x"][dates:]))


def test_a_variable_that_only_its_lead_determines_has_no_unique_path():
    with pytest.raises(mdlc.SolutionError, match="not unique"):
        text = "var x y; varexo e; model; x(+1) = 0; y = x + e; end; shocks; var e; periods 1; values 1; end;"
        mdlc.loads(text + SOLVE).transition()
