"""Saying why a model has no unique stable solution: the roots at fault, and a change of timing that would help."""

from collections.abc import Iterator

import numpy as np

from mdlc.arrays import Array
from mdlc.codegen.compiled import CompiledModel
from mdlc.errors import SolutionError, counted, listing
from mdlc.numerics.matching import triangular_blocks
from mdlc.solvers.perturbation.first_order import solve_first_order
from mdlc.solvers.perturbation.linear_system import (
    Derivatives,
    LinearSystem,
    NoUniqueSolution,
    Timing,
    assemble,
    timing_of,
)
from mdlc.solvers.perturbation.schur import eliminate_static, roots_and_carriers
from mdlc.solvers.steady.diagnosis import require_independent
from mdlc.solvers.steady.system import SteadyState
from mdlc.symbolic.expressions import show_slot

_MOST_SHOWN = 5
_SEARCH_WORK = 1e8  # candidates times the cube of the model's size: about a second or two


def explain(
    failure: NoUniqueSolution,
    compiled: CompiledModel,
    steady: SteadyState,
    system: LinearSystem,
    derivatives: Derivatives,
    threshold: float,
    suggest: bool,
) -> SolutionError:
    require_independent(compiled, steady)
    counts = f"{counted(failure.unstable, 'unstable root')} for {counted(failure.forward, 'forward-looking variable')}"
    head, hint = {
        "explosive": (
            f"no stable solution: {counts}",
            "Check the persistence of each process, and the dates of stocks.",
        ),
        "indeterminate": (
            f"the model is indeterminate, with many stable solutions: {counts}",
            "Check that policy responds strongly enough (the Taylor principle), and that each stock enters lagged.",
        ),
        "rank": (
            "no unique stable solution: the number of unstable roots is right, but they belong to the wrong variables "
            "(the rank condition fails)",
            "One part of the model explodes while another is indeterminate.",
        ),
        "singular": (
            "no unique solution: the linearised equations are singular, or nearly so",
            "Is an equation missing?",
        ),
    }[failure.kind]
    lines, row = _blame(system, threshold) if failure.kind != "singular" else ([], 0)
    changes = _helpful_changes(compiled, derivatives, threshold, len(system.current)) if suggest else []
    if changes:
        lines += ["Any one of these changes of timing would give a unique solution:", *(f"  {c}" for c in changes)]
    equations = compiled.structure.equations
    return SolutionError("\n".join([head, *lines]), equations[row].at if lines and row < len(equations) else None, hint)


def _blame(system: LinearSystem, threshold: float) -> tuple[list[str], int]:
    """The roots of each block of the model whose own count is wrong, and one of the first block's equations."""
    timing = system.timing
    pattern = system.current != 0
    pattern[:, timing.states] |= system.lag != 0
    pattern[:, timing.forward] |= system.lead != 0
    lines: list[str] = []
    first_row = 0
    for rows, columns in triangular_blocks([np.flatnonzero(row).tolist() for row in pattern]):
        block = _block(system, rows, columns)
        try:
            roots = roots_and_carriers(eliminate_static(block))
        except np.linalg.LinAlgError:
            continue
        excess = sum(abs(root) >= threshold for root, _ in roots) - len(block.timing.forward)
        suspects = [pair for pair in roots if 1e-9 < abs(pair[0]) < 1e9 and (abs(pair[0]) >= threshold) == (excess > 0)]
        suspects.sort(key=lambda pair: abs(np.log(abs(pair[0]))))
        if excess and not lines:
            first_row = min(rows)
        for root, carriers in [pair for pair in suspects if excess and pair[0].imag >= 0][: abs(excess) + 2]:
            names = listing(list(dict.fromkeys(block.timing.labels[i][0] for i in carriers)))
            pair = f" ± {root.imag:.4g}i, of modulus {abs(root):.6g}," if root.imag > 1e-12 else ""
            lines.append(
                f"  the {'unstable' if excess > 0 else 'stable'} root {root.real:.6g}{pair} is carried by {names}"
            )
        if excess and not suspects:
            names = listing(list(dict.fromkeys(name for name, _ in block.timing.labels)))
            lines.append(
                f"  the equations of {names} determine only their {'past' if excess > 0 else 'expected'} values"
            )
    return lines[: 2 * _MOST_SHOWN], first_row


def _block(system: LinearSystem, rows: list[int], columns: list[int]) -> LinearSystem:
    timing, nothing = system.timing, np.zeros(0, int)
    lagged, leading = np.isin(timing.states, columns), np.isin(timing.forward, columns)
    states, forward = np.searchsorted(columns, timing.states[lagged]), np.searchsorted(columns, timing.forward[leading])
    part = Timing(tuple(timing.labels[j] for j in columns), states, forward, 0, nothing, nothing)
    lag, lead = system.lag[rows][:, lagged], system.lead[rows][:, leading]
    return LinearSystem(part, lag, system.current[np.ix_(rows, columns)], lead, np.zeros((len(rows), 0)))


def _helpful_changes(compiled: CompiledModel, derivatives: Derivatives, threshold: float, size: int) -> list[str]:
    """Redating a variable leaves the steady state and the derivatives as they are, so each try is one linear solve."""
    rows, slots, values = derivatives
    dated = [compiled.layout.slots[slot] for slot in slots]
    helpful: list[str] = []
    for tries, (text, moved, by) in enumerate(_changes(compiled, derivatives)):
        if len(helpful) == _MOST_SHOWN or tries * max(size, 45) ** 3 > _SEARCH_WORK:
            break
        timing = timing_of(compiled.structure, [(n, (s or 0) + by * hit) for (n, s), hit in zip(dated, moved.tolist())])
        try:
            solve_first_order(assemble(timing, rows, timing.column, values), threshold)
            helpful.append(text)
        except NoUniqueSolution:
            continue
    return helpful


def _changes(compiled: CompiledModel, derivatives: Derivatives) -> Iterator[tuple[str, Array, int]]:
    """Each change in words, the derivatives that it moves, and by how much. The likeliest mistakes come first."""
    structure, layout = compiled.structure, compiled.layout
    rows, slots, _ = derivatives
    levels, shifts = layout.level[slots], layout.shift[slots]
    for level, name in enumerate(structure.variables):
        dates = sorted(set(shifts[levels == level].tolist()))
        for by in (-1, 1) if len(dates) > 1 else ():
            if max(abs(dates[0] + by), abs(dates[-1] + by)) <= max(1, *map(abs, dates)):
                swaps = listing([f"{show_slot(name, date + by)} for {show_slot(name, date)}" for date in dates])
                yield f"{swaps}, in every equation", levels == level, by
    lagged = set(levels[shifts < 0].tolist())
    for k in sorted(range(len(rows)), key=lambda k: levels[k] not in lagged):
        taken = shifts[(rows == rows[k]) & (levels == levels[k])]
        for by in (-1, 1, -2, 2) if levels[k] < len(structure.variables) else ():
            if abs(shifts[k] + by) <= 1 and shifts[k] + by not in taken:
                name, date = structure.variables[levels[k]], int(shifts[k])
                text = f"{show_slot(name, date + by)} for {show_slot(name, date)}"
                yield f"{text} in {structure.equations[rows[k]].describe()}", np.arange(len(rows)) == k, by
