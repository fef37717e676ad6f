"""The first-order decision rule."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mdlc.arrays import TINY, Array
from mdlc.numerics.large_systems import LARGE, inverse_by_blocks, solve_by_substitution
from mdlc.numerics.rank import reciprocal
from mdlc.numerics.tensors import flushed
from mdlc.numerics.threads import blas_threads_for
from mdlc.solvers.perturbation.linear_system import LinearSystem, NoUniqueSolution, Timing
from mdlc.solvers.perturbation.radius import radius_below

STABLE = 1 + 1e-6  # Dynare's threshold: a unit root counts as stable

# Residuals of the linear equations under a rule, relative to their terms.
_CLEAN = 1e-11  # cyclic reduction is trusted without QZ
_ACCEPTABLE = 1e-6  # QZ's rule stands; beyond this the rank condition has failed
_NEAR = 1e-2  # the rule is a good guess for another attempt
_LEAST_RESPONSE = 1e-3  # of the largest. A variable that does not move still carries the others' rounding error

# Rounding can couple a jump variable to an explosive process that it does not enter. An enormous response then seems
# to tame that process, and hides the residual of its equation.
LARGEST_TRUSTED = 1e4  # of a response, in natural units

_ATTEMPTS = 3
_ARBITRARY_SIZE = 0.3  # of a guess: small enough to leave the equations well scaled

# The doubling follows the effects of the past and of the future across a span of periods.
_MOST_DOUBLINGS = 40
_FEWEST_DOUBLINGS = 3  # a test of convergence before these would seldom pay
_SURE_DOUBLINGS = 18  # an effect that vanishes within 2^18 periods has no root within 1e-6 of one
_SURE_THRESHOLD = 2e-6  # so that proves the split for a threshold this near one
_CONVERGED = 1e-17  # the product of the two effects, which bounds the error
_VANISHED = 1e-3  # one effect; a unit root would keep it of order one
_FADING = 1e-4  # one effect; from here squaring soon gives subnormal numbers

_NEARLY_SINGULAR = 1e12  # |current| * |foresight|, at which rounding error decides the roots


@dataclass(frozen=True, eq=False)
class DecisionRule:
    """y = transition @ y[states](-1) + impact @ e, in deviations from the steady state.

    `response` is the derivative of the equations in today's y, with expectations following the rule, and
    `foresight` = response^-1 @ lead. The eigenvalues of its forward-looking rows are -1 over the unstable roots.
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


class _Vanished(NamedTuple):
    """Whether the effect of the distant past died out, and that of the distant future."""

    past: bool
    future: bool


_NEITHER = _Vanished(False, False)


def solve_first_order(system: LinearSystem, threshold: float = STABLE) -> DecisionRule:
    """Solve A E[y(+1)] + B y + C y(-1) + D e = 0 for the stable y = G y(-1) + H e.

    With n variables, s states, f forward-looking variables and k shocks: A and C are kept as (n, f) and (n, s), B is
    (n, n), G is (n, s), and D and H are (n, k). The hard part is the forward-looking rows of G, X of shape (f, s):
    given E y[forward](+1) = X y[states], the rest is one linear solve.

    Cyclic reduction needs neither SciPy nor a Schur form, but proves nothing by failing. So its answer stands only
    if its residual is at rounding level and its roots split at the threshold. Otherwise ordered QZ decides.
    """
    with np.errstate(all="ignore"), blas_threads_for(len(system.current)):
        rule = cyclic_reduction(system, threshold)
        return rule or _by_qz(system, threshold)


def cyclic_reduction(system: LinearSystem, threshold: float, is_stationary: bool = False) -> DecisionRule | None:
    """The verified rule, or None. One that `is_stationary` has no unit root.

    The unknown is the correction to a guess of X. The first attempt has no guess. If B is singular, as when an equation
    has only leads, an arbitrary guess makes it regular. A rule that is nearly right is the guess for the next attempt.
    """
    guess = None
    for _ in range(_ATTEMPTS):
        try:
            rule, vanished = _corrected(system, guess)
        except np.linalg.LinAlgError:
            residual = np.inf
        else:
            if np.abs(rule.transition).max(initial=0.0) > LARGEST_TRUSTED:
                return None
            residual = _residual(rule)
        if residual < _CLEAN:
            # A guess couples equations that are not coupled, so effects may then vanish by rounding alone.
            inner = min(threshold, 2 - STABLE) if is_stationary else threshold
            return rule if _roots_split(rule, inner, threshold, vanished if guess is None else _NEITHER) else None
        if residual < _NEAR:
            guess = rule.transition[system.timing.forward]
        elif guess is None:
            guess = _arbitrary_guess(system.timing)
        else:
            return None
    return None


