"""The commands that read or write values and need no solver: files of series, histories and parameters."""

import os
from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np

from mdlc import limits
from mdlc.arrays import Array
from mdlc.errors import listing, warn
from mdlc.matlab import mat_format, tables
from mdlc.matlab.disk import read_program
from mdlc.matlab.undefined import MatlabError, RaisedByFile, Unavailable, Undefined
from mdlc.matlab.values import Struct, Value, real
from mdlc.model.options import file_name, number_option, read_options, switch
from mdlc.model.unsupported import SET_HISTORY
from mdlc.script.model_struct import column
from mdlc.script.results_struct import results_struct
from mdlc.script.values import ModelValues
from mdlc.syntax.decoding import decode
from mdlc.syntax.source import Position
from mdlc.syntax.tree import Command

_ENDINGS = (".m", ".mat", ".csv", ".xlsx", ".xls")


def follow_data_command(command: Command, values: ModelValues, fixed: Mapping[str, float]) -> None:
    """If it fails, the results that it would have changed are stopped too."""
    try:
        if command.name == "save_params_and_steady_state":
            _save(command, values)
        elif command.name == "load_params_and_steady_state":
            _load(command, values, fixed)
        elif command.name == "smoother2histval":
            _from_smoother(command, values)
        else:
            _series(command, values)
    except (Unavailable, MatlabError) as failure:
        cause = failure.args[0] if isinstance(failure.args[0], Undefined) else Undefined(str(failure), command.at)
        if command.name in SET_HISTORY:
            values.history = dict.fromkeys(product(values.structure.levels, _past(values)), cause)
        if not command.name.startswith("save"):
            values.obstacles.setdefault("path" if command.name in SET_HISTORY else "all", cause)
        raise cause.error() from None
    values.results.pop("steady_state", None)


def _save(command: Command, values: ModelValues) -> None:
    structure = values.structure
    known = {**dict.fromkeys(structure.parameters, np.nan), **values.parameters}
    known |= {name: values.levels.get(name, 0.0) for name in (*structure.variables, *structure.exogenous)}
    values.require_clear("all")
    for value in known.values():
        if isinstance(value, Undefined):
            raise Unavailable(value)
    lines = [f"{name} {value!r}\n".replace(" nan", " NaN") for name, value in known.items()]
    values.disk.save(file_name(command), "".join(lines).encode(), command.at)


def _found(name: str, values: ModelValues) -> tuple[str, bytes]:
    for found in values.disk.find_all([name, *(name + ending for ending in _ENDINGS if not os.path.splitext(name)[1])]):
        return found
    raise MatlabError(f"cannot find the file '{name}'")


def _load(command: Command, values: ModelValues, fixed: Mapping[str, float]) -> None:
    """A name has the type that this file gives it."""
    path, content = _found(file_name(command), values)
    structure, words = values.structure, decode(content).split()
    try:
        pairs = {name: float(number) for name, number in zip(words[::2], words[1::2], strict=True)}
    except ValueError:
        raise MatlabError(f"each line of {path} must have a name and a number") from None
    for name, number in pairs.items():
        if name in structure.parameters and not np.isnan(number):
            values.parameters[name] = values.workspace[name] = fixed.get(name, number)
        elif name in structure.levels:
            values.levels[name] = number
    if unknown := [name for name in pairs if name not in structure.symbols and not name.startswith("AUX_")]:
        warn(f"{path} has values for {listing(unknown)}, which this model lacks", command.at)


def variables_of_script(path: str, content: bytes, values: ModelValues, at: Position) -> dict[str, Value]:
    """What a .m file of data sets, in a workspace of its own."""
    own, program = ModelValues(values.structure, {}, values.disk, values.route), read_program(path, content)
    interpreter = own.interpreter()
    interpreter.at = at
    try:
        with limits.deep_recursion(), np.errstate(all="ignore"):
            interpreter.run_script(program.body, program.functions)
    except RaisedByFile as error:
        raise MatlabError(str(error)) from None
    return own.workspace


