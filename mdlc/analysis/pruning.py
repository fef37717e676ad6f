"""The mean of the pruned system, which order 3 does not change.

Pruning (Kim, Kim, Schaumburg and Sims 2008) splits y into a first-order part and a second-order part. The second
is linear in its own past, and driven by q = z' curvature z / 2 + risk, where z is the first-order states and shocks.
"""

import numpy as np

from mdlc.analysis.state_space import Split
from mdlc.arrays import Array
from mdlc.solvers.perturbation.second_order import SecondOrder

_NOISE = 1e-9  # a curvature, loading or drift this small, relative to the largest, is rounding error


def mean_shift(second: SecondOrder, states: Array, loading: Array, split: Split, covariance: Array) -> Array:
    """The mean less the steady state, for every row of `loading`; NaN where a unit root makes it drift."""
    count = len(states)
    of_states = split.stable.state_covariance()
    curvature = second.curvature[:, :count, :count]
    push = np.tensordot(curvature, split.stable_basis @ of_states @ split.stable_basis.T, 2)
    push = (push + np.tensordot(second.curvature[:, count:, count:], covariance, 2)) / 2 + second.risk
    settled = np.linalg.solve(np.eye(len(split.to_stable)) - split.stable.transition, split.to_stable @ push[states])
    shift = push + loading @ split.stable_basis @ settled
    if split.unit_basis.size:
        # From the steady state, the variances take time to build up. A unit root never forgets what that left out.
        missed = split.stable_basis @ split.stable.summed(of_states) @ split.stable_basis.T
        kept = split.to_unit @ np.tensordot(curvature[states], missed, 2) / -2
        shift += loading @ split.unit_basis @ kept
        growth = np.column_stack([split.to_unit @ push[states], split.unit.transition @ kept - kept])
        size = max(np.abs(push).max(), np.abs(kept).max())
        shift[_drifts(second, states, loading, split, growth, size)] = np.nan
    return shift


def _drifts(second: SecondOrder, states: Array, loading: Array, split: Split, growth: Array, size: float) -> Array:
    """Which variables are curved in a wandering state, feed on one that is, or accumulate the pushes `growth`."""

    def onward(columns: Array) -> Array:
        found = [columns]
        for _ in range(len(columns) - 1):
            found.append(split.unit.transition @ found[-1])
        return split.unit_basis @ np.hstack(found)

    wandering = onward(split.unit.impact)
    bent = np.abs(second.curvature[:, :, : len(states)] @ wandering).max(axis=(1, 2), initial=0.0)
    largest = np.abs(second.curvature).max(initial=0.0) * np.abs(split.stable.direct).max(initial=0.0)
    drifts = bent > _NOISE * largest
    feeds = np.abs(loading) > _NOISE * np.abs(loading).max()
    while True:
        fed = feeds[:, drifts[states]].any(axis=1)
        if not (fed & ~drifts).any():
            break
        drifts |= fed
    accumulated = np.abs(loading @ onward(growth)).max(axis=1)
    return drifts | (accumulated > _NOISE * size)
