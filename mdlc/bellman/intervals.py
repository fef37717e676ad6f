"""Bounds on an expression while one variable ranges over an interval (interval arithmetic).

The bounds hold wherever the expression is defined, whatever its shape. One that is NaN says nothing.
"""

import math
from collections.abc import Callable, Mapping
from functools import reduce

from mdlc.symbolic import expressions as ex
from mdlc.symbolic.expressions import Slot
from mdlc.syntax.tree import Apply, Expr, Number, Variable

Interval = tuple[Expr, Expr]  # one and the same expression if it does not vary
_RISING = frozenset({"exp", "cbrt", "atan", "sinh", "tanh", "asinh", "erf", "sign", "max", "min"})
_RISING_FROM_ZERO = frozenset({"log", "log10", "sqrt"})
_PARTIAL = _RISING_FROM_ZERO | {"^", "inv"}
_OPPOSITE = {"<": ">=", "<=": ">"}
_NO_FLOOR = -1e300  # finite, so that a false condition times it is zero


def bounder(ranges: Mapping[Slot, Interval]) -> Callable[[Expr], Interval]:
    """A function from an expression to its bounds. `ranges` may grow between calls."""

    def leaf(node: Expr) -> Interval:
        if isinstance(node, Variable):
            return ranges.get((node.name, node.shift), (node, node))
        return node, node

    return ex.fold(leaf, _combine)


def _combine(node: Apply, parts: list[Interval]) -> Interval:
    if all(low is high for low, high in parts):
        same = node._replace(args=tuple(low for low, _ in parts))
        return same, same
    op = node.op
    low, high = parts[0]
    zero = Number(0.0, node.at)
    lows, highs = zip(*parts)
    if op == "+" or op in _RISING or (op == "normcdf" and len(parts) == 1):
        return ex.apply(op, *lows), ex.apply(op, *highs)
    if op in _RISING_FROM_ZERO:
        return ex.apply(op, ex.apply("max", low, zero)), ex.apply(op, ex.apply("max", high, zero))
    if op == "neg":
        return ex.apply(op, high), ex.apply(op, low)
    if op == "*":
        return reduce(_times, sorted(parts, key=lambda part: part[0] is not part[1]))
    if op == "abs":
        return ex.apply(op, _nearest_zero(low, high)), ex.apply("max", ex.apply("neg", low), high)
    if op in ("<", "<=", ">", ">="):
        left, right = parts if op[0] == "<" else parts[::-1]
        return _less(op.replace(">", "<"), left, right)
    if op in ("==", "!="):
        apart = ex.apply("max", ex.apply("<", high, parts[1][0]), ex.apply(">", low, parts[1][1]))
        one = Number(1.0, node.at)
        return (zero, ex.subtract(one, apart)) if op == "==" else (apart, one)
    if op == "inv":
        gate = ex.apply(">", ex.multiply(low, high), zero)  # 0/0 where the interval holds zero
        return ex.divide(gate, ex.multiply(high, gate)), ex.divide(gate, ex.multiply(low, gate))
    if op == "^" and parts[1][0] is parts[1][1]:
        return _power(low, high, parts[1][0])
    return Number(-math.inf, node.at), Number(math.inf, node.at)


def _less(op: str, left: Interval, right: Interval) -> Interval:
    """Each test is false of a bound that says nothing. So is the comparison itself, wherever a side is undefined."""
    zero, one = Number(0.0, left[0].at), Number(1.0, left[0].at)
    varying = [end for side in (left, right) if side[0] is not side[1] for end in side]
    partial = any(map(_may_be_undefined, ex.nodes(*varying)))
    ruled_out = ex.apply(_OPPOSITE[op], left[0], right[1])
    return zero if partial else ex.apply(op, left[1], right[0]), ex.subtract(one, ruled_out)


def _may_be_undefined(node: Expr) -> bool:
    if isinstance(node, Apply):
        return node.op in _PARTIAL
    return isinstance(node, Number) and math.isinf(node.value)


def _hull(values: list[Expr]) -> Interval:
    return reduce(lambda a, b: ex.apply("min", a, b), values), reduce(lambda a, b: ex.apply("max", a, b), values)


def _times(left: Interval, right: Interval) -> Interval:
    ends = [side[:1] if side[0] is side[1] else side for side in (left, right)]
    return _hull([ex.multiply(a, b) for a in ends[0] for b in ends[1]])


def _nearest_zero(low: Expr, high: Expr) -> Expr:
    return ex.apply("min", ex.apply("max", low, Number(0.0, low.at)), high)


def _power(low: Expr, high: Expr, exponent: Expr) -> Interval:
    """A power is monotone on each side of zero. Only a whole exponent of 0 or more takes a negative base."""
    zero, one = Number(0.0, low.at), Number(1.0, low.at)
    whole = ex.apply("==", ex.apply("abs", ex.apply("^", Number(-1.0, low.at), exponent)), one)
    floor = ex.multiply(Number(_NO_FLOOR, low.at), whole, ex.apply(">=", exponent, zero))
    unsigned = ex.apply("abs", zero)  # adding it turns -0, whose inverse is -inf, into 0; a bare 0 is simplified away
    low, high = (ex.add(ex.apply("max", end, floor), unsigned) for end in (low, high))
    return _hull([ex.apply("^", end, exponent) for end in (low, high, _nearest_zero(low, high))])
