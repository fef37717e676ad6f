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
from mdlc.solvers.chains import Chain, build_chain
from mdlc.solvers.grids import build_grid, point_count
from mdlc.symbolic import expressions as ex
from mdlc.symbolic.expressions import Slot
from mdlc.symbolic.terms import magnitude
from mdlc.syntax.tree import Expr, Parameter, Variable

TIE = 1e-10  # values this close, relative to their size, are equal
_STRIDE = 7919  # a prime, so that its multiples are spread over all the choices
_HIGH_QUANTILE = 0.9
_SAMPLE = 500  # values that are enough for a quantile
_MOST_PAIRS = 10**12  # states times choices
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

    def evaluator(self, values: Mapping[Slot, Array]) -> Callable[[Expr], Any]:
        """Evaluates expressions at the parameters and these values of the variables."""

        def value_of(node: Variable | Parameter) -> Any:
            if isinstance(node, Parameter):
                return self.model_values.parameters[node.name]
            return values[node.name, node.shift]

        return ex.evaluator(value_of)

    @cached_property
    def slack_weights(self) -> list[float]:
        """For each constraint, one over the usual size of its terms, with the definitions written out."""
        written: dict[str, Expr] = {}
        write_out = ex.rewriter(lambda node: written.get(node.name, node))
        for name, definition in self.problem.definitions:
            written[name] = write_out(definition)
        choices = np.arange(self.size) * _STRIDE % math.prod(self.choice_shape)  # all over the grids
        evaluate = self.evaluator(self.outcomes(choices))
        weights = []
        for constraint in self.problem.constraints:
            sizes = np.atleast_1d(evaluate(magnitude()(write_out(constraint.slack))))
            weights.append(1 / _typical(sizes, _HIGH_QUANTILE))
        return weights

    def constants(self, exprs: Sequence[Expr]) -> Array:
        """The values of expressions in the parameters and the slacks' weights."""
        weights = {weight_name(k): weight for k, weight in enumerate(self.slack_weights)}
        known = {**self.model_values.parameters, **weights}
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
    """The grids and the chain at these values. A problem past a limit is refused before any is built."""
    structure, problem = model_values.structure, model_values.structure.bellman
    assert problem is not None
    model_values.require_clear("all")
    require_values(structure, model_values.parameters, model_values.workspace)
    counts = {name: point_count(rule, model_values) for name, rule in problem.grids.items()}
    shocks = math.prod(counts[name] for name in problem.processes)
    lagged = math.prod(counts[name] for name in problem.states)
    choices = math.prod(counts[name] for name in problem.choices)
    # Bytes: for each state, its row of the transition, its variables and work space; and the values by choice.
    needed = shocks * (lagged * (60.0 * shocks + 16 * len(structure.variables) + 400) + 40.0 * choices)
    what = f"a problem of {shocks * lagged:,} states and {choices:,} choices"
    limits.require_memory(needed, what, problem.at, "Use fewer grid points.")
    if shocks * lagged * choices > _MOST_PAIRS:
        raise limits.past_limit(f"the number of pairs in {what}", _MOST_PAIRS, problem.at, "Use fewer grid points.")
    grids = {name: build_grid(problem.grids[name], model_values) for name in problem.choices}
    chain = build_chain([problem.grids[name] for name in problem.processes], model_values)
    longest = max(grids, key=lambda name: len(grids[name]))
    programme = Programme(problem, model_values, chain, grids, inner=longest)
    if not 0 <= programme.discount < 1:
        message = f"the discount factor is {programme.discount:g}; it must be at least 0 and below 1"
        raise ModelFileError(message, problem.discount.at)
    return programme


def solve_bellman(programme: Programme, backend: str) -> Optimum:
    """Solve V(z, x) = max over feasible choices a of reward(z, x, a) + discount * E[V(z', x'(a)) | z].

    z is the state of the chain and x the lagged choices. The results are flat, and reshape to `programme.shape`.
    """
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
    """A policy, with its rewards and values by state, improved in place."""

    def __init__(self, programme: Programme, module: Any, constants: Array) -> None:
        self.programme = programme
        self.module = module
        self.constants = constants
        others = np.meshgrid(*(programme.grids[name] for name in programme.choices[:-1]), indexing="ij")
        self.others = np.reshape(others, (len(others), math.prod(programme.choice_shape[:-1])))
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
                raise SolutionError(
                    "the reward is infinite for some choice",
                    self.programme.problem.reward.at,
                    "Exclude it with a constraint.",
                )
            alive = self.policy >= 0
            if (exact and not changed) or not alive.any():
                self._require_distinct(self.values[alive])
                residual = np.abs(self.values - before)[alive] / (_typical(before) + np.abs(before[alive]))
                return Optimum(self.programme, self.values, self.policy, self.ties, float(residual.max(initial=0.0)))
            self._avoid_dead_ends()
            exact = changed < _NEARLY_SETTLED * len(alive) or improvements > _ROUGH_IMPROVEMENTS
            self._evaluate(exact)
        raise SolutionError("policy iteration does not converge", self.programme.problem.at)

    def _require_distinct(self, values: Array) -> None:
        """In (c^(-4) - 1)/(-4) at c = 300, the constant leaves no digits to compare choices by."""
        if not self.ties.any():
            return
        low, high = np.quantile(values, [0.25, 0.75])
        if 0 < high - low < _LEAST_SPREAD * _typical(values):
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
        unit = _typical(self.values) if self.values.any() else 0.0
        inputs = programme.points, self.others, grid, self.constants, future, tree, TIE, unit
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
        successors = programme.successors(self.policy).astype(np.uint32)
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
        unit = _typical(start)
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
