"""The steady state of aggregates, calibration targets and households together.

The costly household problem is searched over the outer unknowns alone. Each step replaces the households by an approximation
that is linear in the outer unknowns, and solves the aggregate equations exactly with it. So every trial satisfies them. The
search runs on coarse grids first.
"""

import itertools
import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import MdlcError, SolutionError, listing
from mdlc.households.linear.checks import is_diverging, require_sound
from mdlc.households.problem.block import CompiledBlock
from mdlc.households.steady.aggregates import Aggregates
from mdlc.households.steady.trials import ROUGH, TOLERANCE, Holdings, Trial, Trials
from mdlc.numerics.rank import least_step, undetermined
from mdlc.solvers.steady.system import StaticSystem, SteadyState

_ACCEPTABLE = 1e-6  # where the steps of a coarse lottery keep the gap from closing further
_REACH = 0.5  # the longest step, relative to an outer unknown's size
log = logging.getLogger("mdlc")


@dataclass(frozen=True, eq=False, kw_only=True)
class HouseholdSteadyState(SteadyState):
    """`slopes` are the sums' derivatives in the `outer_unknowns`, for a nearby search to start from."""

    trial: Trial
    names: tuple[str, ...]
    outer_unknowns: Array
    slopes: Array | None
    gap: float
    passage: Array  # how each unknown moves in equilibrium, should the households give more of each sum


def solve_with_households(
    problem: StaticSystem,
    blocks: Sequence[CompiledBlock],
    horizon: int,
    holdings: Holdings,
    last: HouseholdSteadyState | None,
) -> HouseholdSteadyState:
    """`last` is a nearby solution to start from. Its households are kept if they face the same prices."""
    with np.errstate(all="ignore"):
        if last is not None:
            try:
                return _Search(problem, blocks, horizon, holdings).resume(last)
            except SolutionError:
                log.info("steady state: starting again from the file's values")
        return _Search(problem, blocks, horizon, holdings).run()


