"""Signs that the conditions at the two ends of a perfect-foresight path are not what the author meant."""

import numpy as np

from mdlc.arrays import TINY, Array
from mdlc.codegen.compiled import CompiledModel
from mdlc.errors import listing, warn
from mdlc.script.values import ModelValues
from mdlc.solvers.paths.boundary import Boundary

_UNSETTLED = 0.02  # a state's last distance from its terminal value, over its largest
_ROUNDING = 1e-6  # relative; files give terminal values to about this accuracy
_ZERO = 1e-9  # a terminal value at which a start from zero is no surprise


def _dated(compiled: CompiledModel, side: int) -> list[int]:
    """The variables with a lag, if `side` is -1, or with a lead."""
    layout = compiled.layout
    levels = np.unique(layout.level[layout.shift * side > 0])
    return levels[levels < len(compiled.structure.variables)].tolist()


def warn_of_zeroed_history(compiled: CompiledModel, model_values: ModelValues, boundary: Boundary) -> None:
    """Warn of the states that `histval` omits, unless their steady state is zero anyway."""
    if model_values.history is None:
        return
    names = compiled.structure.variables
    given = {name for name, _ in model_values.history}
    omitted = [j for j in _dated(compiled, -1) if names[j] not in given]
    zeroed = [names[j] for j in omitted if abs(boundary.terminal[j]) > _ZERO]
    if zeroed:
        message = f"as in Dynare, what histval omits starts from zero, not from the steady state: {listing(zeroed)}"
        warn(message, hint=f"Give each a value there, as in {zeroed[0]}(0) = ...;")


def warn_of_unsettled_end(compiled: CompiledModel, boundary: Boundary, levels: Array) -> None:
    """Expectations jump to the terminal values after the last period, so the states must be there by then."""
    states = _dated(compiled, -1)
    if not states or not _dated(compiled, 1):
        return
    terminal = boundary.terminal[states]
    path = levels[states, : boundary.window.stop]
    gaps = np.abs(path - terminal[:, None])
    largest = gaps.max(axis=1)
    noticeable = gaps[:, -1] > _ROUNDING * (np.abs(terminal) + largest.max())
    shares = gaps[:, -1] / (largest + TINY) * noticeable
    if shares.max() > _UNSETTLED:
        worst = int(np.argmax(shares))
        name = compiled.structure.variables[states[worst]]
        warn(
            f"the path has not settled by period {boundary.periods}, so it may depend on where it is cut: "
            f"'{name}' ends at {path[worst, -1]:.6g}, and its terminal value is {terminal[worst]:.6g}",
            hint="Solve more periods. If that does not help, the model may have a unit root, as in foreign debt: "
            "it then never returns to the terminal values, and this path can be far from its equilibrium.",
        )
