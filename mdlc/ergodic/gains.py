"""The gain from one global solution over another, in consumption.

In each state of the baseline, the gain is the rise in its consumption, at all dates and all else equal, that makes its
value equal to the other solution's there.
"""

import numpy as np

from mdlc.arrays import TINY, Array
from mdlc.ergodic.long_run import NOTICEABLE, LongRun, Valuation
from mdlc.ergodic.passage import lotteries
from mdlc.errors import SolutionError, UsageError, listing
from mdlc.numerics.anderson import fixed_point
from mdlc.numerics.verifier import finite_part

_PROBE = 1e-4  # of log consumption
_NODES = 4  # at which the baseline's value is found exactly. A polynomial joins them
_NEWTON_STEPS = 8
_TOLERANCE, _ACCEPTABLE = 1e-11, 1e-7  # of a discounted sum, relative to its flow
_PERIODS, _ROUNDS, _MEMORY = 8, 3000, 12
_SAME_SHOCKS = 1e-9


def gains_by_state(better: LongRun, values: Array, baseline: LongRun, valuation: Valuation) -> Array:
    """As fractions of consumption, in the states that the baseline visits; elsewhere NaN. `values` are `better`'s."""
    is_visited = baseline.mass > 0
    lacking = np.where(is_visited, finite_part(_on_grids_of(baseline, better, values) - valuation.values), 0.0)

    def rise(log_scale: float) -> Array:
        flow = valuation.scaled(np.exp(log_scale))
        return discounted(baseline, np.where(baseline.weights > 0, flow, 0.0), valuation.discounts)

    slopes = rise(_PROBE) / _PROBE
    if not (slopes[is_visited] > 0).all():
        raise SolutionError("the value does not rise with consumption", baseline.structure.welfare_blocks[0].at)
    logs = lacking / np.where(is_visited, slopes, 1.0)
    reach = np.abs(logs[baseline.mass > NOTICEABLE / len(logs)]).max() + _PROBE
    nodes = reach * np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES)
    # The rise over the log of the scale, as a polynomial in that log.
    secants = np.polynomial.polynomial.polyfit(nodes / reach, [rise(node) / node for node in nodes], _NODES - 1)
    for _ in range(_NEWTON_STEPS):
        secant = np.polynomial.polynomial.polyval((logs / reach).clip(-2, 2), secants, tensor=False)
        logs = lacking / np.where(is_visited, secant, 1.0)
    return np.where(is_visited, np.expm1(logs), np.nan)


def discounted(solved: LongRun, flow: Array, discounts: Array) -> Array:
    """By state: X = flow + discount * E X(+1), where the flow and the discounts are by case."""
    passage = solved.passage

    def advance(values: Array) -> Array:
        for _ in range(_PERIODS):
            values = passage.by_state(flow + discounts * passage.expected(values))
        return values

    scale = 1 / (solved.mean(np.abs(flow)) + TINY)
    start = passage.by_state(flow)
    total, error = fixed_point(
        advance, start, lambda own: 1 / (1 / scale + np.abs(own)), _TOLERANCE, _ROUNDS, _MEMORY, True
    )
    if total is None or error > _ACCEPTABLE:
        raise SolutionError("discounted utility does not converge", solved.problem.at)
    return total


def _on_grids_of(baseline: LongRun, other: LongRun, values: Array) -> Array:
    """The other solution's values at the baseline's states."""
    own, theirs = baseline.axes, other.axes
    shocks = len(baseline.problem.processes)
    if list(own) != list(theirs):
        message = f"the two solutions have different states: {listing(list(theirs))}, and {listing(list(own))}"
        raise UsageError(message, hint="Give both files the same shocks and lagged variables, in the same order.")
    for name in list(own)[:shocks]:
        if own[name].shape != theirs[name].shape or not np.allclose(
            own[name], theirs[name], _SAME_SHOCKS, _SAME_SHOCKS
        ):
            hint = "A gain compares the values of the same states. Across processes, compare welfare.mean_value."
            raise UsageError(f"the two solutions give '{name}' different values", hint=hint)
    grids, points = list(theirs.values())[shocks:], list(own.values())[shocks:]
    if not all(map(np.array_equal, grids, points)):
        rows, *places = np.reshape(
            np.meshgrid(np.arange(baseline.passage.chain.shape[1]), *points, indexing="ij"), (len(points) + 1, -1)
        )
        is_outside = np.any([(own < grid[0]) | (own > grid[-1]) for own, grid in zip(places, grids)], axis=0)
        weights = lotteries(grids, np.array(places), rows.astype(int), baseline.passage.chain.shape[1])
        weights.eliminate_zeros()
        values = np.where(is_outside, np.nan, weights @ values)
    share = baseline.mass @ ~np.isfinite(values)
    if share > NOTICEABLE:
        message = f"the other solution has no value where the baseline spends {100 * share:.2g}% of its time"
        raise SolutionError(message, other.problem.at, "Give it grids that cover the baseline's.")
    return values
