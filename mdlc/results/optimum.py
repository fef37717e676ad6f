"""The best values of some parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mdlc.arrays import Array
from mdlc.model.structure import Structure
from mdlc.report import plain
from mdlc.report.figures import Line, Panel
from mdlc.report.solution_tables import described
from mdlc.report.table import Cell, Significant, Table
from mdlc.results.result import Result


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(Result):
    """`optimum["kappa"]` is a best value. `tried` has a row for each solve: the point, and then the objective."""

    objective: str
    is_maximum: bool
    best: Mapping[str, float]
    value: float
    ranges: Mapping[str, tuple[float, float]]
    tried: Array
    doubts: Sequence[str]
    structure: Structure

    def __getitem__(self, name: str) -> float:
        return self.best[name]

    @property
    def failures(self) -> int:
        """How many of the points that were tried had no solution."""
        return int(np.isnan(self.tried[:, -1]).sum())

    def tables(self, width: int = 100) -> list[Table | str]:
        rows: dict[str, list[Cell]] = {
            name: [Significant(value), *(f"{end:g}" for end in self.ranges[name])] for name, value in self.best.items()
        }
        table = described(self.structure, "Optimal parameters", ["best", "from", "to"], rows)
        kind = "highest" if self.is_maximum else "lowest"
        summary = f"The {kind} {self.objective} is {self.value:.6g}, after {len(self.tried):,} solves"
        summary += f", of which {self.failures:,} had no solution." if self.failures else "."
        return [table, "\n".join([summary, *(f"Take care: {doubt}." for doubt in self.doubts)])]

    def _content(self) -> dict[str, Any]:
        return {
            "objective": self.objective,
            "value": self.value,
            "optimum": plain.named(list(self.best.values()), list(self.best)),
            "evaluations": len(self.tried),
            "failures": self.failures,
            "doubts": list(self.doubts),
        }

    def _panels(self) -> tuple[list[Panel], str]:
        """The objective at each point that was tried, against each parameter."""
        panels = []
        for k, (name, value) in enumerate(self.best.items()):
            x, y = self.tried[np.argsort(self.tried[:, k])][:, [k, -1]].T
            panels.append(
                Panel(name, self.objective, [Line("", x, y, is_scattered=len(self.best) > 1)], None, "", marks=[value])
            )
        return panels, "The points tried, and the optimum"
