"""The Hodrick-Prescott filter of a sample."""

import numpy as np

from mdlc.arrays import Array


def hp_cycle(path: Array, smoothing: float) -> Array:
    """Each column less its Hodrick-Prescott trend, which solves (I + smoothing D'D) trend = path for D = (1 - L)^2."""
    import scipy.sparse.linalg

    periods = len(path)
    if periods < 3:
        return np.zeros_like(path)
    curvature = scipy.sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], shape=(periods - 2, periods))
    system = scipy.sparse.identity(periods) + smoothing * curvature.T @ curvature
    return path - scipy.sparse.linalg.splu(system.tocsc(), permc_spec="NATURAL").solve(path)
