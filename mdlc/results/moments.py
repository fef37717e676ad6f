"""Moments, by name."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mdlc.analysis.moments import MomentArrays
from mdlc.arrays import Array
from mdlc.model.structure import Structure
from mdlc.report import plain, solution_tables
from mdlc.report.table import Cell, Table
from mdlc.results.result import Records, Result


@dataclass(frozen=True, eq=False, repr=False)
class Moments(Result):
    """Dictionaries by variable, with NaN where a moment is undefined. `arrays` has the same as NumPy arrays."""

    arrays: MomentArrays
    variables: tuple[str, ...]
    structure: Structure

    @property
    def _picked(self) -> list[int]:
        return solution_tables.places(self.arrays.variables, self.variables)

    def _by_name(self, values: Array) -> dict[str, float]:
        return dict(zip(self.variables, values[self._picked].tolist()))

    def _rows_by_name(self, matrix: Array) -> dict[str, list[float]]:
        return dict(zip(self.variables, matrix[self._picked].tolist()))

    def _cells_by_name(self, matrix: Array, columns: Sequence[str]) -> dict[str, dict[str, float]]:
        return {name: dict(zip(columns, row)) for name, row in self._rows_by_name(matrix).items()}

    def _summary(self) -> dict[str, list[float]]:
        """Each variable's mean, standard deviation and first autocorrelation."""
        arrays = self.arrays
        return self._rows_by_name(np.column_stack([arrays.mean, arrays.std, arrays.autocorrelation[:, :1]]))

    @property
    def mean(self) -> dict[str, float]:
        return self._by_name(self.arrays.mean)

    @property
    def std(self) -> dict[str, float]:
        return self._by_name(self.arrays.std)

    @property
    def correlation(self) -> dict[str, dict[str, float]]:
        return self._cells_by_name(self.arrays.correlation[:, self._picked], self.variables)

    @property
    def autocorrelation(self) -> dict[str, list[float]]:
        """Each list starts at lag 1."""
        return self._rows_by_name(self.arrays.autocorrelation)

    @property
    def variance_decomposition(self) -> dict[str, dict[str, float]]:
        """Each shock's share, as a fraction. Correlated shocks are orthogonalised in declaration order."""
        return self._cells_by_name(self.arrays.variance_decomposition, self.arrays.shocks)

    def tables(self, width: int = 100) -> list[Table]:
        title = "Moments" + solution_tables.filter_remark(self.arrays)
        summary = solution_tables.described(self.structure, title, ["mean", "std. dev.", "autocorr."], self._summary())
        return [summary, solution_tables.correlation_table(self.arrays, self.variables)]

    def _content(self) -> dict[str, Any]:
        arrays = self.arrays
        picked, names = self._picked, self.variables
        return {
            "hp_filter": arrays.hp_filter,
            "mean": plain.named(arrays.mean[picked], names),
            "std": plain.named(arrays.std[picked], names),
            "correlation": plain.named(arrays.correlation[np.ix_(picked, picked)], names, names),
            "autocorrelation": plain.named(arrays.autocorrelation[picked], names),
        }

    def _records(self) -> Records:
        rows: list[list[Cell]] = [[name, *row] for name, row in self._summary().items()]
        return ("variable", "mean", "std", "autocorrelation"), rows
