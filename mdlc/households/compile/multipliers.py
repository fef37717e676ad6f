"""The ways to write a bound that has a multiplier.

`mu = 0 ⟂ a >= lo` and `a = lo ⟂ mu >= 0` say the same. The solvers are safest when the asset has the bound, and the
multiplier then follows from the first-order condition that holds it.
"""

import itertools
from collections.abc import Iterator, Sequence

from mdlc.households.compile.expectations import has_table
from mdlc.households.compile.inversion import Inverted, is_linear, slope_in, solve_for
from mdlc.model.structure import Bounds, Equation, HouseholdBlock
from mdlc.symbolic import expressions as ex
from mdlc.symbolic.expressions import Slot
from mdlc.syntax.tree import Expr, Variable

_TYPICAL = 0.4  # of every name, to tell a slope's sign: 1 + r, 1 - delta and a price are positive


def spellings(block: HouseholdBlock) -> Iterator[HouseholdBlock]:
    """The block with each spelling of its bounds, from the best. No variable is bounded twice."""
    for equations in itertools.product(*(_spellings(equation, block) for equation in block.equations)):
        bounded = [equation.bounds.name for equation in equations if equation.bounds]
        if len(set(bounded)) == len(bounded):
            yield block._replace(equations=equations)


def _spellings(equation: Equation, block: HouseholdBlock) -> list[Equation]:
    bounds, slots = equation.bounds, ex.slots(equation.residual)
    looks_ahead = any(name in block.variables and shift == 1 for name, shift in slots)
    if not bounds or (bounds.lower and bounds.upper) or looks_ahead:
        return [equation]
    multipliers = [side.name for side in equation[:2] if isinstance(side, Variable) and side.name in block.variables]
    assets = [] if bounds.name in block.states or (bounds.name, 0) in slots else list(block.states)
    assets.sort(key=lambda name: bool(ex.names(slope_in(equation.residual, (name, 0)) or equation.residual)))
    found = [*(_turned(equation, name) for name in assets), equation]
    found += [_turned(equation, name) for name in multipliers if name not in (*block.states, bounds.name)]
    return list(filter(None, found))


def _turned(equation: Equation, name: str) -> Equation | None:
    """The same condition, with the bound on a variable in which the equation is linear.

    The side of the bound rests on the sign of the slope. The solution is checked against the file's own spelling.
    """
    bounds, slope = equation.bounds, slope_in(equation.residual, (name, 0))
    limit = solve_for(equation.residual, (name, 0))
    if bounds is None or slope is None or limit is None:
        return None
    rises = bool(ex.evaluator(lambda _: _TYPICAL)(slope) > 0)
    old_limit = bounds.lower or bounds.upper
    assert old_limit is not None
    sides = Variable(bounds.name, 0, bounds.at), old_limit
    left, right = sides if rises else sides[::-1]
    is_lower = rises == bool(bounds.lower)
    turned = Bounds(name, limit if is_lower else None, None if is_lower else limit, bounds.at)
    return equation._replace(left=left, right=right, bounds=turned)


def from_conditions(
    bounded: Sequence[Expr], equations: dict[int, Expr], statics: set[Slot]
) -> tuple[list[Inverted], dict[int, Expr]]:
    """The multiplier of each `bounded` row that is no more than that, from the first-order condition that holds it.

    Gives those steps, to be taken last, and the other equations without the multipliers.
    """
    steps: list[Inverted] = []
    for residual in bounded:
        slots = ex.slots(residual)
        if len(slots) != 1 or slots[0] not in statics or any(step.slot == slots[0] for step in steps):
            continue
        rows = [row for row, own in equations.items() if is_linear(own, slots[0])]
        rows.sort(key=lambda row: (not has_table(equations[row]), len(statics.intersection(ex.slots(equations[row])))))
        if rows and (value := solve_for(equations[rows[0]], slots[0])):
            steps.insert(0, Inverted(slots[0], value, rows[0]))
            without = ex.rewriter(lambda node: value if node[:2] == slots[0] else node)  # noqa: B023 - used at once
            equations = {row: without(own) for row, own in equations.items() if row != rows[0]}
    return steps, equations
