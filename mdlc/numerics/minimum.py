"""The minimum of a function without derivatives, within bounds. Where it has no value it is infinite."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import listing

Function = Callable[[Array], float]

_DIFFERENCE = 1e-4  # in the coordinates' scales
_MOST_NEWTON_STEPS, _MOST_HALVINGS = 30, 8
_FIRST_SPAN, _LATER_SPAN = 0.1, 0.02  # of a simplex, in the coordinates' scales
_MOST_RESTARTS = 8
_MOST_STEPS = 400  # of one simplex, for each coordinate
_COLLAPSED = 1e-9  # a simplex's span, in those scales
_PROBE = 1e-3  # how far from the minimum its surroundings are probed, in those scales
_FLAT = 1e-11  # a relative change of the value at that distance
_RIDGE = 1e-5  # an eigenvalue of the Hessian with a unit diagonal
_INVOLVED = 0.2  # a coordinate's weight in the direction of a ridge


def descend(function: Function, start: Array, low: Array, high: Array, tolerance: float) -> tuple[Array, float]:
    """Newton's method on differences, which is quick; unless that settles, Nelder and Mead's, which is robust.

    Each ends when the value would fall by less than the relative `tolerance`. SciPy's take longer to import than a
    small model takes to optimise.
    """
    point, value, is_settled = _newton(function, start, low, high, tolerance)
    span = _FIRST_SPAN
    for _ in range(0 if is_settled else _MOST_RESTARTS):
        before = value
        point, value = _simplex(function, point, value, span * scales(point, low, high), (low, high), tolerance)
        if span == _LATER_SPAN and not before - value > tolerance * abs(value):
            break
        span = _LATER_SPAN
    return point, value


def scales(point: Array, low: Array, high: Array) -> Array:
    """The width of each range; or, if it has none, the size of the point."""
    return np.where(np.isfinite(high - low), high - low, np.maximum(np.abs(point), 1.0))


def _newton(function: Function, point: Array, low: Array, high: Array, tolerance: float) -> tuple[Array, float, bool]:
    """The best point, its value, and whether it is a minimum inside the bounds."""

    def inside(point: Array) -> float:
        return function(point) if ((low <= point) & (point <= high)).all() else np.inf

    value = function(point)
    for _ in range(_MOST_NEWTON_STEPS):
        steps = _DIFFERENCE * scales(point, low, high)
        ahead, behind = (np.array([inside(point + side * step) for step in np.diag(steps)]) for side in (1, -1))
        if np.isinf(ahead + behind).any():
            break
        slopes, hessian = (ahead - behind) / 2, np.diag(ahead + behind - 2 * value)
        for i, j in combinations(range(len(point)), 2):
            corner = inside(point + steps * np.isin(np.arange(len(point)), (i, j)))
            hessian[i, j] = hessian[j, i] = corner - ahead[i] - ahead[j] + value
        if not (np.isfinite(hessian).all() and hessian.any()):
            break
        roots, directions = np.linalg.eigh(hessian)
        move = -directions @ (slopes @ directions / np.maximum(np.abs(roots), _RIDGE**2 * np.abs(roots).max()))
        if -slopes @ move <= tolerance * abs(value):
            return point, value, bool(roots[0] > 0)
        move *= steps / max(1.0, _DIFFERENCE * np.abs(move).max())  # no further than the scales
        trials = ((inside(own), own) for own in point + np.outer(0.5 ** np.arange(_MOST_HALVINGS), move))
        if (better := next((trial for trial in trials if trial[0] < value), None)) is None:
            break
        value, point = better
    return point, value, False


def _simplex(
    function: Function, start: Array, value: float, steps: Array, bounds: tuple[Array, Array], tolerance: float
) -> tuple[Array, float]:
    """With Gao and Han's coefficients, which keep it from stalling in many dimensions."""
    size = max(len(start), 2)
    stretch, pull, shrink = 1 + 2 / size, 0.75 - 0.5 / size, 1 - 1 / size

    def tried(point: Array) -> tuple[float, Array]:
        inside = np.clip(point, *bounds)
        return function(inside), inside

    inwards = np.where(start + steps <= bounds[1], steps, -steps)
    corners = [(value, start), *(tried(start + step) for step in np.diag(inwards))]
    for _ in range(_MOST_STEPS * len(start)):
        corners.sort(key=lambda corner: corner[0])
        (lowest, best), (highest, worst) = corners[0], corners[-1]
        if highest - lowest <= tolerance * abs(lowest) or (np.abs(worst - best) <= _COLLAPSED * steps).all():
            break
        centre = np.mean([point for _, point in corners[:-1]], axis=0)
        away = centre - worst
        new = tried(centre + away)
        if new[0] < lowest:
            new = min(new, tried(centre + stretch * away), key=lambda corner: corner[0])
        elif not new[0] < corners[-2][0]:
            bar, new = min(new[0], highest), tried(centre + (pull if new[0] < highest else -pull) * away)
            if not new[0] < bar:
                corners[1:] = [tried(best + shrink * (point - best)) for _, point in corners[1:]]
                continue
        corners[-1] = new
    value, point = min(corners, key=lambda corner: corner[0])
    return point, value


def doubts(
    function: Function, point: Array, value: float, low: Array, high: Array, names: Sequence[str]
) -> Iterator[str]:
    """Why the point is no plain minimum: it is at a bound, at the edge of what has a value, or not the only one."""
    steps = np.diag(_PROBE * scales(point, low, high))
    rises: dict[int, float] = {}  # the second differences, in the coordinates that have a plain minimum
    flat, at_bounds, at_edge = [], [], []
    for k, (name, step) in enumerate(zip(names, steps)):
        sides = [function(own) - value for own in (point - step, point + step) if low[k] <= own[k] <= high[k]]
        if np.isinf(sides).any():
            at_edge.append(name)
        elif np.abs(sides).max() <= _FLAT * abs(value):
            flat.append(name)
        elif len(sides) < 2:
            at_bounds.append(f"{name} at {low[k] if point[k] - low[k] < high[k] - point[k] else high[k]:g}")
        else:
            rises[k] = sum(sides)
    if at_bounds:
        yield f"the optimum is at a bound, so a wider range may do better: {listing(at_bounds)}"
    if at_edge:
        yield f"the optimum is at an edge: with a slight change of {listing(at_edge)}, the model has no solution"
    if flat:
        yield f"the objective is flat in {listing(flat)}, so other values do as well"
    if ridge := _ridge(function, point, steps, {k: rise for k, rise in rises.items() if rise > 0}):
        mixed = listing([names[k] for k in ridge])
        yield f"the objective is nearly flat along a mix of {mixed}, so other values do as well"


def _ridge(function: Function, point: Array, steps: Array, rises: dict[int, float]) -> list[int]:
    places, hessian = list(rises), np.eye(len(rises))
    for (i, first), (j, second) in combinations(enumerate(places), 2):
        corners = [a * b * function(point + a * steps[first] + b * steps[second]) for a in (1, -1) for b in (1, -1)]
        hessian[i, j] = hessian[j, i] = sum(corners) / 4 / np.sqrt(rises[first] * rises[second])
    if len(places) < 2 or not np.isfinite(hessian).all():
        return []
    roots, directions = np.linalg.eigh(hessian)
    return [k for k, weight in zip(places, directions[:, 0]) if roots[0] < _RIDGE and abs(weight) > _INVOLVED]
