"""Dynare's `steady`: the steady state, by way of `homotopy_setup` if the file has one, and what that leaves behind."""

from collections.abc import Callable

from mdlc.errors import ModelFileError, SolutionError, collected, warn
from mdlc.matlab.undefined import Undefined
from mdlc.script.values import Effects, Homotopy, ModelValues
from mdlc.solvers.steady.system import SteadyState

Finder = Callable[[ModelValues], SteadyState]

_STEPS = 10
_SHORTEST = 1e-4  # a step, as a share of the way


def settle(values: ModelValues, find: Finder) -> tuple[SteadyState, Effects]:
    steps = [step for step in values.homotopy if step.name not in values.pinned]
    if not steps or values.options.get("homotopy_mode") == 0:
        steady = find(values)
        return steady, steady.as_effects()
    if "homotopy_mode" not in values.options:
        at = values.command.at if values.command else None
        warn("homotopy_setup is used, as in Dynare 6; Dynare 5 needs homotopy_mode for that", at)
    ends = {step.name: _ends(step, values) for step in steps}
    steady = _continued(values, ends, find)
    effects = steady.as_effects()
    levels = {name: last for name, (_, last) in ends.items() if name in values.structure.exogenous}
    parameters = {name: last for name, (_, last) in ends.items() if name not in levels}
    return steady, effects._replace(
        levels={**effects.levels, **levels}, parameters={**parameters, **effects.parameters}
    )


def _ends(step: Homotopy, values: ModelValues) -> tuple[float, float]:
    current = (
        values.parameters.get(step.name)
        if step.name in values.structure.parameters
        else values.levels.get(step.name, 0.0)
    )
    first = current if step.first is None else step.first
    if first is None:
        raise ModelFileError(f"homotopy_setup has no value to start '{step.name}' from", values.structure.source)
    for value in (first, step.last):
        if isinstance(value, Undefined):
            raise value.error("homotopy_setup needs this value.")
    return first, step.last  # type: ignore[return-value]


def _continued(values: ModelValues, ends: dict[str, tuple[float, float]], find: Finder) -> SteadyState:
    """Each steady state starts the search for the next. A step that fails is halved."""

    def found_at(share: float, near: SteadyState | None) -> SteadyState:
        moved = values.copy()
        moved.levels |= near.as_effects().levels if near else {}
        for name, (first, last) in ends.items():
            own = moved.parameters if name in values.structure.parameters else moved.levels
            own[name] = (1 - share) * first + share * last
        return find(moved)

    reached, step = 0.0, 1 / _STEPS
    with collected():
        steady = found_at(reached, None)
        while reached < 1:
            try:
                steady = found_at(min(1.0, reached + step), steady)
                reached += step
            except SolutionError as error:
                step /= 2
                if step < _SHORTEST:
                    stop = SolutionError(f"homotopy_setup stops {reached:.1%} of the way to its final values")
                    raise SolutionError.of([*stop.diagnostics, *error.diagnostics]) from None
    return found_at(1.0, steady)
