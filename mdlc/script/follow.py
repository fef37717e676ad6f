"""Following a file's statements in order, as Dynare would, to learn the values of its parameters and shocks."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import numpy as np

from mdlc import limits
from mdlc.errors import MdlcError, ModelFileError, caution
from mdlc.matlab.disk import Disk
from mdlc.matlab.undefined import Undefined
from mdlc.model import stops, unsupported
from mdlc.model.options import lasting_options
from mdlc.model.structure import DISCOUNT, Structure
from mdlc.script import blocks
from mdlc.script.closed_form import closed_parameters
from mdlc.script.values import AT_END_OF_PATH, Effects, ModelValues, Reading, Route, Visit
from mdlc.syntax import tree
from mdlc.syntax.keywords import DATA_COMMANDS, DEFERRED, PLANNERS, RULE_BLOCKS, VALUE_BLOCKS
from mdlc.syntax.source import Position

if TYPE_CHECKING:
    from mdlc.script.host import DynareHost

AnyCommand = tree.Command | tree.Unsupported
_OF_THE_MODEL = ("external_function",)
SETTING_UP = ("perfect_foresight_setup", "perfect_foresight_with_expectation_errors_setup", "simul")


class Stop(Exception):
    """The script has reached the command that it was followed for."""

    def __init__(self, values: ModelValues) -> None:
        super().__init__()
        self.values = values


class Commands(Protocol):
    """What carries out Dynare's commands. Nothing in this package imports a solver."""

    def run(self, command: AnyCommand, values: ModelValues) -> Effects:
        """It may raise `Stop`."""

    def refuse(self, command: AnyCommand, error: ModelFileError) -> None:
        """The command cannot be carried out as it is written."""


