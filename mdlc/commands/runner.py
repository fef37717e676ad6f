"""Carrying out a file's commands in order, as Dynare would."""

import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path as FilePath
from typing import Any

from mdlc import limits
from mdlc.commands.step import Session, Step
from mdlc.commands.table import handler_of
from mdlc.errors import Diagnostic, ModelFileError, UsageError, caution, emit, note
from mdlc.methods.choose import local_method_for
from mdlc.model import unsupported
from mdlc.model.structure import Structure
from mdlc.report import mat_file
from mdlc.report.table import Table
from mdlc.results.result import Result, as_plain, render
from mdlc.syntax import tree

_SAVED_WIDTH = 160


@dataclass(frozen=True, eq=False, repr=False)
class Run(Result):
    """`steps` has one entry for each command carried out. `omitted` says what could not be, and why."""

    steps: tuple[Step, ...]
    omitted: tuple[Diagnostic, ...]
    files: tuple[FilePath, ...]

    @property
    def exit_status(self) -> int:
        return ModelFileError.exit_status if self.omitted else 0

    def tables(self, width: int = 100) -> list[Table | str]:
        return [table for step in self.steps for table in step.tables]

    def _content(self) -> dict[str, Any]:
        commands = [{"command": step.command, "line": step.line, **step.content()} for step in self.steps]
        return {"commands": commands, "omitted": list(map(as_plain, self.omitted))}


def run_file(
    structure: Structure,
    pinned: Mapping[str, float],
    backend: str,
    out: str | os.PathLike[str] | None,
    seed: int,
    show: Callable[[Sequence[Table | str]], None] | None,
) -> Run:
    """Follow the script. Each command goes to its function in `table.py`; every other statement sets values.

    `show` is called with each command's tables. With `out`, the results are saved in that directory.
    """
    folder = None if out is None else FilePath(out)
    try:
        if folder:
            folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UsageError(f"cannot create the directory {folder}: {error.strerror}") from None
    session = Session(local_method_for(structure, backend), pinned, seed, folder)
    if not any(isinstance(step, tree.Command | tree.Unsupported) for step in structure.script):
        note("the file has no commands, such as 'steady;' or 'stoch_simul;'. Try 'mdlc solve'")
    steps: list[Step] = []
    omitted: list[Diagnostic] = []
    try:
        for statement in structure.script:
            if not isinstance(statement, tree.Command | tree.Unsupported):
                session.script.follow([statement])
                continue
            step, lacking = _attempt(session, statement)
            emit(lacking)
            omitted += [found for found in lacking if found.severity != "note"]
            if step:
                steps.append(step)
            if step and show:
                show(step.tables)
        if session.failed_check:
            raise session.failed_check
    finally:
        if folder and steps:
            _save(session, steps)
    return Run(tuple(steps), tuple(omitted), tuple(session.files))


def _attempt(session: Session, command: tree.Command | tree.Unsupported) -> tuple[Step | None, Sequence[Diagnostic]]:
    """What the command gave, and what of it was left out. One that mdlc cannot carry out is skipped, by name."""
    try:
        step = _carry_out(session, command)
    except ModelFileError as error:
        skipped = caution(f"'{command.name}' on line {command.at.line} is skipped", severity="note")
        return None, [*error.diagnostics, skipped]
    return step, step.omitted if step else ()


def _carry_out(session: Session, command: tree.Command | tree.Unsupported) -> Step | None:
    if isinstance(command, tree.Unsupported):
        hint = "The commands below it run without its effect." if command.name in unsupported.EFFECTS else ""
        raise ModelFileError(f"mdlc does not support '{command.name}'", command.at, hint)
    if session.script.controls:
        control = session.script.controls[0]
        message = f"'{command.name}' is inside the MATLAB '{control.names[0]}' of line {control.at.line}"
        raise ModelFileError(message, command.at, "Use @#for or @#if, or mdlc sweep.")
    session.script.follow([command])
    emit(session.script.notes)
    with limits.deep_recursion():
        return handler_of(command)(session, command)


def _save(session: Session, steps: Sequence[Step]) -> None:
    """Whatever was computed, even if a later command failed. The .mat file holds the last of each result."""
    results: dict[str, Any] = {}
    model = mat_file.model_fields(session.script.model_values())
    session.write("tables.txt", render([table for step in steps for table in step.tables], _SAVED_WIDTH))
    totals, seen = Counter(step.command for step in steps), Counter[str]()
    for step in steps:
        seen[step.command] += 1
        prefix = f"{seen[step.command]}_" if totals[step.command] > 1 else ""
        for name, result in step.results.items():
            session.write(f"{prefix}{name}.csv", result.to_csv())
        for name, result in step.figures.items():
            session.write(f"{prefix}{name}.pdf", result)
        new_results, new_model = step.saved()
        irfs = results.get("irfs", {}) | new_results.get("irfs", {})
        results, model = results | new_results | {"irfs": irfs}, model | new_model
    session.write("results.mat", mat_file.mat_bytes(results, model))
