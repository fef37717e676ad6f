"""Dynare's `steady` and `resid`."""

from mdlc.commands.step import Session, Step
from mdlc.report import dynare_tables, mat_file, plain
from mdlc.solvers.steady.solve import require_inputs
from mdlc.solvers.steady.system import StaticSystem
from mdlc.syntax.tree import Command


def steady(session: Session, command: Command) -> Step:
    """Find the steady state, and leave it as the levels from which the rest of the file goes on."""
    state = session.steady_state()
    session.script.follow([state.as_step()])
    levels = {name: state.by_name[name] for name in session.structure.variables}
    return Step(
        command.name,
        command.at.line,
        tables=[dynare_tables.steady_state(state)],
        content=lambda: {"steady_state": levels},
        saved=lambda: (
            {"steady_state": mat_file.column(list(levels.values()))},
            mat_file.model_fields(state.model_values),
        ),
    )


def resid(session: Session, command: Command) -> Step:
    """The static equations' residuals at the file's own levels."""
    problem = StaticSystem(session.method.compiled, session.script.model_values(), calibrate=False)
    start = problem.start({})[0]
    require_inputs(problem, start)
    residuals = problem.residuals(start)[: len(session.structure.variables)]
    table = dynare_tables.residuals(session.structure.static_equations, residuals)
    return Step(command.name, command.at.line, [table], lambda: {"residuals": plain.numbers(residuals)})
