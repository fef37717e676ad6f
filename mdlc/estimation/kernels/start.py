"""The distribution of the states before the sample, and its adjoint.

x = A x(-1) + noise. If U is an orthonormal basis of the invariant subspace of A's d unit roots, and J = I - U U', then
J x is stationary, and its variance solves P = (J A) P (J A)' + J Q J. Along U the states are diffuse. With d = 0 this
is the unconditional distribution.
"""

import numpy as np

from mdlc.arrays import Array
from mdlc.codegen.dense import add, add_product, identity, inverse, largest, product, root_of_inverse, scaled, squared
from mdlc.solvers.perturbation.series import stein

ALLOCATES = True
_SQUARINGS = 10  # of A, which leave little of the stable roots, and a double unit root well enough conditioned
_MOST_STEPS = 12
_INVARIANT = 1e-12  # what A U may have outside U, relative to A
_UNIT = 1e-5  # how far the log of the product of the roots may be from zero


def _orthonormal(basis: Array) -> Array:
    for _ in range(2):  # once leaves too much rounding error
        basis = product(basis, root_of_inverse(product(basis.T, basis))[0].T)
    return basis


def _complement(basis: Array) -> Array:
    projector = identity(len(basis))
    add_product(projector, -1.0, basis, basis.T)
    return projector


def unit_basis(own: Array, guess: Array) -> Array:
    """U, or NaN. Powers of A bring the guess near. Newton's step X then solves J A X - X T = -J A U, for T = U' A U."""
    power = scaled(1.0, own)
    for _ in range(_SQUARINGS):
        power = squared(power)
    basis = _orthonormal(product(power, guess))
    for _ in range(_MOST_STEPS):
        outside = product(_complement(basis), own)
        gap = product(outside, basis)
        undoing, log_roots = inverse(product(basis.T, product(own, basis)))
        if largest(gap) <= _INVARIANT * largest(own):
            return basis if abs(log_roots) < _UNIT else scaled(np.nan, basis)
        add(basis, 1.0, stein(outside, product(gap, undoing), undoing))
        basis = _orthonormal(basis)
    return scaled(np.nan, basis)


def stationary_variance(own: Array, noise: Array, basis: Array) -> Array:
    """P; NaN if a unit root is left."""
    projector = _complement(basis)
    stable = product(projector, own)
    return stein(stable, product(projector, product(noise, projector)), scaled(1.0, stable.T))


def start_adjoint(
    own: Array, noise: Array, basis: Array, variance: Array, variance_bar: Array, basis_bar: Array,
    own_bar: Array, noise_bar: Array,
) -> None:  # fmt: skip
    """From the adjoints of P and U, add to those of A and of the states' Q."""
    projector = _complement(basis)
    stable = product(projector, own)
    backwards = scaled(1.0, stable.T)
    summed = stein(backwards, variance_bar, stable)
    stable_bar = scaled(2.0, product(summed, product(stable, variance)))
    add_product(own_bar, 1.0, projector, stable_bar)
    add_product(noise_bar, 1.0, projector, product(summed, projector))
    if basis.shape[1] == 0:
        return
    projector_bar = product(stable_bar, own.T)
    add_product(projector_bar, 2.0, summed, product(projector, noise))
    add_product(basis_bar, -1.0, projector_bar, basis)
    add_product(basis_bar, -1.0, projector_bar.T, basis)
    undoing = scaled(1.0, inverse(product(basis.T, product(own, basis)))[0].T)
    step_bar = stein(backwards, product(product(projector, basis_bar), undoing), undoing)
    add_product(own_bar, 1.0, product(projector, step_bar), basis.T)
