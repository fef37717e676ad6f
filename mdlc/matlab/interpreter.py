"""Running MATLAB statements. Nothing here runs as Python or in a shell.

A statement that cannot be run does not stop the rest. Whatever it would have set is undefined instead, and remembers
why; that is an error once a result needs it.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from mdlc import limits
from mdlc.errors import ModelFileError, SolutionError, nearest
from mdlc.matlab import indexing, operators
from mdlc.matlab.disk import Disk
from mdlc.matlab.display import shown
from mdlc.matlab.expressions import DELETE, Expressions, bound
from mdlc.matlab.library import table
from mdlc.matlab.library.call import Call
from mdlc.matlab.skipping import Skipper
from mdlc.matlab.undefined import UNKNOWN, MatlabError, RaisedByFile, Unavailable, Undefined, unevaluated
from mdlc.matlab.values import (
    EMPTY,
    Cell,
    Handle,
    Struct,
    Value,
    are_equal,
    as_array,
    defined,
    elements,
    is_text,
    is_true,
    like,
)
from mdlc.matlab.workspace import DYNARE_GLOBALS, Host, Workspace
from mdlc.syntax import tree
from mdlc.syntax.matlab import nodes
from mdlc.syntax.matlab.nodes import Body
from mdlc.syntax.source import Position

_PACKAGES = ("containers", "matlab", "java")
_CALLS_SHOWN = 8
_WORTH_REMEMBERING = 100  # steps
# What NumPy and SciPy raise on arguments that the library's functions do not take.
_MISFITS = (ValueError, TypeError, LookupError, ArithmeticError, AttributeError, NotImplementedError)

Functions = Mapping[str, nodes.Function]
Memory = dict[int, tuple[dict[str, Value | None], list[Value]]]  # by a costly statement: what it read, and gave


class Jump(Exception):
    """`break`, `continue` or `return`. With a `doubt`, it is not known whether one of the `words` happened."""

    def __init__(self, *words: str, doubt: Undefined | None = None) -> None:
        super().__init__(*words)
        self.words, self.doubt = set(words), doubt


class Interpreter(Expressions):
    """`base` is the workspace of the model file. A `memory` may be shared by runs of one file."""

    def __init__(
        self,
        base: Workspace,
        disk: Disk,
        host: Host | None = None,
        shared: dict[str, Value] | None = None,
        memory: Memory | None = None,
    ) -> None:
        super().__init__(base)
        self.base, self.disk, self.host = base, disk, host
        self.shared = {} if shared is None else shared  # global and persistent variables
        self.memory = {} if memory is None else memory
        self.passed_over: list[Undefined] = []
        self.is_isolated = False  # whether the model file's global variables are out of its sight
        self.steps = 0
        self.side_effects = 0  # how often code has reached past its arguments and its own workspace
        self.at: Position | None = None  # of the statement that is running
        self._calls: list[Position] = []
        self.unlisted_calls = 0  # the outermost, which no line of a file made
        self.depth = 0  # of the bodies that are running
        self._open_trys = 0
        self._statements: dict[type, Callable[[Any], None]] = {
            nodes.Assign: self._assign, nodes.Evaluate: self._evaluate, nodes.If: self._if, nodes.Switch: self._switch,
            nodes.For: self._for, nodes.While: self._while, nodes.Try: self._try, nodes.Jump: self._jump,
            nodes.Declare: self._declare, nodes.Function: self._define, nodes.Unreadable: self._unreadable,
        }  # fmt: skip

    # Failures

    @property
    def place(self) -> Position:
        assert self.at is not None
        return self.at

    @property
    def is_trying(self) -> bool:
        return bool(self._open_trys)

    def chain_of_calls(self) -> tuple[str, ...]:
        calls = self._calls[self.unlisted_calls :][-_CALLS_SHOWN:]
        places = [at.locate() for at in dict.fromkeys(reversed(calls)) if at != self.at]
        return tuple(f"called from {place.path}:{place.line}" for place in places)

    def cause(self, reason: str) -> Undefined:
        return unevaluated(reason, self.place, self.chain_of_calls())

    def stop_at_limit(self, what: str, limit: int) -> None:
        raise limits.past_limit(what, limit, self.cause(""))

    def attempt(self, compute: Callable[[], list[Value]]) -> list[Value]:
        try:
            return compute()
        except Unavailable as failure:
            cause = self._noted(failure.cause) if isinstance(failure.cause, str) else failure.cause
        except MatlabError as error:
            if self._open_trys or isinstance(error, RaisedByFile):
                raise
            cause = self._noted(str(error), is_mistake=True)
        except _MISFITS:
            cause = self._noted("the sizes or kinds of its values do not fit")
        self.workspace.interruption = cause
        return [cause]

    def _completed(self, node: nodes.Node, compute: Callable[[], list[Value]]) -> list[Value]:
        """If the expression is cut short, its calls may have run in part, as a search that stops at its first trial."""
        workspace = self.workspace
        workspace.interruption = None
        found = self.attempt(compute)
        if cause := workspace.interruption:
            Skipper(self, cause, trusts_eval=True).skip_calls(node)
        return found

    def _noted(self, reason: str, is_mistake: bool = False) -> Undefined:
        cause = self.cause(reason)
        if is_mistake:
            cause = cause._replace(hint="This looks like a mistake at which MATLAB would stop too.")
        if len(self.passed_over) < limits.ERRORS_SHOWN and all(other.at != cause.at for other in self.passed_over):
            self.passed_over.append(cause)
        return cause

    # Variables

    def variable(self, name: str) -> Value | None:
        workspace = self.workspace
        if (value := workspace.variables.get(name)) is not None or name not in workspace.shared:
            return value
        self.side_effects += 1
        if name not in DYNARE_GLOBALS:
            is_hidden = self.is_isolated and workspace.shared[name] == name
            unset = self.cause(f"an external function cannot read the global '{name}'") if is_hidden else EMPTY
            return self.shared.get(workspace.shared[name], unset)
        return self.host.read(name) if self.host else self.cause(f"an external function cannot read {name}")

    def store(self, name: str, value: Value, workspace: Workspace | None = None) -> None:
        workspace = workspace or self.workspace
        if name not in workspace.shared:
            workspace.variables[name] = workspace.pinned.get(name, value)
            return
        self.side_effects += 1
        if name not in DYNARE_GLOBALS:
            self.shared[workspace.shared[name]] = value
        elif self.host:
            self.host.write(name, value)

    def store_at(self, target: nodes.Reference, new: Value) -> None:
        if self.can_set_in_place(target, new):
            self.store(target.name, self.attempt(lambda: [self.set_in_place(target, new)])[0])
            return
        old = self.variable(target.name) if target.accesses else None
        if old is None and target.accesses:
            old = self.workspace.variables.get(UNKNOWN)
        self.workspace.owned.discard(target.name)
        self.store(target.name, self.assigned(old, target.accesses, new))

    # Statements

    def run(self, body: Body) -> None:
        self.depth += 1
        try:
            self._run(body)
        finally:
            self.depth -= 1

    def _run(self, body: Body) -> None:
        for k, statement in enumerate(body):
            self.at = statement.at
            self._step()
            try:
                if isinstance(statement, tree.Statement):
                    assert self.host is not None
                    self.host.execute(statement)
                else:
                    self._statements[type(statement)](statement)
            except Jump as jump:
                if jump.doubt:
                    jump.words |= Skipper(self, jump.doubt).skip(body[k + 1 :])
                raise

    def _step(self) -> None:
        self.steps += 1
        if self.steps > limits.MATLAB_STEPS:
            self.stop_at_limit("the number of MATLAB statements that are run", limits.MATLAB_STEPS)

    def _assign(self, statement: nodes.Assign) -> None:
        targets, node = statement.targets, statement.value
        if type(node) is nodes.Rows and not node.rows and not node.is_cell:
            found: list[Value] = [DELETE]
        elif self.workspace is self.base:
            found = self._remembered(statement)
        else:
            found = self._outputs(statement)
        self.at = statement.at
        for k, target in enumerate(targets):
            if isinstance(target, nodes.Reference):
                if self.host and self.workspace is self.base:
                    self.host.assigning(target)
                self.store_at(target, found[min(k, len(found) - 1)])
                if statement.shows:
                    self._show(target.name, self.variable(target.name))

    def _outputs(self, statement: nodes.Assign) -> list[Value]:
        def compute() -> list[Value]:
            found = self.values(statement.value, len(statement.targets))
            if len(found) < len(statement.targets) and not (found and isinstance(found[-1], Undefined)):
                raise MatlabError(f"{len(statement.targets)} values are needed, and this gives {len(found)}")
            return found

        return self._completed(statement.value, compute)

    def _remembered(self, statement: nodes.Assign) -> list[Value]:
        """A calibration runs the file again and again. A costly statement is repeated only if its inputs change."""
        variables = self.workspace.variables
        known = self.memory.get(id(statement))
        if known and all(_is_same(variables.get(name), value) for name, value in known[0].items()):
            return known[1]
        steps, side_effects = self.steps, self.side_effects
        found = self._outputs(statement)
        if self.steps - steps > _WORTH_REMEMBERING and self.side_effects == side_effects:
            names = nodes.names_in(statement.value)
            self.workspace.owned -= names
            self.memory[id(statement)] = {name: variables.get(name) for name in names}, found
        return found

    def _evaluate(self, statement: nodes.Evaluate) -> None:
        node = statement.value
        is_variable = isinstance(node, nodes.Reference) and self.variable(node.name) is not None
        if isinstance(node, nodes.Reference) and not node.accesses and not is_variable and not self.knows(node.name):
            Skipper(self, self._noted(f"'{node.name}' may set values, and mdlc cannot find it")).forget_everything()
            return
        for value in self._completed(node, lambda: self.values(node, 0)):
            is_bare = is_variable and isinstance(node, nodes.Reference) and not node.accesses
            if not is_bare:
                self.workspace.variables["ans"] = value
                self.workspace.owned.discard("ans")
            if statement.shows:
                self._show(node.name if is_bare else "ans", value)  # type: ignore[union-attr]

    def _show(self, name: str, value: Value | None) -> None:
        if value is not None and not isinstance(value, Undefined):
            self.print(shown(name, value))

    def print(self, text: str) -> None:
        self.disk.print(text, self.place)

    def _decided(self, compute: Callable[[], Value], rest: Sequence[object]) -> Any:
        """The value that control flow depends on. If there is none, the `rest` may or may not run."""
        value = self.attempt(lambda: [compute()])[0]
        if isinstance(value, Undefined):
            jumps = Skipper(self, value).skip(rest)
            if jumps:
                raise Jump(*jumps, doubt=value)
        return None if isinstance(value, Undefined) else value

    def _if(self, statement: nodes.If) -> None:
        for k, branch in enumerate(statement.branches):
            self.at = branch.at
            holds = branch.test is None or self._holds(branch.test, statement.branches[k:])
            if holds:
                self.run(branch.body)
            if holds is not False:
                return

    def _holds(self, test: nodes.Node, rest: Sequence[object]) -> bool | None:
        return self._decided(lambda: is_true(self.value(test)), rest)

    def _switch(self, statement: nodes.Switch) -> None:
        def chosen() -> Value:
            value = self.value(statement.value)
            for k, branch in enumerate(statement.branches):
                if branch.test is None or _matches(value, self.value(branch.test)):
                    return float(k)
            return -1.0

        choice = self._decided(chosen, statement.branches)
        if choice is not None and choice >= 0:
            self.run(statement.branches[int(choice)].body)

    def _for(self, statement: nodes.For) -> None:
        columns: list[Iterator[Value]] = []

        def start() -> Value:
            columns.append(self._columns(statement.values))
            return True

        if self._decided(start, [statement]):
            for column in columns[0]:
                self.workspace.owned.discard(statement.name)
                self.store(statement.name, column)
                if not self._pass(statement):
                    break

    def _columns(self, node: nodes.Node) -> Iterator[Value]:
        if isinstance(node, nodes.Range) and (bounds := self.bounds(node)):
            start, step, stop = bounds
            count = int(min(operators.range_count(*bounds), limits.MATLAB_STEPS + 1))
            return ((min if step > 0 else max)(start + step * k, stop) for k in range(count))
        value = self.value(node)
        array = as_array(value)
        array = array.reshape(len(array), -1, order="F") if array.size else array[:, :0]
        return (like(value, array[:, [k]]) for k in range(array.shape[1]))

    def _while(self, statement: nodes.While) -> None:
        for _ in range(limits.MATLAB_PASSES):
            self.at = statement.at
            if not self._holds(statement.test, [statement]):
                return
            if not self._pass(statement):
                return
        self.at = statement.at
        self.stop_at_limit("the number of passes of this loop", limits.MATLAB_PASSES)

    def _pass(self, loop: nodes.For | nodes.While) -> bool:
        """Run the body once. False if the loop ends there."""
        self.at = loop.at
        self._step()
        try:
            self.run(loop.body)
        except Jump as jump:
            if jump.doubt:
                jump.words |= Skipper(self, jump.doubt).skip([loop])
            if "return" in jump.words:
                jump.words = {"return"}
                raise
            return jump.words == {"continue"} and not jump.doubt
        return True

    def _try(self, statement: nodes.Try) -> None:
        self.catching(lambda: self.run(statement.body), statement.name, lambda: self.run(statement.handler))

    def catching(self, body: Callable[[], None], name: str, handler: Callable[[], None]) -> None:
        self._open_trys += 1
        try:
            body()
            return
        except MatlabError as error:
            message, identifier = str(error), getattr(error, "identifier", "")
        except SolutionError as error:
            message, identifier = error.reason, ""
        finally:
            self._open_trys -= 1
        if name:
            self.store(name, Struct({"message": message, "identifier": identifier}))
        handler()

    def _jump(self, statement: nodes.Jump) -> None:
        raise Jump(statement.word)

    def _declare(self, statement: nodes.Declare) -> None:
        workspace = self.workspace
        for name in statement.names:
            key = workspace.shared[name] = name if statement.word == "global" else f"{workspace.name} {name}"
            if (own := workspace.variables.pop(name, None)) is not None and name not in DYNARE_GLOBALS:
                self.shared.setdefault(key, own)

    def _define(self, function: nodes.Function) -> None:
        self.workspace.functions = {**self.workspace.functions, function.name: function}

    def _unreadable(self, statement: nodes.Unreadable) -> None:
        cause = self._noted(statement.reason)
        if jumps := Skipper(self, cause).skip([statement]):
            raise Jump(*jumps, doubt=cause)

    # For Dynare's own expressions. Each gives an undefined value where it fails.

    def _at(self, at: Position, compute: Callable[[], Value]) -> Value:
        self.at = at
        try:
            return self.attempt(lambda: [compute()])[0]
        except RaisedByFile as error:
            return error.place._replace(message=str(error), hint="", numeric=True)

    def evaluated(self, node: nodes.Node, at: Position) -> Value:
        return self._at(at, lambda: self.value(node))

    def operate(self, op: str, args: Sequence[Value], at: Position) -> Value:
        if op in (",", ";"):
            return self._at(at, lambda: operators.concatenate(args, int(op == ",")))
        return self._at(at, lambda: operators.binary(op, *args))

    def refer(self, name: str, held: Value | None, args: Sequence[Value] | None, at: Position, output: int) -> Value:
        def compute() -> Value:
            root, *fields = name.split(".")
            value = self.variable(root) if held is None else held
            if value is None and not fields:
                return self.call(root, args or [], output + 1)[: output + 1][-1]
            value = self.call(root, [], 1)[0] if value is None else value
            for field in fields if held is None else ():
                value = defined(value)[field]
            if isinstance(value, Handle) and args is not None:
                return value.call(args, output + 1)[output]
            return value if args is None else indexing.index(defined(value), args)

        return self._at(at, compute)

    def has(self, name: str) -> bool:
        return self.knows(name) or name in self.workspace.shared or name in self.workspace.cleared

    # Calls

    def knows(self, name: str) -> bool:
        """Whether a function or a script has this name."""
        is_dynares = self.host is not None and name in self.host.functions
        return name in self.workspace.functions or is_dynares or table.has(name) or self.disk.code(name) is not None

    def call(self, name: str, args: Sequence[Value], outputs: int) -> list[Value]:
        if function := self.workspace.functions.get(name):
            return self.call_function(function, self.workspace.functions, args, outputs)
        if file := self.disk.code(name):
            if file.main:
                return self.call_function(file.main, file.functions, args, outputs)
            if args or outputs:
                raise MatlabError(f"'{name}' is a script, so it takes no arguments and gives no value")
            self.run_script(file.body, file.functions)
            return []
        try:
            if self.host and (dynares := self.host.functions.get(name)):
                self.side_effects += 1
                return table.as_outputs(dynares(Call(self, outputs), *args))
            if table.has(name):
                return table.apply(name, Call(self, outputs), args)
        except _MISFITS:
            raise Unavailable(f"mdlc does not run '{name}' with these arguments") from None
        if name in self.workspace.cleared and not args and not self.is_trying:
            return [self.workspace.cleared[name]]
        raise self._unknown(name, args)

    def _unknown(self, name: str, args: Sequence[Value]) -> Exception:
        if isinstance(cause := self.workspace.variables.get(UNKNOWN), Undefined):
            return Unavailable(cause)
        if args or name in _PACKAGES:
            return Unavailable(f"'{name}' is outside the MATLAB that mdlc runs")
        near = nearest(name, self.workspace.variables)
        return MatlabError(f"unknown name '{name}'" + (f". Did you mean '{near}'?" if near else ""))

    def within(self, workspace: Workspace, compute: Callable[[], list[Value]]) -> list[Value]:
        if len(self._calls) >= limits.MATLAB_DEPTH:
            self.stop_at_limit("the depth of MATLAB calls", limits.MATLAB_DEPTH)
        self._step()
        before, at, ends = self.workspace, self.place, self._ends
        if workspace is not before and workspace is not self.base:
            workspace.caller = workspace.caller or before
        self.workspace, self._ends = workspace, []
        self._calls.append(at)
        try:
            return compute()
        finally:
            self._calls.pop()
            self.workspace, self.at, self._ends = before, at, ends

    def run_script(self, body: Body, functions: Functions | None = None, workspace: Workspace | None = None) -> None:
        """In the caller's workspace, or in another."""
        workspace = workspace or self.workspace
        self.side_effects += workspace is self.base
        workspace.functions = {**workspace.functions, **functions} if functions else workspace.functions
        self.within(workspace, lambda: self._until_return(body))

    def run_text(self, text: str, outputs: int, workspace: Workspace | None = None) -> list[Value]:
        """What `eval` does. Messages point at its statement."""
        from mdlc.syntax.matlab.statements import read_text

        try:
            body = read_text(text, self.place)
        except ModelFileError as error:
            raise MatlabError(error.reason) from None
        if not outputs:
            self.run_script(body, None, workspace)
            return []
        if len(body) != 1 or not isinstance(statement := body[0], nodes.Evaluate):
            raise MatlabError("this text is no expression")
        return self.within(workspace or self.workspace, lambda: self.values(statement.value, outputs))

    def _until_return(self, body: Body) -> list[Value]:
        with suppress(Jump):
            self.run(body)
        return []

    def call_function(
        self, function: nodes.Function, siblings: Functions, args: Sequence[Value], outputs: int
    ) -> list[Value]:
        names, own = function.outputs, Workspace(bound(function.inputs, args, f"'{function.name}'"), siblings)
        own.name, own.inputs, own.outputs = function.name, len(args), outputs
        has_more = bool(names) and names[-1] == "varargout"
        if outputs > len(names) and not has_more:
            raise MatlabError(f"'{function.name}' gives {len(names)} values, and is asked for {outputs}")

        def compute() -> list[Value]:
            self._until_return(function.body)
            found: list[Value] = []
            for name in names[: max(outputs, 1)]:
                value = self.variable(name)
                value = own.variables.get(UNKNOWN) if value is None else value
                if value is None and len(found) < outputs:
                    self.at = function.at
                    return found + self.attempt(lambda: _never_set(function, name))  # noqa: B023
                if value is not None:
                    found += elements(value.items) if name == "varargout" and isinstance(value, Cell) else [value]
            return found[: max(outputs, 1)]

        with np.errstate(all="ignore"):
            return self.within(own, compute)


def _never_set(function: nodes.Function, name: str) -> list[Value]:
    raise MatlabError(f"'{function.name}' never sets its output '{name}'")


def _matches(value: Value, label: Value) -> bool:
    if isinstance(label, Cell):
        return any(_matches(value, item) for item in elements(label.items))
    return is_text(value) == is_text(label) and are_equal(value, label)


def _is_same(value: Value | None, known: Value | None) -> bool:
    if value is known or value is None or known is None:
        return value is known
    try:
        return type(value) is type(known) and are_equal(value, known)
    except (Unavailable, MatlabError):
        return False
