"""Dynare's `M_`: what MATLAB code reads in it, and what a write to it does."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from mdlc.errors import ModelFileError
from mdlc.matlab.undefined import MatlabError, Unavailable, Undefined
from mdlc.matlab.values import EMPTY, Lazy, Struct, Value, are_equal, column_cell, numeric, real, simplest, texts
from mdlc.model.structure import Structure
from mdlc.script.shocks import Moment
from mdlc.script.values import Fields, ModelValues, Numbers, as_vector
from mdlc.syntax.source import Position
from mdlc.syntax.tree import Number

_ASYMMETRY = 1e-12  # relative
_USE_BLOCKS = "Use a shocks, endval or histval block, which may stand in a loop, or write to oo_.exo_simul."
_OF_PATHS = ("det_shocks", "endo_histval", "exo_histval", "exo_det_histval", "learnt_shocks", "learnt_endval")


def column(values: Sequence[float] | np.ndarray) -> Value:
    return simplest(np.asarray(values, float).reshape(-1, 1))


@lru_cache(maxsize=4)
def declarations(structure: Structure, added_rows: tuple[str, ...] = ()) -> dict[str, Value]:
    deterministic = structure.exogenous[len(structure.shocks) :]
    groups = {"endo": structure.variables, "exo": structure.shocks, "exo_det": deterministic}
    stem = Path(structure.source.path).stem
    fields: dict[str, Value] = {"fname": stem, "dname": stem}
    for prefix, names in (groups | {"param": structure.parameters}).items():
        symbols = [structure.symbols[name] for name in names]
        fields[f"{prefix}_nbr"] = float(len(names))
        fields[f"{prefix}_names"] = column_cell(names)
        fields[f"{prefix}_names_long"] = column_cell([symbol.long_name or symbol.name for symbol in symbols])
        fields[f"{prefix}_names_tex"] = column_cell(
            [symbol.latex or symbol.name.replace("_", r"\_") for symbol in symbols]
        )
    added = [f"AUX_{k}_{re.sub(r'[^A-Za-z0-9_]', '', name)}" for k, name in enumerate(added_rows, 1)]
    for field in ("endo_names", "endo_names_long", "endo_names_tex"):
        fields[field] = column_cell([*texts(fields[field]), *added])
    fields["endo_nbr"] = fields["eq_nbr"] = float(len(structure.variables) + len(added))
    if not added:
        fields["aux_vars"] = EMPTY
    lag, lead = map(float, structure.margins)
    fields |= dict.fromkeys(("maximum_lag", "maximum_endo_lag"), lag)
    fields |= dict.fromkeys(("maximum_lead", "maximum_endo_lead"), lead)
    return fields | dict.fromkeys(("orig_endo_nbr", "orig_eq_nbr"), float(len(structure.declared)))


def known_column(values: Numbers, names: tuple[str, ...], default: float) -> Value:
    """Undefined if mdlc could not compute one of the values, which MATLAB would have."""
    for name in names:
        if isinstance(value := values.get(name), Undefined) and not (value.unset or value.numeric):
            return value
    return column(as_vector(values, names, default))


def model_struct(values: ModelValues) -> Struct:
    structure = values.structure
    then = ModelValues(structure, values.pinned, values.disk, values.route, moments=list(values.moments))
    then.parameters, then.obstacles = dict(values.parameters), dict(values.obstacles)

    def covariance() -> Value:
        try:
            return simplest(then.covariance.copy())
        except ModelFileError as error:
            return then.obstacles.get("shocks") or Undefined(error.reason, Position(structure.source, 0))

    parameters = values.obstacles.get("all") or known_column(values.parameters, structure.parameters, np.nan)
    known = [[structure.exogenous.index(shock.name) + 1, shock.first, shock.last] for shock in values.paths]
    own: Fields = {"params": parameters, "Sigma_e": Lazy(covariance), "det_shocks": simplest(known) if known else EMPTY}
    return Struct({**declarations(structure, values.added_rows), **own, **values.model_fields}, is_dynares=True)


def changed_fields(old: Struct, new: Struct, compared: Sequence[str]) -> list[str]:
    """Those that are other objects; if they are among the `compared`, other values too."""
    names = [name for name, field in new.fields.items() if old.fields.get(name) is not field]
    return [name for name in names if name not in compared or not _is_same(old.held(name), new.held(name))]


def _is_same(old: Value | None, new: Value | None) -> bool:
    try:
        return old is new or are_equal(EMPTY if old is None else old, EMPTY if new is None else new, nans_too=True)
    except (Unavailable, MatlabError):
        return False


def absorbed(values: ModelValues, aspect: str, cause: Callable[[str], Undefined], absorb: Callable[[], None]) -> None:
    """A write that cannot be honoured is an obstacle to the results of that aspect."""
    try:
        absorb()
    except (Unavailable, MatlabError) as failure:
        reason = failure.args[0]
        values.obstacles.setdefault(aspect, reason if isinstance(reason, Undefined) else cause(reason))


def write_model(
    values: ModelValues, old: Struct, new: Struct, fixed: Mapping[str, float], cause: Callable[[str], Undefined]
) -> None:
    for name in changed_fields(old, new, ("params", "Sigma_e", *_OF_PATHS)):
        if name == "params":
            absorbed(values, "all", cause, lambda: _write_parameters(values, old, new, fixed, cause))
        elif name == "Sigma_e":
            values.obstacles.pop("shocks", None)
            absorbed(values, "shocks", cause, lambda: _write_covariance(values, new["Sigma_e"], cause))
        elif name in _OF_PATHS:
            values.obstacles.setdefault(
                "path", cause(f"mdlc does not follow a write to M_.{name}")._replace(hint=_USE_BLOCKS)
            )
        elif name in ("param_names", "exo_names", "endo_names"):
            absorbed(values, "all", cause, lambda: _require_same_names(values.structure, name, new))  # noqa: B023
        if name not in ("params", "det_shocks"):
            values.model_fields[name] = new.fields[name]


def _require_same_names(structure: Structure, field: str, new: Struct) -> None:
    own = texts(declarations(structure)[field])
    if texts(new[field])[: len(own)] != own:
        raise Unavailable(f"it gives M_ the {field} of another model")


def _write_parameters(
    values: ModelValues, old: Struct, new: Struct, fixed: Mapping[str, float], cause: Callable[[str], Undefined]
) -> None:
    names, given = values.structure.parameters, numeric(new["params"]).ravel(order="F")
    if len(given) != len(names):
        raise Unavailable(f"M_.params has {len(names)} elements, and this gives it {len(given)}")
    shown = old.held("params")
    before = np.full(len(names), np.inf) if shown is None or isinstance(shown, Undefined) else numeric(shown).ravel()
    for k in np.flatnonzero((given != before) & ~(np.isnan(given) & np.isnan(before))):
        if names[k] not in fixed:
            values.parameters[names[k]] = as_parameter(given[k], names[k], cause)


def as_parameter(number: complex, name: str, cause: Callable[[str], Undefined]) -> float | Undefined:
    if number.imag or np.isnan(number):
        return cause("")._replace(message=f"this line gives '{name}' no real number", hint="", numeric=True)
    return float(number.real)


def _write_covariance(values: ModelValues, given: Value, cause: Callable[[str], Undefined]) -> None:
    names, matrix = values.structure.shocks, real(given)
    if matrix.shape != (len(names), len(names)):
        raise Unavailable(f"M_.Sigma_e must be {len(names)} by {len(names)}")
    if not np.allclose(matrix, matrix.T, rtol=_ASYMMETRY, atol=0.0, equal_nan=True):
        raise Unavailable("it leaves M_.Sigma_e asymmetric")
    at = cause("").at
    pairs = [(i, j, float(matrix[i, j])) for i, j in zip(*np.nonzero(np.triu(matrix)))]
    errors = tuple(moment for block in values.moments for moment in block if moment.names[0] not in names)
    values.moments = [
        errors,
        tuple(Moment("var", (names[i], names[j]), size, Number(size, at)) for i, j, size in pairs),
    ]
