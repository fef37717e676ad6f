"""The head of a saved estimation: what was estimated, on what, and the mode."""

import hashlib
import math
import os
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import UsageError, listing, warn
from mdlc.estimation.estimates import Estimate, starts
from mdlc.estimation.mode import Mode
from mdlc.estimation.posterior import Posterior, Quantity, Setting
from mdlc.estimation.priors import Prior
from mdlc.estimation.problem import Problem
from mdlc.estimation.sampling.chain import STATISTICS
from mdlc.estimation.sampling.folder import Folder
from mdlc.script.values import ModelValues

_SAME_VALUE = 1e-9  # of the log posterior at the saved mode, relative


def quantities_of(estimates: Sequence[Estimate]) -> tuple[Quantity, ...]:
    return tuple(Quantity(own.kind, own.names, own.label, own.prior) for own in estimates)


def _fixed_parameters(values: ModelValues, estimated: Collection[str]) -> dict[str, float]:
    """Those that the model reads, and that neither an estimate nor a solver replaces."""
    structure = values.structure
    used = (structure.needed_parameters.keys() | structure.closed_form_inputs) - structure.solved_parameters
    given = values.parameter_values().items()
    return {name: value for name, value in given if name in used and name not in estimated and math.isfinite(value)}


def setting_of(problem: Problem) -> Setting:
    parameters = _fixed_parameters(problem.values, [own.label for own in problem.estimates])
    return Setting(problem.structure.digest, dict(problem.values.pinned), parameters)


def _described(quantity: Quantity) -> dict[str, Any]:
    """JSON has no infinity."""
    numbers = (
        [number if math.isfinite(number) else str(number) for number in quantity.prior[1:]] if quantity.prior else []
    )
    prior = dict(zip(Prior._fields, [quantity.prior.shape, *numbers])) if quantity.prior else None
    return {"label": quantity.label, "kind": quantity.kind, "names": list(quantity.names), "prior": prior}


def head_of(problem: Problem, mode: Mode, sampler: str, seed: int, drop: float = 0.0) -> dict[str, Any]:
    """`drop` is the share of each chain's first draws that does not count."""
    return {
        "model": os.path.basename(problem.structure.source.path),
        **setting_of(problem)._asdict(),
        "data": hashlib.sha256(np.nan_to_num(problem.sample.values).astype("<f8").tobytes()).hexdigest(),
        "estimates": list(map(_described, quantities_of(problem.estimates))),
        "start": starts(problem.estimates).tolist(),
        "mode": mode.point.tolist(),
        "log_posterior": mode.value,
        "hessian": None if mode.hessian is None else np.nan_to_num(mode.hessian).tolist(),
        "doubts": list(mode.doubts),
        "sampler": sampler,
        "seed": seed,
        "drop": drop,
    }


def saved_mode(head: Mapping[str, Any]) -> Mode:
    hessian = None if head["hessian"] is None else np.array(head["hessian"], float)
    return Mode(np.array(head["mode"], float), float(head["log_posterior"]), hessian, tuple(head["doubts"]))


def mode_to_resume(folder: Folder, problem: Problem, sampler: str, seed: int) -> Mode:
    """Draws of two posteriors must not be mixed. A change of the model or its values shows in the mode's height."""
    head = folder.head()
    try:
        mode = saved_mode(head)
        new = head_of(problem, mode, sampler, seed)
        changed = [key for key in ("data", "estimates", "seed") if head[key] != new[key]]
        changed += ["sampler"] if head["sampler"] not in ("", sampler) else []
    except (KeyError, TypeError, ValueError):
        raise folder.damaged() from None
    if not changed:
        value = problem.linear(mode.point).log_likelihood()[1] + problem.log_prior(mode.point)
        changed = [] if math.isclose(value, mode.value, rel_tol=_SAME_VALUE, abs_tol=_SAME_VALUE**0.5) else ["model"]
    if changed:
        hint = "Go back to what it was started with, or estimate into another folder."
        raise UsageError(f"cannot resume {folder.path}: it was started with another {listing(changed)}", hint=hint)
    return mode


def load_posterior(path: str | os.PathLike[str]) -> Posterior:
    """Of a run that was interrupted, each chain counts as far as the shortest."""
    folder = Folder(path)
    head = folder.head()
    try:
        priors = [
            own["prior"] and Prior(own["prior"]["shape"], *(float(own["prior"][key]) for key in Prior._fields[1:]))
            for own in head["estimates"]
        ]
        quantities = tuple(
            Quantity(own["kind"], tuple(own["names"]), own["label"], prior)
            for own, prior in zip(head["estimates"], priors)
        )
        mode, drop, sampler = saved_mode(head), float(head["drop"]), str(head["sampler"])
        setting = Setting(str(head["equations"]), dict(head["pinned"]), dict(head["parameters"]))
    except (KeyError, TypeError, ValueError):
        raise folder.damaged() from None
    labels = [quantity.label for quantity in quantities]
    chains: list[Array] = []
    while len(rows := folder.draws(len(chains) + 1, labels)):
        chains.append(rows)
    if sampler and not chains:
        warn(f"{folder.path} has no draws yet, so its mode is used", hint="'mdlc estimate --resume' goes on.")
    length = min(map(len, chains), default=0)
    kept = np.array(
        [rows[int(drop * length) : length] for rows in chains] or np.zeros((0, 0, len(labels) + len(STATISTICS)))
    )
    return Posterior(quantities, mode, kept, sampler, setting)


def require_fit(posterior: Posterior, values: ModelValues) -> None:
    """The estimates may serve a variant of the model that they came from, if it has all of their names."""
    structure, setting = values.structure, posterior.setting
    sized = {*structure.shocks, *structure.variables}
    known = [
        set(own.names) <= (set(structure.parameters) if own.kind == "parameter" else sized)
        for own in posterior.quantities
    ]
    if lacking := [label for label, is_known in zip(posterior.labels, known) if not is_known]:
        raise UsageError(f"these are the estimates of another model: this one has no {listing(lacking)}")
    now = _fixed_parameters(values, posterior.labels)
    changed = [name for name, value in setting.parameters.items() if not math.isclose(now.get(name, value), value)]
    if changed:
        shown = [f"{name} = {setting.parameters[name]:g}, not {now[name]:g}" for name in changed]
        warn(f"these estimates were found with other values: {'; '.join(shown)}")
    elif setting.equations != structure.digest:
        warn("these estimates were found for a model with other equations or declarations")
