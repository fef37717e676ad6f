"""Carrying out a file's commands in order, as Dynare would."""

import math
import os
import sys
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path as FilePath
from typing import TYPE_CHECKING, Any, NamedTuple

from mdlc import limits
from mdlc.analysis.equilibrium import Equilibrium
from mdlc.commands import exchange
from mdlc.commands.saved import results_file
from mdlc.commands.step import Session, Step
from mdlc.commands.table import handler_of
from mdlc.errors import Diagnostic, MdlcError, ModelFileError, SolutionError, emit, note, overheard, warn
from mdlc.matlab.disk import Disk
from mdlc.matlab.undefined import Undefined
from mdlc.methods.choose import local_method_for
from mdlc.model import unsupported
from mdlc.model.structure import Structure
from mdlc.report.table import Table
from mdlc.results.result import Result, as_plain, render
from mdlc.script.follow import AnyCommand, Script
from mdlc.script.values import Effects, ModelValues, is_function_call, is_in_matlab
from mdlc.syntax import tree
from mdlc.syntax.source import Position

if TYPE_CHECKING:
    from mdlc.results.folder import ResultsFolder

_SAVED_WIDTH = 160
_MOST_PASSES = 1000  # of one command in a loop, whose results all stay in memory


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


class Settings(NamedTuple):
    """`out` is the directory of results. `workspace` is a .mat file of variables to start with."""

    out: str | os.PathLike[str] | None = None
    seed: int = 0
    show: Callable[[Sequence[Table | str]], None] | None = None  # it is called with each command's tables
    graphs: bool = True
    workspace: str | os.PathLike[str] | None = None


def run_file(structure: Structure, pinned: Mapping[str, float], backend: str, settings: Settings) -> Run:
    """The script sets values itself, and hands each command to the `_Runner`, which finds it in `table.py`."""
    folder = None
    if settings.out is not None:
        from mdlc.results.folder import ResultsFolder

        folder = ResultsFolder(settings.out, structure)
    session = Session(local_method_for(structure, backend), backend, settings.seed, folder)
    if not any(isinstance(step, tree.Command | tree.Unsupported | tree.Matlab) for step in structure.statements):
        note("the file has no commands, such as 'steady;' or 'stoch_simul;'. Try 'mdlc solve'")
    disk = Disk(structure.neighbours, folder.path if folder else None, seed=settings.seed)
    if settings.workspace:
        disk.given = exchange.variables_given(FilePath(settings.workspace), Position(structure.source, 0))
    runner = _Runner(session, settings.show)
    script = Script(structure, pinned, runner, disk)
    with overheard() as told:
        try:
            at_end = script.run()
            emit(at_end.notes[runner.notes_shown :])
            if session.failed_check:
                raise session.failed_check
        finally:  # whatever was computed is saved, even if a later command failed
            error = sys.exception()
            runner.warn_of_stale_results()
            has_results = bool(runner.steps or script.values.results)
            if folder and has_results:
                _save(folder, runner, script.values, settings.graphs)
            if folder and (has_results or not error):
                ending = error.diagnostics if isinstance(error, MdlcError) else ()
                folder.write_page(_last_parameters(session, script.values), [*ending, *structure.notes, *told])
            if folder and settings.workspace:
                folder.write("mdlc_variables.mat", lambda: exchange.variables_left(script.values))
            if folder and error:
                emit(folder.failures)
    if folder:
        folder.require_whole()
    files = (*(folder.files if folder else ()), *disk.written)
    return Run(tuple(runner.steps), tuple(dict.fromkeys(runner.omitted)), files)


