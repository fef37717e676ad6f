"""The known part of a perfect-foresight problem: the past, the future, and the path of the shocks."""

from dataclasses import dataclass

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import ModelFileError
from mdlc.matlab.evaluator import Undefined
from mdlc.script.values import ModelValues, Numbers
from mdlc.symbolic import expressions as ex
from mdlc.syntax.tree import Parameter, Variable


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
    terminal = _vector(model_values, model_values.levels, parameters)
    initial = terminal if model_values.initial is None else _vector(model_values, model_values.initial, parameters)
    levels = np.repeat(terminal[:, None], past + periods + future, axis=1)
    levels[:, :past] = initial[:, None]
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
                levels[place[name], past - 1 + date] = _known(value, name)
    for shock in model_values.paths:
        if shock.last > periods:
            message = f"'{shock.name}' is set in period {shock.last}, but the path has only {periods}"
            raise ModelFileError(message, shock.at, "Ask for more periods.")
        values = np.ravel(_known(shock.values, shock.name))
        if not np.isfinite(values).all() or np.iscomplexobj(values):
            raise ModelFileError(f"these values of '{shock.name}' are not all finite numbers", shock.at)
        dates = past - 1 + np.arange(shock.first, shock.last + 1)
        row, values, dates = place[shock.name], np.broadcast_to(values, dates.shape)[dates >= 0], dates[dates >= 0]
        if shock.action == "add":
            values = values + levels[row, dates]
        elif shock.action != "set":
            values = values * (levels[row, dates] if shock.action == "multiply" else initial[row])
        levels[row, dates] = values
    return Boundary(levels, past, periods, terminal)


def _known(value: float | Undefined, name: str) -> float:
    if isinstance(value, Undefined):
        raise value.error(f"The path of '{name}' needs this value.")
    return value


def _vector(model_values: ModelValues, given: Numbers, parameters: Array) -> Array:
    structure = model_values.structure
    values = {name: _known(given.get(name, 0.0), name) for name in structure.levels}

    def value_of(node: Variable | Parameter) -> float:
        return values[node.name] if isinstance(node, Variable) else parameters[structure.parameters.index(node.name)]

    for name, definition in structure.auxiliaries:
        values[name] = float(ex.evaluator(value_of)(definition))
    return np.array(list(values.values()))
