"""The second-order terms of the decision rule."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from mdlc import limits
from mdlc.arrays import Array
from mdlc.codegen.compiled import CompiledModel
from mdlc.errors import SolutionError
from mdlc.numerics.tensors import along, sandwich, series
from mdlc.solvers.perturbation.first_order import DecisionRule
from mdlc.solvers.perturbation.linear_system import require_finite
from mdlc.solvers.perturbation.linearizer import FirstOrder
from mdlc.solvers.steady.system import SteadyState

# Relative residuals of the Sylvester equation.
_CLEAN = 1e-11  # plain doubling is trusted without Schur forms
_ACCEPTABLE = 1e-7
_BYTES_PER_TERM = 32.0  # four arrays as large as the curvature are held at once


@dataclass(frozen=True, eq=False)
class SecondOrder:
    """y = [first-order terms] + z' curvature z / 2 + risk, where z = (y[states](-1), e)."""

    curvature: Array
    risk: Array


def solve_second_order(compiled: CompiledModel, steady: SteadyState, first: FirstOrder) -> SecondOrder:
    """Differentiate E f(y(-1), y, y(+1), e) = 0 twice, in z and in the scale of tomorrow's shocks.

    With n variables and m elements of z, the curvature has shape (n, m, m) and the risk (n,). Both are in the natural
    units of the first-order rule.
    """
    rule = first.rule
    timing, covariance = rule.timing, steady.model_values.covariance
    states, forward, count = timing.states, timing.forward, len(timing.states)
    today = np.hstack([rule.transition, rule.impact])
    size, width = today.shape
    hint = "Use --order 1, or fewer lags."
    needed = _BYTES_PER_TERM * size * width**2
    limits.require_memory(needed, "the second-order solution", compiled.structure.source, hint)

    along_z, along_news = movements(rule)
    direct, dispersion = np.zeros((size, width, width)), np.zeros(size)
    for row, columns, hessian in derivatives_by_equation(compiled, steady, first, 2):
        direct[row] = along_z[columns].T @ hessian @ along_z[columns]
        dispersion[row] = np.sum(hessian * (along_news[columns] @ covariance @ along_news[columns].T))

    # Twice in z. The forward-looking variables' curvature in the states feeds back on itself through expectations.
    curvature = -np.tensordot(np.linalg.inv(rule.response), direct, 1)
    del direct
    expected = solve_sylvester(-rule.foresight[forward], rule.transition[states], curvature[forward, :count, :count])
    curvature -= np.tensordot(rule.foresight, sandwich(expected, today[states]), 1)

    # Twice in the scale of the shocks. Risk shifts today and tomorrow alike.
    permanent = rule.response.copy()
    permanent[:, forward] += rule.system.lead
    dispersion += rule.system.lead @ np.tensordot(curvature[forward, count:, count:], covariance, 2)
    risk = -np.linalg.solve(permanent, dispersion) / 2
    require_accuracy(np.append(curvature[forward, :count, :count] - expected, 0 * risk), curvature, "second")
    return SecondOrder(curvature, risk)


def require_accuracy(errors: Array, terms: Array, ordinal: str) -> None:
    if not np.abs(errors).max(initial=0.0) <= _ACCEPTABLE * np.abs(terms).max(initial=0.0):
        message = f"the {ordinal}-order terms have no accurate solution"
        raise SolutionError(message, hint="Roots lie very near the unit circle.")


def movements(rule: DecisionRule) -> tuple[Array, Array]:
    """How the arguments of f move, to first order, with z and with tomorrow's shocks."""
    states, forward, count = rule.timing.states, rule.timing.forward, len(rule.timing.states)
    today = np.hstack([rule.transition, rule.impact])
    identity = np.eye(today.shape[1])
    along_z = np.vstack([identity[:count], today, rule.transition[forward] @ today[states], identity[count:]])
    along_news = np.zeros((len(along_z), rule.timing.shocks))
    along_news[count + len(today) :][: len(forward)] = rule.impact[forward]
    return along_z, along_news


def derivatives_by_equation(
    compiled: CompiledModel, steady: SteadyState, first: FirstOrder, order: int
) -> Iterator[tuple[int, Array, Array]]:
    """For each equation that has any of that order: its row, the columns that they are in, and their tensor."""
    layout = compiled.layout
    rows, slots = layout.higher[order]
    kept = (first.rule.timing.column[slots] >= 0).all(axis=1)
    values = compiled.higher(order, steady.levels[layout.level], steady.parameters)[kept]
    rows, slots = rows[kept], slots[kept]
    require_finite(compiled, steady, rows, slots[:, 0], values, f"{'second' if order == 2 else 'third'} derivative")
    values = values * first.scales.equations[rows] * first.scales.units[layout.level[slots]].prod(axis=1)
    for entries in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(rows)) + 1) if len(rows) else ():
        used, places = np.unique(first.rule.timing.column[slots[entries]].ravel(), return_inverse=True)
        limits.require_memory(
            16.0 * len(used) ** order, "the derivatives of an equation", compiled.structure.source, ""
        )
        tensor = np.zeros((len(used),) * order)
        for indices in permutations(places.reshape(-1, order).T):
            tensor[indices] = values[entries]
        yield int(rows[entries[0]]), used, tensor


def solve_sylvester(left: Array, right: Array, constant: Array) -> Array:
    """Solve X = constant + left @ along(X, [right, ...]), for `left` (f, f), `right` (s, s) and X (f, s, ..., s).

    The series converges because `left` holds the inverses of the unstable roots, and `right` the stable ones.
    Doubling it needs no SciPy, and is exact unless large elements of `right` cancel in its powers. Then it is repeated
    on Schur forms, whose triangles keep them apart.
    """
    degree = constant.ndim - 1
    solution = series(constant, left, [right] * degree)
    residual = constant + np.tensordot(left, along(solution, [right] * degree), 1) - solution
    if np.abs(residual).max(initial=0.0) <= _CLEAN * np.abs(solution).max(initial=0.0):
        return solution
    from scipy.linalg import schur

    left, rows = schur(left)
    right, basis = schur(right)
    rotated = series(along(constant, [rows, *[basis] * degree]), left, [right] * degree)
    return along(rotated, [rows.T, *[basis.T] * degree])
