"""Evaluating the expressions that stand outside the equations: Dynare's, and the MATLAB subset's."""

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mdlc import limits
from mdlc.arrays import Array
from mdlc.errors import Diagnostic, ModelFileError, caution
from mdlc.matlab import functions as matlab
from mdlc.matlab.closures import Shortcut
from mdlc.symbolic import elementary
from mdlc.symbolic.expressions import show
from mdlc.syntax.source import Position
from mdlc.syntax.tree import Apply, Call, Expr, Name, Number, Text

_ON_FLOATS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": math.pow,
}  # fmt: skip
_ON_A_FLOAT: dict[str, Callable[[float], float]] = {"log": math.log, "exp": math.exp, "sqrt": math.sqrt}
_CANNOT = "mdlc runs no MATLAB. Replace it with its value, or with a calibration target."


class Undefined(NamedTuple):
    """In place of a value that cannot be had: why not. It is an error only once a result needs it."""

    message: str
    at: Position
    hint: str = ""
    unset: str = ""  # the parameter that had no value, if that is the cause
    numeric: bool = False  # whether the cause is the values, such as the log of a negative number

    def error(self, consequence: str = "") -> ModelFileError:
        return ModelFileError("\n".join(filter(None, [self.message, consequence])), self.at, self.hint)

    def warning(self) -> Diagnostic:
        return caution(self.message, self.at, self.hint)


Value = Any  # a float, a str, a two-dimensional array, or Undefined


class _Unavailable(Exception):
    def __init__(self, cause: Undefined) -> None:
        self.cause = cause


def unevaluated(reason: str, at: Position) -> Undefined:
    return Undefined(f"cannot evaluate this line: {reason}", at, _CANNOT)


