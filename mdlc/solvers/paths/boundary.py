"""The known part of a perfect-foresight problem: the past, the future, and the path of the shocks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import ModelFileError
from mdlc.matlab.undefined import Undefined
from mdlc.model.options import Date
from mdlc.model.structure import Structure
from mdlc.script.shocks import KnownShock
from mdlc.script.values import ModelValues, Numbers
from mdlc.symbolic import expressions as ex
from mdlc.syntax.tree import Parameter, Variable

TABLES = ("endo_simul", "exo_simul", "exo_det_simul")


@dataclass(frozen=True, eq=False)
class Boundary:
    """`levels` has a row for each of `Structure.levels`, and columns for `past` dates, `periods`, then the future.

    Within the periods, the variables' rows hold a first guess. `terminal` is what STEADY_STATE() refers to.
    """

    levels: Array
    past: int
    periods: int
    terminal: Array

    @property
    def window(self) -> slice:
        return slice(self.past, self.past + self.periods)


def boundary_of(model_values: ModelValues, parameters: Array, periods: int, past: int, future: int) -> Boundary:
    """As in Dynare: `endval` fills all but the past, and with `histval` whatever it omits of the past is zero."""
    structure = model_values.structure
    place = {name: i for i, name in enumerate(structure.levels)}
    terminal = vector_of(model_values, model_values.levels, parameters)
    initial = terminal if model_values.initial is None else vector_of(model_values, model_values.initial, parameters)
    levels = np.repeat(terminal[:, None], past + periods + future, axis=1)
    levels[:, :past] = initial[:, None]
    if model_values.series:
        _apply_series(model_values, levels, past, periods)
        terminal = levels[:, past + periods + structure.reach[1] - 1].copy()
    if model_values.history is not None:
        if model_values.initial is not None:
            raise ModelFileError(
                "histval and endval cannot be used together", structure.source, "Use initval for the past."
            )
        levels[:, :past] = 0.0
        for (name, date), value in model_values.history.items():
            if name not in place:
                hint = "Households start from their stationary distribution. Set aggregate variables and shocks."
                raise ModelFileError(f"histval cannot set the households' '{name}'", structure.source, hint)
            if past - 1 + date >= 0:
                levels[place[name], past - 1 + date] = known(value, name)
    boundary = Boundary(levels, past, periods, terminal)
    apply_shocks(model_values, boundary, 1, initial)
    _apply_written(model_values, boundary)
    return boundary


def _apply_series(model_values: ModelValues, levels: Array, past: int, periods: int) -> None:
    """The columns of `initval_file` start with the longest lag, and end with the longest lead."""
    structure = model_values.structure
    lags, leads = structure.reach
    for name, series in model_values.series.items():
        if len(series) < lags + periods + leads:
            message = f"initval_file gives {len(series)} periods, and this path needs {lags + periods + leads}"
            raise ModelFileError(message, structure.source, "It needs the lags and leads too. Ask for fewer periods.")
        levels[structure.levels.index(name), past - lags : past + periods + leads] = series[: lags + periods + leads]


def apply_shocks(model_values: ModelValues, boundary: Boundary, learnt: int, initial: Array | None = None) -> None:
    """Write the shocks that become known in that period into the boundary."""
    levels, place = boundary.levels, model_values.structure.levels.index
    initial = levels[:, 0] if initial is None else initial
    for shock in (shock for shock in model_values.paths if shock.learnt == learnt):
        first, last = (end - _before_first(model_values, shock, boundary.periods) for end in (shock.first, shock.last))
        if last > boundary.periods:
            message = f"'{shock.name}' is set in period {last}, but the path has only {boundary.periods}"
            raise ModelFileError(message, shock.at, "Ask for more periods.")
        if first < learnt and (learnt > 1 or shock.frequency):
            raise ModelFileError(f"'{shock.name}' is set before the period in which that becomes known", shock.at)
        values = np.ravel(known(shock.values, shock.name))
        if not np.isfinite(values).all() or np.iscomplexobj(values):
            raise ModelFileError(f"these values of '{shock.name}' are not all finite numbers", shock.at)
        dates = boundary.past - 1 + np.arange(first, last + 1)
        row, values, dates = place(shock.name), np.broadcast_to(values, dates.shape)[dates >= 0], dates[dates >= 0]
        if shock.action == "add":
            values = values + levels[row, dates]
        elif shock.action != "set":
            values = values * (levels[row, dates] if shock.action == "multiply" else initial[row])
        levels[row, dates] = values


def _before_first(model_values: ModelValues, shock: KnownShock, periods: int) -> int:
    """For a shock with dates, the number of the date before period 1."""
    if not shock.frequency:
        return 0
    for option, period in (("first_simulation_period", 1), ("last_simulation_period", periods)):
        if isinstance(date := model_values.options.get(option), Date) and date.frequency == shock.frequency:
            return date.number - period
    hint = "Give one of the same frequency, as in perfect_foresight_setup(first_simulation_period=2024Q1)."
    raise ModelFileError("a shock with dates needs the path's first date", shock.at, hint)


def rows_of(structure: Structure) -> dict[str, list[tuple[str, int]]]:
    """For each of `oo_`'s tables, the name and the relative date of each series."""
    groups = (structure.variables, structure.shocks, structure.exogenous[len(structure.shocks) :])
    rows = {field: [(name, 0) for name in names] for field, names in zip(TABLES, groups)}
    rows["endo_simul"] += structure.copies
    return rows


