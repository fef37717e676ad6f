"""Approaching a root from afar, with the equations and the unknowns in logs.

An equation P - N = 0, whose positive terms sum to P and negative ones to -N, is solved as log(P) - log(N) = 0. In the
logs of the unknowns, a product of powers is then linear and a sum nearly so, whatever the units. A multiplier that
stands on both sides cancels, so that the search cannot shrink it to nothing.
"""

from collections.abc import Callable

import numpy as np

from mdlc.arrays import Array

# From points, one in each column, to P and N by equation and point.
Balances = Callable[[Array], tuple[Array, Array]]

_NEAR = 1e-7  # a log ratio from which plain Newton steps can finish
_DIFFERENCE = 1e-6  # the relative step of the Jacobian's forward differences
_LONGEST_STEP = 100.0  # in a log
_FARTHEST = 300.0  # a log beyond which products would overflow
_PROGRESS = 0.98  # the merit after a step, over that before, above which a round is slow
_HEADWAY = 0.95  # the same ratio, below which Newton's step is preferred to any damped one
_ROUNDS = 40
_MOST_SLOW_ROUNDS = 6
_LENGTHS = 0.6 ** np.arange(24)  # of Newton's step
_DAMPINGS = 10.0 ** np.arange(-10, 2)  # relative to the largest singular value, squared
_RANK = 1e-8  # differences cannot tell a smaller relative singular value from zero


def approach_in_logs(balances: Balances, start: Array, logs: Array) -> Array:
    """The point that Gauss and Newton's method reaches. `logs` marks the unknowns that keep their starting sign.

    Each round tries many lengths and dampings of its step at once.
    """
    signs = np.sign(start)[:, None]
    logs = logs & (start != 0)

    def point_of(coordinates: Array) -> Array:
        return np.where(logs[:, None], signs * np.exp(np.clip(coordinates, -_FARTHEST, _FARTHEST)), coordinates)

    here = np.where(logs, np.log(np.abs(start)), start)[:, None]
    # An equation with a side that can vanish, such as z = rho*z, has no log ratio.
    above, below = balances(np.where(logs, start, 0.0)[:, None])
    as_ratio = ~((above == 0) | (below == 0))
    slow_rounds = 0
    for _ in range(_ROUNDS):
        widths = _DIFFERENCE * np.where(logs, 1.0, 1 + np.abs(here[:, 0]))
        above, below = balances(point_of(np.hstack([here, here + np.diag(widths)])))
        heights = (above + below)[:, :1] + (np.abs(np.diff(above - below, axis=1)) / _DIFFERENCE).max(axis=1)[:, None]
        gaps = _gaps(above, below, as_ratio, heights)
        if not np.isfinite(gaps[:, 0]).all() or np.abs(gaps[:, 0]).max() < _NEAR:
            break
        jacobian = np.nan_to_num((gaps[:, 1:] - gaps[:, :1]) / widths, posinf=0.0, neginf=0.0)
        trials = here + _steps(jacobian, gaps[:, 0], logs)
        merits = np.sum(_gaps(*balances(point_of(trials)), as_ratio, heights) ** 2, axis=0)
        merits = np.nan_to_num(merits, nan=np.inf)
        merit = gaps[:, 0] @ gaps[:, 0]
        # A damped step gives up some equations for others, so it counts only where Newton's makes little headway.
        best = int(np.argmin(merits[: len(_LENGTHS)]))
        if not merits[best] < _HEADWAY * merit:
            best = int(np.argmin(merits))
        if not merits[best] < _PROGRESS * merit:
            slow_rounds += 1
        if not merits[best] < merit or slow_rounds > _MOST_SLOW_ROUNDS:
            break
        here = trials[:, [best]]
        if (np.abs(here[logs]) > _FARTHEST).any():
            break
    return point_of(here)[:, 0]


def _gaps(above: Array, below: Array, as_ratio: Array, heights: Array) -> Array:
    """log(P) - log(N) for the equations marked `as_ratio`, and P - N over its height for the others."""
    return np.where(as_ratio, np.log(above) - np.log(below), (above - below) / np.where(heights > 0, heights, 1.0))


def _steps(jacobian: Array, gaps: Array, logs: Array) -> Array:
    """One candidate in each column: Newton's step at several lengths, and Levenberg and Marquardt's."""
    lengths = np.linalg.norm(jacobian, axis=0)
    units = np.where(logs | (lengths == 0), 1.0, 1 / lengths)
    left, values, right = np.linalg.svd(jacobian * units, full_matrices=False)
    pull = -(left.T @ gaps)
    full = right.T @ np.where(values > _RANK * values[0], pull / values, 0.0)
    full /= max(1.0, np.abs(full[logs]).max(initial=0.0) / _LONGEST_STEP)
    damped = right.T @ ((values * pull)[:, None] / (values[:, None] ** 2 + _DAMPINGS * values[0] ** 2))
    damped /= np.maximum(1.0, np.abs(damped[logs]).max(axis=0, initial=0.0) / _LONGEST_STEP)
    return np.hstack([np.outer(full, _LENGTHS), damped]) * units[:, None]
