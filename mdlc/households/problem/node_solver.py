"""The safeguarded Newton solve at each grid point, with bounds.

These functions join a block's generated module, which defines `_conditions` and the constants below. They run under
numba. `z` holds the guessed variables. Row j of `f` is condition j's residual, the size of its terms, and its
derivatives. Further rows hold the `LIMITS`, the bounds that move with the guesses. `box` has the fixed lower and upper
bound of each guess. `node` bundles what `_conditions` reads.
"""

from typing import Any

import numpy as np

from mdlc.arrays import TINY, Array
from mdlc.codegen.primitives import power
from mdlc.numerics.point_kernels import cell_of, solve_linear

GUESSED: tuple[int, ...] = ()
IS_DIRECT: tuple[bool, ...] = ()
ASSETS = TABLES = PROCESSES = LIMITS = 0
LIMITED = ((0, 0),)
_conditions: Any = None

TOLERANCE = 1e-12  # of a residual, relative to its terms
_ROUNDING = 1e-15  # of a guess: a steep condition cannot be met more closely than this moves it
_FILLS = (1.0, 0.5, 0.1, 3.0, 0.9, 0.01, 30.0, 0.0)  # tried in turn for the guesses that are not assets
_WITHIN = 1e-9  # how far past a moving bound a solution may be
_FIRST_STEPS, _MOST_STEPS = 20, 180  # before a bisection, and after
_BISECTIONS, _MOST_BRACKET_STEPS = 60, 150
_BRACKET_EVERY, _BISECT_EVERY = 8, 3  # safe steps at these intervals break the cycles of Newton's method
_BACKTRACKS, _BACKTRACK = 8, 0.4  # how often, and by what factor, a step is shortened
_DECREASE = 0.1  # the share of the merit that a full step must remove


def solve_nodes(
    x: Array, s: Array, u: Array, tables: Array, curvatures: Array, first: Array, second: Array, bounds: Array,
    scratch: Array, cells: Array, failed: Array, start: int, stop: int,
) -> int:  # fmt: skip
    """Solve from the values in x. `first` and `second` are the assets' grids.

    Returns the first failure, or -1; but marks every failure in `failed`, unless that is empty. A point that is
    marked already gets only a short try.
    """
    count = len(GUESSED)
    f, w, box, z = scratch[0], scratch[1], scratch[2], scratch[4, 0]
    work = (scratch[3], scratch[4, 1], scratch[4, 2], scratch[4, 3])
    for i in range(start, stop):
        node = (i, x, s, u, tables, curvatures, first, second, cells, w)
        for j in range(count):
            box[j, 0], box[j, 1] = bounds[0, j, i], bounds[1, j, i]
            z[j] = min(max(x[GUESSED[j], i], box[j, 0]), box[j, 1])
        is_solved = False
        if _admit(z, f, box, node) or restart(z, f, box, node):
            is_solved = _is_solved(z, f, box) or _iterate(z, f, box, node, work, _FIRST_STEPS)
            if not (is_solved or (len(failed) and failed[i])):
                if ASSETS > 0 and count > 1:
                    _bisect(z, f, box, node, work)
                is_solved = _iterate(z, f, box, node, work, _MOST_STEPS)
        is_solved = is_solved and _is_within_limits(z, f)
        if len(failed):
            failed[i] = not is_solved
        elif not is_solved:
            return i
    return -1


def _iterate(z: Array, f: Array, box: Array, node: Any, work: Any, steps: int) -> bool:
    """Newton's method, and each condition in turn where that fails. Whether it reaches a solution."""
    for attempt in range(1, steps + 1):
        if _is_solved(z, f, box):
            return True
        if attempt % _BRACKET_EVERY == 0 or not _newton_step(z, f, box, node, work):
            moved = 0.0
            for j in range(len(GUESSED)):
                before = z[j]
                if IS_DIRECT[j]:
                    bracket(j, z, f, box, node)
                elif not _is_met(j, z, f, box) and abs(box[j, 0 if f[j, 0] > 0.0 else 1]) < np.inf:
                    z[j] = box[j, 0 if f[j, 0] > 0.0 else 1]  # its constraint is slack
                    evaluate(z, f, node)
                moved += abs(z[j] - before)
            if moved == 0.0 and attempt % _BRACKET_EVERY != 0:
                break
    return _is_solved(z, f, box)


