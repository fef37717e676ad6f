"""Dynare's option `loglinear`: the first-order solution, restated in the logs of the variables."""

from dataclasses import replace

import numpy as np

from mdlc.analysis.equilibrium import Equilibrium
from mdlc.errors import Locatable, ModelFileError, listing


def in_logs(equilibrium: Equilibrium, at: Locatable) -> Equilibrium:
    """The same equilibrium with each variable replaced by its log. Errors point `at` the option."""
    steady = equilibrium.steady
    dynamics = equilibrium.dynamics.perturbation
    names = equilibrium.structure.variables
    if dynamics is None or dynamics.curved:
        raise ModelFileError("loglinear needs order=1, and a model without households", at)
    if not_positive := [name for name in names if not steady.by_name[name] > 0]:
        message = f"loglinear needs a positive steady state, and that of {listing(not_positive)} is not"
        raise ModelFileError(message, at, "Remove the option, or write those variables as gross rates or levels.")
    scales = np.array([steady.by_name[name] if name in names else 1.0 for name, _ in dynamics.rule.timing.labels])
    first = replace(dynamics.first, units=dynamics.first.units / scales)
    levels = np.concatenate([np.log(steady.levels[: len(names)]), steady.levels[len(names) :]])
    steady = replace(steady, levels=levels)
    dynamics = replace(dynamics, steady=steady, first=first)
    return replace(equilibrium, steady=steady, dynamics=dynamics, is_in_logs=True)