def _columns(command: Command, values: ModelValues) -> Mapping[str, Value]:
    path, content = _found(file_name(command), values)
    if path.endswith(".mat"):
        return mat_format.read(path, content, lambda reason: Undefined(reason, command.at))
    if path.endswith(".m"):
        return variables_of_script(path, content, values, command.at)
    names, *rows = tables.read_rows(path, content) or [[]]
    return {name: series[:, None] for name, series in zip(names, tables.numbers(rows).T)}


def _series(command: Command, values: ModelValues) -> None:
    structure, options = values.structure, read_options(command)
    columns, lags = _columns(command, values), structure.reach[0]
    names = (*structure.declared, *structure.exogenous, *(name for name in structure.multipliers if name in columns))
    if lacking := [name for name in names if name not in columns]:
        raise MatlabError(f"its file has no values of {listing(lacking)}")
    first = number_option(options, "first_obs", 1, command.at)
    if "first_simulation_period" in options:
        first = number_option(options, "first_simulation_period", 0, command.at) - lags
    last = number_option(options, "last_obs", 0, command.at) or None
    if count := number_option(options, "nobs", 0, command.at):
        first, last = (last - count + 1, last) if last and "first_obs" not in options else (first, first + count - 1)
    series: dict[str, Array] = {name: real(columns[name]).ravel()[first - 1 : last] for name in names}
    if first < 1 or min(map(len, series.values())) < max(lags, 1):
        raise MatlabError("its file has too few rows for these options and the model's lags")
    if command.name == "initval_file":
        values.series = series
        values.levels |= {name: float(column[0]) for name, column in series.items()}
    else:
        values.history = {(name, k + 1 - lags): float(series[name][k]) for name in names for k in range(lags)}


def _past(values: ModelValues) -> range:
    """The dates of a history."""
    return range(1 - max(values.structure.reach[0], 1), 1)


def _smoothed(options: Mapping[str, Any], command: Command, values: ModelValues) -> dict[str, Array]:
    results: Value = results_struct(values)
    if "infile" in options:
        saved = mat_format.read(*_found(options["infile"], values), lambda reason: Undefined(reason, command.at))
        results = saved.get("oo_", Struct({}))
    series: dict[str, Array] = {}
    for field in ("SmoothedVariables", "SmoothedShocks"):
        if not isinstance(results, Struct) or not isinstance(own := results[field], Struct):
            raise MatlabError("it needs the results of a smoother")
        own = own["Mean"] if isinstance(own.fields.get("Mean"), Struct) else own  # over a posterior's draws
        assert isinstance(own, Struct)
        is_logged = field == "SmoothedVariables" and switch(values.options, "loglinear")
        series |= {name: np.exp(real(own[name])) if is_logged else real(own[name]) for name in own.fields}
    return {name: path.ravel() for name, path in series.items()}


def _from_smoother(command: Command, values: ModelValues) -> None:
    """The smoothed values up to a period become the history, or a file that `histval_file` reads."""
    options, structure, past = read_options(command), values.structure, _past(values)
    series = _smoothed(options, command, values)
    sources = np.ravel(options.get("invars", [name for name in series if name in structure.levels])).tolist()
    targets = np.ravel(options.get("outvars", sources)).tolist()
    unknown = [name for name in sources if name not in series]
    unknown += [name for name in targets if name not in structure.levels and "outfile" not in options]
    if unknown or len(sources) != len(targets):
        raise MatlabError(f"{listing(unknown)} is unknown" if unknown else "invars and outvars must be equally long")
    length = min(map(len, series.values()))
    period = number_option(options, "period", length, command.at)
    if not len(past) <= period <= length:
        raise MatlabError(f"the period must lie between {len(past)} and {length}")
    chosen = {target: series[source][period - len(past) : period] for source, target in zip(sources, targets)}
    if "outfile" in options:
        columns = {name: np.zeros(len(past)) for name in structure.exogenous} | chosen
        content = mat_format.written({name: column(path) for name, path in columns.items()})[0]
        values.disk.save(f"{os.path.splitext(options['outfile'])[0]}.mat", content, command.at)
    else:
        values.history = {(name, date): level for name in chosen for date, level in zip(past, chosen[name].tolist())}
