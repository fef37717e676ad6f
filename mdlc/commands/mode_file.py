"""Dynare's file of a mode: `xparam1`, the Hessian `hh`, and `parameter_names`."""

import os
from collections.abc import Sequence

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import ModelFileError, listing, warn
from mdlc.estimation.estimates import Estimate, starts
from mdlc.estimation.mode import Mode
from mdlc.matlab import mat_format
from mdlc.matlab.undefined import MatlabError, Unavailable, Undefined
from mdlc.matlab.values import column_cell, real, simplest, texts
from mdlc.script.model_struct import column
from mdlc.script.values import ModelValues
from mdlc.syntax.source import Position


def _name(estimate: Estimate) -> str:
    return f"corr {', '.join(estimate.names)}" if estimate.kind == "corr" else estimate.names[0]


def written_mode(estimates: Sequence[Estimate], mode: Mode) -> bytes:
    hessian = np.zeros((0, 0)) if mode.hessian is None else mode.hessian
    names = column_cell(list(map(_name, estimates)))
    return mat_format.written(
        {"xparam1": column(mode.point), "hh": simplest(hessian), "parameter_names": names, "fval": -mode.value}
    )[0]


def read_mode(
    name: str, estimates: Sequence[Estimate], values: ModelValues, at: Position
) -> tuple[Array, Array | None]:
    """The point and its Hessian. Estimates are matched by name; those of a file without names, by their order."""
    path = name if name.lower().endswith(".mat") else f"{name}.mat"
    if not (found := values.disk.find(path) or values.disk.find(os.path.basename(path))):
        raise ModelFileError(
            f"cannot find the mode_file '{name}'", at, "It is looked for in --out and beside the model."
        )
    wanted = list(map(_name, estimates))
    try:
        saved = mat_format.read(*found, lambda reason: Undefined(reason, at))
        point, hessian = real(saved["xparam1"]).ravel(), real(saved.get("hh", np.zeros((0, 0))))
        names = (
            [own.removeprefix("SE_") for own in texts(saved["parameter_names"])]
            if "parameter_names" in saved
            else wanted
        )
    except (Unavailable, MatlabError, KeyError) as error:
        raise ModelFileError(f"{found[0]} is no file of a mode: {error}", at) from None
    if len(names) != len(point):
        raise ModelFileError(f"{found[0]} has {len(point)} values for {len(names)} estimates", at)
    if lacking := [own for own in wanted if own not in names]:
        warn(f"{found[0]} lacks {listing(lacking)}, so the file's own starting values stand there", at)
    start = np.array(
        [point[names.index(own)] if own in names else given for own, given in zip(wanted, starts(estimates))]
    )
    if set(names) != set(wanted) or hessian.shape != (len(point), len(point)):
        return start, None
    order = [names.index(own) for own in wanted]
    return start, hessian[np.ix_(order, order)]
