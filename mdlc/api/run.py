"""Carrying out a file's commands in order, as Dynare would."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path as FilePath
from typing import Any

import numpy as np

from mdlc import limits
from mdlc.analysis.equilibrium import Equilibrium
from mdlc.api.paths import Path
from mdlc.api.result import Result, render
from mdlc.api.stoch_simul import Step, stoch_simul
from mdlc.errors import Diagnostic, MdlcError, ModelFileError, SolutionError, UsageError, caution, emit, note, warn
from mdlc.files import write_result
from mdlc.methods.choose import local_method_for
from mdlc.model import foreign
from mdlc.model.script import Script
from mdlc.model.structure import Structure
from mdlc.report import dynare_tables, mat_file, plain
from mdlc.report.table import Table
from mdlc.solvers.static_system import StaticSystem
from mdlc.solvers.steady_state import require_inputs
from mdlc.syntax import tree

_SOLVING = ("stoch_simul", "perfect_foresight_solver", "simul")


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
        from mdlc.api.check import as_plain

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
    folder = None if out is None else FilePath(out)
    try:
        if folder:
            folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UsageError(f"cannot create the directory {folder}: {error.strerror}") from None
    runner = _Runner(structure, pinned, backend, folder, seed)
    if not any(isinstance(step, tree.Command | tree.Foreign) for step in structure.script):
        note("the file has no commands, such as 'steady;' or 'stoch_simul;'. Try 'mdlc solve'")
    try:
        for statement in structure.script:
            if (step := runner.take(statement)) and show:
                show(step.tables)
        if runner.failed_check:
            raise runner.failed_check
    finally:
        runner.save()
    return Run(tuple(runner.steps), tuple(runner.omitted), tuple(runner.files))


class _Runner:
    def __init__(
        self, structure: Structure, pinned: Mapping[str, float], backend: str, folder: FilePath | None, seed: int
    ):
        self.structure, self.folder, self.seed = structure, folder, seed
        self.method = local_method_for(structure, backend)
        self.last: Equilibrium | None = None
        self.steps_before_last = 0
        self.script = Script(structure, pinned)
        self.stem = FilePath(structure.source.path).stem
        self.steps: list[Step] = []
        self.omitted: list[Diagnostic] = []
        self.files: list[FilePath] = []
        self.path: Path | None = None
        self.failed_check: SolutionError | None = None

    @property
    def near(self) -> Equilibrium | None:
        """The last solution, if starting from it is worth it, or if only commands have come since."""
        if self.last is None or self.method.wants_near:
            return self.last
        since = self.script.steps[self.steps_before_last :]
        return self.last if all(isinstance(step, tree.Command) for step in since) else None

    def solve(self, order: int = 1) -> Equilibrium:
        self.last = self.method.solve(self.script.setting(), order, self.near)
        self.steps_before_last = len(self.script.steps)
        return self.last

    def take(self, statement: tree.Statement) -> Step | None:
        if not isinstance(statement, tree.Command | tree.Foreign):
            self.script.follow([statement])
            return None
        try:
            step = self._attempt(statement)
        except ModelFileError as error:
            skipped = caution(f"'{statement.name}' on line {statement.at.line} is skipped", severity="note")
            self._omit([*error.diagnostics, skipped])
            return None
        if step:
            self.steps.append(step)
            self._omit(step.omitted)
            self.path = next((result for result in step.results.values() if isinstance(result, Path)), self.path)
            self.failed_check = None if statement.name in _SOLVING else self.failed_check
        return step

    def _attempt(self, command: tree.Command | tree.Foreign) -> Step | None:
        if isinstance(command, tree.Foreign):
            hint = "The commands below it run without its effect." * (command.name in foreign.EFFECTS)
            raise ModelFileError(f"mdlc does not support '{command.name}'", command.at, hint)
        if self.script.controls:
            control = self.script.controls[0]
            message = f"'{command.name}' is inside the MATLAB '{control.names[0]}' of line {control.at.line}"
            raise ModelFileError(message, command.at, "Use @#for or @#if, or mdlc sweep.")
        self.script.follow([command])
        emit(self.script.notes)
        with limits.deep_recursion():
            return self._command(command)

    def _omit(self, diagnostics: Sequence[Diagnostic]) -> None:
        self.omitted += [found for found in diagnostics if found.severity != "note"]
        emit(diagnostics)

    def _command(self, command: tree.Command) -> Step | None:
        line = command.at.line
        match command.name:
            case "stoch_simul":
                return stoch_simul(self.solve, self.method.orders, self.script.setting(), command, self.seed)
            case "steady":
                steady = self.method.steady_state(self.script.setting(), self.near)
                self.script.follow([steady.as_step()])
                values = {name: steady.by_name[name] for name in self.structure.variables}
                saved = {"steady_state": mat_file.column(list(values.values()))}
                return Step(
                    "steady",
                    line,
                    [dynare_tables.steady_state(steady)],
                    lambda: {"steady_state": values},
                    saved=lambda: (saved, mat_file.model_fields(steady.setting)),
                )
            case "resid":
                return self._residuals(line)
            case "check" | "model_diagnostics" | "model_info":
                return self._check(command)
            case "perfect_foresight_solver" | "simul":
                return self._transition(command)
            case "rplot":
                if self.path is None:
                    raise ModelFileError("rplot needs a simulation before it", command.at)
                path = self.path.select([name.name for name in command.names])
                return Step("rplot", line, path.tables(), dict, figures={"rplot": path})
            case "perfect_foresight_setup" | "periods":
                return None
        self._latex(command)
        return None

    def _residuals(self, line: int) -> Step:
        problem = StaticSystem(self.method.compiled, self.script.setting(), calibrate=False)
        start = problem.start({})[0]
        require_inputs(problem, start)
        values = problem.residuals(start)[: len(self.structure.variables)]
        table = dynare_tables.residuals(self.structure.static_equations, values)
        return Step("resid", line, [table], lambda: {"residuals": plain.numbers(values)})

    def _check(self, command: tree.Command) -> Step:
        """As in Dynare, a failed check stops nothing: the next command may change the parameters, or need no rule."""
        from mdlc.api.model import as_solution

        try:
            solution = as_solution(self.solve())
        except SolutionError as error:
            self.failed_check, reason = error, error.reason
            warn(f"{command.name}: {reason}", command.at)
            return Step(
                command.name,
                command.at.line,
                [f"{command.name.upper()}: {reason}"],
                lambda: {"unique": False, "reason": reason},
            )
        self.failed_check = None
        tables: list[Table | str] = [f"{command.name.upper()}: {solution.verdict()}"]
        content = {"unique": True}
        if command.name == "check" and not self.structure.households:
            rule = solution.perturbation().first.rule
            tables, content = (
                [dynare_tables.eigenvalues(rule)],
                content | {"moduli": plain.numbers(np.abs(dynare_tables.roots_of(rule)))},
            )
        elif command.name == "model_diagnostics":
            tables.append("No obvious problems with this model were detected.")
        return Step(command.name, command.at.line, tables, lambda: dict(content))

    def _transition(self, command: tree.Command) -> Step:
        from mdlc.analysis.foresight import solve_transition
        from mdlc.api.transition import as_path

        transition = solve_transition(self.method, self.script.pinned, self.script.steps)
        path, count = as_path(transition), len(self.structure.variables)
        lag, lead = mat_file.margins(self.structure)
        whole = np.vstack([*[transition.initial] * lag, transition.levels, *[transition.terminal] * lead])
        saved = {
            "endo_simul": whole[:, :count].T,
            "exo_simul": whole[:, count:],
            "steady_state": mat_file.column(transition.terminal[:count]),
        }
        quiet = self.script.options.get("noprint") is True
        tables: list[Table | str] = [] if quiet else ["Perfect foresight solution found.", *path.tables()]
        model = mat_file.model_fields(transition.setting)
        return Step(
            command.name, command.at.line, tables, path._content, {"path": path}, {"path": path}, lambda: (saved, model)
        )

    def _latex(self, command: tree.Command) -> None:
        from mdlc.report import latex

        structure, kind = self.structure, command.name.removeprefix("write_latex_")
        if self.folder is None:
            note("pass --out DIR to save the LaTeX files")
            return
        setting = self.script.setting()
        if kind in ("parameter_table", "collect_latex_files") and (
            structure.closed_form or structure.targets or structure.portfolio
        ):
            try:
                setting = self.method.steady_state(setting, self.near).setting
            except MdlcError:
                note("the parameter table has only the values assigned so far", command.at)
        values = setting.parameter_values()
        parts = {
            "dynamic_model": lambda: [latex.equations(structure)],
            "original_model": lambda: [latex.equations(structure)],
            "static_model": lambda: [latex.equations(structure, static=True)],
            "steady_state_model": lambda: [latex.closed_form(structure) or "The file has no closed-form steady state."],
            "parameter_table": lambda: [latex.calibration(structure, values)],
            "definitions": lambda: [latex.definitions(structure, {})],
            "collect_latex_files": lambda: [
                latex.equations(structure),
                latex.definitions(structure, {}),
                latex.calibration(structure, values),
            ],
        }
        self._write(f"{kind.replace('collect_latex_files', 'all')}.tex", latex.document(parts[kind]()))

    def _write(self, name: str, content: str | bytes | Result) -> None:
        assert self.folder is not None
        target = self.folder / f"{self.stem}_{name}"
        if isinstance(content, Result):
            content.plot(target)
        else:
            write_result(target, content)
        self.files.append(target)

    def save(self) -> None:
        """Whatever was computed, even if a later command failed. The .mat file holds the last of each result."""
        if self.folder is None or not self.steps:
            return
        results: dict[str, Any] = {}
        model = mat_file.model_fields(self.script.setting())
        self._write("tables.txt", render([table for step in self.steps for table in step.tables], 160))
        for number, step in enumerate(self.steps, 1):
            repeated = sum(other.command == step.command for other in self.steps) > 1
            prefix = f"{sum(other.command == step.command for other in self.steps[:number])}_" if repeated else ""
            for name, result in step.results.items():
                self._write(f"{prefix}{name}.csv", result.to_csv())
            for name, result in step.figures.items():
                self._write(f"{prefix}{name}.pdf", result)
            new_results, new_model = step.saved()
            irfs = results.get("irfs", {}) | new_results.get("irfs", {})
            results, model = results | new_results | {"irfs": irfs}, model | new_model
        self._write("results.mat", mat_file.mat_bytes(results, model))
