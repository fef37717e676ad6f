"""Generated code against Python's own arithmetic, its derivatives against differences, and each engine and back end."""

import math
import random
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mdlc
from mdlc.codegen import generate
from mdlc.codegen.compiled import compile_model
from mdlc.symbolic.elementary import FUNCTIONS

# Each form is defined, and of moderate size, at any real arguments.
FORMS = [
    "({0}) + ({1})", "({0}) - ({1})", "({0})*({1})", "({0})/(1.5 + ({1})^2)", "-({0})", "({0})^2", "sin({0})^3",
    "(2 + sin({0}))^(-1)", "(2 + sin({0}))^(-2)", "(2 + cos({0}))^tanh({1})", "(2 + cos({0}))^a", "2^sin({0})",
    "exp(sin({0}))", "log(1 + ({0})^2)", "ln(2 + sin({0}))", "log10(2 + cos({0}))", "sqrt(1 + ({0})^2)",
    "cbrt(sin({0}) - 2)", "abs({0} - 0.123)", "sign({0} - 0.123)*({1})", "max({0}, {1} + 0.123)",
    "min({0}, {1} + 0.123)", "tan(sin({0}))", "asin(sin({0})/2)", "acos(sin({0})/2)", "atan({0})", "sinh(cos({0}))",
    "cosh(sin({0}))", "asinh({0})", "acosh(2 + ({0})^2)", "atanh(sin({0})/2)", "erf({0})", "erfc({0})", "normcdf({0})",
    "normpdf({0})", "normcdf({0}, {1}, 2 + sin({0}))", "normpdf({0}, {1}, 2 + cos({1}))", "({0} > 0.123)*({1})",
    "({0} <= 0.123)*({1})",
]  # fmt: skip
LEAVES = ["x0", "x1", "x2", "x0(-1)", "x1(+1)", "x2(-2)", "e", "a", "b", "0.3", "2"]
REFERENCE = {
    **vars(math),
    "ln": math.log,
    "sign": lambda x: math.copysign(1, x),
    "normcdf": lambda x, m=0, s=1: (1 + math.erf((x - m) / s / math.sqrt(2))) / 2,
    "normpdf": lambda x, m=0, s=1: math.exp(-(((x - m) / s) ** 2) / 2) / s / math.sqrt(2 * math.pi),
}
PARAMETERS = np.array([0.7, -1.3])


def expressions(seed, depth=2):
    draws = random.Random(seed)

    def grown(form, depth):
        return form.format(*(grown(draws.choice(FORMS), depth - 1) if depth else draws.choice(LEAVES) for _ in "ab"))

    return [grown(form, depth) for form in FORMS]


def compiled(sides, backend="auto"):
    names = " ".join(f"x{i}" for i in range(len(sides)))
    equations = "\n".join(f"x{i} = {side};" for i, side in enumerate(sides))
    text = f"var {names}; varexo e; parameters a b; a = 0.7; b = -1.3; model; {equations} end;"
    return compile_model(mdlc.loads(text).structure, 2, backend)


def point(model, seed):
    return np.random.default_rng(seed).uniform(-1, 1, len(model.layout.slots))


def jacobian(model, slots):
    dense = np.zeros((model.layout.size, len(slots)))
    dense[model.layout.jacobian_rows, model.layout.jacobian_slots] = model.jacobian(slots, PARAMETERS)
    return dense


def hessian(model, slots):
    dense, rows = np.zeros((model.layout.size, len(slots), len(slots))), model.layout.higher[2][0]
    first, second = model.layout.higher[2][1].T
    dense[rows, first, second] = dense[rows, second, first] = model.higher(2, slots, PARAMETERS)
    return dense


def differences(function, slots, step=1e-6):
    moves = step * np.eye(len(slots))
    return np.stack([(function(slots + move) - function(slots - move)) / (2 * step) for move in moves], axis=-1)


def test_the_forms_use_every_function():
    assert [name for name in FUNCTIONS if not any(f"{name}(" in form for form in FORMS)] == []


@pytest.mark.parametrize("seed", range(6))
def test_values_and_derivatives(seed):
    sides = expressions(seed, depth=seed % 3)
    model = compiled(sides)
    slots = point(model, seed)
    at = dict(zip(model.layout.slots, slots.tolist()))
    expected = []
    for i, side in enumerate(sides):
        for name, shift in sorted(at, key=lambda slot: not slot[1]):
            side = side.replace(f"{name}({shift:+})", f"({at[name, shift]})")
        today = {name: value for (name, shift), value in at.items() if not shift}
        expected.append(at[f"x{i}", 0] - eval(side.replace("^", "**"), {**REFERENCE, **today, "a": 0.7, "b": -1.3}))
    assert_allclose(model.residuals(slots, PARAMETERS), expected, rtol=1e-12, atol=1e-12)
    slopes = differences(lambda v: model.residuals(v, PARAMETERS), slots)
    assert_allclose(jacobian(model, slots), slopes, rtol=1e-6, atol=1e-7)
    assert_allclose(hessian(model, slots), differences(lambda v: jacobian(model, v), slots), rtol=1e-6, atol=1e-7)


