"""Passing MATLAB's variables between a run and the `dynare.m` that called it, as two .mat files."""

from collections.abc import Mapping
from pathlib import Path

from mdlc.commands.saved import dynare_structs
from mdlc.errors import UsageError
from mdlc.matlab import mat_format
from mdlc.matlab.undefined import UNKNOWN, Unavailable, Undefined
from mdlc.matlab.values import Handle, Value, row_cell, texts
from mdlc.matlab.workspace import DYNARE_GLOBALS
from mdlc.script.values import ModelValues
from mdlc.syntax.source import Position

_WITHOUT_VALUES = "mdlc_unknown_"  # a cell with the names of the variables whose values could not be passed


def variables_given(path: Path, at: Position) -> dict[str, Value]:
    """None of Dynare's structures, which each run makes afresh."""
    try:
        found = mat_format.read(str(path), path.read_bytes(), lambda reason: Undefined(reason, at))
    except OSError as error:
        raise UsageError(f"cannot read the workspace {path}: {error.strerror}") from None
    except Unavailable as failure:
        raise UsageError(failure.reason) from None
    for name in texts(found.pop(_WITHOUT_VALUES, row_cell([]))):
        found[name] = Undefined(f"the caller's '{name}' is a function or an object, which mdlc cannot take", at)
    return {name: value for name, value in found.items() if name not in DYNARE_GLOBALS}


def variables_left(values: ModelValues) -> bytes:
    """Dynare's structures, and each variable that the run has set."""
    given: Mapping[str, Value] = values.disk.given
    shared = {name: values.globals[name] for name in values.global_names if name in values.globals}
    own = {name: value for name, value in (values.workspace | shared).items() if value is not given.get(name)}
    own.pop(UNKNOWN, None)
    # Code that mdlc could not run might have set any variable. The caller keeps all but those that a line names.
    named = values.structure.helpers
    lacking = [name for name, value in own.items() if isinstance(value, Undefined | Handle) and name in named]
    return mat_format.written({**own, **dynare_structs(values), _WITHOUT_VALUES: row_cell(lacking)})[0]
