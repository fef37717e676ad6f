"""The `mcp` bounds and `ramsey_constraints` that a decision rule knows nothing of."""

from mdlc.arrays import Array
from mdlc.errors import warn
from mdlc.solvers.steady.system import SteadyState
from mdlc.symbolic import expressions as ex

_ROUNDING = 1e-9  # relative to the variable's largest movement


def warn_if_past_bounds(steady: SteadyState, deviations: Array) -> None:
    """The variables run along the last axis. A bound that holds variables is left alone."""
    structure = steady.model_values.structure
    for bounds in (equation.bounds for equation in structure.equations if equation.bounds):
        moves = deviations[..., structure.variables.index(bounds.name)]
        for limit, sign in ((bounds.lower, 1), (bounds.upper, -1)):
            if limit is None or ex.variables(limit):
                continue
            room = sign * (steady.by_name[bounds.name] - ex.evaluator(steady.value_of)(limit))
            if room >= 0 and (room + sign * moves < -_ROUNDING * abs(moves).max()).any():
                hint = (
                    "'mdlc transition' follows it, with perfect_foresight_solver(lmmcp) if the file has that command."
                )
                warn(f"'{bounds.name}' crosses this bound, which a decision rule leaves out", bounds.at, hint)
