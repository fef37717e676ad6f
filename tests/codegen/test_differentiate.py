"""The derivatives that become a planner's conditions, against differences."""

import pytest

import mdlc
from mdlc.symbolic import expressions as ex
from mdlc.symbolic.differentiate import gradients

STEP = 1e-6
UNARY = "exp log log10 sqrt cbrt sin cos tan asin acos atan sinh cosh tanh asinh atanh erf erfc abs normcdf normpdf"
OTHERS = [
    "x^y",
    "2^x",
    "x/y - x*y^3",
    "max(x, y) + min(x^2, y)",
    "acosh(1 + x)",
    "normcdf(x, y, x + y)",
    "(x > y) + sign(x)*y",
]
OTHERS += ["normpdf(x, y, x + y)", "-x*y(+1)/x(-1)"]


@pytest.mark.parametrize("text", [*(f"{name}(x*y)" for name in UNARY.split()), *OTHERS])
def test_a_gradient_is_the_limit_of_differences(text):
    expression = mdlc.loads(f"var x y; model; 0 = {text}; x = y; end;").structure.equations[0].residual
    point = {("x", 0): 0.7, ("y", 0): 0.4, ("y", 1): 0.5, ("x", -1): 0.9}

    def value(expression, moved=None, by=0.0):
        return ex.evaluator(lambda node: point[node.name, node.shift] + by * ((node.name, node.shift) == moved))(
            expression
        )

    gradient = gradients()(expression)
    for key in point:
        difference = (value(expression, key, STEP) - value(expression, key, -STEP)) / (2 * STEP)
        assert (value(gradient[key]) if key in gradient else 0) == pytest.approx(difference, abs=1e-8)
