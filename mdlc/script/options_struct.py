"""Dynare's `options_`: what MATLAB code reads in it, and what a write to it does."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mdlc.matlab.undefined import Undefined
from mdlc.matlab.values import EMPTY, Cell, Struct, Value, column_cell, count_of, elements, is_text, simplest, texts
from mdlc.script.model_struct import changed_fields
from mdlc.script.values import ModelValues

_SWITCHES = (
    "noprint nograph nodisplay nomoments nocorr nofunctions nodecomposition loglinear pruning relative_irf TeX debug "
    "contemporaneous_correlation k_order_solver ramsey_policy discretionary_policy partial_information console_mode "
    "linear_approximation logged_steady_state block bytecode"
)
_DEFAULTS: dict[str, Any] = {
    "order": 2.0, "irf": 40.0, "periods": 0.0, "drop": 100.0, "ar": 5.0, "hp_filter": 0.0, "one_sided_hp_filter": 0.0,
    "replic": 50.0, "simul_replic": 1.0, "verbosity": 1.0, "solve_algo": 4.0, "stack_solve_algo": 0.0,
    "homotopy_mode": 0.0, "homotopy_steps": 1.0, "solve_tolf": 2.0 ** (-52 / 3), "solve_tolx": 2.0 ** (-104 / 3),
    "qz_criterium": EMPTY, "irf_shocks": EMPTY, "conditional_variance_decomposition": EMPTY, "jacobian_flag": True,
    "steady": Struct({"maxit": 50.0}), "simul": Struct({"maxit": 50.0}), "dynatol": Struct({"f": 1e-5, "x": 1e-5}),
    **dict.fromkeys(_SWITCHES.split(), False),
}  # fmt: skip
# Options that are fields of a field.
_NESTED = {
    "steadystate": ("nocheck", "nocheck"),
    "lmmcp": ("status", "lmmcp"),
    "SpectralDensity": ("trigger", "spectral_density"),
}
_PASSBAND = [6.0, 32.0]
# With any of these on, Dynare solves another problem.
_LACKING = ("ramsey_policy", "discretionary_policy", "risky_steadystate", "logged_steady_state", "ACES_solver")


def options_struct(values: ModelValues) -> Struct:
    structure, options = values.structure, values.options
    fields = _DEFAULTS | {"linear": structure.linear, "steadystate_flag": _steady_state_flag(values)}
    fields |= values.option_fields
    fields |= {name: _shown(options[name.lower()]) for name in fields if name.lower() in options}
    if structure.linear and "order" not in options:
        fields["order"] = 1.0
    for name, (inner, option) in _NESTED.items():
        fields[name] = _record(values, name).setting(inner, _shown(options.get(option, False)))
    band = options.get("bandpass_filter", False)
    passband = _shown(band if isinstance(band, list) else options.get("passband", _PASSBAND))
    indicator = band if isinstance(band, Undefined) else bool(band)
    fields["bandpass"] = _record(values, "bandpass").setting("indicator", indicator).setting("passband", passband)
    return Struct(fields, is_dynares=True)


def _steady_state_flag(values: ModelValues) -> float:
    return 1.0 if values.structure.has_steady_state_file else 2.0 if values.structure.closed_form else 0.0


def _record(values: ModelValues, name: str) -> Struct:
    return held if isinstance(held := values.option_fields.get(name), Struct) else Struct({})


def _shown(option: Any) -> Value:
    if isinstance(option, list):
        return (
            column_cell(option)
            if any(isinstance(item, str) for item in option)
            else simplest([option] if option else EMPTY)
        )
    return option


def _plain(value: Value | None) -> Any:
    """As a command's option would have it. None if it is empty."""
    if isinstance(value, bool):
        return float(value)
    if value is None or isinstance(value, float | Undefined | Struct):
        return value
    if not count_of(value):
        return None
    if isinstance(value, Cell):
        return elements(value.items)
    if isinstance(value, np.ndarray):
        return texts(value) if is_text(value) else elements(value)
    return value


def write_options(values: ModelValues, old: Struct, new: Struct, cause: Callable[[str], Undefined]) -> None:
    for name in changed_fields(old, new, (*_DEFAULTS, *_NESTED, "bandpass", "linear", "steadystate_flag")):
        value = values.option_fields[name] = new.held(name)  # type: ignore[assignment]
        if name in _NESTED:
            inner, option = _NESTED[name]
            _set(values, option, value.held(inner) if isinstance(value, Struct) else value)
        elif name == "bandpass" and isinstance(value, Struct):
            _set(values, "passband", value.held("passband"))
            _set(values, "bandpass_filter", value.held("indicator"))
        elif (name in _LACKING and _plain(value)) or (name == "steadystate_flag" and not _plain(value)):
            values.obstacles.setdefault("all", cause(f"mdlc does not follow this write to options_.{name}"))
        else:
            _set(values, name.lower(), value)


def _set(values: ModelValues, option: str, value: Value | None) -> None:
    if (plain := _plain(value)) is None:
        values.options.pop(option, None)
    else:
        values.options[option] = plain
