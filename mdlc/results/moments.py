"""Moments, by name."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mdlc.analysis import moments as analysis
from mdlc.model.structure import Structure
from mdlc.report import plain, solution_tables
from mdlc.report.table import Table
from mdlc.results.result import Records, Result


@dataclass(frozen=True, eq=False, repr=False)
class Moments(Result):
    """Dictionaries by variable, with NaN where a moment is undefined. `arrays` has the same as NumPy arrays."""

    arrays: analysis.MomentArrays
    variables: tuple[str, ...]
    structure: Structure

    @property
    def _picked(self) -> list[int]:
        return solution_tables.places(self.arrays.variables, self.variables)

    def _by_name(self, values: Any, columns: Sequence[str] | None = None) -> dict[str, Any]:
        rows = values[self._picked].tolist()
        return dict(zip(self.variables, rows if columns is None else (dict(zip(columns, row)) for row in rows)))

    @property
    def mean(self) -> dict[str, float]:
        return self._by_name(self.arrays.mean)

    @property
    def std(self) -> dict[str, float]:
        return self._by_name(self.arrays.std)

    @property
    def correlation(self) -> dict[str, dict[str, float]]:
        return self._by_name(self.arrays.correlation[:, self._picked], self.variables)

    @property
    def autocorrelation(self) -> dict[str, list[float]]:
        """Each list starts at lag 1."""
        return self._by_name(self.arrays.autocorrelation)

    @property
    def variance_decomposition(self) -> dict[str, dict[str, float]]:
        """Each shock's share, as a fraction. Correlated shocks are orthogonalised in declaration order."""
        return self._by_name(self.arrays.variance_decomposition, self.arrays.shocks)

    def tables(self, width: int = 100) -> list[Table]:
        rows = {name: row for name, *row in self._records()[1]}
        title = "Moments" + (f" (HP filter, lambda = {self.arrays.hp_filter:g})" if self.arrays.hp_filter else "")
        summary = solution_tables.described(self.structure, title, ["mean", "std. dev.", "autocorr."], rows)  # type: ignore[arg-type]
        return [summary, solution_tables.correlation_table(self.arrays, self.variables)]

    def _content(self) -> dict[str, Any]:
        arrays, picked, names = self.arrays, self._picked, self.variables
        return {
            "hp_filter": arrays.hp_filter,
            "mean": plain.named(arrays.mean[picked], names),
            "std": plain.named(arrays.std[picked], names),
            "correlation": plain.named(arrays.correlation[np.ix_(picked, picked)], names, names),
            "autocorrelation": plain.named(arrays.autocorrelation[picked], names),
        }

    def _records(self) -> Records:
        columns = np.column_stack([self.arrays.mean, self.arrays.std, self.arrays.autocorrelation[:, :1]])[self._picked]
        return ("variable", "mean", "std", "autocorrelation"), (
            [name, *row] for name, row in zip(self.variables, columns.tolist())
        )
