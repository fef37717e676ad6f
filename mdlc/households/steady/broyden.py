"""Closing the gaps between the households' sums and those that the aggregate equations need, on one set of grids.

With x the n outer unknowns, S(x) the m sums that the households give and A(x) those that the equations need, solve

    A(x) = S(x).

A is cheap and S is costly. So each step solves A(x) = S(x0) + slopes @ (x - x0) exactly, and only the `slopes`, which
are (m, n), are approximated: by differences at first, then by Broyden's update.
"""

import itertools
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mdlc.arrays import TINY, Array
from mdlc.errors import MdlcError, SolutionError
from mdlc.households.linear.checks import is_diverging
from mdlc.households.problem.envelope import more_inertia
from mdlc.households.steady.aggregates import COMPARABLE, Aggregates
from mdlc.households.steady.trials import Trial, Trials
from mdlc.households.steady.warm_start import SMALL_PRICE

ACCEPTABLE = 1e-6  # a gap at which the steps of a coarse lottery may keep it from closing further
_LARGEST_STEP = 0.1  # of a sum, as households change their branch
_MOST_STEPS = 60

# Lengths are in the outer unknowns' units, and changes in a price or a sum are relative to its size.
_PROBE = 1e-4  # a move that shows which prices follow an outer unknown
_UNMOVED_PRICE = 1e-10  # a change that is rounding error
_NO_PULL = 1e-7  # the same, for an outer unknown's derivative in a sum
_DIFFERENCE = 3e-5  # long enough to stand out from the households' own error
_UNMOVED_SUM = 1e-13  # a change that is rounding error

# The line search.
_FRESH_TRIES, _STALE_TRIES = 12, 2  # after a few failures, it is cheaper to measure old slopes again
_REACH = 0.5  # the longest step
_WILD = 1e3  # a step this long is cut by ten, not by two
_SHORTEST = 1e-6  # a shortened step below this is no progress
_LEAST_SHARE = 1e-12  # of the gaps; a step that is still too long then has useless slopes
_PROGRESS = 0.995  # the most that a step may leave of the gap
_PROGRESS_PER_SHARE = 0.1  # a longer step must shorten the next one by more
_BACKTRACK = 0.4

# The scan.
_SCAN_START, _SCAN_END = 0.01, 6  # the distance doubles from one to the other
_SCAN_TRIES = 25
_SCAN_PROGRESS = 0.6  # with this share of the gap left, slopes mean something again
_SCAN_WIDTH = 1e-3  # a relative bracket this narrow has found only the edge of where households can be solved


