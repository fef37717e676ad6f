"""Leads, chances that depend on a choice, and taste shocks, against programs written out in NumPy."""

import numpy as np
import pytest
from households.economies import warnings_of
from numpy.testing import assert_allclose

import mdlc

DEFAULT = """parameters beta taste; beta = 0.8; taste = 0;
discretization; b = linear_grid(-0.6, 0, 25); default = choices(0, 1);
y = markov_chain([0.8, 1, 1.2], [[0.6, 0.3, 0.1], [0.2, 0.6, 0.2], [0.1, 0.3, 0.6]]); end;
bellman(discount=beta, taste_shock=taste); maximize log(c);
q = (1 - default(+1))/1.02; c = default*(0.9 - 0.3*y*(y > 0.9))*y + (1 - default)*(y + b(-1) - q*b);
0 <= default*b <= 0; end;"""


def solve(text, **parameters):
    return mdlc.loads(text, parameters, backend="python").solve()


def finite_horizons(taste):
    """The value and the chance of default, by income and debt."""
    b, y = np.linspace(-0.6, 0, 25), np.array([0.8, 1, 1.2])
    chain = np.array([[0.6, 0.3, 0.1], [0.2, 0.6, 0.2], [0.1, 0.3, 0.6]])
    value, price = np.zeros((2, 3, 25))
    for _ in range(200):
        future = 0.8 * chain @ value
        c = y[:, None, None] + b[:, None] - (price * b)[:, None]
        walk_away = np.log((0.9 - 0.3 * y * (y > 0.9)) * y) + future[:, -1]
        options = np.dstack([np.log(c) + future[:, None], np.tile(walk_away[:, None], 25)])
        value = options.max(axis=2)
        weights = np.exp((options - value[..., None]) / taste) if taste else 1.0 * (options == value[..., None])
        defaults = weights[..., -1] / weights.sum(axis=2)
        value = value + taste * np.log(weights.sum(axis=2))
        price = chain @ (1 - defaults) / 1.02
    return value, defaults


@pytest.mark.parametrize("taste", [0, 0.02])
def test_default_is_the_limit_of_finite_horizons(taste):
    solution, (value, defaults) = solve(DEFAULT, taste=taste), finite_horizons(taste)
    assert 0 < defaults.mean() < 1
    assert_allclose(solution.value.values, value, atol=1e-8)
    assert_allclose(solution.policies["default"].values, defaults, atol=1e-7)


def test_search_effort_moves_the_chain():
    """Searching costs 0.1 and raises the chance of a job from 0.1 to 0.6. Jobs end with a chance of 0.2."""
    solution = solve("""discretization; search = choices(0, 1);
    job = markov_chain([0, 1], [[0.9 - 0.5*search, 0.1 + 0.5*search], [0.2, 0.8]]); end;
    bellman(discount=0.9); maximize job - 0.1*search; end;""")
    chain = np.array([[0.4, 0.6], [0.2, 0.8]])
    assert_allclose(solution.value.values, np.linalg.solve(np.eye(2) - 0.9 * chain, [-0.1, 1]))
    assert solution.moments().mean["job"] == pytest.approx(0.75)


def test_taste_shocks_give_logit_choices_and_can_be_calibrated():
    text = """parameters bonus; bonus = 0.1; discretization; x = choices(0, 1); end;
    bellman(discount=0.5, taste_shock=0.2); maximize bonus*x; end; calibration; bonus: MEAN(x) = 0.75; end;"""
    solution = solve(text)
    assert solution.parameters["bonus"] == pytest.approx(0.2 * np.log(3), rel=1e-5)
    assert solution.value.values == pytest.approx(0.2 * np.log(4) / 0.5, rel=1e-5)


def test_a_cycle_is_an_error_that_suggests_taste_shocks():
    with pytest.raises(mdlc.SolutionError, match="(?s)does not converge.*taste_shock"):
        solve("""discretization; x = choices(0, 1); end;
        bellman(discount=0.5); maximize x*(0.5 - crowd); crowd = x(+1); end;""")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0 <= default*b <= 0;", "default(+1) <= 0.5;", "definition"),
        ("maximize log(c)", "maximize log(c(+1))", "definition"),
        ("maximize log(c)", "maximise log(c)", "Write maximize"),
        ("[0.6, 0.3, 0.1]", "[0.6 + b, 0.3 - b, 0.1]", "cannot depend on b"),
        ("[0.6, 0.3, 0.1]", "[0.6 + default, 0.3, 0.1]", "default = 1"),
        ("/1.02;", "/1.02*b(-1);", "looks ahead"),
    ],
)
def test_mistakes_are_named(old, new, message):
    with pytest.raises(mdlc.ModelFileError, match=message):
        solve(DEFAULT.replace(old, new))


def test_the_shipped_model_against_an_independent_program():
    """Plain value iteration on the same grids gives these means."""
    solutions = []
    assert not warnings_of(lambda: solutions.append(mdlc.load("sovereign_default").solve()))
    means = solutions[0].moments().mean
    assert [means["b"], means["default"]] == pytest.approx([-0.0457557, 0.0089202], abs=1e-7)
    window = solutions[0].events("default")
    assert window["y"][3] > window["y"][4] and window["spread"][3] > means["spread"]
