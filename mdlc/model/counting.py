"""Checking that there is one equation for each variable, and naming what is left over if not."""

from collections import Counter
from collections.abc import Mapping, Sequence

from mdlc.errors import Locatable, ModelFileError, counted, listing
from mdlc.model.structure import Equation, Portfolio, Symbol
from mdlc.numerics.matching import surplus
from mdlc.symbolic import expressions as ex

_MOST_ERRORS = 10
_MOST_LISTED = 12  # variables or equations in one message


def require_square(
    equations: Sequence[Equation],
    unknowns: Sequence[str],
    symbols: Mapping[str, Symbol],
    at: Locatable,
    hidden: int = 0,
) -> None:
    """`hidden` is the number of auxiliaries, which the author did not write and should not have to count."""
    incidence = _incidence(equations, unknowns)
    counts = f"{counted(len(equations) - hidden, 'equation')} for {counted(len(unknowns) - hidden, 'variable')}"
    used = Counter(j for row in incidence for j in row)
    require_used(equations, unknowns, symbols, f": the model has {counts}")
    if len(equations) == len(unknowns):
        return
    if len(equations) > len(unknowns):
        _require_no_repeat(equations, counts)
    crowded, loose = surplus(incidence, len(unknowns))
    lines = [f"the model has {counts}"]
    if loose:
        rarest = sorted(loose, key=used.__getitem__)
        lines.append(f"An equation is missing for one of {listing([unknowns[j] for j in rarest], _MOST_LISTED)}.")
    if crowded:
        shared = sorted({j for i in crowded for j in incidence[i]})
        held = listing([unknowns[j] for j in shared], _MOST_LISTED) or "parameters"
        lines.append(f"Too many equations hold only {held}:")
        lines += [f"  {equations[i].describe()}" for i in crowded[:_MOST_LISTED]]
        if len(crowded) > _MOST_LISTED:
            lines.append("  ...")
    fix = "Add an equation, or make a variable a parameter or a shock."
    if len(equations) > len(unknowns):
        fix = "Remove an equation (Walras's law makes one redundant), or declare the variable that it determines."
    if crowded and not any(incidence[i] for i in crowded):
        fix = "Give a parameter its value above the model block, or define it there as a '#' local."
    raise ModelFileError("\n".join(lines), at, fix)


def require_room_for_holdings(
    portfolio: Portfolio, equations: Sequence[Equation], hidden: int, symbols: Mapping[str, Symbol]
) -> None:
    """The `equations` end with those supplied for the moving holdings, and then the `hidden` ones."""
    moving = portfolio.moving
    written = len(equations) - hidden - len(moving)
    variables = sum(symbol.kind == "variable" for symbol in symbols.values())
    if written + len(moving) != variables:
        message = (
            f"the model has {counted(written, 'equation')} for {counted(variables, 'variable')}, and needs "
            f"{variables - len(moving)}: the portfolio block supplies the equation of {listing(moving)}"
        )
        hint = "Leave out the holder's Euler equation for each such asset, and give the holding no other."
        raise ModelFileError(message, portfolio.at, hint if written + len(moving) > variables else "")
    require_used([*equations[:written], *equations[written + len(moving) :]], moving, symbols)


def require_used(
    equations: Sequence[Equation], unknowns: Sequence[str], symbols: Mapping[str, Symbol], remark: str = ""
) -> None:
    used = {j for row in _incidence(equations, unknowns) for j in row}
    if absent := [name for j, name in enumerate(unknowns) if j not in used]:
        hint = "Add the equation that determines it, or remove it from 'var'."
        raise ModelFileError.of(
            ModelFileError(f"the variable '{name}' is in no equation{remark}", symbols[name].at, hint).diagnostics[0]
            for name in absent[:_MOST_ERRORS]
        )


def _incidence(equations: Sequence[Equation], unknowns: Sequence[str]) -> list[list[int]]:
    """The unknowns that each equation holds at any date, or bounds. A steady-state value does not count."""
    column = {name: j for j, name in enumerate(unknowns)}
    incidence = []
    for equation in equations:
        slots = ex.slots(equation.left, equation.right)
        row = sorted({column[name] for name, shift in slots if name in column and shift is not None})
        if equation.bounds and column[equation.bounds.name] not in row:
            row.append(column[equation.bounds.name])
        incidence.append(row)
    return incidence


def _require_no_repeat(equations: Sequence[Equation], counts: str) -> None:
    first: dict[str, Equation] = {}
    for equation in equations:
        earlier = first.setdefault(ex.fingerprint([equation.left, equation.right]), equation)
        if earlier is not equation:
            message = f"{equation.label} repeats {earlier.describe()}: the model has {counts}"
            raise ModelFileError(message, equation.at, "Remove it.")
