"""Setting up and solving the perfect-foresight path that a file describes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mdlc import limits
from mdlc.analysis.equilibrium import LocalMethod, Steps
from mdlc.analysis.impulses import find_shock
from mdlc.arrays import Array
from mdlc.errors import ModelFileError, UsageError, emit, note, warn
from mdlc.model.options import number_option, switch
from mdlc.model.reading import DETERMINISTIC
from mdlc.script.closed_form import require_values
from mdlc.script.shocks import KnownShock
from mdlc.script.values import ModelValues, as_vector
from mdlc.solvers.paths.boundary import boundary_of
from mdlc.syntax.tree import Block, Command


@dataclass(frozen=True, eq=False)
class Transition:
    """`levels` is by period, from period 1, and by `names`: the variables, then the exogenous ones."""

    model_values: ModelValues
    names: tuple[str, ...]
    levels: Array
    initial: Array
    terminal: Array
    residual: float


def solve_transition(
    method: LocalMethod,
    pinned: Mapping[str, float],
    steps: Steps | None = None,
    periods: int | None = None,
    shock: str | None = None,
    size: float | None = None,
) -> Transition:
    """`shock` adds an innovation in period 1, of `size` or one standard deviation."""
    structure = method.structure
    steps = structure.script if steps is None else steps
    command = steps[-1] if steps and isinstance(steps[-1], Command) and steps[-1].name in DETERMINISTIC else None
    method.frame(periods or 1)  # a path that is past a limit is refused before any work
    if structure.portfolio:
        equilibrium = method.solve(method.follow(pinned, steps))
        emit(equilibrium.warnings)
        pinned = {**pinned, **equilibrium.holdings}
    if command is None or structure.targets or method.paths_need_steady_states:
        steps = _with_steady_states(steps, method)
    final = method.follow(pinned, steps)
    at = command.at if command else structure.equations[0].at
    final.require_clear("all", "path")
    for option in ("linear_approximation", "datafile"):
        if switch(final.options, option):
            raise ModelFileError(f"mdlc does not support '{option}', which would change the path", at)
    model_values = _as_set_up(method, final, steps)
    if structure.closed_form or switch(final.options, "endval_steady"):
        steady = method.steady_state(model_values)
        model_values = replace(
            model_values,
            levels={**model_values.levels, **steady.as_step().levels},
            parameters=steady.model_values.parameters,
        )
    else:
        require_values(structure, model_values.parameters, model_values.workspace)
    if shock is not None or size is not None:
        model_values = replace(model_values, paths=(*model_values.paths, _innovation(model_values, shock, size)))
    if periods is None:
        periods = (
            number_option(model_values.options, "periods", 0, at, most=limits.PERIODS)
            if command
            else method.default_periods
        )
        if not periods:
            raise ModelFileError(
                "the number of periods is not given", at, "Write perfect_foresight_setup(periods=200);"
            )
    if not model_values.paths and model_values.initial is None and model_values.history is None and command is None:
        note("nothing disturbs the steady state: pass --shock, or give the file known shocks, endval or histval")

    parameters = as_vector(model_values.parameters, structure.parameters)
    solved_periods, past, future = method.frame(periods)
    with limits.deep_recursion():
        boundary = boundary_of(model_values, parameters, solved_periods, past, future)
        bounded = command is None or switch(final.options, "lmmcp")
        levels, residual = method.path(model_values, boundary, bounded)
    names = structure.variables + structure.exogenous
    rows = [structure.levels.index(name) for name in names]
    return Transition(
        model_values,
        names,
        levels[rows, past : past + periods].T,
        levels[rows, past - 1],
        boundary.terminal[rows],
        residual,
    )


def _with_steady_states(steps: Steps, method: LocalMethod) -> Steps:
    """Without Dynare's solver command, or with targets or households, a path runs between steady states.

    An `initval` that an `endval` follows stays as written, unless something in it has to be solved for.
    """
    structure = method.structure
    steady = Command("steady", {}, (), structure.equations[0].at)
    ends = [i for i, step in enumerate(steps) if isinstance(step, Block) and step.kind == "endval"]
    setups = [
        i
        for i, step in enumerate(steps)
        if isinstance(step, Command) and step.name in ("perfect_foresight_setup", "simul")
    ]
    if ends and not (structure.targets or method.paths_need_steady_states):
        return steps
    amended = list(steps)
    for place in sorted({*ends[:1], setups[-1] if setups else len(steps)}, reverse=True):
        amended.insert(place, steady)
    return amended


def _as_set_up(method: LocalMethod, final: ModelValues, steps: Steps) -> ModelValues:
    """Dynare lays out the path at perfect_foresight_setup. Only parameters can change it after that."""
    names = [step.name if isinstance(step, Command) else "" for step in steps]
    if "perfect_foresight_setup" not in names or names[-1] != "perfect_foresight_solver":
        return final
    end = len(names) - names[::-1].index("perfect_foresight_setup")
    late = [
        step for step in steps[end:] if isinstance(step, Block) or (isinstance(step, Command) and step.name == "steady")
    ]
    if not late:
        return final
    warn("this comes after perfect_foresight_setup, so it does not change the path, as in Dynare", late[0].at)
    return replace(method.follow(final.pinned, steps[:end]), parameters=final.parameters)


def _innovation(model_values: ModelValues, shock: str | None, size: float | None) -> KnownShock:
    structure = model_values.structure
    if shock is None and len(structure.exogenous) != 1:
        raise UsageError("--size needs --shock, to say which shock has that size")
    name = find_shock(structure, shock, structure.exogenous) if shock else structure.exogenous[0]
    if size is None and name in structure.shocks:
        size = float(np.sqrt(np.diag(model_values.covariance))[structure.shocks.index(name)]) or None
    if size is None or not np.isfinite(size):
        raise UsageError(f"'{name}' needs a size", hint="Pass --size, or give it a standard deviation in 'shocks'.")
    return KnownShock(name, 1, 1, size, "add", structure.symbols[name].at)
