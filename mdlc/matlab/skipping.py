"""What code might have changed, when it is not known whether it ran. All of that becomes undefined."""

import re
from collections.abc import Callable, Sequence
from itertools import takewhile
from typing import Protocol

from mdlc.matlab.disk import Disk
from mdlc.matlab.undefined import UNKNOWN, Undefined
from mdlc.matlab.values import Handle, Value
from mdlc.matlab.workspace import DYNARE_GLOBALS, Host, Workspace
from mdlc.syntax import tree
from mdlc.syntax.matlab import nodes

_RUN_TEXT = frozenset({"eval", "evalc", "evalin", "run", "source", "feval"})
_SET_PARAMETERS = frozenset({"set_param_value", "set_all_parameters", "set_shock_stderr_value"})
_FILL_WORKSPACE = frozenset({"load", "assignin", "send_endogenous_variables_to_workspace"})


class Machine(Protocol):
    """What skipping needs of the interpreter."""

    workspace: Workspace
    base: Workspace
    shared: dict[str, Value]
    disk: Disk
    host: Host | None

    def knows(self, name: str) -> bool: ...

    def variable(self, name: str) -> Value | None: ...

    def store_at(self, target: nodes.Reference, new: Value) -> None: ...

    def within(self, workspace: Workspace, compute: Callable[[], list[Value]]) -> list[Value]: ...


class Skipper:
    """With `trusts_eval`, the caller has looked at the texts that `eval` may run."""

    def __init__(self, machine: Machine, cause: Undefined, trusts_eval: bool = False) -> None:
        self.machine, self.cause, self._trusts_eval = machine, cause, trusts_eval
        self._seen: set[str] = set()

    def skip(self, code: Sequence[object]) -> set[str]:
        """Returns the jumps that might have left it."""
        machine, parts = self.machine, list(nodes.parts(*code))
        named = {id(part.value) for part in parts if isinstance(part, nodes.Assign)}
        for part in parts:
            if isinstance(part, tree.Statement) and machine.host:
                machine.host.skip(part, self.cause)
            elif isinstance(part, nodes.Declare) and part.word == "global":
                machine.workspace.shared |= {name: name for name in part.names}
            elif isinstance(part, nodes.For):
                machine.store_at(nodes.Reference(part.name, (), part.at), self.cause)
            elif isinstance(part, nodes.Assign | nodes.Unreadable):
                for target in part.targets:
                    self._forget(target)
            if isinstance(part, nodes.Evaluate) and isinstance(part.value, nodes.Reference):
                self._bare(part.value)
            elif isinstance(part, nodes.Reference) and not (part.name == "load" and id(part) in named):
                self._called(part.name, _first_text(part))
            elif isinstance(part, nodes.HandleOf | nodes.Unreadable):
                for name in part.words if isinstance(part, nodes.Unreadable) else [part.name]:
                    self._called(name, None)
        return _jumps(code)

    def skip_calls(self, expression: nodes.Node) -> None:
        """Of the file's own functions and of set_param_value: by name, in a text, or behind a variable's handle."""
        for part in nodes.parts(expression):
            if isinstance(part, nodes.Reference | nodes.HandleOf):
                held = self.machine.workspace.variables.get(part.name)
                names = re.findall(r"\w+", held.text) if isinstance(held, Handle) else [part.name]
            else:
                names = [part.value] if isinstance(part, nodes.Constant) and isinstance(part.value, str) else []
            for name in filter(str.isidentifier, names):
                file = self.machine.disk.code(name)
                if name in _SET_PARAMETERS or name in self.machine.workspace.functions or (file and file.main):
                    self._called(name, _first_text(part) if isinstance(part, nodes.Reference) else None)

    def forget_workspace(self, workspace: Workspace | None = None) -> None:
        workspace = workspace or self.machine.workspace
        for name in [*workspace.variables, UNKNOWN]:
            workspace.variables[name] = workspace.pinned.get(name, self.cause)

    def forget_everything(self) -> None:
        """Unknown code ran in this workspace."""
        self.forget_workspace()
        workspace = self.machine.workspace
        for name in workspace.shared.keys() - set(DYNARE_GLOBALS):
            self.machine.shared[workspace.shared[name]] = self.cause
        if "M_" in workspace.shared:
            self._forget_parameters(None)

    def _forget_parameters(self, name: str | None) -> None:
        if self.machine.host:
            self.machine.host.forget_parameters(self.cause, None if name is None else [name])

    def _forget(self, target: nodes.Reference | nodes.Symbol) -> None:
        """As far as its fields are spelt out."""
        if isinstance(target, nodes.Reference):
            fields = takewhile(lambda a: isinstance(a, nodes.Field) and isinstance(a.name, str), target.accesses)
            self.machine.store_at(nodes.Reference(target.name, tuple(fields), target.at), self.cause)

    def _bare(self, call: nodes.Reference) -> None:
        """A name alone that mdlc cannot find is a script from elsewhere."""
        if not call.accesses and self.machine.variable(call.name) is None and not self.machine.knows(call.name):
            self.forget_everything()

    def _called(self, name: str, text: str | None) -> None:
        machine = self.machine
        if machine.workspace.variables.get(name) is not None:
            return
        if name in _SET_PARAMETERS:
            self._forget_parameters(text if name == "set_param_value" else None)
        elif name in _RUN_TEXT and not self._trusts_eval:
            self.forget_everything()
        elif name in _FILL_WORKSPACE:
            self.forget_workspace()
        if name in ("assignin", "evalin"):
            self.forget_workspace(machine.base)
        if name in self._seen:
            return
        self._seen.add(name)
        file = machine.disk.code(name)
        function, siblings = machine.workspace.functions.get(name), machine.workspace.functions
        if file and not function:
            function, siblings = file.main, file.functions
        if function:
            body = function.body
            machine.within(Workspace({}, siblings), lambda: [bool(self.skip(body))])
        elif file:
            self.skip(file.body)


def _first_text(call: nodes.Reference) -> str | None:
    args = call.accesses[0].args if call.accesses and isinstance(call.accesses[0], nodes.Parentheses) else ()
    return args[0].value if args and isinstance(args[0], nodes.Constant) and isinstance(args[0].value, str) else None


def _jumps(code: Sequence[object]) -> set[str]:
    """A loop keeps its own `break` and `continue`."""
    parts = list(nodes.parts(*code))
    loops = [part for part in parts if isinstance(part, nodes.For | nodes.While)]
    kept = {id(part) for part in nodes.parts(*loops) if isinstance(part, nodes.Jump) and part.word != "return"}
    return {part.word for part in parts if isinstance(part, nodes.Jump) and id(part) not in kept}
