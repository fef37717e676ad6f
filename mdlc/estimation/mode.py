"""The mode of the posterior, or the maximum of the likelihood; and the curvature there."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import listing
from mdlc.estimation.coordinates import Coordinates
from mdlc.estimation.density import Density
from mdlc.estimation.estimates import Estimate
from mdlc.estimation.kernels import status

Height = Callable[[Array], tuple[float, Array]]

_STARTS = {True: 4, False: 2}  # by whether the density is compiled
_TRIES = 20  # at a random start that has a density
_CENTRAL = (0.2, 0.8)  # the quantiles of its prior between which a random start lies
_SPREAD = 0.5  # of a random start without a prior, in free coordinates
_MOST_STEPS, _MOST_HALVINGS, _MOST_RESTARTS = 2000, 30, 4
_LONGEST_STEP = 1.0  # in free coordinates, so that no step lands where a bound has flattened everything
_ENOUGH_RISE = 1e-4  # Armijo's share of the rise that the slope promises
_SETTLED = 1e-10  # the rise that is still to be expected
_SAME_HEIGHT = 1e-3  # of two searches that found one peak
_RIVAL = 5.0  # a peak that is less far below the highest matters
_HESSIAN_STEP = {True: 1e-4, False: 1e-3}  # in free coordinates, by whether the gradient is exact
_AT_BOUND = 0.1  # an estimate's distance from a bound, times the slope that pushes it there
_NEAR_EDGE = 0.1  # of a standard deviation
_FLAT = 1e-7  # an eigenvalue of the Hessian with a unit diagonal
_LEAST_CURVATURE = 0.25  # in free coordinates, for a proposal
_INVOLVED = 0.2  # an estimate's weight in a flat direction
log = logging.getLogger("mdlc")


@dataclass(frozen=True, eq=False)
class Mode:
    """`hessian` is that of minus the log posterior, if it was asked for. `doubts` says why not to trust the point."""

    point: Array
    value: float
    hessian: Array | None
    doubts: tuple[str, ...] = ()

    @cached_property
    def is_peaked(self) -> bool:
        return self.hessian is not None and not _flat_directions(self.hessian).size

    @property
    def deviations(self) -> Array:
        if self.hessian is None or not self.is_peaked:
            return np.full(len(self.point), np.nan)
        return np.sqrt(np.diag(np.linalg.inv(self.hessian)))

    @property
    def laplace(self) -> float:
        """The log of the marginal density of the data, were the posterior normal."""
        if self.hessian is None or not self.is_peaked:
            return math.nan
        return self.value + (len(self.point) * math.log(2 * math.pi) - np.linalg.slogdet(self.hessian)[1]) / 2


def _flat_directions(hessian: Array) -> Array:
    """Those without a peak, as columns."""
    if not np.isfinite(hessian).all():
        return np.ones((len(hessian), 1))
    sizes = np.sqrt(np.abs(np.diag(hessian)))
    sizes[sizes == 0] = 1.0
    roots, directions = np.linalg.eigh(hessian / np.outer(sizes, sizes))
    return directions[:, roots < _FLAT]


def climb(height: Height, free: Array) -> tuple[Array, float]:
    """The BFGS method, which steps back from a point without a density. It starts afresh until that gains nothing."""
    value, gradient = height(free)
    for _ in range(_MOST_RESTARTS):
        before, inverse = value, np.eye(len(free))
        for steps in range(_MOST_STEPS):
            direction = inverse @ gradient
            if not gradient @ direction > _SETTLED:
                break
            step = direction / max(1.0, np.abs(direction).max() / _LONGEST_STEP)
            for _ in range(_MOST_HALVINGS):
                new_value, new_gradient = height(free + step)
                if new_value > value + _ENOUGH_RISE * (gradient @ step):
                    break
                step /= 2
            else:
                break
            change = gradient - new_gradient
            free, value, gradient = free + step, new_value, new_gradient
            if (curvature := step @ change) > 0:
                inverse *= curvature / (change @ change) if steps == 0 else 1.0
                turn = np.eye(len(free)) - np.outer(step, change) / curvature
                inverse = turn @ inverse @ turn.T + np.outer(step, step) / curvature
            log.info("searching for the mode: %.3f", value)
        if value - before < _SAME_HEIGHT**2:
            break
    return free, value


def _starts(density: Density, estimates: Sequence[Estimate], coordinates: Coordinates, start: Array) -> Iterator[Array]:
    """The file's, then random ones that are the same in every run."""
    yield (first := coordinates.free(start))
    draws = np.random.default_rng(0)
    for _ in range(_STARTS[density.is_compiled] - 1):
        for tried in range(_TRIES):
            if all(estimate.prior for estimate in estimates):
                drawn = [own.prior.quantile(draws.uniform(*_CENTRAL)) for own in estimates if own.prior]
                far = coordinates.free(np.array(drawn))
            else:
                far = first + _SPREAD * draws.standard_normal(len(first))
            free = far + (first - far) * tried / _TRIES
            if density.judged(coordinates.point(free)[0])[0] == status.FINE:
                yield free
                break


