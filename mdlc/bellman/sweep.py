"""One step of value iteration, by trying every choice that could be the best.

These functions join a Bellman equation's generated module, which defines the three below. They run under numba.
`ranges[i, j]` are the first and past the last point of the longest grid that can be possible in state i, beside the
other choices j. `future` is by shock and choice, and `tables` by shock, term and choice.
"""

import math
from typing import Any

from mdlc.arrays import Array
from mdlc.bellman.programme import TIE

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


def maximise(
    states: Array, problem: Any, future: Array, tables: Array, gains: Array, ceilings: Array, unit: float,
    policy: Array, ties: Array, values: Array, terms: Array,
) -> None:  # fmt: skip
    """The best choice in each state, its value, and its terms. `unit` is the usual size of a value.

    The longest grid is cut into runs. No choice in run r is worth more than `ceilings[i, j, r]` at the last step, and
    none has since gained more than `gains[shock, j, r]`. A run that cannot match the last policy is not searched.
    """
    s, others, grid, u, ranges = problem
    width, runs = len(values) // len(future), ceilings.shape[2]
    length = -(-len(grid) // runs)
    for i in states:
        w, onward, gain, kept = tables[i // width], future[i // width], gains[i // width], policy[i]
        floor = best = second = -math.inf
        if kept >= 0:
            floor = _reward(s, i, others, kept // len(grid), grid[kept % len(grid)], u, w, kept) + onward[kept]
            floor -= 2 * TIE * (unit + abs(floor))
        chosen = -1
        for j in range(others.shape[1]):
            base, first, last = j * len(grid), ranges[i, j, 0], ranges[i, j, 1]
            for run in range(first // length, -(-last // length)):
                ceilings[i, j, run] += gain[j, run]
                if ceilings[i, j, run] < floor:
                    continue
                highest = -math.inf
                for k in range(max(first, run * length), min(last, (run + 1) * length)):
                    total = _reward(s, i, others, j, grid[k], u, w, base + k) + onward[base + k]
                    highest = max(highest, total)
                    if total > best:
                        chosen, best, second = base + k, total, best
                    elif total > second:
                        second = total
                ceilings[i, j, run] = highest
        policy[i], values[i] = chosen, best
        ties[i] = chosen >= 0 and best - second <= TIE * (unit + abs(best))
        if chosen >= 0:
            _add_terms(s, i, others, chosen // len(grid), grid[chosen % len(grid)], u, w, chosen, 1.0, terms)


def _totals(i: int, problem: Any, w: Array, onward: Array, totals: Array) -> float:
    """Fill in the reward and the future of each possible choice. Gives the largest."""
    s, others, grid, u, ranges = problem
    best = -math.inf
    for j in range(others.shape[1]):
        base = j * len(grid)
        for k in range(ranges[i, j, 0], ranges[i, j, 1]):
            totals[base + k] = _reward(s, i, others, j, grid[k], u, w, base + k) + onward[base + k]
            best = max(best, totals[base + k])
    return best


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
        values[i] = best = _totals(i, problem, w, future[i // width], totals)
        count, total = 0, 0.0
        for j in range(others.shape[1] if best > -math.inf else 0):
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
