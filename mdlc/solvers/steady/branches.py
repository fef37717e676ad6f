"""Choosing among several steady states: the one that the file's author meant."""

import numpy as np

from mdlc.arrays import Array
from mdlc.errors import warn
from mdlc.numerics.newton import Attempt, System, judged, newton
from mdlc.numerics.rank import undetermined
from mdlc.solvers.steady.system import StaticSystem
from mdlc.symbolic import expressions as ex
from mdlc.syntax.tree import Apply, Number

_DIFFERENCE = 1e-7
_MIRRORINGS = 6
_NEARLY = 1e-2  # the relative error of starting values that were copied from a root


def with_positive_bases(problem: StaticSystem, root: Attempt, start: Array, given: Array) -> Attempt:
    """(c - cbar)^(-2) = 4 has a root below cbar, which only starting values below cbar ask for.

    From such a root, the search starts again at its mirror image, and may not cross a pole on its way.
    """
    poles = [pole for pole in _poles(problem, root.point) if not _is_asked_for(problem, pole, start, given)]
    negative = _bases(problem, poles, root.point) < 0
    if not negative.any():
        return root
    from mdlc.numerics.root_search import find_root
    from mdlc.solvers.steady.form import form_of

    def residuals(point: Array) -> Array:
        return problem.residuals(point) + (np.nan if (_bases(problem, poles, point) < 0).any() else 0.0)

    mirrored = _mirrored(problem, poles, root.point)
    other = find_root(System(residuals, problem.linearize), form_of(problem), mirrored, np.ones_like(given))
    if other.is_root:
        return other
    hint = "If that is not meant, check the parameters, or give starting values at which it is positive."
    warn("the base of this power is negative in the steady state", poles[int(np.argmax(negative))].at, hint)
    return root


def _poles(problem: StaticSystem, point: Array) -> list[Apply]:
    """The negative powers of sums, other than reciprocals."""
    evaluate = ex.evaluator(problem.state(point).value_of)
    return [
        node
        for node in problem.compiled.structure.powers_of_sums
        if evaluate(node.args[1]) < 0 and not (isinstance(node.args[1], Number) and node.args[1].value == -1)
    ]


def _bases(problem: StaticSystem, poles: list[Apply], point: Array) -> Array:
    evaluate = ex.evaluator(problem.state(point).value_of)
    return np.array([evaluate(pole.args[0]) for pole in poles], float)


def _is_asked_for(problem: StaticSystem, pole: Apply, start: Array, given: Array) -> bool:
    """Whether the file's own values make the base negative, and hold so nearly that they are more than a guess."""
    if not _bases(problem, [pole], start)[0] < 0:
        return False
    mentioned = np.isin(problem.names, list(ex.names(pole.args[0])))
    return not mentioned.any() or (bool(given[mentioned].all()) and judged(problem.system, start, _NEARLY).converged)


def _mirrored(problem: StaticSystem, poles: list[Apply], point: Array) -> Array:
    """The nearest point, by relative distance, at which each base has the same magnitude but is positive."""
    goal = np.abs(_bases(problem, poles, point))
    widths = np.where(point != 0, np.abs(point), 1.0)
    for _ in range(_MIRRORINGS):
        bases = _bases(problem, poles, point)
        if (bases > 0).all():
            break
        moved = [_bases(problem, poles, point + step) for step in np.diag(_DIFFERENCE * widths)]
        slopes = (np.column_stack(moved) - bases[:, None]) / _DIFFERENCE
        if not np.isfinite(slopes).all():
            break
        point = point + widths * np.linalg.lstsq(slopes, goal - bases, rcond=None)[0]
    return point


def with_given_values(problem: StaticSystem, root: Attempt, start: Array, given: Array) -> Attempt:
    """Of a continuum of steady states, one that keeps the starting values which the file gives, if there is one."""
    loose = np.isin(np.arange(len(start)), undetermined(problem.linearize(root.point).weighted))
    held = loose & given
    if not held.any() or given[loose].all():
        return root
    point = np.where(held, start, root.point)
    free = np.flatnonzero(~held)
    rest = newton(problem.system.restricted(point, np.arange(len(problem.rows)), free), point[free])
    point[free] = rest.point
    return rest._replace(point=point) if rest.is_root else root
