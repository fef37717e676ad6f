"""Which innovations a request for impulse responses means, and how large they are."""

import math
from collections.abc import Sequence

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import UsageError, listing, unknown_choice
from mdlc.model.structure import Structure
from mdlc.script.shocks import cholesky
from mdlc.script.values import ModelValues
from mdlc.symbolic import expressions as ex

_PREFIXES = ("eps_", "eps", "e_", "epsilon_", "u_", "eta_", "shock_", "innov_", "e", "u")


def find_shock(structure: Structure, name: str, candidates: Sequence[str] | None = None) -> str:
    """An innovation by its name, by that name without a prefix, or by the one variable that it drives."""
    shocks = structure.shocks if candidates is None else candidates
    if name in shocks:
        return name
    driving = _driving(structure, name, shocks)
    suffixed = [shock for shock in shocks if shock.endswith(name)]
    prefixed = [shock for shock in suffixed if shock.endswith(f"_{name}") or shock.removesuffix(name) in _PREFIXES]
    # For "z", eps_z is exact and eps_foreign_z is not.
    exact = [shock for shock in prefixed if "_" not in shock.removesuffix(name).rstrip("_")]
    for matches in (
        [shock for shock in exact if shock in driving],
        exact,
        [shock for shock in prefixed if shock in driving],
        driving,
        prefixed,
    ):
        if len(matches) == 1:
            return matches[0]
    if several := exact or prefixed or driving:
        raise UsageError(f"'{name}' could mean the shocks {listing(several, 30)}", hint="Name one of them.")
    raise unknown_choice("shock", name, shocks)


def _driving(structure: Structure, name: str, shocks: Sequence[str]) -> list[str]:
    """The shocks that share an equation with this variable."""
    if name not in structure.variables:
        return []
    mentions = [ex.names(equation.left, equation.right) for equation in structure.equations]
    return [shock for shock in shocks if any(name in names and shock in names for names in mentions)]


def impulses(model_values: ModelValues, names: Sequence[str], size: float | None) -> tuple[tuple[str, ...], Array]:
    """The shocks meant, and a row of innovations for each. With no names, every shock that has a variance."""
    structure = model_values.structure
    chosen = tuple(dict.fromkeys(find_shock(structure, name) for name in names))
    if size is not None and not math.isfinite(size):
        raise UsageError(f"the size of a shock must be a finite number, not {size}")
    if not structure.shocks:
        raise UsageError("the model has no shocks", hint="Declare one with varexo, and use it in an equation.")
    if size is None or not chosen:
        varying = [name for name, variance in zip(structure.shocks, np.diag(model_values.covariance)) if variance > 0]
        chosen = chosen or tuple(varying) or structure.shocks
        still = [name for name in chosen if name not in varying]
        if size is None and still:
            hint = "Give it a standard deviation in 'shocks', or pass --size."
            raise UsageError(f"{listing(still)} {'has' if len(still) == 1 else 'have'} no variance", hint=hint)
    columns = cholesky(model_values.covariance) if size is None else size * np.eye(len(structure.shocks))
    return chosen, columns[:, [structure.shocks.index(name) for name in chosen]].T


def draw_innovations(model_values: ModelValues, periods: int, seed: int) -> Array:
    """A longer sample with the same seed starts with the shorter one."""
    factor = cholesky(model_values.covariance)
    return np.random.default_rng(seed).standard_normal((periods, len(factor))) @ factor.T
