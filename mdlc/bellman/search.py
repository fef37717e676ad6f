"""The best choice in each state, by branch and bound, and the value of keeping to a policy.

These functions join a Bellman equation's generated module, which defines `_reward` and `_ceiling`. They run under
numba. The points of the longest choice grid are the leaves of a binary tree, in runs of LEAF. A branch is skipped only
if interval arithmetic proves that it cannot match the best choice so far. So nothing is assumed of the reward's shape.
The reward reads no expectation here, so any array stands in for those.
"""

from typing import Any

import numpy as np

from mdlc.arrays import Array

_reward: Any = None
_ceiling: Any = None
LEAF = 8


def improve(
    states: Array, s: Array, others: Array, grid: Array, u: Array, future: Array, best_future: Array, tolerance: float,
    unit: float, policy: Array, rewards: Array, values: Array, ties: Array,
) -> int:  # fmt: skip
    """Re-optimise these states, and return how many changed. A choice gives way only to one that is clearly better.

    `future` is the discounted expected value by shock, other choices and grid point. `best_future` is its maximum over
    each node of the tree. A choice is numbered as in `future`; -1 means that none is feasible. Two values tie if
    they differ by less than the `tolerance` times their size, or times the `unit` that is usual for a value.
    """
    count = len(grid)
    leaves = best_future.shape[2] // 2
    width = len(policy) // len(future)
    changed = 0
    for i in states:
        shock, kept = i // width, policy[i]
        best = runner_up = reward = -np.inf
        # A good first candidate prunes the most: the state's own choice, or else its neighbour's.
        chosen = start = kept if kept >= 0 or i == states[0] else policy[i - 1]
        if start >= 0:
            reward = _reward(s, i, others, start // count, grid[start % count], u, others, 0)
            best = reward + future[shock, start // count, start % count]
        for j in range(others.shape[1]):
            node, size = 1, leaves * LEAF
            while node > 0:
                first = node * size - leaves * LEAF
                last = min(first + size, count) - 1
                margin = tolerance * (unit + abs(best)) if best > -np.inf else 0.0
                onward = best_future[shock, j, node]
                ceiling = _ceiling(s, i, others, j, grid[first], grid[last], u) + onward if onward > -np.inf else onward
                if not (ceiling < best - 2 * margin or ceiling == -np.inf):
                    if size > LEAF:
                        node, size = 2 * node, size // 2
                        continue
                    for k in range(first, last + 1):
                        now = _reward(s, i, others, j, grid[k], u, others, 0)
                        total = now + future[shock, j, k]
                        if total > best + margin:
                            runner_up, best = best, total
                            reward = now
                            chosen = j * count + k
                            margin = tolerance * (unit + abs(best))
                        elif total > runner_up and j * count + k != chosen:
                            runner_up = total
                # Climb out of right children, then cross to the next sibling. Above the root is node 0.
                while node & 1:
                    node, size = node // 2, size * 2
                if node > 0:
                    node += 1
        if not best > -np.inf:
            chosen = -1
        if chosen != kept:
            changed += 1
        policy[i], rewards[i], values[i] = chosen, reward, best
        ties[i] = best > -np.inf and runner_up >= best - tolerance * (unit + abs(best))
    return changed


def evaluate(values: Array, rewards: Array, successors: Array, discounted: Array, scratch: Array, periods: int) -> None:
    """values = rewards + the discounted expectation of values at the successors, so many times, in place."""
    width = len(values) // len(discounted)
    for _ in range(periods):
        for shock in range(len(discounted)):
            row = scratch[shock * width : (shock + 1) * width]
            for i in range(width):
                row[i] = 0.0
            for other in range(len(discounted)):
                chance, source = discounted[shock, other], values[other * width : (other + 1) * width]
                for i in range(width):
                    row[i] += chance * source[i]
        for i in range(len(values)):
            values[i] = rewards[i] + scratch[successors[i]]
