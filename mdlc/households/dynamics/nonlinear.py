"""The households along any path of prices, and the perfect-foresight path of the whole model."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from mdlc.arrays import Array
from mdlc.codegen.compiled import CompiledModel
from mdlc.errors import ModelFileError, SolutionError, warn
from mdlc.households.dynamics.sequence_space import SequenceSystem
from mdlc.households.linear.checks import NOTICEABLE, held_back, require_bottom
from mdlc.households.problem.backward import Backward
from mdlc.households.problem.block import Bindings
from mdlc.households.problem.stationary import Stationary, integrands, weighted
from mdlc.numerics.anderson import Anderson
from mdlc.solvers.paths.boundary import Boundary
from mdlc.solvers.paths.stacked import StackedSystem
from mdlc.symbolic.expressions import Slot

TOLERANCE = 1e-9  # of a residual, relative to its equation's terms
_ACCEPTABLE = 1e-7
log = logging.getLogger("mdlc")
Prices = Mapping[Slot, Array]  # each dated aggregate, by period


def bindings_at(stationary: Stationary, prices: Prices, t: int) -> Bindings:
    return stationary.bindings | {slot: path[t] for slot, path in prices.items()}


def policies_along(stationary: Stationary, prices: Prices, periods: int, curved: bool = False) -> Array:
    """By period, variable and grid point, when the stationary policies follow the last period.

    `curved` interpolates the passive variables, such as a value function, smoothly enough to differentiate twice.
    """
    backward, policies = Backward(stationary.block, stationary.space), np.empty((periods, *stationary.policies.shape))
    backward.origin[:] = stationary.backward.origin
    tomorrow = stationary.complete
    for t in reversed(range(periods)):
        today = policies[t]
        today[:] = tomorrow
        if not backward.at(bindings_at(stationary, prices, t)).step(today):
            raise backward.infeasible(today)
        if stationary.block.plan.passive or any(stationary.space.kinks):
            lottery = backward.settle(today)
            backward.follow(
                today, tomorrow, stationary.space.curved(lottery, today[backward.asset_rows]) if curved else lottery
            )
        tomorrow = today
    return policies


def sums_along(stationary: Stationary, prices: Prices, periods: int, mass: Array) -> tuple[Array, Array]:
    """Each sum by period, and the most mass that the ends of the grids ever hold back."""
    block, space, count = stationary.block, stationary.space, len(stationary.block.source.sums)
    sums, held = np.empty((count, periods)), np.zeros((2, len(space.grids)))
    for t, today in enumerate(policies_along(stationary, prices, periods)):
        lottery, bindings = space.lottery(today[stationary.backward.asset_rows]), bindings_at(stationary, prices, t)
        held = np.maximum(held, held_back(stationary, bindings, today, mass))
        sums[:, t] = weighted(integrands(block, space, bindings, today, lottery)[:count], mass)
        mass = space.next_period(lottery.spread(mass, space.size))
    return sums, held


def solve_household_path(
    compiled: CompiledModel,
    boundary: Boundary,
    parameters: Array,
    bounded: bool,
    system: SequenceSystem,
    masses: Sequence[Array],
    shorter: int,
) -> tuple[Array, float]:
    """Newton's method with the terminal steady state's Jacobian, accelerated; in stages if the shock is large.

    `shorter` is the horizon to compare with.
    """
    path = _Path(StackedSystem(compiled, boundary, parameters, bounded), system)
    constant = np.repeat(boundary.terminal[:, None], boundary.levels.shape[1], axis=1)
    solved, share, stage = constant, 0.0, 1.0
    while stage > 0.01:
        target = min(1.0, share + stage)
        levels = constant + target * (boundary.levels - constant)
        levels[: system.count, boundary.window] = (constant + (solved - constant) * target / (share or 1))[
            : system.count, boundary.window
        ]
        start = [
            r.stationary.mass + target * (mass - r.stationary.mass) for r, mass in zip(system.linearized_blocks, masses)
        ]
        with np.errstate(all="ignore"):
            error = path.iterate(levels, start, TOLERANCE if target == 1 else 1e-5)
        if error <= _ACCEPTABLE and target == 1:
            path.check_grids()
            with np.errstate(all="ignore"), suppress(SolutionError):
                path.check_horizon(levels, start, shorter)
            return levels, error
        solved, share, stage = (levels, target, stage) if error <= 1e-5 and target < 1 else (solved, share, stage / 3)
    worst = compiled.structure.equations[path.worst]
    message = f"no perfect-foresight path was found: {path.trouble or f'{worst.describe()} does not converge'}"
    raise SolutionError(message, worst.at, "Try a smaller shock, or a longer --horizon.")


class _Path:
    def __init__(self, stacked: StackedSystem, system: SequenceSystem) -> None:
        self.stacked, self.system, self.window = stacked, system, stacked.boundary.window
        terminal = np.abs(stacked.boundary.terminal) + system.units
        self.sizes = np.array(
            [
                sum(abs(v) * terminal[j] for j, shifts in row.items() for v in shifts.values())
                for row in system.coefficients
            ]
        )
        self.units = terminal[: system.count, None]
        self.worst, self.trouble = 0, ""
        self.held: list[Array] = []  # by block, what the ends of its grids held back in the last pass

    def _residuals(self, levels: Array, masses: Sequence[Array]) -> Array:
        system, dates = self.system, np.arange(self.window.start, self.window.stop)
        self.held = []
        for linearized, mass in zip(system.linearized_blocks, masses):
            prices: dict[Slot, Any] = {
                (name, shift): levels[system.place[name], dates + shift]
                for name, shift in linearized.stationary.block.inputs
                if shift is not None
            }
            sums, held = sums_along(linearized.stationary, prices, len(dates), mass)
            levels[system.sum_levels(linearized), self.window] = sums
            self.held.append(held)
        return self.stacked.residuals(levels)

    def check_grids(self) -> None:
        for linearized, (bottoms, tops) in zip(self.system.linearized_blocks, self.held):
            stationary = linearized.stationary
            require_bottom(stationary, bottoms)
            if (
                tops - held_back(stationary, stationary.bindings, stationary.policies, stationary.mass)[1]
            ).max() > NOTICEABLE:
                message = (
                    f"along the path, {100 * tops.max():.3g}% of the {stationary.block.name} reach the top of a grid"
                )
                warn(message, hint="Raise the grid's max.")

    def check_horizon(self, levels: Array, masses: Sequence[Array], shorter: int) -> None:
        """One Newton step tells how the first half of the path would change, were it to end sooner."""
        system, terminal, cut = self.system, self.stacked.boundary.terminal[:, None], levels.copy()
        cut[: system.count, self.window.start + shorter :] = terminal[: system.count]
        residuals = self._residuals(cut, masses)[:, :shorter, None]
        steps = system.correct(np.zeros((len(levels), shorter, 1)), residuals, every_sum=False)
        prices = [j for j in system.core if j < len(system.structure.variables)]
        sizes = np.abs(levels - terminal)[prices][:, self.window].max(axis=1) + 1e-4 * self.units[prices, 0]
        changes = np.abs(steps[prices, : system.horizon // 2, 0]).max(axis=1) / sizes
        system.judge_horizon(changes, prices, "path", shorter)

    def iterate(self, levels: Array, masses: Sequence[Array], tolerance: float) -> float:
        """Improve `levels` in place, and return the largest relative residual."""
        system, unknown = self.system, levels[: self.system.count, self.window]
        mixer, good, best, error = Anderson(unknown.size, 25), None, np.inf, np.inf
        for _ in range(120):
            try:
                residuals, self.trouble = self._residuals(levels, masses), ""
                errors = np.abs(residuals).max(axis=1) / self.sizes
                self.worst, error = int(np.argmax(np.nan_to_num(errors, nan=np.inf))), float(errors.max())
            except (SolutionError, ModelFileError) as failure:
                self.trouble, error = failure.reason, np.nan
            log.info("path: largest residual %.1e", error)
            if error <= tolerance or (best < error <= _ACCEPTABLE):
                return error
            if not error < 30 * best:
                if good is None or np.abs(unknown - good).max() < 1e-4:
                    return np.inf
                unknown[:] = good + 0.3 * (unknown - good)
                continue
            good, best = unknown.copy(), min(best, error)
            change = system.correct(
                np.zeros((len(levels), unknown.shape[1], 1)), residuals[:, :, None], every_sum=False
            )
            step = change[: system.count, :, 0]
            unknown[:] = mixer.next((step / self.units).ravel(), (unknown + step).ravel()).reshape(unknown.shape)
        return np.inf
