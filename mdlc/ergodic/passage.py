"""How a solved model passes from one period's state to the next.

A state is a point of the chain and of the grids. A case is a state with what is chosen there: one for each state, or
several under taste shocks. A case ends the period at some grid points, with a row of the chain for the next draw.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import scipy.sparse

from mdlc.arrays import Array

Sparse: TypeAlias = scipy.sparse.csr_matrix


@dataclass(frozen=True, eq=False)
class Passage:
    """`states` and `chances` are by case. `ends` is by case, and by row of the `chain` and grid point."""

    states: Array
    chances: Array
    ends: Sparse
    chain: Array

    @property
    def width(self) -> int:
        """The number of grid points."""
        return self.ends.shape[1] // len(self.chain)

    @property
    def size(self) -> int:
        return self.chain.shape[1] * self.width

    @cached_property
    def is_alive(self) -> Array:
        """By state: whether it has a case. Nothing leads to one that has none."""
        return np.bincount(self.states, self.chances, self.size) > 0

    @cached_property
    def choice(self) -> Sparse:
        """From states to ends."""
        picks = Sparse((self.chances, (self.states, np.arange(len(self.states)))), (self.size, len(self.states)))
        choice = picks @ self.ends
        choice.eliminate_zeros()
        return choice

    @cached_property
    def _choice_transposed(self) -> Sparse:
        return self.choice.T.tocsr()

    def matrix(self) -> Sparse:
        """Between states."""
        return self.choice @ scipy.sparse.kron(Sparse(self.chain), scipy.sparse.identity(self.width), "csr")

    def drawn(self, ends: Array) -> Array:
        """The mass by state, from that at the ends."""
        return (self.chain.T @ ends.reshape(len(self.chain), -1)).ravel()

    def forward(self, mass: Array) -> Array:
        return self.drawn(self._choice_transposed @ mass)

    def by_case(self, mass: Array) -> Array:
        return mass[self.states] * self.chances

    def by_state(self, values: Array) -> Array:
        """The mean over each state's cases."""
        return np.bincount(self.states, np.where(self.chances > 0, values, 0.0) * self.chances, self.size)

    def expected(self, values: Array) -> Array:
        """By case, the expectation of the next period's values, which are by state."""
        return self.ends @ (self.chain @ values.reshape(self.chain.shape[1], -1)).ravel()

    def graph(self) -> Sparse:
        """The states, and then the ends. Rows of the chain that can lead to the same states share their ends."""
        patterns, kinds = np.unique(self.chain > 0, axis=0, return_inverse=True)
        rows, points = np.divmod(self.choice.indices, self.width)
        shape = self.size, len(patterns) * self.width
        choice = Sparse((self.choice.data, kinds.ravel()[rows] * self.width + points, self.choice.indptr), shape)
        redraw = scipy.sparse.kron(Sparse(1.0 * patterns), scipy.sparse.identity(self.width), "csr")
        return scipy.sparse.bmat([[None, choice], [redraw, None]], "csr")


def lotteries(grids: Sequence[Array], values: Array, rows: Array, row_count: int, beyond: bool = False) -> Sparse:
    """Each column of values as weights on the corners of its cell, in its row of the chain.

    A value outside a grid counts as the grid's end, unless the weights are to extrapolate `beyond` it.
    """
    cells, shares = [], []
    for grid, own in zip(grids, values):
        cell = np.clip(np.searchsorted(grid, own, side="right") - 1, 0, len(grid) - 2)
        share = (own - grid[cell]) / (grid[cell + 1] - grid[cell])
        cells.append(cell)
        shares.append(share if beyond else share.clip(0.0, 1.0))
    shape = (row_count, *map(len, grids))
    corners, weights = [], []
    for sides in itertools.product((0, 1), repeat=len(grids)):
        corners.append(np.ravel_multi_index([rows, *(cell + side for cell, side in zip(cells, sides))], shape))
        weights.append(
            math.prod(share if side else 1 - share for share, side in zip(shares, sides)) * np.ones(len(rows))
        )
    starts = np.arange(len(rows) + 1) * len(corners)
    return Sparse(
        (np.column_stack(weights).ravel(), np.column_stack(corners).ravel(), starts), (len(rows), math.prod(shape))
    )
