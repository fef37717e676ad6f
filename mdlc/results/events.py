"""The mean path around an event, such as a crisis or a default."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mdlc.arrays import Array
from mdlc.model.structure import Structure
from mdlc.report import plain
from mdlc.report.figures import Line, Panel
from mdlc.report.solution_tables import described, places
from mdlc.report.table import Cell, Table
from mdlc.results.paths import panel_title
from mdlc.results.result import Names, Records, Result, select

_LABELS, _COLUMN = 46, 12  # characters in the table: for the names and the mean, and for a date


@dataclass(frozen=True, eq=False, repr=False)
class EventWindow(Result):
    """`values` is in levels, by period and variable, and `window["c"]` is one variable's. `mean` is the ergodic one.

    `frequency` is the share of periods that have the event. Each counts, also within a spell of them.
    """

    when: str
    frequency: float
    before: int
    variables: tuple[str, ...]
    values: Array
    mean: Mapping[str, float]
    structure: Structure

    @property
    def periods(self) -> Array:
        """The event is in period 0."""
        return np.arange(len(self.values)) - self.before

    def __getitem__(self, name: str) -> Array:
        return self.values[:, self.variables.index(select(self.variables, name)[0])]

    def select(self, variables: Names = None) -> Self:
        """These variables only."""
        chosen = select(self.variables, variables)
        return replace(self, variables=chosen, values=self.values[:, places(self.variables, chosen)])

    @property
    def _title(self) -> str:
        return f"Around {self.when}, which holds {100 * self.frequency:.3g}% of the time"

    def tables(self, width: int = 100) -> list[Table]:
        reach = max(1, (width - _LABELS) // _COLUMN // 2)
        shown = np.sort(np.argsort(np.abs(self.periods), kind="stable")[: 2 * reach + 1])
        rows: dict[str, list[Cell]] = {name: [self.mean[name], *self[name][shown].tolist()] for name in self.variables}
        header = ["mean", *(f"t={date}" for date in self.periods[shown])]
        return [described(self.structure, self._title, header, rows, "Means, in levels. --csv gives every period.")]

    def _panels(self) -> tuple[list[Panel], str]:
        panels = []
        for name in self.variables:
            line = Line("", self.periods, self[name])
            panels.append(Panel(panel_title(self.structure, name), "level", [line], self.mean[name], marks=[0]))
        return panels, self._title

    def _content(self) -> dict[str, Any]:
        event = {"when": self.when, "frequency": self.frequency, "periods": self.periods.tolist()}
        mean = plain.named([self.mean[name] for name in self.variables], self.variables)
        return {"event": event | {"mean": mean, "path": plain.named(self.values.T, self.variables)}}

    def _records(self) -> Records:
        rows: list[list[Cell]] = [[date, *row] for date, row in zip(self.periods.tolist(), self.values.tolist())]
        return ("period", *self.variables), rows
