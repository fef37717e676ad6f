"""Printing, and reading and writing data files. `disk.py` says where they may be."""

import os
import re
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from mdlc import limits
from mdlc.errors import listing
from mdlc.matlab import mat_format, tables
from mdlc.matlab.disk import OpenFile
from mdlc.matlab.display import displayed, formatted
from mdlc.matlab.library.call import COSTLY, Call, Functions
from mdlc.matlab.skipping import Skipper
from mdlc.matlab.undefined import UNKNOWN, MatlabError, Unavailable, Undefined
from mdlc.matlab.values import Struct, Value, defined, field_names, real, row_cell, simplest, text, whole
from mdlc.syntax.decoding import decode

_FIRST_FILE = 3  # after standard input, output and error


def _fprintf(call: Call, first: Value, *args: Value) -> None:
    number, (form, *values) = (1, (first, *args)) if isinstance(first, str) else (whole(first), args)
    printed = formatted(text(form), values)
    if number < _FIRST_FILE:
        call.print(printed)
        return
    file = _open_file(call, number)
    if len(file.text) + len(printed) > limits.MATLAB_OUTPUT:
        raise Unavailable(f"the length of this file is past the limit of {limits.MATLAB_OUTPUT:,}")
    file.text += printed


def _open_file(call: Call, number: int) -> OpenFile:
    call.interpreter.side_effects += 1
    if number not in call.disk.open_files:
        raise MatlabError(f"no file is open with the number {number}")
    return call.disk.open_files[number]


def _fopen(call: Call, name: Value, mode: Value = "r", *_: Value) -> float:
    disk, action = call.disk, text(mode)[0].lower()
    call.interpreter.side_effects += 1
    found = None if action == "w" else disk.find(text(name))
    if action == "r" and not found and text(name).endswith("_simul"):
        raise Unavailable("mdlc does not write the file of simul_replic")
    if (action == "r" and not found) or len(disk.open_files) >= limits.SAVED_FILES:
        return -1.0
    number = max(disk.open_files, default=_FIRST_FILE - 1) + 1
    disk.open_files[number] = OpenFile(text(name), decode(found[1]) if found else "", writes=action != "r")
    return float(number)


def _fclose(call: Call, which: Value) -> float | None:
    for number in list(call.disk.open_files) if isinstance(which, str) else [whole(which)]:
        _open_file(call, number)
        call.disk.close(number, call.interpreter.place)
    return 0.0 if call.outputs else None


def _fgetl(call: Call, number: Value) -> Value:
    file = _open_file(call, whole(number))
    if not file.text:
        return -1.0
    line, _, file.text = file.text.partition("\n")
    return line


def _found(call: Call, name: str, *endings: str) -> tuple[str, bytes]:
    call.interpreter.side_effects += 1
    call.interpreter.steps += COSTLY
    tried = [name] if os.path.splitext(name)[1] else [name + ending for ending in endings] + [name]
    for path in [*tried, *(name + ending for ending in endings)]:
        if found := call.disk.find(path):
            return found
    raise MatlabError(f"cannot find the file '{name}'")


def _loaded(call: Call, args: tuple[Value, ...]) -> dict[str, Value] | tuple[str, Value]:
    """A .mat file's variables, or a text file's name and its matrix."""
    name, *wanted = [word for word in map(text, args) if not word.startswith("-")]
    path, content = _found(call, name, ".mat")
    if not mat_format.is_mat(content):
        stem = os.path.splitext(os.path.basename(path))[0]
        return re.sub(r"\W", "_", stem), simplest(tables.numbers_only(path, content))
    variables = mat_format.read(path, content, call.interpreter.cause)
    return {key: value for key, value in variables.items() if not wanted or any(fnmatchcase(key, w) for w in wanted)}


def _load(call: Call, *args: Value) -> Value | None:
    machine = call.interpreter
    try:
        found = _loaded(call, args)
    except (Unavailable, MatlabError) as failure:
        if not call.outputs and not (isinstance(failure, MatlabError) and machine.is_trying):
            cause = failure.args[0] if isinstance(failure.args[0], Undefined) else machine.cause(str(failure))
            _forget_loaded(call, args, cause)
        raise
    if call.outputs:
        return Struct(found) if isinstance(found, dict) else found[1]
    for name, value in found.items() if isinstance(found, dict) else [found]:
        machine.workspace.owned.discard(name)
        machine.store(name, value)
    return None


