"""Deciding how to solve a block of households, from the structure of its equations alone."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from mdlc.errors import ModelFileError, listing
from mdlc.households.compile.expectations import BEST, CHANCE, Expectations, has_table, table_name
from mdlc.households.compile.inversion import Inverted, Ordering, in_sequence, needed_for
from mdlc.households.compile.multipliers import from_conditions, spellings
from mdlc.model.structure import Bounds, HouseholdBlock
from mdlc.numerics.matching import match, reachable
from mdlc.symbolic import expressions as ex
from mdlc.symbolic.expressions import Slot
from mdlc.syntax.tree import Apply, Expr, Number, Variable

# A comparison on a choice becomes a ramp this wide. Households that would bunch at the kink then solve their
# first-order condition somewhere on the ramp, and no solver needs a special case for them.
KINK_WIDTH = 1e-8


class Limit(NamedTuple):
    """`side` is 1 for a lower bound, and -1 for an upper one."""

    name: str
    side: int
    value: Expr


@dataclass(frozen=True, eq=False)
class Plan:
    """The `core` variables are those that the choice of assets depends on; the `passive` ones only follow from them.

    `equations` are residuals in which each expectation is a table of one of the `terms`. `rows` pairs each asset and
    each bounded variable with its first-order condition. With an endogenous grid, `origin` finds the lagged asset that
    leads to each grid point, and `policy` finds the rest given the asset. Otherwise `origin` is None, and `policy`
    guesses the assets too. Of each pair of `guards`, the first cannot be negative if the second is 1.
    `curvatures` are exponents whose inverses straighten the tables.

    `variables` are the rows of the policies: the block's, and those of a discrete choice. `valuation` has the steps
    from the core to the value that this choice maximises. `limits` are the bounds that hold today's choices.
    """

    variables: tuple[str, ...]
    equations: tuple[Expr, ...]
    terms: tuple[Expr, ...]
    core: tuple[str, ...]
    core_terms: tuple[int, ...]
    rows: Mapping[str, int]
    origin: Ordering | None
    policy: Ordering
    passive: tuple[Inverted, ...]
    guards: tuple[tuple[Expr, Expr], ...]
    curvatures: tuple[Expr | None, ...]
    reason: str
    bounds: Mapping[str, Bounds]
    limits: tuple[Limit, ...]
    valuation: tuple[Inverted, ...]

    @cached_property
    def stepped(self) -> tuple[str, ...]:
        """The variables that each backward step solves for."""
        later = {step.slot[0] for step in self.passive}
        return tuple(name for name in self.variables if name not in later)

    @cached_property
    def indirect(self) -> tuple[str, ...]:
        """The guessed multipliers: bounded variables that do not enter their own condition."""
        found = []
        for slot, row in zip(self.policy.guessed, self.policy.checks):
            steps = needed_for(self.policy.steps, set(ex.slots(self.equations[row])))
            read = [self.equations[row], *(step.value for step in steps)]
            if slot[0] in self.bounds and slot not in ex.slots(*read) and not any(map(has_table, read)):
                found.append(slot[0])
        return tuple(found)

    def condition(self, name: str) -> int:
        """The row of an asset's first-order condition: its own, or the one that gives its multiplier."""
        slots = ex.slots(self.equations[self.rows[name]])
        rows = [self.rows[name], *(step.row for step in self.policy.steps if step.slot in slots)]
        return next((row for row in rows if has_table(self.equations[row])), rows[0])


def make_plan(block: HouseholdBlock) -> Plan:
    """The plan of the first spelling of the bounds whose equations can be paired with the variables."""
    for spelling in spellings(block):
        if plan := _plan(spelling):
            return plan
    raise ModelFileError(
        f"mdlc cannot tell how the {block.name} choose {listing(block.states)}",
        block.at,
        "Each asset needs a first-order condition that looks ahead; put its bound there: ... ⟂ a >= 0;\n"
        "The other equations must determine today's other variables.",
    )


