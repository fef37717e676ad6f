"""The third-order terms of the decision rule."""

from dataclasses import dataclass

import numpy as np

from mdlc import limits
from mdlc.arrays import Array
from mdlc.codegen.compiled import CompiledModel
from mdlc.errors import SolutionError
from mdlc.numerics.tensors import Triples, along, sandwich, triples
from mdlc.solvers.perturbation.first_order import DecisionRule
from mdlc.solvers.perturbation.linear_system import Timing
from mdlc.solvers.perturbation.linearizer import FirstOrder
from mdlc.solvers.perturbation.second_order import (
    SecondOrder,
    derivatives_by_equation,
    movements,
    require_accuracy,
    solve_sylvester,
)
from mdlc.solvers.steady.system import SteadyState
from mdlc.syntax.source import Source

_COPIES = 4  # of each large array that are held at once


@dataclass(frozen=True, eq=False)
class ThirdOrder:
    """y = [lower-order terms] + cubic(z, z, z)/6 + risk @ z, where z = (y[states](-1), e).

    `cubic` has a symmetric tensor in each row, as its `triples` keep one. `risk` is how risk changes the slopes.
    """

    cubic: Array
    risk: Array

    @property
    def triples(self) -> Triples:
        return triples(self.risk.shape[1])


def require_room(timing: Timing, source: Source) -> None:
    states = len(timing.states)
    width = states + timing.shocks
    numbers = len(timing.labels) * width**3 / 6 + len(timing.forward) * states**3 + width**3
    limits.require_memory(8.0 * _COPIES * numbers, "the third-order solution", source, "Use order 2, or fewer lags.")


def solve_third_order(
    compiled: CompiledModel, steady: SteadyState, first: FirstOrder, second: SecondOrder
) -> ThirdOrder:
    """Differentiate E f(v) = 0, with v = (x, y, y(+1), e), thrice in z; and once in z and twice in risk's scale s.

    With y = g(z), the states x(+1) = h(z), R the `response` and A the lead, both equations have the form

        R g_zzz + A g_xxx[forward](h_z, h_z, h_z) + known = 0,
        R g_zss + A (g_xss + g_xee : Sigma)[forward] h_z + known = 0,

    where `known` follows from the lower orders. With n variables and m elements of z, `cubic` is (n, m(m+1)(m+2)/6)
    and `risk` is (n, m). Both are in the natural units of the first-order rule.
    """
    rule, covariance = first.rule, steady.model_values.covariance
    states, forward, count = rule.timing.states, rule.timing.forward, len(rule.timing.states)
    motion = np.hstack([rule.transition, rule.impact])[states]
    packing, inverse = triples(motion.shape[1]), -np.linalg.inv(rule.response)
    cubic, risk = (inverse @ known for known in _known_terms(compiled, steady, first, second))
    left, right = -rule.foresight[forward], rule.transition[states]

    of_states = packing.places[:count, :count, :count]
    expected = solve_sylvester(left, right, cubic[forward][:, of_states])
    ahead = np.array([packing.packed(along(own, [motion] * 3)) for own in expected])
    cubic -= rule.foresight @ ahead.reshape(len(forward), len(packing))
    require_accuracy(cubic[forward][:, of_states] - expected, cubic, "third")

    # The states also change how tomorrow's y is curved in tomorrow's shocks.
    with_shocks = np.tensordot(cubic[forward][:, packing.places[:count, count:, count:]], covariance, 2)
    risk -= rule.foresight @ with_shocks @ motion
    risk -= rule.foresight @ solve_sylvester(left, right, risk[forward, :count]) @ motion
    if not np.isfinite(risk).all():
        raise SolutionError("the third-order terms overflow", hint="Are the shocks' sizes right?")
    return ThirdOrder(cubic, risk / 2)


def _known_terms(
    compiled: CompiledModel, steady: SteadyState, first: FirstOrder, second: SecondOrder
) -> tuple[Array, Array]:
    """Those of the two equations. Each equation is differentiated only in the few arguments that it is curved in."""
    rule, covariance = first.rule, steady.model_values.covariance
    timing, size = rule.timing, len(rule.transition)
    along_z, along_news = movements(rule)
    packing = triples(along_z.shape[1])
    twice_in_z, in_z_and_news, twice_in_risk = _second_movements(rule, second, covariance)
    cubic, risk = np.zeros((size, len(packing))), np.zeros((size, along_z.shape[1]))
    spread = along_news @ covariance

    for row, columns, hessian in derivatives_by_equation(compiled, steady, first, 2):
        slopes = hessian @ along_z[columns]
        cubic[row] += packing.summed(np.tensordot(twice_in_z[columns], slopes, (0, 0)))
        risk[row] += twice_in_risk[columns] @ slopes
        risk[row] += 2 * np.einsum("vzu,vu->z", in_z_and_news[columns], hessian @ spread[columns])
    for row, columns, tensor in derivatives_by_equation(compiled, steady, first, 3):
        cubic[row] += packing.packed(along(tensor, [along_z[columns]] * 3))
        risk[row] += np.tensordot(tensor, spread[columns] @ along_news[columns].T, 2) @ along_z[columns]

    # Tomorrow's y is curved in the states, which are curved themselves.
    count, motion = len(timing.states), along_z[len(timing.states) + timing.states]
    of_states = second.curvature[timing.states]
    bends = second.curvature[timing.forward, :count, :count] @ motion
    crossed = np.array([packing.summed(np.tensordot(of_states, bend, (0, 0))) for bend in bends])
    cubic += rule.system.lead @ crossed.reshape(len(bends), len(packing))
    risk += rule.system.lead @ (2 * second.risk[timing.states] @ bends)
    return cubic, risk


def _second_movements(rule: DecisionRule, second: SecondOrder, covariance: Array) -> tuple[Array, Array, Array]:
    """The second derivatives of v: twice in z, in z and tomorrow's shocks, and on average twice in risk's scale."""
    timing, size = rule.timing, len(rule.transition)
    states, forward, count = timing.states, timing.forward, len(timing.states)
    motion = np.hstack([rule.transition, rule.impact])[states]
    curvature, slopes = second.curvature[forward], rule.transition[forward]

    def as_v(today: Array, tomorrow: Array) -> Array:
        rest = today.shape[1:]
        return np.concatenate([np.zeros((count, *rest)), today, tomorrow, np.zeros((timing.shocks, *rest))])

    twice_in_z = sandwich(curvature[:, :count, :count], motion) + np.tensordot(slopes, second.curvature[states], 1)
    with_news = motion.T @ curvature[:, :count, count:]
    in_risk = 2 * (second.risk[forward] + slopes @ second.risk[states])
    in_risk += np.tensordot(curvature[:, count:, count:], covariance, 2)
    return (
        as_v(second.curvature, twice_in_z),
        as_v(np.zeros((size, *with_news.shape[1:])), with_news),
        as_v(2 * second.risk, in_risk),
    )
