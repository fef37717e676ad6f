"""A model's equations in every period of a path, as one sparse system."""

from copy import copy
from typing import NamedTuple

import numpy as np
import scipy.sparse

from mdlc.arrays import TINY, Array
from mdlc.codegen.compiled import CompiledModel
from mdlc.numerics.last_periods import Term, closing_terms
from mdlc.numerics.rank import equilibrate
from mdlc.numerics.verifier import finite_part, relative_errors, sizes_and_heights
from mdlc.solvers.paths.boundary import Boundary

_SHARE_OF_LARGEST = 1e-4  # of an equation's terms over the path: the least size by which a period is judged
_FAR = 1e3  # a ratio of units from which the larger would swamp the smaller in a complementarity condition
_NO_LIMIT = 1e100  # stands in for an infinite bound
_ITSELF = -1  # among a condition's derivatives, that in the bounded variable


class Bound(NamedTuple):
    """An equation with bounds: its row, and the place and name of the variable."""

    row: int
    variable: int
    name: str


class StackedSystem:
    """Unknowns and equations are ordered by period, so that the Jacobian is banded and its factors stay so.

    An equation with bounds is a complementarity condition, written with the Fischer-Burmeister function.
    """

    def __init__(self, compiled: CompiledModel, boundary: Boundary, parameters: Array, bounded: bool) -> None:
        structure, layout = compiled.structure, compiled.layout
        self.compiled = compiled
        self.boundary = boundary
        self.parameters = parameters
        self.count = len(structure.unknowns)
        periods = np.arange(boundary.periods)
        self._dates = boundary.past + layout.shift[:, None] + periods
        moving = (layout.level < self.count) & ~layout.steady
        self._entries = np.flatnonzero(moving[layout.jacobian_slots])
        slots = layout.jacobian_slots[self._entries]
        dates = layout.shift[slots, None] + periods
        self._inside = (dates >= 0) & (dates < boundary.periods)
        self._columns = dates * self.count + layout.level[slots, None]
        self.bounds = [
            Bound(row, structure.unknowns.index(equation.bounds.name), equation.bounds.name)
            for row, equation in enumerate(structure.equations)
            if equation.bounds and bounded
        ]

        self.closing: list[Term] = []  # linear in the distance from the terminal values
        self._weights = dict.fromkeys(self.bounds, 1.0)
        if self.bounds:
            self._weights = self._comparable_weights()

    def slots(self, levels: Array, period: int | None = None) -> Array:
        """The dated variables in one period, or with a column for each."""
        layout = self.compiled.layout
        dates = self._dates if period is None else self._dates[:, [period]]
        slots = levels[layout.level[:, None], dates]
        slots[layout.steady] = self.boundary.terminal[layout.level[layout.steady], None]
        return slots if period is None else slots[:, 0]

    def with_sides_swapped(self, bound: Bound) -> "StackedSystem":
        """The system in which this bounded equation has the opposite sign."""
        swapped = copy(self)
        swapped._weights = self._weights | {bound: -self._weights[bound]}
        return swapped

    def closed(self) -> "StackedSystem | None":
        """The system with terms in the last rows that leads alone leave empty. None if there are none."""
        layout, terminal = self.compiled.layout, self.boundary.terminal
        slopes = finite_part(self.compiled.jacobian(terminal[layout.level], self.parameters))[self._entries]
        rows, slots = layout.jacobian_rows[self._entries], layout.jacobian_slots[self._entries]
        own = rows < self.count
        first = layout.shift.min()
        by_shift = np.zeros((layout.shift.max() - first + 1, self.count, self.count))
        np.add.at(by_shift, (layout.shift[slots[own]] - first, rows[own], layout.level[slots[own]]), slopes[own])
        weights, units = equilibrate(np.abs(by_shift).max(axis=0))
        terms = closing_terms(dict(enumerate(by_shift * weights[:, None] * units, first)), self.count)
        closed = copy(self)
        closed.closing = [
            term._replace(value=term.value / (weights[term.row] * units[term.column]))
            for term in terms
            if term.before_end - min(term.shift, 0) < self.boundary.periods
        ]
        return closed if closed.closing else None

    def _comparable_weights(self) -> dict[Bound, float]:
        """A factor for each bounded equation that puts its residual in the units of its variable, if they are far."""
        levels = self.boundary.levels
        weights = {}
        with np.errstate(all="ignore"):
            values = self.compiled.residuals(self.slots(levels), self.parameters)
            heights = self.measures(levels)[1].max(axis=1)
            for bound in self.bounds:
                weight = (self._span(bound, levels, values) or 1.0) / heights[bound.row]
                weights[bound] = 1.0 if 1 / _FAR < weight < _FAR else weight
        return weights

    def _limits(self, bound: Bound) -> list[tuple[int, float]]:
        """The row of each of its limits, and the sign of the way that leads inward from it."""
        rows = self.compiled.layout.rows
        upper = [(row, -1.0) for row in rows[f"upper {bound.name}"]]
        lower = [(row, 1.0) for row in rows[f"lower {bound.name}"]]
        return upper + lower

    def _span(self, bound: Bound, levels: Array, values: Array) -> float:
        """The largest magnitude of a bounded variable or its limits."""
        parts = [levels[bound.variable], *(values[row] for row, _ in self._limits(bound))]
        return float(np.abs(finite_part(np.concatenate(parts))).max())

    def _values(self, levels: Array) -> Array:
        values, boundary = self.compiled.residuals(self.slots(levels), self.parameters), self.boundary
        for row, before_end, column, shift, slope in self.closing:
            date = boundary.window.stop - 1 - before_end + shift
            values[row, -1 - before_end] += slope * (levels[column, date] - boundary.terminal[column])
        return values

    def residuals(self, levels: Array) -> Array:
        """One row for each equation, one column for each period."""
        values = self._values(levels)
        for bound in self.bounds:
            values[bound.row] = self._complementarity(values, bound, levels)[0]
        return values[: self.count]

    def errors(self, levels: Array) -> Array:
        """The verifier's, by equation and period. At a bound, the distance from it over the variable's size.

        A movement that dies out ends in rounding error, so terms count as no smaller than a share of their largest.
        """
        values = self._values(levels)
        sizes = self.measures(levels)[0]
        errors = relative_errors(values[: self.count], sizes + _SHARE_OF_LARGEST * sizes.max(axis=1, keepdims=True))
        for bound in self.bounds:
            for limit, sign in self._limits(bound):
                room = sign * (levels[bound.variable, self.boundary.window] - values[limit])
                distance = relative_errors(room, np.full_like(room, self._span(bound, levels, values)))
                pushes_out = sign * self._weights[bound] * values[bound.row] > 0
                errors[bound.row] = np.where(pushes_out, np.minimum(errors[bound.row], distance), errors[bound.row])
                errors[bound.row] = np.where(room < 0, np.maximum(errors[bound.row], distance), errors[bound.row])
        return errors

    def _complementarity(self, values: Array, bound: Bound, levels: Array) -> tuple[Array, dict[int, Array]]:
        """The condition's residual, in its equation's units, and its derivatives in the rows and in `_ITSELF`."""
        variable = levels[bound.variable, self.boundary.window]
        weight = self._weights[bound]
        residual = weight * values[bound.row]
        slopes = {bound.row: np.full_like(variable, weight), _ITSELF: np.zeros_like(variable)}
        for limit, sign in self._limits(bound):
            room = np.clip(sign * (variable - values[limit]), -_NO_LIMIT, _NO_LIMIT)
            push = sign * residual
            length = np.hypot(room, push) + TINY
            total = room + push
            # Both branches are total - length. The first avoids its cancellation.
            residual = sign * np.where(total > 0, 2 * room * push / (np.abs(total) + length), total - length)
            slopes = {key: slope * (1 - push / length) for key, slope in slopes.items()}
            slopes[_ITSELF] += 1 - room / length
            slopes[limit] = room / length - 1
        return residual / weight, {key: slope / weight for key, slope in slopes.items()}

    def linearize(self, levels: Array) -> tuple["scipy.sparse.csc_matrix", Array]:
        """The sparse Jacobian, with each row over its height; and those heights, by equation and period."""
        layout = self.compiled.layout
        periods = np.arange(self.boundary.periods)
        slots = self.slots(levels)
        derivatives = self.compiled.jacobian(slots, self.parameters)
        heights = self._measures(slots, derivatives)[1]
        rows, slopes = layout.jacobian_rows[self._entries], derivatives[self._entries]
        plain = (rows < self.count) & ~np.isin(rows, [bound.row for bound in self.bounds])
        pieces = [self._placed(rows[plain, None], self._columns[plain], slopes[plain], self._inside[plain])]
        values = self.compiled.residuals(slots, self.parameters) if self.bounds else slots
        for bound in self.bounds:
            chain = self._complementarity(values, bound, levels)[1]
            own_columns = periods * self.count + bound.variable
            pieces.append(self._placed(bound.row, own_columns, chain.pop(_ITSELF), periods >= 0))
            for source, factor in chain.items():
                own = rows == source
                pieces.append(self._placed(bound.row, self._columns[own], slopes[own] * factor, self._inside[own]))
        for row, before_end, column, shift, slope in self.closing:
            date = periods[[-1 - before_end]]
            pieces.append((date * self.count + row, (date + shift) * self.count + column, np.array([slope])))
        at_row, at_column, value = map(np.concatenate, zip(*pieces))
        weighted = value / heights.T.ravel()[at_row]
        size = self.count * len(periods)
        return scipy.sparse.csc_matrix((weighted, (at_row, at_column)), shape=(size, size)), heights

    def _placed(self, equations: Array | int, columns: Array, values: Array, inside: Array) -> tuple[Array, ...]:
        """The rows, columns and values of the derivatives whose variable falls `inside` the path."""
        rows = np.arange(self.boundary.periods) * self.count + equations
        return tuple(np.broadcast_to(part, inside.shape)[inside] for part in (rows, columns, values))

    def measures(self, levels: Array) -> tuple[Array, Array]:
        """The verifier's sizes and heights, by equation and period."""
        slots = self.slots(levels)
        return self._measures(slots, self.compiled.jacobian(slots, self.parameters))

    def _measures(self, slots: Array, derivatives: Array) -> tuple[Array, Array]:
        layout, periods = self.compiled.layout, self.boundary.periods
        measures = sizes_and_heights(
            self.compiled.terms(slots, self.parameters).ravel(),
            (layout.jacobian_rows[:, None] * periods + np.arange(periods)).ravel(),
            np.repeat(layout.level[layout.jacobian_slots], periods),
            derivatives.ravel(),
            slots[layout.jacobian_slots].ravel(),
            len(self.boundary.terminal),
        )
        sizes, heights = (part.reshape(-1, periods)[: self.count] for part in measures)
        return sizes, heights
