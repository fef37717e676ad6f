"""Dynare's `extended_path` (Fair and Taylor): each period has a shock, and people plan as if it were the last."""

import logging

import numpy as np

from mdlc import limits
from mdlc.analysis.equilibrium import LocalMethod
from mdlc.analysis.impulses import draw_innovations
from mdlc.arrays import Array
from mdlc.commands.step import Outcome, Session, Step
from mdlc.errors import ModelFileError, SolutionError, caution, collected, counted, emit, warn
from mdlc.matlab.values import Struct, simplest
from mdlc.model.options import number_option, read_options, switch
from mdlc.results.paths import Path
from mdlc.results.result import text_width
from mdlc.results.solution import require_room
from mdlc.script.model_struct import column
from mdlc.script.values import EXTENDED_PATH, Effects, ModelValues, as_vector
from mdlc.solvers.paths.boundary import Boundary, boundary_of, vector_of
from mdlc.solvers.steady.system import SteadyState
from mdlc.syntax.tree import Command

_HORIZON = 200  # Dynare's default
log = logging.getLogger("mdlc")


def extended_path(session: Session, command: Command, values: ModelValues) -> Outcome:
    """As a function, it is given the start, the number of periods and the shocks. Any of them may be empty."""
    structure, options, at = session.structure, read_options(command), command.at
    start, periods, innovations = values.options.get(EXTENDED_PATH, (None, None, None))
    settings = own.fields if isinstance(own := values.options.get("ep"), Struct) else {}
    stochastic = settings.get("stochastic")
    if (
        options.get("order")
        or "hybrid" in options
        or (isinstance(stochastic, Struct) and stochastic.fields.get("order"))
    ):
        raise ModelFileError("mdlc has the extended path at order 0, without 'hybrid'", at)
    for name in settings.keys() - {
        "periods",
        "verbosity",
        "maxit",
        "debug",
        "stochastic",
        "init",
        "solve_algo",
        "stack_solve_algo",
    }:
        raise ModelFileError(f"mdlc does not follow options_.ep.{name}", at)
    if structure.households or not (
        periods := periods or number_option(options, "periods", 0, at, most=limits.PERIODS)
    ):
        raise ModelFileError("extended_path needs a number of periods, and a model without households", at)
    horizon = number_option(
        options, "solver_periods", number_option(settings, "periods", _HORIZON, at), at, most=limits.PERIODS
    )
    require_room(structure, periods * len(structure.levels), "this simulation")
    values.require_clear("all", "path")
    steady = session.steady_state(values)
    if innovations is None:
        innovations = draw_innovations(steady.model_values, periods, session.seed)
    if innovations.shape != (periods, len(structure.shocks)):
        raise ModelFileError("extended_path takes a row of shocks for each period", at)

    if values.paths or values.surprises:
        warn("as in Dynare, extended_path leaves out the shocks that have given periods", at)
    if start is None and values.history is None:
        start = _written_start(steady, values, command)
    levels = _simulated(session.method, steady, start, innovations, max(horizon, 1), switch(values.options, "lmmcp"))
    exogenous = {name: steady.by_name[name] + own for name, own in zip(structure.shocks, innovations.T)}
    title = f"Extended path of {counted(periods, 'period')}"
    session.path = path = Path(
        title, structure.variables, levels[1:], exogenous, steady.by_name, structure, is_random=True
    )
    tables = [] if switch(values.options, "noprint") else path.tables(text_width())
    results = {"endo_simul": simplest(levels.T), "exo_simul": simplest(innovations)}
    series = {name: column(own) for name, own in zip(structure.variables, levels.T)}
    return Step(command.name, at.line, tables, path._content, {"simulation": path}), Effects(
        results=results, workspace=series
    )


def _written_start(steady: SteadyState, values: ModelValues, command: Command) -> Array | None:
    """As in Dynare, the path starts from `initval`, unless `steady` has replaced that."""
    structure = values.structure
    if values.levels.keys().isdisjoint(structure.variables):
        return None
    start = vector_of(values, values.levels, steady.parameters)[: len(structure.variables)]
    if not np.allclose(start, steady.levels[: len(start)]):
        warn(
            "as in Dynare, this path starts from initval", command.at, "To start from the steady state, add 'steady;'."
        )
    return start


def _simulated(
    method: LocalMethod, steady: SteadyState, start: Array | None, innovations: Array, horizon: int, bounded: bool
) -> Array:
    """The variables' levels by period, from period 0. Each plan starts from the last one, a period on."""
    structure, values = method.structure, steady.model_values.copy()
    values.levels, values.initial, values.paths, values.series, values.written = dict(steady.by_name), None, [], {}, {}
    first = boundary_of(values, as_vector(values.parameters, structure.parameters), *method.frame(horizon))
    values.history, values.surprises = None, ()
    count, past, plan = len(structure.variables), first.past, first.levels
    if start is not None:
        plan[:count, :past] = start[:count, None]
    shocks = len(structure.unknowns) + np.arange(len(structure.shocks))
    levels = [plan[:count, past - 1].copy()]
    with collected() as notes:
        for period, struck in enumerate(innovations, 1):
            plan[shocks, past] += struck
            try:
                plan = method.path(values, Boundary(plan, past, horizon, first.terminal), bounded)[0]
            except SolutionError as error:
                error.diagnostics += (caution(f"this is the plan of period {period}", severity="note"),)
                raise
            levels.append(plan[:count, past].copy())
            plan = np.column_stack([plan[:, 1:], first.terminal])
            log.info("extended path: %d of %d periods", period, len(innovations))
    emit({found.location or found.message[:30]: found for found in notes}.values())
    return np.array(levels)
