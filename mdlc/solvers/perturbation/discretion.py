"""Optimal policy without commitment: the Markov-perfect rule of a linear-quadratic problem."""

from dataclasses import replace

import numpy as np

from mdlc.arrays import TINY, Array
from mdlc.errors import SolutionError
from mdlc.numerics.rank import equilibrate
from mdlc.solvers.perturbation.first_order import DecisionRule
from mdlc.solvers.perturbation.linear_system import LinearSystem

_CONVERGED = 1e-13  # the change of the rule and of the value in one more period, relative to their sizes
_STALLED = 1e-9  # a change that rounding may keep from falling further
_PATIENCE = 200  # periods without a smaller change, after which it has stalled
_MOST_PERIODS = 30_000
_DAMPINGS = (1.0, 0.3)  # the share of each new rule that is taken; the second is for an iteration that oscillates
_SINGULAR = 1e12  # the condition of the planner's equations, once they are equilibrated


def solve_discretion(
    system: LinearSystem, chosen: Array, weights: Array, discount: float, threshold: float
) -> DecisionRule:
    """Each period's planner takes its successors' rule y = G x(-1) and their value x' P x as given, and solves

        min  y' W y + beta y[states]' P y[states]    subject to    (B + A G[forward]) y + C x(-1) + D e = 0.

    The constraints are the system's rows other than the `chosen` ones. W is (n, n); for a maximum it is negative. The
    rule is the limit as a last period recedes (Oudiz and Sachs). Other time-consistent rules may exist.
    """
    problem = _Problem(system, chosen, weights / (np.abs(weights).max() + TINY), discount)
    with np.errstate(all="ignore"):
        found = next(filter(None, map(problem.limit, _DAMPINGS)), None)
    if found is None:
        hint = "Is the discount factor below 1, and can the instruments stabilise the economy?"
        raise SolutionError("the search for a time-consistent policy does not settle", hint=hint)
    today, equations = found
    rows, columns = equilibrate(equations)
    if not np.linalg.cond(equations * rows[:, None] * columns) < _SINGULAR:
        hint = "Does every instrument move something that the objective holds, in a way of its own?"
        raise SolutionError("the objective does not determine the planner's choice", hint=hint)
    count = len(system.timing.states)
    rule = DecisionRule(system, today[:, :count], today[:, count:], np.zeros(system.lead.shape))
    if (root := np.abs(rule.stable_roots).max(initial=0.0)) > threshold:
        raise SolutionError(f"under the time-consistent policy the economy explodes: it has a root of {root:.4g}")
    return rule


class _Problem:
    def __init__(self, system: LinearSystem, chosen: Array, weights: Array, discount: float) -> None:
        kept = np.delete(np.arange(len(system.current)), chosen)
        self.constraints = replace(
            system, **{name: getattr(system, name)[kept] for name in ("lag", "current", "lead", "shock")}
        )
        self.weights, self.discount, self.size = weights, discount, len(weights)
        given = np.hstack([self.constraints.lag, self.constraints.shock])
        self.targets = np.vstack([np.zeros((self.size, given.shape[1])), -given])

    def _conditions(self, transition: Array, value: Array) -> Array:
        """The matrix of the first-order conditions and the constraints, in y and the multipliers."""
        states, forward = self.constraints.timing.states, self.constraints.timing.forward
        loss, slopes = self.weights.copy(), self.constraints.current.copy()
        loss[np.ix_(states, states)] += self.discount * value
        slopes[:, states] += self.constraints.lead @ transition[forward]
        return np.block([[loss, slopes.T], [slopes, np.zeros((len(slopes), len(slopes)))]])

    def _choice(self, equations: Array, is_early: bool) -> Array:
        """Near the last period an instrument that acts with a lag has no effect, and is then left alone."""
        if not is_early:
            try:
                return np.linalg.solve(equations, self.targets)[: self.size]
            except np.linalg.LinAlgError:
                pass
        return np.linalg.lstsq(equations, self.targets, rcond=None)[0][: self.size]

    def limit(self, damping: float) -> tuple[Array, Array] | None:
        """[G H], and the conditions that give it."""
        count = len(self.constraints.timing.states)
        transition, value = np.zeros((self.size, count)), np.zeros((count, count))
        least, waited = np.inf, 0
        for period in range(_MOST_PERIODS):
            equations = self._conditions(transition, value)
            if not np.isfinite(equations).all():
                return None
            today = self._choice(equations, period <= count)
            new_value = today[:, :count].T @ equations[: self.size, : self.size] @ today[:, :count]
            change = max(_change(today[:, :count], transition), _change(new_value, value))
            least, waited = (change, 0) if change < least else (least, waited + 1)
            if change < _CONVERGED or (change < _STALLED and waited > _PATIENCE):
                return today, equations
            transition += damping * (today[:, :count] - transition)
            value += damping * (new_value - value)
        return None


def _change(new: Array, old: Array) -> float:
    return float(np.abs(new - old).max(initial=0.0) / max(np.abs(new).max(initial=0.0), 1.0))
