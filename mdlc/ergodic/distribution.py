"""The ergodic classes of a solved model, and the share of time in each state."""

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph
import scipy.sparse.linalg

from mdlc import limits
from mdlc.arrays import Array
from mdlc.ergodic.passage import Passage
from mdlc.errors import Locatable, SolutionError
from mdlc.numerics.anderson import fixed_point
from mdlc.solvers.chains import long_run

_INVARIANT = 1e-7  # the mass that one period may move; rare moves are left out of it
_SHIFT = 1e-13  # off the unit root
_FACTORED = 3_000  # states up to which a sparse LU is as quick as iterating
_RARE = 1e-8  # a chance too small for iterating or factoring to weigh the states that it joins
_INVERSE_ITERATIONS = 4
_ITERATED = 1e-10  # the error of an iterated distribution, and the distance between those from two starts
_PERIODS, _ROUNDS, _MEMORY = 12, 100, 20  # of that iteration: periods in a round, rounds, and iterates mixed


def ergodic_classes(passage: Passage) -> Array:
    """Each state's, or -1 if the chain leaves it for good."""
    labels, leaks = (part[: passage.size] for part in _components(passage.graph()))
    return np.where(leaks | ~passage.is_alive, -1, labels)


def ergodic_mass(passage: Passage, classes: Array, at: Locatable) -> Array:
    """The long-run share of time in each state, from a uniform start over those that are alive."""
    is_closed = classes >= 0
    is_large = len(np.unique(classes[is_closed])) == 1 and passage.size > _FACTORED
    mass = _iterated(passage, is_closed) if is_large else None
    if mass is None:
        mass = _factored(passage, classes)
    if not np.abs(passage.forward(mass) - mass).sum() < _INVARIANT:
        raise SolutionError("the ergodic distribution cannot be computed accurately", at)
    return mass


def _factored(passage: Passage, labels: Array) -> Array:
    transition, closed = passage.matrix(), np.flatnonzero(labels >= 0)
    _, anchors, classes = np.unique(labels[closed], return_index=True, return_inverse=True)
    arriving = np.ones(len(closed))
    if len(anchors) > 1:
        passing = np.flatnonzero((labels < 0) & passage.is_alive)
        leaving = transition[passing]
        arriving += leaving[:, closed].T @ _visits(leaving[:, passing], np.ones(len(passing)), 0.0)
    within = transition[closed][:, closed]
    # Inverse iteration, just off the unit root. It needs no anchor state, which might be a very rare one.
    shares = _visits(within, np.ones(len(closed)), _SHIFT, rounds=_INVERSE_ITERATIONS).clip(0.0)
    mass = np.zeros(passage.size)
    mass[closed] = shares * (np.bincount(classes, arriving) / np.bincount(classes, shares))[classes]
    mass /= mass.sum()
    if len(anchors) == 1 and ((within.data < _RARE) & (within.data > 0)).any():
        mass[closed] = _across_rare_moves(within, mass[closed])
    return mass


def _components(transition: scipy.sparse.csr_matrix) -> tuple[Array, Array]:
    """Each state's strongly connected component, and whether the chain can leave that."""
    _, labels = scipy.sparse.csgraph.connected_components(transition, connection="strong")
    rows, columns = transition.nonzero()
    exits = rows[labels[rows] != labels[columns]]
    return labels, np.isin(labels, labels[exits])


def _iterated(passage: Passage, is_closed: Array) -> Array | None:
    """The invariant distribution, if two different starts reach it. In a chain that mixes too slowly they do not."""
    size = int(is_closed.sum())

    def advance(mass: Array) -> Array:
        for _ in range(_PERIODS):
            mass = passage.forward(mass)
        return (mass + passage.forward(mass)) / 2  # a periodic chain would not settle

    found = []
    uneven = np.random.default_rng(0).uniform(size=size) * np.linspace(0.1, 4, size)
    for shares in (np.ones(size), uneven):
        start = np.zeros(passage.size)
        start[is_closed] = shares / shares.sum()
        mass, error = fixed_point(advance, start, lambda _: size, _ITERATED, _ROUNDS, _MEMORY, linear=True)
        if mass is None or error > _ITERATED:
            return None
        found.append(mass.clip(0.0) / mass.clip(0.0).sum())
    return found[0] if np.abs(found[0] - found[1]).sum() < _ITERATED else None


def _across_rare_moves(transition: scipy.sparse.csr_matrix, shares: Array) -> Array:
    """The distribution of a chain that falls apart without its rare moves, as a very persistent shock's does.

    The shares within each part stand. The parts are weighed by the chain of the flows between them, solved exactly.
    """
    common = transition.multiply(transition >= _RARE).tocsr()
    common.eliminate_zeros()
    labels, leaks = _components(common)
    lasting = ~leaks
    _, parts = np.unique(labels[lasting], return_inverse=True)
    if parts.max() == 0:
        return shares
    if parts.max() >= limits.CHAIN_STATES:
        raise SolutionError("the ergodic distribution rests on chances too small to compute with")
    members = np.eye(parts.max() + 1)[parts]
    within = _visits(common[lasting][:, lasting], np.ones(len(parts)), _SHIFT, rounds=_INVERSE_ITERATIONS).clip(0.0)
    within /= (within @ members)[parts]
    flows = (members * within[:, None]).T @ transition[lasting]  # from each part to each state
    between = flows[:, lasting] @ members
    if not lasting.all():  # what lands on a passing state soon goes on to some part
        passing = transition[~lasting]
        onward = scipy.sparse.identity(passing.shape[0]) - passing[:, ~lasting]
        between += flows[:, ~lasting] @ scipy.sparse.linalg.splu(onward.tocsc()).solve(passing[:, lasting] @ members)
    shares = np.zeros(len(shares))
    shares[lasting] = within * long_run(between.clip(0.0))[parts]
    return shares


def _visits(within: scipy.sparse.csr_matrix, start: Array, shift: float, rounds: int = 1) -> Array:
    """start @ ((1 + shift) I - within)^-1, so many times over."""
    if not len(start):
        return start
    factors = scipy.sparse.linalg.splu(((1 + shift) * scipy.sparse.identity(len(start)) - within).tocsc())
    for _ in range(rounds):
        start = factors.solve(start, "T") * (shift or 1.0)
    return start
