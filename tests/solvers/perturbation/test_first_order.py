"""First-order rules against closed forms, and the verdicts on models that have none."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import mdlc
from mdlc.solvers.perturbation.first_order import STABLE, cyclic_reduction
from mdlc.solvers.perturbation.schur import eliminate_static, stable_rule


def linear(variables, equations):
    return mdlc.loads(f"var {variables}; varexo e; model; {equations} end; shocks; var e = 1; end;")


@pytest.mark.parametrize(("a", "b"), [(0.3, 0.6), (0.49, 0.5), (-0.4, 0.2), (0.4, 0.6), (1e-9, 0.9), (0.9, 1e-9)])
def test_one_lead_and_one_lag(a, b):
    root = 2 * b / (1 + np.sqrt(1 - 4 * a * b))
    rule = linear("x", f"x = {a}*x(+1) + {b}*x(-1) + e;").solve().decision_rule["x"]
    assert rule == approx({"x(-1)": root, "e": 1 / (1 - a * root)}, rel=1e-11, abs=0)


def test_distant_leads_and_lags_of_variables_and_shocks():
    model = linear("z p y", "z = 0.8*z(-1) + e(-2); p = 0.9*p(+3) + z; y = z(-3) + e(+1);")
    responses = model.solve().irf(periods=12)
    z = np.append([0, 0], 0.8 ** np.arange(600))
    assert_allclose(responses["p"], [z[t::3][:150] @ 0.9 ** np.arange(150) for t in range(12)], atol=1e-12)
    assert_allclose(responses["y"], np.append(np.zeros(3), z[:9]), atol=1e-12)


@pytest.mark.parametrize("unit", [1e-12, 1e-6, 1e6, 1e12])
def test_units_do_not_matter(unit):
    model = linear("z p q", f"z = 0.8*z(-1) + e; p = 0.9*p(+1) + {unit}*z; {unit}*q = 0.5*{unit}*q(+1) + p;")
    assert_allclose(model.solve().irf(periods=3)["q"], 0.8 ** np.arange(3) / 0.28 / 0.6, rtol=1e-11)


def test_a_static_model():
    assert linear("x y", "x + y = e; x - y = 0;").solve().decision_rule == {"x": {"e": 0.5}, "y": {"e": 0.5}}


@pytest.mark.parametrize("name", ["rbc", "new_keynesian", "spears2025", "fg2022_rank_banks"])
def test_cyclic_reduction_equals_qz(name):
    system = mdlc.load(name).solve().perturbation().first.rule.system
    dynamic = eliminate_static(system)
    exact = dynamic.unscaled(stable_rule(dynamic, STABLE))
    found = cyclic_reduction(system, STABLE).transition[system.timing.forward]
    assert_allclose(found, exact, atol=1e-8 * np.abs(exact).max())


@pytest.mark.parametrize("seed", range(30))
def test_systems_built_from_their_roots(seed):
    """(F - L^-1)(1 - G L) y = e has the roots of F and G, and the rule G if only those of G are stable."""
    draws = np.random.default_rng(seed)
    inner, outer = draws.uniform(-0.98, 0.98, 3), draws.uniform(1.02, 3, 3)
    inner[0], outer[0] = [(inner[0], outer[0]), (1.01, outer[0]), (inner[0], 0.99)][seed % 3]
    G, F = (P @ np.diag(roots) @ np.linalg.inv(P) for P, roots in zip(draws.normal(size=(2, 3, 3)), (inner, outer)))
    rows = [
        " + ".join(f"{(F + G)[i, j]}*y{j} + {-(F @ G)[i, j]}*y{j}(-1)" for j in range(3)) + f" = y{i}(+1) + e;"
        for i in range(3)
    ]
    model = linear("y0 y1 y2", " ".join(rows))
    if seed % 3:
        with pytest.raises(
            mdlc.SolutionError, match=["4 unstable roots for 3", "2 unstable roots for 3"][seed % 3 - 1]
        ):
            model.solve()
    else:
        assert_allclose(model.solve().perturbation().rule.transition, G, atol=1e-8)


@pytest.mark.parametrize(
    ("variables", "equations", "words"),
    [
        ("x z", "x = 1.2*x(-1) + z; z = 0.5*z(-1) + e;", ["no stable solution", "unstable root 1.2 is carried by x"]),
        ("x", "x = 2*x(+1) + e;", ["indeterminate", "stable root 0.5 is carried by x"]),
        ("x", "x = x(-1) - 1.5*x(-2) + e;", ["no stable solution", "modulus 1.22474"]),
        ("x y", "x = 2*x(-1) + e; y = 2*y(+1);", ["rank condition", "root 2 is carried by x", "0.5 is carried by y"]),
        ("k", "k(+1) = 0.9*k + e;", ["indeterminate", "k(-1) for k and k for k(+1), in every equation"]),
        ("x y", "x + y = x(-1) + e; 2*x + 2*y = 2*x(-1) + 2*e;", ["redundant"]),
        ("x y", "x = 0.5*x(-1) + e; y^2 = x^2;", ["restricts nothing"]),
        ("x y", "x = 0.5*x(-1) + e; y = sqrt(x);", ["no finite derivative in x"]),
        ("x y", "x(-1) = e; y = x;", ["no stable solution"]),
    ],
)
def test_verdicts(variables, equations, words):
    with pytest.raises(mdlc.SolutionError) as caught:
        linear(variables, equations).solve()
    assert [word for word in words if word not in str(caught.value)] == []


def test_the_taylor_principle_is_the_exact_boundary():
    model = mdlc.load("new_keynesian", {"phi_gap": 0.5, "kappa": 0.1})
    edge = 1 - 0.01 * 0.5 / 0.1
    model.with_parameters(phi_pi=edge + 1e-4).solve()
    with pytest.raises(mdlc.SolutionError, match="Taylor principle"):
        model.with_parameters(phi_pi=edge - 1e-4).solve()


@pytest.mark.filterwarnings("ignore::mdlc.ModelWarning")
@pytest.mark.parametrize("function", ["max", "min"])
def test_a_tie_follows_the_second_argument_as_in_dynare(function):
    assert linear("x", f"x = {function}(2*e, 3*e);").solve().decision_rule == {"x": {"e": 3}}


def test_no_jump_variable_tames_a_process_that_it_does_not_enter():
    """The model is triangular, so it has one stable solution exactly if each of the four coefficients is below one."""
    model = mdlc.loads("""var x z y w; varexo e; parameters a b c d k l m;
    a = 0; b = 0; c = 0; d = 0; k = 0; l = 0; m = 0;
    model; x = a*x(-1) + e; z = b*z(-1) + k*x; y = c*y(+1) + x + l*z; w = d*w(+1) + m*y + z; end;""")
    draws = np.random.default_rng(0)
    for _ in range(100):
        own = draws.choice([-1, 1], 4) * draws.lognormal(-0.2, 0.7, 4)
        varied = model.with_parameters(**dict(zip("abcdklm", [*own, *draws.choice([0, 1, 1e-4, 1e4], 3)])))
        if (np.abs(own) < 1).all():
            assert varied.solve().decision_rule["x"]["x(-1)"] == approx(own[0])
        else:
            with pytest.raises(mdlc.SolutionError):
                varied.solve()