class _Runner:
    """It carries out commands for the script, and keeps what they gave and what had to be left out."""

    def __init__(self, session: Session, show: Callable[[Sequence[Table | str]], None] | None) -> None:
        self.session, self._show = session, show
        self.steps: list[Step] = []
        self.omitted: list[Diagnostic] = []
        self.notes_shown = 0
        self._passes = Counter[int]()
        self.failed_last: dict[int, AnyCommand] = {}  # the commands whose latest pass gave no results, by offset

    def run(self, command: AnyCommand, values: ModelValues) -> Effects:
        emit(values.notes[self.notes_shown :])
        self.notes_shown = len(values.notes)
        if values.route.passed >= limits.COMMANDS:
            raise limits.past_limit("the number of commands that are carried out", limits.COMMANDS, command.at)
        if isinstance(command, tree.Command) and not is_function_call(command):
            self.failed_last[command.at.offset] = command
        try:
            if isinstance(command, tree.Unsupported) and command.mistakes:
                raise ModelFileError.of(command.mistakes)
            if isinstance(command, tree.Unsupported):
                raise ModelFileError(f"mdlc does not support '{command.name}'", command.at)
            step, effects = handler_of(command)(self.session, command, values)
        except ModelFileError as error:
            self.refuse(command, error)
            return Effects.of_skipping(
                command.name, Undefined(f"'{command.name}' was skipped: {error.reason}", command.at)
            )
        except SolutionError as error:
            if not values.asks_for_info:
                raise
            failure = Undefined(f"this '{command.name}' found no solution: {error.reason}", command.at)
            return Effects(code=error.code, failure=failure, workspace={"info": float(error.code)})
        self.failed_last.pop(command.at.offset, None)
        if step:
            self._keep(command, step)
        return effects

    def warn_of_stale_results(self) -> None:
        for offset, command in self.failed_last.items():
            if self._passes[offset]:
                warn(f"the last pass of this '{command.name}' failed; its results are of earlier ones", command.at)

    def refuse(self, command: AnyCommand, error: ModelFileError) -> None:
        """The command is skipped, by name."""
        self._omit(error.diagnostics)
        consequence = "; the commands below it run without its effect" if command.name in unsupported.EFFECTS else ""
        note(f"'{command.name}' on line {command.at.line} is skipped{consequence}")

    def _omit(self, diagnostics: Sequence[Diagnostic]) -> None:
        emit(diagnostics)
        self.omitted += [found for found in diagnostics if found.severity != "note"]

    def _keep(self, command: tree.Command, step: Step) -> None:
        self._omit(step.omitted)
        if self._show:
            self._show(step.tables)
        if is_function_call(command):  # its caller has the results
            return
        self._passes[command.at.offset] += 1
        if self._passes[command.at.offset] > _MOST_PASSES:
            note(f"of this command's results, the first {_MOST_PASSES - 1:,} and the last are kept", command.at)
            self.steps.remove(next(kept for kept in reversed(self.steps) if kept.repeated_at == command.at.offset))
        self.steps.append(replace(step, repeated_at=command.at.offset if is_in_matlab(command) else None))


def _save(folder: "ResultsFolder", runner: _Runner, values: ModelValues, graphs: bool) -> None:
    """A command in a loop has files for its last pass. The .mat file holds the last of each result."""
    session, steps = runner.session, runner.steps
    solved = session.solved.steady if isinstance(session.solved, Equilibrium) else None
    folder.write("results.mat", lambda: results_file(values, solved))
    folder.write("tables.txt", lambda: render([table for step in steps for table in step.tables], _SAVED_WIDTH))
    last_passes = {(step.repeated_at, k if step.repeated_at is None else 0): step for k, step in enumerate(steps)}
    totals, seen = Counter(step.command for step in last_passes.values()), Counter[str]()
    for step in last_passes.values():
        seen[step.command] += 1
        prefix = f"{seen[step.command]}_" if totals[step.command] > 1 else ""
        for name, result in step.results.items():
            folder.write(f"{prefix}{name}.csv", result.csv_pieces)
        figures = {prefix + name: result for name, result in step.figures.items()} if graphs else {}
        passes = sum(own.repeated_at == step.repeated_at for own in steps) if step.repeated_at is not None else 1
        which = ", last pass that succeeded" if step.repeated_at in runner.failed_last else ", last pass" * (passes > 1)
        folder.add_chapter(f"{step.command}, line {step.line}{which}", step.tables, figures)


def _last_parameters(session: Session, values: ModelValues) -> dict[str, float]:
    """With those that only the last steady state gave a value."""
    known = {name: value for name, value in values.parameter_values().items() if not math.isnan(value)}
    solved = session.solved.steady.model_values.parameter_values() if isinstance(session.solved, Equilibrium) else {}
    return solved | known
