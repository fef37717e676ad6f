"""Solving a model's equations at one grid point, given tomorrow's policies.

These functions join the generated module, which defines `_conditions` and the constants below. They run under numba.
`z` holds the guessed variables. Row j of `f` is a residual or a slack, the size of its terms, and its derivatives.

A regime says which bounds bind. In regime r, the rows `active[r]` are zero, and each row times `signs[r]` is not
negative. `node` bundles what `evaluate` reads, and `rules` the tables of the regimes.
"""

from typing import Any

from mdlc.arrays import TINY, Array
from mdlc.numerics.point_kernels import cell_of, solve_linear

GUESSED: tuple[int, ...] = ()
STATES = TABLES = ROWS = 0
IS_SEPARABLE = True
_conditions: Any = None

NO_SOLUTION = -1  # in place of a regime
_MOST_STEPS, _HALVINGS = 30, 10
_DECREASE = 1e-3  # the share of the merit that a full step must remove
_SCAN, _SPARSE_SCAN = 12, 5  # intervals of a grid: where one sign tells of a root, and where each start costs a search
_DISTINCT = 1e-6  # relative: two solutions closer than this are one
_MARGIN = 0.02  # of a grid's span. A solution further outside rests on extrapolation, and is no rival
_ROUNDING = 1e-15  # of a guess: a steep condition cannot be met more closely than this moves it


