"""The log likelihood of a state space, as `kalman.py` writes it, and its adjoint."""

import math
from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.codegen.dense import add, add_product, inner, largest, product, scaled, symmetric
from mdlc.estimation.kernels.inversion import by_inversion
from mdlc.estimation.kernels.kalman import filter_adjoint, run_filter
from mdlc.estimation.kernels.start import start_adjoint, stationary_variance, unit_basis
from mdlc.estimation.kernels.status import FINE, SINGULAR, UNIT_ROOT

ALLOCATES = True
UNSEEN = 1e-11  # of the largest: the information on a diffuse direction that is rounding error
_CANCELLED = 1e-7  # of its terms: an observed variable's loading on such a direction that is rounding error
_BASIS_ERROR = 1e-6  # times that: the error of an element of U


class FilterPlan(NamedTuple):
    wide: Array  # the variance of the first period's w without measurement errors, if it is given; else empty
    basis: Array  # (s, d): the unit roots' subspace at the starting values, for a diffuse start
    presample: int
    head: int  # from this period on nothing is missing, and `inversion.py` may serve; else the number of periods
    # For the endogenous prior: the sample's variances (m, 1), and their precision; else empty.
    sample_variances: Array
    sample_precision: Array


def first_period(plan: FilterPlan, transition: Array, noise: Array, errors: Array) -> tuple[Array, Array, Array, Array]:
    """The means and the variance of the first w; and U and P, from which they come.

    Variance along U changes nothing, since x is diffuse there. It is added so that the first F is regular.
    """
    size, states = transition.shape
    own, basis = scaled(1.0, transition[:states]), scaled(1.0, plan.basis)
    means = np.zeros((size, 1 + basis.shape[1]))
    if len(plan.wide):
        wide = scaled(1.0, plan.wide)
        add(wide[states:, states:], 1.0, errors)
        return means, wide, basis, own
    if basis.shape[1]:
        basis = unit_basis(own, basis)
    stationary = stationary_variance(own, scaled(1.0, noise[:states, :states]), basis)
    add_product(means[:, 1:], 1.0, transition, basis)
    variance = scaled(1.0, noise)
    add_product(variance, 1.0, product(transition, stationary), transition.T)
    add_product(variance, largest(noise), means, means.T)
    return means, variance, basis, stationary


def least_information(transition: Array, variance: Array, basis: Array) -> float:
    """What the data seem to say of a diffuse direction by rounding alone, as growth rates do of a level."""
    total = 0.0
    for i in range(transition.shape[1], len(transition)):
        terms = 0.0
        for j in range(len(basis)):
            for k in range(basis.shape[1]):
                terms += abs(transition[i, j]) * (abs(basis[j, k]) + _BASIS_ERROR)
        if variance[i, i] > 0:
            total += (_CANCELLED * terms) ** 2 / variance[i, i]
    return total


def regressed(squares: Array, least: float) -> tuple[float, Array]:
    """-2 log likelihood, without the F's, once the constants are integrated out under a flat prior; and its adjoint.

    With squares = [q r'; r S] it is q - r' S^-1 r + log|S|, on those directions that the data have seen.
    """
    count = len(squares)
    best, slopes = np.zeros((count, 1)), np.zeros((count, count))
    best[0, 0], log_determinant = 1.0, 0.0
    if count > 1 and largest(squares) < np.inf:
        roots, directions = np.linalg.eigh(symmetric(squares[1:, 1:]))
        for k in range(count - 1):
            if roots[k] > max(UNSEEN * roots[-1], least):
                direction = scaled(1.0, directions[:, k : k + 1])
                add_product(slopes[1:, 1:], 1 / roots[k], direction, direction.T)
                log_determinant += math.log(roots[k])
        add_product(best[1:], -1.0, slopes[1:, 1:], squares[1:, :1])
    value = inner(best, product(squares, best)) + log_determinant
    add_product(slopes, 1.0, best, best.T)
    return value, slopes


