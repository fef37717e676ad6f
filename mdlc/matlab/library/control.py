"""Functions that run code, look at workspaces, or raise errors."""

import fnmatch
import re
import time
from typing import Any

from mdlc.matlab.display import formatted
from mdlc.matlab.library.call import Call, Functions
from mdlc.matlab.skipping import Skipper
from mdlc.matlab.undefined import UNKNOWN, RaisedByFile, Unavailable, Undefined
from mdlc.matlab.values import Cell, Struct, Value, defined, is_true, scalar, text, texts
from mdlc.matlab.workspace import DYNARE_GLOBALS, Workspace

_IDENTIFIER = re.compile(r"\w+(:[\w-]+)+")


def _eval(call: Call, code: Value, fallback: Value | None = None, workspace: Workspace | None = None) -> Any:
    machine = call.interpreter
    if isinstance(code, Undefined):
        if not call.outputs:
            machine.within(workspace or machine.workspace, lambda: _forget(Skipper(machine, code)))
        raise Unavailable(code)
    found: list[Value] = []

    def run(source: Value) -> None:
        found[:] = machine.run_text(_code_in(source), call.outputs, workspace)

    if fallback is None:
        run(code)
    else:
        machine.catching(lambda: run(code), "", lambda: run(fallback))
    return tuple(found)


def _code_in(source: Value) -> str:
    """Files from before Dynare 4.6 join `M_.endo_names(k, :)` to a text, which now makes a row of cells."""
    is_row_of_cells = isinstance(source, Cell) and len(source.items) == 1
    return ("" if is_row_of_cells else "\n").join(texts(source))


def _forget(skipper: Skipper) -> list[Value]:
    skipper.forget_everything()
    return []


def _evalc(call: Call, code: Value) -> str:
    with call.disk.captured() as printed:
        _eval(call._replace(outputs=0), code)
    return "".join(printed)


def _workspace(call: Call, name: Value) -> Workspace:
    machine = call.interpreter
    machine.side_effects += 1
    return machine.base if text(name) == "base" else machine.workspace.caller or machine.base


def _assignin(call: Call, where: Value, name: Value, value: Value) -> None:
    workspace = _workspace(call, where)
    if isinstance(name, Undefined):
        Skipper(call.interpreter, name).forget_workspace(workspace)
    workspace.owned.discard(text(name))
    call.interpreter.store(text(name), value, workspace)


def _run(call: Call, path: Value) -> None:
    machine = call.interpreter
    file = None if isinstance(path, Undefined) else call.disk.code(text(path).removesuffix(".m"))
    if file is None:
        reason = "'run' may set values, and mdlc cannot find its script"
        Skipper(machine, machine.cause(reason)).forget_everything()
        raise Unavailable(reason)
    machine.run_script(file.main.body if file.main else file.body, file.functions)


def _exist(call: Call, given: Value, kind: Value = "") -> float:
    machine, name = call.interpreter, text(given)
    machine.side_effects += 1
    if kind in ("", "var"):
        held = machine.variable(name)
        held = machine.workspace.variables.get(UNKNOWN) if held is None else held
        if held is not None:
            defined(held)
            return 1.0
    if kind == "var":
        return 0.0
    if kind != "dir" and (call.disk.find(name) or machine.knows(name)):
        return 2.0
    return 7.0 * call.disk.neighbours.has_folder(name)


def _clear(call: Call, *args: Value) -> None:
    """Dynare's own structures stay."""
    workspace, words = call.interpreter.workspace, list(map(text, args))
    patterns = [word for word in words if not word.startswith("-") and word not in ("all", "variables")]
    if "-regexp" in words:
        Skipper(call.interpreter, call.interpreter.cause("mdlc does not run clear -regexp")).forget_workspace()
        return
    for name in [*workspace.variables, *workspace.shared]:
        is_named = any(fnmatch.fnmatchcase(name, pattern) for pattern in patterns)
        is_chosen = not is_named if "-except" in words else is_named or not patterns
        if not is_chosen or name in workspace.pinned or name in DYNARE_GLOBALS or (name == UNKNOWN and patterns):
            continue
        if name in workspace.variables:
            workspace.cleared[name] = workspace.variables.pop(name)
        elif "global" in words or "all" in words:
            call.interpreter.shared.pop(workspace.shared.pop(name), None)


def _message(args: tuple[Value, ...]) -> tuple[str, str]:
    """The text and the identifier of an error or a warning."""
    if isinstance(args[0], Struct):
        return text(args[0]["message"]), text(args[0].held("identifier") or "")
    identifier = text(args[0]) if len(args) > 1 and _IDENTIFIER.fullmatch(text(args[0])) else ""
    form, *values = args[bool(identifier) :]
    try:
        return formatted(text(form), values).strip(), identifier
    except Unavailable:
        return form if isinstance(form, str) else "(its message is not computed)", identifier


def _error(call: Call, *args: Value) -> None:
    message, identifier = _message(args)
    if message:
        raise RaisedByFile(message, identifier, call.interpreter.cause(""))


def _assert(call: Call, condition: Value, *more: Value) -> None:
    if more and not isinstance(more[0], str):
        raise Unavailable("mdlc has assert with a condition and a message")
    if not is_true(condition):
        _error(call, *(more or ["an assertion failed"]))


def _warning(call: Call, *args: Value) -> Value | None:
    if args and isinstance(args[0], str) and args[0] not in ("on", "off", "query", "error"):
        call.disk.warn_once(_message(args)[0], call.interpreter.place)
    return Struct({}) if call.outputs else None


def _addpath(call: Call, *folders: Value) -> None:
    call.disk.add_path([text(folder) for folder in folders if not text(folder).startswith("-")])


def _seed(call: Call, *args: Value) -> None:
    call.disk.reseed(next((abs(int(scalar(arg))) for arg in args if not isinstance(arg, str)), 0))


def _tic(call: Call) -> float | None:
    call.interpreter.shared[" tic"] = now = time.perf_counter()
    return now if call.outputs else None


def _toc(call: Call, since: Value | None = None) -> float | None:
    now = time.perf_counter()
    elapsed = now - scalar(call.interpreter.shared.get(" tic", now) if since is None else since)
    if not call.outputs:
        call.print(f"Elapsed time is {elapsed:.6f} seconds.\n")
    return elapsed if call.outputs else None


LENIENT: Functions = {
    "eval": _eval,
    "evalc": _evalc,
    "evalin": lambda call, where, code, fallback=None: _eval(call, code, fallback, _workspace(call, where)),
    "assignin": _assignin,
    "feval": lambda call, given, *args: tuple(call.function(defined(given)).call(args, call.outputs)),
    "run": _run,
    "source": _run,
    "exist": _exist,
    "isfile": lambda call, name: call.disk.find(text(name)) is not None,
    "isfolder": lambda call, name: call.disk.neighbours.has_folder(text(name)),
    "clear": _clear,
    "clearvars": _clear,
    "nargin": lambda call: call.interpreter.workspace.inputs,
    "nargout": lambda call: call.interpreter.workspace.outputs,
    "error": _error,
    "rethrow": _error,
    "assert": _assert,
    "warning": _warning,
    "addpath": _addpath,
    "rng": _seed,
    "set_dynare_seed": _seed,
    "isoctave": lambda call: False,
    "tic": _tic,
    "toc": _toc,
}