def _plan(block: HouseholdBlock) -> Plan | None:
    """Pair equations with variables, set the passive ones aside, and order the rest for the fastest method."""
    expectations = Expectations(block)
    equations = [expectations.rewritten(equation.residual) for equation in block.equations]
    looks_ahead = [expectations.is_future(equation.residual) for equation in block.equations]
    if not (paired_up := _pair_equations(block, looks_ahead)):
        return None
    rows, owner = paired_up
    core = _core(block, owner)
    passive_rows = [owner[name] for name in block.variables if name not in core]
    passive = in_sequence({row: equations[row] for row in passive_rows}, _today(block.variables, core))
    if passive.guessed:  # passive variables must have a closed form
        core = block.variables
        passive = Ordering((), (), ())
    core_rows = sorted(owner[name] for name in core)
    guards = _guards([equations[row] for row in core_rows], core)
    guards += _even_powers([equations[row] for row in core_rows], _today(core, block.states), block.states)
    for row in core_rows:
        equations[row] = _with_ramps(equations[row], core)
    own = {row: equations[row] for row in core_rows}
    valuation = needed_for(passive.steps, {(block.choice.value, 0)}) if block.choice else ()
    used = ex.names(*own.values(), *(step.value for step in valuation))
    core_terms = tuple(k for k in range(len(expectations.terms)) if table_name(k) in used)

    # The forward-looking variables, such as consumption, come first.
    ahead = ex.names(*expectations.terms)
    statics = sorted(_today(core, block.states), key=lambda slot: slot[0] not in ahead)
    bounds = {equation.bounds.name: equation.bounds for equation in block.equations if equation.bounds}
    limits = tuple(
        Limit(name, side, value)
        for name, own_bounds in bounds.items()
        for side, value in ((1, own_bounds.lower), (-1, own_bounds.upper))
        if value and _is_choice(value, core)
    )
    origin, reason = _endogenous_grid(block, own, statics, rows, looks_ahead)
    if origin and limits:
        origin, reason = None, "a bound holds today's choices"
    others = {row: residual for row, residual in own.items() if row not in rows.values()}
    if origin:
        policy = in_sequence(others, statics)
    else:
        paired = [(name, 0) for name in rows]
        multipliers, others = from_conditions([own[row] for row in rows.values()], others, set(statics) - set(paired))
        known = [*paired, *(step.slot for step in multipliers)]
        rest = in_sequence(others, [slot for slot in reversed(statics) if slot not in known], linear_first=True)
        policy = Ordering((*paired, *rest.guessed), (*rest.steps, *multipliers), (*rows.values(), *rest.checks))
    straightens = not origin and (len(block.states) == 1 or bool(limits))
    curvatures = [_curvature(k, expectations.terms[k], own, core) if straightens else None for k in core_terms]
    return Plan(
        (*block.variables, BEST, CHANCE) if block.choice else block.variables,
        tuple(equations), tuple(expectations.terms), core, core_terms, rows, origin, policy,
        tuple(step for step in passive.steps if step not in valuation),
        tuple(guards), tuple(curvatures), reason, bounds, limits, valuation,
    )  # fmt: skip


def _today(names: tuple[str, ...], without: tuple[str, ...]) -> list[Slot]:
    return [(name, 0) for name in names if name not in without]


def _pair_equations(block: HouseholdBlock, looks_ahead: list[bool]) -> tuple[dict[str, int], dict[str, int]] | None:
    """The first-order condition of each asset and bounded variable, assets first; and every variable's equation."""
    bounded = {equation.bounds.name: row for row, equation in enumerate(block.equations) if equation.bounds}
    mentions = [{name for name, shift in ex.slots(equation.residual) if shift == 0} for equation in block.equations]
    unpaired = [name for name in block.states if name not in bounded]
    candidates = [row for row, ahead in enumerate(looks_ahead) if ahead and row not in bounded.values()]
    choices = sorted(
        itertools.permutations(candidates, len(unpaired)),
        key=lambda picked: -sum(name in mentions[row] for name, row in zip(unpaired, picked)),
    )
    for picked in choices:
        rows = dict(zip(unpaired, picked)) | bounded
        rest = [row for row in range(len(mentions)) if row not in rows.values()]
        names = [name for name in block.variables if name not in rows]
        owner = match([[j for j, name in enumerate(names) if name in mentions[row]] for row in rest])
        if len(owner) == len(names):
            rows = {name: rows[name] for name in (*block.states, *bounded)}
            return rows, rows | {names[j]: rest[i] for j, i in owner.items()}
    return None


def _core(block: HouseholdBlock, owner: dict[str, int]) -> tuple[str, ...]:
    """The assets, the bounded variables, and all that their equations depend on."""
    names = block.variables
    needs = []
    for name in names:
        equation = block.equations[owner[name]]
        read = ex.names(equation.residual, *filter(None, equation.bounds[1:3] if equation.bounds else ()))
        needs.append([j for j, other in enumerate(names) if other in read])
    bounded = [equation.bounds.name for equation in block.equations if equation.bounds]
    chosen = [names.index(name) for name in (*block.states, *bounded)]
    return tuple(names[j] for j in sorted(reachable(chosen, needs)))


