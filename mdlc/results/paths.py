"""Results that are paths over time."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import SolutionError, listing, spells
from mdlc.model.structure import Structure
from mdlc.report import plain, units
from mdlc.report.figures import Band, Line, Panel
from mdlc.report.path_tables import Series, path_table
from mdlc.report.solution_tables import PREMIUM, described, long_name, places
from mdlc.report.table import Cell, Table, csv_line, numbered_lines, sparkline
from mdlc.results.result import Names, Records, Result, as_names, select

AT_ORDER = {0: ", from the ergodic distribution", 1: "", 2: ", at second order", 3: ", at third order"}
Binding = Mapping[str, Array]
BAND = 0.9  # the share of draws inside the bands of responses
_LONG_TABLE = 20_000  # numbers, from which a CSV file is written in bulk
_ROUNDING = 1e-11  # relative to the largest movement
_CHART_BARS = 16
_NARROW_CHART_BARS = 10
_ENDS = (f"  {(1 - BAND) / 2:.0%}", f"  {(1 + BAND) / 2:.0%}")
_NARROW = 90  # characters
_IN_LEVELS = "Levels. --csv gives every period."


def require_finite(values: Array, variables: Sequence[str], what: str) -> None:
    if not np.isfinite(values).all():
        names = [name for j, name in enumerate(variables) if not np.isfinite(values[..., j]).all()]
        raise SolutionError(f"the {what} of {listing(names)} overflows", hint="Use a smaller shock, or fewer periods.")


def panel_title(structure: Structure, name: str) -> str:
    return long_name(structure, name) or name


def noise_floors(values: Array, variables: Sequence[str], natural_units: Array) -> dict[str, float]:
    """For each variable, along the last axis, the size below which a movement is rounding error."""
    largest = np.abs(values / natural_units).max(initial=0.0)
    return dict(zip(variables, (_ROUNDING * natural_units * largest).tolist()))


def without_noise(values: Array, floor: float) -> Array:
    """Rounding error, which a chart would magnify to full height, set to zero."""
    return np.where(np.abs(values) > floor, values, 0.0)


def _periods(binding: Binding, first: int) -> dict[str, list[int]]:
    return {name: (first + np.flatnonzero(binds)).tolist() for name, binds in binding.items()}


def _binding_text(binding: Binding, first: int) -> str:
    spans = _periods(binding, first).items()
    return "".join(f"'{name}' binds in {spells(own)}. " if own else f"'{name}' never binds. " for name, own in spans)


def _with_regimes(panel: Panel, unconstrained: Array | None, binding: Binding) -> Panel:
    """The periods in which each constraint binds are shaded."""
    line = panel.lines[0]
    others = [] if unconstrained is None else [Line("without constraints", line.x, unconstrained)]
    shades = {f"'{name}' binds": line.x[binds] for name, binds in binding.items() if binds.any()}
    return panel._replace(lines=[line._replace(label="with constraints"), *others], shades=shades)


@dataclass(frozen=True, eq=False, repr=False)
class Responses(Result):
    """Impulse responses. `values` is by shock, period and variable: level less steady state, with t = 0 the impact.

    Those of a global solution have the `order` 0, and its ergodic mean in place of a steady state.
    `responses["Y"]` is one variable's path if there is one shock, and `responses["eps", "Y"]` is so in any case.
    """

    shocks: tuple[str, ...]
    variables: tuple[str, ...]
    values: Array
    sizes: Mapping[str, float]
    steady_state: Mapping[str, float]
    parameters: Mapping[str, float]
    order: int
    structure: Structure
    unit_choice: str = "auto"
    _floors: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # of rounding error, by shock and variable
    bands: Array | None = None  # over draws from a posterior: the lower and the upper end, each like `values`
    # Under occbin_constraints: by shock, whether each binds in each period; and the `values` if none ever did.
    binding: Mapping[str, Binding] = field(default_factory=dict)
    unconstrained: Array | None = None
    # By holding, then by shock and period: its asset's expected excess return. Tables and figures have those `shown`.
    premia: Mapping[str, Array] = field(default_factory=dict)
    shown_premia: tuple[str, ...] = ()
    _index_columns = 2

    @property
    def names(self) -> tuple[str, ...]:
        """What tables and figures show: the variables, and then premia, such as "premium.b"."""
        return (*self.variables, *(PREMIUM + name for name in self.shown_premia))

    @property
    def _every_name(self) -> tuple[str, ...]:
        return (*self.variables, *(PREMIUM + name for name in self.premia))

    def __getitem__(self, key: str | tuple[str, str]) -> Array:
        shock, name = key if isinstance(key, tuple) else (None, key)
        if select(self._every_name, name)[0] in self.variables:
            picked = self.values[:, :, self.variables.index(name)]
        else:
            picked = self.premia[name.removeprefix(PREMIUM)]
        if shock is None:
            return picked[0] if len(self.shocks) == 1 else picked
        return picked[self.shocks.index(select(self.shocks, shock, "shock")[0])]

    def select(self, variables: Names = None, units: str | None = None) -> Self:
        """These variables only. `units` is how tables and figures show them: "auto", "percent" or "level"."""
        names = select(self._every_name, variables) if as_names(variables) else self.names
        chosen = tuple(name for name in names if name in self.variables)
        premia = tuple(name.removeprefix(PREMIUM) for name in names if name not in chosen)
        values = self.values[:, :, places(self.variables, chosen)]
        bands = None if self.bands is None else self.bands[..., places(self.variables, chosen)]
        free = None if self.unconstrained is None else self.unconstrained[..., places(self.variables, chosen)]
        shown = replace(self, variables=chosen, shown_premia=premia, unit_choice=units or self.unit_choice)
        return replace(shown, values=values, bands=bands, unconstrained=free)

    def units(self) -> dict[str, units.Unit]:
        """The unit in which tables and figures show each variable."""
        known = units.units_of(self.structure, self.steady_state, self.unit_choice)
        of_premia = units.LEVEL if self.unit_choice == "level" else units.BASIS_POINTS
        if not self.order:
            known = {
                name: unit._replace(long=unit.long.replace("steady state", "mean")) for name, unit in known.items()
            }
        return {name: known.get(name, of_premia) for name in self.names}

    def shown(self, shock: str) -> dict[str, Array]:
        """Each variable's path after one shock, in the unit that tables and figures use."""
        place, floors = self.shocks.index(shock), self._floors.get(shock, {})
        premia = [self.premia[name][place] for name in self.shown_premia]
        return {
            name: without_noise(path, floors.get(name, 0.0)) * unit.factor
            for path, (name, unit) in zip([*self.values[place].T, *premia], self.units().items())
        }

    def _shown_band(self, shock: str, name: str) -> list[Array]:
        """Its two ends in the unit that tables and figures use, or nothing."""
        if self.bands is None or name not in self.variables:
            return []
        return list(self.bands[:, self.shocks.index(shock), :, self.variables.index(name)] * self.units()[name].factor)

    def heading(self, shock: str) -> str:
        """The title of one shock's table."""
        heading = f"Responses to {shock} = {self.sizes[shock]:.4g}"
        if about := long_name(self.structure, shock):
            heading += f" ({about})"
        return heading + AT_ORDER[self.order]

    def tables(self, width: int = 100) -> list[Table]:
        unit = self.units()
        tables = []
        for shock in self.shocks:
            paths = self.shown(shock)
            series = []
            for name, path in paths.items():
                series.append(Series(name, long_name(self.structure, name), unit[name].short, path))
                series += [Series(end, "", "", own) for end, own in zip(_ENDS, self._shown_band(shock, name))]
            footnote = _binding_text(self.binding.get(shock, {}), 0)
            footnote += units.footnote(unit) if shock == self.shocks[-1] else ""
            footnote = footnote if self.order else footnote.replace("steady state", "mean")
            tables.append(path_table(self.heading(shock), series, width, footnote.strip()))
        return tables

    def _panels(self) -> tuple[list[Panel], str]:
        periods = np.arange(self.values.shape[1])
        paths = {shock: self.shown(shock) for shock in self.shocks}
        panels = []
        for name, unit in self.units().items():
            lines = [Line(shock, periods, paths[shock][name]) for shock in paths]
            ends = {shock: self._shown_band(shock, name) for shock in paths}
            bands = [Band(f"{BAND:.0%}", periods, own[0], own[1], shock) for shock, own in ends.items() if own]
            panel = Panel(panel_title(self.structure, name), unit.long, lines, bands=bands)
            if self.unconstrained is not None and len(self.shocks) == 1 and name in self.variables:
                free = self.unconstrained[0, :, self.variables.index(name)] * unit.factor
                panel = _with_regimes(panel, free, self.binding[self.shocks[0]])
            panels.append(panel)
        return panels, self.heading(self.shocks[0]) if len(self.shocks) == 1 else "Impulse responses"

    def _content(self) -> dict[str, Any]:
        premia = list(self.premia.values())
        ends = {} if self.bands is None else dict(zip(("irf_lower", "irf_upper"), self.bands.transpose(0, 1, 3, 2)))
        return {
            **({"order": self.order} if self.order else {}),
            "parameters": plain.named(list(self.parameters.values()), list(self.parameters)),
            "steady_state" if self.order else "mean": {name: self.steady_state[name] for name in self.variables},
            "shock_size": dict(self.sizes),
            "irf": plain.named(self.values.transpose(0, 2, 1), self.shocks, self.variables),
            **{key: plain.named(own, self.shocks, self.variables) for key, own in ends.items()},
            **({"binding": {shock: _periods(own, 0) for shock, own in self.binding.items()}} if self.binding else {}),
            **({"premia": plain.named(np.stack(premia, axis=1), self.shocks, list(self.premia))} if premia else {}),
        }

    def _records(self) -> Records:
        names, table = list(self.variables), self.values
        if self.bands is not None:
            names += [f"{name}.{end}" for end in ("lower", "upper") for name in self.variables]
            table = np.concatenate([table, *self.bands], axis=2)
        names += self.names[len(self.variables) :]
        table = np.dstack([table, *(self.premia[name] for name in self.shown_premia)])
        rows: Iterable[list[Cell]] = (
            [shock, t, *row] for shock, path in zip(self.shocks, table) for t, row in enumerate(path.tolist())
        )
        return ("shock", "period", *names), rows


