"""Checking that there is one equation for each variable, and naming what is left over if not."""

from collections import Counter
from collections.abc import Mapping, Sequence

from mdlc.errors import Locatable, ModelFileError, counted, listing
from mdlc.model.structure import Equation, Symbol
from mdlc.numerics.matching import surplus
from mdlc.symbolic import expressions as ex


def require_square(
    equations: Sequence[Equation],
    unknowns: Sequence[str],
    symbols: Mapping[str, Symbol],
    at: Locatable,
    hidden: int = 0,
) -> None:
    """`hidden` is the number of auxiliaries, which the author did not write and should not have to count."""
    column = {name: j for j, name in enumerate(unknowns)}
    incidence = [
        sorted({column[name] for name, shift in ex.slots(eq.left, eq.right) if name in column and shift is not None})
        for eq in equations
    ]
    for row, equation in zip(incidence, equations):
        if equation.bounds and column[equation.bounds.name] not in row:
            row.append(column[equation.bounds.name])
    counts = f"{counted(len(equations) - hidden, 'equation')} for {counted(len(unknowns) - hidden, 'variable')}"
    used = Counter(j for row in incidence for j in row)
    if absent := [name for name, j in column.items() if j not in used]:
        raise ModelFileError.of(
            ModelFileError(
                f"the variable '{name}' is in no equation: the model has {counts}",
                symbols[name].at,
                "Add the equation that determines it, or remove it from 'var'.",
            ).diagnostics[0]
            for name in absent[:10]
        )
    if len(equations) == len(unknowns):
        return
    first: dict[str, Equation] = {}
    for equation in equations if len(equations) > len(unknowns) else ():
        if (earlier := first.setdefault(ex.fingerprint([equation.left, equation.right]), equation)) is not equation:
            message = f"{equation.label} repeats {earlier.describe()}: the model has {counts}"
            raise ModelFileError(message, equation.at, "Remove it.")
    crowded, loose = surplus(incidence, len(unknowns))
    lines = [f"the model has {counts}"]
    if loose:
        rarest = sorted(loose, key=used.__getitem__)
        lines.append(f"An equation is missing for one of {listing([unknowns[j] for j in rarest], 12)}.")
    if crowded:
        shared = sorted({j for i in crowded for j in incidence[i]})
        lines.append(f"Too many equations hold only {listing([unknowns[j] for j in shared], 12) or 'parameters'}:")
        lines += [f"  {equations[i].describe()}" for i in crowded[:12]] + ["  ..."] * (len(crowded) > 12)
    fix = "Add an equation, or make a variable a parameter or a shock."
    if len(equations) > len(unknowns):
        fix = "Remove an equation (Walras's law makes one redundant), or declare the variable that it determines."
    if crowded and not any(incidence[i] for i in crowded):
        fix = "Give a parameter its value above the model block, or define it there as a '#' local."
    raise ModelFileError("\n".join(lines), at, fix)
