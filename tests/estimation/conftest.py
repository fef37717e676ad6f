import numpy as np
import pytest

import mdlc
from mdlc.estimation.problem import problem_at
from mdlc.methods.choose import local_method_for
from mdlc.model.reading import read_structure
from mdlc.model.stops import ESTIMATING


@pytest.fixture
def problem():
    """The problem of a model's text, on a dictionary of series."""

    def of(text, data):
        model = mdlc.loads(text)
        method = local_method_for(read_structure(model.source, ESTIMATING, model.structure.neighbours), "auto")
        return problem_at(method, method.follow({}), data)

    return of


@pytest.fixture(scope="session")
def series():
    """Sixty periods of an AR(1) with rho = 0.6 and shocks of 0.5."""
    path = np.zeros(61)
    for t, shock in enumerate(np.random.default_rng(3).normal(0, 0.5, 60), 1):
        path[t] = 0.6 * path[t - 1] + shock
    return path[1:].round(6)
