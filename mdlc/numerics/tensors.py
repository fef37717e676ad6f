"""Products with Kronecker powers that are never built, and symmetric cubic forms."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import combinations_with_replacement, permutations

import numpy as np

from mdlc.arrays import Array

_NEGLIGIBLE = 1e-90  # a product of three larger numbers is not subnormal
_LAST_TERM = 1e-16  # of a series, relative to its sum: it changes no digit
_MOST_DOUBLINGS = 60
_CHUNK = 2_000_000  # numbers held at once while evaluating forms


def flushed(matrix: Array) -> Array:
    """Zero, in place, the elements so small that their products would be subnormal, which is very slow."""
    matrix[np.abs(matrix) < _NEGLIGIBLE] = 0.0
    return matrix


def sandwich(forms: Array, matrix: Array) -> Array:
    """matrix' @ form @ matrix for each form."""
    return matrix.T @ (forms @ matrix)


def along(tensor: Array, matrices: Sequence[Array]) -> Array:
    """Each of the tensor's last axes times its own matrix: out[r, a, b] = tensor[r, i, j] first[i, a] second[j, b]."""
    axis = tensor.ndim - len(matrices)
    for matrix in matrices:
        tensor = np.tensordot(tensor, matrix, (axis, 0))
    return tensor


def series(constant: Array, left: Array, rights: Sequence[Array]) -> Array:
    """Solve X = constant + left @ along(X, rights) by doubling. The product of the spectral radii must be below one."""
    total = constant.copy()
    with np.errstate(all="ignore"):
        for _ in range(_MOST_DOUBLINGS):
            term = np.tensordot(left, along(total, rights), 1)
            total += term
            if not np.abs(term).max(initial=0.0) > _LAST_TERM * np.abs(total).max(initial=0.0):
                break
            left, rights = flushed(left @ left), [flushed(right @ right) for right in rights]
    return total


def bilinear(forms: Array, first: Array, second: Array) -> Array:
    """u' form v, by pair of rows (u, v) and by form."""
    values = np.empty((len(first), len(forms)))
    step = max(1, _CHUNK // max(1, forms.shape[0] * forms.shape[1]))
    for rows in (slice(start, start + step) for start in range(0, len(first), step)):
        values[rows] = np.einsum("fzp,pz->pf", np.tensordot(forms, second[rows], (2, 1)), first[rows])
    return values


class Triples:
    """A symmetric tensor of three indices is kept as a row, with an element for each i <= j <= k, in that order."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.indices = np.array(list(combinations_with_replacement(range(size), 3)), int).reshape(-1, 3).T

    def __len__(self) -> int:
        return self.indices.shape[1]

    @cached_property
    def places(self) -> Array:
        """Where the row has each element of the whole tensor."""
        places = np.empty((self.size,) * 3, np.int32)
        for order in permutations(self.indices):
            places[order] = np.arange(len(self))
        return places

    @cached_property
    def weights(self) -> Array:
        """How often each element occurs in the whole tensor, over 3!."""
        i, j, k = self.indices
        return np.array([1, 1 / 2, 1 / 6])[(i == j).astype(int) + (j == k)]

    def packed(self, symmetric: Array) -> Array:
        return symmetric[..., *self.indices]

    def summed(self, tensor: Array) -> Array:
        """The sum over the three places of the last index, for a tensor that is symmetric in the two before."""
        i, j, k = self.indices
        return tensor[..., i, j, k] + tensor[..., i, k, j] + tensor[..., j, k, i]

    def cubes(self, forms: Array, points: Array, variance: Array | None = None) -> Array:
        """form(z, z, z)/6, by point z and form. With a `variance`, its mean if z has normal noise added."""
        (i, j, k), values = self.indices, np.empty((len(points), len(forms)))
        step = max(1, _CHUNK // max(1, len(self)))
        for rows in (slice(start, start + step) for start in range(0, len(points), step)):
            a, b, c = (points[rows, own] for own in self.indices)
            products = a * b * c
            if variance is not None:
                products += variance[i, j] * c + variance[i, k] * b + variance[j, k] * a
            values[rows] = (products * self.weights) @ forms.T
        return values


triples = lru_cache(maxsize=4)(Triples)