class Script:
    """One run through a file. Its `values` change as it goes.

    `pinned` values replace those of the file wherever it assigns them. So do those of a calibration's `trial`.
    Each command's outcome is recorded in a `Route`, so that `replay.py` can go the same way with other parameters.
    `like` is the route of such an earlier run.
    """

    def __init__(
        self,
        structure: Structure,
        pinned: Mapping[str, float],
        commands: Commands,
        disk: Disk | None = None,
        like: Route | None = None,
        trial: Mapping[str, float] | None = None,
    ) -> None:
        self.structure, self.commands = structure, commands
        self.fixed = {**(trial or {}), **pinned}
        route = Route.restarted(like)
        self.values = ModelValues(structure, pinned, disk or Disk(structure.neighbours), route)
        self.values.workspace |= self.values.disk.given | self.fixed
        self.evaluator = self.values.evaluator(lambda: self.host.interpreter)
        self._is_solved = False  # whether the levels are a steady state's
        self._left_by_commands: set[str] = set()  # the variables that commands have left in the workspace
        # A parameter that is solved for needs no value in the file.
        for name in [*(structure.portfolio.parameters if structure.portfolio else ()), *self.fixed]:
            if name in structure.parameters:
                self._set_parameter(name, 0.0)
        self._keep_holdings()

    def _keep_holdings(self) -> None:
        """A holding that is a variable is pinned as a parameter is, whatever level the file gives it."""
        for name in self.structure.moving_holdings:
            if name in self.fixed:
                self.values.levels[name] = self.fixed[name]

    @cached_property
    def host(self) -> "DynareHost":
        """MATLAB's side, which a file of plain arithmetic never needs."""
        from mdlc.script.host import DynareHost

        return DynareHost(self.values, self.fixed, self)

    @property
    def _has_host(self) -> bool:
        return "host" in self.__dict__

    def run(self) -> ModelValues:
        """The values at the end of the file, or at the command that stops the run."""
        try:
            with limits.deep_recursion(), np.errstate(all="ignore"):
                if self.structure.has_matlab:
                    self.host.run(self.structure.script)
                else:
                    for statement in self.structure.script:
                        self.execute(statement)
                if self.values.set_up is None:
                    self._insert_steady_at_path_end()
        except Stop as stop:
            return stop.values
        return self.snapshot()

    def snapshot(self, command: tree.Command | None = None) -> ModelValues:
        if self._has_host:
            self.host.interpreter.base.owned.clear()  # the copy holds the arrays too
        self._keep_holdings()
        values = self.values.copy()
        values.command = command
        return values

    def execute(self, statement: tree.Statement) -> None:
        self._note_guesses_read(statement)
        if isinstance(statement, tree.Assignment):
            self._assign(statement)
        elif isinstance(statement, tree.Block) and statement.kind in VALUE_BLOCKS:
            self._block(statement)
        elif isinstance(statement, tree.Covariance):
            self.host.set_covariance(statement)
        elif isinstance(statement, AnyCommand) and statement.name not in _OF_THE_MODEL:
            self._command(statement)
        self._keep_holdings()
        if self._has_host:
            self.host.refresh()

    def skip(self, statement: tree.Statement, cause: Undefined) -> None:
        """It is not known whether the statement runs."""
        if isinstance(statement, tree.Assignment):
            self._set_parameter(statement.target, cause)
        elif isinstance(statement, tree.Block) and statement.kind in VALUE_BLOCKS:
            blocks.doubt_block(statement, self.values, cause)
        elif isinstance(statement, tree.Covariance):
            self.values.obstacles.setdefault("shocks", cause)
        elif isinstance(statement, AnyCommand) and statement.name not in _OF_THE_MODEL:
            self._doubt_command(statement, cause)
        self.host.refresh()

    def _assign(self, line: tree.Assignment) -> None:
        value = self.evaluator.number(line.value)
        is_early = isinstance(value, Undefined) and value.unset and value.at.offset > line.at.offset
        if isinstance(value, Undefined) and is_early and line.target not in self.fixed:
            self.values.notes.append(value.warning())
        self._set_parameter(line.target, value)

    def _set_parameter(self, name: str, value: float | Undefined) -> None:
        self.values.parameters[name] = self.values.workspace[name] = self.fixed.get(name, value)

    def _note_guesses_read(self, statement: tree.Statement) -> None:
        """A line that reads a variable before `steady` gets its guess. `lint.py` warns if there is not even that."""
        values = self.values
        if not self._is_solved and (values.levels or isinstance(statement, tree.Block)):
            for node in self.structure.variables_read.get(id(statement), ()):
                if isinstance(value := values.levels.get(node.name, 0.0), float):
                    values.guesses_read.append(Reading(node.name, value, node.at))

    def _block(self, block: tree.Block) -> None:
        if block.kind in ("initval", "endval"):
            self._is_solved = False
        if block.kind == "endval" and self.values.initial is None:
            self._insert_steady_at_path_end()
        if block.kind not in DEFERRED:
            self._note_if_late(block.at)
        if block.kind == "optim_weights" and self.values.simple_rule.weights and "osr" not in self.values.results:
            self.values.notes.append(caution("as in Dynare, these weights replace the earlier ones", block.at))
        blocks.follow_block(block, self.values, self.evaluator)

    def _note_if_late(self, at: Position) -> None:
        if self.values.set_up and not self.values.changed_after_setup:
            self.values.changed_after_setup = at

    def _insert_steady_at_path_end(self) -> None:
        if self.values.route.has_steady_ends:
            at = self.structure.equations[0].at
            command = tree.Command("steady", {AT_END_OF_PATH: tree.Option(AT_END_OF_PATH, None, at)}, (), at)
            self._apply(self.visit(command))

    def _command(self, command: AnyCommand) -> None:
        if isinstance(command, tree.Command):
            try:
                self._prepare(command)
            except ModelFileError as error:
                self.commands.refuse(command, error)
                self._apply(Effects.of_skipping(command.name, Undefined(f"'{command.name}' was skipped", command.at)))
                return
        if isinstance(command, tree.Unsupported) and command.name in unsupported.CHANGE_FITS:
            self.values.obstacles.setdefault("data", unsupported.obstacle(command))
        if isinstance(command, tree.Unsupported) and command.name in (*RULE_BLOCKS, "osr_params"):
            self.values.obstacles.setdefault("rule", unsupported.obstacle(command))
        if command.name not in DATA_COMMANDS:
            self._apply(effects := self.visit(command))
            if command.name in ("resid", *stops.STOCHASTIC) and not effects.parameters:
                self._keep_closed_form()

    def _prepare(self, command: tree.Command) -> None:
        """What a command does to the values before any solver sees them."""
        values, options = self.values, lasting_options(command)
        if command.name in DATA_COMMANDS:
            from mdlc.script.data_commands import follow_data_command

            follow_data_command(command, values, self.fixed)
            return
        if command.name in ("stoch_simul", "ramsey_policy"):
            values.options.pop("order", None)  # the one option that Dynare does not carry over
        values.options |= options
        if self.structure.planner:
            self._set_discount(command)
        if command.name == "osr_params":
            if values.simple_rule.parameters and "osr" not in values.results:
                values.notes.append(caution("as in Dynare, this osr_params replaces the earlier one", command.at))
            values.simple_rule = values.simple_rule._replace(parameters=command.names)
        if command.name == "occbin_setup":
            values.surprises_set_up = values.surprises
        if command.name == "steady":
            self._note_if_late(command.at)
        if command.name in SETTING_UP:
            self._insert_steady_at_path_end()
            values.set_up = values.changed_after_setup = None  # or the snapshot would hold the earlier ones
            values.written = {}
            values.set_up = self.snapshot(command)

    def _set_discount(self, command: tree.Command) -> None:
        """A planner's command sets it. One that needs it earlier, such as `steady`, gets the first of those's."""
        if DISCOUNT in self.values.parameters and "planner_discount" not in command.options:
            return
        planners = (own for own in (command, *self.structure.statements) if isinstance(own, tree.Command))
        option = next(own for own in planners if own.name in PLANNERS).options.get("planner_discount")
        self._set_parameter(DISCOUNT, self.evaluator.number(option.value) if option and option.value else 1.0)

    def _doubt_command(self, command: AnyCommand, cause: Undefined) -> None:
        stop_at = self.structure.stop_at
        if command.name in stop_at or stop_at == stops.WHOLE_FILE:
            self.commands.refuse(command, cause.error(f"It decides whether '{command.name}' runs."))
        if isinstance(command, tree.Command):
            self.values.options |= dict.fromkeys(command.options, cause)
        if command.name in (*stops.ESTIMATING, "osr"):
            self.values.obstacles.setdefault("all", cause)
        if command.name in ("steady", *SETTING_UP, *DATA_COMMANDS):
            self.values.obstacles.setdefault("all" if command.name == "load_params_and_steady_state" else "path", cause)
        self._apply(Effects.of_skipping(command.name, cause))

    def visit(self, command: AnyCommand, change: Callable[[ModelValues], None] | None = None) -> Effects:
        """Have a command carried out, on the values as `change` leaves them. It is recorded if it may be replayed."""
        values = self.snapshot(command if isinstance(command, tree.Command) else None)
        route = values.route
        if change:
            values.route = route._replace(change=change)
            change(values)
        try:
            outcome: Effects | MdlcError = self.commands.run(command, values)
        except MdlcError as error:
            outcome = error
        if self.structure.is_replayed:
            route.visits.append(Visit(command.at, outcome))
        self.values.route = route._replace(passed=route.passed + 1)
        if isinstance(outcome, MdlcError):
            raise outcome
        return outcome

    def _apply(self, effects: Effects) -> None:
        """Take in what a command has left behind."""
        if effects.derived:
            self._adopt(effects.derived)
        self._take_results(effects)
        self._take_levels(effects)
        self._take_parameters(effects)
        self.values.obstacles = {**effects.obstacles, **self.values.obstacles}
        self.keep_in_workspace(effects)

    def _take_results(self, effects: Effects) -> None:
        """After a failure, no earlier result may pass for this command's."""
        values = self.values
        if effects.failure:
            values.workspace |= dict.fromkeys(self._left_by_commands, effects.failure)
        values.results = effects.joined(values.results)

    def _take_levels(self, effects: Effects) -> None:
        values = self.values
        if effects.levels:
            values.levels |= effects.levels
            values.results.pop("steady_state", None)
            values.found, self._is_solved = effects.found, True
            if values.initial is None:
                values.found_first = effects.found

    def _take_parameters(self, effects: Effects) -> None:
        values, chosen = self.values, {**effects.solved, **effects.parameters}
        values.parameters |= {name: value for name, value in chosen.items() if name not in self.fixed}
        if effects.moments:
            values.moments.append(effects.moments)
            values.model_fields.pop("Sigma_e", None)

    def keep_in_workspace(self, effects: Effects) -> None:
        values = self.values
        values.model_fields |= effects.model
        values.auxiliaries = effects.auxiliaries or values.auxiliaries
        values.workspace |= {name: value for name, value in effects.workspace.items() if name not in self.fixed}
        self._left_by_commands |= effects.workspace.keys() - {"info", "var_list_"}

    def _adopt(self, derived: ModelValues) -> None:
        """What the lines above derived from a parameter's starting value follows the calibrated one."""
        values = self.values
        values.workspace |= derived.workspace
        values.levels |= derived.levels
        values.initial, values.history = derived.initial, derived.history
        values.moments, values.paths = list(derived.moments), list(derived.paths)

    def _keep_closed_form(self) -> None:
        """As `steady` does, these commands leave behind the parameters that the closed form sets."""
        if not self.structure.targets:
            with suppress(MdlcError):  # the command that needs them will say why not
                found = closed_parameters(self.values)
                self.values.parameters |= {name: value for name, value in found.items() if name not in self.fixed}

    def warn_of_matlab_assignment(self, name: str, at: Position) -> None:
        if name in self.values.parameters and name not in self.fixed:
            message = f"this MATLAB line leaves the parameter '{name}' as it was, as it would in Dynare"
            self.values.notes.append(caution(message, at, "Start a new line with the assignment."))
