"""Following a file's statements in order, as Dynare would, to learn the values of its parameters and shocks."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from mdlc import limits
from mdlc.errors import Diagnostic, ModelFileError, caution
from mdlc.matlab.evaluator import Evaluator, Undefined, Value, as_number, unevaluated
from mdlc.matlab.functions import is_builtin
from mdlc.model import unsupported
from mdlc.model.options import read_options
from mdlc.model.structure import Structure
from mdlc.script import shocks, side_effects
from mdlc.script.closed_form import run_closed_form
from mdlc.script.values import ModelValues, Reading, SteadyStateFound, dynare_evaluator, matlab_value
from mdlc.symbolic.expressions import nodes
from mdlc.syntax import tree
from mdlc.syntax.source import Position

# What a write to one of Dynare's own structures would have changed. The first prefix that fits counts.
_GLOBALS = {
    "M_.params": "all", "M_.Sigma_e": "shocks", "M_.Correlation_matrix": "shocks", "oo_.steady_state": "all",
    "oo_.exo_steady_state": "all", "oo_.endo_simul": "path", "oo_.exo_simul": "path", "oo_.exo_det_simul": "path",
    "M_.det_shocks": "path", "M_.endo_histval": "path", "ys0_": "path", "ex0_": "path",
}  # fmt: skip


class Script:
    """The mutable state behind a `ModelValues`. `pinned` values replace those of the file wherever it assigns them."""

    def __init__(self, structure: Structure, pinned: Mapping[str, float], trial: Mapping[str, float] | None = None):
        self.structure = structure
        self.pinned = pinned
        self.fixed = {**(trial or {}), **pinned}
        self.parameters: dict[str, float | Undefined] = {}
        self.workspace: dict[str, Value] = dict(self.fixed)
        self.levels: dict[str, float | Undefined] = {}
        self.initial: dict[str, float | Undefined] | None = None
        self.history: dict[tuple[str, int], float | Undefined] | None = None
        self.moments: list[tuple[shocks.Moment, ...]] = []
        self.paths: list[shocks.KnownShock] = []
        self.options: dict[str, Any] = {}
        self.obstacles: dict[str, Undefined] = {}
        self.steps: list[tree.Statement | SteadyStateFound] = []
        self.notes: list[Diagnostic] = []
        self.guesses_read: list[Reading] = []
        self.is_solved = False  # whether the levels are a steady state's
        self.controls: list[tree.MatlabStatement] = []
        self.dynare = dynare_evaluator(structure, [self.parameters], self.levels, self.workspace)
        self.matlab = Evaluator(self.workspace, self._matlab_name)
        # A parameter that is solved for needs no value in the file.
        unassigned = [*(structure.portfolio.parameters if structure.portfolio else ())]
        for name in [*unassigned, *self.fixed]:
            if name in structure.parameters:
                self._set_parameter(name, 0.0)

    def model_values(self) -> ModelValues:
        return ModelValues(
            self.structure, self.pinned, dict(self.parameters), dict(self.workspace), dict(self.levels), self.initial,
            self.history and dict(self.history), tuple(self.moments), tuple(self.paths), dict(self.options),
            dict(self.obstacles), tuple(self.steps), tuple(self.notes), tuple(self.guesses_read),
        )  # fmt: skip

    def follow(self, steps: Iterable[tree.Statement | SteadyStateFound]) -> "Script":
        with limits.deep_recursion():
            for step in steps:
                last = self.steps[-1] if self.steps else None
                if isinstance(last, tree.Command) and last.name in ("resid", "stoch_simul"):
                    self._keep_closed_form()
                self.steps.append(step)
                self._note_guesses_read(step)
                self._execute(step)
        return self

    def _note_guesses_read(self, step: tree.Statement | SteadyStateFound) -> None:
        if isinstance(step, SteadyStateFound) or (isinstance(step, tree.Block) and step.kind in ("initval", "endval")):
            self.is_solved = isinstance(step, SteadyStateFound)
        elif not self.is_solved and (self.levels or isinstance(step, tree.Block)):  # the rest has a warning already
            for node in self.structure.variables_read.get(id(step), ()):
                if isinstance(value := self.levels.get(node.name, 0.0), float):
                    self.guesses_read.append(Reading(node.name, value, node.at))

    def _keep_closed_form(self) -> None:
        """As `steady` does, these commands leave behind the parameters that `steady_state_model` sets."""
        structure = self.structure
        assigned = {line.target for line in structure.closed_form} & set(structure.parameters)
        if assigned and not structure.targets and structure.closed_form_inputs.isdisjoint(structure.variables):
            values = run_closed_form(self.model_values(), self.levels)
            self.parameters.update({name: values[name] for name in assigned if name not in self.fixed})

    def _execute(self, step: tree.Statement | SteadyStateFound) -> None:
        if isinstance(step, tree.Assignment):
            value = self._guarded(self.dynare.number(step.value), step.target, step.at)
            if isinstance(value, Undefined) and value.unset and value.at.offset > step.at.offset:
                self.notes += [value.warning()] * (step.target not in self.fixed)
            self._set_parameter(step.target, value)
        elif isinstance(step, tree.Block):
            self._block(step)
        elif isinstance(step, tree.Command):
            if step.name == "stoch_simul":
                self.options.pop("order", None)  # the one option that Dynare does not carry over
            if step.name == "steady" and self.controls:
                self.obstacles.setdefault("path", self._guarded(None, "steady", step.at))
            self.options |= read_options(step)
        elif isinstance(step, SteadyStateFound):
            self.levels.update(step.levels)
            self.parameters.update({name: v for name, v in step.calibrated.items() if name not in self.fixed})
            self.parameters.update({name: v for name, v in step.closed_form.items() if name not in self.fixed})
        elif isinstance(step, tree.MatlabAssignment):
            self._helper(step.assignment)
        elif isinstance(step, tree.MatlabStatement):
            self._native(step)
        elif isinstance(step, tree.Unsupported) and step.name in unsupported.EFFECTS:
            self.obstacles.setdefault(unsupported.EFFECTS[step.name], unsupported.obstacle(step))

    def _set_parameter(self, name: str, value: float | Undefined) -> None:
        self.parameters[name] = self.workspace[name] = self.fixed.get(name, value)

    def _guarded(self, value: Value, what: str, at: Position) -> Value:
        """Whether a branch is taken, or how often a loop runs, is MATLAB's to say."""
        if not self.controls:
            return value
        control = self.controls[0]
        message = f"'{what}' is set inside the MATLAB '{control.names[0]}' of line {control.at.line}"
        return Undefined(message, at, "mdlc follows no MATLAB control flow. Use @#if or @#for, or mdlc sweep.")

    def _block(self, block: tree.Block) -> None:
        if block.kind in ("shocks", "mshocks"):
            if "overwrite" in block.options:
                self.paths = []
            if "overwrite" in block.options and block.kind == "shocks":
                self.moments = []
                self.obstacles.pop("shocks", None)
            moments, paths = shocks.read_block(block, self.structure.symbols, self.dynare)
            self.moments.append(tuple(moments))
            self.paths += paths
            for aspect, entries in (("shocks", moments), ("path", paths)):
                if (entries or "overwrite" in block.options) and self.controls:
                    self.obstacles.setdefault(aspect, self._guarded(None, block.kind, block.at))
            return
        if block.kind == "endval":
            self.initial = dict(self.levels)
        elif block.kind == "histval":
            self.history = {}
        lines = [item for item in block.items if isinstance(item, tree.Assignment)]
        for line in lines:
            value = self._guarded(self.dynare.number(line.value), line.target, line.at)
            if self.history is None or line.indices is None:
                self.levels[line.target] = value
                continue
            date = self.dynare.number(line.indices[0])
            if isinstance(date, Undefined) or len(line.indices) > 1 or date > 0 or not date.is_integer():
                raise ModelFileError("histval takes the dates 0, -1, -2 and so on", line.at)
            self.history[line.target, int(date)] = value
        if "all_values_required" in block.options and block.kind != "histval":
            given = {line.target for line in lines}
            for name in (*self.structure.variables, *self.structure.exogenous):
                if name not in given:
                    raise ModelFileError(f"all values are required, and '{name}' has none", block.at)

    def _matlab_name(self, node: tree.Name | tree.Call) -> Value:
        return matlab_value(node, self.structure, self.parameters, self.levels, self.workspace)

    def _matlab(self, expr: tree.Expr, what: str) -> Value:
        if isinstance(expr, tree.Call) and expr.name == "get_param_by_name" and len(expr.args) == 1:
            name = self.matlab.value(expr.args[0])
            if isinstance(name, str):
                return self._guarded(self.dynare.value(tree.Name(name, expr.at)), what, expr.at)
        self._side_effects(expr)
        return self._guarded(self.matlab.value(expr), what, expr.at)

    def _helper(self, line: tree.Assignment) -> None:
        name, value = line.target, self._matlab(line.value, line.target)
        if name == "M_.params" and line.indices and len(line.indices) == 1:
            place = self.matlab.value(line.indices[0])
            if type(place) is float and place in range(1, len(self.structure.parameters) + 1):
                parameter = self.structure.parameters[int(place) - 1]
                self.parameters[parameter] = self.fixed.get(parameter, as_number(value, line.at))
                return
        if name.startswith("options_.") and line.indices is None:
            self.options[name.removeprefix("options_.").lower()] = value
        elif name.startswith((*_GLOBALS, "oo_.", "M_.")) or name in ("M_", "oo_"):
            self._forget(name, unevaluated(f"it writes to Dynare's {name}", line.at))
        elif name not in self.fixed:
            if name in self.structure.parameters and name in self.parameters:
                message = f"this MATLAB line leaves the parameter '{name}' as it was, as it would in Dynare"
                self.notes.append(caution(message, line.at, "Start a new line with the assignment."))
            if line.indices is not None:
                value = self.matlab.stored(self.workspace.get(name, self.workspace.get("*")), line.indices, value)
            self._forget_fields(name, value)
            self.workspace[name] = value

    def _forget(self, name: str, cause: Undefined) -> None:
        aspect = next((aspect for prefix, aspect in _GLOBALS.items() if name.startswith(prefix)), None)
        if aspect or name in ("M_", "set_param_value"):
            self.obstacles.setdefault(aspect or "all", cause)
        elif name.startswith("options_."):
            self.options[name.removeprefix("options_.").lower()] = cause
        elif name not in self.fixed:
            self._forget_fields(name, cause)
            self.workspace[name] = cause

    def _forget_fields(self, name: str, value: Value) -> None:
        if isinstance(value, Undefined):
            self.workspace.update({known: value for known in self.workspace if known.startswith(f"{name}.")})

    def _native(self, line: tree.MatlabStatement) -> None:
        match line.kind:
            case "open":
                self.controls.append(line)
            case "close":
                del self.controls[-1:]
            case "Sigma_e":
                self._covariance(line)
            case "unreadable":
                value = self._matlab(line.args[0], line.names[0]) if line.args and line.names else None
                cause = value if isinstance(value, Undefined) else unevaluated("it is outside the subset", line.at)
                for name in line.names:
                    self._forget(name, self._guarded(cause, name, line.at))
            case "call" if line.names == ("set_param_value",):
                self._set_param_value(line)
            case "call" if line.names == ("error",) and not self.controls:
                raise ModelFileError("the file stops itself here with an error", line.at)
            case "call":
                for argument in line.args:
                    self._side_effects(argument)
                self._apply(side_effects.effect_of_statement(line, self.structure), line.names[0], line.at)

    def _side_effects(self, expr: tree.Expr) -> None:
        called = (node.name for node in nodes(expr) if isinstance(node, tree.Call | tree.Name))
        for name in dict.fromkeys(called):
            if name and name not in self.workspace and not is_builtin(name):
                self._apply(side_effects.effect_of_function(name, self.structure), name, expr.at)

    def _apply(self, effect: side_effects.Effect, name: str, at: Position) -> None:
        cause = unevaluated(f"'{name}' may set values, and mdlc cannot run it", at)
        for helper in [*self.workspace, "*"] if effect.workspace is None else effect.workspace:
            self._forget(helper, cause)
        if effect.parameters:
            for parameter in self.structure.parameters:
                self.parameters[parameter] = self.fixed.get(parameter, cause)

    def _set_param_value(self, line: tree.MatlabStatement) -> None:
        name = self.matlab.value(line.args[0]) if len(line.args) == 2 else None
        if not isinstance(name, str):
            self.obstacles.setdefault("all", unevaluated("mdlc cannot tell which parameter it sets", line.at))
        elif name not in self.structure.parameters:
            raise ModelFileError(f"set_param_value: unknown parameter '{name}'", line.args[0].at)
        else:
            self._set_parameter(name, as_number(self._matlab(line.args[1], name), line.at))

    def _covariance(self, line: tree.MatlabStatement) -> None:
        """`Sigma_e = [...]`: the rows of a whole matrix, or of either triangle."""
        names, table = self.structure.shocks, line.args[0]
        rows = [row.args for row in table.args if isinstance(row, tree.Apply)] if isinstance(table, tree.Apply) else []
        lengths, count = [len(row) for row in rows], len(names)
        if lengths not in (list(np.arange(count) + 1), list(count - np.arange(count)), [count] * count):
            raise ModelFileError(f"Sigma_e must be a triangle of a {count} by {count} matrix", line.at)
        upper = lengths[0] > lengths[-1]
        moments = [
            shocks.Moment(
                "var", (names[i], names[j + i * upper]), self._guarded(self.dynare.number(e), "Sigma_e", e.at), e
            )
            for i, row in enumerate(rows)
            for j, e in enumerate(row)
        ]
        self.moments.append(tuple(moments))


def with_trial_values(model_values: ModelValues, trial: Mapping[str, float]) -> ModelValues:
    """The setting had the file assigned these values, so that whatever is derived from them follows."""
    return replayed(model_values, trial).model_values() if trial else model_values


def replayed(model_values: ModelValues, trial: Mapping[str, float]) -> Script:
    """The script so far, had the file assigned these values. Later statements may assign them anew."""
    steps = [
        step._replace(calibrated={}) if isinstance(step, SteadyStateFound) else step for step in model_values.steps
    ]
    script = Script(model_values.structure, model_values.pinned, trial).follow(steps)
    script.fixed = dict(model_values.pinned)
    return script