def _bisect(z: Array, f: Array, box: Array, node: Any, work: Any) -> None:
    """Bisect on the first asset, with the other guesses solved at each trial.

    When two choices are near substitutes, as saving and hours are at a constant cost of effort, solving them in turn
    only creeps along.
    """
    bottom, top = box[0, 0], box[0, 1]
    low, high, good = bottom, top, z[0]
    for _ in range(_BISECTIONS):
        box[0, 0] = box[0, 1] = z[0]
        if evaluate(z, f, node) or restart(z, f, box, node):
            _iterate(z, f, box, node, work, _FIRST_STEPS)
            good = z[0]
            is_too_high = (f[0, 0] > 0.0) != (f[0, 2] < 0.0)
        else:
            is_too_high = z[0] > good
        if is_too_high:
            high = z[0]
        else:
            low = z[0]
        z[0] = (low + high) / 2
    z[0] = bottom if low == bottom else top if high == top else good
    box[0, 0], box[0, 1] = bottom, top
    if not evaluate(z, f, node):
        restart(z, f, box, node)


def evaluate(z: Array, f: Array, node: Any) -> bool:
    """Fill in `f` at the guess. False if the conditions are undefined there.

    Where a condition's root lies beyond a moving bound, the condition becomes that the guess is at the bound. Both
    have the same slope in the guess, so the residual stays continuous.
    """
    i, x, s, u, tables, curvatures, first, second, cells, w = node
    if TABLES > 0:
        _look_up(z, i, tables, curvatures, first, second, cells, w)
    is_defined = _conditions(z, i, x, s, w, u, f)
    for m in range(LIMITS):
        (j, side), limit = LIMITED[m], len(GUESSED) + m
        slope = f[j, j + 2]
        if side * (z[j] - f[j, 0] / slope - f[limit, 0]) < 0.0:
            f[j, 0] = slope * (z[j] - f[limit, 0])
            for k in range(len(GUESSED)):
                f[j, k + 2] = slope * (1.0 * (j == k) - f[limit, k + 2])
    return is_defined


def _is_within_limits(z: Array, f: Array) -> bool:
    is_within = True
    for m in range(LIMITS):
        j, side = LIMITED[m]
        is_within = is_within and side * (z[j] - f[len(GUESSED) + m, 0]) >= -_WITHIN * (1.0 + abs(z[j]))
    return is_within


def _admit(z: Array, f: Array, box: Array, node: Any) -> bool:
    """Move a first guess inside its moving bounds. Whether it is a feasible plan."""
    is_defined = evaluate(z, f, node)
    if _is_within_limits(z, f):
        return is_defined
    for m in range(LIMITS):
        (j, side), limit = LIMITED[m], len(GUESSED) + m
        if side * (z[j] - f[limit, 0]) < 0.0:
            z[j] = min(max(z[j] + (f[limit, 0] - z[j]) / (1.0 - f[limit, j + 2]), box[j, 0]), box[j, 1])
    return evaluate(z, f, node) and _is_within_limits(z, f)


def _look_up(
    z: Array, i: int, tables: Array, curvatures: Array, first: Array, second: Array, cells: Array, w: Array
) -> None:
    """Each expectation and its slopes. The tables hold the expectations to the power 1/curvature."""
    cells[0, i] = a = cell_of(first, z[0], cells[0, i])
    width = len(second) if ASSETS > 1 else 1
    base = cells[2, i] + a * width
    run = 1.0 / (first[a + 1] - first[a])
    share = (z[0] - first[a]) * run
    other_run = other_share = 0.0
    if ASSETS > 1:
        cells[1, i] = b = cell_of(second, z[1], cells[1, i])
        base += b
        other_run = 1.0 / (second[b + 1] - second[b])
        other_share = (z[1] - second[b]) * other_run
    for k in range(TABLES):
        low, high = tables[k, base], tables[k, base + width]
        across = 0.0
        if ASSETS > 1:
            low_rise, high_rise = tables[k, base + 1] - low, tables[k, base + width + 1] - high
            low, high = low + other_share * low_rise, high + other_share * high_rise
            across = low_rise + share * (high_rise - low_rise)
        straight = low + share * (high - low)
        w[k, 0] = power(straight, curvatures[k])
        stretch = 1.0 if curvatures[k] == 1.0 else curvatures[k] * w[k, 0] / straight
        w[k, 1], w[k, 2] = stretch * (high - low) * run, stretch * across * other_run