class _Search:
    def __init__(
        self, problem: StaticSystem, blocks: Sequence[CompiledBlock], horizon: int, holdings: Holdings
    ) -> None:
        self.aggregates = Aggregates(problem)
        self.trials = Trials(self.aggregates, blocks, horizon, holdings)
        self.problem, self.structure, self.sums = problem, problem.compiled.structure, self.aggregates.sums
        self.blocks = blocks
        self.affects_households = np.ones(len(self.outer_unknowns), bool)
        self.slopes: Array | None = None

    @property
    def outer_unknowns(self) -> Array:
        return self.aggregates.outer_unknowns

    def _units(self, trial: Trial) -> Array:
        return self.aggregates.units(trial.point)

    def run(self) -> HouseholdSteadyState:
        trial = self._first_trial()
        while self.trials.thinning:
            try:
                trial = self._converge(trial, ROUGH)
            except SolutionError:
                self.slopes = None  # a coarse grid may have no solution where the fine one has
            self.trials.thinning -= 1
            trial = self.trials.visit(trial.point, trial, ROUGH if self.trials.thinning else TOLERANCE)
        return self._finish(self._converge(trial, TOLERANCE))

    def resume(self, last: HouseholdSteadyState) -> HouseholdSteadyState:
        names = self.problem.names
        if last.names != names:
            return self.run()
        self.aggregates.outer_unknowns, self.slopes = last.outer_unknowns, last.slopes
        point = self.aggregates.holding(last.trial.point[self.outer_unknowns], last.trial.point)
        if point is None:
            return self.run()
        trial = self.trials.visit(point, last.trial, TOLERANCE)
        unchanged = all(new is old for new, old in zip(trial.households, last.trial.households))
        return self._finish(self._converge(trial, max(TOLERANCE, 1.01 * last.gap * unchanged)))

    def _first_trial(self) -> Trial:
        errors: list[SolutionError] = []
        unguessed = ~self.aggregates.given[self.outer_unknowns]
        for fill in (0.0, 0.01, 1.0, 10.0, 0.3) if unguessed.any() else (0.0,):
            fills = np.where(
                np.isin(self.outer_unknowns, self.sums),
                max(fill, 1.0),
                self.aggregates.start[self.outer_unknowns] + fill,
            )
            point = self.aggregates.holding(
                np.where(unguessed, fills, self.aggregates.start[self.outer_unknowns]),
                self.aggregates.start,
                search=True,
            )
            try:
                if point is None:
                    raise self.aggregates.failure()
                self.trials.coarsen(point)
                return self.trials.visit(point, None, ROUGH if self.trials.thinning else TOLERANCE)
            except SolutionError as error:
                errors.append(error)
        raise errors[0]

    def _find_what_affects_households(self, trial: Trial, tangents: Array) -> Array:
        """Which outer unknowns move something that the households face."""
        scaled = tangents * self._units(trial)
        moves = [np.abs(self.trials.faced(trial.point + 1e-4 * tangent) - trial.faced) for tangent in scaled.T]
        return np.array([(move > 1e-10 * (np.abs(trial.faced) + 1e-2)).any() for move in moves], bool)

    def _measure(self, trial: Trial, goal: float) -> Array:
        """The sums' derivatives in the outer unknowns, by differences."""
        tangents, slopes = self.aggregates.tangents(trial.point), np.zeros((len(self.sums), len(self.outer_unknowns)))
        for k in np.flatnonzero(self.affects_households):
            for length in self._units(trial)[k] * np.array([-3e-5, 3e-5]):
                with suppress(SolutionError):
                    change = self.trials.visit(trial.point + length * tangents[:, k], trial, goal).sums - trial.sums
                    slopes[:, k] = change * (np.abs(change) > 1e-13 * self.trials.sizes(trial)) / length
                    break
        return slopes

    def _scan(self, trial: Trial, goal: float) -> Trial | None:
        """Where nobody saves, or everybody is at the top of the grid, slopes say nothing.

        So move one outer unknown ever further until the worst gap changes sign, and bisect.
        """
        worst = int(np.argmax(np.abs(self.trials.gaps(trial))))
        first, units = self.trials.gaps(trial)[worst], self._units(trial)
        for k, sign in itertools.product(np.flatnonzero(self.affects_households), (1, -1)):
            near, far, reached = 0.0, np.inf, trial
            for _ in range(25):
                distance = (near + far) / 2 if far < np.inf else 2 * near + 0.01
                if distance > 6:
                    break
                values = trial.point[self.outer_unknowns] + sign * distance * units * (np.arange(len(units)) == k)
                try:
                    point = self.aggregates.holding(values, reached.point)
                    new = None if point is None else self.trials.visit(point, reached, goal)
                except MdlcError:
                    new = None
                if (
                    new
                    and abs(self.trials.gaps(new)[worst]) < 0.6 * abs(first)
                    and not any(map(is_diverging, new.households))
                ):
                    return new
                near, far, reached = (
                    (distance, far, new)
                    if new and self.trials.gaps(new)[worst] * first > 0
                    else (near, distance, reached)
                )
                if far - near < 1e-3 * far and not new:
                    break
        return None

    def _find_what_affects_prices(self, trial: Trial) -> None:
        """A sum that only feeds reported variables need not be searched for."""
        tangents = self.aggregates.tangents(trial.point)
        affects_households = self._find_what_affects_households(trial, tangents)
        generic = (
            np.random.default_rng(0).uniform(0.5, 1, (len(self.sums), len(self.outer_unknowns))) * affects_households
        )
        reach = np.linalg.pinv(tangents[self.sums] - generic * self.trials.sizes(trial)[:, None] / self._units(trial))
        pull = np.abs(reach * self.trials.sizes(trial) / self._units(trial)[:, None])[affects_households]
        self.trials.affects_prices, self.affects_households = (pull > 1e-7).any(axis=0), affects_households
        self.trials.complete = self.trials.complete or any(
            stationary.block.is_recursive(total.value)
            and self.trials.affects_prices[self.structure.sums.index(total.name)]
            for stationary in trial.households
            for total in stationary.block.source.sums
        )

    def _step(self, trial: Trial, sums: Array, slopes: Array, share: float) -> Array | None:
        return self.aggregates.step(
            trial.point, sums, slopes, share, self.trials.sizes(trial), self.trials.affects_prices
        )

    def _converge(self, trial: Trial, goal: float) -> Trial:
        """Broyden's method with a line search. The slopes are measured afresh when a step fails."""
        self._find_what_affects_prices(trial)
        if self.trials.gap(trial) <= goal:  # it may have been solved loosely, for a gap that does not matter
            trial = self.trials.visit(trial.point, trial, goal)
        if self.trials.complete:
            trial = replace(trial, sums=self.trials.integrals(trial.households, True))
        fresh, scanned = False, None
        for _ in range(60):
            if self.trials.gap(trial) <= goal:
                return trial
            if self.slopes is None:
                self.slopes, fresh = self._measure(trial, goal), True
            better = self._improve(
                trial, self.slopes * self.trials.affects_prices[:, None], goal, tries=12 if fresh else 2
            )
            if better is None:
                if self.trials.gap(trial) < _ACCEPTABLE or (fresh and (scanned := self._scan(trial, goal)) is None):
                    break
                trial, self.slopes = scanned if fresh and scanned else trial, None
                continue
            moved = (better.point - trial.point)[self.outer_unknowns] * self.affects_households
            weights = moved / self._units(trial) ** 2
            change = better.sums - trial.sums
            positive = (
                self.trials.affects_prices & (trial.sums > 1e-4 * better.sums) & (better.sums > 1e-4 * trial.sums)
            )
            ratio = np.where(positive, better.sums / trial.sums, 1.0)
            slopes, change = self.slopes * ratio[:, None], np.where(positive, better.sums * np.log(ratio), change)
            self.slopes = slopes + np.outer(change - slopes @ moved, weights) / (weights @ moved + 1e-300)
            trial, fresh = better, False
        if self.trials.gap(trial) > max(goal, _ACCEPTABLE):
            raise self._failure(trial)
        return trial

    def _improve(self, trial: Trial, slopes: Array, goal: float, tries: int) -> Trial | None:
        """A step is better if it shrinks the gaps, or the next step in the outer unknowns."""
        units, share, visits = self._units(trial), 1.0, 0
        full = self._step(trial, self._sought(trial), slopes, 1.0)
        length = np.inf if full is None else self._distance(full, trial, units)
        while share > 1e-12 and visits < tries:
            point = full if share == 1 else self._step(trial, self._sought(trial), slopes, share)
            distance = np.inf if point is None else self._distance(point, trial, units)
            if point is None or distance > _REACH:
                share *= 0.1 if 1e3 < distance < np.inf else 0.5
                continue
            if share < 1 and distance < 1e-6:
                break
            visits += 1
            try:
                new = self.trials.visit(point, trial, goal)
                diverges = any(map(is_diverging, new.households)) and not any(map(is_diverging, trial.households))
                if np.isfinite(new.sums[self.trials.affects_prices]).all() and not diverges:
                    if self.trials.gap(new) < self.trials.gap(trial) * 0.995:
                        return new
                    following = self._step(new, self._sought(new), slopes, 1.0)
                    if following is not None and self._distance(following, new, units) < length * (0.995 - 0.1 * share):
                        return new
            except MdlcError:
                pass
            share *= 0.4
        return None

    def _sought(self, trial: Trial) -> Array:
        """The sums that matter as the households give them. The others stay as they are until the end."""
        return np.where(self.trials.affects_prices, trial.sums, trial.point[self.sums])

    def _distance(self, point: Array, trial: Trial, units: Array) -> float:
        return float(
            np.max(np.abs(point - trial.point)[self.outer_unknowns] / units * self.affects_households, initial=0.0)
        )

    def _finish(self, trial: Trial) -> HouseholdSteadyState:
        """Give every sum its value. What is left of the gaps goes into the outer unknowns, far below the tolerance."""
        for stationary in trial.households:
            require_sound(stationary)
        sums = self.trials.integrals(trial.households, complete=True)
        if self.slopes is None:
            self.slopes = self._measure(trial, TOLERANCE)
        assumed = trial.point.copy()
        free = ~self.trials.affects_prices & np.isin(self.sums, self.outer_unknowns)
        assumed[self.sums[free]] = sums[free]
        assumed = (
            near
            if free.any() and (near := self.aggregates.holding(assumed[self.outer_unknowns], assumed)) is not None
            else assumed
        )
        point = self._step(replace(trial, point=assumed), sums, self.slopes * self.trials.affects_prices[:, None], 1.0)
        if point is None or self._distance(point, trial, self._units(trial)) > 1e-4:
            if (point := self.aggregates.holding(assumed[self.outer_unknowns], assumed)) is None:
                raise self.aggregates.failure()
            if not np.allclose(point[self.sums], sums, rtol=_ACCEPTABLE, atol=_ACCEPTABLE):
                raise self._failure(replace(trial, point=point, sums=sums))
        self._require_determined(trial)
        moved = ~np.isclose(self.trials.faced(point), trial.faced, rtol=1e-5, atol=1e-7)
        if moved.any():
            raise self._failure(trial)
        kept = point.copy()
        kept[self.outer_unknowns[self.affects_households]] = trial.point[self.outer_unknowns[self.affects_households]]
        state = self.problem.state(point)
        return HouseholdSteadyState(
            state.model_values,
            state.levels,
            state.parameters,
            state.calibrated,
            trial=replace(trial, point=kept),
            names=self.problem.names,
            outer_unknowns=self.outer_unknowns,
            slopes=self.slopes,
            gap=self.trials.gap(trial),
            passage=self._passage(trial),
        )

    def _passage(self, trial: Trial) -> Array:
        assert self.slopes is not None
        tangents, sizes = self.aggregates.tangents(trial.point), self.trials.sizes(trial)
        return tangents @ least_step((tangents[self.sums] - self.slopes) / sizes[:, None], np.diag(1 / sizes))[0]

    def _require_determined(self, trial: Trial) -> None:
        assert self.slopes is not None
        matrix = (
            (self.aggregates.tangents(trial.point)[self.sums] - self.slopes)
            * self._units(trial)
            / self.trials.sizes(trial)[:, None]
        )
        matrix = matrix[np.ix_(self.trials.affects_prices, self.affects_households)]
        matrix[np.abs(matrix) < 1e-7] = 0.0
        loose = (
            [self.problem.names[self.outer_unknowns[self.affects_households][k]] for k in undetermined(matrix, 1e-9)]
            if matrix.size
            else []
        )
        if parameters := [name for name in loose if name in self.problem.calibrated]:
            raise SolutionError(
                f"the calibration targets do not determine {listing(parameters)}", self.structure.targets[0].equation.at
            )

    def _failure(self, trial: Trial) -> SolutionError:
        for stationary in trial.households:
            require_sound(stationary)
        at = listing(
            [f"{self.problem.names[j]} = {trial.point[j]:.6g}" for j in self.outer_unknowns[self.affects_households]]
        )
        lines = [f"no steady state was found. At the best point{f', where {at}' if at else ''}:"]
        for name, needed, found, size in zip(
            self.structure.sums, trial.point[self.sums], trial.sums, self.trials.sizes(trial)
        ):
            if (
                self.trials.affects_prices[self.structure.sums.index(name)]
                and not abs(needed - found) <= _ACCEPTABLE * size
            ):
                lines.append(f"  {name} is {found:.6g}, but the aggregate equations need {needed:.6g}")
        hint = "Give better starting values, check that the targets can be met, or raise the top of the asset grid."
        return SolutionError("\n".join(lines), self.blocks[0].source.at, hint)
