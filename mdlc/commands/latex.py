"""Dynare's commands that write LaTeX."""

from collections.abc import Callable

from mdlc.commands.step import Outcome, Session
from mdlc.errors import MdlcError, note
from mdlc.report import latex
from mdlc.script.values import Effects, ModelValues
from mdlc.syntax.tree import Command


def write_latex(session: Session, command: Command, values: ModelValues) -> Outcome:
    structure, kind = session.structure, command.name.removeprefix("write_latex_")
    if session.folder is None:
        note("pass --out DIR to save the LaTeX files")
        return None, Effects()
    parts: dict[str, Callable[[], str]] = {
        "dynamic_model": lambda: latex.equations(structure),
        "original_model": lambda: latex.equations(structure),
        "static_model": lambda: latex.equations(structure, static=True),
        "steady_state_model": lambda: latex.closed_form(structure) or "The file has no closed-form steady state.",
        "definitions": lambda: latex.definitions(structure, {}),
        "parameter_table": lambda: latex.calibration(structure, _parameters(session, command, values)),
        "prior_table": lambda: _priors(command, values),
    }
    if kind == "collect_latex_files":
        name, chosen = "all", ["dynamic_model", "definitions", "parameter_table"]
    else:
        name, chosen = kind, [kind]
    text = latex.document([parts[part]() for part in chosen])
    session.folder.write(f"{name}.tex", lambda: text)
    return None, Effects()


def _priors(command: Command, values: ModelValues) -> str:
    from mdlc.estimation.estimates import read_estimates

    estimates = read_estimates(values, command.at) if values.for_data.lines else ()
    rows = [
        (own.label, own.prior.shape, own.prior.mean, own.prior.deviation, *own.support)
        for own in estimates
        if own.prior
    ]
    return latex.priors(rows) if rows else "The file has no priors."


def _parameters(session: Session, command: Command, values: ModelValues) -> dict[str, float]:
    """With those that the steady state or the portfolio sets."""
    structure = session.structure
    if structure.closed_form or structure.has_steady_state_file or structure.targets or structure.portfolio:
        try:
            return session.steady_state(values).model_values.parameter_values()
        except MdlcError:
            note("the parameter table has only the values assigned so far", command.at)
    return values.parameter_values()
