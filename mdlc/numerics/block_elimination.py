"""Factoring a system whose unknowns are whole paths.

Gaussian elimination runs on the blocks, cheapest first. Most equations are static or banded in one variable, and
remove it at almost no cost. What no well-conditioned block can remove is a few paths, solved as one dense system.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.numerics import banded as op
from mdlc.numerics.banded import Banded, Operator
from mdlc.numerics.rank import reciprocal

Rows = Mapping[int, Mapping[int, Operator]]  # the operator of each unknown in each equation
_MOST_GROWTH = 3e3  # of a pivot's inverse times its row


class _Pivot(NamedTuple):
    row: int
    column: int
    inverse: Operator
    rest: dict[int, Operator]  # of its row, times the inverse
    below: dict[int, Operator]  # of its column


class Factors:
    def __init__(self, equations: Rows, horizon: int, heights: Array, units: Array) -> None:
        """Raises LinAlgError if the system is singular. Pivots are judged with each row over its height, in `units`."""
        self._heights, self._units = 1 / reciprocal(heights), units
        self._pivots: list[_Pivot] = []
        rows = {
            row: {column: op.plus(None, entry, units[column] / self._heights[row]) for column, entry in entries.items()}
            for row, entries in equations.items()
        }
        refused: dict[tuple[int, int], Operator] = {}
        while pivot := _choose(rows, refused):
            self._pivots.append(pivot)
            del rows[pivot.row]
            for row, below in pivot.below.items():
                del rows[row][pivot.column]
                for column, entry in pivot.rest.items():
                    rows[row][column] = op.plus(rows[row].get(column), op.product(below, entry), -1.0)
        self._rows, self._columns = list(rows), sorted({column for entries in rows.values() for column in entries})
        if len(self._rows) != len(self._columns):
            raise np.linalg.LinAlgError
        zero = np.zeros((horizon, horizon))
        blocks = [[op.as_dense(entries.get(column, zero)) for column in self._columns] for entries in rows.values()]
        self._remainder = np.block(blocks) if blocks else np.zeros((0, 0))
        self._inverse: Array | None = None
        self._solves = 0

    def solve(self, targets: Mapping[int, Array]) -> dict[int, Array]:
        """The paths by unknown, for the right sides by equation. Each has a row for each period."""
        targets, solution = {row: target / self._heights[row] for row, target in targets.items()}, {}
        for pivot in self._pivots:
            solution[pivot.column] = op.times(pivot.inverse, targets[pivot.row])
            for row, below in pivot.below.items():
                targets[row] = targets[row] - op.times(below, solution[pivot.column])
        if self._rows:
            stacked = self._solve_remainder(np.vstack([targets[row] for row in self._rows]))
            solution.update(zip(self._columns, np.split(stacked, len(self._columns))))
        for pivot in reversed(self._pivots):
            for column, entry in pivot.rest.items():
                solution[pivot.column] = solution[pivot.column] - op.times(entry, solution[column])
        return {column: path * self._units[column] for column, path in solution.items()}

    def _solve_remainder(self, targets: Array) -> Array:
        """An inverse costs three solves, so it is formed once there have been that many."""
        self._solves += 1
        if self._solves < 3:
            return np.linalg.solve(self._remainder, targets)
        if self._inverse is None:
            self._inverse = np.linalg.inv(self._remainder)
        return self._inverse @ targets


def _choose(rows: dict[int, dict[int, Operator]], refused: dict[tuple[int, int], Operator]) -> _Pivot | None:
    columns: dict[int, dict[int, Operator]] = {}
    for row, entries in rows.items():
        for column, entry in entries.items():
            columns.setdefault(column, {})[row] = entry

    def weight(entries: Mapping[int, Operator]) -> int:
        return sum(1 if isinstance(entry, Banded) else 8 for entry in entries.values())

    across, down = (
        {row: weight(entries) for row, entries in rows.items()},
        {c: weight(entries) for c, entries in columns.items()},
    )
    candidates = []
    for row, entries in rows.items():
        for column, entry in entries.items():
            if refused.get((row, column)) is not entry:
                own = 1 if isinstance(entry, Banded) else 8
                candidates.append(
                    (
                        (across[row] - own) * (down[column] - own)
                        if op.is_diagonal(entry)
                        else 1000 + len(entries) * len(columns[column]) * own,
                        row,
                        column,
                    )
                )
    for _, row, column in sorted(candidates):
        inverse = op.inverse(rows[row][column])
        if inverse is not None:
            rest = {other: op.product(inverse, entry) for other, entry in rows[row].items() if other != column}
            growth = op.norm(inverse) * op.norm(rows[row][column]) + sum(map(op.norm, rest.values()))
            if growth < _MOST_GROWTH or (len(columns[column]) == 1 and op.is_diagonal(inverse)) or len(rows) == 1:
                return _Pivot(
                    row,
                    column,
                    inverse,
                    rest,
                    {other: entry for other, entry in columns[column].items() if other != row},
                )
        refused[row, column] = rows[row][column]
    return None
