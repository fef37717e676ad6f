"""Several sets of responses in one table and figure: different models, or the parts of one response."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import UsageError
from mdlc.report import plain, units
from mdlc.report.figures import Line, Panel
from mdlc.report.path_tables import Series, path_table
from mdlc.report.solution_tables import long_name
from mdlc.report.table import Cell, Table
from mdlc.results.paths import Responses, panel_title
from mdlc.results.result import Names, Records, Result, as_names, select

Parts = Mapping[str, Mapping[str, Array]]


def compare(responses: Mapping[str, Responses], variables: Names = None) -> "Comparison":
    """Overlay responses, by label. By default it shows the variables that all of them have."""
    if not responses:
        raise UsageError("there are no responses to compare")
    known = list(dict.fromkeys(name for one in responses.values() for name in one.names))
    common = [name for name in known if all(name in one.names for one in responses.values())]
    chosen = select(known, variables) if as_names(variables) else tuple(common)
    if not chosen:
        raise UsageError("these models have no variable in common", hint="Name the variables to show with --vars.")
    return Comparison(dict(responses), chosen)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """`comparison["label"]` is one model's `Responses`."""

    responses: Mapping[str, Responses]
    variables: tuple[str, ...]
    _index_columns = 3

    def __getitem__(self, label: str) -> Responses:
        return self.responses[label]

    @property
    def _shocks(self) -> list[str]:
        return list(dict.fromkeys(shock for one in self.responses.values() for shock in one.shocks))

    def _lines(self, shock: str, name: str) -> tuple[dict[str, Array], units.Unit]:
        """Each model's path, in its usual unit if they all share that, and otherwise in levels."""
        having = {label: one for label, one in self.responses.items() if shock in one.shocks and name in one.names}
        own = [one.units()[name] for one in having.values()]
        if len({unit.short for unit in own}) != 1:
            return {label: one[shock, name] for label, one in having.items()}, units.LEVEL
        return {label: one.shown(shock)[name] for label, one in having.items()}, own[0]

    def _about(self, name: str) -> str:
        return next(panel_title(one.structure, name) for one in self.responses.values() if name in one.names)

    def _heading(self, shock: str) -> str:
        headings = {one.heading(shock) for one in self.responses.values() if shock in one.shocks}
        return headings.pop() if len(headings) == 1 else f"Responses to {shock}"

    def tables(self, width: int = 100) -> list[Table]:
        tables = []
        for shock in self._shocks:
            series = []
            used = {}
            for name in self.variables:
                lines, unit = self._lines(shock, name)
                used[name] = unit
                for k, (label, path) in enumerate(lines.items()):
                    series.append(Series(name if k == 0 else "", label, unit.short, path))
            if series:
                tables.append(path_table(self._heading(shock), series, width, units.footnote(used)))
        return tables

    def _panels(self) -> tuple[list[Panel], str]:
        panels = []
        for shock in self._shocks:
            for name in self.variables:
                paths, unit = self._lines(shock, name)
                if not paths:
                    continue
                title = self._about(name)
                if len(self._shocks) > 1:
                    title += f", after {shock}"
                lines = [Line(label, np.arange(len(path)), path) for label, path in paths.items()]
                panels.append(Panel(title, unit.long, lines))
        return panels, self._heading(self._shocks[0]) if len(self._shocks) == 1 else "Impulse responses"

    def _content(self) -> dict[str, Any]:
        def own(one: Responses) -> dict[str, Any]:
            return one.select([name for name in self.variables if name in one.names])._content()

        return {"models": {label: own(one) for label, one in self.responses.items()}}

    def _records(self) -> Records:
        rows: list[list[Cell]] = []
        for label, one in self.responses.items():
            for shock in one.shocks:
                paths = [one[shock, name] if name in one.names else None for name in self.variables]
                for t in range(one.values.shape[1]):
                    rows.append([label, shock, t, *(None if path is None else float(path[t]) for path in paths)])
        return ("model", "shock", "period", *self.variables), rows


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition(Result):
    """`total` has the variables' responses. `parts` is by shock and then by the aggregate that causes each part.

    Those are the first variable's. `by_variable` has the parts of each.
    """

    total: Responses
    parts: Parts
    _others: Mapping[str, Parts] = field(default_factory=dict)

    @property
    def by_variable(self) -> dict[str, Parts]:
        return {self.total.variables[0]: self.parts, **self._others}

    @property
    def _index_columns(self) -> int:  # type: ignore[override]
        return 3 if self._others else 2

    def select(self, units: str | None = None) -> Self:
        """The same parts, shown in these units: "auto", "percent" or "level"."""
        return replace(self, total=self.total.select(None, units))

    def _each(self) -> Iterator[tuple[str, str, Mapping[str, Array]]]:
        for shock in self.total.shocks:
            for name, parts in self.by_variable.items():
                yield shock, name, parts[shock]

    def tables(self, width: int = 100) -> list[Table]:
        structure = self.total.structure
        tables = []
        for shock, name, parts in self._each():
            unit = self.total.units()[name]
            series = [Series(own, long_name(structure, own), unit.short, parts[own] * unit.factor) for own in parts]
            series.append(Series("total", long_name(structure, name), unit.short, self.total.shown(shock)[name]))
            title = f"{self.total.heading(shock)}: {name} by what households face"
            tables.append(path_table(title, series, width, units.footnote({name: unit})))
        return tables

    def _panels(self) -> tuple[list[Panel], str]:
        structure = self.total.structure
        periods = np.arange(self.total.values.shape[1])
        is_alone = len(self.by_variable) == 1
        panels = []
        for shock, name, parts in self._each():
            unit = self.total.units()[name]
            bars = [Line(panel_title(structure, own), periods, path * unit.factor) for own, path in parts.items()]
            line = Line("Total", periods, self.total.shown(shock)[name])
            title = self.total.heading(shock) if is_alone else f"{panel_title(structure, name)}, after {shock}"
            panels.append(Panel(title, unit.long, [line], bars=bars))
        what = panel_title(structure, self.total.variables[0]) if is_alone else "Responses"
        return panels, f"{what}, by what households face"

    def _content(self) -> dict[str, Any]:
        content: dict[str, dict[str, Any]] = {shock: {} for shock in self.total.shocks}
        for shock, name, parts in self._each():
            content[shock][name] = {own: plain.numbers(path) for own, path in parts.items()}
        return self.total._content() | {"decomposition": content}

    def _records(self) -> Records:
        """With several variables, a column names each."""
        sources = list(dict.fromkeys(own for _, _, parts in self._each() for own in parts))
        is_named = len(self.by_variable) > 1
        rows: list[list[Cell]] = []
        for shock, name, parts in self._each():
            for t, total in enumerate(self.total[shock, name]):
                values = [float(parts[own][t]) if own in parts else 0.0 for own in sources]
                rows.append([shock, *[name] * is_named, t, *values, float(total)])
        return ("shock", *["variable"] * is_named, "period", *sources, "total"), rows
