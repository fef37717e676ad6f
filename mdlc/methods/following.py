"""Following a file's script with a steady state at each `steady`, for the methods that have one."""

from collections.abc import Mapping

from mdlc.analysis.equilibrium import LocalMethod
from mdlc.analysis.homotopy import Finder, settle
from mdlc.errors import warn
from mdlc.script.quiet import follow_script
from mdlc.script.values import Effects, ModelValues
from mdlc.solvers.steady.system import SteadyState
from mdlc.symbolic import expressions as ex

_SAME = 1e-6  # relative


def follow_solving(
    method: LocalMethod, pinned: Mapping[str, float], like: ModelValues | None, find: Finder
) -> ModelValues:
    def set_up(values: ModelValues) -> Effects:
        from mdlc.analysis.foresight import set_up_effects

        return set_up_effects(method, values)

    return follow_script(method.structure, pinned, like, lambda values: settle(values, find)[1], set_up)


def warn_of_doubts(steady: SteadyState) -> None:
    """Of what the file says that the solution around this steady state does not reflect."""
    for name, value, at in steady.model_values.guesses_read:
        level = steady.by_name[name]
        if abs(level - value) > _SAME * abs(level):
            warn(
                f"'{name}' counts here as {value:.6g}, its starting value, and not as its steady state of {level:.6g}",
                at,
                "Put 'steady;' above this line, or use a parameter that steady_state_model or calibration sets.",
            )
    for bounds in (equation.bounds for equation in steady.model_values.structure.equations if equation.bounds):
        level, evaluate = steady.by_name[bounds.name], ex.evaluator(steady.value_of)
        for limit, sign in ((bounds.lower, 1), (bounds.upper, -1)):
            if limit and sign * (evaluate(limit) - level) > _SAME * abs(level):
                warn(
                    f"the steady state of '{bounds.name}', {level:.6g}, is beyond this bound, which is left out",
                    bounds.at,
                    "A bound applies to perfect-foresight paths alone. If it always binds, write it as the equation.",
                )
