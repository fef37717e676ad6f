"""Factoring a system whose unknowns are whole paths.

Gaussian elimination runs on the blocks, cheapest first. Most equations are static or banded in one variable, and
remove it at almost no cost. What no well-conditioned block can remove is a few paths, solved as one dense system.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.numerics import banded
from mdlc.numerics.banded import Banded, Operator
from mdlc.numerics.rank import reciprocal

Rows = Mapping[int, Mapping[int, Operator]]  # the operator of each unknown in each equation
_MOST_GROWTH = 3e3  # of a pivot's inverse times its row
_DENSE_WORK = 8  # of a dense block, where a banded one is 1
_INVERSION_WORK = 1000  # puts every diagonal pivot before any that needs a dense inverse
_SOLVES_PER_INVERSE = 3


class _Pivot(NamedTuple):
    row: int
    column: int
    inverse: Operator
    rest: dict[int, Operator]  # of its row, times the inverse
    below: dict[int, Operator]  # of its column


class Factors:
    """Solves sum over j of equations[i][j] @ x[j] = targets[i], where each x[j] has shape (horizon, right sides)."""

    def __init__(self, equations: Rows, horizon: int, heights: Array, units: Array) -> None:
        """Raises LinAlgError if the system is singular. Pivots are judged with each row over its height, in `units`."""
        self._heights = 1 / reciprocal(heights)
        self._units = units
        self._pivots: list[_Pivot] = []
        rows: dict[int, dict[int, Operator]] = {row: {} for row in equations}
        for row, entries in equations.items():
            for column, entry in entries.items():
                rows[row][column] = banded.plus(None, entry, units[column] / self._heights[row])
        refused: dict[tuple[int, int], Operator] = {}
        while pivot := _choose(rows, refused):
            self._pivots.append(pivot)
            del rows[pivot.row]
            for row, below in pivot.below.items():
                del rows[row][pivot.column]
                for column, entry in pivot.rest.items():
                    rows[row][column] = banded.plus(rows[row].get(column), banded.product(below, entry), -1.0)
        self._rows = list(rows)
        self._columns = sorted({column for entries in rows.values() for column in entries})
        if len(self._rows) != len(self._columns):
            raise np.linalg.LinAlgError
        zero = np.zeros((horizon, horizon))
        blocks = [[banded.as_dense(entries.get(column, zero)) for column in self._columns] for entries in rows.values()]
        self._remainder = np.block(blocks) if blocks else np.zeros((0, 0))
        self._inverse: Array | None = None
        self._solves = 0

    def solve(self, targets: Mapping[int, Array]) -> dict[int, Array]:
        """The paths by unknown, for the right sides by equation. Each has a row for each period."""
        targets = {row: target / self._heights[row] for row, target in targets.items()}
        solution = {}
        for pivot in self._pivots:
            solution[pivot.column] = banded.times(pivot.inverse, targets[pivot.row])
            for row, below in pivot.below.items():
                targets[row] = targets[row] - banded.times(below, solution[pivot.column])
        if self._rows:
            stacked = self._solve_remainder(np.vstack([targets[row] for row in self._rows]))
            solution.update(zip(self._columns, np.split(stacked, len(self._columns))))
        for pivot in reversed(self._pivots):
            for column, entry in pivot.rest.items():
                solution[pivot.column] = solution[pivot.column] - banded.times(entry, solution[column])
        return {column: path * self._units[column] for column, path in solution.items()}

    def _solve_remainder(self, targets: Array) -> Array:
        """An inverse costs three solves, so it is formed once there have been that many."""
        self._solves += 1
        if self._solves < _SOLVES_PER_INVERSE:
            return np.linalg.solve(self._remainder, targets)
        if self._inverse is None:
            self._inverse = np.linalg.inv(self._remainder)
        return self._inverse @ targets


def _choose(rows: Rows, refused: dict[tuple[int, int], Operator]) -> _Pivot | None:
    """The cheapest pivot that is safe. One that is not is noted in `refused`, and skipped until its entry changes."""
    columns: dict[int, dict[int, Operator]] = {}
    for row, entries in rows.items():
        for column, entry in entries.items():
            columns.setdefault(column, {})[row] = entry

    for _, row, column in sorted(_candidates(rows, columns, refused)):
        entry = rows[row][column]
        inverse = banded.inverse(entry)
        if inverse is not None:
            rest = {j: banded.product(inverse, other) for j, other in rows[row].items() if j != column}
            below = {i: other for i, other in columns[column].items() if i != row}
            growth = banded.norm(inverse) * banded.norm(entry) + sum(map(banded.norm, rest.values()))
            spoils_nothing = (not below and banded.is_diagonal(inverse)) or len(rows) == 1
            if growth < _MOST_GROWTH or spoils_nothing:
                return _Pivot(row, column, inverse, rest, below)
        refused[row, column] = entry
    return None


def _candidates(rows: Rows, columns: Rows, refused: dict[tuple[int, int], Operator]) -> list[tuple[int, int, int]]:
    """The cost, row and column of each possible pivot. The cost is Markowitz's: its row's work times its column's."""
    across = {row: sum(map(_work, entries.values())) for row, entries in rows.items()}
    down = {column: sum(map(_work, entries.values())) for column, entries in columns.items()}
    candidates = []
    for row, entries in rows.items():
        for column, entry in entries.items():
            if refused.get((row, column)) is entry:
                continue
            own = _work(entry)
            if banded.is_diagonal(entry):
                cost = (across[row] - own) * (down[column] - own)
            else:
                cost = _INVERSION_WORK + len(entries) * len(columns[column]) * own
            candidates.append((cost, row, column))
    return candidates


def _work(entry: Operator) -> int:
    return 1 if isinstance(entry, Banded) else _DENSE_WORK
