"""Plain arithmetic on known numbers, as closures.

Calibration, portfolios and sweeps follow a file's assignments thousands of times. A shortcut raises, or gives NaN, on
anything out of the ordinary, and `values.py` then evaluates the expression in full and says what is wrong.
"""

import math
import operator
from collections.abc import Callable, Container, Mapping
from typing import Any

from mdlc.syntax.tree import Apply, Call, Expr, Name, Number

Shortcut = Callable[[Mapping[str, Any]], float]
_FUNCTIONS: dict[tuple[str, int], Callable[..., float]] = {  # by name and number of arguments
    ("log", 1): math.log, ("ln", 1): math.log, ("exp", 1): math.exp, ("sqrt", 1): math.sqrt, ("abs", 1): abs,
    ("erf", 1): math.erf, ("normcdf", 1): lambda x: math.erfc(-x / math.sqrt(2)) / 2,
    ("normpdf", 1): lambda x: math.exp(-x * x / 2) / math.sqrt(2 * math.pi),
}  # fmt: skip
_COMPARISONS = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq, "!=": operator.ne,
}  # fmt: skip
_WIDEST, _DEEPEST = 30, 30


def shortcut(node: Expr, shadowed: Container[str], depth: int = 0) -> Shortcut | None:
    """None unless the expression is plain arithmetic. A `shadowed` name is the file's own, not a function."""
    if type(node) is Number:
        value = node.value
        return lambda _: value
    if type(node) is Name:
        name = node.name
        return lambda known: float.__pos__(known[name])  # a TypeError for anything but a float
    if not isinstance(node, Apply | Call) or len(node.args) > _WIDEST or depth > _DEEPEST:
        return None
    op = node.op if isinstance(node, Apply) else ""
    undoes = [op == "*" and isinstance(arg, Apply) and arg.op == "inv" for arg in node.args]
    operands = [arg.args[0] if isinstance(arg, Apply) and undo else arg for arg, undo in zip(node.args, undoes)]
    parts = [part for arg in operands if (part := shortcut(arg, shadowed, depth + 1))]
    if not parts or len(parts) < len(operands):
        return None
    total = parts[0]
    if isinstance(node, Call):
        function = _FUNCTIONS.get((node.name, len(parts))) if node.name not in shadowed else None
        return (lambda known: function(*[part(known) for part in parts])) if function else None
    if op == "inv":
        return lambda known: 1.0 / total(known)
    if compare := _COMPARISONS.get(op):
        return lambda known: float(compare(total(known), parts[1](known)))
    if op == "neg":
        return lambda known: 0.0 - total(known)
    if op not in ("+", "*", "^"):
        return None
    for part, undo in zip(parts[1:], undoes[1:]):
        total = _joined("/" if undo else op, total, part)
    return total


def _joined(op: str, left: Shortcut, right: Shortcut) -> Shortcut:
    if op == "+":
        return lambda known: left(known) + right(known)
    if op == "*":
        return lambda known: left(known) * right(known)
    if op == "/":
        return lambda known: left(known) / right(known)
    return lambda known: math.pow(left(known), right(known))
