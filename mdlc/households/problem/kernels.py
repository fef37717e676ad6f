"""The loops that every block of households shares. They run under numba, and allocate nothing.

A grid point's index is its exogenous state times the number of asset points, plus its asset point. `corners[:, i]` are
the points between which the household at i splits its choice, and `weights[:, i]` their chances.
`first` and `last` bound a range of exogenous states. Corners come in pairs, and a loop takes several sources at once
where it can, because memory is slower than arithmetic.
"""

import math

from mdlc.arrays import Array
from mdlc.codegen.primitives import power
from mdlc.numerics.point_kernels import cell_of


def mix(transition: Array, values: Array, out: Array, first: int, last: int) -> None:
    """out = transition @ values, over the exogenous states."""
    width = len(values) // len(transition)
    for state in range(first, last):
        row = out[state * width : (state + 1) * width]
        for i in range(width):
            row[i] = 0.0
        chances, other = transition[state], 0
        while other < len(chances):
            p, x = chances[other], values[other * width :]
            if other + 2 < len(chances) and p * chances[other + 1] * chances[other + 2] != 0.0:
                q, r, y, z = chances[other + 1], chances[other + 2], x[width:], x[2 * width :]
                for i in range(width):
                    row[i] += p * x[i] + q * y[i] + r * z[i]
                other += 2
            elif p != 0.0:  # an infinite value without a chance counts for nothing
                for i in range(width):
                    row[i] += p * x[i]
            other += 1


def straighten(table: Array, curvature: float) -> float:
    """Raise a positive table to the power 1/curvature, in place. Returns the curvature used."""
    for i in range(len(table)):
        if not table[i] > 0.0:
            return 1.0
    for i in range(len(table)):
        table[i] = power(table[i], 1.0 / curvature)
    return curvature


def choose_asset(origin: Array, grid: Array, lower: Array, upper: Array, asset: Array, first: int, last: int) -> None:
    """Interpolate the choice from the endogenous grid back to the fixed one, and hold it within its bounds."""
    width = len(grid)
    for state in range(first, last):
        base = state * width
        cell = 0
        for i in range(width):
            while cell < width - 2 and origin[base + cell + 1] < grid[i]:
                cell += 1
            low, high = origin[base + cell], origin[base + cell + 1]
            share = (grid[i] - low) / (high - low) if high > low else 1.0 * (grid[i] > low)
            choice = grid[cell] + share * (grid[cell + 1] - grid[cell])
            asset[base + i] = min(max(choice, lower[base + i]), upper[base + i])


def later_branches(origin: Array, grid: Array, points: Array, choices: Array) -> int:
    """Where the endogenous grid folds back, it passes a grid point again. List each later solution, and count them.

    `choose_asset` has taken the first. A falling stretch holds minima; a last one leaves the top of the grid to try.
    """
    width, count = len(grid), 0
    for base in range(0, len(origin), width):
        highest, i = origin[base], 0
        for cell in range(width):
            low = origin[base + cell]
            high = origin[base + cell + 1] if cell < width - 1 else math.inf
            highest = max(highest, low)
            while i > 0 and grid[i - 1] > low:
                i -= 1
            while i < width and grid[i] <= min(high, highest):
                if grid[i] > low:
                    if count < len(points):
                        step = grid[min(cell + 1, width - 1)] - grid[cell]
                        points[count], choices[count] = base + i, grid[cell] + (grid[i] - low) / (high - low) * step
                    count += 1
                i += 1
    return count


def interpolate(tables: Array, curvatures: Array, grid: Array, bases: Array, choices: Array, out: Array) -> None:
    """Each table of one asset at the choices. The tables hold the expectations to the power 1/curvature."""
    cell = 0
    for i in range(len(choices)):
        cell = cell_of(grid, choices[i], cell)
        share = (choices[i] - grid[cell]) / (grid[cell + 1] - grid[cell])
        for k in range(len(tables)):
            low, high = tables[k, bases[i] + cell], tables[k, bases[i] + cell + 1]
            straight = low + share * (high - low)
            out[k, i] = straight if curvatures[k] == 1.0 else power(straight, curvatures[k])


def share_out(values: Array, scale: float, options: int, width: int, best: Array, chances: Array) -> None:
    """best = scale*log(sum of exp(value/scale)) over the options of a state, and chance = exp((value - best)/scale)."""
    for block in range(0, len(values), options * width):
        for first in range(block, block + width):
            last = first + options * width
            highest, total = values[first], 0.0
            for i in range(first, last, width):
                highest = max(highest, values[i])
            for i in range(first, last, width):
                chances[i] = math.exp((values[i] - highest) / scale) if values[i] != highest else 1.0
                total += chances[i]
            log_sum = highest + scale * math.log(total)
            for i in range(first, last, width):
                best[i] = log_sum
                chances[i] /= total


def scatter(mass: Array, corners: Array, weights: Array, out: Array, start: int, stop: int) -> None:
    """Move the mass of whole exogenous states to the assets chosen."""
    for i in range(start, stop):
        out[i] = 0.0
    own = mass[start:stop]
    for corner in range(0, len(corners), 2):
        low, high = corners[corner, start:stop], corners[corner + 1, start:stop]
        p, q = weights[corner, start:stop], weights[corner + 1, start:stop]
        for i in range(len(own)):
            out[low[i]] += own[i] * p[i]
            out[high[i]] += own[i] * q[i]


