"""The households at each point that the steady-state search tries, and how far their sums are from that point's."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mdlc.arrays import Array
from mdlc.households.linear.checks import undefined_sum
from mdlc.households.problem.block import Bindings, CompiledBlock
from mdlc.households.problem.space import Space, build_space
from mdlc.households.problem.stationary import Stationary, solve_stationary
from mdlc.households.steady.aggregates import Aggregates
from mdlc.households.steady.warm_start import Predictor
from mdlc.numerics.verifier import finite_part
from mdlc.solvers.steady.system import SteadyState

TOLERANCE = 1e-7  # of a sum's gap, relative to its size
ROUGH = 1e-4  # enough on a coarse grid
_PER_GAP = 3e-4  # the households' tolerance at which a gap of one can be told from none
_ROUGH_PARTS = 3  # at their loosest, the households still tell a third of the rough gap
_STEP_GAIN = 10  # a step is expected to divide the gap by this
_AIMED_PARTS, _NEEDED_PARTS = 100, 10  # aim to measure a gap to a hundredth, so that a tenth seldom needs a second try
_SAME = 1e-12  # prices this close give the same households

log = logging.getLogger("mdlc")
Holdings = Mapping[str, Array]


@dataclass(frozen=True, eq=False)
class Trial:
    """A point that satisfies the aggregate equations, the households that face it, and their sums."""

    point: Array
    faced: Array
    households: tuple[Stationary, ...]
    sums: Array
    tolerance: float


class Trials:
    """Solves the households at any point. Mutable: the search sets its grids, and which sums count."""

    def __init__(
        self, aggregates: Aggregates, blocks: Sequence[CompiledBlock], horizon: int, holdings: Holdings
    ) -> None:
        self.problem, self.structure = aggregates.problem, aggregates.structure
        self.sums = aggregates.sums  # their places in a point
        self.blocks, self.horizon, self.holdings = blocks, horizon, holdings
        self.thinning = 0  # how many times the grids are coarsened
        self.inertia = 0.0  # of a discrete choice, so that a market does not fall between two steps
        self.complete = False  # whether value functions and their like affect prices
        self.affects_prices = np.ones(len(self.sums), bool)  # which sums do
        self._last_thinning = 0
        self._predictors = [Predictor() for _ in blocks]

    @property
    def goal(self) -> float:
        """The gap to reach on the present grids."""
        return ROUGH if self.thinning else TOLERANCE

    def _bindings(self, block: CompiledBlock, state: SteadyState) -> Bindings:
        parameters = dict(zip(self.structure.parameters, state.parameters))
        return block.bindings({slot: np.float64(state.by_name[slot[0]]) for slot in block.inputs}, parameters)

    def _spaces(self, block: CompiledBlock, state: SteadyState) -> list[Space]:
        """The block's space, and ever coarser ones."""
        evaluate = self._bindings(block, state).evaluator()
        spaces = [build_space(block.source, state.model_values, evaluate, self.horizon)]
        while coarser := spaces[-1].thinned():
            spaces.append(coarser)
        return spaces

    def coarsen(self, point: Array) -> None:
        """Go to the coarsest grids."""
        self.thinning = max(len(self._spaces(block, self.problem.state(point))) for block in self.blocks) - 1

    def faced(self, point: Array) -> Array:
        """Every number that the households' problem depends on."""
        state = self.problem.state(point)
        values = []
        for block in self.blocks:
            values += [state.by_name[name] for name, _ in block.inputs]
            values += [state.parameters[self.structure.parameters.index(name)] for name in block.parameters]
            for name in block.workspace:
                value = state.model_values.workspace.get(name)
                if isinstance(value, float | np.ndarray):
                    values.extend(np.ravel(value))
        return np.array(values)

    def visit(self, point: Array, near: Trial | None, goal: float) -> Trial:
        """Solve the households closely enough to tell a gap of `goal`, or to measure a larger one."""
        loosest = _PER_GAP * ROUGH / _ROUGH_PARTS
        tightest = _PER_GAP * min(goal, ROUGH / _ROUGH_PARTS)
        tolerance = _PER_GAP * self._expected_gap(near) / _AIMED_PARTS
        self._last_thinning = self.thinning
        trial = self._solve(point, near, float(np.clip(tolerance, tightest, loosest)))
        while True:
            gap = self.gap(trial)
            resolving = _PER_GAP * gap if gap > goal else 0.0  # the tolerance that just tells this gap from none
            if not trial.tolerance > max(tightest, resolving / _NEEDED_PARTS):
                break
            trial = self._solve(point, trial, max(tightest, resolving / _AIMED_PARTS))
        points = sum(stationary.space.size for stationary in trial.households)
        log.info("steady state: %s grid points, largest gap %.1e", f"{points:,}", gap)
        return trial

    def _expected_gap(self, near: Trial | None) -> float:
        if near is None:
            return 0.0
        if self._last_thinning != self.thinning:
            return 1.0  # the gap on other grids is no guide
        return self.gap(near) / _STEP_GAIN

    def _solve(self, point: Array, near: Trial | None, tolerance: float) -> Trial:
        """Each block's households: solved from nothing, kept from `near`, or solved from a prediction."""
        state = self.problem.state(point)
        faced = self.faced(point)
        can_keep = near is not None and near.tolerance <= tolerance and _are_same(near.faced, faced)
        households = []
        for k, (block, predictor) in enumerate(zip(self.blocks, self._predictors)):
            spaces = self._spaces(block, state)
            space = spaces[min(self.thinning, len(spaces) - 1)]
            bindings = self._bindings(block, state)
            if near is None:
                stationary = solve_stationary(block, space, bindings, tolerance, None)
            elif can_keep and near.households[k].space.shape == space.shape:
                stationary = near.households[k]
            else:
                old = near.households[k]
                change = predictor.change(faced, near.faced, space)
                stationary = solve_stationary(block, space, bindings, tolerance, old, change, self.inertia)
                predictor.learn(faced, stationary, near.faced, old, max(tolerance, near.tolerance))
            households.append(stationary)
        if near and all(new is old for new, old in zip(households, near.households)):
            tolerance = near.tolerance
        return Trial(point, faced, tuple(households), self.integrals(households, self.complete), tolerance)

    def integrals(self, households: Sequence[Stationary], complete: bool) -> Array:
        """Every block's sums. Unless `complete`, those that need a value function or its like are not yet right."""
        holdings = {} if self.thinning else self.holdings  # they are tables over the full grids
        parts = []
        for stationary in households:
            block = stationary.block
            own = {name: holdings[name] for name in block.source.holdings if name in holdings}
            sums = stationary.sums(own, complete)
            for total, value in zip(block.source.sums, sums):
                if not np.isfinite(value) and (complete or not block.is_recursive(total.value)):
                    raise undefined_sum(stationary, total)
            parts.append(finite_part(sums))
        return np.concatenate(parts)

    def gaps(self, trial: Trial) -> Array:
        """What the aggregate equations need less what the households give, relative to each sum's size."""
        return np.where(self.affects_prices, (trial.point[self.sums] - trial.sums) / self.sizes(trial), 0.0)

    def gap(self, trial: Trial) -> float:
        """The largest of the gaps."""
        return float(np.abs(self.gaps(trial)).max(initial=0.0))

    def sizes(self, trial: Trial) -> Array:
        """Each sum is judged by its own terms. If those are all zero, so is the sum's value."""
        gross = np.concatenate([stationary.gross_sums for stationary in trial.households])
        sizes = np.maximum.reduce([np.abs(trial.sums), np.abs(trial.point[self.sums]), gross])
        return np.where(sizes > 0, sizes, 1.0)


def _are_same(old_faced: Array, faced: Array) -> bool:
    return old_faced.shape == faced.shape and np.allclose(old_faced, faced, rtol=_SAME, atol=_SAME)