def _corrected(system: LinearSystem, guess: Array | None) -> tuple[DecisionRule, _Vanished]:
    """One attempt: the rule, and which effects vanished."""
    today = _solve_for_today(system, guess)
    correction, vanished = _eliminate_the_future(today, guess)
    return _with_expectations(system, today, correction), vanished


def _by_qz(system: LinearSystem, threshold: float) -> DecisionRule:
    """The rule from the stable subspace. Its X is exact, so as a guess it needs no correction."""
    from mdlc.solvers.perturbation.schur import eliminate_static, stable_rule

    try:
        dynamic = eliminate_static(system)
        forward_rule = dynamic.unscaled(stable_rule(dynamic, threshold))
        today = _solve_for_today(system, guess=forward_rule)
        rule = _with_expectations(system, today, correction=0 * forward_rule)
    except np.linalg.LinAlgError:
        raise NoUniqueSolution("singular") from None
    if not _residual(rule) < _ACCEPTABLE:  # NaN fails too
        raise NoUniqueSolution("rank")
    return rule


def _arbitrary_guess(timing: Timing) -> Array:
    """An X with no pattern, and the same in every run."""
    rows, columns = len(timing.forward), len(timing.states)
    scattered = np.cos(np.arange(rows * columns) ** 2.0).reshape(rows, columns)
    return _ARBITRARY_SIZE * scattered / max(1, columns) ** 0.5


class _Channel(NamedTuple):
    """How the states, or the forward-looking variables, enter the equations: as `columns` @ `mix` @ y[rows].

    If fewer equations than variables are involved, those equations' sums stand in for the variables.
    """

    rows: Array
    columns: Array
    mix: Array | None = None

    def read(self, by_variable: Array) -> Array:
        return by_variable[self.rows] if self.mix is None else self.mix @ by_variable[self.rows]

    def unmixed(self, effects: Array) -> Array:
        """The effects of the variables, from those of what stands in for them."""
        return effects if self.mix is None else effects @ self.mix


def _channel(matrix: Array, rows: Array, may_mix: bool) -> _Channel:
    if may_mix and len(equations := np.flatnonzero(matrix.any(axis=1))) < len(rows):
        return _Channel(rows, np.equal.outer(np.arange(len(matrix)), equations).astype(float), matrix[equations])
    return _Channel(rows, matrix)


class _Today(NamedTuple):
    """y = effects @ (x, w, e), where x and w are the `past` and the `future` as their channels have them.

    w is the part of expectations that a guess misses: E y[forward](+1) - guess @ y[states].
    """

    effects: Array
    past: _Channel
    future: _Channel


def _solve_for_today(system: LinearSystem, guess: Array | None) -> _Today:
    current = system.current if guess is None else _under_rule(system, guess)
    may_mix = guess is None and len(current) >= LARGE
    past = _channel(system.lag, system.timing.states, may_mix)
    future = _channel(system.lead, system.timing.forward, may_mix)
    row_scales = reciprocal(np.abs(current).max(axis=1))[:, None]
    inputs = np.hstack([past.columns, future.columns, system.shock]) * row_scales
    return _Today(solve_by_substitution(current * -row_scales, inputs), past, future)


def _under_rule(system: LinearSystem, forward_rule: Array) -> Array:
    """B + A X: the derivative of the equations in today's y, when expectations follow X."""
    current = system.current.copy()
    current[:, system.timing.states] += system.lead @ forward_rule
    return current


class _Span(NamedTuple):
    """A run of periods with its inner ones eliminated. Both maps take (the states before it, the w at its end)."""

    first: Array  # gives the w before it: (f, s + f)
    last: Array  # gives the states at its end: (s, s + f)


