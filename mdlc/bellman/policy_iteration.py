"""Solving a Bellman equation on its grids, by policy iteration. The table of states by choices is never stored."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from mdlc.arrays import Array
from mdlc.bellman import search
from mdlc.bellman.generate import bellman_module
from mdlc.bellman.programme import TIE, Optimum, Programme, infinite_reward, single_cases, typical
from mdlc.bellman.search import LEAF
from mdlc.codegen import modules
from mdlc.errors import SolutionError
from mdlc.numerics.anderson import fixed_point
from mdlc.numerics.threads import cores, in_parallel

_THINNING, _THIN_ENOUGH = 6, 150  # a first guess keeps one point in so many, of each grid with more than so many
_PIECE = 256  # states that one call of the kernel improves

_MOST_IMPROVEMENTS = 2000
_NEARLY_SETTLED = 0.002  # the share of states that changed, below which a policy is valued exactly
_ROUGH_IMPROVEMENTS = 25  # after these it is in any case

_PERIODS = 24  # of a policy's value, in each round of the fixed point
_ROUGH_TOLERANCE, _ROUGH_ROUNDS = 1e-5, 12
_EXACT_ROUNDS = 20_000
_LEAST_SPREAD = 1e4 * TIE  # of the values, relative to their size
_SHARE_OF_TIE = 0.05  # an exact value's error, too small to break a tie
_ROUNDING = 4e-15  # the least tolerance that can be met
_STALLED = 100  # an error of so many tolerances still stands, once the rounds are spent
log = logging.getLogger("mdlc")


def solve_by_policy_iteration(programme: Programme, backend: str) -> Optimum:
    """Solve V(z, x) = max over feasible choices a of reward(z, x, a) + discount * E[V(z', x'(a)) | z].

    z is the state of the chain and x the lagged choices. The results are flat, and reshape to `programme.shape`.
    """
    source = bellman_module(programme.model_values.structure, programme.inner)
    module = modules.instantiate(source, modules.uses_numba(backend, hot=True), search)
    constants = programme.constants(source.description.constants)
    with np.errstate(all="ignore"):
        return _Iteration(programme, module, constants).run()


class _Iteration:
    """A policy, with its rewards and values by state, improved in place."""

    def __init__(self, programme: Programme, module: Any, constants: Array) -> None:
        self.programme = programme
        self.module = module
        self.constants = constants
        self.policy = np.full(programme.size, -1)
        self.rewards, self.values = np.zeros((2, programme.size))
        self.ties = np.zeros(programme.size, bool)

    def run(self) -> Optimum:
        """Howard's method. It ends when no state can improve on the exact value of the policy."""
        self._start_from_coarser_grids()
        everywhere = np.arange(self.programme.size)
        exact = False
        for improvements in range(1, _MOST_IMPROVEMENTS):
            before = self.values.copy()
            changed = self._improve(everywhere[np.isfinite(before)])
            log.info("Bellman: step %d, %d states changed their choice", improvements, changed)
            if np.isposinf(self.values).any():
                raise infinite_reward(self.programme.problem)
            alive = self.policy >= 0
            if (exact and not changed) or not alive.any():
                self._require_distinct(self.values[alive])
                residual = np.abs(self.values - before)[alive] / (typical(before) + np.abs(before[alive]))
                cases, tables = single_cases(self.policy), np.zeros((0, self.programme.size))
                return Optimum(self.programme, self.values, cases, tables, self.ties, float(residual.max(initial=0.0)))
            self._avoid_dead_ends()
            exact = changed < _NEARLY_SETTLED * len(alive) or improvements > _ROUGH_IMPROVEMENTS
            self._evaluate(exact)
        raise SolutionError("policy iteration does not converge", self.programme.problem.at)

    def _require_distinct(self, values: Array) -> None:
        """In (c^(-4) - 1)/(-4) at c = 300, the constant leaves no digits to compare choices by."""
        if not self.ties.any():
            return
        low, high = np.quantile(values, [0.25, 0.75])
        if 0 < high - low < _LEAST_SPREAD * typical(values):
            raise SolutionError(
                "the reward's constant part is so large that choices cannot be told apart",
                self.programme.problem.reward.at,
                "Drop the constant, which changes no choice, or measure the quantities in larger units.",
            )

    def _start_from_coarser_grids(self) -> None:
        """The value on thinner grids is only a first guess. Which states are dead ends is found afresh."""
        programme, grids = self.programme, self.programme.grids
        kept = {name: _thinned(len(grid)) for name, grid in grids.items()}
        if all(len(kept[name]) == len(grid) for name, grid in grids.items()):
            return
        coarse = replace(programme, grids={name: grid[kept[name]] for name, grid in grids.items()})
        values = _Iteration(coarse, self.module, self.constants).run().values.reshape(coarse.shape)
        values = np.where(np.isfinite(values), values, np.min(values, where=np.isfinite(values), initial=0.0))
        for axis, name in enumerate(programme.problem.states, 1):
            places = np.interp(grids[name], coarse.grids[name], np.arange(len(kept[name])))
            low = np.take(values, np.floor(places).astype(int), axis)
            high = np.take(values, np.ceil(places).astype(int), axis)
            other_axes = tuple(k for k in range(values.ndim) if k != axis)
            values = low + (high - low) * np.expand_dims(places % 1, other_axes)
        self.values = values.ravel()

    def _improve(self, states: Array) -> int:
        """Re-optimise these states, and return how many changed their choice."""
        programme, grid = self.programme, self.programme.grids[self.programme.inner]
        future = np.ascontiguousarray(programme.future(self.values)).reshape(programme.shape[0], -1, len(grid))
        tree = _tree_of_maxima(future)
        # The pieces do not depend on the number of cores, so neither does the choice among ties.
        pieces = [states[start : start + _PIECE] for start in range(0, len(states), _PIECE)]
        unit = typical(self.values) if self.values.any() else 0.0
        inputs = programme.points, programme.others, grid, self.constants, future, tree, TIE, unit
        results = self.policy, self.rewards, self.values, self.ties

        def work(first: int, last: int) -> int:
            own = (piece for k, piece in enumerate(pieces) if first <= k % cores() < last)
            return sum(self.module.improve(piece, *inputs, *results) for piece in own)

        return sum(in_parallel(work, cores(), len(states) * future[0].size))

    def _avoid_dead_ends(self) -> None:
        """Re-optimise every state whose choice risks a dead end, until those that cannot escape are dead ends too."""
        shocks = self.programme.shocks
        while (self.policy < 0).any():
            doomed = (self.policy >= 0) & np.isneginf(self.programme.future(self.values)[shocks, self.policy])
            if not doomed.any():
                return
            self._improve(np.flatnonzero(doomed))

    def _evaluate(self, exact: bool) -> None:
        """The value of keeping to the policy for ever. A rough one will do while the policy still changes much."""
        programme = self.programme
        alive = self.policy >= 0
        rewards = np.where(alive, self.rewards, 0.0)
        successors = programme.ends(np.arange(programme.size), self.policy.clip(0)).astype(np.uint32)
        discounted = programme.discount * programme.chain.transition
        scratch = np.empty(programme.size)

        def advance(values: Array) -> Array:
            values = values.copy()
            self.module.evaluate(values, rewards, successors, discounted, scratch, _PERIODS)
            return values

        if exact:
            tolerance = max(_SHARE_OF_TIE * TIE * (1 - programme.discount**_PERIODS), _ROUNDING)
            rounds = _EXACT_ROUNDS
        else:
            tolerance, rounds = _ROUGH_TOLERANCE, _ROUGH_ROUNDS
        start = np.where(alive, self.values, 0.0)
        unit = typical(start)
        values, error = fixed_point(advance, start, lambda v: 1 / (unit + np.abs(v)), tolerance, rounds, linear=True)
        if values is None or (exact and error > _STALLED * tolerance):
            hint = "Is the discount factor too near one?"
            raise SolutionError("the value of a policy does not converge", programme.problem.at, hint)
        self.values = np.where(alive, values, -np.inf)


def _thinned(count: int) -> Array:
    """The places that a coarser grid keeps, both ends among them."""
    stride = _THINNING if count > _THIN_ENOUGH else 1
    return np.unique(np.append(np.arange(0, count, stride), count - 1))


def _tree_of_maxima(future: Array) -> Array:
    """Along the last axis, a binary heap: node k is the larger of 2k and 2k + 1, and a leaf is the best of its run."""
    starts = np.arange(0, future.shape[2], LEAF)
    leaves = 1 << (len(starts) - 1).bit_length()
    tree = np.full((*future.shape[:2], 2 * leaves), -np.inf)
    tree[..., leaves : leaves + len(starts)] = np.maximum.reduceat(future, starts, axis=2)
    level = leaves // 2  # both its first node and its number of nodes
    while level:
        children = tree[..., 2 * level : 4 * level]
        tree[..., level : 2 * level] = np.maximum(children[..., ::2], children[..., 1::2])
        level //= 2
    return tree
