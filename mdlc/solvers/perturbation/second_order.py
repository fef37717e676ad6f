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

# Relative residuals of the Sylvester equation.
_CLEAN = 1e-11  # plain doubling is trusted without Schur forms
_ACCEPTABLE = 1e-7
_LAST_TERM = 1e-16  # of the series, relative to its sum: it changes no digit
_MOST_DOUBLINGS = 60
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

    # How the arguments of f move, to first order, with z and with tomorrow's shocks.
    identity = np.eye(width)
    along_z = np.vstack([identity[:count], today, rule.transition[forward] @ today[states], identity[count:]])
    along_news = np.zeros((len(along_z), timing.shocks))
    along_news[count + size : count + size + len(forward)] = rule.impact[forward]

    direct, dispersion = np.zeros((size, width, width)), np.zeros(size)
    for row, columns, hessian in _hessians(compiled, steady, first):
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
    if not len(rows):
        return []
    units = first.scales.units[layout.level[layout.hessian_slots[kept]]]
    values = values * first.scales.equations[rows] * units.prod(axis=1)
    found = []
    for entries in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(rows)) + 1):
        used, places = np.unique(columns[entries].ravel(), return_inverse=True)
        hessian = np.zeros((len(used), len(used)))
        hessian[places[::2], places[1::2]] = hessian[places[1::2], places[::2]] = values[entries]
        found.append((int(rows[entries[0]]), used, hessian))
    return found


def sandwich(forms: Array, matrix: Array) -> Array:
    """matrix' @ form @ matrix for each form: the product with a Kronecker square, which is never built."""
    return matrix.T @ (forms @ matrix)


def solve_sylvester(left: Array, right: Array, constant: Array) -> Array:
    """Solve X = constant + left @ sandwich(X, right), for `left` (f, f), `right` (s, s) and X (f, s, s).

    Doubling the series needs no SciPy, and is exact unless large elements of `right` cancel in its powers. Then it
    is repeated on Schur forms, whose triangles keep them apart.
    """
    solution = _doubled(left, right, constant)
    residual = constant + np.tensordot(left, sandwich(solution, right), 1) - solution
    if np.abs(residual).max(initial=0.0) <= _CLEAN * np.abs(solution).max(initial=0.0):
        return solution
    from scipy.linalg import schur

    left, rows = schur(left)
    right, basis = schur(right)
    rotated = _doubled(left, right, np.tensordot(rows.T, sandwich(constant, basis), 1))
    return np.tensordot(rows, sandwich(rotated, basis.T), 1)


def _doubled(left: Array, right: Array, constant: Array) -> Array:
    """The series converges because `left` holds the inverses of the unstable roots, and `right` the stable ones."""
    total = constant.copy()
    with np.errstate(all="ignore"):
        for _ in range(_MOST_DOUBLINGS):
            term = np.tensordot(left, sandwich(total, right), 1)
            total += term
            if not np.abs(term).max(initial=0.0) > _LAST_TERM * np.abs(total).max(initial=0.0):
                break
            left, right = flushed(left @ left), flushed(right @ right)
    return total
