"""Solving one equation for one of its variables in closed form, and ordering a system so that most of it is."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from mdlc.symbolic import expressions as ex
from mdlc.symbolic.expressions import Slot
from mdlc.syntax.tree import Apply, Expr, Number, Variable


class Inverted(NamedTuple):
    """`slot = value`, from the equation in this `row`."""

    slot: Slot
    value: Expr
    row: int


class Ordering(NamedTuple):
    """Given the `guessed` variables, the `steps` give all others in turn. `checks` are the rows left to satisfy."""

    guessed: tuple[Slot, ...]
    steps: tuple[Inverted, ...]
    checks: tuple[int, ...]


class _Affine(NamedTuple):
    """slope * core + intercept, where only `core` holds the unknown. None is a slope of 1, an intercept of 0."""

    core: Expr | None
    slope: Expr | None
    intercept: Expr | None


def solve_for(residual: Expr, slot: Slot) -> Expr | None:
    """The value of the variable that makes the residual zero. An even power is taken to have a positive base."""
    holds = _holder_of(slot)
    node = residual
    value: Expr = Number(0.0, residual.at)
    while not isinstance(node, Variable):
        core, slope, intercept = _affine(node, holds)
        if core is None:
            return None
        value = ex.subtract(value, intercept) if intercept else value
        value = ex.divide(value, slope) if slope else value
        if not isinstance(core, Apply):
            return value
        undone = _undo(core, value, [holds(arg) for arg in core.args])
        if undone is None:
            return None
        node, value = undone
    return value


def _holder_of(slot: Slot) -> Callable[[Expr], bool]:
    return ex.fold(lambda node: isinstance(node, Variable) and node[:2] == slot, lambda _, parts: any(parts))


def slope_in(residual: Expr, slot: Slot) -> Expr | None:
    """The slope, if the variable enters only as slope * variable + intercept."""
    core, slope, _ = _affine(residual, _holder_of(slot))
    return (slope or Number(1.0, residual.at)) if isinstance(core, Variable) and core[:2] == slot else None


def is_linear(residual: Expr, slot: Slot) -> bool:
    return slope_in(residual, slot) is not None


def _affine(node: Expr, holds: Callable[[Expr], bool]) -> _Affine:
    """The core is None if the unknown enters through two different expressions."""
    if not isinstance(node, Apply) or node.op not in ("+", "neg", "*"):
        return _Affine(node, None, None)
    inside = [arg for arg in node.args if holds(arg)]
    outside = [arg for arg in node.args if not holds(arg)]
    parts = [_affine(arg, holds) for arg in inside]
    cores = {part.core and ex.fingerprint([part.core]) for part in parts}
    if len(cores) != 1 or None in cores or (node.op == "*" and len(inside) > 1):
        return _Affine(None, None, None)
    core, slope, intercept = parts[0]
    if node.op == "+":
        intercepts = outside + [part.intercept for part in parts if part.intercept]
        if len(parts) > 1:
            one = Number(1.0, node.at)
            slope = ex.add(*(part.slope or one for part in parts))
        return _Affine(core, slope, ex.add(*intercepts) if intercepts else None)
    factors = outside if node.op == "*" else [Number(-1.0, node.at)]
    slope = ex.multiply(*factors, slope) if slope else ex.multiply(*factors)
    return _Affine(core, slope, ex.multiply(*factors, intercept) if intercept else None)


def _undo(node: Apply, value: Expr, holds: list[bool]) -> tuple[Expr, Expr] | None:
    """The argument that holds the unknown, and its value, given the function's."""
    first = node.args[0]
    if node.op == "^" and holds == [True, False]:
        return first, ex.apply("^", value, ex.apply("inv", node.args[1]))
    if node.op == "^" and holds == [False, True]:
        return node.args[1], ex.divide(ex.apply("log", value), ex.apply("log", first))
    if node.op in ("sqrt", "cbrt"):
        return first, ex.apply("^", value, Number(2.0 if node.op == "sqrt" else 3.0, node.at))
    inverse = {"inv": "inv", "exp": "log", "log": "exp"}.get(node.op)
    return (first, ex.apply(inverse, value)) if inverse else None


def in_sequence(
    equations: Mapping[int, Expr],
    unknowns: Sequence[Slot],
    linear_first: bool = False,
    allowed: Callable[[Expr, Slot], bool] = lambda residual, slot: True,
) -> Ordering:
    """Invert every equation that has one unknown left. When none has, guess the unknown that frees the most.

    Ties go to the earliest in `unknowns`. `linear_first` says which kind of equation to invert when both could be.
    An equation is inverted for a variable only if that is `allowed`.
    """
    guessed: list[Slot] = []
    while True:
        steps = _peeled(equations, set(unknowns) - set(guessed), linear_first, allowed)
        left = [slot for slot in unknowns if slot not in guessed and all(step.slot != slot for step in steps)]
        if not left:
            return Ordering(tuple(guessed), tuple(steps), tuple(sorted(set(equations) - {step.row for step in steps})))
        freed = [len(_peeled(equations, set(unknowns) - {*guessed, slot}, linear_first, allowed)) for slot in left]
        guessed.append(left[freed.index(max(freed))])


def _peeled(
    equations: Mapping[int, Expr], unknown: set[Slot], linear_first: bool, allowed: Callable[[Expr, Slot], bool]
) -> list[Inverted]:
    steps: list[Inverted] = []
    mentions = {row: set(ex.slots(residual)) for row, residual in equations.items()}
    while True:
        ready = [(row, (slots & unknown).pop()) for row, slots in mentions.items() if len(slots & unknown) == 1]
        ready.sort(key=lambda pair: is_linear(equations[pair[0]], pair[1]) != linear_first)
        for row, slot in ready:
            if allowed(equations[row], slot) and (value := solve_for(equations[row], slot)):
                steps.append(Inverted(slot, value, row))
                unknown = unknown - {slot}
                break
        else:
            return steps


def needed_for(steps: Sequence[Inverted], wanted: set[Slot]) -> tuple[Inverted, ...]:
    """The steps that the wanted variables depend on."""
    kept = []
    for step in reversed(steps):
        if step.slot in wanted:
            kept.append(step)
            wanted = wanted | set(ex.slots(step.value))
    return tuple(reversed(kept))
