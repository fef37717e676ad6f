"""Dynare's side of MATLAB code: its three structures, its statements and its functions."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from mdlc.errors import ModelFileError, note, warn
from mdlc.matlab import mat_format
from mdlc.matlab.evaluator import as_number
from mdlc.matlab.interpreter import Jump
from mdlc.matlab.library.call import Call, Functions
from mdlc.matlab.undefined import MatlabError, RaisedByFile, Unavailable, Undefined
from mdlc.matlab.values import (
    Struct,
    Value,
    column_cell,
    count_of,
    defined,
    is_true,
    numeric,
    one_text,
    real,
    scalar,
    simplest,
    text,
    texts,
    whole,
)
from mdlc.matlab.workspace import DYNARE_GLOBALS
from mdlc.script.model_struct import as_parameter, column, model_struct, write_model
from mdlc.script.options_struct import options_struct, write_options
from mdlc.script.results_struct import results_struct, write_results
from mdlc.script.shocks import Moment
from mdlc.script.simulation import simulated
from mdlc.script.values import AS_FUNCTION, EXTENDED_PATH, IN_MATLAB, Effects, ModelValues
from mdlc.syntax import tree
from mdlc.syntax.matlab import nodes
from mdlc.syntax.source import Position

_STRUCTS: dict[str, Callable[[ModelValues], Struct]] = {
    "M_": model_struct,
    "oo_": results_struct,
    "options_": options_struct,
}


class Following(Protocol):
    """What the host needs of a running script."""

    def execute(self, statement: tree.Statement) -> None: ...

    def skip(self, statement: tree.Statement, cause: Undefined) -> None: ...

    def visit(self, command: tree.Command, change: Callable[[ModelValues], None] | None = None) -> Effects: ...

    def keep_in_workspace(self, effects: Effects) -> None: ...

    def warn_of_matlab_assignment(self, name: str, at: Position) -> None: ...


class DynareHost:
    """It changes the `values`. Without a `script`, as in a steady-state file, it carries out no command."""

    def __init__(self, values: ModelValues, fixed: Mapping[str, float], script: Following | None = None) -> None:
        self.values, self.fixed, self.script = values, fixed, script
        self.interpreter = values.interpreter(self, values.route.memory if script else None)
        self.interpreter.base.pinned = fixed
        self._shown: dict[str, Struct] = {}
        self.functions: Functions = {
            "set_param_value": self._set_param_value, "get_param_by_name": self._get_param_by_name,
            "get_shock_stderr_by_name": self._get_deviation, "set_shock_stderr_value": self._set_deviation,
            "get_mean": self._get_mean, "print_info": self._print_info,
            "stoch_simul": self._stoch_simul, "resol": self._resol, "simult_": self._simult,
            "varlist_indices": self._varlist_indices, "display_parameter_values": self._display_parameters,
            "send_endogenous_variables_to_workspace": self._send_variables,
            "send_irfs_to_workspace": self._send_responses,
            "send_exogenous_variables_to_workspace": self._send_shocks, "dyn2vec": self._send_variables,
            "datatomfile": self._save_simulation, "extended_path": self._extended_path,
            **{name: self._plain(name) for name in ("steady", "check", "resid")},
            **{name: self._plain(name) for name in ("perfect_foresight_setup", "perfect_foresight_solver")},
        }  # fmt: skip

    def run(self, script: Sequence[tree.Statement]) -> None:
        """A whole model file. Whatever is passed over on the way gets one note."""
        interpreter = self.interpreter
        body = [statement.code if isinstance(statement, tree.Matlab) else statement for statement in script]
        try:
            interpreter.run(tuple(body))  # type: ignore[arg-type]
        except Jump:
            pass
        except RaisedByFile as error:
            raise ModelFileError(f"the file stops itself here with an error: {error}", error.place) from None
        finally:
            self.values.disk.close_all()
            self._tell_of_lines_passed_over()

    def _tell_of_lines_passed_over(self) -> None:
        lines = self.interpreter.passed_over
        if lines and not self.values.disk.quiet:
            first, more = lines[0], len(lines) - 1
            reason = first.message.removeprefix("cannot evaluate this line: ")
            others = f"; so {'is 1 more line' if more == 1 else f'are {more} more lines'}" if more else ""
            is_lost_file = "cannot find" in reason
            (warn if is_lost_file else note)(f"this MATLAB line is passed over ({reason}){others}", first)

    # What the interpreter asks for

    def execute(self, statement: tree.Statement) -> None:
        assert self.script is not None
        if isinstance(statement, tree.Command) and self.interpreter.depth > 1:
            statement = statement._replace(
                options={**statement.options, IN_MATLAB: tree.Option(IN_MATLAB, None, statement.at)}
            )
        self.script.execute(statement)

    def skip(self, statement: tree.Statement, cause: Undefined) -> None:
        assert self.script is not None
        self.script.skip(statement, cause)

    def assigning(self, target: nodes.Reference) -> None:
        if self.script and target.at.source is self.values.structure.source:
            self.script.warn_of_matlab_assignment(target.name, target.at)

    def refresh(self) -> None:
        """The values have changed."""
        self._shown.clear()

    def read(self, name: str) -> Struct:
        if name not in self._shown:
            self._shown[name] = _STRUCTS[name](self.values)
        return self._shown[name]

    def write(self, name: str, value: Value) -> None:
        self._absorb(self.values, name, self.read(name), value, self.interpreter.cause)
        self.refresh()

    def _absorb(
        self, values: ModelValues, name: str, old: Struct, new: Value, cause: Callable[[str], Undefined]
    ) -> None:
        if not isinstance(new, Struct):
            lost = new if isinstance(new, Undefined) else cause(f"it leaves {name} no struct")
            if name == "oo_":
                values.results = Effects(failure=lost).joined(values.results)
            values.obstacles.setdefault("path" if name == "oo_" else "all", lost)
        elif name == "M_":
            write_model(values, old, new, self.fixed, cause)
        elif name == "oo_":
            write_results(values, old, new, cause)
        else:
            write_options(values, old, new, cause)

    def forget_parameters(self, cause: Undefined, names: Collection[str] | None = None) -> None:
        for name in self.values.structure.parameters:
            if names is None or name in names:
                self.values.parameters[name] = self.fixed.get(name, cause)
        if names is None:
            self.values.obstacles.setdefault("shocks", cause)
        self.refresh()

    def set_covariance(self, statement: tree.Covariance) -> None:
        """`Sigma_e = [...]`: the rows of a whole matrix, or of either triangle."""
        names, at = self.values.structure.shocks, statement.at
        lengths, count = [len(row) for row in statement.rows], len(names)
        if lengths not in (list(range(1, count + 1)), list(range(count, 0, -1)), [count] * count):
            raise ModelFileError(f"Sigma_e must be a triangle of a {count} by {count} matrix", at)
        is_upper = bool(lengths) and lengths[0] > lengths[-1]
        moments = []
        for i, row in enumerate(statement.rows):
            for j, node in enumerate(row, i if is_upper else 0):
                size = as_number(self.interpreter.evaluated(node, at), at)
                moments.append(Moment("var", (names[i], names[j]), size, tree.Number(np.nan, at)))
        self.values.moments.append(tuple(moments))
        self.values.model_fields.pop("Sigma_e", None)

    # Dynare's functions

    def _parameter(self, given: Value) -> str:
        if (name := one_text(defined(given)).rstrip()) not in self.values.structure.parameters:
            raise RaisedByFile(f"unknown parameter '{name}'", "", self.interpreter.cause(""))
        return name

    def _set_param_value(self, call: Call, given: Value, value: Value) -> None:
        if isinstance(given, Undefined):
            self.forget_parameters(given)
            return
        name, cause = self._parameter(given), self.interpreter.cause
        if not isinstance(value, Undefined):
            is_number = not isinstance(value, str) and count_of(value) == 1
            value = as_parameter(numeric(value).item() if is_number else np.nan, name, cause)
        self.values.parameters[name] = self.values.workspace[name] = self.fixed.get(name, value)
        self.refresh()

    def _get_param_by_name(self, call: Call, given: Value) -> Value:
        return self.values.parameters.get(self._parameter(given), np.nan)

    def _shock(self, given: Value) -> int:
        if (name := one_text(defined(given))) not in self.values.structure.shocks:
            raise RaisedByFile(f"unknown shock '{name}'", "", self.interpreter.cause(""))
        return self.values.structure.shocks.index(name)

    def _get_deviation(self, call: Call, given: Value) -> Value:
        return np.sqrt(np.diag(numeric(self.read("M_")["Sigma_e"]))[self._shock(given)])

    def _set_deviation(self, call: Call, given: Value, size: Value) -> None:
        """As in Dynare, the covariances stay as they are."""

        def changed() -> list[Value]:
            covariance, k = numeric(self.read("M_")["Sigma_e"]).copy(), self._shock(given)
            covariance[k, k] = scalar(size) ** 2
            return [simplest(covariance)]

        self.write("M_", self.read("M_").setting("Sigma_e", self.interpreter.attempt(changed)[0]))

    def _get_mean(self, call: Call, *names: Value) -> Value:
        """The steady state, as Dynare has it at order 1."""
        places = [self.values.structure.variables.index(text(name)) for name in names]
        return column(numeric(self.read("oo_")["steady_state"]).ravel()[places])

    def _print_info(self, call: Call, info: Value, is_quiet: Value = False, *_: Value) -> None:
        if (code := numeric(info).flat[0]) and not is_true(is_quiet):
            raise RaisedByFile(f"the model has no solution (info is {code:g})", "", self.interpreter.cause(""))

    def _display_parameters(self, call: Call) -> None:
        call.print("".join(f"{name} = {value:.6g}\n" for name, value in self.values.parameter_values().items()))

    def _varlist_indices(self, call: Call, names: Value, among: Value) -> tuple[Value, float]:
        known = texts(among)
        if lacking := [name for name in texts(names) if name not in known]:
            raise MatlabError(f"unknown variable '{lacking[0]}'")
        return column([known.index(name) + 1 for name in texts(names)]), float(len(texts(names)))

    def _send(self, names: Sequence[str], field: str, is_by_row: bool) -> None:
        def series(k: int) -> list[Value]:
            table = numeric(self.read("oo_")[field])
            return [column(table[k] if is_by_row else table[:, k])]

        for k, name in enumerate(names):
            self.interpreter.store(name, self.interpreter.attempt(partial(series, k))[0], self.interpreter.base)

    def _send_variables(self, call: Call, *_: Value) -> None:
        self._send(self.values.structure.variables, "endo_simul", is_by_row=True)

    def _send_shocks(self, call: Call) -> None:
        self._send(self.values.structure.shocks, "exo_simul", is_by_row=False)

    def _save_simulation(self, call: Call, given: Value, listed: Value = "", renamed: Value = "") -> None:
        """Dynare writes a .m file. This .mat file serves as a `datafile` of the same name."""
        variables, table = self.values.structure.variables, numeric(self.read("oo_")["endo_simul"])
        names = texts(listed) if count_of(listed) else list(variables)
        places = numeric(self._varlist_indices(call, column_cell(names), column_cell(list(variables)))[0]).ravel()
        if len(targets := texts(renamed) if count_of(renamed) else names) != len(names):
            raise MatlabError("datatomfile takes one new name for each variable")
        content = mat_format.written({name: column(table[int(k) - 1]) for name, k in zip(targets, places)})[0]
        self.values.disk.save(f"{text(given).removesuffix('.m')}.mat", content, self.interpreter.place)

    def _send_responses(self, call: Call) -> None:
        """Each `stoch_simul` has left them there."""

    def _simult(self, call: Call, *args: Value) -> Any:
        """Dynare 4 takes no M_ and options_."""
        options, start, rule, shocks, order = map(
            defined, args[1:] if len(args) == 6 else (self.read("options_"), *args)
        )
        return simulated(options, start, rule, shocks, order)

    def _command(self, name: str, names: Sequence[str] = (), marks: Sequence[str] = ()) -> tree.Command:
        if self.script is None:
            raise Unavailable(f"'{name}' cannot be called from here")
        at = self.interpreter.place
        options = {mark: tree.Option(mark, None, at) for mark in (IN_MATLAB, *marks)}
        return tree.Command(name, options, tuple(tree.Name(name, at) for name in names), at)

    def _plain(self, name: str) -> Callable[..., Any]:
        """A function that works on the global structures is the command. Dynare 6 passes them in and out."""

        def function(call: Call, *args: Value) -> Any:
            for own, given in zip(("M_", "options_", "oo_"), args if len(args) == len(DYNARE_GLOBALS) else ()):
                self.write(own, given)
            command = self._command(name)
            assert self.script is not None
            self.script.execute(command)
            if call.outputs and not name.startswith("perfect"):
                raise Unavailable(f"mdlc's '{name}' gives no value")
            return self.read("oo_") if call.outputs else None

        return function

    def _solved(
        self, name: str, given: Mapping[str, Value], names: Sequence[str], **options: Any
    ) -> tuple[Effects, ModelValues]:
        """Carry out a command on these structures. Gives its effects, and the values that it leaves."""
        command, cause = self._command(name, names, [AS_FUNCTION]), self.interpreter.cause("")
        pairs = [(own, self.read(own), defined(value)) for own, value in given.items()]

        def change(values: ModelValues) -> None:
            values.options |= options
            for own, old, new in pairs:
                if new is not old:
                    self._absorb(values, own, old, new, lambda reason: cause._replace(message=cause.message + reason))

        assert self.script is not None
        effects = self.script.visit(command, change)
        after = self.values.copy()
        change(after)
        after.parameters |= {**effects.solved, **effects.parameters}
        after.results, after.auxiliaries = effects.joined(after.results), effects.auxiliaries or after.auxiliaries
        self.script.keep_in_workspace(effects._replace(workspace=_responses_of(effects)))
        after.model_fields |= effects.model
        self.refresh()
        return effects, after

    def _stoch_simul(self, call: Call, *args: Value) -> tuple[Value, ...]:
        """Dynare 4 takes the list alone, and works on the global structures."""
        given = dict(zip(("M_", "options_", "oo_"), args[:-1]))
        effects, after = self._solved("stoch_simul", given, texts(args[-1]) if args and count_of(args[-1]) else [])
        outputs = _info(effects), results_struct(after), options_struct(after), model_struct(after)
        if not given:
            self.write("oo_", outputs[1])
            self.write("M_", outputs[3])
        return outputs[: max(call.outputs, 1)]

    def _extended_path(
        self, call: Call, start: Value, periods: Value, shocks: Value, *structs: Value
    ) -> tuple[Value, ...]:
        """Its first output would be a dseries."""
        start, shocks = (real(own) if count_of(defined(own)) else None for own in (start, shocks))  # type: ignore[assignment]
        arguments = {EXTENDED_PATH: (None if start is None else np.ravel(start), whole(periods), shocks)}  # type: ignore[arg-type]
        after = self._solved("extended_path", dict(zip(("options_", "M_", "oo_"), structs)), [], **arguments)[1]
        series = self.interpreter.cause("mdlc has no dseries; the path is in oo_.endo_simul")
        if call.outputs:
            note("this first output would be a dseries: lines that use it are passed over. See oo_.endo_simul", series)
        return (series, results_struct(after))[: max(call.outputs, 1)]

    def _resol(self, call: Call, _: Value, model: Value, options: Value, *more: Value) -> tuple[Value, ...]:
        """Dynare 5 takes and gives oo_. Dynare 6 takes the rule and the three steady states, and gives parameters."""
        given = {"M_": model, "options_": options, "oo_": more[0]}
        if len(more) > 1:
            levels = dict(zip(("steady_state", "exo_steady_state", "exo_det_steady_state"), more[1:]))
            given["oo_"] = replace(results := self.read("oo_"), fields={**results.fields, **levels})
        effects, after = self._solved("resol", given, [])
        results, model = results_struct(after), model_struct(after)
        rule: Any = results.held("dr")
        if len(more) > 1:
            return rule, _info(effects), model["params"]
        # Dynare 4.6 gives options_ too.
        return (rule, _info(effects), model, *([options] if call.outputs > 4 else []), results)[: max(call.outputs, 1)]


def _info(effects: Effects) -> Value:
    return effects.failure if effects.failure and not effects.code else float(effects.code)


def _responses_of(effects: Effects) -> dict[str, Value]:
    return {name: value for name, value in effects.workspace.items() if name not in ("info", "var_list_")}