def _endogenous_grid(
    block: HouseholdBlock,
    equations: dict[int, Expr],
    statics: list[Slot],
    rows: dict[str, int],
    looks_ahead: list[bool],
) -> tuple[Ordering | None, str]:
    """Given the choice of the asset, can the equations be inverted for everything else?"""
    if block.method == "newton":
        return None, "the file asks for it"
    if len(block.states) > 1:
        return None, "there are two assets"
    if len(rows) > 1:
        return None, "a choice other than the asset has a bound"
    if sum(looks_ahead[row] for row in equations) > 1:
        return None, "more than one condition looks ahead"
    if not looks_ahead[rows[block.states[0]]]:
        return None, "a multiplier is written out"
    lagged: Slot = (block.states[0], -1)
    ordering = in_sequence(equations, [lagged, *statics])
    euler = next((step for step in ordering.steps if step.row == rows[block.states[0]]), None)
    upstream = ex.slots(*(step.value for step in needed_for(ordering.steps, {euler.slot}))) if euler else [lagged]
    if set(ordering.guessed) - {lagged} or lagged in upstream:
        return None, "the first-order condition does not invert"
    wanted = {lagged, *ex.slots(*(equations[row] for row in ordering.checks))}
    return ordering._replace(steps=needed_for(ordering.steps, wanted)), "the equations invert"


def _is_choice(expr: Expr, core: tuple[str, ...]) -> bool:
    return any(name in core and shift == 0 for name, shift in ex.slots(expr))


def _powers(*roots: Expr) -> Iterator[tuple[Expr, Expr]]:
    """The base and exponent of each power that may be negative. 1/c^sigma is c to the power -sigma."""
    for node in ex.nodes(*roots):
        match node:
            case Apply("inv", (Apply("^", (base, exponent)),)):
                yield base, ex.apply("neg", exponent)
            case Apply("inv", (base,)):
                yield base, Number(-1.0, node.at)
            case Apply("^", (base, exponent)) if not ex.variables(exponent):
                if not isinstance(exponent, Number) or exponent.value < 0:
                    yield base, exponent


def _guards(equations: list[Expr], core: tuple[str, ...]) -> list[tuple[Expr, Expr]]:
    """c^(-2) and 1/c have values at negative c, where the equations have false solutions."""
    found = {}
    for base, exponent in _powers(*equations):
        if _is_choice(base, core) and not has_table(base):
            found[ex.fingerprint([base, exponent])] = base, ex.apply("<", exponent, Number(0.0, base.at))
    return list(found.values())


def _even_powers(equations: list[Expr], statics: list[Slot], states: tuple[str, ...]) -> list[tuple[Expr, Expr]]:
    """In the condition for hours, n^(1/frisch) has a false, negative root if the exponent happens to be even.

    A variable whose power is a cost in the budget, such as a deposit, may well be negative.
    """
    budgets = [residual for residual in equations if any((name, -1) in ex.slots(residual) for name in states)]
    signed = [base[:2] for base, _ in _powers(*budgets)]
    return [
        (base, ex.apply("==", ex.apply("^", Number(-1.0, base.at), exponent), Number(1.0, base.at)))
        for base, exponent in _powers(*equations)
        if base[:2] in statics and base[:2] not in signed and not isinstance(exponent, Number)
    ]


def _with_ramps(residual: Expr, core: tuple[str, ...]) -> Expr:
    """Each comparison on a choice becomes min(max(gap/KINK_WIDTH + 1/2, 0), 1)."""

    def combine(node: Apply, args: list[Expr]) -> Expr:
        node = node._replace(args=tuple(args))
        if node.op not in ("<", "<=", ">", ">=", "sign") or not _is_choice(node, core):
            return node
        zero, half, one, steep = (Number(value, node.at) for value in (0.0, 0.5, 1.0, 1 / KINK_WIDTH))
        if node.op == "sign":
            gap = args[0]
        elif node.op in (">", ">="):
            gap = ex.subtract(args[0], args[1])
        else:
            gap = ex.subtract(args[1], args[0])
        ramp = ex.apply("min", ex.apply("max", ex.add(ex.multiply(gap, steep), half), zero), one)
        return ex.subtract(ex.add(ramp, ramp), one) if node.op == "sign" else ramp

    return ex.fold(lambda node: node, combine)(residual)


def kinks(block: HouseholdBlock, state: str) -> list[Expr]:
    """The constants that the equations compare an asset with."""
    found = []
    for node in ex.nodes(*(equation.residual for equation in block.equations)):
        if isinstance(node, Apply) and node.op in ("<", "<=", ">", ">=", "sign"):
            sides = (*node.args, Number(0.0, node.at))[:2]
            for own, other in (sides, sides[::-1]):
                if isinstance(own, Variable) and own.name == state and not ex.variables(other):
                    found.append(other)
    return found


def _curvature(index: int, term: Expr, equations: dict[int, Expr], core: tuple[str, ...]) -> Expr | None:
    """An expected marginal utility is far from linear in assets, but the consumption that it implies is nearly so.

    Interpolating that makes the Newton solve agree with the endogenous grid. With two assets the tables are
    interpolated as they are, as is usual, so that results agree with other programs' on the same grids. That is too
    rough along a bound that crosses the grid's cells, as a collateral limit does.
    """
    readers = [residual for residual in equations.values() if table_name(index) in ex.names(residual)]
    for base, exponent in _powers(term, *readers) if readers and BEST not in ex.names(term) else ():
        if isinstance(base, Variable) and base.name in core:
            return exponent
    return None
