"""An expression's terms, as they would stand if its products were multiplied out."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mdlc.symbolic import expressions as ex
from mdlc.symbolic.elementary import OPERATIONS
from mdlc.syntax.tree import Apply, Expr, Number, Parameter, Variable

_CANCELLED = 1e-12  # what rounding leaves of a sum, relative to its largest term
_UNDERFLOW = 1e-300  # an exponential is never zero

Sides = tuple[Any, Any]  # the sum of the positive terms, and the magnitude of the sum of the negative ones
_Weighed = tuple[Any, Any, Any]  # a value and its two sides, each a number or an array


def magnitude() -> Callable[[Expr], Expr]:
    """A function from an expression to the sum of its terms' magnitudes. Rounding error is in proportion to that.

    A log counts for one more than its value, since it turns a relative error into an absolute one.
    """

    def of(node: Expr, total: Expr | None) -> Expr:
        return total or ex.apply("abs", node)

    def combine(node: Apply, totals: list[Expr | None]) -> Expr | None:
        """None if the node is a single term."""
        if node.op in ("log", "log10"):
            return ex.add(ex.apply("abs", node), Number(1.0, node.at))
        if node.op in ("neg", "abs"):
            return totals[0]
        if node.op == "+" or (node.op == "*" and any(totals)):
            return Apply(node.op, tuple(map(of, node.args, totals)), node.at)
        return None

    visit = ex.fold(lambda _: None, combine)
    return lambda expr: of(expr, visit(expr))


def balancer(value_of: Callable[[Variable | Parameter], Any]) -> Callable[[Expr], Sides]:
    """A function that weighs an expression's positive terms against its negative ones, on numbers or arrays."""

    def split(value: Any) -> _Weighed:
        return value, np.maximum(value, 0.0), np.maximum(-value, 0.0)

    def combine(node: Apply, parts: list[_Weighed]) -> _Weighed:
        value, above, below = parts[0]
        if node.op == "neg":
            return -value, below, above
        if node.op == "log":  # log(x) is 1 + log(x) against 1, so that neither side vanishes at x = 1
            value, above, below = split(np.log(value))
            return value, above + 1.0, below + 1.0
        if node.op not in ("+", "*"):
            return split(OPERATIONS[node.op](*(part[0] for part in parts)))
        for other, up, down in parts[1:]:
            if node.op == "+":
                value, above, below = value + other, above + up, below + down
            else:
                value = value * other
                above, below = above * up + below * down, above * down + below * up
        return value, above, below

    visit = ex.fold(lambda node: split(node.value if type(node) is Number else value_of(node)), combine)
    return lambda expr: visit(expr)[1:]


def must_be_positive(*roots: Expr) -> set[str]:
    """The variables that are factors of a divisor, of the base of a power that may be negative or fractional, or of
    what a log or a root is taken of."""
    pending: list[Expr] = []
    for node in ex.nodes(*roots):
        match node:
            case Apply("^", (_, Number(exponent))) if exponent >= 0 and exponent.is_integer():
                pass
            case Apply("^" | "inv" | "log" | "log10" | "sqrt", (inner, *_)):
                pending.append(inner)
    found: set[str] = set()
    seen: set[int] = set()
    while pending:
        node = pending.pop()
        if isinstance(node, Variable):
            found.add(node.name)
        elif isinstance(node, Apply) and node.op == "*" and id(node) not in seen:
            seen.add(id(node))
            pending += node.args
    return found


def in_exponents(*roots: Expr) -> set[str]:
    """The variables inside an exponential. They are logs already."""
    inner = [node.args[0] for node in ex.nodes(*roots) if isinstance(node, Apply) and node.op == "exp"]
    return {node.name for node in ex.variables(*inner)}


def smallest_term(value_of: Callable[[Variable | Parameter], float]) -> Callable[[Expr], float]:
    """A function that gives the magnitude of an expression's smallest term that is not zero; infinity if none is."""

    def single(value: float) -> tuple[float, float]:
        return value, abs(value) or np.inf

    def combine(node: Apply, parts: list[tuple[float, float]]) -> tuple[float, float]:
        values, smallest = zip(*parts)
        if node.op == "+":
            total = sum(values)
            if abs(total) < _CANCELLED * max(map(abs, values)):
                total = 0.0
            return total, min(smallest)
        if node.op == "*":
            return math.prod(values), math.prod(smallest)
        if node.op == "neg":
            return -values[0], smallest[0]
        value = float(OPERATIONS[node.op](*values))
        return single(value or (_UNDERFLOW if node.op == "exp" else 0.0))

    visit = ex.fold(lambda node: single(node.value if type(node) is Number else value_of(node)), combine)
    return lambda expr: visit(expr)[1]