def _endogenous_prior(plan: FilterPlan, variance: Array) -> tuple[float, Array]:
    """-(1/2) gap' precision gap, for the gap between the sample's variances and the model's; and its adjoint."""
    count, size = len(plan.sample_variances), len(variance)
    gaps, variance_bar = scaled(1.0, plan.sample_variances), np.zeros(variance.shape)
    for i in range(count):
        gaps[i, 0] -= variance[size - count + i, size - count + i]
    pulls = product(plan.sample_precision, gaps)
    for i in range(count):
        variance_bar[size - count + i, size - count + i] = pulls[i, 0]
    return -inner(gaps, pulls) / 2, variance_bar


def log_likelihood(
    plan: FilterPlan, transition: Array, noise: Array, errors: Array, data: Array, wants_gradient: bool
) -> tuple[int, float, Array, Array, Array, Array]:
    """A status, the value, and the adjoints of W, Q, the errors' covariance and the data if they are wanted.

    Q includes that covariance. Its own adjoint has what comes by way of Q too.

    The value is that of the whole sample less that of the presample.
    """
    states, periods = transition.shape[1], len(data)
    transition_bar, noise_bar, data_bar = np.zeros(transition.shape), np.zeros(noise.shape), np.zeros(data.shape)
    means, variance, basis, stationary = first_period(plan, transition, noise, errors)
    if largest(variance) == np.inf:
        return UNIT_ROOT, -np.inf, transition_bar, noise_bar, errors, data_bar
    for head in (plan.head, periods):
        found = run_filter(transition, noise, means, variance, data[:head], plan.presample, wants_gradient)
        value, last_bar, last_variance_bar = 0.0, np.zeros((states, means.shape[1])), np.zeros((states, states))
        if head < periods:
            value, last_bar, last_variance_bar = by_inversion(
                transition, noise, found.means[-1], found.variances[-1], data[head:], wants_gradient,
                transition_bar, noise_bar, data_bar[head:],
            )  # fmt: skip
        if not math.isnan(value):
            break
    whole = scaled(1.0, found.squares[0])
    add(whole, 1.0, found.squares[1])
    least = least_information(transition, variance, basis)
    (of_whole, whole_bar), (of_presample, presample_bar) = regressed(whole, least), regressed(found.squares[0], least)
    of_moments, moments_bar = _endogenous_prior(plan, variance)
    value += of_moments - (found.log_determinants[1] + of_whole - of_presample) / 2
    if not abs(value + found.log_determinants[0]) < np.inf:
        return SINGULAR, -np.inf, transition_bar, noise_bar, errors, data_bar
    if not wants_gradient:
        return FINE, value, transition_bar, noise_bar, errors, data_bar

    squares_bar = np.zeros(found.squares.shape)
    add(squares_bar[0], 0.5, presample_bar)
    add(squares_bar[0], -0.5, whole_bar)
    add(squares_bar[1], -0.5, whole_bar)
    means_bar, variance_bar = filter_adjoint(
        transition, found, plan.presample, squares_bar, last_bar, last_variance_bar, transition_bar, noise_bar, data_bar
    )
    if not len(plan.wide):
        add(variance_bar, 1.0, moments_bar)
        through = product(variance_bar, transition)
        add(noise_bar, 1.0, variance_bar)
        add_product(transition_bar, 2.0, through, stationary)
        add_product(transition_bar, 1.0, means_bar[:, 1:], basis.T)
        start_adjoint(
            scaled(1.0, transition[:states]), scaled(1.0, noise[:states, :states]), basis, stationary,
            product(transition.T, through), product(transition.T, means_bar[:, 1:]),
            transition_bar[:states], noise_bar[:states, :states],
        )  # fmt: skip
    errors_bar = symmetric(noise_bar[states:, states:])
    add(errors_bar, 1.0 if len(plan.wide) else 0.0, variance_bar[states:, states:])
    return FINE, value, transition_bar, symmetric(noise_bar), errors_bar, data_bar
