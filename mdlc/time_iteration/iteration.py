"""Time iteration: today's policies from tomorrow's, until they no longer change.

With x the variables, k the states among them and z the shocks, each step solves at every grid point (z, k(-1))

    E[ f(x'(z', k), x, k(-1), z, z') | z ] = 0,      with any bounds,

where x' are the last step's policies, interpolated. The first step takes `initval` as x'.
"""

import logging
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mdlc.arrays import TINY, Array
from mdlc.codegen import modules
from mdlc.ergodic.long_run import described
from mdlc.ergodic.passage import lotteries
from mdlc.errors import SolutionError, listing
from mdlc.households.compile.expectations import table_name
from mdlc.numerics.anderson import fixed_point
from mdlc.numerics.threads import in_parallel
from mdlc.numerics.verifier import finite_part
from mdlc.symbolic import expressions as ex
from mdlc.symbolic.expressions import Slot
from mdlc.time_iteration import point_solver
from mdlc.time_iteration.generate import Description, point_module, sign_name
from mdlc.time_iteration.point_solver import NO_SOLUTION
from mdlc.time_iteration.space import Space

TOLERANCE = 1e-9  # of a step's change in a policy, relative to its size
_EXACT, _LOOSEST = 1e-11, 1e-4  # of the equations at a point, relative to their terms
_PER_CHANGE = 5e-4  # a step solves them to this share of the last change. A looser one costs more steps than it saves
_MOST_STEPS, _PATIENCE = 5000, 150  # in all, and without a new least change
_MEMORY = 6  # of Anderson's method
_RECURSION_PERIODS, _RECURSION_ACCEPTABLE = 8, 1e-7
_WORK = 300  # operations at a point
log = logging.getLogger("mdlc")


class Progress(NamedTuple):
    """How far an iteration got: its `steps`, and the last relative change at each point."""

    steps: int
    changes: Array


