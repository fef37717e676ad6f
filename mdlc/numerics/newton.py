"""Safeguarded Newton methods for small, dense systems, which may be singular or have more equations than unknowns."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.numerics.rank import least_step
from mdlc.numerics.verifier import EXACT, STALLED, TOLERANCE, is_noise, probes, relative_errors, spill

_RUNAWAY = 1e-3  # a relative step that no point within the tolerance of a root needs
_QUADRATIC = 1e-3  # near a true root, one step shrinks the error by more than this
_NEAR_ZERO = 1e-6  # an unknown that ends a failed attempt below this may have been creeping up to zero
_UNDAMPED = 1e-6  # the error below which Levenberg and Marquardt's steps give way to Newton's
_SUFFICIENT = 1e-4  # the share of the promised decrease that a step must deliver
_SMALLEST_WIDTH = 0.01  # damped steps are in proportion to an unknown's size, or to this
_LEAST_DAMPING, _MOST_DAMPING = 1e-12, 1e8
_RELAX, _STIFFEN = 5, 4  # the damping, after a step that is taken and one that is not
_HALVINGS = 24
_FINAL_STEPS = 8


class Slopes(NamedTuple):
    """A system's Jacobian at a point. `sizes` and `heights` are by equation, as `verifier.py` defines them."""

    jacobian: Array
    sizes: Array
    heights: Array

    @property
    def weighted(self) -> Array:
        return self.jacobian / self.heights[:, None]

    def with_rows(self, rows: Array, sizes: Array) -> "Slopes":
        """With more equations below, whose heights are their sizes."""
        return Slopes(np.vstack([self.jacobian, rows]), np.append(self.sizes, sizes), np.append(self.heights, sizes))


class System(NamedTuple):
    residuals: Callable[[Array], Array]
    linearize: Callable[[Array], Slopes]

    def restricted(self, point: Array, rows: Array, columns: Array) -> "System":
        """Some equations in some unknowns, with the other unknowns held at the point."""

        def whole(values: Array) -> Array:
            moved = point.copy()
            moved[columns] = values
            return moved

        def linearize(values: Array) -> Slopes:
            jacobian, sizes, heights = self.linearize(whole(values))
            return Slopes(jacobian[np.ix_(rows, columns)], sizes[rows], heights[rows])

        return System(lambda values: self.residuals(whole(values))[rows], linearize)


class Attempt(NamedTuple):
    point: Array
    errors: Array  # the verifier's; infinite where an equation is undefined
    converged: bool
    regular: bool = True  # whether the derivatives are finite there

    @property
    def is_root(self) -> bool:
        return self.converged and self.regular


def newton(system: System, start: Array, iterations: int = 60, damped: bool = False) -> Attempt:
    """Solve f(x) = 0 by Newton's method with a line search or, if `damped`, by Levenberg and Marquardt's.

    x has shape (n,), f(x) has (m,) and the Jacobian (m, n); if m is not n, steps are by least squares. The approach
    weighs the equations by their heights, which are forgiving. Only the verifier's errors decide.
    """
    with np.errstate(all="ignore"):
        point, is_near = _approach(system, start, iterations, damped)
        attempt = settle(system, point) if is_near else judged(system, point)._replace(converged=False)
        return attempt if attempt.converged else _at_zero(system, attempt)


def judged(system: System, point: Array, tolerance: float = TOLERANCE) -> Attempt:
    """The verifier's verdict on a point."""
    slopes = system.linearize(point)
    errors = relative_errors(system.residuals(point), slopes.sizes)
    converged = bool(errors.max(initial=0.0) <= tolerance)
    return Attempt(point, errors, converged, regular=bool(np.isfinite(slopes.jacobian).all()))


def settle(system: System, point: Array) -> Attempt:
    """From a point near a root, take full steps until only rounding error is left."""
    attempt = best = judged(system, point)
    for _ in range(_FINAL_STEPS):
        worst = attempt.errors.max(initial=0.0)
        if worst <= EXACT or np.isinf(worst) or not attempt.regular:
            break
        previous = attempt
        attempt = judged(system, _full_step(system, previous.point))
        reached = attempt.errors.max()
        moved = (np.abs(attempt.point - previous.point) > _RUNAWAY * (1 + np.abs(attempt.point))).any()
        if worst <= STALLED and moved and max(EXACT, _QUADRATIC * worst) < reached < worst:
            # x = x(-1) + 1/x holds ever better on the way to infinity.
            return Attempt(attempt.point, np.where(attempt.errors > EXACT, 1.0, attempt.errors), False)
        if reached < best.errors.max():
            best = attempt
        if worst <= STALLED and not moved and (worst <= TOLERANCE or reached >= worst):
            break
    return best._replace(converged=bool(best.errors.max(initial=0.0) <= STALLED))


