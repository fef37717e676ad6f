import numpy as np
from numpy.testing import assert_allclose

from mdlc.numerics.hp_filter import hp_cycle


def test_the_hp_cycle_of_a_sample_solves_its_least_squares_problem():
    path = np.random.default_rng(0).normal(size=(30, 2)).cumsum(axis=0)
    stacked = np.vstack([np.eye(30), 40 * np.diff(np.eye(30), 2, axis=0)])
    trend = np.linalg.lstsq(stacked, np.vstack([path, np.zeros((28, 2))]))[0]
    assert_allclose(hp_cycle(path, 1600), path - trend, atol=1e-9)
