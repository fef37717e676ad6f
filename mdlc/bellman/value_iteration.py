"""A Bellman equation with leads, chances that depend on a choice, or taste shocks: the limit of finite horizons.

With z the shocks, x the lagged choices, a today's, and T the tables of the expectations that definitions hold:

    V(z, x) = max over a, or the log-sum, of reward(z, x, a, T(z, a)) + discount * E[V'(z', a) | z, a]
    T(z, a) = E[term(z', a, the choice made there, T') | z, a]

A prime marks the last step's. Both start at zero. Each step is exact, so the equilibrium is that of this limit. A
constant in V changes no choice: the steps end when V changes by the same everywhere, and the rest is summed.
"""

import logging
from collections.abc import Callable

import numpy as np

from mdlc import limits
from mdlc.arrays import TINY, Array
from mdlc.bellman import sweep
from mdlc.bellman.generate import bellman_module
from mdlc.bellman.programme import Cases, Optimum, Programme, infinite_reward, single_cases, typical
from mdlc.codegen import modules
from mdlc.errors import SolutionError
from mdlc.numerics.threads import cores, in_parallel

_TOLERANCE = 1e-11  # of the spread of V's change, relative to V
_TABLE_TOLERANCE = 1e-9  # of a table's change, relative to its largest value
_MOST_STEPS, _PATIENCE = 50_000, 400  # in all, and without halving the change
_PIECE = 128  # neighbouring states that go to one worker
_MOST_RUNS, _SHORTEST_RUN = 24, 4  # of the longest grid, for `sweep.maximise`
_BYTES_PER_CASE = 120.0
log = logging.getLogger("mdlc")


def solve_by_value_iteration(programme: Programme, backend: str) -> Optimum:
    with np.errstate(all="ignore"):
        return _Iteration(programme, backend).run()


