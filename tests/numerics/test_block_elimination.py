"""Elimination by blocks, against one dense solve."""

import numpy as np
import pytest
from pytest import approx

from mdlc.numerics.banded import Banded, as_dense
from mdlc.numerics.block_elimination import Factors

HORIZON = 6


def band(coefficients):
    return Banded.constant(coefficients, HORIZON)


def both_solutions(factors, equations, draws):
    places, zero = range(len(equations)), np.zeros((HORIZON, HORIZON))
    matrix = np.block([[as_dense(equations[i].get(j, zero)) for j in places] for i in places])
    targets = draws.normal(size=(len(places), HORIZON, 2))
    found = factors.solve(dict(enumerate(targets)))
    return np.vstack([found[j] for j in places]), np.linalg.solve(matrix, np.vstack(targets))


@pytest.mark.parametrize("seed", range(5))
def test_static_banded_and_dense_blocks_in_any_units(seed):
    draws = np.random.default_rng(seed)
    equations = {
        0: {0: band({0: 2.0}), 1: band({-1: 0.5})},
        1: {1: band({0: 1.0, 1: -0.9}), 2: draws.normal(size=(HORIZON, HORIZON))},
        2: {0: draws.normal(size=(HORIZON, HORIZON)), 2: band({-1: 0.3, 0: 1.0})},
    }
    heights, units = 10.0 ** draws.uniform(-1, 1, (2, 3))
    found, exact = both_solutions(Factors(equations, HORIZON, heights, units), equations, draws)
    assert found == approx(exact)


def test_a_system_with_no_invertible_block_is_solved_again_and_again():
    lag, lead = band({-1: 1.0}), band({1: 1.0})
    last = Banded({0: np.eye(HORIZON)[-1]})
    first = Banded({0: np.eye(HORIZON)[0]})
    equations = {0: {0: lag, 1: first}, 1: {0: last, 1: lead}}
    factors = Factors(equations, HORIZON, np.ones(2), np.ones(2))
    draws = np.random.default_rng(0)
    for _ in range(5):
        found, exact = both_solutions(factors, equations, draws)
        assert found == approx(exact)


def test_two_equations_in_one_unknown_are_singular():
    with pytest.raises(np.linalg.LinAlgError):
        Factors({0: {0: band({0: 1.0})}, 1: {0: band({0: 2.0})}}, HORIZON, np.ones(2), np.ones(2))
