"""The households along any path of prices, and the perfect-foresight path of the whole model."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress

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
_ACCEPTABLE = 1e-7  # when the households' own error keeps it from falling further
_STAGE_TOLERANCE = 1e-5  # a part of the shock only gives the next its start
_LEAST_STAGE = 0.01  # of the shock
_MOST_STEPS = 120
_MEMORY = 25  # of Anderson's method
_BLOW_UP = 30  # a step that makes the best residual this many times worse is shortened
_BACKTRACK = 0.3
_SHORTEST = 1e-4  # a step that fails at this length will not be saved by shortening
_STILL = 1e-4  # a path that hardly moves is judged by this share of its variable's size

log = logging.getLogger("mdlc")
Prices = Mapping[Slot, Array]  # each dated aggregate, by period


def bindings_at(stationary: Stationary, prices: Prices, t: int) -> Bindings:
    """The households' bindings, with the prices of period t."""
    return stationary.bindings | {slot: path[t] for slot, path in prices.items()}


def policies_along(stationary: Stationary, prices: Prices, periods: int, curved: bool = False) -> Array:
    """By period, variable and grid point, when the stationary policies follow the last period.

    `curved` interpolates the passive variables, such as a value function, smoothly enough to differentiate twice.
    """
    policies = np.empty((periods, *stationary.policies.shape))
    backward = Backward(stationary.block, stationary.space)
    backward.origin[:] = stationary.backward.origin
    tomorrow = stationary.complete
    for t in reversed(range(periods)):
        today = policies[t]
        today[:] = tomorrow
        if not backward.at(bindings_at(stationary, prices, t)).step(today):
            raise backward.infeasible(today)
        if stationary.block.plan.passive or any(stationary.space.kinks):
            lottery = backward.settle(today)
            if curved:
                lottery = stationary.space.curved(lottery, today[backward.asset_rows])
            backward.follow(today, tomorrow, lottery)
        tomorrow = today
    return policies


def sums_along(stationary: Stationary, prices: Prices, periods: int, mass: Array) -> tuple[Array, Array]:
    """Each sum by period, and the most mass that the ends of the grids ever hold back."""
    block, space = stationary.block, stationary.space
    count = len(block.source.sums)
    sums = np.empty((count, periods))
    held = np.zeros((2, len(space.grids)))
    for t, today in enumerate(policies_along(stationary, prices, periods)):
        lottery = space.lottery(today[stationary.backward.asset_rows])
        bindings = bindings_at(stationary, prices, t)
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
    """Solve F(x, sums(x)) = 0 at every date. Returns the path, by level and date, and the largest residual.

    Newton's method with the terminal steady state's Jacobian, accelerated; in stages if the shock is large. `masses`
    are the blocks' first distributions, and `shorter` is the horizon to compare with.
    """
    path = _Path(StackedSystem(compiled, boundary, parameters, bounded), system)
    constant = np.repeat(boundary.terminal[:, None], boundary.levels.shape[1], axis=1)
    final_masses = [linearized.stationary.mass for linearized in system.linearized_blocks]
    unknown = np.s_[: system.count, boundary.window]
    solved, share = constant, 0.0  # the last path found, and its share of the shock
    stage = 1.0
    while stage > _LEAST_STAGE:
        target = min(1.0, share + stage)
        levels = constant + target * (boundary.levels - constant)
        extrapolated = constant + (solved - constant) * target / (share or 1)
        levels[unknown] = extrapolated[unknown]
        start = [final + target * (mass - final) for final, mass in zip(final_masses, masses)]
        with np.errstate(all="ignore"):
            error = path.iterate(levels, start, TOLERANCE if target == 1 else _STAGE_TOLERANCE)
        if target == 1 and error <= _ACCEPTABLE:
            path.check_grids()
            with np.errstate(all="ignore"), suppress(SolutionError):
                path.check_horizon(levels, start, shorter)
            return levels, error
        if target < 1 and error <= _STAGE_TOLERANCE:
            solved, share = levels, target
        else:
            stage /= 3
    worst = compiled.structure.equations[path.worst]
    reason = path.trouble or f"{worst.describe()} does not converge"
    hint = "Try a smaller shock, or a longer --horizon."
    raise SolutionError(f"no perfect-foresight path was found: {reason}", worst.at, hint)