class Broyden:
    """Mutable: it keeps its `slopes` from one grid to the next, and learns which outer unknowns affect households."""

    def __init__(self, aggregates: Aggregates, trials: Trials) -> None:
        self.aggregates, self.trials = aggregates, trials
        self.affects_households = np.ones(len(aggregates.outer_unknowns), bool)
        self.slopes: Array | None = None

    def converge(self, trial: Trial, goal: float) -> Trial:
        """A trial whose gap is within the goal, or else the last one. Slopes are measured afresh when a step fails."""
        trials = self.trials
        self._find_what_matters(trial)
        if trials.gap(trial) <= goal:  # it may have been solved loosely, for a gap that does not matter
            trial = trials.visit(trial.point, trial, goal)
        if trials.complete:
            trial = replace(trial, sums=trials.integrals(trial.households, complete=True))
        fresh = False
        for _ in range(_MOST_STEPS):
            if trials.gap(trial) <= goal:
                break
            if self.slopes is None:
                self.slopes = self.measure(trial, goal)
                fresh = True
            better = self._line_search(trial, self.slopes, goal, _FRESH_TRIES if fresh else _STALE_TRIES)
            if better is not None:
                self.slopes = self._updated(self.slopes, trial, better)
                trial = better
                fresh = False
                continue
            if trials.gap(trial) < ACCEPTABLE:
                break
            if fresh and self._add_inertia(trial):
                continue
            if fresh:
                scanned = self._scan(trial, goal)
                if scanned is None:
                    break
                trial = scanned
            self.slopes = None
        return trial

    def _add_inertia(self, trial: Trial) -> bool:
        """Whether the search may have stopped at a step of a discrete choice, and can now pass it."""
        has_choice = any(block.source.choice for block in self.trials.blocks)
        if not (has_choice and self.trials.gap(trial) < _LARGEST_STEP and (more := more_inertia(self.trials.inertia))):
            return False
        self.trials.inertia, self.slopes = more, None
        return True

    def measure(self, trial: Trial, goal: float) -> Array:
        """The sums' derivatives in the outer unknowns, by a backward difference, or else a forward one."""
        tangents = self.aggregates.tangents(trial.point)
        slopes = np.zeros((len(trial.sums), len(self.aggregates.outer_unknowns)))
        for k in np.flatnonzero(self.affects_households):
            for length in self.aggregates.units(trial.point)[k] * np.array([-_DIFFERENCE, _DIFFERENCE]):
                with suppress(SolutionError):
                    change = self.trials.visit(trial.point + length * tangents[:, k], trial, goal).sums - trial.sums
                    is_real = np.abs(change) > _UNMOVED_SUM * self.trials.sizes(trial)
                    slopes[:, k] = change * is_real / length
                    break
        return slopes

    def step(self, trial: Trial, sums: Array, slopes: Array, share: float = 1.0) -> Array | None:
        """The point that closes this share of the gaps, if the households give `sums` at the trial."""
        affects_prices = self.trials.affects_prices
        slopes = slopes * affects_prices[:, None]
        return self.aggregates.step(trial.point, sums, slopes, share, self.trials.sizes(trial), affects_prices)

    def distance(self, point: Array | None, trial: Trial, units: Array) -> float:
        """The largest move in an outer unknown that affects households; infinite if there is no point."""
        if point is None:
            return np.inf
        moves = np.abs(point - trial.point)[self.aggregates.outer_unknowns] / units
        return float(np.max(moves * self.affects_households, initial=0.0))

    def _find_what_matters(self, trial: Trial) -> None:
        """A sum that only feeds reported variables need not be searched for."""
        trials = self.trials
        tangents = self.aggregates.tangents(trial.point)
        self.affects_households = self._what_affects_households(trial, tangents)
        trials.affects_prices = self._what_affects_prices(trial, tangents)
        trials.complete = trials.complete or any(
            stationary.block.is_recursive(total.value)
            and trials.affects_prices[trials.structure.sums.index(total.name)]
            for stationary in trial.households
            for total in stationary.block.source.sums
        )

    def _what_affects_households(self, trial: Trial, tangents: Array) -> Array:
        """Which outer unknowns move something that the households face."""
        scaled = tangents * self.aggregates.units(trial.point)
        noise = _UNMOVED_PRICE * (np.abs(trial.faced) + SMALL_PRICE)
        moves = [np.abs(self.trials.faced(trial.point + _PROBE * tangent) - trial.faced) for tangent in scaled.T]
        return np.array([(move > noise).any() for move in moves], bool)

    def _what_affects_prices(self, trial: Trial, tangents: Array) -> Array:
        """Which sums move those outer unknowns. Arbitrary slopes stand in for the households', so that none cancel."""
        sizes = self.trials.sizes(trial)
        units = self.aggregates.units(trial.point)
        generic = np.random.default_rng(0).uniform(0.5, 1, (len(sizes), len(units))) * self.affects_households
        reach = np.linalg.pinv(tangents[self.aggregates.sums] - generic * sizes[:, None] / units)
        pull = np.abs(reach * sizes / units[:, None])[self.affects_households]
        return (pull > _NO_PULL).any(axis=0)

    def _updated(self, slopes: Array, old: Trial, new: Trial) -> Array:
        """Broyden's rank-one update. For a positive sum it is made in logs, as the step is."""
        moved = (new.point - old.point)[self.aggregates.outer_unknowns] * self.affects_households
        weights = moved / self.aggregates.units(old.point) ** 2
        in_logs = self.trials.affects_prices & (old.sums > COMPARABLE * new.sums) & (new.sums > COMPARABLE * old.sums)
        ratio = np.where(in_logs, new.sums / old.sums, 1.0)
        change = np.where(in_logs, new.sums * np.log(ratio), new.sums - old.sums)
        slopes = slopes * ratio[:, None]
        return slopes + np.outer(change - slopes @ moved, weights) / (weights @ moved + TINY)

    def _line_search(self, trial: Trial, slopes: Array, goal: float, tries: int) -> Trial | None:
        """A step is better if it shrinks the gaps, or the next step in the outer unknowns."""
        units = self.aggregates.units(trial.point)
        full = self.step(trial, self._sought(trial), slopes)
        full_length = self.distance(full, trial, units)
        share = 1.0
        visits = 0
        while share > _LEAST_SHARE and visits < tries:
            point = full if share == 1 else self.step(trial, self._sought(trial), slopes, share)
            length = self.distance(point, trial, units)
            if point is None or length > _REACH:
                share *= 0.1 if _WILD < length < np.inf else 0.5
                continue
            if share < 1 and length < _SHORTEST:
                break
            visits += 1
            with suppress(MdlcError):
                new = self.trials.visit(point, trial, goal)
                if self._is_usable(new, trial):
                    if self.trials.gap(new) < self.trials.gap(trial) * _PROGRESS:
                        return new
                    following = self.step(new, self._sought(new), slopes)
                    if self.distance(following, new, units) < full_length * (_PROGRESS - _PROGRESS_PER_SHARE * share):
                        return new
            share *= _BACKTRACK
        return None

    def _is_usable(self, new: Trial, old: Trial) -> bool:
        if _diverges(new) and not _diverges(old):
            return False
        return bool(np.isfinite(new.sums[self.trials.affects_prices]).all())

    def _sought(self, trial: Trial) -> Array:
        """The sums that affect prices as the households give them. The others stay as they are until the end."""
        return np.where(self.trials.affects_prices, trial.sums, trial.point[self.aggregates.sums])

    def _scan(self, trial: Trial, goal: float) -> Trial | None:
        """Where nobody saves, or everybody is at the top of the grid, slopes say nothing. So try each direction."""
        for k, sign in itertools.product(np.flatnonzero(self.affects_households).tolist(), (1, -1)):
            if found := self._scan_along(trial, k, sign, goal):
                return found
        return None

    def _scan_along(self, trial: Trial, k: int, sign: int, goal: float) -> Trial | None:
        """Move outer unknown k ever further until the worst gap changes sign, and bisect."""
        gaps = self.trials.gaps(trial)
        worst = int(np.argmax(np.abs(gaps)))
        unit = self.aggregates.units(trial.point)[k]
        near, far = 0.0, np.inf
        reached = trial  # the one at `near`
        for _ in range(_SCAN_TRIES):
            distance = (near + far) / 2 if far < np.inf else 2 * near + _SCAN_START
            if distance > _SCAN_END:
                break
            values = trial.point[self.aggregates.outer_unknowns]
            values[k] += sign * distance * unit
            new = self._trial_at(values, reached, goal)
            if new is None:
                far = distance
                if far - near < _SCAN_WIDTH * far:
                    break
                continue
            gap = self.trials.gaps(new)[worst]
            if abs(gap) < _SCAN_PROGRESS * abs(gaps[worst]) and not _diverges(new):
                return new
            if gap * gaps[worst] > 0:
                near, reached = distance, new
            else:
                far = distance
        return None

    def _trial_at(self, values: Array, near: Trial, goal: float) -> Trial | None:
        """With the outer unknowns at these values; None if the aggregates or the households have no solution."""
        try:
            point = self.aggregates.holding(values, near.point)
            return None if point is None else self.trials.visit(point, near, goal)
        except MdlcError:
            return None


def _diverges(trial: Trial) -> bool:
    return any(map(is_diverging, trial.households))
