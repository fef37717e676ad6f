"""Solving a Bellman equation on its grids, by policy iteration. The table of states by choices is never stored."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mdlc import limits
from mdlc.arrays import Array
from mdlc.bellman import search
from mdlc.bellman.generate import bellman_module, weight_name
from mdlc.bellman.search import LEAF
from mdlc.codegen import modules
from mdlc.errors import ModelFileError, SolutionError
from mdlc.model.structure import BellmanProblem
from mdlc.numerics.anderson import fixed_point
from mdlc.numerics.threads import cores, in_parallel
from mdlc.script.closed_form import require_values
from mdlc.script.values import ModelValues
from mdlc.solvers.grids import Chain, build_chain, build_grid, point_count
from mdlc.symbolic import expressions as ex
from mdlc.symbolic.expressions import Slot
from mdlc.symbolic.terms import magnitude
from mdlc.syntax.tree import Expr, Parameter, Variable

TIE = 1e-10  # values this close, relative to their size, are equal
_STRIDE = 7919  # a prime
_HIGH_QUANTILE = 0.9
_SAMPLE = 500
_MOST_PAIRS = 10**12  # states times choices
_MOST_IMPROVEMENTS = 2000
_THINNING, _THIN_ENOUGH = 6, 150
log = logging.getLogger("mdlc")


@dataclass(frozen=True, eq=False)
class Programme:
    """The problem on its grids. States are numbered by shock and then by lagged choice; choices with `inner` last."""

    problem: BellmanProblem
    model_values: ModelValues
    chain: Chain
    grids: Mapping[str, Array]
    inner: str

    @cached_property
    def choices(self) -> tuple[str, ...]:
        return (*(name for name in self.problem.choices if name != self.inner), self.inner)

    @cached_property
    def choice_shape(self) -> tuple[int, ...]:
        return tuple(len(self.grids[name]) for name in self.choices)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return (len(self.chain.transition), *(len(self.grids[name]) for name in self.problem.states))

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def width(self) -> int:
        """The number of states for each shock."""
        return self.size // self.shape[0]

    @cached_property
    def shocks(self) -> Array:
        """Each state's place in the chain."""
        return np.arange(self.size) // self.width

    @cached_property
    def points(self) -> Array:
        """A row for each shock and lagged choice, a column for each state."""
        return self.chain.crossed_with(self.grids[name] for name in self.problem.states)

    @cached_property
    def leads_to(self) -> Array:
        """For each choice, tomorrow's point among the lagged choices."""
        places = dict(zip(self.choices, np.indices(self.choice_shape).reshape(len(self.choices), -1)))
        point = np.zeros(math.prod(self.choice_shape), int)
        for name in self.problem.states:
            point = point * len(self.grids[name]) + places[name]
        return point

    @cached_property
    def discount(self) -> float:
        return float(self.evaluator({})(self.problem.discount))

    def evaluator(self, values: Mapping[Slot, Any]) -> Callable[[Expr], Any]:
        def value_of(node: Variable | Parameter) -> Any:
            return (
                self.model_values.parameters[node.name]
                if isinstance(node, Parameter)
                else values[node.name, node.shift]
            )

        return ex.evaluator(value_of)

    @cached_property
    def slack_weights(self) -> list[float]:
        """For each constraint, one over the usual size of its terms, with the definitions written out."""
        written: dict[str, Expr] = {}
        write_out = ex.rewriter(lambda node: written.get(node.name, node))
        for name, definition in self.problem.definitions:
            written[name] = write_out(definition)
        choices = np.arange(self.size) * _STRIDE % math.prod(self.choice_shape)  # all over the grids
        evaluate, weights = self.evaluator(self.outcomes(choices)), []
        for constraint in self.problem.constraints:
            sizes = np.atleast_1d(evaluate(magnitude()(write_out(constraint.slack))))
            weights.append(1 / _typical(sizes, _HIGH_QUANTILE))
        return weights

    def constants(self, exprs: Sequence[Expr]) -> Array:
        """The values of expressions in the parameters and the slacks' weights."""
        known = {
            **self.model_values.parameters,
            **{weight_name(k): weight for k, weight in enumerate(self.slack_weights)},
        }
        return np.array(list(map(ex.evaluator(lambda node: known[node.name]), exprs)), float)

    def outcomes(self, policy: Array) -> dict[Slot, Array]:
        """Every variable in every state, under this policy."""
        problem = self.problem
        state: list[Slot] = [*((name, 0) for name in problem.processes), *((name, -1) for name in problem.states)]
        values = dict(zip(state, self.points))
        for name, places in zip(self.choices, np.unravel_index(policy.clip(0), self.choice_shape)):
            values[name, 0] = self.grids[name][places]
        evaluate = self.evaluator(values)
        for name, definition in problem.definitions:
            values[name, 0] = np.broadcast_to(evaluate(definition), self.size)
        return values

    def future(self, values: Array) -> Array:
        """The discounted expected value, by shock and choice. A chance, however small, of a dead end makes it one."""
        table, transition = values.reshape(self.shape[0], -1), self.chain.transition
        dead = np.isneginf(table)
        expected = self.discount * transition @ np.where(dead, 0.0, table)
        if dead.any():
            expected[(1.0 * (transition > 0)) @ dead > 0] = -np.inf
        return expected[:, self.leads_to]

    def successors(self, policy: Array) -> Array:
        """Each state with its lagged choices replaced by today's, and its shock not yet redrawn."""
        return self.shocks * self.width + self.leads_to[policy.clip(0)]


