"""The values that a file has given its model, up to some point."""

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import Diagnostic, nearest
from mdlc.matlab import functions
from mdlc.matlab.evaluator import Evaluator, Undefined, Value, unevaluated
from mdlc.model.structure import Structure
from mdlc.script.shocks import KnownShock, Moment, covariance_matrix
from mdlc.syntax import tree
from mdlc.syntax.source import Position
from mdlc.syntax.tree import Call, Name

Numbers = Mapping[str, float | Undefined]


class Reading(NamedTuple):
    """A line took a variable's value before any steady state had replaced that."""

    name: str
    value: float
    at: Position


class SteadyStateFound(NamedTuple):
    """A step of the script: a steady state was found, with these levels and these values of parameters."""

    levels: Mapping[str, float]
    closed_form: Numbers
    calibrated: Numbers
    origin: object = None  # the solver's own result, for a later search to start from


@dataclass(frozen=True, eq=False)
class ModelValues:
    """`levels` are the values of the last `initval`, `endval` or `steady`; `initial` holds those before `endval`.

    `obstacles` are lines that mdlc could not follow, by what they would have changed: "all", "shocks" or "path".
    """

    structure: Structure
    pinned: Mapping[str, float]
    parameters: Numbers = field(default_factory=dict)
    workspace: Mapping[str, Value] = field(default_factory=dict)
    levels: Numbers = field(default_factory=dict)
    initial: Numbers | None = None
    history: Mapping[tuple[str, int], float | Undefined] | None = None
    moments: tuple[tuple[Moment, ...], ...] = ()
    paths: tuple[KnownShock, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    obstacles: Mapping[str, Undefined] = field(default_factory=dict)
    steps: tuple[tree.Statement | SteadyStateFound, ...] = ()
    notes: tuple[Diagnostic, ...] = ()
    guesses_read: tuple[Reading, ...] = ()

    def evaluator(self, *scopes: Mapping[str, Value]) -> Evaluator:
        """Evaluates as Dynare does outside the model block. `scopes` come before everything else."""
        return dynare_evaluator(self.structure, [*scopes, self.parameters], self.levels, self.workspace)

    def parameter_values(self) -> dict[str, float]:
        """Every parameter by name; NaN if it has no value."""
        return dict(zip(self.structure.parameters, as_vector(self.parameters, self.structure.parameters).tolist()))

    def require_clear(self, *aspects: str) -> None:
        for aspect in aspects:
            if aspect in self.obstacles:
                raise self.obstacles[aspect].error()

    @cached_property
    def covariance(self) -> Array:
        """A shock's size may use a parameter that only `steady_state_model` sets, even further down the file."""
        self.require_clear("shocks")
        late = {line.target for line in self.structure.closed_form}

        def retry(moment: Moment) -> float | Undefined:
            waited = isinstance(moment.value, Undefined) and moment.value.unset in late
            return self.evaluator().number(moment.expr) if waited else moment.value

        return covariance_matrix(self.moments, self.structure.shocks, retry)


def as_vector(values: Numbers, names: tuple[str, ...], default: float = np.nan) -> Array:
    found = [values.get(name, default) for name in names]
    return np.array([np.nan if type(value) is Undefined else value for value in found], float)


def dynare_evaluator(
    structure: Structure, scopes: list[Mapping[str, Value]], levels: Numbers, workspace: Mapping[str, Value]
) -> Evaluator:
    """A parameter is its value, a variable its last `initval`, and any other name one of MATLAB's."""

    def missing(node: Name | Call) -> Value:
        symbol = structure.symbols.get(node.name)
        if symbol and isinstance(node, Call) and not functions.is_builtin(node.name):
            hint = f"Is a '*' missing after '{node.name}'? Outside the model it takes no lead or lag."
            return Undefined(f"the {symbol.kind} '{node.name}' is not a function", node.at, hint)
        if symbol is None or isinstance(node, Call):
            return matlab_value(node, structure, scopes[-1], levels, workspace)
        if symbol.kind == "parameter":
            hint = f"Give '{node.name}' its value above this line."
            return Undefined(f"the parameter '{node.name}' is used before it has a value", node.at, hint, node.name)
        return levels.get(node.name, 0.0)

    return Evaluator(scopes[0] if len(scopes) == 1 else ChainMap(*scopes), missing, structure.shortcuts)  # type: ignore[arg-type]


def matlab_value(
    node: Name | Call, structure: Structure, parameters: Numbers, levels: Numbers, workspace: Mapping[str, Value]
) -> Value:
    """The value of a name in MATLAB's workspace, or None if it is one of MATLAB's functions or constants."""
    name = node.name
    if name in workspace:
        return workspace[name]
    if name in ("M_.params", "oo_.steady_state"):
        values, names = (parameters, structure.parameters) if name == "M_.params" else (levels, structure.variables)
        if not isinstance(blocked := workspace.get(name.partition(".")[0]), Undefined):
            return as_vector(values, names, np.nan if name == "M_.params" else 0.0)[:, None]
        return blocked
    if name in functions.CONSTANTS or (isinstance(node, Call) and functions.is_builtin(name)):
        return None
    if isinstance(cause := workspace.get(name.partition(".")[0], workspace.get("*")), Undefined):
        return cause
    if isinstance(node, Call) or "." in name:
        return unevaluated(f"'{name}' is outside the MATLAB that mdlc evaluates", node.at)
    if name in structure.parameters:
        return Undefined(f"the parameter '{name}' is used before it has a value", node.at, unset=name)
    near = nearest(name, [*structure.symbols, *workspace])
    return Undefined(f"unknown name '{name}'", node.at, f"Did you mean '{near}'?" if near else "Give it a value first.")
