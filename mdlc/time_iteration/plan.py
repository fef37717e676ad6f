"""Ordering a model's equations, so that little is left to solve at each grid point."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

from mdlc.errors import ModelFileError
from mdlc.households.compile.expectations import Expectations, has_table, table_name
from mdlc.households.compile.inversion import Inverted, in_sequence, needed_for, slope_in
from mdlc.model.structure import Equation, GridModel, HouseholdBlock, Structure
from mdlc.symbolic import expressions as ex
from mdlc.symbolic.elementary import COMPARISONS
from mdlc.symbolic.expressions import Slot
from mdlc.syntax.tree import Apply, Expr, Number, Variable


class Condition(NamedTuple):
    """An equation with bounds. The `slacks` are the distances inside them, with 1 for the lower and -1 the upper."""

    label: str
    residual: Expr
    slacks: tuple[tuple[Expr, int], ...]


@dataclass(frozen=True, eq=False)
class Plan:
    """The variables are `given` by the shocks, `guessed`, found from those by `steps`, or only reported: `passive`.

    The states are the first to be guessed. The `checks` and the `conditions` must then hold. In all of these, a table
    stands for each of the `terms`. If the model `is_separable` the tables hold expectations; else they hold
    tomorrow's variables, and whole equations are averaged. `guards` must keep the sign that they have in `initval`.
    """

    variables: tuple[str, ...]
    given: tuple[Inverted, ...]
    guessed: tuple[str, ...]
    steps: tuple[Inverted, ...]
    passive: tuple[Inverted, ...]
    checks: tuple[Expr, ...]
    conditions: tuple[Condition, ...]
    terms: tuple[Expr, ...]
    core_terms: tuple[int, ...]
    is_separable: bool
    guards: tuple[Expr, ...]

    @property
    def regimes(self) -> list[tuple[int, ...]]:
        """For each condition: 0 where its equation holds, or else the number of the bound that does."""
        return list(itertools.product(*(range(1 + len(condition.slacks)) for condition in self.conditions)))


def make_plan(structure: Structure, model: GridModel) -> Plan:
    variables = tuple(name for name in structure.variables if name not in model.processes)
    residuals, terms, is_separable = _with_tables(structure, model, variables)
    equations = structure.equations
    conditions = tuple(_condition(own, residuals[row]) for row, own in enumerate(equations) if own.bounds)
    plain = {row: residuals[row] for row, own in enumerate(equations) if not own.bounds}
    may_vanish = {own.bounds.name for own in equations if own.bounds} - set(model.states)
    sides = [own[:2] for own in equations if own.bounds and any(isinstance(side, Number) for side in own[:2])]
    may_vanish |= {side.name for pair in sides for side in pair if isinstance(side, Variable)}

    def is_safe(residual: Expr, slot: Slot) -> bool:
        """A root might be the wrong one, a multiplier might be a divisor of zero, and a mean cannot be inverted."""
        slope = slope_in(residual, slot)
        return slope is not None and not ex.names(slope) & may_vanish and (is_separable or not has_table(residual))

    unknowns = sorted((name for name in variables if name not in model.states), key=may_vanish.__contains__)
    ordering = in_sequence(plain, [(name, 0) for name in unknowns], allowed=is_safe)
    given: list[Inverted] = []
    for step in ordering.steps:
        if set(ex.slots(step.value)) <= {*((name, 0) for name in model.processes), *(own.slot for own in given)}:
            given.append(step)
    checks = tuple(plain[row] for row in ordering.checks)
    roots = [*checks, *(own.residual for own in conditions), *(slack for own in conditions for slack, _ in own.slacks)]
    roots += [model.prefer] if model.prefer else []
    steps, core_terms = _core([step for step in ordering.steps if step not in given], roots, terms)
    _require_smooth([*roots, *(step.value for step in steps), *(terms[k] for k in core_terms)], may_vanish)
    passive = tuple(step for step in ordering.steps if step not in given and step not in steps)
    guessed = (*model.states, *(name for name, _ in ordering.guessed))
    guards = _guards([*roots, *(step.value for step in steps)], {*guessed, *(step.slot[0] for step in steps)})
    return Plan(
        variables, tuple(given), guessed, steps, passive, checks, conditions, terms, core_terms, is_separable, guards
    )


def _with_tables(
    structure: Structure, model: GridModel, variables: tuple[str, ...]
) -> tuple[list[Expr], tuple[Expr, ...], bool]:
    """The residuals, the terms that their tables stand for, and whether those are expectations."""
    residuals = [equation.residual for equation in structure.equations]
    block = HouseholdBlock("", variables, model.states, model.processes, model.grids, (), (), (), model.at)
    expectations = Expectations(block)
    try:
        return list(map(expectations.rewritten, residuals)), tuple(expectations.terms), True
    except ModelFileError:
        leads = {node[:2]: node for node in ex.variables(*residuals) if node.shift == 1}
        tables = {slot: Variable(table_name(k), 0, node.at) for k, (slot, node) in enumerate(leads.items())}
        return list(map(ex.rewriter(lambda node: tables.get(node[:2], node)), residuals)), tuple(leads.values()), False


def _condition(equation: Equation, residual: Expr) -> Condition:
    bounds = equation.bounds
    assert bounds is not None
    variable = Variable(bounds.name, 0, bounds.at)
    slacks = [(ex.subtract(variable, bounds.lower), 1)] if bounds.lower else []
    slacks += [(ex.subtract(bounds.upper, variable), -1)] if bounds.upper else []
    lower = f"{ex.show(bounds.lower)} <= " if bounds.lower else ""
    upper = f" <= {ex.show(bounds.upper)}" if bounds.upper else ""
    text = f"{bounds.name} >= {ex.show(bounds.lower)}" if bounds.lower and not upper else lower + bounds.name + upper
    return Condition(equation.name or text, residual, tuple(slacks))


def _core(
    steps: list[Inverted], roots: list[Expr], terms: tuple[Expr, ...]
) -> tuple[tuple[Inverted, ...], tuple[int, ...]]:
    """The steps and the terms that the roots depend on, today or through their expectations."""
    wanted = set(ex.slots(*roots))
    while True:
        needed = needed_for(steps, wanted)
        read = wanted | set(ex.slots(*(step.value for step in needed)))
        used = tuple(k for k in range(len(terms)) if (table_name(k), 0) in read)
        read |= {(name, 0) for name in ex.names(*(terms[k] for k in used))}
        if read == wanted:
            return needed, used
        wanted = read


def _require_smooth(core: list[Expr], may_vanish: set[str]) -> None:
    """While the equations are solved, a variable at its bound is there only to within rounding."""
    for node in ex.nodes(*core):
        if isinstance(node, Apply) and node.op in (*COMPARISONS, "sign") and (names := ex.names(node) & may_vanish):
            message = (
                f"other equations depend on {ex.show(node)}, where rounding decides if '{min(names)}' is at its bound"
            )
            raise ModelFileError(
                message, node.at, "Use the multiplier itself. A variable that only reports may compare."
            )


def _guards(roots: list[Expr], solved: set[str]) -> tuple[Expr, ...]:
    """Divisors, and bases of powers that may be negative: beyond their pole, the equations have false solutions."""
    found = {}
    for node in ex.nodes(*roots):
        if isinstance(node, Apply) and node.op in ("inv", "^"):
            base, exponent = node.args[0], node.args[-1]
            is_whole = node.op == "^" and isinstance(exponent, Number) and exponent.value >= 0
            is_today = any(name in solved and shift == 0 for name, shift in ex.slots(base))
            if is_today and not is_whole and not has_table(base):
                is_pole = ex.apply("<", exponent, Number(0.0, node.at)) if node.op == "^" else Number(1.0, node.at)
                guard = ex.multiply(base, is_pole)
                found[ex.fingerprint([guard])] = guard
    return tuple(found.values())