def assert_same(model, other):
    slots = point(model, 1)
    assert_allclose(other.residuals(slots, PARAMETERS), model.residuals(slots, PARAMETERS), rtol=1e-12, atol=1e-13)
    assert_allclose(jacobian(other, slots), jacobian(model, slots), rtol=1e-11, atol=1e-13)
    assert_allclose(hessian(other, slots), hessian(model, slots), rtol=1e-11, atol=1e-13)


def test_sympy_equals_symengine(monkeypatch):
    sides = expressions(7, depth=1)
    model = compiled(sides)
    monkeypatch.setenv("MDLC_ALGEBRA", "sympy")
    assert generate.Program().engine.__name__ == "sympy"
    assert_same(model, compiled(sides))


def test_numba_equals_python():
    sides = [form.format("x0(-1)", "x1") for form in FORMS]
    model, fast = compiled(sides, "python"), compiled(sides, "numba")
    assert_same(model, fast)
    assert fast.module.residuals.signatures
    periods = np.column_stack([point(model, seed) for seed in range(3)])
    assert_allclose(fast.jacobian(periods, PARAMETERS), model.jacobian(periods, PARAMETERS), rtol=1e-11, atol=1e-13)


def test_all_periods_at_once_equal_one_at_a_time():
    model = compiled(expressions(0, depth=0))
    periods = np.column_stack([point(model, seed) for seed in range(3)])
    for function in (model.residuals, model.jacobian, partial(model.higher, 2)):
        singly = np.column_stack([function(column, PARAMETERS) for column in periods.T])
        assert_allclose(function(periods, PARAMETERS), singly, rtol=1e-12, atol=1e-14)


def test_long_sums_and_products():
    model = compiled([" + ".join(f"{k}*x1^2" for k in range(1, 301)), "*".join(["(1 + x0/100)"] * 40)])
    assert_allclose(jacobian(model, np.array([1.0, 0.5])), [[1, -45150], [-0.4 * 1.01**39, 1]], rtol=1e-12)


@pytest.mark.parametrize("side", ["sqrt(x0)", "x0^a", "log(x0)", "1/(x0 - x0)", "(x0/x0 - 3)^0.5", "(x0 - x0 - 2)^1.5"])
def test_an_undefined_value_is_not_finite(side):
    assert not np.isfinite(compiled([f"x0 + {side}"]).residuals(np.array([-1.0]), PARAMETERS)).any()


@pytest.mark.parametrize(("power", "slope", "curvature"), [(1, 1, 0), (2, 0, 2), (3, 0, 0), (0, 0, 0)])
def test_a_parameter_as_the_power_of_zero(power, slope, curvature):
    text = f"var y x; varexo e; parameters n; n = {power}; model; y = x^n; x = e; end;"
    solution = mdlc.loads(text).solve(order=2).to_dict()
    assert solution["decision_rule"]["y"]["e"] == slope
    assert solution["curvature"]["y"]["e"]["e"] == curvature


@pytest.mark.parametrize("engine", ["symengine", "sympy"])
def test_names_that_python_or_the_algebra_would_claim(engine, monkeypatch):
    monkeypatch.setenv("MDLC_ALGEBRA", engine)
    text = """var lambda pi E out; varexo I; parameters beta gamma t0 v p0 zoo;
    beta = 0.5; gamma = 2; t0 = 3; v = 5; p0 = 7; zoo = 11;
    model; lambda = beta*lambda(-1) + gamma + I; pi = lambda^t0; E = v*pi + p0; out = zoo*E; end;"""
    solution = mdlc.loads(text).solve()
    assert solution.steady_state == pytest.approx({"lambda": 4, "pi": 64, "E": 327, "out": 3597})
    assert solution.decision_rule["out"]["I"] == pytest.approx(11 * 5 * 48)


def test_only_a_changed_equation_compiles_again(monkeypatch, tmp_path):
    monkeypatch.setenv("MDLC_CACHE_DIR", str(tmp_path))
    calls, original = [], generate.generate
    monkeypatch.setattr(generate, "generate", lambda *arguments: calls.append(1) or original(*arguments))
    text = "var x; parameters a; a = {}; model; x = {}*x(-1) + a; end;"
    assert mdlc.loads(text.format(1, 0.5)).solve().steady_state["x"] == pytest.approx(2)
    assert mdlc.loads(text.format(3, 0.5)).solve().steady_state["x"] == pytest.approx(6)
    assert mdlc.loads(text.format(3, 0.5), {"a": 4}).solve().steady_state["x"] == pytest.approx(8)
    assert len(calls) == 1
    assert mdlc.loads(text.format(1, 0.5000001)).solve().steady_state["x"] == pytest.approx(1 / 0.4999999, rel=1e-12)
    assert len(calls) == 2
