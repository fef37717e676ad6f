"""Finding a root from poor starting values, or none: by substitution, by blocks, in logs, and with restarts."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.numerics.log_ratios import approach_in_logs
from mdlc.numerics.matching import triangular_blocks
from mdlc.numerics.newton import Attempt, System, newton
from mdlc.numerics.rank import least_step
from mdlc.numerics.verifier import STALLED, probes

_RESTARTS, _RESTARTS_IF_LARGE, _LARGE = 12, 3, 60
_MOST_IN_LOGS = 400  # unknowns; each round there is a singular value decomposition
_DAMPED_ITERATIONS = 150
_FILLS = (1.0, 0.5, 0.1)  # most economic quantities are positive and of order one
_LOOSE = 1e6  # an unknown that moves so many times as much as the equations' terms is hardly determined
_FADED = 1e-12  # relative to an equation's terms
_TYPICAL = 0.7  # stands in for a missing starting value; not 1, where 1 - hours and log(x) vanish
_FADED_TERM = 10 * _FADED  # a term so small that it could be all that is left of the residual
_LEAST_SCATTER, _MORE_SCATTER = 0.1, 1.5  # the deviation of a restart's logs, and what it gains by the last
_JITTER = 0.01  # moves a point off the values at which a derivative happens to vanish


class Form(NamedTuple):
    """What the equations' form tells a search.

    `balances(points, rows)` weighs the positive against the negative terms of those equations, at each column.
    `defined(point, missing)` gives the unknowns that are `missing` the values of their explicit definitions.
    `smallest_terms(point, rows)` is the magnitude of each equation's smallest term that is not zero.
    The masks mark the unknowns that are `positive` by their role, and those that are `logarithms` already.
    """

    balances: Callable[[Array, Array], tuple[Array, Array]]
    defined: Callable[[Array, Array], Array]
    smallest_terms: Callable[[Array, Array], Array]
    positive: Array
    logarithms: Array

    def restricted(self, point: Array, rows: Array, columns: Array) -> "Form":
        """Some equations in some unknowns, with the other unknowns held at the point."""

        def whole(values: Array) -> Array:
            points = np.repeat(point[:, None], values.shape[1], axis=1)
            points[columns] = values
            return points

        def defined(values: Array, missing: Array) -> Array:
            everywhere = np.isin(np.arange(len(point)), columns[missing])
            return self.defined(whole(values[:, None])[:, 0], everywhere)[columns]

        def balances(values: Array, picked: Array) -> tuple[Array, Array]:
            return self.balances(whole(values), rows[picked])

        def smallest_terms(values: Array, picked: Array) -> Array:
            return self.smallest_terms(whole(values[:, None])[:, 0], rows[picked])

        return Form(balances, defined, smallest_terms, self.positive[columns], self.logarithms[columns])


class _Problem(NamedTuple):
    system: System
    form: Form
    start: Array
    given: Array
    rows: Array

    def restricted(self, point: Array, rows: Array, columns: Array) -> "_Problem":
        system, form = self.system.restricted(point, rows, columns), self.form.restricted(point, rows, columns)
        return _Problem(system, form, self.start[columns], self.given[columns], np.arange(len(rows)))

    def filled(self, fill: float) -> Array:
        """The starting values, with this one where there is none, or where a zero cannot be right."""
        missing = ~self.given | (self.form.positive & (self.start == 0))
        return np.where(missing, np.where(self.form.logarithms, 0.0, fill), self.start)

    def in_logs(self, start: Array, logs: Array) -> Attempt:
        """Newton's method, after an approach in the logs of the marked unknowns."""
        if len(start) <= _MOST_IN_LOGS:
            start = approach_in_logs(lambda points: self.form.balances(points, self.rows), start, logs)
        return newton(self.system, start)

    def confirmed(self, attempt: Attempt) -> Attempt:
        """The attempt, failed if it is a root only because a term has faded beside the others.

        x = x(-1) + 0.02 holds to rounding error at x = 1e15. The sign is an unknown that the equations do not pin down.
        """
        if not attempt.is_root:
            return attempt
        point = attempt.point
        slopes = self.system.linearize(point)
        pushes = (slopes.sizes / slopes.heights)[:, None] * probes(len(self.rows))
        reach, is_unique = least_step(slopes.weighted, pushes)
        loose = (point != 0) & (np.abs(reach).max(axis=1) > _LOOSE * np.abs(point))
        if is_unique and not loose.any():
            return attempt
        smallest = self.form.smallest_terms(point, self.rows)
        faded = (attempt.errors > _FADED) | (smallest < _FADED_TERM * slopes.sizes)
        return Attempt(point, np.where(faded, 1.0, attempt.errors), False) if faded.any() else attempt

    def is_plausible(self, attempt: Attempt) -> bool:
        """c^(-2) = 4 has a root at c = -0.5, which only a negative starting value asks for."""
        return attempt.is_root and not (self.form.positive & (attempt.point < 0) & (self.start >= 0)).any()