def _forget_loaded(call: Call, args: tuple[Value, ...], cause: Undefined) -> None:
    """What a `load` that failed might have set."""
    names = [arg for arg in args[1:] if isinstance(arg, str) and arg.isidentifier()]
    for name in names:
        call.interpreter.store(name, cause)
    if not names:
        Skipper(call.interpreter, cause).forget_workspace()


def _save(call: Call, *args: Value) -> None:
    machine, words = call.interpreter, list(map(text, args))
    machine.side_effects += 1
    name, *patterns = [word for word in words if not word.startswith("-")] or ["matlab"]
    names = [known for known in (*machine.workspace.variables, *machine.workspace.shared) if known != UNKNOWN]
    held = {known: value for known in names if (value := machine.variable(known)) is not None}
    if "-struct" in words:
        record = defined(held[patterns.pop(0)])
        held = {field: record.held(field) for field in field_names(record)}
    if lacking := [pattern for pattern in patterns if "*" not in pattern and pattern not in held]:
        raise MatlabError(f"there is no variable '{lacking[0]}' to save")
    chosen = {key: value for key, value in held.items() if not patterns or any(fnmatchcase(key, p) for p in patterns)}
    if "-ascii" in words:
        lines = [formatted("%25.16e", [row[None]]) + "\n" for value in chosen.values() for row in real(value)]
        call.disk.save(name, "".join(lines).encode(), machine.place)
        return
    path = name if os.path.splitext(name)[1].lower() in (".mat", ".dat", ".txt") else f"{name}.mat"
    if "-append" in words and (earlier := call.disk.find(path)):
        chosen = mat_format.read(*earlier, machine.cause) | chosen
    content, left_out = mat_format.written(chosen)
    call.disk.save(path, content, machine.place)
    if left_out:
        call.disk.warn_once(f"{path} lacks {listing(left_out)}, which mdlc could not compute", machine.place)


def _csvread(call: Call, name: Value, row: Value = 0.0, column: Value = 0.0) -> Any:
    return np.nan_to_num(tables.numbers(tables.read_rows(*_found(call, text(name))))[whole(row) :, whole(column) :])


def _readmatrix(call: Call, name: Value) -> Any:
    return tables.without_margins(tables.numbers(tables.read_rows(*_found(call, text(name)))), columns_too=False)


def _importdata(call: Call, name: Value) -> Value:
    path, content = _found(call, text(name))
    if mat_format.is_mat(content):
        variables = mat_format.read(path, content, call.interpreter.cause)
        return next(iter(variables.values())) if len(variables) == 1 else Struct(variables)
    rows = tables.read_rows(path, content)
    data = tables.without_margins(tables.numbers(rows))
    if len(data) == len(rows):
        return simplest(data)
    unknown = call.interpreter.cause("mdlc's importdata gives only data and colheaders")
    return Struct({"data": simplest(data), "colheaders": row_cell(list(map(str, rows[-len(data) - 1])))}, unknown)


def _xlsread(call: Call, name: Value, sheet: Value = 1.0, area: Value = "") -> Any:
    if isinstance(sheet, str) and ":" in sheet:
        sheet, area = 1.0, sheet
    path, content = _found(call, text(name), ".xls", ".xlsx")
    rows = tables.read_rows(path, content, sheet if isinstance(sheet, str) else whole(sheet), text(area))
    return tables.without_margins(tables.numbers(rows)), call.interpreter.cause("mdlc's xlsread gives only numbers")


def _csvwrite(call: Call, name: Value, value: Value) -> None:
    call.interpreter.side_effects += 1
    lines = [",".join(map(repr, row)) + "\n" for row in real(value).tolist()]
    call.disk.save(text(name), "".join(lines).encode(), call.interpreter.place)


def _disp(call: Call, value: Value) -> None:
    call.print(displayed(defined(value)))


LENIENT: Functions = {
    "disp": _disp,
    "display": _disp,
    "fprintf": _fprintf,
    "printf": _fprintf,
    "skipline": lambda call, count=1.0: call.print("\n" * min(whole(count), limits.MATLAB_OUTPUT)),
    "fopen": _fopen,
    "fclose": _fclose,
    "fgetl": _fgetl,
    "feof": lambda call, number: not _open_file(call, whole(number)).text,
    "fileread": lambda call, name: decode(_found(call, text(name))[1]),
    "load": _load,
    "save": _save,
    "csvread": _csvread,
    "dlmread": lambda call, name, separator="", *corner: _csvread(call, name, *corner),
    "readmatrix": _readmatrix,
    "importdata": _importdata,
    "xlsread": _xlsread,
    **dict.fromkeys(("csvwrite", "dlmwrite"), _csvwrite),
    "writematrix": lambda call, value, name: _csvwrite(call, name, value),
}
