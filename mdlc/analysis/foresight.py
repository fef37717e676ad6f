"""Setting up and solving the perfect-foresight path that a file describes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from mdlc import limits
from mdlc.analysis.equilibrium import LocalMethod
from mdlc.analysis.homotopy import settle
from mdlc.analysis.impulses import find_shock
from mdlc.analysis.surprises import solve_with_surprises
from mdlc.arrays import Array
from mdlc.errors import ModelFileError, UsageError, emit, note, warn
from mdlc.matlab.undefined import Undefined
from mdlc.model.options import Date, number_option, respects_bounds, switch
from mdlc.script.closed_form import require_values
from mdlc.script.quiet import follow_script
from mdlc.script.replay import again
from mdlc.script.shocks import KnownShock
from mdlc.script.values import Effects, ModelValues, as_vector
from mdlc.solvers.paths.boundary import TABLES, Boundary, boundary_of, tables_of
from mdlc.syntax.source import Position
from mdlc.syntax.tree import Block

WITH_SURPRISES = "perfect_foresight_with_expectation_errors_solver"


@dataclass(frozen=True, eq=False)
class Transition:
    """`levels` is by period, from period 1, and by `names`: the variables, then the exogenous ones.

    `initial` is the period before those. `whole` has all the dates that the equations reach, for `oo_`.
    """

    model_values: ModelValues
    names: tuple[str, ...]
    levels: Array
    initial: Array
    terminal: Array
    residual: float
    whole: Boundary


def values_for_path(method: LocalMethod, pinned: Mapping[str, float]) -> ModelValues:
    """At the file's first path solver. Steady states that will be found again anyway are left out."""
    structure = method.structure
    return follow_script(structure, pinned) if structure.is_replayed else method.follow(pinned)


def solve_transition(
    method: LocalMethod,
    values: ModelValues,
    periods: int | None = None,
    shock: str | None = None,
    size: float | None = None,
) -> Transition:
    """`shock` adds an innovation in period 1, of `size` or one standard deviation."""
    structure, command = method.structure, values.command
    method.frame(periods or 1)  # a path that is past a limit is refused before any work
    final = _between_steady_states(method, values)
    at = command.at if command else structure.equations[0].at
    final.require_clear("all", "path")
    for option in ("linear_approximation", "datafile"):
        if switch(final.options, option):
            raise ModelFileError(f"mdlc does not support '{option}', which would change the path", at)
    if final.changed_after_setup:
        warn(
            "this comes after perfect_foresight_setup, so it does not change the path, as in Dynare",
            final.changed_after_setup,
        )
    laid_out = _as_set_up(method, final)
    if laid_out.written and (periods or shock is not None or size is not None):
        field = next(iter(laid_out.written))
        raise UsageError(f"the file writes the path to oo_.{field}, so --periods, --shock and --size cannot change it")
    if shock is not None or size is not None:
        laid_out.paths.append(_innovation(laid_out, shock, size))
    periods = periods or (_periods(final, at) if command else method.default_periods)
    is_disturbed = laid_out.paths or laid_out.series or laid_out.initial is not None or laid_out.history is not None
    if not is_disturbed and command is None:
        note("nothing disturbs the steady state: pass --shock, or give the file known shocks, endval or histval")

    bounded = command is None or respects_bounds(final.options)
    with limits.deep_recursion():
        boundary = _boundary(method, laid_out, periods)
        if laid_out.revisions or any(known.learnt > 1 for known in laid_out.paths):
            if command and command.name != WITH_SURPRISES:
                raise ModelFileError(
                    "this solver knows all shocks from the start", at, f"For learnt_in, use {WITH_SURPRISES}."
                )
            boundary, residual = solve_with_surprises(method, laid_out, boundary, bounded)
            levels = boundary.levels
        else:
            levels, residual = method.path(laid_out, boundary, bounded)
    return _transition(laid_out, replace(boundary, levels=levels), periods, residual)


def _transition(values: ModelValues, solved: Boundary, periods: int, residual: float) -> Transition:
    structure, past = values.structure, solved.past
    names = structure.variables + structure.exogenous
    rows = [structure.levels.index(name) for name in names]
    levels, terminal = solved.levels[rows], solved.terminal[rows]
    window = levels[:, past : past + periods].T
    return Transition(values, names, window, levels[:, past - 1], terminal, residual, solved)