def solve_points(
    points: Array, x: Array, s: Array, u: Array, tables: Array, chain: Array, first: Array, second: Array,
    active: Array, signs: Array, tolerance: float, is_thorough: bool, cells: Array, regimes: Array, rivals: Array,
    scratch: Array,
) -> None:  # fmt: skip
    """Solve at the points, from the values in x and the last `regimes`. `first` and `second` are the states' grids.

    A thorough solve looks for every solution, keeps the best, and puts another in `rivals`, if there is one.
    """
    width = len(regimes) // len(u)
    f, w, z, start = scratch[0], scratch[1], scratch[4, 0], scratch[4, 1]
    rules = (active, signs, tolerance, scratch[3], scratch[4, 2], scratch[4, 3], scratch[4, 4])
    for i in points:
        node = (i, i // width, x, s, u[i // width], tables, chain, first, second, cells, w, scratch[2])
        for j in range(len(GUESSED)):
            z[j] = start[j] = x[GUESSED[j], i]
        regime = _from_here(z, f, node, rules, max(regimes[i], 0))
        if regime == NO_SOLUTION and i % width > 0 and regimes[i - 1] != NO_SOLUTION:
            for j in range(len(GUESSED)):
                z[j] = start[j] = x[GUESSED[j], i - 1]
            regime = _from_here(z, f, node, rules, regimes[i - 1])
        if is_thorough or regime == NO_SOLUTION:
            regime = search(z, f, node, rules, regime, start, scratch[4, 5], rivals)
        regimes[i] = regime


def _from_here(z: Array, f: Array, node: Any, rules: Any, first: int) -> int:
    """The first regime that has a solution near z, starting with the given one."""
    count = len(rules[0])
    for turn in range(count):
        regime = (first + turn) % count
        if newton(z, f, node, rules, regime) and _is_valid(f, rules, regime):
            return regime
    return NO_SOLUTION


def evaluate(z: Array, f: Array, node: Any) -> bool:
    """Fill in `f` at the guess. False if the conditions are undefined there."""
    i, shock, x, s, u, tables, chain, first, second, cells, w, part = node
    if IS_SEPARABLE:
        _look_up(z, i, shock, tables, first, second, cells, w)
        return _conditions(z, i, x, s, w, u, f)
    f[:] = 0.0
    for following in range(len(chain)):
        if chain[shock, following] > 0.0:
            _look_up(z, i, following, tables, first, second, cells, w)
            if not _conditions(z, i, x, s, w, u, part):
                return False
            for row in range(ROWS + 1):
                for column in range(len(GUESSED) + 2):
                    f[row, column] += chain[shock, following] * part[row, column]
    return True


def _look_up(z: Array, i: int, shock: int, tables: Array, first: Array, second: Array, cells: Array, w: Array) -> None:
    """Each table at the states chosen, and its slopes. Beyond a grid, its last cell goes on."""
    across = len(second) if STATES > 1 else 1
    cells[0, i] = a = cell_of(first, z[0], cells[0, i])
    corner, run = (shock * len(first) + a) * across, 1.0 / (first[a + 1] - first[a])
    share = (z[0] - first[a]) * run
    if STATES == 1:
        for k in range(TABLES):
            rise = tables[k, corner + 1] - tables[k, corner]
            w[k, 0], w[k, 1] = tables[k, corner] + share * rise, rise * run
        return
    cells[1, i] = b = cell_of(second, z[1], cells[1, i])
    other_run = 1.0 / (second[b + 1] - second[b])
    other_share = (z[1] - second[b]) * other_run
    for k in range(TABLES):
        low, high = tables[k, corner + b], tables[k, corner + b + across]
        low_rise, high_rise = tables[k, corner + b + 1] - low, tables[k, corner + b + across + 1] - high
        rise = high - low + other_share * (high_rise - low_rise)
        w[k, 0] = low + other_share * low_rise + share * rise
        w[k, 1], w[k, 2] = rise * run, (low_rise + share * (high_rise - low_rise)) * other_run


def newton(z: Array, f: Array, node: Any, rules: Any, regime: int) -> bool:
    """Solve the regime's equations from z. Whether that succeeds; if not, z is the last point that was defined."""
    active, _, tolerance, matrix, step, origin, sizes = rules
    count = len(GUESSED)
    if not evaluate(z, f, node):
        return False
    for _ in range(_MOST_STEPS):
        is_met, merit = True, 0.0
        for j in range(count):
            row = active[regime, j]
            allowed = tolerance * f[row, 1]
            for k in range(count):
                matrix[j, k] = f[row, k + 2]
                allowed += _ROUNDING * abs(f[row, k + 2] * z[k])
            is_met = is_met and abs(f[row, 0]) <= allowed
            step[j], origin[j], sizes[j] = -f[row, 0], z[j], f[row, 1] + TINY
            merit += (f[row, 0] / sizes[j]) ** 2
        if is_met:
            return True
        solve_linear(matrix, step, count)
        if not _advance(z, f, node, rules, regime, merit):
            return False
    return False


def _advance(z: Array, f: Array, node: Any, rules: Any, regime: int, merit: float) -> bool:
    """Take Newton's step, halved until the residuals fall."""
    active, _, _, _, step, origin, sizes = rules
    length = 1.0
    for _ in range(_HALVINGS):
        reached = 0.0
        for j in range(len(GUESSED)):
            z[j] = origin[j] + length * step[j]
        if evaluate(z, f, node):
            for j in range(len(GUESSED)):
                reached += (f[active[regime, j], 0] / sizes[j]) ** 2
            if reached <= merit * (1.0 - _DECREASE * length):
                return True
        length /= 2
    _copy(origin, z)
    return False


def _is_valid(f: Array, rules: Any, regime: int) -> bool:
    """Whether the regime's inequalities hold."""
    _, signs, tolerance = rules[:3]
    is_valid = True
    for row in range(ROWS):
        is_valid = is_valid and signs[regime, row] * f[row, 0] >= -tolerance * f[row, 1]
    return is_valid


def search(
    z: Array, f: Array, node: Any, rules: Any, found: int, start: Array, best: Array, rivals: Array
) -> int:  # fmt: skip
    """Try each regime from all over the grids, and leave the best solution. z solves the regime `found`, if any.

    With one guess, Newton's method starts only where the residual or its slope changes sign, or ceases to be defined.
    """
    i, count = node[0], len(GUESSED)
    rivals[0, i] = 0.0
    worth = f[ROWS, 0]
    for j in range(count):
        best[j] = start[j] = z[j] if found != NO_SOLUTION else start[j]
    intervals = _SCAN if count == 1 else _SPARSE_SCAN
    for regime in range(len(rules[0])):
        if regime == 0 and found != NO_SOLUTION:  # with no bound binding, the root that is near is the only one sought
            _copy(start, z)
            if found == 0 or newton(z, f, node, rules, 0):
                found, worth = _consider(z, f, node, rules, 0, found, worth, best, rivals) if found else (found, worth)
                continue
        row = rules[0][regime, 0]
        for axis in range(STATES):
            grid = node[7] if axis == 0 else node[8]
            last = 0
            for k in range(intervals + 1):
                _copy(start, z)
                z[axis] = grid[k * (len(grid) - 1) // intervals]
                look = 1 + (f[row, 0] > 0.0) + 2 * (f[row, 2] > 0.0) if evaluate(z, f, node) else 0
                is_promising = count > 1 or (k > 0 and look != last) or (found == NO_SOLUTION and k % intervals == 0)
                for back in range(2 if is_promising else 0):
                    if look > 0 if back == 0 else count == 1 and k > 0 and last > 0:
                        _copy(start, z)
                        z[axis] = grid[(k - back) * (len(grid) - 1) // intervals]
                        if newton(z, f, node, rules, regime):
                            found, worth = _consider(z, f, node, rules, regime, found, worth, best, rivals)
                last = look
    _copy(best, z)
    evaluate(z, f, node)
    return found


def _consider(
    z: Array, f: Array, node: Any, rules: Any, regime: int, found: int, worth: float, best: Array, rivals: Array
) -> tuple[int, float]:
    """Weigh a root against the `best` so far. Gives the regime and the worth of the better."""
    i, count = node[0], len(GUESSED)
    if not _is_valid(f, rules, regime):
        return found, worth
    if found != NO_SOLUTION:
        is_distinct = False
        for j in range(count):
            is_distinct = is_distinct or abs(z[j] - best[j]) > _DISTINCT * (abs(z[j]) + _span(j, node))
        if not (is_distinct and _is_on_grids(z, node)):
            return found, worth
        if _is_on_grids(best, node):
            is_better = f[ROWS, 0] > worth
            rivals[0, i] = 1.0
            for j in range(count):
                rivals[j + 1, i] = best[j] if is_better else z[j]
            if not is_better:
                return found, worth
    _copy(z, best)
    return regime, f[ROWS, 0]


def _copy(source: Array, target: Array) -> None:
    for j in range(len(GUESSED)):
        target[j] = source[j]


def _span(j: int, node: Any) -> float:
    grid = node[7] if j == 0 else node[8]
    return grid[-1] - grid[0] if j < STATES else _DISTINCT


def _is_on_grids(z: Array, node: Any) -> bool:
    is_on = True
    for j in range(STATES):
        grid = node[7] if j == 0 else node[8]
        is_on = is_on and grid[0] - _MARGIN * _span(j, node) <= z[j] <= grid[-1] + _MARGIN * _span(j, node)
    return is_on