def _cells(structure: Structure, boundary: Boundary, field: str, periods: int) -> tuple[Array, Array]:
    """Where a table stands in the levels, by series and period. It has a period before the path, and one after."""
    lag, lead = structure.margins
    rows = np.array([(structure.levels.index(name), date) for name, date in rows_of(structure)[field]], int)
    places, dates = rows.reshape(-1, 2, 1).transpose(1, 0, 2)
    columns = (boundary.past + dates + np.arange(-lag, periods + lead)).clip(0, boundary.levels.shape[1] - 1)
    return np.broadcast_to(places, columns.shape), columns


def tables_of(structure: Structure, boundary: Boundary, periods: int) -> dict[str, Array]:
    """The levels as `oo_` has them: the variables by row, and the shocks by column."""
    tables = {field: boundary.levels[_cells(structure, boundary, field, periods)] for field in TABLES}
    return {field: table if field == "endo_simul" else table.T for field, table in tables.items()}


def _apply_written(model_values: ModelValues, boundary: Boundary) -> None:
    """What MATLAB code wrote to `oo_`'s tables. A date counts from the cell that Dynare's equations would read."""
    structure, periods = model_values.structure, boundary.periods
    lag = structure.margins[0]
    for field, written in model_values.written.items():
        places, columns = _cells(structure, boundary, field, periods)
        table = np.atleast_2d(known(written, f"oo_.{field}"))
        table = table if field == "endo_simul" else table.T
        if not places.size:
            continue
        if table.shape != places.shape or table.dtype != float or not np.isfinite(table).all():
            message = "oo_.{} must have finite numbers for {} names and {} periods".format(field, *places.shape)
            raise ModelFileError(message, structure.source)
        is_inside = (np.arange(places.shape[1]) >= lag) & (np.arange(places.shape[1]) < lag + periods)
        is_read = np.tile(is_inside, (len(places), 1))
        if field == "endo_simul":
            rows = rows_of(structure)[field]
            is_read[len(structure.variables) :] = False
            is_read[:, :lag] = [[date <= 0] for _, date in rows]
            is_read[:, lag + periods :] = [[date >= 0] for _, date in rows]
        boundary.levels[places[is_read], columns[is_read]] = table[is_read]


def known(value: Any, name: str) -> Any:
    if isinstance(value, Undefined):
        raise value.error(f"The path of '{name}' needs this value.")
    return value


def vector_of(model_values: ModelValues, given: Numbers, parameters: Array) -> Array:
    structure = model_values.structure
    values = {name: known(given.get(name, 0.0), name) for name in structure.levels}

    def value_of(node: Variable | Parameter) -> float:
        return values[node.name] if isinstance(node, Variable) else parameters[structure.parameters.index(node.name)]

    for name, definition in structure.auxiliaries:
        values[name] = float(ex.evaluator(value_of)(definition))
    return np.array(list(values.values()))
