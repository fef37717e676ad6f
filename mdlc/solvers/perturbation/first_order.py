"""The first-order decision rule."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mdlc.arrays import Array
from mdlc.numerics.rank import reciprocal
from mdlc.numerics.threads import blas_threads_for
from mdlc.solvers.perturbation.linear_system import LinearSystem, NoUniqueSolution, Timing

STABLE = 1 + 1e-6  # Dynare's threshold: a unit root counts as stable
_CLEAN = 1e-11  # a relative residual at which cyclic reduction is trusted without QZ
_ACCEPTABLE = 1e-6
_MOST_DOUBLINGS = 40
_SURE_DOUBLINGS = 18  # an effect that vanishes within 2^18 periods has no root within 1e-6 of one
_VANISHED = 1e-17


@dataclass(frozen=True, eq=False)
class DecisionRule:
    """y = transition @ y[states](-1) + impact @ e, in deviations from the steady state.

    `response` is the derivative of the equations in today's y, with expectations following the rule, and
    `foresight` = response^-1 @ lead.
    """

    system: LinearSystem
    transition: Array
    impact: Array
    foresight: Array

    @property
    def timing(self) -> Timing:
        return self.system.timing

    @property
    def response(self) -> Array:
        return _under_rule(self.system, self.transition[self.timing.forward])

    @cached_property
    def stable_roots(self) -> Array:
        return np.linalg.eigvals(self.transition[self.timing.states])

    @cached_property
    def inverse_unstable_roots(self) -> Array:
        return -np.linalg.eigvals(self.foresight[self.timing.forward])


def solve_first_order(system: LinearSystem, threshold: float = STABLE) -> DecisionRule:
    """Solve A E[y(+1)] + B y + C y(-1) + D e = 0 for the stable y = G y(-1) + H e.

    Cyclic reduction needs neither SciPy nor a Schur form, but proves nothing by failing. So its answer stands only
    if its residual is at rounding level and its roots split at the threshold. Otherwise ordered QZ decides.
    """
    with np.errstate(all="ignore"), blas_threads_for(len(system.current)):
        rule = cyclic_reduction(system, threshold)
        return rule or _by_qz(system, threshold)


def cyclic_reduction(system: LinearSystem, threshold: float) -> DecisionRule | None:
    """The verified rule, or None. Expectations are measured from a guess: none, an arbitrary one, then the last."""
    shape = len(system.timing.forward), len(system.timing.states)
    guess = None
    for _ in range(3):
        try:
            today = _solve_for_today(system, guess)
            found, vanished = _double(today, system.timing, guess)
            rule = _with_expectations(system, today, found)
            if (residual := _residual(rule)) < _CLEAN:
                return rule if _splits(rule, threshold, vanished) else None
            is_near = residual < 1e-2
        except np.linalg.LinAlgError:  # an equation has only leads
            is_near = False
        if guess is not None and not is_near:
            return None
        arbitrary = 0.3 * np.cos(np.arange(shape[0] * shape[1]) ** 2.0).reshape(shape) / max(1, shape[1]) ** 0.5
        guess = rule.transition[system.timing.forward] if is_near else arbitrary
    return None


def _by_qz(system: LinearSystem, threshold: float) -> DecisionRule:
    from mdlc.solvers.perturbation.schur import eliminate_static, stable_rule

    try:
        dynamic = eliminate_static(system)
        forward_rule = dynamic.unscaled(stable_rule(dynamic, threshold))
        rule = _with_expectations(system, _solve_for_today(system, forward_rule), 0 * forward_rule)
    except np.linalg.LinAlgError:
        raise NoUniqueSolution("singular") from None
    if not _residual(rule) < _ACCEPTABLE:
        raise NoUniqueSolution("rank")
    return rule


def _solve_for_today(system: LinearSystem, guess: Array | None) -> Array:
    """y as a linear function of y[states](-1), of w = E y[forward](+1) - guess @ y[states], and of e."""
    current = system.current if guess is None else _under_rule(system, guess)
    heights = reciprocal(np.abs(current).max(axis=1))[:, None]
    return np.linalg.solve(current * -heights, np.hstack([system.lag, system.lead, system.shock]) * heights)


def _under_rule(system: LinearSystem, forward_rule: Array) -> Array:
    current = system.current.copy()
    current[:, system.timing.states] += system.lead @ forward_rule
    return current


def _double(today: Array, timing: Timing, guess: Array | None) -> tuple[Array, bool]:
    """The X of w = X y[states], and whether the effects of the past and the future both vanished on the way.

    A span of periods maps (the states before it, w after it) to (its last states, w before it) by the rows `last`
    and `first`. Each step joins two spans, so the error is squared. Only the forward-looking block is ever inverted.
    """
    count, width = len(timing.states), len(timing.states) + len(timing.forward)
    last, first = today[timing.states, :width], today[timing.forward, :width]
    if guess is not None:
        first[:, :count] -= guess
    identity = np.eye(width - count)
    for step in range(_MOST_DOUBLINGS):
        if step > 2:
            past, future = np.abs(last[:, :count]).max(initial=0.0), np.abs(first[:, count:]).max(initial=0.0)
            if not past * future > _VANISHED:
                return first[:, :count], bool(step < _SURE_DOUBLINGS and max(past, future) < 1e-3)
            if min(past, future) < 1e-4:
                flushed(last), flushed(first)
        middle = first[:, :count] @ last
        coupling = identity - middle[:, count:]
        middle[:, count:] = first[:, count:]
        middle = np.linalg.inv(coupling) @ middle
        inner = last[:, count:] @ middle
        inner[:, :count] += last[:, :count]
        new_first, new_last = first[:, count:] @ middle, last[:, :count] @ inner
        new_first[:, :count] += first[:, :count]
        new_last[:, count:] += last[:, count:]
        first, last = new_first, new_last
    return first[:, :count], False


def _with_expectations(system: LinearSystem, today: Array, rule: Array) -> DecisionRule:
    """Close the system with w = rule @ y[states]."""
    states, ends = system.timing.states, len(system.timing.states) + len(rule)
    ahead = today[:, len(states) : ends]
    ahead = ahead @ np.linalg.inv(np.eye(len(rule)) - rule @ ahead[states])
    known = np.hstack([today[:, : len(states)], today[:, ends:]])
    known += ahead @ (rule @ known[states])
    return DecisionRule(system, known[:, : len(states)], known[:, len(states) :], -ahead)


def _residual(rule: DecisionRule) -> float:
    """The largest residual of the linear equations under the rule, relative to the size of their terms."""
    system, timing = rule.system, rule.timing
    today = np.hstack([rule.transition, rule.impact])
    tomorrow = rule.transition[timing.forward] @ today[timing.states]
    given = np.hstack([system.lag, system.shock])
    residuals = np.abs(system.lead @ tomorrow + system.current @ today + given).max(axis=1, initial=0.0)
    reach = np.abs(today).max(axis=1, initial=0.0)
    reach += 1e-3 * reach.max(initial=0.0)
    sizes = np.abs(system.current) @ reach + np.abs(system.lead) @ reach[timing.forward] + np.abs(given).sum(axis=1)
    return float(np.max(residuals / (sizes + 1e-300)))


def _splits(rule: DecisionRule, threshold: float, vanished: bool) -> bool:
    """Whether the rule's roots are stable, and all others unstable. If the effects `vanished`, none is near one."""
    if np.abs(rule.system.current).max() * np.abs(rule.foresight).max(initial=0.0) > 1e12:
        return False
    if vanished and abs(threshold - 1) < 2e-6:
        return True
    inside = _radius_below(rule.transition[rule.timing.states], threshold)
    return inside and _radius_below(rule.foresight[rule.timing.forward], 1 / threshold)


def _radius_below(matrix: Array, bound: float) -> bool:
    """Whether every eigenvalue is inside the bound. A small power of the matrix usually proves it more cheaply."""
    power = matrix / bound
    for squarings in range(15):
        if squarings % 2 == 0 and np.abs(power).sum(axis=1).max(initial=0.0) < 0.5:
            return True
        power = flushed(power @ power)
    return bool(np.abs(np.linalg.eigvals(matrix)).max() < bound)


def flushed(matrix: Array) -> Array:
    """The matrix without elements so small that their products would be subnormal, which is very slow."""
    matrix[np.abs(matrix) < 1e-90] = 0.0
    return matrix
