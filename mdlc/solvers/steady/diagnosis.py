"""Saying why there is no steady state, in the model's own terms."""

import numpy as np

from mdlc.arrays import Array
from mdlc.codegen.compiled import CompiledModel
from mdlc.errors import SolutionError, listing
from mdlc.matlab.undefined import Undefined
from mdlc.numerics.newton import Attempt
from mdlc.numerics.rank import SINGULAR, equilibrate, reciprocal, regular_inverse, undetermined
from mdlc.numerics.verifier import STALLED, finite_part, relative_errors
from mdlc.script.closed_form import run_closed_form
from mdlc.solvers.steady.system import StaticSystem, SteadyState, static_slopes
from mdlc.symbolic import expressions as ex

_MOST_LINES = 10
_FAR = 1e7  # a ratio to the starting value
_SMALL_TERMS = 100.0  # a residual this far below its share of the terms would look harmless
_CANCELS = 1e-10  # the derivative in a variable's level, over that in its change
_FREQUENCY = 0.7319  # any at which no model has a root
_MOST_REDUNDANT = 15  # equations listed


def residual_lines(problem: StaticSystem, point: Array, failing: Array) -> list[str]:
    """A line for each failing equation, the worst first."""
    residuals, state = problem.residuals(point), problem.state(point)
    errors = relative_errors(residuals, problem.linearize(point).sizes)
    order = [i for i in np.argsort(-errors, kind="stable") if failing[i]]
    evaluate = ex.evaluator(state.value_of)
    lines = []
    for i in order[:_MOST_LINES]:
        equation = problem.equations[i]
        finding = f"residual {residuals[i]:.6g}"
        if not np.isfinite(residuals[i]):
            finding = ex.undefined_term(equation.residual, evaluate)
        elif errors[i] > _SMALL_TERMS * abs(residuals[i]):
            finding += f", which is {100 * errors[i]:.2g}% of its terms"
        lines.append(f"  {equation.describe()}: {finding}")
    if len(order) > _MOST_LINES:
        lines.append(f"  and {len(order) - _MOST_LINES} more")
    return lines


def wrong_closed_form(problem: StaticSystem, point: Array, wrong: Array) -> SolutionError:
    """The error for a steady_state_model that fails the equations marked as `wrong`."""
    lines = [f"{problem.closed_form_name} is not the steady state: it leaves residuals in these equations"]
    hint = "Correct its formulas, or leave a variable out of the block to have it solved for."
    if problem.runs_file:
        hint = "Correct its formulas, or remove the file to have the steady state solved for."
    if overruled := _overruled(problem, point):
        hint = f"It sets {listing(overruled)} itself, and its other formulas may rely on that. Do not --set it."
    first = problem.equations[int(np.argmax(wrong))]
    return SolutionError("\n".join(lines + residual_lines(problem, point, wrong)), first.at, hint)


def _overruled(problem: StaticSystem, point: Array) -> list[str]:
    """The pinned parameters to which the closed form would give another value."""
    values = problem.state(point).model_values
    unpinned = values.copy()
    unpinned.pinned = {}
    found = run_closed_form(unpinned, unpinned.levels) if values.pinned else {}
    return [name for name, value in values.pinned.items() if found.get(name, value) != value]


def no_steady_state(problem: StaticSystem, attempt: Attempt, start: Array) -> SolutionError:
    """The error for a failed search, with its likeliest cause."""
    structure = problem.compiled.structure
    failing = attempt.errors > STALLED
    closed = problem.closed_form(problem.state(attempt.point).model_values, attempt.point)
    for line in structure.closed_form:
        value = closed.get(line.target)
        if isinstance(value, Undefined):
            hint = "Give the variables and parameters that it reads better starting values."
            return SolutionError(f"no steady state: in steady_state_model, {value.message}", value.at, hint)
    lines = ["no steady state was found. At the best point, these equations fail:"]
    lines += residual_lines(problem, attempt.point, failing)
    hint = "Check these equations and their parameters, or give starting values nearer the solution in 'initval'."
    undefined = ~np.isfinite(problem.residuals(start))
    if forced := _forced_to_zero(problem, start):
        row, name = forced
        equation = problem.equations[row]
        return SolutionError(
            f"no steady state: {equation.label} holds only at {name} = 0, "
            "and the other equations have no solution there",
            equation.at,
            f"If '{name}' grows, divide the variables that grow with it by it, or declare it with trend_var. "
            f"If it returns to one, write log({name}) = rho*log({name}(-1)) + e.",
        )
    drifts = _drifts(problem, attempt.point, failing)
    far = [f"{name} = {x:.3g}" for name, x, x0 in zip(problem.names, attempt.point, start) if _is_far(x, x0)]
    instruments = structure.planner.instruments if structure.multipliers and structure.planner else ()
    if fixed := [name for name in instruments if name not in problem.free]:
        hint = f"The planner chooses {listing(fixed)}: leave that out of steady_state_model, and guess it in initval."
    elif drifts:
        lines += drifts
        hint = "Remove the constant, or write the model in ratios or growth rates, which do not trend."
    elif far:
        lines.append(f"The search ran off to {listing(far)}, where some terms are too small to count.")
    elif undefined.any() and np.isfinite(attempt.errors).all():
        lines += ["At the starting values:", *residual_lines(problem, start, undefined)[:3]]
    elif structure.closed_form:
        hint = f"steady_state_model may be wrong; only {listing(problem.names)} could be adjusted. {hint}"
    if problem.calibrated:
        hint += f" The targets for {listing(problem.calibrated)} may also be out of reach, or contradict each other."
    return SolutionError("\n".join(lines), problem.equations[int(np.argmax(attempt.errors))].at, hint)


