"""The part of the steady state that the file's formulas leave open, and its adjoint."""

from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.codegen.dense import inverse, largest, product, rows_of
from mdlc.codegen.tape_kernel import Tape, evaluate, pull_back, tangents

ALLOCATES = True
_MOST_STEPS = 20
_CONVERGED = 1e-11  # Newton's step, in units of the unknowns
_CONTRACTION = 0.9  # a step that is not this much shorter than the last may be on its way to another root
_SHORTEST_STRIDE = 1 / 64  # of the way from the starting values


class SteadyPlan(NamedTuple):
    """The tape's inputs are the estimates, then the unknowns in units of their own. It starts with their `equations`.

    Its first `length` steps give those. The steady state must leave each of the `residuals` within its `allowances`.
    """

    estimates: int
    equations: Array
    length: int
    residuals: Array
    allowances: Array


def _slopes_in_unknowns(tape: Tape, plan: SteadyPlan, slopes: Array) -> Array:
    return rows_of(tangents(tape, slopes, plan.estimates, len(plan.equations), plan.length), plan.equations)


def _newton(tape: Tape, plan: SteadyPlan, values: Array, slopes: Array) -> bool:
    count, last = len(plan.equations), np.inf
    for _ in range(_MOST_STEPS):
        evaluate(tape, values, slopes, 0, plan.length)
        residuals = rows_of(values.reshape(-1, 1), plan.equations)
        step = product(inverse(_slopes_in_unknowns(tape, plan, slopes))[0], residuals)
        for k in range(count):
            values[plan.estimates + k] -= step[k, 0]
        if largest(step) <= _CONVERGED:
            return True
        if not largest(step) < _CONTRACTION * last:
            return False
        last = largest(step)
    return False


def settle(tape: Tape, plan: SteadyPlan, estimates: Array, values: Array, slopes: Array) -> bool:
    """Evaluate the whole tape at the steady state for these estimates. False if there is none.

    Newton's method always starts from the steady state at the starting values, so no draw depends on an earlier one.
    If it fails, the estimates move from those in shorter strides.
    """
    count = len(plan.equations)
    reached, stride, unknowns = 0.0, 1.0, tape.values[plan.estimates : plan.estimates + count].copy()
    while reached < 1:
        share = min(1.0, reached + stride)
        for k in range(plan.estimates):
            values[k] = share * estimates[k] + (1 - share) * tape.values[k]
        for k in range(count):
            values[plan.estimates + k] = unknowns[k]
        if count == 0 or _newton(tape, plan, values, slopes):
            reached, unknowns = share, values[plan.estimates : plan.estimates + count].copy()
        elif stride > _SHORTEST_STRIDE:
            stride /= 2
        else:
            return False
    evaluate(tape, values, slopes, 0, len(values))
    holds = True
    for k in range(len(plan.residuals)):
        holds = holds and abs(values[plan.residuals[k]]) <= values[plan.allowances[k]]
    return holds


def gradient_of(tape: Tape, plan: SteadyPlan, slopes: Array, adjoints: Array) -> Array:
    """From the adjoints of the tape's results to those of the estimates. The unknowns z follow r(z, estimates) = 0."""
    count = len(plan.equations)
    pull_back(tape, slopes, adjoints, len(adjoints))
    gradient = adjoints[: plan.estimates].copy()
    if count:
        unknowns_bar = adjoints[plan.estimates : plan.estimates + count].copy().reshape(1, -1)
        multipliers = product(unknowns_bar, inverse(_slopes_in_unknowns(tape, plan, slopes))[0])
        through = np.zeros(plan.length)
        for k in range(count):
            through[plan.equations[k]] -= multipliers[0, k]
        pull_back(tape, slopes, through, plan.length)
        for k in range(plan.estimates):
            gradient[k] += through[k]
    return gradient