def gather(values: Array, corners: Array, weights: Array, out: Array) -> None:
    """Average the values over each point's lottery: the transpose of `scatter`."""
    for i in range(len(out)):
        out[i] = 0.0
    _add_gathered(values, corners, weights, out)


def _add_gathered(values: Array, corners: Array, weights: Array, out: Array) -> None:
    for corner in range(0, len(corners), 2):
        low, high, p, q = corners[corner], corners[corner + 1], weights[corner], weights[corner + 1]
        for i in range(len(out)):
            out[i] += values[low[i]] * p[i] + values[high[i]] * q[i]


def advance(mass: Array, corners: Array, weights: Array, backward: Array, scratch: Array, periods: int) -> None:
    """Move the distribution on, in place. `backward` is the transposed transition matrix."""
    for _ in range(periods):
        scatter(mass, corners, weights, scratch, 0, len(mass))
        mix(backward, scratch, mass, 0, len(backward))


def expected_paths(
    outcome: Array, corners: Array, weights: Array, transition: Array, scratch: Array, out: Array
) -> None:
    """out[t] is the outcome expected t + 1 periods after choosing each asset point."""
    mix(transition, outcome, out[0], 0, len(transition))
    for t in range(1, len(out)):
        gather(out[t - 1], corners, weights, scratch)
        mix(transition, scratch, out[t], 0, len(transition))


def linear_steps(
    change: Array, residual: Array, slopes: Array, inverse: Array, corners: Array, weights: Array, transition: Array,
    growth: Array, felt: Array, periods: int,
) -> None:  # fmt: skip
    """change = residual + slopes @ felt, so many times. `felt` is each table's relative `growth` at the choices."""
    for _ in range(periods):
        for k in range(len(change)):
            table, factors = growth[k], inverse[k]
            mix(transition, change[k], table, 0, len(transition))
            for i in range(len(table)):
                table[i] *= factors[i]
            gather(table, corners, weights, felt[k])
        for term in range(len(change)):
            row, constant = change[term], residual[term]
            for i in range(len(row)):
                row[i] = constant[i]
            for k in range(len(change)):
                own, source = slopes[k, term], felt[k]
                for i in range(len(row)):
                    row[i] += own[i] * source[i]


def linear_backward(
    through: Array, direct: Array, path: Array, corners: Array, moves: Array, transition: Array, onto: Array,
    results: Array, tables: Array, pushes: Array, totals: Array, scratch: Array,
) -> None:  # fmt: skip
    """The linearised backward steps along a path of the inputs, from its end.

    The `results` are the terms to take expectations of, then what moves mass: the assets, and any chance of an option.
    Each is linear in the tables at the corners (`through`) and in that date's inputs (`direct`). `moves` turns a change
    in those into mass at the first corners, and `onto` a change in the tables into one in each sum. Adds to `pushes`,
    the change in the distribution of choices, and to `totals`, by date.
    """
    size, terms = len(corners[0]), len(tables)
    for t in range(len(path) - 1, -1, -1):
        for k in range(terms):
            mix(transition, results[k], tables[k], 0, len(transition))
            for total in range(len(onto)):
                totals[t, total] += _dot(onto[total, k], tables[k])
        for result in range(len(results)):
            row = results[result]
            for i in range(size):
                row[i] = 0.0
            for j in range(path.shape[1]):
                change, slopes = path[t, j], direct[result, j]
                if change != 0.0:
                    for i in range(size):
                        row[i] += slopes[i] * change
        for k in range(terms):
            for corner in range(0, len(corners), 2):
                table, low, high, x, y = tables[k], corners[corner], corners[corner + 1], scratch[0], scratch[1]
                for i in range(size):
                    x[i], y[i] = table[low[i]], table[high[i]]
                for result in range(len(results)):
                    row, p, q = results[result], through[result, k, corner], through[result, k, corner + 1]
                    for i in range(size):
                        row[i] += p[i] * x[i] + q[i] * y[i]
        for corner in range(moves.shape[1]):
            places, moved, push = corners[corner], scratch[0], pushes[t]
            for i in range(size):
                moved[i] = 0.0
            for asset in range(len(moves)):
                slopes, row = moves[asset, corner], results[terms + asset]
                for i in range(size):
                    moved[i] += slopes[i] * row[i]
            for i in range(size):
                push[places[i]] += moved[i]


def _dot(left: Array, right: Array) -> float:
    """Four running sums, so that each addition need not wait for the last."""
    a = b = c = d = 0.0
    whole = len(left) // 4 * 4
    for i in range(0, whole, 4):
        a, b = a + left[i] * right[i], b + left[i + 1] * right[i + 1]
        c, d = c + left[i + 2] * right[i + 2], d + left[i + 3] * right[i + 3]
    for i in range(whole, len(left)):
        a += left[i] * right[i]
    return a + b + c + d


def linear_forward(pushes: Array, corners: Array, weights: Array, backward: Array, scratch: Array) -> None:
    """Turn each date's push into the change in the next date's distribution, in place."""
    for t in range(len(pushes)):
        if t > 0:
            scatter(pushes[t - 1], corners, weights, scratch, 0, len(scratch))
        for i in range(len(scratch)):
            scratch[i] = pushes[t, i] + (scratch[i] if t > 0 else 0.0)
        mix(backward, scratch, pushes[t], 0, len(backward))