def _is_far(value: float, start: float) -> bool:
    return abs(value) > _FAR * (1 + abs(start)) or 0 < _FAR * abs(value) < abs(start)


def _drifts(problem: StaticSystem, point: Array, failing: Array) -> list[str]:
    """A variable drifts if its level cancels from an equation that then cannot hold."""
    layout, state = problem.compiled.layout, problem.state(point)
    slopes = problem.compiled.jacobian(state.levels[layout.level], state.parameters)
    lines = []
    residuals = problem.residuals(point)
    for i in np.flatnonzero(failing & np.isfinite(residuals))[:_MOST_LINES]:
        entries = layout.jacobian_rows == problem.rows[i]
        slots, values = layout.jacobian_slots[entries], slopes[entries]
        for level in np.unique(layout.level[slots]):
            own = layout.level[slots] == level
            speed = values[own] @ layout.shift[slots][own]
            name = problem.compiled.structure.levels[level]
            if abs(values[own].sum()) < _CANCELS * abs(speed) and name not in problem.compiled.structure.multipliers:
                drift = -residuals[i] / speed
                lines.append(f"'{name}' drifts: {problem.equations[i].label} moves it by {drift:.6g} every period.")
    return lines


def _forced_to_zero(problem: StaticSystem, start: Array) -> tuple[int, str] | None:
    """A process that only zero satisfies, such as x = 1.02*x(-1), if the rest of the model needs it not to be zero."""
    from mdlc.numerics.root_search import find_root
    from mdlc.solvers.steady.form import form_of

    for row, equation in enumerate(problem.equations):
        slots = [slot for slot in ex.slots(equation.residual) if slot[0] in problem.compiled.structure.levels]
        own = {name for name, _ in slots} - set(problem.compiled.structure.exogenous)
        if len(own) != 1 or not own <= set(problem.free) or not any(shift for _, shift in slots):
            continue
        column = problem.names.index(own.pop())
        at_zero, elsewhere = start.copy(), start.copy()
        at_zero[column] = 0.0
        elsewhere[column] = start[column] or 1.0
        if problem.residuals(at_zero)[row] != 0 or problem.residuals(elsewhere)[row] == 0:
            continue
        rows = np.delete(np.arange(len(problem.rows)), row)
        columns = np.delete(np.arange(len(start)), column)
        rest = problem.system.restricted(elsewhere, rows, columns)
        form = form_of(problem).restricted(elsewhere, rows, columns)
        if find_root(rest, form, start[columns], start[columns] != 0).is_root:
            return row, problem.names[column]
    return None


def require_independent(compiled: CompiledModel, state: SteadyState) -> None:
    """Raise if some equations repeat each other at every frequency, and not only in the steady state."""
    structure, layout = compiled.structure, compiled.layout
    count = len(structure.unknowns)
    values = compiled.jacobian(state.levels[layout.level], state.parameters)
    slots = layout.jacobian_slots
    kept = (layout.jacobian_rows < count) & (layout.level[slots] < count) & ~layout.steady[slots]
    if structure.sums or not np.isfinite(values[kept]).all():
        return
    matrix = np.zeros((count, count), complex)
    frequency = np.exp(1j * _FREQUENCY * layout.shift[slots][kept])
    np.add.at(matrix, (layout.jacobian_rows[kept], layout.level[slots][kept]), values[kept] * frequency)
    matrix *= reciprocal(finite_part(static_slopes(compiled, state).heights[:count, None]))
    matrix *= reciprocal(np.abs(matrix).max(axis=0))
    if regular_inverse(matrix) is not None:
        return
    rows, columns = equilibrate(matrix)
    matrix *= rows[:, None] * columns
    redundant = [structure.equations[i] for i in undetermined(matrix.T, SINGULAR)]
    if redundant:
        loose = listing([structure.unknowns[j] for j in undetermined(matrix, SINGULAR)], 12)
        head = "these equations are redundant: one follows from the others"
        if len(redundant) == 1:
            head = "this equation is redundant: to first order it restricts nothing"
        lines = [head, *(f"  {equation.describe()}" for equation in redundant[:_MOST_REDUNDANT])]
        if len(redundant) > _MOST_REDUNDANT:
            lines.append(f"  and {len(redundant) - _MOST_REDUNDANT} more")
        lines.append(f"So {loose} cannot be determined.")
        hint = "Replace one with the condition that is missing. By Walras's law, one market clears when the others do."
        raise SolutionError("\n".join(lines), redundant[0].at, hint)
