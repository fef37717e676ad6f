"""A model as text: its generated code, and its LaTeX."""

from typing import TYPE_CHECKING

from mdlc.errors import MdlcError, warn
from mdlc.model.script import Script
from mdlc.report import latex

if TYPE_CHECKING:
    from mdlc.api.model import Model


def latex_document(model: "Model", standalone: bool) -> str:
    """The values are those of the solution. A model that does not solve still has its equations set."""
    structure = model.structure
    values, steady = Script(structure, model.pinned).follow(structure.script).setting().parameter_values(), {}
    if not structure.bellman:
        try:
            solution = model.solve(1)
            values, steady = solution.parameters, solution.steady_state
        except MdlcError as error:
            warn(f"the tables show the file's own values, since the model does not solve: {error.reason}")
    parts = [latex.equations(structure), latex.definitions(structure, steady), latex.calibration(structure, values)]
    return latex.document(parts, standalone)