class Iteration:
    """Mutable. `x` is by variable and grid point. `regimes` and `rivals` are those of `point_solver.py`."""

    def __init__(self, space: Space, backend: str) -> None:
        source = point_module(space.model_values.structure)
        description: Description = source.description
        self.space, self.plan = space, description.plan
        self._module = modules.instantiate(source, modules.uses_numba(backend, hot=True), point_solver)
        self._lagged = np.ascontiguousarray(space.points[len(space.model.processes) :])
        self._cells = np.zeros((2, space.size), int)
        self.regimes = np.zeros(space.size, int)
        self.rivals = np.zeros((1 + len(self.plan.guessed), space.size))
        self._active, self._signs = self._regime_tables()
        self._start = self._starting_values()
        self.x = np.repeat([[self._start[name, 0]] for name in self.plan.variables], space.size, axis=1)
        self._constants = self._by_shock(description)
        ahead = ex.names(*(self.plan.terms[k] for k in self.plan.core_terms))
        self._ahead = self.rows(
            [name for name in (*self.plan.guessed, *(s.slot[0] for s in self.plan.steps)) if name in ahead]
        )
        self._tolerance, self._steps = _LOOSEST, 0
        self._changes = np.full(space.size, np.inf)

    def rows(self, names: Sequence[str]) -> list[int]:
        return [self.plan.variables.index(name) for name in names]

    def _regime_tables(self) -> tuple[Array, Array]:
        """By regime: the rows that are zero, and the sign that each row may have."""
        plan = self.plan
        active, signs = [], []
        for regime in plan.regimes:
            rows, own = list(range(len(plan.checks))), [0.0] * len(plan.checks)
            for condition, bound in zip(plan.conditions, regime):
                rows.append(len(own) + bound)
                own.append(condition.slacks[bound - 1][1] if bound else 0.0)
                own += [float(number != bound) for number in range(1, len(condition.slacks) + 1)]
            active.append(rows)
            signs.append(own)
        return np.array(active), np.array(signs, float)

    def _starting_values(self) -> dict[Slot, float]:
        """Those of `initval`. A state without one starts mid-grid, and what has a closed form follows from the rest."""
        space, plan = self.space, self.plan
        given = {name: value for name, value in space.model_values.levels.items() if isinstance(value, float)}
        known = dict.fromkeys(plan.variables, 0.0) | dict.fromkeys(plan.guessed, 1.0)
        known |= {name: (grid[0] + grid[-1]) / 2 for name, grid in zip(space.model.states, space.grids)} | given
        known |= dict(zip(space.model.processes, np.median(space.chain.values, axis=1)))
        values: dict[Slot, Any] = {(name, date): value for name, value in known.items() for date in (-1, 0)}
        values |= {(table_name(k), 0): np.nan for k in range(len(plan.terms))}
        for step in (*plan.given, *plan.steps, *plan.passive):
            if step.slot[0] not in given:
                values[step.slot] = float(np.nan_to_num(space.evaluator(values)(step.value), posinf=0.0, neginf=0.0))
        return values

    def _by_shock(self, description: Description) -> Array:
        """The kernel's constants in each state of the chain. Sets the variables that the shocks alone determine."""
        space, plan = self.space, self.plan
        values: dict[Slot, Any] = {(name, 0): row for name, row in zip(space.model.processes, space.chain.values)}
        for step in plan.given:
            values[step.slot] = np.broadcast_to(space.evaluator(values)(step.value), space.shape[0])
            self.x[self.rows([step.slot[0]])] = values[step.slot][space.shocks]
        at_start = space.evaluator(self._start)
        signs = {sign_name(k): float(np.sign(np.nan_to_num(at_start(own)))) for k, own in enumerate(plan.guards)}
        constants = np.empty((space.shape[0], len(description.constants)))
        for column, value in zip(constants.T, map(space.evaluator(values, signs), description.constants)):
            column[:] = value
        return constants

    def dated(self, date: int) -> dict[Slot, Array]:
        """The policies and the points, as the values of a period."""
        return self.space.state(date) | {(name, date): row for name, row in zip(self.plan.variables, self.x)}

    def _tables(self, terms: Sequence[int], is_expected: bool) -> Array:
        evaluate, space = self.space.evaluator(self.dated(1)), self.space
        tables = np.empty((len(terms), space.size))
        for table, k in zip(tables, terms):
            table[:] = evaluate(self.plan.terms[k])
        if not (is_expected and terms):
            return tables
        return (space.chain.transition @ tables.reshape(len(terms), space.shape[0], -1)).reshape(tables.shape)

    def _solve(self, tables: Array, tolerance: float, is_thorough: bool, where: Array | None = None) -> None:
        """Solve at every point, or `where` that is true. Each worker takes whole states of the chain."""
        space = self.space
        width, side = space.size // space.shape[0], max(6, self._signs.shape[1] + 2, len(tables))

        def work(first: int, last: int) -> None:
            points = np.arange(first * width, last * width)
            self._module.solve_points(
                points if where is None else points[where[points]], self.x, self._lagged, self._constants, tables,
                space.chain.transition, space.grids[0], space.grids[-1], self._active, self._signs, tolerance,
                is_thorough, self._cells, self.regimes, self.rivals, np.zeros((5, side, side)),
            )  # fmt: skip

        in_parallel(work, space.shape[0], _WORK * space.size)
        if (self.regimes == NO_SOLUTION).any():
            self._borrow()

    def _borrow(self) -> None:
        """A point with no solution takes the values of the nearest that has one, in the same state of the chain."""
        from scipy.ndimage import distance_transform_edt

        space = self.space
        failed = (self.regimes == NO_SOLUTION).reshape(space.shape)
        policies = self.x.reshape(len(self.x), *space.shape)
        for shock in np.flatnonzero(failed.reshape(len(failed), -1).any(axis=1)):
            if failed[shock].all():
                where = described([(name, 0) for name in space.model.processes], space.chain.values[:, shock])
                message = f"in step {self._steps} of the time iteration, no grid point has a solution"
                message += f" at {where}" * bool(where)
                hint = (
                    "Check the equations and the range of the grids, and give each variable a typical value in initval."
                )
                raise SolutionError(message, space.model.at, hint)
            nearest = distance_transform_edt(failed[shock], return_distances=False, return_indices=True)
            policies[:, shock] = [policy[shock][tuple(nearest)] for policy in policies]

    def run(self) -> Progress:
        """Iterate until the policies settle, or cease to."""
        space, rows = self.space, self._ahead
        if not self._steps:
            self._require_start()

        def weigh(values: Array) -> Array:
            sizes = np.abs(values)
            return 1 / (
                sizes + np.mean(np.minimum(sizes, sizes.mean(axis=1, keepdims=True)), axis=1, keepdims=True) + TINY
            )

        def advance(values: Array) -> Array:
            self.x[rows] = values
            tables = self._tables(self.plan.core_terms, self.plan.is_separable)
            if not self._steps:  # today's states start where they were
                self.x[self.rows(space.model.states)] = self._lagged
            self._steps += 1
            self._solve(tables, self._tolerance, is_thorough=space.model.prefer is not None)
            image = self.x[rows]
            self._changes = (np.abs(image - values) * weigh(image)).max(axis=0, initial=0.0)
            log.info("time iteration: step %d, largest change %.1e", self._steps, self._changes.max())
            self._tolerance = float(np.clip(_PER_CHANGE * self._changes.max(), _EXACT, self._tolerance))
            return image

        # Policies that jump are not mixed. A loose step may change nothing, so the last must be an exact one.
        memory = 1 if space.model.prefer else _MEMORY
        for _ in range(2):
            if rows:
                fixed_point(advance, self.x[rows], weigh, TOLERANCE, _MOST_STEPS, memory, patience=_PATIENCE)
            if not rows or self._changes.max() <= TOLERANCE:
                self._tolerance = _EXACT
                advance(self.x[rows])
            if self._tolerance > _EXACT or self._changes.max() <= 2 * TOLERANCE:
                break
        return Progress(self._steps, self._changes)

    def _require_start(self) -> None:
        for k, table in zip(self.plan.core_terms, self._tables(self.plan.core_terms, False)):
            if not np.isfinite(table).all():
                term = self.plan.terms[k]
                names = [name for name in self.plan.variables if name in ex.names(term)]
                message = f"time iteration starts from initval, and there {ex.show(term)} is undefined"
                raise SolutionError(message, term.at, f"Give {listing(names)} typical values in initval.")

    def look_for_rivals(self, where: Array) -> bool:
        """Solve thoroughly there. Whether that changed a policy, as a solution on the grids beats one off them."""
        states = self.rows(self.space.model.states)
        before = self.x[states]
        self.rivals[0] = 0.0
        self._solve(self._tables(self.plan.core_terms, self.plan.is_separable), _EXACT, True, where)
        spans = np.array([[np.ptp(grid)] for grid in self.space.grids])
        return bool((np.abs(self.x[states] - before) > _LOOSEST * spans).any())

    def follow(self) -> None:
        """Fill in the passive variables. Those that depend on their own future, such as a value, are iterated."""
        space, plan = self.space, self.plan
        used = ex.names(*(step.value for step in plan.passive))
        terms = [k for k in range(len(plan.terms)) if table_name(k) in used]
        ahead = ex.names(*(plan.terms[k] for k in terms))
        rows = self.rows([step.slot[0] for step in plan.passive if step.slot[0] in ahead])
        chosen = self.x[self.rows(space.model.states)]
        weights = lotteries(space.grids, chosen, space.shocks, space.shape[0]) if terms else None

        def advance(values: Array) -> Array:
            self.x[rows] = values
            for _ in range(_RECURSION_PERIODS if rows else 1):
                tables = {(table_name(k), 0): weights @ table for k, table in zip(terms, self._tables(terms, True))}
                evaluate = space.evaluator(self.dated(0) | tables)
                for step in plan.passive:
                    self.x[plan.variables.index(step.slot[0])] = evaluate(step.value)
                self.x[rows] = np.where(self.regimes == NO_SOLUTION, finite_part(self.x[rows]), self.x[rows])
            return self.x[rows]

        def weigh(values: Array) -> Array:
            return 1 / (np.abs(values) + np.median(np.abs(values), axis=1, keepdims=True) + TINY)

        start, error = advance(self.x[rows]), 0.0
        for _ in range(2 if rows else 0):  # the first pass finds the sizes by which the second is judged
            found, error = fixed_point(advance, start, weigh, _EXACT, _MOST_STEPS, 2 * _MEMORY, True, _PATIENCE)
            start = start if found is None else found
        if not error <= _RECURSION_ACCEPTABLE:
            names = listing([plan.variables[row] for row in rows])
            hint = "Is it discounted, and defined at every grid point?"
            raise SolutionError(f"the recursion for {names} does not converge", space.model.at, hint)
