"""Following a file's script with a steady state at each `steady`, for the methods that have one."""

from collections.abc import Callable, Mapping

from mdlc.analysis.equilibrium import Steps
from mdlc.errors import emit, warn
from mdlc.model.structure import Structure
from mdlc.script.follow import Script, replayed
from mdlc.script.values import ModelValues, SteadyStateFound
from mdlc.solvers.steady.system import SteadyState
from mdlc.symbolic import expressions as ex
from mdlc.syntax.tree import Block, Command, Statement

_SAME = 1e-6  # relative
_SOLVING = ("stoch_simul", "perfect_foresight_solver", "simul")


def follow_script(
    structure: Structure, steps: Steps | None, pinned: Mapping[str, float], find: Callable[[ModelValues], SteadyState]
) -> ModelValues:
    """The values after these steps, by default all. At each `steady` command, the steady state is found afresh."""
    script = Script(structure, pinned)
    pending: list[Statement] = []
    for step in structure.script if steps is None else steps:
        if not isinstance(step, SteadyStateFound):
            pending.append(step)
        if isinstance(step, Command) and step.name == "steady":
            before = script.follow(pending).model_values()
            steady = find(before)
            if steady.calibrated:  # what the lines above derived from a starting value follows the solved one
                solved = steady.model_values.parameter_values()
                script = replayed(before, {name: solved[name] for name in steady.calibrated})
            script.follow([steady.as_step()])
            pending = []
    values = script.follow(pending).model_values()
    emit(values.notes)
    return values


def with_shocks_to_come(values: ModelValues) -> Steps:
    """The steps so far and, if `shocks` blocks come before the next solving command, the statements up to those.

    A portfolio depends on the shocks, which files usually give after `steady` and `check`.
    """
    done = [step for step in values.steps if not isinstance(step, SteadyStateFound)]
    last, script = done[-1] if done else None, values.structure.script
    place = next((i for i, step in enumerate(script) if step is last), None)
    if place is None or not isinstance(last, Command) or last.name in _SOLVING:
        return values.steps
    kept: list[Statement] = []
    pending: list[Statement] = []
    for step in script[place + 1 :]:
        if isinstance(step, Command) and step.name in _SOLVING:
            break
        if not isinstance(step, Command | Block) or (isinstance(step, Block) and step.kind == "shocks"):
            pending.append(step)
        if isinstance(step, Block) and step.kind == "shocks":
            kept, pending = kept + pending, []
    return (*values.steps, *kept)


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