def find_root(system: System, form: Form, start: Array, given: Array, first: Attempt | None = None) -> Attempt:
    """A root of f(x) = 0, or else the attempt that came closest.

    `given` marks the starting values that the author chose. `first` is Newton's attempt from the start, if it is made.
    """
    with np.errstate(all="ignore"):
        first = first or newton(system, start)
        if not len(start):
            return first
        problem = _Problem(system, form, start, given, np.arange(len(first.errors)))
        return _best(problem, first, _attempts(problem, np.random.default_rng(0)))


def _best(problem: _Problem, first: Attempt, others: Iterator[Attempt]) -> Attempt:
    """The first plausible root. Once there is any root, a few more attempts look for a plausible one."""
    attempts = [problem.confirmed(first)]
    patience = len(_FILLS) + 1
    while not problem.is_plausible(attempts[-1]):
        roots = [attempt for attempt in attempts if attempt.is_root]
        if roots:
            patience -= 1
        following = next(others, None) if patience >= 0 else None
        if following is None:
            return roots[0] if roots else min(attempts, key=_badness)
        attempts.append(problem.confirmed(following))
    return attempts[-1]


def _badness(attempt: Attempt) -> tuple[bool, int, int, float]:
    errors = attempt.errors
    return not attempt.converged, int(np.isinf(errors).sum()), int((errors > STALLED).sum()), float(errors.sum())


def _attempts(problem: _Problem, draws: np.random.Generator) -> Iterator[Attempt]:
    if problem.given.any() and not problem.given.all():
        yield newton(problem.system, problem.form.defined(problem.filled(_TYPICAL), ~problem.given))
    afresh = _afresh(problem, draws, _RESTARTS if len(problem.start) < _LARGE else _RESTARTS_IF_LARGE)
    yield next(afresh)
    blocks = _blocks(problem, draws)
    if len(blocks) > 1:
        yield newton(problem.system, _by_blocks(problem, blocks, draws))
    yield from afresh


def _afresh(problem: _Problem, draws: np.random.Generator, restarts: int) -> Iterator[Attempt]:
    """From the starting values, then from plain ones, then from ever more scattered ones."""
    system, form, start = problem.system, problem.form, problem.filled(_TYPICAL)
    quantities = form.positive | ~form.logarithms
    yield problem.in_logs(start, quantities)
    yield problem.in_logs(start, form.positive)
    if problem.given.any():
        yield newton(system, problem.start, _DAMPED_ITERATIONS, damped=True)
    if not restarts:
        return
    for fill in _FILLS:
        plain = np.where(quantities, fill, 0.0)
        yield problem.in_logs(form.defined(plain, ~form.positive), quantities)
        if not problem.given.all():
            yield newton(system, np.where(problem.given, problem.start, fill))
    # Every third restart forgets the starting values, and every sixth scatters their signs too.
    for k in range(restarts):
        base = np.where(start != 0, start, _TYPICAL) if k % 3 < 2 else np.full(len(start), _TYPICAL)
        guess = base * np.exp(draws.normal(size=len(start)) * (_LEAST_SCATTER + _MORE_SCATTER * k / restarts))
        if k % 6 == 5:
            guess *= np.sign(draws.normal(size=len(start)))
        yield problem.in_logs(guess, form.positive if k % 2 else quantities)
        yield newton(system, guess, _DAMPED_ITERATIONS, damped=True)


def _blocks(problem: _Problem, draws: np.random.Generator) -> list[tuple[list[int], list[int]]]:
    """The block-triangular form, from which derivatives are not zero at two points near the start."""
    near = problem.filled(_TYPICAL) * draws.uniform(1, 1 + _JITTER, (2, len(problem.start)))
    near[near == 0] = draws.uniform(0, _JITTER, near.shape)[near == 0]
    pattern = np.any([problem.system.linearize(point).jacobian != 0 for point in near], axis=0)
    return triangular_blocks([np.flatnonzero(row).tolist() for row in pattern])


def _by_blocks(problem: _Problem, blocks: list[tuple[list[int], list[int]]], draws: np.random.Generator) -> Array:
    """Solve each block in turn. Where one fails, go on from its best point, with less effort."""
    point = problem.filled(_TYPICAL)
    has_failed = False
    for rows, columns in blocks:
        block = problem.restricted(point.copy(), np.array(rows), np.array(columns))
        first = newton(block.system, block.start)
        best = _best(block, first, _afresh(block, draws, 0 if has_failed else _RESTARTS // 2))
        has_failed |= not best.converged
        point[columns] = best.point
    return point