@dataclass(frozen=True, eq=False)
class Optimum:
    """By state. `policy` is -1, and the value minus infinity, where no plan is feasible for ever."""

    programme: Programme
    values: Array
    policy: Array
    ties: Array
    residual: float


def _typical(values: Array, quantile: float = 0.5) -> float:
    """A magnitude that a pole, or many zeros, cannot distort. It is one if there is none."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.quantile(sizes[:: len(sizes) // _SAMPLE + 1], quantile)) if len(sizes) else 1.0


def build_programme(model_values: ModelValues) -> Programme:
    structure, problem = model_values.structure, model_values.structure.bellman
    assert problem is not None
    model_values.require_clear("all")
    require_values(structure, model_values.parameters, model_values.workspace)
    counts = {name: point_count(rule, model_values) for name, rule in problem.grids.items()}
    shocks, lagged, choices = (
        math.prod(counts[name] for name in names) for names in (problem.processes, problem.states, problem.choices)
    )
    needed = shocks * (lagged * (60.0 * shocks + 16 * len(structure.variables) + 400) + 40.0 * choices)
    what = f"a problem of {shocks * lagged:,} states and {choices:,} choices"
    limits.require_memory(needed, what, problem.at, "Use fewer grid points.")
    if shocks * lagged * choices > _MOST_PAIRS:
        raise limits.past_limit(f"the number of pairs in {what}", _MOST_PAIRS, problem.at, "Use fewer grid points.")
    grids = {name: build_grid(problem.grids[name], model_values) for name in problem.choices}
    chain = build_chain([problem.grids[name] for name in problem.processes], model_values)
    programme = Programme(problem, model_values, chain, grids, max(grids, key=lambda name: len(grids[name])))
    if not 0 <= programme.discount < 1:
        message = f"the discount factor is {programme.discount:g}; it must be at least 0 and below 1"
        raise ModelFileError(message, problem.discount.at)
    return programme


def solve_bellman(programme: Programme, backend: str) -> Optimum:
    source = bellman_module(programme.model_values.structure, programme.inner)
    module = modules.instantiate(source, modules.uses_numba(backend, hot=True), search)
    constants = programme.constants(source.description.constants)
    with np.errstate(all="ignore"):
        optimum = _Iteration(programme, module, constants).run()
    if (optimum.policy < 0).all():
        hint = "Check the constraints, and that the grids hold choices for which the reward is defined."
        raise SolutionError("no state has a plan that stays feasible", programme.problem.at, hint)
    return optimum


class _Iteration:
    def __init__(self, programme: Programme, module: Any, constants: Array) -> None:
        self.programme, self.module, self.constants = programme, module, constants
        others = np.meshgrid(*(programme.grids[name] for name in programme.choices[:-1]), indexing="ij")
        self.others = np.reshape(others, (len(others), math.prod(programme.choice_shape[:-1])))
        self.policy = np.full(programme.size, -1)
        self.rewards, self.values = np.zeros((2, programme.size))
        self.ties = np.zeros(programme.size, bool)

    def run(self) -> Optimum:
        """Howard's method. It ends when no state can improve on the exact value of the policy."""
        self._start_from_coarser_grids()
        everywhere, exact = np.arange(self.programme.size), False
        for improvements in range(1, _MOST_IMPROVEMENTS):
            before = self.values.copy()
            changed = self._improve(everywhere[np.isfinite(before)])
            log.info("Bellman: step %d, %d states changed their choice", improvements, changed)
            if np.isposinf(self.values).any():
                raise SolutionError(
                    "the reward is infinite for some choice",
                    self.programme.problem.reward.at,
                    "Exclude it with a constraint.",
                )
            alive = self.policy >= 0
            if (exact and not changed) or not alive.any():
                residual = np.abs(self.values - before)[alive] / (_typical(before) + np.abs(before[alive]))
                return Optimum(self.programme, self.values, self.policy, self.ties, float(residual.max(initial=0.0)))
            self._avoid_dead_ends()
            self._evaluate(exact := changed < 0.002 * len(alive) or improvements > 25)
        raise SolutionError("policy iteration does not converge", self.programme.problem.at)

    def _start_from_coarser_grids(self) -> None:
        """The value on thinner grids is only a first guess. Which states are dead ends is found afresh."""
        programme, grids = self.programme, self.programme.grids
        kept = {
            name: np.unique(np.r_[0 : len(grid) : _THINNING if len(grid) > _THIN_ENOUGH else 1, len(grid) - 1])
            for name, grid in grids.items()
        }
        if all(len(kept[name]) == len(grid) for name, grid in grids.items()):
            return
        coarse = replace(programme, grids={name: grid[kept[name]] for name, grid in grids.items()})
        values = _Iteration(coarse, self.module, self.constants).run().values.reshape(coarse.shape)
        values = np.where(np.isfinite(values), values, np.min(values, where=np.isfinite(values), initial=0.0))
        for axis, name in enumerate(programme.problem.states, 1):
            places = np.interp(grids[name], coarse.grids[name], np.arange(len(kept[name])))
            low, high = (np.take(values, end(places).astype(int), axis) for end in (np.floor, np.ceil))
            values = low + (high - low) * np.expand_dims(places % 1, tuple(k for k in range(values.ndim) if k != axis))
        self.values = values.ravel()

    def _improve(self, states: Array) -> int:
        programme, grid = self.programme, self.programme.grids[self.programme.inner]
        future = np.ascontiguousarray(programme.future(self.values)).reshape(programme.shape[0], -1, len(grid))
        leaves = 1 << (math.ceil(len(grid) / LEAF) - 1).bit_length()
        tree = np.full((*future.shape[:2], 2 * leaves), -np.inf)
        tree[..., leaves : leaves + math.ceil(len(grid) / LEAF)] = np.maximum.reduceat(
            future, np.arange(0, len(grid), LEAF), axis=2
        )
        while leaves := leaves // 2:
            tree[..., leaves : 2 * leaves] = np.maximum(
                tree[..., 2 * leaves : 4 * leaves : 2], tree[..., 2 * leaves + 1 : 4 * leaves : 2]
            )
        # The pieces do not depend on the number of cores, so neither does the choice among ties.
        pieces = [states[start : start + 256] for start in range(0, len(states), 256)]
        unit = _typical(self.values) if self.values.any() else 0.0
        results = self.policy, self.rewards, self.values, self.ties

        def work(first: int, last: int) -> int:
            own = (piece for k, piece in enumerate(pieces) if first <= k % cores() < last)
            return sum(
                self.module.improve(
                    piece, programme.points, self.others, grid, self.constants, future, tree, TIE, unit, *results
                )
                for piece in own
            )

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
        programme, alive = self.programme, self.policy >= 0
        rewards, scratch = np.where(alive, self.rewards, 0.0), np.empty(programme.size)
        successors, discounted = (
            programme.successors(self.policy).astype(np.uint32),
            programme.discount * programme.chain.transition,
        )

        def advance(values: Array) -> Array:
            values = values.copy()
            self.module.evaluate(values, rewards, successors, discounted, scratch, 24)
            return values

        tolerance = max(0.05 * TIE * (1 - programme.discount**24), 4e-15) if exact else 1e-5
        start = np.where(alive, self.values, 0.0)
        unit = _typical(start)
        values, error = fixed_point(
            advance, start, lambda v: 1 / (unit + np.abs(v)), tolerance, 20_000 if exact else 12, linear=True
        )
        if values is None or (exact and error > 100 * tolerance):
            raise SolutionError(
                "the value of a policy does not converge", programme.problem.at, "Is the discount factor too near one?"
            )
        self.values = np.where(alive, values, -np.inf)