def newton_step(slopes: Slopes, residuals: Array) -> tuple[Array, Array]:
    """Newton's step, and each unknown's reach: how far it would move if all terms changed by their own size."""
    targets = np.column_stack([-residuals, slopes.sizes[:, None] * probes(len(residuals))])
    steps = least_step(slopes.weighted, targets / slopes.heights[:, None])[0]
    step = steps[:, 0]
    widths = np.abs(slopes.weighted).max(axis=0)
    return step, np.abs(steps[:, 1:]).max(axis=1) + spill(step, widths)


def _full_step(system: System, point: Array) -> Array:
    return _landed(point, *newton_step(system.linearize(point), system.residuals(point)))


def _landed(point: Array, step: Array, reach: Array) -> Array:
    """The point after a full step, with zero for what cannot be told from it."""
    return np.where(is_noise(point + step, point, reach), 0.0, point + step)


def _approach(system: System, point: Array, iterations: int, damped: bool) -> tuple[Array, bool]:
    """The last point, and whether it is near enough to a root for full steps."""
    residuals = system.residuals(point)
    if not np.isfinite(residuals).all():
        return point, False
    damping = 1.0
    for _ in range(iterations):
        slopes = system.linearize(point)
        worst = np.abs(residuals / slopes.heights).max(initial=0.0)
        if worst <= TOLERANCE or not np.isfinite(slopes.jacobian).all():
            return point, worst <= TOLERANCE
        if damped and worst > _UNDAMPED:
            found, damping = _damped_step(system, point, slopes, residuals, damping)
        else:
            found = _line_search(system, point, slopes, residuals)
        if found is None:
            return point, worst <= STALLED
        point, residuals = found
    return point, False


def _at_zero(system: System, failed: Attempt) -> Attempt:
    """Newton's method only creeps up to a root such as that of x^2 = 0 or k = k^alpha. Try it outright."""
    tiny = (failed.point != 0) & (np.abs(failed.point) < _NEAR_ZERO)
    if not tiny.any():
        return failed
    corner = judged(system, np.where(tiny, 0.0, failed.point))
    return corner if corner.converged else failed


def _improved(system: System, trial: Array, goal: float, heights: Array) -> tuple[Array, Array] | None:
    residuals = system.residuals(trial)
    return (trial, residuals) if np.sum((residuals / heights) ** 2) < goal else None


def _line_search(system: System, point: Array, slopes: Slopes, residuals: Array) -> tuple[Array, Array] | None:
    step, reach = newton_step(slopes, residuals)
    merit = np.sum((residuals / slopes.heights) ** 2)
    tries = _HALVINGS if merit > STALLED**2 else 2  # at rounding level, shorter steps are no better
    for length in 0.5 ** np.arange(tries):
        trial = _landed(point, step, reach) if length == 1 else point + length * step
        if found := _improved(system, trial, merit * (1 - _SUFFICIENT * length), slopes.heights):
            return found
    return None


def _damped_step(
    system: System, point: Array, slopes: Slopes, residuals: Array, damping: float
) -> tuple[tuple[Array, Array] | None, float]:
    """Steps are damped in proportion to each unknown's size, which keeps positive ones positive."""
    widths = np.abs(point) + _SMALLEST_WIDTH
    target = -residuals / slopes.heights
    scaled = slopes.weighted * widths
    normal, gradient = scaled.T @ scaled, scaled.T @ target
    goal = (1 - _SUFFICIENT**2) * float(target @ target)
    while damping < _MOST_DAMPING and np.isfinite(normal).all():
        step = least_step(normal + damping * np.eye(len(point)), gradient[:, None])[0][:, 0]
        if found := _improved(system, point + widths * step, goal, slopes.heights):
            return found, max(damping / _RELAX, _LEAST_DAMPING)
        damping *= _STIFFEN
    return None, damping
