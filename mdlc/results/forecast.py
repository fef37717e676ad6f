"""A forecast, with its uncertainty."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from mdlc.arrays import Array
from mdlc.estimation.data.sample import Sample
from mdlc.estimation.forecasting import Predicted, mixture_quantile
from mdlc.model.structure import Structure
from mdlc.report import plain
from mdlc.report.figures import Band, Line, Panel
from mdlc.report.solution_tables import places
from mdlc.report.table import Cell, Table
from mdlc.results.paths import panel_title
from mdlc.results.result import Names, Records, Result, select

_FAN = (1.0, 7 / 9, 5 / 9)  # of the coverage: 90%, 70% and 50%
_PAST_SHOWN = 2  # times the forecast's length
_WIDTH_OF_DATE = 11  # characters


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Result):
    """`forecast["y"]` is a variable's mean by period. There is one of the `cases` for each draw of the parameters.

    `past` has the smoothed levels over the `sample`, if the forecast starts at the end of one.
    """

    structure: Structure
    cases: Sequence[Predicted]
    coverage: float
    variables: tuple[str, ...]
    sample: Sample | None = None
    past: Array | None = None
    controlled: tuple[str, ...] = ()
    others: Mapping[str, Array] = field(default_factory=dict)  # means of all variables to draw beside it, by label
    is_in_logs: bool = False

    @cached_property
    def _picked(self) -> list[int]:
        return places(self.structure.variables, self.variables)

    @cached_property
    def means(self) -> Array:
        return np.mean([case.means[:, self._picked] for case in self.cases], axis=0)

    def __getitem__(self, name: str) -> Array:
        return self.means[:, self.variables.index(select(self.variables, name)[0])]

    def select(self, variables: Names = None) -> Self:
        return replace(self, variables=select(self.structure.variables, variables) if variables else self.variables)

    def quantile(self, share: float) -> Array:
        """By period and variable."""
        means, deviations = (np.array([case[k][:, self._picked] for case in self.cases]) for k in (0, 1))
        return mixture_quantile(means, deviations, share) if len(means) > 1 else means[0] + ndtri(share) * deviations[0]

    def interval(self, coverage: float | None = None) -> tuple[Array, Array]:
        """The band with equal tails."""
        tail = (1 - (coverage or self.coverage)) / 2
        return self.quantile(tail), self.quantile(1 - tail)

    @property
    def _ahead(self) -> range:
        first = len(self.sample) if self.sample else 0
        return range(first, first + len(self.means))

    @property
    def periods(self) -> list[str | int]:
        return self.sample.labels(self._ahead) if self.sample else [t + 1 for t in self._ahead]

    @property
    def shocks(self) -> dict[str, Array]:
        """The mean path of each controlled shock."""
        paths = np.mean([case.shocks for case in self.cases], axis=0)
        return {name: paths[:, self.structure.shocks.index(name)] for name in self.controlled}

    def tables(self, width: int = 100) -> list[Table]:
        room = max(2, (width - max(map(len, self.variables)) - _WIDTH_OF_DATE) // _WIDTH_OF_DATE)
        dates = np.unique(np.linspace(0, len(self.means) - 1, room).round().astype(int))
        lower, upper = self.interval()
        rows: list[list[Cell]] = []
        for k, name in enumerate(self.variables):
            for label, what, table in ((name, "mean", self.means), ("", "from", lower), ("", "to", upper)):
                rows.append([label, what, *table[dates, k].tolist()])
        rows += [[name, "shock", *path[dates].tolist()] for name, path in self.shocks.items()]
        over = f", over {len(self.cases)} draws of the parameters" if len(self.cases) > 1 else ""
        footnote = f"{'Logs' if self.is_in_logs else 'Levels'}. from, to: the {self.coverage:.0%} band{over}."
        return [Table(self._title, ["", "", *(str(self.periods[t]) for t in dates)], rows, 2, footnote=footnote)]

    @property
    def _title(self) -> str:
        return "Conditional forecast" if self.controlled else "Forecast"

    def _content(self) -> dict[str, Any]:
        tables = np.array([self.means, *self.interval()]).transpose(2, 0, 1)
        return {
            "periods": self.periods,
            "coverage": self.coverage,
            "forecast": plain.named(tables, self.variables, ["mean", "lower", "upper"]),
            "controlled_shocks": {name: plain.numbers(path) for name, path in self.shocks.items()},
        }

    def _records(self) -> Records:
        names = [f"{name}{ending}" for name in self.variables for ending in ("", ".lower", ".upper")]
        table = np.stack([self.means, *self.interval()], axis=2).reshape(len(self.means), -1)
        return ("period", *names), ([period, *row] for period, row in zip(self.periods, table.tolist()))

    def _panels(self) -> tuple[list[Panel], str]:
        sample, ahead = self.sample, self._ahead
        behind = range(max(0, ahead.start - _PAST_SHOWN * len(ahead)), ahead.start)
        x = sample.axis(ahead) if sample else np.array(ahead) + 1
        fan = [(f"{share * self.coverage:.0%}", *self.interval(share * self.coverage)) for share in _FAN]
        panels = []
        for k, (name, place) in enumerate(zip(self.variables, self._picked)):
            lines = [Line("forecast", x, self.means[:, k])]
            lines += [Line(label, x, means[: len(x), place]) for label, means in self.others.items()]
            if sample and self.past is not None:
                lines.append(Line("history", sample.axis(behind), self.past[behind, place], is_total=True))
            bands = [Band(label, x, lower[:, k], upper[:, k]) for label, lower, upper in fan]
            x_label = "Year" if sample and sample.calendar else "Period"
            unit = "log" if self.is_in_logs else "level"
            panels.append(Panel(panel_title(self.structure, name), unit, lines, None, x_label, bands=bands))
        return panels, self._title
