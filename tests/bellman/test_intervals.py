"""The generated ceiling on a reward encloses every value between the ends of an interval."""

import numpy as np
import pytest

import mdlc
from mdlc.bellman.generate import bellman_module
from mdlc.codegen import modules
from mdlc.symbolic import expressions as ex

UNARY = ["exp({})", "log({})", "sqrt({})", "abs({})", "-({})", "1/({})", "({})^2", "({})^3", "({})^(-1)", "({})^(-2)"]
UNARY += ["({})^0.5", "({})^(-1.5)", "tanh({})", "sin({})", "sign({})", "normcdf({})", "2^({})", "cbrt({})"]
BINARY = ["({}) + ({})", "({}) - ({})", "({})*({})", "({})/({})", "max({}, {})", "min({}, {})"]
BINARY += [f"(({{}}) {op} ({{}}))" for op in ("<", "<=", ">", ">=", "==", "!=")]


def random_expression(draws, depth):
    if depth == 0:
        return draws.choice(["x", "x", "x - 1", "0.5 - x", "x + 2", "1.5"])
    form = draws.choice(UNARY if draws.random() < 0.5 else BINARY)
    return form.format(*(random_expression(draws, draws.integers(depth)) for _ in range(form.count("{}"))))


def assert_enclosed(reward):
    text = f"discretization; x = linear_grid(0, 1, 9); end; bellman(discount=0); maximize {reward}; end;"
    source = bellman_module(mdlc.loads(text).structure)
    module, nothing, grid = modules.instantiate(source, False), np.zeros((0, 1)), np.linspace(-3, 3, 25)
    with np.errstate(all="ignore"):
        constants = np.array([ex.evaluator(None)(expr) for expr in source.description.constants], float)
        values = np.array([module._reward(nothing, 0, nothing, 0, x, constants, nothing, 0) for x in grid])
        for first in range(len(grid)):
            for last in range(first, len(grid), 3):
                ceiling = module._ceiling(nothing, 0, nothing, 0, grid[first], grid[last], constants)
                best = values[first : last + 1].max()
                assert not ceiling < best - 1e-9 * min(abs(best), 1e300), (reward, grid[first], grid[last])


@pytest.mark.parametrize("sign", ["", "-"])
@pytest.mark.parametrize(
    "reward",
    [form.format("x - 1") for form in UNARY]
    + ["1/x > 2", "1/x <= -2", "x*log(x) < 1", "log(x) < 0", "sqrt(x) >= 0", "log(x) == 0", "x^x", "1/(1/x)"],
)
def test_each_operation(sign, reward):
    assert_enclosed(f"{sign}({reward})")


@pytest.mark.parametrize("seed", range(4))
def test_random_expressions(seed):
    draws = np.random.default_rng(seed)
    for _ in range(60):
        assert_enclosed(random_expression(draws, 4))


def test_the_ceiling_of_a_monotone_reward_is_its_value_at_one_end():
    text = "discretization; x = linear_grid(0, 1, 9); end; bellman(discount=0); maximize log(3 - x) + (x < 1); end;"
    module, nothing = modules.instantiate(bellman_module(mdlc.loads(text).structure), False), np.zeros((0, 1))
    assert module._ceiling(nothing, 0, nothing, 0, 1.0, 2.0, np.zeros(0)) == pytest.approx(np.log(2))
