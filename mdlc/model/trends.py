"""Removing trend variables, so that a growing model is solved in stationary form."""

import math
import random
from collections.abc import Callable

from mdlc.errors import ModelFileError
from mdlc.model.resolver import Resolver
from mdlc.model.structure import Equation
from mdlc.symbolic import expressions as ex
from mdlc.syntax.tree import Expr, Number, Parameter, Variable

_BALANCE_TOLERANCE = 1e-6  # relative to the products that are compared
_ROUNDING = 1e-14  # absolute, for an equation whose residual is zero but for rounding
_OTHER_LEVEL = 1.7  # of the trends; any but 1 would do
_TRIAL_RANGE = (0.3, 0.9)  # where logs and powers of both x and 1 - x are defined


def detrender(resolver: Resolver, level: float = 1.0) -> Callable[[Expr], Expr]:
    """A function that sets each trend to `level` today, and writes its other dates through its growth factor."""
    table = resolver.table
    growth = {
        name: resolver.resolve(option.value)
        for name, option in table.trends.items()
        if table.kind(name) != "variable" and option.value
    }
    for factor in growth.values():
        if ex.names(factor) & growth.keys():
            raise ModelFileError("a growth factor cannot itself have a trend", factor.at)

    def replace(node: Variable) -> Expr:
        if node.name not in growth:
            return node
        additive = table.kind(node.name) == "log_trend"
        shift = node.shift or 0
        steps = [ex.shifted(growth[node.name], date) for date in range(min(shift, 0) + 1, max(shift, 0) + 1)]
        if shift < 0:
            steps = [ex.apply("neg" if additive else "inv", step) for step in steps]
        today = Number(math.log(level) if additive else level, node.at)
        return ex.add(today, *steps) if additive else ex.multiply(today, *steps)

    return ex.rewriter(replace) if growth else lambda expr: expr


def require_balanced_growth(equations: list[Equation], resolver: Resolver) -> None:
    """On a balanced growth path, a higher trend only rescales an equation. Test that at two arbitrary points."""
    low, high = detrender(resolver), detrender(resolver, _OTHER_LEVEL)
    draws = random.Random(0)
    values: dict[tuple[object, ...], float] = {}

    def at_point(point: int) -> Callable[[Expr], float]:
        def value_of(node: Variable | Parameter) -> float:
            key = (node.name,) if isinstance(node, Parameter) else (node.name, node.shift, point)
            return values.setdefault(key, draws.uniform(*_TRIAL_RANGE))

        return ex.evaluator(value_of)

    points = at_point(0), at_point(1)
    for equation in equations:
        at_low, at_high = low(equation.residual), high(equation.residual)
        base = [evaluate(at_low) for evaluate in points]
        scaled = [evaluate(at_high) for evaluate in points]
        # The ratio of scaled to base must be the same at both points. Cross-multiplying avoids a division by zero.
        left, right = base[0] * scaled[1], base[1] * scaled[0]
        if abs(left - right) > _BALANCE_TOLERANCE * (abs(left) + abs(right)) + _ROUNDING:
            message = f"{equation.label} has no balanced growth path: its terms carry different trends"
            resolver.table.findings.error(message, equation.at, "Check the deflator of each variable in it.")
