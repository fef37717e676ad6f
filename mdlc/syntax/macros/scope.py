"""Evaluating macro expressions against the variables and functions defined so far."""

from collections.abc import Iterator
from typing import NamedTuple

from mdlc import limits
from mdlc.errors import nearest
from mdlc.syntax.macros import values
from mdlc.syntax.macros.parser import Loop, Node
from mdlc.syntax.macros.values import Value
from mdlc.syntax.tokens import PastLimit, Unreadable, too_deep

# How many elements of a value cost one step of `limits.MACRO_STEPS`.
_BUILT_PER_STEP = 2
_SCANNED_PER_STEP = 10  # as an operator's right side
_PASSED_PER_STEP = 20  # to a built-in function


class Function(NamedTuple):
    arguments: tuple[str, ...]
    body: Node


class Scope:
    """The macro variables of one expansion, and the work that it has done."""

    def __init__(self) -> None:
        self.variables: dict[str, Value] = {}
        self.functions: dict[str, Function] = {}
        self.consulted: set[str] = set()
        self._steps = 0.0
        self._iterations = 0
        self._calls = 0

    def spend(self, steps: float = 1) -> None:
        """Count work against the limit."""
        self._steps += steps
        if self._steps > limits.MACRO_STEPS:
            raise PastLimit(f"the work of expanding macros is past the limit of {limits.MACRO_STEPS:,} steps")

    def defined(self, name: str) -> bool:
        self.consulted.add(name)
        return name in self.variables or name in self.functions

    def evaluate(self, node: Node, local: dict[str, Value] | None = None) -> Value:
        self.spend()
        local = local or {}
        if node.op == "constant":
            return node.label
        if node.op == "name":
            return self._lookup(node.label, local)
        try:
            return self._checked(self._compound(node, local))
        except (ArithmeticError, TypeError, ValueError):
            what = f"'{node.label}' cannot take these arguments" if node.op == "call" else "the value is undefined"
            raise Unreadable(what) from None
        except RecursionError:  # indices, ranges and functions nest without parentheses
            raise too_deep() from None

    def iterate(self, loop: Loop, local: dict[str, Value] | None = None) -> Iterator[dict[str, Value]]:
        """The bindings of each pass of a loop."""
        targets = loop.names.args if loop.names.op == "tuple" else (loop.names,)
        if any(target.op != "name" for target in targets):
            raise Unreadable("a loop runs over a name, or a tuple of names")
        items = self.evaluate(loop.values, local)
        if not isinstance(items, list):
            raise Unreadable(f"a loop runs over an array, and {values.show(items)} is not one")
        self._iterations += len(items)
        if self._iterations > limits.MACRO_ITERATIONS:
            raise PastLimit(f"the number of loop iterations is past the limit of {limits.MACRO_ITERATIONS:,}")
        for item in items:
            parts = item if loop.names.op == "tuple" else (item,)
            if not isinstance(parts, tuple) or len(parts) != len(targets):
                raise Unreadable(f"{values.show(item)} is not a tuple of {len(targets)} values")
            bound = {target.label: part for target, part in zip(targets, parts)}
            if loop.condition is None or values.truth(self.evaluate(loop.condition, (local or {}) | bound)):
                yield bound

    def _checked(self, value: Value) -> Value:
        if not isinstance(value, bool | float):
            size = values.size(value)
            values.require_size(size)
            self.spend(size / _BUILT_PER_STEP)
        return value

    def _lookup(self, name: str, local: dict[str, Value]) -> Value:
        if name in local:
            return local[name]
        self.consulted.add(name)
        if name in self.variables:
            return self.variables[name]
        near = nearest(name, self.variables)
        fix = f"Did you mean '{near}'?" if near else f"Define it with @#define {name} = ..., or pass -D {name}=..."
        raise Unreadable(f"unknown macro variable '{name}'\n{fix}")

    def _compound(self, node: Node, local: dict[str, Value]) -> Value:
        if node.op == "chain":
            return self._chain(node, local)
        if node.op == "comprehension":
            return [self.evaluate(node.args[0], local | bound) for bound in self.iterate(node.label, local)]
        if node.op == "call" and node.label == "defined" and [arg.op for arg in node.args] == ["name"]:
            return node.args[0].label in local or self.defined(node.args[0].label)
        args = [self.evaluate(arg, local) for arg in node.args]
        match node.op:
            case "array":
                return args
            case "tuple":
                return tuple(args)
            case "range":
                return values.span(*args)
            case "index":
                return values.index(args[0], args[1:])
            case "unary":
                return not values.truth(args[0]) if node.label == "!" else values.binary(node.label, 0.0, args[0])
        return self._call(node.label, args, local)

    def _chain(self, node: Node, local: dict[str, Value]) -> Value:
        value = self.evaluate(node.args[0], local)
        for op, operand in zip(node.label, node.args[1:]):
            if op == "&&":
                value = values.truth(value) and values.truth(self.evaluate(operand, local))
            elif op == "||":
                value = values.truth(value) or values.truth(self.evaluate(operand, local))
            else:
                right = self.evaluate(operand, local)
                if isinstance(right, list | tuple):
                    size = values.size(value if op == "in" else right)
                    self.spend(len(right) / _SCANNED_PER_STEP + size / _BUILT_PER_STEP)
                value = self._checked(values.binary(op, value, right))
        return value

    def _call(self, name: str, args: list[Value], local: dict[str, Value]) -> Value:
        if name not in self.functions:
            if name not in values.FUNCTIONS:
                raise Unreadable(f"unknown macro function '{name}'")
            if name != "length":
                self.spend(sum(len(arg) for arg in args if isinstance(arg, list)) / _PASSED_PER_STEP)
            return values.FUNCTIONS[name](*args)
        function = self.functions[name]
        if len(args) != len(function.arguments):
            raise Unreadable(f"'{name}' takes {len(function.arguments)} arguments, not {len(args)}")
        self._calls += 1
        if self._calls > limits.MACRO_DEPTH:
            raise PastLimit(f"the depth of calls to '{name}' is past the limit of {limits.MACRO_DEPTH}")
        value = self.evaluate(function.body, local | dict(zip(function.arguments, args)))
        self._calls -= 1
        return value
