"""The steady-state conditions as a system of equations in the unknowns that the file leaves open."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mdlc import limits
from mdlc.arrays import Array
from mdlc.codegen.compiled import CompiledModel
from mdlc.matlab.undefined import Undefined
from mdlc.model.structure import Equation, Structure
from mdlc.numerics.newton import Slopes, System
from mdlc.numerics.rank import equilibrate
from mdlc.numerics.verifier import finite_part, sizes_and_heights
from mdlc.script.closed_form import run_closed_form
from mdlc.script.replay import with_trial_values
from mdlc.script.values import Effects, ModelValues, as_vector
from mdlc.symbolic import expressions as ex
from mdlc.syntax.tree import Parameter, Variable

_DIFFERENCE = 1e-7  # near the square root of the rounding error
_ROUNDING = 1e-14  # what is left of a derivative or a difference whose parts cancel
_LOST = 1e-11  # a difference this small, relative to the equations' terms, has too few digits


@dataclass(frozen=True, eq=False)
class SteadyState:
    """`levels` and `parameters` follow `Structure.levels` and `Structure.parameters`.

    `model_values` holds the parameters after calibration and `steady_state_model`.
    """

    model_values: ModelValues
    levels: Array
    parameters: Array
    calibrated: tuple[str, ...] = ()
    is_isolated: bool = False  # whether a search has shown that no other lies next to it

    @cached_property
    def by_name(self) -> dict[str, float]:
        return dict(zip(self.model_values.structure.levels, self.levels.tolist()))

    def value_of(self, node: Variable | Parameter) -> float:
        if isinstance(node, Variable):
            return self.by_name[node.name]
        return self.parameters[self.model_values.structure.parameters.index(node.name)]

    def extended_to(self, structure: Structure) -> "SteadyState":
        """For the same model with further auxiliaries."""
        own = self.model_values.structure
        known, added = dict(self.by_name), structure.auxiliaries[len(own.auxiliaries) :]
        evaluate = ex.evaluator(lambda node: known[node.name] if isinstance(node, Variable) else self.value_of(node))
        for name, value in added:
            known[name] = evaluate(value)
        levels = np.insert(self.levels, len(own.unknowns), [known[name] for name, _ in added])
        return replace(self, model_values=replace(self.model_values, structure=structure), levels=levels)

    def as_effects(self) -> Effects:
        """What a `steady` command leaves behind for the rest of the file."""
        values = self.model_values
        structure, parameters = values.structure, values.parameters
        closed = (
            parameters.keys() if structure.has_steady_state_file else {line.target for line in structure.closed_form}
        )
        return Effects(
            levels={name: self.by_name[name] for name in structure.variables + structure.sums},
            parameters={
                name: parameters[name] for name in closed if name in parameters and name not in self.calibrated
            },
            solved=parameters if self.calibrated or structure.portfolio else {},
            derived=values if self.calibrated else None,
            found=self,
        )


class StaticSystem:
    """The unknowns are the variables that `steady_state_model` does not set, then the calibrated parameters.

    The derivatives in a variable are exact. Those in an unknown that the file's own assignments read are differences.
    """

    def __init__(self, compiled: CompiledModel, model_values: ModelValues, calibrate: bool = True) -> None:
        structure, layout = compiled.structure, compiled.layout
        self.compiled, self.model_values = compiled, model_values
        self._closed_values: dict[str, float | Undefined] | None = None  # kept if no unknown changes them
        self.file_failure = self._try_steady_state_file() if structure.has_steady_state_file else None
        self.runs_file = structure.has_steady_state_file and not self.file_failure
        instruments = set(structure.planner.instruments if structure.multipliers and structure.planner else ())
        assigned = (
            set(structure.declared) - instruments if self.runs_file else {line.target for line in structure.closed_form}
        )
        assigned -= (held := set(structure.moving_holdings))  # they stay at the level that they are given
        active = [
            (target, row)
            for target, row in zip(structure.targets, layout.rows["targets"])
            if calibrate and target.parameter not in model_values.pinned
        ]
        self.equations: list[Equation] = [*structure.static_equations, *(target.equation for target, _ in active)]
        self.equations += structure.long_run
        self.rows = np.array(layout.rows["static"] + [row for _, row in active] + layout.rows["long run"], int)
        self.calibrated = tuple(target.parameter for target, _ in active)
        self.free = tuple(
            name for name in structure.unknowns + structure.sums if name not in assigned and name not in held
        )
        self.names = self.free + self.calibrated
        if len(structure.unknowns) > limits.DENSE_VARIABLES:
            raise limits.past_limit("the number of variables", limits.DENSE_VARIABLES, structure.source)
        limits.require_memory(24.0 * layout.size * len(structure.levels), "this model", structure.source, "")
        place = {name: i for i, name in enumerate(structure.levels)}
        self.places = np.array([place[name] for name in self.free], int)
        self._closed = [(place[name], name) for name in structure.variables if name in assigned]
        read = instruments if self.runs_file else structure.closed_form_inputs
        self._indirect = [j for j, name in enumerate(self.names) if name in read or j >= len(self.free)]
        self.depends_on_unknowns = bool(self._indirect)
        self._base = as_vector(model_values.levels, structure.levels, 0.0)
        self._last: tuple[bytes, SteadyState] | None = None
        self._last_slopes: tuple[bytes, Slopes] | None = None
        self._last_differences: tuple[Array, Array] | None = None  # their point, and the columns
        self._last_residuals: tuple[SteadyState, Array] | None = None

    def _try_steady_state_file(self) -> Undefined | None:
        """Why it cannot be run. A search can then stand in for it, unless it may set parameters."""
        from mdlc.script.steady_state_file import run_steady_state_file

        answer = run_steady_state_file(self.model_values, self.model_values.levels)
        if answer.failure and answer.sets_parameters:
            raise answer.failure.error(
                f"The steady-state file {self.closed_form_name} sets parameters, so it must run."
            )
        self._closed_values = answer.values
        return answer.failure

    @property
    def has_closed_form(self) -> bool:
        return self.runs_file or bool(self.compiled.structure.closed_form)

    @property
    def closed_form_name(self) -> str:
        structure = self.compiled.structure
        return (
            f"{structure.neighbours.steady_state_file}.m" if structure.has_steady_state_file else "steady_state_model"
        )

    def start(self, guess: Mapping[str, float]) -> tuple[Array, Array]:
        """Starting values, and which of them someone chose."""
        known = {**self.model_values.levels, **self.model_values.parameters, **guess}
        given = np.array([isinstance(known.get(name), float) for name in self.names], bool)
        start = np.where(given, as_vector(known, self.names), [0.0] * len(self.free) + [0.5] * len(self.calibrated))
        if auxiliaries := self.compiled.structure.auxiliaries:
            for name, value in auxiliaries:
                start[self.names.index(name)] = ex.evaluator(self.state(start).value_of)(value)
                given[self.names.index(name)] = True
        if multipliers := self.compiled.structure.multipliers:
            places = [self.names.index(name) for name in multipliers]
            start, given[places] = self.with_best_multipliers(finite_part(start), places), True
        return finite_part(start), given

    def with_best_multipliers(self, point: Array, places: list[int]) -> Array:
        """A planner's conditions are linear in the multipliers, so least squares gives them from the rest."""
        point = point.copy()
        point[places] = 0.0
        state = self.state(point)
        slopes = static_slopes(self.compiled, state).jacobian[np.ix_(self.rows, self.places[places])]
        residuals = self.residuals(point)
        usable = np.isfinite(slopes).all(axis=1) & np.isfinite(residuals)
        rows, columns = equilibrate(slopes[usable])
        scaled = slopes[usable] * rows[:, None] * columns
        point[places] = -columns * np.linalg.lstsq(scaled, residuals[usable] * rows, rcond=None)[0]
        return point

    def state(self, point: Array) -> SteadyState:
        key = point.tobytes()
        if self._last is None or self._last[0] != key:
            self._last = key, self._state(point)
        return self._last[1]

    def _state(self, point: Array) -> SteadyState:
        structure, values = self.compiled.structure, point.tolist()
        model_values = with_trial_values(self.model_values, dict(zip(self.calibrated, values[len(self.free) :])))
        levels = as_vector(model_values.levels, structure.levels, 0.0) if self.calibrated else self._base.copy()
        levels[self.places] = point[: len(self.free)]
        if self.has_closed_form:
            closed = self.closed_form(model_values, point)
            for place, name in self._closed:
                value = closed[name]
                levels[place] = np.nan if isinstance(value, Undefined) else value
            model_values = replace(
                model_values, parameters={name: closed[name] for name in structure.parameters if name in closed}
            )
        return SteadyState(
            model_values, levels, as_vector(model_values.parameters, structure.parameters), self.calibrated
        )

    @cached_property
    def _fixed_part(self) -> SteadyState:
        return self._state(np.zeros(len(self.names)))

    def values_at(self, points: Array) -> tuple[Array, Array]:
        """The levels and the parameters, with a column for each column of unknowns."""
        if not self._indirect:
            state = self._fixed_part
            levels = np.repeat(state.levels[:, None], points.shape[1], axis=1)
            levels[self.places] = points
            return levels, state.parameters
        _, firsts, kinds = np.unique(points[self._indirect], return_index=True, return_inverse=True, axis=1)
        states = [self.state(points[:, first].copy()) for first in firsts]
        levels = np.column_stack([state.levels for state in states])[:, kinds.ravel()]
        levels[self.places] = points[: len(self.free)]
        return levels, np.column_stack([state.parameters for state in states])[:, kinds.ravel()]

    def closed_form(self, model_values: ModelValues, point: Array) -> dict[str, float | Undefined]:
        if not self.has_closed_form:
            return dict(model_values.parameters)
        if self._closed_values is None or self._indirect:
            given = {**model_values.levels, **dict(zip(self.free, point.tolist()))}
            self._closed_values = run_closed_form(model_values, given)
        return self._closed_values

    def residuals(self, point: Array) -> Array:
        state = self.state(point)
        if self._last_residuals is None or self._last_residuals[0] is not state:
            slots = state.levels[self.compiled.layout.level]
            self._last_residuals = state, self.compiled.residuals(slots, state.parameters)
        return self._last_residuals[1][self.rows]

    def linearize(self, point: Array) -> Slopes:
        key = point.tobytes()
        if self._last_slopes is None or self._last_slopes[0] != key:
            self._last_slopes = key, self._linearize(point)
        return self._last_slopes[1]

    def _linearize(self, point: Array) -> Slopes:
        by_level, sizes, heights = static_slopes(self.compiled, self.state(point))
        jacobian = np.zeros((len(self.rows), len(point)))
        jacobian[:, : len(self.free)] = by_level[np.ix_(self.rows, self.places)]
        slopes = Slopes(jacobian, sizes[self.rows], heights[self.rows])
        if self._indirect:
            jacobian[:, self._indirect] = self._differences(point, slopes.sizes)
        return slopes

    def _differences(self, point: Array, sizes: Array) -> Array:
        """The last ones still serve at a point that is nearer to theirs than their own step."""
        if self._last_differences:
            before, columns = self._last_differences
            if (np.abs(point - before) <= _DIFFERENCE * np.abs(before)).all():
                return columns
        base, here = self.residuals(point), self._last
        columns = np.column_stack([self._difference(point, j, base, sizes) for j in self._indirect])
        self._last, self._last_differences = here, (point.copy(), columns)
        return columns

    def _difference(self, point: Array, j: int, base: Array, sizes: Array) -> Array:
        """The step is in proportion to the unknown, unless that is so near zero that the equations do not notice."""
        for unit in (abs(point[j]), 1.0) if 0 < abs(point[j]) < 1 else (abs(point[j]) or 1.0,):
            for sign in (1.0, -1.0):
                moved = point.copy()
                moved[j] += sign * _DIFFERENCE * unit
                change = self.residuals(moved) - base
                if np.isfinite(change).all():
                    break
            if (np.abs(change) > _LOST * sizes).any():
                break
        change[np.abs(change) < _ROUNDING * sizes] = 0.0  # in an equation that the closed form satisfies
        return change / (moved[j] - point[j])

    @property
    def system(self) -> System:
        return System(self.residuals, self.linearize)