class Evaluator:
    """Evaluates against `known` values. `missing` gives the value of any other name, or None if there is none."""

    def __init__(
        self,
        known: Mapping[str, Value],
        missing: Callable[[Name | Call], Value],
        shortcuts: Mapping[int, Shortcut] | None = None,
    ) -> None:
        self.known = known
        self.missing = missing
        self._shortcuts = shortcuts or {}
        self._ends: list[float] = []
        self._elements = 0

    def value(self, expr: Expr) -> Value:
        if type(expr) is Number:
            return expr.value
        try:
            return self._visit(expr)
        except _Unavailable as failure:
            return failure.cause

    def number(self, expr: Expr) -> float | Undefined:
        if quick := self._shortcuts.get(id(expr)):
            try:
                if (value := quick(self.known)) == value:
                    return value
            except (ArithmeticError, KeyError, TypeError, ValueError):
                pass
        return as_number(self.value(expr), expr.at)

    def stored(self, old: Value, indices: tuple[Expr, ...], new: Value) -> Value:
        """`old` after `old(indices) = new`. An array grows to hold the index."""
        try:
            array = matlab.numeric(_defined(np.zeros((0, 0)) if old is None else old))
            places = self._places(array, indices)
            if len(places) == 1 and min(array.shape) > 1:
                array.T.flat[places[0]] = matlab.matrix(_defined(new)).ravel(order="F")
                return array
            if len(places) == 1:
                places.insert(int(array.shape[0] > 1), np.zeros(1, int))
            shape = [max(size, int(place.max(initial=-1)) + 1) for size, place in zip(array.shape, places)]
            matlab.require_size(*shape)
            grown = np.zeros(shape)
            grown[: array.shape[0], : array.shape[1]] = array
            given = matlab.numeric(_defined(new)).astype(float, casting="same_kind")
            block = tuple(map(len, places))
            grown[np.ix_(*places)] = given.reshape(block) if 1 in block and given.size > 1 else given
            return matlab.simplest(grown)
        except _Unavailable as failure:
            return failure.cause
        except (ValueError, TypeError, IndexError):
            return unevaluated("the sizes or the indices of this assignment do not fit", indices[0].at)

    def _visit(self, node: Expr) -> Value:
        if type(node) is Name:
            value = self.known.get(node.name)
            return value if type(value) is float else self._name(node)
        if type(node) is Number or type(node) is Text:
            return node.value
        try:
            value = self._apply(node) if type(node) is Apply else self._call(node)  # type: ignore[arg-type]
        except (ValueError, TypeError, IndexError, ArithmeticError) as error:
            plain = type(error) is ValueError and str(error).startswith(("the ", "a ", "it "))
            reason = str(error) if plain else "the sizes or kinds of its values do not fit"
            raise _Unavailable(unevaluated(reason, node.at)) from None
        if type(value) is np.ndarray:
            self._elements += value.size
            if self._elements > limits.MATRIX_WORK:
                raise limits.past_limit("the size of all matrices", limits.MATRIX_WORK, node.at)
        return value

    def _find(self, node: Name | Call) -> Value:
        value = self.known.get(node.name)
        return _defined(self.missing(node) if value is None else value)

    def _name(self, node: Name) -> Value:
        if node.name == "end" and self._ends:
            return self._ends[-1]
        value = self._find(node)
        return matlab.CONSTANTS.get(node.name) if value is None else value

    def _apply(self, node: Apply) -> Value:
        op, args = node.op, node.args
        if op == "*" or op == "+":
            inverse, undo = ("inv", "/") if op == "*" else ("neg", "-")
            total = self._visit(args[0])
            for arg in args[1:]:
                if type(arg) is Apply and arg.op == inverse:
                    total = self._binary(undo, total, self._visit(arg.args[0]), node)
                else:
                    total = self._binary(op, total, self._visit(arg), node)
            return total
        if op == "chain":
            total = self._visit(args[0])
            for sign, operand in zip(args[1::2], args[2::2]):
                total = self._binary(str(sign[0]), total, self._visit(operand), node)
            return total
        if op == "unreadable":
            raise _Unavailable(unevaluated(str(args[0][0]), node.at))
        values = [self._visit(arg) for arg in args]
        match op:
            case "neg":
                return self._binary("-", 0.0, values[0], node)
            case "not":
                return self._binary("==", values[0], 0.0, node)
            case ":":
                return matlab.simplest(matlab.span(*values))
            case "row" | "rows" | "[]":
                nested = op == "[]" and any(isinstance(arg, Apply) and arg.op == "[]" for arg in args)
                return matlab.simplest(matlab.concatenate(values, axis=int(op != "rows" and not nested)))
        if op not in matlab.OPERATORS:
            raise ValueError(f"the operator '{op}' has no value here")
        return self._binary(op, values[0], values[1], node)

    def _binary(self, op: str, left: Value, right: Value, node: Apply) -> Value:
        if type(left) is float and type(right) is float and op in _ON_FLOATS:
            try:
                result = _ON_FLOATS[op](left, right)
                if result == result:
                    return result
            except (ArithmeticError, ValueError):
                pass
        return _checked(matlab.OPERATORS[op], [left, right], node, op)

    def _call(self, node: Call) -> Value:
        value = self._find(node)
        if value is not None:
            return self._index(value, node.args)
        args = [self._visit(arg) for arg in node.args]
        if node.name in _ON_A_FLOAT and len(args) == 1 and type(args[0]) is float and 0 < args[0] < 700:
            return _ON_A_FLOAT[node.name](args[0])
        function = matlab.FUNCTIONS.get(node.name) or matlab.FUNCTIONS.get(node.name.lower())
        if function is None:
            raise ValueError(f"the constant '{node.name}' takes no argument")
        return _checked(function, args, node, node.name)

    def _index(self, value: Value, indices: tuple[Expr, ...]) -> Value:
        array = np.array([list(value)]) if isinstance(value, str) else matlab.matrix(value)
        places = self._places(array, indices)
        if any(place.max(initial=-1) >= size for place, size in zip(places, _extents(array, len(places)))):
            raise ValueError("the index is past the end of the array")
        matlab.require_size(*map(len, places))
        if len(places) == 2:
            picked = array[np.ix_(*places)]
        else:
            picked = array.ravel(order="F")[places[0]][:, None]
            if not _is_colon(indices[0]) and array.shape[1] > 1 and len(picked) > 1:
                if len(array) > 1:
                    raise ValueError("a matrix takes two indices, to pick several elements")
                picked = picked.T
        return "".join(picked.ravel()) if isinstance(value, str) else matlab.simplest(picked)

    def _places(self, array: Array, indices: tuple[Expr, ...]) -> list[Array]:
        if len(indices) not in (1, 2):
            raise ValueError("it takes one index or two")
        places = []
        for index, size in zip(indices, _extents(array, len(indices))):
            self._ends.append(float(size))
            try:
                given = np.arange(1.0, size + 1) if _is_colon(index) else matlab.matrix(self._visit(index)).ravel("F")
            finally:
                self._ends.pop()
            given = np.flatnonzero(given) + 1.0 if given.dtype == bool else given
            if not ((given >= 1) & (given % 1 == 0)).all():
                raise ValueError("the index is not a whole number of 1 or more. Is a '*' missing?")
            places.append(given.astype(int) - 1)
        return places


def as_number(value: Value, at: Position) -> float | Undefined:
    if type(value) is Undefined or (type(value) is float and value == value):
        return value
    return Undefined("this value is not one real number", at, numeric=type(value) is float)


def _extents(array: Array, indices: int) -> tuple[int, ...]:
    return array.shape if indices == 2 else (array.size,)


def _is_colon(index: Expr) -> bool:
    return isinstance(index, Name) and index.name == ":"


def _defined(value: Value) -> Value:
    if type(value) is Undefined:
        raise _Unavailable(value)
    return value


def _checked(function: Callable[..., Any], args: list[Value], node: Expr, name: str) -> Value:
    """Apply a function. Where MATLAB would go on with NaN or a complex number, say which term is at fault."""
    with np.errstate(all="ignore"):
        result = matlab.simplest(function(*args))
    numbers = [arg for arg in args if not isinstance(arg, str)]
    if not isinstance(result, str) and name.lower() != "nan" and np.isnan(result).any():
        if any(np.isnan(arg).any() for arg in numbers):
            return result
        shown = [f"{arg:.6g}" if type(arg) is float else "..." for arg in args]
        term = f"{name}({', '.join(shown)})" if name.isalnum() else f" {name} ".join(f"({part})" for part in shown)
        written = f"{show(node)}, that is " if name in elementary.FUNCTIONS or name == "^" else ""
        written = "" if "chain" in written or written.startswith(term) else written
        raise _Unavailable(Undefined(f"{written}{term}{',' * bool(written)} is undefined", node.at, numeric=True))
    return result
