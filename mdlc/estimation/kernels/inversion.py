"""The exact likelihood without the filter's recursion of variances, with as many shocks as observed variables.

Given the first state x0, the data then reveal every later one. With W = [A; Z], F = Q[y, y] and K = Q[x, y] F^-1,

    u = y - Z x(-1) ~ N(0, F),    x = L x(-1) + K y,    L = A - K Z.

x0 ~ N(a, P) is integrated out as the coefficient of a regression. With u computed from a,

    S = sum of L'^t Z' F^-1 Z L^t,    r = sum of L'^t Z' F^-1 u[t],
    -2 log likelihood = T log|2 pi F| + sum of u' F^-1 u + log|I + P S| - r' (I + P S)^-1 P r.

So each period costs products of vectors, where the filter has products of matrices.
"""

import math

import numpy as np

from mdlc.arrays import Array
from mdlc.codegen.dense import add, add_product, identity, inner, inverse, product, root_of_inverse, scaled, symmetric
from mdlc.solvers.perturbation.series import accumulate, powers_of

ALLOCATES = True
# If L explodes, the two quadratic terms and S are huge and the result is lost to rounding. The filter must serve then.
_MOST_CANCELLED = 1e5


def _residuals(start: Array, pushes: Array, powers: Array, loading: Array, data: Array) -> tuple[Array, Array]:
    """x(-1) and u, by period."""
    lagged = np.zeros(pushes.shape)
    add(lagged[:1], 1.0, start.T)
    add(lagged[1:], 1.0, pushes[:-1])
    accumulate(lagged, powers.transpose(0, 2, 1))
    residuals = scaled(1.0, data)
    add_product(residuals, -1.0, lagged, loading.T)
    return lagged, residuals


def _multipliers(scores: Array, powers: Array, loading: Array) -> Array:
    """The derivative of the log likelihood in each period's x(-1). The first is r."""
    backwards = scaled(1.0, product(scores, loading)[::-1])
    accumulate(backwards, powers)
    return scaled(1.0, backwards[::-1])


def _information(first: Array, powers: Array, periods: int) -> tuple[Array, Array, Array]:
    """S, from the sums of 2^k terms that the bits of T ask for. Also those sums, and the total before each joined."""
    blocks, before, total = np.zeros(powers.shape), np.zeros(powers.shape), np.zeros(first.shape)
    block = scaled(1.0, first)
    for k in range(len(powers)):
        add(blocks[k], 1.0, block)
        if periods >> k & 1:
            add(before[k], 1.0, total)
            total = product(powers[k].T, product(total, powers[k]))
            add(total, 1.0, block)
        add_product(block, 1.0, powers[k].T, product(block, powers[k]))
    return total, blocks, before


def _information_adjoint(
    total_bar: Array, powers: Array, blocks: Array, before: Array, periods: int
) -> tuple[Array, Array]:
    """The adjoints of S's first term and of L."""
    block_bar, power_bar = np.zeros(total_bar.shape), np.zeros(total_bar.shape)
    for k in range(len(powers) - 1, -1, -1):
        power, square_bar = powers[k], power_bar
        power_bar = product(square_bar, power.T)
        add_product(power_bar, 1.0, power.T, square_bar)
        moved = product(power, block_bar)
        add_product(power_bar, 2.0, blocks[k], moved)
        add_product(block_bar, 1.0, moved, power.T)
        if periods >> k & 1:
            add(block_bar, 1.0, total_bar)
            moved = product(power, total_bar)
            add_product(power_bar, 2.0, before[k], moved)
            total_bar = product(moved, power.T)
    return block_bar, power_bar


def by_inversion(
    transition: Array, noise: Array, mean: Array, variance: Array, data: Array, wants_gradient: bool,
    transition_bar: Array, noise_bar: Array, data_bar: Array,
) -> tuple[float, Array, Array]:  # fmt: skip
    """The log likelihood, or NaN if this method does not serve; and the adjoints of a and P.

    Nothing may be missing in the data. With `wants_gradient` and a result, it adds to the last three arguments.
    """
    states, (periods, observed) = transition.shape[1], data.shape
    loading = scaled(1.0, transition[states:])
    root, log_determinant = root_of_inverse(scaled(1.0, noise[states:, states:]))
    precision = product(root.T, root)
    gain, weighted_loading = product(noise[:states, states:], precision), product(precision, loading)
    closed_loop = scaled(1.0, transition[:states])
    add_product(closed_loop, -1.0, gain, loading)
    powers, pushes = powers_of(closed_loop, periods), product(data, gain.T)

    _, residuals = _residuals(mean, pushes, powers, loading, data)
    scores = product(residuals, precision)
    pull = scaled(1.0, _multipliers(scores, powers, loading)[:1].T)
    information, blocks, before = _information(product(loading.T, weighted_loading), powers, periods)
    widened = identity(states)
    add_product(widened, 1.0, variance, information)
    shrinkage, log_widening = inverse(widened)
    smoothed_variance = product(shrinkage, variance)
    shift = product(smoothed_variance, pull)
    gross = inner(residuals, scores)
    net = gross - inner(pull, shift)
    if not (gross <= _MOST_CANCELLED * net and inner(variance, information) <= _MOST_CANCELLED**2):
        return np.nan, mean, variance
    value = -(periods * (observed * math.log(2 * math.pi) + log_determinant) + log_widening + net) / 2
    if not wants_gradient or math.isnan(value):
        return value, mean, variance

    # The quadratic terms are a minimum over x0, so their derivative is that at its best value.
    add(shift, 1.0, mean)
    lagged, residuals = _residuals(shift, pushes, powers, loading, data)
    scores = product(residuals, precision)
    multipliers = _multipliers(scores, powers, loading)
    mean_bar = scaled(1.0, multipliers[:1].T)
    variance_bar = scaled(-0.5, product(information, shrinkage))
    add_product(variance_bar, 0.5, mean_bar, mean_bar.T)
    first_bar, loop_bar = _information_adjoint(
        scaled(-0.5, symmetric(smoothed_variance)), powers, blocks, before, periods
    )
    add_product(loop_bar, 1.0, multipliers[1:].T, lagged[:-1])
    gain_bar = product(multipliers[1:].T, data[:-1])
    add_product(gain_bar, -1.0, loop_bar, loading.T)
    cross_bar, through_first = product(gain_bar, precision), product(weighted_loading, first_bar)

    loading_bar, own_bar = transition_bar[states:], noise_bar[states:, states:]
    add(transition_bar[:states], 1.0, loop_bar)
    add_product(loading_bar, 1.0, scores.T, lagged)
    add_product(loading_bar, -1.0, gain.T, loop_bar)
    add(loading_bar, 2.0, through_first)
    add(noise_bar[:states, states:], 1.0, cross_bar)
    add_product(own_bar, 0.5, scores.T, scores)
    add(own_bar, -periods / 2, precision)
    add_product(own_bar, -1.0, through_first, weighted_loading.T)
    add_product(own_bar, -1.0, gain.T, cross_bar)
    add(data_bar, -1.0, scores)
    add_product(data_bar[:-1], 1.0, multipliers[1:], gain)
    return value, mean_bar, symmetric(variance_bar)
