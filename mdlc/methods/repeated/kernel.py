"""From a few parameters to the steady state and the linear system, on a tape. It runs under numba."""

from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.codegen.dense import inverse, product, rows_of
from mdlc.codegen.tape_kernel import Tape, evaluate, tangents
from mdlc.solvers.perturbation.rule_kernel import RulePlan, solve_rule
from mdlc.solvers.perturbation.series import is_within

ALLOCATES = True
_DRIFT = 64.0  # the factor by which a size may change while the recorded units still suit it
_NOISE = 1e-13  # of its unit: what rounding leaves of a level that is zero
_STATIONARY = 1 - 1e-6


class Places(NamedTuple):
    """On the tape, whose inputs are the parameters that vary and then the unknowns that the `solved` rows determine.

    The `residuals` must lie within their `allowances`. A `needed` value must be finite. `sizes` are the levels and
    the shocks' moments, and `terms` the row, column and place of each entry of [C B A D].
    """

    solved: Array
    residuals: Array
    allowances: Array
    needed: Array
    sizes: Array
    terms: Array


def fill(
    tape: Tape, places: Places, units: Array, heights: Array, inputs: Array, values: Array, system: Array
) -> bool:  # fmt: skip
    """Fill in the tape's `values` and the `system`. False if anything is amiss, or too far from the recorded point.

    There, the sizes had these `units`, and the system's rows these `heights`.
    """
    slopes, count = np.empty((len(values), 2)), len(places.solved)
    for k in range(len(inputs)):
        values[k] = inputs[k]
    evaluate(tape, values, slopes, 0, len(values))
    if count and not _holds(places, values):  # the equations are linear in the unknowns, so one step solves them
        jacobian = rows_of(tangents(tape, slopes, len(inputs), count, places.solved[-1] + 1), places.solved)
        step = product(inverse(jacobian)[0], rows_of(values.reshape(-1, 1), places.solved))
        for k in range(count):
            values[len(inputs) + k] -= step[k, 0]
        evaluate(tape, values, slopes, 0, len(values))
    is_sound = _holds(places, values)
    for place in places.needed:
        is_sound = is_sound and abs(values[place]) < np.inf
    for k, place in enumerate(places.sizes):
        usual, size = abs(tape.values[place]), abs(values[place])
        if usual == 0 and size <= _NOISE * units[k]:
            values[place] = 0.0
        is_sound = is_sound and usual / _DRIFT <= size <= _DRIFT * max(usual, units[k])
    reached = np.zeros(len(system))
    for k in range(len(places.terms)):
        row, column, place = places.terms[k, 0], places.terms[k, 1], places.terms[k, 2]
        system[row, column] += values[place]
        reached[row] += abs(values[place])
    for row in range(len(system)):
        is_sound = is_sound and heights[row] / _DRIFT <= reached[row] <= heights[row] * _DRIFT
    return is_sound


def _holds(places: Places, values: Array) -> bool:
    holds = True
    for k in range(len(places.residuals)):
        holds = holds and abs(values[places.residuals[k]]) <= values[places.allowances[k]]
    return holds


def rule_of(plan: RulePlan, system: Array, is_stationary: bool) -> tuple[bool, Array, Array, Array]:
    """Whether the rule is unique and stable, and without a unit root if it `is_stationary`; G, H and the foresight."""
    is_unique, transition, impact, solving = solve_rule(plan, system)
    first_lead = len(plan.states) + len(system)
    if is_unique and is_stationary:
        is_unique = is_within(rows_of(transition, plan.states), _STATIONARY)
    foresight = product(solving, system[:, first_lead : first_lead + len(plan.forward)])
    return is_unique, transition, impact, -foresight
