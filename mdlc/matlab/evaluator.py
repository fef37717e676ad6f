"""Evaluating Dynare's own expressions outside the equations, as in parameter assignments and `steady_state_model`.

Plain arithmetic needs nothing more. Matrices, indices and other functions go to the MATLAB interpreter.
"""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np

from mdlc.matlab.closures import Shortcut
from mdlc.matlab.undefined import Unavailable, Undefined
from mdlc.symbolic import elementary
from mdlc.symbolic.expressions import show
from mdlc.syntax.source import Position
from mdlc.syntax.tree import Apply, Call, Expr, Name, Number, Text

if TYPE_CHECKING:
    from mdlc.matlab.values import Value

CONSTANTS = {
    "pi": math.pi, "eps": 2.0**-52, "true": 1.0, "false": 0.0,
    "inf": math.inf, "Inf": math.inf, "nan": math.nan, "NaN": math.nan,
}  # fmt: skip
_ARITHMETIC: dict[str, Callable[..., float]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": np.divide, "^": np.power, **elementary.COMPARISONS,
}  # fmt: skip


class Matlab(Protocol):
    """Each method gives an undefined value where it fails."""

    def knows(self, name: str) -> bool:
        """Whether a function has this name."""

    def has(self, name: str) -> bool:
        """Whether a function or a variable has it."""

    def operate(self, op: str, args: "Sequence[Value]", at: Position) -> "Value": ...

    def refer(
        self, name: str, held: "Value | None", args: "Sequence[Value] | None", at: Position, output: int
    ) -> "Value":
        """A name, which may have fields; indexed or called if there are `args`. `held` is its value, if it has one."""


class Evaluator:
    """Evaluates against `known` values. `missing` gives the value of any other name, or None to ask `matlab`."""

    def __init__(
        self,
        known: "Mapping[str, Value]",
        missing: "Callable[[Name | Call], Value | None]",
        matlab: Callable[[], Matlab],
        shortcuts: Mapping[int, Shortcut] | None = None,
    ) -> None:
        self.known, self.missing, self.matlab = known, missing, matlab
        self._shortcuts = shortcuts or {}

    def value(self, expr: Expr) -> "Value":
        try:
            return self._visit(expr)
        except Unavailable as failure:
            assert isinstance(failure.cause, Undefined)
            return failure.cause

    def number(self, expr: Expr) -> float | Undefined:
        if quick := self._shortcuts.get(id(expr)):
            try:
                if not math.isnan(value := quick(self.known)):
                    return value
            except (ArithmeticError, KeyError, TypeError, ValueError):
                pass
        return as_number(self.value(expr), expr.at)

    def _visit(self, node: Expr) -> "Value":
        if type(node) is Number or type(node) is Text:
            return node.value
        value = self._apply(node) if isinstance(node, Apply) else self._refer(node)  # type: ignore[arg-type]
        if isinstance(value, Undefined):
            raise Unavailable(value)
        return float(value) if type(value) is bool else value

    def _refer(self, node: Name | Call, output: int = 0) -> "Value":
        held = self.known.get(node.name)
        held = self.missing(node) if held is None else held
        if isinstance(held, Undefined):
            return held
        if isinstance(node, Name):
            held = CONSTANTS.get(node.name) if held is None else held
            return self.matlab().refer(node.name, None, None, node.at, output) if held is None else held
        args, name = [self._visit(arg) for arg in node.args], node.name.lower()
        if held is None and len(args) in elementary.ARITY.get(name, ()) and _are_numbers(args):
            return _checked(elementary.FUNCTIONS[name], args, node, name)
        return self.matlab().refer(node.name, held, args, node.at, output)

    def _apply(self, node: Apply) -> "Value":
        op, args = node.op, node.args
        if op == "output":  # one of the values of `[a, b] = f(x)`
            assert isinstance(args[0], Call) and isinstance(args[1], Number)
            return self._refer(args[0], int(args[1].value))
        if op == "date":
            return Undefined("a date is no number", node.at)
        if op == "neg":
            return self._binary("-", 0.0, self._visit(args[0]), node)
        if op == "inv":
            return self._binary("/", 1.0, self._visit(args[0]), node)
        if op == "[]":
            is_nested = any(isinstance(arg, Apply) and arg.op == "[]" for arg in args)
            return self.matlab().operate(";" if is_nested else ",", [self._visit(arg) for arg in args], node.at)
        total = self._visit(args[0])
        for arg in args[1:]:
            if isinstance(arg, Apply) and (op, arg.op) in (("*", "inv"), ("+", "neg")):
                total = self._binary("/" if op == "*" else "-", total, self._visit(arg.args[0]), node)
            else:
                total = self._binary(op, total, self._visit(arg), node)
        return total

    def _binary(self, op: str, left: "Value", right: "Value", node: Apply) -> "Value":
        if op in _ARITHMETIC and _are_numbers([left, right]):
            return _checked(_ARITHMETIC[op], [left, right], node, op)
        if isinstance(value := self.matlab().operate(op.replace("!", "~"), [left, right], node.at), Undefined):
            raise Unavailable(value)
        return value


def as_number(value: "Value", at: Position) -> float | Undefined:
    if isinstance(value, Undefined) or (isinstance(value, float) and not math.isnan(value)):
        return value
    if isinstance(value, bool):
        return float(value)
    return Undefined("this value is not one real number", at, numeric=isinstance(value, float | complex))


def _are_numbers(args: "Sequence[Value]") -> bool:
    return all(type(arg) is float for arg in args)


def _checked(function: Callable[..., float], args: "Sequence[Value]", node: Expr, name: str) -> float:
    """Apply a function. Where MATLAB would go on with NaN or a complex number, say which term is at fault."""
    with np.errstate(all="ignore"):
        result = float(function(*args))
    if not math.isnan(result) or np.isnan(np.array(args)).any():
        return result
    shown = [f"{arg:.6g}" for arg in args]
    term = f"{name}({', '.join(shown)})" if name.isalnum() else f" {name} ".join(f"({part})" for part in shown)
    if (name.isalnum() or name == "^") and show(node) != term:
        term = f"{show(node)}, that is {term},"
    raise Unavailable(Undefined(f"{term} is undefined", node.at, numeric=True))
