"""Dynare's commands for perfect-foresight paths."""

import numpy as np

from mdlc.analysis.foresight import solve_transition
from mdlc.commands.step import Session, Step
from mdlc.errors import ModelFileError
from mdlc.report import mat_file
from mdlc.report.table import Table
from mdlc.results.transition import as_path
from mdlc.syntax.tree import Command


def set_up(session: Session, command: Command) -> None:
    """Its options and its place in the script are all that count, and the solver reads those."""


def solve_path(session: Session, command: Command) -> Step:
    transition = solve_transition(session.method, session.script.pinned, session.script.steps)
    session.path = path = as_path(transition)
    session.failed_check = None
    count = len(session.structure.variables)
    lag, lead = mat_file.margins(session.structure)
    whole = np.vstack([*[transition.initial] * lag, transition.levels, *[transition.terminal] * lead])
    results = {
        "endo_simul": whole[:, :count].T,
        "exo_simul": whole[:, count:],
        "steady_state": mat_file.column(transition.terminal[:count]),
    }
    tables: list[Table | str] = []
    if session.script.options.get("noprint") is not True:
        tables = ["Perfect foresight solution found.", *path.tables()]
    return Step(
        command.name,
        command.at.line,
        tables,
        content=path._content,
        results={"path": path},
        figures={"path": path},
        saved=lambda: (results, mat_file.model_fields(transition.model_values)),
    )


def rplot(session: Session, command: Command) -> Step:
    if session.path is None:
        raise ModelFileError("rplot needs a simulation before it", command.at)
    path = session.path.select([name.name for name in command.names])
    return Step(command.name, command.at.line, path.tables(), dict, figures={"rplot": path})
