"""Dynare's `steady` and `resid`."""

from mdlc.analysis.homotopy import settle
from mdlc.commands.step import Outcome, Session, Step
from mdlc.model.options import switch
from mdlc.report import dynare_tables, plain
from mdlc.script.values import IN_MATLAB, Effects, ModelValues
from mdlc.solvers.steady.solve import require_inputs
from mdlc.solvers.steady.system import StaticSystem
from mdlc.syntax.tree import Command


def steady(session: Session, command: Command, values: ModelValues) -> Outcome:
    """Find the steady state, and leave it as the levels from which the rest of the file goes on."""
    state, effects = settle(values, session.steady_state)
    levels = {name: state.by_name[name] for name in session.structure.variables}
    is_silent = IN_MATLAB in command.options and switch(values.options, "noprint")
    tables = [] if is_silent else [dynare_tables.steady_state(state)]
    return Step(command.name, command.at.line, tables, lambda: {"steady_state": levels}), effects


def resid(session: Session, command: Command, values: ModelValues) -> Outcome:
    """The static equations' residuals at the file's own levels."""
    problem = StaticSystem(session.method.compiled, values, calibrate=False)
    start = problem.start({})[0]
    require_inputs(problem, start)
    residuals = problem.residuals(start)[: len(session.structure.variables)]
    table = dynare_tables.residuals(session.structure.static_equations, residuals)
    return Step(command.name, command.at.line, [table], lambda: {"residuals": plain.numbers(residuals)}), Effects()
