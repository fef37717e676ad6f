"""The variables of one function call or script, and what the interpreter needs from whoever embeds it."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from mdlc.arrays import Array
from mdlc.matlab.undefined import Undefined
from mdlc.matlab.values import Value
from mdlc.syntax import tree
from mdlc.syntax.matlab import nodes

DYNARE_GLOBALS = ("M_", "oo_", "options_")


@dataclass(eq=False)
class Workspace:
    """It changes as its code runs."""

    variables: dict[str, Value] = field(default_factory=dict)
    functions: Mapping[str, nodes.Function] = field(default_factory=dict)  # those of its file
    shared: dict[str, str] = field(default_factory=dict)  # each global or persistent name, and its key among them
    pinned: Mapping[str, float] = field(default_factory=dict)  # values that no assignment changes
    owned: set[str] = field(default_factory=set)  # arrays that no other name holds, which may change in place
    room: dict[str, Array] = field(default_factory=dict)  # for a vector that grows: the longer one that it is part of
    cleared: dict[str, Value] = field(default_factory=dict)  # so that a `clear all` costs a model none of its values
    interruption: Undefined | None = None  # what last cut one of its expressions short
    name: str = ""
    inputs: int = 0
    outputs: int = 0
    caller: "Workspace | None" = None


class Host(Protocol):
    """Dynare's side of a run."""

    @property
    def functions(self) -> Mapping[str, Callable[..., Any]]:
        """Dynare's functions. Each takes a `Call` and then its arguments."""

    def execute(self, statement: tree.Statement) -> None: ...

    def skip(self, statement: tree.Statement, cause: Undefined) -> None:
        """It is not known whether this statement runs."""

    def read(self, name: str) -> Value:
        """One of `DYNARE_GLOBALS`."""

    def write(self, name: str, value: Value) -> None: ...

    def assigning(self, target: nodes.Reference) -> None:
        """A statement in the model's workspace is about to set this variable."""

    def forget_parameters(self, cause: Undefined, names: Collection[str] | None = None) -> None:
        """These parameters, by default all, may have been set."""
