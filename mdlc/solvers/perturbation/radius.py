"""Whether a matrix's eigenvalues lie inside a circle, mostly without computing them."""

import numpy as np

from mdlc.arrays import Array
from mdlc.numerics.large_systems import LARGE
from mdlc.numerics.tensors import flushed

_MOST_SQUARINGS = 15  # before eigenvalues are computed instead
_CONTRACTS = 0.5  # a norm that is below one, whatever the rounding
_SLOW_SQUARINGS, _SLOW_ROOTS = 10, 24  # the power in which few roots are left, and how many are looked for
_SPANNED = 1e-11  # of that power: what their subspace may leave out


def radius_below(matrix: Array, bound: float) -> bool:
    """A small power of the matrix usually proves it. If not, the range of a high power holds the slow roots."""
    power = matrix / bound
    for squarings in range(_MOST_SQUARINGS):
        if squarings % 2 == 0 and np.abs(power).sum(axis=1).max(initial=0.0) < _CONTRACTS:
            return True
        basis = _range_of(power) if squarings == _SLOW_SQUARINGS and len(matrix) >= LARGE else None
        if basis is not None and np.abs(np.linalg.eigvals(basis.T @ matrix @ basis)).max() < bound:
            return True
        power = flushed(power @ power)
    return bool(np.abs(np.linalg.eigvals(matrix)).max() < bound)


def _range_of(power: Array) -> Array | None:
    """An orthonormal basis that includes it, if a few vectors will do."""
    size = np.abs(power).max()
    if not size < 1 / _SPANNED**0.5:  # an explosive root would hide the rest
        return None
    scattered = np.cos(np.arange(len(power) * _SLOW_ROOTS) ** 2.0).reshape(len(power), -1)
    basis = np.linalg.qr(power @ scattered)[0]
    return basis if np.abs(power - basis @ (basis.T @ power)).max() < _SPANNED * size else None
