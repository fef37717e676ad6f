"""Running `steady_state_model` or the steady-state file, and checking that each parameter in use has a value."""

import math
from collections.abc import Mapping
from functools import cache

from mdlc.errors import ModelFileError, SolutionError, nearest
from mdlc.matlab.evaluator import Evaluator, Matlab
from mdlc.matlab.undefined import UNKNOWN, Undefined
from mdlc.model.structure import Structure
from mdlc.script.values import ModelValues, Numbers, dynare_evaluator
from mdlc.symbolic import expressions as ex
from mdlc.syntax import tree
from mdlc.syntax.source import Position

_ROUNDING = 1e-14  # of a sum, relative to its terms
_SUSPECT = 1e-11  # a value this far below the others is worth comparing with its terms


def run_closed_form(model_values: ModelValues, given: Numbers) -> dict[str, float | Undefined]:
    """The parameters, with all that the block assigns. A variable that it reads but never set has its `given` value.

    What rounding leaves of a difference such as y - c - i is zero. Otherwise it would fail an equation of zeros.
    """
    structure = model_values.structure
    if structure.has_steady_state_file:
        from mdlc.script.steady_state_file import run_steady_state_file

        answer = run_steady_state_file(model_values, given)
        failed = dict.fromkeys(structure.variables, answer.failure) if answer.failure else {}
        return {**model_values.parameters, **answer.values, **failed}
    read = {name: given.get(name) for name in structure.closed_form_inputs.intersection(structure.variables)}
    starts = {name: value for name, value in read.items() if isinstance(value, float)}
    values = model_values.parameters | starts
    evaluator = dynare_evaluator(model_values, values, given, cache(lambda: _matlab(model_values)))
    largest = 1.0
    for line in structure.closed_form:
        is_pinned = line.target in model_values.pinned and line.target in structure.parameters
        if is_pinned or line.target in structure.moving_holdings:
            continue
        value = evaluator.number(line.value)
        if isinstance(value, float):
            largest = max(largest, abs(value))
            if (
                0 < abs(value) < _SUSPECT * largest
                and abs(value) < _ROUNDING * _terms(line.value, evaluator) < math.inf
            ):
                value = 0.0
        values[line.target] = value
        starts.pop(line.target, None)
    return {name: value for name, value in values.items() if name not in starts} if starts else values


def _matlab(model_values: ModelValues) -> Matlab:
    from mdlc.script.host import DynareHost

    return DynareHost(model_values.copy(), model_values.pinned).interpreter


def closed_parameters(model_values: ModelValues) -> Numbers:
    """The parameters that the closed form sets, if it needs no search."""
    structure = model_values.structure
    assigned = {line.target for line in structure.closed_form} & set(structure.parameters)
    if structure.has_steady_state_file:
        assigned = set(structure.parameters)
    elif not assigned or not structure.closed_form_inputs.isdisjoint(structure.variables):
        return {}
    return {
        name: value for name, value in run_closed_form(model_values, model_values.levels).items() if name in assigned
    }


def _terms(node: tree.Expr, evaluator: Evaluator) -> float:
    """The sum of the magnitudes of an expression's terms. A log's rounding error is that of a term of one."""
    if isinstance(node, tree.Apply) and node.op in ("+", "neg", "*"):
        parts = [_terms(arg, evaluator) for arg in node.args]
        return math.prod(parts) if node.op == "*" else sum(parts)
    if isinstance(node, tree.Apply) and node.op == "inv":
        divisor = evaluator.number(node.args[0])
        return 1 / abs(divisor) if isinstance(divisor, float) and divisor else 0.0
    value = evaluator.number(node)
    is_log = isinstance(node, tree.Call) and node.name in ("log", "ln")
    return abs(value) + is_log if isinstance(value, float) else 0.0


def require_values(
    structure: Structure, values: Mapping[str, float | Undefined], workspace: Mapping[str, object]
) -> None:
    """Raise for each needed parameter without a value, and each line of the closed form that has none."""
    errors: dict[object, ModelFileError] = {}
    for name, at in structure.needed_parameters.items():
        value = values.get(name)
        if value is None:
            errors[name] = _never_set(name, at, structure, workspace)
        elif isinstance(value, Undefined) and not _fails_in_closed_form(value, structure):
            errors.setdefault(value, value.error(f"The parameter '{name}' needs this value."))
    lacking = [value for line in structure.closed_form if isinstance(value := values.get(line.target), Undefined)]
    needed = [values.get(name) for name in (*structure.variables, *structure.needed_parameters)]
    lacking = [value for value in lacking if any(value is other for other in needed)]
    for value in lacking:
        if not _fails_in_closed_form(value, structure) and value.unset not in errors:
            errors.setdefault(value, value.error("steady_state_model needs this value."))
    if errors:
        raise ModelFileError.of(error.diagnostics[0] for error in list(errors.values())[:10])
    for value in lacking:
        hint = "At these parameter values the closed form has no real solution."
        raise SolutionError(f"no steady state: in steady_state_model, {value.message}", value.at, hint)


def _fails_in_closed_form(value: Undefined, structure: Structure) -> bool:
    lines = structure.closed_form
    return value.numeric and any(node.at == value.at for line in lines for node in ex.nodes(line.value))


def _never_set(name: str, at: Position, structure: Structure, workspace: Mapping[str, object]) -> ModelFileError:
    lines = structure.helpers
    hint = f"Add a line: {name} = ...;"
    if name in lines:
        hint = (
            f"Line {lines[name].line} does not count, here or in Dynare: it comes before the declaration, "
            "or follows MATLAB code on its line."
        )
    elif near := nearest(name, lines.keys() - structure.symbols.keys()):
        hint = f"Line {lines[near].line} sets '{near}'. Did you mean '{name}' there?"
    elif isinstance(cause := workspace.get(UNKNOWN), Undefined):
        hint = f"mdlc cannot run the MATLAB on line {cause.at.line}, which may have been meant to set it. {hint}"
    return ModelFileError(f"the parameter '{name}' is never given a value", at, hint)
