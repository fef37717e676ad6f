"""The approach in logs, on equations with closed forms."""

import numpy as np
import pytest
from pytest import approx

from mdlc.numerics.log_ratios import approach_in_logs


def approached(balances, start, logs):
    with np.errstate(all="ignore"):  # as in `find_root`
        return approach_in_logs(balances, np.array(start), np.array(logs))


@pytest.mark.parametrize("productivity", [1e-12, 1.0, 1e12])
def test_a_growth_model_in_any_units(productivity):
    def balances(points):
        capital, output = points
        return np.array([output, 0.3 * output]), np.array([productivity * capital**0.3, 0.1 * capital])

    capital = (3 * productivity) ** (1 / 0.7)
    assert approached(balances, [1.0, 1.0], [True, True]) == approx([capital, capital / 3], rel=1e-6, abs=0)


def test_an_unknown_in_logs_keeps_its_sign():
    assert approached(lambda x: (x**2, np.full_like(x, 4.0)), [-50.0], [True]) == approx([-2])


def test_an_unknown_in_levels_may_change_its_sign():
    assert approached(lambda x: (np.exp(x), np.full_like(x, 0.5)), [3.0], [False]) == approx([np.log(0.5)])


def test_an_equation_whose_sides_vanish_at_its_root():
    assert approached(lambda z: (np.abs(z), 0.9 * np.abs(z)), [1.0], [False]) == approx([0], abs=1e-6)
