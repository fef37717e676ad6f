"""Running NAME_steadystate.m, in either of Dynare's conventions.

[ys, params, check] = NAME_steadystate(ys, exo, M_, options_)
[ys, check] = NAME_steadystate(ys, exo)        which reads and writes the global M_, whose names are padded rows
"""

import re
from typing import NamedTuple

import numpy as np

from mdlc.errors import ModelFileError
from mdlc.matlab.disk import Program
from mdlc.matlab.skipping import Skipper
from mdlc.matlab.undefined import RaisedByFile, Unavailable, Undefined
from mdlc.matlab.values import Value, is_true, numeric, padded, texts
from mdlc.model.structure import Structure
from mdlc.script.host import DynareHost
from mdlc.script.model_struct import as_parameter, column
from mdlc.script.values import ModelValues, Numbers, as_vector
from mdlc.syntax.matlab import nodes

_NAMES = ("param_names", "endo_names", "exo_names")
_WRITES_IN_TEXT = re.compile(r"\s*((M_\.)?params\b|set_param_value)")  # the start of a text that `eval` may run


class Answer(NamedTuple):
    """`values` has the parameters and the variables. If the file cannot be run, `failure` says why."""

    values: dict[str, float | Undefined]
    failure: Undefined | None = None
    sets_parameters: bool = False  # whether one that cannot be run might have


def run_steady_state_file(values: ModelValues, levels: Numbers) -> Answer:
    """Files of either age are found with either kind of names, so the other is tried if the usual one fails."""
    name = values.structure.neighbours.steady_state_file
    try:
        program = values.disk.code(name)
    except Unavailable as failure:
        raise ModelFileError(str(failure.cause), values.structure.source) from None
    if program is None or program.main is None:
        raise ModelFileError(f"{name}.m must start with 'function'", values.structure.source)
    is_old = len(program.main.outputs) < 3 and "params" not in program.main.outputs
    answer = _attempt(values, levels, program, is_old, has_padded_names=is_old)
    if answer.failure and not (other := _attempt(values, levels, program, is_old, not is_old)).failure:
        return other
    return answer


def _attempt(given: ModelValues, levels: Numbers, program: Program, is_old: bool, has_padded_names: bool) -> Answer:
    values, structure, main = given.copy(), given.structure, program.main
    assert main is not None
    values.auxiliaries = ()
    values.obstacles = {}
    # A parameter that mdlc could not compute may be one that the file sets, or never reads.
    values.parameters = {name: value for name, value in values.parameters.items() if isinstance(value, float)}
    host = DynareHost(values, values.pinned)
    interpreter = host.interpreter
    interpreter.at, interpreter.unlisted_calls = main.at, 1
    values.model_fields |= dict.fromkeys(("orig_endo_nbr", "endo_nbr"), float(len(_declared(structure))))
    if has_padded_names:
        values.model_fields |= {field: padded(texts(host.read("M_")[field])) for field in _NAMES}
        host.refresh()
    start, shocks = (column(as_vector(levels, names, 0.0)) for names in (_declared(structure), structure.exogenous))
    args = [start, shocks, host.read("M_"), host.read("options_")][: len(main.inputs)]
    try:
        outputs = interpreter.attempt(
            lambda: interpreter.call_function(main, program.functions, args, len(main.outputs))
        )
        refusal = _refusal(outputs[-1], len(outputs) == len(main.outputs) > (1 if is_old else 2), main)
        failure = interpreter.attempt(lambda: refusal or _take(outputs, is_old, host))
    except RaisedByFile as error:
        failure = [error.place._replace(message=str(error), hint="", numeric=True)]
    cause = failure[0] if failure else values.obstacles.get("all")
    assert cause is None or isinstance(cause, Undefined)
    if cause and not cause.numeric:
        return Answer({}, cause, _may_set_parameters(given, main, is_old, cause))
    found = (
        dict.fromkeys(structure.declared, cause)
        if cause
        else {name: values.levels[name] for name in structure.declared}
    )
    return Answer({**given.parameters, **values.parameters, **found})


def _declared(structure: Structure) -> tuple[str, ...]:
    """The variables without the logs that `var(log)` adds after them."""
    symbols = structure.symbols
    logs = {f"LOG_{name}": symbols[name].at for name in structure.variables}
    return tuple(name for name in structure.declared if logs.get(name) != symbols[name].at)


def _refusal(check: Value, is_given: bool, main: nodes.Function) -> list[Value]:
    if is_given and not isinstance(check, Undefined) and is_true(np.any(numeric(check), keepdims=True)):
        return [Undefined(f"it reports a failure in '{main.outputs[-1]}'", main.at, numeric=True)]
    return []


def _take(outputs: list[Value], is_old: bool, host: DynareHost) -> list[Value]:
    """Put the outputs among the host's values."""
    names, cause = _declared(host.values.structure), host.interpreter.cause
    levels = numeric(outputs[0]).ravel(order="F")
    if len(levels) < len(names):
        raise Unavailable(f"it gives {len(levels)} values for {len(names)} variables")
    host.values.levels |= {name: as_parameter(level, name, cause) for name, level in zip(names, levels)}
    for name in host.values.structure.declared[len(names) :]:
        level = levels[names.index(name.removeprefix("LOG_"))]
        host.values.levels[name] = as_parameter(np.emath.log(level), name, cause)
    if not is_old:
        host.write("M_", host.read("M_").setting("params", outputs[min(1, len(outputs) - 1)]))
    return [cause for cause in host.values.parameters.values() if isinstance(cause, Undefined) and not cause.numeric]


def _may_set_parameters(given: ModelValues, main: nodes.Function, is_old: bool, cause: Undefined) -> bool:
    for part in nodes.parts(*main.body):
        if isinstance(part, nodes.Assign | nodes.Unreadable) and not is_old and not _copies_parameters(part):
            assigned = [target.name for target in part.targets if isinstance(target, nodes.Reference)]
            if set(assigned) & set(main.outputs[1:2]):
                return True
        if isinstance(part, nodes.Constant) and _WRITES_IN_TEXT.match(str(part.value)):
            return True
    host = DynareHost(given.copy(), given.pinned)
    host.interpreter.at = main.at
    host.interpreter.base.shared.clear()
    Skipper(host.interpreter, cause, trusts_eval=True).skip(main.body)
    return "all" in host.values.obstacles or any(value is cause for value in host.values.parameters.values())


def _copies_parameters(statement: nodes.Assign | nodes.Unreadable) -> bool:
    """`params = M_.params` hands them back as they are."""
    value = statement.value if isinstance(statement, nodes.Assign) else None
    if not isinstance(value, nodes.Reference) or value.name != "M_":
        return False
    return [access.name if isinstance(access, nodes.Field) else None for access in value.accesses] == ["params"]