class _Path:
    def __init__(self, stacked: StackedSystem, system: SequenceSystem) -> None:
        self.stacked, self.system = stacked, system
        self.window = stacked.boundary.window
        terminal = np.abs(stacked.boundary.terminal) + system.units
        self.sizes = np.zeros(system.count)  # of each equation's terms
        for i, row in enumerate(system.coefficients):
            self.sizes[i] = sum(abs(value) * terminal[j] for j, shifts in row.items() for value in shifts.values())
        self.units = terminal[: system.count, None]
        self.worst = 0  # the equation with the largest residual
        self.trouble = ""  # why the households had no solution in the last pass, if so
        self.held: list[Array] = []  # by block, what the ends of its grids held back in the last pass

    def _residuals(self, levels: Array, masses: Sequence[Array]) -> Array:
        """By equation and date. Writes the households' sums into `levels`."""
        system = self.system
        dates = np.arange(self.window.start, self.window.stop)
        self.held = []
        for linearized, mass in zip(system.linearized_blocks, masses):
            prices: dict[Slot, Array] = {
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
            _, steady_tops = held_back(stationary, stationary.bindings, stationary.policies, stationary.mass)
            if (tops - steady_tops).max() > NOTICEABLE:
                who = f"{100 * tops.max():.3g}% of the {stationary.block.name}"
                warn(f"along the path, {who} reach the top of a grid", hint="Raise the grid's max.")

    def check_horizon(self, levels: Array, masses: Sequence[Array], shorter: int) -> None:
        """One Newton step tells how the first half of the path would change, were it to end sooner."""
        system = self.system
        terminal = self.stacked.boundary.terminal[:, None]
        cut = levels.copy()
        cut[: system.count, self.window.start + shorter :] = terminal[: system.count]
        step = self._newton_step(self._residuals(cut, masses)[:, :shorter])
        prices = [j for j in system.core if j < len(system.structure.variables)]
        sizes = np.abs(levels - terminal)[prices][:, self.window].max(axis=1) + _STILL * self.units[prices, 0]
        changes = np.abs(step[prices, : system.horizon // 2]).max(axis=1) / sizes
        system.judge_horizon(changes, prices, "path", shorter)

    def iterate(self, levels: Array, masses: Sequence[Array], tolerance: float) -> float:
        """Improve `levels` in place, and return the largest relative residual."""
        unknown = levels[: self.system.count, self.window]
        mixer = Anderson(unknown.size, _MEMORY)
        good: Array | None = None  # the last path that was not rejected
        best = np.inf
        for _ in range(_MOST_STEPS):
            try:
                residuals = self._residuals(levels, masses)
                errors = np.abs(residuals).max(axis=1) / self.sizes
                error = float(errors.max())
                self.worst = int(np.argmax(np.nan_to_num(errors, nan=np.inf)))
                self.trouble = ""
            except (SolutionError, ModelFileError) as failure:
                error = np.nan
                self.trouble = failure.reason
            log.info("path: largest residual %.1e", error)
            if error <= tolerance or (best < error <= _ACCEPTABLE):
                return error
            if not error < _BLOW_UP * best:
                if good is None or np.abs(unknown - good).max() < _SHORTEST:
                    return np.inf
                unknown[:] = good + _BACKTRACK * (unknown - good)
                continue
            good = unknown.copy()
            best = min(best, error)
            step = self._newton_step(residuals)
            unknown[:] = mixer.next((step / self.units).ravel(), (unknown + step).ravel()).reshape(unknown.shape)
        return np.inf

    def _newton_step(self, residuals: Array) -> Array:
        """By variable and date, with the terminal steady state's Jacobian."""
        system = self.system
        paths = np.zeros((len(system.structure.levels), residuals.shape[1], 1))
        return system.correct(paths, residuals[:, :, None], every_sum=False)[: system.count, :, 0]
