"""A model as a LaTeX document."""

from collections.abc import Mapping

from mdlc.analysis.equilibrium import Found, Method
from mdlc.errors import MdlcError, warn
from mdlc.report import latex
from mdlc.results.choose import as_solution, solution_class
from mdlc.script.quiet import follow_script


def latex_document(method: Method[Found], pinned: Mapping[str, float], standalone: bool) -> str:
    """The values are those of the solution. A model that does not solve still has its equations set."""
    structure = method.structure
    values = follow_script(structure, pinned).parameter_values()
    steady: Mapping[str, float] = {}
    if solution_class(method).LEVELS == "steady_state":
        try:
            solution = as_solution(method, method.solve(method.follow(pinned)))
            steady = solution.sections()["steady_state"]()
            values = solution.parameters
        except MdlcError as error:
            warn(f"the tables show the file's own values, since the model does not solve: {error.reason}")
    parts = [latex.equations(structure), latex.definitions(structure, steady), latex.calibration(structure, values)]
    return latex.document(parts, standalone)
