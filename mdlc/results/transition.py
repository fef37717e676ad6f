"""A solved transition as a result."""

from mdlc.analysis.foresight import Transition
from mdlc.errors import counted
from mdlc.report import plain
from mdlc.results.paths import Path
from mdlc.script.values import as_vector


def as_path(transition: Transition) -> Path:
    structure = transition.model_values.structure
    names, levels = transition.names, transition.levels
    count = len(structure.variables)  # the exogenous paths come after them
    parameters = as_vector(transition.model_values.parameters, structure.parameters)
    details = {
        "parameters": plain.named(parameters, structure.parameters),
        "initial": plain.named(transition.initial, names),
        "terminal": plain.named(transition.terminal, names),
        "largest_residual": transition.residual,
    }
    title = f"Perfect-foresight path of {counted(len(levels), 'period')}"
    exogenous = dict(zip(names[count:], levels.T[count:]))
    baseline = dict(zip(names, transition.terminal.tolist()))
    return Path(title, structure.variables, levels[:, :count], exogenous, baseline, structure, details)
