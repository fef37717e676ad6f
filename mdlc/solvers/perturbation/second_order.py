"""The second-order terms of the decision rule."""

from dataclasses import dataclass

import numpy as np

from mdlc import limits
from mdlc.arrays import Array
from mdlc.codegen.compiled import CompiledModel
from mdlc.errors import SolutionError
from mdlc.solvers.perturbation.first_order import flushed
from mdlc.solvers.perturbation.linear_system import require_finite
from mdlc.solvers.perturbation.linearizer import FirstOrder
from mdlc.solvers.steady.system import SteadyState

_CLEAN, _ACCEPTABLE = 1e-11, 1e-7  # relative residuals of the Sylvester equation


@dataclass(frozen=True, eq=False)
class SecondOrder:
    """y = [first-order terms] + z' curvature z / 2 + risk, where z = (y[states](-1), e)."""

    curvature: Array
    risk: Array


def solve_second_order(compiled: CompiledModel, steady: SteadyState, first: FirstOrder) -> SecondOrder:
    """Differentiate E f(y(-1), y, y(+1), e) = 0 twice, in z and in the scale of tomorrow's shocks.

    The result is in the natural units of the first-order rule.
    """
    rule = first.rule
    timing, covariance = rule.timing, steady.model_values.covariance
    states, forward, count = timing.states, timing.forward, len(timing.states)
    today = np.hstack([rule.transition, rule.impact])
    size, width = today.shape
    hint = "Use --order 1, or fewer lags."
    limits.require_memory(32.0 * size * width**2, "the second-order solution", compiled.structure.source, hint)
    identity = np.eye(width)
    along_z = np.vstack([identity[:count], today, rule.transition[forward] @ today[states], identity[count:]])
    along_news = np.zeros((len(along_z), timing.shocks))
    along_news[count + size : count + size + len(forward)] = rule.impact[forward]

    direct, dispersion = np.zeros((size, width, width)), np.zeros(size)
    for row, columns, hessian in _hessians(compiled, steady, first):
        direct[row] = along_z[columns].T @ hessian @ along_z[columns]
        dispersion[row] = np.sum(hessian * (along_news[columns] @ covariance @ along_news[columns].T))
    curvature = -np.tensordot(np.linalg.inv(rule.response), direct, 1)
    del direct
    expected = solve_sylvester(-rule.foresight[forward], rule.transition[states], curvature[forward, :count, :count])
    curvature -= np.tensordot(rule.foresight, sandwich(expected, today[states]), 1)

    permanent = rule.response.copy()
    permanent[:, forward] += rule.system.lead
    dispersion += rule.system.lead @ np.tensordot(curvature[forward, count:, count:], covariance, 2)
    risk = -np.linalg.solve(permanent, dispersion) / 2
    error = np.abs(curvature[forward, :count, :count] - expected).max(initial=0.0)
    if not (error <= _ACCEPTABLE * np.abs(curvature).max(initial=0.0) and np.isfinite(risk).all()):
        raise SolutionError(
            "the second-order terms have no accurate solution", hint="Roots lie very near the unit circle."
        )
    return SecondOrder(curvature, risk)


def _hessians(compiled: CompiledModel, steady: SteadyState, first: FirstOrder) -> list[tuple[int, Array, Array]]:
    """For each nonlinear equation: its row, the columns that it is curved in, and its Hessian in them."""
    layout = compiled.layout
    columns = first.rule.timing.column[layout.hessian_slots]
    kept = (columns >= 0).all(axis=1)
    values = compiled.hessian(steady.levels[layout.level], steady.parameters)[kept]
    rows, columns = layout.hessian_rows[kept], columns[kept]
    require_finite(compiled, steady, rows, layout.hessian_slots[kept, 0], values, "second derivative")
    values = (
        values * first.scales.equations[rows] * first.scales.units[layout.level[layout.hessian_slots[kept]]].prod(1)
    )
    found = []
    for entries in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(rows)) + 1) if len(rows) else ():
        used, places = np.unique(columns[entries].ravel(), return_inverse=True)
        hessian = np.zeros((len(used), len(used)))
        hessian[places[::2], places[1::2]] = hessian[places[1::2], places[::2]] = values[entries]
        found.append((int(rows[entries[0]]), used, hessian))
    return found


def sandwich(forms: Array, matrix: Array) -> Array:
    """matrix' @ form @ matrix for each form: the product with a Kronecker square, which is never built."""
    return matrix.T @ (forms @ matrix)


def solve_sylvester(left: Array, right: Array, constant: Array) -> Array:
    """Solve X = constant + left @ sandwich(X, right).

    Doubling the series needs no SciPy, and is exact unless large elements of `right` cancel in its powers. Then it
    is repeated on Schur forms, whose triangles keep them apart.
    """
    solution = _doubled(left, right, constant)
    residual = constant + np.tensordot(left, sandwich(solution, right), 1) - solution
    if np.abs(residual).max(initial=0.0) <= _CLEAN * np.abs(solution).max(initial=0.0):
        return solution
    from scipy.linalg import schur

    (left, rows), (right, basis) = schur(left), schur(right)
    rotated = _doubled(left, right, np.tensordot(rows.T, sandwich(constant, basis), 1))
    return np.tensordot(rows, sandwich(rotated, basis.T), 1)


def _doubled(left: Array, right: Array, constant: Array) -> Array:
    """The series converges because `left` holds the inverses of the unstable roots, and `right` the stable ones."""
    total = constant.copy()
    with np.errstate(all="ignore"):
        for _ in range(60):
            term = np.tensordot(left, sandwich(total, right), 1)
            total += term
            if not np.abs(term).max(initial=0.0) > 1e-16 * np.abs(total).max(initial=0.0):
                break
            left, right = flushed(left @ left), flushed(right @ right)
    return total
