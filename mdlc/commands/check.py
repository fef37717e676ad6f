"""Dynare's `check`, `model_diagnostics` and `model_info`."""

from typing import Any

import numpy as np

from mdlc.commands.step import Session, Step
from mdlc.errors import SolutionError, warn
from mdlc.report import dynare_tables, plain
from mdlc.report.table import Table
from mdlc.syntax.tree import Command


def check(session: Session, command: Command) -> Step:
    """As in Dynare, a failed check stops nothing: the next command may change the parameters, or need no rule."""
    title = command.name.upper()
    try:
        solution = session.solve()
    except SolutionError as error:
        session.failed_check, reason = error, error.reason
        warn(f"{command.name}: {reason}", command.at)
        return Step(command.name, command.at.line, [f"{title}: {reason}"], lambda: {"unique": False, "reason": reason})
    session.failed_check = None
    tables: list[Table | str] = [f"{title}: {solution.verdict()}"]
    content: dict[str, Any] = {"unique": True}
    if command.name == "check" and (perturbation := solution.equilibrium.dynamics.perturbation):
        rule = perturbation.first.rule
        tables = [dynare_tables.eigenvalues(rule)]
        content["moduli"] = plain.numbers(np.abs(dynare_tables.roots_of(rule)))
    elif command.name == "model_diagnostics":
        tables.append("No obvious problems with this model were detected.")
    return Step(command.name, command.at.line, tables, lambda: dict(content))
