"""Determinacy in sequence space, by the winding number (Onatski 2006; Auclert, Rognlie and Straub 2023).

Far from date 0 the system is the same at every date, and acts on z^t as a matrix A(z), where z is the lead. The
solution is unique if det A(z) does not wind around zero as z circles the unit circle. A positive number counts free
directions, and a negative one explosive directions. Each block of the model is tested alone, so that none cancel.
A unit root counts as inside the circle. Each line of `long_run` takes away one free direction that is such a root.
"""

from collections.abc import Sequence

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import SolutionError, listing, warn
from mdlc.households.dynamics.sequence_space import SequenceSystem
from mdlc.households.steady.aggregates import OPEN_LEVEL
from mdlc.numerics.matching import triangular_blocks
from mdlc.solvers.perturbation.first_order import STABLE

_LARGEST_TURN = 0.7  # radians between two frequencies; beyond it they are refined
_SLOWEST_DECAY = 0.999  # a tail that is flatter tells nothing of its sum
# The first frequencies. Roots near one need the dense low ones.
_FREQUENCIES = np.concatenate([[0.0], np.geomspace(1e-7, 0.3, 70), np.linspace(0.35, np.pi, 50)])
_MOST_REFINEMENTS = 25
_MOST_FREQUENCIES = 3000  # a determinant that needs more is rounding error
_PERSISTS_RTOL, _PERSISTS_ATOL = 1e-6, 1e-12  # a late response below these, of its peak and in units, has died out
_SINGULAR = 1e-12  # a singular value of A(1), relative to the largest
_REACHED = 1e-7  # a variable's share in the null space of A(1) that is more than rounding
_LEVELS_OFF = 0.9  # a late response over the middle one
_MANY_SOLUTIONS = "Check that policy responds strongly enough: with households, a coefficient of one may not do."
_NO_SOLUTION = (
    "Check the persistence of each process, and that debt is stabilised. Clear the asset market, and leave the "
    "goods market to Walras's law: the other way round, any gap in assets grows at the interest rate."
)


def symbol(system: SequenceSystem, rows: Sequence[int], columns: Sequence[int], z: Array, horizon: int) -> Array:
    """A(z) for these equations and variables, by z."""
    place = {level: j for j, level in enumerate(columns)}
    matrix = np.zeros((len(z), len(rows), len(columns)), complex)
    read = {level for row in rows for level in system.coefficients[row]}
    pairs = [(total, source) for total, source in system.jacobians if total in read and source in place]
    if pairs:  # far from date 0 a Jacobian is constant along its diagonals, which its last row and column give
        last = [system.jacobians[pair][:horizon, :horizon] for pair in pairs]
        diagonals = np.array([np.concatenate([jacobian[-1], jacobian[-2::-1, -1]]) for jacobian in last])
        powers = np.cumprod(np.broadcast_to(z, (2 * horizon - 1, len(z))), axis=0) / z**horizon
        households = diagonals @ powers.real + 1j * (diagonals @ powers.imag)
        households += np.array([_beyond_horizon(jacobian, z) for jacobian in last]) * powers[0]
    for i, row in enumerate(rows):
        for level, shifts in system.coefficients[row].items():
            value = sum(coefficient * z**shift for shift, coefficient in shifts.items())
            if level in place:
                matrix[:, i, place[level]] += value
            for k, (total, source) in enumerate(pairs):
                if total == level:
                    matrix[:, i, place[source]] += value * households[k]
    return matrix


def _beyond_horizon(jacobian: Array, z: Array) -> Array:
    """The lags past the horizon, continued geometrically. Cutting them off makes ripples, which wind around zero."""
    before, last = jacobian[-2:, 0]
    decay = last / before if abs(last) < _SLOWEST_DECAY * abs(before) else 0.0
    return last * decay / (z - decay)


