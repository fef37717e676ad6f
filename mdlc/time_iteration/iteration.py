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
from mdlc.errors import SolutionError, listing
from mdlc.numerics.anderson import fixed_point
from mdlc.numerics.threads import in_parallel
from mdlc.symbolic import expressions as ex
from mdlc.symbolic.expressions import Slot
from mdlc.syntax.tree import Expr
from mdlc.time_iteration import point_solver
from mdlc.time_iteration.generate import Description, point_module, sign_name
from mdlc.time_iteration.point_solver import NO_SOLUTION
from mdlc.time_iteration.space import Space
from mdlc.time_iteration.start import starting_values

TOLERANCE = 1e-9  # of a step's change in a policy, relative to its size
_EXACT, _LOOSEST = 1e-11, 1e-4  # of the equations at a point, relative to their terms
_PER_CHANGE = 5e-4  # a step solves them to this share of the last change. A looser one costs more steps than it saves
_MOST_STEPS, _PATIENCE = 5000, 150  # in all, and without a new least change
_MEMORY = 6  # of Anderson's method
_WORK = 300  # operations at a point
WHICH_SIDE = "At a lower bound, the left side of its equation must be the larger; at an upper bound, the smaller."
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
        self._start = starting_values(space, self.plan)
        self.x = np.repeat([[self._start[name, 0]] for name in self.plan.variables], space.size, axis=1)
        self._constants = self._by_shock(description)
        self._terms = [self.plan.terms[k] for k in self.plan.core_terms]
        ahead = ex.names(*self._terms)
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

    def tables(self, terms: Sequence[Expr], is_expected: bool) -> Array:
        """Each term at tomorrow's points; or its expectation, by today's shocks and the states chosen."""
        evaluate, space = self.space.evaluator(self.dated(1)), self.space
        tables = np.empty((len(terms), space.size))
        for table, term in zip(tables, terms):
            table[:] = evaluate(term)
        if not (is_expected and terms):
            return tables
        return (space.chain.transition @ tables.reshape(len(terms), space.shape[0], -1)).reshape(tables.shape)

    def _solve(self, tables: Array, tolerance: float, is_thorough: bool, where: Array | None = None) -> None:
        """Solve at every point, or `where` that is true. Each worker takes whole states of the chain."""
        space = self.space
        width, side = space.width, max(6, self._signs.shape[1] + 2, len(tables))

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
                hint += " If the policies drifted off, the economy may have no stationary state." * (self._steps > 1)
                hint += f" {WHICH_SIDE}" * bool(self.plan.conditions)
                raise SolutionError(message, space.model.at, hint)
            nearest = distance_transform_edt(failed[shock], return_distances=False, return_indices=True)
            policies[:, shock] = [policy[shock][tuple(nearest)] for policy in policies]

    def run(self, focus: Array | bool = True) -> Progress:
        """Iterate until the policies settle at the points in `focus`, or cease to."""
        space, rows = self.space, self._ahead
        if not self._steps:
            self._require_start()

        def weigh(values: Array) -> Array:
            sizes = np.abs(values)
            usual = np.mean(np.minimum(sizes, sizes.mean(axis=1, keepdims=True)), axis=1, keepdims=True)
            return 1 / (sizes + usual + TINY)

        def largest() -> float:
            return float(self._changes.max(where=focus, initial=0.0))

        def advance(values: Array) -> Array:
            self.x[rows] = values
            tables = self.tables(self._terms, self.plan.is_separable)
            if not self._steps:  # today's states start where they were
                self.x[self.rows(space.model.states)] = self._lagged
            self._steps += 1
            self._solve(tables, self._tolerance, is_thorough=space.model.prefer is not None)
            image = self.x[rows]
            self._changes = (np.abs(image - values) * weigh(image)).max(axis=0, initial=0.0)
            log.info("time iteration: step %d, largest change %.1e", self._steps, largest())
            self._tolerance = float(np.clip(_PER_CHANGE * largest(), _EXACT, self._tolerance))
            return image

        # Policies that jump are not mixed. A loose step may change nothing, so the last must be an exact one.
        memory = 1 if space.model.prefer else _MEMORY
        for _ in range(2):
            if rows:
                fixed_point(
                    advance,
                    self.x[rows],
                    lambda own: focus * weigh(own),
                    TOLERANCE,
                    _MOST_STEPS,
                    memory,
                    patience=_PATIENCE,
                )
            if not rows or largest() <= TOLERANCE:
                self._tolerance = _EXACT
                advance(self.x[rows])
            if self._tolerance > _EXACT or largest() <= 2 * TOLERANCE:
                break
        return Progress(self._steps, self._changes)

    def _require_start(self) -> None:
        for term, table in zip(self._terms, self.tables(self._terms, False)):
            if not np.isfinite(table).all():
                names = [name for name in self.plan.variables if name in ex.names(term)]
                message = f"time iteration starts from initval, and there {ex.show(term)} is undefined"
                raise SolutionError(message, term.at, f"Give {listing(names)} typical values in initval.")

    def look_for_rivals(self, where: Array) -> bool:
        """Solve thoroughly there. Whether that changed a policy, as a solution on the grids beats one off them."""
        states = self.rows(self.space.model.states)
        before = self.x[states]
        self.rivals[0] = 0.0
        self._solve(self.tables(self._terms, self.plan.is_separable), _EXACT, True, where)
        spans = np.array([[np.ptp(grid)] for grid in self.space.grids])
        return bool((np.abs(self.x[states] - before) > _LOOSEST * spans).any())