def _eliminate_the_future(today: _Today, guess: Array | None) -> tuple[Array, _Vanished]:
    """The correction of w = correction @ x, and which effects vanished.

    A span of one period is doubled until its far end no longer matters. Each doubling squares the error.
    """
    states, forward = today.past.columns.shape[1], today.future.columns.shape[1]
    effects = today.effects[:, : states + forward]
    span = _Span(first=today.future.read(effects), last=today.past.read(effects))
    if guess is not None:
        span.first[:, :states] -= guess
    identity = np.eye(forward)
    for doublings in range(_MOST_DOUBLINGS):
        if doublings >= _FEWEST_DOUBLINGS:
            past = np.abs(span.last[:, :states]).max(initial=0.0)
            future = np.abs(span.first[:, states:]).max(initial=0.0)
            if not past * future > _CONVERGED:  # NaN ends it too
                vanished = _Vanished(past < _VANISHED, future < _VANISHED)
                return span.first[:, :states], vanished if doublings < _SURE_DOUBLINGS else _NEITHER
            if min(past, future) < _FADING:
                span = _Span(flushed(span.first), flushed(span.last))
        span = _doubled(span, identity, inverse_by_blocks if guess is None else np.linalg.inv)
    return span.first[:, :states], _NEITHER


def _doubled(span: _Span, identity: Array, inverse: Callable[[Array], Array]) -> _Span:
    """Two spans end to end. With states x, their joint at 1, first = [Fx Fw] and last = [Lx Lw]:

        w0 = Fx x0 + Fw w1,    x1 = Lx x0 + Lw w1,    w1 = Fx x1 + Fw w2,    x2 = Lx x1 + Lw w2.

    The middle two give (I - Fx Lw) w1 = Fx Lx x0 + Fw w2, so only an (f, f) matrix is inverted.
    """
    count = len(span.last)
    first_x, first_w = span.first[:, :count], span.first[:, count:]
    last_x, last_w = span.last[:, :count], span.last[:, count:]

    # Each of these maps takes (x0, w2).
    w1 = inverse(identity - first_x @ last_w) @ np.concatenate([first_x @ last_x, first_w], axis=1)
    x1 = last_w @ w1
    x1[:, :count] += last_x
    w0 = first_w @ w1
    w0[:, :count] += first_x
    x2 = last_x @ x1
    x2[:, count:] += last_w
    return _Span(w0, x2)


def _with_expectations(system: LinearSystem, today: _Today, correction: Array) -> DecisionRule:
    """Solve y = K (x(-1), e) + W w and w = correction @ x for y. `today` holds K and W."""
    effects, past, future = today
    first_w = correction.shape[1]
    first_shock = first_w + len(correction)
    on_known = np.hstack([effects[:, :first_w], effects[:, first_shock:]])
    on_w = effects[:, first_w:first_shock]
    with_feedback = on_w @ np.linalg.inv(np.eye(len(correction)) - correction @ past.read(on_w))
    rule = on_known + with_feedback @ (correction @ past.read(on_known))
    return DecisionRule(system, past.unmixed(rule[:, :first_w]), rule[:, first_w:], -future.unmixed(with_feedback))


def _residual(rule: DecisionRule) -> float:
    """The largest residual of the linear equations under the rule, relative to the size of their terms."""
    system, timing = rule.system, rule.timing
    today = np.hstack([rule.transition, rule.impact])
    tomorrow = rule.transition[timing.forward] @ today[timing.states]
    given = np.hstack([system.lag, system.shock])
    residuals = np.abs(system.lead @ tomorrow + system.current @ today + given).max(axis=1, initial=0.0)
    reach = np.abs(today).max(axis=1, initial=0.0)
    reach += _LEAST_RESPONSE * reach.max(initial=0.0)
    sizes = np.abs(system.current) @ reach + np.abs(system.lead) @ reach[timing.forward] + np.abs(given).sum(axis=1)
    return float(np.max(residuals / (sizes + TINY)))


def _roots_split(rule: DecisionRule, inner: float, threshold: float, vanished: _Vanished) -> bool:
    """Whether the rule's roots are `inner`, and the rest unstable. An effect that `vanished` has no root near one."""
    if np.abs(rule.system.current).max() * np.abs(rule.foresight).max(initial=0.0) > _NEARLY_SINGULAR:
        return False
    past, future = vanished if abs(threshold - 1) < _SURE_THRESHOLD else _NEITHER
    inside = (past and future) or radius_below(rule.transition[rule.timing.states], inner)
    return inside and (future or radius_below(rule.foresight[rule.timing.forward], 1 / threshold))
