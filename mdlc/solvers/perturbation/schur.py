"""The ordered generalized Schur (QZ) decomposition of a dynamic system."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from mdlc.arrays import Array
from mdlc.numerics.rank import reciprocal
from mdlc.solvers.perturbation.linear_system import LinearSystem, NoUniqueSolution

_ZERO = 1e-10  # of a diagonal element, in a system scaled to unit size
_DEPENDENT = 1e-13  # a pivot of the static variables' QR, in the same system
_MOST_CARRIERS = 4
_CARRIER_SHARE = 0.1  # of the largest participation factor in a root


@dataclass(frozen=True, eq=False)
class DynamicSystem:
    """The equations left when the static variables are gone, scaled to unit size. Indices are into `variables`."""

    variables: Array
    units: Array
    states: Array
    forward: Array
    lag: Array
    current: Array
    lead: Array

    def unscaled(self, forward_rule: Array) -> Array:
        """A rule of this system, in the units of the one that it came from."""
        return forward_rule * self.units[self.forward, None] / self.units[self.states]


def eliminate_static(system: LinearSystem) -> DynamicSystem:
    """Rotate away the variables that have neither lead nor lag. Raises LinAlgError if they are not determined."""
    timing, size = system.timing, len(system.current)
    whole = np.hstack([system.lag, system.current, system.lead])
    owners = np.concatenate([timing.states, np.arange(size), timing.forward])  # each column's variable
    units = np.ones(size)
    for power in (0.5, 1.0):  # two rounds of equilibration, in powers of two so that nothing is rounded
        whole *= reciprocal(np.abs(whole).max(axis=1) ** power)[:, None]
        widths = np.zeros(size)
        np.maximum.at(widths, owners, np.abs(whole).max(axis=0))
        factors = reciprocal(widths**power)
        units *= factors
        whole *= factors[owners]
    is_dynamic = np.zeros(size, bool)
    is_dynamic[timing.states] = is_dynamic[timing.forward] = True
    variables = np.flatnonzero(is_dynamic)
    states = len(timing.states)
    static = whole[:, states + np.flatnonzero(~is_dynamic)]
    whole = whole[:, is_dynamic[owners]]
    if static.size:
        holds = static.any(axis=1)
        rotation, triangle = np.linalg.qr(static[holds], mode="complete")
        if len(triangle) < static.shape[1] or np.abs(np.diag(triangle)).min() < _DEPENDENT:
            raise np.linalg.LinAlgError
        whole = np.vstack([rotation[:, static.shape[1] :].T @ whole[holds], whole[~holds]])
    lag, current, lead = np.hsplit(whole, [states, states + len(variables)])
    places = np.cumsum(is_dynamic) - 1
    return DynamicSystem(variables, units[variables], places[timing.states], places[timing.forward], lag, current, lead)


def pencil(system: DynamicSystem) -> tuple[Array, Array]:
    """(E, D) of D z(+1) = E z, where z = (y[states](-1), y[forward])."""
    states, forward = system.states, system.forward
    _, in_states, in_forward = np.intersect1d(states, forward, return_indices=True)
    today = system.current[:, forward].copy()
    today[:, in_forward] = 0.0
    identity = np.eye(len(states) + len(forward))
    right = np.vstack([-np.hstack([system.lag, today]), identity[len(states) + in_forward]])
    left = np.vstack([np.hstack([system.current[:, states], system.lead]), identity[in_states]])
    return right, left


def stable_rule(system: DynamicSystem, threshold: float) -> Array:
    """The rule of the forward-looking variables that puts z in the stable subspace."""
    count, forward = len(system.states), len(system.forward)
    if not count + forward:
        return np.zeros((0, 0))

    def is_stable(top: Array, bottom: Array) -> Array:
        return np.abs(top) < threshold * np.abs(bottom)

    try:
        _, _, top, bottom, _, basis = scipy.linalg.ordqz(*pencil(system), sort=is_stable)
    except ValueError:  # LAPACK could not reorder the roots
        raise NoUniqueSolution("singular") from None
    if ((np.abs(top) < _ZERO) & (np.abs(bottom) < _ZERO)).any():
        raise NoUniqueSolution("singular")
    unstable = int((~is_stable(top, bottom)).sum())
    if unstable != forward:
        raise NoUniqueSolution("explosive" if unstable > forward else "indeterminate", unstable, forward)
    if count and np.linalg.svd(basis[:count, :count], compute_uv=False)[-1] < _ZERO:
        raise NoUniqueSolution("rank", unstable, forward)
    return np.linalg.solve(basis[:count, :count].T, basis[count:, :count].T).T


def roots_and_carriers(system: DynamicSystem) -> list[tuple[complex, list[int]]]:
    """Each root, and the variables with a large participation factor in it (left times right eigenvector)."""
    right, left = pencil(system)
    if not len(right):
        return []
    (top, bottom), left_vectors, right_vectors = scipy.linalg.eig(right, left, left=True, homogeneous_eigvals=True)
    owners = system.variables[np.concatenate([system.states, system.forward])]
    found = []
    for k in range(len(top)):
        root = complex(top[k] / bottom[k]) if abs(bottom[k]) > _ZERO * abs(top[k]) else complex(np.inf)
        weights = np.bincount(owners, np.abs(left_vectors[:, k].conj() @ left) * np.abs(right_vectors[:, k]))
        largest = np.argsort(-weights)[:_MOST_CARRIERS]
        found.append((root, [int(i) for i in largest if weights[i] > _CARRIER_SHARE * weights.max()]))
    return found
