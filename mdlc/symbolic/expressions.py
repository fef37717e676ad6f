"""Walking, rewriting, evaluating and showing resolved expressions.

A `#` local is one shared node, so expressions are graphs. Every walk visits a node once, or a chain of locals would
take exponential time.
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from mdlc.symbolic.elementary import COMPARISONS, OPERATIONS
from mdlc.syntax.source import Position
from mdlc.syntax.tree import Apply, Call, Expr, Name, Number, Parameter, Text, Variable

Slot = tuple[str, int | None]  # a variable and its shift
_SHOWN_LENGTH = 90

# How tightly a piece of text binds, from the loosest.
_COMPARISON, _SUM, _NEGATION, _PRODUCT, _POWER, _ATOM = range(6)


def nodes(*roots: Expr) -> Iterator[Expr]:
    """Every node, parents first, from left to right."""
    seen: set[int] = set()
    stack = list(reversed(roots))
    while stack:
        node = stack.pop()
        if isinstance(node, Apply | Call):
            if id(node) in seen:
                continue
            seen.add(id(node))
            stack.extend(node.args[::-1])
        yield node


def variables(*roots: Expr) -> list[Variable]:
    return [node for node in nodes(*roots) if type(node) is Variable]


def slots(*roots: Expr) -> list[Slot]:
    """Each dated variable once, in the order of first use."""
    return list(dict.fromkeys((node.name, node.shift) for node in variables(*roots)))


def parameters(*roots: Expr) -> dict[str, Position]:
    """The parameters used, each with the place of its first use."""
    found: dict[str, Position] = {}
    for node in nodes(*roots):
        if type(node) is Parameter:
            found.setdefault(node.name, node.at)
    return found


def names(*roots: Expr) -> set[str]:
    """Every name mentioned, in an expression that need not be resolved."""
    return {node.name for node in nodes(*roots) if isinstance(node, Name | Call | Variable | Parameter)}


def fold(leaf: Callable[[Any], Any], combine: Callable[[Apply, list[Any]], Any]) -> Callable[[Expr], Any]:
    """A function that computes a value for an expression from the values of its parts."""
    done: dict[int, tuple[Expr, Any]] = {}

    def visit(node: Expr) -> Any:
        if type(node) is not Apply:
            return leaf(node)
        if id(node) not in done:
            done[id(node)] = node, combine(node, [visit(arg) for arg in node.args])
        return done[id(node)][1]

    return visit


def rewriter(replace: Callable[[Variable], Expr]) -> Callable[[Expr], Expr]:
    """A function that replaces the variables of an expression."""

    def rebuild(node: Apply, args: list[Expr]) -> Expr:
        return node if all(new is old for new, old in zip(args, node.args)) else Apply(node.op, tuple(args), node.at)

    return fold(lambda node: replace(node) if type(node) is Variable else node, rebuild)


def shifted(expr: Expr, by: int | None) -> Expr:
    """The expression `by` periods later, or in the steady state if that is None."""

    def move(node: Variable) -> Expr:
        return node._replace(shift=None if by is None or node.shift is None else node.shift + by)

    return expr if by == 0 else rewriter(move)(expr)


def add(*terms: Expr) -> Expr:
    return terms[0] if len(terms) == 1 else Apply("+", terms, terms[0].at)


def multiply(*factors: Expr) -> Expr:
    return factors[0] if len(factors) == 1 else Apply("*", factors, factors[0].at)


def apply(op: str, *args: Expr) -> Apply:
    return Apply(op, args, args[0].at)


def subtract(left: Expr, right: Expr) -> Expr:
    return add(left, apply("neg", right))


def divide(left: Expr, right: Expr) -> Expr:
    return multiply(left, apply("inv", right))


def summands(expr: Expr, sign: int = 1) -> list[tuple[int, Expr]]:
    """The terms of a sum, each with its sign."""
    if isinstance(expr, Apply) and expr.op in ("+", "neg"):
        return [part for arg in expr.args for part in summands(arg, -sign if expr.op == "neg" else sign)]
    return [(sign, expr)]


def evaluator(value_of: Callable[[Variable | Parameter], Any]) -> Callable[[Expr], Any]:
    """A function that evaluates expressions, given numbers or arrays for their variables and parameters."""

    def combine(node: Apply, args: list[Any]) -> Any:
        with np.errstate(all="ignore"):
            if node.op not in ("+", "*"):
                return OPERATIONS[node.op](*args)
            total = args[0]
            for arg in args[1:]:
                total = total + arg if node.op == "+" else total * arg
            return total

    return fold(lambda node: node.value if type(node) is Number else value_of(node), combine)


def undefined_term(expr: Expr, evaluate: Callable[[Expr], Any]) -> str:
    """The innermost part of an expression that has no finite value, in words."""
    while isinstance(expr, Apply):
        inner = next((arg for arg in expr.args if not np.isfinite(evaluate(arg)).all()), None)
        if inner is None:
            break
        expr = inner
    if not isinstance(expr, Apply) or np.ndim(evaluate(expr)):
        return f"{show(expr)} is undefined"
    if expr.op == "inv":
        return f"it divides by {show(expr.args[0])}, which is 0"
    causes = [f"{show(arg)} = {evaluate(arg):.6g}" for arg in expr.args if not isinstance(arg, Number)]
    return f"{show(expr)} is undefined" + (f", since {' and '.join(causes[:2])}" if causes else "")


def fingerprint(roots: Iterable[Expr]) -> str:
    """A digest of what the expressions say, wherever they stand in a file."""
    words: list[str] = []
    numbers: dict[int, int] = {}
    keep_alive = list(roots)  # or the id of a freed node could pass to another
    stack = list(keep_alive)
    while stack:
        node = stack.pop()
        if type(node) is not Apply:
            words.append(repr(node[:-1]))  # the last field is its position
        elif id(node) in numbers:
            words.append(f"#{numbers[id(node)]}")
        else:
            numbers[id(node)] = len(numbers)
            words.append(f"{node.op}:{len(node.args)}")
            stack += node.args
    return hashlib.sha256(f"{len(keep_alive)} {' '.join(words)}".encode()).hexdigest()


def show_slot(name: str, shift: int | None) -> str:
    if shift is None:
        return f"STEADY_STATE({name})"
    return f"{name}({shift:+d})" if shift else name


def show(expr: Expr) -> str:
    """The expression as an author would type it, cut short if it is long."""

    def leaf(node: Expr) -> tuple[str, int]:
        if isinstance(node, Number):
            return f"{node.value:.10g}", _ATOM if node.value >= 0 else _NEGATION
        if isinstance(node, Variable):
            return show_slot(node.name, node.shift), _ATOM
        if isinstance(node, Call):
            return f"{node.name}({', '.join(map(show, node.args))})", _ATOM
        if isinstance(node, Text):
            return f"'{node.value}'", _ATOM
        return getattr(node, "name", "?"), _ATOM

    def combine(node: Apply, parts: list[tuple[str, int]]) -> tuple[str, int]:
        text, strength = _joined(node.op, parts)
        return text[: _SHOWN_LENGTH + 1], strength

    text = fold(leaf, combine)(expr)[0]
    return text if len(text) <= _SHOWN_LENGTH else text[: _SHOWN_LENGTH - 3] + "..."


def _joined(op: str, parts: list[tuple[str, int]]) -> tuple[str, int]:
    """The text of an operation, and how tightly it binds."""

    def within(strength: int) -> list[str]:
        return [text if own >= strength else f"({text})" for text, own in parts]

    if op == "+":
        return " + ".join(within(_NEGATION)).replace("+ -", "- "), _SUM
    if op == "*":
        factors = [*within(_NEGATION)[:1], *within(_PRODUCT)[1:]]  # only the first may show a bare minus sign
        return "*".join(factors).replace("*1/", "/"), _PRODUCT
    if op == "neg":
        return "-" + within(_PRODUCT)[0], _NEGATION
    if op == "inv":
        return "1/" + within(_POWER)[0], _PRODUCT
    if op == "^":
        return "^".join(within(_ATOM)), _POWER
    if op in COMPARISONS:
        return f" {op} ".join(within(_SUM)), _COMPARISON
    return f"{op}({', '.join(within(_COMPARISON))})", _ATOM
