"""The syntax tree of MATLAB code. A body may hold Dynare's statements too, since a loop may stand around them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias, TypeVar, dataclass_transform

from mdlc.syntax import tree
from mdlc.syntax.source import Position

_Class = TypeVar("_Class")


class Part:
    """A node or a statement. It never changes once it is parsed."""


@dataclass_transform(eq_default=False)
def _part(own: type[_Class]) -> type[_Class]:
    """A dataclass with only its constructor, since each further method costs start-up time."""
    return dataclass(eq=False, repr=False)(own)


@_part
class Constant(Part):
    value: float | complex | str
    is_double_quoted: bool = False


@_part
class Symbol(Part):
    """`:` or `end` as an index, or `~` as an output."""

    text: str


@_part
class Parentheses(Part):
    args: tuple["Node", ...]


@_part
class Braces(Part):
    args: tuple["Node", ...]


@_part
class Field(Part):
    name: "str | Node"


Access: TypeAlias = Parentheses | Braces | Field


@_part
class Reference(Part):
    """A variable or a function, and what follows it, as in `oo_.dr.ghx(1, :)`."""

    name: str
    accesses: tuple[Access, ...]
    at: Position


@_part
class Indexed(Part):
    """Octave lets any value be indexed, as in `[1 2 3](2)`."""

    value: "Node"
    accesses: tuple[Access, ...]


@_part
class Unary(Part):
    op: str
    operand: "Node"


@_part
class Chain(Part):
    """Operators to apply from left to right, so that a long sum is not a deep tree. A transpose has no operand."""

    first: "Node"
    rest: tuple[tuple[str, "Node | None"], ...]


@_part
class Range(Part):
    first: "Node"
    step: "Node | None"
    last: "Node"


@_part
class Rows(Part):
    """`[...]`, or `{...}` if it `is_cell`."""

    rows: tuple[tuple["Node", ...], ...]
    is_cell: bool


@_part
class Lambda(Part):
    inputs: tuple[str, ...]
    body: "Node"
    text: str


@_part
class HandleOf(Part):
    name: str


Node: TypeAlias = Constant | Symbol | Reference | Indexed | Unary | Chain | Range | Rows | Lambda | HandleOf


@_part
class Assign(Part):
    targets: tuple[Reference | Symbol, ...]
    value: Node
    shows: bool  # whether no semicolon follows
    at: Position


@_part
class Evaluate(Part):
    value: Node
    shows: bool
    at: Position


@_part
class Branch(Part):
    """A condition, or the label of a `case`; None for `else` and `otherwise`."""

    test: Node | None
    body: "Body"
    at: Position


@_part
class If(Part):
    branches: tuple[Branch, ...]
    at: Position


@_part
class Switch(Part):
    value: Node
    branches: tuple[Branch, ...]
    at: Position


@_part
class For(Part):
    name: str
    values: Node
    body: "Body"
    at: Position


@_part
class While(Part):
    test: Node
    body: "Body"
    at: Position


@_part
class Try(Part):
    body: "Body"
    name: str  # of the variable that gets the error, if any
    handler: "Body"
    at: Position


@_part
class Jump(Part):
    word: str  # break, continue or return
    at: Position


@_part
class Declare(Part):
    word: str  # global or persistent
    names: tuple[str, ...]
    at: Position


@_part
class Function(Part):
    name: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    body: "Body"
    at: Position


@_part
class Unreadable(Part):
    """Code outside the grammar. It may assign the `targets`, may call the `words`, and may run the `body`."""

    reason: str
    targets: tuple[Reference, ...]
    words: tuple[str, ...]
    body: "Body"
    at: Position


Code: TypeAlias = Assign | Evaluate | If | Switch | For | While | Try | Jump | Declare | Function | Unreadable
Body: TypeAlias = tuple[Code | tree.Statement, ...]


def parts(*roots: object) -> Iterator[object]:
    """Every node and statement, in the order of the text. It does not look inside Dynare's statements."""
    stack = list(reversed(roots))
    while stack:
        item = stack.pop()
        if isinstance(item, Part):
            yield item
            stack.extend(reversed(vars(item).values()))
        elif isinstance(item, tree.Statement):
            yield item
        elif type(item) is tuple:
            stack.extend(reversed(item))


def names_in(*roots: object) -> set[str]:
    """The variables and functions that the code mentions."""
    found: set[str] = set()
    for part in parts(*roots):
        if isinstance(part, Reference | HandleOf):
            found.add(part.name)
        elif isinstance(part, Unreadable):
            found.update(part.words)
    return found