def static_slopes(compiled: CompiledModel, state: SteadyState) -> Slopes:
    """The derivative of every row in every level, with all of a variable's dates together."""
    return slopes_at(compiled, state.levels[compiled.layout.level], state.parameters)


def slopes_at(compiled: CompiledModel, slots: Array, parameters: Array, moving: Array | None = None) -> Slopes:
    """By row and level. If only some slots are `moving`, the Jacobian is in those."""
    layout, count = compiled.layout, len(compiled.structure.levels)
    values, terms = compiled.jacobian(slots, parameters), compiled.terms(slots, parameters)
    counted = values if moving is None else np.where(moving[layout.jacobian_slots], values, 0.0)
    rows, levels = layout.jacobian_rows, layout.level[layout.jacobian_slots]
    with np.errstate(all="ignore"):
        jacobian = np.bincount(rows * count + levels, counted, layout.size * count).astype(float)
        gross = np.bincount(rows * count + levels, np.abs(finite_part(values)), layout.size * count)
        jacobian[np.abs(jacobian) < _ROUNDING * gross] = 0.0  # x - x(-1), but for rounding
        sizes, heights = sizes_and_heights(terms, rows, levels, values, slots[layout.jacobian_slots], count)
    return Slopes(jacobian.reshape(layout.size, count), sizes, heights)
