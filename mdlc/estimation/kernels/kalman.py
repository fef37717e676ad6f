"""The Kalman filter and its adjoint.

    w = [x; y] = W x(-1) + noise,    Var(noise) = Q

x has the s states and y the m observed variables, so W is (s + m, s) and Q is (s + m, s + m). The filter carries
c = 1 + d columns of means: that of the data, then the effect of each of d unknown constants, which stand for the
diffuse part of the start (de Jong's augmentation).
"""

import math
from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.codegen.dense import add, add_product, identity, product, root_of_inverse, scaled, symmetric

ALLOCATES = True


class Pass(NamedTuple):
    """What the filter found in each period, or else in the last alone; and its sums over the presample and the rest."""

    means: Array  # (T, s, c), of x given the data so far
    variances: Array  # (T, s, s)
    gains: Array  # (T, s, m)
    precisions: Array  # (T, m, m): F^-1, with zeros for what is missing
    scores: Array  # (T, m, c): F^-1 v
    squares: Array  # (2, c, c): the sums of v' F^-1 v
    log_determinants: Array  # (2,): the sums of log|2 pi F|; NaN if an F is singular


def _surprises(predicted: Array, variance: Array, observed: Array) -> tuple[Array, Array, float]:
    """v, F^-1 and log|2 pi F|, from the means and the variance of y."""
    surprises, known = scaled(-1.0, predicted), scaled(1.0, variance)
    count = 0
    for i in range(len(observed)):
        if math.isnan(observed[i]):
            for j in range(len(observed)):
                known[i, j] = known[j, i] = 1.0 if i == j else 0.0
        else:
            surprises[i, 0] += observed[i]
            count += 1
    root, log_determinant = root_of_inverse(known)
    for i in range(len(observed)):
        if math.isnan(observed[i]):
            root[i, i] = 0.0
    return surprises, product(root.T, root), log_determinant + count * math.log(2 * math.pi)


def run_filter(
    transition: Array, noise: Array, first_means: Array, first_variance: Array, data: Array, presample: int, keeps: bool
) -> Pass:
    """`data` is (T, m), with NaN for what is missing. The first period's w has these means and this variance."""
    periods, observed = data.shape
    states, columns, kept = transition.shape[1], first_means.shape[1], periods if keeps else 1
    found = Pass(
        np.zeros((kept, states, columns)), np.zeros((kept, states, states)), np.zeros((kept, states, observed)),
        np.zeros((kept, observed, observed)), np.zeros((kept, observed, columns)), np.zeros((2, columns, columns)),
        np.zeros(2),
    )  # fmt: skip
    means, variance = scaled(1.0, first_means), scaled(1.0, first_variance)
    for t in range(periods):
        surprises, precision, log_determinant = _surprises(means[states:], variance[states:, states:], data[t])
        part, k = 0 if t < presample else 1, t if keeps else 0
        found.log_determinants[part] += log_determinant
        scores, gain = product(precision, surprises), product(variance[:states, states:], precision)
        add_product(found.squares[part], 1.0, surprises.T, scores)
        add_product(means[:states], 1.0, gain, surprises)
        add_product(variance[:states, :states], -1.0, gain, variance[states:, :states])
        updated = symmetric(variance[:states, :states])
        if keeps or t == periods - 1:
            add(found.means[k], 1.0, means[:states])
            add(found.variances[k], 1.0, updated)
            add(found.gains[k], 1.0, gain)
            add(found.precisions[k], 1.0, precision)
            add(found.scores[k], 1.0, scores)
        means, variance = product(transition, means[:states]), scaled(1.0, noise)
        add_product(variance, 1.0, product(transition, updated), transition.T)
    return found


def filter_adjoint(
    transition: Array, found: Pass, presample: int, squares_bar: Array, means_bar: Array, variance_bar: Array,
    transition_bar: Array, noise_bar: Array, data_bar: Array,
) -> tuple[Array, Array]:  # fmt: skip
    """From the adjoints of the sums of squares and of the last x, to those of the first period's means and variance.

    It adds to the last three arguments. With J = [I -K], g = F^-1 v, and S the variance of w, each period does

        S_bar = J' P_bar J + J' a_bar [0 g'] - [0; g] squares_bar [0 g'] - [0 0; 0 F^-1]/2

    where the presample has no last term.
    """
    size, states = transition.shape
    w_means_bar, w_variance_bar = np.zeros((size, means_bar.shape[1])), np.zeros((size, size))
    for t in range(len(found.means) - 1, -1, -1):
        selector = np.zeros((states, size))
        add(selector[:, :states], 1.0, identity(states))
        add(selector[:, states:], -1.0, found.gains[t])
        weighted = product(found.scores[t], squares_bar[0 if t < presample else 1])

        w_means_bar = product(selector.T, means_bar)
        w_variance_bar = product(selector.T, product(variance_bar, selector))
        add_product(w_variance_bar[:, states:], 1.0, w_means_bar, found.scores[t].T)
        add_product(w_variance_bar[states:, states:], -1.0, weighted, found.scores[t].T)
        add(w_variance_bar[states:, states:], 0.0 if t < presample else -0.5, found.precisions[t])
        w_variance_bar = symmetric(w_variance_bar)
        add(w_means_bar[states:], -2.0, weighted)
        add(data_bar[t : t + 1], -1.0, w_means_bar[states:, :1].T)
        if t > 0:
            through = product(w_variance_bar, transition)
            add(noise_bar, 1.0, w_variance_bar)
            add_product(transition_bar, 2.0, through, found.variances[t - 1])
            add_product(transition_bar, 1.0, w_means_bar, found.means[t - 1].T)
            means_bar, variance_bar = product(transition.T, w_means_bar), product(transition.T, through)
    return w_means_bar, w_variance_bar