def find_mode(density: Density, estimates: Sequence[Estimate], start: Array, wants_hessian: bool = True) -> Mode:
    """The highest of the peaks that several starts lead to."""
    coordinates = Coordinates([estimate.bounds for estimate in estimates], start)
    peaks = [
        climb(lambda free: coordinates.height(density, free), own)
        for own in _starts(density, estimates, coordinates, start)
    ]
    free, value = max(peaks, key=lambda peak: round(peak[1] / _SAME_HEIGHT))
    mode = mode_at(density, estimates, coordinates.point(free)[0], wants_hessian)
    doubts = [*_at_bounds(density, estimates, mode.point), *_at_edge(density, estimates, mode)]
    if not doubts and mode.hessian is not None and not mode.is_peaked:
        weights = np.abs(_flat_directions(mode.hessian)).max(axis=1)
        names = [estimate.label for estimate, weight in zip(estimates, weights) if weight > _INVOLVED * weights.max()]
        doubts.append(
            f"the mode is no peak in {listing(names)}: the data may not tell them apart. Run 'identification;'"
        )
    rivals = [(own, height) for own, height in peaks if _SAME_HEIGHT**0.5 < value - height < _RIVAL]
    for own, height in rivals[:1] if not doubts else ():
        k = int(np.abs(own - free).argmax())
        where = f"{estimates[k].label} = {coordinates.point(own)[0][k]:.4g}"
        doubts.append(f"another start ends at a second peak, {value - height:.2f} lower in logs, with {where}")
    return Mode(mode.point, mode.value, mode.hessian, tuple(doubts))


def _slopes(estimates: Sequence[Estimate], point: Array) -> Array:
    """How far each estimate moves for a step of one in free coordinates."""
    coordinates = Coordinates([estimate.support for estimate in estimates], point)
    return np.abs(coordinates.point(coordinates.free(point))[1])


def mode_at(density: Density, estimates: Sequence[Estimate], point: Array, wants_hessian: bool = True) -> Mode:
    """With the Hessian from differences of the gradient, which are one-sided at the edge of what has a density."""
    value, gradient = density.with_gradient(point)
    if not wants_hessian:
        return Mode(point, value, None)
    rows = []
    for k, step in enumerate(np.diag(_HESSIAN_STEP[density.is_compiled] * _slopes(estimates, point))):
        log.info("the curvature at the mode: %d of %d", k + 1, len(point))
        sides = [(side, *density.with_gradient(point + side * step)) for side in (1, -1)]
        slopes = [(gradient - own) / (side * step[k]) for side, height, own in sides if math.isfinite(height)]
        rows.append(np.mean(slopes, axis=0) if slopes else np.zeros(len(point)))
    return Mode(point, value, (np.array(rows) + np.transpose(rows)) / 2)


def _at_bounds(density: Density, estimates: Sequence[Estimate], point: Array) -> list[str]:
    """There the slope does not vanish, though little room is left to follow it."""
    found, slopes = [], _slopes(estimates, point)
    for estimate, value, push, unit in zip(estimates, point, density.with_gradient(point)[1], slopes):
        bound = estimate.bounds[int(push > 0)]
        room = abs(bound - value)
        is_near = room < _SAME_HEIGHT * min(estimate.bounds[1] - estimate.bounds[0], max(abs(estimate.start), room))
        if is_near and room * abs(push) < _AT_BOUND and unit:
            found.append(f"{estimate.label} at {bound:.4g}")
    return [f"the mode is at a bound, so its standard errors mean little: {listing(found)}"] if found else []


def _at_edge(density: Density, estimates: Sequence[Estimate], mode: Mode) -> list[str]:
    sizes = np.fmin(_NEAR_EDGE * mode.deviations, _NEAR_EDGE**2 * _slopes(estimates, mode.point))
    for estimate, step in zip(estimates, np.diag(sizes)):
        for code in (density.judged(mode.point + side * step)[0] for side in (1, -1)):
            if code not in (status.FINE, status.OUTSIDE):
                return [f"the mode is at an edge: with a slight change of {estimate.label}, {status.REASONS[code]}"]
    return []


def proposal_root(mode: Mode, estimates: Sequence[Estimate]) -> Array:
    """R with R R' near the posterior's covariance: the inverse Hessian, or a repair of it if the mode is no peak."""
    assert mode.hessian is not None
    if mode.is_peaked:
        return np.linalg.cholesky(np.linalg.inv(mode.hessian))
    slopes = _slopes(estimates, mode.point)
    return slopes[:, None] * repaired_root(mode.hessian * np.outer(slopes, slopes))


def repaired_root(curvature: Array) -> Array:
    """R with R R' the inverse of a curvature in free coordinates, once that is made positive."""
    roots, directions = np.linalg.eigh(np.nan_to_num(curvature))
    return directions / np.sqrt(np.maximum(np.abs(roots), _LEAST_CURVATURE))