@dataclass(frozen=True, eq=False, repr=False)
class Path(Result):
    """A simulated or perfect-foresight path. `values` is in levels, by period (the first is period 1) and variable.

    `path["k"]` is one variable's levels. `exogenous` holds the shocks' paths. `baseline` is the steady state, the
    terminal values of a transition, or the mean of a Bellman model.
    """

    title: str
    variables: tuple[str, ...]
    values: Array
    exogenous: Mapping[str, Array]
    baseline: Mapping[str, float]
    structure: Structure
    details: Mapping[str, Any] = field(default_factory=dict)
    is_random: bool = False
    _floors: Mapping[str, float] = field(default_factory=dict)  # of rounding error, by variable
    # Under occbin_constraints: whether each binds in each period; and each variable's levels if none ever did.
    binding: Binding = field(default_factory=dict)
    unconstrained: Mapping[str, Array] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Array:
        select([*self.variables, *self.exogenous], name)
        return self.values[:, self.variables.index(name)] if name in self.variables else self.exogenous[name]

    def select(self, variables: Names = None) -> Self:
        """These variables only. A shock may be among them."""
        chosen = select([*self.variables, *self.exogenous], variables) if variables else self.variables
        return replace(self, variables=chosen, values=np.column_stack([self[name] for name in chosen]))

    def less_baseline(self) -> Self:
        values = self.values - [self.baseline[name] for name in self.variables]
        free = {name: levels - self.baseline[name] for name, levels in self.unconstrained.items()}
        title = f"{self.title}, less the steady state"
        return replace(self, title=title, values=values, unconstrained=free, baseline=dict.fromkeys(self.baseline, 0.0))

    def _moves(self, name: str) -> Array:
        """The distance from the baseline, without rounding error."""
        floor = max(self._floors.get(name, 0.0), _ROUNDING * np.abs(self[name]).max())
        return without_noise(self[name] - self.baseline[name], floor)

    def tables(self, width: int = 100) -> list[Table]:
        return [self._summary_table(width) if self.is_random else self._dated_table(width)]

    def _dated_table(self, width: int) -> Table:
        series = []
        for name in self.variables:
            base = self.baseline[name]
            series.append(Series(name, long_name(self.structure, name), "", self._moves(name) + base, base))
        return path_table(self.title, series, width, _binding_text(self.binding, 1) + _IN_LEVELS, first_period=1)

    def _summary_table(self, width: int) -> Table:
        bars = _CHART_BARS if width > _NARROW else _NARROW_CHART_BARS
        rows: dict[str, list[Cell]] = {}
        for name in self.variables:
            path = self[name]
            summary = [float(statistic(path)) for statistic in (np.mean, np.std, np.min, np.max)]
            stride = max(1, len(path) // _CHART_BARS)
            rows[name] = [*summary, sparkline(self._moves(name)[::stride].tolist(), bars)]
        shares = "".join(
            f"'{name}' binds in {binds.mean():.1%} of the periods. " for name, binds in self.binding.items()
        )
        return described(
            self.structure, self.title, ["mean", "std. dev.", "min", "max", "path"], rows, shares + _IN_LEVELS
        )

    def _panels(self) -> tuple[list[Panel], str]:
        periods = np.arange(1, len(self.values) + 1)
        panels = []
        for name in self.variables:
            base = self.baseline[name]
            line = Line("", periods, self._moves(name) + base)
            panel = Panel(panel_title(self.structure, name), "level", [line], base)
            panels.append(_with_regimes(panel, self.unconstrained.get(name), self.binding) if self.binding else panel)
        return panels, self.title

    def _content(self) -> dict[str, Any]:
        exogenous = {name: plain.numbers(path) for name, path in self.exogenous.items()}
        content = {**self.details, "path": plain.named(self.values.T, self.variables), "exogenous": exogenous}
        return content | ({"binding": _periods(self.binding, 1)} if self.binding else {})

    def _records(self) -> Records:
        return ("period", *self.variables), ([t, *row] for t, row in enumerate(self.values.tolist(), 1))

    def csv_pieces(self) -> Iterator[bytes]:
        if self.values.size < _LONG_TABLE:
            yield from super().csv_pieces()
        else:
            yield csv_line(("period", *self.variables)).encode()
            yield from numbered_lines(self.values)
