"""The syntax tree. Every node knows its position.

Nodes are named tuples because a large model has a hundred thousand of them, built and unpickled on every run.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

from mdlc.errors import Diagnostic
from mdlc.syntax.source import Position, Source


class Number(NamedTuple):
    value: float
    at: Position


class Text(NamedTuple):
    value: str
    at: Position


class Name(NamedTuple):
    name: str
    at: Position


class Call(NamedTuple):
    """`name(args)`: a function, a lead or lag, or an index. Only the symbol table can tell which."""

    name: str
    args: tuple["Expr", ...]
    at: Position


class Apply(NamedTuple):
    """An operator or a known function.

    "+" and "*" take any number of arguments, so that a long sum is not a deep tree. A subtracted term is wrapped
    in "neg" and a divisor in "inv".
    """

    op: str
    args: tuple["Expr", ...]
    at: Position


class Variable(NamedTuple):
    """A resolved variable or shock, `shift` periods ahead. Its steady-state value has the shift None."""

    name: str
    shift: int | None
    at: Position


class Parameter(NamedTuple):
    name: str
    at: Position


Expr: TypeAlias = Number | Text | Name | Call | Apply | Variable | Parameter


class Option(NamedTuple):
    """`name` or `name = value`, in a list of options, tags or arguments."""

    name: str
    value: Expr | None
    at: Position


Options: TypeAlias = Mapping[str, Option]


class Declared(NamedTuple):
    name: str
    latex: str
    attributes: Options
    at: Position


class Declaration(NamedTuple):
    kind: str
    options: Options
    symbols: tuple[Declared, ...]
    at: Position


class Assignment(NamedTuple):
    """`target = value;`. In `histval` the target has an index, and in MATLAB it may have several."""

    target: str
    value: Expr
    at: Position
    indices: tuple[Expr, ...] | None = None


class Local(NamedTuple):
    """`# name = value;`"""

    name: str
    value: Expr
    at: Position


class Equation(NamedTuple):
    """`[tags] left = right ⟂ bound;`"""

    left: Expr
    right: Expr | None
    bound: Expr | None
    tags: Options
    at: Position


class Clause(NamedTuple):
    """A line of a block that starts with a keyword, or a calibration target: its names, then its expressions."""

    kind: str
    names: tuple[Name, ...]
    values: tuple[Expr, ...]
    options: Options
    at: Position


Item: TypeAlias = Assignment | Local | Equation | Clause


class Block(NamedTuple):
    kind: str
    options: Options
    items: tuple[Item, ...]
    at: Position


class Command(NamedTuple):
    name: str
    options: Options
    names: tuple[Name, ...]
    at: Position


class Unsupported(NamedTuple):
    """One of Dynare's commands or blocks that mdlc lacks, and the names that it mentions.

    With `mistakes`, it is one for working with data that could not be read, which need not stop anything else.
    """

    name: str
    words: tuple[str, ...]
    at: Position
    mistakes: tuple[Diagnostic, ...] = ()


class Matlab(NamedTuple):
    """An outermost MATLAB statement. Its `code` is for the interpreter; the rest is what the model needs to know."""

    code: object
    inner: tuple["Statement", ...]  # Dynare's statements inside its control flow
    assigned: Mapping[str, Position]
    words: frozenset[str]
    is_return: bool
    at: Position


class Covariance(NamedTuple):
    """`Sigma_e = [...];`, as rows of MATLAB expressions."""

    rows: tuple[tuple[Any, ...], ...]
    at: Position


class Broken(NamedTuple):
    """A statement that could not be read. It is an error only if the result needs it."""

    diagnostics: tuple[Diagnostic, ...]
    at: Position
    declares: bool = True  # whether later statements may have needed a name from it


Statement: TypeAlias = Declaration | Assignment | Block | Command | Unsupported | Matlab | Covariance | Broken


def flattened(statements: Iterable[Statement]) -> list[Statement]:
    """The statements, each followed by those of Dynare's inside it."""
    return [own for outer in statements for own in (outer, *(outer.inner if isinstance(outer, Matlab) else ()))]


class ModelFile(NamedTuple):
    source: Source
    statements: tuple[Statement, ...]
