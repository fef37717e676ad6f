"""The aggregate steady-state equations, as a function of the few unknowns that they leave free.

Without the conditions that each SUM equals its integral, the aggregate equations leave as many unknowns free as there
are sums. Those are the `outer_unknowns`.
"""

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import SolutionError
from mdlc.numerics.newton import Slopes, System, newton
from mdlc.numerics.rank import least_step
from mdlc.numerics.root_search import find_root
from mdlc.solvers.steady import diagnosis
from mdlc.solvers.steady.form import form_of
from mdlc.solvers.steady.solve import require_inputs
from mdlc.solvers.steady.system import StaticSystem, static_slopes
from mdlc.symbolic import expressions as ex

COMPARABLE = 1e-4  # two positive values of a sum whose ratio is below this are too far apart to compare in logs
_LEAST_UNIT = 0.05  # the unit of an unknown near zero
_GENERIC_VALUE = 0.6  # for an unknown without a starting value: inside most domains, and special in none
_JITTER, _JITTER_TRIES = 1e-3, 20  # a relative move off any kink or coincidence at the start
_DEPENDENT_RTOL, _DEPENDENT_ATOL = 1e-6, 1e-12  # what rounding leaves of a column that others span
_STEP_ITERATIONS = 30  # a step that takes Newton's method longer is better shortened
OPEN_LEVEL = (
    "The equations leave a level open, as interest parity does under a real-rate rule. "
    "Give the level to which it returns, as in: long_run; Q = 1; end;"
)

# The kinds of unknown, from the first to be solved for to the first to be held.
_KINDS = _OTHER, _SUM, _GIVEN, _CALIBRATED = range(4)


