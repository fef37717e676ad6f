"""The households along any path of prices, and the perfect-foresight path of the whole model."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mdlc import limits
from mdlc.arrays import Array
from mdlc.codegen.compiled import CompiledModel
from mdlc.errors import ModelFileError, SolutionError, note, warn
from mdlc.households.dynamics.sequence_space import SequenceSystem, late_period
from mdlc.households.linear.checks import held_back, require_bottom
from mdlc.households.problem.backward import NOTICEABLE
from mdlc.households.problem.block import Bindings
from mdlc.households.problem.envelope import backward_of
from mdlc.households.problem.stationary import Stationary, integrands, weighted
from mdlc.numerics.anderson import Anderson
from mdlc.solvers.paths.boundary import Boundary
from mdlc.solvers.paths.stacked import StackedSystem
from mdlc.symbolic.expressions import Slot

TOLERANCE = 1e-9  # of a residual, relative to its equation's terms
_ACCEPTABLE = 1e-7  # when the households' own error keeps it from falling further
_LEAST_GAIN, _ROUNDING = 1e-6, 1e-15  # a tiny shock must lose this much of its first residual, if rounding allows
_ACROSS_JUMPS = 1e-4  # the same with a discrete choice: a grid point that changes its branch moves the sums in a step
_SHARE_OF_SHOCK = 0.01  # a residual so large beside the first one may show in the path
_SETBACKS, _PROGRESS = 3, 0.9  # it has stopped falling after more steps in a row that leave this share of it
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


class Along(NamedTuple):
    """The `policies` by period, variable and grid point; and by period, the points that have no solution."""

    policies: Array
    failed: Array


def policies_along(stationary: Stationary, prices: Prices, periods: int, curved: bool = False) -> Along:
    """When the stationary policies follow the last period.

    `curved` interpolates the passive variables, such as a value function, smoothly enough to differentiate twice.
    """
    what = f"a path of {periods:,} periods for the {stationary.block.name}"
    limits.require_memory(periods * stationary.policies.nbytes, what, stationary.block.source.at, "Use fewer points.")
    policies = np.empty((periods, *stationary.policies.shape))
    failed = np.empty((periods, stationary.space.size), bool)
    has_spare_points = bool((stationary.space.assets < stationary.bounds[0, : len(stationary.space.grids)]).any())
    backward = backward_of(stationary.block, stationary.space, stationary.backward.is_tolerant or has_spare_points)
    backward.inertia = stationary.backward.inertia
    backward.origin[:] = stationary.backward.origin
    tomorrow = stationary.complete
    for t in reversed(range(periods)):
        today = policies[t]
        today[:] = tomorrow
        if not backward.at(bindings_at(stationary, prices, t)).step(today):
            raise backward.infeasible(today)
        if curved or stationary.block.plan.passive or any(stationary.space.kinks):
            lottery = backward.settle(today)
            if curved:
                lottery = stationary.space.curved(lottery, today[backward.asset_rows])
            backward.follow(today, tomorrow, lottery, curved)
        failed[t] = backward.failed
        tomorrow = today
    return Along(policies, failed)


def sums_along(stationary: Stationary, prices: Prices, periods: int, chosen: Array) -> tuple[Array, Array]:
    """Each sum by period, and the most mass that the ends of the grids ever hold back.

    `chosen` is the distribution at the end of the period before the first.
    """
    block = stationary.block
    count = len(block.source.sums)
    sums = np.empty((count, periods))
    held = np.zeros((2, len(stationary.space.grids)))
    for t, (today, failed) in enumerate(zip(*policies_along(stationary, prices, periods))):
        bindings = bindings_at(stationary, prices, t)
        motion = block.motion(stationary.space.facing(bindings.evaluator()), today)
        mass = motion.drawn(chosen)
        stationary.backward.require_unreached(failed, mass, f" in period {t + 1}")
        held = np.maximum(held, held_back(stationary, bindings, today, mass))
        sums[:, t] = weighted(integrands(block, motion.space, bindings, today, motion.lottery)[:count], mass)
        chosen = motion.chosen(mass)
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
    are the blocks' distributions before the path, and `shorter` is the horizon to compare with.
    """
    path = _Path(StackedSystem(compiled, boundary, parameters, bounded), system)
    constant = np.repeat(boundary.terminal[:, None], boundary.levels.shape[1], axis=1)
    final_masses = [linearized.stationary.chosen for linearized in system.linearized_blocks]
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
        if target == 1 and error <= path.acceptable:
            path.tell_of_jumps(error)
            path.check_households(levels)
            with np.errstate(all="ignore"), suppress(SolutionError):
                path.check_horizon(levels, start, shorter)
            still = np.flatnonzero(system.is_noise((levels - constant)[..., None])[:, 0])
            levels[still, boundary.window] = constant[still, boundary.window]
            return levels, error
        if target < 1 and error <= max(path.acceptable, _STAGE_TOLERANCE):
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
        stacked.closing = [term for own in system.closing for term in own]
        self.window = stacked.boundary.window
        terminal = np.abs(stacked.boundary.terminal) + system.units
        self.sizes = np.zeros(system.count)  # of each equation's terms
        for i, row in enumerate(system.coefficients):
            self.sizes[i] = sum(abs(value) * terminal[j] for j, shifts in row.items() for value in shifts.values())
        self.units = terminal[: system.count, None]
        has_choice = any(linearized.block.source.choice for linearized in system.linearized_blocks)
        self.acceptable = _ACROSS_JUMPS if has_choice else _ACCEPTABLE
        self.first_error = np.inf  # of the last search
        self.worst = 0  # the equation with the largest residual
        self.trouble = ""  # why the households had no solution in the last pass, if so
        self.held: list[Array] = []  # by block, what the ends of its grids held back in the last pass

    def _residuals(self, levels: Array, masses: Sequence[Array]) -> Array:
        """By equation and date. Writes the households' sums into `levels`."""
        system = self.system
        self.held = []
        for linearized, mass in zip(system.linearized_blocks, masses):
            prices = self._prices(linearized.stationary, levels)
            sums, held = sums_along(linearized.stationary, prices, self.stacked.boundary.periods, mass)
            levels[system.sum_levels(linearized), self.window] = sums
            self.held.append(held)
        residuals = self.stacked.residuals(levels)
        residuals[system.open_rows, -1] = 0.0
        return residuals

    def _long_run_gaps(self, levels: Array, periods: int) -> Array:
        """By line of `long_run`, at the end of a path of this length."""
        compiled = self.stacked.compiled
        slots = self.stacked.slots(levels, late_period(periods))
        return compiled.residuals(slots, self.stacked.parameters)[compiled.layout.rows["long run"]]

    def tell_of_jumps(self, error: float) -> None:
        if error > _ACCEPTABLE:
            message = f"policies jump, so along the path the equations hold only to {error:.1g} of their terms"
            if error > _SHARE_OF_SHOCK * self.first_error:
                warn(message, hint="More grid points, or larger taste shocks, make the steps smaller.")
            else:
                note(message)

    def _prices(self, stationary: Stationary, levels: Array) -> Prices:
        dates = np.arange(self.window.start, self.window.stop)
        inputs = stationary.block.inputs
        return {
            (name, shift): levels[self.system.place[name], dates + shift] for name, shift in inputs if shift is not None
        }

    def check_households(self, levels: Array) -> None:
        """Their chances must be chances, and their grids must hold them."""
        for linearized, (bottoms, tops) in zip(self.system.linearized_blocks, self.held):
            stationary = linearized.stationary
            prices, draws = self._prices(stationary, levels), stationary.space.draws
            for t in range(self.stacked.boundary.periods if len(draws.values) else 0):
                draws.facing(bindings_at(stationary, prices, t).evaluator(), 0).require_chances(f"in period {t + 1}")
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
        step = self._newton_step(cut, self._residuals(cut, masses)[:, :shorter])
        prices = [j for j in system.core if j < len(system.structure.variables)]
        sizes = np.abs(levels - terminal)[prices][:, self.window].max(axis=1) + _STILL * self.units[prices, 0]
        changes = np.abs(step[prices, : system.horizon // 2]).max(axis=1) / sizes
        system.judge_horizon(changes, prices, "path", shorter)

    def iterate(self, levels: Array, masses: Sequence[Array], tolerance: float) -> float:
        """Improve `levels` in place, and return the largest relative residual."""
        unknown = levels[: self.system.count, self.window]
        mixer = Anderson(unknown.size, _MEMORY)
        good: Array | None = None  # the last path that was not rejected
        best, best_levels, setbacks = np.inf, levels.copy(), 0
        self.first_error = np.inf
        for _ in range(_MOST_STEPS):
            try:
                residuals = self._residuals(levels, masses)
                errors = np.abs(residuals).max(axis=1) / self.sizes
                gaps = self._long_run_gaps(levels, unknown.shape[1]) / self.system.long_run_heights
                error = float(np.append(errors, np.abs(gaps)).max())
                self.worst = int(np.argmax(np.nan_to_num(errors, nan=np.inf)))
                self.trouble = ""
            except (SolutionError, ModelFileError) as failure:
                error = np.nan
                self.trouble = failure.reason
            log.info("path: largest residual %.1e", error)
            if good is None and np.isfinite(error):
                self.first_error = error
            if error <= min(tolerance, max(_LEAST_GAIN * self.first_error, _ROUNDING)):
                return error
            setbacks = 0 if error < _PROGRESS * best else setbacks + 1
            if error < best:
                best, best_levels = error, levels.copy()
            if best <= max(self.acceptable, tolerance) and setbacks > _SETBACKS:
                levels[:] = best_levels
                return best
            if not error < _BLOW_UP * best:
                if good is None or np.abs(unknown - good).max() < _SHORTEST:
                    return np.inf
                unknown[:] = good + _BACKTRACK * (unknown - good)
                continue
            good = unknown.copy()
            step = self._newton_step(levels, residuals)
            unknown[:] = mixer.next((step / self.units).ravel(), (unknown + step).ravel()).reshape(unknown.shape)
        return np.inf

    def _newton_step(self, levels: Array, residuals: Array) -> Array:
        """By variable and date, with the terminal steady state's Jacobian."""
        system = self.system
        paths = np.zeros((len(system.structure.levels), residuals.shape[1], 1))
        gaps = self._long_run_gaps(levels, residuals.shape[1])[:, None]
        return system.correct(paths, residuals[:, :, None], every_sum=False, gaps=gaps)[: system.count, :, 0]
