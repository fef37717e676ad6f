"""What is estimated: the lines of `estimated_params` and its kin, checked and put in Dynare's order."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import ModelFileError, nearest
from mdlc.estimation.priors import SHAPES, BadPrior, Prior, prior_from
from mdlc.matlab.undefined import Undefined
from mdlc.model.options import number_option
from mdlc.script.data_blocks import EstimateLine, Field
from mdlc.script.values import ModelValues
from mdlc.syntax.source import Position

# Dynare's fields for each kind of estimate, in its order.
GROUPS = ("shocks_std", "measurement_errors_std", "shocks_corr", "measurement_errors_corr", "parameters")
_TRUNCATION = 1e-10  # the prior's mass that is cut from each tail
_NATURAL_BOUNDS = {"stderr": (0.0, math.inf), "corr": (-1.0, 1.0), "parameter": (-math.inf, math.inf)}
_FORMS = (
    "Write: NAME, start, low, high;   or   NAME, start, low, high, beta_pdf, mean, sd;   Start and bounds are optional."
)


class Estimate(NamedTuple):
    """The log posterior is finite within the `support`. The search for the mode keeps to the narrower `bounds`."""

    kind: str  # stderr, corr or parameter
    names: tuple[str, ...]
    group: str
    prior: Prior | None
    start: float
    support: tuple[float, float]
    bounds: tuple[float, float]
    jump_scale: float | None
    at: Position

    @property
    def label(self) -> str:
        return self.names[0] if self.kind == "parameter" else "_".join([self.kind, *self.names])

    @property
    def field(self) -> str:
        """Its name within its group, in `oo_`."""
        return "_".join(self.names)


def starts(estimates: Sequence[Estimate]) -> Array:
    return np.array([estimate.start for estimate in estimates])


def read_estimates(values: ModelValues, at: Position) -> tuple[Estimate, ...]:
    """A parameter that `--set` pins is not estimated."""
    lines: dict[tuple[str, frozenset[str]], list[EstimateLine]] = {}
    for line in values.for_data.lines:
        key = line.kind, frozenset(line.names)
        if line.block == "estimated_params" and key in lines:
            raise ModelFileError(f"this is estimated twice; the first is on line {lines[key][0].at.line}", line.at)
        if line.block != "estimated_params" and key not in lines:
            raise ModelFileError(f"{line.block} names something that estimated_params does not, above it", line.at)
        lines.setdefault(key, []).append(line)
        if line.block == "estimated_params_remove":
            del lines[key]
    kept = [own for own in lines.values() if own[0].kind != "parameter" or own[0].names[0] not in values.pinned]
    if not kept:
        hint = (
            "Add a block such as: estimated_params; rho, beta_pdf, 0.7, 0.1; stderr e, inv_gamma_pdf, 0.01, inf; end;"
        )
        raise ModelFileError("there is nothing to estimate", at, hint)
    truncation = number_option(values.options, "prior_trunc", _TRUNCATION, at, whole=False, most=0.49)
    estimates = [_estimate(own, values, truncation) for own in kept]
    for estimate in estimates:
        if (estimate.prior is None) != (estimates[0].prior is None):
            raise ModelFileError("give a prior to every estimate, or to none for maximum likelihood", estimate.at)
    return tuple(sorted(estimates, key=lambda estimate: GROUPS.index(estimate.group)))


def _group(line: EstimateLine, values: ModelValues) -> str:
    structure = values.structure
    kinds = {"parameters": structure.parameters}
    if line.kind != "parameter":
        ending = "std" if line.kind == "stderr" else "corr"
        kinds = {f"shocks_{ending}": structure.shocks, f"measurement_errors_{ending}": tuple(structure.observed)}
    for group, names in kinds.items():
        if set(line.names) <= set(names) and len(set(line.names)) == len(line.names):
            return group
    known = [name for names in kinds.values() for name in names]
    name = next((name for name in line.names if name not in known), "")
    if name == "dsge_prior_weight":
        raise ModelFileError("mdlc does not estimate with a DSGE-VAR, which 'dsge_prior_weight' asks for", line.at)
    if not name:
        raise ModelFileError("a correlation is of two shocks, or of two observed variables' errors", line.at)
    hint = f"Did you mean '{near}'?" if (near := nearest(name, known)) else ""
    hint = f"For its size, write: stderr {name}, ..." if name in structure.shocks else hint
    what = "a parameter" if line.kind == "parameter" else "a shock, nor an observed variable"
    raise ModelFileError(f"'{name}' is not {what}", line.at, hint)


def _numbers(fields: Sequence[Field], count: int, line: EstimateLine) -> list[float | None]:
    """So many, with None for each that is blank or absent."""
    numbers: list[float | None] = []
    for field in fields:
        if isinstance(field, Undefined):
            near = nearest(field.at.locate().text[field.at.locate().column - 1 :].partition(",")[0] + "_pdf", SHAPES)
            raise field._replace(hint=f"Did you mean '{near}'?" if near else field.hint).error()
        if isinstance(field, str) or len(fields) > count:
            raise ModelFileError("the fields of this line are not in their places", line.at, _FORMS)
        numbers.append(field)
    return numbers + [None] * (count - len(numbers))


def _prior(line: EstimateLine, place: int) -> tuple[Prior, float | None]:
    """And the scale of its jumps."""
    shape = str(line.fields[place])
    if shape not in SHAPES:
        raise ModelFileError(f"unknown prior '{shape}'", line.at, f"The shapes are {', '.join(SHAPES)}.")
    mean, deviation, low, high, jump_scale = _numbers(line.fields[place + 1 :], 5, line)
    try:
        return prior_from(SHAPES[shape], mean, deviation, low, high), jump_scale
    except BadPrior as reason:
        raise ModelFileError(str(reason), line.at) from None


def _estimate(lines: Sequence[EstimateLine], values: ModelValues, truncation: float) -> Estimate:
    line, group = lines[0], _group(lines[0], values)
    place = next((k for k, field in enumerate(line.fields) if isinstance(field, str)), len(line.fields))
    start, low, high = _numbers(line.fields[:place], 3, line)
    if place == 2:
        raise ModelFileError("this line has one bound; give both, or neither", line.at, _FORMS)
    prior, jump_scale = _prior(line, place) if place < len(line.fields) else (None, None)
    for later in lines[1:]:
        if later.block == "estimated_params_init":
            (start,) = _numbers(later.fields, 1, later)
        else:
            low, high = _numbers(later.fields, 2, later)
    if start is None and (values.for_data.uses_calibration or prior is None):
        start = calibrated_value(line.kind, line.names, values)
    if start is None and prior is None:
        raise ModelFileError("this estimate needs a value to start from", line.at, _FORMS)
    support = _NATURAL_BOUNDS[line.kind]
    if prior:
        support = float(prior.quantile(truncation)), float(prior.quantile(1 - truncation))
        start = prior.mean if start is None else start
    bounds = max(support[0], -math.inf if low is None else low), min(support[1], math.inf if high is None else high)
    if not bounds[0] < bounds[1]:
        raise ModelFileError("these bounds leave no room, within the prior's support", line.at)
    assert start is not None
    return Estimate(
        line.kind, line.names, group, prior, start, support if prior else bounds, bounds, jump_scale, line.at
    )


def calibrated_value(kind: str, names: Sequence[str], values: ModelValues) -> float | None:
    if kind == "parameter":
        return value if isinstance(value := values.parameters.get(names[0]), float) else None
    covariance = values.covariance_of(names)
    deviations = np.sqrt(np.diag(covariance))
    if not deviations.all():
        return None
    return float(deviations[0] if kind == "stderr" else covariance[0, 1] / deviations.prod())


def require_inside(estimates: Sequence[Estimate], point: Array, what: str) -> None:
    for estimate, value in zip(estimates, point):
        low, high = estimate.bounds
        if not low <= value <= high:
            is_prior = estimate.prior and not estimate.support[0] <= value <= estimate.support[1]
            low, high = estimate.support if is_prior else estimate.bounds
            where = "its prior, which lies" if is_prior else "its bounds, which are"
            message = f"{what} of {estimate.label}, {value:g}, is outside {where} between {low:.4g} and {high:.4g}"
            raise ModelFileError(message, estimate.at, "Move the start, or widen the prior or the bounds.")


def every_estimate(values: ModelValues, at: Position) -> tuple[Estimate, ...]:
    """The size of each shock that has one, and each parameter that the file assigns and the model uses."""
    structure = values.structure
    used = structure.needed_parameters.keys() | structure.closed_form_inputs
    used -= structure.solved_parameters | values.pinned.keys()
    named = [("stderr", name) for name in structure.shocks] + [
        ("parameter", own) for own in structure.parameters if own in used
    ]
    lines = [EstimateLine("estimated_params", kind, (name,), (), at) for kind, name in named]
    return tuple(
        _estimate([line], values, 0.0) for line in lines if calibrated_value(line.kind, line.names, values) is not None
    )
