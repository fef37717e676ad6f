"""Saying why a model has no unique stable solution: the roots at fault, and a change of timing that would help."""

from collections.abc import Iterable, Iterator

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
_OVERHEAD_SIZE = 45  # a smaller model takes as long to solve as one of this size
_ZERO_ROOT, _INFINITE_ROOT = 1e-9, 1e9  # beyond these a root comes from the timing, and no parameter moves it
_REAL = 1e-12  # an imaginary part that is rounding error


def explain(
    failure: NoUniqueSolution,
    compiled: CompiledModel,
    steady: SteadyState,
    system: LinearSystem,
    derivatives: Derivatives,
    threshold: float,
    suggest: bool,
) -> SolutionError:
    """The error to raise for a failure. `suggest` is whether to search for changes of timing that would cure it."""
    is_read = not steady.model_values.asks_for_info  # a loop over parameters wants the code alone, and quickly
    if is_read:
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
    lines, row = _blame(system, threshold) if is_read and failure.kind != "singular" else ([], 0)
    changes = _helpful_changes(compiled, derivatives, threshold, len(system.current)) if suggest and is_read else []
    if changes:
        lines += ["Any one of these changes of timing would give a unique solution:", *(f"  {c}" for c in changes)]
    equations = compiled.structure.equations
    at = equations[row].at if lines and row < len(equations) else None
    error = SolutionError("\n".join([head, *lines]), at, hint)
    error.code = {"explosive": 3, "indeterminate": 4, "rank": 5, "singular": 7}[failure.kind]
    return error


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
        if not excess:
            continue
        if not lines:
            first_row = min(rows)
        lines += _suspect_roots(block.timing, roots, excess, threshold)
    return lines[: 2 * _MOST_SHOWN], first_row


def _suspect_roots(timing: Timing, roots: list[tuple[complex, list[int]]], excess: int, threshold: float) -> list[str]:
    """A line for the roots nearest the unit circle, on the side that has too many. `excess` counts unstable ones."""

    def names_of(variables: Iterable[int]) -> str:
        return listing(list(dict.fromkeys(timing.labels[i][0] for i in variables)))

    explodes = excess > 0
    suspects = []
    for root, carriers in roots:
        if _ZERO_ROOT < abs(root) < _INFINITE_ROOT and (abs(root) >= threshold) == explodes:
            suspects.append((root, carriers))
    if not suspects:
        names = names_of(range(len(timing.labels)))
        return [f"  the equations of {names} determine only their {'past' if explodes else 'expected'} values"]

    suspects.sort(key=lambda suspect: abs(np.log(abs(suspect[0]))))
    one_of_each_pair = [(root, carriers) for root, carriers in suspects if root.imag >= 0]
    kind = "unstable" if explodes else "stable"
    lines = []
    for root, carriers in one_of_each_pair[: abs(excess) + 2]:
        pair = f" ± {root.imag:.4g}i, of modulus {abs(root):.6g}," if root.imag > _REAL else ""
        lines.append(f"  the {kind} root {root.real:.6g}{pair} is carried by {names_of(carriers)}")
    return lines


def _block(system: LinearSystem, rows: list[int], columns: list[int]) -> LinearSystem:
    """These equations in these variables, without shocks."""
    timing = system.timing
    lagged, leading = np.isin(timing.states, columns), np.isin(timing.forward, columns)
    states = np.searchsorted(columns, timing.states[lagged])
    forward = np.searchsorted(columns, timing.forward[leading])
    nothing = np.zeros(0, int)
    part = Timing(tuple(timing.labels[j] for j in columns), states, forward, 0, nothing, nothing)
    lag, lead = system.lag[rows][:, lagged], system.lead[rows][:, leading]
    return LinearSystem(part, lag, system.current[np.ix_(rows, columns)], lead, np.zeros((len(rows), 0)))


def _helpful_changes(compiled: CompiledModel, derivatives: Derivatives, threshold: float, size: int) -> list[str]:
    """Redating a variable leaves the steady state and the derivatives as they are, so each try is one linear solve."""
    rows, slots, values = derivatives
    dated = [compiled.layout.slots[slot] for slot in slots]
    helpful: list[str] = []
    for tries, (text, moved, by) in enumerate(_changes(compiled, derivatives)):
        if len(helpful) == _MOST_SHOWN or tries * max(size, _OVERHEAD_SIZE) ** 3 > _SEARCH_WORK:
            break
        shifts = np.where(moved, by, 0).tolist()
        redated = [(name, (date or 0) + shift) for (name, date), shift in zip(dated, shifts)]
        timing = timing_of(compiled.structure, redated)
        try:
            solve_first_order(assemble(timing, rows, timing.column, values), threshold)
            helpful.append(text)
        except NoUniqueSolution:
            continue
    return helpful


def _changes(compiled: CompiledModel, derivatives: Derivatives) -> Iterator[tuple[str, Array, int]]:
    """Each change in words, the derivatives that it moves, and by how much. The likeliest mistakes come first."""
    structure, layout = compiled.structure, compiled.layout
    if structure.multipliers:  # a change to an equation would change the planner's conditions too
        return
    rows, slots, _ = derivatives
    levels, shifts = layout.level[slots], layout.shift[slots]
    for level, name in enumerate(structure.variables):
        dates = sorted(set(shifts[levels == level].tolist()))
        if len(dates) < 2:
            continue
        for by in (-1, 1):
            if max(abs(dates[0] + by), abs(dates[-1] + by)) <= max(1, *map(abs, dates)):
                swaps = listing([f"{show_slot(name, date + by)} for {show_slot(name, date)}" for date in dates])
                yield f"{swaps}, in every equation", levels == level, by
    lagged = set(levels[shifts < 0].tolist())
    for k in sorted(range(len(rows)), key=lambda k: levels[k] not in lagged):
        if levels[k] >= len(structure.variables):
            continue
        taken = shifts[(rows == rows[k]) & (levels == levels[k])]
        for by in (-1, 1, -2, 2):
            if abs(shifts[k] + by) <= 1 and shifts[k] + by not in taken:
                name, date = structure.variables[levels[k]], int(shifts[k])
                text = f"{show_slot(name, date + by)} for {show_slot(name, date)}"
                yield f"{text} in {structure.equations[rows[k]].describe()}", np.arange(len(rows)) == k, by
