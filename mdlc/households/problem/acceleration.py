"""Newton's method for the stationary policies of a smooth problem. It only improves a start, which is then iterated.

A backward step maps tomorrow's terms v to today's, F(v), through the tables T = P v at the assets chosen. So

    v* - v = (F(v) - v) + A L (P (v* - v) / T),

where L is the lottery, and A the derivative of F when all of a table grows in proportion. One more step measures A for
each table. The linear equation is iterated, at a small part of the cost of the step itself.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.households.problem.backward import Backward
from mdlc.numerics.anderson import fixed_point

_NUDGE = 1e-6  # of a table
_MOST_STEPS, _MOST_SETBACKS = 30, 6
_PLAIN_STEPS = 12  # after a setback
_FRESH = 0.2  # derivatives are kept while a step leaves less than this share of the error
_FORCING = 0.1  # of the residual: how much a round of the linear iteration may still change
_LONGEST = 0.5  # of a table's relative change; a longer step is shortened
_PERIODS, _ROUNDS, _MEMORY = 16, 40, 10  # of the linear iteration


class _Slopes(NamedTuple):
    """By table, and then by term or variable, and grid point."""

    terms: Array
    policies: Array


def accelerate(backward: Backward, policies: Array, error_of: Callable[[Array, Array], float], goal: float) -> None:
    """Update the `policies` in place, until `error_of` them and their image is within the `goal`, or ceases to fall."""
    if backward.is_tolerant or backward.block.source.choice or not len(backward.terms):
        return
    slopes, best, setbacks = None, np.inf, 0
    safe = policies.copy()  # the image of the best point so far
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            image = policies.copy()
            error = error_of(policies, image) if backward.step(image) else np.inf
            if error < best:
                is_stale, best, safe = error > _FRESH * best, error, image
                tables, residual = _tables_and_residual(backward, image)
                if error <= goal or not (np.isfinite(residual).all() and (tables != 0).all()):
                    break
                slopes = _measured(backward, policies, image) if slopes is None or is_stale else slopes
                if slopes is None:
                    break
                policies[:] = image + _correction(backward, image, slopes, tables, residual, goal / error)
                continue
            setbacks, slopes, best = setbacks + 1, None, np.inf
            policies[:] = safe
            if setbacks > _MOST_SETBACKS or not all(backward.step(policies) for _ in range(_PLAIN_STEPS)):
                break
    policies[:] = safe


def _terms_of(backward: Backward, policies: Array) -> Array:
    terms, space = np.empty(backward.terms.shape), backward.next_space
    backward.block.module.integrands(policies, space.points, backward.constants, terms, 0, space.size)
    return terms


def _tables_and_residual(backward: Backward, image: Array) -> tuple[Array, Array]:
    """T and F(v) - v, of the last step."""
    return backward.next_space.expectation(backward.terms), _terms_of(backward, image) - backward.terms


def _measured(backward: Backward, policies: Array, image: Array) -> _Slopes | None:
    nudged = []
    for table in range(len(backward.terms)):
        nudged.append(policies.copy())
        if not backward.step(nudged[-1], nudge=(table, 1 + _NUDGE)):
            return None
    terms = np.array([_terms_of(backward, own) for own in nudged]) - _terms_of(backward, image)
    moves = np.nan_to_num(np.array(nudged) - image, posinf=0.0, neginf=0.0)
    return _Slopes(terms / _NUDGE, moves / _NUDGE) if np.isfinite(terms).all() else None


def _correction(
    backward: Backward, image: Array, slopes: _Slopes, tables: Array, residual: Array, gain: float
) -> Array:
    """What the policies of the fixed point have beyond the `image`. `gain` is the share of the error that may stay."""
    space, kernels = backward.next_space, backward.block.kernels
    lottery = backward.space.lottery(image[backward.asset_rows])
    inverse, (growth, felt) = 1 / tables, np.empty((2, *tables.shape))

    def advance(change: Array) -> Array:
        change = change.copy()
        kernels.linear_steps(
            change, residual, slopes.terms, inverse, lottery.corners, lottery.weights, space.chain.transition, growth,
            felt, _PERIODS,
        )  # fmt: skip
        return change

    weights = np.abs(inverse)
    tolerance = max(_FORCING, min(gain, 1.0) / 2) * np.abs(residual * weights).max()
    fixed_point(advance, residual, lambda _: weights, tolerance, _ROUNDS, _MEMORY, linear=True)
    share = min(1.0, _LONGEST / np.abs(felt).max())
    return np.einsum("kvn,kn->vn", slopes.policies, share * felt)
