"""The parameters at which a number that a sweep can report is highest or lowest."""

import logging
import math
from collections.abc import Mapping, Sequence

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import SolutionError, UsageError, listing, note, warn
from mdlc.model.structure import Structure
from mdlc.numerics import minimum
from mdlc.results.optimum import Optimum
from mdlc.sweep.job import SweepJob
from mdlc.sweep.run import SweepRequest, first_attempt, job_for
from mdlc.sweep.workers import Outcome, attempt, outcomes

_ON_A_LINE = 9  # points of the first look at one parameter
_FOR_EACH = 12  # and for each of several
_TOLERANCE = 1e-9  # of the objective, relative
_PLACE = 1e-5  # of one parameter, relative to its range
_USUAL_SOLVES = 150  # for each parameter
log = logging.getLogger("mdlc")


def checked_ranges(vary: Mapping[str, Sequence[float]]) -> dict[str, tuple[float, float]]:
    try:
        ranges = {name: (float(low), float(high)) for name, (low, high) in vary.items()}
    except (TypeError, ValueError, AttributeError):
        raise UsageError("optimize takes a mapping from each parameter to its lowest and highest value") from None
    if not ranges:
        raise UsageError("there is nothing to vary", hint="Pass --vary name=low:high.")
    for name, (low, high) in ranges.items():
        if not -math.inf < low < high < math.inf:
            raise UsageError(f"the range of '{name}' must run from a finite number to a larger one")
    return ranges


class _Search:
    """It minimises `sign` times the number. No point is solved twice."""

    def __init__(self, job: SweepJob, names: Sequence[str], sign: float) -> None:
        self.job, self.names, self.sign = job, names, sign
        self.found: dict[tuple[float, ...], Outcome] = {}

    def named(self, point: Array) -> dict[str, float]:
        return dict(zip(self.names, point.tolist()))

    def look(self, points: Array, jobs: int | None) -> None:
        waiting = list(enumerate(map(self.named, points)))
        done = [first_attempt(self.job, waiting[::-1])]
        while done[-1].values is None and len(done) < len(waiting):  # the first solution shows a misnamed number
            done.append(first_attempt(self.job, waiting[len(done) :][::-1]))
        self._number(done[-1])
        for outcome in [*done, *outcomes(self.job, waiting[len(done) :], jobs, None)]:
            self.found[tuple(points[outcome.number])] = outcome

    def _number(self, outcome: Outcome) -> float:
        numbers = list((outcome.values or {}).values())
        if len(numbers) > 1 or any(isinstance(number, str) for number in numbers):
            hint = f"Name one of {listing(list(outcome.values or ()))}." if len(numbers) > 1 else ""
            raise UsageError(f"{self.job.report[0]} is not one number", hint=hint)
        return math.nan if not numbers or numbers[0] is None else float(numbers[0])

    def __call__(self, point: Array) -> float:
        if (key := tuple(point)) not in self.found:
            log.info("optimize: %d solves", len(self.found))
            self.found[key] = attempt(self.job, len(self.found), self.named(point))
        value = self.sign * self._number(self.found[key])
        return math.inf if math.isnan(value) else value

    def lowest(self) -> Array:
        return min(map(np.array, self.found), key=self)

    @property
    def tried(self) -> Array:
        return np.array([[*point, self._number(outcome)] for point, outcome in self.found.items()])


def _first_look(low: Array, high: Array) -> Array:
    """The centre, then points that cover the ranges evenly."""
    if len(low) == 1:
        shares = np.roll(np.linspace(0, 1, _ON_A_LINE), -(_ON_A_LINE // 2))[:, None]
    else:
        from scipy.stats import qmc

        shares = np.vstack([np.full(len(low), 0.5), qmc.Halton(len(low), scramble=False).random(_FOR_EACH * len(low))])
    return (1 - shares) * low + shares * high


def _refine(search: _Search, low: Array, high: Array) -> None:
    """On a line whose neighbouring points have solutions, Brent's method needs the fewest solves."""
    best = search.lowest()
    ends = np.clip(best + np.outer([-1, 1], high - low) / (_ON_A_LINE - 1), low, high)
    if len(best) > 1 or np.isinf(list(map(search, ends))).any():
        minimum.descend(search, best, low, high, _TOLERANCE)
        return
    from scipy.optimize import minimize_scalar

    inside = np.clip(best, low + _PLACE * (high - low), high - _PLACE * (high - low))
    if search(inside) <= search(best):  # or else the bound is the answer
        with np.errstate(all="ignore"):
            minimize_scalar(
                lambda x: search(np.array([x])), bounds=ends[:, 0], options={"xatol": _PLACE * np.ptp(ends)}
            )


def optimize(
    structure: Structure,
    ranges: Mapping[str, tuple[float, float]],
    request: SweepRequest,
    is_maximum: bool,
    jobs: int | None,
) -> Optimum:
    """A first look over the ranges, on all cores, and then a local search from the best of its points."""
    low, high = np.array(list(ranges.values())).T
    if both := [name for name in ranges if name in request.pinned]:
        note(f"the search varies {listing(both)}, whatever value was set")
    points, names = _first_look(low, high), list(ranges)
    job = job_for(structure, dict(zip(names, points[0].tolist())), request, jobs, _USUAL_SOLVES * len(names))[0]
    search = _Search(job, names, -1.0 if is_maximum else 1.0)
    search.look(points, jobs)
    if math.isinf(search(search.lowest())):
        reason = next(iter(search.found.values())).reason or f"{job.report[0]} is undefined"
        raise SolutionError(f"none of {len(points)} points across these ranges has a value; at their centre, {reason}")
    _refine(search, low, high)
    best = search.lowest()
    doubts = list(minimum.doubts(search, best, search(best), low, high, names))
    for message in (*search.found[tuple(best)].warnings, *doubts):
        warn(message)
    value = search.sign * search(best)
    return Optimum(job.report[0], is_maximum, search.named(best), value, ranges, search.tried, doubts, structure)
