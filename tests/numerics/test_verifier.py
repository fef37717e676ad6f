"""The test of a solution, on numbers small enough to check by eye."""

import numpy as np
import pytest
from pytest import approx

from mdlc.numerics.verifier import finite_part, is_noise, probes, relative_errors, sizes_and_heights, spill


def test_the_verifier():
    errors = relative_errors(np.array([0.0, 1e-30, 1e-30, np.nan]), np.array([0.0, 0.0, 1e-20, 1.0]))
    assert errors.tolist() == approx([0, 1, 1e-10, np.inf], rel=1e-12, abs=0)


@pytest.mark.parametrize("unit", [1e-20, 1.0, 1e20])
def test_a_size_is_in_its_equations_unit(unit):
    # x*y = 6 at x = 2 and y = 3: the terms sum to 12, and each derivative times its variable is 6.
    slopes, values = unit * np.array([3.0, 2.0]), np.array([2.0, 3.0])
    sizes, heights = sizes_and_heights(np.array([12 * unit]), np.array([0, 0]), np.array([0, 1]), slopes, values, 2)
    assert sizes / unit == approx([24])
    assert heights / unit == approx([24 + 3 + 2])


def test_an_empty_equation_has_no_size_but_a_height():
    zero, first = np.zeros(1), np.array([0])
    sizes, heights = sizes_and_heights(zero, first, first, zero, zero, 1)
    assert (sizes[0], heights[0]) == (0, 1)


def test_noise_is_relative_to_the_reach_and_to_the_last_value():
    before, reach = np.array([0.0, 0.0, 1.0]), np.array([1.0, 1e-15, 1e-15])
    assert is_noise(np.full(3, 1e-16), before, reach).tolist() == [True, False, True]


def test_the_longest_step_spills_into_each_unknown_by_its_width():
    spilt = spill(np.array([5.0, 0.0, 0.0]), np.array([2.0, 0.5, 0.0]))
    assert spilt[0] > 0
    assert spilt / spilt[0] == approx([1, 4, 0])


def test_the_probes_never_vanish_together():
    assert np.abs(probes(500)).max(axis=1).min() > 0.1


def test_the_finite_part():
    assert finite_part(np.array([-2.0, np.inf, np.nan])).tolist() == [-2, 0, 0]
