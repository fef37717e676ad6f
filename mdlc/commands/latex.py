"""Dynare's commands that write LaTeX."""

from collections.abc import Callable

from mdlc.commands.step import Session
from mdlc.errors import MdlcError, note
from mdlc.report import latex
from mdlc.syntax.tree import Command


def write_latex(session: Session, command: Command) -> None:
    structure, kind = session.structure, command.name.removeprefix("write_latex_")
    if session.folder is None:
        note("pass --out DIR to save the LaTeX files")
        return
    parts: dict[str, Callable[[], str]] = {
        "dynamic_model": lambda: latex.equations(structure),
        "original_model": lambda: latex.equations(structure),
        "static_model": lambda: latex.equations(structure, static=True),
        "steady_state_model": lambda: latex.closed_form(structure) or "The file has no closed-form steady state.",
        "definitions": lambda: latex.definitions(structure, {}),
        "parameter_table": lambda: latex.calibration(structure, _parameters(session, command)),
    }
    if kind == "collect_latex_files":
        name, chosen = "all", ["dynamic_model", "definitions", "parameter_table"]
    else:
        name, chosen = kind, [kind]
    session.write(f"{name}.tex", latex.document([parts[part]() for part in chosen]))


def _parameters(session: Session, command: Command) -> dict[str, float]:
    """With those that the steady state or the portfolio sets."""
    structure = session.structure
    if structure.closed_form or structure.targets or structure.portfolio:
        try:
            return session.steady_state().model_values.parameter_values()
        except MdlcError:
            note("the parameter table has only the values assigned so far", command.at)
    return session.script.model_values().parameter_values()
