"""What a function of the library is given, and helpers for reading its arguments."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from mdlc.matlab.disk import Disk
from mdlc.matlab.skipping import Machine
from mdlc.matlab.undefined import MatlabError, Undefined
from mdlc.matlab.values import Handle, Value, count_of, elements, real, require_size, whole
from mdlc.matlab.workspace import Workspace
from mdlc.syntax.matlab.nodes import Body, Function
from mdlc.syntax.source import Position

# A function gives one result, a tuple of them, or None. NumPy's and Python's numbers become values.
Functions = dict[str, Callable[..., Any]]

COSTLY = 1000  # steps that a solver or a `load` counts for, so that its result is remembered


class Running(Machine, Protocol):
    """What the library needs of the interpreter."""

    steps: int
    side_effects: int

    @property
    def place(self) -> Position: ...

    @property
    def is_trying(self) -> bool: ...

    def cause(self, reason: str) -> Undefined: ...

    def call(self, name: str, args: Sequence[Value], outputs: int) -> list[Value]: ...

    def handle_of(self, name: str) -> Handle: ...

    def store(self, name: str, value: Value, workspace: Workspace | None = None) -> None: ...

    def run_text(self, text: str, outputs: int, workspace: Workspace | None = None) -> list[Value]: ...

    def run_script(self, body: Body, functions: Mapping[str, Function] | None = None) -> None: ...

    def catching(self, body: Callable[[], None], name: str, handler: Callable[[], None]) -> None: ...


class Call(NamedTuple):
    interpreter: Running
    outputs: int

    @property
    def disk(self) -> Disk:
        return self.interpreter.disk

    def print(self, text: str) -> None:
        self.disk.print(text, self.interpreter.place)

    def function(self, given: Value) -> Handle:
        """A handle, a function's name, or the text of an anonymous function."""
        if isinstance(given, str) and given.lstrip().startswith("@"):
            given = self.interpreter.run_text(given, 1)[0]
        if not isinstance(given, Handle | str):
            raise MatlabError("a function or its name is needed")
        return self.interpreter.handle_of(given.removesuffix(".m")) if isinstance(given, str) else given


def dimensions(args: Sequence[Value]) -> tuple[int, ...]:
    """The shape that `zeros(n)`, `zeros(m, n)` or `zeros([m n])` asks for."""
    sizes = [max(0, whole(size)) for arg in args if not isinstance(arg, str) for size in elements(real(arg))]
    shape = tuple(sizes * 2 if len(sizes) == 1 else sizes or [1, 1])
    require_size(*shape)
    return shape


def axis_of(shape: Sequence[int], given: Value | None = None) -> int:
    """The axis that is given, or else the first whose length is not one."""
    if given is not None and count_of(given):
        if whole(given) < 1:
            raise MatlabError("a dimension is 1 or more")
        return whole(given) - 1
    return next((k for k, length in enumerate(shape) if length != 1), 0)
