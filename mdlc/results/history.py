"""What the data say of the past: smoothed variables and shocks, and each shock's part in each variable."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mdlc.arrays import Array
from mdlc.estimation.history import INITIAL, decomposition
from mdlc.estimation.linear import Linear, Smoothed
from mdlc.model.structure import Structure
from mdlc.report import plain
from mdlc.report.figures import Line, Panel
from mdlc.report.solution_tables import described, places
from mdlc.report.table import Cell, Table, sparkline
from mdlc.results.paths import panel_title
from mdlc.results.picture import Picture
from mdlc.results.result import Names, Records, Result, select

_CHART_BARS = 24


@dataclass(frozen=True, eq=False, repr=False)
class History(Result):
    """`history["y"]` is a variable's smoothed level by period, or a shock's path. `groups` has shocks by label."""

    linear: Linear
    groups: Mapping[str, Sequence[str]]
    chosen: tuple[str, ...] = ()

    @property
    def structure(self) -> Structure:
        return self.linear.equilibrium.structure

    @property
    def variables(self) -> tuple[str, ...]:
        return self.chosen or self.structure.variables

    @cached_property
    def smoothed(self) -> Smoothed:
        return self.linear.smoothed()

    @cached_property
    def levels(self) -> Array:
        """By period, for all variables."""
        return self.smoothed.variables + self.linear.measurement.baseline(len(self.periods))

    @cached_property
    def periods(self) -> list[str | int]:
        """Dates, if the data have any; else the numbers of their rows."""
        sample = self.linear.measurement.sample
        return sample.labels(range(len(sample)))

    @cached_property
    def by_shock(self) -> Array:
        """By variable, column and period. The columns are each shock, the initial state, and the total."""
        return decomposition(self.linear.responses(len(self.periods)), self.smoothed.shocks, self.smoothed.variables)

    def __getitem__(self, name: str) -> Array:
        variables, shocks = self.structure.variables, self.structure.shocks
        select([*variables, *shocks], name)
        return (
            self.levels[:, variables.index(name)] if name in variables else self.smoothed.shocks[:, shocks.index(name)]
        )

    def select(self, variables: Names = None) -> Self:
        return replace(self, chosen=select(self.structure.variables, variables) if variables else self.chosen)

    def decomposition(self, variable: str) -> dict[str, Array]:
        """The parts of its deviation from the steady state and trend: each group's, and the initial state's."""
        columns = self.by_shock[self.structure.variables.index(select(self.structure.variables, variable)[0])]
        parts = {label: columns[places(self.structure.shocks, own)].sum(axis=0) for label, own in self.groups.items()}
        return parts | {INITIAL: columns[-2]}

    @property
    def _decomposed(self) -> tuple[str, ...]:
        return self.chosen or self.linear.measurement.sample.names

    def _paths_table(self, title: str, names: Sequence[str]) -> Table:
        rows: dict[str, list[Cell]] = {}
        for name in names:
            path = self[name]
            chart = [float(part.mean() - path.mean()) for part in np.array_split(path, min(_CHART_BARS, len(path)))]
            shown = sparkline(chart, _CHART_BARS) if np.isfinite(path).all() else ""
            rows[name] = [float(path.mean()), float(path.std()), float(path[-1]), shown]
        return described(self.structure, title, ["mean", "std. dev.", str(self.periods[-1]), "path"], rows)

    def shares_table(self) -> Table:
        rows: list[list[Cell]] = []
        for name in self._decomposed:
            sizes = np.array([np.abs(part).sum() for part in self.decomposition(name).values()])
            rows.append([name, *(100 * sizes / (sizes.sum() or np.nan)).tolist()])
        footnote = "Per cent of the parts' absolute sizes, over the sample. --plot and --json give every period."
        return Table("Historical decomposition", ["", *self.groups, INITIAL], rows, footnote=footnote, decimals=1)

    def tables(self, width: int = 100) -> list[Table]:
        span = f"{self.periods[0]} to {self.periods[-1]}"
        span += ", in logs" if self.linear.equilibrium.is_in_logs else ""
        smoothed = self._paths_table(f"Smoothed variables, {span}", self.variables)
        return [smoothed, self._paths_table("Smoothed shocks", self.structure.shocks), self.shares_table()]

    def _content(self) -> dict[str, Any]:
        measurement = self.linear.measurement
        errors = zip(measurement.sample.names, self.smoothed.errors.T, np.diag(measurement.errors))
        return {
            "periods": self.periods,
            "log_likelihood": self.linear.log_likelihood()[1],
            "smoothed": {name: plain.numbers(self[name]) for name in self.variables},
            "shocks": plain.named(self.smoothed.shocks.T, self.structure.shocks),
            "measurement_errors": {name: plain.numbers(path) for name, path, variance in errors if variance},
            "decomposition": {
                name: {label: plain.numbers(part) for label, part in self.decomposition(name).items()}
                for name in self.variables
            },
        }

    def _records(self) -> Records:
        names = (*self.variables, *self.structure.shocks)
        return ("period", *names), zip(self.periods, *(self[name].tolist() for name in names))

    def _axis(self) -> tuple[Array, str]:
        sample = self.linear.measurement.sample
        return sample.axis(range(len(sample))), "Year" if sample.calendar else "Period"

    def _panels(self) -> tuple[list[Panel], str]:
        (x, x_label), panels = self._axis(), []
        for name in self._decomposed:
            bars = [Line(label, x, part) for label, part in self.decomposition(name).items()]
            total = Line("total", x, np.sum([bar.y for bar in bars], axis=0), is_total=True, is_thin=True)
            panels.append(
                Panel(panel_title(self.structure, name), "deviation", [total], 0.0, x_label, bars, is_wide=True)
            )
        return panels, "Historical decomposition"

    def shocks_picture(self) -> Picture:
        x, x_label = self._axis()

        def panel(name: str) -> Panel:
            return Panel(panel_title(self.structure, name), "", [Line("", x, self[name], is_thin=True)], 0.0, x_label)

        return Picture("Smoothed shocks", lambda: list(map(panel, self.structure.shocks)))
