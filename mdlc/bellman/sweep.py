"""One step of value iteration, by trying every possible choice.

These functions join a Bellman equation's generated module, which defines the three below. They run under numba.
`ranges[i, j]` are the first and past the last point of the longest grid that can be possible in state i, beside the
other choices j. `future` is by shock and choice, and `tables` by shock, term and choice.
"""

import math
from typing import Any

from mdlc.arrays import Array

_reward: Any = None
_is_possible: Any = None
_add_terms: Any = None
_NEGLIGIBLE = 40.0  # taste shocks below the best, from which a choice has no chance


def narrow(s: Array, others: Array, grid: Array, u: Array, ranges: Array, start: int, stop: int) -> None:
    """Fill in the `ranges`, from the constraints that hold no expectation."""
    for i in range(start, stop):
        for j in range(others.shape[1]):
            first, last = 0, len(grid)
            while first < last and not _is_possible(s, i, others, j, grid[first], u):
                first += 1
            while last > first and not _is_possible(s, i, others, j, grid[last - 1], u):
                last -= 1
            ranges[i, j, 0], ranges[i, j, 1] = first, last


def _totals(i: int, problem: Any, w: Array, onward: Array, totals: Array) -> tuple[int, float]:
    """Fill in the reward and the future of each possible choice. Gives the best, and the worth of the second."""
    s, others, grid, u, ranges = problem
    chosen, best, second = -1, -math.inf, -math.inf
    for j in range(others.shape[1]):
        base = j * len(grid)
        for k in range(ranges[i, j, 0], ranges[i, j, 1]):
            total = _reward(s, i, others, j, grid[k], u, w, base + k) + onward[base + k]
            totals[base + k] = total
            if total > second:
                if total > best:
                    chosen, best, second = base + k, total, best
                else:
                    second = total
    return chosen, second


def maximise(
    states: Array, problem: Any, future: Array, tables: Array, drifts: Array, policy: Array, margins: Array,
    values: Array, terms: Array, totals: Array,
) -> None:  # fmt: skip
    """The best choice in each state, its value, and its terms.

    `margins` bound from below how much worse the second choice is. Since the last step, no choice has gained more on
    another than its shock's `drifts`. While a margin is left, the choice stands without a search.
    """
    s, others, grid, u, _ = problem
    width = len(values) // len(future)
    for i in states:
        w, onward = tables[i // width], future[i // width]
        margins[i] -= drifts[i // width]
        is_searched = not margins[i] > 0.0
        second = 0.0
        if is_searched:
            policy[i], second = _totals(i, problem, w, onward, totals)
        k, values[i] = policy[i], -math.inf
        if k >= 0:
            j, choice = k // len(grid), grid[k % len(grid)]
            values[i] = _reward(s, i, others, j, choice, u, w, k) + onward[k]
            _add_terms(s, i, others, j, choice, u, w, k, 1.0, terms)
        if is_searched:
            margins[i] = values[i] - second if k >= 0 else math.inf


def share_out(
    states: Array, problem: Any, future: Array, tables: Array, scale: float, values: Array, terms: Array,
    totals: Array, firsts: Array, choices: Array, chances: Array,
) -> None:  # fmt: skip
    """With taste shocks: the log-sum in each state, and the mean of its terms.

    If `choices` has room, each that has a chance is listed from the place `firsts[i]` on. Else they are counted there.
    """
    s, others, grid, u, ranges = problem
    width = len(values) // len(future)
    for i in states:
        w = tables[i // width]
        chosen, _ = _totals(i, problem, w, future[i // width], totals)
        values[i] = best = totals[chosen] if chosen >= 0 else -math.inf
        count, total = 0, 0.0
        for j in range(others.shape[1] if chosen >= 0 else 0):
            for k in range(j * len(grid) + ranges[i, j, 0], j * len(grid) + ranges[i, j, 1]):
                if totals[k] > best - _NEGLIGIBLE * scale:
                    weight = math.exp((totals[k] - best) / scale)
                    _add_terms(s, i, others, j, grid[k - j * len(grid)], u, w, k, weight, terms)
                    if len(choices):
                        choices[firsts[i] + count], chances[firsts[i] + count] = k, weight
                    count, total = count + 1, total + weight
        if not len(choices):
            firsts[i] = count
        if count:
            values[i] = best + scale * math.log(total)
            for t in range(len(terms)):
                terms[t, i] /= total
