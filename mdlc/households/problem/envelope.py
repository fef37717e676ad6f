"""The backward step with a discrete choice.

Each option is a grid point of its own, at which the first-order conditions are solved as without a choice. The value
is not concave, so they may have several solutions: the one with the highest value V counts. With taste shocks of scale
s, the value before they are known, and the chance of each option, are

    best = s log(sum over options of exp(V/s)),      chance = exp((V - best)/s).

Where two solutions are about as good, a grid point's switch between them moves policies and sums in a step. Policies
may then cycle, or a market fall between two steps. A step with `inertia` keeps a point on its branch unless another is
better by so many taste shocks.
"""

import numpy as np

from mdlc.arrays import Array
from mdlc.households.compile.expectations import BEST, CHANCE
from mdlc.households.problem.backward import Backward
from mdlc.households.problem.block import CompiledBlock
from mdlc.households.problem.space import Lottery, Space

_RULED_OUT = 1e3  # taste shocks by which a plan that is not feasible is worse than any other: its chance is zero
_BETTER = 1e-12  # a rival must raise the value by more than its rounding error
_JUMP = 1.5  # cells by which two neighbours' choices differ, if they lie on different branches
_MOST_PASSES = 50  # each moves a jump by one grid point
_FAR_STARTS = (2, 5, 12, 30, 10**9)  # cells from the choice, either way
_PROBE = 0.5  # of a cell
_INERTIAS = (1e-3, 1e-2, 1e-1)


def more_inertia(inertia: float) -> float:
    """The next to try, or 0 if there is none."""
    return next((more for more in _INERTIAS if more > inertia), 0.0)


def backward_of(block: CompiledBlock, space: Space, is_tolerant: bool = False) -> Backward:
    return (Envelope if block.source.choice else Backward)(block, space, is_tolerant)