def winding_number(system: SequenceSystem, rows: Sequence[int], columns: Sequence[int], horizon: int) -> int:
    """The turns of det A(z) around zero. Half the circle is enough, since the coefficients are real."""

    def phases(frequencies: Array) -> Array:
        return np.linalg.slogdet(symbol(system, rows, columns, STABLE * np.exp(1j * frequencies), horizon))[0]

    frequencies = _FREQUENCIES
    values = phases(frequencies)
    for _ in range(_MOST_REFINEMENTS):
        if not values.all():
            raise system.singular()
        turns = np.angle(values[1:] / values[:-1])
        rough = np.flatnonzero(np.abs(turns) > _LARGEST_TURN)
        if not len(rough):
            break
        if len(frequencies) > _MOST_FREQUENCIES:
            raise system.singular()
        middles = (frequencies[rough] + frequencies[rough + 1]) / 2
        frequencies = np.insert(frequencies, rough + 1, middles)
        values = np.insert(values, rough + 1, phases(middles))
    return round(turns.sum() / np.pi)


def require_determinate(system: SequenceSystem, shorter: int) -> bool:
    """Raise unless the solution is unique. Returns False if the verdict changes at the `shorter` horizon."""
    structure = system.structure
    settled = True
    spare_lines = len(structure.long_run)
    for rows, columns in triangular_blocks(system.incidence):
        if len(rows) == 1 and _is_static(system, rows[0], columns[0]):
            continue
        number = winding_number(system, rows, columns, system.horizon)
        open_levels = min(number, len(_left_free(system, rows, columns))) if number > 0 else 0
        given = min(open_levels, spare_lines)
        spare_lines -= given
        number -= given
        other = winding_number(system, rows, columns, shorter) - given if number else 0
        if other and other != number:
            raise SolutionError(
                f"the horizon of {system.horizon} periods is too short to tell whether the solution is unique: "
                f"the winding number is {number:+d}, and {other:+d} at {shorter}",
                hint=f"Try --horizon {2 * system.horizon}.",
            )
        if number and not other:
            warn(
                "the determinacy verdict changes with the horizon, so a root lies very near one",
                hint="Raise --horizon.",
            )
            settled = False
        elif number:
            names = listing([structure.unknowns[j] for j in columns], 10)
            verdict = "the model is indeterminate, with many stable solutions" if number > 0 else "no stable solution"
            hint = _MANY_SOLUTIONS if number > 0 else _NO_SOLUTION
            if open_levels > given:
                hint = OPEN_LEVEL if len(rows) == 1 else f"{hint}\n{OPEN_LEVEL}"
            raise SolutionError(
                f"{verdict}: the winding number is {number:+d}, not 0, in the equations of {names}",
                structure.equations[min(rows)].at,
                hint,
            )
    if spare_lines:
        raise system.not_open()
    return settled


def _left_free(
    system: SequenceSystem, rows: Sequence[int], columns: Sequence[int], lines: Array | None = None
) -> Array:
    """The directions, in natural units, in which the variables can move for ever: the null space of A(1)."""
    matrix = symbol(system, rows, columns, np.ones(1, complex), system.horizon)[0].real / system.heights[rows, None]
    if lines is not None:
        matrix = np.vstack([matrix, lines])
    _, values, directions = np.linalg.svd(matrix * system.units[columns])
    return directions[values < _SINGULAR * max(values[0], 1.0)]


def _is_static(system: SequenceSystem, row: int, column: int) -> bool:
    """Whether the equation reads the variable at today's date alone, and not through the households."""
    own = system.coefficients[row]
    return own.get(column, {}).keys() == {0} and not any(column in system.faced.get(level, ()) for level in own)


def wandering(system: SequenceSystem, paths: Array) -> Array:
    """Which variables a unit root reaches: those that the system leaves free at z = 1, and whose responses persist."""
    units = system.units[: system.count]
    sizes = np.abs(paths[: system.count] / units[:, None, None])
    middle = sizes[:, system.horizon // 2].max(axis=1, initial=0.0)
    late = sizes[:, 2 * system.horizon // 3].max(axis=1, initial=0.0)
    persists = late > _PERSISTS_RTOL * sizes.max(axis=(1, 2), initial=0.0) + _PERSISTS_ATOL
    if not persists.any():
        return persists
    everything = list(range(system.count))
    null_space = _left_free(system, everything, everything, system.long_run / system.long_run_heights[:, None])
    free = np.linalg.norm(null_space, axis=0) > _REACHED
    # Sums outside the core have no Jacobian, so what they feed is judged by whether its response levels off.
    return persists & (free | (free.any() & (late > _LEVELS_OFF * middle)))
