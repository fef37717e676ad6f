"""Dynare's commands for perfect-foresight paths, and those that show or save a simulation."""

from mdlc.analysis.foresight import set_up_effects, solve_transition
from mdlc.commands.step import Outcome, Session, Step
from mdlc.errors import ModelFileError
from mdlc.matlab import mat_format
from mdlc.matlab.undefined import Unavailable
from mdlc.matlab.values import Struct, real, simplest
from mdlc.model.options import file_name, switch
from mdlc.report.table import Table
from mdlc.results.paths import Path
from mdlc.results.transition import as_path
from mdlc.script.model_struct import column
from mdlc.script.results_struct import results_struct
from mdlc.script.values import Effects, ModelValues
from mdlc.solvers.paths.boundary import rows_of, tables_of
from mdlc.syntax.tree import Command


def set_options(session: Session, command: Command, values: ModelValues) -> Outcome:
    """Its options are all that count, and the script has kept those."""
    return None, Effects()


def set_up(session: Session, command: Command, values: ModelValues) -> Outcome:
    return None, set_up_effects(session.method, values) if session.structure.has_matlab else Effects()


def solve_path(session: Session, command: Command, values: ModelValues) -> Outcome:
    transition = solve_transition(session.method, values)
    session.path = session.solved = path = as_path(transition)
    session.failed_check = None
    fields = tables_of(session.structure, transition.whole, len(transition.levels))
    results = {name: simplest(table) for name, table in fields.items()}
    terminal = dict(zip(session.structure.levels, transition.whole.terminal))
    results["steady_state"] = column([terminal[name] for name, _ in rows_of(session.structure)["endo_simul"]])
    results["deterministic_simulation"] = Struct({"status": True, "error": transition.residual})
    tables: list[Table | str] = []
    if not switch(values.options, "noprint"):
        tables = ["Perfect foresight solution found.", *path.tables()]
    step = Step(command.name, command.at.line, tables, path._content, {"path": path}, {"path": path})
    series = {name: column(row) for name, row in zip(session.structure.variables, fields["endo_simul"])}
    return step, Effects(results=results, workspace=series, solved=transition.model_values.parameters)


def _last_path(session: Session, command: Command) -> Path:
    if session.path is None:
        raise ModelFileError(f"{command.name} needs a simulation before it", command.at)
    return session.path


def rplot(session: Session, command: Command, values: ModelValues) -> Outcome:
    path = _last_path(session, command).select([name.name for name in command.names])
    return Step(command.name, command.at.line, path.tables(), dict, figures={"rplot": path}), Effects()


def save_simulation(session: Session, command: Command, values: ModelValues) -> Outcome:
    """`dynasave` writes a .mat file, and `dynatype` a text with each name and then its values."""
    _last_path(session, command)
    structure, results, name = session.structure, results_struct(values), file_name(command)
    try:
        series = dict(zip(structure.variables, real(results["endo_simul"])))
        series |= zip(structure.shocks, real(results["exo_simul"]).T)
        chosen = {own: series[own] for own in [listed.name for listed in command.names] or structure.variables}
        if command.name == "dynasave":
            content = mat_format.written({own: column(path) for own, path in chosen.items()})[0]
            values.disk.save(name if "." in name else f"{name}.mat", content, command.at)
        else:
            lines = [line for own, path in chosen.items() for line in (own, *(f"{level:15.8g}" for level in path))]
            values.disk.save(name, "\n".join([*lines, ""]).encode(), command.at)
    except Unavailable as failure:
        raise ModelFileError(failure.reason, command.at) from None
    return None, Effects()