class _Iteration:
    """`values` and `terms` are by state, and `tables` by term and end."""

    def __init__(self, programme: Programme, backend: str) -> None:
        self.programme, size = programme, programme.size
        source = bellman_module(programme.model_values.structure, programme.inner)
        self.module = modules.instantiate(source, modules.uses_numba(backend, hot=True), sweep)
        others, grid = programme.others, programme.grids[programme.inner]
        runs = others.shape[1], min(_MOST_RUNS, -(-len(grid) // _SHORTEST_RUN))
        needed = 8.0 * size * runs[0] * (1 + runs[1])
        limits.require_memory(needed, "this problem", programme.problem.at, "Use fewer points.")
        ranges = np.empty((size, others.shape[1], 2), np.int32)
        last, usual = (programme.constants(source.description.constants, has_started) for has_started in (False, True))
        self.last_period, self.problem = ((programme.points, others, grid, own, ranges) for own in (last, usual))
        in_parallel(lambda start, stop: self.module.narrow(*self.problem, start, stop), size, size * len(grid))
        self.work = float(np.sum(ranges[..., 1] - ranges[..., 0]))
        self.values, self.terms = np.zeros(size), np.zeros((len(programme.expected.terms), size))
        self.tables = np.zeros((len(self.terms), len(programme.chances) * programme.width))
        self.policy, self.ties, self.counts = np.full(size, -1), np.zeros(size, bool), np.zeros(size, int)
        self.ceilings, self.unit = np.zeros((size, *runs)), 1.0
        self.future = programme.future(self.values)
        self._shares = [np.flatnonzero(np.arange(size) // _PIECE % cores() == core) for core in range(cores())]

    def run(self) -> Optimum:
        programme = self.programme
        gains = np.full(self.future.shape, np.inf)
        least, last_gain = np.inf, 0
        for step in range(1, _MOST_STEPS):
            before, future, tables = self.values.copy(), self.future, self.tables
            self._step(self.last_period if step == 1 else self.problem, gains)
            if self.values.max() == np.inf:
                raise infinite_reward(programme.problem)
            if step.bit_count() == 1:  # now and then is enough
                self.unit = typical(self.values)
            is_alive = np.isfinite(self.values)
            changes = (self.values - before)[is_alive]
            if not is_alive.any():
                return self._optimum(0.0)
            self.future = programme.future(self.values)
            if len(tables):
                by_shock = self.terms.reshape(len(tables), programme.shape[0], -1)
                self.tables = (programme.chances @ by_shock).reshape(tables.shape)
            spread = np.ptp(changes) / np.abs(self.values[is_alive]).mean().clip(TINY)
            sizes = np.abs(self.tables).max(axis=1, initial=0.0) + TINY
            moves = np.abs(self.tables - tables).max(axis=1, initial=0.0) / sizes
            error = max(spread / _TOLERANCE, moves.max(initial=0.0) / _TABLE_TOLERANCE)
            log.info("Bellman: step %d, relative change %.1e", step, spread)
            if step > 1 and error <= 1 and (np.isfinite(before) == is_alive).all():
                self.values += programme.discount / (1 - programme.discount) * (changes.min() + changes.max()) / 2
                return self._optimum(float(spread))
            if error < least / 2:
                least, last_gain = error, step
            if step - last_gain > _PATIENCE + 1 / (1 - programme.discount) or np.isnan(error):
                break
            gains = self.future - future
            if step == 1 or moves.any():
                gains[programme.by_choice((self.tables != tables).any(axis=0) | (step == 1))] = np.inf
        raise self._failure(step, float(max(spread, moves.max(initial=0.0))))

    def _step(self, problem: tuple[Array, ...], gains: Array) -> None:
        """`gains`, by shock and choice, are in its worth since the last step: infinite if that is not known."""
        self.terms[:] = 0.0
        if self.programme.taste_shock:
            self._share_out(problem, self.counts, np.zeros(0, int), np.zeros(0))
            return
        inputs = problem, self.future, self._tables_by_choice(), self._by_run(gains), self.ceilings, self.unit
        results = self.policy, self.ties, self.values, self.terms
        self._spread(lambda states, _: self.module.maximise(states, *inputs, *results), self.work)

    def _by_run(self, gains: Array) -> Array:
        """The largest in each run. A gain is NaN where a choice leads to a dead end at both steps."""
        others, runs = self.ceilings.shape[1:]
        count = gains.shape[1] // others
        starts = np.minimum(np.arange(runs) * -(-count // runs), count - 1)
        return np.fmax.reduceat(gains.reshape(len(gains), others, count), starts, axis=2)

    def _share_out(self, problem: tuple[Array, ...], *lists: Array) -> None:
        inputs = problem, self.future, self._tables_by_choice(), self.programme.taste_shock, self.values, self.terms
        self._spread(lambda states, totals: self.module.share_out(states, *inputs, totals, *lists), self.work)

    def _tables_by_choice(self) -> Array:
        if not len(self.tables):
            return np.zeros((self.programme.shape[0], 0, len(self.programme.leads_to)))
        return np.ascontiguousarray(self.programme.by_choice(self.tables).swapaxes(0, 1))

    def _spread(self, kernel: Callable[[Array, Array], None], work: float) -> None:
        """Call it on each core's share of the states, with room for the totals."""

        def call(first: int, last: int) -> None:
            for states in self._shares[first:last]:
                kernel(states, np.empty(len(self.programme.leads_to)))

        in_parallel(call, len(self._shares), work)

    def _optimum(self, residual: float) -> Optimum:
        programme, values = self.programme, self.values.copy()
        if not programme.taste_shock or not np.isfinite(values).any():
            return Optimum(programme, values, single_cases(self.policy), self.tables, self.ties, residual)
        self._share_out(self.problem, self.counts, np.zeros(0, int), np.zeros(0))
        count = int(self.counts.sum())
        needed = count * (_BYTES_PER_CASE + 32.0 * len(programme.model_values.structure.variables))
        what = f"the {count:,} choices that have a chance"
        limits.require_memory(needed, what, programme.problem.at, "Use a smaller taste_shock, or fewer grid points.")
        states, choices, weights = (
            np.repeat(np.arange(programme.size), self.counts),
            np.empty(count, int),
            np.empty(count),
        )
        self._share_out(self.problem, np.cumsum(self.counts) - self.counts, choices, weights)
        cases = Cases(states, choices, weights / np.bincount(states, weights)[states])
        return Optimum(programme, values, cases, self.tables, np.zeros(programme.size, bool), residual)

    def _failure(self, steps: int, change: float) -> SolutionError:
        scale = self.programme.taste_shock
        remedy = f"a taste_shock above {scale:g}" if scale else "bellman(discount=beta, taste_shock=0.001)"
        hint = f"Choices on a grid can cycle. Try {remedy}, and keep the least that converges."
        message = (
            f"the equilibrium does not converge: after {steps:,} steps, "
            f"the value or an expectation still changes by {change:.1g} of its size"
        )
        if np.isnan(change) or not np.isfinite(self.tables).all():
            message, hint = (
                "an expectation is not finite",
                "A definition that has a lead must be defined for every choice that is made.",
            )
        return SolutionError(message, self.programme.problem.at, hint)
