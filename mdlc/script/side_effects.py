"""What a MATLAB call that mdlc does not run could have changed."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from mdlc.errors import Location
from mdlc.matlab.neighbours import Neighbours
from mdlc.model.structure import Structure
from mdlc.syntax import tree
from mdlc.syntax.matlab.parser import STRING

# Display, plotting and housekeeping that is often written without parentheses.
_HARMLESS = frozenset(
    "clc close clf cla figure hold grid box axis legend subplot drawnow shg format warning diary tic toc pause more "
    "addpath rmpath cd pwd save global skipline disp fprintf echo beep who whos keyboard return rng pkg print mkdir "
    "delete colorbar orient set_dynare_seed datatomfile dynare_version title xlabel ylabel zoom dbstop ans "
    "nexttile profile".split()
)
_EVALUATORS = frozenset({"eval", "evalc", "evalin", "assignin", "run", "source", "feval", "set_all_parameters"})
_WRITES_PARAMETERS = re.compile(
    r"set_param_value|set_all_parameters|\b(eval|evalin|assignin)\b.*\bparams\b.*="
    r"|\bparams\b\s*(\([^=\n]*\))?\s*=(?!=|\s*M_\.params\s*;)"  # `params = M_.params;` hands them back as they are
)
_WRITES_HELPERS = re.compile(r"\bassignin\b|\bevalin\b.*[^=~<>]=[^=]")
_REACHES_OUT = re.compile(r"\bglobal\b|set_param_value|evalin|assignin")
_CODE = re.compile(rf"(?:{STRING}|[^%])*")


class Effect(NamedTuple):
    """The helpers that may have changed (None for any), and whether parameters may have."""

    workspace: tuple[str, ...] | None = ()
    parameters: bool = False


def parameter_write(files: Neighbours, name: str) -> Location | None:
    """The first line that sets a parameter, in a MATLAB file or in those beside it that it calls."""
    return _first(_WRITES_PARAMETERS, files, _with_callees(files, name))


def _code(files: Neighbours, name: str) -> list[tuple[str, str]]:
    """Each line, without and with its comment."""
    return [(_CODE.findall(line[:1000])[0], line) for line in files.text(name).split("\n")]


def _first(pattern: re.Pattern[str], files: Neighbours, names: Iterable[str]) -> Location | None:
    for name in names:
        for number, (code, line) in enumerate(_code(files, name), 1):
            if match := pattern.search(code):
                return Location(str(files.path(name)), number, match.start() + 1, line, len(match[0]))
    return None


def _with_callees(files: Neighbours, name: str) -> list[str]:
    """The file, then those that it reaches. A function that cannot see past its own workspace does not count."""
    reached = [name]
    for caller in reached:
        words = re.findall(r"\w+", " ".join(code for code, _ in _code(files, caller)))
        reached += [word for word in dict.fromkeys(words) if word not in reached and files.path(word)]
    return [name, *(other for other in reached[1:] if _is_script(files, other) or _first(_REACHES_OUT, files, [other]))]


def _is_script(files: Neighbours, name: str) -> bool:
    return not next((code for code, _ in _code(files, name) if code.strip()), "").lstrip().startswith("function")


def effect_of_function(name: str, structure: Structure) -> Effect:
    """A function has its own workspace, but it can reach Dynare's global M_, and assign in its caller's workspace."""
    if name in ("set_param_value", "set_all_parameters", "evalc"):
        return Effect(None if name == "evalc" else (), parameters=True)
    files = structure.neighbours
    names = _with_callees(files, name) if files.path(name) else []
    parameters = bool(_first(_WRITES_PARAMETERS, files, names) and _first(_REACHES_OUT, files, names))
    return Effect(None if _first(_WRITES_HELPERS, files, names) else (), parameters)


def effect_of_statement(line: tree.MatlabStatement, structure: Structure) -> Effect:
    name = line.names[0]
    words = [arg.value for arg in line.args if isinstance(arg, tree.Text) and not arg.value.startswith("-")]
    if name == "load":
        listed = len(words) == len(line.args) > 1 and all(word.isidentifier() for word in words[1:])
        return Effect(tuple(words[1:]), "M_" in words[1:]) if listed else Effect(None)
    if name in _EVALUATORS:
        return Effect(None, parameters=True)
    if name.startswith("send_") and name.endswith("_to_workspace"):
        return Effect(structure.variables + structure.exogenous)
    if line.args or name in _HARMLESS or name in ("clear", "clearvars") or name in structure.symbols:
        return effect_of_function(name, structure)
    if (
        any(isinstance(step, tree.MatlabAssignment) and step.assignment.target == name for step in structure.script)
        or "." in name
    ):
        return Effect()
    files = structure.neighbours  # it is a script, which shares the workspace
    return Effect(None, parameters=files.path(name) is None or bool(parameter_write(files, name)))