class Aggregates:
    """A point holds the unknowns of the `problem`. `sums` and `outer_unknowns` are places in it."""

    def __init__(self, problem: StaticSystem) -> None:
        self.problem, self.structure = problem, problem.compiled.structure
        self.sums = np.array([problem.names.index(name) for name in self.structure.sums], int)
        self.start, self.given = problem.start({})
        require_inputs(problem, self.start)
        self._form = form_of(problem)
        point = self._generic_point()
        self._walks = self._random_walks(point)
        self.outer_unknowns = self._choose_outer_unknowns(point)

    def _generic_point(self) -> Array:
        """Near the start, where the equations have derivatives."""
        draws = np.random.default_rng(0)
        for _ in range(_JITTER_TRIES):
            point = self._form.defined(np.where(self.given, self.start, _GENERIC_VALUE), ~self.given)
            point += draws.uniform(0, _JITTER, len(point)) * np.where(point == 0, 1.0, np.abs(point))
            if np.isfinite(self.problem.linearize(point).jacobian).all():
                break
        return point

    def _random_walks(self, point: Array) -> Array:
        """In z = z(-1) + e any z will do. It stays at its starting value, or the search would carry it off."""
        walks = []
        jacobian = static_slopes(self.problem.compiled, self.problem.state(point)).jacobian
        jacobian[:, len(self.structure.unknowns) : len(self.structure.levels) - len(self.sums)] = 0.0  # shocks
        for equation, row in zip(self.structure.equations, jacobian):
            if not row.any():
                dated = [name for name, shift in ex.slots(equation.residual) if shift and name in self.problem.free]
                if dated:
                    walks.append(self.problem.names.index(dated[0]))
        return np.unique(np.array(walks, int))

    def _residuals(self, point: Array) -> Array:
        return np.append(self.problem.residuals(point), (point - self.start)[self._walks])

    def _linearize(self, point: Array) -> Slopes:
        slopes = self.problem.linearize(point)
        if not len(self._walks):
            return slopes
        return slopes.with_rows(np.eye(len(point))[self._walks], 1 + np.abs(self.start[self._walks]))

    def failure(self) -> SolutionError:
        """Why the last call of `holding` found no point."""
        attempt = self.nearest._replace(errors=self.nearest.errors[: len(self.problem.equations)])
        return diagnosis.no_steady_state(self.problem, attempt, self.start)

    def _choose_outer_unknowns(self, point: Array) -> Array:
        """The unknowns to hold while the aggregate equations are solved for the rest.

        Calibrated parameters are held if they can be, then variables with a starting value, then sums. Within each
        kind, those that the equations are least sensitive to are held, so that a poor guess of them does least harm.
        """
        kinds = np.full(len(self.start), _OTHER)
        kinds[self.sums] = _SUM
        kinds[self.given] = _GIVEN
        kinds[len(self.problem.free) :] = _CALIBRATED
        jacobian = np.nan_to_num(self._linearize(point).weighted, posinf=0, neginf=0)
        columns = jacobian * np.maximum(np.abs(point), _LEAST_UNIT)
        floors = _DEPENDENT_RTOL * np.linalg.norm(columns, axis=0) + _DEPENDENT_ATOL
        held = np.ones(len(kinds), bool)
        for kind in _KINDS:  # Gram-Schmidt, taking the longest column of each kind first
            while True:
                lengths = np.linalg.norm(columns, axis=0) * (held & (kinds == kind))
                independent = lengths > floors
                if not independent.any():
                    break
                j = int(np.argmax(lengths * independent))
                held[j] = False
                direction = columns[:, j] / lengths[j]
                columns -= np.outer(direction, direction @ columns)
        return np.flatnonzero(held)

    def holding(self, values: Array, near: Array, search: bool = False) -> Array | None:
        """The point at which the aggregate equations hold, with the outer unknowns at these values.

        With `search`, the slower root search follows if Newton's method fails.
        """
        rest = np.setdiff1d(np.arange(len(near)), self.outer_unknowns)
        point = near.copy()
        point[self.outer_unknowns] = values
        equations = np.arange(len(self.problem.rows))
        rows = np.arange(len(equations) + len(self._walks))
        system = System(self._residuals, self._linearize).restricted(point, rows, rest)
        attempt = newton(system, near[rest])
        if search and not attempt.is_root:
            moving = np.setdiff1d(rest, self._walks)
            found = find_root(
                self.problem.system.restricted(point, equations, moving),
                self._form.restricted(point, equations, moving),
                near[moving],
                self.given[moving],
            )
            point[moving] = found.point
            attempt = newton(system, point[rest]) if found.converged else found._replace(point=point[rest])
        point[rest] = attempt.point
        self.nearest = attempt._replace(point=point)
        return self.nearest.point if attempt.converged else None

    def tangents(self, point: Array) -> Array:
        """How the point moves with each outer unknown."""
        jacobian = self._linearize(point).weighted
        rest = np.setdiff1d(np.arange(len(point)), self.outer_unknowns)
        tangents = np.eye(len(point))[:, self.outer_unknowns]
        tangents[rest] = least_step(jacobian[:, rest], -jacobian[:, self.outer_unknowns])[0]
        return tangents

    def units(self, point: Array) -> Array:
        """The size of each outer unknown, in which its moves are measured."""
        return np.maximum(np.abs(point[self.outer_unknowns]), _LEAST_UNIT)

    def step(
        self, start: Array, sums: Array, slopes: Array, share: float, sizes: Array, affects_prices: Array
    ) -> Array | None:
        """Close this share of the gaps, were the households linear in the outer unknowns x.

        Solves the aggregate equations and gap(point) - slopes @ (x - x at start) = (1 - share)*gap(start), where
        `slopes` is by sum and outer unknown. A gap is the point's sum less the households'; in logs, if positive.
        """
        anchor, assumed = start[self.outer_unknowns], start[self.sums]
        in_logs = affects_prices & (sums > COMPARABLE * assumed) & (assumed > 0)
        weights = np.diag(1 / sizes)
        # A closed form may impose what Walras's law implies. Then the gaps are closed on balance.
        if len(self.outer_unknowns) < len(sums):
            weights = np.linalg.qr(weights @ (self.tangents(start)[self.sums] - slopes))[0].T @ weights

        def gap(values: Array) -> Array:
            return np.where(in_logs, sums * np.log(values / sums), values - sums)

        def residuals(point: Array) -> Array:
            gaps = gap(point[self.sums]) - slopes @ (point[self.outer_unknowns] - anchor) - (1 - share) * gap(assumed)
            return np.append(self._residuals(point), weights @ gaps)

        def linearize(point: Array) -> Slopes:
            rows = np.zeros((len(sums), len(point)))
            rows[np.arange(len(sums)), self.sums] = np.where(in_logs, sums / point[self.sums], 1.0)
            rows[:, self.outer_unknowns] -= slopes
            return self._linearize(point).with_rows(weights @ rows, np.abs(weights @ rows) @ np.abs(point) + 1.0)

        attempt = newton(System(residuals, linearize), start, _STEP_ITERATIONS)
        return attempt.point if attempt.converged else None