def _boundary(method: LocalMethod, values: ModelValues, periods: int) -> Boundary:
    parameters = as_vector(values.parameters, method.structure.parameters)
    return boundary_of(values, parameters, *method.frame(periods))


def _periods(values: ModelValues, at: Position) -> int:
    first, last = (values.options.get(f"{end}_simulation_period") for end in ("first", "last"))
    if "periods" not in values.options and isinstance(first, Date) and isinstance(last, Date):
        return number_option({"periods": last.number - first.number + 1}, "periods", 0, at, most=limits.PERIODS)
    if periods := number_option(values.options, "periods", 0, at, most=limits.PERIODS):
        return periods
    raise ModelFileError("the number of periods is not given", at, "Write perfect_foresight_setup(periods=200);")


def _between_steady_states(method: LocalMethod, values: ModelValues) -> ModelValues:
    """Without Dynare's solver command, or with targets or households, a path runs between steady states.

    An `initval` that an `endval` follows stays as written, unless something in it has to be solved for.
    """
    structure, pinned = method.structure, values.pinned
    has_end = any(isinstance(statement, Block) and statement.kind == "endval" for statement in structure.statements)
    is_implied = values.command is None and not has_end and not values.series
    if structure.portfolio:
        equilibrium = method.solve(values)
        emit(equilibrium.warnings)
        pinned = {**pinned, **equilibrium.holdings}
    if structure.is_replayed:
        at_ends = is_implied or bool(structure.targets) or method.paths_need_steady_states
        return again(values, pinned, lambda here: settle(here, method.steady_state)[1], with_steady_ends=at_ends)
    if is_implied:
        values = values.copy()
        values.set_up = _at_steady_state(method, values.set_up or values)
        values.parameters = values.set_up.parameters
    return values


def _at_steady_state(method: LocalMethod, values: ModelValues) -> ModelValues:
    steady = method.steady_state(values)
    levels = {**values.levels, **steady.as_effects().levels}
    return replace(values.copy(), levels=levels, parameters=dict(steady.model_values.parameters))


def _as_set_up(method: LocalMethod, final: ModelValues) -> ModelValues:
    """Dynare lays out the path at perfect_foresight_setup. Only parameters and MATLAB code can change it after that."""
    structure = method.structure
    values = (final.set_up if final.set_up and final.command else final.set_up or final).copy()
    values.parameters, values.options, values.written = dict(final.parameters), final.options, final.written
    values.workspace, values.moments = final.workspace, final.moments
    has_surprises = final.command is not None and final.command.name == WITH_SURPRISES
    has_closed_form = structure.closed_form or structure.has_steady_state_file
    if has_closed_form or has_surprises or switch(final.options, "endval_steady"):
        return _at_steady_state(method, values)
    require_values(structure, values.parameters, values.workspace)
    return values


def set_up_effects(method: LocalMethod, values: ModelValues) -> Effects:
    """The tables that perfect_foresight_setup leaves in oo_. They are laid out only if they are read."""
    from mdlc.matlab.values import Lazy, Value, simplest

    at = values.command.at if values.command else method.structure.equations[0].at

    @cache
    def tables() -> dict[str, Array]:
        values.require_clear("path")
        periods = _periods(values, at)
        return tables_of(method.structure, _boundary(method, _as_set_up(method, values), periods), periods)

    def table(name: str) -> Value:
        try:
            return simplest(tables()[name])
        except ModelFileError as error:
            return Undefined(error.reason, at)

    return Effects(results={name: Lazy(partial(table, name)) for name in TABLES})


def _innovation(model_values: ModelValues, shock: str | None, size: float | None) -> KnownShock:
    structure = model_values.structure
    if shock is None and len(structure.exogenous) != 1:
        raise UsageError("--size needs --shock, to say which shock has that size")
    name = find_shock(structure, shock, structure.exogenous) if shock else structure.exogenous[0]
    if size is None and name in structure.shocks:
        size = float(np.sqrt(np.diag(model_values.covariance))[structure.shocks.index(name)]) or None
    if size is None or not np.isfinite(size):
        raise UsageError(f"'{name}' needs a size", hint="Pass --size, or give it a standard deviation in 'shocks'.")
    return KnownShock(name, 1, 1, size, "add", structure.symbols[name].at)
