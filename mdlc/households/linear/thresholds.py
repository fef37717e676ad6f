"""Comparisons in the households' problem whose movement the responses would miss.

A comparison has no derivative at any grid point. The lottery moves the mass across a constant level of an asset, and
a kink in a first-order condition leaves the policies continuous. Any other jump moves households that no derivative
counts.
"""

from collections.abc import Collection, Iterator
from itertools import product

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import ModelFileError, warn
from mdlc.households.compile.inversion import solve_for
from mdlc.households.linear.linearization import expectation_bindings
from mdlc.households.problem.backward import NOTICEABLE
from mdlc.households.problem.block import CompiledBlock
from mdlc.households.problem.stationary import Stationary, at_points
from mdlc.model.structure import Equation
from mdlc.symbolic import expressions as ex
from mdlc.symbolic.elementary import COMPARISONS
from mdlc.syntax.tree import Apply, Expr, Number, Variable

_JUMP = 1e-7  # at the threshold, relative to the comparison's effect elsewhere
_SUPPORTED = "Responses count those who cross a constant level of an asset, as in SUM(a > 1) or SUM(a(-1) > 1)."


def check_thresholds(stationary: Stationary, core_sums: Collection[str]) -> None:
    """Refuse a jump that choices or prices depend on, and warn of one that is only reported.

    `core_sums` are the sums that affect prices.
    """
    block, source = stationary.block, stationary.block.source
    for equation in _choice_equations(block):
        for node in _crossed(stationary, equation.residual):
            if not _is_asset_level(block, node):
                raise _unsupported(node, "the households' choices")
    for total, integrand in zip(source.sums, block.description.integrands):
        roots = [integrand]
        for step in reversed(block.plan.passive):
            if step.slot[0] in ex.names(*roots):
                roots.append(step.value)
        for root in roots:
            for node in _crossed(stationary, root):
                if total.name in core_sums:
                    raise _unsupported(node, f"{total.name}, and so prices,")
                message = f"the first-order responses leave out households who cross the threshold {ex.show(node)}"
                warn(message, node.at, _SUPPORTED)


def blame_thresholds(block: CompiledBlock) -> None:
    """When no solution is found: raise if the households make a discrete choice, which is the likely cause."""
    for equation in _choice_equations(block):
        for node in (equation.left, equation.right):
            is_on_choice = isinstance(node, Apply) and node.op in COMPARISONS and ex.names(node) & set(block.plan.core)
            if is_on_choice and not _is_asset_level(block, node):
                raise _unsupported(node, "the households' choices")


def _choice_equations(block: CompiledBlock) -> list[Equation]:
    """Those that choices depend on, but for the first-order conditions, in which a comparison is a kink."""
    skipped = {*block.plan.rows.values(), *(step.row for step in block.plan.passive)}
    equations = (equation for row, equation in enumerate(block.source.equations) if row not in skipped)
    return [equation for equation in equations if not _only_shapes_conditions(block, equation)]


def _unsupported(node: Expr, what: str) -> ModelFileError:
    return ModelFileError(
        f"mdlc does not support the threshold {ex.show(node)}: {what} jump there, "
        "and the responses would leave out the households who cross it",
        node.at,
        f"{_SUPPORTED}\nWrite a discrete choice as work = choices(0, 1, maximize=V, taste_shock=0.1) among the grids, "
        "or let it be any share: cost = gain ⟂ 0 <= work <= 1.\n"
        "Or smooth the step, as in 1/(1 + exp(-x/0.05)) for x > 0.",
    )


def _only_shapes_conditions(block: CompiledBlock, equation: Equation) -> bool:
    """Whether it defines a variable, such as the interest rate that applies, that only first-order conditions read."""
    source, conditions = block.source, block.plan.rows.values()
    others = [
        other.residual for row, other in enumerate(source.equations) if row not in conditions and other is not equation
    ]
    read = ex.names(*others, *(total.value for total in source.sums))
    return isinstance(equation.left, Variable) and equation.left.name not in read


def _is_asset_level(block: CompiledBlock, node: Expr) -> bool:
    slots = ex.slots(node)
    return len(slots) == 1 and slots[0][0] in block.source.states


def _crossed(stationary: Stationary, expr: Expr) -> Iterator[Apply]:
    """The comparisons at which the expression jumps, if households live on both sides and shocks move them across."""
    block = stationary.block
    expr = _with_signs(expr)
    for node in ex.nodes(expr):
        if not isinstance(node, Apply) or node.op not in (*COMPARISONS, "sign"):
            continue
        slots = ex.slots(node)
        dates = {shift for name, shift in slots if name in block.source.variables}
        has_price = any(slot in block.inputs and slot[1] is not None for slot in slots)
        if 0 in dates or (dates and has_price):
            values = np.broadcast_to(_evaluate(stationary, node), stationary.space.size)
            on_other_side = stationary.mass @ (values != values[np.argmax(stationary.mass)])
            if on_other_side > NOTICEABLE and _jumps(stationary, expr, node):
                yield node


def _with_signs(expr: Expr) -> Expr:
    """With sign(x) for abs(x)/x, and for x/abs(x)."""

    def combine(node: Apply, args: list[Expr]) -> Expr:
        divisors = [arg for arg in args if node.op == "*" and isinstance(arg, Apply) and arg.op == "inv"]
        for divisor, factor in product(divisors, args):
            for outer, inner in ((factor, divisor.args[0]), (divisor.args[0], factor)):
                if isinstance(outer, Apply) and outer.op == "abs" and ex.show(outer.args[0]) == ex.show(inner):
                    rest = [arg for arg in args if arg is not divisor and arg is not factor]
                    return Apply("*", (Apply("sign", (inner,), outer.at), Number(1.0, outer.at), *rest), node.at)
        return node._replace(args=tuple(args))

    return ex.fold(lambda node: node, combine)(expr)


def _jumps(stationary: Stationary, expr: Expr, comparison: Apply) -> bool:
    """(d > 0)*d does not: the comparison's value makes no difference at the threshold itself."""

    def with_value(value: float) -> Expr:
        def combine(node: Apply, args: list[Expr]) -> Expr:
            return Number(value, node.at) if node is comparison else node._replace(args=tuple(args))

        return ex.fold(lambda node: node, combine)(expr)

    effect = ex.subtract(with_value(1.0), with_value(0.0))
    gap = comparison.args[0] if comparison.op == "sign" else ex.subtract(*comparison.args)
    for slot in ex.slots(gap):
        if slot[0] not in stationary.block.source.variables:
            continue
        if threshold := solve_for(gap, slot):
            there = ex.rewriter(lambda node: threshold if node[:2] == slot else node)(effect)  # noqa: B023
            at_threshold, elsewhere = (np.abs(_evaluate(stationary, part)) for part in (there, effect))
            return bool(np.nanmax(at_threshold) > _JUMP * np.nanmax(elsewhere))
    return True


def _evaluate(stationary: Stationary, expr: Expr) -> Array:
    """At each grid point. Tomorrow's variables, which only a value or a condition reads, count as today's."""
    bindings, _, _ = expectation_bindings(stationary)
    values = at_points(stationary.block, stationary.space, bindings, stationary.complete, stationary.lottery)
    today = ex.rewriter(lambda node: node if node[:2] in values.values else node._replace(shift=0))(expr)
    return np.asarray(values.evaluator()(today))
