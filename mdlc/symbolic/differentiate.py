"""Derivatives as expressions, for the steps that write equations of their own. Generated code has another algebra."""

import math
from collections import defaultdict
from collections.abc import Callable

from mdlc.errors import ModelFileError
from mdlc.symbolic import expressions as ex
from mdlc.symbolic.elementary import COMPARISONS, External
from mdlc.symbolic.expressions import Slot, apply
from mdlc.syntax.tree import Apply, Expr, Number, Variable

Gradient = dict[Slot, Expr]
_MOST_FACTORS = 12  # a longer product stays a shared node, or a chain of locals would grow without end


def gradients() -> Callable[[Expr], Gradient]:
    """A function that gives an expression's derivative in each dated variable. A steady-state value is a constant."""

    def leaf(node: Expr) -> Gradient:
        moves = isinstance(node, Variable) and node.shift is not None
        return {(node.name, node.shift): Number(1.0, node.at)} if moves else {}  # type: ignore[union-attr]

    def combine(node: Apply, inner: list[Gradient]) -> Gradient:
        terms: dict[Slot, list[Expr]] = defaultdict(list)
        for place, slopes in enumerate(inner):
            if slopes and node.op not in (*COMPARISONS, "sign"):
                outer = _partial(node, place)
                for slot, slope in slopes.items():
                    terms[slot].append(product(outer, slope))
        return {slot: ex.add(*own) for slot, own in terms.items()}

    return ex.fold(leaf, combine)


def product(*factors: Expr) -> Expr:
    """With its numbers and signs gathered in front, so that it reads well."""
    number, pending = 1.0, list(factors)[::-1]
    others: list[Expr] = []
    while pending:
        match factor := pending.pop():
            case Number(value):
                number *= value
            case Apply("neg", (inner,)):
                number = -number
                pending.append(inner)
            case Apply("*", inner) if len(inner) + len(others) < _MOST_FACTORS:
                pending += inner[::-1]
            case _:
                others.append(factor)
    if not others:
        return Number(number, factors[0].at)
    others.sort(key=lambda factor: isinstance(factor, Apply) and factor.op == "inv")
    size = ex.multiply(*others) if abs(number) == 1 else ex.multiply(Number(abs(number), factors[0].at), *others)
    return apply("neg", size) if number < 0 else size


def power(base: Expr, exponent: Expr | float) -> Expr:
    if not isinstance(exponent, float | int):
        return power(base, exponent.value) if isinstance(exponent, Number) else apply("^", base, exponent)
    if exponent < 0:
        return apply("inv", power(base, -exponent))
    return (
        Number(1.0, base.at)
        if exponent == 0
        else base
        if exponent == 1
        else apply("^", base, Number(float(exponent), base.at))
    )


def _partial(node: Apply, place: int) -> Expr:
    """The derivative of one operation in one argument. At a tie, max and min follow the second, as Dynare does."""
    x, one = node.args[0], Number(1.0, node.at)

    def number(value: float) -> Expr:
        return Number(value, node.at)

    if isinstance(node.op, External):
        raise ModelFileError(
            "a planner's conditions cannot be derived through an external_function", node.at, "Write it out."
        )
    match node.op:
        case "+" | "neg":
            return one if node.op == "+" else number(-1.0)
        case "*":
            return product(one, *node.args[:place], *node.args[place + 1 :])
        case "^" if place == 0:
            exponent = node.args[1]
            return product(
                exponent, power(x, exponent.value - 1 if isinstance(exponent, Number) else ex.subtract(exponent, one))
            )
        case "^":
            return product(node, apply("log", x))
        case "max" | "min":
            is_first = apply(">" if node.op == "max" else "<", *node.args)
            return ex.subtract(one, is_first) if place else is_first
        case "normcdf" | "normpdf":
            mean, deviation = node.args[1:] or (number(0.0), one)
            z = ex.divide(ex.subtract(x, mean), deviation) if node.args[1:] else x
            if node.op == "normcdf":
                return product(apply("normpdf", *node.args), (one, number(-1.0), apply("neg", z))[place])
            return product(node, (apply("neg", z), z, ex.subtract(power(z, 2), one))[place], power(deviation, -1))
    square = power(x, 2)
    return {
        "inv": product(number(-1.0), power(x, -2)),
        "exp": node,
        "log": power(x, -1),
        "log10": product(number(1 / math.log(10)), power(x, -1)),
        "sqrt": product(number(0.5), power(node, -1)),
        "cbrt": product(number(1 / 3), power(node, -2)),
        "abs": apply("sign", x),
        "sin": apply("cos", x),
        "cos": apply("neg", apply("sin", x)),
        "tan": ex.add(one, power(node, 2)),
        "asin": power(ex.subtract(one, square), -0.5),
        "acos": apply("neg", power(ex.subtract(one, square), -0.5)),
        "atan": power(ex.add(one, square), -1),
        "sinh": apply("cosh", x),
        "cosh": apply("sinh", x),
        "tanh": ex.subtract(one, power(node, 2)),
        "asinh": power(ex.add(square, one), -0.5),
        "acosh": power(ex.subtract(square, one), -0.5),
        "atanh": power(ex.subtract(one, square), -1),
        "erf": product(number(2 / math.sqrt(math.pi)), apply("exp", apply("neg", square))),
        "erfc": product(number(-2 / math.sqrt(math.pi)), apply("exp", apply("neg", square))),
    }[node.op]