class Envelope(Backward):
    """Mutable, like any step."""

    def __init__(self, block: CompiledBlock, space: Space, is_tolerant: bool) -> None:
        super().__init__(block, space, True)
        assert block.source.choice is not None
        self.value_row, self._best_row, self._chance_row = block.rows((block.source.choice.value, BEST, CHANCE))
        self._branches: tuple[Array, Array] = np.empty(space.size, np.int64), np.empty(space.size)

    def iterated(self) -> list[int]:
        rows = [row for row in super().iterated() if row not in (self._best_row, self._chance_row)]
        return sorted({*rows, self.value_row})

    def refresh(self, policies: Array) -> None:
        space = self.space
        self.block.kernels.share_out(
            policies[self.value_row], space.draws.taste_shock, space.draws.options, space.width,
            policies[self._best_row], policies[self._chance_row],
        )  # fmt: skip

    def step(self, policies: Array, nudge: tuple[int, float] | None = None) -> bool:
        if self.inertia:
            self._last_cells = self._cells_chosen(policies)
        return super().step(policies, nudge)

    def _worth(self, policies: Array, points: Array) -> Array:
        """The value, and the inertia of any solution that is on the point's last branch."""
        if not self.inertia:
            return policies[self.value_row]
        stays = (np.abs(self._cells_chosen(policies) - self._last_cells[:, points]) < _JUMP).all(axis=0)
        return policies[self.value_row] + self.inertia * self.space.draws.taste_shock * stays

    def _attempt(self, policies: Array, bounds: Array) -> Array:
        failed = self._valued(policies, bounds, slice(None))
        if self._is_stepping and self.block.plan.origin:
            self._try_later_branches(policies)
        elif self._is_stepping:
            self._try_neighbours(policies)
        return failed & ~np.isfinite(policies[self.value_row])

    def _valued(self, policies: Array, bounds: Array, points: Array | slice) -> Array:
        """Solve at these points, and find the value. That is -inf where there is no solution."""
        block, space = self.block, self.space
        failed = self._solve(policies, bounds, points)
        if block.plan.valuation:
            expected = self._tables_at(policies[self.asset_rows], space.bases[points])
            at_points = np.ascontiguousarray(space.points[:, points])
            with np.errstate(all="ignore"):
                block.module.valuation(policies, at_points, expected, self.constants, 0, len(failed))
        failed |= ~np.isfinite(policies[self.value_row])
        policies[self.value_row, failed] = -np.inf
        return failed

    def _tables_at(self, choices: Array, bases: Array) -> Array:
        if len(choices) > 1:
            lottery = self.space.lottery(choices, bases)
            return np.array(
                [lottery.average(table) ** power for table, power in zip(self.tables, self.used_curvatures)]
            )
        expected = np.empty((len(self.tables), len(bases)))
        grid = self.space.grids[0]
        self.block.kernels.interpolate(self.tables, self.used_curvatures, grid, bases, choices[0], expected)
        return expected

    def _improve(self, policies: Array, points: Array, starts: Array) -> bool:
        """Solve at the points from other `starts`, and keep what is better. Whether any is."""
        starts = np.ascontiguousarray(starts)
        self._valued(starts, self.bounds, points)
        values = self._worth(starts, points)
        with np.errstate(invalid="ignore"):
            better = np.flatnonzero(values - _BETTER * np.abs(values) > self._worth(policies[:, points], points))
        better = better[np.argsort(-values[better], kind="stable")]
        winners, firsts = np.unique(points[better], return_index=True)
        policies[:, winners] = starts[:, better[firsts]]
        return len(winners) > 0

    def _try_later_branches(self, policies: Array) -> None:
        """An endogenous grid shows every solution."""
        find, grid = self.block.kernels.later_branches, self.space.grids[0]
        while (count := find(self.origin, grid, *self._branches)) > len(self._branches[0]):
            self._branches = np.empty(count, np.int64), np.empty(count)
        if count:
            points, choices = (part[:count] for part in self._branches)
            starts = policies[:, points]
            starts[self.asset_rows[0]] = choices.clip(*self.bounds[:, 0, points])
            self._improve(policies, points, starts)

    def _try_neighbours(self, policies: Array) -> None:
        """Newton's method stays on the branch where it starts. So at each jump, try the branch of the other side."""
        space = self.space
        places = np.arange(space.size).reshape(space.shape)
        pairs = [np.moveaxis(places, axis, 0) for axis in range(1, places.ndim)]
        low, high = (np.concatenate([pair[side].ravel() for pair in pairs]) for side in (np.s_[:-1], np.s_[1:]))
        for _ in range(_MOST_PASSES):
            cells = self._cells_chosen(policies)
            is_solved = np.isfinite(policies[self.value_row])
            jumps = (np.abs(cells[:, high] - cells[:, low]) > _JUMP).any(axis=0) & is_solved[low] & is_solved[high]
            points, sources = np.append(low[jumps], high[jumps]), np.append(high[jumps], low[jumps])
            if not (len(points) and self._improve(policies, points, policies[:, sources])):
                break

    def _cells_chosen(self, policies: Array) -> Array:
        """Each choice, counted in points of its grid."""
        chosen = zip(policies[self.asset_rows], self.space.grids)
        return np.array([np.interp(choices, grid, np.arange(len(grid))) for choices, grid in chosen])

    def explore(self, policies: Array) -> bool:
        if self.block.plan.origin:
            return False
        points = np.flatnonzero(~self.failed)
        has_improved = False
        for asset, (row, grid) in enumerate(zip(self.asset_rows, self.space.grids)):
            for distance in (sign * distance for distance in _FAR_STARTS for sign in (-1, 1)):
                starts = policies[:, points]
                starts[row] = np.interp(self._cells_chosen(starts)[asset] + distance, np.arange(len(grid)), grid)
                has_improved |= self._improve(policies, points, starts)
        self.refresh(policies)
        return has_improved

    def misfit(self, policies: Array, mass: Array) -> float:
        """The mean slope of the value in the first asset, where that is chosen freely, over the slope of its flow.

        It is near zero if the first-order conditions are those of the value.
        """
        row, (lower, upper) = self.asset_rows[0], self.limits(policies)[:, 0]
        step = _PROBE * np.interp(policies[row], self.space.grids[0], np.gradient(self.space.grids[0]))
        is_free = (policies[row] - step > lower) & (policies[row] + step < upper) & (mass > 0)
        if not (is_free.any() and self.block.plan.valuation and len(self.asset_rows) == 1):
            return 0.0
        values, flows = [], []
        expected = self._tables_at(policies[self.asset_rows], self.space.bases)
        for move in (step, -step):
            trial, bounds = policies.copy(), self.bounds.copy()
            trial[row] = bounds[:, 0] = policies[row] + move
            self._valued(trial, bounds, slice(None))
            values.append(trial[self.value_row].copy())
            self.block.module.valuation(trial, self.space.points, expected, self.constants, 0, self.space.size)
            flows.append(trial[self.value_row])
        with np.errstate(all="ignore"):
            ratios = (values[0] - values[1]) / np.abs(flows[0] - flows[1])
        is_free &= np.isfinite(ratios)
        return float(np.average(ratios[is_free], weights=mass[is_free])) if is_free.any() else 0.0

    def _mend(self, policies: Array) -> None:
        """An option with no feasible plan gets no chance. A state with none is one that households keep away from."""
        super()._mend(policies)
        if self.failed.any():
            values, failed = map(self.space.by_option, (policies[self.value_row], self.failed))
            highest = np.where(failed & ~failed.all(axis=1, keepdims=True), -np.inf, values).max(axis=1, keepdims=True)
            values[:] = np.where(failed, highest - _RULED_OUT * self.space.draws.taste_shock, values)
        self.refresh(policies)

    def follow(self, policies: Array, tomorrow: Array, lottery: Lottery, is_curved: bool = False) -> None:
        if is_curved:
            stepped = policies[self.value_row].copy()
            self._evaluate(self.block.plan.valuation, policies, tomorrow, lottery)
            policies[self.value_row, self.failed] = stepped[self.failed]
            self.refresh(policies)
        super().follow(policies, tomorrow, lottery)