def restart(z: Array, f: Array, box: Array, node: Any) -> bool:
    """Look for any point where the conditions are defined: each asset kept, halved or run down, with plain statics."""
    i, s = node[0], node[2]
    for fill in range(len(_FILLS) + 1 if len(GUESSED) > ASSETS else 1):
        for choice in range(3**ASSETS):
            for j in range(len(GUESSED)):
                if j < ASSETS:
                    halves_spent = choice // 3**j % 3  # digit j of the choice, in base 3
                    z[j] = box[j, 0] + (s[PROCESSES + j, i] - box[j, 0]) * (1.0 - 0.5 * halves_spent)
                elif fill > 0:
                    z[j] = _FILLS[fill - 1]
                z[j] = min(max(z[j], box[j, 0]), box[j, 1])
            if _admit(z, f, box, node):
                return True
    return False


def _is_held(j: int, z: Array, f: Array, box: Array) -> bool:
    """Whether a guess is at a bound, with the root of its own condition beyond it; or all its terms are zero."""
    if f[j, 1] == 0.0 and IS_DIRECT[j]:
        return True
    too_high = (f[j, 0] > 0.0) != (f[j, j + 2] < 0.0)
    return z[j] <= box[j, 0] if too_high else z[j] >= box[j, 1]


def _is_met(j: int, z: Array, f: Array, box: Array) -> bool:
    return abs(f[j, 0]) <= TOLERANCE * f[j, 1] + _ROUNDING * abs(f[j, j + 2] * z[j]) or _is_held(j, z, f, box)


def _is_solved(z: Array, f: Array, box: Array) -> bool:
    solved = True
    for j in range(len(GUESSED)):
        solved = solved and _is_met(j, z, f, box)
    return solved


def _merit(z: Array, f: Array, box: Array, sizes: Array) -> float:
    total = 0.0
    for j in range(len(GUESSED)):
        if not _is_held(j, z, f, box):
            total += (f[j, 0] / sizes[j]) ** 2
    return total


def _newton_step(z: Array, f: Array, box: Array, node: Any, work: Any) -> bool:
    """One projected step, shortened until it helps. If none does, z and f are as they were."""
    count = len(GUESSED)
    matrix, origin, step, sizes = work
    for j in range(count):
        held = _is_held(j, z, f, box)
        origin[j] = z[j]
        sizes[j] = f[j, 1] + TINY
        step[j] = 0.0 if held else -f[j, 0]
        for k in range(count):
            matrix[j, k] = 1.0 * (j == k) if held else f[j, k + 2]
    solve_linear(matrix, step, count)
    before = _merit(z, f, box, sizes)
    length = 1.0
    for _ in range(_BACKTRACKS):
        for j in range(count):
            z[j] = min(max(origin[j] + length * step[j], box[j, 0]), box[j, 1]) if abs(step[j]) < np.inf else origin[j]
        if evaluate(z, f, node) and _merit(z, f, box, sizes) < before * (1.0 - _DECREASE * length):
            return True
        length *= _BACKTRACK
    for j in range(count):
        z[j] = origin[j]
    evaluate(z, f, node)
    return False


def bracket(j: int, z: Array, f: Array, box: Array, node: Any) -> None:
    """Solve condition j in guess j alone, by Newton steps inside a shrinking bracket. It cannot cycle at a kink."""
    low, high = -np.inf, np.inf
    good = z[j]  # the last guess at which the conditions were defined
    if j >= ASSETS and box[j, 0] <= 0.0 <= box[j, 1]:  # Newton's method only creeps up to the root of hours^2 = 0
        z[j] = 0.0
        if evaluate(z, f, node) and f[j, 1] == 0.0:
            return
        z[j] = good
        evaluate(z, f, node)
    sign = -1.0 if f[j, j + 2] < 0.0 else 1.0
    for attempt in range(_MOST_BRACKET_STEPS):
        if _is_met(j, z, f, box):
            return
        if sign * f[j, 0] > 0.0:
            high = good
        else:
            low = good
        trial = good - f[j, 0] / f[j, j + 2]
        if not low < trial < high or (attempt + 1) % _BISECT_EVERY == 0:
            reach = 1.0 + abs(good)
            if low == -np.inf:
                trial = good - reach
            elif high == np.inf:
                trial = good + reach
            else:
                trial = (low + high) / 2
        z[j] = min(max(trial, box[j, 0]), box[j, 1])
        if z[j] == good:
            return
        if evaluate(z, f, node):
            good = z[j]
        else:
            if z[j] > good:
                high = z[j]
            else:
                low = z[j]
            z[j] = good
            evaluate(z, f, node)
