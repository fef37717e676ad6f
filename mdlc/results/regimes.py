"""Responses and simulations that follow a file's `occbin_constraints`."""

from dataclasses import replace

import numpy as np

from mdlc.analysis.equilibrium import Equilibrium
from mdlc.analysis.regimes import Regimes
from mdlc.arrays import Array
from mdlc.errors import note
from mdlc.results.paths import AT_ORDER, Path, Responses

_FIRST_ORDER = "with occbin_constraints, paths are pieces of first-order solutions"


def constrained_responses(equilibrium: Equilibrium, plain: Responses, impulses: Array, is_asked: bool) -> Responses:
    """Unless they are asked for by a size, the `plain` responses stand as long as no constraint binds."""
    regimes, later = Regimes(equilibrium), np.zeros((plain.values.shape[1] - 1, impulses.shape[1]))
    found = [regimes.follow(np.vstack([impulse, later]), first_period=0) for impulse in impulses]
    if not is_asked and not any(own.plans[0].any() for own in found):
        return plain
    if equilibrium.order > 1:
        note(_FIRST_ORDER)
    values, linear = np.array([own.piecewise for own in found]), np.array([own.linear for own in found])
    binding = {shock: own.binding for shock, own in zip(plain.shocks, found)}
    return replace(plain, values=values, order=1, binding=binding, unconstrained=linear)


def constrained_path(equilibrium: Equilibrium, plain: Path, innovations: Array) -> Path:
    """The `plain` path has the last of these periods."""
    drop = len(innovations) - len(plain.values)
    found = Regimes(equilibrium).follow(innovations, 1 - drop, from_history=True)
    if equilibrium.order > 1:
        note(_FIRST_ORDER)
    return replace(
        plain,
        title=plain.title.removesuffix(AT_ORDER[equilibrium.order]),
        values=found.piecewise[drop:] + equilibrium.steady.levels[: len(plain.variables)],
        details={**plain.details, "order": 1},
        binding={name: binds[drop:] for name, binds in found.binding.items()},
    )
