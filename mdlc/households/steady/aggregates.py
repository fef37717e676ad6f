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
        for _ in range(20):
            point = self._form.defined(np.where(self.given, self.start, 0.6), ~self.given)
            point += draws.uniform(0, 1e-3, len(point)) * np.where(point == 0, 1.0, np.abs(point))
            if np.isfinite(self.problem.linearize(point).jacobian).all():
                break
        return point

    def _random_walks(self, point: Array) -> Array:
        """In z = z(-1) + e any z will do. It stays at its starting value, or the search would carry it off."""
        names, walks = self.problem.names, []
        jacobian = static_slopes(self.problem.compiled, self.problem.state(point)).jacobian
        jacobian[:, len(self.structure.unknowns) : len(self.structure.levels) - len(self.sums)] = 0.0  # shocks
        for equation, row in zip(self.structure.equations, jacobian):
            if not row.any():
                dated = ex.slots(equation.residual)
                walks += [names.index(name) for name, shift in dated if shift and name in self.problem.free][:1]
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
        kinds = np.where(self.given, 2, np.isin(np.arange(len(self.start)), self.sums))
        kinds[len(self.problem.free) :] = 3
        columns = np.nan_to_num(self._linearize(point).weighted, posinf=0, neginf=0) * np.maximum(np.abs(point), 0.05)
        floors, held = 1e-6 * np.linalg.norm(columns, axis=0) + 1e-12, np.ones(len(kinds), bool)
        for kind in range(4):
            while ((lengths := np.linalg.norm(columns, axis=0) * (held & (kinds == kind))) > floors).any():
                j = int(np.argmax(lengths * (lengths > floors)))
                held[j], direction = False, columns[:, j] / lengths[j]
                columns -= np.outer(direction, direction @ columns)
        return np.flatnonzero(held)

    def holding(self, values: Array, near: Array, search: bool = False) -> Array | None:
        """The point at which the aggregate equations hold, with the outer unknowns at these values."""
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
        return np.maximum(np.abs(point[self.outer_unknowns]), 0.05)

    def step(
        self, start: Array, sums: Array, slopes: Array, share: float, sizes: Array, affects_prices: Array
    ) -> Array | None:
        """Close this share of the gaps, were the households linear in the outer unknowns. A positive sum is linear in logs."""
        anchor, assumed = start[self.outer_unknowns], start[self.sums]
        logs = affects_prices & (sums > 1e-4 * assumed) & (assumed > 0)
        weights = np.diag(1 / sizes)
        # A closed form may impose what Walras's law implies. Then the gaps are closed on balance.
        if len(self.outer_unknowns) < len(sums):
            weights = np.linalg.qr(weights @ (self.tangents(start)[self.sums] - slopes))[0].T @ weights

        def form(values: Array) -> Array:
            return np.where(logs, sums * np.log(values / sums), values - sums)

        def residuals(point: Array) -> Array:
            gaps = form(point[self.sums]) - slopes @ (point[self.outer_unknowns] - anchor) - (1 - share) * form(assumed)
            return np.append(self._residuals(point), weights @ gaps)

        def linearize(point: Array) -> Slopes:
            rows = np.zeros((len(sums), len(point)))
            rows[np.arange(len(sums)), self.sums] = np.where(logs, sums / point[self.sums], 1.0)
            rows[:, self.outer_unknowns] -= slopes
            return self._linearize(point).with_rows(weights @ rows, np.abs(weights @ rows) @ np.abs(point) + 1.0)

        attempt = newton(System(residuals, linearize), start, 30)
        return attempt.point if attempt.converged else None
