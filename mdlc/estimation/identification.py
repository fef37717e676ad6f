"""Which estimates the observed variables cannot tell apart, however long the sample.

A Gaussian likelihood depends on the parameters only through the observed variables' means and spectral density. So they
are identified near a point exactly if the derivative of those has full column rank (Qu and Tkachenko).
"""

from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import MdlcError, SolutionError, collected
from mdlc.estimation.problem import Problem
from mdlc.numerics.matching import reachable

_FREQUENCIES = np.pi * (np.arange(24) + 0.5) / 24
_STEP = 1e-4  # relative
_SMALLEST_SCALE = 1e-2  # of an estimate that is near zero
_NO_EFFECT = 1e-7  # the relative change of the moments, for a relative change of an estimate
_DEPENDENT = {True: 1e-6, False: 1e-4}  # a singular value of the normalised derivative, by whether the model has a rule
_INVOLVED = 1e-4  # an element of the projection on the directions without an effect


class Verdict(NamedTuple):
    """By the estimates' places. `independence` is the share of each one's effect that the others cannot imitate."""

    without_effect: list[int]
    entangled: list[list[int]]
    independence: Array


def _moments(problem: Problem, point: Array) -> tuple[Array, Array]:
    """The constants and trends (2, m), and the spectral density by frequency."""
    with collected():
        linear = problem.linear(point)
    measurement = linear.measurement
    transfers = np.array([linear.spectrum(frequency) for frequency in _FREQUENCIES])
    density = transfers @ linear.covariance @ transfers.conj().transpose(0, 2, 1) + measurement.errors
    return np.array([measurement.levels[measurement.places], measurement.slopes]), density


def identify(problem: Problem, point: Array) -> Verdict:
    means, density = _moments(problem, point)
    sizes = np.sqrt(np.abs(np.einsum("fii->fi", density)))
    sizes[sizes == 0] = 1.0

    def scaled(at: Array) -> Array:
        own_means, own = _moments(problem, at)
        own = own / sizes[:, :, None] / sizes[:, None, :]
        levels = own_means / (sizes.mean(axis=0) + np.abs(means)) * (not problem.sample.is_demeaned)
        return np.concatenate([levels.ravel(), own.real.ravel(), own.imag.ravel()])

    try:
        steps = np.diag(_STEP * np.maximum(np.abs(point), _SMALLEST_SCALE))
        slopes = np.column_stack([(scaled(point + step) - scaled(point - step)) / (2 * _STEP) for step in steps])
    except MdlcError as error:
        message = f"identification needs a solution on both sides of this point, and beside it {error.reason}"
        raise SolutionError(message, problem.at, "Choose another parameter_set.") from None
    effects = np.linalg.norm(slopes, axis=0)
    has_effect = effects > _NO_EFFECT * np.sqrt(len(slopes))
    kept, independence = np.flatnonzero(has_effect), np.zeros(len(point))
    columns = slopes[:, kept] / effects[kept]
    _, singular, directions = np.linalg.svd(np.vstack([columns, np.zeros((len(kept), len(kept)))]), full_matrices=False)
    is_flat = singular < _DEPENDENT[problem.first.dynamics.perturbation is not None]
    links = np.abs(directions[is_flat].T @ directions[is_flat]) > _INVOLVED
    neighbours = [np.flatnonzero(row).tolist() for row in links]
    groups = {tuple(sorted(reachable({k}, neighbours))) for k in np.flatnonzero(links.diagonal()).tolist()}
    spread = np.sum((directions[~is_flat] / singular[~is_flat, None]) ** 2, axis=0)
    independence[kept] = np.where(links.diagonal(), 0.0, 1 / np.sqrt(spread))
    return Verdict(
        np.flatnonzero(~has_effect).tolist(), [kept[list(group)].tolist() for group in sorted(groups)], independence
    )
