"""The steady state of aggregates, calibration targets and households together.

The households are costly to solve, so the search is over the outer unknowns alone (`aggregates.py`), and every trial
satisfies the aggregate equations. It finds a first trial, closes its gaps (`broyden.py`) on ever finer grids, and
checks the result.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import SolutionError, listing, note
from mdlc.households.linear.checks import require_sound
from mdlc.households.problem.block import CompiledBlock
from mdlc.households.steady.aggregates import OPEN_LEVEL, Aggregates
from mdlc.households.steady.broyden import ACCEPTABLE, Broyden
from mdlc.households.steady.trials import ROUGH, TOLERANCE, Holdings, Trial, Trials
from mdlc.numerics.rank import least_step, undetermined
from mdlc.solvers.steady.system import StaticSystem, SteadyState

_FILLS = (0.0, 0.01, 1.0, 10.0, 0.3)  # tried in turn for outer unknowns without a starting value
_TYPICAL_WEALTH = 0.1  # as a share of the top of the grid
_OTHER_UNITS = 100.0  # a typical wealth so far from one shows that the model is in other units
_SAME_GAP = 1.01  # unchanged households pass with the gap that they had, give or take rounding
_LAST_STEP = 1e-4  # in units; a longer step is too long to take without solving the households again
_PRICE_RTOL, _PRICE_ATOL = 1e-5, 1e-7  # prices this close to the last trial's leave its households valid
_NO_SLOPE = 1e-7  # a gap's scaled derivative that is noise
_SINGULAR = 1e-9  # the rank tolerance for the derivatives that remain

log = logging.getLogger("mdlc")


@dataclass(frozen=True, eq=False, kw_only=True)
class HouseholdSteadyState(SteadyState):
    """A steady state with its households, which are in the `trial`.

    `slopes` are the sums' derivatives in the `outer_unknowns`, for a nearby search to start from.
    """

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
    """Solve the aggregate equations and the targets, with each SUM equal to its integral over the households.

    `last` is a nearby solution to start from. Its households are kept if they face the same prices.
    """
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
        self.problem, self.blocks = problem, blocks
        self.structure = problem.compiled.structure
        self.aggregates = Aggregates(problem)
        self.trials = Trials(self.aggregates, blocks, horizon, holdings)
        self.broyden = Broyden(self.aggregates, self.trials)

    def run(self) -> HouseholdSteadyState:
        """From the file's starting values, and from the coarsest grids to the file's own."""
        trial = self._first_trial(1.0)
        try:
            return self._refined(trial)
        except SolutionError as error:
            wealth = _TYPICAL_WEALTH * max(grid[-1] for held in trial.households for grid in held.space.grids)
            is_guided = self.aggregates.given[self.aggregates.outer_unknowns].all()
            if is_guided or 1 / _OTHER_UNITS < wealth < _OTHER_UNITS:
                raise
            again = _Search(self.problem, self.blocks, self.trials.horizon, self.trials.holdings)
            try:
                return again._refined(again._first_trial(wealth))
            except SolutionError:
                raise error from None

    def _refined(self, trial: Trial) -> HouseholdSteadyState:
        while self.trials.thinning:
            try:
                trial = self._converge(trial, ROUGH)
            except SolutionError:
                self.broyden.slopes = None  # a coarse grid may have no solution where the fine one has
            self.trials.thinning -= 1
            self.trials.inertia = 0.0
            trial = self.trials.visit(trial.point, trial, self.trials.goal)
        return self._finish(self._converge(trial, TOLERANCE))

    def resume(self, last: HouseholdSteadyState) -> HouseholdSteadyState:
        """From a nearby solution, on the file's own grids."""
        if last.names != self.problem.names:
            return self.run()
        self.aggregates.outer_unknowns = last.outer_unknowns
        self.broyden.slopes = last.slopes
        point = self._settled(last.trial.point)
        if point is None:
            return self.run()
        trial = self.trials.visit(point, last.trial, TOLERANCE)
        goal = TOLERANCE
        if all(new is old for new, old in zip(trial.households, last.trial.households)):
            goal = max(TOLERANCE, _SAME_GAP * last.gap)
        return self._finish(self._converge(trial, goal))

    def _settled(self, point: Array) -> Array | None:
        """The point with these outer unknowns at which the aggregate equations hold."""
        return self.aggregates.holding(point[self.aggregates.outer_unknowns], point)

    def _searched(self) -> Array:
        """The places of the outer unknowns that affect households."""
        return self.aggregates.outer_unknowns[self.broyden.affects_households]

    def _first_trial(self, unit: float) -> Trial:
        """A sum without a starting value starts at a multiple of the unit."""
        aggregates, outer = self.aggregates, self.aggregates.outer_unknowns
        start = aggregates.start[outer]
        given = aggregates.given[outer]
        is_sum = np.isin(outer, aggregates.sums)
        fills = _FILLS[:1] if given.all() else _FILLS
        errors: list[SolutionError] = []
        for fill in fills:
            guesses = np.where(is_sum, unit * max(fill, 1.0), start + fill)
            point = aggregates.holding(np.where(given, start, guesses), aggregates.start, search=True)
            try:
                if point is None:
                    raise aggregates.failure()
                self.trials.coarsen(point)
                return self.trials.visit(point, None, self.trials.goal)
            except SolutionError as error:
                errors.append(error)
        raise errors[0]

    def _converge(self, trial: Trial, goal: float) -> Trial:
        trial = self.broyden.converge(trial, goal)
        if self.trials.gap(trial) > max(goal, ACCEPTABLE):
            raise self._failure(trial)
        return trial

    def _finish(self, trial: Trial) -> HouseholdSteadyState:
        """Give every sum its value, and check that the result is sound and unique."""
        for stationary in trial.households:
            require_sound(stationary)
            if inertia := stationary.backward.inertia:
                note(
                    f"some {stationary.block.name} are nearly indifferent between two plans. For a steady state, they "
                    f"keep one whose value is at most {inertia * stationary.space.draws.taste_shock:.1g} lower"
                )
        sums = self.trials.integrals(trial.households, complete=True)
        slopes = self.broyden.slopes
        if slopes is None:
            slopes = self.broyden.measure(trial, TOLERANCE)
        point = self._last_step(trial, sums, slopes)
        self._require_determined(trial, slopes)
        if not np.allclose(self.trials.faced(point), trial.faced, rtol=_PRICE_RTOL, atol=_PRICE_ATOL):
            raise self._failure(trial)
        # A search that resumes from the prices at which the households were solved can keep them.
        kept = point.copy()
        kept[self._searched()] = trial.point[self._searched()]
        state = self.problem.state(point)
        return HouseholdSteadyState(
            state.model_values,
            state.levels,
            state.parameters,
            state.calibrated,
            trial=replace(trial, point=kept),
            names=self.problem.names,
            outer_unknowns=self.aggregates.outer_unknowns,
            slopes=slopes,
            gap=self.trials.gap(trial),
            passage=self._passage(trial, slopes),
        )

    def _last_step(self, trial: Trial, sums: Array, slopes: Array) -> Array:
        """The point that has these sums. What is left of the gaps goes into the outer unknowns."""
        assumed = self._with_reported_sums(trial.point, sums)
        point = self.broyden.step(replace(trial, point=assumed), sums, slopes)
        if point is None or self.broyden.distance(point, trial, self.aggregates.units(trial.point)) > _LAST_STEP:
            point = self._settled(assumed)
            if point is None:
                raise self.aggregates.failure()
            if not np.allclose(point[self.aggregates.sums], sums, rtol=ACCEPTABLE, atol=ACCEPTABLE):
                raise self._failure(replace(trial, point=point, sums=sums))
        if (np.abs(point[self.aggregates.sums] - sums) > _LAST_STEP * np.abs(sums)).any():
            return self._with_reported_sums(point, sums)  # the step takes a sum of 1e-19 for rounding noise
        return point

    def _with_reported_sums(self, point: Array, sums: Array) -> Array:
        """Set the outer unknowns that are sums and affect no price, which the search has left alone."""
        places = self.aggregates.sums
        reported = ~self.trials.affects_prices & np.isin(places, self.aggregates.outer_unknowns)
        point = point.copy()
        point[places[reported]] = sums[reported]
        settled = self._settled(point) if reported.any() else None
        return point if settled is None else settled

    def _passage(self, trial: Trial, slopes: Array) -> Array:
        """The equilibrium's derivative in what the households give of each sum, by unknown and sum."""
        tangents = self.aggregates.tangents(trial.point)
        sizes = self.trials.sizes(trial)
        gap_slopes = (tangents[self.aggregates.sums] - slopes) / sizes[:, None]
        return tangents @ least_step(gap_slopes, np.diag(1 / sizes))[0]

    def _require_determined(self, trial: Trial, slopes: Array) -> None:
        """Raise if a calibrated parameter can move without opening any gap."""
        gap_slopes = self.aggregates.tangents(trial.point)[self.aggregates.sums] - slopes
        scaled = gap_slopes * self.aggregates.units(trial.point) / self.trials.sizes(trial)[:, None]
        matrix = scaled[np.ix_(self.trials.affects_prices, self.broyden.affects_households)]
        if not matrix.size:
            return
        matrix[np.abs(matrix) < _NO_SLOPE] = 0.0
        loose = [self.problem.names[self._searched()[k]] for k in undetermined(matrix, _SINGULAR)]
        if parameters := [name for name in loose if name in self.problem.calibrated]:
            message = f"the calibration targets do not determine {listing(parameters)}"
            raise SolutionError(message, self.structure.targets[0].equation.at, OPEN_LEVEL * self._has_open_level)

    @property
    def _has_open_level(self) -> bool:
        return len(self.aggregates.outer_unknowns) > len(self.aggregates.sums)

    def _failure(self, trial: Trial) -> SolutionError:
        """The error that lists the open gaps. If the households are unsound, that likelier cause is raised."""
        for stationary in trial.households:
            require_sound(stationary)
        values = listing([f"{self.problem.names[j]} = {trial.point[j]:.6g}" for j in self._searched()])
        where = f", where {values}" if values else ""
        lines = [f"no steady state was found. At the best point{where}:"]
        needed = trial.point[self.aggregates.sums]
        sizes = self.trials.sizes(trial)
        for k, name in enumerate(self.structure.sums):
            if self.trials.affects_prices[k] and not abs(needed[k] - trial.sums[k]) <= ACCEPTABLE * sizes[k]:
                lines.append(f"  {name} is {trial.sums[k]:.6g}, but the aggregate equations need {needed[k]:.6g}")
        hint = "Give better starting values, check that the targets can be met, or raise the top of the asset grid."
        hint += f"\n{OPEN_LEVEL}" * self._has_open_level
        return SolutionError("\n".join(lines), self.blocks[0].source.at, hint)
