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
    def __init__(
        self, aggregates: Aggregates, blocks: Sequence[CompiledBlock], horizon: int, holdings: Holdings
    ) -> None:
        self.problem, self.structure, self.sums = aggregates.problem, aggregates.structure, aggregates.sums
        self.blocks, self.horizon, self.holdings = blocks, horizon, holdings
        self.thinning = 0  # how many times the grids are coarsened
        self.complete = False  # whether value functions and their like affect prices
        self.affects_prices = np.ones(len(self.sums), bool)  # which sums do
        self._last_thinning = 0
        self._predictors = [Predictor() for _ in blocks]

    def _bindings(self, block: CompiledBlock, state: SteadyState) -> Bindings:
        parameters = dict(zip(self.structure.parameters, state.parameters))
        return block.bindings({slot: np.float64(state.by_name[slot[0]]) for slot in block.inputs}, parameters)

    def _spaces(self, block: CompiledBlock, state: SteadyState) -> list[Space]:
        """The block's space, and ever coarser ones."""
        spaces = [build_space(block.source, state.model_values, self._bindings(block, state).evaluator(), self.horizon)]
        while coarser := spaces[-1].thinned():
            spaces.append(coarser)
        return spaces

    def coarsen(self, point: Array) -> None:
        """Go to the coarsest grids."""
        self.thinning = max(len(self._spaces(block, self.problem.state(point))) for block in self.blocks) - 1

    def faced(self, point: Array) -> Array:
        """Every number that the households' problem depends on."""
        state, values = self.problem.state(point), []
        for block in self.blocks:
            values += [state.by_name[name] for name, _ in block.inputs]
            values += [state.parameters[self.structure.parameters.index(name)] for name in block.parameters]
            workspace = [state.model_values.workspace.get(name) for name in block.workspace]
            values += [x for helper in workspace if isinstance(helper, float | np.ndarray) for x in np.ravel(helper)]
        return np.array(values)

    def visit(self, point: Array, near: Trial | None, goal: float) -> Trial:
        """Solve the households closely enough to tell a gap of `goal`, or to measure a larger one."""
        loosest, tightest = _PER_GAP * ROUGH / 3, _PER_GAP * min(goal, ROUGH / 3)
        expected = 0.0 if near is None else self.gap(near) / 10 if self._last_thinning == self.thinning else 1.0
        self._last_thinning = self.thinning
        trial = self._solve(point, near, float(np.clip(_PER_GAP * expected / 100, tightest, loosest)))
        while trial.tolerance > max(tightest, _PER_GAP * (gap := self.gap(trial) * (self.gap(trial) > goal)) / 10):
            trial = self._solve(point, trial, max(tightest, _PER_GAP * gap / 100))
        points = sum(stationary.space.size for stationary in trial.households)
        log.info("steady state: %s grid points, largest gap %.1e", f"{points:,}", self.gap(trial))
        return trial

    def _solve(self, point: Array, near: Trial | None, tolerance: float) -> Trial:
        state, faced = self.problem.state(point), self.faced(point)
        same = near is not None and near.tolerance <= tolerance and near.faced.shape == faced.shape
        same = same and near is not None and np.allclose(near.faced, faced, rtol=_SAME, atol=_SAME)
        households = []
        for k, block in enumerate(self.blocks):
            spaces, old = self._spaces(block, state), near.households[k] if near else None
            space = spaces[min(self.thinning, len(spaces) - 1)]
            bindings, predictor = self._bindings(block, state), self._predictors[k]
            if not (near and old):
                households.append(solve_stationary(block, space, bindings, tolerance, None))
            elif same and old.space.shape == space.shape:
                households.append(old)
            else:
                change = predictor.change(faced, near.faced, space)
                households.append(solve_stationary(block, space, bindings, tolerance, old, change))
                predictor.learn(faced, households[-1], near.faced, old, max(tolerance, near.tolerance))
        if near and all(new is old for new, old in zip(households, near.households)):
            tolerance = near.tolerance
        return Trial(point, faced, tuple(households), self.integrals(households, self.complete), tolerance)

    def integrals(self, households: Sequence[Stationary], complete: bool) -> Array:
        holdings = {} if self.thinning else self.holdings
        parts = []
        for stationary in households:
            sums = stationary.sums(
                {name: holdings[name] for name in stationary.block.source.holdings if name in holdings}, complete
            )
            for total, value in zip(stationary.block.source.sums, sums):
                if not np.isfinite(value) and (complete or not stationary.block.is_recursive(total.value)):
                    raise undefined_sum(stationary, total)
            parts.append(finite_part(sums))
        return np.concatenate(parts)

    def gaps(self, trial: Trial) -> Array:
        return np.where(self.affects_prices, (trial.point[self.sums] - trial.sums) / self.sizes(trial), 0.0)

    def gap(self, trial: Trial) -> float:
        return float(np.abs(self.gaps(trial)).max(initial=0.0))

    def sizes(self, trial: Trial) -> Array:
        """Each sum is judged by its own terms. If those are all zero, so is the sum's value."""
        gross = np.concatenate([stationary.gross_sums for stationary in trial.households])
        sizes = np.maximum.reduce([np.abs(trial.sums), np.abs(trial.point[self.sums]), gross])
        return np.where(sizes > 0, sizes, 1.0)
