"""Dynare's `oo_`: what MATLAB code reads in it, and what a write to it does."""

from collections.abc import Callable

from mdlc.matlab.undefined import UNKNOWN, Unavailable, Undefined
from mdlc.matlab.values import EMPTY, Struct, Value, numeric
from mdlc.script.model_struct import absorbed, as_parameter, changed_fields, known_column
from mdlc.script.values import Fields, ModelValues

_OF_PATHS = ("exo_simul", "exo_det_simul", "endo_simul")


def _levels(values: ModelValues) -> dict[str, tuple[str, ...]]:
    """The fields that hold levels, and whose they are."""
    structure = values.structure
    deterministic = structure.exogenous[len(structure.shocks) :]
    return {
        "steady_state": structure.variables,
        "exo_steady_state": structure.shocks,
        "exo_det_steady_state": deterministic,
    }


def results_struct(values: ModelValues, results: Fields | None = None) -> Struct:
    names = _levels(values)
    names["steady_state"] += values.added_rows
    levels = {field: known_column(values.levels, own, 0.0) for field, own in names.items()}
    fields = {**levels, **(values.results if results is None else results)}
    unknown = fields.pop(UNKNOWN, None)
    assert unknown is None or isinstance(unknown, Undefined)
    return Struct(dict.fromkeys(("dr", *_OF_PATHS), unknown or EMPTY) | fields, unknown, is_dynares=True)


def write_results(values: ModelValues, old: Struct, new: Struct, cause: Callable[[str], Undefined]) -> None:
    levels = _levels(values)
    values.results = {name: field for name, field in new.fields.items() if name not in levels or name in values.results}
    if new.unknown:
        values.results[UNKNOWN] = new.unknown
    for name in changed_fields(old, new, tuple(levels)):
        if name in levels:
            values.results.pop(name, None)
            absorbed(values, "all", cause, lambda: _write_levels(values, levels[name], new[name], cause))  # noqa: B023
        elif name in _OF_PATHS:
            values.written[name] = new.held(name)  # type: ignore[assignment]


def _write_levels(values: ModelValues, names: tuple[str, ...], given: Value, cause: Callable[[str], Undefined]) -> None:
    numbers = numeric(given).ravel(order="F")
    if len(numbers) < len(names):
        raise Unavailable(f"it gives oo_ {len(numbers)} steady-state values for {len(names)} names")
    values.levels |= {name: as_parameter(number, name, cause) for name, number in zip(names, numbers)}
