"""A stochastic simulation, from where `histval` says."""

from collections.abc import Sequence

import numpy as np

from mdlc.analysis.equilibrium import Equilibrium
from mdlc.arrays import Array
from mdlc.errors import ModelFileError, listing, warn
from mdlc.matlab.undefined import Undefined


def simulated(equilibrium: Equilibrium, innovations: Array) -> Array:
    """Deviations from the steady state, by period and variable. As in Dynare, what `histval` omits starts at zero."""
    rules, structure = equilibrium.dynamics.perturbation, equilibrium.structure
    if equilibrium.steady.model_values.history is None:
        return equilibrium.dynamics.simulate(innovations)
    if rules is None:
        raise ModelFileError("a simulation with households cannot start from histval", structure.source, "Remove it.")
    labels = [rules.rule.timing.labels[state] for state in rules.rule.timing.states]
    return rules.simulate(innovations, starting_gaps(equilibrium, labels))


def starting_gaps(equilibrium: Equilibrium, labels: Sequence[tuple[str, int]]) -> Array:
    """How far `histval` puts these states from the steady state."""
    steady, structure = equilibrium.steady, equilibrium.structure
    history = steady.model_values.history or {}
    levels = [history.get(label, 0.0) for label in labels]
    for level in levels:
        if isinstance(level, Undefined):
            raise level.error("The simulation starts from this value.")
    if zeroed := [name for name, shift in labels if (name, shift) not in history and steady.by_name.get(name)]:
        warn(f"as in Dynare, what histval omits starts from zero, not from the steady state: {listing(zeroed)}")
    start = np.array(levels, float)
    is_logged = np.array([equilibrium.is_in_logs and name in structure.variables for name, _ in labels], bool)
    if not (start[is_logged] > 0).all():
        raise ModelFileError("loglinear takes logs, so histval must give each state a positive level", structure.source)
    start[is_logged] = np.log(start[is_logged])
    return start - [steady.by_name.get(name, 0.0) for name, _ in labels]
