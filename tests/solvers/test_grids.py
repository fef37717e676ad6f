"""Grids and Markov chains."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import mdlc
from mdlc.solvers.chains import long_run, rouwenhorst, tauchen


def grid_of(rule):
    text = f"discretization; x = {rule}; y = choices(0, 1); end; bellman(discount=0); maximize y + x(-1); end;"
    return mdlc.loads(text, backend="python").solve().grids["x(-1)"]


@pytest.mark.parametrize(("rho", "count"), [(0.966, 7), (-0.5, 2), (0.0, 30)])
def test_rouwenhorst_has_the_moments_asked_for(rho, count):
    (levels,), transition = rouwenhorst(rho, 0.5, count)
    mass = long_run(transition)
    logs = np.log(levels) - mass @ np.log(levels)
    assert_allclose([mass @ levels, mass @ logs**2], [1, 0.25])
    assert_allclose(transition @ logs, rho * logs, atol=1e-12)


def test_tauchen_gives_each_cell_its_normal_probability():
    (points,), transition = tauchen(2.0, 0.6, 0.5, 5, 3.0)
    edges = [-np.inf, *(points[1:] + points[:-1]) / 2, np.inf]
    assert_allclose(points, [0.5, 1.25, 2, 2.75, 3.5])
    assert_allclose(transition, [np.diff(norm.cdf(edges, 2 + 0.6 * (x - 2), 0.4)) for x in points], atol=1e-14)


def test_tauchen_is_symmetric_far_into_its_tails():
    """Whether a dead end can be reached depends on which chances are zero."""
    transition = tauchen(0.0, 0.95, 1.0, 7, 3.0).transition
    assert_allclose(transition, transition[::-1, ::-1], rtol=1e-9)
    assert (transition > 0).all()


def test_one_point_or_no_deviation():
    assert_allclose(tauchen(2.0, 0.5, 0.0, 3, 3.0).values, 2)
    assert_allclose([*rouwenhorst(0.5, 0.3, 1), *tauchen(1.0, 0.5, 0.3, 1, 3.0)], 1)


def test_the_long_run_of_a_cycle_and_of_absorbing_states():
    assert_allclose(long_run(np.array([[0.0, 1], [1, 0]])), 0.5)
    assert_allclose(long_run(np.array([[1.0, 0, 0], [1, 0, 0], [0, 0, 1]])), [2 / 3, 0, 1 / 3], atol=1e-15)


def test_grids():
    assert_allclose(grid_of("log_grid(min=0, max=3.75, n=5)"), [0, 0.25, 0.75, 1.75, 3.75])
    assert_allclose(grid_of("[linear_grid(-1, 0, 3), linear_grid(0, 4, 2)]"), [-1, -0.5, 0, 4])
    assert_allclose(grid_of("choices(3, 1, 2)"), [1, 2, 3])


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("[linear_grid(0, 2, 3), linear_grid(1, 4, 2)]", "overlap"),
        ("choices(1, 1)", "repeat"),
        ("linear_grid(0, 1, 2.5)", "whole number"),
        ("linear_grid(0, 1)", "needs the argument 'n'"),
        ("linear_grid(0, 1/0, 3)", "finite"),
        ("lineargrid(0, 1, 3)", "linear_grid"),
        ("[linear_grid(0, 1, 3), 5]", "unexpected '5'"),
        ("5", "a value is missing"),
        ("choices()", "unexpected ')'"),
        ("choices([])", "unexpected ']'"),
    ],
)
def test_mistakes_in_a_grid(rule, message):
    with pytest.raises(mdlc.ModelFileError) as raised:
        grid_of(rule)
    assert message in str(raised.value)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("markov_chain([1, 2], [[0.9, 0.3], [0.1, 0.7]])", "transpose"),
        ("markov_chain([1, 2], [[1.1, -0.1], [0, 1]])", "negative"),
        ("markov_chain([1, 2, 3], [[1, 0], [0, 1]])", "3 rows of 3"),
        ("rouwenhorst(1, 0.1, 3)", "strictly between"),
    ],
)
def test_mistakes_in_a_process(rule, message):
    text = f"discretization; z = {rule}; x = choices(0, 1); end; bellman(discount=0); maximize x*z; end;"
    with pytest.raises(mdlc.ModelFileError, match=message):
        mdlc.loads(text).solve()


def test_permanent_types_of_unequal_size_get_equal_shares():
    transition = np.array([[0.9, 0.1, 0], [0.3, 0.7, 0], [0, 0, 1]])
    assert_allclose(long_run(transition), [0.375, 0.125, 0.5])
